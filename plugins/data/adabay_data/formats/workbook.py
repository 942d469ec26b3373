"""The one sheet of a workbook that holds the data."""

import functools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import polars as pl

from adabay_core import InputError
from adabay_core.faces.basics import Argument, canonical, show

from .sheets.kinds import sheets_of
from .sheets.sheet import CALCULATED, CELLS, MAX_COLUMNS, NO_RESULT, PLACEHOLDER, Sheet, damaged, is_filled
from .stored import starts_with
from .table import FITS, HEADER_WITHIN, ROW, HeaderScore, Table, stored_of, text_of


class _Header(NamedTuple):
    score: int
    row: int
    names: list[str]


#: The first bytes of xlsx, xlsb and ods, and those of xls.
_ZIP, _COMPOUND_FILE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def open_workbook(path: Path, score: HeaderScore, sheet: str | None) -> Table | None:
    """The named sheet or, of the visible sheets, the one whose header fits. None if the file is no archive."""
    if not starts_with(path, _ZIP, _COMPOUND_FILE):
        return None
    sheets = sheets_of(path, sheet)
    if sheet is None:
        chosen, header = _fitting_sheet(sheets, score)
    else:
        chosen = _named_sheet(sheets, sheet)
        header = _find_header(chosen, score)
    return Table(
        header=header.names,
        count_rows=chosen.count_rows,
        batches=functools.partial(_batches, chosen, header),
        kind="workbook",
        sheet=chosen.name,
    )


def _named_sheet(sheets: Sequence[Sheet], name: str) -> Sheet:
    exact = [sheet for sheet in sheets if sheet.name == name]
    alike = exact or [sheet for sheet in sheets if canonical(sheet.name) == canonical(name)]
    if len(alike) != 1:
        raise InputError(f"There is no sheet {show(name)}. Give ", Argument("sheet"), f", one of {_listed(sheets)}.")
    return alike[0]


def _fitting_sheet(sheets: Sequence[Sheet], score: HeaderScore) -> tuple[Sheet, _Header]:
    found = [(sheet, _find_header(sheet, score)) for sheet in sheets if not sheet.hidden]
    fitting = [sheet for sheet, header in found if header.score >= FITS]
    if len(fitting) > 1:
        raise InputError(
            f"More than one sheet holds data that fit: {_listed(fitting)}. Give ", Argument("sheet"), " to choose one."
        )
    hidden = [sheet for sheet in sheets if sheet.hidden]
    if hidden and not any(header.score for _, header in found):
        raise InputError(
            f"No visible sheet has the columns that are needed, and a hidden sheet is read only if it is named: "
            f"{_listed(hidden)}. Give ",
            Argument("sheet"),
            ", or the file's own names with ",
            Argument("columns"),
            ".",
        )
    if not found:
        raise InputError("The workbook has no sheet of cells. Give one that holds the data.")
    return max(found, key=lambda pair: (pair[1].score, bool(pair[1].names)))


def _listed(sheets: Sequence[Sheet], most: int = 8) -> str:
    more = f" and {len(sheets) - most:,} more" if len(sheets) > most else ""
    return ", ".join(show(sheet.name) for sheet in sheets[:most]) + more


def _find_header(sheet: Sheet, score: HeaderScore) -> _Header:
    """The row that scores best; of equals, the one with the most names, and then the first."""
    cells = sheet.top(HEADER_WITHIN).filter(is_filled(), pl.col("column") < MAX_COLUMNS)
    name = pl.coalesce(pl.col("text").str.strip_chars(), pl.col("number").cast(pl.String).str.strip_suffix(".0"))
    best, best_rank = _Header(0, 0, []), (0, 0)
    for row, columns, texts in cells.group_by("row").agg("column", name).sort("row").iter_rows():
        names = [""] * (max(columns) + 1)
        for column, text in zip(columns, texts, strict=True):
            names[column] = text
        if (rank := (score(names), len(columns))) > best_rank:
            best, best_rank = _Header(rank[0], row, names), rank
    return best


def _batches(sheet: Sheet, header: _Header, positions: Sequence[int]) -> Iterator[pl.DataFrame]:
    """The rows below the header. A cell in a column that has no name is a stray, and makes no row."""
    named = [column for column, name in enumerate(header.names) if name]
    formulas = [pl.DataFrame(schema=CELLS)]
    waiting = formulas[0]
    # Each batch is held until the next is read, so that a small sheet is checked in full before any of it is used.
    for cells in sheet.cells(positions):
        cells = cells.filter(pl.col("row") > header.row, pl.col("column").is_in([*named, *positions]))
        used = cells.filter(pl.col("formula").is_not_null(), pl.col("column").is_in(list(positions)))
        formulas.append(used.unique(["column", "formula"], keep="first", maintain_order=True))
        _refuse_formulas(used.filter(pl.col("formula") == NO_RESULT), header)
        if len(waiting):
            yield _as_columns(waiting, positions)
        waiting = cells.filter(is_filled())
    # A program that cannot calculate stores 0 for every formula. If a column has other results, its zeros are real.
    none_calculated = (pl.col("formula") != CALCULATED).all().over("column")
    _refuse_formulas(pl.concat(formulas).filter(pl.col("formula") == PLACEHOLDER, none_calculated), header)
    yield _as_columns(waiting, positions)


def _refuse_formulas(uncalculated: pl.DataFrame, header: _Header) -> None:
    if len(uncalculated):
        row, column = uncalculated.select("row", "column").sort("row", "column").row(0)
        raise InputError(
            f"The column {show(header.names[column])} has formulas that were never calculated, from row {row}. Open "
            "the workbook in a spreadsheet program and save it, so that its formulas are calculated."
        )


def _as_columns(cells: pl.DataFrame, positions: Sequence[int]) -> pl.DataFrame:
    rows = cells["row"].unique().sort()
    columns = [rows.cast(pl.UInt32, strict=False).alias(ROW)]
    for position in positions:
        own = cells.filter(pl.col("column") == position)
        if not own["row"].equals(rows):
            if own["row"].n_unique() < len(own):
                raise damaged()
            own = rows.to_frame().join(own, on="row", how="left", maintain_order="left")
        columns += [own["text"].alias(text_of(position)), own["number"].alias(stored_of(position))]
    return pl.DataFrame(columns)

"""A patient counts once."""

import re
import string
from collections.abc import Collection, Sequence

import numpy as np
import polars as pl

from adabay_core import InputError
from adabay_core.faces.basics import Argument, Array, show

from ..formats.table import ROW
from .cells import Cells, listed
from .columns import find_usual
from .numbers import MISSING
from .selection import Selection, peek

#: Within these, a trial may number its patients afresh.
SITES = ("siteid", "site", "centre", "center", "centreid", "centerid")
# Columns that usually tell a patient's rows apart, the likeliest first.
_USUAL_KEYS = ("paramcd", "avisit", "visit", "eventname", "redcapeventname", "period", "atpt", "anl01fl", "dtype")
_TOTAL_WORDS = "totals?|sum|overall|mean|average"
_ESCAPE = (" If they are different people, give ", Argument("columns", {"id": ""}), ".")
_TOTAL = rf"(?i)^\s*((grand|sub|arm|site)[ -]?)?({_TOTAL_WORDS})\b|\btotals?\s*$"
# Different people may share a number through a slip, but not in more than this share of the rows.
_SLIPS = 0.01
# One patient's rows may be this many years apart.
_YEARS_APART = 5
# The search for a column that tells rows apart looks at so many patients, and loads about so many cells at most.
_PATIENTS, _CELLS = 500, 20_000_000


def patient_keys(parts: Sequence[Cells]) -> pl.Series:
    """Each row's identifier, without differences of case or spacing. It is null if any part is missing."""
    tidy = [_tidy(cells).alias(str(index)) for index, cells in enumerate(parts)]
    return tidy[0] if len(tidy) == 1 else pl.select(pl.concat_str(tidy, separator=" / ")).to_series()


def _tidy(cells: Cells) -> pl.Series:
    text, keys = cells.joined, cells.written
    if not text.isascii() or any(space in text for space in string.whitespace):
        keys = keys.str.strip_chars().str.to_lowercase()
    elif text != text.upper() and text != text.lower():
        keys = keys.str.to_lowercase()
    absent = keys.is_in([*MISSING, *map(str.upper, MISSING)])
    return keys.set(absent, None) if absent.any() else keys


def repeated(keys: pl.Series) -> Array:
    """Which rows have an identifier that another row has too."""
    # Sorting hashes is far quicker than grouping text, and usually shows that there is nothing to find.
    hashes = np.sort(keys.drop_nulls().hash().to_numpy())
    if not (hashes[1:] == hashes[:-1]).any():
        return np.zeros(len(keys), bool)
    return (keys.is_duplicated() & keys.is_not_null()).to_numpy()


def refuse_total_rows(cells: Cells) -> None:
    """A row of totals, or of means, among the patients would be counted as one of them."""
    if not pl.Series([cells.joined]).str.contains(f"(?i){_TOTAL_WORDS}").item():
        return
    if (is_total := cells.text.str.contains(_TOTAL)).any():
        at = is_total.arg_true()[0]
        raise InputError(
            f"Row {cells.rows[at]} has {show(cells.text[at])} in {show(cells.name)}, so it sums up other rows, and is "
            "not a patient. Remove such rows, or they would be counted twice."
        )


def require_one_parameter(cells: Cells) -> None:
    """An ADaM file may hold several outcomes, which must not be pooled."""
    values = list({cells.names_of(cell)[0]: cells.shown(cell) for cell in cells.distinct if cell.strip()}.values())
    if len(values) > 1:
        raise InputError(
            f"{cells.name} has {listed(values)}, which are different outcomes. Keep one, as with ",
            Argument("where", {cells.name: values[0][:40]}),
            ".",
        )


def different_people(selection: Selection, cells: Cells, keys: pl.Series, faulty: Array) -> str | None:
    """A note, if a few identifiers are shared by rows whose ages are years apart, and so belong to different people."""
    position = find_usual(selection.table.header, ["age"])
    if position is None or faulty.mean() > _SLIPS:
        return None
    rows = cells.rows.filter(faulty)
    for ages in peek(selection, [position], rows).values():
        frame = pl.DataFrame({"key": keys.filter(faulty), "age": ages.written.cast(pl.Float64, strict=False)})
        gaps = frame.select(pl.col("age").sort().diff().min().over("key")).to_series()
        if not frame["age"].has_nulls() and (gaps > _YEARS_APART).all():
            shared = cells.written.filter(faulty).unique(maintain_order=True).to_list()
            return (
                f"Rows {listed(rows.to_list())} share an identifier ({cells.name} {listed(shared)}), but their ages "
                "are years apart, so each is counted as a patient. Check the identifiers."
            )
    return None


def repeats_error(
    selection: Selection, parts: Sequence[Cells], keys: pl.Series, faulty: Array, used: Collection[int], arms: Cells
) -> InputError:
    """Name the patients that repeat, and the columns that tell their rows apart."""
    rows = pl.DataFrame({"key": keys, "id": parts[-1].written, ROW: parts[0].rows}).filter(faulty)
    patients = rows.group_by("key", maintain_order=True).agg(pl.col("id").first(), ROW)
    examples = [f"{show(name[:30])} (rows {listed(own, 3)})" for _, name, own in patients.head(3).iter_rows()]
    more = f" and {len(patients) - 3:,} more" if len(patients) > 3 else ""
    fault = f"One row a patient is needed, but patients repeat in {show(parts[-1].name)}: {', '.join(examples)}{more}. "
    rows = rows.filter(pl.col("key").is_in(patients["key"].head(_PATIENTS).to_list()))
    telling = _telling_columns(selection, rows, used)
    if not telling:
        remedy: list[object] = ["No other column tells their rows apart. Remove the rows that are wrong."]
        if not repeated(patient_keys([arms, *parts])).any():
            both = Argument("columns", {"id": [arms.name[:40], parts[-1].name[:40]]})
            remedy += [" If each arm numbers its own patients, give ", both, "."]
        return InputError(fault, *remedy, *_ESCAPE)
    values = {cells.name[:40]: [cells.shown(cell)[:30] for cell in cells.distinct] for cells in telling}
    described = " and ".join(f"{name} ({listed(cells, 4)})" for name, cells in values.items())
    # A flag's "Y" and the first parameter make good examples, but the first visit does not.
    ordered = {name: cells[::-1] if re.search("visit|event", name, re.I) else cells for name, cells in values.items()}
    example = Argument("where", {name: next(filter(None, cells), "") for name, cells in ordered.items()})
    blank_arms = arms.written.filter(faulty).str.strip_chars().eq("").any()
    reshape = " That row must hold both the arm and the outcome." if blank_arms else ""
    tell = "tells" if len(values) == 1 else "tell"
    return InputError(
        fault,
        f"{described} {tell} their rows apart. Keep the row that counts, as with ",
        example,
        ".",
        reshape,
        *_ESCAPE,
    )


def _telling_columns(selection: Selection, rows: pl.DataFrame, used: Collection[int]) -> list[Cells]:
    """Up to three columns that together come nearest to making these rows distinct."""
    header = selection.table.header
    usual = [at for name in _USUAL_KEYS if (at := find_usual(header, [name])) is not None]
    others = [at for at in dict.fromkeys([*usual, *range(len(header))]) if at not in used and header[at].strip()]
    columns = peek(selection, others[: min(200, max(1, _CELLS // selection.table.count_rows()))], rows[ROW])
    chosen: list[Cells] = []

    def n_distinct(*more: Cells) -> int:
        parts = [rows["key"], *(cells.written for cells in (*chosen, *more))]
        return pl.DataFrame({str(index): part for index, part in enumerate(parts)}).n_unique()

    while len(chosen) < 3:
        useful = {at: cells for at, cells in columns.items() if n_distinct(cells) > n_distinct()}
        if likely := [at for at in usual if at in useful]:
            chosen.append(useful[likely[0]])
        elif useful and not chosen:
            # A visit has few values. A measurement would tell the rows apart too, but with many.
            chosen.append(min(useful.values(), key=lambda cells: len(cells.distinct) / n_distinct(cells) ** 2))
        else:
            break
    return chosen

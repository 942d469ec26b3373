"""The files of SAS, Stata and SPSS."""

import contextlib
import importlib.util
import re
from collections.abc import Generator, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import attrs
import numpy as np
import polars as pl

from adabay_core import AdabayError, InputError
from adabay_core.faces.basics import Argument, show

from . import statistical_reader
from .child_process import ReaderFailed, ask
from .statistical_dates import SAS_DATES, SPSS_DATES, STATA_DATES, DateFormats, date_writer
from .statistical_layout import (
    Damage,
    check_one_dataset,
    check_portable,
    check_stata,
    count_transport_rows,
    portable_weight,
    spss_weight,
    stated_spss_rows,
)
from .table import ROW, Table, check_cells, stored_of, text_of


class _Format(NamedTuple):
    kind: str
    signature: bytes
    reader: str
    dates: DateFormats


_TRANSPORT = _Format("SAS transport", rb"HEADER RECORD\*{7}LIB", "read_xport", SAS_DATES)
_SAS = _Format("SAS", rb"\x00{12}\xc2\xea\x81\x60", "read_sas7bdat", SAS_DATES)
_STATA = _Format("Stata", rb"<stata_dta>|[h-s][\x01\x02]\x01", "read_dta", STATA_DATES)
_SPSS = _Format("SPSS", rb"\$FL[23](@\(#\)|.{60}(\x00{3}[\x02\x03]|[\x02\x03]\x00{3}))", "read_sav", SPSS_DATES)
#: Its mark comes after a banner and a table of characters, in the sixth line of 80.
_PORTABLE = _Format("SPSS portable", rb"([^\r\n]{0,80}(\r\n?+|\n)){5}[^\r\n]{56}SPSSPORT", "read_por", SPSS_DATES)
#: Relatives of those formats, which cannot be read.
_RELATIVES = {
    rb"\*\*COMPRESSED\*\* ": "The SAS file was written by PROC CPORT, which only SAS reads. Export it with the XPORT "
    "engine, or as sas7bdat.",
    rb"\x00{12}\xc2\xea\x81\x63": "The file is a SAS catalogue, which holds no data. Give the sas7bdat file.",
    rb"\x1c\x00{7}ENCRYPTEDSAV": "The SPSS file is encrypted. Save it again, with no password.",
}


def open_statistical(path: Path, encoding: str | None = None) -> Table | None:
    """The table in a SAS, Stata or SPSS file, or None if the file starts as none of these does."""
    try:
        if not path.is_file():
            return None
        with path.open("rb") as file:
            start = file.read(512)
    except OSError as error:
        raise InputError(f"Cannot read the data file: {error.strerror}. Check the path.") from None
    for signature, message in _RELATIVES.items():
        if re.match(signature, start):
            raise InputError(message)
    for form in (_TRANSPORT, _SAS, _STATA, _SPSS, _PORTABLE):
        if re.match(form.signature, start, re.DOTALL):
            with _naming(form):
                return attrs.evolve(_open(path.absolute(), form, encoding), has_nulls=True)
    return None


@contextlib.contextmanager
def _naming(form: _Format) -> Iterator[None]:
    try:
        yield
    except (Damage, ReaderFailed, OSError) as error:
        if isinstance(error, ReaderFailed) and error.kind == statistical_reader.WrongEncoding.__name__:
            raise InputError(
                f"The text of the {form.kind} file is not {show(str(error))}. Correct ", Argument("encoding"), "."
            ) from None
        raise InputError(
            f"The {form.kind} file is truncated or damaged: {str(error)[:300].rstrip('.')}. Copy or export it again."
        ) from None


def _open(path: Path, form: _Format, encoding: str | None) -> Table:
    counted = None
    if form is _TRANSPORT:
        counted = count_transport_rows(path)
    elif form is _SPSS:
        counted = stated_spss_rows(path)
    elif form is _STATA:
        check_stata(path)
    elif form is _PORTABLE:
        check_portable(path)
    (found,) = _ask("describe", path, form, encoding)
    columns: list[dict[str, Any]] = found["columns"]
    stated = found["rows"] if counted is None else counted
    if not columns:
        raise Damage("it has no columns")
    weight = _weight_column(path, form, columns)

    def count_rows() -> int:
        nonlocal stated
        if stated is None:  # an SPSS file need not say
            with _naming(form):
                (stated,) = _ask("count", path, form, encoding)
        return int(stated)

    def batches(positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        rows = count_rows()
        check_cells(rows * len(positions))
        loaded = [*positions] if weight is None or weight in positions else [*positions, weight]
        with _naming(form), contextlib.closing(_ask("load", path, form, encoding, loaded, rows)) as parts:
            if form is _TRANSPORT:
                check_one_dataset(path)
            for numbers, cells in parts:
                if weight is not None and (np.frombuffer(cells[weight], np.float64) != 1).any():
                    raise _weighted(columns[weight]["name"])
                series = (_series(cells[at], at, columns[at], form) for at in positions)
                if form is _PORTABLE:
                    _check_portable_text(cells, columns)
                yield pl.DataFrame([pl.Series(ROW, np.frombuffer(numbers, np.int64), pl.UInt32), *series])

    return Table(
        header=[column["name"] for column in columns],
        count_rows=count_rows,
        batches=batches,
        kind=form.kind,
        value_labels={at: column["labels"] for at, column in enumerate(columns) if column["labels"]},
    )


def _check_portable_text(cells: dict[int, Any], columns: Sequence[dict[str, Any]]) -> None:
    """Letters outside a portable file's table all arrive as one sign, so different labels could seem the same."""
    for at, texts in cells.items():
        if columns[at]["type"] == "string" and "\N{REPLACEMENT CHARACTER}" in "".join(filter(None, texts)):
            raise InputError(
                f"The column {show(columns[at]['name'])} has letters that cannot be read from an SPSS portable file. "
                "Save the data as sav."
            )


def _weight_column(path: Path, form: _Format, columns: Sequence[dict[str, Any]]) -> int | None:
    """The position of the column by which SPSS weights the cases, if it does."""
    numeric = [at for at, column in enumerate(columns) if column["type"] != "string"]
    if form is _SPSS and (place := spss_weight(path)) is not None:
        found = numeric[place : place + 1]
    elif form is _PORTABLE and (name := portable_weight(path)) is not None:
        found = [at for at in numeric if columns[at]["name"].upper() == name.upper()]
    else:
        return None
    if not found:
        raise Damage("its cases are weighted by no column")
    return found[0]


def _weighted(name: str) -> InputError:
    return InputError(
        f"The SPSS file weights its cases by {show(name)}, but each row would be taken for one patient. If the weights "
        "are frequencies, give a row for each patient, or a row of totals for each arm. If each row is one patient, "
        "run WEIGHT OFF in SPSS and save the file again."
    )


def _series(cells: Any, position: int, column: dict[str, Any], form: _Format) -> pl.Series:
    if column["type"] == "string":
        return pl.Series(text_of(position), cells, pl.String)
    numbers = pl.Series(stored_of(position), np.frombuffer(cells, np.float64)).fill_nan(None)
    if write := date_writer(column["display"], form.dates):
        distinct = numbers.drop_nulls().unique()
        written = pl.Series([write(value) for value in distinct], dtype=pl.String)
        dates = numbers.replace_strict(distinct, written, default=None) if len(distinct) else numbers
        return dates.cast(pl.String).alias(text_of(position))
    if column["type"] == "float":
        # Single precision holds 0.1 as 0.10000000149. The shortest decimal that it stands for is what was typed.
        typed = numbers.cast(pl.Float32).cast(pl.String).cast(pl.Float64)
        return numbers.zip_with((numbers == numbers.floor()).fill_null(True), typed)
    return numbers


def _ask(task: str, path: Path, form: _Format, encoding: str | None, *arguments: Any) -> Generator[Any, None, None]:
    if importlib.util.find_spec("pyreadstat") is None:
        raise AdabayError(f"{form.kind} files need pyreadstat. Run `pip install pyreadstat`.")
    return ask(statistical_reader, "read", task, str(path), form.reader, encoding, *arguments)

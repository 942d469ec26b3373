"""The files of SAS, Stata and SPSS."""

import contextlib
import datetime
import importlib.util
import os
import pickle
import re
import subprocess
import sys
from collections.abc import Generator, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from ...base.errors import AdabayError, InputError
from .statistical_layout import Damage, check_one_dataset, check_stata, count_transport_rows, stated_spss_rows
from .table import ROW, Table, check_cells, stored_of, text_of


class _Format(NamedTuple):
    kind: str
    signature: bytes
    reader: str
    #: Dates are counted from the origin. Each display format of a date gives the seconds in one unit.
    origin: datetime.datetime
    dates: dict[str, float]


_1960 = datetime.datetime(1960, 1, 1)
_SAS_DATES = {
    r"DATETIME|(E|B|IS)8601DT": 1.0,
    r"DATE\d*\.?$|(YYMMDD|MMDDYY|DDMMYY)[BCDNPS]?\d*\.?$|(E|B|IS)8601DA|(WEEK|WORD)DAT[EX]|MONYY": 86400.0,
}
_TRANSPORT = _Format("SAS transport", rb"HEADER RECORD\*{7}LIB", "read_xport", _1960, _SAS_DATES)
_SAS = _Format("SAS", rb"\x00{12}\xc2\xea\x81\x60", "read_sas7bdat", _1960, _SAS_DATES)
_STATA = _Format("Stata", rb"<stata_dta>|[h-s][\x01\x02]\x01", "read_dta", _1960, {r"%-?t?d": 86400, r"%-?t[cC]": 1e-3})
_SPSS = _Format(
    "SPSS",
    rb"\$FL[23](@\(#\)|.{60}(\x00{3}[\x02\x03]|[\x02\x03]\x00{3}))",
    "read_sav",
    datetime.datetime(1582, 10, 14),
    {r"[AEJS]?DATE|YMDHMS": 1},
)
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
            start = file.read(80)
    except OSError as error:
        raise InputError(f"Cannot read the data file: {error.strerror}. Check the path.") from None
    for signature, message in _RELATIVES.items():
        if re.match(signature, start):
            raise InputError(message)
    for form in (_TRANSPORT, _SAS, _STATA, _SPSS):
        if re.match(form.signature, start, re.DOTALL):
            with _naming(form):
                return _open(path.absolute(), form)
    return None


@contextlib.contextmanager
def _naming(form: _Format) -> Iterator[None]:
    try:
        yield
    except (Damage, OSError) as error:
        raise InputError(
            f"The {form.kind} file is truncated or damaged: {str(error)[:300].rstrip('.')}. Copy or export it again."
        ) from None


def _open(path: Path, form: _Format) -> Table:
    counted = None
    if form is _TRANSPORT:
        counted = count_transport_rows(path)
    elif form is _SPSS:
        counted = stated_spss_rows(path)
    elif form is _STATA:
        check_stata(path)
    (found,) = _ask("describe", path, form)
    columns: list[dict[str, Any]] = found["columns"]
    stated = found["rows"] if counted is None else counted
    if not columns:
        raise Damage("it has no columns")

    def count_rows() -> int:
        nonlocal stated
        if stated is None:  # an SPSS file need not say
            with _naming(form):
                (stated,) = _ask("count", path, form)
        return int(stated)

    def batches(positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        rows = count_rows()
        check_cells(rows * len(positions))
        with _naming(form), contextlib.closing(_ask("load", path, form, list(positions), rows)) as parts:
            if form is _TRANSPORT:
                check_one_dataset(path)
            for numbers, cells in parts:
                series = (_series(cells[at], at, columns[at], form) for at in positions)
                yield pl.DataFrame([pl.Series(ROW, numbers, pl.UInt32), *series])

    return Table(
        header=[column["name"] for column in columns],
        count_rows=count_rows,
        batches=batches,
        kind=form.kind,
        value_labels={at: column["labels"] for at, column in enumerate(columns) if column["labels"]},
    )


def _series(cells: Any, position: int, column: dict[str, Any], form: _Format) -> pl.Series:
    if column["type"] == "string":
        return pl.Series(text_of(position), cells, pl.String)
    numbers = pl.Series(stored_of(position), cells, pl.Float64).fill_nan(None)
    for pattern, seconds in form.dates.items():
        if re.match(pattern, column["display"], re.IGNORECASE):
            # As text, so that a date is never taken for a time since randomisation.
            days = numbers.drop_nulls().unique()
            written = pl.Series([_date(value, seconds, form.origin) for value in days], dtype=pl.String)
            dates = numbers.replace_strict(days, written, default=None) if len(days) else numbers
            return dates.cast(pl.String).alias(text_of(position))
    if column["type"] == "float":
        # Single precision holds 0.1 as 0.10000000149. The shortest decimal that it stands for is what was typed.
        typed = numbers.cast(pl.Float32).cast(pl.String).cast(pl.Float64)
        return numbers.zip_with((numbers == numbers.floor()).fill_null(True), typed)
    return numbers


def _date(value: float, seconds: float, origin: datetime.datetime) -> str:
    try:
        return (origin + datetime.timedelta(seconds=value * seconds)).isoformat().removesuffix("T00:00:00")
    except OverflowError:
        return f"date {value!r}"


def _ask(task: str, path: Path, form: _Format, *arguments: Any) -> Generator[Any, None, None]:
    """The answers of the reader. It has a process of its own, because a damaged file can crash it."""
    if importlib.util.find_spec("pyreadstat") is None:
        raise AdabayError(f"{form.kind} files need pyreadstat. Run `pip install pyreadstat`.")
    command = [sys.executable, "-P", str(Path(__file__).with_name("statistical_reader.py"))]
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, map(str, sys.path)))}
    environment["OPENBLAS_NUM_THREADS"] = "1"
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, env=environment
    ) as process:
        try:
            assert process.stdin is not None
            assert process.stdout is not None
            with process.stdin:
                pickle.dump((task, str(path), form.reader, arguments), process.stdin)
            while True:
                try:
                    status, answer = pickle.load(process.stdout)
                except (EOFError, pickle.UnpicklingError):
                    raise Damage("its reader stopped before the end") from None
                if status == "end":
                    return
                if status == "damage":
                    raise Damage(answer)
                if status == "no reader":
                    raise AdabayError(f"pyreadstat cannot be loaded ({answer[:300]}). Install it again.")
                yield answer
        finally:
            process.kill()

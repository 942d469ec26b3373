"""Telling a file's format from its contents."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import polars as pl

from adabay_core import InputError
from adabay_core.faces.basics import as_path, check_encoding, show

from .compression import GZIP
from .dataset_json import open_dataset_json
from .frames import open_frame
from .parquet import PARQUET, open_parquet
from .statistical import open_statistical
from .stored import StoredFile
from .table import HeaderScore, Table
from .text.table import open_text
from .workbook import open_workbook

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
#: The format that a suffix promises. It serves only to word an error.
_PROMISED = {
    ".xpt": "SAS transport",
    ".sas7bdat": "SAS (sas7bdat)",
    ".dta": "Stata",
    **dict.fromkeys((".sav", ".zsav"), "SPSS"),
    **dict.fromkeys((".json", ".ndjson", ".dsjc"), "Dataset-JSON"),
    ".parquet": "Parquet",
    ".gz": "gzip",
    **{f".{suffix}": f"workbook ({suffix})" for suffix in ("xlsx", "xlsm", "xlsb", "xls", "ods")},
}


def open_table(source: Any, score: HeaderScore, sheet: str | None, encoding: str | None = None) -> Table:
    """A frame's table, or a file's."""
    encoding = None if encoding is None else check_encoding(encoding)
    if isinstance(source, pl.LazyFrame) or hasattr(source, "columns"):
        _check_no_sheet(sheet)
        return open_frame(source, encoding)
    file = StoredFile(as_path(source))
    table = _open_file(file, score, sheet, encoding)

    def batches(positions: Sequence[int], file: StoredFile = file) -> Iterator[pl.DataFrame]:
        """Holds on to the file, so that a pipe's copy is there while it is read."""
        yield from table.batches(positions)

    return attrs.evolve(table, batches=batches, checksum=file.start_checksum())


def _open_file(file: StoredFile, score: HeaderScore, sheet: str | None, encoding: str | None) -> Table:
    if file.start.startswith(_WORKBOOKS):
        if encoding is not None:
            raise InputError(f"encoding is {show(encoding)}, but a workbook states its own. Remove it.")
        return open_workbook(file.path, score, sheet)
    if file.start.startswith(PARQUET):
        table = open_parquet(file.path, encoding)
    elif statistical := open_statistical(file.path, encoding):
        table = attrs.evolve(statistical, has_nulls=True)
    else:
        table = open_dataset_json(file.path, encoding) or _open_as_text(file, score, encoding)
    _check_no_sheet(sheet)
    return table


def _open_as_text(file: StoredFile, score: HeaderScore, encoding: str | None) -> Table:
    """Text is read whatever its suffix. If it shows no header, the format that the suffix promised is at fault."""
    suffix = file.suffix
    if suffix not in _PROMISED or file.start.startswith(GZIP):
        return open_text(file.path, score, encoding)
    with contextlib.suppress(InputError):
        table = open_text(file.path, score, encoding)
        if score(table.header):
            return table
    raise InputError(
        f"The name ends in {suffix}, but this is no {_PROMISED[suffix]} file, nor text with the columns that are "
        "needed. It is truncated, damaged or mislabelled. Copy or export it again."
    )


def _check_no_sheet(sheet: str | None) -> None:
    if sheet is not None:
        raise InputError(f"sheet is {show(sheet)}, but the data are not a workbook. Remove it.")

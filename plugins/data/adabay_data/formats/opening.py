"""Finding a file's format among those in the entry-point group ``adabay.formats``. Text is the last resort.

An entry loads a function that is given the file's path. It returns None if the file is not of its format, and
otherwise a polars frame or a ``Table``, which loads only the cells that are needed. It is also given ``sheet``,
``encoding`` and ``score``, if it has arguments of those names.
"""

import contextlib
import functools
import inspect
from collections.abc import Callable, Iterator, Sequence
from importlib.metadata import EntryPoint
from pathlib import Path
from typing import Any

import attrs
import polars as pl

from adabay_core import InputError, PluginError
from adabay_core.faces.basics import FORMATS, as_path, check_encoding, is_own, located, registered, show, warn
from adabay_core.faces.basics import source as distribution_of

from .compression import GZIP
from .frames import open_frame
from .stored import StoredFile
from .table import HeaderScore, Table
from .text.table import open_text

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
    """The first format that takes the file reads it. One that refuses it, or is broken, does not stop the rest."""
    refusals: list[InputError] = []
    faults: list[PluginError] = []
    for point in registered(FORMATS).values():
        try:
            opened = _ask(point, file.path, score=score, sheet=sheet, encoding=encoding)
        except InputError as refusal:  # a later format may also be a zip archive, say, or JSON
            refusals.append(refusal)
        except PluginError as fault:
            faults.append(fault)
        else:
            if opened is not None:
                _check_used(point, opened, sheet, encoding)
                return opened
    try:
        if refusals:
            raise refusals[0]
        table = _open_as_text(file, score, encoding)
    except InputError as error:
        if faults:  # which may be why the file cannot be read
            raise located(f"{faults[0]} Without it", error) from faults[0]
        raise
    if faults and not score(table.header):
        raise faults[0]
    for failure in faults:
        warn(f"{failure} The file is read as text.")
    _check_no_sheet(sheet)
    return table


def _ask(point: EntryPoint, path: Path, **offered: Any) -> Table | None:
    """What one format makes of a file."""
    function, name = None, f"The file format {point.name!r}, from {distribution_of(point)},"
    try:
        function, wanted = _reader(point)
        opened = function(path, **{key: value for key, value in offered.items() if key in wanted})
        if isinstance(opened, pl.DataFrame):
            return attrs.evolve(open_frame(opened, offered["encoding"]), kind=point.name)
        if opened is None or isinstance(opened, Table):
            return opened
        raise TypeError(f"it returned a {type(opened).__name__}, and not a polars DataFrame or None")
    except (Exception, SystemExit, pl.exceptions.PanicException) as error:
        if is_own(point):
            raise
        if function is not None and isinstance(error, InputError):
            raise located(f"{name} refuses the file", error) from None
        raise PluginError(f"{name} failed: {type(error).__name__}: {str(error).rstrip('.')}.") from error


@functools.cache
def _reader(point: EntryPoint) -> tuple[Callable[..., Any], list[str]]:
    """A format's function, and the names of its arguments after the path."""
    function = point.load()
    return function, list(inspect.signature(function).parameters)[1:]


def _check_used(point: EntryPoint, table: Table, sheet: str | None, encoding: str | None) -> None:
    """No argument is accepted and then ignored."""
    _, wanted = _reader(point)
    if encoding is not None and "encoding" not in wanted:
        what = table.kind if table.sheet else f"{table.kind} file"
        raise InputError(f"encoding is {show(encoding)}, but a {what} states its own. Remove it.")
    if "sheet" not in wanted:
        _check_no_sheet(sheet)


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

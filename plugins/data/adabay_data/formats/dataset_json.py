"""CDISC Dataset-JSON: versions 1.0 and 1.1, and the form with a row on each line, compressed or not."""

import contextlib
import io
import json
import math
import re
from collections.abc import Generator, Iterator, Sequence
from pathlib import Path
from typing import Any

import polars as pl

from adabay_core import InputError
from adabay_core.faces.basics import show

from .compression import UnpackedFile
from .json_stream import JsonStream
from .table import ROW, Table, check_cells, stored_of, text_of

_BATCH_CELLS = 500_000
#: No dataset has so many attributes, or so many columns.
_MAX_KEYS, _MAX_COLUMNS = 1000, 100_000
#: Whole numbers beyond this would be rounded, which could merge two identifiers.
_EXACT = 2**53
#: A text file's first cell may start with a bracket too, so what follows it is checked.
_START = re.compile(r'\s*(\{\s*("|\}?\s*\Z)|\[\s*(\{\s*["}]|\[\s*[-\[{"\d]|"[^"]*"\s*,|[-\d.,\s]*\]?\s*\Z))')
_NUMBER = re.compile(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*", re.ASCII)
_GROUPED = re.compile(r"\s*[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?\s*", re.ASCII)
_NUMERIC_TYPES = ("integer", "decimal", "float", "double")
#: Version 1.0's names for the parts, and version 1.1's.
_RENAMED = {"items": "columns", "itemData": "rows"}
_OTHER_JSON = (
    "The file is JSON, but not CDISC Dataset-JSON, which describes its columns and then lists its rows. Export the "
    "data as Dataset-JSON or CSV."
)


def open_dataset_json(path: Path, encoding: str | None = None) -> Table | None:
    """The table in a Dataset-JSON file, or None if the file is not JSON."""
    with _naming():
        if not path.is_file():
            return None
        with UnpackedFile(path) as file:
            start = file.read(4096) or b""
        codec: str = json.detect_encoding(start)
        if encoding and codec == "utf-8":  # which is only what is assumed when there is no mark
            codec = encoding
        if not _START.match(start.decode(codec, errors="replace")) or not start.strip():
            return None
        columns, records = _describe(path, codec)

    def batches(positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        check_cells(records * len(positions))
        with _naming(), contextlib.closing(_parts(path, codec)) as parts:
            rows = (row for key, value in parts if key == "rows" for row in value)
            yield from _batches(rows, columns, records, positions)

    header = [column["name"] for column in columns]
    return Table(header=header, count_rows=lambda: records, batches=batches, kind="Dataset-JSON", has_nulls=True)


@contextlib.contextmanager
def _naming() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"Cannot read the data file: {error.strerror}. Check the path.") from None
    except UnicodeDecodeError as error:
        raise InputError(f"The file is not {error.encoding} text. Give the encoding in which it was saved.") from None
    except ValueError as error:
        raise InputError(
            f"The Dataset-JSON file is truncated or damaged: {str(error)[:300]}. Copy or export it again."
        ) from None


def _parts(path: Path, encoding: str) -> Generator[tuple[str, Any], None, None]:
    """The dataset's attributes in the file's order, by their names in version 1.1. The rows come as an iterator."""
    errors = (
        "surrogateescape" if encoding.startswith("utf-8") else "replace" if encoding.startswith("utf") else "strict"
    )
    with io.TextIOWrapper(io.BufferedReader(UnpackedFile(path)), encoding, errors, newline="") as file:
        stream = JsonStream(file)
        if stream.peek() != "{":
            raise InputError(_OTHER_JSON)
        keys = set()
        for key, value in _attributes(stream, ("clinicalData", "referenceData")):
            if key in ("rows", "columns") and key in keys:
                raise InputError(
                    "The Dataset-JSON file holds several datasets. Export the one that is needed to a file of its own."
                )
            keys.add(key)
            if len(keys) > _MAX_KEYS:
                raise InputError(_OTHER_JSON)
            yield key, value
        if "columns" not in keys:
            raise InputError(_OTHER_JSON)
        if "rows" not in keys:
            yield "rows", stream.remaining()
        elif stream.peek():
            raise ValueError("something follows the end of the dataset")


def _attributes(stream: JsonStream, wrappers: Sequence[str]) -> Iterator[tuple[str, Any]]:
    """Version 1.0 wraps a dataset in clinicalData or referenceData, then itemGroupData, then its identifier."""
    for key in stream.keys():  # noqa: SIM118
        name = key if wrappers else _RENAMED.get(key, key)
        if key in wrappers and stream.peek() == "{":
            if key == "itemGroupData":
                for _ in stream.keys():  # noqa: SIM118
                    yield from _attributes(stream, ())
            else:
                yield from _attributes(stream, ("itemGroupData",))
        elif name == "rows":
            rows = stream.elements()
            yield name, rows
            for _ in rows:  # pass over any that were not wanted
                pass
        elif name == "columns" and stream.peek() == "[":
            yield name, _columns(stream)
        else:
            yield name, stream.value()


def _columns(stream: JsonStream) -> list[dict[str, Any]]:
    columns = []
    for column in stream.elements():
        if not isinstance(column, dict) or not isinstance(column.get("name"), str):
            raise InputError(_OTHER_JSON)
        numeric = column.get("dataType", column.get("type")) in _NUMERIC_TYPES
        columns.append({"name": _mended(column["name"]), "numeric": numeric})
        if len(columns) > _MAX_COLUMNS:
            raise InputError(f"The Dataset-JSON file has over {_MAX_COLUMNS:,} columns. Export those that are needed.")
    return columns


def _describe(path: Path, encoding: str) -> tuple[list[dict[str, Any]], int]:
    """The columns and the number of rows. The rows are passed over only if they come before these."""
    found: dict[str, Any] = {}
    counted = 0
    with contextlib.closing(_parts(path, encoding)) as parts:
        for key, value in parts:
            if key in ("columns", "records"):
                found[key] = value
            elif key == "rows":
                counted = sum(1 for _ in value)
            if len(found) == 2:
                break
    columns, records = found["columns"], found.get("records", counted)
    if not isinstance(columns, list) or not columns:
        raise InputError(_OTHER_JSON)
    if type(records) not in (int, float) or not 0 <= records < _EXACT or records % 1:
        raise ValueError(f"its number of records is {show(records)}")
    return columns, int(records)


def _batches(
    rows: Iterator[Any], columns: list[dict[str, Any]], records: int, positions: Sequence[int]
) -> Iterator[pl.DataFrame]:
    numbers: list[int] = []
    cells: list[Any] = []  # one flat list: a list for each row would keep the garbage collector busy

    def batch() -> pl.DataFrame:
        series = [pl.Series(ROW, numbers, pl.UInt32)]
        for index, at in enumerate(positions):
            series += _series(cells[index :: len(positions)], numbers, at, columns[at])
        return pl.DataFrame(series)

    number = 0
    for number, row in enumerate(rows, 1):
        if not isinstance(row, list):
            raise ValueError(f"row {number} is not a list of values")
        if len(row) != len(columns):
            raise ValueError(f"row {number} has {len(row)} values for {len(columns)} columns")
        if number > records:
            raise ValueError(f"it should have {records:,} rows, but has more")
        if row[0] or any(cell not in (None, "") for cell in row):
            numbers.append(number)
            cells.extend([row[at] for at in positions])
        if len(cells) >= _BATCH_CELLS:
            yield batch()
            numbers, cells = [], []
    if number < records:
        raise ValueError(f"it should have {records:,} rows, but has {number:,}")
    yield batch()


def _series(cells: list[Any], numbers: list[int], position: int, column: dict[str, Any]) -> list[pl.Series]:
    """A column's text and its numbers. A decimal is a string with a point for its mark. Commas part its thousands."""
    numeric = column["numeric"]
    texts: list[str | None] = [None] * len(cells)
    stored: list[float | None] = [None] * len(cells)
    for index, cell in enumerate(cells):
        kind = type(cell)
        if kind is float:
            stored[index] = None if math.isnan(cell) else cell
        elif kind is int and abs(cell) <= _EXACT:
            stored[index] = float(cell)
        elif kind is int or kind is bool:
            texts[index] = str(cell).lower()
        elif kind is str and numeric and _NUMBER.fullmatch(cell):
            stored[index] = float(cell)
        elif kind is str and not (numeric and "," in cell):
            texts[index] = _mended(cell)
        elif kind is str and _GROUPED.fullmatch(cell):
            stored[index] = float(cell.replace(",", ""))
        elif cell is not None:
            found, wanted = (show(cell), "a number with a point") if kind is str else ("several values", "one")
            raise ValueError(f"row {numbers[index]} has {found} in {show(column['name'])}, not {wanted}")
    return [pl.Series(text_of(position), texts, pl.String), pl.Series(stored_of(position), stored, pl.Float64)]


def _mended(text: str) -> str:
    """JSON should be UTF-8. Bytes that are not are taken as Windows-1252."""
    if text.isascii() or not re.search("[\ud800-\udfff]", text):
        return text
    try:
        return text.encode(errors="surrogateescape").decode("cp1252", errors="replace")
    except UnicodeEncodeError:
        return text.encode(errors="replace").decode()

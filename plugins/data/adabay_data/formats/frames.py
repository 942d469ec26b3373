"""A polars or pandas frame as a table."""

import decimal
import numbers
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl

from adabay_core import InputError
from adabay_core.faces.basics import show

from .table import ROW, Table, stored_of, text_of
from .text.blocks import repaired

#: The rows that are loaded at a time.
BATCH = 10**6
#: Past this, a float cannot tell neighbouring whole numbers apart.
_EXACT = 2**53
#: What ``pandas.read_sas`` makes of a zero in a transport file.
_TRANSPORT_ZERO = 2.0**-260

#: Given positions, a first row and a number of rows, it gives those cells in ``text_of`` and ``stored_of`` columns.
Load = Callable[[Sequence[int], int, int], pl.DataFrame]


def open_frame(frame: Any, encoding: str | None = None) -> Table:
    """Only the columns that are asked for are converted, or computed. ``encoding`` is that of any bytes."""
    if isinstance(frame, pl.LazyFrame):
        return _open_lazy(frame, encoding)
    if not isinstance(frame, pl.DataFrame) and not hasattr(frame, "iloc"):
        raise InputError(f"A {type(frame).__name__} cannot be read. Give a file, or a polars or pandas frame.")
    header = [_text(name, encoding) for name in frame.columns]

    def load(positions: Sequence[int], start: int, rows: int) -> pl.DataFrame:
        if isinstance(frame, pl.DataFrame):
            parts = [from_polars(frame.to_series(at).slice(start, rows), at, header[at], encoding) for at in positions]
        else:
            parts = [_from_pandas(frame.iloc[start : start + rows, at], at, encoding) for at in positions]
        return pl.DataFrame([column for part in parts for column in part])

    return Table(
        header=header,
        count_rows=lambda: len(frame),
        batches=lambda positions: in_batches(load, positions, len(frame), len(header)),
        kind="frame",
        has_nulls=True,
    )


def _open_lazy(query: pl.LazyFrame, encoding: str | None) -> Table:
    """A query may order its rows differently each time that it is run, so it is not taken in slices."""
    header = query.collect_schema().names()

    def batches(positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        chosen = columns_at(query, positions).collect()
        cells = load_collected(chosen, positions, header, encoding)
        if _blank(cells).any():  # the other columns tell whether those rows are blank
            yield from open_frame(query.collect(), encoding).batches(positions)
        else:
            yield cells.with_row_index(ROW, 1)

    return Table(
        header=header,
        count_rows=lambda: query.select(pl.len()).collect().item(),
        batches=batches,
        kind="frame",
        has_nulls=True,
    )


def columns_at(query: pl.LazyFrame, positions: Sequence[int]) -> pl.LazyFrame:
    """By position, because polars takes a name such as ``*`` or ``^a$`` for a pattern."""
    return query.select(pl.nth(position).alias(str(position)) for position in positions)


def load_collected(
    chosen: pl.DataFrame, positions: Sequence[int], header: Sequence[str], encoding: str | None
) -> pl.DataFrame:
    """The cells of a frame that ``columns_at`` gave."""
    return pl.DataFrame(
        [column for at in positions for column in from_polars(chosen[str(at)], at, header[at], encoding)]
    )


def in_batches(load: Load, positions: Sequence[int], rows: int, width: int) -> Iterator[pl.DataFrame]:
    """The rows that are not blank. Other columns are loaded, one at a time, only while some row may be."""
    others = [position for position in range(width) if position not in positions]
    for start in range(0, max(rows, 1), BATCH):
        cells = load(positions, start, BATCH)
        blank = _blank(cells)
        for other in others:
            if not blank.any():
                break
            try:
                blank &= _blank(load([other], start, BATCH))
            except InputError:
                continue  # an unused column never stops a read
        yield cells.with_row_index(ROW, start + 1).filter(~blank)


def _blank(cells: pl.DataFrame) -> pl.Series:
    empty = [pl.col(name).fill_null("") == "" for name, kind in cells.schema.items() if kind == pl.String]
    empty += [pl.col(name).is_null() for name, kind in cells.schema.items() if kind != pl.String]
    return cells.select(pl.all_horizontal(empty)).to_series()


def from_polars(column: pl.Series, position: int, name: str, encoding: str | None = None) -> list[pl.Series]:
    """Numbers stay numbers, with NaN as missing. Anything else becomes text."""
    column, kind = column.alias(stored_of(position)), column.dtype
    if kind in (pl.Object, pl.Binary):
        return _from_objects(column.to_list(), position, encoding)
    if kind.is_integer():
        return [column]
    if isinstance(kind, pl.Decimal) and not kind.scale:  # perhaps identifiers, which a float would merge
        whole = column.cast(pl.Int64, strict=False)
        return [whole if whole.null_count() == column.null_count() else column.cast(pl.String).alias(text_of(position))]
    if kind.is_numeric():
        # By way of its shortest decimal, a Float32's 0.1 is 0.1, and not 0.10000000149.
        return [(column if kind == pl.Float64 else column.cast(pl.String).cast(pl.Float64)).fill_nan(None)]
    if not kind.is_nested():
        try:
            return [column.cast(pl.String).alias(text_of(position))]
        except pl.exceptions.PolarsError:
            pass
    raise InputError(f"The column {name[:80]!r} is needed, but holds neither numbers nor text. Convert it to either.")


def _from_pandas(column: Any, position: int, encoding: str | None) -> list[pl.Series]:
    """Through NumPy, since polars needs pyarrow to convert most kinds of column."""
    kind, missing = getattr(column.dtype, "numpy_dtype", column.dtype), np.asarray(column.isna())
    if isinstance(kind, np.dtype) and kind.kind in "iufb" and kind != np.float16 and kind.itemsize <= 8:
        values = pl.Series(column.to_numpy(dtype=kind.newbyteorder("="), na_value=kind.type(0)))
        if values.dtype == pl.Float64:
            values = values.set(values == _TRANSPORT_ZERO, 0.0)
        return from_polars(values.scatter(np.flatnonzero(missing), None), position, "")
    objects = np.array(column.astype(object), dtype=object)
    objects[missing] = None
    return _from_objects(objects.tolist(), position, encoding)


def _from_objects(values: list[Any], position: int, encoding: str | None) -> list[pl.Series]:
    """A column of Python values, which may mix numbers and text."""
    stored = pl.repeat(None, len(values), dtype=pl.Float64, eager=True)
    if not set(map(type, values)) <= {str, type(None)}:
        floats = [float(str(value)) if _is_number(value) else None for value in values]
        stored = pl.Series(floats, dtype=pl.Float64).fill_nan(None)
        values = [None if value is None or _is_number(value) else _text(value, encoding) for value in values]
    try:
        text = pl.Series(values, dtype=pl.String)
    except UnicodeEncodeError:
        text = pl.Series([value and value.encode(errors="replace").decode() for value in values], dtype=pl.String)
    return [text.alias(text_of(position)), stored.alias(stored_of(position))]


def _text(value: Any, encoding: str | None) -> str:
    """``pandas.read_sas`` gives text as bytes, unless it is told their encoding."""
    if not isinstance(value, bytes | bytearray):
        return str(value)
    try:
        return value.decode(encoding) if encoding else repaired(bytes(value)).decode()
    except UnicodeError:
        raise InputError(f"{show(value)} is not {encoding} text. Give the encoding in which it was saved.") from None


def _is_number(value: Any) -> bool:
    """Whether a value is a number that a float can stand for. A longer whole number is kept exact, as text."""
    if isinstance(value, bool | np.timedelta64):
        return False
    if isinstance(value, decimal.Decimal):
        return value.is_finite() and abs(value) <= _EXACT
    if isinstance(value, numbers.Integral):
        return abs(int(value)) <= _EXACT
    return isinstance(value, float | np.floating)

"""Signs that rows or values are not what they seem: totals, and codes for a missing value."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from adabay_core import InputError
from adabay_core.faces.basics import Argument, Array, Caution, caution, sentence, show
from adabay_core.faces.inputs import Column

from .cells import Cells

_SENTINELS = [
    -9,
    *(sign * digit * int("1" * length) for sign in (1, -1) for digit in (7, 8, 9) for length in range(2, 10)),
]
# A code for a missing value lies farther from all the other values than this many times their range.
_FAR = 2
# With fewer other rows, a value may be far from them, or equal to their sum, by chance.
_FEWEST_OTHERS = 4


def sentinels(column: Column, cells: Cells, values: Array) -> list[Caution]:
    """A value such as -999, far from all the others."""
    if column.flag or np.isnan(values).all():
        return []
    ends = [end for end in (np.nanmin(values), np.nanmax(values)) if end in _SENTINELS]
    others = values[~(np.isin(values, _SENTINELS) | np.isnan(values))] if ends else values[:0]
    for end in ends if len(others) >= _FEWEST_OTHERS else ():
        low, high = others.min(), others.max()
        if max(low - end, end - high) > _FAR * max(high - low, abs(end) / 100):
            rows = cells.rows.filter(values == end)
            where = f"row {rows[0]}" + (f" and {len(rows) - 1:,} more" if len(rows) > 1 else "")
            message = (
                f"{show(cells.name)} is {end:.0f} in {where}, an outlier: the other values run from {low:.6g} to "
                f"{high:.6g}. If it means that the value is missing, give "
            )
            return [caution(sentence(message, Argument("missing", [int(end)]), "."), "outlier")]
    return []


def total_rows(rows: pl.Series, values: Mapping[str, Array], own: Array, nameless: Array | None) -> list[Caution]:
    """Rows of an arm that equal the sum of its others. ``nameless`` marks those with no identifier, if any has one."""
    columns = [column[own] for column in values.values()]
    halves = [column.sum() / 2 for column in columns]
    if nameless is not None:
        suspects = nameless[own]
        if 0 < suspects.sum() < (~suspects).sum() and np.allclose(
            [x[suspects].sum() for x in columns], halves, 1e-3, 0
        ):
            row = rows.filter(own).filter(suspects)[0]
            raise InputError(
                f"Row {row} has no patient, and sums up other rows. Remove it, or they would be counted twice."
            )
    elif own.sum() > 2 and all(np.isclose(x.max(), half, 1e-9, 0) for x, half in zip(columns, halves, strict=True)):
        row = rows.filter(own)[int(np.sum(columns, axis=0).argmax())]
        if own.sum() > _FEWEST_OTHERS or any(half % 1 for half in halves):
            message = f"Row {row} equals the sum of the other rows of its arm. If it is their total, remove it."
            return [caution(message, "total rows")]
    return []

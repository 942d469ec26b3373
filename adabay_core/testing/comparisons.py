"""Whether two sets of simulated values are the same, or could share a distribution."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import stats

from ..base.arrays import Array

# Two ways to one value may round differently.
_ROUNDING = 1e-9
# Seeded, and small since a check makes up to about a hundred comparisons.
_FALSE_ALARM = 1e-7


def rows_of(values: Mapping[str, Any], rows: Array) -> dict[str, Array]:
    """The values of the trials that a mask picks. A single number stands for every trial."""
    return {name: np.broadcast_to(value, (len(rows), *np.shape(value)[1:]))[rows] for name, value in values.items()}


def columns_of(values: Mapping[str, Any]) -> dict[str, Any]:
    """The same values, with each entry of a vector under a name of its own."""
    columns = {}
    for name, value in values.items():
        if np.ndim(value) < 2:
            columns[name] = value
        else:
            columns |= {f"{name}[{i}]": column for i, column in enumerate(_matrix(value).T)}
    return columns


def _matrix(value: Any) -> Array:
    return np.reshape(value, (len(value), math.prod(np.shape(value)[1:])))


def _equally_wide(first: Mapping[str, Any], second: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """A vector that grows with the patients is as wide as its block's largest trial needs, and so may be padded.

    The narrower of two gains the other's padding, which is the commonest value in its last column.
    """
    pair = dict(first), dict(second)
    for name in first.keys() & second.keys():
        if min(np.ndim(first[name]), np.ndim(second[name])) < 2:
            continue
        narrow, wide = sorted(pair, key=lambda values: np.shape(values[name])[1])
        if (lacking := np.shape(wide[name])[1] - np.shape(narrow[name])[1]) and np.size(wide[name]):
            ends, counts = np.unique(np.asarray(wide[name])[:, -1], return_counts=True)
            widths = [(0, lacking * (axis == 1)) for axis in range(np.ndim(narrow[name]))]
            narrow[name] = np.pad(np.asarray(narrow[name], float), widths, constant_values=ends[counts.argmax()])
    return pair


def same(first: Mapping[str, Any], second: Mapping[str, Any], *, rounding: float = _ROUNDING) -> bool:
    """Whether they have the same names and, but for rounding and padding, the same values."""
    first, second = map(columns_of, _equally_wide(first, second))
    return first.keys() == second.keys() and all(
        np.allclose(first[name], second[name], rtol=rounding, atol=0) for name in first
    )


def other_law(expected: Mapping[str, Array], found: Mapping[str, Array]) -> str | None:
    """The first name that is missing, or whose distribution differs by the Kolmogorov-Smirnov test."""
    expected, found = map(columns_of, _equally_wide(expected, found))
    for name, values in expected.items():
        if name not in found:
            return name
        if np.allclose(values, found[name], rtol=_ROUNDING, atol=0):
            continue
        if stats.ks_2samp(values, found[name], method="asymp").pvalue < _FALSE_ALARM:
            return name
    return None

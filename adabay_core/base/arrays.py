"""The types of arrays, and of the lists and frames that users may give in their place."""

import math
from collections.abc import Sequence
from typing import Any, Protocol

from numpy.typing import NDArray

Array = NDArray[Any]
#: One number for a whole block of trials, or an array with an entry for each.
PerTrial = float | Array


class Series(Protocol):
    """A column of polars or pandas."""

    def to_list(self) -> list[Any]: ...


class Frame(Protocol):
    """A data frame of polars or pandas."""

    @property
    def columns(self) -> Any: ...


#: A list of numbers, in any of the usual forms.
Numbers = Sequence[float] | Array | Series


def widened(values: Any) -> Array:
    """An array whose whole numbers have 64 bits. On Windows, NumPy 1 would give them 32, and products would wrap."""
    import numpy as np

    array = np.asarray(values)
    return array.astype(np.int64, copy=False) if array.dtype.kind == "i" else array


def add_up(values: Array) -> float:
    """The sum of a data file's column.

    Up to 100,000 values it is correctly rounded, so that it prints as a person would add it. Beyond that it is
    summed pairwise, which is far quicker and right to about 15 figures.

    Examples
    --------
    >>> from adabay_core.hookspecs import add_up
    >>> import numpy as np
    >>> add_up(np.full(10, 0.1))
    1.0
    """
    return math.fsum(values.tolist()) if len(values) <= 100_000 else float(values.sum())

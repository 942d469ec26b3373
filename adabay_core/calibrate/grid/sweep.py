"""Every cell of a grid of thresholds, from one pass over the trials.

Give the grid an axis for each list of levels, in rising order. A trial that is still running at a look does so
in a box of cells: all those at or beyond one corner, which moves outwards as the trial clears levels. So it is
enough to record each trial's corners in a histogram. Cumulative sums along the axes then fill the boxes.
"""

from collections.abc import Sequence

import attrs
import numpy as np

from ...base.arrays import Array
from ...contract.compilation import kernel
from ..cached_trials import RuleProbabilities


@attrs.frozen
class Axis:
    """Rising levels that one side uses, the same at each of some looks."""

    side: int
    looks: Sequence[int]
    levels: Array


class Sweep:
    """Totals over trials, for every cell: successes, and each cost at the look where the trial stops."""

    def __init__(self, axes: Sequence[Axis], n_looks: int, n_costs: int) -> None:
        self.shape = tuple(len(axis.levels) for axis in axes)
        self._axis_at = np.full((2, n_looks), -1)
        for index, axis in enumerate(axes):
            self._axis_at[axis.side, list(axis.looks)] = index
        self._levels, self._starts = np.concatenate([axis.levels for axis in axes]), np.cumsum([0, *self.shape])
        self._strides = np.cumprod([1, *self.shape[:0:-1]], dtype=np.int64)[::-1].copy()
        self._histogram = np.zeros((np.prod(self.shape, dtype=np.int64), 1 + n_costs))

    def add(self, probabilities: RuleProbabilities, costs: Sequence[Array]) -> None:
        """Count a block of trials."""
        shape = probabilities.efficacy.shape
        steps = np.array([np.broadcast_to(np.diff(cost, axis=0, prepend=0), shape) for cost in costs])
        steps = steps.reshape(len(costs), *shape)
        _corners(*probabilities, steps, self._axis_at, self._levels, self._starts, self._strides, self._histogram)

    def totals(self) -> Array:
        """A row for each cell, with the last axis varying fastest."""
        totals, before = self._histogram.copy(), 1
        for size in self.shape:
            view = totals.reshape(before, size, -1)
            np.cumsum(view, axis=1, out=view)
            before *= size
        return totals


@kernel
def _corners(
    efficacy: Array,
    futility: Array,
    steps: Array,
    axis_at: Array,
    levels: Array,
    starts: Array,
    strides: Array,
    histogram: Array,
) -> None:
    corner = np.empty(len(strides), np.int64)
    for i in range(efficacy.shape[1]):
        corner[:] = starts[:-1]
        cell = 0
        for turn in range(2 * len(efficacy)):
            look, side = turn >> 1, turn & 1
            if side == 0:
                for index in range(len(steps)):
                    histogram[cell, 1 + index] += steps[index, look, i]
            axis, seen = axis_at[side, look], futility[look, i] if side else efficacy[look, i]
            if seen == np.inf:  # harm or equivalence stops the trial in every cell
                break
            if axis < 0 or not seen > levels[corner[axis]]:
                continue
            # The trial succeeds here in the cells that are in its old box and not in its new one.
            histogram[cell, 0] += 1 - side
            if seen > levels[starts[axis + 1] - 1]:
                break
            moved = np.searchsorted(levels[corner[axis] : starts[axis + 1]], seen)
            corner[axis] += moved
            cell += moved * strides[axis]
            histogram[cell, 0] -= 1 - side

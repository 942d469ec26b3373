"""The pairs of counts that a look can have: their chances, and the evidence that each gives.

A table has a row for each control count and a column for each treatment count. A threshold p is held here as its
*tail*, 1 - p.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter
from scipy.special import ndtri

from adabay_core.faces.basics import ARMS, Array
from adabay_core.faces.calls import arm_sizes_at
from adabay_core.faces.engine import StoppingRule, total_distribution, trimmed
from adabay_core.faces.inputs import Condition, Counts, Scenario

from ..counts import measure_at, transition_matrix

#: What a table leaves out at each end of each arm. The exact engine confirms the design that is chosen.
TAIL = 1e-9
# A pair of counts that is less likely than this keeps its interpolated evidence.
_NEGLIGIBLE = 1e-11
# Evidence is first computed on a grid of about so many counts to a side, which is under a standard deviation apart.
_GRID = 20
# It is then computed afresh wherever it could be in the range that is wanted. The error of interpolation is taken to be
# this, in z, and half the grid's second differences, which is four times what it would be for a parabola.
_LEAST_ERROR = 0.02
# The probit of a probability that is 0 or 1 to working precision.
_CERTAIN = 7.5


class Evidence:
    """One measure over a table, as z. It is interpolated, and exact only where it has been asked for."""

    def __init__(self, measure: Callable[[Array, Array], Array], likely: Array) -> None:
        self._measure = measure
        grids = [np.union1d(np.arange(0, side, math.ceil(side / _GRID)), side - 1) for side in likely.shape]
        coarse = self._z(*(axis.ravel() for axis in np.meshgrid(*grids, indexing="ij"))).reshape(len(grids[0]), -1)
        rows, columns = (_interpolation(grid) for grid in grids)
        self._values, self._guessed = rows @ coarse @ columns.T, likely.copy()
        bend = _bend(coarse, grids[0]) + _bend(coarse.T, grids[1]).T
        self._error = _LEAST_ERROR + rows @ maximum_filter(bend / 2, 3) @ columns.T
        self._guessed[np.ix_(*grids)] = False

    def around(self, z: float, reach: float) -> Array:
        """The whole table, exact within ``reach`` of ``z``."""
        cells = np.nonzero(self._guessed & (np.abs(self._values - z) < reach + self._error))
        if len(cells[0]):
            self._values[cells], self._guessed[cells] = self._z(*cells), False
        return self._values

    def _z(self, rows: Array, columns: Array) -> Array:
        return ndtri(self._measure(rows, columns)).clip(-_CERTAIN, _CERTAIN)


def _bend(values: Array, grid: Array) -> Array:
    """The size of the second differences down each column, as they would be if the grid's last step were a full one."""
    if len(grid) < 3:
        return np.zeros_like(values)
    slopes = np.diff(values, axis=0) / np.diff(grid)[:, None]
    return np.pad(np.abs(np.diff(slopes, axis=0)) * grid[1], ((1, 1), (0, 0)))


def _interpolation(grid: Array) -> Array:
    """The matrix that carries values on a grid to every whole number in its span."""
    places = np.interp(np.arange(grid[-1] + 1), grid, np.arange(len(grid)))
    return np.maximum(1 - np.abs(places[:, None] - np.arange(len(grid))), 0)


class LookTable:
    """The counts at one size. Each scenario has its own ``window`` of the table, in which its chances are kept."""

    def __init__(
        self, stopping: StoppingRule, arm_sizes: tuple[float, ...], totals: Sequence[Sequence[Counts]]
    ) -> None:
        self._stopping, self.arm_sizes = stopping, arm_sizes
        #: By scenario and arm, the distribution of the count.
        self.totals = totals
        self._first = [min(total[arm].first for total in totals) for arm in range(len(ARMS))]
        self.windows = [
            tuple(
                slice(counts.first - first, counts.first - first + len(counts.probabilities))
                for counts, first in zip(total, self._first, strict=True)
            )
            for total in totals
        ]
        self.shape = tuple(max(window[arm].stop for window in self.windows) for arm in range(len(ARMS)))
        self._evidence: dict[Any, Evidence] = {}

    @functools.cached_property
    def likely(self) -> Array:
        """The pairs of counts that are not negligible."""
        likely = np.zeros(self.shape, bool)
        for window, (control, treatment) in zip(self.windows, self.totals, strict=True):
            likely[window] |= np.outer(control.probabilities, treatment.probabilities) > _NEGLIGIBLE
        return likely

    @property
    def spread(self) -> float:
        """Roughly, the standard deviation of the treatment's count. A window spans twelve of them."""
        return len(self.totals[0][1].probabilities) / 12

    def in_window(self, scenario: int, rows: Array, columns: Array) -> tuple[Array, tuple[Array, Array]]:
        """Which of some cells lie in a scenario's window, and their places in it."""
        down, across = self.windows[scenario]
        inside = (rows >= down.start) & (rows < down.stop) & (columns >= across.start) & (columns < across.stop)
        return inside, (rows[inside] - down.start, columns[inside] - across.start)

    def evidence(self, condition: Condition, level: float, reach: float = 0) -> Array:
        """The z of a condition's measure, which is exact within ``reach`` of that of ``level``."""
        if condition.measure not in self._evidence:
            self._evidence[condition.measure] = Evidence(functools.partial(self._measure, condition), self.likely)
        return self._evidence[condition.measure].around(_z(level), reach)

    def holds(self, conditions: Sequence[Condition]) -> Array:
        """Where every one of some conditions holds."""
        found = np.ones(self.shape, bool)
        for condition in conditions:
            z = self.evidence(condition, condition.level)
            found &= z > _z(condition.level) if condition.above else z < _z(condition.level)
        return found

    def _measure(self, condition: Condition, rows: Array, columns: Array) -> Array:
        control, treatment = zip(self.arm_sizes, (rows + self._first[0], columns + self._first[1]), strict=True)
        return measure_at(self._stopping, condition.measure, c=control, t=treatment)


def _z(level: float) -> float:
    return float(ndtri(min(max(level, 0), 1)))


class LookTables:
    """The tables of one search, and the steps between them. Each is made once."""

    def __init__(self, stopping: StoppingRule, scenarios: Sequence[Scenario]) -> None:
        self._stopping, self._scenarios = stopping, scenarios
        self._counts = functools.cache(self._count_chances)
        self.at = functools.lru_cache(maxsize=256)(self._table)
        self.steps = functools.lru_cache(maxsize=512)(self._steps)

    def _count_chances(self, scenario: int, arm: str, size: float) -> Counts:
        return trimmed(total_distribution(self._stopping, self._scenarios[scenario].truth, arm, size), TAIL)

    def _table(self, size: float) -> LookTable:
        sizes = arm_sizes_at(self._stopping.plan.design, size)
        totals = [
            [self._counts(scenario, arm, n) for arm, n in zip(ARMS, sizes, strict=True)]
            for scenario in range(len(self._scenarios))
        ]
        return LookTable(self._stopping, sizes, totals)

    def _steps(self, scenario: int, before: float, size: float) -> list[Array]:
        """For each arm, the chance of each count at one size (a row), given each at an earlier size (a column)."""
        old, new, matrices = self.at(before), self.at(size), []
        for index, arm in enumerate(ARMS):
            added = self._counts(scenario, arm, new.arm_sizes[index] - old.arm_sizes[index])
            sources, targets = old.totals[scenario][index], new.totals[scenario][index]
            rows, columns = len(targets.probabilities), len(sources.probabilities)
            offset = targets.first - sources.first - added.first
            matrices.append(transition_matrix(added.probabilities, rows, columns, offset))
        return matrices

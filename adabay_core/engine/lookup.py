"""Verdicts by table look-up, for rules that are staircases.

A table holds the cuts at evenly spaced control statistics. Between them the cut is interpolated, within
a band of doubt. A trial inside the band, or off the table, is judged from its posterior instead, so the
table changes the speed and never a verdict.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..endpoint import Array
from ..jit import kernel
from .judge import EFFICACY, FUTILITY, Judge
from .model import Data

_UNSURE = 4
_MOST_ROWS = {True: 2048, False: 192}  # for counts, and for real statistics
# A pilot's range is about 6 standard deviations; this much more on each side makes a miss rare.
_WIDENING = 0.4
# Real cuts are solved to about 1e-10 of the statistic's spread.
_SOLVER_DOUBT = 1e-8


class Lookup:
    """Tables for each look, over the ranges that a pilot block of trials visited."""

    def __init__(self, judge: Judge, pilot: Sequence[Data], n_trials: int, cores: int) -> None:
        assert judge.model.staircase is not None
        self._judge, self._statistic = judge, judge.model.staircase.statistic
        self._discrete = judge.model.staircase.discrete
        rows = min(_MOST_ROWS[self._discrete], 4 + n_trials // 8)
        grids = {look: self._grid(look, data["c"][self._statistic], rows) for look, data in enumerate(pilot)}
        cuts = judge.cuts(grids, cores)
        self._tables = [
            self._table(grids[look], cuts[look], judge.model.sign * data["t"][self._statistic].astype(float))
            for look, data in enumerate(pilot)
        ]

    def verdicts(self, look: int, data: Data, wanted: Array) -> Array:
        """The verdicts of the wanted trials. Those of the others mean nothing."""
        dtype = np.int64 if self._discrete else np.float64
        control, treatment = (np.ascontiguousarray(data[arm][self._statistic], dtype=dtype) for arm in "ct")
        verdicts = np.empty(len(wanted), np.uint8)
        if _look_up(control, treatment, wanted, *self._tables[look], verdicts):
            unsure = verdicts >= _UNSURE
            verdicts[unsure] = self._judge.verdicts(look, data, unsure)[unsure]
        return verdicts

    def _grid(self, look: int, seen: Array, rows: int) -> Array:
        low, high = float(seen.min()), float(seen.max())
        margin = _WIDENING * (high - low)
        if not self._discrete:
            margin = margin + 1e-9 * abs(low) or 1.0
            return np.linspace(low - margin, high + margin, rows)
        assert self._judge.model.staircase is not None
        top = self._judge.sizes(look)[0] if self._judge.model.staircase.kind == "bounded" else math.inf
        low, high = max(0, math.floor(low - margin - 3)), min(top, math.ceil(high + margin + 3))
        return np.arange(low, high + 1, math.ceil((high - low + 1) / rows), dtype=float)

    def _table(self, grid: Array, cuts: tuple[Array, Array], seen: Array) -> tuple[Array, Array]:
        spacing = grid[1] - grid[0] if self._discrete else (grid[-1] - grid[0]) / (len(grid) - 1)
        spread = np.ptp(seen) + (4 if self._discrete else 1e-6 * np.abs(seen).max())
        low, high = seen.min() - spread, seen.max() + spread
        columns = []
        for cut in cuts:
            cut = np.clip(cut, low - spread, high + spread)  # infinite cuts cannot be interpolated
            # A second difference is 8 times the error of interpolating a smooth curve, and bounds it at a kink.
            bend = np.pad(np.abs(np.diff(cut, 2)), (1, 2), mode="edge") if len(cut) > 2 else np.full(3, np.inf)
            band = np.maximum(bend[:-1], bend[1:]) + (1 if self._discrete else _SOLVER_DOUBT * spread)
            complete = self._discrete and spacing == 1
            columns += [cut, np.diff(cut, append=cut[-1]), -np.ones(len(cut)) if complete else band]
        return np.array([grid[0], 1 / spacing, self._judge.model.sign, low, high]), np.column_stack(columns)


@kernel
def _look_up(control: Array, treatment: Array, wanted: Array, axes: Array, table: Array, out: Array) -> int:
    """Fill in the verdicts, and count the wanted trials that the table cannot decide."""
    origin, density, sign, low, high = axes[0], axes[1], axes[2], axes[3], axes[4]
    last, undecided = float(len(table) - 1), 0
    for i in range(len(out)):
        position, y = (control[i] - origin) * density, sign * treatment[i]
        if position < 0.0 or position > last or y < low or y > high:
            out[i] = _UNSURE * wanted[i]
            undecided += wanted[i]
            continue
        row = np.uint32(position)
        fraction = position - row
        above = y - (table[row, 0] + fraction * table[row, 1])
        below = (table[row, 3] + fraction * table[row, 4]) - y
        out[i] = EFFICACY * (above > 0.0) + FUTILITY * (below > 0.0)
        if (abs(above) <= table[row, 2] or abs(below) <= table[row, 5]) and wanted[i]:
            out[i] = _UNSURE
            undecided += 1
    return undecided

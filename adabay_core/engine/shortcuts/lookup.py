"""Verdicts by table look-up, for rules that are staircases.

A table holds the cuts at evenly spaced control statistics. Between them the cut is interpolated, within
a band of doubt. A trial inside the band, or off the table, is judged from its posterior instead, so the
table changes the speed and never a verdict.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...base.arrays import Array
from ...contract.compilation import kernel
from ...models.data import Data
from ...rules.stopping import StoppingRule
from ...rules.verdicts import EFFICACY, FUTILITY
from ..assessor import Assessment, ByModel
from ..samplers.sampler import InterimData
from ..samplers.streams import Streams

_UNSURE = 4
_MOST_ROWS = 2048
# A pilot's range is about 6 standard deviations; this much more on each side makes a miss rare.
_WIDENING = 0.4
# Real cuts are solved to about 1e-10 of the statistic's spread.
_SOLVER_DOUBT = 1e-8
# Cuts this close to straight lines, as a share of the spread, leave few enough trials in doubt to be taken as such.
_STRAIGHT = 1e-5


class Lookup:
    """Tables for each look, over the ranges that a pilot block of trials visited."""

    def __init__(self, stopping: StoppingRule, pilot: Sequence[Data], n_trials: int, cores: int) -> None:
        self.stopping, self._staircase = stopping, stopping.model.require_staircase()
        self._statistic, self._discrete = self._staircase.statistic, self._staircase.discrete
        # For real statistics, this balances the cost of the rows against that of the trials left in doubt.
        rows = min(_MOST_ROWS, 4 + n_trials // 8, _MOST_ROWS if self._discrete else 64 + math.isqrt(n_trials) // 2)
        grids = {look: self._grid(look, data["c"][self._statistic], rows) for look, data in enumerate(pilot)}
        self._tables: list[tuple[Any, Array, Array] | None]
        if not stopping.rules.is_plain or {"harm", "equivalence"} & dict(stopping.rules.final).keys():
            self._tables = self._edge_tables(grids, cores)
            return
        cuts = stopping.cuts(grids, cores)
        self._tables = [
            self._table(grids[look], cuts[look], stopping.model.sign * data["t"][self._statistic].astype(float))
            for look, data in enumerate(pilot)
        ]

    def assess(self, look: int, interim: InterimData, trials: Array, tested: Array, streams: Streams) -> Assessment:
        """The verdicts of some trials. Those of the others mean nothing."""
        if (entry := self._tables[look]) is None:
            return ByModel(self.stopping).assess(look, interim, trials, tested, streams)
        data = interim.data.pair("c", "t")
        dtype = np.int64 if self._discrete else np.float64
        control, treatment = (np.ascontiguousarray(data[arm][self._statistic], dtype=dtype) for arm in "ct")
        verdicts = np.empty(tested.shape, np.uint8)
        look_up, axes, table = entry
        if look_up(control, treatment, trials.view(np.uint8), axes, table, verdicts[0]):
            unsure = verdicts[0] & _UNSURE > 0
            judged = ByModel(self.stopping).assess(look, interim, unsure, unsure[None], streams)
            verdicts[0, judged.rows] = judged.verdicts[0, judged.rows]
        return Assessment(verdicts)

    def _grid(self, look: int, seen: Array, rows: int) -> Array:
        low, high = float(seen.min()), float(seen.max())
        margin = _WIDENING * (high - low)
        if not self._discrete:
            margin = margin + 1e-9 * abs(low) or 1.0
            return np.linspace(low - margin, high + margin, rows)
        top = self.stopping.sizes(look)[0] if self._staircase.kind == "bounded" else math.inf
        top = top if self.stopping.sizes(look)[0] else 0
        low, high = max(0, math.floor(low - margin - 3)), min(top, math.ceil(high + margin + 3))
        return np.arange(low, high + 1, math.ceil((high - low + 1) / rows), dtype=float)

    def _lists_every_count(self, grid: Array) -> bool:
        return self._discrete and (len(grid) == 1 or grid[1] - grid[0] == 1)

    def _edge_tables(self, grids: dict[int, Array], cores: int) -> list[tuple[Any, Array, Array] | None]:
        """Tables for any rules. Each row has the verdict at the bottom, then each edge and the verdict above it."""
        listed = {look: grid for look, grid in grids.items() if self._lists_every_count(grid)}
        tables: list[tuple[Any, Array, Array] | None] = [None] * len(grids)
        for look, (positions, verdicts) in self.stopping.edges(listed, cores).items():
            table = np.empty((len(verdicts), 2 * verdicts.shape[1] - 1), np.int64)
            table[:, ::2], table[:, 1::2] = verdicts, np.floor(np.clip(positions, -(2**40), 2**40))
            tables[look] = _by_edges, np.array([grids[look][0], self.stopping.model.sign], np.int64), table
        return tables

    def _table(self, grid: Array, cuts: tuple[Array, Array], seen: Array) -> tuple[Any, Array, Array]:
        """The fastest kernel that suits these cuts, and its arguments."""
        sign = self.stopping.model.sign
        if self._lists_every_count(grid):
            whole = np.column_stack([np.floor(np.clip(cut, -(2**40), 2**40)) for cut in cuts]).astype(np.int64)
            return _by_row, np.array([grid[0], sign], np.int64), whole
        spacing = grid[1] - grid[0] if self._discrete else (grid[-1] - grid[0]) / (len(grid) - 1)
        spread = np.ptp(seen) + (4 if self._discrete else 1e-6 * np.abs(seen).max())
        low, high = seen.min() - spread, seen.max() + spread
        columns, lines = [], []
        for cut in cuts:
            cut = np.clip(cut, low - spread, high + spread)  # infinite cuts cannot be interpolated
            # A second difference is 8 times the error of interpolating a smooth curve, and bounds it at a kink.
            bend = np.pad(np.abs(np.diff(cut, 2)), (1, 2), mode="edge") if len(cut) > 2 else np.full(3, np.inf)
            band = np.maximum(bend[:-1], bend[1:]) + (1 if self._discrete else _SOLVER_DOUBT * spread)
            columns += [cut, np.diff(cut, append=cut[-1]), band]
            line = np.linspace(cut[0], cut[-1], len(cut))
            lines += [cut[0], line[1] - line[0], np.abs(cut - line).max() + band.max()]
        axes = np.array([grid[0], 1 / spacing, sign, low, high, len(grid) - 1])
        if max(lines[2], lines[5]) < _STRAIGHT * spread:
            return _by_line, axes, np.array(lines)
        return _by_interpolation, axes, np.column_stack(columns)


# Each kernel fills in the verdicts, and counts the wanted trials that its table cannot decide.


@kernel
def _by_row(control: Array, treatment: Array, wanted: Array, axes: Array, table: Array, out: Array) -> int:
    origin, sign, rows, undecided = axes[0], axes[1], np.uint64(len(table)), 0
    for i in range(len(out)):
        row, y = np.uint64(control[i] - origin), sign * treatment[i]
        if row < rows:
            out[i] = EFFICACY * (y > table[row, 0]) + FUTILITY * (y <= table[row, 1])
        else:
            out[i], undecided = _UNSURE * wanted[i], undecided + wanted[i]
    return undecided


@kernel
def _by_edges(control: Array, treatment: Array, wanted: Array, axes: Array, table: Array, out: Array) -> int:
    origin, sign, rows, undecided = axes[0], axes[1], np.uint64(len(table)), 0
    for i in range(len(out)):
        row, y = np.uint64(control[i] - origin), sign * treatment[i]
        if row < rows:
            passed = 0
            for edge in range(1, table.shape[1], 2):
                passed += y > table[row, edge]
            out[i] = table[row, 2 * passed]
        else:
            out[i], undecided = _UNSURE * wanted[i], undecided + wanted[i]
    return undecided


@kernel
def _by_line(control: Array, treatment: Array, wanted: Array, axes: Array, lines: Array, out: Array) -> int:
    origin, density, sign, low, high, last = axes[0], axes[1], axes[2], axes[3], axes[4], axes[5]
    start, slope, band = lines[0], lines[1], lines[2]
    start_f, slope_f, band_f = lines[3], lines[4], lines[5]
    undecided = 0
    for i in range(len(out)):
        position, y = (control[i] - origin) * density, sign * treatment[i]
        above, below = y - (start + slope * position), (start_f + slope_f * position) - y
        room = min(
            min(abs(above) - band, abs(below) - band_f), min(min(position, last - position), min(y - low, high - y))
        )
        unsure = (room <= 0.0) & wanted[i]
        out[i] = EFFICACY * (above > 0.0) + FUTILITY * (below > 0.0) + _UNSURE * unsure
        undecided += unsure
    return undecided


@kernel
def _by_interpolation(control: Array, treatment: Array, wanted: Array, axes: Array, table: Array, out: Array) -> int:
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

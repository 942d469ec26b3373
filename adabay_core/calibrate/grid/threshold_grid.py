"""The grid of a calibration: its cells, and each cell's figures."""

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
import polars as pl

from ...base.arrays import Array
from ...base.checks import PROBABILITY, is_list, limit, show
from ...base.errors import InputError
from ...engine.cache.cache import CacheView
from ...engine.cache.rescore import plan_on
from ...inputs.conditions import as_condition
from ...inputs.criteria import kind_of, value_of
from ...inputs.decision import SIDES, Decision, for_looks
from ...rules.stopping import StoppingRule
from ..cached_trials import cost_by_look, has_cost, rule_probabilities, signed_level
from ..targets import COSTS
from ..template import filled, with_value
from .sweep import Axis, Sweep

MAX_CELLS, _PIECE = 5_000_000, 1_000_000


@attrs.frozen
class _Choice(Axis):
    """An axis, with the user's value at each level."""

    values: Array


class ThresholdGrid:
    """Every combination of the candidate values of a template's first criteria."""

    def __init__(self, view: CacheView, template: Decision, grids: Sequence[Any]) -> None:
        self._design, self._template = view.design, for_looks(template, view.design.n_looks)
        self._per_look = [is_list(grid) and any(map(is_list, grid)) for grid in grids]
        self._varied = [grid is not None for grid in grids]
        self._axes = [axis for side, grid in enumerate(grids) for axis in self._read(side, grid)]
        if not any(axis.side == 0 for axis in self._axes):
            raise InputError(f"efficacy_grid is {show(grids[0])}. Give candidate values, such as [0.98, 0.99].")
        self._shape = [len(axis.levels) for axis in self._axes]
        self.n_cells = math.prod(self._shape)
        limit("The grid", self.n_cells, MAX_CELLS, "cells")

    def decision(self, cell: int) -> Decision:
        """The decision of one cell."""
        decision = self._template
        for side, varied in enumerate(self._varied):
            if not varied:
                continue
            values = [None if column is None else float(column[0]) for column in self._values(side, np.array([cell]))]
            decision = filled(decision, SIDES[side], values)
        return decision

    def frame(self, null: CacheView, alternative: CacheView) -> pl.DataFrame:
        """A row for each cell."""
        cells, columns = np.arange(self.n_cells), {}
        for side, name in enumerate("pq"):
            by_look = self._values(side, cells) if self._varied[side] else [None]
            if not self._per_look[side]:
                by_look = [next((column for column in by_look if column is not None), None)]
            series = [pl.Series(np.full(len(cells), np.nan) if x is None else x).fill_nan(None) for x in by_look]
            columns[name] = pl.select(pl.concat_list(series)).to_series() if self._per_look[side] else series[0]
        type_i = self._means(null, (), self._template.futility_binding)[:, 0]
        named = {name: cost for name, cost in COSTS.items() if has_cost(alternative, cost)}
        power, *means = self._means(alternative, list(named.values()), True).T
        return pl.DataFrame({**columns, "type_i": type_i, "power": power, **dict(zip(named, means, strict=True))})

    def _read(self, side: int, grid: Any) -> list[_Choice]:
        name, count = f"{SIDES[side]}_grid", self._design.n_looks
        rules = self._template.by_look(SIDES[side], count)[: count - side]
        looks = [look for look, criteria in enumerate(rules) if criteria]
        if grid is None:
            return [self._axis(side, [look], name, value_of(rules[look][0])) for look in looks]
        if not self._per_look[side]:
            if len(kinds := sorted({kind_of(rules[look][0]) for look in looks})) > 1:
                raise InputError(
                    f"{name} is one list, but the rule starts with {kinds[0]} at some looks and with "
                    f"{kinds[1]} at others. Give one list for each look."
                )
            if not looks:
                raise InputError(f"{name} is given, but no look can stop for {SIDES[side]}. Remove it.")
            return [self._axis(side, looks, name, grid)]
        if len(grid) not in (count, count - side):
            raise InputError(
                f"{name} has lists for {len(grid)} looks, but the design has {count}. Give one for each look, with [] "
                "where the rule is off."
            )
        wanted = [look for look in range(count - side) if np.size(grid[look])]
        if off := sorted(set(wanted) - set(looks)):
            look = off[0]
            raise InputError(f"{name} has values at look {look + 1}, where the decision's rule is off. Give [] there.")
        return [self._axis(side, [look], f"{name} at look {look + 1}", grid[look]) for look in wanted]

    def _axis(self, side: int, looks: list[int], name: str, given: Any) -> _Choice:
        # Rounding takes the dust off a range, such as the 0.9920000000000001 from arange.
        values = np.unique([round(value, 14) for value in PROBABILITY.check_each(name, given)])
        first = self._template.by_look(SIDES[side], self._design.n_looks)[looks[0]][0]
        levels = np.array(
            [signed_level(as_condition(with_value(first, value), self._design, side == 0)) for value in values]
        )
        order = np.argsort(levels, kind="stable")
        return _Choice(side, looks, levels[order], values[order])

    def _position(self, axis: int, cells: Array) -> Array:
        return cells // math.prod(self._shape[axis + 1 :]) % self._shape[axis]

    def _values(self, side: int, cells: Array) -> list[Array | None]:
        """Each look's value in these cells."""
        values: list[Array | None] = [None] * self._design.n_looks
        for index, axis in enumerate(self._axes):
            for look in axis.looks if axis.side == side else ():
                values[look] = axis.values[self._position(index, cells)]
        return values

    def _means(self, view: CacheView, names: Sequence[str], with_futility: bool) -> Array:
        cells = np.arange(self.n_cells)
        axes = [axis if with_futility or axis.side == 0 else attrs.evolve(axis, looks=()) for axis in self._axes]
        # A predictive probability depends on the last look's threshold, so each value of that needs its own pass.
        groups = [cells]
        if plan_on(view, self.decision(0)).rules.predicts_full_size:
            last = next(index for index, axis in enumerate(axes) if self._design.n_looks - 1 in axis.looks)
            groups = [cells[self._position(last, cells) == place] for place in range(self._shape[last])]
        means, stopping = np.empty((self.n_cells, 1 + len(names))), None
        for group in groups:
            decision = self.decision(int(group[0]))
            if not with_futility:
                decision = attrs.evolve(decision, harm=(), equivalence=())
            plan = plan_on(view, decision)
            stopping = StoppingRule(plan, stopping, plan.rules.without_final())
            sweep = Sweep(axes, self._design.n_looks, len(names))
            # Larger pieces than a cache's blocks, since a piece's predictive probabilities are shared by its trials.
            piece = _PIECE // self._design.n_looks
            for rows in (slice(start, start + piece) for start in range(0, view.cache.n_trials, piece)):
                sweep.add(rule_probabilities(view, stopping, rows), [cost_by_look(view, name, rows) for name in names])
            means[group] = sweep.totals()[group] / view.cache.n_trials
        return means

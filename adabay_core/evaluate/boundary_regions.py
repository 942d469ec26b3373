"""A look's results, divided into the stretches that have one outcome."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np

from ..base.arrays import Array
from ..inputs.conditions import Condition
from ..inputs.decision import ALL_RULES
from ..inputs.measures import Ended, Measure, Within
from ..rules.staircase.intervals import spans_above
from ..rules.staircase.regions import Edges, Region, beyond, edges_of, intersection, settled
from ..rules.staircase.roots import crossings
from ..rules.stopping import StoppingRule
from ..rules.verdicts import BITS, EFFICACY, FUTILITY, VERDICTS

# An estimate is sought no farther than a ratio can be held, or than this many standard errors.
_LARGEST_LOG, _FARTHEST_ERRORS = 600.0, 1e12
#: The rules that hold on the favourable side of their boundary.
FAVOURABLE = ("efficacy", "stop_enrolment")
#: What a result at a look can lead to. Where several rules hold, the first decides.
WAYS = (*ALL_RULES, "inconclusive")
_WAY_OF = np.array(
    [next((i for i, rule in enumerate(ALL_RULES) if verdict & BITS[rule]), len(ALL_RULES)) for verdict in VERDICTS]
)


class Span(NamedTuple):
    """The treatment statistics from ``low`` to ``high``, and whether those are the least and the greatest possible."""

    low: float
    high: float
    from_least: bool
    to_greatest: bool


@attrs.frozen
class Stretches:
    """For each control value, a row of rising stretches of y = sign * treatment statistic, and their verdicts.

    A stretch includes both ``first`` and ``last``. Those that are not ``possible`` hold no result.
    """

    first: Array
    last: Array
    verdicts: Array
    possible: Array
    sign: int

    @classmethod
    def between(cls, edges: Edges, sign: int, most: float | None = None) -> "Stretches":
        """The stretches between edges. If the statistic is a count, ``most`` is the greatest that it can be."""
        end = np.full((len(edges.positions), 1), np.inf)
        first, last = np.hstack((-end, edges.positions)), np.hstack((edges.positions, end))
        possible = first < last
        if most is not None:
            bottom, top = sorted((0, sign * most))
            first, last = np.maximum(np.floor(first) + 1, bottom), np.minimum(np.floor(last), top)
            possible &= first <= last
        return cls(first, last, edges.verdicts, possible, sign)

    def decided_by(self, outcome: str) -> Array:
        """Which stretches have an outcome, after the rules that come before it."""
        return self.possible & (_WAY_OF[self.verdicts] == WAYS.index(outcome))

    @property
    def overlap(self) -> bool:
        """Whether some result meets both the efficacy rule and the futility rule."""
        both = EFFICACY | FUTILITY
        return bool(np.any(self.possible & (self.verdicts & both == both)))

    def ends(self, rule: str) -> tuple[Array, Array, Array]:
        """The least and the most favourable statistic at which a rule decides, and whether it has gaps between them."""
        chosen = self.decided_by(rule)
        later = self.possible & (_WAY_OF[self.verdicts] > WAYS.index(rule))
        return self._least(chosen), self._most(chosen), np.any(later & _between(chosen), axis=1)

    def tails(self, rule: str) -> tuple[Array, Array, Array]:
        """Where a rule stops deciding on the unfavourable side, and where it starts again on the other.

        The third array says whether it also decides somewhere between those.
        """
        chosen, unmet = self.decided_by(rule), self.possible & (self.verdicts & BITS[rule] == 0)
        past_first = np.logical_or.accumulate(unmet, axis=1)
        near, far = chosen & ~past_first, chosen & past_first & ~_between(unmet)
        return self._most(near), self._least(far), np.any(chosen & _between(unmet), axis=1)

    def inner_edge(self, rule: str) -> tuple[Array, Array]:
        """Where a rule that is no staircase starts to decide, coming from the other side.

        The second array says whether "at or beyond that" misreads any result.
        """
        chosen = self.decided_by(rule)
        later = self.possible & (_WAY_OF[self.verdicts] > WAYS.index(rule))
        if rule in FAVOURABLE:
            return self._least(chosen), np.any(later & np.logical_or.accumulate(chosen, axis=1), axis=1)
        ended = np.logical_or.accumulate(later & np.logical_or.accumulate(chosen, axis=1), axis=1)
        up_to_last = np.logical_or.accumulate(chosen[:, ::-1], axis=1)[:, ::-1]
        return self._most(chosen & ~ended), np.any(later & up_to_last, axis=1)

    def spans(self, row: int, outcome: str) -> list[Span]:
        """Every span of treatment statistics that has an outcome at one control value, in rising order."""
        possible = self.possible[row]
        first, last = self.first[row, possible], self.last[row, possible]
        chosen = _WAY_OF[self.verdicts[row, possible]] == WAYS.index(outcome)
        if self.sign < 0:
            first, last, chosen = -last[::-1], -first[::-1], chosen[::-1]
        starts, stops = np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2).T
        return [
            Span(first[start] + 0.0, last[stop - 1] + 0.0, start == 0, stop == len(chosen))
            for start, stop in zip(starts, stops, strict=True)
        ]

    def _least(self, chosen: Array) -> Array:
        return self._statistic(np.where(chosen, self.first, np.inf).min(axis=1), chosen)

    def _most(self, chosen: Array) -> Array:
        return self._statistic(np.where(chosen, self.last, -np.inf).max(axis=1), chosen)

    def _statistic(self, y: Array, chosen: Array) -> Array:
        return np.where(chosen.any(axis=1), self.sign * y + 0.0, np.nan)  # the addition turns -0.0 into 0.0


def _between(marked: Array) -> Array:
    """In each row, everything from the first mark to the last."""
    return np.logical_or.accumulate(marked, axis=1) & np.logical_or.accumulate(marked[:, ::-1], axis=1)[:, ::-1]


def typical_data(
    stopping: StoppingRule, look: int, control: float, treatment: Array, assumed: Mapping[str, float]
) -> Any:
    """The data of each arm that would give these estimates of the parameters."""
    design, parameter = stopping.plan.design, {"c": np.full(len(treatment), control), "t": treatment}
    data = stopping.model.plugin.call("typical_data", parameter=parameter, look=look + 1, design=design, stated=assumed)
    return {arm: data[arm] for arm in design.trial_arms.names}


def approximate_stretches(stopping: StoppingRule, look: int, control: float, assumed: Mapping[str, float]) -> Stretches:
    """A look's stretches, in the treatment parameter that typical data would show."""
    parameter, sign = stopping.plan.design.description.parameter, stopping.model.sign
    reach = 30.0 if np.isfinite(parameter.range.low) else 1e100

    def data(linked: Array) -> Any:
        return typical_data(stopping, look, control, parameter.unlink(linked), assumed)

    linked, verdicts = _edges(stopping, look, _Axis(data, parameter.link(control), 0.1, reach))
    positions = np.where(np.isfinite(linked), sign * parameter.unlink(sign * linked), linked)
    return Stretches.between(Edges(positions, verdicts), sign)


def estimate_stretches(stopping: StoppingRule, look: int, standard_error: float) -> Stretches:
    """Under a prior on the effect: a look's stretches in the estimate, on its link scale, at one standard error."""
    design = stopping.plan.design

    def data(estimate: Array) -> Any:
        fixed = {"standard_error": standard_error, "size": float(design.schedule[look])}
        return {"effect": {"estimate": estimate, **{name: np.full(len(estimate), x) for name, x in fixed.items()}}}

    reach = _LARGEST_LOG if design.scale.is_ratio else _FARTHEST_ERRORS * standard_error
    axis = _Axis(data, design.scale.link(design.delta_null), standard_error, reach)
    return Stretches.between(_edges(stopping, look, axis), stopping.model.sign)


class _Axis(NamedTuple):
    """The data at each value of one statistic, and where and how far to search along it."""

    data: Callable[[Array], Any]
    start: float
    step: float
    reach: float


def _edges(stopping: StoppingRule, look: int, axis: _Axis) -> Edges:
    regions = {
        BITS[rule]: intersection([_region(stopping, condition, axis) for condition in conditions])
        for rule, conditions in stopping.rules.tested(look).items()
    }
    return edges_of(regions, 1)


def _region(stopping: StoppingRule, condition: Condition, axis: _Axis) -> Region:
    """Where one condition holds along an axis."""
    sign = stopping.model.sign
    start, step, reach = np.array([sign * axis.start], dtype=float), np.array([axis.step]), axis.reach

    def measure(y: Array, kind: Measure) -> Array:
        return stopping.measure(axis.data(sign * y), kind)

    def cut(kind: Measure, level: float) -> Array:
        bounds = start - reach, start + reach
        return crossings(lambda y, _: measure(y, kind), np.array([level]), start, step, bounds, False)

    if isinstance(condition.measure, Ended):
        return settled(condition.holds(0.0), 1)
    if not isinstance(condition.measure, Within):
        return beyond(cut(condition.measure, condition.level), condition.above)
    near, far = condition.measure.ends[::sign]
    edges = spans_above(
        lambda y, _: (measure(y, near), measure(y, far)),
        condition.level,
        (cut(near, condition.level), cut(far, 1 - condition.level)),
        (start[0] - reach, start[0] + reach),
        whole=False,
    ).T
    return list(zip(edges[::2], edges[1::2], strict=True))

"""Every outcome of a look: its chance under each scenario, and its place in the order in which a rule fires.

A look's outcomes are a table, with a row for each control count and a column for each treatment count, from 0.
A threshold p is held here as its *tail*, 1 - p.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from adabay_core.faces.basics import ARMS, Array
from adabay_core.faces.calls import LEAST_Z, arm_sizes_at, least_tails, midway
from adabay_core.faces.engine import StoppingRule, total_distribution
from adabay_core.faces.inputs import Condition, Measure, Plan, Scenario

from ..counts import measure_at, transition_matrix

#: Outcomes less likely than this are left out. The exact engine confirms the design that is chosen.
NEGLIGIBLE = 1e-10
#: The rank of an outcome at which a rule fires at no threshold.
NEVER = 2**30


class Order(NamedTuple):
    """One rule at one look. At step k it fires on the outcomes whose rank is at most k.

    ``tails[k]`` is the least tail, of four figures, that gives step k. The steps from ``least`` to ``most`` are open.
    """

    ranks: Array
    tails: Array
    least: int
    most: int

    def held_at(self, z: float) -> "Order":
        """The same order, with only the step of this threshold open."""
        step = int(np.searchsorted(self.tails, float(f"{ndtr(-z):.3e}") * (1 + 1e-9), "right")) - 1
        return self._replace(least=step, most=step)

    def tail(self, step: int) -> float:
        """A tail of four figures that gives a step. It is midway to the next, so that no verdict is a close call."""
        return midway(self.tails[step], self.tails[min(step + 1, len(self.tails) - 1)])


class Outcomes:
    """The tables of one search, each made once. The last scenario is the alternative."""

    def __init__(self, plan: Plan, scenarios: Sequence[Scenario]) -> None:
        self.stopping, self._scenarios = StoppingRule(plan), scenarios
        #: How many posterior probabilities have been computed so far.
        self.n_measured = 0
        self._arm_sizes = functools.cache(functools.partial(arm_sizes_at, plan.design))
        self._counts = functools.cache(self._count_chances)
        self._measure = functools.lru_cache(maxsize=512)(self._measured)
        self.chances = functools.lru_cache(maxsize=128)(self._chances)
        self.order = functools.lru_cache(maxsize=512)(self._order)
        self.most_power = functools.cache(self._most_power)

    def extent(self, size: float) -> float:
        """How large a trial is: its size or, if its counts have no upper limit, its likeliest number of events."""
        if self.stopping.model.require_staircase().kind == "bounded":
            return size
        events = np.zeros(len(self._scenarios))
        for arm, arm_size in zip(ARMS, self._arm_sizes(size), strict=True):
            totals = [total_distribution(self.stopping, scenario.truth, arm, arm_size) for scenario in self._scenarios]
            events += [total.first + total.probabilities.argmax() for total in totals]
        return float(events.max())

    def growth(self, before: float, size: float) -> tuple[Array, Array]:
        """By scenario, the chances of each count that control and treatment add between two sizes."""
        old, new = self._arm_sizes(before), self._arm_sizes(size)
        return self._counts("c", new[0] - old[0]), self._counts("t", new[1] - old[1])

    def advance(self, mass: Array, before: float, size: float) -> Array:
        """Carry tables of chances, one for each scenario, from one size to a later one."""
        arms = zip(self.growth(before, size), self.growth(0, size), mass.shape[-2:], strict=True)
        control, treatment = (transition_matrix(added, total.shape[1], old) for added, total, old in arms)
        return control @ mass @ treatment.transpose(0, 2, 1)

    def _count_chances(self, arm: str, size: float) -> Array:
        totals = [total_distribution(self.stopping, scenario.truth, arm, size) for scenario in self._scenarios]
        table = np.zeros((len(totals), max(total.first + len(total.probabilities) for total in totals)))
        for row, total in zip(table, totals, strict=True):
            row[total.first : total.first + len(total.probabilities)] = total.probabilities
        return table[:, : np.flatnonzero(table.max(axis=0) > NEGLIGIBLE)[-1] + 1].copy()

    def _chances(self, size: float) -> Array:
        control, treatment = self.growth(0, size)
        return control[:, :, None] * treatment[:, None, :]

    def _most_power(self, size: float, alpha: float) -> float:
        """No design of this final size has more power: the Neyman-Pearson test against each null bounds it."""
        *nulls, alternative = self.chances(size).reshape(len(self._scenarios), -1)
        powers = []
        for null in nulls:
            order = np.argsort(null / (alternative + 1e-300))
            powers.append(
                np.interp(alpha, np.append(0, null[order].cumsum()), np.append(0, alternative[order].cumsum()))
            )
        return float(min(powers))

    def _measured(self, size: float, kind: Measure, plan: Plan | None) -> Array:
        """A measure at each outcome, or NaN at a negligible one."""
        stopping = self.stopping if plan is None else StoppingRule(plan, self.stopping)
        likely = self.chances(size).max(axis=0) > NEGLIGIBLE
        control, treatment = zip(self._arm_sizes(size), np.nonzero(likely), strict=True)
        self.n_measured += int(likely.sum())
        measure = np.full(likely.shape, np.nan)
        measure[likely] = measure_at(stopping, kind, c=control, t=treatment)
        return measure

    def _order(self, size: float, rule: tuple[Condition, ...], varied: bool, plan: Plan | None) -> Order:
        """A rule's order. ``plan`` is needed only by a predictive rule, for its last look."""
        allowed = np.full(self.chances(size).shape[1:], bool(rule))
        measures = [self._measure(size, item.measure, plan if item.is_predictive else None) for item in rule]
        for condition, measure in list(zip(rule, measures, strict=True))[int(varied) :]:
            allowed &= condition.holds(measure)
        if not varied:
            return Order(np.where(allowed, 0, NEVER), np.zeros(1), 0, 0)
        needed = least_tails(np.nan_to_num(1 - measures[0] if rule[0].above else measures[0], nan=1).clip(0))
        allowed &= needed <= ndtr(-LEAST_Z)
        tails, places = np.unique(needed[allowed], return_inverse=True)
        ranks = np.full(allowed.shape, NEVER)
        ranks[allowed] = places + 1
        return Order(ranks, np.append(0, tails), 0, len(tails))

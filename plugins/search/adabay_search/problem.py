"""The numerical problem of one round: which figures a point has, and the best point seen that meets the targets."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from adabay_core.faces.basics import Array
from adabay_core.faces.calls import LEAST_Z, MOST_Z, STRICTEST_Z, LookSizes, Space, Targets, least_feasible, nominal
from adabay_core.faces.inputs import Plan

from .surfaces import ExactSurface, Outcome, SimulatedSurface

# Close enough to a target, on the probit scale. It is about one step in the fourth figure of 1 - p.
_CLOSE = 2e-5
# A stepped surface is not searched more finely than this, in z.
_CLOSE_IF_STEPPED = 1e-3


class Point(NamedTuple):
    """A design with rounded thresholds, and its figures. A lower ``rank`` is better."""

    theta: Array
    plan: Plan
    power: float
    rank: tuple[float, ...]


def probit(p: float) -> float:
    """The scale on which error rates are nearly linear in the thresholds."""
    return float(ndtri(min(max(p, 1e-15), 1 - 1e-15)))


class Problem:
    """The surface's scenarios are the nulls and, last, the alternative."""

    def __init__(
        self,
        space: Space,
        surface: ExactSurface | SimulatedSurface,
        targets: Targets,
        n_nulls: int,
        null_weight: float,
        minimise_max_size: bool,
        tick: Callable[[], object],
        n_weighted: int | None = None,
    ) -> None:
        self.space, self.surface, self.targets, self.minimise_max_size = space, surface, targets, minimise_max_size
        self._n_nulls, self._tick, n_weighted = n_nulls, tick, n_weighted or n_nulls
        #: Each scenario's weight in the cost. Only the first nulls, which are the user's own, share the null's.
        self.weights = np.zeros(n_nulls + 1)
        self.weights[:n_weighted], self.weights[-1] = null_weight / n_weighted, 1 - null_weight
        self._outcome = functools.lru_cache(maxsize=4096)(self._evaluate)
        #: The best point that meets both targets, and the most powerful that meets the type I target.
        self.best: Point | None = None
        self.most_powerful: Point | None = None

    def forget_outcomes(self) -> None:
        """Call this when the surface has new trials."""
        self._outcome.cache_clear()

    def alternative(self, plan: Plan, smooth: bool) -> Outcome:
        """The figures under the alternative."""
        return self._outcome(plan, self._n_nulls, smooth)

    def rates(self, plan: Plan, smooth: bool) -> Array:
        """The mean cost, the power, and each type I error."""
        nulls, alternative = self._nulls(plan, smooth), self.alternative(plan, smooth)
        cost = self.weights @ [item.cost for item in (*nulls, alternative)]
        return np.array([cost, alternative.power, *(item.crossed[-1] for item in nulls)])

    def figures(self, plan: Plan, smooth: bool) -> Array:
        """The mean cost, then the slack in the power and in each type I error, on the probit scale."""
        cost, power, *alphas = self.rates(plan, smooth)
        spare = [probit(self.targets.alpha) - probit(alpha) for alpha in alphas]
        return np.array([cost, probit(power) - probit(self.targets.power or 0), *spare])

    def record(self, theta: Array, schedule: LookSizes) -> Array:
        """The true figures of a point, once rounded. It is kept if it is the best so far."""
        plan = self.space.plan(theta, schedule, True)
        figures = self.figures(plan, False)
        if figures[2:].min() >= 0:
            power = self.alternative(plan, False).power
            max_size = schedule[-1] if self.minimise_max_size else 0
            point = Point(theta.copy(), plan, power, (max_size, figures[0], -power))
            if self.most_powerful is None or power > self.most_powerful.power:
                self.most_powerful = point
            if figures[1] >= 0 and (self.best is None or point.rank < self.best.rank):
                self.best = point
        return figures

    def spend(self, theta: Array, schedule: LookSizes, rough: bool = False) -> Array:
        """Move the efficacy thresholds together, until they spend the type I error and no more.

        If those are fixed, the thresholds of ``stop_enrolment`` move instead. With no power target, both kinds do.
        """
        space = self.space
        if not (space.n_efficacy or space.n_enrolment):
            return theta
        close = 0.01 if rough else _CLOSE_IF_STEPPED if self.surface.stepped else _CLOSE
        if callable(space.shape):
            return self._spend_by_look(theta, schedule, space.shape(space.fractions(schedule)), close, rough)
        along = np.arange(len(theta)) < space.n_efficacy
        if space.n_efficacy:
            is_shift = space.shape == "free" and not space.per_look
            z = np.clip(space.efficacy(theta, schedule), -6, 6) if is_shift else theta[along]
            bounds = LEAST_Z - z.min(), MOST_Z - z.min()
        elif self.targets.power is None:
            bounds = space.enrolment_shifts()
        else:
            # Stopping enrolment more readily costs power, so these thresholds only rise.
            bounds = 0.0, max(STRICTEST_Z - space.enrolment(theta).min(), 0.0)
        if self.targets.power is None or not space.n_efficacy:
            along[space.enrolment_part] = True

        def slack(shift: float) -> float:
            plan = space.plan(theta + shift * along, schedule, not rough)
            return probit(self.targets.alpha) - probit(max(item.crossed[-1] for item in self._nulls(plan, rough)))

        return theta + along * least_feasible(slack, bounds, close)

    def _spend_by_look(self, theta: Array, schedule: LookSizes, spent: Array, close: float, rough: bool) -> Array:
        space, theta = self.space, np.concatenate(([0.0], theta[1:]))
        spent = spent * min(1, self.targets.alpha / max(spent[-1], 1e-300))
        guesses = nominal(spent)

        def slack(index: int, offset: float) -> float:
            space.offsets[index] = offset
            nulls = self._nulls(space.plan(theta, schedule, not rough), rough)
            crossed = max(item.crossed[space.looks["efficacy"][index]] for item in nulls)
            return probit(spent[index]) - probit(crossed) - 1e-12 * (crossed > spent[index])

        # A predictive rule makes early looks depend on the last, so the looks are then solved again.
        for _ in range(3 if space.base.rules.predicts_full_size else 1):
            for index, guess in enumerate(guesses):
                # Where trials are too few to see so small an error, a look keeps near its nominal level.
                least = -0.25 if spent[index] < self.surface.resolution else LEAST_Z - guess
                bounds, start = (least, max(MOST_Z - guess, 0)), space.offsets[index]
                space.offsets[index] = least_feasible(functools.partial(slack, index), bounds, close, start)
        return theta

    def _nulls(self, plan: Plan, smooth: bool) -> list[Outcome]:
        return [self._outcome(plan, index, smooth) for index in range(self._n_nulls)]

    def _evaluate(self, plan: Plan, scenario: int, smooth: bool) -> Outcome:
        self._tick()
        return self.surface.outcome(plan, scenario, smooth)

"""The figures that a search follows, from the exact engine or from common random numbers.

Each surface has a sharp form, which is the truth, and a smooth one, on which a gradient means something.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
from scipy.special import ndtr, ndtri

from adabay_core import Cache
from adabay_core.faces.basics import Array, Settings, blas_threads
from adabay_core.faces.calls import LookSizes, RuleProbabilities, cost_by_look, rule_probabilities, signed_level
from adabay_core.faces.engine import (
    TRUNCATION,
    CacheView,
    Recursion,
    StoppingRule,
    fill_cache,
    model_of,
    stops_by_size,
)
from adabay_core.faces.inputs import SIDES, Condition, Plan, Scenario, kernel, timeline

# Far below what a search can resolve, and it halves the lattice.
_ROUGH_TRUNCATION = 1e-6
# A simulated trial fires by degrees within this distance of a threshold, in z.
_BLUR = 0.15


class Outcome(NamedTuple):
    """Under one scenario: the chance of crossing efficacy by each look, the power as run, and the mean cost."""

    crossed: Array
    power: float
    cost: float


class ExactSurface:
    """Sums over the lattice."""

    #: The step, in z, of a difference quotient.
    step = 0.02
    #: A smaller probability than this cannot be measured.
    resolution = 1e-9

    def __init__(self, plan: Plan, scenarios: Sequence[Scenario], cost: str, settings: Settings) -> None:
        self._first, self.scenarios, self.cost, self.cores = StoppingRule(plan), scenarios, cost, settings.cores
        staircase = self._first.model.staircase
        #: Whether the sharp surface moves in steps.
        self.stepped = staircase is not None and staircase.discrete
        self.step, self.noisy = self.step if self.stepped else 1e-3, self.stepped

    def stopping(self, plan: Plan) -> StoppingRule:
        """A stopping rule that shares the cuts that the search has found."""
        return StoppingRule(plan, self._first, plan.rules.without_final())

    def planned(self, schedule: LookSizes) -> Array:
        """The cost of a trial that ends at each look."""
        if self.cost == "size":
            return np.array(schedule, dtype=float)
        plan = self._first.plan
        return timeline(plan.design.with_schedule(schedule), plan.accrual)[self.cost].mean

    def outcome(self, plan: Plan, scenario: int, smooth: bool) -> Outcome:
        """The figures of a plan under one of the scenarios."""
        truncation = _ROUGH_TRUNCATION if smooth else TRUNCATION
        recursion = Recursion(self.stopping(plan), self.scenarios[scenario].truth, smooth, truncation)
        with blas_threads(self.cores):
            tally = recursion.run().tally
        if self.cost == "enrolled":  # waiting for outcomes enrols nobody
            design, stops = plan.design, tally.ended
        else:
            design, stops = stops_by_size(plan, tally)
        planned = timeline(design, None if self.cost == "size" else plan.accrual)[self.cost].mean
        saved = stops @ (planned[-1] - planned)
        return Outcome(tally.crossed.cumsum(), tally.succeeded.sum(), planned[-1] - saved)


class SimulatedSurface:
    """Averages over cached trials."""

    step, stepped, noisy = 0.02, False, True

    def __init__(self, plan: Plan, scenarios: Sequence[Scenario], cost: str, settings: Settings) -> None:
        self._plan, self._scenarios, self._cost = plan, scenarios, cost
        self._settings, self._first = attrs.evolve(settings, progress=False), StoppingRule(plan)
        self.resolution = 20 / settings.n_trials
        self._caches: list[Cache] = []
        self._gathered: dict[int, tuple[Any, RuleProbabilities, Array]] = {}

    def prepare(self, sizes: Sequence[float]) -> None:
        """Simulate trials with a look at each of these sizes, which schedules can then share."""
        plan, self._caches, self._gathered = self._plan, [], {}
        model = model_of(plan.design.with_schedule(sizes), plan.prior)
        grid = dict.fromkeys(SIDES, plan.rules.without_final().effect_thresholds())
        self._caches = [fill_cache(model, plan.accrual, item, grid, self._settings) for item in self._scenarios]
        # Few distinct probabilities mean that the data are discrete.
        seen = CacheView.of(self._caches[0], None).probability(grid["efficacy"][0], 0, slice(2000))
        self.stepped = len(np.unique(seen)) < len(seen) / 2

    def outcome(self, plan: Plan, scenario: int, smooth: bool) -> Outcome:
        """The figures of a plan under one of the scenarios."""
        schedule, rules = plan.design.schedule, plan.rules
        if not (self._caches and set(schedule) <= set(self._caches[0].design.schedule)):
            self.prepare(schedule)
        key = schedule, rules.efficacy[-1] if rules.predicts_full_size else None
        if self._gathered.get(scenario, [None])[0] != key:
            cache = self._caches[scenario]
            view = CacheView(cache, [cache.design.schedule.index(size) for size in schedule])
            self._gathered[scenario] = (
                key,
                rule_probabilities(view, StoppingRule(plan, self._first)),
                cost_by_look(view, self._cost),
            )
        _, probabilities, cost = self._gathered[scenario]
        if self._cost == "enrolled" and plan.design.enrolled is not None:
            # Enrolment ends at this plan's final size, which may come before the cache's.
            cost = timeline(plan.design, plan.accrual)["enrolled"].mean[:, None].copy()
        ramps = np.array(
            [[_ramp(conditions, smooth) for conditions in side] for side in (rules.efficacy, rules.futility)]
        )
        succeeded, crossed, total = _follow(*probabilities, ramps, cost)
        n = self._settings.n_trials
        return Outcome((succeeded if rules.binding else crossed).cumsum() / n, succeeded.sum() / n, total / n)


def _ramp(conditions: Sequence[Condition], smooth: bool) -> tuple[float, float]:
    """The signed probability at which a rule starts to fire, and at which it surely does."""
    if not conditions:
        return np.inf, np.inf
    if not (smooth and 0 < conditions[0].level < 1):
        return signed_level(conditions[0]), signed_level(conditions[0])
    low, high = ndtr(ndtri(conditions[0].level) + np.array([-_BLUR, _BLUR]))
    return (low, high) if conditions[0].above else (-high, -low)


@kernel
def _follow(efficacy: Array, futility: Array, ramps: Array, cost: Array) -> tuple[Array, Array, float]:
    """Each look's successes, as run and with futility ignored, and the total cost."""
    looks, n = efficacy.shape
    succeeded, crossed, total = np.zeros(looks), np.zeros(looks), 0.0
    for i in range(n):
        running = live = 1.0
        for look in range(looks):
            wins = _fires(efficacy[look, i], ramps[0, look, 0], ramps[0, look, 1])
            fails = 1.0 if look == looks - 1 else _fires(futility[look, i], ramps[1, look, 0], ramps[1, look, 1])
            goes_on = running * (1 - wins) * (1 - fails)
            succeeded[look] += running * wins
            crossed[look] += live * wins
            total += (running - goes_on) * cost[look, min(i, cost.shape[1] - 1)]
            running, live = goes_on, live * (1 - wins)
    return succeeded, crossed, total


@kernel
def _fires(probability: float, low: float, high: float) -> float:
    if probability == np.inf:  # harm or equivalence, which holds even where futility is off
        return 1.0
    if probability <= low:
        return 0.0
    if probability >= high:
        return 1.0
    x = (probability - low) / (high - low)
    return x * x * (3 - 2 * x)

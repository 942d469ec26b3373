"""From the smooth optimum to a design that suits the counts: the steps of its thresholds, and its looks' sizes."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from adabay_core.faces.basics import Array
from adabay_core.faces.calls import MOST_Z, LookSizes, SizeSteps, Space

from ..problem import Problem
from ..surfaces import ExactSurface
from ..walk import random_walk
from .exchange import best_choices, prices_of
from .figures import COST, FIRST_ALPHA, POWER
from .passes import Choices, Passes, Stops
from .tables import TAIL, LookTables

# The passes keep every look's table. With more cells than this they would take much memory, and gain next to nothing.
_MOST_CELLS = 6_000_000
# At one schedule, all thresholds move at once until that saves less than this, in percent, or so many rounds are up.
# A few more rounds then mend what the moves' interplay has left of a missed target.
_SAVING, _BOLD_ROUNDS, _MENDING_ROUNDS = 0.3, 8, 4
# In percent of the cost: the most that 1% of a target's error rate can be worth, and the least that its miss is fined.
_DEAREST, _CHEAPEST = 20.0, 0.01
# Other sizes are tried if the last count's standard deviation is less than this. Above it, they save under 0.1%.
_COARSE = 15
# The sizes that are tried lie so many strides away, and a stride is about this share of the size.
_STRIDES, _STRIDE = (-1, 1, -2, 2, -3, 3), 0.02
# The sweeps through the looks, and the times that a trial grows if no design meets the targets.
_SWEEPS, _GROWTHS = 3, 4
# This, over the square of the number of looks, is the number of schedules that are then tried at random.
_WANDERS = 240
# If the timing is fixed, this over the number of looks is how many of the closest final sizes are tried, each way.
_CLOSEST = 15


class Candidate(NamedTuple):
    """A design. Its thresholds are held as tails, 1 - p, in the order of ``Space.varied``."""

    tails: Array
    schedule: LookSizes


def polish(problem: Problem, surface: ExactSurface, theta: Array, schedule: LookSizes, steps: SizeSteps | None) -> bool:
    """Search near a design with discrete data. Returns whether ``problem.best`` then holds an answer."""
    space = problem.space
    for _ in range(_GROWTHS):
        if space.base.rules.predicts:  # the last threshold cannot move later
            theta = problem.spend(theta, schedule)
        tables = LookTables(surface.stopping(space.plan(theta, schedule, True)), surface.scenarios)
        if sum(math.prod(tables.at(size).shape) for size in schedule) > _MOST_CELLS:
            return False
        first = Candidate(np.array([float(f"{tail:.3e}") for tail in ndtr(-theta)]), schedule)
        for tails, sizes in _Polish(problem, surface, tables, schedule).search(first, steps):
            for stated in (_without_overlap(space, tails), tails):
                if problem.record(np.minimum(-ndtri(stated), MOST_Z), sizes)[POWER:].min() >= 0:
                    return True
        if steps is None or steps.fixed or schedule[-1] + steps.unit > steps.most:
            break
        pattern = schedule if "timing" in space.vary else space.base.design.schedule
        schedule = _scaled(pattern, min(_strides_from(schedule[-1], 1, steps), steps.most), steps)
    return False


def _without_overlap(space: Space, tails: Array) -> Array:
    """Pull back a futility threshold that has passed the efficacy threshold on its measure, where efficacy wins."""
    tails, rules = tails.copy(), space.base.rules
    for place, (side, look) in enumerate(space.varied):
        both_vary = side == "futility" and ("efficacy", look) in space.varied
        if both_vary and rules.futility[look][0].measure == rules.efficacy[look][0].measure:
            efficacy = 1 - tails[space.varied.index(("efficacy", look))]
            tails[place] = min(tails[place], math.floor(efficacy * 1e4 + 1e-6) / 1e4)
    return tails


def _strides_from(size: float, count: int, steps: SizeSteps) -> float:
    return steps.whole(size + count * max(steps.unit, steps.whole(_STRIDE * size)))


def _scaled(schedule: LookSizes, last: float, steps: SizeSteps) -> LookSizes:
    return steps.snap(np.array(schedule) * (last / schedule[-1]))


class _Polish:
    """Here the cost is in percent of a typical one, and each slack in percent of its target's error rate."""

    def __init__(self, problem: Problem, surface: ExactSurface, tables: LookTables, schedule: LookSizes) -> None:
        self._space, self._surface, self._tables = problem.space, surface, tables
        self._passes = Passes(problem, tables)
        # The last look decides every predictive probability, so under such a rule it stays as it is.
        self._held = len(schedule) - 1 if self._space.base.rules.predicts else None
        alpha, power, n_nulls = problem.targets.alpha, problem.targets.power or 0, len(problem.weights) - 1
        self._aims = np.array([0, power, *[alpha] * n_nulls])
        self._aims[FIRST_ALPHA:] -= 10 * TAIL * len(schedule)  # more than the tables leave out
        self._scale = 100 / np.array([surface.planned(schedule).mean(), 1 - power, *[-alpha] * n_nulls])
        self._prices = np.full(n_nulls + 1, _CHEAPEST)
        self._found: list[tuple[float, Candidate]] = []

    def search(self, first: Candidate, steps: SizeSteps | None) -> list[Candidate]:
        """The designs that were found to meet the targets, with the cheapest first."""
        here = self._settle(first)
        # A surrogate has one boundary for efficacy, so under an interval its sizes are rough.
        is_rough = self._tables.at(here.schedule[-1]).spread < _COARSE or self._space.base.rules.has_interval_aim
        if steps is not None and is_rough and "timing" in self._space.vary:
            for _ in range(_SWEEPS):
                if (moved := self._sweep(here, steps)).schedule == here.schedule:
                    break
                here = self._settle(moved)
            self._wander(here, steps)
        elif steps is not None and is_rough and self._held is None:
            self._rescale(here, steps)
        return self._cheapest_first()

    def _cheapest_first(self) -> list[Candidate]:
        return [candidate for _, candidate in sorted(self._found, key=lambda item: item[0])]

    def _rescale(self, here: Candidate, steps: SizeSteps) -> None:
        """Try the template's timing at final sizes nearby: the closest ones, and some further away."""
        last, looks = here.schedule[-1], len(here.schedule)
        closest = [
            steps.whole(last + count * steps.unit) for count in range(-(_CLOSEST // looks), _CLOSEST // looks + 1)
        ]
        further = [_strides_from(last, count, steps) for count in _STRIDES]
        for size in sorted({*closest, *further} - {last}, key=lambda size: abs(size - last)):
            if looks * steps.unit <= size <= steps.most:
                self._settle(Candidate(here.tails, _scaled(self._space.base.design.schedule, size, steps)))

    def _wander(self, here: Candidate, steps: SizeSteps) -> None:
        """Try schedules near the best. Few thresholds meet the targets closely only at some sizes, and by luck."""

        def move(start: Candidate, rng: np.random.Generator, _: float) -> None:
            shifts = rng.normal(0, _STRIDE * np.array(start.schedule) + steps.unit)
            shifts[-1] *= self._held is None
            self._settle(Candidate(start.tails, steps.snap(start.schedule + shifts)))

        random_walk(lambda: next(iter(self._cheapest_first()), here), move, [0] * (_WANDERS // len(here.schedule) ** 2))

    def _settle(self, here: Candidate) -> Candidate:
        """Choose the thresholds for a schedule."""
        costs, bold, mending = self._surface.planned(here.schedule), _BOLD_ROUNDS, _MENDING_ROUNDS
        while True:
            stops = self._stops(here)
            figures, onward = self._passes.all_onward(stops, costs)
            figures = (figures - self._aims) * self._scale
            meets = figures[POWER:].min() >= 0
            if meets:
                self._found.append((figures[COST], here))
            if not mending or (meets and mending < _MENDING_ROUNDS):
                return here
            offers = self._all_offers(here.tails, stops, onward)
            changes, start = [offer.changes * self._scale for offer in offers.values()], [0] * len(offers)
            if bold:
                self._prices = prices_of(changes, figures[POWER:], _DEAREST)
                start = [int(self._net(item).argmin()) for item in changes]
                saving = -sum(self._net(item).min() for item in changes)
                is_hopeless = self._prices.max() >= _DEAREST and bold < _BOLD_ROUNDS - 1
                bold = bold - 1 if saving > _SAVING and not is_hopeless else 0
            else:
                mending -= 1
            chosen = best_choices(changes, figures[POWER:], np.maximum(self._prices, _CHEAPEST), start)
            if not chosen.any():
                return here
            here = here._replace(tails=_with_choices(here.tails, offers, chosen))

    def _stops(self, here: Candidate) -> list[Stops]:
        return [self._passes.stops(look, size, here.tails) for look, size in enumerate(here.schedule)]

    def _all_offers(self, tails: Array, stops: list[Stops], onward: list[list[Array]]) -> dict[int, Choices]:
        """The forward pass, which gathers the choices for every threshold."""
        masses, before = self._passes.start, 0.0
        offers: dict[int, Choices] = {}
        for look, here in enumerate(stops):
            masses = self._passes.forward(masses, before, here.size)
            offers |= self._offers(look, tails, here, masses, onward[look])
            masses, before = self._passes.going_on(masses, here), here.size
        return offers

    def _offers(
        self, look: int, tails: Array, stops: Stops, masses: list[Array], onward: list[Array]
    ) -> dict[int, Choices]:
        places = {} if look == self._held else self._passes.places[look]
        return {
            place: self._passes.choices(look, side, tails[place], stops, masses, onward)
            for side, place in places.items()
        }

    def _net(self, scaled: Array) -> Array:
        """The Lagrangian: the cost, less what the slacks are worth."""
        return scaled[..., COST] - scaled[..., POWER:] @ self._prices

    def _sweep(self, here: Candidate, steps: SizeSteps) -> Candidate:
        """Move each look in turn to the nearby size at which, with its best thresholds, the Lagrangian is least."""
        passes, (tails, schedule) = self._passes, here
        costs, stops = self._surface.planned(schedule), self._stops(here)
        onward = passes.all_onward(stops, costs)[1]
        sizes, masses = [0, *schedule], passes.start

        def cost(before: float, size: float) -> float:
            ends = np.interp([before, size], [0, *schedule, 2 * schedule[-1]], [0, *costs, 2 * costs[-1]])
            return float(ends[1] - ends[0])

        for look in range(len(schedule)):
            is_last, before, tried = look == len(schedule) - 1, sizes[look], []
            later = [] if is_last else passes.on_reaching(onward[look + 1], stops[look + 1])
            for size in (schedule[look], *self._other_sizes(sizes, look, steps)):
                there, reached = passes.stops(look, size, tails), passes.forward(masses, before, size)
                if is_last:
                    ahead = passes.at_the_end(size)
                else:
                    ahead = passes.backward(later, size, schedule[look + 1], cost(size, schedule[look + 1]))
                figures = passes.total(reached, passes.on_reaching(ahead, there))
                figures += passes.cost_of(masses, cost(before, size))
                offers = self._offers(look, tails, there, reached, ahead)
                nets = [self._net(offer.changes * self._scale) for offer in offers.values()]
                net = self._net(figures * self._scale) + sum(item.min() for item in nets)
                chosen = [int(item.argmin()) for item in nets]
                tried.append((net, size, _with_choices(tails, offers, chosen), reached))
            _, sizes[look + 1], tails, reached = min(tried, key=lambda item: item[0])
            masses = passes.going_on(reached, passes.stops(look, sizes[look + 1], tails))
        return Candidate(tails, tuple(sizes[1:]))

    def _other_sizes(self, sizes: list[float], look: int, steps: SizeSteps) -> list[float]:
        """Those that a look could have instead. ``sizes`` starts with 0."""
        near = [_strides_from(sizes[look + 1], count, steps) for count in _STRIDES]
        if look < len(sizes) - 2:
            return [size for size in near if sizes[look] < size < sizes[look + 2]]
        if steps.fixed or look == self._held:
            return []
        return [size for size in near if sizes[look] < size <= steps.most]


def _with_choices(tails: Array, offers: dict[int, Choices], chosen: Array | list[int]) -> Array:
    tails = tails.copy()
    for (place, offer), choice in zip(offers.items(), chosen, strict=True):
        if choice:
            tails[place] = offer.tail(choice)
    return tails

"""The course of a small trial's search: every schedule of two looks, or a random walk among those of more.

Each trial of a schedule solves the last two looks outright, so the walk need only move the sizes and the earlier
thresholds.
"""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from adabay_core.faces.basics import Array, checkpoint, one_blas_thread
from adabay_core.faces.calls import LEAST_Z, MOST_Z, LookSizes, SizeSteps
from adabay_core.faces.inputs import SIDES

from ..problem import Problem
from ..surfaces import ExactSurface
from ..walk import random_walk
from .last_looks import Interim, cheapest, open_choices
from .outcomes import Order, Outcomes

# A trial is small up to this many patients or, if its counts have no upper limit, this many events.
_SMALL = 200
# Nor may a look have more outcomes than this, as overdispersed counts can.
_MAX_OUTCOMES = 30_000
# The walk moves an exposure in steps of about this share of the final one, so that it meets the same tables again.
_EXPOSURE_STEP = 0.005
# No final size is tried beyond this many times that of the smooth search's answer.
_GROWTH = 3
# Schedules of two looks are listed on a grid of at most so many sizes: whole patients, or an exposure.
_GRID = {True: 150, False: 48}
# Each round of the walk starts from the best design, and at first accepts one that is dearer by about this share.
_HEATS = 0.04, 0.04, 0.02, 0.02, 0.005
# The moves in a round. They are few if a predictive rule makes them slow, or if there are only sizes to move.
_MOVES, _FEW_MOVES = 700, 80
# The search ends after about so many multiplications, which is several seconds.
_MAX_WORK = 3e10
# It also ends after so many posterior probabilities. Fewer are allowed for an exposure, whose tables are slow.
_MAX_MEASURED = {True: 2_000_000, False: 100_000}
# A smaller saving than this share of the cost is within what the tables leave out.
_SAVING = 1e-7


class _Trial(NamedTuple):
    """A design. ``size`` is its final size if that is what is minimised, and otherwise 0."""

    size: float
    cost: float
    theta: Array
    schedule: LookSizes


def search_small_trial(problem: Problem, steps: SizeSteps) -> bool:
    """Improve on ``problem.best``, in a small, exact trial with discrete data, plain rules and free thresholds.

    Returns whether the search was thorough, so that random restarts would add nothing.
    """
    surface, start = problem.surface, problem.best or problem.most_powerful
    if start is None or not isinstance(surface, ExactSurface) or not is_small(problem, start.plan.design.schedule):
        return False
    with one_blas_thread():
        search = _Search(problem, Outcomes(problem.space.base, surface.scenarios), steps, surface)
        return search.run(start.theta, start.plan.design.schedule)


def is_small(problem: Problem, schedule: LookSizes) -> bool:
    """Whether this search serves a trial of about these sizes."""
    space, surface, accrual = problem.space, problem.surface, problem.space.base.accrual
    if not (isinstance(surface, ExactSurface) and surface.stepped and space.per_look and space.base.rules.is_plain):
        return False
    if surface.cost != "size" and accrual is not None and accrual.callback is not None:
        return False  # the cost of each schedule would have to be simulated
    outcomes = Outcomes(space.base, surface.scenarios)
    if len(schedule) < 2 or outcomes.extent(schedule[-1]) > _SMALL:
        return False
    return math.prod(counts.shape[1] for counts in outcomes.growth(0, schedule[-1])) <= _MAX_OUTCOMES


def is_exhaustive(problem: Problem, schedule: LookSizes, steps: SizeSteps) -> bool:
    """Whether this search lists every design of about these sizes, so that no other could do better."""
    if len(schedule) != 2 or not isinstance(steps.unit, int) or problem.space.base.rules.predicts:
        return False
    return min(steps.most, _GROWTH * schedule[-1]) <= _GRID[True] * steps.unit and is_small(problem, schedule)


class _Search:
    def __init__(self, problem: Problem, outcomes: Outcomes, steps: SizeSteps, surface: ExactSurface) -> None:
        self._problem, self._space, self._outcomes, self._steps = problem, problem.space, outcomes, steps
        self._targets = problem.targets.alpha, problem.targets.power or 0.0
        space, rules, self._weights = self._space, self._space.base.rules, problem.weights
        self._heeds = np.append(np.full(len(self._weights) - 1, rules.binding), True)
        self._rules, self._predicts = (
            {"efficacy": rules.efficacy, "futility": rules.futility},
            rules.predicts_full_size,
        )
        self._sized, self._timed = "sample_size" in space.vary, "timing" in space.vary
        #: Where each varied threshold is in theta.
        self._index = {key: index for index, key in enumerate(space.varied)}
        # The thresholds that the walk must move. A predictive rule depends on the last one, so that is then among them.
        last = space.base.design.n_looks - 1
        self._held = [key for key in space.varied if key[1] < last - 1 or (key[1] == last and self._predicts)]
        self._planned = functools.cache(surface.planned)
        self._found: list[_Trial] = []
        self._work, self._largest, self._stride = 0.0, steps.most, steps.unit

    def run(self, theta: Array, schedule: LookSizes) -> bool:
        """Search from a design, and record the best that is found. Returns whether the search was thorough."""
        problem = self._problem
        size, cost = problem.best.rank[:2] if problem.best else (math.inf, math.inf)
        self._found = [_Trial(size, cost, theta, schedule)]
        self._largest = min(self._steps.most, _GROWTH * schedule[-1])
        self._stride *= math.ceil(_EXPOSURE_STEP * schedule[-1] / self._stride)
        self._try(theta, schedule, self._found[-1])
        whole = isinstance(self._steps.unit, int)
        if not self._predicts:
            for other in self._schedules(schedule, _GRID[whole]):
                self._try(theta, other, self._found[-1])
        moves = self._sized or self._timed
        if self._held or (moves and (self._predicts or not whole)):
            length = _MOVES if self._held and not self._predicts else _FEW_MOVES
            random_walk(lambda: self._found[-1], self._move, _HEATS, length)
        for trial in reversed(self._found[1:]):
            if problem.record(trial.theta, trial.schedule)[1:].min() >= 0:
                break
        return not (self._predicts or self._exhausted())

    def _exhausted(self) -> bool:
        return self._work > _MAX_WORK or self._outcomes.n_measured > _MAX_MEASURED[isinstance(self._steps.unit, int)]

    def _schedules(self, near: LookSizes, points: int) -> Iterator[LookSizes]:
        """The schedules that can be listed, with the likeliest first, since a good design rules out many others."""
        steps = self._steps
        stride = steps.unit * math.ceil(self._largest / steps.unit / points)
        grid = stride * np.arange(1, math.floor(self._largest / stride + 1e-9) + 1)
        lasts = grid if self._sized else [near[-1]]
        if self._timed and len(near) == 2:
            listed = [(first, last) for last in lasts for first in grid if first < last]
        elif self._sized:
            listed = [self._scaled(near, last) for last in lasts]
        else:
            return
        for sizes in sorted(listed, key=lambda item: math.dist(item, near)):
            if self._outcomes.most_power(steps.snap(sizes[-1:])[0], self._targets[0]) >= self._targets[1]:
                yield steps.snap(sizes)

    def _scaled(self, schedule: LookSizes, last: float) -> LookSizes:
        """A schedule of another final size. Unless the timing varies, it has the template's."""
        pattern = schedule if self._timed else self._space.base.design.schedule
        return tuple(size * last / pattern[-1] for size in pattern)

    def _move(self, trial: _Trial, rng: np.random.Generator, allowance: float) -> _Trial | None:
        theta, schedule, reach = trial.theta.copy(), trial.schedule, rng.choice([0.4, 1, 2.5])
        for key in self._held:
            if rng.random() < max(0.4, 1 / (len(self._held) + 0.5)):
                # From a threshold so strict that it never fires, a small move would change nothing.
                index = self._index[key]
                theta[index] = max(min(theta[index], 3.5) + rng.normal(0, 0.15 * reach), LEAST_Z)
        if (self._sized or self._timed) and rng.random() < 0.8:
            sizes = np.array(schedule, dtype=float)
            shift = rng.normal(0, reach * (0.04 * sizes + self._stride / 2))
            moved = np.maximum(np.round((sizes + shift) / self._stride), 1) * self._stride
            if self._timed:
                sizes = np.where(rng.random(len(sizes)) < 0.6, moved, sizes)
            else:
                sizes = np.array(self._scaled(schedule, min(moved[-1], self._largest)))
            schedule = self._steps.snap(np.minimum(sizes, self._largest))
        return self._try(theta, schedule, trial._replace(cost=trial.cost * allowance))

    def _try(self, theta: Array, schedule: LookSizes, rival: _Trial) -> _Trial | None:
        """The best design with this schedule and these held thresholds, if it meets the targets and beats a rival."""
        checkpoint()
        size = schedule[-1] if self._problem.minimise_max_size else 0
        bound = math.inf if size < rival.size else rival.cost * (1 - _SAVING)
        if size > rival.size or self._exhausted() or self._planned(schedule)[0] >= bound:
            return None
        if self._outcomes.most_power(schedule[-1], self._targets[0]) < self._targets[1]:
            return None
        interim = self._interim(theta, schedule)
        choices = open_choices(interim, *self._targets, bound)
        if choices is None:
            return None
        look = len(schedule) - 1
        last, growth = self._order("efficacy", look, theta, schedule), self._outcomes.growth(*schedule[-2:])
        self._work += interim.mass.size * growth[0].shape[1] * growth[1].shape[1]
        answer = cheapest(interim, choices, growth, last, self._targets, bound)
        if answer is None:
            return None
        theta = theta.copy()
        keys = ("efficacy", look - 1), ("futility", look - 1), ("efficacy", look)
        for key, order, step in zip(keys, (interim.efficacy, interim.futility, last), answer[1:], strict=True):
            if key in self._index and key not in self._held:
                theta[self._index[key]] = min(-ndtri(order.tail(step)), MOST_Z)
        trial = _Trial(size, answer[0], theta, schedule)
        if trial[:2] < self._found[-1][:2]:
            self._found.append(trial)
        return trial

    def _interim(self, theta: Array, schedule: LookSizes) -> Interim:
        """Follow the trials to the last look but one: as they count for the targets, and as they are run."""
        planned, counted = self._planned(schedule), self._outcomes.chances(schedule[0])
        run, won, cost = counted, np.zeros(len(counted)), planned[0]
        for look in range(len(schedule) - 2):
            efficacy, futility = (self._order(side, look, theta, schedule) for side in SIDES)
            wins, fails = efficacy.ranks <= efficacy.most, futility.ranks <= futility.most
            won = won + counted[:, wins].sum(axis=1)
            going_on = np.array([counted * ~(wins | (fails & self._heeds[:, None, None])), run * ~(wins | fails)])
            cost += (planned[look + 1] - planned[look]) * (self._weights @ going_on[1].sum(axis=(1, 2)))
            counted, run = self._outcomes.advance(going_on, schedule[look], schedule[look + 1])
        further = (planned[-1] - planned[-2]) * np.einsum("s,sct->ct", self._weights, run)
        efficacy, futility = (self._order(side, len(schedule) - 2, theta, schedule) for side in SIDES)
        return Interim(counted, won, self._heeds, cost, further, efficacy, futility)

    def _order(self, side: str, look: int, theta: Array, schedule: LookSizes) -> Order:
        rule, key, plan = self._rules[side][look], (side, look), None
        if any(condition.is_predictive for condition in rule):
            plan = self._space.plan(theta, schedule, True)
        order = self._outcomes.order(schedule[look], rule, key in self._index, plan)
        return order.held_at(theta[self._index[key]]) if key in self._held else order

"""The optimum of a smooth surface, by way of surrogates: solve one, and build the next where that ended."""

import copy
import warnings
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize
from scipy.special import ndtri

from adabay_core.faces.basics import Array
from adabay_core.faces.calls import FLAT_Z, LEAST_Z, LookSizes, SizeCoordinates, SizeSteps

from ..problem import Problem, probit
from ..surfaces import ExactSurface
from .figures import COST, FIRST_ALPHA, POWER
from .normal_surrogate import NormalSurrogate

# Scales the cost so that its curvature is near 1, which is what SLSQP first assumes.
_COST_SCALE = 100.0
# The rounds end when two foresee the same cost, within this share. Counts need fewer, since a polish follows.
_ROUNDS, _SETTLED = {False: 6, True: 4}, {False: 1e-4, True: 1e-2}
# A surrogate is trusted this far from its design, in z and in log size.
_REACH = 1.5
# If its optimum truly has a merit that is worse by more than this, it is solved again in these shares of that reach.
_SETBACK, _RETREATS = 0.1, np.array([1, 0.4, 0.15])
# If a look's boundaries met, the later looks would have no gradient, and be lost. So the first round is fined where
# they come closer than this.
_LEAST_GAP, _GAP_FINE = 0.7, 10.0
# SLSQP's tolerance, on the scaled cost and on the slacks.
_TOLERANCE = 1e-4
# If rounding the sizes adds more than this share to the cost, the timing is solved with so much power to spare.
_ROUNDING_LOSS, _SPARE_POWERS = 5e-4, (0, 5e-4, 2e-3, 5e-3)
# Those solutions start from thresholds that are no stricter than this z, so that each has a gradient.
_LIVE_Z = 4.0
# At the start, futility stops about this share of the trials that the power target allows to fail.
_FIRST_FUTILITY = 0.3


class Optimum(NamedTuple):
    """Thresholds and sizes, with the derivatives of ``Problem.figures`` by the thresholds."""

    theta: Array
    schedule: LookSizes
    slopes: Array


def smooth_optima(
    problem: Problem, surface: ExactSurface, theta: Array, schedule: LookSizes, steps: SizeSteps | None
) -> list[Optimum]:
    """The cheapest design on the smooth surface. With no ``steps``, the schedule stays as it is.

    For a mean, whose design no polish improves, there is one for each whole size next to the best final size.
    """
    space, theta, foreseen = problem.space, _with_futility(problem, surface, theta, schedule), np.inf
    for turn in range(_ROUNDS[surface.stepped]):
        surrogate, start = NormalSurrogate(problem, surface, theta, schedule, steps), (theta, schedule)
        exact = problem.rates(space.plan(theta, schedule, False), True)
        surrogate.correction = exact - surrogate.figures(theta, np.array(schedule, dtype=float))[0]
        pattern = schedule if "timing" in space.vary else space.base.design.schedule
        coordinates = SizeCoordinates(pattern, steps, space.vary, schedule[-1])
        for reach in _REACH / (1 + turn) * _RETREATS:
            theta, sizes = _solve(problem, surrogate, start[0], coordinates, exact[COST], reach, turn == 0)
            schedule = schedule if steps is None else steps.snap(sizes)
            if _merit(problem, theta, schedule) < _merit(problem, *start) + _SETBACK:
                break
        before, foreseen = foreseen, surrogate.figures(theta, sizes)[0][COST]
        if abs(before / foreseen - 1) < _SETTLED[surface.stepped]:
            break
    if steps is None or surface.stepped:
        return [_optimum(problem, surrogate, theta, schedule)]
    lasts = {schedule[-1]} if steps.fixed else {steps.whole(sizes[-1] + way * steps.unit / 2) for way in (-1, 1)}
    schedules = [
        (theta, sizes * min(max(last, len(sizes) * steps.unit), steps.most) / sizes[-1]) for last in sorted(lasts)
    ]
    return [_at_whole_sizes(problem, surrogate, *item, steps, exact[COST]) for item in schedules]


def _with_futility(problem: Problem, surface: ExactSurface, theta: Array, schedule: LookSizes) -> Array:
    """Set each futility threshold where it costs a little power, so that it has a gradient."""
    theta, part = theta.copy(), problem.space.futility_part
    if problem.space.n_futility:
        theta[part] = 0.0
        chances = _FIRST_FUTILITY * (1 - (problem.targets.power or 0)) * (np.array(schedule) / schedule[-1]) ** 2
        wanted = NormalSurrogate(problem, surface, theta, schedule, None).futility_that_stops(chances)
        theta[part] = np.clip(wanted, LEAST_Z, FLAT_Z)
    return theta


def _merit(problem: Problem, theta: Array, schedule: LookSizes) -> float:
    """The log of the cost, plus the misses of the targets: a miss takes about as much to mend, or less."""
    figures = problem.figures(problem.space.plan(theta, schedule, False), True)
    return float(np.log(figures[COST]) + np.maximum(-figures[POWER:], 0).sum())


def _at_whole_sizes(
    problem: Problem, surrogate: NormalSurrogate, theta: Array, sizes: Array, steps: SizeSteps, unit_cost: float
) -> Optimum:
    """Keep the final size, and solve for the timing. Then round that, and solve for the thresholds.

    Rounding to large blocks can lose power that no threshold wins back. The timing is then solved with some to spare.
    """
    timing, tried = SizeCoordinates(tuple(sizes), steps, {"timing"} & set(problem.space.vary)), []
    for spare in _SPARE_POWERS if timing.timed else [0]:
        cautious = copy.copy(surrogate)
        cautious.correction = surrogate.correction - spare * (np.arange(len(surrogate.correction)) == POWER)
        if timing.timed and (spare or not steps.fixed):
            theta, sizes = _solve(problem, cautious, np.minimum(theta, _LIVE_Z), timing, unit_cost, _REACH)
        schedule, unrounded = steps.snap(sizes), surrogate.figures(theta, sizes)[0][COST]
        fixed = SizeCoordinates(schedule, None, ())
        found = _solve(problem, surrogate, np.minimum(theta, _LIVE_Z), fixed, unit_cost, _REACH)
        cost, *slacks = _slacks(problem, *surrogate.figures(*found)[:2])[0]
        misses = min(slacks) < -_TOLERANCE
        tried.append(((misses, cost), found[0], schedule))
        if not misses and cost < unrounded * (1 + _ROUNDING_LOSS):
            break
    return _optimum(problem, surrogate, *min(tried, key=lambda item: item[0])[1:])


def _optimum(problem: Problem, surrogate: NormalSurrogate, theta: Array, schedule: LookSizes) -> Optimum:
    figures, by_theta, _ = surrogate.figures(theta, np.array(schedule, dtype=float))
    return Optimum(theta, schedule, _slacks(problem, figures, by_theta)[1])


def _slacks(problem: Problem, figures: Array, slopes: Array) -> tuple[Array, Array]:
    """The cost, and the slack in each target on the probit scale, with their derivatives."""
    z = ndtri(np.clip(figures[POWER:], 1e-12, 1 - 1e-12))
    spare = np.append(z[0] - probit(problem.targets.power or 0), probit(problem.targets.alpha) - z[1:])
    scale = np.append(1, np.sqrt(2 * np.pi) * np.exp(z**2 / 2))
    scale[FIRST_ALPHA:] *= -1
    return np.append(figures[COST], spare), slopes * scale[:, None]


def _solve(
    problem: Problem,
    surrogate: NormalSurrogate,
    theta: Array,
    coordinates: SizeCoordinates,
    unit_cost: float,
    reach: float,
    apart: bool = False,
) -> tuple[Array, Array]:
    """The surrogate's own optimum, by SLSQP."""
    n, known = len(theta), {}

    def at(x: Array) -> tuple[Array, Array]:
        if x.tobytes() not in known:
            sizes, size_slopes = coordinates.sizes(x[n:]), coordinates.slopes(x[n:])
            figures, by_theta, by_sizes = surrogate.figures(x[:n], sizes)
            values, slopes = _slacks(problem, figures, np.hstack((by_theta, by_sizes @ size_slopes)))
            values[COST] *= _COST_SCALE / unit_cost
            slopes[COST] *= _COST_SCALE / unit_cost
            if apart:
                gaps, by_theta, by_sizes = surrogate.gaps(x[:n], sizes)
                short = np.maximum(_LEAST_GAP - gaps, 0)
                values[COST] += _GAP_FINE * short @ short
                slopes[COST] -= 2 * _GAP_FINE * short @ np.hstack((by_theta, by_sizes @ size_slopes))
            known[x.tobytes()] = values, slopes
        return known[x.tobytes()]

    lowest, highest = np.transpose([(LEAST_Z, FLAT_Z)] * n + coordinates.bounds)
    start = np.clip(np.append(theta, coordinates.start), lowest, highest)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        found = minimize(
            lambda x: at(x)[0][COST],
            start,
            jac=lambda x: at(x)[1][COST].copy(),
            method="SLSQP",
            bounds=Bounds(np.maximum(lowest, start - reach), np.minimum(highest, start + reach)),
            constraints={"type": "ineq", "fun": lambda x: at(x)[0][POWER:], "jac": lambda x: at(x)[1][POWER:]},
            options={"maxiter": 100, "ftol": _TOLERANCE},
        )
    return found.x[:n], coordinates.sizes(found.x[n:])

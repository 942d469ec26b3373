"""The smooth part of a search: SLSQP over the thresholds, the final size and the timing together."""

import math
import warnings
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.optimize import Bounds, minimize

from adabay_core.faces.basics import Array
from adabay_core.faces.calls import FLAT_Z, LEAST_Z, LookSizes, SizeCoordinates, SizeSteps

from .problem import Problem

# Scales the cost so that its curvature is near 1, which is what SLSQP first assumes.
_COST_SCALE = 20.0
# The cost of missing a target by 1 on the probit scale: a few times what meeting it would cost.
_PENALTY = 2 * _COST_SCALE
# Each round of the solver stays this close to its start, which keeps it off the flat ground far away.
_ROUNDS, _REACH = 8, 0.6
# A round ends when so many evaluations have not gained so much. Discrete or simulated figures jitter, and the
# solver must not chase that.
_PROGRESS = {False: (2e-4, 25), True: (5e-3, 12)}


class _Stalled(Exception):
    """The solver has stopped making progress."""


def slopes(problem: Problem, theta: Array, schedule: LookSizes) -> Array:
    """The smooth figures' derivatives, with a column for each threshold parameter."""
    step, here = problem.surface.step, _smooth(problem, theta, schedule)
    columns = [(_smooth(problem, theta + step * unit, schedule) - here) / step for unit in np.eye(len(theta))]
    return np.array(columns).reshape(len(theta), len(here)).T


def _smooth(problem: Problem, theta: Array, schedule: LookSizes) -> Array:
    return problem.figures(problem.space.plan(theta, schedule, False), True)


class Descent:
    """One run of the solver. With no ``steps``, the schedule stays as it is.

    The solver's sizes are real numbers. Figures are computed at the nearest schedule of whole steps, and carried
    the rest of the way by the latest derivatives.
    """

    def __init__(self, problem: Problem, theta: Array, schedule: LookSizes, steps: SizeSteps | None = None) -> None:
        self._problem, self._schedule, self._steps, self._n = problem, schedule, steps, len(theta)
        self._coordinates = SizeCoordinates(schedule, steps, problem.space.vary)
        self._sized = self._coordinates.sized
        self._bounds = [(LEAST_Z, FLAT_Z)] * len(theta) + self._coordinates.bounds
        self._start = np.clip(np.append(theta, self._coordinates.start), *np.transpose(self._bounds))
        figures = _smooth(problem, theta, schedule)
        self._by_size, self._unit_cost = np.zeros((len(figures), len(schedule))), figures[0] or 1.0
        self._gradient_at: tuple[bytes, Array] = b"", figures

    def run(self, most_powerful: bool = False) -> tuple[Array, Array]:
        """The thresholds and sizes of the least cost or, if ``most_powerful``, of the most power."""
        first, best, least, idle = 2 if most_powerful else 1, self._start, math.inf, 0

        def objective(figures: Array, size: Any) -> Any:
            cost = figures[0] / self._unit_cost
            if self._problem.minimise_max_size and self._sized:
                cost = size / self._schedule[-1] + 1e-3 * cost
            return -figures[1] if most_powerful else _COST_SCALE * cost

        def watched(x: Array) -> float:
            """The objective. SLSQP may end far from its best point, so that is kept here."""
            nonlocal best, least, idle
            figures = self._figures(x)
            value = objective(figures, self._sizes(x)[-1])
            merit = value + _PENALTY * np.maximum(-figures[first:], 0).sum()
            idle = 0 if merit < least - gain else idle + 1
            if merit < least:
                best, least = x.copy(), merit
            if idle > patience:
                raise _Stalled
            return value

        gain, patience = _PROGRESS[self._problem.surface.noisy]
        lowest, highest = np.transpose(self._bounds)
        limits = {"type": "ineq", "fun": lambda x: self._figures(x)[first:], "jac": lambda x: self._gradient(x)[first:]}
        for _ in range(_ROUNDS):
            start, before, idle = best, least, 0
            self._gradient(start)
            with warnings.catch_warnings(), suppress(_Stalled):
                warnings.filterwarnings("ignore", "Values in x were outside bounds")
                minimize(
                    watched,
                    start,
                    jac=lambda x: np.array(objective(self._gradient(x), self._size_slopes(x)[-1])),
                    method="SLSQP",
                    bounds=Bounds(np.maximum(lowest, start - _REACH), np.minimum(highest, start + _REACH)),
                    constraints=limits,
                    options={"maxiter": 30, "ftol": 2e-4},
                )
            if least > before - 3 * gain:
                break
        return best[: self._n], self._sizes(best)

    def _sizes(self, x: Array) -> Array:
        return self._coordinates.sizes(x[self._n :])

    def _size_slopes(self, x: Array) -> Array:
        return np.pad(self._coordinates.slopes(x[self._n :]), ((0, 0), (self._n, 0)))

    def _snap(self, x: Array) -> LookSizes:
        return self._steps.snap(self._sizes(x)) if self._steps else self._schedule

    def _figures(self, x: Array) -> Array:
        schedule = self._snap(x)
        return _smooth(self._problem, x[: self._n], schedule) + self._by_size @ (self._sizes(x) - schedule)

    def _gradient(self, x: Array) -> Array:
        if self._gradient_at[0] != x.tobytes():
            theta, schedule = x[: self._n], self._snap(x)
            by_theta = slopes(self._problem, theta, schedule)
            if self._steps is not None:
                self._measure_size_slopes(theta, schedule, self._steps)
            gradient = self._by_size @ self._size_slopes(x)
            gradient[:, : self._n] = by_theta
            self._gradient_at = x.tobytes(), gradient
        return self._gradient_at[1].copy()

    def _measure_size_slopes(self, theta: Array, schedule: LookSizes, steps: SizeSteps) -> None:
        for look in range(len(schedule) if self._sized else len(schedule) - 1):
            low, high = (steps.nudged(schedule, look, way) for way in (-1, 1))
            change = _smooth(self._problem, theta, high) - _smooth(self._problem, theta, low)
            self._by_size[:, look] = change / ((high[look] - low[look]) or 1)

"""The type I error along the null boundary: covering a range, widening it, and closing in on its peaks."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import attrs
import numpy as np
from scipy.optimize import minimize_scalar

from ..base.arrays import Array
from ..base.errors import InputError
from ..engine.evaluation import evaluate, evaluate_all
from ..engine.result.characteristics import OperatingCharacteristics
from ..engine.shortcuts.exact.recursion import NotExact, Recursion
from ..inputs.scenario import Scenario
from ..rules.stopping import StoppingRule
from ..workers.progress import counter
from ..workers.settings import Settings
from .null_boundary import LEAST_POINTS, NullBoundary, feasible_parts, whose_value

# Each end of a default range moves outwards at most this often, and by at least this many points.
_EXACT_WIDENINGS, _SIMULATED_WIDENINGS, _WIDENING_POINTS = 6, 3, 6
# A curve is flat if it rises by less than this share of its value, which is the wobble that discrete data give it,
# or by less than the last figure that is printed.
_FLAT_SHARE, _FLAT = 0.03, 1e-4
# The highest peaks of a simulated curve that are looked at more closely, and the points that each look adds.
_SIMULATED_PEAKS, _CLOSER_POINTS = 2, 6
# Trials that are followed arm by arm cost more, so their range starts from fewer points.
_POINTS_BY_ARM = 9
# So does a very large trial's, whose curve is smooth but for the prior's features and a slight wobble.
_POINTS_IF_THINNED = 11


class NullCurve:
    """The type I error along one null boundary, at the control values that have been evaluated so far."""

    def __init__(
        self, boundary: NullBoundary, settings: Settings, most_trials: int | None = None, most_points: float = math.inf
    ) -> None:
        """``most_trials`` limits those at each point, but not those that confirm the highest.

        An exact curve that needs more than ``most_points`` to see every peak is ``thinned`` like a simulated one.
        """
        self._most_points, self.thinned = most_points, False
        self.boundary, self._confirming = boundary, settings.fresh()
        self._settings = attrs.evolve(settings, n_trials=min(settings.n_trials, most_trials or settings.n_trials))
        self.found: dict[float, OperatingCharacteristics] = {}
        # The points that were laid out to cover the range, among which peaks are sought.
        self._laid: list[float] = []

    @property
    def exact(self) -> bool:
        """Whether no point was simulated."""
        return all(oc.method == "exact" for oc in self.found.values())

    def add(self, points: Iterable[float]) -> None:
        """Evaluate these control values."""
        new = [x for x in dict.fromkeys(map(float, points)) if x not in self.found]
        if new:
            results = evaluate_all(self.boundary.stopping, [self.boundary.scenario(x) for x in new], self._settings)
            self.found.update(zip(new, results, strict=True))

    def cover(self, low: float, high: float, least: int = LEAST_POINTS) -> None:
        """Evaluate a range closely enough to see its peaks, and the user's own nulls within it."""
        self.lay(self._points(low, high, least))
        self.add(x for x in self.boundary.given if low <= x <= high)

    def lay(self, points: Array) -> None:
        """Evaluate points that are about evenly spaced."""
        self.add(points)
        self._laid = sorted({*self._laid, *map(float, points)})

    def widen(self, step: float) -> list[str]:
        """Move one end outwards while the curve rises towards it. Returns a note if it never stops rising."""
        design = self.boundary.stopping.plan.design
        for _ in range(_EXACT_WIDENINGS if self.exact else _SIMULATED_WIDENINGS):
            if not self._rises(step):
                return []
            end = self._end(step)
            try:
                low, high = self.boundary.feasible(sorted([end, self.boundary.moved(end, step)]))
                if np.isclose(low, high, rtol=1e-9, atol=0):
                    return []
                if self._is_costly(high if step > 0 else low):
                    break
                self.cover(low, high, _WIDENING_POINTS)
            except InputError:
                break
        if not self._rises(step):
            return []
        return [
            f"The type I error is still rising at a {whose_value(design)} {design.description.parameter.label} of "
            f"{self._end(step):.4g}, where the search ended. Give a wider control range to follow it further."
        ]

    def refine(self, most: int | None = None) -> None:
        """Close in on the peaks, or on only the highest few."""
        points = np.array(self._laid)
        intervals = _peaks(points, np.array([self.found[x].alpha for x in self._laid]))
        if self.exact and not self.thinned:
            with counter(self._settings, "Largest type I error") as count:
                for low, high in intervals[:most]:
                    options = {"xatol": 1e-3 * (high - low)}
                    minimize_scalar(
                        self._minus_alpha, args=(count,), bounds=(low, high), method="bounded", options=options
                    )
            return
        for low, high in intervals[: most or (1 if self.boundary.is_by_arm or self.thinned else _SIMULATED_PEAKS)]:
            self.add(np.linspace(low, high, _CLOSER_POINTS + 2)[1:-1])

    def summits(self) -> list[float]:
        """The control values of the local maxima, highest first."""
        points = sorted(self.found)
        alphas = np.pad([self.found[x].alpha for x in points], 1, constant_values=-1)
        highest = (alphas[1:-1] > alphas[:-2]) & (alphas[1:-1] >= alphas[2:])
        return sorted(np.array(points)[highest].tolist(), key=lambda x: -self.found[x].alpha)

    def spread(self, count: int) -> list[float]:
        """Up to so many of the control values that cover the range, from one end to the other."""
        return [
            self._laid[index]
            for index in np.unique(np.linspace(0, len(self._laid) - 1, count).round().astype(np.int64))
        ]

    def highest(self) -> OperatingCharacteristics:
        """The highest point, on fresh trials if it was simulated."""
        control = self.summits()[0]
        if self.found[control].method == "exact":
            return self.found[control]
        return evaluate(self.boundary.stopping, self.boundary.scenario(control), self._confirming)

    def _points(self, low: float, high: float, least: int) -> Array:
        boundary = self.boundary
        if self._settings.method != "simulate" and not boundary.is_by_arm:
            with suppress(NotExact):
                points = boundary.exact_points(low, high, least)
                # A lattice that is too large must be noticed before so many points are simulated in its place.
                for x in (points[len(points) // 2], high):
                    Recursion(boundary.stopping, boundary.scenario(x).truth)
                self.thinned |= len(points) > self._most_points
                return boundary.simulated_points(low, high, min(least, _POINTS_IF_THINNED)) if self.thinned else points
        return boundary.simulated_points(low, high, min(least, _POINTS_BY_ARM) if boundary.is_by_arm else least)

    def _is_costly(self, control: float) -> bool:
        """Whether the exact sum is large there. Each doubling of a rate makes it several times as long."""
        return self.exact and Recursion(self.boundary.stopping, self.boundary.scenario(control).truth).is_large

    def _end(self, step: float) -> float:
        return self._laid[-1] if step > 0 else self._laid[0]

    def _rises(self, step: float) -> bool:
        """Whether, over the last half step, the curve climbs to its end."""
        end = self._end(step)
        low, high = sorted([end, self.boundary.moved(end, -step / 2)])
        inwards = self._laid[::-1] if step > 0 else self._laid
        count = max(2, sum(low <= x <= high for x in inwards))
        last = [self.found[x] for x in inwards[:count]]
        noise = 2 * last[0].standard_error["alpha"]
        rise = last[0].alpha - last[-1].alpha
        at_top = last[0].alpha >= max(oc.alpha for oc in last) - noise
        return at_top and rise > max(_FLAT_SHARE * min(last[0].alpha, 1 - last[0].alpha), _FLAT, noise)

    def _minus_alpha(self, x: float, count: Callable[[], object]) -> float:
        quiet = attrs.evolve(self._settings, executor=None, progress=False)
        self.found[float(x)] = oc = evaluate(self.boundary.stopping, self.boundary.scenario(x), quiet)
        count()
        return -oc.alpha


def null_curves(
    stopping: StoppingRule, control: Any, others: Mapping[str, Any] | Sequence[Scenario], settings: Settings
) -> list[NullCurve]:
    """The curves over a range, with their peaks found."""
    if isinstance(others, Mapping):
        boundaries = NullBoundary.all_of(stopping, others)
    else:
        boundaries = NullBoundary.through(stopping, others) or NullBoundary.all_of(stopping, {})
    curves = []
    for boundary, ends in feasible_parts(boundaries, control):
        curves.append(item := NullCurve(boundary, settings))
        item.cover(*ends)
        item.refine()
    return curves


def _peaks(points: Array, alphas: Array) -> list[tuple[float, float]]:
    """Intervals around each local maximum that could, between the points, beat the best value seen. Highest first."""
    padded, intervals = np.pad(alphas, 1, mode="reflect") if len(points) > 1 else alphas[:0], {}
    for index in range(len(padded) - 2):
        before, here, after = padded[index : index + 3]
        # A parabola rises above its middle point by at most an eighth of the second difference; allow four times that.
        hope = (2 * here - before - after) / 2
        if here >= max(before, after) and hope > 1e-8 and here + hope >= alphas.max():
            intervals[points[max(index - 1, 0)], points[min(index + 1, len(points) - 1)]] = here
    return sorted(intervals, key=lambda interval: -intervals[interval])

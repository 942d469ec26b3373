"""The normal surrogate: a test of one normal statistic that mimics a design, and those near it.

At each look and under each scenario, its boundaries give each rule the design's own chance of holding there. They move
linearly with the threshold's z and with the root of the size, which is exact for a normal mean under a flat prior.
Looks are correlated as the partial sums of a random walk are. What then still differs from the design's exact figures
is added as a constant.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from adabay_core.faces.basics import Array
from adabay_core.faces.calls import LookSizes, SizeSteps
from adabay_core.faces.engine import StoppingRule, total_distribution
from adabay_core.faces.inputs import Counts

from ..problem import Problem
from ..surfaces import ExactSurface
from .figures import adding_up, terms_of
from .normal_recursion import expected_reward

# The rules, in the order of a surrogate's boundaries. The first holds above its boundary, and the others below theirs.
_RULES = "efficacy", "futility", "harm"
# The steps of the difference quotients: in z, and as a share of a size. Counts need the longer ones.
_STEPS = {False: (0.03, 0.02), True: (0.25, 0.15)}
# A chance is averaged over control totals this many standard deviations apart, and out to so many.
_SPACING, _REACH = 0.6, 4.5
# A rule that never holds is given this chance, so that it still has a boundary.
_RAREST = 1e-12
# In a few patients a threshold may change nothing for a long way. Its boundary is then still given this slope.
_LEAST_SLOPE = 0.1
# Beyond this, a boundary of counts says little of its slope. Nor is a slope believed that differs from the other looks'
# by more than this, in the log of the root of the size.
_REMOTE, _MOST_BEND = 4.0, 1.5


class NormalSurrogate:
    """The surrogate for the design at ``theta`` and ``schedule``. With no ``steps``, the sizes are not to move."""

    def __init__(
        self, problem: Problem, surface: ExactSurface, theta: Array, schedule: LookSizes, steps: SizeSteps | None
    ) -> None:
        self._space, self._surface, self._terms = problem.space, surface, terms_of(problem)
        self._theta, self._sizes = theta, np.array(schedule, dtype=float)
        self._z_step, self._size_step = _STEPS[surface.stepped]
        self._totals: dict[tuple[int, str, float], Any] = {}
        #: Boundaries have the axes rule, scenario and look. Their derivatives have one more, for theta or the sizes.
        self._boundaries = self._measure(theta, schedule)
        self._by_theta = self._threshold_slopes(theta, schedule)
        self._by_root = np.zeros((*self._boundaries.shape, len(schedule)))
        self._costs, self._costs_by_size = surface.planned(schedule), np.eye(len(schedule))
        if steps is not None:
            self._measure_size_slopes(theta, schedule, steps)
        #: What is added to the figures.
        self.correction = np.zeros(self._terms[-1].figure + 1)

    def figures(self, theta: Array, sizes: Array) -> tuple[Array, Array, Array]:
        """The figures, and their derivatives by theta and by the sizes."""
        _, scenarios, heeds, success, weight = map(np.array, zip(*self._terms, strict=True))
        roots = np.sqrt(sizes)
        upper, futility, harm = self._at(theta, sizes)[:, scenarios]
        lower = np.where(heeds[:, None], np.maximum(futility, harm), -np.inf)
        correlation = np.append(0, roots[:-1] / roots[1:])
        costs = np.diff(self._costs + self._costs_by_size @ (sizes - self._sizes), prepend=0)
        reward = expected_reward(lower, upper, correlation, success, np.outer(weight, costs))

        by_boundary = [reward.by_upper, reward.by_lower * (futility >= harm), reward.by_lower * (futility < harm)]
        by_theta = np.einsum("rtk,rtkp->tp", by_boundary, self._by_theta[:, scenarios])
        by_sizes = np.einsum("rtk,rtkp->tp", by_boundary, self._by_root[:, scenarios]) / (2 * roots)
        by_sizes += np.diff(reward.by_correlation * correlation, axis=1, append=0) / (2 * sizes)
        by_sizes -= weight[:, None] * np.diff(reward.by_cost, axis=1, append=0) @ self._costs_by_size
        adding = adding_up(self._terms)
        return adding @ reward.value + self.correction, adding @ by_theta, adding @ by_sizes

    def gaps(self, theta: Array, sizes: Array) -> tuple[Array, Array, Array]:
        """How far each look's efficacy boundary is above its futility boundary, with the same two derivatives."""
        parts = self._at(theta, sizes), self._by_theta, self._by_root / (2 * np.sqrt(sizes))
        gaps, by_theta, by_sizes = (part[0, -1, :-1] - part[1, -1, :-1] for part in parts)
        return gaps, by_theta, by_sizes

    def _at(self, theta: Array, sizes: Array) -> Array:
        roots = np.sqrt(sizes) - np.sqrt(self._sizes)
        return self._boundaries + self._by_theta @ (theta - self._theta) + self._by_root @ roots

    def futility_that_stops(self, chances: Array) -> Array:
        """The futility part of theta at which each look's rule has this chance of holding, under the alternative."""
        looks, part = self._space.looks["futility"], self._space.futility_part
        slopes = self._by_theta[1, -1, looks, part].diagonal()
        return self._theta[part] + (ndtri(chances[looks]) - self._boundaries[1, -1, looks]) / slopes

    def _threshold_slopes(self, theta: Array, schedule: LookSizes) -> Array:
        """All thresholds move at once. A boundary depends on its own alone, or also on the last if it predicts."""
        space, slopes = self._space, np.zeros((*self._boundaries.shape, len(theta)))
        together = (self._measure(theta + self._z_step, schedule) - self._boundaries) / self._z_step
        last = space.n_efficacy - 1
        if space.n_efficacy and space.base.rules.predicts:
            moved = theta + self._z_step * (np.arange(len(theta)) == last)
            slopes[..., :-1, last] = (self._measure(moved, schedule) - self._boundaries)[..., :-1] / self._z_step
            together -= slopes[..., last]
        for index, (side, look) in enumerate(space.varied):
            way = 1 if side == "efficacy" else -1
            own = way * together[_RULES.index(side), :, look]
            # Where a rule surely holds under one scenario, or never, the other scenarios show its slope.
            slopes[_RULES.index(side), :, look, index] = way * np.where(
                own < own.max() / 2, max(own.max(), _LEAST_SLOPE), np.maximum(own, _LEAST_SLOPE)
            )
        return slopes

    def _measure_size_slopes(self, theta: Array, schedule: LookSizes, steps: SizeSteps) -> None:
        """The sizes also move at once. A predictive rule depends on the last size too."""
        unit, looks = steps.unit, np.arange(len(schedule))
        larger = tuple(size + unit * max(round(self._size_step * size / unit), 1) for size in schedule)
        change, longer = self._measure(theta, larger) - self._boundaries, np.sqrt(larger) - np.sqrt(schedule)
        if self._space.base.rules.predicts:
            by_last = (self._measure(theta, (*schedule[:-1], larger[-1])) - self._boundaries)[..., :-1]
            self._by_root[..., :-1, -1] = by_last / longer[-1]
            change[..., :-1] -= by_last
        slopes = change / longer
        if self._surface.stepped and not self._space.base.rules.predicts:
            slopes = _tamed(slopes, self._boundaries, self._sizes)
        self._by_root[..., looks, looks] = slopes
        for look in range(len(schedule)) if self._surface.cost != "size" else ():
            moved = max((steps.nudged(schedule, look, way) for way in (-1, 1)), key=lambda item: item != schedule)
            added = self._surface.planned(moved) - self._costs
            self._costs_by_size[:, look] = added / (moved[look] - schedule[look] or 1)

    def _measure(self, theta: Array, schedule: LookSizes) -> Array:
        """The boundaries beyond which a standard normal has the chance that each rule holds."""
        stopping, scenarios = self._surface.stopping(self._space.plan(theta, schedule, False)), self._surface.scenarios
        nodes = {
            (scenario, look): self._control_nodes(stopping, scenario, look)
            for scenario in range(len(scenarios))
            for look in range(len(schedule))
        }
        controls = {
            look: np.unique(np.concatenate([nodes[scenario, look][0] for scenario in range(len(scenarios))]))
            for look in range(len(schedule))
        }
        regions, chances = stopping.regions(controls), np.zeros((len(_RULES), len(scenarios), len(schedule)))
        for (scenario, look), (places, weights) in nodes.items():
            rows, z = np.searchsorted(controls[look], places), self._treatment_z(stopping, scenario, look)
            for rule, region in regions[look].items():
                for lower, upper in region:
                    within = ndtr(z(upper[rows])) - ndtr(z(lower[rows]))
                    chances[_RULES.index(rule), scenario, look] += weights @ within
        boundaries = ndtri(chances.clip(_RAREST, 1 - _RAREST))
        boundaries[0] *= -1
        return boundaries

    def _total(self, stopping: StoppingRule, scenario: int, arm: str, size: float) -> Any:
        if (key := (scenario, arm, size)) not in self._totals:
            self._totals[key] = total_distribution(stopping, self._surface.scenarios[scenario].truth, arm, size)
        return self._totals[key]

    def _control_nodes(self, stopping: StoppingRule, scenario: int, look: int) -> tuple[Array, Array]:
        """Evenly spaced control statistics, and their weights."""
        size = stopping.sizes(look)[0]
        total = self._total(stopping, scenario, "c", size)
        if isinstance(total, Counts):
            counts, chances = total.first + np.arange(len(total.probabilities)), total.probabilities
            stride = max(int(_SPACING * np.sqrt(chances @ (counts - chances @ counts) ** 2)), 1)
            kept = (counts % stride == 0) & (chances > chances.max() * np.exp(-(_REACH**2) / 2))
            places, weights = counts[kept].astype(float), chances[kept]
        else:
            z = np.arange(-_REACH, _REACH + _SPACING / 2, _SPACING)
            places, weights = (total.mean + total.sd * z) / (size or 1), np.exp(-(z**2) / 2)
        return places, weights / weights.sum()

    def _treatment_z(self, stopping: StoppingRule, scenario: int, look: int) -> Callable[[Array], Array]:
        """The probit of the chance of a result below a cut. A count is taken to fill a unit interval."""
        size, sign = stopping.sizes(look)[1], stopping.model.sign
        total = self._total(stopping, scenario, "t", size)
        if not isinstance(total, Counts):
            return lambda cuts: (cuts * size - sign * total.mean) / total.sd
        first = total.first if sign > 0 else 1 - total.first - len(total.probabilities)
        z = ndtri(np.append(0, total.probabilities[::sign].cumsum()).clip(_RAREST / 10, 1 - _RAREST / 10))
        return lambda cuts: np.interp(cuts, first - 0.5 + np.arange(len(z)), z)


def _tamed(slopes: Array, boundaries: Array, sizes: Array) -> Array:
    """Slopes in the root of the size, less the jumps of sparse counts. A normal mean's are the same at every look."""
    remote, tamed = np.abs(boundaries) > _REMOTE, np.zeros_like(slopes)
    for row in np.ndindex(slopes.shape[:2]):
        usual = np.median(slopes[row][~remote[row]]) if not remote[row].all() else 0
        room = np.where(remote[row], 0, _MOST_BEND / np.sqrt(sizes))
        tamed[row] = np.clip(slopes[row], usual - room, usual + room)
    return tamed

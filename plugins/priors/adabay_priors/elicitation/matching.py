"""The mixture with the fewest components that has an expert's quantiles, by least squares.

A component is placed by its rough centre and spread on the link scale. Both are measured from the straight line through
the quantiles on normal paper, so the search is the same in any unit.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np
from scipy.optimize import brentq, least_squares
from scipy.special import ndtri, softmax

from adabay_core import Beta, Gamma, InputError, Mixture, Normal
from adabay_core.faces.basics import Array
from adabay_core.faces.inputs import Parameter, parameters, tail_of

from .quantiles import Quantiles

# The error allowed in probability. Two quantiles fix a component's two parameters. More are matched to a finer
# probability than an expert can judge.
TOLERANCE_OF_TWO, TOLERANCE = 1e-6, 0.005
# A mixture has more parameters than there are quantiles. This pull towards its smooth start settles the rest.
_PULL = 1e-3
_MAX_EVALUATIONS = 60
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(21)


def tolerance_of(expert: Quantiles) -> float:
    """The largest error in probability at which the quantiles count as met."""
    return TOLERANCE_OF_TWO if len(expert.levels) == 2 else TOLERANCE


def match_quantiles(expert: Quantiles, family: Any, parameter: Parameter, most: int) -> Mixture:
    """The first mixture that meets the quantiles, or else the closest with at most ``most`` components."""
    # A far tail must be right in proportion too: 0.005 does not meet 0.001.
    allowed = np.minimum(tolerance_of(expert), np.minimum(expert.levels, 1 - expert.levels) / 10)
    fits = []
    with np.errstate(all="ignore"):
        spread, centre = np.polyfit(ndtri(expert.levels), parameter.link(expert.values), 1)
        search = _Search(expert, family, parameter, centre, spread)
        for start in search.starts(most):
            try:
                fit = search.solve(start)
            except (ValueError, ArithmeticError):  # this start led beyond the range of the floats
                continue
            errors = np.abs(fit.cdf(expert.values) - expert.levels)
            if np.all(errors <= allowed):
                return fit
            if np.isfinite(errors).all():
                fits.append((errors.max(), fit))
    if not fits:
        raise InputError(f"No {family.family} prior comes near the quantiles {expert.values.tolist()}. Check them.")
    return min(fits, key=lambda pair: pair[0])[1]


def component_near(family: Any, parameter: Parameter, centre: float, spread: float) -> Any:
    """A component with about this mean and standard deviation on the link scale."""
    ends = parameter.range.low, parameter.range.high
    if family is Beta and ends == (0, 1):
        return Beta((1 + math.exp(centre)) / spread**2, (1 + math.exp(-centre)) / spread**2)
    if family is Gamma and ends == (0, math.inf):
        return Gamma(1 / spread**2, math.exp(-centre) / spread**2)
    if family is Normal and ends == (-math.inf, math.inf):
        return Normal(centre, spread)
    return family.fit(parameter.unlink(centre + spread * _NODES), _WEIGHTS / _WEIGHTS.sum(), None)


@attrs.frozen(eq=False)
class _Search:
    """A point has three rows, with an entry per component: the centre, the log spread and the log weight."""

    expert: Quantiles
    family: Any
    parameter: Parameter
    centre: float
    spread: float

    def starts(self, most: int) -> Iterator[Array]:
        """One component; a narrow and a wide one; then ever more along the quantiles, up to one at each."""
        levels = self.expert.levels
        yield np.zeros((3, 1))
        if len(levels) > 2 and most > 1:
            yield np.array([[0, 0], [-0.4, 0.3], [0, 0]])
        places = (self.parameter.link(self.expert.values) - self.centre) / self.spread
        gaps, ranks = np.diff(places), np.arange(len(levels))
        for count in range(2, min(most, len(levels) - 1) + 1):
            cuts = np.linspace(0, ranks[-1], count + 1)
            edges, below = np.interp(cuts, ranks, places), np.interp(cuts[1:-1], ranks, levels)
            yield np.array([edges[:-1] + np.diff(edges) / 2, *np.log([np.diff(edges) / 2, np.diff([0, *below, 1])])])
        if most >= len(levels):
            nearest = np.minimum([gaps[0], *gaps], [*gaps, gaps[-1]])
            shares = np.diff([0, *(levels[:-1] + levels[1:]) / 2, 1])
            for width in (0.7, 0.25):
                yield np.array([places, np.log(width * nearest), np.log(shares)])

    def solve(self, start: Array) -> Mixture:
        """Minimise the errors in probability, each over sqrt(p (1 - p)) so that the tails count."""
        if start.shape[1] == 1 and len(self.expert.levels) == 2:
            return self._through_two()
        levels, pull = self.expert.levels, _PULL if start.shape[1] > 1 else 0.0

        def residuals(step: Array) -> Array:
            try:
                weights, components = self._mixture(start + step.reshape(start.shape))
            except (ValueError, ArithmeticError):  # the solver then takes a shorter step
                return np.full(len(levels) + len(step), np.inf)
            below = weights @ [tail_of(self.family, parameters(part), self.expert.values, False) for part in components]
            return np.append((below - levels) / np.sqrt(levels * (1 - levels)), pull * step)

        found = least_squares(
            residuals, np.zeros(start.size), ftol=1e-3 if pull else 1e-10, max_nfev=_MAX_EVALUATIONS, gtol=1e-14
        )
        weights, components = self._mixture(start + found.x.reshape(start.shape))
        order = np.argsort(-weights, kind="stable")
        return Mixture(weights[order], [components[index] for index in order])

    def _through_two(self) -> Mixture:
        """At each spread, one centre meets the lower quantile. Find the spread at which it meets the upper too."""
        # On a log or logit scale, a spread far above 1 means a shape so small that its quantiles underflow.
        is_bounded = math.isfinite(self.parameter.range.low) or math.isfinite(self.parameter.range.high)
        shrink = math.log(max(self.spread, 1)) if is_bounded else 0

        def component(centre: float, log_spread: float) -> Any:
            return self._mixture(np.array([[centre], [log_spread - shrink], [0]]))[1][0]

        def error(part: Any, index: int) -> float:
            below = tail_of(self.family, parameters(part), self.expert.values, False)
            return float(below[index] - self.expert.levels[index])

        def through_lower(log_spread: float) -> Any:
            return component(_root(lambda centre: error(component(centre, log_spread), 0)), log_spread)

        return Mixture([1.0], [through_lower(_root(lambda log_spread: error(through_lower(log_spread), 1)))])

    def _mixture(self, point: Array) -> tuple[Array, list[Any]]:
        pairs = zip(self.centre + self.spread * point[0], self.spread * np.exp(point[1]), strict=True)
        return softmax(point[2]), [component_near(self.family, self.parameter, *pair) for pair in pairs]


def _root(falling: Callable[[float], float]) -> float:
    """Where a decreasing function is 0, bracketed by ever longer steps from 0."""
    near, far = 0.0, math.copysign(0.25, falling(0.0))
    while falling(far) * far > 0 and math.isfinite(far):
        near, far = far, 1.5 * far
    return brentq(falling, near, far, xtol=1e-14, disp=False)

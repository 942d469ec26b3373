"""Solving for a simulated probability in few runs. On the probit scale it is nearly linear in a threshold's z."""

import math
from collections.abc import Callable

import attrs
from scipy.special import ndtri
from scipy.stats import norm

from ..least_feasible import least_feasible

# Within this many standard errors of a target, a Newton step errs by much less than one, so it is not checked.
_TRUSTED = 4
_NEWTON_STEPS = 2


@attrs.frozen
class Precision:
    """A number of trials. If ``checked``, a root is always a point that was simulated and met its target."""

    n: int
    checked: bool = False

    def standard_error(self, p: float) -> float:
        """That of a simulated probability, on the probit scale."""
        return math.sqrt(p * (1 - p) / self.n) / float(norm.pdf(ndtri(p)))

    def excess(self, p: float, target: float) -> float:
        """How far a simulated probability is above a target, on the probit scale. A count of 0 is taken as a half."""
        low, high = min(0.5 / self.n, target / 2), min(0.5 / self.n, (1 - target) / 2)
        return float(ndtri(min(max(p, low), 1 - high)) - ndtri(target))

    def root(
        self,
        slack: Callable[[float], float],
        target: float,
        start: float,
        bounds: tuple[float, float],
        slope: float = 1,
    ) -> float:
        """The least x at which a rising slack is 0 or more, or else the upper bound."""
        error, x = self.standard_error(target), min(max(start, bounds[0]), bounds[1])
        for _ in range(0 if self.checked else _NEWTON_STEPS):
            gap = slack(x)
            x = min(max(x - min(max(gap / slope, -1), 1), bounds[0]), bounds[1])
            if abs(gap) <= _TRUSTED * error:
                return x
        return least_feasible(slack, bounds, min(error, 0.1), x)

"""The root finder that every search uses on a slack that may rise in steps."""

import math
from collections.abc import Callable

from scipy.optimize import brentq


def least_feasible(
    slack: Callable[[float], float], bounds: tuple[float, float], close: float, start: float = 0
) -> float:
    """The least x with ``slack(x) >= 0``, or the upper bound. The slack rises at a slope near 1, perhaps in steps."""
    seen: dict[float, float] = {}

    def probe(x: float) -> float:
        if x not in seen:
            seen[x] = slack(x)
        return 0.0 if 0 <= seen[x] < close else seen[x] - close / 2

    x, reach = min(max(start, bounds[0]), bounds[1]), 1.0
    while (gap := probe(x)) != 0:
        step = -math.copysign(min(max(abs(gap), close) * reach, reach), gap)
        if (further := min(max(x + step, bounds[0]), bounds[1])) == x:
            break
        if probe(further) * gap < 0:
            brentq(probe, x, further, xtol=close, disp=False)
            break
        x, reach = further, 2 * reach
    return min((x for x, value in seen.items() if value >= 0), default=bounds[1])

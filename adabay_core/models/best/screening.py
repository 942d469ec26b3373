"""An upper bound on P(within a margin), which settles the many trials that are far below a rule's threshold.

All arms are within the margin only if the two with the most distant means are. On the scale where the margin is a
difference, replace those two posteriors by normal distributions. If a distribution function moves by at most e, the
probability of any interval for the difference moves by at most 2 e.
"""

import math

from ...base.arrays import Array
from ...contract.compilation import kernel
from .tables import BETA, NORMAL, RATIO, SHIFT, STUDENT

_LEAST_SHAPE = 3.0


@kernel
def normal_approximation(family: int, form: int, p: float, q: float, df: float) -> tuple[float, float, float]:
    """A normal's mean and variance, and a bound on the distance between its distribution function and the true one.

    By Edgeworth's expansion the distance tends to 0.0665 |skewness|. The allowance for later terms is checked
    numerically over the range of shapes.
    """
    if family == NORMAL:
        return p, q * q, 0.0
    if family == STUDENT:
        return p, q * q, 0.16 / df
    shape = min(p, q) if family == BETA else p
    if shape < _LEAST_SHAPE:
        return 0.0, 1.0, 1.0
    if form == SHIFT and family == BETA:
        share = 1 / (p + q)
        mean, variance = p * share, p * q * share * share / (p + q + 1)
        third = 2 * variance * (q - p) * share / (p + q + 2)
    elif form == SHIFT:
        mean, variance, third = p / q, p / (q * q), 2 * p / (q * q * q)
    elif family == BETA:  # digamma(a) is near log(a - 1/2)
        u, v = 1 / (p - 0.5), 1 / ((p + q if form == RATIO else q) - 0.5)
        mean, variance, third = math.log(v / u), u - v if form == RATIO else u + v, v * v - u * u
    else:
        mean, variance, third = math.log((p - 0.5) / q), 1 / (p - 0.5), 1 / (p - 0.5) ** 2
    return mean, variance, 0.07 * abs(third) / (variance * math.sqrt(variance)) + 0.08 / shape


@kernel
def settle_below(
    families: Array,
    starts: Array,
    values: Array,
    among: Array,
    form: int,
    size: float,
    limit: float,
    pending: Array,
    out: Array,
) -> None:
    """Fill in the bound wherever it is below ``limit``. A mixture counts as its heaviest component, at a greater e."""
    for trial in range(len(pending)):
        if not pending[trial]:
            continue
        lowest, highest = (math.inf, 1.0, 1.0), (-math.inf, 1.0, 1.0)
        for arm in range(len(among)):
            if among[arm, trial]:
                c = starts[arm]
                for other in range(c + 1, starts[arm + 1]):
                    if values[other, 0, trial] > values[c, 0, trial]:
                        c = other
                df = values[c, 3, trial] if families[c] == STUDENT else 0.0
                mean, variance, error = normal_approximation(
                    families[c], form, values[c, 1, trial], values[c, 2, trial], df
                )
                fit = mean, variance, error + 1 - values[c, 0, trial]
                if mean < lowest[0]:  # ties go to the first arm here and to the last below, so the two differ
                    lowest = fit
                if mean >= highest[0]:
                    highest = fit
        gap, spread = highest[0] - lowest[0], math.sqrt(2 * (lowest[1] + highest[1]))
        bound = (math.erf((size - gap) / spread) + math.erf((size + gap) / spread)) / 2 + 2 * (lowest[2] + highest[2])
        if bound < limit:
            pending[trial], out[trial] = False, bound

"""The prior predictive distribution of the estimate that a study of a given size would report.

The conjugate family and the information in one unit together name the sampling model (Morris 1982):

    beta,    1 / (x (1 - x))    binomial       the count is beta-binomial
    gamma,   1 / x              Poisson        the count is negative binomial
    gamma,   1 / x^2            exponential    the estimate times b / size is beta-prime(a, size)
    normal,  constant           normal         the mean is normal, with the variances added
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from adabay_core import Beta, Gamma, Mixture, Normal
from adabay_core.faces.basics import Array

_PROBES = np.array([0.2, 0.7])
# Enough to close in on any float from the widest bracket.
_MAX_HALVINGS = 1100
# A gamma with this shape is known to one part in a million. Beyond it, the incomplete beta function loses its accuracy.
_LARGEST_SHAPE = 1e12


def predicted_quantiles(prior: Mixture, per_unit: Callable[[Array], Any], size: float, levels: Array) -> Array | None:
    """The estimate's quantiles, or ``None`` if the sampling model is not one of those above."""
    family, information = type(prior.components[0]), per_unit(_PROBES)
    parts: Any = prior.components

    def has(expected: Any) -> bool:
        return bool(np.allclose(information, expected, rtol=1e-9, atol=0))

    if family is Normal and has(np.mean(information)):
        error = 1 / math.sqrt(size * np.mean(information))
        return Mixture(prior.weights, [Normal(part.mean, math.hypot(part.sd, error)) for part in parts]).ppf(levels)
    if family is Beta and has(1 / (_PROBES * (1 - _PROBES))):
        masses = np.dot(prior.weights, [_beta_binomial(int(size), part.a, part.b) for part in parts])
        return np.searchsorted(np.cumsum(masses), levels) / size
    if family is not Gamma:
        return None
    a, b = np.array([[part.a, part.b] for part in parts]).T[:, :, None]
    a, b = np.minimum(a, _LARGEST_SHAPE), b * np.minimum(1, _LARGEST_SHAPE / a)
    if has(1 / _PROBES):
        reached = _invert(lambda k: np.dot(prior.weights, _beta_prime_cdf(a, np.floor(k) + 1, b / size)), levels)
        return np.floor(reached) / size
    if has(_PROBES**-2):
        return _invert(lambda x: np.dot(prior.weights, _beta_prime_cdf(a, size, x * b / size)), levels)
    return None


def _beta_binomial(n: int, a: float, b: float) -> Array:
    """The chance of each count, from P(k + 1) / P(k) = (n - k) (a + k) / ((k + 1) (b + n - k - 1)).

    The usual ratio of beta functions has no correct digit when a + b is near 1e14.
    """
    k = np.arange(n)
    logs = np.append(0, np.cumsum(np.log((n - k) / (k + 1)) + np.log(a + k) - np.log(b + (n - k - 1))))
    return special.softmax(logs)


def _beta_prime_cdf(a: Any, b: Any, x: Array) -> Array:
    """The incomplete beta function at x / (1 + x), from whichever end keeps that argument's digits."""
    with np.errstate(invalid="ignore"):  # x may be infinite, on the side that is not used
        return np.where(x < 1, special.betainc(a, b, x / (1 + x)), 1 - special.betainc(b, a, 1 / (1 + x)))


def _invert(cdf: Callable[[Array], Array], levels: Array) -> Array:
    """The least positive value at which ``cdf`` reaches each level, by doubling and then bisection."""
    low, high = np.zeros(len(levels)), np.ones(len(levels))
    while np.any(short := (cdf(high) < levels) & (high < 1e300)):
        high = np.where(short, 2 * high, high)
    for _ in range(_MAX_HALVINGS):
        middle = (low + high) / 2
        short = cdf(middle) < levels
        low, high = np.where(short, middle, low), np.where(short, high, middle)
        if np.all(high - low <= 1e-13 * high):
            break
    return high

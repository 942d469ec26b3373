"""Allocating a stage's patients by independent draws."""

import math

import numpy as np

from ...base.arrays import Array
from ...contract.compilation import kernel
from ...contract.distributions import uniforms

# A binomial's sum starts this many standard deviations below its mean, which leaves out less than 1e-16.
_REACH = 8.7


def draw_arms(total: Array, shares: Array, rng: np.random.Generator) -> Array:
    """By arm and trial: how many of the trial's total join the arm. Each trial has draws of its own."""
    counts = np.zeros(shares.shape, np.int64)
    chances = uniforms(rng, shares.size).reshape(shares.shape)
    _multinomial(total.astype(np.int64), np.ascontiguousarray(shares), chances, counts)
    return counts


@kernel
def _multinomial(total: Array, shares: Array, chances: Array, counts: Array) -> None:
    """Each arm in turn takes a binomial share of the patients who are left."""
    for i in range(len(total)):
        left = total[i]
        for arm in range(len(shares)):
            if left == 0:
                break
            if shares[arm, i] > 0:
                later = 0.0
                for other in range(arm + 1, len(shares)):
                    later += shares[other, i]
                counts[arm, i] = _binomial_quantile(left, shares[arm, i] / (shares[arm, i] + later), chances[arm, i])
                left -= counts[arm, i]


@kernel
def _binomial_quantile(n: int, p: float, chance: float) -> int:
    """The least k with P(X <= k) >= chance, by summing from the lower tail of the rarer outcome."""
    flipped = p > 0.5
    if flipped:
        p, chance = 1 - p, 1 - chance
    if p <= 0:
        return n if flipped else 0
    k = max(0, int(n * p - _REACH * math.sqrt(n * p * (1 - p)) - 26))
    log_mass = (n - k) * math.log1p(-p)
    if k > 0:
        log_mass += k * math.log(p) + math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)
    mass, odds = math.exp(log_mass), p / (1 - p)
    while chance > mass and k < n and (mass > 1e-18 or k < n * p):
        chance -= mass
        k += 1
        mass *= odds * (n - k + 1) / k
    return n - k if flipped else k

"""A group sequential test on one normal statistic, with the derivatives of its expected reward.

The statistic is standard normal at each look. Given its last value x, it is normal with mean rho x and variance
1 - rho^2. A forward pass gives the density f with which trials reach a look. A backward pass gives the reward V that a
trial can still expect if it goes on from there. With r the reward of a success,

    d reward / d upper = f(upper) (V(upper) - r),        d reward / d lower = -f(lower) V(lower).

So all derivatives together cost about as much as the reward itself.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy.special import ndtr

from adabay_core.faces.basics import Array

# Trials are followed this many standard deviations out, which leaves out 1e-8 at each look.
_REACH = 5.6
# Gauss-Legendre nodes for each standard deviation of a step. The error is then below 1e-6, unless they reach the most.
_NODES_PER_SD, _MOST_NODES = 1.5, 160


class Reward(NamedTuple):
    """Each test's expected reward, and its derivatives at each look. That by a cost is the chance of the look."""

    value: Array
    by_lower: Array
    by_upper: Array
    by_correlation: Array
    by_cost: Array


def expected_reward(lower: Array, upper: Array, correlation: Array, success: Array, cost: Array) -> Reward:
    """For several tests, a row each, which succeed above ``upper`` and otherwise fail below ``lower`` or at the end.

    A test earns ``success`` if it succeeds, and ``cost`` for each look that it reaches. The first ``correlation`` is 0.
    """
    tests, looks = upper.shape
    overlaps, upper = lower >= upper, np.clip(upper, -2 * _REACH, 2 * _REACH)
    top = np.minimum(upper, _REACH)
    bottom = np.minimum(np.maximum(lower, -_REACH), top)
    sd = np.sqrt(1 - correlation**2)
    narrowest = np.minimum(sd[:-1], sd[1:])
    wanted = _NODES_PER_SD * ((top - bottom)[:, :-1] / narrowest).max(initial=0) + 4
    points, weights = _nodes(min(math.ceil(wanted), _MOST_NODES))
    nodes, weights = bottom[..., None] + (top - bottom)[..., None] * points, (top - bottom)[..., None] * weights
    nodes[..., -1] = upper

    # Axes: test, look, node at the look before, node at this look.
    rho, sd = correlation[:, None, None], sd[:, None, None]
    sources = np.roll(nodes, 1, axis=1)[..., None]
    steps = nodes[:, :, None] / sd - rho / sd * sources
    transition = np.exp(-0.5 * steps**2) / (sd * math.sqrt(2 * math.pi))
    succeeds = success[:, None, None] * ndtr(-steps[..., -1])

    leaving, density, onward = np.zeros((3, tests, looks + 1, len(points)))
    leaving[:, 0, 0] = 1
    for look in range(looks):
        density[:, look] = (leaving[:, look, None] @ transition[:, look])[:, 0]
        leaving[:, look + 1] = density[:, look] * weights[:, look]
    for look in reversed(range(looks)):
        later = (transition[:, look] @ (weights[:, look] * onward[:, look + 1])[..., None])[..., 0]
        onward[:, look] = cost[:, look, None] + succeeds[:, look] + later
    value, leaving, density, onward = onward[:, 0, 0], leaving[:, :-1], density[:, :-1], onward[:, 1:]

    by_lower = -density[..., 0] * onward[..., 0]
    by_upper = density[..., -1] * (onward[..., -1] - success[:, None])
    step_by_rho = steps * (rho / sd**2) - sources / sd
    by_step = ((transition * (rho / sd**2 - steps * step_by_rho)) @ (weights * onward)[..., None])[..., 0]
    by_step -= success[:, None, None] * transition[..., -1] * sd[..., 0] * step_by_rho[..., -1]
    # Where the boundaries overlap, success wins, so the upper one serves as both.
    by_lower, by_upper = by_lower * (~overlaps & (lower > -_REACH)), by_upper + by_lower * overlaps
    return Reward(value, by_lower, by_upper, (leaving * by_step).sum(axis=2), leaving.sum(axis=2))


@functools.cache
def _nodes(count: int) -> tuple[Array, Array]:
    """A Gauss-Legendre rule from 0 to 1, with both ends added at no weight."""
    points, weights = legendre.leggauss(count)
    return np.concatenate(([0], (points + 1) / 2, [1])), np.pad(weights / 2, 1)

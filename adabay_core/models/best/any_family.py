"""P(best) and P(within a margin) for any family and scale, from SciPy's distribution functions and quantiles.

Both are made of the integrals of prod_{j != i} G_j dF_i, where G_j(x) is the probability that arm j is where it must
be when arm i is at x. The line is cut at every component's quantiles, and a piece is halved until polynomials through
9 and 17 of its points give the same integral. No density is needed, so one that is infinite at an end does no harm.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.polynomial import chebyshev

from ...base.arrays import Array
from ...base.cautions import warn
from ...base.errors import PluginError
from ...contract.family import evaluate_each

if TYPE_CHECKING:
    from ..arm_posterior import ArmPosterior

#: All G_j, given the points, all F_j there, and the function that gives all F_j anywhere. Arms are on the first axis.
Factors = Callable[[Array, Array, Callable[[Array], Array]], Array]

_LEVELS = np.array([1e-13, 1e-6, 0.02, 0.5, 0.98, 1 - 1e-6, 1 - 1e-13])
_POINTS = (1 - np.cos(np.pi * np.arange(17) / 16)) / 2
_MOST_HALVINGS = 200
# Past this many unsettled pieces in a trial, what is left is the rounding error of the distribution function.
_MOST_PIECES = 2000
# Trials times components squared in one pass, which bounds the memory.
_BATCH = 8192


def integrals(arms: Sequence[ArmPosterior], among: Array, factors: Factors, rough: bool) -> Array:
    """Each marked arm's integral, by (arm, trial)."""
    out = np.zeros(among.shape)
    step = max(1, _BATCH // sum(len(arm.components) for arm in arms) ** 2)
    for start in range(0, among.shape[1], step):
        rows = np.arange(start, min(start + step, among.shape[1]))
        with np.errstate(all="ignore"):
            out[:, rows] = _adapt([arm.select(rows) for arm in arms], among[:, rows], factors, 1e-6 if rough else 1e-11)
    if not np.isfinite(out).all():
        raise PluginError(
            "The arms cannot be compared, because a prior family's distribution or the effect scale gave a value that "
            "is not a number. Both must work over the whole range of the parameter."
        )
    return out


def _adapt(arms: Sequence[ArmPosterior], among: Array, factors: Factors, tolerance: float) -> Array:
    levels = np.repeat(_LEVELS[:, None], among.shape[1], axis=1)
    quantiles = [evaluate_each(arm.family, values, "ppf", levels) for arm in arms for _, values in arm.components]
    edges = np.sort(np.clip(np.concatenate(quantiles), -1e300, 1e300), axis=0)
    # Pieces are held by (piece, trial). A trial with fewer than the others is padded with pieces that are not live.
    low, high, rows = edges[:-1], edges[1:], np.arange(among.shape[1])
    live, out, doubt = high > low, np.zeros(among.shape), np.zeros(among.shape[1])
    for halvings in range(_MOST_HALVINGS + 1):
        cdf = functools.partial(_distribution_functions, [arm.select(rows) for arm in arms])
        x = low + (high - low) * _POINTS[:, None, None]
        x[-1] = high
        f = cdf(x)
        g = _products_of_others(np.where(among[:, None, None, rows], factors(x, f, cdf), 1.0))
        if halvings == 0:  # a very heavy tail reaches past the last quantile, which is harmless in one arm only
            for end, tail in ((0, f[:, 0, 0]), (-1, 1 - f[:, -1, -1])):
                beyond = np.where(among, tail, 0.0)
                out += beyond * g[:, end, end]
                doubt += np.sort(beyond, axis=0)[-2]
        f = np.where(among[:, None, None, rows], f - f[:, :1], 0.0)
        fine, coarse = _stieltjes(f, g), _stieltjes(f[:, ::2], g[:, ::2])
        # Both rules split a jump evenly between the arms, so their agreement there shows nothing.
        rises = np.diff(f, axis=1)
        jumps = np.where(rises > f[:, -1:] / 2, rises * np.abs(np.diff(g, axis=1)), 0.0).max(axis=1)
        middle, error = _middle(low, high), np.maximum(np.abs(fine - coarse), jumps).max(axis=0)
        halve = live & (error > tolerance) & (low < middle) & (middle < high)
        halve &= (halve.sum(axis=0) < _MOST_PIECES) & (halvings < _MOST_HALVINGS)
        out[:, rows] += np.where(live & ~halve, fine, 0.0).cumsum(axis=1)[:, -1]
        doubt[rows] += np.where(live & ~halve & (error > tolerance), error, 0.0).sum(axis=0)
        unsettled = halve.any(axis=0)
        if not unsettled.any():
            break
        order = np.argsort(~halve, axis=0, kind="stable")[: halve.sum(axis=0).max()]
        low, middle, high, live = (np.take_along_axis(a, order, 0)[:, unsettled] for a in (low, middle, high, halve))
        low, high, live = np.vstack((low, middle)), np.vstack((middle, high)), np.vstack((live, live))
        rows = rows[unsettled]
    if doubt.max() > 100 * tolerance:
        warn(
            "Some posteriors put much of their probability on values too close together for the computer to tell "
            "apart, so the probabilities that compare those arms are only approximate. Use less vague priors, or a "
            "built-in family and effect scale.",
            "unresolved posteriors",
        )
    return out


def _middle(low: Array, high: Array) -> Array:
    """The midpoint, or the geometric mean of ends that are orders of magnitude apart on one side of zero."""
    near, far = np.minimum(abs(low), abs(high)).clip(5e-324), np.maximum(abs(low), abs(high))
    middle = (low + high) / 2
    return np.where(((low >= 0) | (high <= 0)) & (far > 16 * near), np.sign(middle) * near**0.5 * far**0.5, middle)


def _distribution_functions(arms: Sequence[ArmPosterior], x: Array) -> Array:
    return np.array(
        [sum(weight * evaluate_each(arm.family, values, "cdf", x) for weight, values in arm.components) for arm in arms]
    )


def _products_of_others(g: Array) -> Array:
    products = np.ones_like(g)
    products[1:] *= np.cumprod(g[:-1], axis=0)
    products[:-1] *= np.cumprod(g[:0:-1], axis=0)[::-1]
    return products


def _stieltjes(f: Array, g: Array) -> Array:
    """The integral of g df over each piece. Plain sums, unlike BLAS, give a trial the same bits in any company."""
    total = np.zeros_like(f[:, 0])
    for a, weights in enumerate(_weights(f.shape[1])):
        total += f[:, a] * sum(weight * g[:, b] for b, weight in enumerate(weights))
    return total


@functools.cache
def _weights(points: int) -> Array:
    """The integrals of L_a' L_b, for the Lagrange polynomials of the Chebyshev points."""
    basis = np.linalg.inv(chebyshev.chebvander(-np.cos(np.linspace(0, np.pi, points)), points - 1))
    x, w = np.polynomial.legendre.leggauss(points)
    return np.einsum("ak,bk,k->ab", chebyshev.chebval(x, chebyshev.chebder(basis)), chebyshev.chebval(x, basis), w)

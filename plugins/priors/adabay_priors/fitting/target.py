"""What a mixture is fitted to: weighted points that stand for a density, or for draws."""

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from scipy.special import ndtr

from adabay_core import InputError
from adabay_core.faces.basics import Array, show
from adabay_core.faces.inputs import Parameter

MIN_DRAWS, _MIN_DISTINCT = 30, 8
# Tails beyond this probability are pulled in. Otherwise a tail too heavy for the family would claim every component.
_TAIL = 1e-7
_BINS = ndtr(np.linspace(-5.1, 5.1, 160))


@attrs.frozen(eq=False)
class Target:
    """A distribution to fit.

    Attributes
    ----------
    nodes, weights
        A few hundred points that integrate smooth functions as it does. A joint target has a column for each variable.
    values, levels
        The arm's parameter at many sorted points, and its distribution function there.
    entropy
        That of the arm's parameter.
    n_draws
        ``None`` for a density.
    error
        How far ``levels`` may be from the truth, if the density is itself the result of a quadrature.
    """

    nodes: Array
    weights: Array
    values: Array
    levels: Array
    entropy: float
    n_draws: int | None = None
    error: float = 0.0

    def quantiles(self, levels: Sequence[float] | Array) -> Array:
        """Quantiles of the arm's parameter."""
        return np.interp(levels, self.levels, self.values)


def inside(parameter: Parameter, y: Array) -> Array:
    """The parameter at these points of the link scale, kept off the ends of its range."""
    low, high = parameter.range.low, parameter.range.high
    with np.errstate(over="ignore"):
        return np.clip(parameter.unlink(y), max(np.nextafter(low, high), low + 1e-290), np.nextafter(high, low))


def log_slope(parameter: Parameter, y: Array) -> Array:
    """The logarithm of the parameter's derivative with respect to the link scale."""
    low, high = parameter.range.low, parameter.range.high
    if low > -math.inf and high < math.inf:
        return math.log(high - low) - np.logaddexp(0, y) - np.logaddexp(0, -y)
    if low > -math.inf:
        return y
    return -y if high < math.inf else np.zeros_like(y)


def on_link_scale(parameter: Parameter, y: Array, weights: Array, density: Array) -> Target:
    """A target from a quadrature rule with sorted nodes, and the density there. Both are on the link scale."""
    total, keep = weights.sum(), weights > 0
    y, weights, density = y[keep], weights[keep] / total, density[keep] / total
    entropy = float(weights @ (log_slope(parameter, y) - np.log(np.maximum(density, 1e-300))))
    return _condensed(parameter, y, weights, entropy, None)


def from_draws(parameter: Parameter, draws: Array) -> Target:
    """A target from draws of the arm's parameter or, in the first of several columns, from joint draws."""
    first = draws if draws.ndim == 1 else draws[:, 0]
    ends = parameter.range.low, parameter.range.high
    outside = ~((first >= ends[0]) & (first <= ends[1]) & np.isfinite(draws).reshape(len(draws), -1).all(axis=1))
    # A few draws may round to an end. Many there are a point mass, which no density has.
    at_end = np.isin(first, ends)
    outside |= at_end & (at_end.mean() > 0.002)
    if outside.any():
        raise InputError(
            f"prior has {outside.sum():,} draws outside the support, such as {show(draws[outside.argmax()])} (draw "
            f"{outside.argmax() + 1}). Each must be finite, and strictly between {ends[0]:g} and {ends[1]:g}. Give "
            "draws of the parameter itself, not of its logit or logarithm."
        )
    if len(draws) < MIN_DRAWS:
        raise InputError(
            f"prior has {len(draws)} draws, which is too few. Give at least {MIN_DRAWS}; thousands are better."
        )
    y = parameter.link(np.clip(first, *inside(parameter, np.array([-np.inf, np.inf]))))
    distinct, counts = np.unique(y, return_counts=True)
    if len(distinct) < _MIN_DISTINCT:
        raise InputError(
            f"prior's draws are identical, or nearly: they take {len(distinct)} distinct values, and a fit needs "
            f"{_MIN_DISTINCT}. Check the sampler, and do not round its output."
        )
    weights = counts / len(y)
    target = _condensed(
        parameter, distinct, weights, _entropy(distinct, weights) + log_slope(parameter, y).mean(), len(y)
    )
    return target if draws.ndim == 1 else attrs.evolve(target, nodes=draws, weights=np.full(len(y), 1 / len(y)))


def _entropy(y: Array, weights: Array) -> float:
    """Estimated from spacings, as by Vasicek (1976), with the bias of a window of that many draws removed."""
    half, index = max(2, round(len(y) ** (1 / 3))), np.arange(len(y))
    low, high = np.maximum(index - half, 0), np.minimum(index + half, len(y) - 1)
    levels = np.cumsum(weights) - weights / 2
    return float(weights @ (np.log((y[high] - y[low]) / (levels[high] - levels[low])) + 0.5 / (high - low)))


def _condensed(parameter: Parameter, y: Array, weights: Array, entropy: Any, n_draws: int | None) -> Target:
    """Replace the points of each bin by a two-point Gauss rule, which keeps their first three moments."""
    levels = np.cumsum(weights) - weights / 2
    values, y = inside(parameter, y), np.clip(y, *np.interp([_TAIL, 1 - _TAIL], levels, y))
    # A point mass gets a bin of its own, so that it stays one point.
    heavy = np.flatnonzero(weights > 0.01)
    starts = np.unique(np.concatenate(([0], np.searchsorted(levels, _BINS), heavy, heavy + 1)).clip(max=len(y) - 1))
    sizes, mass = np.diff(starts, append=len(y)), np.add.reduceat(weights, starts)
    mean = np.add.reduceat(weights * y, starts) / mass
    second, third = (np.add.reduceat(weights * (y - np.repeat(mean, sizes)) ** k, starts) / mass for k in (2, 3))
    spread = y[starts + sizes - 1] > y[starts]
    with np.errstate(all="ignore"):
        lean = np.where(spread, np.nan_to_num(third / second / 2), 0)
        root = np.sqrt(lean**2 + second * spread)
        share = np.where(root > 0, (1 + lean / root) / 2, 1)
    nodes = np.column_stack((mean + lean - root, mean + lean + root)).ravel()
    masses = np.column_stack((mass * share, mass * (1 - share))).ravel()
    return Target(inside(parameter, nodes[masses > 0]), masses[masses > 0], values, levels, float(entropy), n_draws)

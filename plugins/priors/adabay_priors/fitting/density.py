"""From a user's density function to quadrature nodes, wherever its mass lies and whatever its units."""

import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from adabay_core import InputError
from adabay_core.faces.basics import POSITIVE, Array, show
from adabay_core.faces.inputs import Parameter

from .target import Target, log_slope, on_link_scale

# The search for the mass starts with this many points, and takes this many times more until it finds some.
_SCAN, _FINER = 16_000, (1, 8, 256)
# No cell of the rule holds more than this share of the mass, and one that holds less than the second is left alone.
_LARGEST_CELL, _NEGLIGIBLE = 4e-4, 1e-12


class Density:
    """A user's function, made to take arrays. Where it overflows or is undefined, the result is NaN."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self.takes_arrays = function, True

    def __call__(self, *points: Array) -> Array:
        with np.errstate(all="ignore"):
            if self.takes_arrays:
                try:
                    values = np.asarray(self._function(*(array.copy() for array in points)), dtype=float)
                    self.takes_arrays = values.shape == points[0].shape
                except Exception:
                    self.takes_arrays = False
            if not self.takes_arrays:
                values = np.array(
                    [self._at(*point) for point in zip(*(array.tolist() for array in points), strict=True)]
                )
        if (negative := values < -1e-12 * values[np.isfinite(values)].max(initial=0)).any():
            raise InputError(
                f"prior is negative: it gives {values[negative][0]:.3g} at {points[0][negative][0]:.6g}. Give a "
                "density, not its logarithm."
            )
        return np.maximum(values, 0)

    def _at(self, *point: float) -> float:
        try:
            return float(np.asarray(self._function(*point), dtype=float).item())
        except (ArithmeticError, ValueError):
            return math.nan
        except Exception as error:
            raise InputError(f"prior failed at {show(point[0])} with {type(error).__name__}: {error}") from error


def from_density(parameter: Parameter, density: Callable[[Array], Array], hints: Array, n_nodes: int = 0) -> Target:
    """Simpson's rule on the link scale, on cells that are halved until each holds little mass."""

    def on_link(y: Array) -> Array:
        with np.errstate(all="ignore"):
            return density(parameter.unlink(y)) * np.exp(log_slope(parameter, y))

    y, f = _scan(parameter, on_link, hints, lambda: getattr(density, "takes_arrays", True))
    beyond = [_beyond(parameter, y[::way], f[::way]) for way in (1, -1)]
    occupied = np.convolve(f > 0, [1, 1, 1], "same") > 0
    y, f, largest = y[occupied], f[occupied], min(_LARGEST_CELL, 4 / (n_nodes or 1))
    for _ in range(200):
        widths, top, bottom = np.diff(y), np.maximum(f[1:], f[:-1]), np.minimum(f[1:], f[:-1])
        share = widths * top / (widths @ (top + bottom) / 2)
        middles = y[:-1] + widths / 2
        split = (share > largest) | ((share > _NEGLIGIBLE) & (top > 1.3 * bottom))
        split = np.flatnonzero(split & (middles > y[:-1]) & (middles < y[1:]))
        if not len(split) or len(y) > 10**7:
            break
        y, f = (
            np.insert(y, split + 1, middles[split]),
            np.insert(f, split + 1, _finite(parameter, on_link, middles[split])),
        )
    widths, share = np.diff(y), np.diff(y) * np.maximum(f[1:], f[:-1])
    if share.max() > 0.01 * share.sum():
        raise InputError(
            f"prior is not integrable near {parameter.unlink(y[share.argmax()]):.6g}. Give a proper density."
        )
    widths = np.where(share > _NEGLIGIBLE**2 * share.sum(), widths, 0)
    nodes, values, weights = np.zeros((3, 2 * len(y) - 1))
    nodes[::2], nodes[1::2], values[::2] = y, y[:-1] + widths / 2, f
    values[1::2][widths > 0] = _finite(parameter, on_link, nodes[1::2][widths > 0])
    weights[::2], weights[1::2] = np.convolve(widths, [1 / 6, 1 / 6]), widths * (4 / 6)
    columns = np.column_stack((beyond[0], np.array([nodes, weights * values, values]), beyond[1]))
    return on_link_scale(parameter, *columns)


def from_joint_density(parameter: Parameter, density: Density) -> Target:
    """For a density of the parameter and a variance: the trapezoid rule on a grid that spreads out from the mode."""
    second, nowhere = Parameter(("variance",), "variance", POSITIVE), np.empty(0)
    across = _scan_points(parameter, 1200)
    grid = np.meshgrid(parameter.unlink(across), np.exp(np.linspace(-40, 40, 81)), indexing="ij")
    coarse = np.nan_to_num(density(grid[0].ravel(), grid[1].ravel()) * grid[1].ravel() ** 1.5, posinf=0)
    v = grid[1].ravel()[coarse.argmax()]
    for _ in range(3):
        first = from_density(parameter, lambda x, v=v: density(x, np.full(len(x), v)), nowhere)  # type: ignore[misc]
        x = first.quantiles([0.5])[0]
        other = from_density(second, lambda v, x=x: density(np.full(len(v), x), v), nowhere)  # type: ignore[misc]
        v = other.quantiles([0.5])[0]
    axes = []
    for item, target, steps in (
        (parameter, first, np.linspace(-12, 12, 601)),
        (second, other, np.linspace(-4.5, 4.5, 91)),
    ):
        low, middle, high = item.link(target.quantiles([0.16, 0.5, 0.84]))
        y = middle + (high - low) / 2 * np.sinh(steps)
        axes.append((y, (high - low) / 2 * np.cosh(steps) * (steps[1] - steps[0]), np.exp(log_slope(item, y))))
    (y, widths, slopes), (u, heights, stretch) = axes
    nodes = np.stack(np.meshgrid(parameter.unlink(y), second.unlink(u), indexing="ij"), axis=-1).reshape(-1, 2)
    mass = np.nan_to_num(density(*nodes.T)).reshape(len(y), -1) * np.outer(widths * slopes, heights * stretch)
    if not abs(4 * mass[::2, ::2].sum() / mass.sum() - 1) < 1e-3 or mass[[0, -1]].sum() > 1e-4 * mass.sum():
        raise InputError(
            "prior, a joint density, is too irregular to integrate, or is not integrable. Give draws from it."
        )
    marginal = on_link_scale(parameter, y, mass.sum(axis=1), mass.sum(axis=1) / widths)
    keep = mass.ravel() > _NEGLIGIBLE * mass.sum()
    return attrs.evolve(marginal, nodes=nodes[keep], weights=mass.ravel()[keep] / mass.ravel()[keep].sum())


def _scan_points(parameter: Parameter, count: int) -> Array:
    """Points of the link scale, over all that floats can resolve."""
    low, high = parameter.range.low, parameter.range.high
    if low == -math.inf and high == math.inf:
        sizes = np.exp(12 * np.sinh(np.linspace(-2.6, 2.6, count // 2)))
        return np.concatenate((-sizes[::-1], sizes))
    # Next to an end other than 0, floats run out after about e^-25.
    left, right = (100 if end in (0, -math.inf, math.inf) else 25 for end in (low, high))
    return 5 * np.sinh(np.linspace(-math.asinh(left / 5), math.asinh(right / 5), count))


def _scan(
    parameter: Parameter, on_link: Callable[[Array], Array], hints: Array, is_quick: Callable[[], bool]
) -> tuple[Array, Array]:
    """Points at which the density has been seen to be positive somewhere."""
    for finer in _FINER:
        y = _scan_points(parameter, _SCAN * (finer if is_quick() else min(finer, 16)))
        y = np.union1d(y, hints[(hints > y[0]) & (hints < y[-1])])
        f = on_link(y)
        broken = ~np.isfinite(f)
        mass = np.where(broken, 0, f) * np.gradient(y)
        # Formulas overflow far out in the tails. That does no harm where the mass has already run out.
        harmful = broken & (np.convolve(mass > _NEGLIGIBLE * mass.max(), [1, 1, 1], "same") > 0)
        if harmful.any() or broken.all():
            at = harmful.argmax() if harmful.any() else len(y) // 2
            raise _not_finite(parameter, y[at], f[at])
        if np.count_nonzero(mass > 1e-200 * mass.max()) > 1 or (mass.any() and finer == _FINER[-1]):
            return y, np.where(broken, 0, f)
    raise InputError(
        f"prior is 0 at all {len(y):,} points tried from {parameter.range.low:g} to {parameter.range.high:g}. Check "
        "that it is a density of the parameter itself. If it is very narrow, give a SciPy distribution or draws."
    )


def _finite(parameter: Parameter, on_link: Callable[[Array], Array], y: Array) -> Array:
    f = on_link(y)
    if not np.isfinite(f).all():
        at = np.isfinite(f).argmin()
        raise _not_finite(parameter, y[at], f[at])
    return f


def _not_finite(parameter: Parameter, y: float, value: float) -> InputError:
    what = "NaN" if math.isnan(value) else "infinite, so perhaps not integrable,"
    return InputError(
        f"prior is {what} at {parameter.unlink(y):.6g}. It must be a finite density over the whole range."
    )


def _beyond(parameter: Parameter, y: Array, f: Array) -> tuple[float, float, float]:
    """One node for the mass beyond the scan's first point. On a log or logit scale, such tails are exponential."""
    total, inner = abs(np.diff(y) @ (f[1:] + f[:-1])) / 2, len(y) // 50
    if f[0] * abs(y[0]) <= 1e-9 * total:
        return y[0], 0.0, 0.0
    decay = math.log(max(f[inner], 1e-300) / f[0]) / abs(y[inner] - y[0])
    if decay < 1e-4:
        end = parameter.range.low if y[0] < y[-1] else parameter.range.high
        raise InputError(f"prior is not integrable: its mass does not die away towards {end:g}. Give a proper density.")
    return y[0] + math.copysign(1 / decay, y[0] - y[-1]), f[0] / decay, f[0] / math.e

"""Rough P(best) and P(within a margin), by the trapezoid rule on one evenly spaced grid for all arms.

The grid is on the link scale y (logit, log or identity), where the densities are smooth and die away at both ends, so
that one or two nodes to a standard deviation are enough. A trial that such a grid cannot serve is left pending. Loops
over the nodes call no library function, so that they vectorise.
"""

import math

import numpy as np

from ...base.arrays import Array
from ...contract.compilation import kernel
from .tables import BETA, GAMMA, LINK_SHIFT, NORMAL, RATIO, STUDENT

_MOST_NODES = 2048
# Zeros on each side of a density, for the central differences.
_PAD = 4
# The grid ends where every log density has fallen by this much, which leaves out about 1e-6 of a tail.
_FALL = 12.0
_REACH = math.sqrt(2 * _FALL)
_NEGLIGIBLE_WEIGHT = 1e-7
# Below these, a tail is too long for an even grid.
_LEAST_SHAPE, _LEAST_DF = 0.5, 6.0
# Above this, rounding spoils the log density.
_MOST_SHAPE = 1e9
# A trial is left pending if a check shows an error above this.
_TOLERANCE = 2e-5


@kernel
def _exp(x: float) -> float:
    """exp(x) = exp(x / 32)^32, within 2e-7 for x below 1. The floor keeps products clear of subnormal numbers."""
    t = max(x, -30.0) * (1 / 32)
    e = (1 + t) + t * t * ((1 / 2 + t * (1 / 6)) + t * t * (1 / 24))
    e *= e
    e *= e
    e *= e
    e *= e
    return e * e


@kernel
def _log_ratio(u: float, v: float) -> float:
    """log(u / v) = 2 atanh(t), where t = (u - v) / (u + v). The series is within |t|^11 / 5."""
    t = (u - v) / (u + v)
    s = t * t
    return t * (2 + s * (2 / 3 + s * (2 / 5 + s * (2 / 7 + s * (2 / 9)))))


@kernel
def _spacing(arms: int) -> float:
    """The step in standard deviations. The largest of many arms is known more sharply than any one of them."""
    return 0.65 if arms <= 3 else 0.55 if arms <= 7 else 0.45


@kernel
def _workspace(arms: int, components: int) -> tuple[Array, Array, Array, Array, Array]:
    columns = _MOST_NODES + 2 * _PAD
    density, cumulative, scratch = np.empty((arms, columns)), np.empty((arms, columns)), np.empty((3, columns))
    return np.empty(arms, np.int64), np.empty(components), density, cumulative, scratch


@kernel
def _mark(among: Array, trial: int, marked: Array) -> int:
    count = 0
    for arm in range(len(among)):
        marked[count] = arm
        count += among[arm, trial]
    return count


@kernel
def _grid(
    families: Array, starts: Array, values: Array, trial: int, marked: Array, count: int, spacing: float, modes: Array
) -> tuple[float, float, int]:
    """The first node, the step and the number of nodes, which is 0 if no even grid will do. It fills in the modes."""
    low, high, precision, largest_a, largest_b, usable = math.inf, -math.inf, 0.0, 0.0, 0.0, True
    for arm in range(count):
        for c in range(starts[marked[arm]], starts[marked[arm] + 1]):
            if values[c, 0, trial] <= _NEGLIGIBLE_WEIGHT:
                continue
            p, q = values[c, 1, trial], values[c, 2, trial]
            if families[c] == NORMAL:
                mode, below, above, sharpness = p, _REACH * q, _REACH * q, 1 / (q * q)
            elif families[c] == STUDENT:
                df = values[c, 3, trial]
                usable &= df >= _LEAST_DF
                below = above = q * math.sqrt(df * math.expm1(2 * _FALL / df))
                mode, sharpness = p, (1 + 6 / df) / (q * q)
            else:  # the tails are exponential, with rates a and b, and skewness calls for a finer grid
                left, right = 1 / p, 1 / q if families[c] == BETA else 0.0
                usable &= max(left, right) <= 1 / _LEAST_SHAPE and left + right > 1 / _MOST_SHAPE
                reach = _REACH * math.sqrt(left + right)
                below, above = reach + 0.7 * _FALL * left, reach + 0.7 * _FALL * right
                mode, sharpness = math.log(p / q), 1 / (left + right) + 3
                largest_a, largest_b = max(largest_a, p), max(largest_b, q)
            modes[c] = mode
            usable &= math.isfinite(mode + below + above)
            low, high, precision = min(low, mode - below), max(high, mode + above), max(precision, sharpness)
    needed = (high - low) * math.sqrt(precision) / spacing + 1
    if not (usable and 1 < needed < _MOST_NODES) or abs(low) > 1e9 * (high - low):
        return 0.0, 0.0, 0
    if families[0] == BETA and (largest_a if low + high < 0 else largest_b) * (spacing**2 / precision / 4) ** 5 > 1e-5:
        return 0.0, 0.0, 0  # large arms near both 0 and 1 would magnify the error of _log_ratio
    nodes = 8 * math.ceil(needed / 8)  # whole vectors
    return low, (high - low) / (nodes - 1), nodes


@kernel
def _distributions(
    families: Array,
    starts: Array,
    values: Array,
    trial: int,
    marked: Array,
    count: int,
    modes: Array,
    grid: tuple[float, float, int],
    density: Array,
    cumulative: Array,
    scratch: Array,
) -> None:
    """Fill in each arm's density times the step, after ``_PAD`` zeros, and its distribution function.

    A beta's log density is a y - (a + b) log(1 + e^y), and a gamma's is a y - b e^y. The arms share the last factor,
    which is called the cumulant here. Rates above a half are mirrored, so that it stays small.
    """
    low, step, nodes = grid
    cumulant, height, running = 0, 1, 2  # rows of the scratch space
    mirror = -1.0 if families[0] == BETA and 2 * low + step * (nodes - 1) >= 0 else 1.0
    if families[0] in (BETA, GAMMA):
        odds, growth = math.exp(mirror * low), math.exp(mirror * step)
        for k in range(nodes):
            scratch[cumulant, k] = odds
            odds *= growth
        if families[0] == BETA:
            for k in range(nodes):
                scratch[height, k] = _log_ratio(1 + scratch[cumulant, k] * growth, 1 + scratch[cumulant, k])
            total = 0.0
            for k in range(nodes):
                scratch[cumulant, k] = total
                total += scratch[height, k]

    for arm in range(count):
        for k in range(nodes + 2 * _PAD):
            density[arm, k] = cumulative[arm, k] = 0.0
        for c in range(starts[marked[arm]], starts[marked[arm] + 1]):
            weight, p, q = values[c, 0, trial], values[c, 1, trial], values[c, 2, trial]
            if weight <= _NEGLIGIBLE_WEIGHT:
                continue
            if families[c] == NORMAL:
                first, stride = (low - p) / q, step / q
                for k in range(nodes):
                    z = first + stride * np.int32(k)
                    scratch[height, k] = _exp(-0.5 * z * z)
            elif families[c] == STUDENT:
                df = values[c, 3, trial]
                first, stride = (low - p) / (q * math.sqrt(df)), step / (q * math.sqrt(df))
                for k in range(nodes):
                    z = first + stride * np.int32(k)
                    scratch[height, k] = _exp(-2 * (df + 1) * _log_ratio(math.sqrt(math.sqrt(1 + z * z)), 1.0))
            else:
                slope, size = step * (p if mirror > 0 else -q), p + q if families[c] == BETA else q
                top = int((modes[c] - low) / step + 0.5)
                peak = slope * top - size * scratch[cumulant, top]
                for k in range(nodes):
                    scratch[height, k] = _exp(slope * np.int32(k) - size * scratch[cumulant, k] - peak)
            total = 0.0
            for k in range(nodes):
                total += scratch[height, k]
                scratch[running, k] = total
            scale = weight / total
            for k in range(nodes):
                density[arm, k + _PAD] += scale * scratch[height, k]
                cumulative[arm, k] += scale * scratch[running, k]
        # The Euler-Maclaurin correction to the running sum, in central differences up to the seventh.
        for k in range(nodes):
            cumulative[arm, k] += (
                -1 / 2 * density[arm, k + 4]
                - 252769 / 3628800 * (density[arm, k + 5] - density[arm, k + 3])
                + 68119 / 3628800 * (density[arm, k + 6] - density[arm, k + 2])
                - 1469 / 403200 * (density[arm, k + 7] - density[arm, k + 1])
                + 2497 / 7257600 * (density[arm, k + 8] - density[arm, k])
            )


@kernel
def best(families: Array, starts: Array, values: Array, among: Array, sign: int, pending: Array, out: Array) -> None:
    """Fill in P(arm i is largest) = integral of f_i prod_{j != i} F_j. For the smallest, 1 - F_j replaces F_j."""
    marked, modes, density, cumulative, scratch = _workspace(len(among), len(families))
    sums, base = np.empty(len(among)), 0.0 if sign > 0 else 1.0
    for trial in range(len(pending)):
        if not pending[trial]:
            continue
        count = _mark(among, trial, marked)
        grid = _grid(families, starts, values, trial, marked, count, _spacing(count), modes)
        nodes = grid[2]
        if nodes == 0:
            continue
        _distributions(families, starts, values, trial, marked, count, modes, grid, density, cumulative, scratch)
        for k in range(nodes):
            scratch[0, k] = scratch[1, k] = 1.0
        for arm in range(count):  # multiply each density by the factors of the earlier arms, then of the later ones
            for k in range(nodes):
                density[arm, k + _PAD] *= scratch[0, k]
                scratch[0, k] *= base + sign * cumulative[arm, k]
        total = 0.0
        for arm in range(count - 1, -1, -1):
            for k in range(nodes):
                scratch[2, k] = density[arm, k + _PAD] * scratch[1, k]
                scratch[1, k] *= base + sign * cumulative[arm, k]
            area = 0.0
            for k in range(nodes // 4):
                area += (scratch[2, 4 * k] + scratch[2, 4 * k + 1]) + (scratch[2, 4 * k + 2] + scratch[2, 4 * k + 3])
            sums[arm] = max(area, 0.0)
            total += sums[arm]
        if abs(total - 1) < _TOLERANCE:
            pending[trial] = False
            for arm in range(count):
                out[marked[arm], trial] = sums[arm] / total


@kernel
def _moved_odds(family: int, form: int, amount: float, odds: float) -> float:
    """e^T(y) from e^y, for a margin that is added to the parameter or multiplies it."""
    if family == GAMMA:
        return odds + amount
    gain = odds * (amount - 1) if form == RATIO else (1 + odds) * amount
    return (odds + gain) / max(1 - gain, 0.0)


@kernel
def within(
    families: Array,
    starts: Array,
    values: Array,
    among: Array,
    form: int,
    size: float,
    refinement: int,
    pending: Array,
    out: Array,
) -> None:
    """Fill in sum_i integral of f_i(y) prod_{j != i} (F_j(T(y)) - F_j(y)), where T(y) is one margin above y.

    F_j(T(y)) is the cubic that matches F_j and f_j at the nodes on each side, which needs a finer grid.
    Near a rate of 1, T(y) can outrun that grid. The trial is then left pending, for a greater ``refinement``.
    """
    marked, modes, density, cumulative, scratch = _workspace(len(among), len(families))
    amount = math.exp(size) if form == RATIO else size
    for trial in range(len(pending)):
        if not pending[trial]:
            continue
        count = _mark(among, trial, marked)
        grid = _grid(families, starts, values, trial, marked, count, 0.6 * _spacing(count) / refinement, modes)
        low, step, nodes = grid
        if nodes == 0:
            continue
        _distributions(families, starts, values, trial, marked, count, modes, grid, density, cumulative, scratch)
        odds, growth, per_step = math.exp(low), math.exp(step), 1 / step
        for k in range(nodes):  # where T(y) falls, in steps from the first node
            moved = (
                k * step + size if form == LINK_SHIFT else math.log(_moved_odds(families[0], form, amount, odds)) - low
            )
            scratch[0, k] = min(max(moved * per_step, 0.0), nodes - 1.0)
            odds *= growth
        total = doubt = last_mass = last_reached = 0.0
        for k in range(nodes):
            m = min(int(scratch[0, k]), nodes - 2)
            u = scratch[0, k] - m
            rise, left, right = u * u * (3 - 2 * u), u * (1 - u) * (1 - u), u * u * (u - 1)
            all_inside, one_lowest, mass, reached = 1.0, 0.0, 0.0, 0.0
            for arm in range(count):
                upper = cumulative[arm, m] + rise * (cumulative[arm, m + 1] - cumulative[arm, m])
                upper += left * density[arm, m + _PAD] + right * density[arm, m + _PAD + 1]
                inside = upper - cumulative[arm, k]
                one_lowest = one_lowest * inside + all_inside * density[arm, k + _PAD]
                all_inside *= inside
                mass, reached = mass + density[arm, k + _PAD], reached + upper
            total += one_lowest
            if k and scratch[0, k] - scratch[0, k - 1] > 2 * refinement:
                doubt += max(mass, last_mass) * abs(reached - last_reached)
            last_mass, last_reached = mass, reached
        if doubt < _TOLERANCE:
            pending[trial], out[trial] = False, min(max(total, 0.0), 1.0)

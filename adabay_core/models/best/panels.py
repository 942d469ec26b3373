"""P(best) and P(within a margin) for any built-in posteriors, by Gauss-Legendre panels that follow the densities.

Everything is on the link scale y (logit, log or identity), where each density is smooth and bounded. All arms share
the panels. A panel is as wide as the most demanding component there allows, so a narrow arm beside a vague one costs
little. Each distribution function is the running integral of the polynomial through the density's values.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ...base.arrays import Array
from ...contract.compilation import kernel
from .tables import BETA, GAMMA, LINK_SHIFT, NORMAL, RATIO, STUDENT

# A Student t with almost no degrees of freedom has mass beyond the largest float. So past this point y is a
# logarithmic scale: |x| = FAR exp(|y| / FAR - 1).
_FAR = 1e100


class Rule(NamedTuple):
    """Gauss-Legendre on (0, 1). ``running[m, k]`` is the weight of node m in the integral from 0 to node k."""

    nodes: Array
    weights: Array
    running: Array
    barycentric: Array
    #: A component, or a tail of one, with less probability than this is left out.
    negligible: float


@functools.cache
def rule(rough: bool) -> Rule:
    """The rule with an error of about 1e-6 if ``rough``, and otherwise 1e-11."""
    order = 10 if rough else 16
    x, w = legendre.leggauss(order)
    lagrange = legendre.legvander(x, order - 1).T * w * (np.arange(order) + 0.5)[:, None]
    running = legendre.legval(x, legendre.legint(lagrange, lbnd=-1)) / 2
    barycentric = (-1.0) ** np.arange(order) * np.sqrt((1 - x * x) * w)
    return Rule((x + 1) / 2, w / 2, np.ascontiguousarray(running), barycentric, 1e-7 if rough else 1e-13)


@kernel
def _log_density(family: int, p: float, q: float, df: float, d: float) -> float:
    """The log density of y at a distance d from its mode, less that at the mode."""
    if family == BETA:
        if p > q:
            p, q, d = q, p, -d
        if d > 700:
            return -q * d - (p + q) * math.log(p / (p + q))
        return p * d - (p + q) * math.log1p(p / (p + q) * math.expm1(d))
    if family == GAMMA:
        return p * (d - math.expm1(d))
    if family == NORMAL:
        return -0.5 * (d / q) ** 2
    if abs(d) > _FAR:
        return -(df + 1) * math.log(_FAR / (q * math.sqrt(df))) - df * (abs(d) / _FAR - 1)
    return -0.5 * (df + 1) * math.log1p((d / q) ** 2 / df)


@kernel
def _panel_width(family: int, p: float, q: float, df: float, y: float) -> float:
    """Two local standard deviations, and no more than a fraction of the way to where the density bends."""
    if family == NORMAL:
        return 2 * q
    if family == STUDENT:
        return math.hypot(q * math.sqrt(df), y - p) * min(0.4, 2 / math.sqrt(df + 1))
    if family == BETA:
        odds = math.exp(-abs(y))
        curvature = min((p + q) * odds / (1 + odds) ** 2, 2 * min(p, q) + 50)
        to_bend = abs(y) - math.log1p(p + q)
    else:
        curvature = min(q * math.exp(y), 2 * p + 50)
        to_bend = -y - math.log(q)
    return min(2 / math.sqrt(curvature), max(1.0, to_bend / 3))


@kernel
def _span(family: int, p: float, q: float, df: float, negligible: float) -> tuple[float, float, float]:
    """The mode of y, and the points beyond which each tail is negligible."""
    if family in (BETA, GAMMA):
        mode, width = math.log(p) - math.log(q), min(1.0, math.sqrt(1 / p + (1 / q if family == BETA else 0.0)))
    else:
        mode, width = p, q if family == NORMAL else q * math.sqrt(df / (df + 1))
    below = above = 5.0
    while below * math.exp(_log_density(family, p, q, df, -below * width)) > 10 * negligible:
        below *= 1.2
    while above * math.exp(_log_density(family, p, q, df, above * width)) > 10 * negligible:
        above *= 1.2
    return mode, mode - below * width, mode + above * width


@kernel
def _distributions(
    families: Array, starts: Array, values: Array, marked: Array, trial: int, rule: Rule
) -> tuple[Array, Array, Array]:
    """The panels' edges, and each marked arm's density and distribution function by (arm, panel, node)."""
    parts, count = np.empty((len(families), 9)), 0
    first, last = math.inf, -math.inf
    for arm in range(len(marked)):
        for c in range(starts[marked[arm]], starts[marked[arm] + 1]):
            weight, p, q = values[c, 0, trial], values[c, 1, trial], values[c, 2, trial]
            if weight > rule.negligible:
                df = values[c, 3, trial] if families[c] == STUDENT else 0.0
                if families[c] in (NORMAL, STUDENT):
                    q = max(q, 4e-15 * abs(p))  # floats are too coarse for a narrower one
                mode, low, high = _span(families[c], p, q, df, rule.negligible)
                for k, value in enumerate((float(arm), float(families[c]), weight, p, q, df, mode, low, high)):
                    parts[count, k] = value
                first, last, count = min(first, low), max(last, high), count + 1

    edges, panels, y = np.empty(64), 0, first
    edges[0] = y
    while y < last:
        end = min(last, -_FAR if y < -_FAR else _FAR if y < _FAR else last)
        for c in range(count):
            _, family, _, p, q, df, _, low, high = parts[c]
            if y < high:
                end = min(end, max(low, y + _panel_width(int(family), p, q, df, max(y, low))))
        y, panels = max(end, y + 4e-16 * abs(y)), panels + 1
        if panels == len(edges):
            longer = np.empty(2 * panels)
            for k in range(panels):
                longer[k] = edges[k]
            edges = longer
        edges[panels] = y

    order = len(rule.nodes)
    density, cumulative = np.zeros((len(marked), panels, order)), np.zeros((len(marked), panels, order))
    heights = np.empty((panels, order))
    for c in range(count):
        owner, family, weight, p, q, df, mode, low, high = parts[c]
        area = 0.0
        for panel in range(panels):
            width = edges[panel + 1] - edges[panel]
            for k in range(order):
                heights[panel, k] = 0.0
                if edges[panel + 1] > low and edges[panel] < high:
                    d = edges[panel] - mode + width * rule.nodes[k]
                    heights[panel, k] = math.exp(_log_density(int(family), p, q, df, d))
                    area += width * rule.weights[k] * heights[panel, k]
        for panel in range(panels):
            for k in range(order):
                density[int(owner), panel, k] += weight / area * heights[panel, k]
    for arm in range(len(marked)):
        total = 0.0
        for panel in range(panels):
            width, before = edges[panel + 1] - edges[panel], total
            for m in range(order):
                mass = width * density[arm, panel, m]
                total += mass * rule.weights[m]
                for k in range(order):
                    cumulative[arm, panel, k] += mass * rule.running[m, k]
            for k in range(order):
                cumulative[arm, panel, k] += before
    return edges[: panels + 1], density, cumulative


@kernel
def _marked(among: Array, trial: int) -> Array:
    marked, count = np.empty(len(among), np.int64), 0
    for arm in range(len(among)):
        marked[count] = arm
        count += among[arm, trial]
    return marked[:count]


@kernel
def best(
    families: Array, starts: Array, values: Array, among: Array, sign: int, rule: Rule, trials: Array, out: Array
) -> None:
    """Fill in P(arm i is largest) = integral of f_i prod_{j != i} F_j. For the smallest, 1 - F_j replaces F_j."""
    product, sums = np.empty(len(among)), np.empty(len(among))
    for trial in trials:
        marked = _marked(among, trial)
        edges, density, cumulative = _distributions(families, starts, values, marked, trial, rule)
        for arm in range(len(marked)):
            sums[arm] = 0.0
        for panel in range(len(edges) - 1):
            for k in range(len(rule.nodes)):
                earlier, later = (edges[panel + 1] - edges[panel]) * rule.weights[k], 1.0
                for arm in range(len(marked)):
                    if sign < 0:
                        cumulative[arm, panel, k] = 1 - cumulative[arm, panel, k]
                    product[arm] = earlier
                    earlier *= cumulative[arm, panel, k]
                for arm in range(len(marked) - 1, -1, -1):
                    sums[arm] += density[arm, panel, k] * product[arm] * later
                    later *= cumulative[arm, panel, k]
        total = 0.0
        for arm in range(len(marked)):
            sums[arm] = max(sums[arm], 0.0)
            total += sums[arm]
        for arm in range(len(marked)):
            out[marked[arm], trial] = sums[arm] / total


@kernel
def _moved(family: int, form: int, size: float, y: float) -> float:
    """The point one margin above y, or below it if the size is negative. It is infinite past the parameter's range."""
    if form == LINK_SHIFT:
        return y + size
    if family == GAMMA:
        return math.log(max(math.exp(y) + size, 0.0))
    x, rest = 1 / (1 + math.exp(-y)), 1 / (1 + math.exp(y))
    if form == RATIO:
        log_x = min(y, 0.0) - math.log1p(math.exp(-abs(y)))
        return log_x + size - math.log(max(rest - x * math.expm1(size), 0.0))
    return math.log(max(x + size, 0.0)) - math.log(max(rest - size, 0.0))


@kernel
def _interpolate(table: Array, edges: Array, panel: int, offset: float, rule: Rule, out: Array) -> None:
    """Each arm's polynomial at an offset into a panel, by the barycentric formula."""
    u, total = min(max(offset / (edges[panel + 1] - edges[panel]), 0.0), 1.0), 0.0
    for arm in range(len(table)):
        out[arm] = 0.0
    for k in range(len(rule.nodes)):
        weight = rule.barycentric[k] / (u - rule.nodes[k] + 1e-100)
        total += weight
        for arm in range(len(table)):
            out[arm] += weight * table[arm, panel, k]
    for arm in range(len(table)):
        out[arm] /= total


@kernel
def within(
    families: Array,
    starts: Array,
    values: Array,
    among: Array,
    form: int,
    size: float,
    rule: Rule,
    trials: Array,
    out: Array,
) -> None:
    """Fill in sum_i integral of f_i(y) prod_{j != i} (F_j(T(y)) - F_j(y)), where T(y) is one margin above y.

    The integral is cut wherever y or T(y) crosses an edge, so that each piece is smooth.
    """
    f, lower, upper, family = np.empty(len(among)), np.empty(len(among)), np.empty(len(among)), families[0]
    for trial in trials:
        marked = _marked(among, trial)
        edges, density, cumulative = _distributions(families, starts, values, marked, trial, rule)
        panels, here, there, y, total = len(edges) - 1, 0, 0, edges[0], 0.0
        while here < panels:
            while there < panels and _moved(family, form, -size, edges[there + 1]) <= y:
                there += 1
            end = edges[here + 1]
            if there < panels:
                end = min(end, _moved(family, form, -size, edges[there + 1]))
            if form != LINK_SHIFT:  # T bends where the parameter is about as large as the margin
                end = min(end, y + max(1.5, abs(y - math.log(size)) / 3))
            for k in range(len(rule.nodes)):
                step = (end - y) * rule.nodes[k]
                _interpolate(density, edges, here, y - edges[here] + step, rule, f)
                _interpolate(cumulative, edges, here, y - edges[here] + step, rule, lower)
                if there == panels:
                    for arm in range(len(marked)):
                        upper[arm] = 1.0
                elif form == LINK_SHIFT:
                    _interpolate(cumulative, edges, there, y - edges[there] + size + step, rule, upper)
                else:
                    offset = _moved(family, form, size, y + step) - edges[there]
                    _interpolate(cumulative, edges, there, offset, rule, upper)
                all_inside, one_lowest = 1.0, 0.0
                for arm in range(len(marked)):
                    inside = upper[arm] - lower[arm]
                    one_lowest = one_lowest * inside + all_inside * f[arm]
                    all_inside *= inside
                total += (end - y) * rule.weights[k] * one_lowest
            y = end
            if y >= edges[here + 1]:
                here += 1
        out[trial] = min(max(total, 0.0), 1.0)

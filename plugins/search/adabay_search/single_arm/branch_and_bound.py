"""The cheapest table of one schedule, and lower bounds that rule out most tables and schedules unseen.

Let y count the favourable outcomes among n patients. A table has two *cuts* at each look: the trial stops for
efficacy if y >= e, and otherwise for futility if y < f. Put prices a, b >= 0 on the two targets. Then

    cost + a (type I error - alpha) - b (power - target)

is at most the cost of any table that meets both, and backward induction gives its least value: the Lagrangian bound.
Given y, the order of the outcomes is uniform whatever the true rate. So one induction serves every scenario at once.
"""

import math
from typing import NamedTuple

import numpy as np

from adabay_core.faces.basics import Array
from adabay_core.faces.inputs import kernel

# A cut that stops fewer trials than this is taken to be the same as the next more lenient one.
_NEGLIGIBLE = 1e-9
#: A table must save this share of the cost to count as better. A smaller saving may be rounding.
SAVING = 1e-10
# A schedule is first searched at its neighbours' prices, for about as long as it takes to find its own.
_INDUCTIONS = 40
# The search for prices stops at this step in their logarithms, or after this many inductions.
_PRICE_STEP, _PRICE_TRIES = 0.02, 150


class Lattice(NamedTuple):
    """All that the search knows of a trial."""

    #: P(y of n) at [n, y]: under the null, under the alternative, and weighted as in the cost.
    null: Array
    alternative: Array
    weighted: Array
    #: P(y or more of n) at [n, y].
    null_tail: Array
    alternative_tail: Array
    #: Whether a cut is allowed, at [look, n, cut].
    futility: Array
    efficacy: Array
    #: At [look, n]: the least and the greatest futility cut that is allowed, and then the same for efficacy.
    limits: Array
    #: At [look]: whether futility, and whether efficacy, is judged by a predictive probability.
    predictive: Array
    binding: bool
    alpha: float
    power: float


class Ending(NamedTuple):
    """A final size and a range for the final cut. ``costs[n]`` is the cost of a trial that stops at n."""

    size: int
    least: int
    most: int
    costs: Array


@kernel
def _step_back(values: Array, n: int) -> None:
    """From values at n patients to those at n - 1. Given y of n, the last outcome was favourable with chance y / n."""
    share = 1 / n
    for y in range(n):
        values[y] = ((n - y) * values[y] + (y + 1) * values[y + 1]) * share


@kernel
def _step_forward(running: Array, n: int) -> None:
    """From the chance that a trial is still running, given y of n - 1, to that given y of n."""
    share, running[n] = 1 / n, running[n - 1]
    for y in range(n - 1, 0, -1):
        running[y] = ((n - y) * running[y] + y * running[y - 1]) * share


@kernel
def _final_values(lattice: Lattice, ending: Ending, prices: Array, values: Array) -> None:
    """The Lagrangian's least part from each outcome of the last look."""
    n, null, alternative, weighted = ending.size, lattice.null, lattice.alternative, lattice.weighted
    least, most = max(ending.least, lattice.limits[-1, n, 2]), min(ending.most, lattice.limits[-1, n, 3])
    for y in range(n + 1):
        claim = prices[0] * null[n, y] - prices[1] * alternative[n, y]
        values[y] = ending.costs[n] * weighted[n, y] + (0.0 if y < least else claim if y >= most else min(claim, 0.0))


@kernel
def _look_values(
    lattice: Lattice, ending: Ending, prices: Array, look: int, n: int, going_on: Array, values: Array
) -> float:
    """The same for an interim look, given the values of going on. Returns the bound, if this look is the first.

    A stop for futility that does not bind still pays for its chance of passing the strictest final cut.
    """
    least_f, most_f, least_e, most_e = lattice.limits[look, n]
    null, alternative, weighted, tail = lattice.null, lattice.alternative, lattice.weighted, lattice.null_tail
    total, left = prices[1] * lattice.power - prices[0] * lattice.alpha, ending.size - n
    for y in range(n + 1):
        stop = ending.costs[n] * weighted[n, y]
        value = going_on[y] if least_f <= y < most_e else np.inf
        if y < min(most_f, most_e):
            value = min(value, stop + prices[0] * null[n, y] * tail[left, max(ending.most - y, 0)])
        if y >= least_e:
            value = min(value, stop + prices[0] * null[n, y] - prices[1] * alternative[n, y])
        values[y] = value
        total += value
    return total


@kernel
def _induct(lattice: Lattice, ending: Ending, prices: Array, sizes: Array, going_on: Array) -> float:
    """A schedule's Lagrangian bound. Fills in the value of going on from each outcome of each interim look."""
    bound, last = 0.0, len(sizes) - 1
    _final_values(lattice, ending, prices, going_on[last - 1])
    for look in range(last - 1, -1, -1):
        values = going_on[look]
        for n in range(sizes[look + 1], sizes[look], -1):
            _step_back(values, n)
        bound = _look_values(lattice, ending, prices, look, sizes[look], values, going_on[look - 1])
    return bound


@kernel
def raise_bound(lattice: Lattice, ending: Ending, prices: Array, sizes: Array, ceiling: float) -> tuple[float, int]:
    """Move the prices by a pattern search, until the bound peaks or passes a ceiling. Returns it, and the work."""
    going_on, moved = np.empty((len(sizes), ending.size + 2)), np.empty(2)
    bound, step, angle, misses, tries = _induct(lattice, ending, prices, sizes, going_on), 0.2, math.pi / 4, 0, 1
    while bound < ceiling and step > _PRICE_STEP and tries < _PRICE_TRIES:
        moved[0], moved[1] = prices[0] * math.exp(step * math.cos(angle)), prices[1] * math.exp(step * math.sin(angle))
        other, tries = _induct(lattice, ending, moved, sizes, going_on), tries + 1
        if other > bound + 1e-6 * ceiling:
            bound, prices[0], prices[1], misses, step = other, moved[0], moved[1], 0, min(1.5 * step, 1.0)
        else:
            angle, misses = angle + 2.4, misses + 1  # the golden angle, which never repeats a direction
            step *= 0.5 if misses % 6 == 0 else 1.0
    return bound, tries * _induction_work(sizes)


@kernel
def _induction_work(sizes: Array) -> int:
    return sizes[-1] ** 2 // 4 + 8 * sizes[-1] * len(sizes) + 300


@kernel
def list_schedules(
    lattice: Lattice, ending: Ending, prices: Array, window: Array, ceiling: float, allowance: int, found: Array
) -> tuple[int, int]:
    """Fill rows of ``found`` with the bound and the sizes of each schedule whose bound is under a ceiling.

    Look k lies between ``window[0, k]`` and ``window[1, k]``. Schedules that end alike share their induction.
    Returns the number of rows and the work. The list is cut short if ``found`` is full or the allowance is spent.
    """
    last = window.shape[1] - 1
    going_on, sizes = np.empty((last + 1, ending.size + 2)), np.full(last + 1, ending.size)
    _final_values(lattice, ending, prices, going_on[last - 1])
    look, count, work = last - 1, 0, 0
    while look < last and count < len(found) and work < allowance:
        n = sizes[look] - 1
        if n < window[0, look]:
            look += 1
            continue
        _step_back(going_on[look], n + 1)
        sizes[look], work = n, work + n // 2 + 10
        if n > window[1, look]:
            continue
        bound = _look_values(lattice, ending, prices, look, n, going_on[look], going_on[look - 1])
        work += 4 * n + 100
        if look > 0:
            look -= 1
            sizes[look] = n
        elif bound < ceiling:
            found[count, 0] = bound
            for k in range(last + 1):
                found[count, k + 1] = sizes[k]
            count += 1
    return count, work


@kernel
def _open_cuts(
    lattice: Lattice,
    ending: Ending,
    prices: Array,
    look: int,
    n: int,
    going_on: Array,
    running: Array,
    spent: Array,
    ceiling: float,
    sums: Array,
    pairs: Array,
) -> int:
    """Fill rows of ``pairs`` with the bound and the two cuts of each choice that is still open. Returns how many.

    ``running`` has two rows: as the trial is run, and as it counts for the type I error. ``spent`` is the cost, the
    type I error, the power and the power lost, from the trials that have stopped.
    """
    null, alternative, weighted, tail = lattice.null, lattice.alternative, lattice.weighted, lattice.null_tail
    futility, efficacy = lattice.futility, lattice.efficacy
    least_f, most_f, least_e, most_e = lattice.limits[look, n]
    # What each cut adds to the bound of going on from every outcome, or infinity if it cannot be used.
    by_f, by_e, usable_f = sums[0], sums[1], sums[2]
    base = spent[0] + prices[0] * (spent[1] - lattice.alpha) - prices[1] * (spent[2] - lattice.power)
    by_f[0], lost, stopped, lowest = 0.0, spent[3], 1.0, 0.0
    for y in range(n + 2):
        fresh = y == least_f or stopped > _NEGLIGIBLE
        usable_f[y] = futility[look, n, y] and fresh and (lost <= 1 - lattice.power or y == least_f)
        if usable_f[y]:
            stopped = 0.0
        if y <= most_f:
            lowest = min(lowest, by_f[y])
        if y <= n:
            passing = prices[0] * null[n, y] * tail[ending.size - n, max(ending.most - y, 0)]
            base += running[0, y] * going_on[y] + (running[1, y] - running[0, y]) * passing
            by_f[y + 1] = by_f[y] + running[0, y] * (ending.costs[n] * weighted[n, y] + passing - going_on[y])
            lost += running[0, y] * alternative[n, y]
            stopped += running[0, y] * max(null[n, y], alternative[n, y], weighted[n, y])
    by_e[n + 1], error, stopped, count = 0.0, spent[1], 0.0, 0
    for e in range(n + 1, least_e - 1, -1):
        if e <= n:
            passing = prices[0] * null[n, e] * tail[ending.size - n, max(ending.most - e, 0)]
            saved = going_on[e] + prices[1] * alternative[n, e] - ending.costs[n] * weighted[n, e] - passing
            by_e[e] = by_e[e + 1] + running[1, e] * (prices[0] * null[n, e] - passing) - running[0, e] * saved
            error += running[1, e] * null[n, e]
            stopped += running[0, e] * max(null[n, e], alternative[n, e], weighted[n, e])
        if error > lattice.alpha:
            break
        if not (efficacy[look, n, e] and (e == most_e or stopped > _NEGLIGIBLE)):
            continue
        stopped = 0.0
        if base + by_e[e] + lowest >= ceiling:
            continue
        for f in range(least_f, max(least_f, min(most_f, e)) + 1):
            bound = base + by_e[e] + by_f[min(f, e)]
            if usable_f[f] and bound < ceiling:
                pairs[count, 0], pairs[count, 1], pairs[count, 2] = bound, f, e
                count += 1
    return count


@kernel
def _final_cut(lattice: Lattice, ending: Ending, sizes: Array, cuts: Array, running: Array, spent: Array) -> int:
    """The most lenient final cut that keeps the type I error, by bisection, or -1 if the power then falls short."""
    n, least, most = sizes[-2], ending.least, ending.most
    null, null_tail, left = lattice.null, lattice.null_tail, ending.size - n
    # A predictive rule cannot stop for futility once success is certain, or for efficacy once it is impossible.
    for look in range(len(sizes) - 1):
        if lattice.predictive[look, 0]:
            least = max(least, cuts[0, look])
        if lattice.predictive[look, 1] and cuts[1, look] <= sizes[look]:
            most = min(most, cuts[1, look] + ending.size - sizes[look])
    low, cut = least - 1, most + 1
    while cut - low > 1:
        middle, error = (low + cut) // 2, spent[1]
        for y in range(n + 1):
            error += running[1, y] * null[n, y] * null_tail[left, max(middle - y, 0)]
        if error <= lattice.alpha:
            cut = middle
        else:
            low = middle
    while cut <= most and not lattice.efficacy[-1, ending.size, cut]:
        cut += 1
    if cut > most:
        return -1
    alternative, alternative_tail, power = lattice.alternative, lattice.alternative_tail, spent[2]
    for y in range(n + 1):
        power += running[0, y] * alternative[n, y] * alternative_tail[left, max(cut - y, 0)]
    return cut if power >= lattice.power else -1


@kernel
def _branch(
    lattice: Lattice,
    ending: Ending,
    prices: Array,
    sizes: Array,
    ceiling: float,
    allowance: int,
    pairs: Array,
    best: Array,
) -> tuple[float, int]:
    """Search a schedule's tables depth first, the lowest bound first. Returns the new ceiling and the work."""
    last, width = len(sizes) - 1, ending.size + 2
    going_on, sums = np.empty((last + 1, width)), np.empty((3, width))
    work = _induction_work(sizes)
    if _induct(lattice, ending, prices, sizes, going_on) >= ceiling:
        return ceiling, work
    running, spent = np.ones((last + 1, 2, width)), np.zeros((last + 1, 4))
    counts, cuts = np.full(last, -1), np.empty((2, last), np.int64)
    null, alternative, weighted, look = lattice.null, lattice.alternative, lattice.weighted, 0
    while look >= 0 and work < allowance:
        n, before, after, total = sizes[look], running[look], running[look + 1], spent[look + 1]
        if counts[look] < 0:
            counts[look] = _open_cuts(
                lattice, ending, prices, look, n, going_on[look], before, spent[look], ceiling, sums, pairs[look]
            )
            work += 15 * n + 200
        pick = 0
        for i in range(counts[look]):
            if pairs[look, i, 0] < pairs[look, pick, 0]:
                pick = i
        if counts[look] == 0 or pairs[look, pick, 0] >= ceiling:
            counts[look], look = -1, look - 1
            continue
        f, e = int(pairs[look, pick, 1]), int(pairs[look, pick, 2])
        cuts[0, look], cuts[1, look], counts[look] = f, e, counts[look] - 1
        for i in range(3):
            pairs[look, pick, i] = pairs[look, counts[look], i]
        cost, error, power, lost = spent[look]
        continuing = 0.0
        for y in range(n + 1):
            after[0, y] = before[0, y] if f <= y < e else 0.0
            after[1, y] = before[1, y] if y < e and (y >= f or not lattice.binding) else 0.0
            cost += (before[0, y] - after[0, y]) * weighted[n, y] * ending.costs[n]
            continuing += after[0, y] * weighted[n, y]
            if y >= e:
                error += before[1, y] * null[n, y]
                power += before[0, y] * alternative[n, y]
            elif y < f:
                lost += before[0, y] * alternative[n, y]
        total[0], total[1], total[2], total[3] = cost, error, power, lost
        cost, work = cost + continuing * ending.costs[sizes[look + 1]], work + 6 * n + counts[look] + 100
        if cost >= ceiling:
            continue
        if look < last - 1:
            for size in range(n + 1, sizes[look + 1] + 1):
                _step_forward(after[0], size)
                _step_forward(after[1], size)
                work += 3 * size + 30
            look += 1
            continue
        cut, work = _final_cut(lattice, ending, sizes, cuts, after, total), work + 12 * n
        if cut >= 0:
            ceiling = cost * (1 - SAVING)
            for k in range(last):
                best[0, k], best[1, k], best[2, k] = sizes[k], cuts[0, k], cuts[1, k]
            best[0, last], best[1, last], best[2, last] = ending.size, cut, cut
    return ceiling, work


@kernel
def cheapest_table(
    lattice: Lattice,
    ending: Ending,
    prices: Array,
    listed: Array,
    ceiling: float,
    allowance: int,
    most_each: int,
    best: Array,
) -> tuple[float, int, bool]:
    """Search listed schedules for a cost under the ceiling, and put the sizes and cuts of the cheapest in ``best``.

    Returns the new ceiling, the work, and whether every schedule was searched to its end.
    """
    n_looks, work, complete = listed.shape[1] - 1, 0, True
    pairs, sizes = np.empty((n_looks - 1, (ending.size + 3) ** 2 // 2, 3)), np.empty(n_looks, np.int64)
    for row in listed:
        if row[0] >= ceiling:
            continue
        if work >= allowance:
            return ceiling, work, False
        for look in range(n_looks):
            sizes[look] = int(row[look + 1])
        brief = _INDUCTIONS * _induction_work(sizes)
        ceiling, used = _branch(lattice, ending, prices, sizes, ceiling, brief, pairs, best)
        work += used
        if used >= brief:
            own = prices.copy()
            work += raise_bound(lattice, ending, own, sizes, ceiling)[1]
            ceiling, used = _branch(lattice, ending, own, sizes, ceiling, most_each, pairs, best)
            work, complete = work + used, complete and used < most_each
    return ceiling, work, complete

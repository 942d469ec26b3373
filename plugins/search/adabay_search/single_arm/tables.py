"""The cheapest table over all final sizes and schedules.

Each final size gets prices, and the schedule that looks best at them. Windows around those schedules are then searched,
each wider than the last, until one holds every schedule or the work runs out.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import attrs
import numpy as np
from scipy.stats import binom

from adabay_core.faces.basics import Array, checkpoint

from .branch_and_bound import SAVING, Ending, Lattice, cheapest_table, list_schedules, raise_bound

# The work of a search, in steps of about a nanosecond. No kernel gets more than a slice, so Ctrl-C is soon heard.
_MAX_WORK, _SLICE = 4 * 10**9, 4 * 10**8
# The most schedules of one final size that are listed at once.
_MAX_LISTED = 100_000
# A chance below this is taken as 0, since arithmetic near underflow is slow.
_IMPOSSIBLE = 1e-40
# If futility does not bind, the bound is close only when the final cut is known. So many are taken one at a time.
_FINAL_CUTS = 3
# Prices are good enough once they put a final size's bound at this many times the lowest of any.
_OUTCLASSED = 1.15


class BoundaryTable(NamedTuple):
    """At each look, stop for efficacy at that many favourable outcomes or more, and for futility at fewer than that."""

    sizes: tuple[int, ...]
    futility: tuple[int, ...]
    efficacy: tuple[int, ...]


@attrs.define
class _Start:
    """An ending's prices, the schedule that looks best at them, and that schedule's bound."""

    ending: Ending
    prices: Array
    sizes: Array
    bound: float = 0.0


def binomial_table(rate: float, most: int) -> Array:
    """P(y of n) at [n, y], for n up to ``most``, with a spare column of zeros."""
    table = np.zeros((most + 1, most + 2))
    table[0, 0] = 1
    for n in range(most):
        table[n + 1] = (1 - rate) * table[n]
        table[n + 1, 1:] += rate * table[n, :-1]
    return np.where(table > _IMPOSSIBLE, table, 0)


def least_size(null: float, alternative: float, alpha: float, power: float, most: int) -> int | None:
    """No design below this size has the power, since the randomised Neyman-Pearson test has not."""
    n = np.arange(1, most + 1)
    edge = binom.isf(alpha, n, null)
    share = (alpha - binom.sf(edge, n, null)) / np.maximum(binom.pmf(edge, n, null), _IMPOSSIBLE)
    enough = binom.sf(edge, n, alternative) + share * binom.pmf(edge, n, alternative) >= power - 1e-9
    return int(n[enough][0]) if enough.any() else None


def make_lattice(
    chances: Sequence[Array],
    futility: Array,
    efficacy: Array,
    predictive: Array,
    binding: bool,
    alpha: float,
    power: float,
) -> Lattice:
    """``chances`` are the null's, the alternative's and the weighted ones. The rest are as in ``Lattice``."""
    null_tail, alternative_tail = (table[:, ::-1].cumsum(axis=1)[:, ::-1].copy() for table in chances[:2])
    ends = []
    for allowed in (futility, efficacy):
        ends += [allowed.argmax(axis=2), allowed.shape[2] - 1 - allowed[:, :, ::-1].argmax(axis=2)]
    limits = np.stack(ends, axis=2)
    null, alternative, weighted = chances
    cuts = futility, efficacy, limits, predictive
    return Lattice(null, alternative, weighted, null_tail, alternative_tail, *cuts, binding, alpha, power)


class TableSearch:
    """``schedules`` has one schedule for each final size, in rising order. If ``timed``, its interim looks may move.

    ``costs(size)`` gives the cost of stopping at each number of patients, in a trial of that final size.
    """

    def __init__(
        self, lattice: Lattice, schedules: Sequence[Sequence[int]], timed: bool, costs: Callable[[int], Array]
    ) -> None:
        self._lattice, self._schedules, self._timed, self._costs = lattice, schedules, timed, costs
        self._listed = np.empty((_MAX_LISTED, len(schedules[0]) + 1))
        self._ceiling, self._work = math.inf, 0
        #: Each table that was the best so far, in the order found.
        self.found: list[BoundaryTable] = []
        #: Whether the last of those is proved to be the best of all.
        self.proved = True

    def least_cost(self) -> None:
        """Find the least expected cost."""
        self._search([start for starts in self._starts(rivals=True) for start in starts], _MAX_WORK)

    def least_size(self) -> None:
        """Find the least final size, and the least expected cost at that size."""
        for starts in self._starts(rivals=False):
            self._search(starts, max(_MAX_WORK - self._work, _SLICE // 4) // 2 + self._work)
            if self.found:
                return

    def _endings(self, size: int) -> list[Ending]:
        lattice, costs = self._lattice, self._costs(size)
        if lattice.binding or not lattice.limits[:-1, : size + 1, 1].any():
            return [Ending(size, 0, size + 1, costs)]
        cuts = np.flatnonzero(lattice.efficacy[-1, size] & (lattice.null_tail[size] <= lattice.alpha)).tolist()
        if (lattice.limits[:-1, :size, 2] > np.arange(size)).all():
            # With no early efficacy, a stricter final cut only loses power.
            return [Ending(size, cut, cut, costs) for cut in cuts[:1]]
        singly = [Ending(size, cut, cut, costs) for cut in cuts[:_FINAL_CUTS]]
        return singly + [Ending(size, cut, size + 1, costs) for cut in cuts[_FINAL_CUTS:][:1]]

    def _starts(self, rivals: bool) -> Iterator[list[_Start]]:
        """Those of each final size. Each sets out from the best of the size before. ``rivals`` compete on cost."""
        lattice, before, lowest = self._lattice, None, math.inf
        for schedule in self._schedules:
            checkpoint()
            starts = []
            for ending in self._endings(schedule[-1]):
                dearest, sizes = ending.costs[-1], np.array(schedule)
                prices = dearest * np.array([0.2 / lattice.alpha, 0.3 / (1 - lattice.power)])
                if before is not None and self._timed:
                    sizes[:-1] = before.sizes[:-1]
                if before is not None and before.bound < before.ending.costs[-1]:
                    prices = before.prices.copy()
                start, enough = _Start(ending, prices, sizes), min(dearest, _OUTCLASSED * lowest)
                for _ in range(2):
                    start.bound = raise_bound(lattice, ending, start.prices, start.sizes, enough)[0]
                    if not (self._timed and self._move_looks(start)):
                        break
                starts.append(start)
            before = min(starts, key=lambda item: item.bound, default=before)
            if rivals and before is not None and before.bound > 0:
                lowest = min(lowest, before.bound)
            yield starts

    def _move_looks(self, start: _Start) -> bool:
        """Put each interim look in turn where the bound is least. Returns whether any moved."""
        before = start.sizes
        for look in range(len(before) - 1):
            window = np.array([start.sizes, start.sizes])
            window[:, look] = start.sizes[look - 1] + 1 if look else 1, start.ending.size
            count, _ = list_schedules(self._lattice, start.ending, start.prices, window, math.inf, _SLICE, self._listed)
            row = self._listed[self._listed[:count, 0].argmin()]
            start.bound, start.sizes = row[0], row[1:].astype(np.int64)
        return bool((start.sizes != before).any())

    def _search(self, starts: list[_Start], most_work: int) -> None:
        starts = sorted(starts, key=lambda start: start.bound)
        widest, reach = max((start.ending.size for start in starts), default=0) if self._timed else 0, 0
        while reach < widest / 4:
            for start in starts:
                if start.bound < self._ceiling_of(start) and self._work < most_work:
                    self._search_window(start, reach)
            reach = math.ceil(1.5 * reach) or 1
        for start in starts:
            complete = self._work < most_work and self._search_window(start, widest)
            self.proved = self.proved and complete

    def _ceiling_of(self, start: _Start) -> float:
        """The cost to beat. No table costs more than one that never stops early."""
        return min(self._ceiling, float(start.ending.costs.max()) * (1 + SAVING))

    def _search_window(self, start: _Start, reach: int) -> bool:
        """Search the schedules whose looks are all within reach of the start's. Returns whether it saw them all."""
        checkpoint()
        arguments, ceiling = (self._lattice, start.ending, start.prices), self._ceiling_of(start)
        earliest = np.minimum(np.arange(1, len(start.sizes) + 1), start.sizes)
        window = np.array([np.maximum(start.sizes - reach, earliest), start.sizes + reach])
        count, listing = list_schedules(*arguments, window, ceiling, _SLICE, self._listed)
        listed, best = (
            self._listed[self._listed[:count, 0].argsort(kind="stable")],
            np.zeros((3, len(earliest)), np.int64),
        )
        most_each = _SLICE // 8 if self._timed or len(self._schedules) > 1 else 2 * _SLICE
        cost, solving, complete = cheapest_table(*arguments, listed, ceiling, _SLICE, most_each, best)
        self._work += listing + solving
        if cost < ceiling:
            self._ceiling = cost
            self.found.append(self._tidied(BoundaryTable(*map(tuple, best.tolist()))))
        return complete and listing < _SLICE and count < _MAX_LISTED

    def _tidied(self, table: BoundaryTable) -> BoundaryTable:
        """The same trial, with the final cut raised if no trial that is run could notice."""
        sizes, futility, efficacy = table
        wanted = max(map(min, futility, efficacy))
        for size, low, high in zip(sizes[:-1], futility, efficacy, strict=False):
            if low >= high:  # every trial has stopped, so the final cut only keeps this one's proportion
                wanted = max(wanted, min(round(high * sizes[-1] / size), high + sizes[-1] - size))
                break
        allowed = np.flatnonzero(self._lattice.efficacy[-1, sizes[-1], : wanted + 1])
        final = int(allowed.max(initial=efficacy[-1]))
        return BoundaryTable(sizes, (*futility[:-1], final), (*efficacy[:-1], final))

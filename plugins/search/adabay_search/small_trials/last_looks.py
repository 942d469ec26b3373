"""The cheapest thresholds of a trial's last two looks, out of all that there are.

Call the first of the two the interim. The cost depends only on its two steps, and the last look's best step is the
most lenient that keeps the type I error. Running sums over the three orders give the figures of every choice.
"""

from typing import NamedTuple

import numpy as np

from adabay_core.faces.basics import Array
from adabay_core.faces.inputs import kernel

from .outcomes import NEGLIGIBLE, Order


class Interim(NamedTuple):
    """The trials that reach the interim. Scenarios are the nulls and, last, the alternative."""

    #: By scenario, the chance of each outcome, and of success at an earlier look.
    mass: Array
    won: Array
    #: By scenario, whether a stop for futility counts. A non-binding one does not count towards a type I error.
    heeds: Array
    #: The mean cost if every trial stopped here, and what going on from each outcome adds to it.
    cost: float
    further_cost: Array
    efficacy: Order
    futility: Order


class Choices(NamedTuple):
    """The interim's steps that bounds do not rule out, counted from ``first``, and the cost of each pair."""

    first: tuple[int, int]
    costs: Array
    #: By scenario and efficacy step, the chance of success by the interim.
    won: Array


def open_choices(interim: Interim, alpha: float, power: float, bound: float) -> Choices | None:
    """The steps that cost less than ``bound``, and have not missed a target before the last look."""
    efficacy, futility = interim.efficacy, interim.futility
    won = interim.won[:, None] + np.array([_running_sum(efficacy.ranks, mass, efficacy.most) for mass in interim.mass])
    most_e = int(np.searchsorted(won[:-1].max(axis=0), alpha, "right")) - 1
    lost = _running_sum(futility.ranks, interim.mass[-1] * (efficacy.ranks > most_e), futility.most)
    most_f = int(np.searchsorted(lost, interim.won[-1] + interim.mass[-1].sum() - power, "right")) - 1
    if most_e < efficacy.least or most_f < futility.least:
        return None
    # Each side's step must be large enough to beat the bound when the other side's is at its largest.
    first = []
    for own, most, other, most_other in ((efficacy, most_e, futility, most_f), (futility, most_f, efficacy, most_e)):
        further = interim.further_cost * (other.ranks > most_other)
        too_dear = interim.cost + further.sum() - _running_sum(own.ranks, further, most) >= bound
        if too_dear[-1]:
            return None
        first.append(max(own.least, int(too_dear.sum())))
    rows, columns = most_e - first[0] + 2, most_f - first[1] + 2
    cells = _places(efficacy, first[0], rows - 1) * columns + _places(futility, first[1], columns - 1)
    table = np.bincount(cells.ravel(), interim.further_cost.ravel(), rows * columns).reshape(rows, columns)
    costs = interim.cost + table[::-1, ::-1].cumsum(axis=0).cumsum(axis=1)[::-1, ::-1][1:, 1:]
    return Choices((first[0], first[1]), costs, won[:, first[0] : most_e + 1].copy())


def cheapest(
    interim: Interim,
    choices: Choices,
    growth: tuple[Array, Array],
    last: Order,
    targets: tuple[float, float],
    bound: float,
) -> tuple[float, int, int, int] | None:
    """The least cost under ``bound`` that meets alpha and power, with its efficacy, futility and last steps."""
    rows, columns = choices.costs.shape
    efficacy = _places(interim.efficacy, choices.first[0], rows)
    futility = _places(interim.futility, choices.first[1], columns)
    steps = last.most - last.least + 1
    by_efficacy, by_futility = (
        np.zeros((len(interim.mass), rows + 1, steps)),
        np.zeros((len(interim.mass), columns, steps)),
    )
    final = _places(last, last.least, steps)
    _tabulate(interim.mass, interim.heeds, *growth, efficacy, futility, final, by_efficacy, by_futility)
    # The sums would take an outcome out twice if both rules fired on it, so such pairs of steps are passed over.
    overlap = np.full(rows + 1, columns)
    undecided = (efficacy > 0) & (futility > 0) & (interim.mass.max(axis=0) > NEGLIGIBLE)
    np.minimum.at(overlap, efficacy[undecided], futility[undecided])
    apart = np.arange(columns) < np.minimum.accumulate(overlap)[:-1, None]
    costs = np.where(apart, choices.costs, np.inf)
    row, column, step = _scan(costs, bound, choices.won, by_efficacy, by_futility, *targets)
    if row < 0:
        return None
    return float(costs[row, column]), choices.first[0] + row, choices.first[1] + column, last.least + step


def _running_sum(ranks: Array, weights: Array, most: int) -> Array:
    """The weight of the outcomes on which a rule fires, at each step up to ``most``."""
    return np.bincount(np.minimum(ranks, most + 1).ravel(), weights.ravel(), most + 2)[:-1].cumsum()


def _places(order: Order, first: int, count: int) -> Array:
    """Which of ``count`` steps from ``first`` is the first to fire on each outcome. It is ``count`` if none does."""
    return np.minimum(np.maximum(order.ranks - first, 0), count)


@kernel
def _tabulate(
    mass: Array,
    heeds: Array,
    control: Array,
    treatment: Array,
    efficacy: Array,
    futility: Array,
    final: Array,
    by_efficacy: Array,
    by_futility: Array,
) -> None:
    """Fill in the chance of success at step r of the last look, under scenario s.

    ``by_efficacy[s, e, r]`` is its part from interim outcomes that go on at efficacy step e and the first futility
    step. ``by_futility[s, f, r]`` is the part of that which futility step f then stops.
    """
    steps = by_efficacy.shape[2]
    for s in range(len(mass)):
        for c in range(mass.shape[1]):
            for t in range(mass.shape[2]):
                e, f = efficacy[c, t], futility[c, t] if heeds[s] else by_futility.shape[1]
                if e == 0 or f == 0 or mass[s, c, t] < NEGLIGIBLE:
                    continue
                for more_c in range(min(control.shape[1], final.shape[0] - c)):
                    reached = mass[s, c, t] * control[s, more_c]
                    if reached < NEGLIGIBLE:
                        continue
                    for more_t in range(min(treatment.shape[1], final.shape[1] - t)):
                        r = final[c + more_c, t + more_t]
                        if r < steps:
                            by_efficacy[s, e - 1, r] += reached * treatment[s, more_t]
                            if f < by_futility.shape[1]:
                                by_futility[s, f, r] += reached * treatment[s, more_t]
        for e in range(by_efficacy.shape[1] - 2, -1, -1):
            total = 0.0
            for r in range(steps):
                total += by_efficacy[s, e, r]
                by_efficacy[s, e, r] = total + by_efficacy[s, e + 1, r]
        for f in range(1, by_futility.shape[1]):
            total = 0.0
            for r in range(steps):
                total += by_futility[s, f, r]
                by_futility[s, f, r] = total + by_futility[s, f - 1, r]


@kernel
def _scan(
    costs: Array, bound: float, won: Array, by_efficacy: Array, by_futility: Array, alpha: float, power: float
) -> tuple[int, int, int]:
    """The steps of the cheapest choice that meets both targets, or -1. The last look's is found by bisection."""
    best = -1, -1, -1
    for e in range(costs.shape[0] - 1, -1, -1):
        for f in range(costs.shape[1] - 1, -1, -1):
            if costs[e, f] >= bound:
                continue
            low, high = -1, by_efficacy.shape[2]
            while high - low > 1:
                r, error = (low + high) // 2, 0.0
                for s in range(len(won) - 1):
                    error = max(error, won[s, e] + by_efficacy[s, e, r] - by_futility[s, f, r])
                if error <= alpha:
                    low = r
                else:
                    high = r
            if low >= 0 and won[-1, e] + by_efficacy[-1, e, low] - by_futility[-1, f, low] >= power:
                best, bound = (e, f, low), costs[e, f]
    return best

"""A design's figures on the counts themselves, and what each other value of each threshold would make of them.

A forward pass gives the chance m of reaching each pair of counts, and a backward pass the reward V that a trial can
still expect if it goes on from there. If one threshold moves, so that some pairs now stop with the reward r, a figure
changes by exactly the sum of m (r - V) over those pairs.
"""

from typing import Any, NamedTuple

import attrs
import numpy as np
from scipy.special import ndtr, ndtri

from adabay_core.faces.basics import Array, checkpoint
from adabay_core.faces.calls import FLAT_Z, LEAST_Z, least_tails, midway
from adabay_core.faces.inputs import MARGIN, Condition

from ..problem import Problem
from .figures import adding_up, terms_of
from .tables import LookTable, LookTables

# A threshold may move this far in z at one time, or else this many counts if that is further.
_REACH, _REACH_IN_COUNTS = 0.1, 1.6
# The moves that are offered each way, as shares of the probability within that reach. Some are fine, and some bold.
_SHARES = np.append(np.geomspace(1e-3, 0.1, 7, endpoint=False), np.linspace(0.1, 1, 10))


class Choices(NamedTuple):
    """For one threshold: ranges of tails that each give one design, and how each would change the figures.

    The first is the present one.
    """

    least: Array
    beyond: Array
    changes: Array

    def tail(self, choice: int) -> float:
        """A tail of four figures that makes this choice."""
        return midway(self.least[choice], self.beyond[choice])


class Stops(NamedTuple):
    """A look's table, and where each rule holds on it."""

    size: float
    table: LookTable
    holds: dict[str, Array]
    wins: Array
    goes_on: tuple[Array, Array]  # with the other rules ignored, and with them heeded


class Passes:
    """Masses and rewards are lists with an array for each term, on its scenario's window of the table."""

    def __init__(self, problem: Problem, tables: LookTables) -> None:
        self._space, self._tables, self._terms = problem.space, tables, terms_of(problem)
        self._adding, self._rules = adding_up(self._terms), problem.space.base.rules.without_final()
        #: For each look, the place in a vector of tails of each rule that is varied there.
        self.places = [
            {side: place for place, (side, own) in enumerate(self._space.varied) if own == look}
            for look in range(self._space.base.design.n_looks)
        ]
        #: The mass, before the first look.
        self.start = [np.ones((1, 1))] * len(self._terms)

    def stops(self, look: int, size: float, tails: Array) -> Stops:
        """Apply a look's rules at some size."""
        table, holds = self._tables.at(size), {}
        for side, (first, *others) in self._rules.tested(look).items():
            if side in self.places[look]:
                first = _at_tail(first, tails[self.places[look][side]])
            holds[side] = table.holds([first, *others])
        wins = holds.get("efficacy", np.zeros(table.shape, bool))
        ends = np.logical_or.reduce([wins, *holds.values()])
        return Stops(size, table, holds, wins, (~wins, ~ends))

    def forward(self, masses: list[Array], before: float, size: float) -> list[Array]:
        """Carry the masses that went on at one size to a later one."""
        checkpoint()
        moved = {}
        for term, mass in zip(self._terms, masses, strict=True):
            if (term.scenario, term.heeds) not in moved:
                control, treatment = self._tables.steps(term.scenario, before, size)
                moved[term.scenario, term.heeds] = control @ mass @ treatment.T
        return [moved[term.scenario, term.heeds] for term in self._terms]

    def backward(self, rewards: list[Array], before: float, size: float, cost: float) -> list[Array]:
        """From the rewards on reaching a size, those of going on from an earlier one, at this further cost."""
        checkpoint()
        onward = []
        for term, reward in zip(self._terms, rewards, strict=True):
            control, treatment = self._tables.steps(term.scenario, before, size)
            onward.append(control.T @ reward @ treatment + term.weight * cost)
        return onward

    def at_the_end(self, size: float) -> list[Array]:
        """The rewards of going on from the last look, which are none."""
        table = self._tables.at(size)
        return [np.zeros(table.shape)[table.windows[term.scenario]] for term in self._terms]

    def going_on(self, masses: list[Array], stops: Stops) -> list[Array]:
        """The masses that a look leaves."""
        return [
            mass * stops.goes_on[term.heeds][stops.table.windows[term.scenario]]
            for term, mass in zip(self._terms, masses, strict=True)
        ]

    def on_reaching(self, onward: list[Array], stops: Stops) -> list[Array]:
        """The rewards before a look's rules are applied."""
        rewards = self.going_on(onward, stops)
        for term, reward in zip(self._terms, rewards, strict=True):
            if term.success:
                reward[stops.wins[stops.table.windows[term.scenario]]] = term.success
        return rewards

    def total(self, masses: list[Array], rewards: list[Array]) -> Array:
        """The figures that some masses can expect."""
        return self._adding @ [np.vdot(mass, reward) for mass, reward in zip(masses, rewards, strict=True)]

    def cost_of(self, masses: list[Array], cost: float) -> Array:
        """The figures of some masses' going on to the next look."""
        return self._adding @ [term.weight * cost * mass.sum() for term, mass in zip(self._terms, masses, strict=True)]

    def all_onward(self, stops: list[Stops], costs: Array) -> tuple[Array, list[list[Array]]]:
        """The backward pass: the design's figures, and the rewards of going on from each look."""
        onward, sizes = [self.at_the_end(stops[-1].size)], [0, *(item.size for item in stops)]
        for look, cost in reversed(list(enumerate(np.diff(costs, prepend=0)))):
            onward.append(self.backward(self.on_reaching(onward[-1], stops[look]), sizes[look], sizes[look + 1], cost))
        return self.total(self.start, onward.pop()), onward[::-1]

    def choices(
        self, look: int, side: str, tail: float, stops: Stops, masses: list[Array], onward: list[Array]
    ) -> Choices:
        """The values of one threshold that are within reach."""
        table, (first, *others) = stops.table, getattr(self._rules, side)[look]
        reach, way = max(_REACH, _REACH_IN_COUNTS / table.spread), 1 if first.above else -1
        centre = min(-ndtri(tail), FLAT_Z)
        laxest, strictest = max(centre - reach, LEAST_Z), centre + reach if centre + reach < FLAT_Z else np.inf
        z = way * table.evidence(first, ndtr(way * centre), reach)
        rows, columns = np.nonzero((z > laxest) & (z < strictest) & table.likely & table.holds(others))
        # What becomes of each pair of counts if this rule does not hold.
        wins, ends = np.zeros((2, len(rows)), bool)
        for rule, holds in stops.holds.items():
            if rule != side:
                (wins if rule == "efficacy" else ends)[holds[rows, columns]] = True
        gains = np.zeros((len(self._terms), len(rows)))
        for gain, term, mass, reward in zip(gains, self._terms, masses, onward, strict=True):
            if side == "efficacy" or term.heeds:
                inside, cells = table.in_window(term.scenario, rows, columns)
                goes_on = ~(wins | (ends & term.heeds))[inside]
                gain[inside] = mass[cells] * (term.success * (side == "efficacy") - reward[cells] * goes_on)
        least = least_tails(ndtr(-strictest)) if strictest < np.inf else 0.0
        return _ranked(least_tails(ndtr(-z[rows, columns])), (self._adding @ gains).T, tail, (least, ndtr(-laxest)))


def _ranked(needed: Array, gains: Array, tail: float, span: tuple[Any, float]) -> Choices:
    """The choices in a span of tails, from the least tail at which each pair of counts stops, and the gain then."""
    order = np.argsort(needed)
    needed, gains = needed[order], np.vstack((np.zeros(gains.shape[1]), gains[order]))
    # With a tail from edges[n] to just below edges[n + 1], the first n pairs stop.
    edges = np.concatenate((span[:1], needed, span[1:]))
    now = np.searchsorted(needed, tail * (1 + 1e-9))
    possible = np.union1d(np.flatnonzero(edges[1:] > edges[:-1] * (1 + 1e-9)), now)
    weight = (np.abs(gains) @ (1 / (np.abs(gains).sum(axis=0) + 1e-300))).cumsum()
    wanted = weight[now] + np.outer([weight[-1] - weight[now], -weight[now]], _SHARES).ravel()
    offered = np.unique(possible.take(np.searchsorted(weight[possible], wanted), mode="clip"))
    offered, totals = np.append(now, offered[offered != now]), gains.cumsum(axis=0)
    return Choices(edges[offered], edges[offered + 1], totals[offered] - totals[now])


def _at_tail(condition: Condition, tail: float) -> Condition:
    return attrs.evolve(condition, level=1 - tail + MARGIN if condition.above else tail - MARGIN)

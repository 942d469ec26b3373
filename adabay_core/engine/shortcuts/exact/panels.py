"""Nodes on the control axis that follow steep or bent cuts.

A cut needs fine detail only where it crosses the mass. So the axis is divided into panels, which are split
until a Gauss-Lobatto rule integrates along the cuts in each. The work does not grow with the cuts' slope.
"""

from collections.abc import Callable, Sequence

import attrs
import numpy as np
from numpy.polynomial import legendre

from ....base.arrays import Array
from ....rules.staircase.regions import Edges
from .lattice import Walk, take_normal_step

#: Each look's edges, as column positions.
Cuts = dict[int, Edges]

# The rule's nine nodes integrate the mass to about 1e-10 along a cut that spans this many rows and columns.
_ROWS, _COLUMNS, _DEGREE = 5, 8, 8
_LAST = legendre.Legendre.basis(_DEGREE)
_NODES = np.concatenate(([-1.0], _LAST.deriv().roots(), [1.0]))
_WEIGHTS = 2 / (_DEGREE * (_DEGREE + 1) * _LAST(_NODES) ** 2)
# From values at the nodes to their two highest Legendre coefficients, which are large where a cut has a corner.
_HIGHEST = np.linalg.inv(legendre.legvander(_NODES, _DEGREE))[-2:].T
# The probability that one panel may misplace. The estimate is cautious, and few panels come near it.
_TOLERANCE = 5e-9
_PARTS = 4


@attrs.frozen(eq=False)
class Panels:
    """A normal walk, held at each look's quadrature nodes. Their ``places`` are sorted, and in lattice steps."""

    walk: Walk
    places: dict[int, Array]
    weights: dict[int, Array]

    @classmethod
    def along(cls, cuts_at: Callable[[dict[int, Array]], Cuts], walk: Walk, other: Walk, reach: float) -> "Panels":
        """Follow the cuts. The windows of both walks extend ``reach`` standard deviations from their means."""
        # A look that adds no patient to this arm shares the nodes of the look before.
        first = [0]
        for look in range(1, len(walk.steps)):
            first.append(first[-1] if walk.is_idle(look) else look)
        # Panels start at multiples of their width, so that scenarios ask for the same cuts.
        starts = {
            look: _ROWS * np.arange(walk.windows[look].start // _ROWS, walk.windows[look].stop // _ROWS + 1.0)
            for look in set(first)
        }
        kept: dict[int, list[Array]] = {look: [] for look in starts}
        # Where the other arm is idle, nothing blurs a cut along that axis, so each column's edge must be resolved.
        span = _COLUMNS / 2 if any(map(other.is_idle, range(len(first)))) else _COLUMNS
        width = float(_ROWS)
        while starts:
            nodes = {look: start[:, None] + width * (_NODES + 1) / 2 for look, start in starts.items()}
            distinct = {look: np.unique(nodes[owner]) for look, owner in enumerate(first) if owner in nodes}
            rough = {look: np.zeros(len(start), bool) for look, start in starts.items()}
            for look, cuts in cuts_at(distinct).items():
                place, windows = nodes[first[look]], (walk.windows[look], range(len(other.windows[look])))
                for edge in cuts.positions.T[:, np.searchsorted(distinct[look], place)]:
                    rough[first[look]] |= width * _error(place, edge, windows, reach, span) > _TOLERANCE
            for look, split in rough.items():
                kept[look].append(np.array(np.broadcast_arrays(nodes[look][~split], width * _WEIGHTS / 2)))
                starts[look] = (starts[look][split, None] + width * np.arange(_PARTS) / _PARTS).ravel()
            starts = {look: start for look, start in starts.items() if len(start)}
            width /= _PARTS
        places, weights = {}, {}
        for look, owner in enumerate(first):
            place, weight = np.concatenate(kept[owner], axis=1).reshape(2, -1)
            places[look], inverse = np.unique(place, return_inverse=True)
            weights[look] = np.bincount(inverse, weight)
        return cls(walk, places, weights)

    def advance(self, mass: Array, look: int) -> Array:
        """Move the rows of ``mass`` from the previous look's nodes to this one's, and return the transpose."""
        if self.walk.is_idle(look):
            return mass.T
        sources = self.places[look - 1] if look else np.zeros(1)
        return take_normal_step(mass, sources, self.places[look], self.walk.steps[look]).T * self.weights[look]


def _error(places: Array, cuts: Array, windows: Sequence[range], reach: float, span: float) -> Array:
    """For each panel, the columns by which the rule may misplace a cut, times the most mass in a cell there."""
    cuts = np.clip(cuts, -_COLUMNS, len(windows[1]) + _COLUMNS)
    moved = np.ptp(cuts, axis=1)
    error = np.where(moved > span, moved, np.abs(cuts @ _HIGHEST).sum(axis=1))
    for values, window in zip((places, cuts), windows, strict=True):
        middle, sd = (window[0] + window[-1]) / 2, len(window) / (2 * reach)
        nearest = np.clip(middle, values.min(axis=1), values.max(axis=1))
        error *= np.exp(-0.5 * ((nearest - middle) / sd) ** 2) / (sd * np.sqrt(2 * np.pi))
    return error

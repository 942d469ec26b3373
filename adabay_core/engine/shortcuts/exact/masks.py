"""Splitting a look's probability mass at the cuts: the mask of the exact engine."""

import functools
from typing import Literal

import numpy as np
from numpy.polynomial import Polynomial

from ....base.arrays import Array
from ....contract.compilation import kernel
from ....rules.staircase.regions import Edges
from ....rules.verdicts import OUTCOME_OF

#: How the lattice points next to a cut are shared out. ``"sharp"`` is right for counts, and ``"smooth"`` for
#: a sampled density. ``"ramp"`` treats a count as spread over a unit interval, which takes the steps out of
#: the surface that a search has to follow.
Edge = Literal["sharp", "ramp", "smooth"]

# A density is integrated up to a cut through its interpolating polynomial on this many points.
_POINTS = 16


class Mask:
    """One look's edges, given as column positions, ready to divide any mass on that look's lattice."""

    def __init__(self, edges: Edges, columns: int, edge: Edge) -> None:
        first, weights = _weights(edges.positions.ravel(), columns, edge)
        shape = edges.positions.shape
        self._arrays = first.reshape(shape), weights.reshape(*shape, weights.shape[1]), edges.verdicts

    def remove(self, mass: Array, stopping: Array) -> Array:
        """Take out the mass whose verdict is marked as stopping, and return it by verdict."""
        removed = np.zeros(len(OUTCOME_OF))
        _remove(mass, *self._arrays, stopping, removed)
        return removed


def _weights(cuts: Array, columns: int, edge: Edge) -> tuple[Array, Array]:
    """For each row, the first column with any weight above the cut, and the weights until they reach 1."""
    cuts = np.clip(cuts, -_POINTS, columns + _POINTS)
    if edge == "ramp":
        nearest = np.floor(cuts + 0.5)
        return nearest.astype(np.int64), (nearest + 0.5 - cuts)[:, None].copy()
    below = np.floor(cuts)
    if edge == "sharp":
        return below.astype(np.int64), np.zeros((len(cuts), 1))
    return below.astype(np.int64) - (_POINTS // 2 - 1), np.vander(cuts - below, _POINTS + 1, True) @ _polynomials()


@functools.cache
def _polynomials() -> Array:
    """Column j holds the weight of point j, as a polynomial in the cut's place within the middle interval."""
    points = np.arange(_POINTS) - (_POINTS // 2 - 1)
    integrals = []
    for index, point in enumerate(points):
        others = np.delete(points, index).astype(float)
        integrals.append((Polynomial.fromroots(others) / np.prod(point - others)).integ())
    # Point j also serves in each later interval, where it has the place of points j - 1, j - 2, and so on.
    whole = np.cumsum([integral(1) for integral in integrals])
    return np.column_stack([(total - integral).coef for total, integral in zip(whole, integrals, strict=True)])


@kernel
def _remove(mass: Array, first: Array, weights: Array, verdicts: Array, stopping: Array, removed: Array) -> None:
    """A row's segments lie between its edges. A column belongs to one segment, unless it is near an edge."""
    columns, n_edges, width = mass.shape[1], first.shape[1], weights.shape[2]
    for i in range(len(mass)):
        row, done = mass[i], 0
        for segment in range(n_edges + 1):
            stop = columns if segment == n_edges else min(max(first[i, segment], done), columns)
            if stopping[verdicts[i, segment]]:
                total = 0.0
                for j in range(done, stop):
                    total += row[np.uint64(j)]
                removed[verdicts[i, segment]] += total
                row[done:stop] = 0.0
            done = columns if segment == n_edges else min(max(first[i, segment] + width, stop), columns)
            for j in range(stop, done):
                # Every earlier edge has been passed. Share the column out among this segment and the later ones.
                left, kept = 1.0, 0.0
                for part in range(segment, n_edges + 1):
                    reached = part < n_edges and j >= first[i, part]
                    above = weights[i, part, j - first[i, part]] if reached else 0.0
                    if stopping[verdicts[i, part]]:
                        removed[verdicts[i, part]] += row[j] * (left - above)
                    else:
                        kept += left - above
                    if not reached:
                        break
                    left = above
                row[j] *= kept

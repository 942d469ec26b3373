"""Where a rule holds: for each value of the control statistic, some spans of y = sign * treatment statistic."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array

#: Disjoint spans. Each has a lower and an upper end for every control value, and is empty where those are equal.
Region = list[tuple[Array, Array]]


class Edges(NamedTuple):
    """A look's verdicts, with a row for each control value: the rising edges, and the verdicts between them."""

    positions: Array
    verdicts: Array


def beyond(cut: Array, above: bool) -> Region:
    """All that lies above a cut, or below it."""
    end = np.full(len(cut), np.inf)
    return [(cut, end) if above else (-end, cut)]


def settled(holds: bool, n_rows: int) -> Region:
    """Everywhere, or nowhere."""
    return beyond(np.full(n_rows, np.inf if holds else -np.inf), above=False)


def intersection(regions: Sequence[Region]) -> Region:
    """Where every one of them holds."""
    common = regions[0]
    for region in regions[1:]:
        ends = [(np.maximum(a, c), np.minimum(b, d)) for a, b in common for c, d in region]
        common = [(lower, np.maximum(lower, upper)) for lower, upper in ends]
    return common


def complement(region: Region) -> Region:
    """Where a region of rising spans does not hold."""
    end = np.full(len(region[0][0]), np.inf)
    edges = [-end, *(edge for span in region for edge in span), end]
    return list(zip(edges[::2], edges[1::2], strict=True))


def edges_of(regions: Mapping[int, Region], n_rows: int) -> Edges:
    """The edges of some rules' regions, which are given by each rule's bit. Passing an edge flips that bit."""
    columns, bits, start = [], [], 0
    for bit, region in regions.items():
        for edge in (edge for span in region for edge in span):
            if edge[0] == -np.inf == edge.max():
                start ^= bit
            elif not edge[0] == np.inf == edge.min():
                columns.append(edge)
                bits.append(bit)
    positions = np.column_stack(columns) if columns else np.empty((n_rows, 0))
    flips = np.full((n_rows, len(bits) + 1), start, np.uint8)
    flips[:, 1:] = np.array(bits, np.uint8)[np.argsort(positions, axis=1)]
    return Edges(np.sort(positions, axis=1), np.bitwise_xor.accumulate(flips, axis=1))

"""What every table of counts needs: the chances of passing from one look to the next, and the evidence in a cell."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from adabay_core.faces.basics import Array
from adabay_core.faces.engine import StoppingRule
from adabay_core.faces.inputs import Measure


def transition_matrix(added: Array, n_later: int, n_earlier: int, offset: int = 0) -> Array:
    """P(later count i | earlier count j) = added[i - j + offset], at [i, j]. Any leading axes of ``added`` are kept."""
    gaps = np.arange(1 - n_earlier, n_later) + offset
    chances = added.take(gaps, axis=-1, mode="clip") * ((gaps >= 0) & (gaps < added.shape[-1]))
    return sliding_window_view(chances, n_earlier, axis=-1)[..., ::-1].copy()


def measure_at(stopping: StoppingRule, measure: Measure, **arms: tuple[float | Array, Array]) -> Array:
    """A measure at some cells. Each arm has its size and its count in each cell."""
    staircase = stopping.model.require_staircase()
    data = {
        arm: {staircase.size: np.full(len(counts), size, dtype=float), staircase.statistic: counts.astype(float)}
        for arm, (size, counts) in arms.items()
    }
    return stopping.measure(stopping.model.estimated(data) if len(arms) > 1 else data, measure)

"""The random walk by which a search tries its luck among the steps of discrete data."""

from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np

_Design = TypeVar("_Design")


def random_walk(
    best: Callable[[], _Design],
    move: Callable[[_Design, np.random.Generator, float], _Design | None],
    heats: Iterable[float],
    moves: int = 1,
) -> None:
    """Simulated annealing, with a fixed seed. Each heat has a round of moves that starts from the best design so far.

    ``move`` tries a neighbour, and returns it if it costs less than so many times the design that it left. That
    allowance starts near 1 + heat, and falls to 1. Rounds of one move with no heat are random restarts near the best.
    """
    rng = np.random.default_rng(0)
    for heat in heats:
        here = best()
        for turn in range(moves):
            allowance = 1 + heat * (1 - turn / moves) * rng.exponential() if heat else 1
            here = move(here, rng, allowance) or here

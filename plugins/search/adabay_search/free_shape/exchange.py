"""One choice for each threshold, such that the targets hold at the least cost, if the choices' changes add up.

A change has the cost first, and then what it adds to the slack in each target.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linprog

from adabay_core.faces.basics import Array
from adabay_core.faces.inputs import kernel

# A missed target is charged at first at little more than its price, and in the end at so much that none is missed.
_FINES = np.array([1.2, 2.0, 5.0, 30.0, 1e6])


def prices_of(changes: Sequence[Array], slack: Array, most: float) -> Array:
    """What a unit of each slack is worth, up to ``most``: the Lagrange multipliers, if choices could be mixed."""
    stacked, targets = np.vstack(changes), len(slack)
    owners = np.repeat(np.eye(len(changes)), [len(item) for item in changes], axis=1)
    found = linprog(
        np.append(stacked[:, 0], np.full(targets, most)),
        A_ub=-np.hstack((stacked[:, 1:].T, np.eye(targets))),
        b_ub=slack,
        A_eq=np.pad(owners, ((0, 0), (0, targets))),
        b_eq=np.ones(len(changes)),
        options={"presolve": False},
    )
    return -found.ineqlin.marginals if found.success else np.full(targets, most)


def best_choices(changes: Sequence[Array], slack: Array, prices: Array, start: Sequence[int]) -> Array:
    """Improve on some choices, by changing two at a time for as long as that pays."""
    changes = [*changes, np.zeros((1, len(slack) + 1))]  # so that even a lone threshold has a partner
    firsts = np.cumsum([0, *map(len, changes)])
    chosen, stacked = firsts[:-1] + np.array([*start, 0]), np.vstack(changes)
    for fine in _FINES:
        _exchange(stacked, firsts, slack, fine * prices, chosen)
    return (chosen - firsts[:-1])[:-1]


@kernel
def _exchange(changes: Array, firsts: Array, slack: Array, fines: Array, chosen: Array) -> None:
    """Make the best change to two of ``chosen``, again and again. The merit is the cost, plus any fines."""
    now, moved = np.empty(changes.shape[1]), np.empty(changes.shape[1])
    for _ in range(4 * len(chosen)):
        for column in range(len(now)):
            now[column] = slack[column - 1] if column else 0.0
            for index in chosen:
                now[column] += changes[index, column]
        least, best = now[0] - 1e-9, (-1, -1, -1, -1)
        for target in range(len(fines)):
            least -= fines[target] * min(now[target + 1], 0.0)
        for one in range(len(chosen)):
            for i in range(firsts[one], firsts[one + 1]):
                for other in range(one):
                    for column in range(len(now)):
                        without = now[column] - changes[chosen[one], column] - changes[chosen[other], column]
                        moved[column] = without + changes[i, column]
                    for j in range(firsts[other], firsts[other + 1]):
                        merit = moved[0] + changes[j, 0]
                        for target in range(len(fines)):
                            merit -= fines[target] * min(moved[target + 1] + changes[j, target + 1], 0.0)
                        if merit < least:
                            least, best = merit, (one, i, other, j)
        if best[0] < 0:
            return
        chosen[best[0]], chosen[best[2]] = best[1], best[3]

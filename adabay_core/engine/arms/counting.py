"""Counting how a block's trials, and each of their arms, end."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Array
from ...rules.decisions import FUTILE, INCONCLUSIVE, SUCCESS, UNDECIDED, trial_outcomes
from .. import tally as column
from ..loop import Look
from ..null_arms import null_arms
from ..samplers.changing_arms import Setting
from .estimates import ArmEstimator

#: The columns of a tally by arm. The first four count the fates that rules give, in the order of the outcomes.
SELECTED, SIZE, SIZE_SQUARED = 4, 5, 6
ESTIMATES = slice(7, 12)


class ArmCounts(NamedTuple):
    """A tally by look, one by arm, and each arm's total size at each look over the trials that had it.

    ``first_success`` counts the trials by the look of their first success, and ``first_false`` by that of their first
    false one. ``complete`` counts those in which every truly better arm succeeded.
    """

    tally: Array
    by_arm: Array
    size_at_look: Array
    first_success: Array
    first_false: Array
    complete: int
    trials: dict[str, Array]

    @property
    def false(self) -> int:
        """The number of trials with a false success."""
        return int(self.first_false.sum())


def count(looks: Iterable[Look], setting: Setting, n: int, keep_trials: bool, estimates: bool = False) -> ArmCounts:
    """Follow a block to its end."""
    design, names = setting.plan.design, setting.plan.design.trial_arms.names
    tally, size_at_look = np.zeros((design.n_looks, column.COLUMNS)), np.zeros((design.n_looks, len(names)))
    selected, sizes = np.zeros(len(names)), np.zeros((len(names), n))
    trials: dict[str, Array] = {"look": np.zeros(n, np.int16), "outcome": np.zeros(n, np.uint8)}
    estimator = ArmEstimator(setting, n) if estimates else None
    nulls = null_arms(setting.plan, setting.truths)
    is_null = np.array([np.broadcast_to(null, n) for null in nulls.values()])
    # By the end of each look: the trials that have had a success, and a false one.
    so_far = np.zeros((2, design.n_looks), np.int64)
    for look in looks:
        if estimator:
            estimator.add(look)
        succeeded = look.fates[-len(nulls) :] == SUCCESS
        so_far[:, look.number :] = [[succeeded.any(axis=0).sum()], [(succeeded & is_null).any(axis=0).sum()]]
        row, ends, seen = tally[look.number], np.flatnonzero(look.ends), look.seen
        outcomes = trial_outcomes(look.fates[:, ends], look.given[:, ends])
        counts = np.bincount(outcomes, minlength=UNDECIDED)
        row[[column.SUCCEEDED, column.CROSSED]], row[column.FAILED] = counts[SUCCESS], counts[1:].sum()
        row[column.FAILURES], row[column.HELD], row[column.SIZED] = (
            counts[1:INCONCLUSIVE],
            look.had.sum(),
            "size" in seen.quantities,
        )
        if seen.exhausted is not None and look.number == design.n_looks - 1:
            row[column.EXHAUSTED] = (look.had & seen.exhausted).sum()
        for name, values in seen.quantities.items():
            at_end = values[ends].astype(float)
            row[column.SUMS[name] : column.SUMS[name] + 3] = values[look.had].sum(), at_end.sum(), (at_end**2).sum()
            trials.setdefault(name, np.zeros(n))[ends] = at_end
        trials["look"][ends], trials["outcome"][ends] = look.number + 1, outcomes
        size_at_look[look.number], sizes[:, ends] = (seen.sizes * look.had).sum(axis=1), seen.sizes[:, ends]
        selected += look.selected.sum(axis=1)
    fates = look.fates
    by_arm = np.column_stack(
        [
            *((fates == fate).sum(axis=1) for fate in range(FUTILE + 1)),
            selected,
            sizes.sum(axis=1),
            (sizes**2).sum(axis=1),
            estimator.sums if estimator else np.zeros((len(names), 5)),
        ]
    )
    complete = (succeeded | is_null).all(axis=0) & ~is_null.all(axis=0)
    trials |= {"fates": fates.T, "sizes": sizes.T}
    first_success, first_false = np.diff(so_far, prepend=0)
    kept = trials if keep_trials else {}
    return ArmCounts(tally, by_arm, size_at_look, first_success, first_false, int(complete.sum()), kept)


def add_counts(blocks: Iterable[ArmCounts]) -> ArmCounts:
    """Add blocks up in order, so that rounding does not depend on who computed which."""
    totals: list[Any] = [0] * (len(ArmCounts._fields) - 1)
    kept = []
    for *counts, trials in blocks:
        totals = [total + part for total, part in zip(totals, counts, strict=True)]
        kept += [trials] if trials else []
    columns = {name: np.concatenate([trials[name] for trials in kept]) for name in (kept[0] if kept else ())}
    return ArmCounts._make([*totals, columns])

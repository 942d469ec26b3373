"""The tally that every method fills: how many trials, or how much probability, ended at each look, and why."""

from collections.abc import Callable, Iterable
from typing import Any

import attrs
import numpy as np

from ..base.arrays import Array
from ..rules.verdicts import OUTCOMES

#: What a plugin may report for each trial, besides its statistics.
QUANTITIES = ("size", "time", "enrolled")


@attrs.define(eq=False)
class ArmTally:
    """The counts of each arm, where their sizes can vary. Arrays have a row for each arm, unless they say otherwise."""

    #: The trials in which the arm had each of the ``OUTCOMES``, and those that selected it as the best.
    outcomes: Array
    selected: Array
    #: The sum of its final size, and of the square of that.
    sizes: Array
    #: By look and arm: the sum of its size, over the trials that had the look.
    size_at_look: Array
    #: One number: the trials in which every truly better arm succeeded.
    complete: Array

    @classmethod
    def empty(cls, n_looks: int, n_arms: int) -> "ArmTally":
        """Before any trial is counted."""
        shapes = [(n_arms, len(OUTCOMES)), (n_arms,), (n_arms, 2), (n_looks, n_arms), (1,)]
        return cls(*(np.zeros(shape) for shape in shapes))


@attrs.define(eq=False)
class Tally:
    """Each array has an entry, or a row, for each look."""

    #: The trials that ended there, with a success and without one.
    succeeded: Array
    failed: Array
    #: Those that first met the efficacy rule there, if non-binding rules are ignored.
    crossed: Array
    #: Those that met the efficacy and futility rules at once.
    overlapped: Array
    #: Those that had the look, and those of them that had run out of patients.
    held: Array
    exhausted: Array
    #: Those that stopped enrolling, and those of them that then failed. Both count as ending there too.
    waited: Array
    reversed: Array
    #: Those whose first success came there, and those whose first false one did. The second is also given with
    #: non-binding rules ignored. They are counted only where they do not follow from the rest.
    first_success: Array
    false_success: Array
    false_crossed: Array
    #: Those that failed by each of the rules for harm, equivalence and futility. Any others were inconclusive.
    failures: Array
    #: For each quantity that the trials report: its sum over those that had the look, and its sum and sum of squares
    #: over those that ended there.
    sums: dict[str, Array] = attrs.field(factory=dict)
    #: If estimates are wanted: ``error_sums``, with a row for each comparison.
    estimates: Array | None = None
    arms: ArmTally | None = None
    #: If trials are kept: their columns, with a row for each trial.
    trials: dict[str, Array] = attrs.field(factory=dict)

    @classmethod
    def empty(cls, n_looks: int) -> "Tally":
        """Before any trial is counted."""
        fields: list[Any] = [*np.zeros((11, n_looks)), np.zeros((n_looks, 3))]
        return cls(*fields)

    @property
    def ended(self) -> Array:
        """The trials that ended at each look, for any reason."""
        return self.succeeded + self.failed

    @property
    def chances(self) -> tuple[Array, ...]:
        """The figures from which every probability of an exact result comes."""
        ways = self.succeeded, self.failed, self.crossed, self.overlapped, self.waited, self.reversed
        return *ways, self.false_success, *self.failures.T

    def largest_gap(self, other: "Tally") -> float:
        """The most that the chance of succeeding, failing or crossing at any look differs from another tally's."""
        gaps = self.succeeded - other.succeeded, self.failed - other.failed, self.crossed - other.crossed
        return float(np.abs(gaps).max())

    def clip(self) -> None:
        """Raise to 0 any chance that quadrature has left just below it."""
        for values in self.chances:
            np.maximum(values, 0, out=values)

    def merged(self, other: "Tally", merge: Callable[[Array, Array], Array]) -> "Tally":
        """Two tallies, figure by figure. Kept trials are left out."""
        return _merged(attrs.evolve(self, trials={}), other, merge)


def _merged(first: Any, second: Any, merge: Callable[[Array, Array], Array]) -> Any:
    if isinstance(first, Tally | ArmTally):
        names = attrs.fields_dict(type(first))
        return type(first)(*(_merged(getattr(first, name), getattr(second, name), merge) for name in names))
    if isinstance(first, dict):
        return {name: merge(values, second[name]) for name, values in first.items()}
    return None if first is None else merge(first, second)


def combine(blocks: Iterable[Tally]) -> Tally:
    """Add blocks up in order, so that rounding does not depend on who computed which."""
    blocks = iter(blocks)
    total = next(blocks)
    kept = [total.trials]
    for block in blocks:
        total = total.merged(block, np.add)
        kept += [block.trials] if block.trials else []
    total.trials = {name: np.concatenate([trials[name] for trials in kept]) for name in kept[0]}
    return total

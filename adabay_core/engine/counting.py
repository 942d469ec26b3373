"""Counting how the trials of a block, and each of their arms, end."""

from collections.abc import Callable, Iterable
from typing import cast

import numpy as np

from ..base.arrays import Array
from ..contract.compilation import kernel
from ..inputs.design import Design
from ..inputs.plan import Plan
from ..rules.verdicts import EFFICACY, EQUIVALENCE, FUTILITY, HARM, OUTCOME_OF, OUTCOMES
from .loop import Turn
from .tally import ArmTally, Tally

#: Gives, by arm and trial, the arm that each trial which ends at a turn selects as its best.
Selection = Callable[[Turn], Array]


def count(
    turns: Iterable[Turn], plan: Plan, is_null: Array | None, keep_trials: bool, selects: Selection | None = None
) -> Tally:
    """The tally of a block. ``is_null`` marks, by comparison and trial, where a success would be a false one."""
    design, fails_only_by_futility = plan.design, not (any(plan.rules.harm) or any(plan.rules.equivalence))
    tally = Tally.empty(design.n_looks)
    for turn in turns:
        _count_trials(tally, turn, fails_only_by_futility)
        if turn.after.arms is not None:
            _count_arms(tally, turn, design, selects)
        if turn.after.arms is not None or is_null is not None:
            _count_first_successes(tally, turn, is_null)
        if keep_trials:
            _keep(tally.trials, turn)
    if tally.arms is not None and turn.after.arms is not None and is_null is not None:
        so_far = turn.after.arms.verdicts
        outcomes = np.where(so_far, OUTCOME_OF[so_far], len(OUTCOMES))
        tally.arms.outcomes[-len(so_far) :] = (outcomes[:, :, None] == np.arange(len(OUTCOMES))).sum(axis=1)
        tally.arms.complete[:] = (((so_far & EFFICACY > 0) | is_null).all(axis=0) & ~is_null.all(axis=0)).sum()
    return tally


def _count_trials(tally: Tally, turn: Turn, fails_only_by_futility: bool) -> None:
    look, endings, interim, is_last = turn.look, turn.endings, turn.interim, turn.look == len(tally.held) - 1
    tally.succeeded[look], tally.failed[look], tally.crossed[look], tally.overlapped[look] = endings[1:]
    tally.held[look] = turn.before.n_running if turn.had is turn.before.running else np.count_nonzero(turn.had)
    if is_last and interim.exhausted is not None:
        tally.exhausted[look] = np.count_nonzero(turn.had & interim.exhausted)
    if fails_only_by_futility and not is_last and turn.after.arms is None and turn.final is None:
        tally.failures[look] = 0, 0, endings.failed
    else:
        tally.failures[look] = _count_failures(turn.verdicts, endings.trials.view(np.uint8))
    at_end = turn.quantities_at_end
    for name, values in interim.quantities.items():
        sums = tally.sums.setdefault(name, np.zeros((len(tally.held), 3)))
        sums[look] = _sums(np.asarray(values, float), np.asarray(at_end[name], float), turn.had, endings.trials)
    if turn.final is not None:
        tally.waited[look] = turn.final.waits.sum()
        tally.reversed[look] = (turn.final.waits & (turn.verdicts & EFFICACY == 0)).sum()


def _count_first_successes(tally: Tally, turn: Turn, is_null: Array | None) -> None:
    """Each trial counts at the look of its first success, and at that of its first false one."""
    if turn.after.arms is None:
        succeeded = (turn.endings.trials & (turn.verdicts & EFFICACY > 0))[None]
        earlier = 0.0, 0.0
    else:
        succeeded = turn.after.arms.verdicts & EFFICACY > 0
        earlier = tally.first_success.sum(), tally.false_success.sum()
    tally.first_success[turn.look] = succeeded.any(axis=0).sum() - earlier[0]
    if is_null is not None:
        tally.false_success[turn.look] = (succeeded & is_null).any(axis=0).sum() - earlier[1]


def _count_arms(tally: Tally, turn: Turn, design: Design, selects: Selection | None) -> None:
    tally.arms = arms = tally.arms or ArmTally.empty(design.n_looks, len(design.trial_arms.names))
    sizes = cast(Array, turn.interim.sizes)
    at_end = sizes[:, turn.endings.trials].astype(float)
    arms.size_at_look[turn.look] = (sizes * turn.had).sum(axis=1)
    arms.sizes += np.column_stack((at_end.sum(axis=1), (at_end**2).sum(axis=1)))
    if selects:
        arms.selected += selects(turn).sum(axis=1)


def _keep(trials: dict[str, Array], turn: Turn) -> None:
    """Record how each trial ends."""
    ended, n = turn.endings.trials, len(turn.verdicts)
    trials.setdefault("look", np.zeros(n, np.int16))[ended] = turn.look + 1
    trials.setdefault("outcome", np.zeros(n, np.uint8))[ended] = OUTCOME_OF[turn.verdicts[ended]]
    for name, values in turn.quantities_at_end.items():
        trials.setdefault(name, np.zeros(n))[ended] = values[ended]
    waited = trials.setdefault("waited", np.zeros(n, bool))
    if turn.final is not None:
        waited |= turn.final.waits
    if turn.after.arms is not None and turn.interim.sizes is not None:
        trials["verdicts"] = turn.after.arms.verdicts.T
        trials.setdefault("sizes", np.zeros(turn.interim.sizes.T.shape))[ended] = turn.interim.sizes.T[ended]


@kernel
def _count_failures(verdicts: Array, stopped: Array) -> tuple[int, int, int]:
    """The trials that stopped for harm, for equivalence and for futility: by the first of those that holds."""
    harm = equivalence = futility = np.uint32(0)
    for i in range(len(verdicts)):
        verdict = verdicts[i] * stopped[i]
        harm = np.uint32(harm + (verdict & (EFFICACY | HARM) == HARM))
        equivalence = np.uint32(equivalence + (verdict & (EFFICACY | HARM | EQUIVALENCE) == EQUIVALENCE))
        futility = np.uint32(futility + (verdict & (EFFICACY | HARM | EQUIVALENCE | FUTILITY) == FUTILITY))
    return int(harm), int(equivalence), int(futility)


@kernel
def _sums(at_look: Array, at_end: Array, had: Array, ended: Array) -> tuple[float, float, float]:
    """A quantity's sum over the trials that had a look, and its sum and sum of squares over those that ended there."""
    seen = total = squares = 0.0
    for i in range(len(at_look)):
        value = at_end[i] * ended[i]
        seen += at_look[i] * had[i]
        total += value
        squares += value * value
    return seen, total, squares

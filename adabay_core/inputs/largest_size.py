"""The largest size that a trial can reach. It is less than the schedule's if arms must close on the way."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from .accrual import Accrual
from .decision import Decision
from .design import Design
from .enrolment import sizes_given_closings
from .stages import ratios_of

#: Each arm's last look, counted from 0. A control's is not read.
Closings = tuple[int, ...]
# The lots that settle a block's ties can move the size by a patient or two, so this many draws of them are tried.
_DRAWS = 256


def largest_size(design: Design, decision: Decision, accrual: Accrual | None) -> Any:
    """In the schedule's unit: the size of a trial in which no arm closes before it must."""
    arms = design.trial_arms
    if arms.have_fixed_sizes:
        return design.schedule[-1]
    candidates = {tuple(arms.windows(design.n_looks)[1].tolist())}
    for look in range(design.n_looks):
        candidates = {after for before in candidates for after in _after_look(design, decision, look, before)}
    last = np.array(sorted(candidates)).T.repeat(_DRAWS, axis=1)
    ends = last[arms.has_control :].max(axis=0)
    if design.description.schedule.split == "random":
        return design.schedule[ends.max()]
    sizes, _ = sizes_given_closings(design, accrual, last, np.random.default_rng(0).random(last.shape))
    size = sizes.sum(axis=1)[ends, np.arange(len(ends))].max().item()
    return design.schedule[-1] if np.isclose(size, design.schedule[-1], rtol=1e-9) else size


def _after_look(design: Design, decision: Decision, look: int, last: Closings) -> Iterator[Closings]:
    """Each way in which a look may close the arms that it must, and that could leave the largest trial."""
    arms = design.trial_arms
    first = arms.windows(design.n_looks)[0]
    open_arms = [arm for arm in range(arms.has_control, len(last)) if first[arm] <= look <= last[arm]]
    efficacy = decision.by_look("efficacy", design.n_looks)[look]
    # A lone arm is the best for certain, so it meets a rule that asks for no more than that.
    if len(open_arms) == 1 and efficacy and all(x.best_prob is not None and x.best_prob < 1 for x in efficacy):
        closing = range(len(last)) if decision.on_success == "stop" else open_arms
        yield _closed(last, closing, look)
        return
    weights = ratios_of(design)
    going_on = sorted((arm for arm in open_arms if last[arm] > look), key=lambda arm: (-last[arm], -weights[arm]))
    allowed = decision.keep_best[look] if look < len(decision.keep_best) else len(going_on)

    def outdoes(earlier: int, arm: int) -> bool:
        """Whether keeping an arm that comes earlier in that order gives at least as large a trial."""
        is_no_shorter = last[earlier] > last[arm] or first[earlier] == first[arm]
        return bool(weights[earlier] > weights[arm] or (weights[earlier] == weights[arm] and is_no_shorter))

    for kept in _choices(going_on, min(allowed, len(going_on)), outdoes):
        yield _closed(last, [arm for arm in going_on if arm not in kept], look)


def _choices(arms: Sequence[int], count: int, outdoes: Callable[[int, int], bool]) -> Iterator[tuple[int, ...]]:
    """Each choice of so many arms in which none is outdone by one that was passed over."""
    if count == 0:
        yield ()
    elif len(arms) >= count:
        yield from ((arms[0], *rest) for rest in _choices(arms[1:], count - 1, outdoes))
        yield from _choices([arm for arm in arms[1:] if not outdoes(arms[0], arm)], count, outdoes)


def _closed(last: Closings, closing: Sequence[int], look: int) -> Closings:
    return tuple(min(end, look) if arm in closing else end for arm, end in enumerate(last))

"""How far each trial of a block has come. It is all that the loop needs in order to go on, or to be resumed."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from ..contract.compilation import kernel
from ..inputs.design import Design
from ..inputs.stages import fixed_shares, with_every_arm
from ..rules.verdicts import EQUIVALENCE, FUTILITY, HARM, INCONCLUSIVE


class ArmProgress(NamedTuple):
    """By comparison and trial: which are open, and the verdicts so far. By arm: the next stage's allocation."""

    is_open: Array
    verdicts: Array
    allocation: Array

    @classmethod
    def with_open(cls, design: Design, is_open: Array, verdicts: Array) -> "ArmProgress":
        """These comparisons, at the fixed shares."""
        return cls(is_open, verdicts, fixed_shares(design, with_every_arm(design, is_open)))


class Endings(NamedTuple):
    """The trials that a look ended, and how many succeeded, failed, crossed the efficacy rule and met futility too."""

    trials: Array
    succeeded: int
    failed: int
    crossed: int
    overlapped: int


class Progress(NamedTuple):
    """A block before its ``look``, counted from 0.

    ``running`` trials obey every rule. ``live`` ones are those whose verdicts still matter: where the data do not
    depend on the decisions, a trial that a non-binding rule has stopped is followed on, to see if it would succeed.
    ``arms`` is ``None`` there, since the one comparison is the trial.
    """

    look: int
    running: Array
    live: Array
    n_running: int
    arms: ArmProgress | None

    @classmethod
    def start(cls, design: Design, n: int, follows_arms: bool) -> "Progress":
        """``n`` trials that are about to begin."""
        arms, everyone = None, np.ones(n, bool)
        if follows_arms:
            is_open = opening(design, 0) & everyone
            arms = ArmProgress.with_open(design, is_open, np.zeros(is_open.shape, np.uint8))
        return cls(0, everyone, everyone, n, arms)

    @property
    def has_live_trials(self) -> bool:
        """Whether any trial's verdict still matters."""
        return self.n_running > 0 or bool(self.live.any())

    def after(self, verdicts: Array, is_last: bool, binding: bool) -> tuple["Progress", Endings]:
        """The block once each trial has its verdict. Its ``arms`` are still those of before."""
        running, live, ended = (np.empty_like(self.running) for _ in range(3))
        flags = (array.view(np.uint8) for array in (self.running, self.live, running, live, ended))
        endings = Endings(ended, *_advance(verdicts, np.uint8(is_last), np.uint8(binding), *flags))
        left = self.n_running - endings.succeeded - endings.failed
        return Progress(self.look + 1, running, live, left, self.arms), endings


def opening(design: Design, look: int) -> Array:
    """A column that marks the comparisons which open in the stage before a look."""
    arms = design.trial_arms
    return (arms.windows(design.n_looks)[0][arms.has_control :] == look)[:, None]


@kernel
def _advance(
    verdicts: Array,
    last: int,
    binding: int,
    running: Array,
    live: Array,
    still_running: Array,
    still_live: Array,
    stopped: Array,
) -> tuple[int, int, int, int]:
    """Efficacy wins over every other rule, and the last look counts every other trial as failed."""
    succeeded = failed = crossed = overlapped = np.uint32(0)
    for i in range(len(verdicts)):
        efficacy, futility = verdicts[i] & 1, (verdicts[i] >> 1) & 1
        fails = (np.uint8(verdicts[i] & (FUTILITY | HARM | EQUIVALENCE | INCONCLUSIVE) != 0) | last) & (efficacy ^ 1)
        succeeded = np.uint32(succeeded + (running[i] & efficacy))
        failed = np.uint32(failed + (running[i] & fails))
        crossed = np.uint32(crossed + (live[i] & efficacy))
        overlapped = np.uint32(overlapped + (running[i] & efficacy & futility & (last ^ 1)))
        stopped[i] = running[i] & (efficacy | fails)
        still_running[i] = running[i] & ((efficacy | fails) ^ 1)
        still_live[i] = live[i] & ((efficacy | (fails & binding)) ^ 1)
    return int(succeeded), int(failed), int(crossed), int(overlapped)

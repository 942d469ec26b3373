"""The verdict at a look: a byte for each trial, with a bit for each rule that holds."""

from collections.abc import Sequence

import numpy as np

from ..base.arrays import Array
from ..base.cautions import Caution, caution
from ..display.numbers import plural

EFFICACY, FUTILITY, HARM, EQUIVALENCE, STOP_ENROLMENT = 1, 2, 8, 16, 32
#: A comparison or a trial has come to its end, and met no rule.
INCONCLUSIVE = 64
#: This bit is no rule's. The exact engine marks with it the results whose credible interval covers the truth.
COVERED = 4
_ENDINGS = {"efficacy": EFFICACY, "harm": HARM, "equivalence": EQUIVALENCE, "futility": FUTILITY}
#: Each rule's bit.
BITS = {**_ENDINGS, "stop_enrolment": STOP_ENROLMENT, "covered": COVERED}
#: The ways in which a trial can end. Where several rules hold, the first decides.
OUTCOMES = (*_ENDINGS, "inconclusive")
VERDICTS = np.arange(128, dtype=np.uint8)
#: For each verdict, whether the trial stops enrolling, and waits for its outcome. Only futility gives way to that.
WAITS = VERDICTS & (EFFICACY | HARM | EQUIVALENCE | STOP_ENROLMENT) == STOP_ENROLMENT
#: For each verdict, the index of its outcome, if the trial ends there.
OUTCOME_OF = np.array(
    [next((i for i, bit in enumerate(_ENDINGS.values()) if verdict & bit), len(_ENDINGS)) for verdict in VERDICTS],
    np.uint8,
)
#: For each index of an outcome, the verdict that gives it.
VERDICT_OF = np.array([*_ENDINGS.values(), INCONCLUSIVE], np.uint8)


def trial_verdicts(so_far: Array, given: Array) -> Array:
    """The verdict of each trial that ends, from those of its comparisons: all ``so_far``, and those ``given`` last.

    It is efficacy if any has succeeded. Otherwise those that closed last decide: any inconclusive one, or else
    the first rule.
    """
    together = np.bitwise_or.reduce(given, axis=0)
    failures = np.where(together & INCONCLUSIVE, INCONCLUSIVE, VERDICT_OF[OUTCOME_OF[together]])
    return np.where((so_far & EFFICACY).any(axis=0), EFFICACY, failures).astype(np.uint8)


def overlap_caution(looks: Sequence[int]) -> Caution:
    """Say that both rules can hold at once."""
    listed = ", ".join(map(str, looks[:10])) + (" and more" if len(looks) > 10 else "")
    where = f"{plural('look', len(looks))} {listed}"
    return caution(
        f"The efficacy and futility rules overlap at {where}: both can hold at once. Efficacy wins.", "overlap"
    )

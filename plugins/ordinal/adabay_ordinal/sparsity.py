"""How few patients an estimate rests on. With two levels, it is the smallest cell of the two-by-two table."""

import numpy as np

from adabay_core.hookspecs import Array, kernel


def informative_patients(control: Array, treatment: Array, needs_overlap: bool) -> Array:
    """For each trial's row of counts: the fewest patients that either arm has outside its own commonest level.

    An odds ratio ``needs_overlap`` too, since it is infinite if the arms are separated. The count is then no more than
    either arm has below the other's highest level, or above the other's lowest.
    """
    return _count_each(np.array(control, float, order="C"), np.array(treatment, float, order="C"), needs_overlap)


@kernel
def _count_each(control: Array, treatment: Array, needs_overlap: bool) -> Array:
    found = np.empty(len(control))
    for trial in range(len(found)):
        c, t = control[trial], treatment[trial]
        found[trial] = min(_informative(c, t, needs_overlap), _informative(t, c, needs_overlap))
    return found


@kernel
def _informative(own: Array, other: Array, needs_overlap: bool) -> float:
    total = commonest = below_highest = up_to_lowest = 0.0
    has_met_other = False
    for level in range(len(own)):
        if other[level] > 0:
            below_highest = total
            if not has_met_other:
                up_to_lowest, has_met_other = total + own[level], True
        total += own[level]
        commonest = max(commonest, own[level])
    return min(total - commonest, below_highest, total - up_to_lowest) if needs_overlap else total - commonest

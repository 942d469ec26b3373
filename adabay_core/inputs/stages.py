"""The patients that a design plans for each arm, by the stage in which they enter and the look that sees them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from immutabledict import immutabledict

from ..base.arrays import Array
from ..base.checks import POSITIVE, Range, is_list, show, table
from ..base.errors import InputError
from .allocation import Blocks, in_order, read_ratio, split_in_two
from .arms import Arms

if TYPE_CHECKING:
    from .design import Design

# Floors that fill the room exactly must not be refused for rounding.
_ROUNDING = 1e-12


class Intake(NamedTuple):
    """Patients who enter in one stage and are first seen at one look, both counted from 0.

    ``shares`` and ``planned`` are each arm's part of them, if no arm closes early: as a fraction, and as a size.
    """

    stage: int
    look: int
    size: Any
    shares: Array
    planned: Array


def read_ratios(value: Any, arms: Arms) -> Any:
    """One number or, for several arms, each arm's weight against the control's 1."""
    if arms.is_single and read_ratio(value) != 1:
        raise InputError(f"allocation_ratio is {show(value)}, but the design has a single arm. Remove it.")
    if not (arms.are_several and (is_list(value) or isinstance(value, Mapping))):
        if arms.are_several and not arms.has_control and value != 1:
            raise InputError(
                f"allocation_ratio is {show(value)}, but the design has no control. Give a weight for each arm."
            )
        return read_ratio(value)
    if is_list(value):
        if len(value) not in (len(arms.names), len(arms.treatments)):
            raise InputError(
                f"allocation_ratio has {len(value)} entries for {len(arms.treatments)} treatment arms. Give one for "
                f"each."
            )
        value = dict(zip(arms.names[-len(value) :], value, strict=True))
    given = {
        **dict.fromkeys(arms.names[: arms.has_control], 1),
        **table("allocation_ratio", value, arms.names, arms.treatments),
    }
    weights = {arm: POSITIVE.check(f"allocation_ratio.{arm}", given[arm]) for arm in arms.names}
    unit = weights[arms.names[0]] if arms.has_control else 1
    return immutabledict({arm: weight / unit for arm, weight in weights.items()})


def ratios_of(design: Design) -> Array:
    """Each arm's fixed weight. A control's is 1."""
    arms, ratio = design.trial_arms, design.allocation_ratio
    if isinstance(ratio, Mapping):
        return np.array([ratio[arm] for arm in arms.names])
    return np.array([ratio if arm in arms.treatments else 1.0 for arm in arms.names])


def with_every_arm(design: Design, by_treatment: Array) -> Array:
    """An array with a row for each treatment arm, as one with a row for each arm. The control's is 0, or false."""
    if not design.trial_arms.has_control:
        return by_treatment
    return np.concatenate((np.zeros_like(by_treatment[:1]), by_treatment))


def with_control(design: Design, is_open: Array) -> Array:
    """By arm and trial: the open treatment arms, and the control wherever any of them is open."""
    recruiting = is_open.copy()
    if design.trial_arms.has_control:
        recruiting[0] = is_open[1:].any(axis=0)
    return recruiting


def fixed_shares(design: Design, is_open: Array) -> Array:
    """By arm and trial: the shares that ``allocation_ratio`` gives the open arms."""
    return normalised(ratios_of(design)[:, None] * with_control(design, is_open))


def normalised(weights: Array) -> Array:
    """By arm and trial: weights as shares. Where all are 0, so are the shares."""
    total = weights.sum(axis=0)
    return weights / np.where(total > 0, total, 1)


def planned_open(design: Design) -> Array:
    """By stage and arm: whether it would recruit, if no arm closed early."""
    first, last = design.trial_arms.windows(design.n_looks)
    stages = np.arange(design.n_looks)[:, None]
    is_open = (first <= stages) & (stages <= last)
    if design.trial_arms.has_control:
        is_open[:, 0] = is_open[:, 1:].any(axis=1)
    return is_open


def intakes(design: Design, enrolled: Sequence[Any]) -> list[Intake]:
    """The order of entry, cut at every look's number with outcomes and at its number enrolled."""
    ends, whole = sorted({*design.schedule, *enrolled}), design.description.schedule.split == "rounded"
    shares, found = fixed_shares(design, planned_open(design).T).T, []
    blocks = Blocks(in_order(shares.shape[1]), design.trial_arms.has_control)
    for start, end in zip([0, *ends], ends, strict=False):
        stage, look = (int(np.searchsorted(sizes, end)) for sizes in (enrolled, design.schedule))
        if design.trial_arms.is_pair:
            planned = np.diff(list(split_in_two((start, end), design.allocation_ratio, whole).values()))[:, 0] * (
                shares[stage] > 0
            )
        elif whole:
            planned = blocks.take(end - start, shares[stage, :, None])[:, 0]
        else:
            planned = (end - start) * shares[stage]
        found.append(Intake(stage, look, end - start, shares[stage], planned))
    return found


def planned_sizes(design: Design, enrolled: Sequence[Any]) -> Array:
    """By look and arm: the cumulative size with outcomes, if no arm closed early and the shares stayed fixed."""
    parts = intakes(design, enrolled)
    return np.cumsum(
        [sum(part.planned for part in parts if part.look == look) for look in range(design.n_looks)], axis=0
    )


def check_stages(design: Design, enrolled: Sequence[Any]) -> None:
    """Refuse a plan that leaves an arm with no patients, or whose floors cannot all be met."""
    arms, is_open, sizes = design.trial_arms, planned_open(design), planned_sizes(design, enrolled)
    last = arms.windows(design.n_looks)[1]
    for index, arm in enumerate(arms.names):
        name = show(arms.name_of(arm))
        if sizes[last[index], index] <= 0:
            cause = "open_looks" if arms.open_looks else design.description.schedule.name
            raise InputError(
                f"{cause} leaves arm {name} no patients with outcomes by look {last[index] + 1}, its last. Keep it "
                f"open for longer, or make the stages larger."
            )
        if is_open[0, index] and sizes[0, index] <= 0:
            raise InputError(
                f"{design.description.schedule.name} leaves arm {name} empty at look 1. Make the first look larger."
            )
    if (
        design.description.schedule.split == "random"
        and not is_open[: last[arms.has_control :].max() + 1].any(axis=1).all()
    ):
        raise InputError(
            f"open_looks leaves a stage with no arm, but the looks count {design.unit}, which need patients. Keep an "
            f"arm open throughout."
        )
    if arms.allocation.floor:
        for stage in is_open[is_open.any(axis=1)]:
            _check_floor(design, stage)


def _check_floor(design: Design, is_open: Array) -> None:
    allocation, weights = design.trial_arms.allocation, is_open * ratios_of(design)
    n_arms, room = int(is_open.sum()), 1.0
    if design.trial_arms.has_control and allocation.control not in ("match", "adaptive"):
        n_arms -= 1
        room -= allocation.control if isinstance(allocation.control, float) else weights[0] / weights.sum()
    if n_arms * allocation.floor > room + _ROUNDING:
        left = "1" if room == 1 else f"the {room:.4g} that the control leaves"
        raise InputError(
            f"allocation.floor is {allocation.floor:g} for each of {n_arms} arms, so the floors exceed {left}. Give "
            f"at most {room / n_arms:.4g}."
        )


def read_enrolled(value: Any, design: Design) -> tuple[Any, ...]:
    """Check ``enrolled_per_look``."""
    schedule = design.description.schedule
    if schedule.split == "random":
        raise InputError(
            f"enrolled_per_look has no use beside {schedule.name}: the accrual decides how many have entered by each "
            f"look. Remove it."
        )
    enrolled = (Range(1, whole=True) if schedule.split == "rounded" else POSITIVE).check_each(
        "enrolled_per_look", value
    )
    if len(enrolled) != design.n_looks:
        raise InputError(f"enrolled_per_look has {len(enrolled)} entries, but the design has {design.n_looks} looks.")
    for look, (entered, seen) in enumerate(zip(enrolled, design.schedule, strict=True), 1):
        if not seen <= entered <= design.schedule[-1] or (look > 1 and entered < enrolled[look - 2]):
            raise InputError(
                f"enrolled_per_look is {entered:,.10g} at look {look}. It counts all who have entered, so it cannot "
                f"fall, and must lie between that look's {seen:,.10g} with outcomes and the final "
                f"{design.schedule[-1]:,.10g}."
            )
    return enrolled


def enrolled_for(design: Design, schedule: Sequence[Any]) -> list[Any] | None:
    """The numbers enrolled under another schedule. As many are pending as at the same stage of this design."""
    if design.enrolled is None:
        return None
    old, new, enrolled = np.array(design.schedule), np.array(schedule), np.array(design.enrolled)
    # Where enrolment is complete, fewer are pending than the delay would give, so those looks do not show it.
    shows = (enrolled < old[-1]) | (np.arange(len(old)) == 0)
    pending = np.interp(new / new[-1], old[shows] / old[-1], (enrolled - old)[shows])
    entered = [
        design.enrolled[design.schedule.index(x)] if set(schedule) <= set(old) else x + p
        for x, p in zip(schedule, pending, strict=True)
    ]
    entered = np.minimum(np.maximum.accumulate(entered), new[-1]).tolist()
    return [round(x) for x in entered] if design.description.schedule.split == "rounded" else entered

"""How many have entered a running trial, whether or not they have an outcome yet."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import attrs

from ..base.cautions import caution
from ..base.checks import ARMS, MAX_SIZE, Range
from ..base.errors import Argument, InputError
from ..inputs.plan import Plan
from ..models.data import Data, size_of


class Entered(NamedTuple):
    """Each arm's size once all who have entered have outcomes, and what to say of it. ``None`` if it is not counted."""

    sizes: dict[str, Any] | None = None
    notes: tuple[str, ...] = ()


def count_enrolled(plan: Plan, totals: Data, pending: Mapping[str, int], stated: Any, look: int) -> Entered:
    """The numbers that were stated, or else the rows of a patient file, or else the design's planned numbers."""
    design, schedule = plan.design, plan.design.description.schedule
    if plan.is_by_arm or schedule.split == "random":
        if stated is not None:
            why = "with arms whose sizes are not fixed" if plan.is_by_arm else "where every patient has a row of data"
            raise InputError(Argument("enrolled"), f" is given, but it has no use {why}. Remove it.")
        return Entered()
    arms = design.trial_arms
    seen = {arm: size_of({arm: totals[arm]}, schedule.field) if totals and schedule.field else 0 for arm in arms.names}
    if stated is not None:
        return Entered(_read_stated(plan, stated, seen, look))
    if look == design.n_looks or not (design.enrolled or any(plan.rules.stop_enrolment)):
        return Entered()
    planned = plan.enrolled[look - 1]
    if pending and schedule.split == "rounded":
        sizes = {arm: seen[arm] + pending[arm] for arm in arms.names}
        if any(pending.values()) or planned == design.schedule[look - 1]:
            return Entered(sizes, ("Those enrolled are the patients in the file, with or without an outcome.",))
        message = (
            f"Every patient in the file has an outcome, so none is taken as pending, but the design expects "
            f"{planned - design.schedule[look - 1]:,} at look {look}. If others have entered, add a row for each with "
            "the outcome blank, or give enrolled."
        )
        return Entered(sizes, (caution(message, "off schedule"),))
    by_arm = attrs.evolve(design, schedule=plan.enrolled).arm_sizes
    note = (
        f"The data do not say how many have entered, so the design's {planned:,.10g} {design.unit} at look {look} are "
        "assumed, and no fewer in an arm than have outcomes. Give enrolled to use the real numbers."
    )
    return Entered({arm: max(by_arm[arm][look - 1], seen[arm]) for arm in arms.names}, (note,))


def as_pair(sizes: Mapping[str, Any]) -> tuple[Any, Any]:
    """The control's size and the treatment's. A single arm's control has none."""
    control, treatment = (sizes.get(arm, 0) for arm in ARMS)
    return control, treatment


def _read_stated(plan: Plan, stated: Any, seen: Mapping[str, Any], look: int) -> dict[str, Any]:
    design, arms = plan.design, plan.design.trial_arms
    allowed = Range(0, MAX_SIZE, whole=True) if design.description.schedule.whole else Range(0)
    given = arms.by_name("enrolled", stated)
    sizes = {arm: allowed.check(f"enrolled.{arms.name_of(arm)}", size) for arm, size in given.items()}
    for arm, size in sizes.items():
        if size < seen[arm]:
            raise InputError(
                Argument("enrolled"),
                f" is {size:,.10g} in arm {arms.name_of(arm)!r}, but the data have outcomes for {seen[arm]:,.10g} "
                f"{design.unit}. Count all who have entered, with or without an outcome.",
            )
    # An estimate has no size of its own, and is taken to be at the look's.
    least, total = 0 if any(seen.values()) else design.schedule[look - 1], sum(sizes.values())
    if not least <= total <= design.schedule[-1]:
        limit = f"the final size is {design.schedule[-1]:,.10g}" if total > least else f"look {look} has {least:,.10g}"
        raise InputError(
            Argument("enrolled"),
            f" adds up to {total:,.10g} {design.unit}, but {limit}. Correct it, or the design's schedule.",
        )
    return sizes

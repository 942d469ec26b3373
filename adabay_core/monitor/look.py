"""Which planned look a trial's data belong to."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base.cautions import caution
from ..base.checks import Range
from ..base.errors import Argument, InputError
from ..inputs.design import Design
from ..inputs.plan import Plan
from ..models.data import Data, size_of

# Data short of this share of a look's size have not reached it.
_REACHED = 0.95
# Data this far from a look's size, as a share of it, change the error rates enough to matter.
_FAR = 0.15


class Placement(NamedTuple):
    """A look, counted from 1, whether its rules apply yet, and what to say of it."""

    look: int
    applies: bool
    notes: list[str]


def place_final(plan: Plan, look: object, pending: int) -> Placement:
    """The final analysis of a trial that stopped enrolling. It has the last look's rules, whatever its size."""
    last = plan.design.n_looks
    if not any(plan.rules.stop_enrolment):
        raise InputError(
            Argument("final"),
            " is for a trial that stopped enrolling, but the decision has no stop_enrolment. For the last look's "
            "rules, give ",
            Argument("look", last),
            ".",
        )
    if look is not None:
        raise InputError(Argument("final"), " applies the last look's rules, so remove ", Argument("look"), ".")
    notes = ["This is the final analysis of a trial that stopped enrolling, so the last look's rules apply."]
    if pending:
        message = (
            f"The final analysis leaves out those who still have no outcome: {pending:,} in all. The design waits for "
            "everyone who has entered."
        )
        notes.append(caution(message, "off schedule"))
    return Placement(last, True, notes)


def counts_entries(design: Design) -> bool:
    """Whether looks fall as patients enter, and not as their outcomes come in."""
    return design.description.schedule.name == "enrolled_per_look"


def place_by_entries(design: Design, entered: int, look: object) -> Placement:
    """The look that was asked for, or else the nearest interim one to the number who have entered.

    The last look comes some time after the last entry. No count shows that it has come, so it is never assumed.
    """
    if look is not None:
        given = Range(1, design.n_looks, whole=True).check("look", look)
        return Placement(given, True, _notes(design, design.schedule, entered, given, "as asked"))
    if entered < design.schedule[-1] and design.n_looks > 1:
        nearest = 1 + int(np.argmin(np.abs(np.array(design.schedule[:-1]) - entered)))
        return Placement(nearest, True, _notes(design, design.schedule, entered, nearest, "the nearest interim look"))
    message = (
        f"The data have {entered:,} of {design.schedule[-1]:,} patients, and do not say whether follow-up is complete, "
        f"so no rule applies yet. If this is the final analysis, give look = {design.n_looks}."
    )
    return Placement(design.n_looks, False, [caution(message, "off schedule")])


def place(design: Design, totals: Data, look: object, schedule: Sequence[float] = (), earliest: int = 1) -> Placement:
    """The look that was asked for, or else the nearest. The last is never assumed before it is reached.

    ``schedule`` replaces the design's in a trial that has shrunk, and ``earliest`` is the first look still to come.
    """
    schedule = schedule or design.schedule
    field = design.description.schedule.field
    given = None if look is None else Range(1, design.n_looks, whole=True).check("look", look)
    if not totals:
        if given is None and design.n_looks > 1:
            raise InputError("look is needed: an estimate does not say how far the trial has come. Give look.")
        planned = f"{schedule[(given or 1) - 1]:,.10g} {design.unit}"
        return Placement(given or 1, True, [f"These are the rules of look {given or 1}, taken to be at {planned}."])
    if field is None:
        if given is None:
            raise InputError(
                f"look is needed: the {design.endpoint} endpoint does not say which data its schedule counts, under "
                f"{design.description.schedule.name}. Give look."
            )
        return Placement(given, True, [])
    size = size_of(totals, field)
    if given is not None:
        return Placement(given, True, _notes(design, schedule, size, given, "as asked"))
    nearest = earliest + int(np.argmin(np.abs(np.array(schedule[earliest - 1 :]) - size)))
    if nearest < design.n_looks or size >= _REACHED * schedule[-1]:
        return Placement(nearest, True, _notes(design, schedule, size, nearest, "the nearest planned look"))
    if nearest > earliest:
        why = "since the data are short of the last look"
        return Placement(nearest - 1, True, _notes(design, schedule, size, nearest - 1, why))
    which = "the one planned look" if design.n_looks == 1 else "the one look that is left,"
    message = (
        f"The data have {size:,.10g} {design.unit}, short of {which} at {schedule[-1]:,.10g}, so "
        f"no rule applies yet. If this is the final analysis, give look = {nearest}."
    )
    return Placement(nearest, False, [caution(message, "off schedule")])


def _notes(design: Design, schedule: Sequence[float], size: float, look: int, why: str) -> list[str]:
    planned, rules = schedule[look - 1], f"These are the rules of look {look}, {why}."
    if np.isclose(size, planned, rtol=1e-9):
        return [rules]
    sizes = f"It was planned at {planned:,.10g} {design.unit}; the data have {size:,.10g}, and are used as they are."
    early = size < _REACHED * schedule[0]
    if not early and abs(size - planned) <= _FAR * planned:
        return [f"{rules} {sizes}"]
    where = "before the first planned look" if early else f"far from look {look}"
    message = (
        f"The data are {where}. {rules} {sizes} The design's error rates may not hold for an analysis here. Evaluate "
        "the schedule that really happened, and give look if these are not the rules that you meant."
    )
    return [caution(message, "off schedule")]

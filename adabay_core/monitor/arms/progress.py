"""How far a trial has come: which arms have closed, which look this is, and what the next stage holds."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Array
from ...base.checks import Range, choose, is_list, show
from ...base.errors import Argument, InputError
from ...inputs.allocation import Blocks, in_order
from ...inputs.enrolment import sizes_given_closings
from ...inputs.plan import Plan
from ...models.data import Data
from ...rules.verdicts import OUTCOMES
from ..look import Placement, place


class Closing(NamedTuple):
    """The look at which an arm closed, counted from 1, and its outcome. Either may be unknown."""

    look: int | None
    outcome: str | None


#: The arms that closed earlier.
Closed = Mapping[str, Closing]
_CLOSED = Argument("closed")
# Rounding leaves each arm less than a patient from its quota, so any two less than two patients apart.
_BEYOND_ROUNDING = 2 - 1e-6


def read_closed(value: Any, plan: Plan) -> Closed:
    """Check ``closed``: a name, a list of them, or each name with its look, its outcome or both."""
    design, arms = plan.design, plan.design.trial_arms
    names = [] if value is None else list(value) if is_list(value) or isinstance(value, Mapping | set) else [value]
    if names and not arms.are_several:
        raise InputError(_CLOSED, " is given, but the design has only one treatment arm. Remove it.")
    closed = {}
    first, last = arms.windows(design.n_looks)
    for name in names:
        arm, told = choose("closed", name, arms.treatments), value[name] if isinstance(value, Mapping) else None
        at, look, outcome = arms.names.index(arm), None, None
        for item in () if told is None else told if is_list(told) else [told]:
            if isinstance(item, str) and outcome is None:
                outcome = choose(f"The outcome of {show(arm)}", item, OUTCOMES)
            elif look is None:
                looks = Range(int(first[at]) + 1, int(last[at]) + 1, whole=True)
                look = looks.check(f"The look at which {show(arm)} closed", item)
            else:
                raise InputError(_CLOSED, f" has {show(told)} for {show(arm)}. Give one look, one outcome, or both.")
        if outcome == "efficacy" and plan.decision.on_success == "stop":
            raise InputError(
                _CLOSED, f" says that {show(arm)} succeeded, so the trial has ended: on_success is 'stop'."
            )
        closed[arm] = Closing(look, outcome)
    if len(closed) == len(arms.treatments):
        raise InputError(_CLOSED, " has every treatment arm, so none is left to judge. Give only those closed earlier.")
    return closed


def place_by_arm(plan: Plan, totals: Data, look: object, closed: Closed) -> Placement:
    """The look, by the sizes that the trial would have had, given the arms that it closed."""
    design, arms = plan.design, plan.design.trial_arms
    first, (soonest, latest) = arms.windows(design.n_looks)[0], _last_looks(plan, totals, closed)
    earliest = max((int(soonest[arms.names.index(arm)]) + 2 for arm in closed), default=1)
    given = None if look is None else Range(1, design.n_looks, whole=True).check("look", look)
    if (given or design.n_looks) < earliest:
        raise InputError(
            _CLOSED,
            f" has an arm that cannot have closed before look {given or design.n_looks}. Give only the arms that "
            "closed at earlier looks.",
        )
    schedule = _schedule(plan, soonest)
    if schedule == _schedule(plan, latest):
        return place(design, totals, given, schedule, earliest)
    if given is None:
        raise InputError(
            "The size of this trial's looks depends on when its arms closed. Give the look at which each did, as in ",
            Argument("closed", {arm: at or int(first[arms.names.index(arm)]) + 1 for arm, (at, _) in closed.items()}),
            ", or say which look this is with ",
            Argument("look"),
            ".",
        )
    note = f"These are the rules of look {given}, as asked. Its size is not checked: that depends on when arms closed."
    return Placement(given, True, [note])


def _last_looks(plan: Plan, totals: Data, closed: Closed) -> tuple[Array, Array]:
    """The soonest and the latest that each arm's last look can be, counted from 0."""
    design, arms = plan.design, plan.design.trial_arms
    first, last = arms.windows(design.n_looks)
    soonest, latest = last.copy(), last.copy()
    for arm, (at, _) in closed.items():
        index = arms.names.index(arm)
        soonest[index], latest[index] = (first[index], last[index]) if at is None else (at - 1, at - 1)
        if at is None and _sizes_show_closing(plan) and arm in totals:
            planned = np.array(design.arm_sizes[arm])[first[index] : last[index] + 1]
            nearest = np.abs(planned - totals[arm][str(design.description.schedule.field)]).argmin()
            soonest[index] = latest[index] = first[index] + nearest
    return soonest, latest


def next_sizes(plan: Plan, look: int, totals: Data, closed: Closed, shares: Array) -> tuple[Array, Array] | None:
    """If the design fixes them, each arm's size in the stage after a look, counted from 0, and the arms that are tied.

    Tied arms have an equal claim to the stage's last patients. Here those go to the earlier arms.
    """
    design, arms = plan.design, plan.design.trial_arms
    schedule = design.description.schedule
    if arms.allocation.method != "blocks" or schedule.split == "random":
        return None
    soonest, goes_on = _last_looks(plan, totals, closed)[0], shares[:, 0] > 0
    last = np.where(goes_on | (arms.windows(design.n_looks)[0] > look), soonest, np.minimum(soonest, look))[:, None]
    lots = in_order(len(last))
    seen, entered = sizes_given_closings(design, plan.accrual, last, lots)
    planned = (entered[look + 1] - entered[look])[:, 0]
    if arms.is_pair or schedule.split != "rounded":
        return planned, np.zeros(len(planned), bool)

    has = entered[look, :, 0].astype(float)
    if schedule.field is not None:
        has += [
            totals[arm][schedule.field] - seen[look, i, 0] if arm in totals else 0 for i, arm in enumerate(arms.names)
        ]
    quotas = sizes_given_closings(design, plan.accrual, last, None)[1][:, :, 0]
    shortfall = (quotas[look] - has) * goes_on
    if goes_on.any() and (spread := np.ptp(shortfall[goes_on])) > _BEYOND_ROUNDING:
        # Blocks do not make up for patients who were lost. That only decides who has the stage's odd patients.
        shortfall = (shortfall - shortfall[goes_on].mean()) / (2 * spread)
    # Closed arms may have held some of the odd patients, so a trial that shrinks takes what its open arms lack.
    has_shrunk = arms.on_drop == "shrink" and planned.sum() < np.diff(plan.enrolled)[look]
    total = round(max((quotas[look + 1] - quotas[look] + shortfall) @ goes_on, 0)) if has_shrunk else planned.sum()
    sizes, reversed_sizes = (
        Blocks(order, arms.has_control, shortfall[:, None]).take(total, shares)[:, 0] for order in (lots, lots[::-1])
    )
    # Arms are tied if they fall short by the same fraction of a patient as one whose size turns on the lots.
    fractions = np.round(shortfall + total * shares[:, 0], 6) % 1
    tied = goes_on & np.isclose(fractions[:, None], fractions[sizes != reversed_sizes], rtol=0, atol=1e-5).any(axis=1)
    tied[: arms.has_control] = False
    return sizes, tied


def _sizes_show_closing(plan: Plan) -> bool:
    """Whether each arm keeps to its planned sizes, so that its size tells when it closed."""
    design, arms = plan.design, plan.design.trial_arms
    none_pending = arms.on_drop == "shrink" and plan.enrolled == design.schedule
    return none_pending and arms.allocation.method == "blocks" and design.description.schedule.field is not None


def _schedule(plan: Plan, last: Array) -> list[float]:
    """The size at each look, if each arm recruits up to the stage in ``last``."""
    design = plan.design
    if design.description.schedule.split == "random":
        return list(design.schedule)
    sizes, _ = sizes_given_closings(design, plan.accrual, last[:, None], in_order(len(last)))
    return sizes.sum(axis=(1, 2)).astype(float).tolist()

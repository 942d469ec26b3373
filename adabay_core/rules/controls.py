"""The controls with whom each arm of a running trial is compared."""

from collections.abc import Mapping
from typing import Any

from ..base.checks import show
from ..base.errors import Argument, InputError
from ..contract.totals import read_arm_data
from ..inputs.design import Design
from ..models.data import Data

_NAME = "concurrent_controls"


def late_arms(design: Design) -> dict[str, int]:
    """The arms that are compared with only some of the controls, and the stage, from 1, in which each opens."""
    arms = design.trial_arms
    if not arms.has_control or arms.controls != "concurrent":
        return {}
    first = dict(zip(arms.treatments, arms.windows(design.n_looks)[0][1:].tolist(), strict=True))
    return {arm: look + 1 for arm, look in first.items() if look > min(first.values())}


def no_patients(design: Design) -> dict[str, Any]:
    """The totals of an arm that has no outcomes yet."""
    return {field.name: 0 for field in design.description.data_fields}


def read_controls(value: Any, data: Any, totals: Data, design: Design) -> dict[str, dict[str, Any]]:
    """Late arms' concurrent controls: as given or, failing that, from the stages in a data file."""
    arms, late, size = design.trial_arms, late_arms(design), design.description.schedule.field
    found = _from_stages(getattr(data, "since_stage", {}), design) if late else {}
    for arm, given in arms.by_name(_NAME, {} if value is None else value, required=False).items():
        if arm not in late:
            raise InputError(
                Argument(_NAME),
                f" is given for {show(arms.name_of(arm))}, but it serves only an arm that opens after others, in a "
                "design with concurrent controls. Remove it.",
            )
        found[arm] = read_arm_data(f"{_NAME}.{arm}", given, design.description)
        if size is not None and found[arm][size] > totals[arms.names[0]][size]:
            raise InputError(
                Argument(_NAME),
                f" has {size} = {found[arm][size]:,.10g} for {show(arm)}, but the whole control arm has only "
                f"{totals[arms.names[0]][size]:,.10g}. The control arm's data must include them.",
            )
    return found


def lacks_controls(design: Design, arm: str) -> InputError:
    """The error for a late arm whose controls are not known."""
    fields = {field.name: ... for field in design.description.data_fields if not field.internal}
    return InputError(
        f"Arm {show(arm)} opens in stage {late_arms(design)[arm]}, and is compared only with the controls who entered "
        "from then on, but the data do not say which they are. Give their totals with ",
        Argument(_NAME, {arm: fields}),
        ", or read a file that has each patient's stage of entry with ",
        Argument("columns", {"stage": "NAME"}),
        ".",
    )


def _from_stages(since: Mapping[str, Mapping[int, Any]], design: Design) -> dict[str, dict[str, Any]]:
    arms = design.trial_arms
    since = arms.by_name("data", since, required=False)
    for arm, first, last in zip(arms.names, *arms.windows(design.n_looks), strict=True):
        if outside := [stage for stage in since.get(arm, ()) if not first < stage <= last + 1]:
            raise InputError(
                f"Arm {show(arm)} has patients in stage {outside[0]}, but recruits only in stages {first + 1} to "
                f"{last + 1}. The stage column must give the stage in which a patient entered, counted from 1."
            )
    if (control := since.get(arms.names[0])) is None:
        return {}
    return {
        arm: next((control[stage] for stage in sorted(control) if stage >= first), no_patients(design))
        for arm, first in late_arms(design).items()
    }

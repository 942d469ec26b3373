"""The standard error at which boundaries are stated, under a prior on the effect."""

import contextlib
from typing import Any, NamedTuple

import numpy as np

from ..base.checks import POSITIVE, is_list, show
from ..base.errors import InputError
from ..display.numbers import settings
from ..engine.samplers.trials import Block, Trials
from ..inputs.accrual import as_accrual
from ..inputs.design import Design
from ..inputs.plan import Plan
from ..inputs.scenario import Scenario, as_scenario, parameter_key, require_parameter
from ..models.effect import estimate_of

# A standard error varies little between trials, so the median of this many is within about 1% of its limit.
_TRIALS = 200


class TypicalErrors(NamedTuple):
    """A standard error for each look, and where they came from, in words."""

    values: tuple[float, ...]
    source: str


def typical_errors(plan: Plan, control: float | None, effect: Any, accrual: Any, stated: Any) -> TypicalErrors:
    """Those that the user stated, or else those of the user's scenario, or else those of a null one."""
    design = plan.design
    given = {"standard_error": stated, "effect": effect, "control": control}
    if len(both := [name for name, value in given.items() if value is not None]) > 1:
        raise InputError(f"{' and '.join(both)} each set the boundaries' standard error. Give only one.")
    if stated is not None:
        values = POSITIVE.check_each("standard_error", stated)
        if len(values) != design.n_looks or (design.n_looks > 1 and not is_list(stated)):
            raise InputError(
                f"standard_error is {show(stated)}, but it falls as the trial grows. Give one for each of the "
                f"{design.n_looks} looks, on the log scale for a ratio."
            )
        return TypicalErrors(tuple(values), "as stated")
    schedule = design.description.schedule
    if schedule.timeline == "simulated" and schedule.field is None and (accrual is None or not both):
        raise InputError(
            f"Under {schedule.name}, the data at a look depend on the accrual and the scenario, and so do the "
            "boundaries. Give accrual, with effect or control; or give standard_error, with one for each look."
        )
    if accrual is None and schedule.timeline == "simulated":
        accrual = {"rate": design.description.example.get("rate", 1)}
    plan = Plan(design, plan.prior, plan.decision, as_accrual(accrual, design))
    if effect is not None:
        return simulated_errors(plan, as_scenario(effect, design, plan.accrual))
    return simulated_errors(plan, _null_scenario(plan, control))


def default_control(design: Design) -> float:
    """A control value where nothing suggests one: the middle of a range with two ends, or else 1 or 0."""
    return float(design.description.parameter.unlink(0.0))


def _null_scenario(plan: Plan, control: float | None) -> Scenario:
    design = plan.design
    if control is not None:
        require_parameter(design, "control")
    allowed = design.description.parameter.range
    control = default_control(design) if control is None else allowed.check("control", control)
    null = {"c": control, "t": float(design.scale.treatment(control, design.delta_null, design))}
    with contextlib.suppress(InputError):
        return as_scenario({parameter_key(design, arm): value for arm, value in null.items()}, design, plan.accrual)
    raise InputError(
        "These boundaries depend on the estimate's standard error, which the design alone does not settle. Give "
        "effect, a scenario such as evaluate_design takes; or give standard_error, with one for each look."
    )


def simulated_errors(plan: Plan, scenario: Scenario) -> TypicalErrors:
    """Each look's median standard error, over a few trials that never stop. The seed is fixed."""
    run = Trials(plan.design, plan.prior, plan.accrual, scenario, _TRIALS, 0)
    blocks, medians = [Block(run, index) for index in range(run.n_blocks)], []
    for _ in plan.design.schedule:
        found = [estimate_of(plan.design, block.advance().statistics, block.n).standard_error for block in blocks]
        medians.append(float(np.median(np.hstack(found))))
    return TypicalErrors(tuple(medians), f"the median under {settings(scenario.values)}")

"""``adabay boundaries``."""

from argparse import Namespace
from typing import Any

import numpy as np
import polars as pl

from adabay_core import InputError, boundaries
from adabay_core.faces.basics import table
from adabay_core.faces.calls import assumed_under, refuse_joint_model, uses_standard_errors
from adabay_core.faces.engine import StoppingRule
from adabay_core.faces.inputs import (
    DesignFile,
    Plan,
    describe_analysis,
    describe_design,
    describe_rules,
    read_design_file,
)
from adabay_core.faces.text import number, paragraph

from .session import assumed_values, check_csv, give_csv, labels_entry, plain_rows, print_json


def run(arguments: Namespace) -> None:
    """Print each look's rule in words. CSV and JSON have every row of the boundaries."""
    file = read_design_file(arguments.file)
    check_csv(arguments, [file.path])
    plan = file.plan
    refuse_joint_model(plan)
    stated = assumed_values(arguments.assume)
    if stated:
        fields = plan.design.description.data_fields
        stated = table("--assume", stated, [field.name for field in fields if not field.internal])
    elif file.scenarios:
        stated = assumed_under(plan, file.scenarios[file.planning_scenario(arguments.scenario)])
    frame = boundaries(plan.design, plan.prior, plan.decision, **_stated_at(file, arguments), **stated)
    if give_csv(arguments, lambda: frame):
        return
    if arguments.json:
        provenance = {"title": file.title, **plan.to_dict()}
        print_json({"boundaries": plain_rows(frame), "provenance": provenance, **labels_entry(plan.design)})
    else:
        print(_describe(file, frame))


def _stated_at(file: DesignFile, arguments: Namespace) -> dict[str, Any]:
    """Where the looks are summarised: as a flag says, or else under the planning scenario."""
    plan = file.plan
    by_error = uses_standard_errors(StoppingRule(plan))
    found: dict[str, Any] = {"accrual": plan.accrual} if by_error or any(plan.decision.stop_enrolment) else {}
    if arguments.control is not None or arguments.standard_error is not None:
        return {**found, "control": arguments.control, "standard_error": arguments.standard_error}
    if plan.design.trial_arms.is_single and arguments.scenario is not None:
        raise InputError("--scenario has no use here: a single arm's boundaries depend on no control. Remove it.")
    if plan.design.trial_arms.is_single or not (file.scenarios or arguments.scenario):
        return found
    scenario = file.scenarios[file.planning_scenario(arguments.scenario)]
    if by_error:
        return {**found, "effect": scenario.values}
    control = scenario.truth.parameter.get("c")
    return found if control is None or np.ndim(control) else {**found, "control": float(control)}


def _enrolment(plan: Plan, look: int) -> str:
    """How many have entered by a look, if that is known, differs from its size, and is not in its summary."""
    design = plan.design
    if design.description.schedule.split != "rounded" or plan.rules.stop_enrolment[look - 1]:
        return ""
    entered = plan.enrolled[look - 1]
    if entered == design.schedule[look - 1]:
        return ""
    about = "about " if design.enrolled is None else ""
    dropouts = ", besides dropouts" if plan.accrual is not None and plan.accrual.dropout_rate else ""
    return f" with outcomes, of {about}{number(entered, 7)} enrolled{dropouts}"


def _describe(file: DesignFile, frame: pl.DataFrame) -> str:
    design, plan = file.plan.design, file.plan
    heading = [
        file.title,
        describe_design(design),
        *describe_analysis(design, plan.prior),
        *describe_rules(design, plan.decision),
    ]
    looks = [
        f"Look {look}, at {number(size, 7)} {design.unit}{_enrolment(file.plan, look)}. {summary}"
        for look, size, summary in frame.filter("reference").select("look", "sample_size", "summary").rows()
    ]
    parts = [paragraph(heading), paragraph(looks)]
    if len(frame) > len(looks):
        parts.append("For other results in the control arm, give --control, or list them with --csv.")
    return "\n\n".join(parts)

"""``adabay assurance``."""

from argparse import Namespace

import polars as pl

from adabay_core import InputError, OperatingCharacteristics, assurance
from adabay_core.faces.engine import by_result
from adabay_core.faces.inputs import DesignFile, read_design_file, read_values, require_parameter
from adabay_report.assurance_wording import describe_assurance, unread_settings

from .session import assumed_values, check_csv, computation, give_csv, labels_entry, print_json
from .shell import say


def run(arguments: Namespace) -> None:
    """Average the operating characteristics over the file's design prior."""
    file = read_design_file(arguments.file)
    plan = file.plan
    require_parameter(plan.design, "A design prior")
    if file.design_prior is None:
        raise InputError(
            f"{file.path} has no [design_prior] table, which says what is believed of the true "
            f"{plan.design.description.parameter.label}. Add one, with a prior or a number for each of "
            f"{', '.join(plan.design.trial_arms.given)}."
        )
    check_csv(arguments, [file.path])
    others = read_values("--assume", assumed_values(arguments.assume), plan.design)
    if unused := unread_settings(plan.design, file.scenarios.values(), others):
        say(f"assurance does not read the scenarios' {', '.join(unused)}. To set one, give --assume KEY=VALUE.")
    with computation(file, arguments) as options:
        oc = assurance(
            plan.design, plan.prior, plan.decision, file.design_prior, plan.accrual, effect=others, **options
        )
    if give_csv(arguments, lambda: _row(file, oc)):
        return
    if arguments.json:
        provenance = {"title": file.title, **oc.provenance}
        print_json({"assurance": oc.eff_prob, **oc.to_dict(), "provenance": provenance, **labels_entry(plan.design)})
    else:
        print(describe_assurance(file.title, plan, oc))


def _row(file: DesignFile, oc: OperatingCharacteristics) -> pl.DataFrame:
    figures = {
        "assurance": oc.eff_prob,
        "assurance_se": oc.standard_error["eff_prob"],
        "false_success_prob": oc.false_success_prob,
        "false_success_prob_se": oc.standard_error.get("false_success_prob"),
    }
    return pl.DataFrame([{"file": str(file.path), "title": file.title, **figures}]).hstack(by_result([oc]))

"""Figures that are averaged over a design prior, in words, for the command and the report alike."""

from collections.abc import Collection, Iterable, Mapping

from adabay_core import Design, OperatingCharacteristics
from adabay_core.faces.engine import analysis_of, arm_table, explain_figures, headline, look_table, methods
from adabay_core.faces.inputs import Plan, Scenario, arm_keys, describe_accrual, describe_design, describe_rules
from adabay_core.faces.text import (
    columns,
    number,
    paragraph,
    percent,
    settings,
    short_names,
    with_error,
    with_notes,
    words,
)

_LONGEST_NAME = 32
# An error rate is a chance under a null. Averaged over a belief that holds true effects too, it is no such thing.
_OF_ERROR_RATES = ("alpha", "family-wise error", "non-binding ignored", "non-binding rules")


def success_in_words(design: Design) -> str:
    """The event whose chance is the assurance."""
    return "that any arm succeeds" if design.trial_arms.are_several else "of success"


def false_success_in_words(plan: Plan) -> str:
    """What is true of a trial whose success is false."""
    design, arms = plan.design, plan.design.trial_arms
    if arms.are_several and not arms.has_control:
        return "an arm succeeds that is not truly the single best"
    if interval := plan.rules.claimed_interval:
        is_null = f"outside the claimed interval, from {interval[0]:.6g} to {interval[1]:.6g}"
    else:
        is_null = f"{design.delta_null:.6g} or {'less' if design.alternative == 'greater' else 'more'}"
    effect = f"true {words(design.effect_scale)}"
    if arms.are_several:
        return f"an arm succeeds whose {effect} against the control is {is_null}"
    if arms.reference is not None:
        against = "the goal of" if arms.goal is not None else "the centre of the external control's prior,"
        return f"the {effect}, against {against} {arms.reference:.6g}, is {is_null}"
    return f"the {effect} is {is_null}"


def unread_settings(design: Design, scenarios: Iterable[Scenario], given: Collection[str] = ()) -> list[str]:
    """What the scenarios set for all arms, besides an effect, and an assurance is not given."""
    known = {*given, *arm_keys(design), *(scale.name for scale in design.description.scales)}
    return sorted({key for scenario in scenarios for key in scenario.values} - known)


def expected_sizes(oc: OperatingCharacteristics) -> dict[str, str]:
    """The expected size by label, after the expected enrolment wherever that differs."""
    size = with_error(number(oc.expected_sample_size), oc.standard_error["expected_sample_size"])
    enrolment = {label: x for label, x in headline(oc).items() if label.startswith("Expected enrolment") and x != size}
    return {**enrolment, f"Expected size ({oc.unit})": size}


def describe_assurance(title: str, plan: Plan, oc: OperatingCharacteristics) -> str:
    """The result of :func:`assurance` in full."""
    design = plan.design
    assurance = with_error(percent(oc.eff_prob), 100 * oc.standard_error["eff_prob"])
    lead = [f"Assurance, the chance {success_in_words(design)} averaged over the design prior: {assurance}"]
    if oc.false_success_prob is not None:
        false = with_error(percent(oc.false_success_prob), 100 * (oc.standard_error.get("false_success_prob") or 0))
        lead.append(f"Chance, given success, that {false_success_in_words(plan)}: {false}")
    heading = [title, describe_design(design), *analysis_of(oc), *describe_rules(design, plan.decision)]
    heading += [*([describe_accrual(plan.accrual, design)] if plan.accrual else []), *_beliefs(oc)]
    figures = {label: value for label, value in headline(oc).items() if _has_meaning(label)}
    arms = arm_table(oc)
    tables = [
        columns({" ": list(figures), "Average": list(figures.values())}, labelled=True),
        columns({**arms, "Arm": short_names(arms["Arm"], _LONGEST_NAME)}, labelled=True) if arms else "",
        columns({label: cells for label, cells in look_table(oc).items() if _has_meaning(label)}),
    ]
    legend = paragraph([line for line in explain_figures(oc) if _has_meaning(line)])
    return with_notes([paragraph(heading), paragraph(lead), *tables, legend, methods([oc])], oc.notes)


def _has_meaning(text: str) -> bool:
    return not any(name in text.lower() for name in _OF_ERROR_RATES)


def _beliefs(oc: OperatingCharacteristics) -> list[str]:
    arms = oc.design.trial_arms
    titles = {arms.name_of(arm): arms.title(arm) for arm in arms.names}
    beliefs = [
        f"Design prior, {titles.get(arm, arm)}: {settings(belief) if isinstance(belief, Mapping) else belief}"
        for arm, belief in oc.effect["design_prior"].items()
    ]
    others = {key: value for key, value in oc.effect.items() if key != "design_prior"}
    return [*beliefs, f"Held at: {settings(others)}"] if others else beliefs

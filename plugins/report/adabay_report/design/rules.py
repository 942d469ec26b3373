"""The design and its rules, in words."""

from collections.abc import Iterator

from adabay_core.faces.engine import shown_outcomes
from adabay_core.faces.inputs import ALL_RULES, RULES, binding_label, describe_accrual, describe_design, describe_rules
from adabay_core.faces.text import words

from ..document import Bullets, Heading, Paragraph, Part
from .subject import Subject, sentences


def section(subject: Subject) -> Iterator[Part]:
    """The claim, each look's rules, and the accrual."""
    plan, design = subject.plan, subject.design
    yield Heading("Design and rules")
    yield Paragraph(sentences(describe_design(design), *_claim(subject)))
    yield Bullets(describe_rules(design, plan.decision))
    yield Paragraph(sentences(*_how_rules_apply(subject)))
    if plan.accrual:
        yield Paragraph(describe_accrual(plan.accrual, design))


def _claim(subject: Subject) -> Iterator[str]:
    design, arms = subject.design, subject.design.trial_arms
    greater = design.alternative == "greater"
    if arms.are_several and not arms.has_control:
        parameter = design.description.parameter.label
        yield f"The best arm is the one with the {'highest' if greater else 'lowest'} {parameter}."
        return
    against = "control" if not arms.is_single else "the external control" if arms.goal is None else "the goal"
    whose = "each treatment arm" if arms.are_several else "treatment"
    yield f"The effect is the {words(design.effect_scale)} of {whose} against {against}."
    if aim := subject.found.aim:
        yield f"The claim is that it lies between {aim[0]:g} and {aim[1]:g}."
    else:
        yield f"The claim is that it is {'above' if greater else 'below'} {design.delta_null:g}."
    if arms.is_single and arms.goal is None:
        yield (
            "True and observed effects are stated against the centre of the external control's prior, "
            f"{arms.reference:.4g}. The rules use the whole of that prior."
        )


def _how_rules_apply(subject: Subject) -> Iterator[str]:
    decision, several = subject.plan.decision, subject.design.trial_arms.are_several
    yield "P is a posterior probability."
    if several:
        first = ", or at the first success" if decision.on_success == "stop" else ""
        yield "An arm closes at the first look where a rule holds for it."
        yield f"The trial ends when no treatment arm is open or still to open{first}."
    elif any(decision.stop_enrolment):
        yield (
            "At each interim look the trial stops, stops enrolling, or goes on if no rule holds. After stopping "
            "enrolment, it waits for the patients who have entered, and applies the last look's efficacy rule to them. "
            "A reversal is a failure of that analysis."
        )
    else:
        yield "The trial stops at the first look where a rule holds."
    stated = [rule for rule in ALL_RULES if any(getattr(decision, rule))]
    together = ["equivalence"] if several and not subject.design.trial_arms.has_control else []
    if len(in_turn := [words(rule) for rule in stated if rule not in together]) > 1:
        yield f"If several hold, the first in this order decides: {', '.join(in_turn)}."
    if together and any(decision.equivalence):
        yield "Equivalence is tested last, on all the arms that are still open, and closes them together."
    who = "An arm that meets no rule at its" if several else "A trial that meets no rule at the"
    yield f"{who} last look is inconclusive."
    if not (shown_outcomes(subject.first) or several or any(decision.stop_enrolment)):
        yield "The figures for futility include such trials."
    if early := [rule for rule in RULES[1:] if any(getattr(subject.plan.rules, rule))]:
        listed = " and ".join(filter(None, [", ".join(early[:-1]), early[-1]]))
        treats = "counts on" if decision.futility_binding else "ignores"
        yield f"Stops for {listed} are {binding_label(decision)}, so the type I error {treats} them."
    if decision.keep_best and not decision.futility_binding:
        yield "Keeping only the best arms always binds, so the type I error counts on it."
    if subject.plan.prior.joint is not None:
        yield "A joint model may read all of a trial's data, so the rules have no table of boundaries."
    elif subject.found.simulates_prediction:
        yield (
            "The predictive probabilities are simulated from all of a trial's data, so the rules have no table of "
            "boundaries."
        )

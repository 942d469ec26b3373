"""A look's boundaries in a sentence."""

from collections.abc import Callable

import numpy as np

from ..base.arrays import Array
from ..display.numbers import number, words
from ..inputs.decision import ALL_RULES, binding_label, rule_label
from ..inputs.wording import effect_unit
from ..rules.stopping import StoppingRule
from .boundary_regions import FAVOURABLE, WAYS, Span, Stretches

#: The observed effect at some values of the treatment statistic.
Observed = Callable[[Array], Array]


def describe_look(stopping: StoppingRule, look: int, stretches: Stretches, row: int, observed: Observed) -> str:
    """What each result leads to at one control value. Every span of every rule is named."""
    design, rules = stopping.plan.design, stopping.rules
    spans = {outcome: stretches.spans(row, outcome) for outcome in WAYS}
    is_last, ending = look == design.n_looks - 1, []
    if is_last:
        futility_is_the_rest = not spans["inconclusive"] and bool(spans["futility"])
        # With two arms and no rule but efficacy at the end, results have no finer word than futility for a failure.
        one_failure = _has_one_failure(stopping) and not design.trial_arms.is_single
        if futility_is_the_rest or one_failure:
            spans["futility"], ending = [], ["every other result is futile"]
        elif spans["inconclusive"]:
            ending = ["every other result is inconclusive"]
    elif any(rules.stop_enrolment) and spans["inconclusive"]:
        ending = ["otherwise go on"]
    if design.trial_arms.is_single:
        clauses = [_single_arm_clause(stopping, look, rule, spans[rule]) for rule in ALL_RULES if spans[rule]]
        if not clauses:
            return "no result shows efficacy" if is_last else "continue, whatever the result"
        return "; ".join(clauses + ending)
    clauses = []
    for rule in ALL_RULES:
        if spans[rule]:
            where = ", or at ".join(_two_arm_span(stopping, rule, span, observed) for span in spans[rule])
            clauses.append(f"{rule if is_last else rule_label(stopping.plan.decision, rule)} at {where}")
        elif rule == "stop_enrolment":
            clauses += ["no result stops enrolment alone"] if rule in rules.tested(look) else []
        elif rule == "efficacy" or (not is_last and (rule == "futility" or rule in rules.tested(look))):
            clauses.append(f"no stop for {rule}")
    return "; ".join(clauses + ending)


def _has_one_failure(stopping: StoppingRule) -> bool:
    rules = stopping.rules
    return not (any(rules.harm) or any(rules.equivalence) or rules.has_interval_aim or rules.final)


def _two_arm_span(stopping: StoppingRule, rule: str, span: Span, observed: Observed) -> str:
    staircase = stopping.model.staircase
    upwards = span.to_greatest and (not span.from_least or (rule in FAVOURABLE) == (stopping.model.sign > 0))
    if upwards:
        template, ends = ">= {}", [span.low]
    elif span.from_least:
        template, ends = "<= {}", [span.high]
    elif span.low == span.high:
        template, ends = "= {}", [span.low]
    else:
        template, ends = "from {} to {}", [span.low, span.high]
    if not np.isfinite(ends).all():
        return "any result"
    effects = observed(np.array(ends))
    design = stopping.plan.design
    arm, unit = design.labels.arms.get("t", "treatment"), effect_unit(design)
    effect = f"an observed {words(design.effect_scale)} {template.format(*(f'{x:.4g}' for x in effects))}"
    effect += f" {unit}" if unit else ""
    if staircase and staircase.discrete:
        counted = f"{arm} {staircase.statistic} {template.format(*(f'{x:,.0f}' for x in ends))}"
        return f"{counted}, which is {effect}" if np.isfinite(effects).all() else counted
    if np.isfinite(effects).all():
        return effect
    return f"a {arm} {design.description.parameter.label} {template.format(*map(number, ends))}"


def _single_arm_clause(stopping: StoppingRule, look: int, rule: str, spans: list[Span]) -> str:
    if spans[0].from_least and spans[0].to_greatest:
        when = "whatever the result"
    else:
        when = f"if {_single_arm_result(stopping, look, spans)}"
    if look == stopping.plan.design.n_looks - 1:
        return f"conclude {rule} {when}"
    if rule == "stop_enrolment":
        return f"stop enrolment {when}"
    return f"stop for {rule} {when}" + ("" if rule == "efficacy" else f" ({binding_label(stopping.plan.decision)})")


def _single_arm_result(stopping: StoppingRule, look: int, spans: list[Span]) -> str:
    """Some results as a clinician says them, such as "3 or fewer of 13 respond"."""
    design, staircase = stopping.plan.design, stopping.model.staircase
    size = number(design.schedule[look], 7)
    if staircase is None or not staircase.discrete:
        name = staircase.statistic if staircase else design.description.parameter.label
        return f"the observed {words(name)} after {size} {design.unit} is {_listed(list(map(_real_span, spans)))}"
    counts = _listed(list(map(_count_span, spans)))
    if staircase.verb:
        return f"{counts} of {size} {staircase.verb}"
    return f"there are {counts} {words(staircase.statistic)} with a total {words(staircase.size)} of {size}"


def _listed(spans: list[str]) -> str:
    return spans[0] if len(spans) == 1 else ", or ".join(spans)


def _count_span(span: Span) -> str:
    if span.low == span.high:
        return f"{span.low:,.0f}" if span.from_least or span.to_greatest else f"exactly {span.low:,.0f}"
    if span.from_least:
        return f"{span.high:,.0f} or fewer"
    return f"{span.low:,.0f} or more" if span.to_greatest else f"{span.low:,.0f} to {span.high:,.0f}"


def _real_span(span: Span) -> str:
    if span.from_least:
        return f"{span.high:.6g} or less"
    return f"{span.low:.6g} or more" if span.to_greatest else f"from {span.low:.6g} to {span.high:.6g}"

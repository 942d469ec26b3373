"""A design, its rules and its accrual in words, for printed results and the report alike."""

import itertools
from collections.abc import Sequence

import numpy as np

from ..display.numbers import a_capital, number, plural, settings, words
from .accrual import Accrual
from .adapter import pair_of
from .criteria import Criterion
from .decision import ALL_RULES, Decision, can_fail_early, rule_label
from .design import Design
from .prior import Prior
from .stages import ratios_of


def describe_design(design: Design) -> str:
    """The endpoint, looks and direction in a sentence."""
    looks = f"{design.n_looks} {plural('look', design.n_looks)} at {_listed(design.schedule)} {design.unit}"
    allocation = _describe_arms(design)
    if design.trial_arms.is_single:
        goal = design.trial_arms.goal
        against = (
            "an external control"
            if goal is None
            else f"a goal of {goal:.6g} for the {design.description.parameter.label}"
        )
        own = {arm: f" ({label})" for arm, label in design.labels.arms.items()}
        allocation = f"in a single arm{own.get('t', '')} against {against}{own.get('c', '')}"
    options = f", {settings(design.options)}" if design.options else ""
    enrolled = "" if design.enrolled is None else f" The numbers enrolled by each look are {_listed(design.enrolled)}."
    return (
        f"{a_capital(design.description.in_words or design.endpoint)} endpoint with {looks}, "
        f"{allocation}{options}.{enrolled}{_describe_allocation(design)}{_describe_labels(design)}"
    )


def _describe_labels(design: Design) -> str:
    """The outcome and the units, in sentences that each begin with a space."""
    labels = design.labels
    outcome = ", ".join(filter(None, [labels.outcome, labels.unit and f"measured in {labels.unit}"]))
    return (f" The outcome is {outcome}." if outcome else "") + (
        f" Time is in {labels.time_unit}." if labels.time_unit else ""
    )


def effect_unit(design: Design) -> str | None:
    """The outcome's unit, if the effect is in it too: that is, if it is a plain difference of unbounded parameters."""
    allowed = design.description.parameter.range
    if design.labels.unit is None or design.scale.is_ratio or np.isfinite([allowed.low, allowed.high]).any():
        return None
    is_difference = design.scale.effect(np.float64(1), np.float64(4), design) == 3
    return design.labels.unit if is_difference else None


def effect_label(design: Design) -> str:
    """The effect with its outcome and unit, where those are known, such as "mean difference in weight (kg)"."""
    outcome, unit = design.labels.outcome, effect_unit(design)
    return words(design.effect_scale) + (f" in {outcome}" if outcome else "") + (f" ({unit})" if unit else "")


def describe_analysis(design: Design, prior: Prior) -> list[str]:
    """The likelihood, the model and the prior, unless the priors are on the arms."""
    if prior.joint is not None:
        return prior.joint.describe(design)
    if prior.effect is None:
        return []
    each = " Each treatment arm is compared with the control alone." if design.trial_arms.are_several else ""
    return [
        f"The likelihood is normal, around an estimate of the {link_label(design)} with its standard error, "
        f"from {pair_of(design).regression.name}.{each}",
        f"The prior on the {link_label(design)} is {prior.effect.formula()}.",
    ]


def link_label(design: Design) -> str:
    """The effect on its link scale, such as "log odds ratio"."""
    return f"{'log ' if design.scale.is_ratio else ''}{words(design.effect_scale)}"


def _listed(sizes: Sequence[float]) -> str:
    shown = [number(size, 7) for size in sizes]
    return "; ".join(shown if len(shown) <= 10 else [*shown[:3], "...", shown[-1]])


def _describe_arms(design: Design) -> str:
    arms = design.trial_arms
    if not arms.are_several:
        return f"{design.allocation_ratio:g}:1 allocation to {arms.label('t')} and {arms.label('c')}"
    first, *others = map(arms.label, arms.names)
    names = ", ".join([f"{first} (the control)" if arms.has_control else first, *others])
    ratios = ":".join(f"{ratio:.4g}" for ratio in ratios_of(design))
    return f"{ratios} allocation to {names}{'' if arms.has_control else ', with no control'}"


def _describe_allocation(design: Design) -> str:
    """How the shares and the open arms change, in sentences that each begin with a space."""
    arms, allocation, sentences = design.trial_arms, design.trial_arms.allocation, []
    if allocation.method == "simple":
        sentences.append("Each patient's arm is drawn at random.")
    if allocation.is_adaptive:
        power = ", ".join(f"{x:g}" for x in np.atleast_1d(allocation.power))
        measures = {
            "best": "P(best)",
            "superior": "P(better than the control)",
            "information": "P(best) x posterior variance / (n + 1)",
        }
        weights = (
            "from a function" if callable(allocation.method) else f"{measures[allocation.method]}, to the power {power}"
        )
        floor = f", with a floor of {allocation.floor:g}" if allocation.floor else ""
        sentences.append(f"After the first stage, allocation adapts with weights {weights}{floor}.")
        shares = {
            "ratio": "keeps its fixed share",
            "match": "matches the leading arm",
            "adaptive": "adapts like any arm",
        }
        if arms.has_control:
            sentences.append(
                f"The control {shares.get(str(allocation.control), f'has a share of {allocation.control}')}."
            )
    if arms.open_looks:
        shown = [arms.labels.arms.get(arm, arms.name_of(arm)) for arm in arms.names]
        windows = list(zip(shown, arms.open_looks, strict=True))[arms.has_control :]
        sentences.append(f"The arms recruit for looks {', '.join(f'{a}-{b} ({arm})' for arm, (a, b) in windows)}.")
        sentences += [f"Each is compared with {arms.controls} controls."] if arms.has_control else []
    if arms.are_several:
        shrinks = arms.on_drop == "shrink"
        sentences.append(
            f"When an arm closes, {'the trial gets smaller' if shrinks else 'the others take its patients'}."
        )
    return "".join(f" {sentence}" for sentence in sentences)


def describe_accrual(accrual: Accrual, design: Design) -> str:
    """Recruitment, follow-up and dropout in a sentence."""
    flows = design.description.schedule.timeline == "flow"
    what = f"the size, in {design.unit}, grows" if flows else "patients arrive at random"
    if accrual.model == "callback":
        parts = [f"entry times from the function {accrual.to_dict()['callback']}"]
    else:
        starts, rates, _ = accrual.pieces()
        periods = [
            f"{rate:g} from time {start:g}" if len(rates) > 1 else f"{rate:g}"
            for start, rate in zip(starts, rates, strict=True)
        ]
        parts = [f"{what} at a rate of {', '.join(periods)}"]
    if accrual.n_max:
        parts.append(f"at most {accrual.n_max:,} patients")
    if accrual.follow_up:
        parts.append(f"{'an exposure' if flows else 'a follow-up'} of {accrual.follow_up:g} for each patient")
    if accrual.dropout_rate is not None:
        arms = design.trial_arms
        hazards = [f"{accrual.dropout_hazard(arm):g} on {arms.label(arm)}" for arm in arms.names]
        parts.append(f"exponential dropout at a rate of {' and '.join(hazards)}")
    time = f", with time in {design.labels.time_unit}" if design.labels.time_unit else ""
    return f"Accrual{time}: {'; '.join(parts)}."


def describe_criterion(criterion: Criterion, design: Design, efficacy: bool) -> str:
    """One criterion as a formula."""
    if criterion.best_prob is not None:
        return f"P(best) {'>' if efficacy else '<'} {criterion.best_prob:.10g}"
    if criterion.worst_prob is not None:
        return f"P(worst) > {criterion.worst_prob:.10g}"
    if criterion.predictive_prob is not None:
        return f"predictive probability of final success {'>' if efficacy else '<'} {criterion.predictive_prob:.10g}"
    threshold = design.delta_null if criterion.threshold_effect is None else criterion.threshold_effect
    if criterion.benefit_prob_below is not None:
        return f"{tail_label(design, threshold, True)} < {criterion.benefit_prob_below:.10g}"
    return f"{tail_label(design, threshold, efficacy)} > {criterion.threshold_prob:.10g}"


def tail_label(design: Design, threshold: float | tuple[float, float], efficacy: bool) -> str:
    """The posterior probability that a criterion reads: on the favourable side or the other, or within an interval."""
    if isinstance(threshold, tuple) and design.trial_arms.are_several and not design.trial_arms.has_control:
        return f"P(all open arms lie within a {words(design.effect_scale)} of {threshold[1]:.6g})"
    if isinstance(threshold, tuple):
        return f"P({threshold[0]:.6g} < {words(design.effect_scale)} < {threshold[1]:.6g})"
    sign = ">" if efficacy == (design.alternative == "greater") else "<"
    return f"P({words(design.effect_scale)} {sign} {threshold:.6g})"


def describe_rules(design: Design, decision: Decision) -> list[str]:
    """A line for each run of looks that share a rule."""
    lines = []
    for side in ALL_RULES:
        label = rule_label(decision, side).capitalize()
        rules = list(enumerate(decision.by_look(side, design.n_looks), 1))
        if side == "stop_enrolment" or (side != "efficacy" and not rules[-1][1]):
            rules.pop()
        if not any(criteria for _, criteria in rules):
            lines += ["No early stop for futility."] if side == "futility" else []
            continue
        for criteria, run in itertools.groupby(rules, key=lambda item: item[1]):
            looks = [look for look, _ in run]
            when = f"look {looks[0]}" if len(looks) == 1 else f"looks {looks[0]}-{looks[-1]}"
            rule = " and ".join(
                describe_criterion(item, design, side in ("efficacy", "stop_enrolment")) for item in criteria
            )
            rule = rule.replace("final success", "success with those enrolled") if side == "stop_enrolment" else rule
            lines.append(f"{label} at {when}: {rule or 'no stop'}")
    if decision.keep_best:
        lines.append(
            f"After each look's rules, the best {'; '.join(map(str, decision.keep_best))} treatment arms go on."
        )
    if design.trial_arms.are_several:
        ends = (
            "the trial ends at the first success"
            if decision.on_success == "stop"
            else "the others go on after a success"
        )
        lines.append(f"The rules apply to each open treatment arm, and {ends}.")
    return lines


def alpha_label(decision: Decision) -> str:
    """What ``alpha`` is, under this kind of futility rule."""
    if not can_fail_early(decision):
        return "alpha (no futility rule)"
    if any(decision.harm) or any(decision.equivalence):
        return "alpha (all rules bind)" if decision.futility_binding else "alpha (non-binding rules ignored)"
    return f"alpha ({futility_in_alpha(decision.futility_binding)})"


def futility_in_alpha(binding: bool) -> str:
    """How a type I error treats futility stops."""
    return "binding futility" if binding else "non-binding futility ignored"

"""Cautions about what a user has stated: input that is valid, but is probably not what was meant."""

import math
import re
from collections.abc import Mapping, Sequence

from ..base.cautions import Caution, caution, cautions_in
from ..base.checks import canonical
from ..display.numbers import words
from ..priors.conflict import outer_probability
from ..priors.normal_inverse_gamma import NormalInverseGamma
from .criteria import Criterion, kind_of, value_of
from .decision import RULES
from .design import Design
from .far_thresholds import Control, far_threshold
from .measures import effect_thresholds
from .plan import Plan
from .prior import arm_sigma
from .rank_cautions import all_close_at_once
from .scenario import Scenario, parameter_key, true_effect
from .wording import describe_criterion, tail_label

# A tail beyond 7 standard deviations. Conflict that is explored on purpose is a few.
_FAR_OUTSIDE = 1e-12
# A rule that needs less posterior probability than this is more likely a p-value, or the other tail, than a choice.
_IMPLAUSIBLY_LOW = 1 / 3
# A scenario with one of these words in its name is unfavourable on purpose.
_MEANT_TO_HARM = re.compile(
    r"harm|wors|inferior|null|h0|negative|advers|detriment|opposite|revers|wrong|toxic|bad", re.I
)


def cautions_about(plan: Plan, scenarios: Sequence[Scenario] = ()) -> list[Caution]:
    """Every caution about a plan's priors and rules, and about scenarios that the user chose."""
    found = [
        note for prior in (*plan.prior.arms.values(), plan.prior.effect) if prior for note in cautions_in(prior.notes)
    ]
    for side in RULES:
        found += _repeated_criteria(plan, side) + _reversed_threshold(plan, side)
    found += far_threshold(plan, _control(plan, scenarios)) or _undone_margin(plan)
    found += all_close_at_once(plan) + _nothing_adapts(plan.design)
    for scenario in scenarios:
        found += prior_conflict(plan, scenario)
    return found


def prior_conflict(plan: Plan, scenario: Scenario) -> list[Caution]:
    """A truth so far outside an arm's prior that the two are probably in different units."""
    parameter = plan.design.description.parameter
    for arm in plan.design.trial_arms.names if plan.prior.arms else ():
        value = scenario.truth.parameter.get(arm)
        if not (isinstance(value, float) and parameter.range.low < value < parameter.range.high):
            continue
        prior = plan.prior.arms[arm]
        sigma = true_sigma(plan, scenario, arm)
        if outer_probability(prior, value, sigma) < _FAR_OUTSIDE:
            spread = f", with a standard deviation of {sigma:g}," if prior.family == NormalInverseGamma.family else ""
            message = (
                f"The scenario's {parameter_key(plan.design, arm)} = {value:g}{spread} lies far outside that arm's "
                f"prior, {prior.formula()}, which gives such a value a probability below {_FAR_OUTSIDE:g}. The prior "
                "may then decide the result. Check that both are in the same units, or widen the prior."
            )
            return [caution(message, "prior conflict")]
    return []


def wrong_side(design: Design, scenarios: Mapping[str, Scenario]) -> list[Caution]:
    """Named scenarios whose benefit is in the direction that the design takes for harm."""
    sign = 1 if design.alternative == "greater" else -1
    effects = {name: x for name, item in scenarios.items() if (x := true_effect(item, design)) is not None}
    off_null = {name: x for name, x in effects.items() if not math.isclose(x, design.delta_null, abs_tol=1e-12)}
    any_benefit = any(sign * (x - design.delta_null) > 0 for x in off_null.values())
    for name, effect in off_null.items():
        # With a margin of superiority, no effect at all is also short of the null, and is no mistake.
        harmful = sign * (effect - design.delta_null) < 0 and sign * (effect - design.scale.null) < -1e-12
        if harmful and not _MEANT_TO_HARM.search(name) and (not any_benefit or canonical(name) == "alternative"):
            message = (
                f"The scenario {name!r} has a {words(design.effect_scale)} of {effect:.4g}, but alternative is "
                f"{design.alternative!r}, so the design takes that for harm and has no power there. If it is the "
                f"benefit, set alternative to {'less' if sign > 0 else 'greater'!r}."
            )
            return [caution(message, "wrong side")]
    return []


def true_sigma(plan: Plan, scenario: Scenario, arm: str) -> float | None:
    """The outcome's true standard deviation in an arm: the scenario's, or else the design's."""
    sigma = scenario.truth.options.get("sigma", arm_sigma(plan.design, arm))
    sigma = sigma.get(arm, sigma.get(plan.design.trial_arms.name_of(arm))) if isinstance(sigma, Mapping) else sigma
    return float(sigma) if isinstance(sigma, int | float) else None


def _control(plan: Plan, scenarios: Sequence[Scenario]) -> Control:
    """What is known of the control: from the first scenario, or else from the design."""
    arms = plan.design.trial_arms
    if not scenarios:
        return Control(arms.reference, arm_sigma(plan.design, arms.names[0]))
    value = arms.reference if arms.is_single else scenarios[0].truth.parameter.get(arms.names[0])
    return Control(value if isinstance(value, float) else None, true_sigma(plan, scenarios[0], arms.names[0]))


def _repeated_criteria(plan: Plan, side: str) -> list[Caution]:
    """Criteria at one look that differ only in their probability were meant for different looks."""
    by_look = plan.decision.by_look(side, plan.design.n_looks)
    for look, criteria in enumerate(by_look, 1):
        for first in criteria:
            alike = [item for item in criteria if _measure(item, plan.design) == _measure(first, plan.design)]
            if len(set(values := [value_of(item) for item in alike])) == 1:
                continue
            key = kind_of(first)
            per_look = ", ".join(str([{**first.to_dict(), key: value}]) for value in values)
            where, remedy = f"look {look}", "Give each criterion the looks at which it alone is to apply."
            if len(set(by_look)) == 1:
                where, remedy = (
                    "every look",
                    f"For a threshold that changes, give one list for each look: [{per_look}].",
                )
            message = (
                f"The {side} rule has {len(values)} criteria that differ only in {key}. Criteria in one list must all "
                f"hold, so the strictest applies at {where}. {remedy}"
            )
            return [caution(message, f"repeated {side} criteria")]
    return []


def _measure(criterion: Criterion, design: Design) -> object:
    return kind_of(criterion), design.delta_null if criterion.threshold_effect is None else criterion.threshold_effect


def _reversed_threshold(plan: Plan, side: str) -> list[Caution]:
    """One lax criterion at every look, such as futility at 0.1 where "P(benefit) < 0.1" was meant."""
    design, efficacy = plan.design, side == "efficacy"
    rule = getattr(plan.decision, side)
    by_look = plan.decision.by_look(side, design.n_looks)[: design.n_looks if efficacy else -1]
    # A futility threshold that is given for the one interim look alone is a boundary that someone has computed.
    computed = not efficacy and len(by_look) == 1 and any(isinstance(item, tuple) for item in rule)
    if len(set(by_look)) != 1 or len(by_look[0]) != 1 or computed:
        return []
    (criterion,), sign = by_look[0], 1 if design.alternative == "greater" else -1
    if isinstance(criterion.threshold_effect, tuple) or kind_of(criterion) in ("best_prob", "worst_prob"):
        return []
    value, key = value_of(criterion), kind_of(criterion)
    if (1 - value if key != "threshold_prob" and not efficacy else value) >= _IMPLAUSIBLY_LOW or value in (0, 1):
        return []
    # A modest chance of an effect well beyond the null is a rule that people do choose.
    beyond = 0 if criterion.threshold_effect is None else sign * (criterion.threshold_effect - design.delta_null)
    if (beyond > 0) if efficacy else (beyond < 0):
        return []
    meant = _other_tail(criterion, design, efficacy) if key == "threshold_prob" else ""
    message = (
        f"The trial stops for {side} whenever {describe_criterion(criterion, design, efficacy)}, which is very easily "
        f"met. If you meant the reverse{meant}, give {key} = {1 - value:.10g}."
    )
    return [caution(message, f"reversed {side} threshold")]


def _other_tail(criterion: Criterion, design: Design, efficacy: bool) -> str:
    threshold = design.delta_null if criterion.threshold_effect is None else criterion.threshold_effect
    return f", {tail_label(design, threshold, not efficacy)} < {value_of(criterion):g}"


def _undone_margin(plan: Plan) -> list[Caution]:
    """An efficacy rule that never tests the margin that the design states."""
    design, sign = plan.design, 1 if plan.design.alternative == "greater" else -1
    thresholds = [x for look in plan.rules.efficacy for item in look for x in effect_thresholds(item.measure)]
    if (
        design.delta_null == design.scale.null
        or design.delta_null in thresholds
        or not thresholds
        or plan.rules.has_interval_aim
    ):
        return []
    # A threshold that is stricter than the margin, and is not simply "no effect", was chosen on purpose.
    if design.scale.null not in thresholds and max(sign * x for x in thresholds) > sign * design.delta_null:
        return []
    message = (
        f"delta_null is {design.delta_null:g}, but the efficacy rule has threshold_effect = {thresholds[-1]:g}, so it "
        f"tests {tail_label(design, thresholds[-1], True)} and the margin plays no part. To test the margin, remove "
        "threshold_effect."
    )
    return [caution(message, "undone margin")]


def _nothing_adapts(design: Design) -> list[Caution]:
    """With two arms, a control whose share is set leaves the treatment all the rest."""
    allocation = design.trial_arms.allocation
    if not (design.trial_arms.is_pair and allocation.is_adaptive) or allocation.control == "adaptive":
        return []
    message = (
        f"The allocation is adaptive, but allocation.control is {allocation.control!r}, which sets the control's "
        "share. With two arms, nothing is then left to adapt. Give control = 'adaptive' in the allocation."
    )
    return [caution(message, "nothing adapts")]

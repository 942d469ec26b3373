"""The treatment arms for which a success would be a false one."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..base.cautions import Caution, caution
from ..contract.trials import Truth
from ..display.numbers import words
from ..inputs.adapter import pair_of
from ..inputs.design import Design
from ..inputs.plan import Plan
from ..inputs.scenario import Scenario

#: An effect this near to the null differs from it only by rounding.
ON_THE_NULL = 1e-9
# An effect within this share of the design's own effects from the null was meant to be on it.
_MEANT_AS_NULL = 0.01


def depth_in_claim(plan: Plan, effect: Any) -> Any:
    """How far an effect lies inside what a success claims. It is 0 or less for a null."""
    if interval := plan.rules.claimed_interval:
        return np.minimum(effect - interval[0], interval[1] - effect)
    return (effect - plan.design.delta_null) * (1 if plan.design.alternative == "greater" else -1)


def null_arms(plan: Plan, truths: Mapping[str, Truth]) -> dict[str, Any]:
    """For each treatment arm: whether it truly is no better than ``delta_null``, with an entry per trial if
    that varies.

    With no control, that is every arm but a single best. With an interval as the aim, it is any whose effect lies
    outside. An arm whose parameter changes with time is null if it is so at every time.
    """
    design, arms = plan.design, plan.design.trial_arms

    def no_better(control: Any, treatment: Any, arm: str) -> Any:
        null = depth_in_claim(plan, _effect(design, control, treatment, arm)) <= ON_THE_NULL
        return null.all() if isinstance(control, tuple) or isinstance(treatment, tuple) else null

    if not design.description.has_parameter:
        return {arm: depth_in_claim(plan, np.float64(truths[arm].effect)) <= ON_THE_NULL for arm in arms.treatments}
    if not all(truth.parameter for truth in truths.values()):
        return {}  # the plugin's scenarios have no parameters by which to tell
    if arms.has_control or arms.is_single:
        return {arm: no_better(truths[arm].parameter["c"], truths[arm].parameter["t"], arm) for arm in arms.treatments}
    own = {arm: truths[arm].parameter[arms.role(arm)] for arm in arms.names}
    return {arm: np.any([no_better(own[other], own[arm], arm) for other in own if other != arm], axis=0) for arm in own}


def rounded_nulls(plan: Plan, scenarios: Mapping[str, Scenario]) -> list[Caution]:
    """A scenario that misses the null by a hair, on the side where its false successes would count as true ones."""
    design, arms = plan.design, plan.design.trial_arms
    effects = {}
    for name, scenario in scenarios.items():
        for arm in arms.treatments if arms.has_control or arms.is_single else ():
            values = [scenario.pairs[arm].parameter.get(role) for role in ("c", "t")]
            if all(isinstance(value, int | float) for value in values):
                effects[name, arm] = float(_effect(design, values[0], values[1], arm))
            elif (effect := scenario.pairs[arm].effect) is not None:
                effects[name, arm] = float(effect)
    depths = {key: depth_in_claim(plan, effect) for key, effect in effects.items() if np.isfinite(effect)}
    reach = max([abs(depth_in_claim(plan, design.scale.null)), *depths.values()])
    for (name, arm), depth in depths.items():
        if ON_THE_NULL < depth < _MEANT_AS_NULL * reach:
            where = f" in arm {arm!r}" if arms.are_several else ""
            message = (
                f"The scenario {name!r} has a {words(design.effect_scale)} of {effects[name, arm]:.6g}{where}, which "
                f"is better than the null by only {depth:.2g}. A success there counts as power, and not as a type I "
                "error. If it is meant as a null, give its values to 12 digits, or round them the other way."
            )
            return [caution(message, "rounded null")]
    return []


def _effect(design: Design, control: Any, treatment: Any, arm: str) -> Any:
    with np.errstate(all="ignore"):
        effect = pair_of(design, arm).effect(np.asarray(control, dtype=float), np.asarray(treatment, dtype=float))
    return np.where(np.isnan(effect), design.scale.null, effect)  # as when neither arm can have an event

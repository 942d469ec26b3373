"""A scenario like a given one, but with another effect."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from ..base.checks import is_list
from ..base.errors import InputError
from ..contract import registry
from ..engine.null_arms import depth_in_claim
from ..inputs.adapter import pair_of
from ..inputs.design import Design
from ..inputs.plan import Plan
from ..inputs.scenario import Scenario, arm_keys, as_scenario, parameter_key


def compared_parameters(base: Scenario, design: Design, arm: str) -> tuple[Any, Any]:
    """The control's parameter and an arm's. Each is a number, a list such as hazards by period, or None.

    With no control, the best of the other arms takes its place.
    """
    if design.trial_arms.are_several and not design.trial_arms.has_control:
        best = max if design.alternative == "greater" else min
        rivals = [value for name, value in base.truth.parameter.items() if name != arm]
        return best(rivals, key=lambda value: float(np.mean(value))), base.truth.parameter[arm]
    stated = [base.values.get(parameter_key(design, name)) for name in (design.trial_arms.names[0], arm)]
    if design.trial_arms.has_control and is_list(stated[0]):
        return stated[0], stated[1]
    return base.pairs[arm].parameter.get("c"), base.pairs[arm].parameter.get("t")


def mean_effect(base: Scenario, design: Design, arm: str) -> float:
    """An arm's effect, averaged over any periods. It only sets the curve's span, and is the null's if unknown."""
    control, treatment = (np.asarray(x, dtype=float) for x in compared_parameters(base, design, arm))
    with np.errstate(all="ignore"):
        effect = float(np.mean(design.scale.effect(control, treatment, design)))
    return effect if np.isfinite(effect) else design.delta_null


def leading_arm(base: Scenario, plan: Plan) -> str:
    """The treatment arm whose effect lies furthest inside what a success claims; of equals, the last."""
    arms = reversed(plan.design.trial_arms.treatments)
    return max(arms, key=lambda arm: float(depth_in_claim(plan, mean_effect(base, plan.design, arm))))


def parameter_at(base: Scenario, design: Design, arm: str, effect: float) -> Any:
    """The parameter that gives an arm this effect."""
    control = np.asarray(compared_parameters(base, design, arm)[0], dtype=float)
    with np.errstate(all="ignore"):
        return np.asarray(design.scale.treatment(control, effect, design)).tolist()


def with_effect(plan: Plan, base: Scenario, effect: float) -> Scenario:
    """The scenario in which the leading arm has this effect. An effect that all treatments share stays shared."""
    design = plan.design
    design.scale.range.check(design.effect_scale, effect)
    if registry.get(design.endpoint).offers("scenario_with_effect") and design.trial_arms.is_pair:
        return as_scenario(_from_plugin(base, design, effect), design, plan.accrual)
    return as_scenario(_from_keys(plan, base, effect), design, plan.accrual)


def _from_plugin(base: Scenario, design: Design, effect: float) -> Mapping[str, Any]:
    """The plugin knows the arms as c and t, whatever the user calls them."""
    plain = {key: f"{stem}_{arm}" for key, (stem, arm) in arm_keys(design).items()}
    named = {value: key for key, value in reversed(plain.items())}
    values = {plain.get(key, key): value for key, value in base.values.items()}
    plugin = registry.get(design.endpoint)
    moved = plugin.call("scenario_with_effect", values=values, effect=effect, design=pair_of(design).unnamed)
    return {named.get(key, key): value for key, value in moved.items()}


def _from_keys(plan: Plan, base: Scenario, effect: float) -> Mapping[str, Any]:
    """Change the key that states the effect, or else the arm's parameter."""
    design, values, arm = plan.design, base.values, leading_arm(base, plan)
    own = {key: stem for key, (stem, owner) in arm_keys(design).items() if owner == arm and key in values}
    scales = {scale.name: scale for scale in design.description.scales}
    stated = [key for key in own if own[key] in scales] + [key for key in values if key in scales]
    if stated and own.get(stated[0], stated[0]) == design.effect_scale:
        return {**values, stated[0]: effect}
    control = compared_parameters(base, design, arm)[0]
    if control is not None:
        parameter, key = parameter_at(base, design, arm, effect), parameter_key(design, arm)
        if stated:
            with np.errstate(all="ignore"):
                scale = scales[own.get(stated[0], stated[0])]
                converted = np.ravel(scale.effect(np.asarray(control), np.asarray(parameter), design))
            if np.allclose(converted, converted[0], rtol=1e-9, atol=0):
                return {**values, stated[0]: float(converted[0])}
        elif key in values:
            return {**values, key: parameter}
        else:
            # Another key stands for the parameter, as a median does for a hazard. It is the one that can give way.
            present = base.pairs[arm].parameter["t"]
            for given in own:
                others = {name: value for name, value in values.items() if name != given}
                with suppress(InputError):
                    as_scenario({**others, key: present}, design, plan.accrual)
                    return {**others, key: parameter}
    raise InputError(
        f"The scenario has no single {design.effect_scale} to move. State each scenario of interest in full, "
        "and give them to evaluate_grid."
    )

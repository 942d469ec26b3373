"""``adabay curve``."""

from argparse import Namespace
from contextlib import suppress
from typing import Any

import numpy as np
import polars as pl

from adabay_core import Design, InputError
from adabay_core.faces.basics import REAL, Range, Settings, canonical, context, is_list
from adabay_core.faces.calls import MAX_SCENARIOS, evaluate_scenarios, grid_frame
from adabay_core.faces.engine import depth_in_claim, describe_curve
from adabay_core.faces.inputs import (
    DesignFile,
    Plan,
    Scenario,
    arm_keys,
    as_scenario,
    parameter_key,
    read_design_file,
    read_values,
    require_parameter,
)
from adabay_core.faces.text import paragraph, words

from .session import check_csv, computation, give_csv, labels_entry, plain_rows, print_json

_POINTS = 17
# By default there are this many steps from no benefit to the scenario's.
_STEPS = 8


def run(arguments: Namespace) -> None:
    """Evaluate one scenario at many values of one of its keys."""
    file = read_design_file(arguments.file)
    check_csv(arguments, [file.path])
    name, design = file.planning_scenario(arguments.scenario), file.plan.design
    base = file.scenarios[name]
    key = _chosen_key(arguments.vary, base, file.plan)
    values = _stated_values(arguments) or _default_values(file, base, key)
    points = [_moved(file.plan, base, key, value) for value in values]
    with computation(file, arguments) as options:
        results = evaluate_scenarios(file.plan, points, Settings.read(**options))
    frame = grid_frame(points, results)
    if key not in frame.columns:
        frame.insert_column(0, pl.Series(key, values))
    if give_csv(arguments, lambda: frame):
        return
    if arguments.json:
        record = {entry: value for entry, value in results[0].provenance.items() if entry != "effect"}
        content = {"scenario": name, "vary": key, "curve": plain_rows(frame)}
        print_json({**content, "provenance": {"title": file.title, **record}, **labels_entry(design)})
    else:
        print(describe_curve(file.title, key, values, results, frame["effect"].to_list()))
        if design.trial_arms.are_several and _is_derived(key, base, design):
            against = "the control" if design.trial_arms.has_control else "the best of the other arms"
            arm = design.trial_arms.label(_leading_arm(base, file.plan))
            print(paragraph([f"The {words(key)} is that of {arm}, against {against}."]))


def _stated_values(arguments: Namespace) -> list[float]:
    if arguments.range is None:
        if arguments.points is not None:
            raise InputError("--points counts the values within a range. Give --range LOW HIGH too, or remove it.")
        return list(REAL.check_each("--values", arguments.values)) if arguments.values else []
    low, high = REAL.check_each("--range", arguments.range)
    if low >= high:
        raise InputError(f"--range is {low:g} {high:g}. Give two different values, the lower first.")
    count = _POINTS if arguments.points is None else arguments.points
    return _tidy(np.linspace(low, high, Range(2, MAX_SCENARIOS, whole=True).check("--points", count)))


def _tidy(values: np.ndarray) -> list[float]:
    """The values without the rounding error that would print 0.3 as 0.30000000000000004."""
    decimals = 13 - int(np.floor(np.log10(np.abs(values).max())))
    return [round(float(value), decimals) + 0.0 for value in values]


def _chosen_key(given: str | None, base: Scenario, plan: Plan) -> str:
    """The key that is asked for, which may be the effect's scale, or else the one that sets a treatment's effect."""
    design = plan.design
    if given is not None:
        is_effect = canonical(given) == canonical(design.effect_scale)
        if is_effect and design.effect_scale not in base.values:
            require_parameter(design, f"A curve along {design.effect_scale}")
        return design.effect_scale if is_effect else next(iter(read_values("--vary", {given: 0}, design)))
    owners, arm = arm_keys(design), _leading_arm(base, plan)
    numeric = [key for key, value in base.values.items() if isinstance(value, int | float)]
    scales = {scale.name for scale in design.description.scales}
    own = [key for key in numeric if key in owners and owners[key][1] == arm]
    effects = [key for key in own if owners[key][0] in scales] + [key for key in numeric if key in scales]
    return next(iter(effects + [key for key in own if key == parameter_key(design, arm)] + own), design.effect_scale)


def _parameters(base: Scenario, design: Design, arm: str) -> tuple[Any, Any]:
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


def _mean_effect(base: Scenario, design: Design, arm: str) -> float:
    """An arm's effect, averaged over any periods. It only sets the curve's span, and is the null's if unknown."""
    control, treatment = (np.asarray(x, dtype=float) for x in _parameters(base, design, arm))
    with np.errstate(all="ignore"):
        effect = float(np.mean(design.scale.effect(control, treatment, design)))
    return effect if np.isfinite(effect) else design.delta_null


def _leading_arm(base: Scenario, plan: Plan) -> str:
    """The treatment arm whose effect lies furthest inside what a success claims; of equals, the last."""
    arms = reversed(plan.design.trial_arms.treatments)
    return max(arms, key=lambda arm: float(depth_in_claim(plan, _mean_effect(base, plan.design, arm))))


def _is_derived(key: str, base: Scenario, design: Design) -> bool:
    """Whether the key is the effect, and the scenario gives that through the arms' parameters."""
    return key == design.effect_scale and key not in base.values


def _moved(plan: Plan, base: Scenario, key: str, value: float) -> Scenario:
    design, change = plan.design, {key: value}
    if _is_derived(key, base, design):
        arm = _leading_arm(base, plan)
        control, own = _parameters(base, design, arm)[0], parameter_key(design, arm)
        if control is None or own not in base.values:
            raise InputError(f"The scenario does not set the effect through {key} or {own}. Give --vary KEY.")
        with np.errstate(all="ignore"):
            change = {own: np.asarray(design.scale.treatment(np.asarray(control, dtype=float), value, design)).tolist()}
    with context(f"At {key} = {value:g}"):
        return as_scenario({**base.values, **change}, design, plan.accrual, "The scenario")


def _null_value(base: Scenario, key: str, design: Design) -> object:
    """The key's value at no benefit, if it is a treatment's key or an effect."""
    arms = design.trial_arms
    stem, arm = arm_keys(design).get(key, (key, None))
    for scale in design.description.scales:
        if scale.name == stem:
            return design.delta_null if stem == design.effect_scale else scale.null
    if arm not in arms.treatments:
        return None
    control = _parameters(base, design, arm)[0]
    if key == parameter_key(design, arm) and control is not None and not np.ndim(control):
        with np.errstate(all="ignore"):
            return float(design.scale.treatment(np.float64(control), design.delta_null, design))
    return base.values.get(f"{stem}_{arms.given[0]}")


def _default_values(file: DesignFile, base: Scenario, key: str) -> list[float]:
    """From just short of no benefit, or else of another scenario's value, to well past this scenario's."""
    plan, end = file.plan, base.values.get(key)
    if _is_derived(key, base, plan.design):
        end = _mean_effect(base, plan.design, _leading_arm(base, plan))
    starts = [_null_value(base, key, plan.design), *(other.values.get(key) for other in file.scenarios.values())]
    if plan.rules.has_interval_aim:
        starts.append(starts.pop(0))
    values = []
    if isinstance(end, int | float):
        apart = [x for x in starts if isinstance(x, int | float) and abs(x - end) > 1e-9 * max(abs(x), abs(end))]
        # A rule for harm acts on the other side of no benefit, and an interval has a second end.
        first, last = -14 if any(plan.decision.harm) else -2, 18 if plan.rules.has_interval_aim else 14
        for start in apart[:1]:
            for value in sorted(_tidy(start + (end - start) * np.arange(first, last + 1) / _STEPS)):
                with suppress(InputError):  # the curve ends where the values become impossible
                    _moved(plan, base, key, value)
                    values.append(value)
    if len(values) < 2:
        raise InputError(f"The scenarios suggest no range for {key}. Give --range LOW HIGH, or list --values.")
    return values

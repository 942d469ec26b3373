"""``adabay curve``."""

from argparse import Namespace
from contextlib import suppress

import numpy as np
import polars as pl

from adabay_core import Design, InputError, detectable_effect
from adabay_core.faces.basics import REAL, Range, Settings, canonical, context
from adabay_core.faces.calls import (
    MAX_SCENARIOS,
    compared_parameters,
    evaluate_scenarios,
    grid_frame,
    leading_arm,
    mean_effect,
    parameter_at,
)
from adabay_core.faces.engine import describe_curve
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
    if arguments.power is not None:
        _give_detectable_effect(file, name, arguments)
        return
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
            arm = design.trial_arms.label(leading_arm(base, file.plan))
            print(paragraph([f"The {words(key)} is that of {arm}, against {against}."]))


def _give_detectable_effect(file: DesignFile, name: str, arguments: Namespace) -> None:
    """The smallest effect that has the power asked for."""
    for flag in ("vary", "points"):
        if getattr(arguments, flag) is not None:
            raise InputError(f"--{flag} has no use with --power, which searches along the effect. Remove one.")
    plan, power = file.plan, Range(0, 1, closed=False).check("--power", arguments.power)
    with computation(file, arguments) as options:
        found = detectable_effect(
            plan.design, plan.prior, plan.decision, file.scenarios[name].values, plan.accrual, power=power, **options
        )
    point = as_scenario(found.scenario, plan.design, plan.accrual)
    figures = {"effect": found.effect, "effect_se": found.standard_error, "power_target": power}
    row = grid_frame([point], [found.oc]).with_columns(**{key: pl.lit(value) for key, value in figures.items()})
    if give_csv(arguments, lambda: row):
        return
    if arguments.json:
        record = {"title": file.title, **found.oc.provenance}
        content = {"scenario": name, "detectable_effect": found.to_dict()}
        print_json({**content, "provenance": record, **labels_entry(plan.design)})
    else:
        print(f"{paragraph([file.title])}\n{found}\n\n{found.oc}")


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
    owners, arm = arm_keys(design), leading_arm(base, plan)
    numeric = [key for key, value in base.values.items() if isinstance(value, int | float)]
    scales = {scale.name for scale in design.description.scales}
    own = [key for key in numeric if key in owners and owners[key][1] == arm]
    effects = [key for key in own if owners[key][0] in scales] + [key for key in numeric if key in scales]
    return next(iter(effects + [key for key in own if key == parameter_key(design, arm)] + own), design.effect_scale)


def _is_derived(key: str, base: Scenario, design: Design) -> bool:
    """Whether the key is the effect, and the scenario gives that through the arms' parameters."""
    return key == design.effect_scale and key not in base.values


def _moved(plan: Plan, base: Scenario, key: str, value: float) -> Scenario:
    design, change = plan.design, {key: value}
    if _is_derived(key, base, design):
        arm = leading_arm(base, plan)
        own = parameter_key(design, arm)
        if compared_parameters(base, design, arm)[0] is None or own not in base.values:
            raise InputError(f"The scenario does not set the effect through {key} or {own}. Give --vary KEY.")
        change = {own: parameter_at(base, design, arm, value)}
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
    control = compared_parameters(base, design, arm)[0]
    if key == parameter_key(design, arm) and control is not None and not np.ndim(control):
        with np.errstate(all="ignore"):
            return float(design.scale.treatment(np.float64(control), design.delta_null, design))
    return base.values.get(f"{stem}_{arms.given[0]}")


def _default_values(file: DesignFile, base: Scenario, key: str) -> list[float]:
    """From just short of no benefit, or else of another scenario's value, to well past this scenario's."""
    plan, end = file.plan, base.values.get(key)
    if _is_derived(key, base, plan.design):
        end = mean_effect(base, plan.design, leading_arm(base, plan))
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

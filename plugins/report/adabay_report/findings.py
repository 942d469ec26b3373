"""All that a report says of a design file, computed. What a plugin does not offer is left out."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import attrs
import numpy as np
import polars as pl

from adabay_core import InputError, OperatingCharacteristics, Posterior, WorstCase
from adabay_core.faces.basics import DEFAULT_TRIALS, Array, Settings, canonical, gathered_warnings
from adabay_core.faces.calls import (
    assumed_under,
    boundary_frame,
    default_worst_case,
    evaluate_named,
    grid_frame,
    is_global_null,
    is_higher,
    larger_error,
    offers_boundaries,
    refuse_vector_control,
    simulated_errors,
    simulates_prediction,
    uses_standard_errors,
    worst_case,
)
from adabay_core.faces.engine import (
    ON_THE_NULL,
    Needs,
    StoppingRule,
    depth_in_claim,
    evaluate,
    evaluate_all,
    notes_of,
    null_arms,
)
from adabay_core.faces.inputs import (
    DesignFile,
    Scenario,
    arm_keys,
    arm_sigma,
    as_scenario,
    effect_thresholds,
    pair_of,
    parameter_key,
    vector_control,
)

from .arm_curve import arm_curve
from .effect_curve import effect_curve, stated_effect
from .effective_sizes import effective_sizes

_CURVE_POINTS = 17
# Trials that follow each arm cost more, so their curves have at most this many at a point.
_TRIALS_BY_ARM = 10_000
# A trial that simulates its own predictions costs far more again.
_TRIALS_THAT_PREDICT = 500
# A joint model is fitted at every look of every trial, and to each future of a prediction.
_JOINT_TRIALS, _JOINT_TRIALS_THAT_PREDICT = 2_000, 200

Interval = tuple[float, float]


@attrs.frozen
class Findings:
    """``claims`` has, for each arm that is compared, the prior probability past each threshold or within each interval.

    ``aim`` is the interval in which the effect is claimed to lie, if the claim is one. ``largest`` is the null with the
    most type I error. With several arms it is a global null, ``partial_null`` is any other scenario whose family-wise
    error is higher still, and ``curve_arm`` is the arm that moves along the curve. ``nulls`` and ``alternatives`` name
    the scenarios in which a success is known to be false, and to be true. ``assumed`` has any data at which the
    boundaries are stated.
    """

    results: Mapping[str, OperatingCharacteristics]
    effective_sizes: Mapping[str, Mapping[str, float | None]]
    claims: Mapping[str, Mapping[float | Interval, float]]
    aim: Interval | None
    boundaries: pl.DataFrame | None
    curve: pl.DataFrame | None
    curve_settings: Mapping[str, Any]
    worst: WorstCase | None
    largest: OperatingCharacteristics | None
    curve_arm: str | None = None
    simulates_prediction: bool = False
    nulls: tuple[str, ...] = ()
    alternatives: tuple[str, ...] = ()
    assumed: Mapping[str, float] = attrs.field(factory=dict)
    partial_null: OperatingCharacteristics | None = None

    @property
    def notes(self) -> list[str]:
        """The notes of every result."""
        return [*notes_of(self.results.values()), *(self.worst.notes if self.worst else ())]


@gathered_warnings()
def compute(file: DesignFile, settings: Settings, control: tuple[float, float] | None) -> Findings:
    """``control`` is the range for the type I error. By default it is a wide one around the scenarios'."""
    plan, stopping, design = file.plan, StoppingRule(file.plan), file.plan.design
    if control is not None:
        refuse_vector_control(design)
    results = evaluate_named(stopping, file.scenarios, settings)
    aim = stopping.rules.claimed_interval
    fewer = lighter(file, stopping, settings)
    if design.trial_arms.are_several:
        return _for_several_arms(file, stopping, results, fewer, control)

    # Curves need scenarios that have one parameter an arm. They run from the least favourable to the most.
    effects = {name: stated_effect(scenario, design) for name, scenario in file.scenarios.items()}
    ordered = sorted((depth_in_claim(plan, effect), name) for name, effect in effects.items() if effect is not None)
    scenarios = [file.scenarios[name] for _, name in ordered]
    planned = scenarios[-1].truth.parameter.get("c") if scenarios and not design.trial_arms.is_single else None
    leading = scenarios[-1] if scenarios else list(file.scenarios.values())[-1]
    boundaries = _boundaries(stopping, planned, leading)
    curve, fixed = None, dict[str, Any]()
    if stopping.model.plugin.offers("scenario_with_effect") and not design.trial_arms.is_single:
        curve, fixed = effect_curve(stopping, leading, aim, fewer)
    elif scenarios and scenarios[-1].truth.parameter and not vector_control(design):
        fixed = {**_control(stopping, scenarios[-1]), **_others(stopping, scenarios[-1])}
        if points := _possible(stopping, fixed, _treatments(stopping, scenarios[-1], aim, fewer)):
            curve = grid_frame(points, evaluate_all(stopping, points, fewer))
    nulls = {name: scenario for name, scenario in file.scenarios.items() if _is_null(name, effects[name], stopping)}
    through = list(nulls.values()) or scenarios[:1]
    worst = (
        default_worst_case(stopping, through, fewer)
        if control is None
        else worst_case(stopping, control, through, fewer)
    )
    largest = None
    if worst is not None:
        largest = max([worst.oc, *(results[name] for name in nulls)], key=lambda oc: round(oc.alpha, 12))
    found = Findings(
        results, effective_sizes(plan), _claims(stopping, aim), aim, boundaries, curve, fixed, worst, largest
    )
    alternatives = tuple(
        name for name in results if name not in nulls and (effects[name] is not None or "alt" in canonical(name))
    )
    return attrs.evolve(
        found,
        simulates_prediction=simulates_prediction(stopping),
        nulls=tuple(nulls),
        alternatives=alternatives,
        assumed=assumed_under(plan, leading),
    )


def lighter(file: DesignFile, stopping: StoppingRule, settings: Settings) -> Settings:
    """The settings for all but the file's own scenarios, with fewer trials where those are costly."""
    by_arm = Needs.of(StoppingRule(file.plan), file.scenarios.values()).follows_arms
    fewer = attrs.evolve(settings, n_trials=min(settings.n_trials, _TRIALS_BY_ARM if by_arm else DEFAULT_TRIALS))
    if simulates_prediction(stopping):
        fewer = attrs.evolve(fewer, n_trials=min(fewer.n_trials, _TRIALS_THAT_PREDICT))
    return lighter_if_joint(stopping, fewer)


def lighter_if_joint(stopping: StoppingRule, settings: Settings) -> Settings:
    """A joint model can only be simulated, and is costly."""
    if stopping.plan.prior.joint is None:
        return settings
    most = _JOINT_TRIALS_THAT_PREDICT if stopping.rules.predicts else _JOINT_TRIALS
    return attrs.evolve(settings, method="simulate", n_trials=min(settings.n_trials, most))


def _boundaries(stopping: StoppingRule, control: float | None, scenario: Scenario) -> pl.DataFrame | None:
    """Each look's rule at a control value or, where it depends on a standard error, at that of a scenario."""
    if not offers_boundaries(stopping):
        return None
    if stopping.model.staircase is not None:
        return boundary_frame(stopping, control, {}, reference_only=True)
    if not uses_standard_errors(stopping):
        try:
            return boundary_frame(stopping, control, assumed_under(stopping.plan, scenario))
        except InputError:  # a plugin may have no typical data under some schedules, such as one in calendar time
            return None
    errors = simulated_errors(stopping.plan, scenario)
    return boundary_frame(stopping, None, {}, errors) if np.isfinite(errors.values).all() else None


def _for_several_arms(
    file: DesignFile,
    stopping: StoppingRule,
    results: Mapping[str, OperatingCharacteristics],
    settings: Settings,
    control: tuple[float, float] | None,
) -> Findings:
    """The curve moves one arm, and the type I error is the family-wise one."""
    plan, aim, scenarios = file.plan, stopping.rules.claimed_interval, list(file.scenarios.values())
    curve, arm, held = arm_curve(plan, scenarios, settings) or (None, None, {})
    are_null = {name: list(null_arms(plan, scenario.pairs).values()) for name, scenario in file.scenarios.items()}
    nulls = [file.scenarios[name] for name, arms in are_null.items() if all(arms)] or scenarios[:1]
    worst = (
        default_worst_case(stopping, nulls, settings)
        if control is None
        else worst_case(stopping, control, nulls, settings)
    )
    largest, partial = None, None
    if worst is not None:
        level = [oc for name, oc in results.items() if all(are_null[name]) and is_global_null(oc)]
        largest = max([worst.oc, *level], key=lambda oc: oc.fwer or 0)
        others = [oc for oc in (worst.partial_null, *results.values()) if oc is not None and oc not in level]
        partial = max((oc for oc in others if is_higher(oc, worst.oc)), key=larger_error, default=None)
    found = Findings(
        results, effective_sizes(plan), _claims(stopping, aim), aim, None, curve, held, worst, largest, arm
    )
    return attrs.evolve(
        found,
        partial_null=partial,
        nulls=tuple(name for name, arms in are_null.items() if arms and all(arms)),
        alternatives=tuple(name for name, arms in are_null.items() if not all(arms)),
    )


def _claims(stopping: StoppingRule, aim: Interval | None) -> dict[str, dict[float | Interval, float]]:
    """Each treatment arm's claims. Arms with no control have no effect to claim, and a joint prior is not read."""
    if stopping.plan.prior.joint is not None:
        return {}
    design, priors, arms = stopping.plan.design, stopping.plan.prior.arms, stopping.plan.design.trial_arms
    if (effect := stopping.plan.prior.effect) is not None:

        def tail(x: float) -> float:
            below = float(effect.cdf(design.scale.link(x)))
            return 1 - below if stopping.model.sign > 0 else below

        return dict.fromkeys(arms.treatments, _claims_of(tail, stopping, aim))
    if not arms.are_several:
        return {"t": _claims_of(_favourable(Posterior(design, priors), stopping), stopping, aim)}
    claims = {}
    for arm in arms.treatments if arms.has_control else ():
        pair = pair_of(design, arm)
        before = Posterior(pair.design, pair.prior(stopping.plan.prior).arms)
        claims[arm] = _claims_of(_favourable(before, stopping), stopping, aim)
    return claims


def _favourable(before: Posterior, stopping: StoppingRule) -> Callable[[float], float]:
    return before.prob_greater if stopping.model.sign > 0 else before.prob_less


def _claims_of(
    tail: Callable[[float], float], stopping: StoppingRule, aim: Interval | None
) -> dict[float | Interval, float]:
    """The prior probability of the claim, and of what each of the last look's efficacy criteria reads."""
    read = [effect_thresholds(item.measure) for item in stopping.rules.efficacy[-1]]
    effects: list[Any] = [aim or stopping.plan.design.delta_null, *(x if len(x) > 1 else x[0] for x in read if x)]
    return {x: abs(tail(x[0]) - tail(x[1])) if isinstance(x, tuple) else tail(x) for x in effects}


def _is_null(name: str, effect: float | None, stopping: StoppingRule) -> bool:
    """Whether the claim is false. A scenario with no single effect, such as changing hazards, must say so by name."""
    if effect is None:
        return "null" in canonical(name)
    return bool(depth_in_claim(stopping.plan, effect) <= ON_THE_NULL)


def _others(stopping: StoppingRule, scenario: Scenario) -> dict[str, Any]:
    """A scenario's settings, apart from those that give one arm's parameter."""
    design = stopping.plan.design
    # A plugin's own keys go by "c" and "t", whatever the arms are called.
    of_an_arm = {*arm_keys(design), *(key for key in design.description.scenario_options if key.endswith(("_c", "_t")))}
    return {key: value for key, value in scenario.values.items() if key not in of_an_arm}


def _control(stopping: StoppingRule, scenario: Scenario) -> dict[str, Any]:
    """The setting of a scenario's control parameter. A single arm has none."""
    design = stopping.plan.design
    return {} if design.trial_arms.is_single else {parameter_key(design, "c"): scenario.truth.parameter["c"]}


def _treatments(stopping: StoppingRule, scenario: Scenario, aim: Interval | None, settings: Settings) -> Array:
    """The treatment parameters along the curves: through an interval aim, or else from the null past a benefit."""
    design, control = stopping.plan.design, scenario.truth.parameter["c"]
    parameter = design.description.parameter
    if aim is not None:
        effects = aim[0] + (aim[1] - aim[0]) * np.linspace(-1 / 6, 7 / 6, _CURVE_POINTS)
        with np.errstate(all="ignore"):
            return np.array([design.scale.treatment(control, effect, design) for effect in effects])
    null, step = _span(stopping, scenario, settings)
    if not np.isfinite([null, step]).all():
        return np.empty(0)
    if any(stopping.plan.decision.harm):
        return parameter.unlink(null + step * np.linspace(-1.5, 1.5, _CURVE_POINTS + 8))
    return parameter.unlink(null + step * np.linspace(-0.25, 1.75, _CURVE_POINTS))


def _possible(stopping: StoppingRule, fixed: Mapping[str, Any], treatments: Any) -> list[Scenario]:
    plan, scenarios = stopping.plan, []
    for treatment in treatments:
        with suppress(InputError):
            scenarios.append(
                as_scenario({**fixed, parameter_key(plan.design, "t"): treatment}, plan.design, plan.accrual)
            )
    return scenarios


def _span(stopping: StoppingRule, scenario: Scenario, settings: Settings) -> tuple[float, float]:
    """On the link scale: the treatment parameter at the null, and the way from there to a benefit worth showing."""
    design, control = stopping.plan.design, scenario.truth.parameter["c"]
    parameter = design.description.parameter
    with np.errstate(all="ignore"):
        null = float(parameter.link(np.float64(design.scale.treatment(control, design.delta_null, design))))
        step = float(parameter.link(np.float64(scenario.truth.parameter["t"]))) - null
    if not math.isfinite(null) or 1e-9 * abs(null) < stopping.model.sign * step < math.inf:
        return null, step
    # No scenario has a benefit, so look for one that the trial would probably detect.
    fixed, quick = (
        _others(stopping, scenario) | _control(stopping, scenario),
        attrs.evolve(settings, n_trials=500, progress=False),
    )
    for step in stopping.model.sign * (arm_sigma(design, design.trial_arms.names[0]) or 1) * 2.0 ** np.arange(-7, 3):
        if any(
            evaluate(stopping, item, quick).eff_prob > 0.6
            for item in _possible(stopping, fixed, [parameter.unlink(null + step)])
        ):
            break
    return null, step

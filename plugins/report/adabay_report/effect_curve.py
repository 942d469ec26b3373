"""The power curve of an endpoint whose scenarios do not simply give each arm's parameter."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import attrs
import numpy as np
import polars as pl

from adabay_core import Design, InputError
from adabay_core.faces.basics import Array, Settings
from adabay_core.faces.calls import grid_frame, simulated_errors
from adabay_core.faces.engine import StoppingRule, evaluate_all
from adabay_core.faces.inputs import Scenario, as_scenario, true_effect

_POINTS = 17
# A benefit this small, on the link scale, is rounding.
_NO_BENEFIT = 1e-9
# With no benefit in any scenario, the curve is drawn around one of this many standard errors.
_DETECTABLE = 3


def stated_effect(scenario: Scenario, design: Design) -> float | None:
    """A scenario's effect: that of its arms' parameters, or else the one that it gives by the scale's name."""
    effect = true_effect(scenario, design)
    named = scenario.values.get(design.effect_scale)
    return float(named) if effect is None and isinstance(named, int | float) else effect


def effect_curve(
    stopping: StoppingRule, scenario: Scenario, aim: tuple[float, float] | None, settings: Settings
) -> tuple[pl.DataFrame | None, dict[str, Any]]:
    """The grid of effects at a scenario's control, and the settings that are held along it."""
    plan, points = stopping.plan, {}
    for effect in map(float, _effects(stopping, scenario, aim)):
        with suppress(InputError):
            values = stopping.model.plugin.call(
                "scenario_with_effect", values=dict(scenario.values), effect=effect, design=plan.design
            )
            points[effect] = as_scenario(values, plan.design, plan.accrual)
    if len(points) < 2:
        return None, {}
    scenarios = list(points.values())
    grid = grid_frame(scenarios, evaluate_all(stopping, scenarios, settings))
    return grid.with_columns(effect=pl.Series(list(points))), _held(scenarios)


def _effects(stopping: StoppingRule, scenario: Scenario, aim: tuple[float, float] | None) -> Array:
    """Through an interval aim, or else from the null past a benefit."""
    design, sign = stopping.plan.design, stopping.model.sign
    scale = design.scale
    if aim is not None:
        return aim[0] + (aim[1] - aim[0]) * np.linspace(-1 / 6, 7 / 6, _POINTS)
    null, effect = scale.link(design.delta_null), stated_effect(scenario, design)
    step = 0.0 if effect is None else scale.link(effect) - null
    if sign * step <= _NO_BENEFIT:
        if stopping.plan.prior.effect is None or stopping.plan.is_by_arm:
            return np.empty(0)
        step = sign * _DETECTABLE * simulated_errors(stopping.plan, attrs.evolve(scenario, drift=())).values[-1]
    ends = (-1.5, 1.5) if any(stopping.plan.decision.harm) else (-0.25, 1.75)
    return scale.unlink(null + step * np.linspace(*ends, _POINTS)) if np.isfinite(step) else np.empty(0)


def _held(scenarios: Iterable[Scenario]) -> dict[str, Any]:
    first, *rest = (scenario.values for scenario in scenarios)
    return {key: value for key, value in first.items() if all(other.get(key) == value for other in rest)}

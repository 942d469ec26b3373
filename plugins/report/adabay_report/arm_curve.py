"""The power curve of a design with several arms: one arm's true parameter moves, and the others stay."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import attrs
import numpy as np
import polars as pl

from adabay_core import Design, InputError
from adabay_core.faces.basics import Settings
from adabay_core.faces.calls import grid_frame
from adabay_core.faces.engine import StoppingRule, evaluate_all
from adabay_core.faces.inputs import Plan, Scenario, arm_keys, as_scenario, pair_of, parameter_key, true_effect

# The curve's points, from 0 at the null to 1 at the scenario's own benefit.
_STEPS = np.linspace(-0.25, 1.75, 9)
# A benefit this small, on the link scale, is rounding.
_NO_BENEFIT = 1e-9


class ArmCurve(NamedTuple):
    """The grid, the arm that moves along it, and the settings that are held."""

    grid: pl.DataFrame
    arm: str
    held: dict[str, Any]


def arm_curve(plan: Plan, scenarios: Iterable[Scenario], settings: Settings) -> ArmCurve | None:
    """The curve through the largest benefit of any arm in any scenario. There is none if no arm has a benefit."""
    design, sign = plan.design, 1 if plan.design.alternative == "greater" else -1
    spans = [(scenario, *span) for scenario in scenarios for span in _spans(design, scenario, sign)]
    spans = [span for span in spans if _NO_BENEFIT < sign * span[-1] < np.inf]
    if not spans or plan.rules.has_interval_aim:
        return None
    scenario, arm, null, step = max(spans, key=lambda span: sign * span[-1])
    key, own = parameter_key(design, arm), {key for key, (_, owner) in arm_keys(design).items() if owner == arm}
    # If the scenario gives the arm's parameter in other terms, such as a median, those must make way.
    replaced = {key} if key in scenario.values else own
    held, points = {name: value for name, value in scenario.values.items() if name not in replaced}, []
    for value in design.description.parameter.unlink(null + step * _STEPS):
        with suppress(InputError):
            points.append(as_scenario({**held, key: value}, design, plan.accrual))
    if len(points) < 2:
        return None
    # The curve shows only trials as run, so binding rules save the second run that alpha takes.
    as_run = attrs.evolve(plan, decision=attrs.evolve(plan.decision, futility_binding=True))
    grid = grid_frame(points, evaluate_all(StoppingRule(as_run), points, settings))
    if plan.prior.effect is not None:
        effects = [true_effect(Scenario({}, point.pairs[arm]), pair_of(design, arm).design) for point in points]
        grid = grid.with_columns(effect=pl.Series(effects, dtype=pl.Float64))
    return ArmCurve(grid, arm, held)


def _spans(design: Design, scenario: Scenario, sign: int) -> Iterator[tuple[str, float, float]]:
    """Each treatment arm with, on the link scale, its parameter at the null and the way from there to its truth.

    With no control, the null is the best of the other arms.
    """
    arms, truth, link = design.trial_arms, scenario.truth.parameter, design.description.parameter.link
    if not truth or any(value is None or np.ndim(value) for value in truth.values()):
        return
    for arm in arms.treatments:
        with np.errstate(all="ignore"):
            if arms.has_control:
                null = pair_of(design, arm).treatment(truth[arms.names[0]], design.delta_null)
            else:
                null = sign * max(sign * value for other, value in truth.items() if other != arm)
            start, end = float(link(np.float64(null))), float(link(np.float64(truth[arm])))
        yield arm, start, end - start

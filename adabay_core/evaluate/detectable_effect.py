"""The minimum detectable effect: the smallest at which a design has a given power."""

import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
from scipy.optimize import brentq

from ..base.cautions import gathered_warnings
from ..base.checks import Range, context, is_list, public
from ..base.errors import InputError
from ..display.numbers import percent, settings
from ..display.text import paragraph, with_notes
from ..engine.evaluation import evaluate
from ..engine.result.characteristics import OperatingCharacteristics, with_cautions
from ..engine.result.text import methods
from ..inputs.accrual import AccrualLike
from ..inputs.cautions import cautions_about
from ..inputs.decision import DecisionLike
from ..inputs.design import DesignLike
from ..inputs.plan import Plan
from ..inputs.prior import PriorLike
from ..inputs.scenario import Effect, Scenario, as_scenario
from ..inputs.wording import effect_label
from ..rules.stopping import StoppingRule
from ..workers.settings import Executor, Method, Settings
from .moved_effect import compared_parameters, leading_arm, mean_effect, with_effect

# Power need not rise steadily, so the way to an effect that has enough is walked in this many steps.
_STEPS = 8
# The first distance tried, if the scenario suggests none, and how often a distance may be doubled.
_FIRST_DISTANCE, _MOST_DOUBLINGS = 0.1, 24
# A ratio is followed no further than this factor from the null.
_LARGEST_RATIO = 1e4
# As shares of the effect's distance from the null.
_EXACT_TOLERANCE, _SIMULATED_TOLERANCE, _SLOPE_STEP = 1e-10, 1e-4, 0.05
# A slope is measured over a rise in power of at least this many standard errors.
_CLEAR_RISE = 8


@attrs.frozen(repr=False)
class DetectableEffect:
    """What :func:`detectable_effect` found."""

    effect: float
    standard_error: float
    power: float
    arms: tuple[str, ...]
    oc: OperatingCharacteristics

    @property
    def scenario(self) -> Mapping[str, Any]:
        """The scenario that has the effect."""
        return self.oc.effect

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain data."""
        figures = {name: getattr(self, name) for name in ("effect", "standard_error", "power", "arms", "scenario")}
        return {**figures, "effect_scale": self.oc.design.effect_scale, "oc": self.oc.to_dict()}

    def __repr__(self) -> str:
        design, arms = self.oc.design, self.oc.design.trial_arms
        error = "" if self.oc.method == "exact" else f" (Monte Carlo standard error {self.standard_error:.2g})"
        lines = [
            f"The smallest effect with {100 * self.power:g}% power, as the trial is run: "
            f"{effect_label(design)} = {self.effect:.4g}{error}.",
            f"Scenario: {settings(self.scenario)}",
        ]
        if arms.are_several:
            against = "the control" if arms.has_control else "the best of the other arms"
            lines.append(
                f"The effect is that of {' and '.join(map(arms.label, self.arms))}, against {against}. "
                "No other arm moves. The power is the chance that any arm succeeds."
            )
        return with_notes([f"{paragraph(lines)}\n{methods([self.oc])}"], self.oc.notes)


@public
def detectable_effect(
    design: DesignLike,
    prior: PriorLike,
    decision: DecisionLike,
    effect: Effect,
    accrual: AccrualLike | None = None,
    *,
    power: float = 0.8,
    method: Method = "auto",
    n_trials: int | None = None,
    seed: int | None = None,
    cores: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> DetectableEffect:
    """The smallest effect at which a design has a given power: its minimum detectable effect.

    The effect moves from ``delta_null`` in the favourable direction. Simulated scenarios share one seed.

    Parameters
    ----------
    effect
        A scenario, whose control and other keys are kept. Of several treatments, the one with the most benefit
        moves, or all that share one key for their effect.
    power
        The target for ``eff_prob``: the chance of any success, with every rule obeyed.
    design, prior, decision, accrual, method, n_trials, seed, cores, executor, progress
        As in :func:`evaluate_design`.

    Returns
    -------
    DetectableEffect
        It has the ``effect`` on the design's scale, and its Monte Carlo ``standard_error``, which is zero if exact;
        the target ``power``; the ``arms`` that moved; and the ``scenario``, with its operating characteristics ``oc``.

    Examples
    --------
    >>> found = ab.detectable_effect(design, prior, decision, {"theta_c": 0.3, "theta_t": 0.5}, power=0.8)
    >>> round(found.effect, 2), round(found.oc.eff_prob, 3)
    (0.17, 0.8)
    """
    plan = Plan.read(design, prior, decision, accrual)
    base = as_scenario(effect, plan.design, plan.accrual)
    target = Range(0, 1, closed=False).check("power", power)
    options = Settings.read(method, n_trials, seed, cores, executor, False, progress)
    _require_one_direction(plan, base)
    curve = _PowerCurve(StoppingRule(plan), base, options)
    with gathered_warnings(give=False):  # the search visits effects that nobody asked about
        distance = _first_crossing(curve, target)
        error = 0.0 if curve.result(distance).method == "exact" else _monte_carlo_error(curve, distance, target)
    found = curve.scenario(distance)
    oc = with_cautions(evaluate(curve.stopping, found, options), cautions_about(plan, [found]))
    return DetectableEffect(curve.effect(distance), error, target, _moved_arms(plan, curve.scenario(0), found), oc)


def _require_one_direction(plan: Plan, base: Scenario) -> None:
    if plan.rules.has_interval_aim:
        raise InputError(
            "The design aims to show equivalence, so its power does not grow with the effect, and there is no "
            "smallest effect to find. Draw its power curve instead."
        )
    design = plan.design
    control, treatment = compared_parameters(base, design, leading_arm(base, plan))
    effects: Any = base.values.get(design.effect_scale)
    if effects is None and is_list(treatment) and control is not None:
        with np.errstate(all="ignore"):
            effects = design.scale.effect(np.asarray(control, dtype=float), np.asarray(treatment, dtype=float), design)
    if is_list(effects) and not np.allclose(effects, effects[0], equal_nan=True):
        raise InputError(
            f"The scenario's {design.effect_scale} changes with time, so there is no single effect to move. "
            "Give a scenario with one effect, or give each scenario of interest to evaluate_grid."
        )


def _moved_arms(plan: Plan, null: Scenario, found: Scenario) -> tuple[str, ...]:
    arms = plan.design.trial_arms
    if not arms.are_several:
        return (arms.name_of("t"),)
    before, after = (
        {arm: pair.parameter.get("t", pair.effect) for arm, pair in x.pairs.items()} for x in (null, found)
    )
    return tuple(arm for arm in arms.treatments if not np.array_equal(before[arm], after[arm]))


@attrs.frozen
class _PowerCurve:
    """Power by the distance from the null, which is on the link scale and positive for a benefit."""

    stopping: StoppingRule
    base: Scenario
    options: Settings
    seen: dict[float, OperatingCharacteristics] = attrs.field(factory=dict)

    @property
    def sign(self) -> int:
        return 1 if self.stopping.plan.design.alternative == "greater" else -1

    def effect(self, distance: float) -> float:
        design = self.stopping.plan.design
        return float(design.scale.unlink(design.scale.link(design.delta_null) + self.sign * distance))

    def scenario(self, distance: float) -> Scenario:
        return with_effect(self.stopping.plan, self.base, self.effect(distance))

    def result(self, distance: float) -> OperatingCharacteristics:
        if distance not in self.seen:
            self.seen[distance] = evaluate(self.stopping, self.scenario(distance), self.options)
        return self.seen[distance]

    def power(self, distance: float) -> float:
        return self.result(distance).eff_prob

    def first_distance(self) -> float:
        """That of the given scenario, on either side of the null."""
        plan, scale = self.stopping.plan, self.stopping.plan.design.scale
        effect = mean_effect(self.base, plan.design, leading_arm(self.base, plan))
        with np.errstate(all="ignore"):
            distance = abs(float(scale.link(effect) - scale.link(plan.design.delta_null)))
        return distance if 1e-9 * abs(effect) < distance < math.inf else _FIRST_DISTANCE

    def is_possible(self, distance: float) -> bool:
        if self.stopping.plan.design.scale.is_ratio and distance > math.log(_LARGEST_RATIO):
            return False
        try:
            self.scenario(distance)
        except InputError:
            return False
        return True

    def within_range(self, distance: float) -> float:
        """This distance, or else the furthest short of it that is possible."""
        if self.is_possible(distance):
            return distance
        inside, outside = 0.0, distance
        for _ in range(40):
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if self.is_possible(middle) else (inside, middle)
        return inside


def _first_crossing(curve: _PowerCurve, target: float) -> float:
    """The least distance at which the power reaches the target."""
    low, high = _bracket(curve, target)
    tolerance = _EXACT_TOLERANCE if curve.result(high).method == "exact" else _SIMULATED_TOLERANCE
    brentq(lambda distance: curve.power(distance) - target, low, high, xtol=tolerance * high)
    # The root that is returned may fall just short of the target. The far end of its last bracket does not.
    return min(distance for distance in curve.seen if curve.power(distance) >= target)


def _bracket(curve: _PowerCurve, target: float) -> tuple[float, float]:
    """Two distances, between which the power first reaches the target."""
    design = curve.stopping.plan.design
    with context(f"At the null, {design.effect_scale} = {design.delta_null:g}"):
        curve.scenario(0)
    if curve.power(0) >= target:
        others = " The other arms' successes count too: put them at the null." if design.trial_arms.are_several else ""
        raise InputError(
            f"power is {target:g}, but the chance of success is already {percent(curve.power(0))} at the null, "
            f"{design.effect_scale} = {design.delta_null:g}. Ask for more power.{others}"
        )
    wanted = curve.first_distance()
    for _ in range(_MOST_DOUBLINGS):
        far = curve.within_range(wanted)
        if curve.power(far) >= target or far < wanted:
            break
        wanted *= 2
    while True:
        steps = np.linspace(0, far, _STEPS + 1).tolist()
        first = next((place for place, distance in enumerate(steps) if curve.power(distance) >= target), None)
        if first is None:
            raise InputError(
                f"power is {target:g}, but no effect reaches it: from the null to {design.effect_scale} = "
                f"{curve.effect(far):.4g}, the most found is {percent(max(map(curve.power, curve.seen)))}. "
                "Ask for less power, or enlarge the trial."
            )
        if first > 1 or curve.effect(steps[1] / _STEPS) == curve.effect(0):
            return steps[first - 1], steps[first]
        far = steps[1]


def _monte_carlo_error(curve: _PowerCurve, distance: float, target: float) -> float:
    """By the delta method: the standard error of the power, over the slope of the power curve."""
    error = math.sqrt(target * (1 - target) / curve.options.n_trials)
    for doublings in range(_MOST_DOUBLINGS):
        step = _SLOPE_STEP * distance * 2**doublings
        low, high = max(distance - step, 0.0), curve.within_range(distance + step)
        rise = curve.power(high) - curve.power(low)
        if rise >= min(_CLEAR_RISE * error, 1 - target):
            on_link = error * (high - low) / rise
            return on_link * curve.effect(distance) if curve.stopping.plan.design.scale.is_ratio else on_link
    raise InputError(
        f"The power curve is too flat near {target:g} for {curve.options.n_trials:,} trials to place the effect. "
        "Use more trials, or ask for less power."
    )

"""What a search's winner does beside the scenarios that it was given: on the null boundary, and at nearby controls."""

import math
from collections.abc import Sequence
from contextlib import suppress

import attrs
import numpy as np

from ..base.cautions import caution, gathered_warnings
from ..base.errors import InputError
from ..display.numbers import percent, settings, with_error, words
from ..engine.evaluation import evaluate
from ..engine.result.characteristics import OperatingCharacteristics
from ..evaluate.null_boundary import PLAUSIBLE, NullBoundary, has_one_control, is_at, is_within, whose_value
from ..evaluate.null_curve import NullCurve
from ..inputs.cautions import wrong_side
from ..inputs.design import Design
from ..inputs.plan import Plan
from ..inputs.scenario import Scenario, true_effect
from ..rules.stopping import StoppingRule
from ..workers.settings import Settings

# An excess matters if it is more than this share of the target. Nearly any discrete design passes it by less.
_MATERIAL = 0.1
# A null whose error is within this share of the boundary's is on the boundary, but for the rounding of its values.
_ROUNDING = 0.02
# A simulated difference counts only beyond this many standard errors.
_NOISE = 3
# For a mean, "nearby" is within this many standard errors of the effect. Otherwise it is a doubling or a halving.
_NEARBY = 3
# The points of the check nearby, and the most trials at each. It must cost much less than the search.
_DISCRETE_POINTS, _OTHER_POINTS, _MOST_TRIALS = 15, 4, 20_000


def error_name(design: Design) -> str:
    """The error along the null boundary."""
    return "family-wise error under the global null" if design.trial_arms.are_several else "type I error"


def powerless_alternative(plan: Plan, alternative: Scenario) -> list[str]:
    """A caution if the alternative is not what the efficacy rule looks for."""
    design, interval = plan.design, plan.rules.claimed_interval
    if interval is None:
        return [*wrong_side(design, {"alternative": alternative})]
    effect = true_effect(alternative, design)
    if effect is None or is_within(effect, *interval):
        return []
    message = (
        f"The alternative has a {words(design.effect_scale)} of {effect:.4g}, which is not inside the efficacy rule's "
        f"interval, from {interval[0]:g} to {interval[1]:g}, so the design has no power there. Put it inside."
    )
    return [caution(message, "wrong side")]


def off_boundary(
    stopping: StoppingRule,
    nulls: Sequence[Scenario],
    results: Sequence[OperatingCharacteristics],
    target: float,
    computation: Settings,
) -> list[str]:
    """A caution if the nulls miss a null boundary, so that the error which the search held is not the design's."""
    design, found, any_on = stopping.plan.design, [], False
    if design.trial_arms.are_several:
        return _without_global_null(stopping, nulls, target, computation)
    for null, oc in zip(nulls, results, strict=True):
        effect = true_effect(null, design)
        if effect is None or not has_one_control(null, stopping):
            continue
        for boundary in NullBoundary.through(stopping, [null]):
            with suppress(InputError), gathered_warnings(give=False):  # no treatment parameter may be possible there
                if _lies_on(boundary, null, effect):
                    any_on = True
                    continue
                there = evaluate(stopping, boundary.scenario(boundary.given[0]), computation)
                noise = _NOISE * math.hypot(there.standard_error["alpha"], oc.standard_error["alpha"])
                if abs(there.alpha - oc.alpha) > max(_ROUNDING * oc.alpha, noise):
                    found.append((effect, there))
                else:
                    any_on = True
    if not found:
        return []
    effect, there = max(found, key=lambda item: item[1].alpha)
    if any_on and not _material(there, target):
        return []
    if interval := stopping.rules.claimed_interval:
        boundary_is = f"the efficacy rule's interval ends at {interval[0]:g} and at {interval[1]:g}"
        remedy = "Search with a null at each end."
    else:
        boundary_is = f"the design's delta_null is {design.delta_null:g}"
        remedy = "Put the null on the boundary, or change delta_null."
    message = (
        f"The null scenario has a {words(design.effect_scale)} of {effect:.4g}, but {boundary_is}. On that boundary, "
        f"at {settings(there.effect)}, the type I error is {_rate(there)}, against a target of {percent(target)}. "
        f"{remedy}"
    )
    return [caution(message, "null off the boundary")]


def _without_global_null(
    stopping: StoppingRule, nulls: Sequence[Scenario], target: float, computation: Settings
) -> list[str]:
    """A caution if several arms' nulls leave out a global null, and its error is well above the target."""
    found, trials = [], min(computation.n_trials, _MOST_TRIALS)
    for boundary in NullBoundary.through(stopping, nulls):
        for control in dict.fromkeys(boundary.given):
            with suppress(InputError), gathered_warnings(give=False):  # no treatment parameter may be possible there
                there = boundary.scenario(control)
                if not any(_is_same(there, null) for null in nulls):
                    found.append(evaluate(stopping, there, attrs.evolve(computation, n_trials=trials, progress=False)))
    worst = max(found, key=lambda oc: oc.alpha, default=None)
    if worst is None or not _material(worst, target):
        return []
    message = (
        f"The nulls leave out the global null at {settings(worst.effect)}, in which every arm is on the null's edge. "
        f"The family-wise error there is {_rate(worst)}, against a target of {percent(target)}. Add it to effect_null."
    )
    return [caution(message, "null off the boundary")]


def _is_same(first: Scenario, second: Scenario) -> bool:
    """Whether two scenarios agree, but for rounding."""
    return first.values.keys() == second.values.keys() and all(
        is_at(value, second.values[key]) if isinstance(value, float) else value == second.values[key]
        for key, value in first.values.items()
    )


def _lies_on(boundary: NullBoundary, null: Scenario, effect: float) -> bool:
    """An external control's true value is unknown, so there any plausible value may put a null on the boundary."""
    arms = boundary.stopping.plan.design.trial_arms
    if is_at(effect, boundary.effect):
        return True
    if not arms.is_single or arms.goal is not None:
        return False
    low, high = sorted(boundary.treatment(control) for control in boundary.plausible())
    return bool(low <= null.truth.parameter["t"] <= high)


def nearby_controls(
    stopping: StoppingRule, nulls: Sequence[Scenario], target: float, exact: bool, computation: Settings
) -> list[str]:
    """A caution if the type I error is well above its target at a nearby control value, or a note if only just.

    A goal has no nearby values. An external control that is wrong always moves the error, so that gets only a note.
    """
    arms = stopping.plan.design.trial_arms
    if arms.goal is not None:
        return []
    trials = min(computation.n_trials, _MOST_TRIALS)
    quick = attrs.evolve(computation, n_trials=trials, progress=False, method="auto" if exact else "simulate")
    staircase, found = stopping.model.staircase, []
    jagged = exact and staircase is not None and staircase.discrete
    for boundary in NullBoundary.through(stopping, nulls):
        with suppress(InputError), gathered_warnings(give=False):  # the range is ours, so it may be impossible
            curve = NullCurve(boundary, quick)
            ends = boundary.plausible() if arms.is_single else boundary.around_given(boundary.reach(_NEARBY))
            curve.lay(np.linspace(*ends, _DISCRETE_POINTS if jagged else _OTHER_POINTS))
            highest = curve.found[curve.summits()[0]].alpha
            if jagged and highest > target * (1 + _MATERIAL / 2):
                curve.refine(most=1)
            if highest > target:
                found.append(curve.highest())
    worst = max(found, key=lambda oc: oc.alpha, default=None)
    if worst is None or not _surely_above(worst, target) or percent(worst.alpha) == percent(target):
        return []
    if arms.is_single:
        return [
            f"The type I error depends on the external control's true value. Within the central {PLAUSIBLE:.0%} of its "
            f"prior, the error reaches {_rate(worst)}, at {settings(worst.effect)}, above the target of "
            f"{percent(target)}. To hold the target over a range, search with control=(low, high)."
        ]
    design = stopping.plan.design
    message = (
        f"At a nearby {whose_value(design)} value, {settings(worst.effect)}, the {error_name(design)} is "
        f"{_rate(worst)}, above the target of {percent(target)}. To hold the target over a range, search with "
        "control=(low, high)."
    )
    return [caution(message, "nearby control") if _material(worst, target) else message]


def _surely_above(oc: OperatingCharacteristics, target: float) -> bool:
    return oc.alpha - _NOISE * oc.standard_error["alpha"] > target


def _material(oc: OperatingCharacteristics, target: float) -> bool:
    return _surely_above(oc, target) and oc.alpha > target * (1 + _MATERIAL)


def _rate(oc: OperatingCharacteristics) -> str:
    return with_error(percent(oc.alpha), 100 * oc.standard_error["alpha"])

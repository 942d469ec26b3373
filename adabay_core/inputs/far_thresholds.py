"""A caution on a rule whose threshold is too far on the null's side of ``delta_null`` to be a margin.

The usual cause is a threshold on another scale, such as a 1 that was left in place on that of a log ratio.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from ..base.cautions import Caution, caution
from ..contract import registry
from ..display.numbers import words
from .conditions import Condition
from .design import Design
from .measures import Benefit, effect_thresholds
from .plan import Plan
from .wording import tail_label

# The widest margins in use are a ratio of about 2, a risk difference of 0.2, or most of a standard deviation. On the
# parameter's link scale each is below this, and a ratio's 1 on the scale of its logarithm is above it.
_WIDEST_MARGIN = math.log(2.5)
# A trial that is sized for its margin puts it 3 to 5 standard errors from no effect.
_MOST_STANDARD_ERRORS = 6
# The control's values that are tried, on a logit or log scale, if a threshold must be far at all of them.
_LINKS = np.linspace(-12, 12, 97)
# An interval of ratios, such as 0.8 to 1.25, has ends whose product is within this factor of 1.
_RECIPROCAL = 1.15


class Control(NamedTuple):
    """The control's parameter and the outcome's standard deviation, where they are known."""

    value: float | None
    sigma: float | None


def far_threshold(plan: Plan, control: Control) -> list[Caution]:
    """An efficacy rule that a useless treatment meets, or a futility rule that it never does.

    Criteria must all hold, so one far threshold disables a futility rule, but an efficacy rule needs all to be far.
    """
    design = plan.design
    if design.trial_arms.are_several and not design.trial_arms.has_control:
        return []
    for side in ("efficacy", "futility"):
        # Each distinct rule is measured at the look that is kindest to it: the first for futility, which aims to stop
        # early, and the last for efficacy, by which the trial is sized.
        by_look = list(enumerate(getattr(plan.rules, side)))
        looks = {_thresholds(rule): look for look, rule in (by_look if side == "efficacy" else by_look[::-1])}
        for thresholds, look in looks.items():
            far = [x for x in thresholds if _is_far(design, x, look, control)]
            if far and (side == "futility" or len(far) == len(thresholds)):
                return [caution(_describe(design, side, far[0]), "far threshold")]
    return _interval_of_ratios(plan)


def _thresholds(rule: Sequence[Condition]) -> tuple[float, ...]:
    return tuple(item.measure.threshold for item in rule if isinstance(item.measure, Benefit))


def _describe(design: Design, side: str, threshold: float) -> str:
    efficacy = side == "efficacy"
    result = "easily meets it, which inflates the type I error" if efficacy else "will hardly ever meet it"
    margin = " If it is a margin of non-inferiority, give it as delta_null." if efficacy else ""
    return (
        f"The {side} rule tests {tail_label(design, threshold, efficacy)}, but that threshold is far on the null's "
        f"side of delta_null = {design.delta_null:g}. A treatment at the null {result}. Check that threshold_effect is "
        f"on the scale of the {words(design.effect_scale)}, where no effect is {design.scale.null:g}.{margin}"
    )


def _is_far(design: Design, threshold: float, look: int, control: Control) -> bool:
    if (threshold >= design.delta_null) if design.alternative == "greater" else (threshold <= design.delta_null):
        return False
    # A test against no effect is on the right scale, whatever margin of superiority the design has.
    if threshold == design.scale.null:
        return False
    with np.errstate(all="ignore"):
        return (
            _distance(design, threshold, control) > _WIDEST_MARGIN
            or _standard_errors(design, threshold, look, control) > _MOST_STANDARD_ERRORS
        )


def _gaps(design: Design, threshold: float, controls: Array) -> Array:
    """How far the threshold puts the treatment from the null's, on its link scale. It is NaN if outside the range."""
    null, at_threshold = (
        design.description.parameter.link(design.scale.treatment(controls, x, design))
        for x in (design.delta_null, threshold)
    )
    return np.abs(at_threshold - null)


def _distance(design: Design, threshold: float, control: Control) -> float:
    """The threshold's distance from the null, free of units: as a log ratio or log odds ratio, or in sigmas."""
    parameter = design.description.parameter
    if design.scale.is_ratio:
        return abs(math.log(threshold / design.delta_null))
    ends = np.isfinite([parameter.range.low, parameter.range.high]).sum()
    if ends == 0:
        value = control.value or 0.0
        # With no sigma to give the unit, the parameter's own size does.
        unit = control.sigma or (math.inf if control.value is None else max(abs(value), 1))
        return float(_gaps(design, threshold, np.array(value))) / unit
    # A small difference in risks is a large one in odds near 0 and 1, so a probability is tried at every value.
    controls = parameter.unlink(_LINKS) if ends == 2 or control.value is None else np.array([control.value])
    gaps = _gaps(design, threshold, controls)
    return float(np.min(gaps[~np.isnan(gaps)], initial=np.inf))


def _standard_errors(design: Design, threshold: float, look: int, control: Control) -> float:
    """The same distance in standard errors at a look, with equal arms. It is 0 if that cannot be told."""
    plugin, arms = registry.get(design.endpoint), design.trial_arms
    lacks_sigma = control.sigma is None and "sigma" in design.description.design_options
    if control.value is None or lacks_sigma or not plugin.offers("describe_information"):
        return 0.0
    information = plugin.call("describe_information", options={} if control.sigma is None else {"sigma": control.sigma})
    value = np.float64(control.value)
    null, at_threshold = (design.scale.treatment(value, x, design) for x in (design.delta_null, threshold))
    if information is None:
        return 0.0
    # The larger of the two variances is taken, so that a ratio is as far as its reciprocal.
    per_unit = np.array([information.per_unit(np.array(x)) for x in (null, at_threshold)], float)
    variance = (1 if arms.is_single else 2) * len(arms.names) / design.schedule[look] / per_unit.min()
    return float(np.nan_to_num(abs(at_threshold - null) / np.sqrt(variance)))


def _interval_of_ratios(plan: Plan) -> list[Caution]:
    """An interval around 1, such as 0.8 to 1.25, on a scale where no effect is 0."""
    design = plan.design
    for side in ("efficacy", "equivalence"):
        intervals = {item.measure for rule in getattr(plan.rules, side) for item in rule if item.is_interval}
        for low, high in sorted(map(effect_thresholds, intervals)):
            is_around_one = design.scale.null == 0 < low < 1 < high and 1 / _RECIPROCAL < low * high < _RECIPROCAL
            if is_around_one and not low <= design.delta_null <= high:
                message = (
                    f"The {side} rule tests {tail_label(design, (low, high), True)}. Those ends look like ratios, but "
                    f"no effect is 0 on the scale of the {words(design.effect_scale)}, and lies outside them. Check "
                    "threshold_effect and effect_scale."
                )
                return [caution(message, "far threshold")]
    return []

"""The scenarios whose effect is at the null, and where among them to look for a peak of the type I error.

The null is ``delta_null``. Where the aim is equivalence there are two boundaries, one at each end of the interval.
With several arms it is the global null: every treatment arm is there, so ``alpha`` is the family-wise error.
"""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import attrs
import numpy as np

from ..base.arrays import Array
from ..base.checks import ARMS, is_list, show
from ..base.errors import InputError
from ..contract.distributions import Gaussian
from ..engine.shortcuts.exact.recursion import NotExact, require_exact, total_distribution
from ..inputs.adapter import pair_of
from ..inputs.design import Design
from ..inputs.design_prior import vector_control
from ..inputs.plan import Plan
from ..inputs.prior import arm_sigma
from ..inputs.scenario import Scenario, arm_keys, as_scenario, parameter_key, require_parameter, true_effect
from ..inputs.stages import ratios_of
from ..rules.stopping import StoppingRule

# The curve is an average over the data's distribution, so it has no feature narrower than a standard
# error. Points this many standard errors apart therefore see every peak.
_SPACING = 0.6
# A prior's features widen with the distance from it. Simulated points lie this share of that distance apart.
_PRIOR_SPACING = 0.35
_MOST_EXACT_POINTS, _MOST_SIMULATED_POINTS = 5_000, 61
#: A whole range has at least this many points.
LEAST_POINTS = 21
# Between two probes the standard error is taken as constant, so it may change by no more than this share.
_UNEVEN = 0.2
# On a log or logit scale: the step of a numerical slope, and the largest standard error that a step is measured in.
_SMALL_STEP, _LARGEST_LINK_ERROR = 1e-4, 0.3
#: An external control's plausible values are the central interval of its prior that has this probability.
PLAUSIBLE = 0.95


def _null_effects(plan: Plan) -> tuple[float, ...]:
    """The effects on the edge of the null hypothesis."""
    return plan.rules.claimed_interval or (plan.design.delta_null,)


def control_arm(design: Design) -> str:
    """The arm whose parameter moves along the boundary. With no control it is the first, and all move with it."""
    return design.trial_arms.names[0] if design.trial_arms.are_several else "c"


def whose_value(design: Design) -> str:
    """The word for the value that moves along the boundary. With no control, all arms have it."""
    return "control" if design.trial_arms.has_control or design.trial_arms.is_single else "common"


def _place_of(null: Scenario, design: Design) -> float:
    """A null's control value or, with no control, that of its leading arms."""
    if whose_value(design) == "control":
        return float(null.truth.parameter[control_arm(design)])
    return float((max if design.alternative == "greater" else min)(null.truth.parameter.values()))


def is_at(effect: float, null: float) -> bool:
    """Whether an effect is at a null, but for rounding."""
    return math.isclose(effect, null, rel_tol=1e-9, abs_tol=1e-15)


def is_within(effect: float, low: float, high: float) -> bool:
    """Whether an effect is inside an interval, and at neither end."""
    return low < effect < high and not (is_at(effect, low) or is_at(effect, high))


@attrs.frozen
class NullBoundary:
    """``others`` are the scenario keys besides the parameters; ``given``, the control values of the user's nulls."""

    stopping: StoppingRule
    others: Mapping[str, Any]
    given: tuple[float, ...]
    #: The true effect all along the boundary.
    effect: float

    @classmethod
    def all_of(
        cls, stopping: StoppingRule, others: Mapping[str, Any], given: tuple[float, ...] = ()
    ) -> list["NullBoundary"]:
        """One for each null effect."""
        return [cls(stopping, others, given, effect) for effect in _null_effects(stopping.plan)]

    @classmethod
    def through(cls, stopping: StoppingRule, nulls: Sequence[Scenario]) -> list["NullBoundary"]:
        """Those of each distinct set of other settings, among the nulls that have one parameter an arm."""
        nulls = [null for null in nulls if has_one_control(null, stopping)]
        by_arm = arm_keys(stopping.plan.design)
        others = [{key: x for key, x in null.values.items() if key not in by_arm} for null in nulls]
        boundaries = []
        for index, shared in enumerate(others):
            if shared not in others[:index]:
                alike = [null for null, own in zip(nulls, others, strict=True) if own == shared]
                boundaries += cls.all_of(
                    stopping, shared, tuple(_place_of(null, stopping.plan.design) for null in alike)
                )
        return boundaries

    @property
    def is_by_arm(self) -> bool:
        """Whether its trials are followed arm by arm, which is always by simulation."""
        drifts = "drift" not in self.stopping.plan.design.description.scenario_options and np.any(
            self.others.get("drift")
        )
        return self.stopping.plan.is_by_arm or bool(drifts)

    def treatment(self, control: Any, arm: str | None = None) -> Any:
        """A treatment arm's parameter at the null, by default the last's. With no control, all arms are alike."""
        design, arms = self.stopping.plan.design, self.stopping.plan.design.trial_arms
        if arms.are_several and not arms.has_control:
            return control
        design = pair_of(design, arm).design
        return design.scale.treatment(control, self.effect, design)

    def scenario(self, control: float) -> Scenario:
        """The null at a true control value. A single arm's scenario names only the treatment's value there."""
        plan = self.stopping.plan
        values = {
            parameter_key(plan.design, arm): self._parameter(control, arm) for arm in plan.design.trial_arms.names
        }
        return as_scenario({**values, **self.others}, plan.design, plan.accrual)

    def _parameter(self, control: Any, arm: str) -> Any:
        return control if arm == control_arm(self.stopping.plan.design) else self.treatment(control, arm)

    @property
    def _compared(self) -> tuple[str, ...]:
        """The control, even an external one, and the treatment arms."""
        arms = self.stopping.plan.design.trial_arms
        return arms.names if arms.are_several else ARMS

    def feasible(self, control: Any) -> tuple[float, float]:
        """The part of the range where the treatment parameter is possible too."""
        design = self.stopping.plan.design
        allowed = design.description.parameter.range
        ends = allowed.check_each("control", control) if is_list(control) else ()
        if len(ends) != 2 or ends[0] > ends[1]:
            raise InputError(f"control must be a range (low, high), but is {show(control)}.")
        tried = np.linspace(ends[0], ends[1], 1001)
        possible = tried[allowed.holds(self.treatment(tried))]
        if not len(possible):
            null = "an effect of" if self.stopping.rules.has_interval_aim else "delta_null ="
            raise InputError(
                f"control is {show(control)}, but at {null} {self.effect:g} no treatment parameter there is possible. "
                "Move the range."
            )
        limits = []
        for inside, outside in ((possible[0], ends[0]), (possible[-1], ends[1])):
            for _ in range(60):
                middle = (inside + outside) / 2
                inside, outside = (middle, outside) if allowed.holds(self.treatment(middle)) else (inside, middle)
            limits.append(float(inside))
        return limits[0], limits[1]

    def reach(self, standard_errors: float) -> float:
        """On the link scale: a doubling of the odds or the rate or, for a mean, some standard errors of the effect."""
        allowed = self.stopping.plan.design.description.parameter.range
        if math.isfinite(allowed.low) or math.isfinite(allowed.high):
            return math.log(2)
        errors = [self._standard_error(np.array(self.given[:1]), arm)[0] for arm in self._compared[:2]]
        return standard_errors * math.hypot(*errors) if all(errors) else max(1.0, abs(self.given[0]) / 2)

    def link_step(self, value: float, arm: str, standard_errors: float) -> float:
        """On the link scale: so many standard errors of the difference between two arms like this one."""
        parameter = self.stopping.plan.design.description.parameter
        error = math.sqrt(2) * self._standard_error(np.array([value]), arm)[0]
        if not (math.isfinite(parameter.range.low) or math.isfinite(parameter.range.high)):
            return standard_errors * (error or max(1.0, abs(value)) / 4)
        with np.errstate(all="ignore"):
            error *= abs(_SMALL_STEP / (np.float64(self.moved(value, _SMALL_STEP)) - value))
        error = error if 0 < error < _LARGEST_LINK_ERROR else _LARGEST_LINK_ERROR
        return float(standard_errors * error)

    def moved(self, control: float, step: float) -> float:
        """A control value, moved along the link scale."""
        parameter = self.stopping.plan.design.description.parameter
        with np.errstate(all="ignore"):
            return float(parameter.unlink(parameter.link(np.float64(control)) + step))

    def around_given(self, reach: float) -> tuple[float, float]:
        """The feasible range that reaches this far beyond the user's nulls."""
        return self.feasible((self.moved(min(self.given), -reach), self.moved(max(self.given), reach)))

    def plausible(self) -> tuple[float, float]:
        """The feasible part of the central interval of an external control's prior."""
        prior = self.stopping.plan.prior.arms["c"]
        return self.feasible([float(prior.ppf(tail)) for tail in ((1 - PLAUSIBLE) / 2, (1 + PLAUSIBLE) / 2)])

    def exact_points(self, low: float, high: float, least: int) -> Array:
        """Control values that are evenly spaced in standard errors."""
        require_exact(self.stopping)
        if low == high:
            return np.array([low])
        probes = _crowding_the_ends(low, high, 65)
        moments: dict[float, list[tuple[float, float]]] = {}
        # Where a count's standard error vanishes, it changes too fast for the first probes.
        for _ in range(8):
            moments.update({x: [self._moments(x, arm) for arm in ARMS] for x in probes if x not in moments})
            probes = np.array(sorted(moments))
            mean, sd = np.array([moments[x] for x in probes]).T
            steps = np.hypot(*(np.diff(mean) / np.maximum((sd[:, 1:] + sd[:, :-1]) / 2, 1e-300)))
            uneven = (np.abs(np.diff(sd)) > _UNEVEN * sd[:, 1:]).any(axis=0) & (steps > _SPACING)
            if not uneven.any():
                break
            probes = (probes[1:] + probes[:-1])[uneven] / 2
        distance = np.concatenate(([0], np.cumsum(steps)))
        count = max(least, math.ceil(distance[-1] / _SPACING) + 1)
        if count > _MOST_EXACT_POINTS:
            raise InputError(
                f"control, from {low:g} to {high:g}, spans {distance[-1]:,.0f} standard errors and needs {count:,} "
                f"evaluations; the limit is {_MOST_EXACT_POINTS:,}. Search a narrower range."
            )
        return np.interp(np.linspace(0, distance[-1], count), distance, sorted(moments))

    def simulated_points(self, low: float, high: float, least: int) -> Array:
        """A limited number of control values: spread over the range, and closer near each component of a prior."""
        if low == high:
            return np.array([low])
        positive = self.stopping.plan.design.description.parameter.range.low == 0 < low
        even = (np.geomspace if positive else np.linspace)(low, high, 1001)
        components = self._components(even)
        offsets = np.sinh(np.linspace(-12, 12, 241))
        nearer = [centre + width * offsets for centre, width in components]
        probes = np.unique(np.clip(np.concatenate([even, *nearer]), low, high))
        # Each gap between probes earns the most points that the range, or any component, asks of it.
        wanted = [np.diff(np.interp(probes, even, np.linspace(0, least - 1, len(even))))]
        wanted += [np.diff(np.arcsinh((probes - centre) / width)) / _PRIOR_SPACING for centre, width in components]
        distance = np.concatenate(([0], np.cumsum(np.max(wanted, axis=0))))
        count = min(round(distance[-1]) + 1, _MOST_SIMULATED_POINTS)
        return np.interp(np.linspace(0, distance[-1], count), distance, probes)

    def _components(self, controls: Array) -> list[tuple[float, float]]:
        """For each prior component: the control value at its centre, and the spread of the data that it predicts."""
        components = []
        for arm in self._compared if self.stopping.plan.prior.arms else ():
            values = self._parameter(controls, arm)
            for component in self.stopping.plan.prior.arms[arm].components:
                with np.errstate(all="ignore"):
                    below, median, above = component.distribution().ppf([0.16, 0.5, 0.84])
                    nearest = np.clip([median], values[0], values[-1])
                    width = math.hypot((above - below) / 2, self._standard_error(nearest, arm)[0])
                    centre = np.interp(nearest[0], values, controls)
                    slope = np.interp(centre, controls, np.gradient(values, controls))
                    width = math.hypot(width, median - nearest[0]) / slope
                if math.isfinite(centre) and 0 < width < math.inf:
                    components.append((float(centre), float(width)))
        return components

    def _standard_error(self, values: Array, arm: str) -> Array:
        """That of an arm's estimate at the last look, or 0 if it has no patients or the plugin does not tell."""
        design, plugin = self.stopping.plan.design, self.stopping.model.plugin
        if arm not in design.trial_arms.names:
            return np.zeros(len(values))
        arms, ratios = design.trial_arms, ratios_of(design)
        share = ratios[arms.names.index(arm)] / ratios.sum()
        sigma = self.others.get("sigma", arm_sigma(design, arm))
        sigma = sigma.get(arms.name_of(arm), sigma.get(arm)) if isinstance(sigma, Mapping) else sigma
        if plugin.offers("describe_information"):
            with suppress(InputError), np.errstate(all="ignore"):
                information = plugin.call("describe_information", options={} if sigma is None else {"sigma": sigma})
                return np.ones(len(values)) / np.sqrt(share * design.schedule[-1] * information.per_unit(values))
        with suppress(NotExact):
            require_exact(self.stopping)
            if self.stopping.model.require_staircase().kind == "average":
                return np.array([self._moments(x, arm)[1] / design.arm_sizes[arm][-1] for x in values])
        return np.zeros(len(values))

    def _moments(self, control: float, arm: str) -> tuple[float, float]:
        size = self.stopping.plan.design.arm_sizes[arm][-1]
        distribution = total_distribution(self.stopping, self.scenario(control).truth, arm, size)
        if isinstance(distribution, Gaussian):
            return distribution.mean, distribution.sd
        values = distribution.first + np.arange(len(distribution.probabilities))
        mean = values @ distribution.probabilities
        return mean, math.sqrt((values - mean) ** 2 @ distribution.probabilities)


def feasible_parts(boundaries: Sequence[NullBoundary], control: Any) -> list[tuple[NullBoundary, tuple[float, float]]]:
    """Check a user's control range. Returns each boundary that has a part within it, and that part."""
    _refuse_goal(boundaries[0].stopping)
    refuse_vector_control(boundaries[0].stopping.plan.design)
    parts, errors = [], []
    for boundary in boundaries:
        try:
            parts.append((boundary, boundary.feasible(control)))
        except InputError as error:
            errors.append(error)
    if not parts:
        raise errors[0]
    return parts


def refuse_vector_control(design: Design) -> None:
    """Refuse a range of control values if no one number describes the control."""
    require_parameter(design, "A range of control values")
    if key := vector_control(design):
        raise InputError(
            f"control is a range of one parameter, but the {design.endpoint} endpoint's control is a list, {key}. "
            "Give no control range. To compare type I errors, give evaluate_grid a null scenario for each likely list."
        )


def _refuse_goal(stopping: StoppingRule) -> None:
    design = stopping.plan.design
    if (goal := design.trial_arms.goal) is None:
        return
    values = [boundary.treatment(goal) for boundary in NullBoundary.all_of(stopping, {})]
    possible = [f"{value:.6g}" for value in values if design.description.parameter.range.holds(value)]
    null = f", {parameter_key(design, 't')} = {' or '.join(possible)}" if possible else ""
    raise InputError(
        f"control is a range of true control values, but the design has none: its single arm is compared with a fixed "
        f"goal of {goal:g}. For its type I error, evaluate the design at the null{null}, and give no control range. "
        "If the goal itself is in doubt, make it an external control, with arms = ['t'] and a prior for 'c'."
    )


def has_one_control(scenario: Scenario, stopping: StoppingRule) -> bool:
    """Whether a scenario has a single parameter in each arm, and so a place along the boundary."""
    design = stopping.plan.design
    if vector_control(design) or not scenario.truth.parameter:
        return False
    stated = {arm for key, (_, arm) in arm_keys(design).items() if key in scenario.values} == {*design.trial_arms.names}
    if design.trial_arms.are_several:
        return stated and not any(np.ndim(value) for value in scenario.truth.parameter.values())
    return stated and true_effect(scenario, design) is not None


def _crowding_the_ends(low: float, high: float, count: int) -> Array:
    points = np.clip(low + (high - low) * np.sin(np.linspace(0, np.pi / 2, count)) ** 2, low, high)
    points[-1] = high
    return points

"""A checked search, and the aim of each of its rounds."""

import math
from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import Any, Literal, get_args

import attrs

from ..base.checks import show
from ..base.errors import InputError
from ..display.numbers import with_article
from ..engine.needs import Needs
from ..evaluate.null_boundary import is_within
from ..inputs.plan import Plan
from ..inputs.scenario import Scenario, true_effect
from ..workers.settings import Settings
from .control_range import ControlRange
from .targets import Targets
from .tied_futility import can_tie, mirrors

Variable = Literal["efficacy", "futility", "stop_enrolment", "sample_size", "timing"]
VARIABLES = get_args(Variable)


@attrs.frozen
class Aim(Targets):
    """What one round asks for: a type I error of at most ``alpha`` under each of ``effect_null``, and ``power``.

    These lie a little inside the user's targets. The nulls are the user's, and then any from the control range.
    """

    nulls: tuple[Scenario, ...]
    is_last: bool

    @property
    def effect_null(self) -> list[dict[str, Any]]:
        """The nulls, as ``evaluate_design`` takes them."""
        return [dict(null.values) for null in self.nulls]


@attrs.frozen
class SearchProblem:
    """The checked arguments of ``optimise_design``. The scenarios are the nulls and, last, the alternative.

    Any strategy may read ``design``, ``prior``, ``decision``, ``accrual``, ``effect_alt``, ``vary``, ``shape``,
    ``minimise``, ``null_weight``, ``max_size``, ``power_kind``, ``exact`` and ``options``. The rest is private.
    """

    plan: Plan
    scenarios: Sequence[Scenario]
    targets: Targets
    vary: frozenset[str]
    shape: Any
    minimise: str
    null_weight: float
    max_size: float | None
    control: ControlRange | None
    settings: Settings
    needs: Needs
    power_kind: str = "any"
    #: Whether a candidate is confirmed by exact sums, and not on fresh trials.
    exact: bool = False
    #: Counts an evaluation in the display of progress.
    tick: Callable[[], object] = lambda: None

    design = property(attrgetter("plan.design"))
    prior = property(attrgetter("plan.prior"))
    decision = property(attrgetter("plan.decision"))
    accrual = property(attrgetter("plan.accrual"))

    @property
    def effect_alt(self) -> dict[str, Any]:
        """The alternative, as ``evaluate_design`` takes it."""
        return dict(self.scenarios[-1].values)

    @property
    def options(self) -> dict[str, Any]:
        """The keywords with which ``evaluate_design`` computes as the user asked, on the search's own trials."""
        names = ("cores",) if self.exact else ("method", "n_trials", "seed", "cores", "executor")
        return {name: getattr(self.settings, name) for name in names} | {"progress": False}

    @property
    def simulates_afresh(self) -> bool:
        """Whether each candidate needs a simulation of its own, since neither sums nor cached trials serve."""
        # A cache's looks must not depend on the last one.
        by_enrolment = self.plan.design.description.schedule.name == "enrolled_per_look"
        moves_looks = by_enrolment and bool(self.vary & {"sample_size", "timing"})
        return not self.exact and (moves_looks or not self.needs.can_use_caches)

    def __attrs_post_init__(self) -> None:
        """Refuse settings that contradict each other, or that the search would have to ignore."""
        vary, design = self.vary, self.plan.design
        if not vary:
            raise InputError(f"vary is empty. Choose from: {', '.join(VARIABLES)}.")
        self._check_enrolment()
        self._check_schedule()
        if self.targets.power is None and vary - {"efficacy", "stop_enrolment"} and not self._varies_both_to_spend:
            also = " and 'stop_enrolment'" if any(self.plan.rules.stop_enrolment) else ""
            raise InputError(
                f"vary is {show(sorted(vary))}, but with no power_target only 'efficacy'{also} can be set. Give "
                "power_target."
            )
        if self.targets.power is None and (self.minimise != "expected_sample_size" or self.null_weight > 0):
            raise InputError("minimise and null_weight have no use without a power_target. Give one.")
        if self.shape != "free" and "efficacy" not in vary:
            raise InputError(
                "shape is for the efficacy thresholds, which vary does not include. Add 'efficacy' to vary."
            )
        if "futility" in vary and not any(self.plan.rules.futility):
            raise InputError(
                "vary includes 'futility', but the decision has no futility rule before the last look. Give it one."
            )
        if "timing" in vary and design.n_looks == 1:
            raise InputError("vary includes 'timing', but the design has one look. Add looks.")
        if "sample_size" not in vary and self.minimise == "max_sample_size":
            raise InputError("minimise is 'max_sample_size', but the size is fixed. Add 'sample_size' to vary.")
        if "sample_size" not in vary and (self.max_size or math.inf) < self.plan.max_size:
            raise InputError(
                f"max_size is {self.max_size}, below the design's {self.plan.max_size}. Add 'sample_size' to vary."
            )
        if self.targets.power is not None:
            self._check_benefit()

    def _check_enrolment(self) -> None:
        has_rule, is_varied = any(self.plan.rules.stop_enrolment), "stop_enrolment" in self.vary
        if is_varied and not has_rule:
            raise InputError(
                "vary includes 'stop_enrolment', but the decision has no such rule before the last look. Give it one."
            )
        if has_rule and callable(self.shape):
            raise InputError(
                "shape is a spending function, but trials that stop enrolling also spend type I error, which a look's "
                "efficacy threshold cannot limit. Choose 'free', 'pocock', 'obrien_fleming' or 'haybittle_peto'."
            )
        if is_varied and "efficacy" in self.vary and self.targets.power is None and self.shape != "free":
            raise InputError(
                "With a shape and no power_target, nothing decides the stop_enrolment thresholds. Give power_target, "
                "or remove 'stop_enrolment' from vary."
            )

    def _check_schedule(self) -> None:
        schedule = self.plan.design.description.schedule
        is_calendar = schedule.split == "random" and not schedule.whole
        if is_calendar and (self.vary & {"sample_size", "timing"} or self.max_size is not None):
            raise InputError(
                f"The looks are set by {schedule.name}, which is not a sample size, so the search keeps them. Remove "
                "max_size, and 'sample_size' and 'timing' from vary. Search each schedule and accrual that you want "
                "to compare."
            )

    @property
    def _varies_both_to_spend(self) -> bool:
        return self.targets.power is None and self.vary == {"efficacy", "futility"} and can_tie(self.plan)

    @property
    def holds_error_by_enrolment(self) -> bool:
        """Whether the thresholds of ``stop_enrolment`` must hold the type I error, since efficacy's are fixed."""
        return "stop_enrolment" in self.vary and "efficacy" not in self.vary

    @property
    def ties_futility(self) -> bool:
        """Whether the futility thresholds move with the efficacy thresholds."""
        only_efficacy = "efficacy" in self.vary and "futility" not in self.vary
        return self._varies_both_to_spend or (only_efficacy and mirrors(self.plan))

    def _check_equivalence(self, low: float, high: float) -> None:
        design, aim = self.plan.design, f"the efficacy rule's interval, from {low:g} to {high:g}"
        *nulls, alternative = (true_effect(scenario, design) for scenario in self.scenarios)
        if alternative is None:
            return
        if not is_within(alternative, low, high):
            raise InputError(
                f"effect_alt, {with_article(design.effect_scale)} of {alternative:.6g}, is not inside {aim}, so no "
                f"design has the "
                "power. Put effect_alt inside the interval, and effect_null at its ends."
            )
        for null in nulls:
            if null is not None and min(null - low, high - null) >= min(alternative - low, high - alternative):
                raise InputError(
                    f"effect_null, {with_article(design.effect_scale)} of {null:.6g}, is as far inside {aim}, as "
                    f"effect_alt is. "
                    "Where the aim is equivalence, put effect_null at the interval's ends."
                )

    def _check_benefit(self) -> None:
        if interval := self.plan.rules.claimed_interval:
            self._check_equivalence(*interval)
            return
        design = self.plan.design
        null, alternative = true_effect(self.scenarios[0], design), true_effect(self.scenarios[-1], design)
        if null is None or alternative is None:
            return
        better = alternative > null if design.alternative == "greater" else alternative < null
        if not better:
            raise InputError(
                f"effect_alt, {with_article(design.effect_scale)} of {alternative}, is no better than effect_null, at "
                f"{null}, so "
                "no design has the power. Check whether they are swapped, and check the design's alternative."
            )

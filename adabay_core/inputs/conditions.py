"""A decision applied to a design: the conditions that each look tests."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import attrs

from ..base.errors import InputError
from ..display.numbers import with_article
from .criteria import ON_THE_EFFECT, Criterion, criteria_in, kind_of, value_of
from .decision import ALL_RULES, RULES, Decision, ranks_arms
from .design import Design
from .measures import (
    AT_FULL_SIZE,
    BEST,
    WORST,
    AllWithin,
    Benefit,
    Ended,
    Measure,
    Predictive,
    Within,
    effect_thresholds,
)

#: "P > p" means P > p + MARGIN everywhere. Tied counts give exactly 0.5, and rounding must not decide a verdict.
MARGIN = 1e-10
NO_PREDICTION = (
    "predictive_prob needs each arm's final size, which is not known in advance with several arms, random or "
    "adaptive allocation, or drift. Use threshold_prob criteria instead."
)


@attrs.frozen
class Condition:
    """A criterion as the engine applies it: a measure, which must be ``above`` a level, or else below it.

    ``stated`` is the probability that the user wrote, from which the level comes. With ``other_tail``, it is that of
    the unfavourable side, and so 1 less the measure.
    """

    measure: Measure
    level: float
    above: bool
    stated: float | None = attrs.field(default=None, eq=False)
    other_tail: bool = attrs.field(default=False, eq=False)

    @property
    def is_interval(self) -> bool:
        """Whether the measure concerns an interval of effects."""
        return isinstance(self.measure, Within | AllWithin)

    @property
    def is_predictive(self) -> bool:
        """Whether the measure is a predictive probability, of either kind."""
        return isinstance(self.measure, Predictive)

    def holds(self, values: Any) -> Any:
        """Whether the criterion is met at these values of its measure."""
        return values > self.level if self.above else values < self.level


def holds_above(criterion: Criterion, side: str) -> bool:
    """Whether a criterion of this rule needs its measure to be high."""
    return side in ("efficacy", "stop_enrolment") or (side == "equivalence" and criterion.best_prob is None)


def as_condition(criterion: Criterion, design: Design, above: bool) -> Condition:
    """The condition that a criterion stands for in a design."""
    stated, margin = value_of(criterion), MARGIN if above else -MARGIN
    if criterion.worst_prob is not None:
        return Condition(WORST, stated + MARGIN, True, stated)
    if kind_of(criterion) not in ON_THE_EFFECT:
        return Condition(AT_FULL_SIZE if criterion.best_prob is None else BEST, stated + margin, above, stated)
    effect = design.delta_null if criterion.threshold_effect is None else criterion.threshold_effect
    for end in effect if isinstance(effect, tuple) else [effect]:
        design.scale.range.check(f"threshold_effect, {with_article(design.effect_scale)},", end)
    other_tail = not above and criterion.benefit_prob_below is None
    level = (1 - stated if other_tail else stated) + margin
    if not isinstance(effect, tuple):
        return Condition(Benefit(effect), level, above, stated, other_tail)
    has_effects = design.trial_arms.has_control or design.trial_arms.is_single
    return Condition(Within(*effect) if has_effects else AllWithin(*effect), level, above, stated)


#: A rule's conditions at each look.
ByLook = tuple[tuple[Condition, ...], ...]


@attrs.frozen
class Rules:
    """A decision applied to a design: the conditions at each look, counted from 0. No conditions means no stop.

    The last look ends the trial anyway, so there the rules besides efficacy only name the way in which it failed.
    They are kept apart, as ``final``.
    """

    efficacy: ByLook
    harm: ByLook
    equivalence: ByLook
    futility: ByLook
    stop_enrolment: ByLook
    binding: bool
    final: tuple[tuple[str, tuple[Condition, ...]], ...]
    #: For the exact engine's estimates: where the credible interval covers the truth. It stops no trial.
    covered: tuple[Condition, ...] = ()

    @classmethod
    def of(cls, design: Design, decision: Decision, enrolled: Sequence[Any] | None = None) -> "Rules":
        """Check that a decision fits a design, and apply it. ``enrolled`` is the number entered by each look."""
        _check_against_arms(design, decision)
        stated = {
            side: tuple(
                tuple(as_condition(criterion, design, holds_above(criterion, side)) for criterion in criteria)
                for criteria in decision.by_look(side, design.n_looks)
            )
            for side in RULES
        }
        last = stated["efficacy"][-1]
        final = tuple((side, tuple(map(_at_the_end, stated[side][-1]))) for side in RULES[1:] if stated[side][-1])
        interim: dict[str, Any] = {side: (*stated[side][:-1], ()) for side in RULES[1:]}
        interim["stop_enrolment"] = _enrolment_conditions(
            design, decision, enrolled or design.enrolled or design.schedule
        )
        if any(interim["stop_enrolment"]) and (
            not last or any(item.is_interval or item.is_predictive for item in last)
        ):
            raise InputError(
                "After stop_enrolment, the trial applies the last look's efficacy rule, so that rule must be made of "
                "threshold_prob criteria, with no interval."
            )
        rules = cls(efficacy=stated["efficacy"], **interim, binding=decision.futility_binding, final=final)
        if rules.predicts_full_size and (not last or any(item.is_predictive for item in last)):
            raise InputError(
                "predictive_prob is the chance of meeting the last look's efficacy rule, so that rule must be made of "
                "threshold_prob criteria. Give efficacy one list for each look, and end it with such a rule."
            )
        return rules

    def without_final(self) -> "Rules":
        """The rules of a search, for which it does not matter how a trial fails at the end."""
        return attrs.evolve(self, final=())

    def tested(self, look: int) -> dict[str, tuple[Condition, ...]]:
        """The rules that are on at a look, by name."""
        found = {side: conditions for side in ALL_RULES if (conditions := getattr(self, side)[look])}
        found |= {"covered": self.covered} if self.covered else {}
        return found | dict(self.final) if look == len(self.efficacy) - 1 else found

    def at(self, look: int) -> tuple[Condition, ...]:
        """Every condition at a look."""
        return tuple(condition for conditions in self.tested(look).values() for condition in conditions)

    def measures(self, look: int | None = None) -> list[Measure]:
        """The distinct measures that one look, or the whole trial, reads."""
        looks = range(len(self.efficacy)) if look is None else [look]
        return list(dict.fromkeys(condition.measure for k in looks for condition in self.at(k)))

    def effect_thresholds(self) -> tuple[float, ...]:
        """The distinct effects at which the whole trial reads the posterior."""
        return tuple(dict.fromkeys(x for measure in self.measures() for x in effect_thresholds(measure)))

    @functools.cached_property
    def predicts(self) -> bool:
        """Whether any rule reads a predictive probability."""
        return any(isinstance(measure, Predictive) for measure in self.measures())

    @property
    def predicts_full_size(self) -> bool:
        """Whether any reads that of a trial which runs on to its last look."""
        return AT_FULL_SIZE in self.measures()

    @property
    def has_interval_aim(self) -> bool:
        """Whether efficacy means that the effect lies within an interval."""
        return any(condition.is_interval for conditions in self.efficacy for condition in conditions)

    @property
    def claimed_interval(self) -> tuple[float, float] | None:
        """The interval that a success claims: what is common to those of the latest efficacy rule that has any."""
        for conditions in reversed(self.efficacy):
            if intervals := [item.measure for item in conditions if isinstance(item.measure, Within)]:
                return max(interval.low for interval in intervals), min(interval.high for interval in intervals)
        return None

    @property
    def is_plain(self) -> bool:
        """Whether a trial stops only for efficacy above one boundary, or for futility below another."""
        return not (any(self.harm) or any(self.equivalence) or any(self.stop_enrolment) or self.has_interval_aim)


def _enrolment_conditions(design: Design, decision: Decision, enrolled: Sequence[Any]) -> ByLook:
    """The conditions for stopping enrolment. The last look has none, since enrolment is complete there."""
    if any(decision.stop_enrolment) and design.n_looks == 1:
        raise InputError(
            "stop_enrolment is given, but the design has one look, so nothing is pending and there is no later look. "
            "Add interim looks, or remove it."
        )
    planned = design.description.schedule.split != "random" and any(decision.stop_enrolment)
    sizes = attrs.evolve(design, schedule=tuple(enrolled)).arm_sizes if planned else None
    found = []
    for look, criteria in enumerate(decision.by_look("stop_enrolment", design.n_looks)[:-1]):
        measure = Predictive(True, None if sizes is None else (sizes["c"][look], sizes["t"][look]))
        conditions = [as_condition(criterion, design, True) for criterion in criteria]
        found.append(tuple(attrs.evolve(item, measure=measure) if item.is_predictive else item for item in conditions))
    return (*found, ())


def _at_the_end(condition: Condition) -> Condition:
    """At the last look there is nothing left to predict."""
    return attrs.evolve(condition, measure=Ended()) if condition.is_predictive else condition


def _check_against_arms(design: Design, decision: Decision) -> None:
    """Refuse criteria that mean nothing for the design's arms."""
    arms = design.trial_arms
    if ranks_arms(decision) and not arms.are_several:
        raise InputError(
            "best_prob, worst_prob and keep_best rank the treatment arms, but the design has only one. Use "
            "threshold_prob, or give control = false to rank both arms."
        )
    if decision.keep_best and len(decision.keep_best) not in (design.n_looks - 1, design.n_looks):
        raise InputError(
            f"keep_best has {len(decision.keep_best)} entries, but the design has {design.n_looks} looks. Give one "
            f"for each."
        )
    if any(decision.stop_enrolment) and not arms.have_fixed_sizes:
        raise InputError(
            "stop_enrolment needs each arm's final size, which is not known in advance with several arms, or with "
            "random or adaptive allocation. Use one arm or two, in blocks."
        )
    if arms.have_fixed_sizes:
        return
    for side in RULES:
        for criterion in criteria_in(getattr(decision, side)):
            if criterion.predictive_prob is not None:
                raise InputError(NO_PREDICTION)
            if arms.has_control or (kind_of(criterion) not in ON_THE_EFFECT and side != "equivalence"):
                continue
            if side != "equivalence":
                raise InputError(
                    f"The {side} rule has {kind_of(criterion)}, which compares an arm with the control, but the "
                    "design has no control. Use best_prob or worst_prob."
                )
            _check_symmetric(criterion, design)


def _check_symmetric(criterion: Criterion, design: Design) -> None:
    """With no control, no arm comes first, so the interval must be the same either way round."""
    ends = criterion.threshold_effect
    if not isinstance(ends, tuple) or not math.isclose(
        ends[0], 1 / ends[1] if design.scale.null == 1 else -ends[1], rel_tol=1e-3
    ):
        form = "[1 / d, d]" if design.scale.null == 1 else "[-d, d]"
        raise InputError(
            f"With no control, equivalence means that all open arms lie within d of one another, so it needs "
            f"threshold_effect = {form}, but has {criterion.to_dict()}."
        )

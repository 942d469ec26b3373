"""A stopping criterion, and the forms in which a user may write a rule of them."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypedDict

import attrs
from attrs.converters import optional

from ..base.checks import (
    MAX_LOOKS,
    PROBABILITY,
    REAL,
    Range,
    call_with,
    canonical,
    choose,
    is_list,
    limit,
    show,
)
from ..base.errors import InputError

#: The kinds of criterion that read the posterior of the effect, at their ``threshold_effect``.
ON_THE_EFFECT = ("threshold_prob", "benefit_prob_below")


def _optional(name: str, allowed: Any) -> Any:
    return attrs.field(default=None, converter=optional(lambda value: allowed.check(name, value)))


def _read_effect(value: Any) -> float | tuple[float, float] | None:
    """A threshold, or the two ends of an interval."""
    if not is_list(value):
        return None if value is None else REAL.check("threshold_effect", value)
    if len(value) != 2:
        raise InputError(f"threshold_effect must be a number or an interval [low, high], but is {show(value)}.")
    low, high = REAL.check_each("threshold_effect", value)
    if low >= high:
        fault = "empty" if low == high else "reversed"
        raise InputError(f"threshold_effect is the interval {show(value)}, which is {fault}. Give low below high.")
    return low, high


def _read_looks(value: Any) -> tuple[int, ...] | str | None:
    """Some looks, counted from 1, or a word for them."""
    if value is None or isinstance(value, str):
        return None if value is None else choose("looks", value, ("interim", "last"))
    looks = Range(1, whole=True).check_each("looks", value) if not is_list(value) or len(value) else ()
    if not looks or len(set(looks)) < len(looks):
        raise InputError(f"looks is {show(value)}. Give each look once, as in [2, 3], or 'interim' or 'last'.")
    return tuple(looks)


@attrs.frozen(repr=False)
class Criterion:
    """One condition of a stopping rule.

    Parameters
    ----------
    threshold_effect, threshold_prob
        With ``alternative="greater"``, an efficacy criterion holds when P(effect > threshold_effect) exceeds
        ``threshold_prob``, and a harm or futility criterion when P(effect < threshold_effect) does. With ``"less"``
        the inner signs flip. ``threshold_effect`` defaults to the design's ``delta_null``. In an equivalence or
        efficacy rule it may be an interval ``[low, high]``, and the probability is then P(low < effect < high).
    predictive_prob
        In place of those two: the criterion holds when the predictive probability of meeting the last
        look's efficacy rule is above this, in an efficacy rule, or below it, in a harm or futility rule.
    best_prob, worst_prob
        With several arms, in place of those. ``best_prob`` is compared with the arm's probability of being the best
        of the open treatment arms, and holds above it in an efficacy rule, and below it in any other. ``worst_prob``
        holds if the probability of being the worst is above it.
    benefit_prob_below
        In a futility or harm rule, in place of ``threshold_prob``: the criterion holds when the probability that the
        effect is on the favourable side of ``threshold_effect`` is below this.
    looks
        The looks at which it applies: a list, counted from 1, or ``"interim"`` or ``"last"``. By default it is all.

    Examples
    --------
    >>> ab.Criterion(threshold_effect=0, threshold_prob=0.99)
    Criterion(threshold_effect=0.0, threshold_prob=0.99)
    """

    threshold_effect: float | tuple[float, float] | None = attrs.field(default=None, converter=_read_effect)
    threshold_prob: float | None = _optional("threshold_prob", PROBABILITY)
    predictive_prob: float | None = _optional("predictive_prob", PROBABILITY)
    best_prob: float | None = _optional("best_prob", PROBABILITY)
    worst_prob: float | None = _optional("worst_prob", PROBABILITY)
    benefit_prob_below: float | None = _optional("benefit_prob_below", PROBABILITY)
    looks: tuple[int, ...] | str | None = attrs.field(default=None, converter=_read_looks)

    def __attrs_post_init__(self) -> None:
        given = {key: value for key, value in self.to_dict().items() if key != "looks"}
        if not given.keys() - {"threshold_effect"}:
            raise InputError(
                "A criterion needs threshold_prob, such as 0.99, or predictive_prob, best_prob or worst_prob. In a "
                "futility or harm rule, benefit_prob_below serves too."
            )
        if self.threshold_prob is not None and self.benefit_prob_below is not None:
            raise InputError(
                f"threshold_prob and benefit_prob_below are two ways to say one thing, in {given}. Keep one."
            )
        if (alone := given.keys() - {"threshold_effect", *ON_THE_EFFECT}) and len(given) > 1:
            raise InputError(
                f"{min(alone)} stands alone, but the criterion is {given}. Make it a criterion of its own."
            )

    def to_dict(self) -> dict[str, Any]:
        """The plain form that a design file holds."""
        given = {key: value for key, value in attrs.asdict(self).items() if value is not None}
        return {key: list(value) if isinstance(value, tuple) else value for key, value in given.items()}

    def __repr__(self) -> str:
        return f"Criterion({', '.join(f'{key}={value!r}' for key, value in self.to_dict().items())})"


class CriterionDict(TypedDict, total=False):
    """The arguments of a :class:`Criterion`."""

    threshold_effect: float | Sequence[float]
    threshold_prob: float | Sequence[float]
    predictive_prob: float | Sequence[float]
    best_prob: float | Sequence[float]
    worst_prob: float | Sequence[float]
    benefit_prob_below: float | Sequence[float]
    looks: Sequence[int] | Literal["interim", "last"]


CriterionLike = Criterion | CriterionDict
#: One criterion, a list of criteria that must all hold, or one such list for each look.
RuleLike = CriterionLike | Sequence[CriterionLike | Sequence[CriterionLike]]
#: Criteria that must all hold, or one such tuple per look.
Rule = tuple[Criterion, ...] | tuple[tuple[Criterion, ...], ...]


def names_looks(rule: Rule) -> bool:
    return any(criterion.looks is not None for criterion in criteria_in(rule))


def looks_of(criterion: Criterion, side: str, n_looks: int) -> Sequence[int]:
    """The looks at which a criterion applies, counted from 1. It must have one."""
    named: dict[Any, Sequence[int]] = {None: range(1, n_looks + 1), "interim": range(1, n_looks), "last": [n_looks]}
    looks = criterion.looks if isinstance(criterion.looks, tuple) else named[criterion.looks]
    stated = f"A criterion of the {side} rule has looks = {show(criterion.to_dict().get('looks'))}"
    if not looks or max(looks) > n_looks:
        has = "only one look" if n_looks == 1 else f"only {n_looks} looks"
        raise InputError(f"{stated}, but the design has {has}. Correct it, or remove that criterion.")
    if side == "stop_enrolment" and criterion.looks is not None and n_looks in looks:
        raise InputError(f"{stated}, but enrolment is complete at the last look. Give earlier looks.")
    return looks


def criteria_in(rule: Rule) -> list[Criterion]:
    """Every criterion of a rule, at any look."""
    return [criterion for item in rule for criterion in (item if isinstance(item, tuple) else [item])]


def read_rule(side: str, value: Any) -> Rule:
    if value is None:
        return ()
    if isinstance(value, Criterion | Mapping):
        value = [value]
    if not is_list(value):
        raise InputError(f"{side} must be a list such as [{{'threshold_prob': 0.99}}], but is {show(value)}.")
    if any(isinstance(item, int | float) for item in value):
        example = ", ".join(f"[{{'threshold_prob': {show(item)}}}]" for item in list(value)[:3])
        raise InputError(
            f"{side} is {show(value)}, but needs criteria, not bare numbers. For a threshold at each look, write "
            f"[{example}{', ...' if len(value) > 3 else ''}]."
        )
    value = [part for item in value for part in _one_for_each_look(side, item)]
    nested = [is_list(item) for item in value]
    if not any(nested) and any(map(_listed_probabilities, value)):
        return read_rule(side, _spread_over_looks(side, value))
    if not any(nested):
        return _read_criteria(side, value)
    if not all(nested):
        raise InputError(
            f"{side} mixes criteria and lists: {show(value)}. Give one list of criteria, or a list for every look."
        )
    limit(side, len(value), MAX_LOOKS, "looks")
    rule = tuple(_read_criteria(f"{side} at look {look}", item) for look, item in enumerate(value, 1))
    if names_looks(rule):
        raise InputError(
            f"{side} is given look by look, and has a criterion with looks too. Use looks throughout, or not at all."
        )
    return rule


def _one_for_each_look(side: str, criterion: Any) -> list[Any]:
    """A criterion that lists both its looks and its probabilities stands for one at each of those looks."""
    key = (
        next((key for key in criterion if canonical(key) == "looks"), None) if isinstance(criterion, Mapping) else None
    )
    if key is None or criterion[key] is None or not (listed := _listed_probabilities(criterion)):
        return [criterion]
    looks = criterion[key]
    if not is_list(looks) or {len(values) for values in listed.values()} != {len(looks)} or not len(looks):
        raise InputError(f"{side} has {show(criterion)}. With a list of probabilities, give a list of as many looks.")
    return [
        {**criterion, key: [look], **{name: values[place] for name, values in listed.items()}}
        for place, look in enumerate(_read_looks(looks) or ())
    ]


def _listed_probabilities(criterion: object) -> dict[str, list[Any]]:
    """Those of a criterion's probabilities that are given as a list, with one for each look."""
    items = criterion.items() if isinstance(criterion, Mapping) else ()
    return {key: list(value) for key, value in items if "_prob" in canonical(key) and is_list(value)}


def _spread_over_looks(side: str, criteria: Sequence[Any]) -> list[list[Any]]:
    lengths = {len(values) for criterion in criteria for values in _listed_probabilities(criterion).values()}
    if len(lengths) > 1 or 0 in lengths:
        raise InputError(f"{side} has lists of {show(sorted(lengths))} probabilities. Give each one for every look.")

    def at(look: int, criterion: Any) -> Any:
        listed = _listed_probabilities(criterion)
        return {**criterion, **{key: values[look] for key, values in listed.items()}} if listed else criterion

    return [[at(look, criterion) for criterion in criteria] for look in range(lengths.pop())]


def _read_criteria(name: str, items: Any) -> tuple[Criterion, ...]:
    return tuple(item if isinstance(item, Criterion) else call_with(name, Criterion, item) for item in items)


def check_kinds(side: str, rule: Rule) -> None:
    for criterion in criteria_in(rule):
        is_interval = isinstance(criterion.threshold_effect, tuple)
        if (kind := kind_of(criterion)) in ("worst_prob", "benefit_prob_below") and side not in ("harm", "futility"):
            raise InputError(f"{kind} belongs in a harm or futility rule, but is in the {side} rule.")
        if side == "equivalence" and not is_interval and criterion.best_prob is None:
            raise InputError(
                f"An equivalence criterion needs an interval, such as threshold_effect = [-0.05, 0.05], but is "
                f"{criterion.to_dict()}."
            )
        if is_interval and side not in ("efficacy", "equivalence"):
            raise InputError(
                f"A {side} criterion takes one threshold_effect, but is {criterion.to_dict()}. An interval belongs in "
                f"an equivalence or efficacy rule."
            )


def value_of(criterion: Criterion) -> float:
    """The probability with which a criterion compares its measure, whichever kind it is."""
    return getattr(criterion, kind_of(criterion))


def kind_of(criterion: Criterion) -> str:
    """The name of a criterion's probability."""
    kinds = (*ON_THE_EFFECT, "predictive_prob", "best_prob", "worst_prob")
    return next(kind for kind in kinds if getattr(criterion, kind) is not None)

"""The stopping rules, as the user states them."""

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
    flag,
    is_list,
    limit,
    public,
    show,
)
from ..base.errors import InputError

#: The two rules that a search can vary.
SIDES = ("efficacy", "futility")
#: The rules that give a trial its outcome.
RULES = ("efficacy", "harm", "equivalence", "futility")
#: Every rule. Where several hold, the first decides.
ALL_RULES = ("efficacy", "harm", "equivalence", "stop_enrolment", "futility")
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


@attrs.frozen(repr=False)
class Decision:
    """The stopping rules. Build them with :func:`set_decision`, which describes the attributes."""

    efficacy: Rule
    futility: Rule
    futility_binding: bool
    harm: Rule = ()
    equivalence: Rule = ()
    keep_best: tuple[int, ...] = ()
    on_success: str = "stop"
    stop_enrolment: Rule = ()

    def by_look(self, side: str, n_looks: int) -> tuple[tuple[Criterion, ...], ...]:
        """The criteria of a rule, such as ``"efficacy"`` or ``"futility"``, at each look."""
        rule = getattr(self, side)
        if _names_looks(rule):
            applying = [(attrs.evolve(item, looks=None), _looks_of(item, side, n_looks)) for item in rule]
            return tuple(tuple(item for item, looks in applying if look in looks) for look in range(1, n_looks + 1))
        if not (rule and isinstance(rule[0], tuple)):
            return (rule,) * n_looks
        if len(rule) != n_looks:
            raise InputError(
                f"{side} has rules for {len(rule)} looks, but the design has {n_looks}. Give one list for each "
                "look, with [] where the rule is off."
            )
        return rule

    def to_dict(self) -> dict[str, Any]:
        """The plain form that a design file holds."""

        def plain(item: Any) -> Any:
            return item.to_dict() if isinstance(item, Criterion) else [plain(part) for part in item]

        rules = {side: plain(getattr(self, side)) for side in ALL_RULES if getattr(self, side)}
        more: dict[str, Any] = {"keep_best": list(self.keep_best)} if self.keep_best else {}
        more |= {} if self.on_success == "stop" else {"on_success": self.on_success}
        return {**rules, "futility_binding": self.futility_binding, **more}

    def __repr__(self) -> str:
        lines = ["Decision"]
        for side in ALL_RULES:
            rule, label = getattr(self, side), rule_label(self, side)
            if rule and isinstance(rule[0], tuple):
                lines += [f"  {label} at look {look}: {_joined(item)}" for look, item in enumerate(rule, 1)]
            elif rule:
                lines.append(f"  {label}: {_joined(rule)}")
        lines += [f"  {key}: {value}" for key, value in self.to_dict().items() if key in ("keep_best", "on_success")]
        return "\n".join(lines)


#: A decision, or a dict of the arguments of ``set_decision``.
DecisionLike = Decision | Mapping[str, Any]


def for_looks(decision: Decision, n_looks: int) -> Decision:
    """The same decision, with a list for each look wherever a rule's criteria name their looks."""
    named: dict[str, Any] = {
        side: decision.by_look(side, n_looks) for side in ALL_RULES if _names_looks(getattr(decision, side))
    }
    return attrs.evolve(decision, **named) if named else decision


def _names_looks(rule: Rule) -> bool:
    return any(criterion.looks is not None for criterion in criteria_in(rule))


def _looks_of(criterion: Criterion, side: str, n_looks: int) -> Sequence[int]:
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


def _joined(criteria: tuple[Criterion, ...]) -> str:
    return " and ".join(map(repr, criteria)) or "off"


def binding_label(decision: Decision) -> str:
    """How every output names the kind of futility rule."""
    return "binding" if decision.futility_binding else "non-binding"


def rule_label(decision: Decision, side: str) -> str:
    """A rule's name, and whether it binds."""
    return f"{side} ({binding_label(decision)})" if side in RULES[1:] else side.replace("_", " ")


def can_fail_early(decision: Decision) -> bool:
    """Whether the decision has any rule besides efficacy."""
    return any(any(getattr(decision, side)) for side in RULES[1:])


def criteria_in(rule: Rule) -> list[Criterion]:
    """Every criterion of a rule, at any look."""
    return [criterion for item in rule for criterion in (item if isinstance(item, tuple) else [item])]


@public
def set_decision(
    efficacy: RuleLike,
    futility: RuleLike | None = None,
    futility_binding: bool = False,
    *,
    harm: RuleLike | None = None,
    equivalence: RuleLike | None = None,
    stop_enrolment: RuleLike | None = None,
    keep_best: Sequence[int] | None = None,
    on_success: Literal["stop", "continue"] = "stop",
) -> Decision:
    """State the stopping rules.

    Where several hold, the first of efficacy, harm, equivalence, stop_enrolment and futility decides. A trial that
    meets none at its last look is inconclusive.

    Parameters
    ----------
    efficacy, futility
        A list of criteria that must all hold, or one such list per look. A criterion is a
        :class:`Criterion` or a dict of its arguments. An empty list switches the rule off at that look.
        A dict may also give its probability as a list, with one for each look, or for each of its ``looks``.
    futility_binding
        Whether the type I error may count on stops for futility, harm and equivalence. If not, ``alpha`` ignores them.
    harm
        A rule like ``futility``, with a verdict of its own. With ``efficacy`` it makes a two-sided design.
    equivalence
        A rule whose criteria each have an interval as their ``threshold_effect``.
    stop_enrolment
        A rule such as ``[{"predictive_prob": 0.9}]``, which holds if the chance of meeting the last look's efficacy
        rule, with just the patients now enrolled, is above that. The trial then waits for them and applies that rule.
    keep_best
        With several arms: for each look, the most treatment arms that go on after its rules, ranked by ``best_prob``.
    on_success
        With several arms: whether the trial ends at the first success, or the other arms go on.

    Examples
    --------
    >>> ab.set_decision([{"threshold_prob": 0.99}], futility=[[{"threshold_prob": 0.9}], []])
    Decision
      efficacy: Criterion(threshold_prob=0.99)
      futility (non-binding) at look 1: Criterion(threshold_prob=0.9)
      futility (non-binding) at look 2: off
    """
    rule = _read_rule("efficacy", efficacy)
    if not any(rule):
        raise InputError(f"efficacy is {show(efficacy)}. Give a criterion, such as [{{'threshold_prob': 0.99}}].")
    others = {"futility": futility, "harm": harm, "equivalence": equivalence, "stop_enrolment": stop_enrolment}
    rules = {"efficacy": rule, **{side: _read_rule(side, value) for side, value in others.items()}}
    for side, read in rules.items():
        _check_kinds(side, read)
    return Decision(
        futility_binding=flag("futility_binding", futility_binding),
        **rules,
        keep_best=() if keep_best is None else Range(1, whole=True).check_each("keep_best", keep_best),
        on_success=choose("on_success", on_success, ("stop", "continue")),
    )


def as_decision(value: Any) -> Decision:
    """A decision from itself or its plain form."""
    if isinstance(value, Decision):
        return value
    if isinstance(value, Mapping) and (
        misplaced := [key for key in value if canonical(key) in attrs.fields_dict(Criterion)]
    ):
        raise InputError(
            f"decision has {misplaced[0]}, which belongs inside a rule, as in "
            f"efficacy = [{{ {misplaced[0]} = {show(value[misplaced[0]])} }}]."
        )
    return call_with("decision", set_decision, value)


def _read_rule(side: str, value: Any) -> Rule:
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
        return _read_rule(side, _spread_over_looks(side, value))
    if not any(nested):
        return _read_criteria(side, value)
    if not all(nested):
        raise InputError(
            f"{side} mixes criteria and lists: {show(value)}. Give one list of criteria, or a list for every look."
        )
    limit(side, len(value), MAX_LOOKS, "looks")
    rule = tuple(_read_criteria(f"{side} at look {look}", item) for look, item in enumerate(value, 1))
    if _names_looks(rule):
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


def _check_kinds(side: str, rule: Rule) -> None:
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


def ranks_arms(decision: Decision) -> bool:
    """Whether the decision compares treatment arms with one another."""
    kinds = {kind_of(criterion) for side in ALL_RULES for criterion in criteria_in(getattr(decision, side))}
    return bool(decision.keep_best or kinds & {"best_prob", "worst_prob"})

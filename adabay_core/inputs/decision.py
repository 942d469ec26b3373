"""A trial's stopping rules together, and what goes with them."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import attrs

from ..base.checks import (
    Range,
    call_with,
    canonical,
    choose,
    flag,
    public,
    show,
)
from ..base.errors import InputError
from .criteria import (
    Criterion,
    Rule,
    RuleLike,
    check_kinds,
    criteria_in,
    kind_of,
    looks_of,
    names_looks,
    read_rule,
)

#: The two rules that a search can vary.
SIDES = ("efficacy", "futility")
#: The rules that give a trial its outcome.
RULES = ("efficacy", "harm", "equivalence", "futility")
#: Every rule. Where several hold, the first decides.
ALL_RULES = ("efficacy", "harm", "equivalence", "stop_enrolment", "futility")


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
        if names_looks(rule):
            applying = [(attrs.evolve(item, looks=None), looks_of(item, side, n_looks)) for item in rule]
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
        side: decision.by_look(side, n_looks) for side in ALL_RULES if names_looks(getattr(decision, side))
    }
    return attrs.evolve(decision, **named) if named else decision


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
    rule = read_rule("efficacy", efficacy)
    if not any(rule):
        raise InputError(f"efficacy is {show(efficacy)}. Give a criterion, such as [{{'threshold_prob': 0.99}}].")
    others = {"futility": futility, "harm": harm, "equivalence": equivalence, "stop_enrolment": stop_enrolment}
    rules = {"efficacy": rule, **{side: read_rule(side, value) for side, value in others.items()}}
    for side, read in rules.items():
        check_kinds(side, read)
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


def ranks_arms(decision: Decision) -> bool:
    """Whether the decision compares treatment arms with one another."""
    kinds = {kind_of(criterion) for side in ALL_RULES for criterion in criteria_in(getattr(decision, side))}
    return bool(decision.keep_best or kinds & {"best_prob", "worst_prob"})

"""A decision whose first criterion on each side is open to a search."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import attrs

from ..inputs.criteria import Criterion, kind_of
from ..inputs.decision import Decision

#: A value for the first criterion at each look. ``None`` switches the rule off there.
Values = Sequence[float | None]


def with_value(criterion: Criterion, value: float) -> Criterion:
    """The same criterion at another probability."""
    return attrs.evolve(criterion, **{kind_of(criterion): value})


def filled(template: Decision, side: str, values: Values) -> Decision:
    """The template with these values on one side. A rule that comes out the same at every look is stated once.

    At the last look, futility only names a failure and enrolment is complete, so no search sets those rules there.
    What was stated for that look stays.
    """
    rule: Any = tuple(
        (with_value(criteria[0], value), *criteria[1:]) if criteria and value is not None else ()
        for criteria, value in zip(template.by_look(side, len(values)), values, strict=True)
    )
    used = rule
    if side != "efficacy" and any(isinstance(item, tuple) for item in getattr(template, side)):
        used = rule = (*rule[:-1], getattr(template, side)[-1])
    elif side != "efficacy":
        used = rule[:-1]
    return attrs.evolve(template, **{side: used[0] if len(set(used)) == 1 else rule})


def complement(p: float) -> float:
    """1 - p, as it would be typed: 1 - 0.997 is 0.003."""
    return float(1 - Decimal(repr(float(p))))

"""A rule that drops arms by their rank, and moves with the efficacy thresholds.

An arm that is left alone has a ``best_prob`` of 1, and so succeeds. Dropping its rivals is thus a way to success, and
stricter efficacy thresholds alone cannot lower the family-wise error below that way's chance.
"""

import math

import attrs
from scipy.special import ndtr, ndtri

from ..inputs.criteria import Criterion, kind_of, value_of
from ..inputs.decision import Decision
from ..inputs.plan import Plan
from .template import complement, with_value

NOTE = (
    "The futility thresholds moved with the efficacy thresholds, since an arm whose rivals are all dropped has a "
    "best_prob of 1, and succeeds."
)


def can_tie(plan: Plan) -> bool:
    """Whether each look that drops arms does so by rank, and tests efficacy by ``best_prob``."""
    pairs = _first_criteria(plan)
    return bool(pairs) and all(
        efficacy is not None and kind_of(efficacy) == "best_prob" and kind_of(futility) in ("best_prob", "worst_prob")
        for efficacy, futility in pairs
    )


def mirrors(plan: Plan) -> bool:
    """Whether arms are dropped below a ``best_prob`` of 1 - p, where p is the efficacy threshold."""
    return can_tie(plan) and all(
        efficacy is not None and math.isclose(futility.best_prob or 0, 1 - value_of(efficacy), rel_tol=1e-6)
        for efficacy, futility in _first_criteria(plan)
    )


def with_tied_futility(template: Plan, decision: Decision) -> Decision:
    """The decision, with the template's futility thresholds made as much stricter, in z, as the efficacy ones are."""
    n_looks, is_mirror = template.design.n_looks, mirrors(template)

    def moved(criterion: Criterion, old: float, new: float) -> Criterion:
        if is_mirror:
            return with_value(criterion, complement(new))
        is_best = criterion.best_prob is not None
        tail = value_of(criterion) if is_best else 1 - value_of(criterion)
        tail = float(f"{ndtr(_z(tail) - (_z(new) - _z(old))):.3e}")
        return with_value(criterion, tail if is_best else complement(tail))

    looks = zip(
        template.decision.by_look("futility", n_looks),
        template.decision.by_look("efficacy", n_looks),
        decision.by_look("efficacy", n_looks),
        strict=True,
    )
    rule = tuple(
        (moved(futility[0], value_of(old[0]), value_of(new[0])), *futility[1:]) if futility else ()
        for futility, old, new in looks
    )
    return attrs.evolve(decision, futility=rule[0] if len(set(rule)) == 1 else rule)


def _z(p: float) -> float:
    return float(ndtri(min(max(p, 1e-12), 1 - 1e-12)))


def _first_criteria(plan: Plan) -> list[tuple[Criterion | None, Criterion]]:
    """Those for efficacy and for futility, at each look that has a futility rule."""
    rules = (plan.decision.by_look(side, plan.design.n_looks) for side in ("efficacy", "futility"))
    return [
        (efficacy[0] if efficacy else None, futility[0]) for efficacy, futility in zip(*rules, strict=True) if futility
    ]

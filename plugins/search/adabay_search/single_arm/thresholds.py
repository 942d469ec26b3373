"""Between cuts and thresholds: which cuts a template can give, and the thresholds that give a table.

Either side's criterion holds when a probability, here its *evidence*, exceeds a threshold. For futility that is one
less the measure. A threshold can give a cut if it fits between the evidence at the two counts beside that cut.
"""

import functools
from collections.abc import Sequence

import attrs
import numpy as np

from adabay_core.faces.basics import Array
from adabay_core.faces.calls import Space, complement, filled
from adabay_core.faces.engine import StoppingRule
from adabay_core.faces.inputs import MARGIN, Condition, Measure, Plan, value_of

from ..counts import measure_at
from .tables import BoundaryTable

# The least gap in evidence that a threshold may split. It leaves room for the margin on both sides.
_LEAST_GAP = 8 * MARGIN
# Posterior probabilities are not computed for outcomes less likely than this under every scenario.
_NEGLIGIBLE = 1e-13


def allowed_cuts(
    space: Space, stopping: StoppingRule, chances: Array, sizes: Sequence[int]
) -> tuple[Array, Array, Array]:
    """A lattice's ``futility``, ``efficacy`` and ``predictive``. ``chances`` says which outcomes matter."""
    n, cut = np.meshgrid(*map(np.arange, chances.shape), indexing="ij")
    likely = (chances > _NEGLIGIBLE) & np.isin(n, sizes)

    @functools.cache
    def values_of(measure: Measure) -> Array:
        table = np.zeros(chances.shape)
        table[likely] = _measure(stopping, n[likely], cut[likely], measure)
        return np.maximum.accumulate(table, axis=1)

    @functools.cache
    def allowed(rule: tuple[Condition, ...], side: str) -> Array:
        holds, varied = (cut <= n) & bool(rule), bool(rule) and side in space.vary
        for condition in rule[varied:]:
            holds &= condition.holds(values_of(condition.measure))
        count = holds.sum(axis=1, keepdims=True)
        never, furthest = (n + 1, n + 1 - count) if side == "efficacy" else (0 * n, count)
        if not varied:
            return cut == furthest
        within = (np.minimum(never, furthest) <= cut) & (cut <= np.maximum(never, furthest))
        if _predicts(rule):
            return within  # which cuts a predictive probability can split depends on the last look
        gaps = np.diff(np.where(cut <= n, values_of(rule[0].measure), 1), axis=1, prepend=0)
        return within & ((gaps > _LEAST_GAP) | (cut == never))

    rules = space.base.rules
    return (
        np.array([allowed(rule, "futility") for rule in rules.futility]),
        np.array([allowed(rule, "efficacy") for rule in rules.efficacy]),
        np.array([list(map(_predicts, look)) for look in zip(rules.futility, rules.efficacy, strict=True)]),
    )


def _predicts(rule: tuple[Condition, ...]) -> bool:
    return bool(rule) and rule[0].is_predictive


def plan_for(table: BoundaryTable, space: Space, like: StoppingRule) -> Plan:
    """The template, with the sizes of a table and the thresholds that give its cuts."""
    plan = space.base
    if table.sizes != plan.design.schedule:
        plan = attrs.evolve(plan, design=plan.design.with_schedule(table.sizes))
    last = len(table.sizes) - 1
    # The last look comes first, because predictive probabilities depend on it.
    for side, looks in (("efficacy", [last]), ("efficacy", range(last)), ("futility", range(last))):
        if side not in space.vary:
            continue
        stopping, criteria = StoppingRule(plan, like), plan.decision.by_look(side, last + 1)
        values = [value_of(rule[0]) if rule else None for rule in criteria]
        for look in set(looks) & set(space.looks[side]):
            n, condition = table.sizes[look], getattr(plan.rules, side)[look][0]
            measure = _measure(stopping, np.full(n + 1, n), np.arange(n + 1), condition.measure)
            if side == "efficacy":
                values[look] = _threshold(measure, table.efficacy[look])
            else:
                threshold = _threshold(1 - measure[::-1], n + 1 - table.futility[look])
                values[look] = threshold if condition.other_tail else complement(threshold)
        plan = attrs.evolve(plan, decision=filled(plan.decision, side, values))
    return plan


def _measure(stopping: StoppingRule, n: Array, favourable: Array, measure: Measure) -> Array:
    return measure_at(stopping, measure, t=(n, favourable if stopping.model.sign > 0 else n - favourable))


def _threshold(evidence: Array, first: int) -> float:
    """A threshold that rising evidence passes from one place on. It lies in the middle half of the gap.

    If the evidence is tied there, as a predictive probability of 0 or 1 is, all of the tied outcomes pass.
    """
    if first == len(evidence):
        return 1.0
    passes = evidence[first]
    fails = evidence[evidence < passes - _LEAST_GAP].max(initial=0)
    middle = 1 - (passes + fails) / 2
    for figures in range(4, 16):
        tail = float(f"{middle:.{figures - 1}e}")
        if abs(tail - middle) <= (passes - fails) / 4:
            break
    return complement(tail)

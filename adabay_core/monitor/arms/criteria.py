"""The figures behind each arm's verdict."""

from typing import Any

import numpy as np
import polars as pl

from ...base.arrays import Array
from ...inputs.conditions import BEST, WORST, Condition
from ...inputs.decision import value_of
from ...inputs.plan import Plan
from ...models.posterior import Beliefs

_SCHEMA = {
    "arm": pl.String,
    "rule": pl.String,
    "criterion": pl.String,
    "threshold_effect": pl.Float64,
    "probability": pl.Float64,
    "threshold": pl.Float64,
    "met": pl.Boolean,
    "threshold_high": pl.Float64,
}


def criteria_by_arm(plan: Plan, look: int, beliefs: Beliefs, is_open: Array) -> pl.DataFrame:
    """A row for each open arm and criterion, at a look counted from 0.

    Arms are ranked again whenever one closes, so an arm's rows are those of the last round in which it was tested.
    """
    arms, rules = plan.design.trial_arms, plan.rules.tested(look)
    together = () if arms.has_control else rules.pop("equivalence", ())
    rows: dict[int, list[dict[str, Any]]] = {}
    left = is_open.copy()
    while left.any():
        tested = left.copy()
        needed = {x for rule in rules.values() for condition in rule for x in condition.thresholds}
        measures = {threshold: _measure(beliefs, threshold, tested) for threshold in needed}
        met = set()
        for index in np.flatnonzero(tested).tolist():
            rows[index] = []
            for side, rule in rules.items():
                found = _rows(plan, look, side, rule, [item.measure(measures)[index, 0] for item in rule])
                rows[index] += [{"arm": arms.given[index], **row} for row in found]
                if all(row["met"] for row in found):
                    left[index] = False
                    met.add(side)
        if "efficacy" in met and plan.decision.on_success == "stop":
            left[:] = False
        if not met:
            break
    table = [row for index in sorted(rows) for row in rows[index]]
    if together and left.any():
        within = [beliefs.within(left, item.threshold[1])[0] for item in together]
        table += [{"arm": None, **row} for row in _rows(plan, look, "equivalence", together, within)]
    return pl.DataFrame(table, _SCHEMA)


def _measure(beliefs: Beliefs, threshold: Any, tested: Array) -> Array:
    if threshold == WORST:
        return beliefs.precise_best(tested & (tested.sum() > 1), worst=True)
    return beliefs.precise_best(tested) if threshold == BEST else beliefs.favourable(threshold, tested)


def _rows(plan: Plan, look: int, side: str, rule: tuple[Condition, ...], measures: list[Any]) -> list[dict[str, Any]]:
    rows = []
    stated = plan.decision.by_look(side, plan.design.n_looks)[look]
    for criterion, condition, measure in zip(stated, rule, measures, strict=True):
        ranks = condition.threshold in (BEST, WORST)
        low, high = condition.threshold if condition.is_interval else (None if ranks else condition.threshold, None)
        rows.append(
            {
                "rule": side,
                "criterion": f"{condition.threshold}_prob" if ranks else "threshold_prob",
                "threshold_effect": low,
                "probability": float(measure if ranks or condition.above else 1 - measure),
                "threshold": value_of(criterion),
                "met": bool(condition.holds(measure)),
                "threshold_high": high,
            }
        )
    return rows

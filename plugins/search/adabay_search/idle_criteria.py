"""Varied criteria that decide nothing, because another criterion of their rule is stricter."""

from collections.abc import Callable, Sequence

import attrs
import numpy as np
from scipy.special import ndtr, ndtri

from adabay_core.faces.calls import Space, complement, filled
from adabay_core.faces.inputs import Plan, value_of

from .surfaces import ExactSurface, SimulatedSurface

# Designs are equal if no probability differs by more than this, which is the accuracy of the exact engine.
_EQUAL = 1e-8
# A criterion at this probability all but always holds.
_LOOSEST = 1e-4
# These halvings settle the fourth figure of 1 - p.
_HALVINGS = 18


def nearest_template(
    plan: Plan, space: Space, surface: ExactSurface | SimulatedSurface, n_scenarios: int
) -> tuple[Plan, list[str]]:
    """The equal design whose idle thresholds are nearest the template's, with a note for each side that has any."""
    notes, count, found = [], plan.design.n_looks, plan
    known: dict[Plan, np.ndarray] = {}

    def figures(item: Plan) -> np.ndarray:
        if item not in known:
            outcomes = [surface.outcome(item, index, False) for index in range(n_scenarios)]
            known[item] = np.array([[*x.crossed, x.power, np.log1p(x.cost)] for x in outcomes])
        return known[item]

    def equal(item: Plan) -> bool:
        return bool(np.abs(figures(item) - figures(found)).max() <= _EQUAL)

    for side in space.looks:
        rules, idle = space.base.decision.by_look(side, count), []
        for look in space.looks[side] if side in space.vary else ():
            reverse = side == "futility" and rules[look][0].threshold_prob is None
            if len(rules[look]) > 1 and equal(_with(plan, side, look, 1 - _LOOSEST if reverse else _LOOSEST)):
                idle.append(look)
        # A named shape is kept for as long as any of its looks binds.
        if space.shape == "free" or idle == space.looks[side]:
            for look in idle:
                plan = _towards(plan, side, look, value_of(rules[look][0]), equal)
        if idle:
            notes.append(_note(side, idle))
    return plan, notes


def _with(plan: Plan, side: str, look: int, value: float) -> Plan:
    values = [value_of(rule[0]) if rule else None for rule in plan.decision.by_look(side, plan.design.n_looks)]
    values[look] = value
    return attrs.evolve(plan, decision=filled(plan.decision, side, values))


def _towards(plan: Plan, side: str, look: int, wanted: float, equal: Callable[[Plan], bool]) -> Plan:
    """Move one threshold as near to the wanted value as leaves the design equal."""
    if equal(moved := _with(plan, side, look, wanted)):
        return moved
    start = value_of(plan.decision.by_look(side, plan.design.n_looks)[look][0])
    inside, outside = np.clip(ndtri([start, wanted]), -7, 7)
    for _ in range(_HALVINGS):
        middle = (inside + outside) / 2
        moved = _with(plan, side, look, complement(float(f"{ndtr(-middle):.3e}")))
        if equal(moved):
            plan, inside = moved, middle
        else:
            outside = middle
    return plan


def _note(side: str, looks: Sequence[int]) -> str:
    where = f"look{'s' if len(looks) > 1 else ''} {', '.join(str(look + 1) for look in looks)}"
    return (
        f"The first {side} criterion, which the search varies, does not bind at {where}: the rule's other criteria "
        "decide there. To vary one of those instead, put it first."
    )

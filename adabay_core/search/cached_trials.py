"""Cached trials reduced to what a search needs: one number for each trial, look and side."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from ..engine.cache.cache import CacheView
from ..inputs.calendar.timeline import timeline
from ..inputs.conditions import Condition
from ..rules.stopping import StoppingRule


class RuleProbabilities(NamedTuple):
    """The probability that each rule's first criterion reads, with a row per look and a column per trial.

    It is negated for futility, so that either rule holds where it is above ``signed_level``. It is minus infinity
    where the rule is off, or another of its criteria fails. ``futility`` is plus infinity where harm or equivalence
    holds, since the trial then fails whatever the futility threshold, and even if that rule is off.
    """

    efficacy: Array
    futility: Array


def signed_level(condition: Condition) -> float:
    """A condition's level, with the sign that ``RuleProbabilities`` has."""
    return condition.level if condition.above else -condition.level


def rule_probabilities(view: CacheView, stopping: StoppingRule, rows: slice = slice(None)) -> RuleProbabilities:
    """The probabilities of some trials under a stopping rule's rules."""
    n, looks = len(range(view.cache.n_trials)[rows]), len(view.looks)
    probabilities = RuleProbabilities(np.full((looks, n), -np.inf), np.full((looks, n), -np.inf))
    rules = stopping.rules.without_final()
    for look in range(looks):
        measures = {
            threshold: stopping.measure(view.data(stopping.model, look, rows), None)
            if threshold is None
            else view.probability(threshold, look, rows)
            for threshold in rules.thresholds(look)
        }
        for out, conditions in zip(probabilities, (rules.efficacy[look], rules.futility[look]), strict=True):
            if conditions:
                np.multiply(conditions[0].measure(measures), 1 if conditions[0].above else -1, out=out[look])
            for condition in conditions[1:]:
                out[look, ~condition.holds(condition.measure(measures))] = -np.inf
        for conditions in (rules.harm[look], rules.equivalence[look]):
            if conditions:
                holds = np.all([condition.holds(condition.measure(measures)) for condition in conditions], axis=0)
                probabilities.futility[look, holds] = np.inf
        exhausted = view.column("exhausted", look, rows) if look < looks - 1 else None
        if exhausted is not None:
            probabilities.efficacy[look, exhausted] = probabilities.futility[look, exhausted] = -np.inf
    return probabilities


def has_cost(view: CacheView, name: str) -> bool:
    """Whether the trials have a ``"size"``, ``"time"`` or ``"enrolled"``. The last two need accrual."""
    return view.column(name, 0) is not None or name in timeline(view.design, view.cache.accrual)


def cost_by_look(view: CacheView, name: str, rows: slice = slice(None)) -> Array:
    """One of those, with a row per look and a column per trial. If all trials agree, there is one column."""
    if view.column(name, 0) is None:
        return timeline(view.design, view.cache.accrual)[name].mean[:, None].copy()
    return np.array([view.column(name, look, rows) for look in range(len(view.looks))])

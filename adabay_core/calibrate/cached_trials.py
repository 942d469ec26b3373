"""Cached trials reduced to what a search needs: one number for each trial, look and side."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from ..engine.cache.cache import CacheView
from ..engine.cache.stored import ByStoredPosteriors, CachedTrials
from ..inputs.calendar.timeline import timeline
from ..inputs.conditions import Condition
from ..inputs.decision import SIDES
from ..rules.stopping import StoppingRule
from ..rules.verdicts import EQUIVALENCE, HARM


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
    stopping, looks = stopping.for_success, len(view.looks)
    trials, assessor = CachedTrials(view, stopping, rows), ByStoredPosteriors(stopping)
    probabilities = RuleProbabilities(*np.full((2, looks, trials.n), -np.inf))
    everyone = np.ones(trials.n, bool)
    for look in range(looks):
        interim = trials.at(look)
        verdicts, _, _, readings = assessor.assess(look, interim, everyone, everyone[None], trials.streams)
        for out, side in zip(probabilities, SIDES, strict=True):
            for first in getattr(stopping.rules, side)[look][:1]:
                own = [reading for reading in readings if reading.rule == side]
                varied = next(reading for reading in own if reading.condition is first)
                np.multiply(varied.values[0], 1 if first.above else -1, out=out[look])
                for reading in (reading for reading in own if reading is not varied):
                    out[look, ~reading.met[0]] = -np.inf
        if stopping.rules.harm[look] or stopping.rules.equivalence[look]:
            probabilities.futility[look, verdicts[0] & (HARM | EQUIVALENCE) > 0] = np.inf
        if interim.exhausted is not None and look < looks - 1:
            probabilities.efficacy[look, interim.exhausted] = probabilities.futility[look, interim.exhausted] = -np.inf
    return probabilities


def has_cost(view: CacheView, name: str) -> bool:
    """Whether the trials have a ``"size"``, ``"time"`` or ``"enrolled"``. The last two need accrual."""
    return view.column(name, 0) is not None or name in timeline(view.design, view.cache.accrual)


def cost_by_look(view: CacheView, name: str, rows: slice = slice(None)) -> Array:
    """One of those, with a row per look and a column per trial. If all trials agree, there is one column."""
    if view.column(name, 0) is None:
        return timeline(view.design, view.cache.accrual)[name].mean[:, None].copy()
    return np.array([view.column(name, look, rows) for look in range(len(view.looks))])

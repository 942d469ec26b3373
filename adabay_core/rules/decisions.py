"""The one function from a posterior to decisions. Arrays have a row for each comparison and a column for each trial.

A comparison is a treatment arm against its controls, its goal or, with neither, the other arms.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from ..inputs.conditions import Condition
from ..inputs.measures import AllWithin, Benefit, Measure, Predictive, Rank, Within
from ..inputs.stages import with_every_arm
from ..models.posterior import BlockPosterior, Lots
from .stopping import StoppingRule
from .verdicts import BITS, EFFICACY, FUTILITY, INCONCLUSIVE, STOP_ENROLMENT


class Forecast(NamedTuple):
    """``chance(measure, wanted, level)`` is a predictive probability. If simulated, it is rough far from the level."""

    chance: Callable[[Predictive, Array, float], Array]
    is_simulated: bool


class Reading(NamedTuple):
    """What one criterion of a rule measured, where it was ``tested``, and whether it was ``met``."""

    rule: str
    condition: Condition
    tested: Array
    values: Array
    met: Array


class Decisions(NamedTuple):
    """A verdict for each comparison, which is 0 if it goes on, and the readings behind them in the order taken."""

    verdicts: Array
    readings: list[Reading]


def apply_rules(
    stopping: StoppingRule,
    look: int,
    posterior: BlockPosterior,
    is_open: Array,
    forecast: Forecast | None = None,
    lots: Lots | None = None,
    in_full: bool = False,
) -> Decisions:
    """Test the open comparisons at a look, counted from 0.

    An arm that closes changes the others' ranks, so those are tested again until nothing changes. Then come the rules
    on the arms together: equivalence with no control, the end of an arm's time in the trial, and ``keep_best``. A
    prediction is simulated only where it could change what happens, unless the readings are wanted ``in_full``.
    """
    design, decision, rules = stopping.plan.design, stopping.plan.decision, stopping.rules.tested(look)
    together = {name: rules.pop(name) for name in list(rules) if isinstance(rules[name][0].measure, AllWithin)}
    ranks = any(isinstance(condition.measure, Rank) for rule in rules.values() for condition in rule)
    verdicts, readings = np.zeros(is_open.shape, np.uint8), list[Reading]()

    def test(some: Mapping[str, Sequence[Condition]], tested: Array) -> Array:
        found = np.zeros(tested.shape, np.uint8)
        for name, rule in some.items():
            holds = tested
            for condition in rule if in_full else sorted(rule, key=lambda item: isinstance(item.measure, Predictive)):
                wanted = tested
                if isinstance(condition.measure, Predictive) and forecast and forecast.is_simulated and not in_full:
                    wanted = holds = holds & (found & (EFFICACY | STOP_ENROLMENT) == 0)
                values = measured(condition.measure, posterior, wanted, condition.level, forecast)
                readings.append(Reading(name, condition, wanted, values, condition.holds(values)))
                holds = holds & readings[-1].met
            found |= holds.view(np.uint8) * np.uint8(BITS[name])
        return found

    def still_open() -> Array:
        return is_open & (verdicts == 0) & ~ends_the_trial(decision.on_success, verdicts)

    verdicts |= (closed := test(rules, is_open))
    while ranks and (left := still_open() & closed.any(axis=0)).any():
        verdicts |= (closed := test(rules, left))
    if together:
        verdicts |= test(together, still_open())
    if (has_ended := stopping.last_looks <= look).any():
        verdicts |= (still_open() & has_ended[:, None]).view(np.uint8) * np.uint8(INCONCLUSIVE)
    if look < len(decision.keep_best) and lots is not None:
        left = still_open()
        kept = posterior.leaders(with_every_arm(design, left), decision.keep_best[look], lots)[-len(left) :]
        verdicts[left & ~kept] = FUTILITY
    return Decisions(verdicts, readings)


def ends_the_trial(on_success: str, verdicts: Array) -> Array:
    """For each trial, whether a success ends it for every arm."""
    if on_success != "stop":
        return np.zeros(verdicts.shape[1], bool)
    return np.asarray((verdicts & EFFICACY).any(axis=0))


def measured(
    measure: Measure, posterior: BlockPosterior, wanted: Array, level: float, forecast: Forecast | None = None
) -> Array:
    """A measure of the wanted comparisons. Unless the posterior is precise, it may be rough far from the level."""
    if isinstance(measure, Benefit):
        return posterior.benefit(measure.threshold, wanted)
    if isinstance(measure, Within):
        return np.abs(posterior.benefit(measure.low, wanted) - posterior.benefit(measure.high, wanted))
    if isinstance(measure, AllWithin):
        return np.broadcast_to(posterior.all_within(wanted, measure.high, level), wanted.shape)
    if isinstance(measure, Rank):
        # An arm that is left alone is the best, and not the worst.
        among = with_every_arm(posterior.model.design, wanted if measure.is_best else wanted & (wanted.sum(axis=0) > 1))
        return posterior.best(among, level, worst=not measure.is_best)[-len(wanted) :]
    if isinstance(measure, Predictive) and wanted.any():
        assert forecast is not None, "a predictive rule needs a forecast"
        return forecast.chance(measure, wanted, level)
    return np.zeros(wanted.shape)


def meets_final_rule(stopping: StoppingRule, posterior: BlockPosterior, wanted: Array) -> Array:
    """Which comparisons meet the last look's efficacy rule, which is what a prediction foresees."""
    verdicts = apply_rules(stopping.for_success, stopping.plan.design.n_looks - 1, posterior, wanted).verdicts
    return verdicts & EFFICACY > 0

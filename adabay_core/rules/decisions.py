"""One look's rules, applied to each open treatment arm. Arrays have a row for each arm and a column for each trial."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Array
from ..inputs.conditions import BEST, WORST, Condition
from ..inputs.plan import Plan
from ..models.posterior import Beliefs, Lots
from .verdicts import BITS, EFFICACY, OUTCOME_OF, OUTCOMES

#: An arm's fate is the index of an outcome, or ``UNDECIDED`` while no rule has closed it.
SUCCESS, HARMFUL, EQUIVALENT, FUTILE, INCONCLUSIVE, UNDECIDED = range(len(OUTCOMES) + 1)


class Fates(NamedTuple):
    """The fates that a look gave, and the arms that go on. None do in a trial that a success has ``stopped``."""

    given: Array
    going_on: Array
    stopped: Array


def apply_rules(plan: Plan, look: int, beliefs: Beliefs, is_open: Array, lots: Lots) -> Fates:
    """Close the arms that meet a rule, and test those that are left again, until nothing changes."""
    arms, decision = plan.design.trial_arms, plan.decision
    rules = plan.rules.tested(look)
    # With no control, equivalence is a verdict on all the open arms at once, and is tested last.
    together = () if arms.has_control else rules.pop("equivalence", ())
    ranks = any(condition.threshold in (BEST, WORST) for rule in rules.values() for condition in rule)
    fates, is_open = np.full(is_open.shape, UNDECIDED, np.uint8), is_open.copy()
    stopped, tested = np.zeros(beliefs.n, bool), is_open.copy()
    while rules and tested.any():
        verdicts = _verdicts(rules, beliefs, tested)
        closes = verdicts > 0
        fates[closes] = OUTCOME_OF[verdicts[closes]]
        if decision.on_success == "stop":
            stopped |= (verdicts & EFFICACY).any(axis=0)
        is_open &= ~closes & ~stopped
        tested = is_open & closes.any(axis=0) & ranks
    if together:
        holds = [item.holds(beliefs.within(is_open, item.threshold[1], item.level)) for item in together]
        _close(fates, is_open, np.all(holds, axis=0), EQUIVALENT)
    _close(fates, is_open, (arms.windows(plan.design.n_looks)[1] <= look)[:, None], INCONCLUSIVE)
    if look < len(decision.keep_best):
        _close(fates, is_open, ~beliefs.leaders(is_open, decision.keep_best[look], lots), FUTILE)
    return Fates(fates, is_open, stopped)


def _close(fates: Array, is_open: Array, closing: Array, fate: int) -> None:
    fates[is_open & closing] = fate
    is_open &= ~closing


def _verdicts(rules: Mapping[str, Sequence[Condition]], beliefs: Beliefs, tested: Array) -> Array:
    conditions = [condition for rule in rules.values() for condition in rule]
    measures = {}
    for threshold in dict.fromkeys(x for condition in conditions for x in condition.thresholds):
        levels = [condition.level for condition in conditions if condition.threshold == threshold]
        measures[threshold] = measure_arms(beliefs, threshold, tested, levels)
    verdicts = np.zeros(tested.shape, np.uint8)
    for side, rule in rules.items():
        holds = tested.copy()
        for condition in rule:
            holds &= condition.holds(condition.measure(measures))
        verdicts += holds.view(np.uint8) * np.uint8(BITS[side])
    return verdicts


def measure_arms(beliefs: Beliefs, threshold: Any, tested: Array, levels: Sequence[float] = ()) -> Array:
    """A one-sided measure of each tested arm. An arm that is left alone is the best, and not the worst."""
    if threshold == WORST:
        return beliefs.best(tested & (tested.sum(axis=0) > 1), levels, worst=True)
    return beliefs.best(tested, levels) if threshold == BEST else beliefs.favourable(threshold, tested)


def trial_outcomes(fates: Array, given: Array) -> Array:
    """Efficacy if any arm succeeded.

    Otherwise the arms that closed last decide: any inconclusive one, or the first rule.
    """
    undecided = (given == INCONCLUSIVE).any(axis=0)
    outcomes = np.where(undecided, INCONCLUSIVE, np.minimum(given.min(axis=0), INCONCLUSIVE))
    return np.where((fates == SUCCESS).any(axis=0), SUCCESS, outcomes)

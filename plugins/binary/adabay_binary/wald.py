"""The Wald estimate of the effect, as a binomial ``glm`` gives it."""

from collections.abc import Mapping

import numpy as np

from adabay_core.hookspecs import ARMS, Array, Estimate, Statistics


def wald_estimate(statistics: Mapping[str, Statistics], scale: str) -> Estimate:
    """The risk difference, log risk ratio or log odds ratio. If any cell is 0, then 0.5 is added to all four."""
    events = [np.asarray(statistics[arm]["events"], dtype=float) for arm in ARMS]
    others = [statistics[arm]["n"] - count for arm, count in zip(ARMS, events, strict=True)]
    smallest = np.minimum(np.minimum(*events), np.minimum(*others))
    has_both_arms = (events[0] + others[0] > 0) & (events[1] + others[1] > 0)
    added = 0.5 * (smallest == 0)
    (value_c, variance_c), (value_t, variance_t) = (
        _of_arm(x + added, y + added, scale) for x, y in zip(events, others, strict=True)
    )
    return Estimate(value_t - value_c, np.where(has_both_arms, np.sqrt(variance_c + variance_t), np.inf), smallest)


def _of_arm(events: Array, others: Array, scale: str) -> tuple[Array, Array]:
    """An arm's risk, log risk or log odds, and its variance."""
    n = events + others
    if scale == "odds_ratio":
        return np.log(events / others), 1 / events + 1 / others
    if scale == "risk_ratio":
        return np.log(events / n), 1 / events - 1 / n
    return events / n, events * others / n**3

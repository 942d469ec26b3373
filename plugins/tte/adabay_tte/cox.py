"""Cox's partial likelihood for one treatment against a control, with Efron's handling of ties.

At a time with d = d_c + d_t events among n_c and n_t at risk, Efron's rule gives d terms, k = 0, ..., d - 1. In each,
the odds that the event is on treatment are exp(b) (n_t - d_t k / d) / (n_c - d_c k / d), where b is the log hazard
ratio. With p as the matching chances, the score is U = sum(d_t) - sum(p), and the information is I = sum(p (1 - p)).
A time at which an arm has nobody at risk adds nothing to either.
"""

import math

import numpy as np

from adabay_core.hookspecs import Array, kernel

# Newton's method stops at a step below this, which bounds the error in the estimate and in the log standard error.
_TOLERANCE = 1e-9
# The log of the information changes no faster than b, so a step of this length cannot leave the likelihood's bulk.
_LONGEST_STEP = 2.0
# An estimate that exists is within twice the log of the number of patients, and so well within this.
_FARTHEST = 64.0
_MOST_STEPS = 200
# The tolerance of R's coxph for tied times: the square root of a float's precision.
_TIED = math.sqrt(np.finfo(float).eps)


def with_near_ties_merged(times: Array) -> Array:
    """Real patients' times, with those that differ only by rounding made equal.

    As in ``aeqSurv`` of R's survival package, neighbours are tied if their gap is within the tolerance, either as it
    stands or as a share of the mean of the distinct times. A run of tied times takes its first value.
    """
    distinct = np.unique(times)
    if len(distinct) < 2:
        return times
    starts = distinct[np.append(True, np.diff(distinct) > _TIED * max(1.0, np.abs(distinct).mean()))]
    return starts[np.searchsorted(starts, times, side="right") - 1]


@kernel
def fit(times: Array, events: Array, arms: Array, start: float, scratch: Array) -> tuple[float, float]:
    """The log hazard ratio and its standard error, from patients in rising order of time.

    ``events`` is 1 for an event, and ``arms`` is 1 for treatment. The search begins at ``start``, such as the estimate
    from similar data. ``scratch`` has room for a float for each event, so that a call allocates nothing.
    """
    n_c = n_t = d_c = d_t = terms = treated = 0
    for i in range(len(times) - 1, -1, -1):
        arm, seen = 1 if arms[i] else 0, 1 if events[i] else 0
        n_c, n_t, d_c, d_t = n_c + 1 - arm, n_t + arm, d_c + seen * (1 - arm), d_t + seen * arm
        if i == 0 or times[i - 1] < times[i]:
            if n_c > 0 and n_t > 0:
                for k in range(d_c + d_t):
                    scratch[terms + k] = _efron_odds(n_c, n_t, d_c, d_t, k)
                terms, treated = terms + d_c + d_t, treated + d_t
            d_c = d_t = 0
    return _maximise(scratch[:terms], treated, start)


@kernel
def fit_risk_sets(at_risk_c: Array, at_risk_t: Array, events_c: Array, events_t: Array) -> Array:
    """Rows of estimates and of standard errors, from tables with a row for each trial and a column for each time."""
    found, odds = np.empty((2, len(at_risk_c))), np.empty(at_risk_c.shape[1])
    for trial in range(len(at_risk_c)):
        terms = treated = total = 0
        for time in range(at_risk_c.shape[1]):
            total += events_c[trial, time] + events_t[trial, time]
        if total > len(odds):
            odds = np.empty(total)
        for time in range(at_risk_c.shape[1]):
            n_c, n_t = at_risk_c[trial, time], at_risk_t[trial, time]
            d_c, d_t = events_c[trial, time], events_t[trial, time]
            if n_c > 0 and n_t > 0:
                for k in range(d_c + d_t):
                    odds[terms + k] = _efron_odds(n_c, n_t, d_c, d_t, k)
                terms, treated = terms + d_c + d_t, treated + d_t
        found[0, trial], found[1, trial] = _maximise(odds[:terms], treated, 0.0)
    return found


@kernel
def _efron_odds(n_c: int, n_t: int, d_c: int, d_t: int, k: int) -> float:
    """The odds that the tied event k, counted from 0, is on treatment, if the hazards are equal."""
    d = float(d_c + d_t)
    return (n_t * d - k * d_t) / (n_c * d - k * d_c)


@kernel
def _maximise(odds: Array, treated: int, start: float) -> tuple[float, float]:
    """Solve U = 0 by Newton's method within a bracket.

    If one arm has all of these events there is no root, and the result is the one-step score estimate U / I at b = 0.
    """
    if len(odds) == 0:
        return 0.0, math.inf
    if treated == 0 or treated == len(odds):
        score, information = _score_and_information(odds, treated, 0.0)
        return score / information, 1 / math.sqrt(information)
    low, high, information = -_FARTHEST, _FARTHEST, 0.0
    estimate = start if low < start < high else 0.0
    for _ in range(_MOST_STEPS):
        score, information = _score_and_information(odds, treated, estimate)
        step = min(max(score / information, -_LONGEST_STEP), _LONGEST_STEP)
        if abs(step) < _TOLERANCE:
            return estimate + step, 1 / math.sqrt(information)
        low, high = (estimate, high) if score > 0 else (low, estimate)
        estimate = estimate + step if low < estimate + step < high else (low + high) / 2
    return estimate, 1 / math.sqrt(information)


@kernel
def _score_and_information(odds: Array, treated: int, log_ratio: float) -> tuple[float, float]:
    ratio, expected, information = math.exp(log_ratio), 0.0, 0.0
    for i in range(len(odds)):
        on_control = 1 / (1 + odds[i] * ratio)
        on_treatment = odds[i] * ratio * on_control
        expected, information = expected + on_treatment, information + on_treatment * on_control
    return treated - expected, information

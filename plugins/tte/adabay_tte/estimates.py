"""The log hazard ratio and its standard error, under each model."""

from collections.abc import Mapping

import numpy as np

from adabay_core import Design, InputError
from adabay_core.hookspecs import ARMS, Array, Estimate, Statistics

from . import cox


def is_cox(design: Design) -> bool:
    """Whether the design is analysed by a Cox model."""
    return bool(design.options.get("model") == "cox")


def exponential_estimate(statistics: Mapping[str, Statistics]) -> Estimate:
    """The log ratio of the arms' events per exposure, whose variance is 1 / d_c + 1 / d_t.

    If an arm has no events, it is the one-step score estimate (d_t - d p) / I, whose variance is 1 / I. There p is the
    treatment's share of the exposure, d is all the events, and I = d p (1 - p).
    """
    d_c, d_t = (np.asarray(statistics[arm]["events"], dtype=float) for arm in ARMS)
    time_c, time_t = (np.asarray(statistics[arm]["exposure"], dtype=float) for arm in ARMS)
    events, exists = d_c + d_t, (d_c > 0) & (d_t > 0)
    informed = (events > 0) & (time_c > 0) & (time_t > 0)
    with np.errstate(all="ignore"):
        share_c, share_t = time_c / (time_c + time_t), time_t / (time_c + time_t)
        information = np.where(exists, d_c * d_t / events, events * share_c * share_t)
        one_step = (d_t * share_c - d_c * share_t) / information
        estimate = np.where(exists, np.log(d_t / d_c) + np.log(time_c) - np.log(time_t), one_step)
        error = np.where(informed, information**-0.5, np.inf)
    return Estimate(np.where(informed, estimate, 0.0), error, np.minimum(d_c, d_t))


def cox_estimate(statistics: Mapping[str, Statistics]) -> Estimate:
    """The Cox estimate, from the risk sets of simulated trials or from the patients of a real one."""
    control, treatment = (statistics[arm] for arm in ARMS)
    events = np.minimum(control["events"], treatment["events"])
    if "is_typical" in treatment:  # for approximate boundaries, which assume constant hazards, where the models agree
        return exponential_estimate(statistics)
    if "cox_estimate" in treatment:  # fitted as the trials were simulated
        with np.errstate(divide="ignore"):
            return Estimate(treatment["cox_estimate"], np.power(treatment["cox_information"], -0.5), events)
    if "at_risk" in control:
        tables = control["at_risk"], treatment["at_risk"], control["events_at"], treatment["events_at"]
        estimates, errors = cox.fit_risk_sets(*map(np.ascontiguousarray, tables))
        return Estimate(estimates, errors, events)
    (times_c, seen_c), (times_t, seen_t) = _patients(control), _patients(treatment)
    times, seen = cox.with_near_ties_merged(np.concatenate((times_c, times_t))), np.concatenate((seen_c, seen_t))
    order = np.argsort(times)
    estimate, error = cox.fit(times[order], seen[order], order >= len(times_c), 0.0, np.empty(len(times)))
    return Estimate(estimate, error, events)


def had_event(columns: Mapping[str, Array]) -> Array:
    """Whether each patient's time ends in an event."""
    return np.asarray(columns["event"]) == 1 if "event" in columns else np.asarray(columns["censored"]) == 0


def _patients(arm: Statistics) -> tuple[Array, Array]:
    """An arm's times, and which of them are events."""
    if "patients" in arm:
        return np.asarray(arm["patients"]["time"], dtype=float), had_event(arm["patients"])
    if not np.any(arm["exposure"]) and not np.any(arm["events"]):
        return np.zeros(0), np.zeros(0, bool)
    raise InputError(
        "A Cox model needs each patient's time, but the data have only each arm's totals. Give a file with a row for "
        "each patient, or the log hazard ratio from your own fit as {'estimate': ..., 'standard_error': ...}."
    )

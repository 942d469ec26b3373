"""The count endpoint: Poisson events over exposure, gamma priors, and the rate difference or ratio."""

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from adabay_core import Design, Gamma, InputError
from adabay_core.hookspecs import (
    ARMS,
    MAX_SIZE,
    Array,
    Counts,
    Endpoint,
    Field,
    Information,
    Parameter,
    Parameters,
    Range,
    Scale,
    Schedule,
    Staircase,
    State,
    Statistics,
    Step,
    Truth,
    hookimpl,
)

from . import kernels

_RATE = Parameter(("lambda",), "event rate", Range(0))


@hookimpl
def describe_endpoint() -> Endpoint:
    return Endpoint(
        name="count",
        summary="Events accumulate over exposure time",
        schedule=Schedule("exposure_per_look", "exposure", split="exact", timeline="flow"),
        parameter=_RATE,
        data_fields=(Field("exposure", Range(0)), Field("events", Range(0, MAX_SIZE, whole=True), needs="exposure")),
        scales=(Scale.difference("rate_difference"), Scale.ratio("rate_ratio"), Scale.log_ratio("log_rate_ratio")),
        families=(Gamma,),
    )


@hookimpl
def read_scenario(values: Mapping[str, Any], design: Design) -> Truth:
    truth = _RATE.read(values)
    _check_events(truth, design)
    return truth


@hookimpl
def simulate_increment(state: State | None, step: Step, truth: Truth, rng: np.random.Generator) -> State:
    if state is None:
        _check_events(truth, step.design)  # rates drawn from a design prior are first seen here
    statistics = {}
    for arm in ARMS:
        mean = step.added(arm) * truth.parameter[arm]
        events = rng.poisson(mean) if np.ndim(mean) else _poisson(mean).draw(rng, step.n_trials)
        if state is not None:
            events += state.statistics[arm]["events"]
        statistics[arm] = {"exposure": step.size(arm), "events": events}
    return State(statistics)


@hookimpl
def conjugate_update(component: Gamma, statistics: Statistics) -> Parameters:
    return {"a": component.a + statistics["events"], "b": component.b + statistics["exposure"]}


@hookimpl
def marginal_likelihood(component: Gamma, statistics: Statistics) -> Array:
    shape, rate = conjugate_update(component, statistics).values()
    prior = special.gammaln(component.a) - component.a * math.log(component.b)
    return special.gammaln(shape) - shape * np.log(rate) - prior


@hookimpl
def tail_probability(posteriors: Mapping[str, Parameters], threshold: float, upper: bool, design: Design) -> Array:
    control, treatment = ((posteriors[arm]["a"], posteriors[arm]["b"]) for arm in ARMS)
    if design.effect_scale == "rate_ratio":
        greater = kernels.prob_log_ratio_greater(control, treatment, math.log(threshold))
    elif design.effect_scale == "log_rate_ratio" or threshold == 0:
        greater = kernels.prob_log_ratio_greater(control, treatment, threshold)
    else:
        greater = kernels.prob_difference_greater(control, treatment, threshold)
    return greater if upper else 1 - greater


@hookimpl
def describe_staircase() -> Staircase:
    return Staircase(size="exposure", statistic="events", kind="unbounded")


@hookimpl
def total_distribution(truth: Truth, arm: str, size: float) -> Counts:
    return _poisson(size * truth.parameter[arm])


@hookimpl
def describe_information() -> Information:
    return Information(lambda rate: 1 / rate, lambda mean, variance: mean / variance)


@hookimpl
def study_likelihood(link: Array, statistics: Statistics) -> Array:
    return statistics["events"] * link - statistics["exposure"] * np.exp(np.minimum(link, 600))


def _check_events(truth: Truth, design: Design) -> None:
    events = np.max(sum(truth.parameter[arm] * design.arm_sizes[arm][-1] for arm in ARMS))
    if events > MAX_SIZE:
        raise InputError(
            f"lambda_c and lambda_t give {events:,.0f} events in {design.schedule[-1]:,.10g} of exposure; the limit "
            f"is {MAX_SIZE:,}. Check that the rates and the exposure use the same unit of time."
        )


@functools.lru_cache(maxsize=256)
def _poisson(mean: float) -> Counts:
    if mean == 0:
        return Counts(0, np.ones(1))
    # By Bernstein's inequality, less than 1e-16 lies farther than this from the mean.
    reach = 8.7 * math.sqrt(mean) + 26
    return Counts.from_log_ratios(max(0, int(mean - reach)), int(mean + reach), lambda k: np.log(mean / (k + 1)))

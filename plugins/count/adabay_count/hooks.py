"""The count endpoint: Poisson or negative binomial events over exposure, and the rate difference or ratio."""

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from adabay_core import Accrual, Design, Gamma, InputError, Prior
from adabay_core.hookspecs import (
    ARMS,
    MAX_SIZE,
    Array,
    Column,
    Counts,
    Endpoint,
    Estimate,
    Field,
    Information,
    Layout,
    Parameter,
    Parameters,
    Range,
    Regression,
    Scale,
    Schedule,
    Staircase,
    State,
    Statistics,
    Step,
    Truth,
    add_up,
    hookimpl,
    uniforms,
)

from . import kernels
from .negative_binomial import negative_binomial_fit
from .quantiles import count_quantiles
from .tables import add_patients, check_patients, table_cells
from .wald import poisson_fit, wald_estimate

_RATE = Parameter(("lambda",), "event rate", Range(0))
_MOST_INFLATION = 10_000
_MODELS = ("poisson", "negative_binomial")
# It keeps a block small enough to hold the widest tables of counts.
_TABLE_COST = 2000


@hookimpl
def describe_endpoint() -> Endpoint:
    return Endpoint(
        name="count",
        summary="Events accumulate over exposure time",
        schedule=Schedule("exposure_per_look", "exposure", split="exact", timeline="flow", field="exposure"),
        parameter=_RATE,
        data_fields=(
            Field("exposure", Range(0), is_time=True),
            Field("events", Range(0, MAX_SIZE, whole=True), needs="exposure"),
        ),
        scales=(Scale.difference("rate_difference"), Scale.ratio("rate_ratio"), Scale.log_ratio("log_rate_ratio")),
        families=(Gamma,),
        example={"prior": {"family": "gamma", "a": 0.5, "b": 0.1}, "parameters": (1.0, 0.65)},
        design_options=("model",),
        scenario_options=("dispersion", "follow_up"),
        trial_cost=lambda design: design.n_looks + (_TABLE_COST if _is_negative_binomial(design) else 0),
    )


@hookimpl
def read_options(options: Mapping[str, Any]) -> Mapping[str, Any]:
    model = options.get("model")
    if model is None:
        return {}
    if not isinstance(model, str) or model not in _MODELS:
        raise InputError(f"model is {model!r:.60}, which a count design lacks. Give 'poisson' or 'negative_binomial'.")
    return {"model": model}


@hookimpl
def read_scenario(values: Mapping[str, Any], design: Design, accrual: Accrual | None) -> Truth:
    dispersion = Range(0).check("dispersion", values.get("dispersion", 0))
    follow_up = stated = accrual.follow_up if accrual else 0
    if "follow_up" in values:
        follow_up = Range(0, closed=False).check("follow_up", values["follow_up"])
        if "dispersion" not in values and not _is_negative_binomial(design):
            raise InputError(f"follow_up is {follow_up:g}, but a scenario needs it only with dispersion. Remove it.")
        if stated not in (0, follow_up):
            raise InputError(f"follow_up is {follow_up:g} in the scenario, but {stated:g} in accrual. Give it once.")
    if _is_negative_binomial(design) and not follow_up:
        raise InputError(
            "The negative binomial model needs follow_up, each patient's exposure, to tell how many patients there "
            "are. Give it in the scenario or in accrual."
        )
    if dispersion and not follow_up:
        raise InputError(f"dispersion is {dispersion:g}, which needs follow_up, each patient's exposure. Give it.")
    # A patient's mean is rate * follow_up, so any total's variance is its mean times 1 + excess * rate.
    truth = Truth(_RATE.read(values).parameter, {"excess": dispersion * follow_up})
    _check_events(truth, design)
    if not _is_negative_binomial(design):
        return truth
    for arm in ARMS:
        check_patients(design.arm_sizes[arm][-1], follow_up)
        table_cells(np.max(truth.parameter[arm]) * follow_up, dispersion)
    return Truth(truth.parameter, {**truth.options, "dispersion": dispersion, "follow_up": follow_up})


@hookimpl
def simulate_increment(state: State | None, step: Step, truth: Truth, rng: np.random.Generator) -> State:
    if state is None:
        _check_events(truth, step.design)  # rates drawn from a design prior are first seen here
    statistics: dict[str, Statistics] = {}
    for arm in ARMS:
        if _is_negative_binomial(step.design):
            before, added = state.statistics[arm] if state else None, np.full(step.n_trials, float(step.added(arm)))
            statistics[arm] = add_patients(before, added, truth, arm, step.design.n_looks, rng)
            continue
        rate, excess = truth.parameter[arm], truth.options.get("excess", 0)
        earlier = state.statistics[arm]["events"] if state else None
        if np.ndim(rate):
            exposure = rng.gamma(step.added(arm) / excess, excess, len(rate)) if excess else step.added(arm)
            events = rng.poisson(exposure * rate) + (0 if earlier is None else earlier)
        else:
            events = total_distribution(truth, arm, step.added(arm)).draw(rng, step.n_trials, plus=earlier)
        statistics[arm] = {"exposure": step.size(arm), "events": events}
    return State(statistics)


@hookimpl
def simulate_arm(
    statistics: Statistics | None, added: Array, truth: Truth, arm: str, design: Design, rng: np.random.Generator
) -> Statistics:
    rate, before = truth.parameter[arm], statistics or {"exposure": 0.0, "events": 0}
    inflation = truth.options.get("excess", 0) * rate
    _check_stage(np.max(added * rate) if np.ndim(rate) else added.max() * rate, inflation)
    if _is_negative_binomial(design):
        return add_patients(statistics, added, truth, arm, design.n_looks, rng)
    # Both ways invert the same uniforms, so a trial's events do not depend on which is taken.
    if np.ndim(inflation) == 0 and np.all(added == added[0]):
        events = _events(float(added[0] * rate), float(inflation)).draw(rng, len(added))
    else:
        events = count_quantiles(uniforms(rng, len(added)), added * rate, inflation)
    events += before["events"]
    return {"exposure": before["exposure"] + added, "events": events}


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
def estimate_effect(statistics: Mapping[str, Statistics], design: Design) -> Estimate:
    fit = negative_binomial_fit(statistics) if _is_negative_binomial(design) else poisson_fit(statistics)
    return wald_estimate(fit, np.minimum(statistics["c"]["events"], statistics["t"]["events"]), design.effect_scale)


@hookimpl
def describe_model(design: Design) -> Regression:
    counted, fewest = "events in the sparser arm", 5
    if _is_negative_binomial(design):
        name = "a negative binomial model, with one dispersion estimated from the patients"
        return Regression(name=name, needs_effect_prior=True, counted=counted, fewest=fewest)
    return Regression(name="a Poisson model", counted=counted, fewest=fewest)


@hookimpl
def describe_staircase(design: Design, prior: Prior) -> Staircase | None:
    if _is_negative_binomial(design):
        return None
    return Staircase(size="exposure", statistic="events", kind="unbounded", monotone=prior.effect is None)


@hookimpl
def total_distribution(truth: Truth, arm: str, size: float) -> Counts:
    rate = truth.parameter[arm]
    return _events(size * rate, truth.options.get("excess", 0) * rate)


@hookimpl
def predictive_distribution(posterior: Parameters, size: float) -> Counts:
    """Negative binomial."""
    inflation = size / posterior["b"]
    if np.max(_reach(posterior["a"] * inflation, inflation)) > MAX_SIZE / 10:
        raise InputError(
            "The data and prior say too little of the rate for a predictive probability: the remaining count could run "
            "to millions. Switch predictive_prob off at the earliest looks, or use a less vague prior."
        )
    return _negative_binomial(posterior["a"] * inflation, inflation)


@hookimpl
def describe_patient_rows() -> list[Layout]:
    columns = (
        Column("events", Range(0, MAX_SIZE, whole=True), needs="exposure"),
        Column("exposure", Range(0), is_time=True),
    )
    return [Layout(columns, lambda values: {name: add_up(column) for name, column in values.items()})]


@hookimpl
def describe_information() -> Information:
    return Information(lambda rate: 1 / rate, lambda mean, variance: mean / variance)


@hookimpl
def study_likelihood(link: Array, statistics: Statistics) -> Array:
    return statistics["events"] * link - statistics["exposure"] * np.exp(np.minimum(link, 600))


def _is_negative_binomial(design: Design) -> bool:
    return design.options.get("model") == "negative_binomial"


def _check_events(truth: Truth, design: Design) -> None:
    events = np.max(sum(truth.parameter[arm] * design.arm_sizes[arm][-1] for arm in ARMS))
    if events > MAX_SIZE:
        raise InputError(
            f"lambda_c and lambda_t give {events:,.0f} events in {design.schedule[-1]:,.10g} of exposure; the limit "
            f"is {MAX_SIZE:,}. Check that the rates and the exposure use the same unit of time."
        )
    _check_inflation(truth.options.get("excess", 0) * np.max([truth.parameter[arm] for arm in ARMS]))


def _check_stage(events: float, inflation: Any) -> None:
    """Rates that drift, or are drawn from a design prior, were not seen when the scenario was read."""
    if not events <= MAX_SIZE:
        raise InputError(
            f"An arm's rate gives {events:,.0f} events between two looks; the limit is {MAX_SIZE:,}. "
            "Check that the rates and the exposure use the same unit of time."
        )
    _check_inflation(np.max(inflation))


def _check_inflation(inflation: float) -> None:
    if inflation > _MOST_INFLATION:
        raise InputError(f"dispersion makes a count's variance over {_MOST_INFLATION:,} times its mean. Lower it.")


@functools.lru_cache(maxsize=256)
def _events(mean: float, inflation: float) -> Counts:
    return _negative_binomial(mean, inflation) if mean else Counts(0, np.ones(1))


def _negative_binomial(mean: Any, inflation: Any) -> Counts:
    """With variance mean * (1 + inflation). At no inflation it is Poisson."""
    first, last = (np.maximum(mean + way * _reach(mean, inflation), 0).astype(np.int64) for way in (-1, 1))
    mean, inflation = np.expand_dims(mean, -1), np.expand_dims(inflation, -1)
    return Counts.from_log_ratios(first, last, lambda k: np.log((mean + k * inflation) / ((k + 1) * (1 + inflation))))


def _reach(mean: Any, inflation: Any) -> Any:
    """By Bernstein's inequality, less than 1e-16 lies farther than this from the mean."""
    return 8.7 * np.sqrt(mean * (1 + inflation)) + 26 + 52 * inflation

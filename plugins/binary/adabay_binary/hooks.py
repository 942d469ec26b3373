"""The binary endpoint: binomial data, beta priors, and the risk difference, risk ratio or odds ratio."""

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from adabay_core import Beta, Design, Prior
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
    hookimpl,
    uniforms,
)

from . import kernels
from .quantiles import binomial_quantiles
from .wald import wald_estimate


def _odds_ratio(control: Any, treatment: Any, _: Design) -> Any:
    return np.exp(special.logit(treatment) - special.logit(control))


def _risk_at_odds_ratio(control: Any, ratio: Any, _: Design) -> Any:
    return control * ratio / (1 - control + control * ratio)


@hookimpl
def describe_endpoint() -> Endpoint:
    whole = Range(0, MAX_SIZE, whole=True)
    return Endpoint(
        name="binary",
        summary="Each patient has the event or does not",
        schedule=Schedule("n_per_look", "patients", field="n"),
        parameter=Parameter(("theta", "p"), "event probability", Range(0, 1)),
        data_fields=(Field("n", whole), Field("events", whole, at_most="n")),
        scales=(
            Scale.difference("risk_difference", bound=1),
            Scale.ratio("risk_ratio"),
            Scale("odds_ratio", 1.0, Range(0, closed=False), _odds_ratio, _risk_at_odds_ratio),
        ),
        families=(Beta,),
        example={"parameters": (0.3, 0.5)},
    )


@hookimpl
def simulate_increment(state: State | None, step: Step, truth: Truth, rng: np.random.Generator) -> State:
    statistics = {}
    for arm in ARMS:
        added, risk = step.added(arm), truth.parameter[arm]
        earlier = state.statistics[arm]["events"] if state else None
        if np.ndim(risk):
            events = rng.binomial(added, risk) + (0 if earlier is None else earlier)
        else:
            events = _binomial(added, risk).draw(rng, step.n_trials, plus=earlier)
        statistics[arm] = {"n": step.size(arm), "events": events}
    return State(statistics)


@hookimpl
def simulate_arm(
    statistics: Statistics | None, added: Array, truth: Truth, arm: str, rng: np.random.Generator
) -> Statistics:
    risk, before = truth.parameter[arm], statistics or {"n": 0, "events": 0}
    # Both ways invert the same uniforms, so a trial's events do not depend on which is taken.
    if np.ndim(risk) == 0 and np.all(added == added[0]):
        events = _binomial(int(added[0]), float(risk)).draw(rng, len(added))
    else:
        events = binomial_quantiles(uniforms(rng, len(added)), added, risk)
    events += before["events"]
    return {"n": before["n"] + added, "events": events}


@hookimpl
def conjugate_update(component: Beta, statistics: Statistics) -> Parameters:
    return {"a": component.a + statistics["events"], "b": component.b + (statistics["n"] - statistics["events"])}


@hookimpl
def marginal_likelihood(component: Beta, statistics: Statistics) -> Array:
    updated = conjugate_update(component, statistics)
    return special.betaln(updated["a"], updated["b"]) - special.betaln(component.a, component.b)


@hookimpl
def tail_probability(posteriors: Mapping[str, Parameters], threshold: float, upper: bool, design: Design) -> Array:
    control, treatment = ((posteriors[arm]["a"], posteriors[arm]["b"]) for arm in ARMS)
    greater = kernels.prob_greater(control, treatment, design.effect_scale, threshold)
    return greater if upper else 1 - greater


@hookimpl
def estimate_effect(statistics: Mapping[str, Statistics], design: Design) -> Estimate:
    return wald_estimate(statistics, design.effect_scale)


@hookimpl
def describe_model() -> Regression:
    name = "Wald's method, with 0.5 added to all four cells if any is 0"
    return Regression(name=name, counted="patients with the rarer outcome in the sparser arm", fewest=5)


@hookimpl
def describe_staircase(design: Design, prior: Prior) -> Staircase:
    verb = "respond" if design.alternative == "greater" else "have the event"
    return Staircase(size="n", statistic="events", kind="bounded", monotone=prior.effect is None, verb=verb)


@hookimpl
def total_distribution(truth: Truth, arm: str, size: int) -> Counts:
    return _binomial(size, truth.parameter[arm])


@hookimpl
def predictive_distribution(posterior: Parameters, size: float) -> Counts:
    """Beta-binomial."""
    a, b, n = posterior["a"], posterior["b"], round(size)
    mean, inflation = n * a / (a + b), n / (a + b + 1)
    reach = 8 * np.sqrt(mean * b / (a + b) * (1 + inflation)) + 22 + 40 * inflation
    first, last = np.maximum(mean - reach, 0).astype(np.int64), np.minimum(mean + reach + 1, n).astype(np.int64)
    return Counts.from_log_ratios(
        first, last, lambda k: np.log((n - k) * (a[:, None] + k) / ((k + 1) * (b[:, None] + (n - 1 - k))))
    )


@hookimpl
def describe_patient_rows() -> list[Layout]:
    outcome = Column("outcome", Range(0, 1, whole=True), flag=True, adam=("AVAL", "AVALC", "CRIT1FL"))
    return [Layout([outcome], lambda values: {"n": len(values["outcome"]), "events": values["outcome"].sum()})]


@hookimpl
def describe_information() -> Information:
    return Information(lambda p: 1 / (p * (1 - p)), lambda mean, variance: mean * (1 - mean) / variance - 1)


@hookimpl
def study_likelihood(link: Array, statistics: Statistics) -> Array:
    return statistics["events"] * link - statistics["n"] * (np.maximum(link, 0) + np.log1p(np.exp(-np.abs(link))))


@functools.lru_cache(maxsize=256)
def _binomial(n: int, risk: float) -> Counts:
    if risk in (0, 1):
        return Counts(int(n * risk), np.ones(1))
    # By Bernstein's inequality, less than 1e-16 lies farther than this from the mean.
    reach = 8.7 * math.sqrt(n * risk * (1 - risk)) + 26
    first, last = max(0, int(n * risk - reach)), min(n, int(n * risk + reach) + 1)
    return Counts.from_log_ratios(first, last, lambda k: np.log((n - k) / (k + 1)) + special.logit(risk))

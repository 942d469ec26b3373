"""The time-to-event endpoint: the hazard ratio, by an exponential likelihood or a Cox model."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import gammaln

from adabay_core import Accrual, Design, Gamma, InputError, Prior
from adabay_core.hookspecs import (
    ARMS,
    MAX_SIZE,
    Array,
    Column,
    Endpoint,
    Estimate,
    Field,
    Information,
    Layout,
    Parameter,
    Parameters,
    Prediction,
    Range,
    Regression,
    Scale,
    Schedule,
    Stage,
    State,
    Statistics,
    Step,
    Truth,
    add_up,
    hookimpl,
)

from . import estimates, hazards, options, patients, tails
from .allocation import planned_shares
from .options import read as read_design_options
from .prediction import probability
from .prediction.model import serves as imputes_predictions
from .simulation import arms, chain, ending, memoryless_arms, risk_sets, schedules

_HAZARD = Parameter(("lambda",), "hazard", Range(0, closed=False))
# The chain's work grows with the arms. Beyond this many, it is quicker to simulate patients.
_MOST_CHAIN_ARMS = 12
# A nested prediction takes about a millisecond a trial. This cost gives blocks of 256 trials, which cores can share.
_PREDICTED_COST = 2**15
# A design does not tell how many patients a calendar schedule has. This cost suits up to 2,000; more are drawn again.
_CALENDAR_COST = 2**12
# Under a calendar schedule, a callback is checked on this many entry times.
_CHECKED_ENTRIES = 256
_COUNTED, _FEWEST = "events in the sparser arm", 5
_MODELS = {
    "exponential": Regression(name="an exponential model", counted=_COUNTED, fewest=_FEWEST),
    "cox": Regression(
        name="a Cox model, with Efron's handling of ties", needs_effect_prior=True, counted=_COUNTED, fewest=_FEWEST
    ),
}


@hookimpl
def describe_endpoint() -> Endpoint:
    return Endpoint(
        name="tte",
        in_words="time-to-event",
        summary="Time to an event, with looks at event counts, calendar times or numbers enrolled",
        schedule=Schedule(options.EVENTS, "events", split="random", timeline="simulated", field="events"),
        other_schedules=(
            Schedule(options.TIME, "time units", split="random", timeline="simulated", whole=False),
            Schedule(options.ENROLLED, "patients", split="random", timeline="simulated"),
        ),
        parameter=_HAZARD,
        data_fields=(
            Field("exposure", Range(0), is_time=True),
            Field("events", Range(0, MAX_SIZE, whole=True), needs="exposure"),
        ),
        scales=(Scale.ratio("hazard_ratio"), Scale.log_ratio("log_hazard_ratio")),
        families=(Gamma,),
        example={"schedule": [80, 160, 240], "parameters": (0.1, 0.065), "rate": 20},
        design_options=options.NAMES,
        scenario_options=hazards.OPTIONS,
        trial_cost=_trial_cost,
    )


def _trial_cost(design: Design) -> float:
    """Unless it has two arms, a block also holds each arm's data and shares, and about two patients for each event."""
    if options.needing_patients(design):
        held = _CALENDAR_COST if options.schedule_of(design) == options.TIME else 8 * design.schedule[-1]
        return max(held, 8 * design.n_looks, _PREDICTED_COST if "prediction" in design.options else 0)
    n_arms = len(design.trial_arms.names)
    if estimates.is_cox(design):  # each arm has two tables, with an entry for each event
        return n_arms * max(4 * design.schedule[-1], 16 * (design.n_looks + 1))
    if n_arms == len(ARMS):
        return max(design.schedule[-1], 8 * design.n_looks)
    return max(2 * design.schedule[-1], 8 * n_arms * (design.n_looks + 1))


@hookimpl
def read_options(options: Mapping[str, Any], design: Design) -> Mapping[str, Any]:
    return read_design_options(options, design)


@hookimpl
def read_scenario(values: Mapping[str, Any], design: Design, accrual: Accrual) -> Truth:
    schedule = options.schedule_of(design)
    if accrual.callback is not None and accrual.n_max is None and schedule != options.ENROLLED:
        _check_endless(accrual, design.schedule[-1] if schedule == options.EVENTS else _CHECKED_ENTRIES)
    if schedule == options.TIME:
        ending.check_first_look(design, accrual)
    truth = hazards.read(values)
    if schedule == options.EVENTS:
        ending.check(truth, design, accrual)
    return truth


def _check_endless(accrual: Accrual, n: int) -> None:
    """With no cap, the callback is asked for as many entries as prove needed. That must not move its first ones."""
    rng = np.random.default_rng(0)
    few, many = (np.array([accrual.entry_times(asked, rng)[n - 1] for _ in range(30)]) for asked in (n, 2 * n))
    if abs(few.mean() - many.mean()) > 7 * math.sqrt((few.var() + many.var()) / 30) + 1e-9 * few.mean():
        raise InputError(
            f"callback's times depend on n: patient {n} enters at about {few.mean():.4g} of {n} patients, but at "
            f"{many.mean():.4g} of {2 * n}. Give n_max, the number to enrol."
        )


@hookimpl
def simulate_increment(state: State | None, step: Step, truth: Truth, rng: np.random.Generator) -> State:
    if schedules.serves(step):
        return schedules.advance(state, step, truth, rng)
    if estimates.is_cox(step.design):
        return risk_sets.advance_pair(state, step, truth, rng)
    accrual = options.accrual_of(step)
    memoryless = _is_steady(accrual) and hazards.are_constant(truth) and not any(map(accrual.dropout_hazard, ARMS))
    return (chain if memoryless else patients).advance(state, step, truth, rng)


@hookimpl
def simulate_arms(state: State | None, stage: Stage, rng: np.random.Generator) -> State:
    if schedules.serves(stage):
        return schedules.advance_single_arm(state, stage, rng)
    if estimates.is_cox(stage.design):
        return risk_sets.advance(state, stage, rng)
    accrual = options.accrual_of(stage)
    constant = all(map(hazards.are_constant, stage.truths.values()))
    memoryless = _is_steady(accrual) and constant and not any(map(accrual.dropout_hazard, stage.truths))
    few = len(stage.truths) <= _MOST_CHAIN_ARMS
    return (memoryless_arms if memoryless and few else arms).advance(state, stage, rng)


@hookimpl
def finish_follow_up(state: State, step: Step) -> State:
    return schedules.finish(state, step)


@hookimpl
def can_predict(design: Design, prior: Prior) -> bool:
    return imputes_predictions(design, prior)


@hookimpl
def predict_success(state: State, request: Prediction, rng: np.random.Generator) -> Array:
    return probability.predict(state, request, rng)


def _is_steady(accrual: Accrual) -> bool:
    """Whether patients arrive at one Poisson rate for ever."""
    return accrual.callback is None and accrual.n_max is None and bool(np.ptp(accrual.rate) == 0)


@hookimpl
def conjugate_update(component: Gamma, statistics: Statistics) -> Parameters:
    return {"a": component.a + statistics["events"], "b": component.b + statistics["exposure"]}


@hookimpl
def marginal_likelihood(component: Gamma, statistics: Statistics) -> Array:
    a, b, events = component.a, component.b, statistics["events"]
    return (
        gammaln(a + events)
        - gammaln(a)
        - a * np.log1p(statistics["exposure"] / b)
        - events * np.log(b + statistics["exposure"])
    )


@hookimpl
def tail_probability(posteriors: Mapping[str, Parameters], threshold: float, upper: bool, design: Design) -> Array:
    control, treatment = posteriors["c"], posteriors["t"]
    log_ratio = math.log(threshold) if design.effect_scale == "hazard_ratio" else threshold
    # With G = b * hazard, G_c / (G_c + G_t) is Beta(a_c, a_t), and it is small when the ratio is large.
    log_odds = np.log(control["b"] / treatment["b"]) - log_ratio
    if upper:
        return tails.beta_cdf(control["a"], treatment["a"], log_odds)
    return tails.beta_cdf(treatment["a"], control["a"], -log_odds)


@hookimpl
def estimate_effect(statistics: Mapping[str, Statistics], design: Design) -> Estimate:
    return (estimates.cox_estimate if estimates.is_cox(design) else estimates.exponential_estimate)(statistics)


@hookimpl
def describe_model(design: Design) -> Regression:
    return _MODELS[design.options.get("model", "exponential")]


@hookimpl
def typical_data(
    parameter: Mapping[str, Array], look: int, design: Design, stated: Mapping[str, float]
) -> Mapping[str, Statistics]:
    """Exposure is shared as patients are allocated, and events in proportion to hazard times exposure."""
    if "events" in stated or stated.get("exposure") == 0:
        raise InputError(f"tte boundaries cannot assume {dict(stated)}. Only a positive total exposure can be stated.")
    if options.schedule_of(design) != options.EVENTS:
        raise InputError(
            f"Under {options.schedule_of(design)}, a look's events depend on the accrual, so it has no boundary on the "
            "hazard ratio. For the boundaries at given numbers of events, state the design with d_per_look."
        )
    shares = planned_shares(design)
    implied = design.schedule[look - 1] / sum(shares[arm] * parameter[arm] for arm in ARMS)
    data = {
        arm: {"exposure": share * stated.get("exposure", implied), "events": share * implied * parameter[arm]}
        for arm, share in shares.items()
    }
    if estimates.is_cox(design):  # a real trial's totals would be refused
        data["t"]["is_typical"] = 1.0
    return data


@hookimpl
def describe_patient_rows() -> list[Layout]:
    hint = "A flag that is 1 for a censored time, as ADaM's CNSR is, must be named as the column for 'censored'."
    time = Column("time", Range(0), is_time=True, adam=("AVAL",))
    event = Column("event", Range(0, 1, whole=True), flag=True, never=("cnsr", "censored"), hint=hint)
    # ADaM numbers the reasons for censoring from 1.
    censored = Column("censored", Range(0, whole=True), flag=True, must_be_named=True, adam=("CNSR",))

    def totals(values: Mapping[str, Array]) -> dict[str, Any]:
        return {"exposure": add_up(values["time"]), "events": int(estimates.had_event(values).sum())}

    return [Layout([time, event], totals), Layout([time, censored], totals)]


@hookimpl
def describe_information() -> Information:
    return Information(lambda hazard: hazard**-2.0, lambda mean, variance: mean**2 / variance)


@hookimpl
def study_likelihood(link: Array, statistics: Statistics) -> Array:
    return statistics["events"] * link - statistics["exposure"] * np.exp(np.minimum(link, 600))

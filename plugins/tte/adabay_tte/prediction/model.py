"""What a prediction rests on: the patients so far, the hazards' posterior, and how the trial goes on."""

import math
from typing import cast

import numpy as np
from scipy.special import gammaln, softmax

from adabay_core import Accrual, Design, Gamma, InputError, Prior
from adabay_core.hookspecs import ARMS, MAX_SIZE, Array, Prediction, State, kernel

from .. import cox, estimates, options
from ..allocation import planned_shares
from ..cohort import FOLLOWED, HAD_EVENT, LEFT, cohort_of
from .imputation import Future, Known, Posterior

# With no n_max, an imputed trial that waits for events enrols at most this many patients for each of them.
_MOST_PATIENTS_AN_EVENT = 1000
# A Poisson count is all but never this many standard deviations, and as many patients again, above its mean.
_POISSON_REACH = 8


def serves(design: Design, prior: Prior) -> bool:
    """Whether predictions are imputed. With a prior on the effect and looks at events, they have a closed form."""
    return prior.effect is None or "prediction" in design.options or options.schedule_of(design) != options.EVENTS


def simulated_patients(state: State, rows: Array) -> Known:
    """The patients of some simulated trials."""
    cohort = cohort_of(state, rows)
    return Known(cohort.now, cohort.n, cohort.arm, cohort.time, cohort.status)


def real_patients(state: State, request: Prediction) -> Known:
    """A real trial's patients. One who is censored short of ``max_follow_up`` is still being followed."""
    times, events, arms = [np.zeros(0)], [np.zeros(0, bool)], [np.zeros(0, np.uint8)]
    for index, name in enumerate(ARMS):
        data = state.statistics.get(name, {})
        if "patients" in data:
            times.append(np.asarray(data["patients"]["time"], dtype=float))
            events.append(estimates.had_event(data["patients"]))
            arms.append(np.full(len(times[-1]), index, np.uint8))
        elif np.any(data.get("exposure", 0)) or np.any(data.get("events", 0)):
            raise InputError(
                "A predictive probability for a time to an event needs each patient's time at risk so far, but the "
                "data have only each arm's totals. Give a file with a row for each patient."
            )
    time, event, arm = (np.concatenate(parts)[None] for parts in (times, events, arms))
    has_left = time >= request.design.options.get("max_follow_up", math.inf)
    if estimates.is_cox(request.design):
        time = cox.with_near_ties_merged(time)
    status = np.where(event, HAD_EVENT, np.where(has_left, LEFT, FOLLOWED)).astype(np.uint8)
    return Known(np.array([_calendar_time(state, request, time.size)]), np.array([time.size]), arm, time, status)


def _calendar_time(state: State, request: Prediction, n: int) -> float:
    """The time of a real look. If nothing states it, it is when ``n`` patients are expected to have entered."""
    if state.time is not None:
        return float(np.ravel(state.time)[0])
    if options.schedule_of(request.design) == options.TIME:
        return float(request.design.schedule[request.look - 1])
    if request.accrual is None or request.accrual.callback is not None:
        return 0.0
    starts, rates, before = request.accrual.pieces()
    piece = max(int(np.searchsorted(before, n)) - 1, 0)
    return float(starts[piece] + ((n - before[piece]) / rates[piece] if rates[piece] else 0))


def posterior(known: Known, request: Prediction) -> Posterior:
    """A Gamma(a, b) prior becomes Gamma(a + events, b + exposure), in each arm and piece."""
    stated = request.design.options.get("prediction")
    if stated is None and request.prior.effect is not None:
        raise InputError(
            f"A predictive probability under {options.schedule_of(request.design)} needs a model of each arm's "
            "hazard, but the prior is on the effect alone. Give the design a prediction, such as "
            "prediction={'a': 0.1, 'b': 0.1}, which is a gamma prior on each hazard."
        )
    starts = np.array([0.0, *(stated or {}).get("hazard_breaks", ())])
    if stated is None:
        weights, a, b = _arm_priors(request.prior)
    else:
        weights, a, b = (np.full((len(ARMS), 1), float(value)) for value in (1, stated["a"], stated["b"]))
    events, exposure = totals_by_piece(known, starts)[:, :, :, None]
    a, b = a[:, :, None], b[:, :, None]
    log_evidence = gammaln(a + events) - gammaln(a) - a * np.log1p(exposure / b) - events * np.log(b + exposure)
    with np.errstate(divide="ignore"):
        weights = softmax(np.log(weights) + log_evidence.sum(axis=3), axis=2)
    return Posterior(starts, *map(np.ascontiguousarray, (weights, a + events, b + exposure)))


def _arm_priors(prior: Prior) -> Array:
    """Weights, shapes and rates, by arm and component. The shorter mixture is filled out with weights of 0."""
    mixtures = [prior.arms[arm] for arm in ARMS]
    found = np.ones((3, len(ARMS), max(len(mixture.weights) for mixture in mixtures)))
    found[0] = 0
    for arm, mixture in enumerate(mixtures):
        for place, (weight, gamma) in enumerate(zip(mixture.weights, mixture.components, strict=True)):
            found[:, arm, place] = weight, cast(Gamma, gamma).a, cast(Gamma, gamma).b
    return found


@kernel
def totals_by_piece(known: Known, starts: Array) -> Array:
    """Events and exposure, by trial, arm and piece. An event at a break belongs to the piece that ends there."""
    totals = np.zeros((2, len(known.n), 2, len(starts)))
    for row, n in enumerate(known.n):
        for i in range(n):
            arm, time, piece = known.arm[row, i], known.time[row, i], 0
            while piece + 1 < len(starts) and time > starts[piece + 1]:
                totals[1, row, arm, piece] += starts[piece + 1] - starts[piece]
                piece += 1
            totals[0, row, arm, piece] += known.status[row, i] == HAD_EVENT
            totals[1, row, arm, piece] += time - starts[piece]
    return totals


def future(known: Known, request: Prediction) -> Future:
    """Who has still to enter, and when the final analysis falls."""
    design, accrual, last = request.design, request.accrual, request.design.schedule[-1]
    schedule, limit = options.schedule_of(design), float(design.options.get("max_follow_up", math.inf))
    is_over = request.look == design.n_looks
    wait = np.zeros(len(known.n))
    if not is_over and schedule == options.TIME:
        wait = np.maximum(last - known.now, 0.0)
    elif not is_over:
        wait += design.options["final_follow_up"] if schedule == options.ENROLLED else math.inf
    most = last if schedule == options.ENROLLED else (accrual and accrual.n_max) or MAX_SIZE
    entrants = np.maximum(most - known.n, 0) * (not is_over and not request.enrolled_only)
    starts, rates = np.zeros(0), np.zeros(0)
    closes = accrual is not None and accrual.callback is None and accrual.pieces()[1][-1] == 0
    all_followed_in_full = schedule == options.ENROLLED and design.options["final_follow_up"] >= limit and not closes
    if entrants.any() and not all_followed_in_full:
        starts, rates = _entry_rates(accrual)
        if schedule == options.EVENTS and most == MAX_SIZE:
            entrants = np.minimum(entrants, _MOST_PATIENTS_AN_EVENT * last)
        elif schedule == options.TIME:
            expected = rates @ np.diff(np.minimum(starts, last), append=last)
            entrants = np.minimum(entrants, int(expected + _POISSON_REACH * (math.sqrt(expected) + 1)))
    arms = ("t", "t") if design.trial_arms.is_single else ARMS
    return Future(
        entrants=entrants.astype(np.int64),
        wait=wait,
        from_last_entry=schedule == options.ENROLLED,
        events=int(last) if schedule == options.EVENTS and not is_over else 0,
        max_follow_up=limit,
        treated_share=planned_shares(design)["t"],
        dropout=np.array([accrual.dropout_hazard(arm) if accrual else 0 for arm in arms], dtype=float),
        rate_starts=starts,
        rates=rates,
    )


def _entry_rates(accrual: Accrual | None) -> tuple[Array, Array]:
    if accrual is None:
        raise InputError(
            "The predictive probability at the full size depends on when the remaining patients enter, but there is "
            "no accrual. Give accrual=set_accrual(rate=...), or an [accrual] table in a design file."
        )
    if accrual.callback is not None:
        raise InputError(
            "The predictive probability at the full size depends on when the remaining patients enter, which a "
            "callback cannot tell from the entries so far. Give poisson or piecewise accrual."
        )
    return accrual.pieces()[:2]

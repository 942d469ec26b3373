"""Predictive probabilities that a plugin simulates, and the verdicts that rest on them."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, cast

import numpy as np

from ..base.arrays import Array
from ..base.checks import ARMS
from ..contract.estimates import Estimate
from ..contract.trials import Prediction, State
from ..inputs.adapter import pair_of
from ..inputs.conditions import Enrolled, is_predictive
from ..models.data import Data, length, select
from .stopping import StoppingRule
from .verdicts import BITS, EFFICACY, STOP_ENROLMENT


def predict(
    stopping: StoppingRule,
    state: State,
    look: int,
    measure: Enrolled | None,
    wanted: Array,
    levels: Sequence[float],
    rng: np.random.Generator,
) -> Array:
    """The chance of final success of the wanted trials at a look, counted from 0. With no levels, it is precise."""
    plan, model = stopping.plan, stopping.model
    sizes = stopping.sizes(-1) if measure is None else measure.sizes
    planned = sizes is not None and plan.design.description.schedule.split != "random"
    request = Prediction(
        design=plan.design,
        prior=pair_of(plan.design).prior(plan.prior),
        accrual=plan.accrual,
        look=look + 1,
        wanted=wanted.copy(),
        enrolled_only=measure is not None,
        final_sizes=dict(zip(ARMS, cast(Any, sizes), strict=True)) if planned else None,
        levels=tuple(levels),
        succeeds=functools.partial(_succeeds, stopping),
    )
    found = model.plugin.call("predict_success", state=state, request=request, rng=rng)
    if np.shape(found) != wanted.shape:
        raise model.plugin.fault("predict_success", f"returned shape {np.shape(found)} for {len(wanted)} trials")
    found = model.plugin.numbers("predict_success", np.where(wanted, found, 0), len(wanted))
    if found.min() < 0 or found.max() > 1:
        raise model.plugin.fault("predict_success", "returned a value outside 0 to 1")
    return found


def _succeeds(stopping: StoppingRule, final: Data | Estimate) -> Array:
    if isinstance(final, Estimate):
        estimate, error = np.broadcast_arrays(np.atleast_1d(final.estimate), final.standard_error)
        final = {"effect": {"estimate": np.where(np.isinf(error), 0, estimate), "standard_error": error}}
    data, conditions = stopping.model.estimated(final), stopping.rules.efficacy[-1]
    measures = {x: stopping.measure(data, x) for condition in conditions for x in condition.thresholds}
    return np.all([condition.holds(condition.measure(measures)) for condition in conditions], axis=0).reshape(
        length(data)
    )


def nested_verdicts(
    stopping: StoppingRule, look: int, state: State, wanted: Array, streams: Callable[[int], np.random.Generator]
) -> Array:
    """The verdicts of the wanted trials. A prediction is made only where it could change what happens."""
    verdicts, rules = np.zeros(len(wanted), np.uint8), stopping.rules.tested(look)
    rows = np.flatnonzero(wanted)
    data = functools.cache(lambda: stopping.model.estimated(select(state.statistics, rows)))

    @functools.cache
    def posterior(threshold: float) -> Array:
        found = np.zeros(len(wanted))
        found[rows] = stopping.measure(data(), threshold)
        return found

    for side, conditions in rules.items() if len(rows) else ():
        # Efficacy and stopping enrolment come before futility, whether or not it binds.
        holds = wanted & (verdicts & (EFFICACY | STOP_ENROLMENT) == 0)
        for condition in sorted(conditions, key=lambda item: is_predictive(item.threshold)):
            if not is_predictive(condition.threshold):
                holds &= condition.holds(condition.measure({x: posterior(x) for x in condition.thresholds}))
            elif holds.any():
                rng = streams(condition.threshold is not None)
                holds &= condition.holds(
                    predict(stopping, state, look, condition.threshold, holds, [condition.level], rng)
                )
        verdicts += holds.view(np.uint8) * np.uint8(BITS[side])
    return verdicts

"""Predictive probabilities that an endpoint simulates."""

import functools
from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from ..base.arrays import Array
from ..base.checks import ARMS
from ..contract.estimates import Estimate
from ..contract.trials import Prediction, State
from ..inputs.adapter import pair_of
from ..inputs.measures import Predictive
from ..models.cells import TrialData
from ..models.data import Data
from .decisions import meets_final_rule
from .stopping import StoppingRule


def predict(
    stopping: StoppingRule,
    state: State,
    look: int,
    measure: Predictive,
    wanted: Array,
    levels: Sequence[float],
    rng: np.random.Generator,
) -> Array:
    """The chance of final success of the wanted trials at a look, counted from 0. With no levels, it is precise."""
    plan, model = stopping.plan, stopping.model
    sizes = measure.sizes if measure.enrolled_only else stopping.sizes(-1)
    planned = sizes is not None and plan.design.description.schedule.split != "random"
    request = Prediction(
        design=plan.design,
        prior=pair_of(plan.design).prior(plan.prior),
        accrual=plan.accrual,
        look=look + 1,
        wanted=wanted.copy(),
        enrolled_only=measure.enrolled_only,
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
    posterior = stopping.model.fit(TrialData.of_pair(final))
    return meets_final_rule(stopping, posterior, np.ones((1, posterior.n), bool))[0]

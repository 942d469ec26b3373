"""A running trial's chances of final success: at its full size, and with just those now enrolled."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Array
from ..base.errors import InputError
from ..contract.trials import State
from ..engine.futures import PRECISE_FUTURES, chance_of_success
from ..inputs.measures import AT_FULL_SIZE, Predictive
from ..models.data import Data, one_trial, size_of
from ..models.joint.draws import draws_error
from ..models.joint.posterior import JointPosteriors
from ..models.posterior import BlockPosterior
from ..rules import nested
from ..rules.estimates import ENTRY_STAGE
from ..rules.predictive import why_no_prediction
from ..rules.stopping import StoppingRule
from .enrolled import as_pair
from .look import Placement

#: The most that the standard error of a plugin's simulated prediction may be.
STANDARD_ERROR = 0.002
# The same data always give the same figures.
_SEED = 0


class Trial(NamedTuple):
    """A running trial: its posterior, each arm's totals and patients, and the sizes of those who have entered."""

    posterior: BlockPosterior
    totals: Data
    patients: Mapping[str, Mapping[str, Array]]
    enrolled: Mapping[str, Any] | None


class Predictions(NamedTuple):
    """The two chances, the most that their standard error can be if they are simulated, and what to say of them."""

    full: float | None = None
    enrolled: float | None = None
    standard_error: float | None = None
    notes: tuple[str, ...] = ()


def predict(stopping: StoppingRule, trial: Trial, placed: Placement) -> Predictions:
    """Each chance that the look's rules need, and any other that can be had."""
    if why_no_prediction(stopping.model) or not stopping.rules.efficacy[-1]:
        return Predictions()
    tested = stopping.rules.measures(placed.look - 1) if placed.applies else []
    now = Predictive(True, None if trial.enrolled is None else as_pair(trial.enrolled))
    needed = {
        AT_FULL_SIZE: AT_FULL_SIZE in tested,
        now: any(isinstance(x, Predictive) and x.enrolled_only for x in tested),
    }
    offered = {
        AT_FULL_SIZE: _offers_full(stopping, trial, placed.look),
        now: _offers_enrolled(stopping, trial, placed.look),
    }
    found: dict[Predictive, float] = {}
    notes = []
    for measure in (AT_FULL_SIZE, now):
        try:
            if needed[measure] or offered[measure]:
                found[measure] = _chance(stopping, trial, placed.look, measure)
        except InputError as error:
            if needed[measure]:
                raise
            why = "the data so far leave too many final counts to sum over."
            which = " with those enrolled" if measure.enrolled_only else ""
            notes.append(
                f"There is no predictive probability{which}: {error if stopping.model.simulates_predictions else why}"
            )
    simulated = found and stopping.model.simulates_predictions
    if (
        found
        and not simulated
        and stopping.plan.prior.effect
        and np.isinf(trial.posterior.pair_data()["effect"]["standard_error"][0])
    ):
        notes.append(
            "The data hold no information yet, so the prediction takes those to come as decisive. It is the prior's "
            "probability of an effect that meets the last rule, and makes no allowance for the trial's size."
        )
    most = STANDARD_ERROR if stopping.model.predicts_itself else draws_error(PRECISE_FUTURES)
    return Predictions(found.get(AT_FULL_SIZE), found.get(now), most if simulated else None, tuple(notes))


def has_data_to_come(stopping: StoppingRule, trial: Trial, look: int) -> bool:
    """Whether the trial is short of its full size."""
    design, model = stopping.plan.design, stopping.model
    field = design.description.schedule.field
    if model.predicts_itself and (field is None or design.description.schedule.split == "random"):
        return look < design.n_looks
    if stopping.plan.prior.effect is not None:
        return bool(trial.posterior.pair_data()["effect"]["size"][0] < design.schedule[-1])
    size = field if field and model.simulates_predictions else model.require_staircase().size
    # An arm that randomisation has left short gets no more patients once the whole trial has had its last look.
    if look == design.n_looks and size_of(trial.totals, size) >= design.schedule[-1]:
        return False
    return any(size_of({arm: fields}, size) < design.arm_sizes[arm][-1] for arm, fields in trial.totals.items())


def _offers_full(stopping: StoppingRule, trial: Trial, look: int) -> bool:
    return (stopping.rules.predicts or not _is_slow(stopping)) and has_data_to_come(stopping, trial, look)


def _is_slow(stopping: StoppingRule) -> bool:
    """Imputing each patient, or refitting a joint model, is done only for a design that uses predictions."""
    by_patient = stopping.model.predicts_itself and stopping.plan.design.description.schedule.split == "random"
    return by_patient or stopping.plan.prior.joint is not None


def _offers_enrolled(stopping: StoppingRule, trial: Trial, look: int) -> bool:
    design = stopping.plan.design
    if any(condition.is_interval for condition in stopping.rules.efficacy[-1]):
        return False
    if design.description.schedule.split == "random":
        return stopping.model.predicts_itself and stopping.rules.predicts and look < design.n_looks
    return trial.enrolled is not None and (stopping.rules.predicts or not _is_slow(stopping))


def _chance(stopping: StoppingRule, trial: Trial, look: int, measure: Predictive) -> float:
    if not stopping.model.simulates_predictions:
        return float(stopping.measure(trial.posterior.pair_data(), measure)[0])
    if not trial.totals:
        raise InputError(
            "This design predicts from the patients' data, but only an estimate is given. Give a row for each patient."
        )
    rng = np.random.default_rng(_SEED)
    if isinstance(trial.posterior, JointPosteriors):
        return float(chance_of_success(stopping, trial.posterior, measure, np.ones(1, bool), None, rng)[0])
    statistics: dict[str, dict[str, Any]] = {arm: dict(fields) for arm, fields in one_trial(trial.totals).items()}
    for arm, rows in trial.patients.items():
        statistics[arm]["patients"] = {role: values for role, values in rows.items() if role != ENTRY_STAGE}
    return float(nested.predict(stopping, State(statistics), look - 1, measure, np.ones(1, bool), (), rng)[0])

"""A predictive probability under a joint model: each trial is run on from its posterior draws, and analysed again."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..contract.trials import Truth
from ..inputs.adapter import pair_of
from ..inputs.measures import Predictive
from ..models.cells import Cell, TrialData
from ..models.data import select
from ..models.joint.data import pooled_nuisance
from ..models.joint.model import JOINT_BLOCK_TRIALS
from ..models.joint.posterior import JointPosteriors
from ..rules.decisions import meets_final_rule
from ..rules.stopping import StoppingRule
from .samplers.arm_sampler import ArmSampler

# In a simulation, futures are added in these steps until their share of successes is so many standard errors from the
# criterion's level, where more would hardly change the verdict.
_STEPS, _SETTLED = (16, 48, 192, 256, 256, 256), 4.0
#: A real trial has so many.
PRECISE_FUTURES = 16 * JOINT_BLOCK_TRIALS


def chance_of_success(
    stopping: StoppingRule,
    posterior: JointPosteriors,
    measure: Predictive,
    wanted: Array,
    level: float | None,
    rng: np.random.Generator,
) -> Array:
    """For each wanted trial, the share of its futures that meet the last look's rule. With no level, it is precise."""
    posterior.require_parameters("predictive_prob")
    design = stopping.plan.design
    final: Any = measure.sizes if measure.enrolled_only else stopping.sizes(-1)
    sizes = dict(zip(design.trial_arms.names, final[-len(design.trial_arms.names) :], strict=True))
    successes, futures, unsettled = np.zeros(posterior.n), np.zeros(posterior.n), wanted.copy()
    for step in (PRECISE_FUTURES,) if level is None else _STEPS:
        trials = np.repeat(np.flatnonzero(unsettled), step)
        for start in range(0, len(trials), JOINT_BLOCK_TRIALS):
            block = trials[start : start + JOINT_BLOCK_TRIALS]
            fitted = stopping.model.fit(_run_on(stopping, posterior, block, sizes, rng), rng)
            np.add.at(successes, block, meets_final_rule(stopping, fitted, np.ones((1, len(block)), bool))[0])
        futures += unsettled * step
        if level is not None:
            # The 1 allows for the skew of a count whose mean is small.
            unsettled &= np.abs(successes - level * futures) <= 1 + _SETTLED * np.sqrt(futures * level * (1 - level))
    return successes / np.maximum(futures, 1)


def _run_on(
    stopping: StoppingRule,
    posterior: JointPosteriors,
    trials: Array,
    sizes: Mapping[str, Any],
    rng: np.random.Generator,
) -> TrialData:
    """One future for each entry of ``trials``, which rise. An arm that has passed its final size is complete."""
    plan, design, arms = stopping.plan, stopping.plan.design, stopping.plan.design.trial_arms
    drawn = []
    for trial, count in zip(*np.unique(trials, return_counts=True), strict=True):
        draws = posterior.draws(trial)
        drawn.append(draws[:, rng.integers(draws.shape[1], size=count)])
    parameter = dict(zip(arms.names, np.hstack(drawn), strict=True))
    pooled = pooled_nuisance(design, posterior.data)
    options = {name: dict.fromkeys(("c", "t"), values[trials]) for name, values in pooled.items()}
    truth, cells = Truth({"c": arms.goal, **parameter}, options), {}
    for arm in arms.names:
        before = select({arm: posterior.data.cells[Cell(arm)]}, trials)[arm]
        added = np.maximum(
            sizes[arm] - np.broadcast_to(before[design.description.schedule.field or ""], len(trials)), 0
        )
        added = added.astype(np.int64) if design.description.schedule.whole else added
        cells[Cell(arm)] = ArmSampler(pair_of(design, arm), plan.prior)(before, added, truth, rng)
    return TrialData(len(trials), cells)

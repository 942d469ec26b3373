"""Simulated data on which to try an analysis model."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from ..base.arrays import Array
from ..engine.progress import ArmProgress, Progress
from ..engine.samplers.changing_arms import ChanceLooks, PlannedLooks
from ..engine.samplers.fixed_arms import FixedArms
from ..engine.samplers.sampler import Sampler
from ..engine.samplers.streams import Streams
from ..engine.samplers.trials import Trials
from ..inputs.plan import Plan
from ..inputs.scenario import Scenario
from ..models.cells import TrialData
from ..models.data import select


def final_data(plan: Plan, scenario: Scenario, n: int, seed: int = 1) -> TrialData:
    """A block of trials at the last look, with every arm open throughout."""
    design, sampler = plan.design, _sampler(plan, scenario, n, seed)
    is_open = np.ones_like(Progress.start(design, n, True).arms.is_open)  # type: ignore[union-attr]
    arms = ArmProgress.with_open(design, is_open, np.zeros(is_open.shape, np.uint8))
    start = Progress.start(design, n, False)._replace(arms=arms)
    return [sampler.advance(start._replace(look=look)) for look in range(design.n_looks)][-1].data


def _sampler(plan: Plan, scenario: Scenario, n: int, seed: int) -> Sampler:
    if not plan.design.trial_arms.are_several:
        return FixedArms(Trials(plan.design, plan.prior, plan.accrual, scenario, n, seed), 0)
    kind = ChanceLooks if plan.design.description.schedule.split == "random" else PlannedLooks
    return kind(plan, scenario, Streams(seed, 0), n)


def with_parameters(plan: Plan, scenario: Scenario, values: Mapping[str, Any]) -> Scenario:
    """The same scenario with other true parameters for some arms. Each is a number, or has an entry per trial."""
    arms, every = plan.design.trial_arms, {**scenario.truth.parameter, **values}
    control = {} if arms.is_single else {"c": every[arms.names[0]]}
    pairs = {
        arm: attrs.evolve(pair, parameter={**pair.parameter, **control, "t": every[arm]})
        for arm, pair in scenario.pairs.items()
    }
    return attrs.evolve(scenario, truth=attrs.evolve(scenario.truth, parameter=every), pairs=pairs)


def rows(data: TrialData, chosen: Array) -> TrialData:
    """Some of the trials, in any order."""
    return TrialData(len(chosen), select(data.cells, chosen))


def emptied(data: TrialData, arms: tuple[str, ...]) -> TrialData:
    """The same trials, with no patients in some arms."""
    cells = {
        cell: {name: np.zeros_like(x) for name, x in fields.items()} if cell.arm in arms else fields
        for cell, fields in data.cells.items()
    }
    return TrialData(data.n, cells)

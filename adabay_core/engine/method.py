"""The one choice of method: exact sums if they can serve, or else the trial loop with the parts that it needs."""

import functools
from collections.abc import Callable
from typing import TypeVar

import attrs
import numpy as np

from ..base.errors import InputError
from ..contract import registry
from ..inputs.adapter import pair_of
from ..inputs.arms import check_plugin_serves
from ..inputs.calendar.timeline import timeline
from ..inputs.conditions import NO_PREDICTION
from ..inputs.decision import can_fail_early
from ..inputs.plan import Plan
from ..inputs.stages import check_stages
from ..models.cells import Cell
from ..models.data import Data
from ..rules.stopping import StoppingRule
from ..workers.settings import Settings
from .assessor import Assessor, ByModel
from .needs import Needs
from .progress import Progress
from .samplers.changing_arms import ChanceLooks, PlannedLooks
from .samplers.fixed_arms import FixedArms
from .samplers.sampler import Sampler
from .samplers.streams import Streams
from .samplers.trials import Block, Trials, Truths, block_size
from .shortcuts.exact.recursion import NotExact
from .shortcuts.lookup import Lookup
from .simulate import Simulation
from .tally import Tally

T = TypeVar("T")
#: So many trials show which results a table of cuts must cover.
PILOT_TRIALS = 512
# Where arms are followed: enough trials in a block to make Python's share of the time small. A block's data are held
# several times over while a look is judged, so past the first number of bytes it is cut to the second. Changing any of
# these changes the results that a seed gives.
_ARM_BLOCK_TRIALS, _MOST_BYTES, _REDUCED_BYTES = 8192, 2**26, 2**24


def exactly_or_else(needs: Needs, settings: Settings, exact: Callable[[], T], simulated: Callable[[list[str]], T]) -> T:
    """The exact answer, if it is allowed and can be had. Otherwise the simulated one, which is told why."""
    if needs.follows_arms and settings.method == "exact":
        raise InputError(
            "method is 'exact', but several arms, random or adaptive allocation, and drift can only be simulated. "
            "Use method='simulate'."
        )
    if needs.follows_arms or settings.method == "simulate":
        return simulated([])
    try:
        return exact()
    except NotExact as reason:
        if settings.method == "exact":
            raise reason.refusal() from None
        notes = [f"{reason} This result is simulated."]
    return simulated(notes)


def simulation_of(
    stopping: StoppingRule, source: Truths, settings: Settings, needs: Needs | None = None, in_full: bool = False
) -> Simulation:
    """The loop's sampler and assessor for a design. With ``in_full``, every criterion is measured, to be shown."""
    plan, design, needs = stopping.plan, stopping.plan.design, needs or Needs.of(stopping, [source])
    sampler: Callable[[int], Sampler]
    if needs.follows_arms:
        size = _arm_block_size(plan, source)
        sampler = functools.partial(_changing_arms, plan, source, settings.seed, size, settings.n_trials)
    else:
        timeline(design, plan.accrual)  # a faulty callback must fail now, not after the work
        trials = Trials(
            design, plan.prior, plan.accrual, source, settings.n_trials, settings.seed, needs.simulates_predictions
        )
        is_predicted = (needs.waits or needs.simulates_predictions or in_full) and stopping.model.predicts_itself
        size, sampler = trials.block_size, functools.partial(FixedArms, trials, plan=plan, is_predicted=is_predicted)

    def pilot() -> list[Data]:
        block = Block(attrs.evolve(trials, n_trials=PILOT_TRIALS), 0)
        return [block.advance().statistics for _ in design.schedule]

    assessor = ByModel(stopping, in_full=True) if in_full else assessor_of(stopping, needs, pilot, settings)
    n_blocks = -(-settings.n_trials // size)
    return Simulation(assessor, sampler, n_blocks, source, needs.follows_arms, settings.keep_trials, settings.estimates)


def assessor_of(stopping: StoppingRule, needs: Needs, pilot: Callable[[], list[Data]], settings: Settings) -> Assessor:
    """Verdicts are looked up if they can be. ``pilot`` gives a few trials at each look, to show what to tabulate."""
    return Lookup(stopping, pilot(), settings.n_trials, settings.cores) if needs.has_cuts else ByModel(stopping)


def tally_as_run(stopping: StoppingRule, source: Truths, settings: Settings, needs: Needs | None = None) -> Tally:
    """The tally of one simulation, with no best arm sought. Where arms are followed, it obeys every rule."""
    return attrs.evolve(simulation_of(stopping, source, settings, needs), selects=False).tally(settings)


def without_non_binding(plan: Plan) -> Plan:
    """The plan that ``alpha`` describes. It is the same plan if every rule binds."""
    if plan.decision.futility_binding or not can_fail_early(plan.decision):
        return plan
    return attrs.evolve(plan, decision=attrs.evolve(plan.decision, futility=(), harm=(), equivalence=()))


def _changing_arms(plan: Plan, source: Truths, seed: int, size: int, n_trials: int, index: int) -> Sampler:
    kind = ChanceLooks if plan.design.description.schedule.split == "random" else PlannedLooks
    return kind(plan, source, Streams(seed, index), min(size, n_trials - index * size))


def _arm_block_size(plan: Plan, source: Truths) -> int:
    """As for two arms, or fewer if all the arms' data would take too much memory."""
    design = plan.design
    size = min(_ARM_BLOCK_TRIALS, block_size(pair_of(design).design, plan.prior))
    if design.description.trial_cost is None or not design.trial_arms.are_several:
        return size
    # The seed is fixed, so that the size depends on nothing but the design and the truth.
    cells = _changing_arms(plan, source, 0, 1, 1, 0).advance(Progress.start(design, 1, True)).data.cells
    needed = sum(np.asarray(x).nbytes for arm in design.trial_arms.names for x in cells[Cell(arm)].values())
    return size if size * needed <= _MOST_BYTES else max(1, _REDUCED_BYTES // needed)


def check_arms_can_be_followed(plan: Plan) -> None:
    """Refuse a plan whose rules, plugin or stages do not allow each arm to be simulated by itself."""
    design = plan.design
    if plan.rules.predicts or any(plan.rules.stop_enrolment):
        raise InputError(NO_PREDICTION)
    check_plugin_serves(design.trial_arms, registry.get(design.endpoint), with_drift=True)
    if design.description.schedule.split != "random":
        check_stages(design, plan.enrolled)

"""Simulated trials, in blocks, with a random stream for each seed, block and look."""

import functools
from collections.abc import Collection, Mapping
from typing import Protocol

import attrs
import numpy as np

from ...base.arrays import Array, widened
from ...base.checks import ARMS, show
from ...base.errors import PluginError
from ...contract import registry
from ...contract.endpoint import Staircase
from ...contract.trials import Stage, State, Step, Truth
from ...inputs.accrual import Accrual
from ...inputs.adapter import pair_of
from ...inputs.design import Design
from ...inputs.design_prior import DesignPrior
from ...inputs.prior import Prior
from ...inputs.scenario import Scenario
from ...models.joint.model import JOINT_BLOCK_TRIALS
from ...workers.threads import checkpoint
from ..tally import QUANTITIES
from .arm_sampler import ArmSampler
from .streams import Streams

# Large enough that Python's share of the time is small, and small enough for the processor's caches.
# Changing either number changes the results that a seed gives.
_BLOCK_TRIALS = 131_072
_BLOCK_COST = 2**23
# A nested prediction takes about a millisecond a trial, so such blocks are small enough for cores to share a short run.
_PREDICTED_BLOCK_TRIALS = 256

# A size that is summed look by look may differ from the plan by rounding.
_SIZE_TOLERANCE = 1e-9

# Freeing one large array raises the size below which glibc keeps freed memory. Otherwise every look would hand its
# arrays back to the system and fault them in again, which stalls all threads.
np.empty(24 * 2**20, np.uint8)


class OffPlan(PluginError):
    """A plugin declares a staircase, but its trials do not have the planned sizes."""


class TruthSource(Protocol):
    """A source of the truth for a block of trials."""

    def draw(self, rng: np.random.Generator, n: int) -> Truth:
        """The truth for ``n`` trials."""


#: A scenario, or a design prior from which each trial draws its own.
Truths = Scenario | DesignPrior


def block_size(design: Design, prior: Prior) -> int:
    """The number of trials in a full block. It depends on the design and its model alone, never on the machine."""
    cost, most = design.description.trial_cost, _BLOCK_TRIALS if prior.joint is None else JOINT_BLOCK_TRIALS
    return max(1, min(most, int(_BLOCK_COST / (design.n_looks if cost is None else cost(design)))))


@attrs.frozen
class Trials:
    """A run of simulated trials, any block of which can be made anywhere, at any time."""

    design: Design
    prior: Prior
    accrual: Accrual | None
    truth_source: TruthSource
    n_trials: int
    seed: int
    is_predicted: bool = False  # whether the plugin simulates predictions from them
    generator: type[np.random.Generator] = np.random.Generator

    @functools.cached_property
    def seen_prior(self) -> Prior:
        """The prior as the endpoint sees it."""
        return pair_of(self.design).prior(self.prior)

    @functools.cached_property
    def staircase(self) -> Staircase | None:
        """The plugin's declaration that rules are staircases, if it makes one."""
        plugin = registry.get(self.design.endpoint)
        return plugin.call("describe_staircase", design=self.design, prior=self.seen_prior)

    @property
    def n_blocks(self) -> int:
        """The number of blocks."""
        return -(-self.n_trials // self.block_size)

    def rows(self, block: int) -> range:
        """The trials of a block."""
        size = self.block_size
        return range(block * size, min((block + 1) * size, self.n_trials))

    @functools.cached_property
    def block_size(self) -> int:
        """The number of trials in a full block."""
        return min(block_size(self.design, self.prior), _PREDICTED_BLOCK_TRIALS if self.is_predicted else _BLOCK_TRIALS)


class Block:
    """One block of a run, advanced a look at a time."""

    def __init__(self, trials: Trials, index: int, n: int | None = None, is_predicted: bool = False) -> None:
        self._trials, self._index, self._look, self._is_predicted = trials, index, 0, is_predicted
        self._plugin = registry.get(trials.design.endpoint)
        self._staircase = trials.staircase
        self._state: State | None = None
        self.n = len(trials.rows(index)) if n is None else n
        self.streams = Streams(trials.seed, index, trials.generator)
        # Making the streams one after another is several times quicker than making each between two looks.
        self._streams = [self.streams.stage(look) for look in range(trials.design.n_looks)]
        self.truth = trials.truth_source.draw(self.streams.truth(), self.n)

    def advance(self, live: Array | None = None) -> State:
        """Simulate the next look of the live trials, or of all."""
        checkpoint()
        self._look += 1
        trials, mask = self._trials, np.ones(self.n, bool) if live is None else live.copy()
        step = Step(trials.design, trials.seen_prior, trials.accrual, self._look, mask, self._is_predicted)
        rng = self._streams[self._look - 1]
        if trials.design.trial_arms.is_single:
            state = self._single_arm(step, rng)
        else:
            state = self._plugin.call("simulate_increment", state=self._state, step=step, truth=self.truth, rng=rng)
            check_state(self._plugin, "simulate_increment", state, ARMS, self.n)
        if self._staircase is not None:
            self._check_sizes(state, step, self._staircase)
        self._state = state
        return state

    def _single_arm(self, step: Step, rng: np.random.Generator) -> State:
        design, prior, staircase = step.design, step.prior, self._staircase
        if design.description.schedule.split == "random":
            stage = Stage(
                design=design,
                prior=prior,
                accrual=step.accrual,
                look=step.look,
                live=step.live,
                truths={"t": self.truth},
                roles={"t": "t"},
                shares={"t": np.ones(self.n)},
                is_predicted=step.is_predicted,
            )
            state = self._plugin.call("simulate_arms", state=self._state, stage=stage, rng=rng)
            check_state(self._plugin, "simulate_arms", state, ["t"], self.n)
            return state
        before = None if self._state is None else self._state.statistics["t"]
        treatment = ArmSampler(pair_of(design), prior)(before, widened(np.full(self.n, step.added())), self.truth, rng)
        if staircase is None:
            return State({"t": treatment})
        control = {staircase.size: 0, staircase.statistic: np.zeros_like(treatment[staircase.statistic])}
        return State({"c": control, "t": treatment})

    def _check_sizes(self, state: State, step: Step, staircase: Staircase) -> None:
        """A staircase's verdicts are those of the planned sizes, and would be wrong for any others."""
        for arm in ARMS:
            fields, planned = state.statistics[arm], step.size(arm)
            for name in (staircase.size, staircase.statistic):
                if name not in fields:
                    raise self._plugin.fault("simulate_increment", f"returned no {name!r}, which its staircase names")
            sizes = fields[staircase.size]
            if isinstance(sizes, int | float) and sizes == planned:
                continue
            sizes = np.broadcast_to(sizes, self.n)[step.live].astype(float)
            wrong = sizes[np.abs(sizes - planned) > _SIZE_TOLERANCE * planned]
            if len(wrong):
                what = (
                    f"declares a staircase, which needs the planned sizes, but simulate_increment gave arm {arm!r} "
                    f"{staircase.size!r} = {wrong[0]:.10g} at look {step.look}, where the plan has {planned:.10g}. "
                    "Use step.size(arm), or return None from describe_staircase"
                )
                raise OffPlan(str(self._plugin.fault("describe_staircase", what)))


def check_state(plugin: registry.Plugin, hook: str, state: State, arms: Collection[str], n: int) -> None:
    """Refuse a state that breaks the rules of the hook that returned it."""
    if not (isinstance(state, State) and isinstance(state.statistics, Mapping) and set(state.statistics) == set(arms)):
        raise plugin.fault(
            hook, f"returned {show(state)}, not a State with statistics for {' and '.join(map(repr, arms))}"
        )
    for arm, fields in state.statistics.items():
        for name, value in fields.items():
            plugin.statistic(hook, value, n, f"{name!r} of arm {arm!r}")
    for name in (*QUANTITIES, "exhausted"):
        value = getattr(state, name)
        if value is not None and plugin.numbers(hook, value, n, repr(name)).ndim == 0:
            raise plugin.fault(hook, f"returned one {name!r} for {n} trials")
    if plugin.endpoint.schedule.timeline == "simulated" and (state.time is None or state.enrolled is None):
        raise plugin.fault(hook, "returned no 'time' or no 'enrolled', which a simulated timeline needs")


def quantities(state: State) -> dict[str, Array]:
    """What the plugin reported for each trial, besides its statistics."""
    return {name: getattr(state, name) for name in QUANTITIES if getattr(state, name) is not None}

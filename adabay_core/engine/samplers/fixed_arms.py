"""Simulated trials that may stop enrolling, or whose predictions are themselves simulated."""

from typing import Any

import attrs
import numpy as np

from ...base.arrays import Array
from ...contract.trials import State, Step
from ...inputs.plan import with_enrolled_looks
from ...rules.nested import nested_verdicts
from ...rules.stopping import StoppingRule
from ...rules.verdicts import EFFICACY, STOP_ENROLMENT, WAITS
from .. import tally as column
from ..estimates import Estimator
from ..scorer import Finishing, Scorer
from ..shortcuts.lookup import Lookup
from ..tally import BlockResult
from .trials import Block, Trials, check_state, quantities


class PendingBlock:
    """One block of trials, with the data of each look, and those of all who have entered by it."""

    def __init__(self, trials: Trials, stopping: StoppingRule, index: int) -> None:
        self._trials, self._stopping, self._index, self._look = trials, stopping, index, -1
        design = trials.design
        self._by_plugin = design.description.schedule.split == "random"
        # Where sizes are planned, the numbers enrolled are further looks, at which no rule is tested.
        self._sizes = design.schedule if self._by_plugin else with_enrolled_looks(stopping.plan).schedule
        wider = attrs.evolve(trials, design=attrs.evolve(design, schedule=self._sizes, enrolled=None))
        self._block = Block(
            trials if self._by_plugin else wider, index, len(trials.rows(index)), stopping.model.predicts_itself
        )
        self._states: dict[Any, State] = {}
        self._reached, self.n = 0, self._block.n
        self.is_null = self._block.null_trials(stopping.plan)

    def advance(self, live: Array) -> State:
        """The next look's data."""
        self._look += 1
        size = self._trials.design.schedule[self._look]
        self._states = {reached: state for reached, state in self._states.items() if reached >= size}
        return self._at(size, live)

    def finished(self, waiting: Array, live: Array) -> State:
        """The final data of the trials that stop enrolling at this look."""
        trials = self._trials
        if not self._by_plugin:
            return self._at(self._stopping.plan.enrolled[self._look], live)
        step = Step(trials.design, trials.seen_prior, trials.accrual, self._look + 1, waiting.copy())
        state, plugin = self._states[trials.design.schedule[self._look]], self._stopping.model.plugin
        final = plugin.call("finish_follow_up", state=state, step=step, truth=self._block.truth)
        check_state(plugin, "finish_follow_up", final, trials.design.trial_arms.names, self.n)
        return final

    def stream(self, kind: int) -> np.random.Generator:
        """The generator for one kind of prediction at this look."""
        key = self._index, self._look + 1, 1 + kind
        return np.random.Generator(np.random.PCG64(np.random.SeedSequence(self._trials.seed, spawn_key=key)))

    def _at(self, size: Any, live: Array) -> State:
        while size not in self._states:
            self._states[self._sizes[self._reached]] = self._block.advance(live)
            self._reached += 1
        return self._states[size]


def run_block(
    trials: Trials,
    stopping: StoppingRule,
    lookup: Lookup | None,
    keep_trials: bool,
    estimator: Estimator | None,
    index: int,
) -> BlockResult:
    """Follow one block. A trial that stops enrolling takes the verdict of its final analysis, at that look."""
    block, rules = PendingBlock(trials, stopping, index), stopping.rules
    scorer = Scorer(rules, block.n, keep_trials, block.is_null)
    for look in range(trials.design.n_looks):
        live = scorer.live
        if not live.any():
            break
        state = block.advance(live)
        # A trial that cannot reach this look waits for the last.
        wanted = live if state.exhausted is None or look == trials.design.n_looks - 1 else live & ~state.exhausted
        if stopping.model.predicts_itself:
            verdicts = nested_verdicts(stopping, look, state, wanted, block.stream)
        else:
            verdicts = (lookup or stopping).verdicts(look, state.statistics, wanted) * wanted
        stops_enrolling = verdicts & (EFFICACY | STOP_ENROLMENT) == STOP_ENROLMENT
        if not stops_enrolling.any():
            scorer.record(look, verdicts, quantities(state), state.exhausted)
            scorer.estimate(look, estimator, state.statistics)
            continue
        final = block.finished(stops_enrolling, live)
        results = stopping.on_finishing(look).verdicts(0, final.statistics, stops_enrolling)
        waits = WAITS[verdicts] & scorer.running
        row = scorer.result.tally[look]
        row[column.WAITED], row[column.REVERSED] = waits.sum(), (waits & (results & EFFICACY == 0)).sum()
        if keep_trials:
            scorer.result.trials.setdefault("waited", np.zeros(block.n, bool))[waits] = True
        at_stop = {name: np.where(waits, getattr(final, name), values) for name, values in quantities(state).items()}
        scorer.record_finishing(
            look,
            np.where(waits, results, verdicts),
            quantities(state),
            state.exhausted,
            Finishing(waits, stops_enrolling, results, at_stop),
        )
        scorer.estimate(look, estimator, state.statistics, ~waits)
        scorer.estimate(look, estimator, final.statistics, waits)
    if keep_trials and any(rules.stop_enrolment):
        scorer.result.trials.setdefault("waited", np.zeros(block.n, bool))
    return scorer.result

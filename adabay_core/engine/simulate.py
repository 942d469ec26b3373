"""Operating characteristics by simulation."""

import attrs

from ..inputs.calendar.timeline import timeline
from ..rules.stopping import StoppingRule
from ..workers.memory import require_memory
from ..workers.runner import run
from ..workers.settings import Settings
from .estimates import Estimator
from .samplers.fixed_arms import run_block
from .samplers.trials import Block, Trials, TruthSource, quantities, stream
from .scorer import Scorer
from .shortcuts.lookup import Lookup
from .tally import BlockResult, combine

PILOT_TRIALS = 512
# Kept trials are held twice while they become a frame.
_KEPT_BYTES = 80


@attrs.frozen
class Simulation:
    """The work of one evaluation, by block."""

    trials: Trials
    stopping: StoppingRule
    lookup: Lookup | None
    keep_trials: bool
    estimator: Estimator | None = None

    @classmethod
    def prepare(cls, stopping: StoppingRule, truth_source: TruthSource, settings: Settings) -> "Simulation":
        """Do the set-up that all blocks share."""
        if settings.keep_trials:
            what = f"keep_trials with n_trials={settings.n_trials:,}"
            require_memory(_KEPT_BYTES * settings.n_trials, what, "Use fewer trials, or do not keep them.")
        plan = stopping.plan
        timeline(plan.design, plan.accrual)  # a faulty callback must fail now, not after the work
        trials = Trials(plan.design, plan.prior, plan.accrual, truth_source, settings.n_trials, settings.seed)
        trials = attrs.evolve(trials, is_predicted=stopping.rules.predicts and stopping.model.predicts_itself)
        lookup = None
        if stopping.model.staircase is not None and stopping.model.staircase.monotone:
            pilot = Block(attrs.evolve(trials, n_trials=PILOT_TRIALS), 0)
            visited = [pilot.advance().statistics for _ in plan.design.schedule]
            lookup = Lookup(stopping, visited, settings.n_trials, settings.cores)
        estimator = Estimator.of(stopping.model, truth_source.draw(stream(0, 0, 0), 1)) if settings.estimates else None
        return cls(trials, stopping, lookup, settings.keep_trials, estimator)

    def __call__(self, index: int) -> BlockResult:
        rules = self.stopping.rules
        if any(rules.stop_enrolment) or (rules.predicts and self.stopping.model.predicts_itself):
            return run_block(self.trials, self.stopping, self.lookup, self.keep_trials, self.estimator, index)
        block = Block(self.trials, index)
        scorer = Scorer(self.stopping.rules, block.n, self.keep_trials, block.null_trials(self.stopping.plan))
        for look in range(self.trials.design.n_looks):
            if not scorer.has_live_trials:
                break
            state = block.advance(scorer.live)
            verdicts = (self.lookup or self.stopping).verdicts(look, state.statistics, scorer.live)
            scorer.record(look, verdicts, quantities(state), state.exhausted)
            scorer.estimate(look, self.estimator, state.statistics)
        return scorer.result


def simulate(stopping: StoppingRule, truth_source: TruthSource, settings: Settings) -> BlockResult:
    """Run all of an evaluation's blocks."""
    work = Simulation.prepare(stopping, truth_source, settings)
    return combine(
        run(work, work.trials.n_blocks, settings, stopping.plan.design.endpoint, "Simulating", settings.keep_trials)
    )

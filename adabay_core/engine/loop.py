"""The trial loop: sampler, data by cell, model, rules, allocation. Every simulated or cached trial goes through it.

``analyse`` is one turn of it, on a real trial's data.
"""

import functools
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from ..inputs.design import Design
from ..inputs.plan import Plan
from ..inputs.stages import with_every_arm
from ..rules.allocation import adaptive_allocation, adapts_after
from ..rules.decisions import ends_the_trial
from ..rules.stopping import StoppingRule
from ..rules.verdicts import EFFICACY, STOP_ENROLMENT, WAITS, trial_verdicts
from .assessor import Assessment, Assessor, ByModel
from .progress import ArmProgress, Endings, Progress, opening
from .samplers.sampler import InterimData, Sampler
from .samplers.streams import Streams


class FinalAnalysis(NamedTuple):
    """The trials that stop enrolling at a look, as run, their data once all have outcomes, and what those show."""

    waits: Array
    interim: InterimData
    assessment: Assessment


class Turn(NamedTuple):
    """One look at a block: where it stood, what it saw, what the rules found, and where that leaves it.

    ``had`` marks the running trials that had the look, and ``tested`` their open comparisons. ``verdicts`` are the
    trials' own. That of a trial which stops enrolling is the verdict of its ``final`` analysis, if that is known.
    """

    before: Progress
    interim: InterimData
    had: Array
    tested: Array
    assessment: Assessment
    verdicts: Array
    endings: Endings
    after: Progress
    final: FinalAnalysis | None = None

    @property
    def look(self) -> int:
        """Its number, counted from 0."""
        return self.before.look

    @property
    def decided(self) -> Array:
        """The comparisons that close at this look, or whose trial ends."""
        if self.after.arms is None:
            return self.endings.trials[None]
        return self.tested & (self.endings.trials | (self.assessment.verdicts > 0))

    @property
    def quantities_at_end(self) -> Mapping[str, Array]:
        """The size, time and enrolment with which each trial would end here."""
        if (final := self.final) is None:
            return self.interim.quantities
        return {
            name: np.where(final.waits, final.interim.quantities[name], values)
            for name, values in self.interim.quantities.items()
        }


def follow(sampler: Sampler, assessor: Assessor, progress: Progress) -> Iterator[Turn]:
    """Run a block on from where it stands, until no trial's verdict matters any more."""
    rules = assessor.stopping.rules
    while progress.look < len(rules.efficacy) and progress.has_live_trials:
        turn = take_turn(assessor, progress, sampler.advance(progress), sampler.streams)
        if rules.stop_enrolment[turn.look]:
            turn = _with_final_analyses(turn, sampler, assessor.stopping)
        yield turn
        progress = turn.after


def take_turn(assessor: Assessor, progress: Progress, interim: InterimData, streams: Streams) -> Turn:
    """Apply a look's rules to its data, and find the next stage's allocation."""
    stopping, look = assessor.stopping, progress.look
    is_last, had, wanted = look == stopping.plan.design.n_looks - 1, progress.running, progress.live
    if interim.exhausted is not None and not is_last:
        had, wanted = had & ~interim.exhausted, wanted & ~interim.exhausted
    if progress.arms is None:
        tested = wanted[None]
        assessment = assessor.assess(look, interim, wanted, tested, streams)
        verdicts = assessment.verdicts[0] if wanted is progress.live else assessment.verdicts[0] * wanted
        after, endings = progress.after(verdicts, is_last, stopping.rules.binding)
    else:
        tested = progress.arms.is_open & wanted
        assessment = assessor.assess(look, interim, wanted, tested, streams)
        verdicts, arms = _move_arms_on(stopping.plan, look, progress.arms, wanted, assessment)
        # Each verdict changes who is enrolled where, so no trial can be followed on as if it had not come.
        after, endings = progress.after(verdicts, is_last, binding=True)
        after = after._replace(arms=arms)
    return Turn(progress, interim, had, tested, assessment, verdicts, endings, after)


def _move_arms_on(
    plan: Plan, look: int, arms: ArmProgress, had: Array, assessment: Assessment
) -> tuple[Array, ArmProgress]:
    """Each trial's verdict, and its arms in the next stage. A trial ends once no arm is open or still to open."""
    design, given, rows = plan.design, assessment.verdicts, assessment.rows
    is_stopped = ends_the_trial(plan.decision.on_success, given)
    going_on, so_far = arms.is_open & (given == 0) & ~is_stopped, arms.verdicts | given
    more_will_open = design.trial_arms.windows(design.n_looks)[0].max() > look
    ends = had & (is_stopped | ~(going_on.any(axis=0) | more_will_open))
    has_ended = ends | ends_the_trial(plan.decision.on_success, so_far)
    after = ArmProgress.with_open(design, going_on | (opening(design, look + 1) & ~has_ended), so_far)
    if assessment.posterior is not None and adapts_after(design, look):
        candidates = with_every_arm(design, going_on[:, rows])
        after.allocation[:, rows] = adaptive_allocation(design, look, assessment.posterior, candidates)
    return trial_verdicts(so_far, given) * ends, after


def _with_final_analyses(turn: Turn, sampler: Sampler, stopping: StoppingRule) -> Turn:
    """A trial that stops enrolling ends at this look, with the verdict of its final analysis."""
    look, before, verdicts = turn.look, turn.before, turn.verdicts * turn.tested[0]
    # With non-binding rules ignored, only efficacy comes before stopping enrolment.
    stops = verdicts & (EFFICACY | STOP_ENROLMENT) == STOP_ENROLMENT
    if not stops.any():
        return turn
    interim, last = sampler.finish(look, stops, before.live), ByModel(stopping.on_finishing(look), finishes=look)
    assessment = last.assess(0, interim, stops, stops[None], sampler.streams)
    final, results = FinalAnalysis(WAITS[verdicts] & before.running, interim, assessment), assessment.verdicts[0]
    as_run = np.where(final.waits, results, verdicts)
    after, endings = before.after(as_run, False, stopping.rules.binding)
    crosses = np.where(final.waits if stopping.rules.binding else stops, results, verdicts) & EFFICACY > 0
    endings = endings._replace(crossed=int((before.live & crosses).sum()), overlapped=0)
    return turn._replace(verdicts=as_run, endings=endings, after=after._replace(live=after.live & ~stops), final=final)


def selected_arms(turn: Turn, design: Design, streams: Streams) -> Array:
    """By arm and trial: the best arm of each trial that ends, among those that were tested or have succeeded."""
    selected, (_, rows, posterior, _) = np.zeros((len(design.trial_arms.names), len(turn.had)), bool), turn.assessment
    if posterior is not None and turn.after.arms is not None:
        among = (turn.tested | (turn.after.arms.verdicts & EFFICACY > 0)) & turn.endings.trials
        lots = functools.partial(streams.lots, *selected.shape, turn.look)
        selected[:, rows] = posterior.leaders(with_every_arm(design, among[:, rows]), 1, lambda: lots()[:, rows])
    return selected

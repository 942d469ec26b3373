"""Running the trial loop on many blocks of simulated trials."""

import functools
from collections.abc import Callable, Iterator

import attrs
import numpy as np

from ..inputs.design_prior import DesignPrior
from ..workers.runner import run
from ..workers.settings import Settings
from .assessor import Assessor
from .counting import count
from .estimates import Estimator
from .loop import Turn, follow, selected_arms
from .null_arms import null_arms
from .progress import Progress
from .samplers.sampler import Sampler
from .samplers.trials import Truths
from .tally import Tally, combine


@attrs.frozen
class Simulation:
    """A run of trials, any block of which can be made anywhere, at any time.

    ``sampler(index)`` gives the data of a block. Without ``selects``, no best arm is sought when a trial ends.
    """

    assessor: Assessor
    sampler: Callable[[int], Sampler]
    n_blocks: int
    source: Truths | None = None
    follows_arms: bool = False
    keep_trials: bool = False
    estimates: bool = False
    selects: bool = True

    def turns(self, sampler: Sampler) -> Iterator[Turn]:
        """The course of one block."""
        start = Progress.start(self.assessor.stopping.plan.design, sampler.n, self.follows_arms)
        return follow(sampler, self.assessor, start)

    def __call__(self, index: int) -> Tally:
        stopping, sampler = self.assessor.stopping, self.sampler(index)
        plan, turns, is_null, estimator = stopping.plan, self.turns(sampler), None, None
        if self.follows_arms or isinstance(self.source, DesignPrior):
            is_null = np.array([np.broadcast_to(null, sampler.n) for null in null_arms(plan, sampler.truths).values()])
        if self.estimates and self.source is not None:
            estimator = Estimator(stopping.model, sampler, self.source.drift)
            turns = estimator.watch(turns)
        selects = functools.partial(selected_arms, design=plan.design, streams=sampler.streams)
        tally = count(turns, plan, is_null, self.keep_trials, selects if self.selects else None)
        tally.estimates = None if estimator is None else estimator.sums
        return tally

    def tally(self, settings: Settings, label: str = "Simulating") -> Tally:
        """Run every block."""
        endpoint = self.assessor.stopping.plan.design.endpoint
        return combine(run(self, self.n_blocks, settings, endpoint, label, self.keep_trials))

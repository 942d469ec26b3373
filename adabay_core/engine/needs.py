"""What a design needs of the engine. Every choice of method reads this one record."""

from collections.abc import Iterable

import attrs

from ..rules.stopping import StoppingRule
from .samplers.trials import Truths


@attrs.frozen
class Needs:
    """For a stopping rule under some truths."""

    #: The arms' sizes depend on the decisions, or the truth on the stage, so each arm must be followed by itself.
    follows_arms: bool
    #: A trial may stop enrolling, and wait for the outcomes that are pending.
    waits: bool
    #: A rule reads a predictive probability, which must be simulated from all of a trial's data.
    simulates_predictions: bool
    #: Each rule holds beyond a cut in one statistic, which can be looked up.
    has_cuts: bool

    @classmethod
    def of(cls, stopping: StoppingRule, truths: Iterable[Truths] = ()) -> "Needs":
        """Read them off the plan, its model and the truths."""
        follows_arms = stopping.plan.is_by_arm or any(source.drift for source in truths)
        staircase = None if follows_arms else stopping.model.staircase
        return cls(
            follows_arms=follows_arms,
            waits=any(stopping.rules.stop_enrolment),
            simulates_predictions=stopping.rules.predicts and stopping.model.simulates_predictions,
            has_cuts=staircase is not None and staircase.monotone,
        )

    @property
    def can_use_caches(self) -> bool:
        """Whether trials that were simulated with no rules hold all that these rules read."""
        return not (self.follows_arms or self.waits or self.simulates_predictions)

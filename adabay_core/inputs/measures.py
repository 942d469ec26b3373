"""The probabilities that a stopping criterion can read. Each kind is a type of its own."""

from typing import Any

import attrs


@attrs.frozen(cache_hash=True)
class Benefit:
    """The posterior probability that the effect is on the favourable side of a threshold."""

    threshold: float


@attrs.frozen
class Within:
    """The posterior probability that the effect lies in an interval: the difference of two ``Benefit`` measures."""

    low: float
    high: float

    @property
    def ends(self) -> tuple[Benefit, Benefit]:
        """Those two."""
        return Benefit(self.low), Benefit(self.high)


@attrs.frozen
class AllWithin:
    """With no control: the posterior probability that the open arms all lie this near to one another."""

    low: float
    high: float


@attrs.frozen
class Rank:
    """The posterior probability that an arm is the best of the open treatment arms, or else the worst."""

    is_best: bool


@attrs.frozen
class Predictive:
    """The predictive probability of meeting the last look's efficacy rule.

    The trial runs on to its full size or, if ``enrolled_only``, waits for those who have entered. ``sizes`` are then
    the control's and the treatment's, where the schedule fixes them.
    """

    enrolled_only: bool = False
    sizes: tuple[Any, Any] | None = None


@attrs.frozen
class Ended:
    """The predictive probability at the last look, of a trial that has not succeeded. It is 0."""


Measure = Benefit | Within | AllWithin | Rank | Predictive | Ended
BEST, WORST, AT_FULL_SIZE = Rank(True), Rank(False), Predictive()


def effect_thresholds(measure: Measure) -> tuple[float, ...]:
    """The effects at which a measure reads the posterior."""
    if isinstance(measure, Benefit):
        return (measure.threshold,)
    return (measure.low, measure.high) if isinstance(measure, Within | AllWithin) else ()

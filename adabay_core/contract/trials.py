"""What passes between the core and a plugin while a block of trials is simulated."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import attrs

from ..base.arrays import Array

if TYPE_CHECKING:
    from ..inputs.accrual import Accrual
    from ..inputs.design import Design
    from ..inputs.prior import Prior

#: One arm's data by field name. A value is a number, or an array with an entry per trial.
Statistics = Mapping[str, Any]
#: One posterior component's parameters by name. A value is a number, or an array with an entry per trial.
Parameters = Mapping[str, Any]


@attrs.frozen(eq=False)
class Truth:
    """The true state of nature in a simulation.

    Attributes
    ----------
    parameter
        Each arm's parameter: a number or, under a design prior, an array with an entry per trial. Simulate from
        it, since adabay moves it and leaves the options as they are. It is empty if the endpoint has no parameter.
    options
        The endpoint's other scenario settings.
    effect
        If the endpoint has no parameter, the true effect on the design's scale. It tells a null from a benefit.
    """

    parameter: Mapping[str, Any]
    options: Mapping[str, Any] = attrs.field(factory=dict)
    effect: float | None = None


@attrs.frozen(eq=False)
class Step:
    """The look to which a block of trials must advance.

    Attributes
    ----------
    design, prior, accrual
        As the user gave them. The prior tells which statistics the analysis will need.
    look
        The look to reach, counted from 1.
    live
        Which trials still matter. A plugin may skip the others, provided that no live trial's data
        change as a result. It must not write to this array.
    is_predicted
        Whether ``predict_success`` or ``finish_follow_up`` may be given the state, which must then hold what they need.
    """

    design: Design
    prior: Prior
    accrual: Accrual | None
    look: int
    live: Array
    is_predicted: bool = False

    @property
    def n_trials(self) -> int:
        """The number of trials in the block."""
        return len(self.live)

    def size(self, arm: str | None = None) -> Any:
        """The planned cumulative size at this look, of one arm or of both."""
        return self._sizes(arm)[self.look - 1]

    def added(self, arm: str | None = None) -> Any:
        """The planned growth since the previous look, of one arm or of both. It can be 0 for an arm."""
        return self.size(arm) - (self._sizes(arm)[self.look - 2] if self.look > 1 else 0)

    def _sizes(self, arm: str | None) -> tuple[Any, ...]:
        return self.design.schedule if arm is None else self.design.arm_sizes[arm]


@attrs.frozen(eq=False, kw_only=True)
class Stage:
    """The stretch up to the next look, in a trial with any number of arms whose patients are allocated by chance.

    Attributes
    ----------
    design, prior, accrual, look, live, is_predicted
        As in :class:`Step`. ``accrual.dropout_hazard`` takes an arm's own name.
    truths
        For each arm that has patients, by its own name: the truth of a two-arm trial that has this arm in it.
    roles
        Each arm's place in that truth: ``"c"`` for the control, and ``"t"`` for any other.
    shares
        The chance that a patient who enters in this stage joins each arm, with an entry per trial. They sum to 1,
        or are all 0 if the trial recruits nobody in this stage. An arm with no share is still followed up.
    drift
        What to add to every arm's parameter, on its link scale, for the patients who enter in this stage.
    cohorts
        Further groups whose statistics are wanted, by name: an arm, and the look from whose stage on its entrants
        count. They are the same at every look.
    """

    design: Design
    prior: Prior
    accrual: Accrual | None
    look: int
    live: Array
    truths: Mapping[str, Truth]
    roles: Mapping[str, str]
    shares: Mapping[str, Array]
    drift: float = 0.0
    cohorts: Mapping[str, tuple[str, int]] = attrs.field(factory=dict)
    is_predicted: bool = False

    @property
    def n_trials(self) -> int:
        """The number of trials in the block."""
        return len(self.live)


@attrs.frozen(eq=False, kw_only=True)
class Prediction:
    """A request for the chance that each trial will meet the last look's efficacy rule.

    Attributes
    ----------
    design, prior, accrual, look
        As in :class:`Step`. The accrual is ``None`` if a real trial is analysed without one.
    wanted
        The trials whose chance is wanted. The result's other entries are ignored.
    enrolled_only
        Whether enrolment stops now, and the rule is applied once those who have entered have their outcomes.
        Otherwise the trial runs on to its full size.
    final_sizes
        Each arm's size at that analysis, where the schedule fixes it.
    levels
        The values with which the chance will be compared. It need only be on the right side of each, as surely as the
        mean of 500 imputations would be. If there are none, its standard error must be at most 0.002.
    succeeds
        ``succeeds(statistics)`` says which of some imputed final data meet the rule. Under a prior on the effect, it
        also takes an :class:`Estimate`.
    """

    design: Design
    prior: Prior
    accrual: Accrual | None
    look: int
    wanted: Array
    enrolled_only: bool
    final_sizes: Mapping[str, Any] | None
    levels: tuple[float, ...]
    succeeds: Callable[[Any], Array]


@attrs.frozen(eq=False)
class State:
    """A block of trials at one look. Arrays have an entry per trial.

    Attributes
    ----------
    statistics
        Each arm's cumulative data. Give counts an integer dtype: tails are then computed once for
        each distinct state.
    time, enrolled
        Calendar time and the number enrolled. Required with a simulated timeline.
    size
        The realised size in the schedule's unit, if it can differ from the plan.
    exhausted
        Which trials can never reach this look. They skip every remaining interim look and have their
        final analysis on the data that they hold, so keep returning those.
    private
        Anything else that the plugin needs at the next look. The core only carries it.
    """

    statistics: Mapping[str, Statistics]
    time: Array | None = None
    enrolled: Array | None = None
    size: Array | None = None
    exhausted: Array | None = None
    private: Any = None

"""Operating characteristics: the result of evaluating a design."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs

from ...display.axes import Axes
from ...inputs.accrual import Accrual
from ...inputs.decision import Decision
from ...inputs.design import Design
from .arm_plots import plot_example_trials, plot_fates, plot_shares
from .plot import plot_stopping
from .text import describe_result

if TYPE_CHECKING:
    import polars as pl


@attrs.frozen(repr=False, kw_only=True)
class OperatingCharacteristics:
    """How a design behaves under one scenario.

    Everything but ``alpha`` describes the trial as run, which obeys every rule.

    Attributes
    ----------
    eff_prob
        The probability of stopping for efficacy: the power, under an alternative.
    fut_prob, early_fut_prob
        The probability of ending without efficacy, with and without failure at the last look.
    alpha
        The probability of crossing the efficacy rule: the type I error, under a null. It equals
        ``eff_prob`` if futility binds. Otherwise futility, harm and equivalence are ignored.
    eff_prob_at_look, fut_prob_at_look, alpha_at_look
        Those probabilities by look.
    outcomes, outcomes_at_look
        The chances of ``"efficacy"``, ``"harm"``, ``"equivalence"``, ``"futility"`` and ``"inconclusive"``, which sum
        to 1,
        and the same by look. A trial is inconclusive if it meets no rule at its last look.
    eff_or_harm_prob
        The chance of either claim of a two-sided design.
    stop_enrolment_prob, stop_enrolment_prob_at_look, reversal_prob
        The chance of stopping enrolment early, and of doing so and then failing. Such a trial's result counts at the
        look where enrolment stopped, and its size is that of all who had entered.
    stop_prob_at_look
        The chance of ending at each look, for any reason. With several arms, ``eff_prob`` is the chance that any
        succeeds, and it counts at the look where the trial ends.
    fwer, fwer_as_run
        The family-wise error rate: the chance of a success for an arm that truly is no better than ``delta_null`` or,
        with no control, is not the single best. The first ignores non-binding rules, as ``alpha`` does.
    fwer_at_look, first_eff_prob_at_look
        The chance that a trial's first false success, and its first success of any kind, comes at each look. They sum
        to ``fwer`` and ``eff_prob``.
    all_eff_prob
        The chance that every truly better arm succeeds. It is 0 if there is none.
    by_arm, arm_size_at_look, example_trials
        The columns of ``arms``; and, where the arms' sizes can vary, each arm's mean size at each look, over the
        trials that have it, and a row for each look and arm of three trials.
    estimates
        With ``estimates=True``: the ``bias`` and ``rmse`` of the estimate when the trial ends, and the ``coverage`` of
        its central 95% credible interval. With several arms, there is such a dict for each treatment arm. Under
        drift, the truth is the average effect in the trial's own patients.
    false_success_prob
        From :func:`assurance`: the chance, given success, that the true effect is no better than ``delta_null``.
    expected_sample_size
        In the schedule's unit, which is ``unit``.
    expected_duration, expected_enrolled
        At the look where the trial stops. ``None`` without accrual.
    time_at_look, enrolled_at_look
        Their means at each look, over the trials that have it. ``None`` for a look that no simulated trial had.
    unreached_prob
        The probability that the trial runs out of patients, and has its final analysis short of the plan.
    standard_error
        The Monte Carlo standard error of each of the above, by name. It is zero for an exact result.
    truncated_mass
        For an exact result, a bound on the probability that the lattice left out.
    method
        ``"exact"`` or ``"simulate"``.
    n_trials, seed
        ``None`` for an exact result.
    notes
        Any cautions, and what else a reader should know, such as why the result had to be simulated.
    design, decision, accrual, effect
        What was evaluated.
    provenance
        The inputs as plain data, and the versions that were used: all that is needed to reproduce it.
    trials
        With ``keep_trials=True``, a frame of each trial's stopping ``look``, ``result`` and finer ``outcome``.
    """

    eff_prob: float
    fut_prob: float
    early_fut_prob: float
    alpha: float
    expected_sample_size: float
    expected_duration: float | None
    expected_enrolled: float | None
    unreached_prob: float
    eff_prob_at_look: tuple[float, ...]
    fut_prob_at_look: tuple[float, ...]
    alpha_at_look: tuple[float, ...]
    outcomes: Mapping[str, float] = attrs.field(hash=False)
    outcomes_at_look: Mapping[str, tuple[float, ...]] = attrs.field(hash=False)
    eff_or_harm_prob: float
    stop_prob_at_look: tuple[float, ...]
    stop_enrolment_prob: float
    stop_enrolment_prob_at_look: tuple[float, ...]
    reversal_prob: float
    estimates: Mapping[str, Any] | None = attrs.field(default=None, hash=False)
    false_success_prob: float | None = None
    fwer: float | None = attrs.field(default=None, eq=False)
    fwer_as_run: float | None = attrs.field(default=None, eq=False)
    all_eff_prob: float | None = attrs.field(default=None, eq=False)
    fwer_at_look: tuple[float, ...] | None = attrs.field(default=None, eq=False)
    first_eff_prob_at_look: tuple[float, ...] = attrs.field(default=(), eq=False)
    by_arm: Mapping[str, tuple[Any, ...]] = attrs.field(factory=dict, hash=False)
    arm_size_at_look: Mapping[str, tuple[float | None, ...]] | None = attrs.field(default=None, hash=False)
    example_trials: tuple[Mapping[str, Any], ...] = attrs.field(default=(), hash=False)
    time_at_look: tuple[float | None, ...] | None
    enrolled_at_look: tuple[float | None, ...] | None
    standard_error: Mapping[str, Any] = attrs.field(hash=False)
    truncated_mass: float
    method: str
    n_trials: int | None
    seed: int | None
    effect: Mapping[str, Any] = attrs.field(hash=False)
    notes: tuple[str, ...] = attrs.field(eq=False)
    design: Design
    decision: Decision
    accrual: Accrual | None = attrs.field(eq=False)
    provenance: Mapping[str, Any] = attrs.field(eq=False)
    trials: pl.DataFrame | None = attrs.field(default=None, eq=False)

    @property
    def unit(self) -> str:
        """What ``expected_sample_size`` counts."""
        return self.design.unit

    @property
    def arms(self) -> pl.DataFrame:
        """A row for each arm: the chance of each fate, of being selected as the best, and its expected size."""
        from .frames import by_arm

        return by_arm(self)

    @property
    def futility_binding(self) -> bool:
        """Whether ``alpha`` counts on futility stops."""
        return self.decision.futility_binding

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain data, as ``adabay evaluate --json`` prints them."""
        inputs = ("design", "decision", "accrual", "provenance", "trials")
        names = [field.name for field in attrs.fields(type(self)) if field.name not in inputs]
        return {name: getattr(self, name) for name in (*names, "unit", "futility_binding")}

    def to_frame(self) -> pl.DataFrame:
        """A row for each look. Where the arms' sizes can vary, ``size[NAME]`` is an arm's mean size there."""
        from .frames import by_look  # it needs polars, which is slow to import

        return by_look(self)

    def summary(self) -> str:
        """The figures as a readable table."""
        return describe_result(self)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot the chance of stopping at each look. It takes matplotlib axes, and returns them."""
        return plot_stopping(self, ax)

    def plot_arms(self, ax: Axes | None = None) -> Axes:
        """Plot the chance of each treatment arm's fates. An arm has no verdict if no rule ever closes it."""
        return plot_fates(self, ax)

    def plot_allocation(self, ax: Axes | None = None) -> Axes:
        """Plot each arm's share of the mean size at each look, over the trials that have that look."""
        return plot_shares(self, ax)

    def plot_examples(self, ax: Axes | None = None) -> Axes:
        """Plot ``example_trials``: each arm's probability of beating the control or, with none, of being the best."""
        return plot_example_trials(self, ax)

    def __repr__(self) -> str:
        return self.summary()


def with_cautions(oc: OperatingCharacteristics, cautions: Sequence[str]) -> OperatingCharacteristics:
    """The same result, with these at the head of its notes."""
    return attrs.evolve(oc, notes=(*cautions, *oc.notes)) if cautions else oc

"""The worst type I error along the null boundary."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import attrs
import polars as pl

from ..base.arrays import Numbers
from ..base.cautions import caution, gathered_warnings
from ..base.checks import public
from ..base.errors import InputError
from ..display.axes import BLUE, GREY, RED, Axes, axes, curve, error_bars, legend, percent_axis
from ..display.numbers import percent, settings, with_error
from ..display.text import paragraph, with_notes
from ..engine.result.characteristics import OperatingCharacteristics
from ..engine.result.text import methods
from ..engine.result.wording import analysis_of
from ..inputs.accrual import AccrualLike
from ..inputs.cautions import cautions_about
from ..inputs.conditions import Rules
from ..inputs.decision import DecisionLike
from ..inputs.design import DesignLike
from ..inputs.design_prior import vector_control
from ..inputs.plan import Plan
from ..inputs.prior import PriorLike
from ..inputs.scenario import Effect, Scenario, other_values, parameter_key
from ..inputs.wording import alpha_label, futility_in_alpha
from ..rules.stopping import StoppingRule
from ..workers.settings import Executor, Method, Settings
from .grid import grid_frame
from .null_boundary import PLAUSIBLE, NullBoundary, control_arm, refuse_vector_control, whose_value
from .null_curve import NullCurve, null_curves
from .partial_nulls import describe_partial_null, is_higher, larger_error, partial_null_in_words, worst_partial_null

# A mean's default range reaches this many standard errors of the effect to each side.
_DEFAULT_REACH = 8
# Where arms are followed one by one, each point of a default range has no more trials than this.
_DEFAULT_TRIALS_BY_ARM = 10_000
# An exact search of a default range is thinned past this many points, which a binary trial reaches at about 20,000
# patients. Both their number and the cost of each grow with the trial.
_DEFAULT_EXACT_POINTS = 150
# The worst partial null is followed along the range at this many control values.
_PARTIAL_POINTS = 5


@attrs.frozen(repr=False)
class WorstCase:
    """The result of :func:`max_type_i_error`.

    Attributes
    ----------
    alpha, effect
        The largest type I error, and the scenario that gives it. With several arms, it is under the global null.
    oc
        All of the operating characteristics there. If simulated, they come from fresh trials, since the
        largest of many noisy values is biased upwards.
    curve
        Every point that was evaluated, as from :func:`evaluate_grid`. Where the aim is equivalence, its ``effect``
        column tells the interval's two ends apart.
    notes
        Cautions, and other remarks on the result.
    control
        The true control value at which the error is largest. A single arm's ``effect`` does not name it.
    partial_null
        With several arms, the operating characteristics where the family-wise error is higher still, because only
        some arms are at the null. It is ``None`` if no such scenario was found to be higher beyond simulation error.
    """

    alpha: float
    effect: Mapping[str, Any]
    oc: OperatingCharacteristics
    curve: pl.DataFrame = attrs.field(eq=False)
    notes: tuple[str, ...] = ()
    control: float = attrs.field(kw_only=True)
    partial_null: OperatingCharacteristics | None = attrs.field(default=None, kw_only=True)

    @property
    def fwer(self) -> float:
        """The largest family-wise error found, under any null, with non-binding rules ignored or as run."""
        if not self.oc.design.trial_arms.are_several:
            return self.alpha
        return larger_error(self.partial_null or self.oc)[0]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot the type I error along the null boundary."""
        design, points = self.oc.design, self.curve
        key = parameter_key(design, control_arm(design))
        name = "Family-wise error, global null" if design.trial_arms.are_several else "Type I error"
        label = f"{name}\n({futility_in_alpha(self.oc.futility_binding)})"
        ax = axes(ax, f"true {whose_value(design)} {design.description.parameter.label}", label)
        lines = {"Effect at the null": points}
        if Rules.of(design, self.oc.decision).has_interval_aim:
            lines = {f"Effect at {end:g}": points.filter(effect=end) for end in points["effect"].unique().sort()}
        for (name, line), colour in zip(lines.items(), (BLUE, GREY), strict=False):
            curve(ax, *(line[column].to_numpy() for column in (key, "alpha", "alpha_se")), color=colour, label=name)
        peak = f"Largest: {self.alpha:.2%}" + ("" if self.oc.method == "exact" else ", on fresh trials")
        ax.errorbar(
            self.control,
            self.alpha,
            fmt="D",
            color=RED,
            label=peak,
            clip_on=False,
            zorder=5,
            **error_bars(self.oc.standard_error["alpha"]),
        )
        if self.partial_null is not None:
            ax.axhline(
                self.fwer, color=RED, linestyle="--", linewidth=1, label=f"Under a partial null: {self.fwer:.2%}"
            )
        ax.set_ylim(0, 1.12 * max(ax.get_ylim()[1], 1e-4))
        return legend(percent_axis(ax), simulated=self.oc.method != "exact")

    def __repr__(self) -> str:
        design, label = self.oc.design, alpha_label(self.oc.decision)
        if design.trial_arms.are_several:
            label = label.replace("alpha", "family-wise error under the global null", 1)
        value = with_error(percent(self.alpha), 100 * self.oc.standard_error["alpha"])
        where = settings({parameter_key(design, control_arm(design)): self.control, **self.effect})
        lines = [f"The largest {label} is {value}, at {where}."]
        if self.partial_null is not None:
            lines.append(
                f"The family-wise error is higher under a partial null, in which {partial_null_in_words(self.oc)}. "
                f"The largest found is {describe_partial_null(self.partial_null)}."
            )
        elif len(design.trial_arms.names) > 2:
            lines.append("No partial null that was tried has a higher family-wise error, beyond simulation error.")
        if any(self.oc.decision.harm) and not design.trial_arms.are_several:
            either = with_error(percent(self.oc.eff_or_harm_prob), 100 * self.oc.standard_error["eff_or_harm_prob"])
            lines.append(
                f"That counts only claims of efficacy. As run, efficacy or harm has a chance of {either} there."
            )
        found = paragraph([*lines, *analysis_of(self.oc)])
        return with_notes([f"{found}\n{methods([self.oc])}"], self.notes)


@public
def max_type_i_error(
    design: DesignLike,
    prior: PriorLike,
    decision: DecisionLike,
    control: Numbers,
    accrual: AccrualLike | None = None,
    *,
    effect: Effect | None = None,
    method: Method = "auto",
    n_trials: int | None = None,
    seed: int | None = None,
    cores: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> WorstCase:
    """The largest ``alpha`` as the control parameter moves over a range, with the effect held at ``delta_null``.

    With an informative prior this can be far above the value at the planning guess. If the efficacy rule has an
    interval, the effect is held at each of its ends in turn. With several arms, every treatment arm is at the null, so
    this is the family-wise error under the global null. With no control, the range is that of the arms' common value.
    The result's ``fwer`` also covers partial nulls, such as two arms tied for the best with the rest far behind.

    Parameters
    ----------
    control
        ``(low, high)``. Any part of it where the treatment parameter would be impossible is left out. With an
        external control, it is the range of that control's true value. A design with a goal has no such range.
    effect
        Any scenario keys besides the parameters, such as ``dispersion``.
    design, prior, decision, accrual, method, n_trials, seed, cores, executor, progress
        As in :func:`evaluate_design`.

    Examples
    --------
    >>> borrowing = ab.set_prior("binary", {"c": ab.Beta(30, 70), "t": ab.Beta(1, 1)})
    >>> worst = ab.max_type_i_error(design, borrowing, decision, control=(0.2, 0.4))
    >>> round(worst.alpha, 2), worst.effect
    (0.11, {'theta_c': 0.4, 'theta_t': 0.4})
    """
    plan = Plan.read(design, prior, decision, accrual)
    settings = Settings.read(method, n_trials, seed, cores, executor, False, progress)
    refuse_vector_control(plan.design)
    cautions = cautions_about(plan)
    worst = worst_case(StoppingRule(plan), control, other_values(effect, plan.design), settings)
    return attrs.evolve(worst, notes=(*cautions, *worst.notes))


@gathered_warnings()
def worst_case(
    stopping: StoppingRule, control: Any, others: Mapping[str, Any] | Sequence[Scenario], settings: Settings
) -> WorstCase:
    """Search a range of a checked plan's null boundary, with these other settings or with those of each null."""
    return _worst_of([(item, []) for item in null_curves(stopping, control, others, settings)], settings)


@gathered_warnings()
def default_worst_case(stopping: StoppingRule, nulls: Sequence[Scenario], settings: Settings) -> WorstCase | None:
    """The worst over a range around the nulls' control values, which is widened until the curve turns or flattens.

    An external control's curve never turns, so its range is the plausible one. The result is ``None`` for a design
    with a goal, if no null has a single parameter in each arm, or if no such range can be evaluated.
    """
    arms, found = stopping.plan.design.trial_arms, []
    if (
        arms.goal is not None
        or vector_control(stopping.plan.design)
        or not stopping.plan.design.description.has_parameter
    ):
        return None
    for boundary in NullBoundary.through(stopping, nulls):
        with suppress(InputError):  # a default range that cannot be evaluated is no fault of the user's
            item = NullCurve(
                boundary, settings, _DEFAULT_TRIALS_BY_ARM if boundary.is_by_arm else None, _DEFAULT_EXACT_POINTS
            )
            if arms.is_single:
                item.cover(*boundary.plausible())
                notes = [
                    f"The true control value was searched over the central {PLAUSIBLE:.0%} of its prior. With no "
                    "control patients, the type I error goes on rising beyond that. Give a control range to follow it."
                ]
            else:
                reach = boundary.reach(_DEFAULT_REACH)
                item.cover(*boundary.around_given(reach))
                notes = [*item.widen(-reach), *item.widen(reach)]
            item.refine()
            if item.thinned:
                notes.append(
                    f"This trial is so large that the type I error was found at only {len(item.found)} control values, "
                    "and it may be a little higher between them. Give a control range to search all of it."
                )
            found.append((item, notes))
    return _worst_of(found, settings) if found else None


def _worst_of(found: Sequence[tuple[NullCurve, Sequence[str]]], settings: Settings) -> WorstCase:
    """The highest of some curves, each with its notes. An interval's other end is shown with it."""
    oc, worst = max(((item.highest(), item) for item, _ in found), key=lambda pair: pair[0].alpha)
    shown = [(item, notes) for item, notes in found if item.boundary.others == worst.boundary.others]
    frame = pl.concat([_frame(item) for item, _ in shown], how="diagonal_relaxed")
    remarks = dict.fromkeys(note for _, notes in shown for note in notes)
    notes = (*oc.notes, *remarks, *_higher_as_run([oc, *worst.found.values()]))
    places = [(worst.boundary, worst.summits()[0])]
    places += [(item.boundary, x) for item, _ in found for x in item.spread(_PARTIAL_POINTS)]
    partial = worst_partial_null(places, settings, settings.fresh())
    higher = partial if partial is not None and is_higher(partial, oc) else None
    return WorstCase(oc.alpha, oc.effect, oc, frame, notes, control=places[0][1], partial_null=higher)


def _higher_as_run(results: Sequence[OperatingCharacteristics]) -> list[str]:
    """A note if non-binding rules raise the error, as they can by moving patients to the arms that are left."""
    top = max(results, key=lambda oc: oc.eff_prob)
    error = top.standard_error["eff_prob"]
    if top.arm_size_at_look is None or top.eff_prob - 3 * error <= max(oc.alpha for oc in results):
        return []
    value = with_error(percent(top.eff_prob), 100 * error)
    return [caution(f"As run, with its non-binding rules, the error is higher: {value}, at {settings(top.effect)}.")]


def _frame(item: NullCurve) -> pl.DataFrame:
    boundary, points = item.boundary, sorted(item.found)
    frame = grid_frame([boundary.scenario(x) for x in points], [item.found[x] for x in points])
    design = boundary.stopping.plan.design
    if design.trial_arms.is_single:
        frame.insert_column(0, pl.Series(parameter_key(design, "c"), points))
    if design.trial_arms.is_single or boundary.stopping.rules.has_interval_aim:
        frame = frame.with_columns(effect=pl.lit(boundary.effect, pl.Float64))
    return frame

"""The verdict of a design's rules on the data in hand."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import polars as pl

from ..base.checks import OPEN_PROBABILITY, public, show
from ..base.errors import Argument, InputError
from ..contract.estimates import Estimate
from ..display.axes import Axes
from ..display.numbers import words
from ..engine.loop import Turn
from ..engine.provenance import versions
from ..inputs.accrual import AccrualLike, as_accrual
from ..inputs.cautions import cautions_about
from ..inputs.conditions import Rules
from ..inputs.decision import Decision, DecisionLike, binding_label
from ..inputs.design import Design, DesignLike
from ..inputs.plan import Plan
from ..inputs.prior import PriorLike
from ..inputs.scenario import Scenario
from ..inputs.wording import link_label
from ..models.data import is_empty
from ..rules.estimates import Evidence, read_evidence, trial_data
from ..rules.joint_posterior import JointPosterior
from ..rules.posterior import Posterior
from ..rules.posterior_of import posterior_of
from ..rules.posterior_plot import plot_posterior
from ..rules.stopping import StoppingRule
from ..rules.verdicts import OUTCOME_OF, OUTCOMES, WAITS, overlap_caution
from .arms.progress import place_by_arm, read_closed
from .arms.verdicts import Judged, judge_arms, verdict_of
from .data_cautions import Observed, data_cautions
from .enrolled import count_enrolled
from .look import Placement, counts_entries, place, place_by_entries, place_final
from .predictions import Predictions, Trial, has_data_to_come, predict
from .reading.source import Source
from .turn import RealTrial, criteria_of, draws_notes
from .wording import describe_analysis, ranked_arms, without_internal


@attrs.frozen(repr=False, eq=False, kw_only=True)
class Analysis:
    """The result of :func:`analyse`.

    Attributes
    ----------
    verdict
        ``"efficacy"``, ``"futility"`` or ``"continue"``. Every ending without efficacy counts as futility.
    outcome
        The finer word, which may also be ``"harm"``, ``"equivalence"`` or, at the last look, ``"inconclusive"``.
        It is ``"stop_enrolment"`` if the trial is to take no more patients, and continue until it has their outcomes.
    look
        The planned look whose rules were applied, counted from 1.
    criteria
        A row for each criterion at that look: its ``rule``, ``threshold_effect`` (null if it is predictive),
        ``probability``, ``threshold``, and whether it is ``met``. Where a criterion has an interval,
        ``threshold_effect`` is its lower end, and a further column, ``threshold_high``, has the upper. A trial that
        is judged by arm has these rows for each open ``arm``, and ``criterion`` names the kind of each. So it
        does wherever one is ``benefit_prob_below``, which is met below its threshold.
    arms
        For several arms, random or adaptive allocation, or a platform: a row for each ``arm``, with its ``verdict``,
        ``outcome``, ``best_prob`` among the open treatment arms, the ``estimate``, ``interval_low`` and
        ``interval_high`` of its effect against its controls, and its ``allocation`` and ``next_size``. An arm that is
        not judged is the ``"control"``, ``"closed"`` or ``"not open"``, and one whose trial ends on another's success
        is ``"stopped"``. Arms that tie for the last place under ``keep_best`` are ``"tied"``.
        For other designs this and the next two are ``None``.
    allocation
        Each arm's share of the next stage. It is empty if the trial ends.
    next_sizes
        Each arm's size in that stage, where allocation by blocks fixes it.
    posterior
        The :class:`Posterior` of the effect.
    estimate, interval, level
        Its median, and its equal-tailed credible interval at that level. With several arms both are ``None``.
    predictive_prob
        The chance of meeting the last look's efficacy rule, if the trial runs on to it. ``None`` if the
        endpoint does not offer it, no data are still to come, or the sum would be too long. Under a schedule of
        events, times or entries, it is simulated only if the design has a predictive rule.
    predictive_prob_enrolled
        The same chance with just those now enrolled. ``None`` unless the design or the call has pending outcomes.
    predictive_standard_error
        The most that the standard error of either can be, if they are simulated. ``None`` if they are exact.
    enrolled
        Each arm's size in that prediction, where the schedule counts patients with outcomes, or exposure.
    notes
        Any cautions, how the look was chosen, how far the data are from the plan, and what was missing.
    source
        The record of what :func:`read_trial_data` read, or ``None`` if the totals were given as a dict.
    design, decision, data, provenance
        What was analysed, and the versions that were used.
    """

    verdict: str
    outcome: str
    look: int
    criteria: pl.DataFrame
    posterior: Posterior
    estimate: float | None
    interval: tuple[float, float] | None
    level: float
    predictive_prob: float | None
    notes: tuple[str, ...]
    design: Design
    decision: Decision
    data: dict[str, Any]
    provenance: dict[str, Any]
    source: Source | None = None
    arms: pl.DataFrame | None = None
    allocation: dict[str, float] | None = None
    next_sizes: dict[str, Any] | None = None
    predictive_prob_enrolled: float | None = None
    predictive_standard_error: float | None = None
    enrolled: dict[str, Any] | None = None

    def to_dict(self) -> dict[str, Any]:
        """The plain data that ``adabay analyse --json`` prints. An endless interval's end is ``None``."""
        names = ("verdict", "outcome", "look", "level", "predictive_prob", "notes", "provenance")
        estimate, interval = _finite(self.estimate), self.interval and [_finite(x) for x in self.interval]
        labels = {"effect_scale": self.design.effect_scale, "futility_binding": self.decision.futility_binding}
        figures: dict[str, Any] = {"criteria": self.criteria.to_dicts(), "estimate": estimate, "interval": interval}
        for name in ("predictive_prob_enrolled", "predictive_standard_error", "enrolled"):
            figures[name] = getattr(self, name)
        if self.arms is not None:
            figures["arms"] = [{name: _finite(x) for name, x in row.items()} for row in self.arms.to_dicts()]
            figures |= {"allocation": self.allocation, "next_sizes": self.next_sizes}
        if (fit := self.posterior.fit) is not None:
            estimates = {self.design.trial_arms.name_of(arm): _plain(found) for arm, found in fit.estimates.items()}
            figures["likelihood"] = {
                "family": "normal",
                "model": fit.model,
                "scale": link_label(self.design),
                "estimates": estimates,
            }
        figures["data"] = without_internal(self.data, self.design.description)
        source = None if self.source is None else self.source.to_dict()
        return {**{name: getattr(self, name) for name in names}, **figures, **labels, "source": source}

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot the effect's posterior or, with several arms, each arm's."""
        claimed = Rules.of(self.design, self.decision).claimed_interval
        return plot_posterior(self.posterior, ax, self.level, ranked_arms(self), claimed)

    def __repr__(self) -> str:
        return describe_analysis(self)


def _plain(found: Estimate) -> dict[str, float | None]:
    """An estimate's two numbers, which are ``None`` with no information."""
    known = np.isfinite(found.standard_error)
    return {name: getattr(found, name) if known else None for name in ("estimate", "standard_error")}


def _finite(value: Any) -> Any:
    return None if isinstance(value, float) and not np.isfinite(value) else value


@public
def analyse(
    design: DesignLike,
    prior: PriorLike,
    decision: DecisionLike,
    data: Mapping[str, Any],
    *,
    look: int | None = None,
    level: float = 0.95,
    closed: Sequence[str] | Mapping[str, int | str | Sequence[int | str] | None] | None = None,
    concurrent_controls: Mapping[str, Mapping[str, float]] | None = None,
    enrolled: Mapping[str, float] | None = None,
    final: bool = False,
    accrual: AccrualLike | None = None,
) -> Analysis:
    """Judge a running trial. The data are used as they are, whatever size was planned.

    Data that are far from what the design expects, such as times in days against a prior in months, get a caution.

    Parameters
    ----------
    design, prior, decision
        As in :func:`evaluate_design`.
    data
        Each arm's totals or an estimate, as for :func:`posterior`, or the result of :func:`read_trial_data`.
    look
        The planned look whose rules apply, counted from 1. By default the nearest in size, or the earlier of two.
        Data short of 95% of the final size are never taken for the last look. With an estimate, it must be given if
        there are several.
    level
        That of the credible interval.
    closed
        The arms that closed at earlier looks, as ``["low"]``, or with the look at which each did, as ``{"low": 1}``.
        Where a trial goes on after a success, give the outcome too, as ``{"low": [1, "efficacy"]}``.
    concurrent_controls
        For each arm that opened late, the totals of the controls who entered since then. They are not needed if the
        data were read with a ``stage`` column.
    enrolled
        How many have entered each arm, with or without an outcome, in the schedule's unit. By default they are the
        rows of a patient file, or else the design's planned numbers.
    final
        Whether this is the final analysis of a trial that stopped enrolling. The last look's rules then apply.
    accrual
        As in :func:`evaluate_design`, for predictions that depend on when patients will enter.

    Examples
    --------
    >>> result = ab.analyse(design, prior, decision, {"c": {"n": 52, "events": 15}, "t": {"n": 51, "events": 22}})
    >>> result.look, result.verdict
    (1, 'continue')
    """
    plan = Plan.for_analysis(design, prior, decision)
    return analyse_plan(
        plan if accrual is None else attrs.evolve(plan, accrual=as_accrual(accrual, plan.design)),
        data,
        look=look,
        level=level,
        closed=closed,
        concurrent_controls=concurrent_controls,
        enrolled=enrolled,
        final=final,
    )


def analyse_plan(
    plan: Plan,
    data: Mapping[str, Any],
    *,
    look: int | None = None,
    level: float = 0.95,
    closed: Any = None,
    concurrent_controls: Any = None,
    enrolled: Any = None,
    final: bool = False,
    scenarios: Sequence[Scenario] = (),
) -> Analysis:
    """The same for a checked plan. The scenarios serve only to say what data are expected."""
    design, arms = plan.design, plan.design.trial_arms
    level, closed = OPEN_PROBABILITY.check("level", level), read_closed(closed, plan)
    totals, controls, fit = evidence = read_evidence(data, concurrent_controls, design, plan.prior)
    effect = posterior_of(design, plan.prior, evidence)
    pending = arms.by_name("data", getattr(data, "pending", {}), required=False)
    by_patient = arms.by_name("data", getattr(data, "by_patient", {}), required=False)
    if not isinstance(final, bool | np.bool_):
        raise InputError(Argument("final"), f" must be true or false, but is {show(final)}.")
    if final:
        placed = place_final(plan, look, sum(pending.values()))
    elif plan.is_by_arm:
        placed = place_by_arm(plan, totals, look, closed)
    elif counts_entries(design) and by_patient:
        rows = sum(len(next(iter(columns.values()))) for columns in by_patient.values())
        placed = place_by_entries(design, rows + sum(pending.values()), look)
    else:
        placed = place(design, totals, look)
    if final and enrolled is not None:
        raise InputError(Argument("enrolled"), " has no use at the final analysis, which predicts nothing. Remove it.")
    entered = count_enrolled(plan, totals, pending, enrolled, placed.look)
    source = getattr(data, "source", None)
    history = {arm: closing._asdict() for arm, closing in closed.items()}
    stated = {"source": source and source.to_dict(), "closed": history, "concurrent_controls": controls}
    patients = arms.by_name("data", getattr(data, "patients", {}), required=False)
    informative = {arm: fields for arm, fields in totals.items() if not is_empty(fields) or not plan.is_by_arm}
    observed = Observed(informative or totals, patients, (source and source.time_divisor) or 1)
    notes = [*cautions_about(plan), *(data_cautions(plan, observed, scenarios) if totals else ()), *placed.notes]
    notes += fit.notes if fit else ()
    stopping = StoppingRule(plan)
    fitted = (
        effect.block
        if isinstance(effect, JointPosterior)
        else stopping.model.fit(trial_data(design, evidence, placed.look))
    )
    fitted.precise = True
    if plan.is_by_arm:
        judged, predicted = (
            judge_arms(RealTrial(stopping, fitted), evidence, closed, placed, effect, level),
            Predictions(),
        )
    else:
        trial = Trial(fitted, totals, by_patient, entered.sizes)
        judged, predicted = _judge_one_comparison(stopping, trial, placed, final)
    sizes = entered.sizes if predicted.enrolled is not None else None
    notes += entered.notes if sizes else ()
    notes += draws_notes(effect.n_draws, judged.turn) if effect.n_draws else ()
    uses_accrual = plan.accrual is not None and plan.rules.predicts and (sizes or predicted.standard_error)
    return Analysis(
        verdict=verdict_of(judged.outcome),
        outcome=judged.outcome,
        look=placed.look,
        criteria=criteria_of(plan, judged.turn),
        posterior=effect,
        estimate=None if arms.are_several else effect.quantile(0.5),
        interval=None if arms.are_several else effect.interval(level),
        level=level,
        predictive_prob=predicted.full,
        predictive_prob_enrolled=predicted.enrolled,
        predictive_standard_error=predicted.standard_error,
        enrolled=sizes and {arms.name_of(arm): size for arm, size in sizes.items()},
        notes=(*notes, *judged.notes, *getattr(data, "notes", ())),
        design=design,
        decision=plan.decision,
        data=_analysed(design, evidence),
        provenance={
            **plan.to_dict(),
            **({} if uses_accrual else {"accrual": None}),
            **{name: value for name, value in stated.items() if value},
            "versions": versions(plan.prior),
        },
        source=source,
        arms=judged.arms,
        allocation=judged.allocation,
        next_sizes=judged.next_sizes,
    )


def _analysed(design: Design, evidence: Evidence) -> dict[str, Any]:
    """The totals or, failing those, the estimates that the user gave."""
    arms, (totals, _, fit) = design.trial_arms, evidence
    if totals or fit is None:
        return {arms.name_of(arm): fields for arm, fields in totals.items()}
    estimates = {arm: _plain(found) for arm, found in fit.estimates.items()}
    return estimates if arms.are_several else estimates["t"]


def _judge_one_comparison(
    stopping: StoppingRule, trial: Trial, placed: Placement, final: bool
) -> tuple[Judged, Predictions]:
    """The verdict on one or two arms whose sizes are fixed, and the predictive probabilities."""
    predicted = Predictions() if final else predict(stopping, trial, placed)
    judged = Judged("continue", None, [])
    if placed.applies:
        turn = RealTrial(stopping, trial.posterior, predicted).take_turn(placed.look - 1)
        judged = _in_words(stopping.plan, turn, predicted)
    if predicted.full is not None and not has_data_to_come(stopping, trial, placed.look):
        predicted = predicted._replace(full=None)
    return judged._replace(notes=[*judged.notes, *predicted.notes]), predicted


def _in_words(plan: Plan, turn: Turn, predicted: Predictions) -> Judged:
    """The outcome of a turn, and what else should be said."""
    verdict, is_last, notes = turn.verdicts[0], turn.look == plan.design.n_looks - 1, list[str]()
    if turn.endings.overlapped:
        notes.append(overlap_caution([turn.look + 1]))
    outcome = OUTCOMES[OUTCOME_OF[verdict]] if verdict else "continue"
    if WAITS[verdict]:
        outcome = "stop_enrolment"
        notes.append(
            "Enrol no more patients. Follow up those who have entered, and then run the final analysis: give "
            "final = True, or --final on the command line."
        )
    elif outcome not in ("efficacy", "continue"):
        reason = (
            "the efficacy rule is not met at the last look"
            if is_last
            else f"the rule is {binding_label(plan.decision)}"
        )
        notes.append(f"The verdict is {outcome}; {reason}.")
    for rule, condition, _, values, _ in turn.assessment.readings:
        if condition.is_predictive and abs(values[0, 0] - condition.level) < 2 * (predicted.standard_error or 0):
            notes.append(
                f"The simulated predictive probability for {words(rule)} is so near its threshold that the error "
                "of simulation could decide whether the criterion is met."
            )
    return Judged(outcome, turn, notes)

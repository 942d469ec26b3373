"""Each look's rule in the terms that a monitoring committee reads."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from ..base.arrays import Array, Numbers
from ..base.cautions import caution
from ..base.checks import ARMS, MAX_SIZE, is_list, public, show, table
from ..base.errors import InputError
from ..contract.trials import Truth
from ..engine.shortcuts.exact.recursion import total_distribution
from ..inputs.accrual import AccrualLike
from ..inputs.arms import Arms
from ..inputs.cautions import true_sigma
from ..inputs.decision import DecisionLike
from ..inputs.design import DesignLike
from ..inputs.plan import Plan
from ..inputs.prior import PriorLike
from ..inputs.scenario import Effect, Scenario
from ..inputs.wording import describe_analysis, effect_label, link_label
from ..priors.mixture import centre
from ..rules.stopping import StoppingRule
from ..rules.verdicts import overlap_caution
from ..workers.settings import usable_cores
from .boundary_regions import Stretches, approximate_stretches, estimate_stretches, typical_data
from .boundary_rows import counts_enrolled, has_intervals, look_frame, uses_standard_errors
from .typical_errors import TypicalErrors, default_control, typical_errors

# Up to this many rows, every control count is listed. Beyond it, only those near the reference.
_MOST_ROWS = 100_000
# A vague prior says nothing of the event rate, so by default the summary is for at most this many events.
_MOST_DEFAULT_EVENTS = 1_000
# Statistics this close, relatively, differ only by rounding.
_SAME = 1e-14


@public
def boundaries(
    design: DesignLike,
    prior: PriorLike,
    decision: DecisionLike,
    *,
    control: float | None = None,
    effect: Effect | None = None,
    accrual: AccrualLike | None = None,
    standard_error: float | Numbers | None = None,
    **stated: float | Numbers,
) -> pl.DataFrame:
    """Each look's stopping rule in terms of the data.

    Parameters
    ----------
    design, prior, decision
        As in :func:`evaluate_design`.
    control
        The control arm's parameter at which each look is summarised. Give the planning value; the
        default is the control prior's centre: one component's mean, or a mixture's median. A single arm has none.
        Under a prior on the effect, the default is 0.5 for a probability, 1 for a rate and 0 for a mean.
    effect, accrual, standard_error
        Under a prior on the effect, most models' boundaries are the estimate needed at a typical standard error. Give
        one for each look, on the log scale for a ratio. Or give a scenario as ``effect``, and the median of 200
        simulated trials is used. By default that scenario is the null at ``control``.

        With ``stop_enrolment`` and no ``enrolled_per_look``, give the ``accrual`` from which the numbers enrolled come.
    **stated
        Where the rule depends on more than one statistic an arm, the value to assume for another, such as
        ``sd`` or the total ``exposure``: a number, or one for each look.

    Returns
    -------
    polars.DataFrame
        A row for each look and value of the ``control`` statistic. The trial stops if the treatment
        statistic is at or beyond ``efficacy`` on the favourable side, or at or beyond ``futility`` on the
        other; null means that no value stops it. A rule that every value meets has the furthest one as its boundary:
        0 or 10,000,000 for a count of events, and infinity for a mean. ``efficacy_effect`` and ``futility_effect`` are
        the observed effects there. ``reference`` marks the row of each look that ``summary`` puts into words. If
        ``approximate``, that is the only row, and the statistics are estimates of the arms' parameters.

        A single arm has one row a look, and no ``control``. Its effects are against the goal, or against the
        centre of the external control's prior.

        A prior on the effect adds ``analysis``, which states the model. If its boundaries are ``approximate``, the
        statistics are estimates on the link scale, and ``standard_error`` replaces ``control``. If they are in counts,
        an extreme count can have so large a standard error that it stops nothing. Such rows have ``in_full``.

        Other rules add columns, each with its ``_effect``. Where two columns claim a result, the first of efficacy,
        harm, equivalence, stop_enrolment and futility decides.

        - ``stop_enrolment`` reads as ``efficacy`` does, and ``enrolled`` is the number entered by then.
        - ``harm`` reads as ``futility`` does. So does ``final_futility``, for a futility rule at the last look.
        - ``equivalence_low`` and ``equivalence_high`` are the ends of a span. ``efficacy_low`` and ``efficacy_high``
          replace ``efficacy`` if the aim is an interval.
        - With such an aim, a predictive rule also stops at or beyond ``futility_far`` or ``harm_far``, on the
          favourable side.
        - With any interval, ``in_full`` gives in words the rule of a row that has more spans than its columns show.

    Examples
    --------
    >>> rows = ab.boundaries(design, prior, decision, control=0.3).filter("reference")
    >>> rows.select("look", "control", "efficacy", "futility").rows()
    [(1, 15, 27, 11), (2, 30, 47, 24), (3, 45, 65, None)]
    """
    plan = Plan.for_analysis(design, prior, decision)
    refuse_joint_model(plan)
    stops_enrolling = any(plan.decision.stop_enrolment)
    stopping = StoppingRule(
        Plan.read(design, prior, decision, accrual) if stops_enrolling and accrual is not None else plan
    )
    _refuse_simulated_prediction(stopping)
    if counts_enrolled(stopping) and plan.design.enrolled is None and accrual is None:
        caution(
            "These boundaries take no outcome to be pending, since the design has no enrolled_per_look and no accrual "
            "is given. If some will be, give enrolled_per_look, or the accrual with its follow_up.",
            "nothing_pending",
        )
    if uses_standard_errors(stopping):
        table("boundaries", stated, ["control", "effect", "accrual", "standard_error"])
        return boundary_frame(
            stopping, None, {}, typical_errors(stopping.plan, control, effect, accrual, standard_error)
        )
    unused = {"effect": effect, "accrual": None if stops_enrolling else accrual, "standard_error": standard_error}
    for name, value in unused.items():
        if value is not None and not stopping.plan.is_by_arm:
            raise InputError(f"{name} has no use here, since these boundaries need no standard error. Remove it.")
    return boundary_frame(stopping, control, stated)


def assumed_under(plan: Plan, scenario: Scenario) -> dict[str, float]:
    """The sd at which to state boundaries, where the arms have priors and only the scenario gives one sigma."""
    if plan.prior.effect is not None or "sigma" in plan.design.options:
        return {}
    sigma, *others = {true_sigma(plan, scenario, arm) for arm in plan.design.trial_arms.names}
    has_sd = any(field.name == "sd" for field in plan.design.description.data_fields)
    return {"sd": sigma} if has_sd and sigma is not None and not others else {}


def simulates_prediction(stopping: StoppingRule) -> bool:
    """Whether a rule reads a predictive probability that the plugin draws from all of a trial's data."""
    return stopping.rules.predicts and stopping.model.simulates_predictions


def refuse_joint_model(plan: Plan) -> None:
    """Refuse to state boundaries under a joint prior."""
    if plan.prior.joint is not None:
        raise InputError(
            f"No boundaries can be stated under the joint model {plan.prior.joint.name}: its verdicts need not be "
            "monotone in the data and, if it returns draws, they are random too. Use analyse on the data in question, "
            "or evaluate_design for how often each rule is met."
        )


def _refuse_simulated_prediction(stopping: StoppingRule) -> None:
    if simulates_prediction(stopping):
        raise InputError(
            f"This design has no boundaries: the {stopping.plan.design.endpoint} endpoint simulates its predictive "
            "probability from all of a trial's data, so no one statistic settles a look. Use analyse on the data in "
            "question, or evaluate_design for how often each rule is met."
        )


def offers_boundaries(stopping: StoppingRule) -> bool:
    """Whether the arms' sizes are fixed, the model is not joint, and the plugin gives enough to state boundaries."""
    if stopping.plan.is_by_arm or stopping.plan.prior.joint is not None or simulates_prediction(stopping):
        return False
    return (
        stopping.model.staircase is not None
        or uses_standard_errors(stopping)
        or stopping.model.plugin.offers("typical_data")
    )


def boundary_frame(
    stopping: StoppingRule,
    control: float | None,
    assumed: Mapping[str, Any],
    errors: TypicalErrors | None = None,
    *,
    reference_only: bool = False,
) -> pl.DataFrame:
    """The boundaries of a checked plan. Give ``errors`` if it ``uses_standard_errors``.

    Ask for ``reference_only`` if no other row will be shown: a large trial has tens of thousands, and under a
    predictive rule each is a sum over the trial's future.
    """
    refuse_joint_model(stopping.plan)
    if stopping.plan.is_by_arm:
        raise InputError(
            f"Boundaries need each arm's size at each look, but {_why_sizes_vary(stopping.plan.design.trial_arms)}. "
            "Use analyse on the data in question, or evaluate_design for how often each rule is met."
        )
    design, staircase = stopping.plan.design, stopping.model.staircase
    if not offers_boundaries(stopping):
        raise InputError(
            f"The {design.endpoint} endpoint offers no boundaries: its plugin has neither describe_staircase nor "
            "typical_data. Use posterior or analyse on the data in question."
        )
    fields = [] if staircase else [field.name for field in design.description.data_fields]
    assumed = table("boundaries", assumed, ["control", *fields])
    if errors is not None:
        looks = _estimate_looks(stopping, errors)
    else:
        control = _control(stopping, control)
        if staircase:
            looks = _staircase_looks(stopping, control, reference_only)
        else:
            looks = _approximate_looks(stopping, control, assumed)
    frame = pl.concat(looks).with_columns(
        approximate=staircase is None,
        futility_binding=stopping.plan.decision.futility_binding,
        **{name: pl.lit(getattr(design, name)) for name in ("unit", "effect_scale", "alternative")},
    )
    if analysis := describe_analysis(design, stopping.plan.prior):
        frame = frame.with_columns(analysis=pl.lit(" ".join(analysis)))
    if design.labels.outcome or design.labels.unit:
        frame = frame.with_columns(effect_label=pl.lit(effect_label(design)))
    # A Wald estimate misbehaves at some extreme count in most designs, so that alone earns no caution.
    if has_intervals(stopping) and frame["in_full"].is_not_null().any():
        caution(
            "In some rows of the boundaries a rule holds on several separate spans, which its columns cannot show. "
            "Read those rows' rules in the column in_full.",
            "several_spans",
        )
    added = [name for name in frame.columns if name.startswith("final_")]
    return frame.select(pl.exclude(added), *added)


def _why_sizes_vary(arms: Arms) -> str:
    if arms.allocation.is_adaptive:
        return "this design's allocation adapts to the outcomes"
    if arms.allocation.method == "simple":
        return "this design draws each patient's arm at random"
    if arms.are_several:
        return "this design has several treatment arms, whose sizes depend on which are still open"
    return "this design has open_looks, so its arms do not recruit throughout"


def _control(stopping: StoppingRule, given: float | None) -> float:
    """The control parameter at which the looks are summarised."""
    design = stopping.plan.design
    if (reference := design.trial_arms.reference) is not None:
        if given is not None:
            raise InputError(
                f"control is {show(given)}, but the design has a single arm, so its boundaries depend on no control "
                "result. Remove it."
            )
        return reference
    if given is not None:
        return design.description.parameter.range.check("control", given)
    prior, staircase = stopping.plan.prior, stopping.model.staircase
    guess = centre(prior.arms["c"]) if prior.arms else default_control(design)
    unbounded = staircase is not None and staircase.kind == "unbounded"
    return min(guess, _MOST_DEFAULT_EVENTS / stopping.sizes(-1)[0]) if unbounded else guess


def _control_values(stopping: StoppingRule, look: int, control: float) -> tuple[Array, float]:
    """The control statistics to list at a look, and the one to summarise."""
    staircase, size = stopping.model.require_staircase(), stopping.sizes(look)[0]
    if stopping.plan.design.trial_arms.is_single:
        return np.zeros(1), 0
    if not staircase.discrete:
        if not stopping.model.plugin.offers("total_distribution"):
            return np.array([control]), control
        error = total_distribution(stopping, Truth(dict.fromkeys(ARMS, control)), "c", size).sd / size
        return control + error * np.arange(-20, 21) / 4, control
    reference = round(control * size)
    if reference > MAX_SIZE:
        raise InputError(f"control is {control:g}, which gives {reference:,} events; the limit is {MAX_SIZE:,}.")
    reach, most = int(8 * math.sqrt(reference)) + 30, _MOST_ROWS // stopping.plan.design.n_looks
    top = int(size) if staircase.kind == "bounded" else max(reference + reach, 200)
    if top <= most:
        return np.arange(top + 1), reference
    return np.arange(max(reference - reach, 0), min(reference + reach, top) + 1), reference


def _staircase_looks(stopping: StoppingRule, control: float, reference_only: bool) -> list[pl.DataFrame]:
    design, staircase, sign = stopping.plan.design, stopping.model.require_staircase(), stopping.model.sign
    listed = [_control_values(stopping, look, control) for look in range(design.n_looks)]
    if reference_only:
        listed = [(np.array([reference]), reference) for _, reference in listed]
    edges = stopping.edges({look: values for look, (values, _) in enumerate(listed)}, usable_cores())
    frames, overlaps = [], []
    for look, (values, reference) in enumerate(listed):
        most = {"bounded": stopping.sizes(look)[1], "unbounded": np.inf, "average": None}[staircase.kind]
        stretches = Stretches.between(edges[look], sign, most)
        if stretches.overlap and look < design.n_looks - 1:
            overlaps.append(look + 1)
        amount = (
            f"{reference:,} {staircase.statistic}"
            if staircase.discrete
            else f"a {staircase.statistic} of {reference:.6g}"
        )
        lead = f"With {amount} in the {design.labels.arms.get('c', 'control')} arm"
        frames.append(look_frame(stopping, look, values, stretches, values == reference, lead))
    if overlaps:
        overlap_caution(overlaps)
    return frames


def _approximate_looks(stopping: StoppingRule, control: float, assumed: Mapping[str, Any]) -> list[pl.DataFrame]:
    design, frames = stopping.plan.design, []
    allowed = {field.name: field.range for field in design.description.data_fields}
    values = {name: allowed[name].check_each(name, value) for name, value in assumed.items()}
    for name, given in assumed.items():
        if is_list(given) and len(given) != design.n_looks:
            raise InputError(f"{name} is {show(given)}. Give one number, or one for each of {design.n_looks} looks.")
    for look in range(design.n_looks):
        here = {name: given[look % len(given)] for name, given in values.items()}
        _refuse_settled_data(stopping, look, control, here)
        stretches = approximate_stretches(stopping, look, control, here)
        typical = typical_data(stopping, look, control, np.array([control]), here)[design.trial_arms.names[0]]
        where = ", ".join(f"{name} {np.ravel(value)[0]:.4g}" for name, value in typical.items())
        arm = "" if design.trial_arms.is_single else f" in the {design.labels.arms.get('c', 'control')} arm"
        lead = f"Approximately, with {where}{arm} at no effect"
        frames.append(look_frame(stopping, look, np.array([control]), stretches, np.array([True]), lead))
    return frames


def _estimate_looks(stopping: StoppingRule, errors: TypicalErrors) -> list[pl.DataFrame]:
    frames = []
    for look, error in enumerate(errors.values):
        if not math.isfinite(error):
            raise InputError(
                f"At look {look + 1}, most trials hold no information on the effect ({errors.source}), so there is no "
                "typical boundary. Give another scenario as effect, or give standard_error."
            )
        lead = (
            f"Approximately, at a standard error of {error:.3g} for the {link_label(stopping.plan.design)} "
            f"({errors.source})"
        )
        frame = look_frame(
            stopping, look, np.array([error]), estimate_stretches(stopping, look, error), np.array([True]), lead
        )
        frames.append(frame.rename({"control": "standard_error"}))
    return frames


def _refuse_settled_data(stopping: StoppingRule, look: int, control: float, assumed: Mapping[str, float]) -> None:
    """Refuse stated values that, with the schedule, leave nothing in the data to vary."""
    parameter = stopping.plan.design.description.parameter
    data = typical_data(stopping, look, control, parameter.unlink(parameter.link(control) + np.array([-1, 1])), assumed)
    if assumed and all(np.ptp(value) <= _SAME * np.abs(value).max() for value in data["t"].values()):
        raise InputError(
            f"With {' and '.join(assumed)} stated, the data at each look are settled, so there is no boundary to "
            "find. Leave that out."
        )

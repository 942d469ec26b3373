"""Operating characteristics averaged over a design prior."""

import math

import attrs

from ..base.checks import public
from ..engine import tally as column
from ..engine.approximation import with_approximation_notes
from ..engine.arms.evaluate import evaluate_arms
from ..engine.result.characteristics import OperatingCharacteristics, with_cautions
from ..engine.result.from_tally import characteristics
from ..engine.shortcuts.exact.design_prior_recursion import exact_assurance
from ..engine.shortcuts.exact.recursion import NotExact
from ..engine.simulate import simulate
from ..engine.tally import BlockResult
from ..inputs.accrual import AccrualLike
from ..inputs.cautions import cautions_about
from ..inputs.decision import DecisionLike
from ..inputs.design import DesignLike
from ..inputs.design_prior import (
    DesignPrior,
    DesignPriorLike,
    belief_cautions,
    plain_belief,
    read_design_prior,
    typical_parameters,
    with_listed_control,
)
from ..inputs.plan import Plan
from ..inputs.prior import PriorLike
from ..inputs.scenario import Effect, as_scenario, other_values, parameter_key
from ..rules.stopping import StoppingRule
from ..workers.settings import Executor, Method, Settings

# An exact chance of success must be this many times what the lattice leaves out, for a share of it to mean anything.
_RESOLVED = 1000


@public
def assurance(
    design: DesignLike,
    prior: PriorLike,
    decision: DecisionLike,
    design_prior: DesignPriorLike,
    accrual: AccrualLike | None = None,
    *,
    effect: Effect | None = None,
    method: Method = "auto",
    n_trials: int | None = None,
    seed: int | None = None,
    cores: int | None = None,
    executor: Executor | None = None,
    keep_trials: bool = False,
    progress: bool | None = None,
) -> OperatingCharacteristics:
    """Operating characteristics averaged over a design prior. ``eff_prob`` is then the assurance.

    ``false_success_prob`` is the chance, given success, that the true effect is no better than ``delta_null``.
    If the aim is an interval, it is that the effect lies outside; with no control, that a winner is not truly the best.
    Both are exact if the design has an exact method, and each arm's belief is a conjugate prior or a number.
    Otherwise each simulated trial draws its own truth.

    Parameters
    ----------
    design_prior
        What is believed of each arm's true parameter: a :class:`Prior`, or ``{"c": ..., "t": ...}`` with
        a conjugate prior, a frozen SciPy distribution or a fixed number for each. A normal-inverse-gamma
        prior draws the true standard deviation too, unless ``effect`` fixes it.

        Or ``{"c": ..., "effect": ...}``, with the effect independent of the control. A normal prior or mixture is on
        the log scale for a ratio, as in :func:`set_prior`. A number or a SciPy distribution is on the design's own
        scale. With several arms, each treatment draws its own effect. An ordinal control is its list of chances.
    effect
        Any scenario keys besides the parameters, such as ``delay``.
    design, prior, decision, accrual, method, n_trials, seed, cores, executor, keep_trials, progress
        As in :func:`evaluate_design`.

    Examples
    --------
    >>> belief = {"c": ab.Beta(30, 70), "t": ab.Beta(9, 11)}
    >>> round(ab.assurance(design, prior, decision, belief).eff_prob, 1)
    0.6
    """
    plan = Plan.read(design, prior, decision, accrual)
    settings = Settings.read(method, n_trials, seed, cores, executor, keep_trials, progress)
    others = other_values(effect, plan.design)
    design_prior, listed = with_listed_control(design_prior, plan.design, others)
    arms, others = read_design_prior(design_prior, plan.design), {**listed, **others}
    typical = {parameter_key(plan.design, arm): median for arm, median in typical_parameters(arms).items()}
    scenario = as_scenario({**typical, **others}, plan.design, plan.accrual)
    options, cautions = scenario.truth.options, [*cautions_about(plan, [scenario]), *belief_cautions(arms)]
    truth_source = DesignPrior(
        {**scenario.truth.parameter, **arms},
        options,
        plan.design.description.parameter.range,
        plan.design.trial_arms,
        scenario,
    )
    record = {
        "design_prior": {plan.design.trial_arms.name_of(arm): plain_belief(source) for arm, source in arms.items()},
        **others,
    }
    if plan.follows_arms([scenario]):
        oc = with_cautions(evaluate_arms(plan, truth_source, record, settings), cautions)
        return _with_false_success(
            with_approximation_notes(oc, StoppingRule(plan), truth_source), oc.fwer_as_run or 0.0
        )
    stopping, notes = StoppingRule(plan), list[str](cautions)
    if settings.method != "simulate":
        try:
            tally, lost = exact_assurance(stopping, truth_source.arms, scenario.truth, settings)
            oc = characteristics(plan, record, BlockResult(tally, {}), notes=notes, truncated_mass=lost)
            oc = with_approximation_notes(oc, stopping, truth_source)
            return _with_false_success(oc, tally[:, column.FALSE_SUCCESS].sum())
        except NotExact as reason:
            if settings.method == "exact":
                raise reason.refusal() from None
            notes.append(f"{reason} This result is simulated.")
    result = simulate(stopping, truth_source, settings)
    oc = characteristics(plan, record, result, settings.n_trials, settings.seed, notes)
    oc = with_approximation_notes(oc, stopping, truth_source)
    return _with_false_success(oc, result.tally[:, column.FALSE_SUCCESS].sum() / settings.n_trials)


def _with_false_success(oc: OperatingCharacteristics, joint: float) -> OperatingCharacteristics:
    """Add P(null | success), given P(null and success). Its error is binomial, among the trials that succeed."""
    share = error = None
    if oc.eff_prob > _RESOLVED * oc.truncated_mass:
        share = min(max(float(joint) / oc.eff_prob, 0.0), 1.0)
        error = math.sqrt(share * (1 - share) / (oc.eff_prob * oc.n_trials)) if oc.n_trials else 0.0
    return attrs.evolve(oc, false_success_prob=share, standard_error={**oc.standard_error, "false_success_prob": error})

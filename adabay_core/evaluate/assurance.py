"""Operating characteristics averaged over a design prior."""

import functools

from ..base.checks import public
from ..engine.approximation import with_approximation_notes
from ..engine.evaluation import simulate
from ..engine.method import exactly_or_else
from ..engine.needs import Needs
from ..engine.result.characteristics import OperatingCharacteristics, with_cautions
from ..engine.result.from_tally import characteristics, with_false_success
from ..engine.shortcuts.exact.design_prior_recursion import exact_assurance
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
from ..inputs.scenario import Effect, as_scenario, other_values, parameter_key, require_stated_parameter
from ..rules.stopping import StoppingRule
from ..workers.settings import Executor, Method, Settings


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
    require_stated_parameter(scenario.truth, plan.design, "a design prior")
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
    stopping = StoppingRule(plan)
    needs = Needs.of(stopping, [truth_source])

    def exact() -> OperatingCharacteristics:
        tally, lost = exact_assurance(stopping, truth_source.arms, scenario.truth, settings)
        return with_false_success(characteristics(plan, record, tally, truncated_mass=lost), tally.false_success.sum())

    oc = exactly_or_else(
        needs, settings, exact, functools.partial(simulate, stopping, truth_source, record, settings, needs)
    )
    return with_approximation_notes(with_cautions(oc, cautions), stopping, truth_source)

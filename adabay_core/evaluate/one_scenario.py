"""Evaluating a design under one scenario."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

import attrs

from ..base.arrays import Array
from ..base.cautions import gathered_warnings
from ..base.checks import flag, public, show
from ..base.errors import ArgumentError, InputError
from ..engine.approximation import with_approximation_notes
from ..engine.cache.cache import Cache, CacheView
from ..engine.cache.rescore import plan_on, rescore, scenario_of
from ..engine.evaluation import evaluate, evaluate_all
from ..engine.null_arms import rounded_nulls
from ..engine.result.characteristics import OperatingCharacteristics, with_cautions
from ..inputs.accrual import AccrualLike
from ..inputs.cautions import cautions_about, wrong_side
from ..inputs.decision import DecisionLike
from ..inputs.design import DesignLike
from ..inputs.plan import Plan
from ..inputs.prior import PriorLike
from ..inputs.scenario import Effect, Scenario, as_scenario
from ..rules.stopping import StoppingRule
from ..workers.settings import Executor, Method, Settings


@public
def evaluate_design(
    design: DesignLike | Cache | None = None,
    prior: PriorLike | DecisionLike | None = None,
    decision: DecisionLike | None = None,
    effect: Effect | None = None,
    accrual: AccrualLike | None = None,
    *,
    method: Method = "auto",
    n_trials: int | None = None,
    seed: int | None = None,
    cores: int | None = None,
    executor: Executor | None = None,
    keep_trials: bool = False,
    progress: bool | None = None,
    cache: Cache | None = None,
    look_subset: Sequence[int] | Array | None = None,
    estimates: bool = False,
) -> OperatingCharacteristics:
    """A design's type I error or power, expected size and duration, under one scenario.

    ``evaluate_design(cache, decision)`` scores a rule on the trials of a cache instead.

    Parameters
    ----------
    design, prior, decision
        From :func:`set_design`, :func:`set_prior` and :func:`set_decision`, or their plain forms.
    effect
        The true parameters, such as ``{"theta_c": 0.33, "theta_t": 0.28}``.
    accrual
        From :func:`set_accrual`. It adds calendar time and enrolment.
    method
        ``"exact"``, ``"simulate"`` or ``"auto"``, which is exact where the endpoint offers it and none of
        ``n_trials``, ``seed`` and ``keep_trials`` is given.
    n_trials, seed
        By default 100,000 trials, and a seed that is drawn and recorded.
    cores, executor
        The number of threads, by default all; or a ``concurrent.futures.Executor`` or Dask ``Client``.
        Neither changes the result.
    keep_trials
        Whether to keep each trial's stopping look and result, as ``trials``.
    progress
        Whether to show a progress bar. By default, long runs do on a terminal.
    cache, look_subset
        A cache, which may also come first, and the looks of it to use, counted from 1. A per-look rule has
        a list for each of those.
    estimates
        Whether to add the bias, rmse and coverage of the estimate when the trial ends, as ``estimates``.

    Examples
    --------
    >>> oc = ab.evaluate_design(design, prior, decision, {"theta_c": 0.3, "theta_t": 0.5})
    >>> oc.method, round(oc.eff_prob, 2)
    ('exact', 0.91)
    """
    if cache is None and isinstance(design, Cache):
        cache, design = design, None
        if decision is None:
            prior, decision = None, prior
    if cache is not None:
        if not isinstance(cache, Cache):
            raise InputError(f"cache must come from build_cache or load_cache, but is {show(cache)}.")
        settings = Settings.read(method, None, None, cores, None, keep_trials, progress)
        fixed: dict[str, object] = {
            "design": design,
            "prior": prior,
            "effect": effect,
            "accrual": accrual,
            "n_trials": n_trials,
            "seed": seed,
            "executor": executor,
            "estimates": estimates or None,
            "method": method if settings.method == "exact" else None,
        }
        for name, value in fixed.items():
            if value is not None:
                raise InputError(f"{name} has no use with a cache, whose trials are already simulated. Remove it.")
        view = CacheView.of(cache, look_subset)
        cached = scenario_of(cache)
        plan = plan_on(view, decision)
        cautions, oc = cautions_about(plan, [] if cached is None else [cached]), rescore(view, decision, settings)
        with suppress(InputError):  # a cache holds no counts of events, and may lack the callback that a pilot needs
            oc = oc if cached is None else with_approximation_notes(oc, StoppingRule(plan), cached)
        return with_cautions(oc, cautions)
    if look_subset is not None:
        raise InputError("look_subset picks among a cache's looks. Without a cache, give the design those looks alone.")
    given = {"design": design, "prior": prior, "decision": decision, "effect": effect}
    for name, value in given.items():
        if value is None:
            raise ArgumentError(
                f"evaluate_design lacks {name}. It needs {', '.join(given)}; or a cache and a decision."
            )
    plan = Plan.read(design, prior, decision, accrual)
    scenario = as_scenario(effect, plan.design, plan.accrual)
    settings = Settings.read(method, n_trials, seed, cores, executor, keep_trials, progress)
    settings = attrs.evolve(settings, estimates=flag("estimates", estimates))
    cautions = cautions_about(plan, [scenario])
    return with_cautions(evaluate(StoppingRule(plan), scenario, settings), cautions)


@gathered_warnings()
def evaluate_named(
    stopping: StoppingRule, scenarios: Mapping[str, Scenario], settings: Settings
) -> dict[str, OperatingCharacteristics]:
    """Evaluate a design file's scenarios, with every caution about them."""
    shared = [] if stopping.rules.has_interval_aim else wrong_side(stopping.plan.design, scenarios)
    shared += rounded_nulls(stopping.plan, scenarios)
    cautions = [[*shared, *cautions_about(stopping.plan, [scenario])] for scenario in scenarios.values()]
    results = evaluate_all(stopping, list(scenarios.values()), settings)
    return dict(zip(scenarios, map(with_cautions, results, cautions), strict=True))

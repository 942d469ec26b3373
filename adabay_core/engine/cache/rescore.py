"""Scoring a rule on cached trials."""

import functools
from typing import Any, cast

import attrs

from ...base.errors import InputError
from ...inputs.accrual import Accrual
from ...inputs.conditions import Rules
from ...inputs.decision import as_decision, for_looks
from ...inputs.measures import effect_thresholds
from ...inputs.plan import Plan
from ...inputs.scenario import Scenario, as_scenario
from ...models.choice import model_of
from ...rules.stopping import StoppingRule
from ...workers.settings import Settings
from ..approximation import with_draws_notes
from ..assessor import Assessor
from ..method import PILOT_TRIALS, assessor_of
from ..needs import Needs
from ..result.characteristics import OperatingCharacteristics
from ..result.from_tally import characteristics
from ..simulate import Simulation
from .cache import Cache, CacheView
from .stored import ByStoredPosteriors, CachedTrials


def plan_on(view: CacheView, decision: Any) -> Plan:
    """The plan of a decision at a view's looks, checked against what the cache holds."""
    plan = Plan(
        view.design, view.cache.prior, for_looks(as_decision(decision), view.design.n_looks), view.cache.accrual
    )
    if any(plan.rules.stop_enrolment):
        raise InputError(
            "The decision has stop_enrolment, but a cache holds no outcomes of the patients who were pending at a "
            "look. Use evaluate_design or optimise_design on the design itself."
        )
    if plan.rules.predicts and (model := model_of(plan.design, plan.prior)).simulates_predictions:
        raise InputError(
            f"{model.predictor} simulates this predictive probability from all of a trial's data, "
            f"which a cache does not hold. Use evaluate_design or optimise_design on the design itself."
        )
    for threshold in plan.rules.without_final().effect_thresholds():
        view.name_of(threshold)
    return plan


def _rules_held(view: CacheView, rules: Rules) -> tuple[Rules, list[str]]:
    """The rules, less any that only name a failure at the last look and need a threshold that the cache lacks."""
    for index, (side, conditions) in enumerate(rules.final):
        try:
            for threshold in (x for condition in conditions for x in effect_thresholds(condition.measure)):
                view.name_of(threshold)
        except InputError:
            note = (
                f"The cache lacks a threshold of the last look's {side} rule, so the trials that would have met it, "
                "or a later rule, count as inconclusive. To tell them apart, add it to threshold_grid."
            )
            return attrs.evolve(rules, final=rules.final[:index]), [note]
    return rules, []


def rescore(view: CacheView, decision: Any, settings: Settings) -> OperatingCharacteristics:
    """Operating characteristics from a cache."""
    cache, plan = view.cache, plan_on(view, decision)
    rules, notes = _rules_held(view, plan.rules)
    stopping = StoppingRule(plan, rules=rules)
    assessor: Assessor = ByStoredPosteriors(stopping)
    if rules.predicts:  # which needs the data themselves
        assessor = assessor_of(
            stopping,
            Needs.of(stopping),
            lambda: [view.data(stopping.model, look, slice(PILOT_TRIALS)) for look in range(len(view.looks))],
            attrs.evolve(settings, n_trials=cache.n_trials),
        )
    sampler = functools.partial(CachedTrials, view, stopping)
    tally = Simulation(assessor, sampler, len(view.blocks()), keep_trials=settings.keep_trials).tally(
        settings, "Scoring"
    )
    whole = len(view.looks) == cache.design.n_looks
    notes += [] if whole else [f"The trials are those of a cache of {cache.design.n_looks} looks."]
    oc = characteristics(
        stopping.plan, cache.effect, tally, cache.n_trials, cache.seed, notes, scenario=scenario_of(cache)
    )
    oc = with_draws_notes(oc, cache.provenance.get("n_draws"), rules)
    record = {"cache": cache.provenance, "look_subset": [look + 1 for look in view.looks]}
    return attrs.evolve(oc, provenance={**oc.provenance, "streams": cache.provenance["streams"], **record})


def scenario_of(cache: Cache) -> Scenario | None:
    """The scenario of a cache's trials."""
    # A loaded cache lacks its accrual's callback, which the plugin may want to try. The truth does not depend on it.
    has_callback = cache.accrual is not None and cache.accrual.callback is not None
    accrual = (
        attrs.evolve(cast(Accrual, cache.accrual), model="poisson", rate=1.0, callback=None)
        if has_callback
        else cache.accrual
    )
    try:
        return as_scenario(cache.effect, cache.design, accrual)
    except InputError:
        return None

"""Both searches under a prior on the effect. Their figures must be those of ``evaluate_design``."""

import numpy as np
import pytest

import adabay_core as ab
from adabay_core.inputs.plan import Plan
from adabay_core.inputs.scenario import as_scenario
from adabay_search.small_trials.outcomes import Outcomes

pytestmark = pytest.mark.filterwarnings("ignore::adabay_core.AdabayWarning")

PRIOR = {"effect": ab.Mixture([0.5, 0.5], [ab.Normal(0, 1), ab.Normal(0, 5)])}
RATES = {"theta_c": 0.2, "theta_t": 0.2}, {"theta_c": 0.2, "theta_t": 0.6}
MEANS = {"mu_c": 0, "mu_t": 0}, {"mu_c": 0, "mu_t": 1.5}
CASES = {
    "binary": ({"endpoint": "binary", "effect_scale": "odds_ratio"}, *RATES),
    "known sigma": ({"endpoint": "continuous", "sigma": 2}, *MEANS),
    "ancova": ({"endpoint": "continuous", "covariates": 1}, *({**x, "sigma": 2, "r_squared": 0.2} for x in MEANS)),
}
FUTILITY = [{"threshold_prob": 0.6}, {"predictive_prob": 0.1}]


def case(name, futility):
    design, null, alternative = CASES[name]
    decision = {"efficacy": {"threshold_prob": 0.97}, "futility": futility}
    return {**design, "n_per_look": [30, 60], "alternative": "greater"}, decision, null, alternative


@pytest.mark.parametrize("futility", FUTILITY)
@pytest.mark.parametrize("name", CASES)
def test_the_optimiser_meets_its_targets(name, futility):
    design, decision, null, alternative = case(name, futility)
    targets = {"alpha_target": 0.05, "power_target": 0.7, "vary": ["efficacy", "futility"]}
    settings = {"n_trials": 4000, "seed": 1} if name == "ancova" else {"method": "exact"}
    best = ab.optimise_design(design, PRIOR, decision, effect_null=null, effect_alt=alternative, **settings, **targets)
    assert best.meets_targets
    for effect, found in ((null, best.oc_h0), (alternative, best.oc_h1)):
        oc = ab.evaluate_design(best.design, PRIOR, best.decision, effect, **settings)
        noise = 4 * np.hypot(oc.standard_error["alpha"], found.standard_error["alpha"])
        assert found.alpha == pytest.approx(oc.alpha, abs=noise + 1e-12)


@pytest.mark.parametrize("futility", FUTILITY)
@pytest.mark.parametrize("name", CASES)
def test_the_grid_has_the_figures_of_its_caches(name, futility):
    design, decision, *effects = case(name, futility)
    caches = [ab.build_cache(design, PRIOR, effect, n_trials=4000, seed=1) for effect in effects]
    grids = {"efficacy_grid": [0.95, 0.98], "futility_grid": [*futility.values()]}
    found = ab.calibrate_design(*caches, decision=decision, alpha_target=0.05, power_target=0.5, **grids)
    for row, level in zip(found.grid.iter_rows(named=True), grids["efficacy_grid"], strict=True):
        rules = {**decision, "efficacy": {"threshold_prob": level}}
        null, alternative = (ab.evaluate_design(design, PRIOR, rules, x, n_trials=4000, seed=1) for x in effects)
        assert (row["type_i"], row["power"]) == pytest.approx((null.alpha, alternative.eff_prob))


@pytest.mark.parametrize("level", [0.9, 0.995])
def test_the_small_trial_tables_need_no_staircase(level):
    """The Wald statistic falls again as the treatment's count nears its size."""
    design, _, _, effect = case("binary", None)
    design, decision = {**design, "n_per_look": [20]}, {"efficacy": {"threshold_prob": level}}
    plan = Plan.read(design, PRIOR, decision, None)
    outcomes = Outcomes(plan, [as_scenario(effect, plan.design, None)])
    order = outcomes.order(20, plan.rules.efficacy[0], True, None)
    wins = order.tails[np.minimum(order.ranks, len(order.tails) - 1)] <= 1 - level
    power = outcomes.chances(20)[0][wins & (order.ranks <= order.most)].sum()
    assert power == pytest.approx(ab.evaluate_design(plan.design, PRIOR, decision, effect).eff_prob, abs=1e-8)

"""A prior on the effect: reference values, and the predictive probability against nested simulation."""

import numpy as np
import pytest

import adabay_core as ab
from adabay_core.inputs.measures import AT_FULL_SIZE
from adabay_core.inputs.plan import Plan
from adabay_core.models.cells import TrialData
from adabay_core.models.effect import effect_posterior
from adabay_core.rules.decisions import meets_final_rule
from adabay_core.rules.stopping import StoppingRule
from reference import WIDER

MIXTURE = ab.Mixture([0.6, 0.4], [ab.Normal(0.4, 0.15), ab.Normal(0, 1.5)])
DESIGN = {"endpoint": "binary", "n_per_look": [120, 240, 360], "effect_scale": "odds_ratio"}
EFFECT = {"theta_c": 0.3, "theta_t": 0.38}


@pytest.mark.parametrize("name", ["sceptical_odds_ratio", "borrowed_odds_ratio"])
def test_the_enumerations_are_met(name):
    case = WIDER[name]
    for scenario, effect in case["scenarios"].items():
        oc = ab.evaluate_design(case["design"], case["prior"], case["decision"], effect)
        for key, expected in case["expected"][scenario].items():
            assert getattr(oc, key) == pytest.approx(expected, abs=1e-8, rel=1e-9), key


@pytest.mark.parametrize("prior", [ab.Normal(0, 0.5), MIXTURE])
@pytest.mark.parametrize("rule", [{"threshold_prob": 0.95}, {"threshold_effect": [0.6, 1.7], "threshold_prob": 0.8}])
def test_the_predictive_probability_agrees_with_nested_simulation(prior, rule):
    stopping = StoppingRule(
        Plan.for_analysis(DESIGN, {"effect": prior}, {"efficacy": rule, "futility": {"predictive_prob": 0.1}})
    )
    seen = {"estimate": np.array([0.25]), "standard_error": np.array([0.4]), "size": np.array([120.0])}
    rng, now = (
        np.random.default_rng(1),
        effect_posterior(stopping.plan.prior.effect, seen["estimate"], seen["standard_error"]),
    )
    part = rng.choice(len(now.weights), 200_000, p=now.weights[:, 0])
    rest = rng.normal(rng.normal(now.means[part, 0], now.sds[part, 0]), 0.4 / 2**0.5)
    final = {"effect": {"estimate": (0.25 + 2 * rest) / 3, "standard_error": np.full(len(rest), 0.4 / 3**0.5)}}
    nested = meets_final_rule(stopping, stopping.model.fit(TrialData.of_pair(final)), np.ones((1, len(rest)), bool))
    assert stopping.measure({"effect": seen}, AT_FULL_SIZE)[0] == pytest.approx(nested.mean(), abs=0.0045)


@pytest.mark.parametrize("scale", ["risk_difference", "risk_ratio", "odds_ratio"])
def test_the_exact_engine_simulation_and_a_cache_agree(scale):
    design, prior = {**DESIGN, "effect_scale": scale}, {"effect": MIXTURE}
    decision = {
        "efficacy": {"threshold_prob": 0.97},
        "futility": {"predictive_prob": 0.2},
        "harm": {"threshold_prob": 0.9},
    }
    exact = ab.evaluate_design(design, prior, decision, EFFECT, method="exact")
    simulated = ab.evaluate_design(design, prior, decision, EFFECT, seed=1, n_trials=20_000)
    assert simulated.outcomes == pytest.approx(exact.outcomes, abs=0.014)
    assert ab.evaluate_design(ab.build_cache(design, prior, EFFECT, seed=1, n_trials=20_000), decision) == simulated


def test_each_of_several_arms_is_compared_with_the_control():
    design = {**DESIGN, "n_per_look": [360], "arms": ["c", "a", "b"]}
    prior, decision = {"effect": MIXTURE}, {"efficacy": {"threshold_prob": 0.95}}
    oc = ab.evaluate_design(
        design, prior, decision, {"theta_c": 0.3, "theta_a": 0.38, "theta_b": 0.3}, seed=1, n_trials=20_000
    )
    pair = ab.evaluate_design({**DESIGN, "n_per_look": [240]}, prior, decision, EFFECT)
    assert oc.by_arm["eff_prob"][1] == pytest.approx(pair.eff_prob, abs=0.014)


def test_trials_that_end_on_few_events_get_a_caution():
    with pytest.warns(ab.AdabayWarning, match="fewer than 5 patients with the rarer outcome"):
        ab.evaluate_design(
            {**DESIGN, "n_per_look": [20]}, {"effect": MIXTURE}, {"efficacy": {"threshold_prob": 0.95}}, EFFECT
        )


@pytest.mark.parametrize(
    ("design", "prior", "message"),
    [
        ({}, {"effect": MIXTURE, "c": ab.Beta(1, 1)}, "one or the other: set_prior"),
        ({"goal": 0.3}, {"effect": MIXTURE}, "needs a control with patients"),
        ({"arms": list("cab"), "allocation": "best"}, {"effect": MIXTURE}, "Use the method 'superior'"),
        ({}, {"effect": ab.Beta(1, 1)}, "normal"),
    ],
)
def test_what_does_not_fit_a_prior_on_the_effect_is_refused(design, prior, message):
    with pytest.raises(ab.InputError, match=message):
        ab.evaluate_design({**DESIGN, **design}, prior, {"efficacy": {"threshold_prob": 0.95}}, EFFECT)

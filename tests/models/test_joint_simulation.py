"""Designs under a joint model, against the conjugate analyses that those models restate."""

import functools
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from joint_models import beta_draws, effect_draws, normal_arms, normal_effects

import adabay_core as ab

FLAT, NORMAL = {"default": ab.Beta(1, 1)}, {"default": ab.Normal(0, 10)}
RULES = {"efficacy": [{"threshold_prob": 0.97}], "futility": [{"threshold_prob": 0.6}]}
BINARY, RISKS = {"endpoint": "binary", "n_per_look": [60, 120]}, {"theta_c": 0.3, "theta_t": 0.5}
ARMS = ["usual", "low", "high"]
THREE_RISKS = {"theta_usual": 0.3, "theta_low": 0.4, "theta_high": 0.55}
MEANS = {"mu_usual": 0, "mu_low": 0.3, "mu_high": 0.6}
CONTINUOUS = {"endpoint": "continuous", "n_per_look": [60, 120], "arms": ARMS, "sigma": 1}
RANKS = {
    "efficacy": [{"best_prob": 0.9}],
    "harm": [{"worst_prob": 0.9}],
    "equivalence": [{"threshold_effect": [-0.3, 0.3], "threshold_prob": 0.6}],
}


def joint(model):
    return {"joint": {"model": model}}


def assert_close(found, expected, *names):
    for name in names:
        error = np.hypot(found.standard_error[name], expected.standard_error[name])
        assert getattr(found, name) == pytest.approx(getattr(expected, name), abs=4 * error + 1e-9), name


@pytest.mark.parametrize(
    ("design", "decision", "effect"),
    [
        (BINARY, RULES, RISKS),
        ({**BINARY, "alternative": "less", "effect_scale": "odds_ratio"}, RULES, {"theta_c": 0.5, "theta_t": 0.3}),
        ({**BINARY, "n_per_look": [20, 40], "goal": 0.3}, RULES, {"theta_t": 0.45}),
        ({**BINARY, "arms": ARMS, "allocation": {"method": "best"}}, {**RULES, "keep_best": [1]}, THREE_RISKS),
        ({**BINARY, "arms": ARMS, "control": False, "allocation": {"method": "information"}}, RANKS, THREE_RISKS),
    ],
)
def test_beta_draws_match_the_conjugate_figures(design, decision, effect):
    found = ab.evaluate_design(design, joint(beta_draws), decision, effect, n_trials=1500, seed=1)
    expected = ab.evaluate_design(design, FLAT, decision, effect, n_trials=20_000, seed=2)
    assert_close(found, expected, "eff_prob", "alpha", "fut_prob", "expected_sample_size")
    assert any("2,000 draws" in note for note in found.notes)


@pytest.mark.parametrize(
    ("design", "prior", "model", "effect", "accrual"),
    [
        (CONTINUOUS, NORMAL, normal_arms, MEANS, None),
        ({**BINARY, "effect_scale": "odds_ratio"}, {"effect": ab.Normal(0, 1)}, normal_effects, RISKS, None),
        (
            {"endpoint": "tte", "d_per_look": [30, 60], "model": "cox", "alternative": "less"},
            {"effect": ab.Normal(0, 1)},
            normal_effects,
            {"lambda_c": 0.2, "lambda_t": 0.12},
            {"rate": 10},
        ),
    ],
)
def test_a_normal_mixture_gives_the_same_trials_the_same_verdicts(design, prior, model, effect, accrual):
    # These trials fill one block under either prior, so the seed gives the same ones.
    options = {"n_trials": 256, "seed": 1, "method": "simulate", "estimates": True}
    found, expected = (ab.evaluate_design(design, x, RULES, effect, accrual, **options) for x in (joint(model), prior))
    assert 0.2 < found.eff_prob == expected.eff_prob < 0.95
    assert found.expected_sample_size == expected.expected_sample_size
    ours, theirs = (oc.estimates.get("high", oc.estimates) for oc in (found, expected))
    assert dict(ours) == pytest.approx(dict(theirs))
    assert not any("draws" in note for note in found.notes)


def test_a_normal_mixture_ranks_and_allocates_as_the_conjugate_model_does():
    design = {**CONTINUOUS, "control": False, "allocation": {"method": "information"}}
    found = ab.evaluate_design(design, joint(normal_arms), RANKS, MEANS, n_trials=1000, seed=1)
    expected = ab.evaluate_design(design, NORMAL, RANKS, MEANS, n_trials=20_000, seed=2)
    assert_close(found, expected, "eff_prob", "expected_sample_size")


def test_draws_of_effects_match_the_prior_on_the_effect():
    design = {**BINARY, "arms": ARMS, "effect_scale": "odds_ratio", "n_per_look": [150, 300]}
    found = ab.evaluate_design(design, joint(effect_draws), RULES, THREE_RISKS, n_trials=1000, seed=1)
    expected = ab.evaluate_design(design, {"effect": ab.Normal(0, 1)}, RULES, THREE_RISKS, n_trials=20_000, seed=2)
    assert_close(found, expected, "eff_prob", "expected_sample_size")


@pytest.mark.parametrize("rule", ["futility", "stop_enrolment"])
def test_a_prediction_matches_the_conjugate_sum(rule):
    design = {"endpoint": "continuous", "n_per_look": [40, 120], "enrolled_per_look": [70, 120], "sigma": 1}
    decision = {
        "efficacy": [{"threshold_prob": 0.975}],
        rule: [{"predictive_prob": 0.2 if rule == "futility" else 0.7}],
    }
    effect = {"mu_c": 0, "mu_t": 0.35}
    found = ab.evaluate_design(design, joint(normal_arms), decision, effect, n_trials=1000, seed=1)
    expected = ab.evaluate_design(design, NORMAL, decision, effect)
    assert_close(found, expected, "eff_prob", "expected_sample_size")


def gamma_draws(data, rng):
    """Gamma(1, 0.5) priors on each rate."""
    size = 600, data.n_trials
    return {arm: rng.gamma(1 + x["events"], 1 / (0.5 + x["exposure"]), size).T for arm, x in data.items()}


@pytest.mark.parametrize(
    ("design", "predicts", "effect", "accrual"),
    [
        ({"endpoint": "count", "exposure_per_look": [20.5, 61]}, True, {"lambda_c": 1, "lambda_t": 0.65}, None),
        ({"endpoint": "count", "exposure_per_look": [10, 30], "goal": 1}, True, {"lambda_t": 0.7}, None),
        (
            {"endpoint": "tte", "d_per_look": [40, 80], "arms": ARMS, "allocation": {"method": "best"}},
            False,
            {"lambda_usual": 0.2, "lambda_low": 0.15, "lambda_high": 0.12},
            {"rate": 10},
        ),
    ],
)
def test_gamma_draws_match_the_conjugate_figures(design, predicts, effect, accrual):
    decision = {"efficacy": [{"threshold_prob": 0.95}], "futility": [{"predictive_prob": 0.25}] if predicts else []}
    found, expected = (
        ab.evaluate_design({**design, "alternative": "less"}, prior, decision, effect, accrual, n_trials=n, seed=1)
        for prior, n in ((joint(gamma_draws), 300), ({"default": ab.Gamma(1, 0.5)}, 8000))
    )
    assert_close(found, expected, "eff_prob", "expected_sample_size")


def test_a_cache_is_calibrated_and_saved_without_its_function(tmp_path):
    few = functools.partial(beta_draws, n_draws=500)
    cache = ab.build_cache(BINARY, joint(few), {"theta_c": 0.3, "theta_t": 0.3}, n_trials=2000, seed=1)
    scored = ab.evaluate_design(cache, RULES)
    assert_close(scored, ab.evaluate_design(BINARY, FLAT, RULES, {"theta_c": 0.3, "theta_t": 0.3}), "eff_prob")
    assert any("500 draws" in note for note in scored.notes)
    cache.save(tmp_path / "null.parquet")
    loaded = ab.load_cache(tmp_path / "null.parquet")
    assert ab.evaluate_design(loaded, RULES).eff_prob == scored.eff_prob
    with pytest.raises(ab.InputError, match="cannot hold the model function"):
        ab.evaluate_design(loaded.design, loaded.prior, RULES, RISKS, n_trials=10)
    assert ab.load_cache(tmp_path / "null.parquet", model=few).prior == cache.prior


def test_a_seed_gives_the_same_bits_on_any_cores_or_executor():
    def model(data, rng):
        size = 400, data.n_trials
        return {arm: rng.beta(1 + x["events"], 1 + x["n"] - x["events"], size).T for arm, x in data.items()}

    run = functools.partial(ab.evaluate_design, BINARY, joint(model), RULES, RISKS, n_trials=700, seed=3)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert run(cores=1) == run(cores=3) == run(executor=pool)


def test_too_few_draws_for_a_threshold_get_a_caution():
    with pytest.warns(UserWarning, match="Return at least 10,000 draws"):
        ab.evaluate_design(BINARY, joint(beta_draws), {"efficacy": {"threshold_prob": 0.999}}, RISKS, n_trials=10)


def test_the_exact_method_is_refused():
    with pytest.raises(ab.InputError, match="joint"):
        ab.evaluate_design(BINARY, joint(beta_draws), RULES, RISKS, method="exact")

"""The smallest effect that has a given power."""

import math

import pytest
from scipy.optimize import brentq
from scipy.stats import beta, binom, norm

import adabay_core as ab

RULE = ab.set_decision([{"threshold_prob": 0.975}])
FLAT = {"default": ab.Beta(1, 1)}
SE = 10 * math.sqrt(2 / 100)
NULL = {"mu_c": 3, "mu_t": 3}


def normal(**options):
    design = ab.set_design("continuous", n_per_look=[200], sigma=10, **options)
    return design, ab.set_prior("continuous", {"default": ab.Normal(0, 1e5)})


def binary(n, **options):
    return ab.set_design("binary", n_per_look=[n], **options), ab.set_prior("binary", FLAT)


@pytest.mark.parametrize(("alternative", "sign"), [("greater", 1), ("less", -1)])
@pytest.mark.parametrize(("power", "given"), [(0.8, 3), (0.9, 5000), (0.5, 2.9)])
def test_one_look_meets_the_closed_form(alternative, sign, power, given):
    found = ab.detectable_effect(*normal(alternative=alternative), RULE, {"mu_c": 3, "mu_t": given}, power=power)
    expected = sign * (norm.ppf(0.975) + norm.ppf(power)) * SE
    assert found.effect == pytest.approx(expected, rel=1e-6)
    assert found.scenario == pytest.approx({"mu_c": 3, "mu_t": 3 + expected}, abs=1e-5)
    assert power <= found.oc.eff_prob < power + 1e-8
    assert found.standard_error == 0


def test_the_search_starts_from_a_margin():
    rule = ab.set_decision([{"threshold_prob": 0.975, "threshold_effect": -5}])
    found = ab.detectable_effect(*normal(delta_null=-5), rule, NULL)
    assert found.effect == pytest.approx(-5 + (norm.ppf(0.975) + norm.ppf(0.8)) * SE, abs=1e-5)


def test_a_simulated_effect_has_the_error_of_the_delta_method():
    found = ab.detectable_effect(*normal(), RULE, NULL, n_trials=20_000, seed=1)
    error = math.sqrt(0.8 * 0.2 / 20_000) * SE / norm.pdf(norm.ppf(0.8))
    assert found.standard_error == pytest.approx(error, rel=0.15)
    assert found.effect == pytest.approx((norm.ppf(0.975) + norm.ppf(0.8)) * SE, abs=4 * error)
    assert found.oc == ab.evaluate_design(*normal(), RULE, found.scenario, n_trials=20_000, seed=1)
    assert "Monte Carlo standard error" in " ".join(repr(found).split())


def test_a_ratio_is_given_on_its_own_scale():
    trial = binary(200, effect_scale="risk_ratio", alternative="less")
    found = ab.detectable_effect(*trial, RULE, {"theta_c": 0.4, "theta_t": 0.3})
    assert found.effect < 1
    oc = ab.evaluate_design(*trial, RULE, {"theta_c": 0.4, "theta_t": 0.4 * found.effect})
    assert oc.eff_prob == pytest.approx(0.8, abs=1e-8)


def test_one_arm_meets_the_binomial_tail():
    least = next(k for k in range(41) if beta.sf(0.2, 1 + k, 41 - k) > 0.975)
    expected = brentq(lambda theta: binom.sf(least - 1, 40, theta) - 0.8, 0.2, 1)
    found = ab.detectable_effect(*binary(40, arms=["t"], goal=0.2), RULE, {"theta_t": 0.3})
    assert found.effect == pytest.approx(expected - 0.2, abs=1e-8)


def test_of_several_arms_the_one_with_most_benefit_moves():
    scenario = {"theta_c": 0.3, "theta_high": 0.5, "theta_low": 0.32}
    found = ab.detectable_effect(*binary(150, arms=["c", "high", "low"]), RULE, scenario, n_trials=1000, seed=2)
    assert found.arms == ("high",)
    assert found.scenario == pytest.approx({**scenario, "theta_high": 0.3 + found.effect})
    assert found.oc.eff_prob == pytest.approx(0.8, abs=0.005)
    assert "that of high" in repr(found)


def test_a_target_out_of_reach_is_refused():
    with pytest.raises(ab.InputError, match=r"no effect reaches it.*risk_difference = 0\.1,"):
        ab.detectable_effect(*binary(20), RULE, {"theta_c": 0.9, "theta_t": 0.95})


@pytest.mark.parametrize(("power", "message"), [(0.01, r"already 2\.500% at the null"), (80, "power must be")])
def test_a_target_that_sets_no_effect_is_refused(power, message):
    with pytest.raises(ab.InputError, match=message):
        ab.detectable_effect(*normal(), RULE, NULL, power=power)


def test_an_aim_of_equivalence_is_refused():
    rule = ab.set_decision([{"threshold_effect": [-4, 4], "threshold_prob": 0.95}])
    with pytest.raises(ab.InputError, match="aims to show equivalence"):
        ab.detectable_effect(*normal(), rule, NULL)


def survival(scenario):
    design = ab.set_design("tte", d_per_look=[100], alternative="less")
    prior = ab.set_prior("tte", {"default": ab.Gamma(1, 1)})
    return ab.detectable_effect(design, prior, RULE, scenario, {"rate": 20}, n_trials=300, seed=1)


def test_a_median_gives_way_to_the_hazard_and_other_keys_stay():
    found = survival({"median_c": 5, "median_t": 8, "delay": 1})
    assert found.scenario == pytest.approx({"median_c": 5, "delay": 1, "lambda_t": found.effect * math.log(2) / 5})


def test_hazards_by_period_move_only_if_their_ratio_is_constant():
    periods = {"hazard_breaks": [3], "lambda_c": [0.2, 0.1]}
    found = survival({**periods, "lambda_t": [0.1, 0.05]})
    assert found.scenario["lambda_t"] == pytest.approx([0.2 * found.effect, 0.1 * found.effect])
    with pytest.raises(ab.InputError, match="no single effect to move"):
        survival({**periods, "lambda_t": [0.2, 0.05]})


@pytest.mark.parametrize(
    ("arms", "given", "moved"),
    [
        (["usual", "new"], {"probs_new": [0.2, 0.4, 0.4]}, ("new",)),
        (["usual", "a", "b"], {"odds_ratio": 2}, ("a", "b")),
    ],
)
def test_an_ordinal_scenario_moves_by_its_odds_ratio(arms, given, moved):
    design = ab.set_design("ordinal", n_per_look=[300], levels=3, arms=arms)
    prior, control = ab.set_prior("ordinal", effect=ab.Normal(0, 2)), {"probs_usual": [0.3, 0.4, 0.3]}
    found = ab.detectable_effect(design, prior, RULE, {**control, **given}, n_trials=300, seed=1)
    assert found.scenario == {**control, "odds_ratio": found.effect}
    assert found.arms == moved

"""A search says which error its target holds, and which sizes a trial can reach."""

import numpy as np
import pytest
from scipy.stats import norm

import adabay_core as ab

VAGUE = {"default": ab.Normal(0, 1000)}
BEST = {"efficacy": {"best_prob": 0.975}}
NO_CONTROL = {"endpoint": "continuous", "n_per_look": [150, 300], "arms": list("abc"), "control": False, "sigma": 1}


def means(*values):
    return {f"mu_{arm}": value for arm, value in zip("abcde", values, strict=False)}


def search(design=NO_CONTROL, decision=BEST, **options):
    defaults = {"effect_null": means(0, 0, 0), "effect_alt": means(0, 0, 0.5), "n_trials": 10_000, "seed": 1}
    return ab.optimise_design(design, VAGUE, decision, **{**defaults, **options})


def text(result):
    return " ".join(repr(result).split())


def plain_error_of_two_tied(threshold, n=20_000):
    """Two equal arms of 50 and then 100 patients. The third is too far behind to be the best."""
    differences = np.random.default_rng(1).normal(0, 2**0.5, (n, 100))
    z = np.column_stack([differences[:, :size].mean(axis=1) / np.sqrt(2 / size) for size in (50, 100)])
    return (norm.cdf(np.abs(z)) > threshold).any(axis=1).mean()


def test_with_no_control_both_errors_are_given_by_name():
    best = search()
    plain = plain_error_of_two_tied(best.decision.efficacy[0].best_prob)
    assert best.fwer <= 0.025 < 0.09 < plain
    assert best.partial_null.fwer == pytest.approx(plain, abs=4 * np.sqrt(0.09 * (1 / 10_000 + 1 / 20_000)))
    assert f"The target is for the family-wise error under the global null, which is {best.fwer:.3%}" in text(best)
    assert f"The largest family-wise error found is {best.partial_null.fwer:.3%}" in text(best)
    assert "meets the targets" not in text(best)


def test_a_partial_null_that_is_given_is_held():
    best = search(effect_null=[means(0, 0, 0), means(-2, 0, 0)])
    assert best.partial_null is None
    assert plain_error_of_two_tied(best.decision.efficacy[0].best_prob) < 0.025 + 4 * 0.0011
    assert "under the worst null that was given" in text(best)


def test_nulls_that_leave_out_the_margin_get_a_caution():
    design, rule = {**NO_CONTROL, "control": True, "delta_null": -0.3}, {"efficacy": {"threshold_prob": 0.98}}
    with pytest.warns(ab.AdabayWarning, match="leave out the global null at mu_a = 0, mu_b = -0.3, mu_c = -0.3"):
        best = search(design, rule, effect_null=means(0, -0.4, -0.4), n_trials=2000)
    assert "That counts false successes" not in text(best)


def test_the_power_of_any_arm_says_that_it_counts_false_successes():
    best = search(effect_alt=means(0, 0, 0.1), n_trials=2000)
    assert f"counts false successes too, whose chance there is {best.oc_h1.fwer_as_run:.3%}" in text(best)


def test_max_size_limits_the_size_that_a_trial_can_reach():
    """Of the 250 places after the first look, only those of the control and the best arm are filled."""
    design = {**NO_CONTROL, "control": True, "arms": list("abcde"), "n_per_look": [250, 500], "on_drop": "shrink"}
    rule = {"efficacy": [[], [{"threshold_prob": 0.99}]], "keep_best": [1, 1]}
    options = {"effect_null": means(0, 0, 0, 0, 0), "effect_alt": means(0, 0, 0, 0, 0.3), "n_trials": 1000}
    assert search(design, rule, max_size=350, **options).oc_h1.expected_sample_size == 350
    with pytest.raises(ab.InputError, match="below the design's 350"):
        search(design, rule, max_size=349, **options)
    with pytest.raises(ab.InputError, match="with 350 patients"):
        search(design, rule, max_size=350, power_target=0.99, vary=["efficacy", "sample_size"], **options)


def test_a_search_leads_with_enrolment_where_it_differs():
    design = {"endpoint": "continuous", "n_per_look": [100, 200], "sigma": 1}
    options = {"effect_null": {"mu_c": 0, "mu_t": 0}, "effect_alt": {"mu_c": 0, "mu_t": 0.5}}
    rule = {"efficacy": {"threshold_prob": 0.98}}
    assert "enrolment" not in text(ab.optimise_design(design, VAGUE, rule, **options))
    best = ab.optimise_design({**design, "enrolled_per_look": [180, 200]}, VAGUE, rule, **options)
    enrolled = float(text(best).split("the expected enrolment is ")[1].split()[0])
    assert enrolled == pytest.approx(200 - 20 * best.oc_h1.eff_prob_at_look[0], abs=0.01)

"""The family-wise error when only some arms are at the null, against normal theory."""

import numpy as np
import pytest
from scipy import stats

import adabay_core as ab

VAGUE = {"default": ab.Normal(0, 1e3)}
BEST = {"efficacy": {"best_prob": 0.975}}
TRIALS = {"n_trials": 6000, "seed": 1}
# Pocock's table: the chance that |Z| passes 1.96 at either of two equally spaced looks.
TWO_LOOKS_TWO_SIDES = 0.0831


def means(arms, **options):
    return ab.set_design("continuous", **{"arms": list(arms), "sigma": 1, "n_per_look": [600], **options})


def near(value, oc):
    return pytest.approx(value, abs=4 * oc.standard_error["fwer"])


def text(result):
    return " ".join(repr(result).split())


@pytest.mark.parametrize(("arms", "alternative", "sign"), [("abc", "greater", 1), ("abcd", "less", -1)])
def test_with_no_control_two_tied_leaders_have_the_largest_error(arms, alternative, sign):
    design = means(arms, control=False, n_per_look=[150, 300], alternative=alternative)
    worst = ab.max_type_i_error(design, VAGUE, BEST, (0, 0), **TRIALS)
    assert worst.alpha < 0.025
    assert worst.fwer == near(TWO_LOOKS_TWO_SIDES, worst.partial_null)
    assert np.sign(sorted(sign * x for x in worst.partial_null.effect.values())).tolist()[-3:] == [-1, 0, 0]
    assert f"under the global null (no futility rule) is {worst.alpha:.3%}" in text(worst)
    assert f"the rest are behind. The largest found is {worst.fwer:.3%}" in text(worst)


def test_the_tied_leaders_are_sought_among_unlike_arms():
    """A prior that is sure of a high mean makes one arm win whenever another ties with it."""
    prior = {**VAGUE, "c": ab.Normal(0.3, 0.05)}
    worst = ab.max_type_i_error(means("abc", control=False), prior, BEST, (0, 0), **TRIALS)
    assert worst.partial_null.effect["mu_c"] == 0
    variance = 1 / (200 + 400)
    margin = stats.norm.ppf(0.975) * np.sqrt(variance + 1 / 200)
    assert worst.fwer == near(stats.norm.sf(margin, 0.2, np.sqrt(200 * variance**2 + 1 / 200)), worst.partial_null)


def test_with_a_control_a_null_arm_gains_when_its_rivals_fall_behind():
    rule = {"efficacy": [{"threshold_prob": 0.6}, {"best_prob": 0.95}]}
    worst = ab.max_type_i_error(means("cabd"), VAGUE, rule, (0, 0), **TRIALS)
    assert worst.fwer > worst.alpha + 0.03
    again = ab.evaluate_design(means("cabd"), VAGUE, rule, worst.partial_null.effect, n_trials=6000, seed=2)
    assert again.fwer == pytest.approx(worst.fwer, abs=4 * 2**0.5 * again.standard_error["fwer"])


def test_arms_at_opposite_ends_of_an_interval_have_the_largest_error():
    rule = {"efficacy": {"threshold_effect": [-0.4, 0.4], "threshold_prob": 0.8}}
    worst = ab.max_type_i_error(means("cab"), VAGUE, rule, (0, 0), **TRIALS)
    neither = stats.multivariate_normal.cdf([stats.norm.ppf(0.8)] * 2, cov=[[1, -0.5], [-0.5, 1]])
    assert worst.fwer == near(1 - neither, worst.partial_null)


def test_the_global_null_stays_the_worst_for_plain_comparisons_with_a_control():
    worst = ab.max_type_i_error(means("cab"), VAGUE, {"efficacy": {"threshold_prob": 0.975}}, (0, 0), **TRIALS)
    assert (worst.partial_null, worst.fwer) == (None, worst.alpha)
    assert "No partial null" in text(worst)

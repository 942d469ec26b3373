"""An input that cannot be used is refused by its own name, and not by that of something derived from it."""

import pytest
from scipy import stats

import adabay_core as ab

ODDS = ab.set_design("binary", n_per_look=[400], effect_scale="odds_ratio")
FIFTY = ab.Mixture([0.02] * 50, [ab.Beta(a, 9) for a in range(1, 51)])


@pytest.mark.parametrize(("key", "value"), [("standard_error", 1e-200), ("estimate", -1e200)])
def test_an_estimate_past_the_range_of_arithmetic_is_named(key, value):
    prior = ab.set_prior("binary", {"effect": ab.Normal(0, 2)})
    with pytest.raises(ab.InputError, match=rf"data\.{key} is -?1e.200, which is too"):
        ab.posterior(ODDS, prior, {"estimate": 0.1, "standard_error": 0.2, key: value})


@pytest.mark.parametrize(
    "prior", [ab.Normal(0, 1e200), ab.Mixture([0.5, 0.5], [ab.Normal(0, 1e200), ab.Normal(0, 1e190)])]
)
def test_a_prior_far_wider_than_the_standard_error_leaves_the_likelihood(prior):
    found = ab.posterior(ODDS, ab.set_prior("binary", {"effect": prior}), {"estimate": 0.1, "standard_error": 0.2})
    assert found.prob_greater(1) == pytest.approx(stats.norm.cdf(0.5))


def test_a_prior_with_no_room_for_a_vague_component_says_so():
    with pytest.raises(ab.InputError, match="has 50 components, and making it robust adds 1, but the limit is 50"):
        ab.robustify("binary", FIFTY, weight=0.2)
    assert len(ab.robustify("binary", FIFTY, weight=0).weights) == 50


def test_a_vague_component_of_another_family_is_named():
    with pytest.raises(ab.InputError, match="vague is a normal prior, but arm_prior is a normal.inverse.gamma one"):
        ab.robustify("continuous", ab.NormalInverseGamma(0, 1, 1, 1), weight=0.2, vague=ab.Normal(0, 1))

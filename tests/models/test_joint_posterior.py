"""One trial's posterior under a joint model, against closed forms, integrals and plain simulation."""

import numpy as np
import pytest
from joint_models import many_beta_draws, normal_arms, normal_effects
from scipy import integrate, special, stats

import adabay_core as ab
from adabay_core.hookspecs import NormalMixture

ARMS = ["usual", "low", "high"]
BINARY = {"endpoint": "binary", "n_per_look": [90, 180], "arms": ARMS}
COUNTS = {arm: {"n": 30, "events": x} for arm, x in zip(ARMS, (9, 12, 17), strict=True)}
RULES = {"efficacy": [{"threshold_prob": 0.97}], "futility": [{"threshold_prob": 0.6}]}


def joint(model):
    return {"joint": {"model": model}}


def fixed(weights, means, covariances):
    return joint(lambda data, rng: NormalMixture([weights], [means], [covariances]))


def test_draws_give_the_conjugate_posterior_and_verdicts():
    found, expected = (
        ab.analyse(BINARY, x, RULES, COUNTS) for x in (joint(many_beta_draws), {"default": ab.Beta(1, 1)})
    )
    assert found.arms["outcome"].to_list() == expected.arms["outcome"].to_list()
    for table, column in ("criteria", "probability"), ("arms", "estimate"), ("arms", "best_prob"):
        ours, theirs = (getattr(x, table)[column].drop_nulls().to_list() for x in (found, expected))
        assert ours == pytest.approx(theirs, abs=0.0032)
    assert found.posterior.best_prob == pytest.approx(expected.posterior.best_prob, abs=0.0032)
    ours, theirs = (x.posterior.against("high", "low") for x in (found, expected))
    assert ours.interval() == pytest.approx(theirs.interval(), abs=0.003)
    assert "400,000 draws" in " ".join(found.notes)
    assert ab.analyse(BINARY, joint(many_beta_draws), RULES, COUNTS).to_dict() == found.to_dict()


def test_a_verdict_that_other_draws_could_change_gets_a_caution():
    level = ab.posterior(BINARY, {"default": ab.Beta(1, 1)}, COUNTS).against("high").prob_greater(0)
    with pytest.warns(UserWarning, match="other draws could give another verdict"):
        ab.analyse(BINARY, joint(many_beta_draws), {"efficacy": {"threshold_prob": level}}, COUNTS)


@pytest.mark.parametrize("scale", ["risk_difference", "risk_ratio", "odds_ratio"])
@pytest.mark.parametrize(("sd_c", "sd_t", "correlation"), [(0.4, 0.4, 0), (3, 0.05, 0), (0.05, 3, 0), (1, 1, 0.999)])
def test_a_mixtures_tail_is_the_integral(scale, sd_c, sd_t, correlation):
    design = ab.set_design("binary", n_per_look=[60], effect_scale=scale)
    covariance = [[sd_c**2, correlation * sd_c * sd_t], [correlation * sd_c * sd_t, sd_t**2]]
    prior = fixed([3, 1], [[-0.8, -0.3], [0.2, 0.3]], [covariance] * 2)
    found = ab.posterior(design, prior, {arm: {"n": 0, "events": 0} for arm in "ct"})
    threshold = 0.1 if scale == "risk_difference" else 1.3

    def beyond(z, mean_c, mean_t):
        needed = min(design.scale.treatment(special.expit(mean_c + sd_c * z), threshold, design), 1)
        centre, sd = mean_t + correlation * sd_t * z, sd_t * np.sqrt(1 - correlation**2)
        return np.exp(-z * z / 2) / np.sqrt(2 * np.pi) * special.ndtr((centre - special.logit(needed)) / sd)

    parts = [
        integrate.quad(beyond, -7, 7, means, limit=400, points=range(-6, 7))[0] for means in ((-0.8, -0.3), (0.2, 0.3))
    ]
    assert found.prob_greater(threshold) == pytest.approx(0.75 * parts[0] + 0.25 * parts[1], abs=1e-4)


def test_a_mixture_ranks_the_arms_as_plain_draws_do():
    means, covariance = np.array([[0, 0.3, 0.4], [0.5, 0, 0.2]]), 0.1 * np.eye(3) + 0.2
    found = ab.posterior(BINARY, fixed([0.7, 0.3], means, [covariance, 2 * covariance]), COUNTS).best_prob
    rng = np.random.default_rng(1)
    draws = [rng.multivariate_normal(means[k], (k + 1) * covariance, n) for k, n in enumerate((1_400_000, 600_000))]
    assert list(found.values()) == pytest.approx(np.bincount(np.vstack(draws).argmax(axis=1)) / 2e6, abs=0.0015)


def test_arms_with_the_same_posterior_tie():
    design = {"endpoint": "continuous", "n_per_look": [60, 120], "arms": ARMS, "sigma": 1}
    data = {arm: {"n": 20, "mean": 0.1 * (arm != "usual")} for arm in ARMS}
    with pytest.warns(UserWarning, match="are tied"):
        result = ab.analyse(design, joint(normal_arms), {**RULES, "keep_best": [1]}, data)
    assert result.arms["outcome"].to_list()[1:] == ["tied", "tied"]


def test_with_no_sigma_the_sd_is_pooled_over_all_arms_and_the_output_says_so():
    design = {"endpoint": "continuous", "n_per_look": [60], "arms": ARMS}
    data = {
        arm: {"n": n, "mean": x, "sd": sd}
        for arm, n, x, sd in zip(ARMS, (11, 21, 31), (0, 1, 2), (1, 2, 3), strict=True)
    }
    found = ab.posterior(design, joint(normal_arms), data)
    sigma = np.sqrt((10 * 1 + 20 * 4 + 30 * 9) / 60)
    expected = ab.posterior({**design, "sigma": sigma}, {"default": ab.Normal(0, 10)}, data)
    assert found.against("low").interval() == pytest.approx(expected.against("low").interval())
    assert "pooled residual sd" in " ".join(repr(found).split())
    known = ab.posterior({**design, "sigma": sigma}, joint(normal_arms), data)
    assert known.against("low").interval() == pytest.approx(expected.against("low").interval())


def test_a_model_of_effects_takes_the_users_own_estimate():
    design = {"endpoint": "tte", "d_per_look": [100], "model": "cox"}
    found = ab.posterior(design, joint(normal_effects), {"estimate": -0.5, "standard_error": 1})
    assert found.prob_less(1) == pytest.approx(stats.norm.cdf(0, -0.25, 0.5**0.5))


@pytest.mark.parametrize("sigma", [{"sigma": 1}, {}])
def test_a_real_trials_prediction_is_the_conjugate_one(sigma):
    design = {"endpoint": "continuous", "n_per_look": [400, 1000]}
    decision = {"efficacy": {"threshold_prob": 0.975}, "futility": {"predictive_prob": 0.1}}
    data = {"c": {"n": 200, "mean": 0, "sd": 1}, "t": {"n": 200, "mean": 0.13, "sd": 1}}
    found = ab.analyse({**design, **sigma}, joint(normal_arms), decision, data)
    expected = ab.analyse({**design, "sigma": 1}, {"default": ab.Normal(0, 10)}, decision, data)
    assert found.predictive_prob == pytest.approx(expected.predictive_prob, abs=4 * found.predictive_standard_error)
    assert found.predictive_standard_error < 0.01

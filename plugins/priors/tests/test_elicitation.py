"""Priors from experts' quantiles."""

import tomllib

import numpy as np
import pytest
from scipy import special, stats

import adabay_core as ab

BELIEF = {0.05: 0.1, 0.5: 0.25, 0.95: 0.45}
RATIOS = {0.05: 0.5, 0.95: 1.2}
UNLINK = {"binary": special.expit, "count": np.exp, "tte": np.exp, "continuous": lambda y: 1e3 * y, "effect": np.array}
LEVELS = [0.01, 0.025, 0.05, 0.1, 0.25, 0.33, 0.5, 0.67, 0.75, 0.9, 0.95, 0.975, 0.99]


def random_quantiles(rng, endpoint, count):
    levels = np.sort(rng.choice(LEVELS, count, replace=False))
    steps = np.diff(special.ndtri(levels), prepend=-2.5) * rng.lognormal(0, 0.6, count)
    return levels, UNLINK[endpoint](rng.uniform(-6, 0) + rng.uniform(0.02, 0.8) * np.cumsum(steps))


@pytest.mark.parametrize("endpoint", UNLINK)
@pytest.mark.parametrize("count", range(2, 8))
def test_random_quantiles_are_met(endpoint, count):
    levels, values = random_quantiles(np.random.default_rng([count, *endpoint.encode()]), endpoint, count)
    prior = ab.elicit_prior(endpoint, dict(zip(levels, values, strict=True)))
    assert prior.cdf(values) == pytest.approx(levels, abs=1e-6 if count == 2 else 0.005)
    assert count > 2 or prior.ppf(levels) == pytest.approx(values, abs=1e-6)


@pytest.mark.parametrize(
    "quantiles", [{0.33: 5.2e-4, 0.975: 1.4}, {0.95: 0.00487, 0.99: 0.934}, {0.025: 8e-4, 0.05: 0.11}]
)
def test_two_quantiles_far_apart_are_met(quantiles):
    with pytest.warns(ab.AdabayWarning, match="far beyond any value"):
        prior = ab.elicit_prior("count", quantiles)
    assert prior.ppf(list(quantiles)) == pytest.approx(list(quantiles.values()), abs=1e-6)


def test_a_beta_is_recovered_with_its_size_and_its_data():
    prior = ab.elicit_prior("binary", {p: stats.beta(6, 14).ppf(p) for p in BELIEF}, size=50)
    assert (prior.components[0].a, prior.feedback.effective_size) == pytest.approx((6, 20))
    assert prior.feedback.predicted[0.95] == stats.betabinom(50, 6, 14).ppf(0.95) / 50
    assert prior.feedback.table["prior"].to_list() == pytest.approx(prior.feedback.table["asked"].to_list())
    assert "20.0 (patients)" in str(prior)


@pytest.mark.parametrize(
    ("endpoint", "options", "observe"),
    [
        ("count", {}, lambda rng, x: rng.poisson(100 * x) / 100),
        ("tte", {}, lambda rng, x: 100 / rng.gamma(100, 1 / x)),
        ("continuous", {"sigma": 9}, lambda rng, x: rng.normal(x, 0.9)),
        ("effect", {"sigma": 9}, lambda rng, x: rng.normal(x, 0.9)),
    ],
)
def test_predicted_data_agree_with_simulation(endpoint, options, observe):
    prior, rng = ab.elicit_prior(endpoint, [BELIEF, RATIOS], **options), np.random.default_rng(1)
    observed = observe(rng, prior.rvs(40_000, rng))
    assert len(prior.feedback.predicted) == 5
    for level, value in prior.feedback.predicted.items():
        assert np.mean(observed < value) - 0.01 < level < np.mean(observed <= value) + 0.01


def test_a_pool_averages_the_experts_distributions():
    experts, x = [BELIEF, {0.1: 0.3, 0.9: 0.6}], np.linspace(0, 1, 9)
    first, second = (ab.elicit_prior("binary", expert).cdf(x) for expert in experts)
    assert ab.elicit_prior("binary", experts, weights=[3, 1]).cdf(x) == pytest.approx(0.75 * first + 0.25 * second)


@pytest.mark.parametrize(
    "keys", ['"0.05" = 0.1, "0.5" = 0.25, "0.95" = 0.45', '0.05 = 0.1, 0.50 = 0.25, "0.95" = 0.45']
)
def test_a_file_may_quote_its_probabilities_or_not(keys):
    arms = tomllib.loads(f"t = {{ quantiles = {{ {keys} }}, robust_weight = 0.2 }}")
    expected = ab.robustify("binary", ab.elicit_prior("binary", BELIEF), weight=0.2)
    assert ab.set_prior("binary", arms).arms["t"] == expected


def test_ratios_become_a_prior_on_the_log_scale():
    prior = ab.set_prior("tte", effect={"quantiles": RATIOS, "scale": "ratio"}).effect
    assert np.exp(prior.ppf([0.05, 0.95])) == pytest.approx([0.5, 1.2])
    assert prior.feedback.table["prior"].to_list() == pytest.approx([0.5, 1.2])


def test_ratios_taken_as_logarithms_get_a_caution():
    design = ab.set_design("binary", n_per_look=[200], effect_scale="odds_ratio")
    prior, decision = (
        {"effect": {"quantiles": RATIOS, "robust_weight": 0.1}},
        ab.set_decision([{"threshold_prob": 0.9}]),
    )
    with pytest.warns(ab.AdabayWarning, match='scale = "ratio"'):
        ab.evaluate_design(design, prior, decision, {"theta_c": 0.3, "theta_t": 0.3})


def test_a_belief_about_ratios_is_checked_against_the_designs_scale():
    arms, decision = {"c": ab.Beta(1, 1), "t": ab.Beta(1, 1)}, ab.set_decision([{"threshold_prob": 0.9}])
    difference, ratios = ab.set_design("binary", n_per_look=[200]), {"quantiles": RATIOS, "scale": "ratio"}
    with pytest.raises(ab.InputError, match="effect_scale is 'risk_difference'"):
        ab.evaluate_design(difference, {"effect": ratios}, decision, {"theta_c": 0.3, "theta_t": 0.3})
    with pytest.raises(ab.InputError, match="effect_scale is 'risk_difference'"):
        ab.assurance(difference, arms, decision, {"c": 0.3, "effect": ratios})
    odds = ab.set_design("binary", n_per_look=[200], effect_scale="odds_ratio")
    with pytest.warns(ab.AdabayWarning, match='scale = "ratio"'):
        result = ab.assurance(odds, arms, decision, {"c": 0.3, "effect": {"quantiles": RATIOS}}, n_trials=100, seed=1)
    assert 'scale = "ratio"' in " ".join(result.notes)


def test_quantiles_that_are_missed_get_a_caution():
    with pytest.warns(ab.AdabayWarning, match="could not be met"):
        prior = ab.elicit_prior("binary", {0.1: 0.1, 0.5: 0.11, 0.9: 0.8}, n_components_max=1)
    assert prior.notes


@pytest.mark.parametrize(
    ("quantiles", "options", "message"),
    [
        ({0.05: 0.4, 0.95: 0.4}, {}, "out of order"),
        ({0.05: 0, 0.95: 0.4}, {}, "above 0 and below 1"),
        ({5: 0.1, 95: 0.4}, {}, "write 0.05"),
        ({"low": 0.1, 0.9: 0.4}, {}, "must be a probability"),
        ({"0.5": 0.1, 0.5: 0.4}, {}, "twice"),
        ([BELIEF, {0.5: 0.1}], {}, "expert 2.*two or more"),
        ([BELIEF, BELIEF], {"weights": [1]}, "one for each expert"),
        (BELIEF, {"scale": "ratio"}, "only for a prior on the effect"),
    ],
)
def test_bad_quantiles_are_refused(quantiles, options, message):
    with pytest.raises(ab.InputError, match=message):
        ab.elicit_prior("binary", quantiles, **options)


@pytest.mark.parametrize(
    ("endpoint", "quantiles", "options", "finding"),
    [
        ("binary", {0.5: 0.2, 0.6: 0.4, 0.8: 0.6, 0.9: 0.8}, {}, "below 0.0002.*probability of 0.01"),
        ("binary", {0.5: 0.8, 0.4: 0.6, 0.2: 0.4, 0.1: 0.2}, {}, "above 1 - 0.00025"),
        ("binary", {0.45: 0.1, 0.55: 0.9}, {}, "far beyond"),
        ("count", {0.5: 0.2, 0.6: 2}, {}, "below 0.0002,"),
        ("tte", [BELIEF, {0.5: 0.2, 0.6: 2}], {}, "Expert 2's.*far beyond"),
        ("continuous", {0.49: 0, 0.51: 1}, {}, "far beyond"),
        ("binary", {0.05: 0.3, 0.95: 0.3000001}, {}, "100% .* exactly 0.3,"),
        ("binary", {0.05: 0.1, 0.3: 0.3, 0.7: 0.30001, 0.95: 0.6}, {}, "exactly 0.3,"),
        ("count", {0.05: 2, 0.95: 2.000001}, {}, "exactly 2,"),
        ("continuous", {0.05: 70, 0.95: 70.00001}, {}, "exactly 70,"),
        ("continuous", {0.05: -0.001, 0.95: 0.001}, {"sigma": 10}, "almost exactly"),
        ("effect", {0.05: 0.8, 0.95: 0.80001}, {"scale": "ratio"}, "exactly 0.8,"),
    ],
)
def test_a_fit_that_nobody_could_believe_gets_a_caution(endpoint, quantiles, options, finding):
    with pytest.warns(ab.AdabayWarning, match=finding):
        assert ab.elicit_prior(endpoint, quantiles, **options).notes


@pytest.mark.parametrize(
    ("endpoint", "distribution"),
    [
        ("binary", stats.beta(0.5, 0.5)),
        ("binary", stats.beta(1, 1)),
        ("binary", stats.beta(2, 50_000)),
        ("binary", stats.beta(3000, 7000)),
        ("count", stats.gamma(0.5, scale=1e-4)),
        ("continuous", stats.norm(1e-7, 1e-8)),
        ("continuous", stats.norm(36.8, 0.02)),
    ],
)
@pytest.mark.parametrize("levels", [(0.05, 0.95), (0.25, 0.5, 0.75), (0.33, 0.67)])
def test_the_quantiles_of_an_ordinary_prior_get_none(endpoint, distribution, levels):
    assert not ab.elicit_prior(endpoint, {level: distribution.ppf(level) for level in levels}).notes


@pytest.mark.parametrize("gap", [1e-5, 1e-7, 1e-9])
@pytest.mark.parametrize(
    ("endpoint", "quantile"),
    [
        ("binary", lambda p: stats.binom.ppf(p, 100, 0.3) / 100),
        ("count", lambda p: stats.poisson.ppf(p, 30) / 100),
        ("tte", lambda p: 30 / stats.gamma.isf(p, 100)),
        ("continuous", lambda p: stats.norm.ppf(p, 0.3, 0.1)),
    ],
)
def test_a_certain_prior_predicts_the_sampling_distribution(endpoint, quantile, gap):
    options = {"sigma": 1} if endpoint == "continuous" else {}
    with pytest.warns(ab.AdabayWarning, match="almost exactly"):
        predicted = ab.elicit_prior(endpoint, {0.05: 0.3, 0.95: 0.3 + gap}, **options).feedback.predicted
    assert predicted == pytest.approx({level: quantile(level) for level in predicted}, rel=1e-4)


def test_certainty_at_the_parameters_own_limits_adds_nothing():
    assert ab.elicit_prior("binary", {0: 0, **BELIEF, 1: 1}) == ab.elicit_prior("binary", BELIEF)
    assert ab.elicit_prior("count", {0: 0, **BELIEF}) == ab.elicit_prior("count", BELIEF)
    with pytest.raises(ab.InputError, match="only at the parameter's own limits"):
        ab.elicit_prior("count", {**BELIEF, 1: 1})

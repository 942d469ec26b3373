import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import adabay_core as ab

CASES = {
    "binary": ([{"n": 30, "events": 0}, {"n": 20, "events": 3}], -1, special.expit),
    "count": ([{"exposure": 40.0, "events": 0}], -3, np.exp),
    "tte": ([{"exposure": 90.0, "events": 12}, {"exposure": 30.0, "events": 2}], -2, np.exp),
    "continuous": ([{"n": 20, "mean": 1.0, "sd": 2.0}, {"n": 9, "mean": -0.5, "sd": 1.5}], 0, lambda x: x),
}


def likelihood(study, x):
    if "mean" in study:
        return stats.norm.pdf(study["mean"], x, study["sd"] / study["n"] ** 0.5)
    events = study["events"]
    return stats.binom.pmf(events, study["n"], x) if "n" in study else stats.poisson.pmf(events, x * study["exposure"])


@pytest.mark.parametrize("endpoint", CASES)
def test_the_predictive_prior_agrees_with_importance_sampling(endpoint):
    studies, location, unlink = CASES[endpoint]
    prior = ab.map_prior(endpoint, pl.DataFrame(studies), tau_scale=0.5, mean_location=location, mean_sd=1.5)
    rng, n = np.random.default_rng(1), 10**6
    mu, tau = rng.normal(location, 1.5, n), np.abs(rng.normal(0, 0.5, n))
    weights = np.prod([likelihood(study, unlink(rng.normal(mu, tau))) for study in studies], axis=0)
    weights, new = weights / weights.sum(), unlink(rng.normal(mu, tau))
    for level, value, fitted, _ in prior.diagnostics.table.rows():
        assert weights @ (new < value) == pytest.approx(
            level, abs=4 * np.sqrt(weights**2 @ ((new < value) - level) ** 2)
        )
        assert abs(fitted - level) <= 5e-3


def test_with_no_heterogeneity_normal_studies_are_pooled():
    studies = [{"study": "A", "n": 10, "mean": 1e6}, {"study": "B", "n": 30, "mean": 1e6 + 4}]
    prior = ab.map_prior("continuous", studies, tau_scale=1e-6, sigma=2)
    assert (prior.mean() - 1e6, prior.std()) == pytest.approx((3, 2 / 40**0.5), rel=1e-4)


@pytest.mark.parametrize(
    ("endpoint", "studies", "message"),
    [
        ("binary", [{"n": 9, "events": 2}, {"n": 5, "events": 6}], "study 2.events is 6, but cannot exceed n"),
        ("binary", [], "list of dicts"),
        ("binary", [{"n": 9, "r": 2}], "lacks 'events'"),
        ("continuous", [{"n": 9, "mean": 2}], "lacks a positive sd"),
    ],
)
def test_bad_studies_are_refused(endpoint, studies, message):
    with pytest.raises(ab.InputError, match=message):
        ab.map_prior(endpoint, studies, tau_scale=1)


@given(st.floats(1.01, 1e4), st.floats(1.01, 1e4))
def test_one_component_is_worth_its_textbook_size(a, b):
    for method in ("elir", "moment"):
        sizes = [
            ab.effective_sample_size("binary", ab.Beta(a, b), method=method),
            ab.effective_sample_size("count", ab.Gamma(a, b), method=method),
            ab.effective_sample_size("tte", ab.Gamma(a, b), method=method),
            ab.effective_sample_size("continuous", ab.Normal(a, b), method=method, sigma=3 * b),
            ab.effective_sample_size("continuous", ab.NormalInverseGamma(0, b, a, 2), method=method),
        ]
        assert sizes == pytest.approx([a + b, b, a - (method == "elir"), 9, b], rel=1e-5)


def test_with_a_nearly_known_variance_a_joint_mixture_is_worth_its_normal_twin():
    normal = ab.Mixture([0.7, 0.3], [ab.Normal(0, 1), ab.Normal(1, 3)])
    joint = ab.Mixture([0.7, 0.3], [ab.NormalInverseGamma(0, 36, 1e5, 36e5), ab.NormalInverseGamma(1, 4, 1e5, 36e5)])
    expected = ab.effective_sample_size("continuous", normal, sigma=6)
    assert ab.effective_sample_size("continuous", joint) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(("endpoint", "prior"), [("binary", ab.Beta(5, 0.99)), ("count", ab.Gamma(0.5, 1))])
def test_elir_with_a_shape_below_one_says_why_and_offers_moments(endpoint, prior):
    with pytest.raises(ab.InputError, match="shape below 1.*method='moment'"):
        ab.effective_sample_size(endpoint, prior)


def test_the_vague_component_is_worth_one_unit_at_the_priors_centre():
    assert ab.robustify("tte", ab.Gamma(20, 400), weight=0.1).components[1] == ab.Gamma(1, 20)
    assert ab.robustify("continuous", ab.Normal(3, 1), weight=0.1, sigma=9).components[1] == ab.Normal(3, 9)
    assert ab.robustify("binary", ab.Beta(3, 9), weight=0).components == (ab.Beta(3, 9),)
    with pytest.raises(ab.InputError, match="sigma"):
        ab.robustify("continuous", ab.Normal(3, 1), weight=0.1)


def test_each_stated_form_equals_its_calls_and_takes_sigma_from_the_design():
    design, studies = ab.set_design("continuous", n_per_look=[10], sigma={"c": 4, "t": 5}), [{"n": 20, "mean": 1}]
    stated = {
        "c": {"Studies": studies, "tau_scale": 1, "robust_weight": 0.2},
        "t": {"distribution": "Student t", "df": 4, "location": 0, "scale": 2},
    }
    past = ab.map_prior("continuous", studies, tau_scale=1, sigma=4)
    called = {
        "c": ab.robustify("continuous", past, weight=0.2, sigma=4),
        "t": ab.fit_mixture("continuous", prior=stats.t(4, 0, 2)),
    }
    data = {arm: {"n": 5, "mean": 2} for arm in "ct"}
    assert ab.posterior(design, stated, data) == ab.posterior(design, called, data)
    with pytest.raises(ab.InputError, match="prior.t.distribution.*Did you mean 'log_normal'"):
        ab.posterior(design, {**called, "t": {"distribution": "log_norml"}}, data)

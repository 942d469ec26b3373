import itertools
import math
import types

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import adabay_core as ab
import adabay_count.hooks as count
from adabay_core.hookspecs import hookimpl
from designs import TARGETS

RNG = np.random.default_rng(1)


@pytest.mark.parametrize("name", TARGETS)
def test_a_fit_meets_its_tolerance_by_independent_quadrature(name):
    fit, density = ab.fit_mixture(**TARGETS[name]), TARGETS[name]["prior"]
    table, (low, high) = fit.diagnostics.table, fit.ppf([0, 1])
    edges = [low, *table["value"], high]
    pieces = np.array([integrate.quad(density, *ends, limit=200)[0] for ends in itertools.pairwise(edges)])
    levels = pieces.cumsum()[:-1] / pieces.sum()
    np.testing.assert_allclose(levels, table["quantile"], atol=2e-5)
    assert np.abs(fit.cdf(table["value"]) - levels).max() == pytest.approx(fit.diagnostics.max_tail_error, abs=2e-5)
    assert fit.diagnostics.max_tail_error <= TARGETS[name].get("tol_tail", 5e-3)


def test_the_reported_kl_is_the_divergence():
    target = stats.lognorm(0.5)
    with pytest.warns(ab.AdabayWarning, match=r"tol_tail is 0.005, .* largest tail error is 0.03"):
        fit = ab.fit_mixture("count", prior=target, n_components=1)
    expected = integrate.quad(lambda x: target.pdf(x) * np.log(target.pdf(x) / fit.pdf(x)), 1e-3, 60)[0]
    assert fit.diagnostics.kl == pytest.approx(expected, abs=1e-5)


@settings(max_examples=15)
@given(st.floats(-0.7, 5), st.floats(-0.3, 5), st.sampled_from(["binary", "count", "continuous"]))
def test_a_conjugate_density_is_recovered(first, second, endpoint):
    component = {"binary": ab.Beta, "count": ab.Gamma, "continuous": ab.Normal}[endpoint](10**first, 10**second)
    (fitted,) = ab.fit_mixture(endpoint, prior=lambda x: 1e-30 * component.distribution().pdf(x)).components
    assert attrs.astuple(fitted) == pytest.approx(attrs.astuple(component), rel=1e-3, abs=1e-5 * 10**second)


@pytest.mark.parametrize(
    ("endpoint", "target", "shift"), [("tte", stats.lognorm(0.8), 0), ("continuous", stats.gumbel_r(), 1000)]
)
@pytest.mark.parametrize("unit", [1e-9, 1e7])
def test_a_fit_does_not_depend_on_the_units(endpoint, target, shift, unit):
    plain, scaled = (ab.fit_mixture(endpoint, prior=f) for f in (target.pdf, lambda x: target.pdf(x / unit - shift)))
    x = target.ppf(np.linspace(0.01, 0.99, 20))
    assert len(scaled.weights) == len(plain.weights)
    np.testing.assert_allclose(scaled.cdf(unit * (x + shift)), plain.cdf(x), atol=1e-4)


def test_a_function_of_one_number_at_a_time_works():
    fit = ab.fit_mixture("count", prior=lambda x: math.exp(2 * math.log(x) - 5 * x) if x > 0 else 0)
    assert attrs.astuple(fit.components[0]) == pytest.approx((3, 5), rel=1e-5)


def test_draws_give_back_their_mixture():
    truth = ab.Mixture([0.7, 0.3], [ab.Beta(20, 60), ab.Beta(30, 10)])
    fit = ab.fit_mixture("binary", "c", prior=truth.rvs(50_000, 1))
    assert fit.weights == pytest.approx(truth.weights, abs=0.01)
    assert fit.diagnostics.kl < 0.01
    assert {"Target", "Fit", "Tail quantiles"} <= {text.get_text() for text in fit.plot().get_legend().get_texts()}


def test_a_joint_target_gives_back_its_normal_inverse_gamma():
    truth, family = ab.NormalInverseGamma(5, 4, 3, 20), "normal_inverse_gamma"
    variance = 20 / RNG.gamma(3, size=20_000)
    draws = np.column_stack((RNG.normal(5, np.sqrt(variance / 4)), variance))

    def density(mean, v):
        return stats.norm.pdf(mean, 5, np.sqrt(v / 4)) * stats.invgamma.pdf(v, 3, scale=20)

    fits = {
        1e-4: ab.fit_mixture("continuous", prior=density, family=family),
        4e-2: ab.fit_mixture("continuous", prior=draws, family=family, tol_tail=0.01),
        1e-2: ab.fit_mixture("continuous", prior=truth.distribution(), family=family, sigma=(20 / 3) ** 0.5),
    }
    for tolerance, fit in fits.items():
        assert attrs.astuple(fit.components[0]) == pytest.approx(attrs.astuple(truth), rel=tolerance)


@pytest.mark.filterwarnings("ignore:The fit misses")
@pytest.mark.parametrize("odd", [np.full(1000, 0.5), [40.0], [9.0] * 12])
def test_no_component_collapses_onto_ties_or_outliers(odd):
    fit = ab.fit_mixture("continuous", prior=[*RNG.normal(size=2000), *odd], tol_tail=1e-4)
    assert min(part.sd for part in fit.components) > 0.01


@pytest.mark.parametrize(
    ("endpoint", "prior", "message"),
    [
        ("binary", lambda x: x - 0.5, "negative"),
        ("binary", lambda x: np.where(x > 0.5, np.nan, 1), "NaN at 0.5"),
        ("binary", lambda x: 1 / x, "not integrable"),
        ("binary", lambda x: 1 / np.abs(x - 0.3), "not integrable"),
        ("count", lambda x: 1 / (1 + x), "not integrable"),
        ("continuous", np.exp, "not integrable"),
        ("continuous", lambda x: 1.0, "not integrable"),
        ("binary", stats.norm(0.3, 0.2), "outside the support"),
        ("binary", stats.binom(10, 0.2), "discrete"),
        ("binary", RNG.normal(size=100), "outside the support"),
        ("count", [*RNG.gamma(2, size=100), np.nan], "draw 101"),
        ("binary", [0.1, 0.2, 0.3], "too few"),
        ("binary", [0.2] * 500, "identical"),
        ("binary", "beta", "must be a density function"),
    ],
)
def test_what_is_no_distribution_is_refused(endpoint, prior, message):
    with pytest.raises(ab.InputError, match=message):
        ab.fit_mixture(endpoint, prior=prior)


def test_a_third_partys_family_can_be_fitted():
    @attrs.frozen
    class Exponential:
        family = "exponential"
        rate: float

        def distribution(self):
            return stats.expon(scale=1 / self.rate)

        @classmethod
        def fit(cls, x, weights, start):
            return cls(1 / (weights @ x))

    plugin = types.SimpleNamespace(**vars(count))
    plugin.describe_endpoint = hookimpl(
        lambda: attrs.evolve(count.describe_endpoint(), name="wait", families=[Exponential])
    )
    fit = ab.fit_mixture(ab.register_endpoint(plugin), prior=lambda x: 0.7 * np.exp(-x) + 0.03 * np.exp(-x / 10))
    assert [*fit.weights, *(part.rate for part in fit.components)] == pytest.approx([0.7, 0.3, 1, 0.1], rel=5e-3)

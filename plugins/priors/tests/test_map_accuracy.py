"""map_prior against quadratures that share none of its code or its method."""

import numpy as np
import pytest
from scipy import fft, special, stats

import adabay_core as ab
from adabay_priors.hierarchy import QUADRATURE_ERROR

ENDPOINTS = ("binary", "count", "tte", "continuous")


def tau_rule(scale, smallest, largest):
    """Gauss-Legendre nodes on panels that grow geometrically, and their log weights under the half-normal prior."""
    edges = np.append(0, np.geomspace(smallest, largest, int(1.5 * np.log(largest / smallest)) + 2))
    nodes, weights = np.polynomial.legendre.leggauss(7)
    half = np.diff(edges)[:, None] / 2
    tau = (edges[:-1, None] + half * (1 + nodes)).ravel()
    return tau, np.log(half * weights).ravel() - (tau / scale) ** 2 / 2


def normal_cdf(studies, scale, x):
    """With a flat prior on the mean, all but the integral over tau is in closed form."""
    n, means, sd = np.array([[study[key] for key in ("n", "mean", "sd")] for study in studies]).T
    means, x = means - means[0], x - means[0]
    tau = np.geomspace(1e-9 * scale, 10 * (scale + np.ptp(means)), 20_000)
    precisions = 1 / (sd**2 / n + tau[:, None] ** 2)
    total = precisions.sum(axis=1)
    mu = precisions @ means / total
    logs = (np.log(precisions) - precisions * (means - mu[:, None]) ** 2).sum(axis=1) - np.log(total)
    weights = special.softmax((logs - (tau / scale) ** 2) / 2 + np.log(tau))
    return stats.norm.cdf(x[:, None], mu, np.sqrt(1 / total + tau**2)) @ weights


def event_cdf(studies, scale, x):
    """On one fine, even grid of the link scale, where adding a normal is a product of Fourier transforms."""
    binary = "n" in studies[0]
    events, sizes = np.array([[study["events"], study["n" if binary else "exposure"]] for study in studies]).T
    rest, sd = (sizes - events + 0.5, 2) if binary else (sizes, 10)
    crude, error = np.log((events + 0.5) / rest), (events.sum() + 4) ** -0.5
    reach = 15 * scale + (3 if events.min() > 20 and rest.min() > 20 * binary else 8 * sd)
    low, span = crude.min() - reach, np.ptp(crude) + 2 * reach
    count = fft.next_fast_len(int(1.5 * span / error), real=True)
    y, omega = low + span * np.arange(count) / count, 2 * np.pi * np.arange(count // 2 + 1) / span
    logs = events[:, None] * y - sizes[:, None] * (np.logaddexp(0, y) if binary else np.exp(y))
    taper = special.ndtr((y - low) * 40 / reach - 7) * special.ndtr((low + span - y) * 40 / reach - 7)
    spectra, total = fft.rfft(np.exp(logs - logs.max(axis=1, keepdims=True)) * taper), 0
    for tau, log_weight in zip(*tau_rule(scale, min(error, scale) / 2, 8 * scale), strict=True):
        blur = np.exp(-((omega * tau) ** 2) / 2)
        each = fft.irfft(spectra * blur, count)
        posterior = np.where(each > 1e-13, each, 0).prod(axis=0) * np.exp(log_weight - (y / sd) ** 2 / 2)
        total = total + fft.rfft(posterior) * blur
    t = (special.logit(x) if binary else np.log(x)) - low
    waves = (np.exp(1j * np.outer(t, omega[1:])) - 1) / (1j * omega[1:])
    return (t + 2 * (waves @ total[1:]).real / total[0].real) / span


def draw_studies(endpoint, seed):
    rng = np.random.default_rng([ENDPOINTS.index(endpoint), seed])
    count = (1, 20, 2, 3, 1, int(rng.integers(4, 20)))[seed % 6]
    sizes = np.rint(10 ** rng.uniform(*np.sort(rng.uniform(1, 5, 2)), count))
    sizes[0] = (10**5, sizes[0], 10, sizes[0], sizes[0])[seed % 5]
    scale = 10 ** rng.uniform(-1.5, 0)
    shifts, unit = rng.normal(0, scale * rng.uniform(0, 1.5), count), 10 ** rng.uniform(-6, 6)
    if endpoint == "continuous":
        means = unit * (rng.choice([0, 1, -1]) * 10 ** rng.uniform(0, 7) + rng.normal(shifts, sizes**-0.5))
        return [{"n": int(n), "mean": x, "sd": unit} for n, x in zip(sizes, means, strict=True)], scale * unit
    if endpoint == "binary":
        events = rng.binomial(sizes.astype(int), special.expit(rng.uniform(-4, 3) + shifts))
        return [{"n": int(n), "events": int(k)} for n, k in zip(sizes, events, strict=True)], scale
    events = rng.poisson(sizes * np.exp(rng.uniform(-4, 0) + shifts))
    return [{"exposure": n * unit, "events": int(k)} for n, k in zip(sizes, events, strict=True)], scale


def check(endpoint, studies, scale, **options):
    prior = ab.map_prior(endpoint, studies, tau_scale=scale, **options)
    levels, values = (prior.diagnostics.table[name].to_numpy() for name in ("quantile", "value"))
    truth = (normal_cdf if endpoint == "continuous" else event_cdf)(studies, scale, values)
    assert truth == pytest.approx(levels, abs=QUADRATURE_ERROR)
    assert np.abs(prior.cdf(values) - truth).max() <= prior.diagnostics.max_tail_error <= prior.diagnostics.tol_tail
    return prior


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("endpoint", ENDPOINTS)
def test_the_prior_meets_its_tolerance_and_claims_no_less_error_than_it_has(endpoint, seed):
    check(endpoint, *draw_studies(endpoint, seed))


def test_one_normal_study_has_its_own_variance_and_twice_that_between_studies():
    prior = check("continuous", [{"n": 400, "mean": 2.4, "sd": 0.6}], 0.15)
    assert prior.std() == pytest.approx(0.2142, abs=1e-4)


def test_studies_far_more_varied_than_tau_scale_allows_are_still_integrated():
    check("continuous", [{"n": 10**5, "mean": mean, "sd": 1} for mean in (0, 5, 30)], 0.01)


@pytest.mark.parametrize(("endpoint", "size"), [("binary", "n"), ("count", "exposure")])
def test_studies_with_no_events_are_integrated_as_accurately(endpoint, size):
    check(endpoint, [{size: 50, "events": 0}, {size: 200, "events": 0}], 0.25)


def test_a_tolerance_finer_than_the_integrals_is_never_claimed():
    with pytest.warns(ab.AdabayWarning, match="known only to 0.0001"):
        ab.map_prior("binary", [{"n": 50, "events": 9}], tau_scale=0.1, tol_tail=1e-5, n_components=2)

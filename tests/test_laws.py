"""The samplers against SciPy's distributions."""

import numpy as np
import pytest
from scipy import stats

from adabay_core import laws
from adabay_core.hookspecs import Counts, Gaussian


def test_the_stream_is_splitmix64():
    # The first output of Vigna's reference code for the seed 1234567.
    assert laws._uniform(np.uint64(1234567), 1) == (6457827717110365317 >> 12) / 2**52


def test_box_muller_matches_numpy_on_the_same_uniforms():
    key, first, second = np.uint64(7), np.empty(500), np.empty(500)
    laws._box_muller(key, first, second)
    u, v = np.array([laws._uniform(key, i) for i in range(1000)]).reshape(-1, 2).T
    expected = np.sqrt(-2 * np.log1p(-u)) * np.exp(2j * np.pi * (v - 0.5))
    np.testing.assert_allclose(first + 1j * second, expected, atol=1e-13)


def test_normal_draws_are_normal_and_uncorrelated():
    z = (Gaussian(3.0, 2.0).draw(np.random.default_rng(1), 400_001) - 3) / 2
    assert stats.kstest(z, "norm").pvalue > 1e-4
    for lag in (1, 200_001):
        assert abs(np.corrcoef(z[lag:] ** 2, z[:-lag] ** 2)[0, 1]) < 4 / np.sqrt(200_000)


@pytest.mark.parametrize("mean", [0.01, 7, 1e6])
def test_counts_are_the_quantiles_of_their_uniforms(mean):
    first, last = max(0, int(mean - 9 * mean**0.5 - 30)), int(mean + 9 * mean**0.5 + 30)
    law = Counts.from_log_ratios(first, last, lambda k: np.log(mean / (k + 1)))
    key = laws._key(np.random.default_rng(1))
    expected = stats.poisson.ppf([laws._uniform(key, i) for i in range(300)], mean)
    assert law.draw(np.random.default_rng(1), 300).tolist() == expected.tolist()

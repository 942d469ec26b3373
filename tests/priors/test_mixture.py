import numpy as np
import pytest
from scipy import integrate, stats

import adabay_core as ab

MIXTURES = [
    ab.Mixture([0.3, 0.7], [ab.Beta(0.5, 3), ab.Beta(40, 20)]),
    ab.Mixture([0.3, 0.7], [ab.Gamma(2, 3), ab.Gamma(40, 20)]),
    ab.Mixture([0.3, 0.7], [ab.Normal(-2, 1), ab.Normal(1, 0.5)]),
    ab.Mixture([0.3, 0.7], [ab.NormalInverseGamma(-2, 1, 4, 4), ab.NormalInverseGamma(1, 3, 9, 2)]),
]


@pytest.mark.parametrize("mixture", MIXTURES, ids=lambda mixture: mixture.family)
def test_the_methods_describe_one_distribution(mixture):
    levels = np.array([1e-9, 0.2, 0.5, 0.999])
    np.testing.assert_allclose(mixture.cdf(mixture.ppf(levels)), levels, rtol=1e-9)
    assert integrate.quad(mixture.pdf, mixture.ppf(0.2), mixture.ppf(0.9))[0] == pytest.approx(0.7)
    assert tuple(mixture.ppf([0, 1])) == mixture.components[0].distribution().support()
    draws = mixture.rvs(100_000, random_state=1)
    assert stats.kstest(draws, mixture.cdf).pvalue > 1e-4
    assert (draws.mean(), draws.std()) == pytest.approx((mixture.mean(), mixture.std()), abs=0.02)


def test_rounded_weights_are_normalised_and_others_refused():
    assert ab.Mixture([0.333] * 3, [ab.Beta(1, 1)] * 3).weights == pytest.approx([1 / 3] * 3)
    with pytest.raises(ValueError, match="sum to 0.9"):
        ab.Mixture([0.3] * 3, [ab.Beta(1, 1)] * 3)


def test_heavy_tails_never_give_nan():
    cauchy = ab.Mixture([1], [ab.NormalInverseGamma(0, 1, 0.5, 1)])
    assert cauchy.std() == np.inf
    with pytest.raises(ab.InputError, match="too heavy"):
        cauchy.mean()

"""The beta distribution function against SciPy's."""

import numpy as np
import pytest
from scipy import special

from adabay_tte.tails import beta_cdf


def cases(low, high, n=3000):
    rng = np.random.default_rng(1)
    a, b = 10 ** rng.uniform(low, high, (2, n))
    return a, b, np.log(a / b) + rng.normal(size=n) * 2 * np.minimum(np.sqrt(1 / a + 1 / b), 20)


@pytest.mark.parametrize("powers", [(-10, 0), (-2, 3), (0, 7), (6, 7)])
def test_agrees_with_scipy(powers):
    a, b, x = cases(*powers)
    expected = np.where(x < 0, special.betainc(a, b, special.expit(x)), special.betaincc(b, a, special.expit(-x)))
    np.testing.assert_allclose(beta_cdf(a, b, x), expected, rtol=0, atol=5e-11)


def test_a_value_does_not_depend_on_its_neighbours():
    a, b, x = cases(0, 4, 100)
    assert beta_cdf(a, b, x).tolist() == [float(beta_cdf(*case)) for case in zip(a, b, x, strict=True)]


def test_an_argument_that_underflows_keeps_its_power():
    assert beta_cdf(1e-3, 1, -2000) == pytest.approx(np.exp(-2), rel=1e-12)

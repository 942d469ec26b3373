"""The difference of two t variables against closed forms and SciPy's adaptive quadrature."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special

from adabay_continuous.kernels import behrens_fisher


@pytest.mark.parametrize("n", [1, 64], ids=["direct", "tabulated"])
@given(st.floats(0, 6), st.floats(0, 6), st.floats(0, 3), st.floats(-6, 6))
def test_agrees_with_quadrature(n, first, second, ratio, margin):
    df1, df2, narrow = 10**first, 10**second, 10**-ratio

    def integrand(z):
        return special.stdtr(df1, margin - narrow * special.stdtrit(df2, special.ndtr(z))) * np.exp(-z * z / 2)

    expected = integrate.quad(integrand, -7.5, 7.5, points=range(-6, 7), epsabs=1e-11, limit=300)[0] / np.sqrt(
        2 * np.pi
    )
    np.testing.assert_allclose(behrens_fisher(np.full(n, margin), (1, narrow), (df1, df2)), expected, rtol=0, atol=1e-9)


def test_cauchy_scales_add():
    margin, scale = np.sinh(np.linspace(-30, 30, 101)), np.geomspace(1e-8, 1e8, 101)[::-1]
    expected = 0.5 + np.arctan(margin / (1 + scale)) / np.pi
    np.testing.assert_allclose(behrens_fisher(margin, (1, scale), (1, 1)), expected, rtol=0, atol=1e-11)


@pytest.mark.parametrize("df", [0.002, 0.5, 3, 1e7])
def test_a_negligible_normal_leaves_one_t(df):
    margin = np.linspace(-9, 9, 50)
    np.testing.assert_allclose(
        behrens_fisher(margin, (1e-9, 1), (None, df)), special.stdtr(df, margin), rtol=0, atol=1e-11
    )


def test_degrees_of_freedom_may_differ_between_trials():
    dfs = np.array([3.0, 8, 3, 20])
    one_by_one = [behrens_fisher(1.0, (1, 2), (df, 5)) for df in dfs]
    np.testing.assert_allclose(behrens_fisher(1.0, (1, 2), (dfs, 5)), one_by_one, atol=1e-14)

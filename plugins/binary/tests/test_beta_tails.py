"""The beta kernel against closed forms and SciPy's adaptive quadrature."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special

from adabay_binary.kernels import prob_greater

EDGES = {
    "risk_difference": lambda u, x: u + x,
    "risk_ratio": lambda u, x: u * x,
    "odds_ratio": lambda u, x: u * x / (1 - u + u * x),
}


def shapes(low, high):
    return st.floats(low, high).map(lambda power: 10**power)


def any_shapes(n, seed=1):
    return 10 ** np.random.default_rng(seed).uniform(-10, 9, n)


@given(st.tuples(*[shapes(-0.3, 4)] * 4), st.sampled_from(list(EDGES)), st.floats(0.02, 0.98), st.floats(0.02, 0.98))
def test_agrees_with_quadrature_over_the_control_quantile(values, scale, p, q):
    control, treatment = values[:2], values[2:]
    c, t = special.betaincinv(*control, p), special.betaincinv(*treatment, q)
    x = {"risk_difference": t - c, "risk_ratio": t / c, "odds_ratio": t / c * (1 - c) / (1 - t)}[scale]

    def integrand(level):
        edge = EDGES[scale](special.betaincinv(*control, level), x)
        return special.betaincc(*treatment, np.clip(edge, 0, 1))

    marks = special.betaincinv(*treatment, special.ndtr(np.array([-40, -6, -4, -2, 0, 2, 4, 6, 40])))
    back = -x if scale == "risk_difference" else 1 / x
    points = special.betainc(*control, np.clip(EDGES[scale](marks, back), 0, 1))
    # Piece by piece, on a graded mesh: over the whole interval, quad's own error can reach 1e-8.
    mesh = np.unique([0, 1, *points, *special.ndtr(np.arange(-7, 8))])
    expected = sum(
        integrate.quad(integrand, *ends, epsabs=1e-12, limit=200, full_output=1)[0] for ends in pairwise(mesh)
    )
    assert prob_greater(control, treatment, scale, x) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("x", [0, 1e-12, 1e-4, 0.3, 0.999])
def test_a_uniform_treatment_gives_the_partial_expectation_for_any_control(x):
    a, b = any_shapes((2, 300))
    expected = (1 - x) * special.betainc(a, b, 1 - x) - a / (a + b) * special.betainc(a + 1, b, 1 - x)
    np.testing.assert_allclose(prob_greater((a, b), (1, 1), "risk_difference", x), expected, rtol=0, atol=1e-11)


@pytest.mark.parametrize("x", [1, 1.000001, 2, 1e6, 1e100])
def test_power_laws_give_the_closed_form_ratio(x):
    control, treatment = any_shapes((2, 300))
    expected = treatment / (control + treatment) * x**-control
    np.testing.assert_allclose(
        prob_greater((control, 1), (treatment, 1), "risk_ratio", x), expected, rtol=0, atol=1e-10
    )


def test_equal_arms_tie_far_inside_the_margin():
    arm = tuple(any_shapes((2, 500)))
    np.testing.assert_allclose(prob_greater(arm, arm, "risk_difference", 0), 0.5, rtol=0, atol=1e-11)


@pytest.mark.parametrize(("scale", "x"), [("risk_difference", -0.2), ("risk_ratio", 0.01), ("odds_ratio", 3)])
def test_any_shapes_give_a_probability(scale, x):
    values = any_shapes((4, 3000))
    tails = prob_greater(values[:2], values[2:], scale, x)
    assert ((tails >= 0) & (tails <= 1)).all()


@given(st.tuples(*[shapes(-0.3, 5.5)] * 2), shapes(-1, 1), st.floats(-9, 9), st.booleans())
def test_the_series_at_no_effect_agrees_with_the_quadrature_beside_it(control, ratio, z, whole):
    spread = np.sqrt((1 + 1 / ratio) * (1 / control[0] + 1 / control[1]))
    values = np.array([*control, control[0] * ratio * np.exp(np.clip(z * spread, -3, 3)), control[1] * ratio])
    values = np.ceil(values) if whole else values
    series, quadrature = (prob_greater(values[:2], values[2:], "odds_ratio", x) for x in (1, 1 + 3e-16))
    assert series == pytest.approx(quadrature, abs=1e-11)

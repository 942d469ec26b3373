"""The gamma kernels against closed forms and SciPy's adaptive quadrature."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special

from adabay_count.kernels import prob_difference_greater, prob_log_ratio_greater

SHAPES = 10 ** np.random.default_rng(1).uniform(-10, 9, (2, 300))


@given(st.tuples(*[st.floats(-0.3, 4)] * 4), st.floats(0.02, 0.48), st.floats(0.52, 0.98))
def test_a_difference_agrees_with_quadrature_over_the_control_quantile(powers, p, q):
    a_c, b_c, a_t, b_t = 10 ** np.array(powers)
    x = special.gammaincinv(a_t, q) / b_t - special.gammaincinv(a_c, p) / b_c

    def integrand(level):
        return special.gammaincc(a_t, b_t * max(special.gammaincinv(a_c, level) / b_c + x, 0))

    marks = special.gammaincinv(a_t, special.ndtr(np.array([-40, -6, -4, -2, 0, 2, 4, 6]))) / b_t
    points = special.gammainc(a_c, b_c * np.maximum(marks - x, 0))
    # Piece by piece, on a graded mesh: over the whole interval, quad's own error can reach 1e-8.
    mesh = np.unique([0, 1, *points, *special.ndtr(np.arange(-7, 8))])
    expected = sum(
        integrate.quad(integrand, *ends, epsabs=1e-12, limit=200, full_output=1)[0] for ends in pairwise(mesh)
    )
    assert prob_difference_greater((a_c, b_c), (a_t, b_t), x) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("x", [1e-12, 1e-3, 1, 30])
def test_an_exponential_treatment_gives_the_laplace_transform_of_any_control(x):
    a, b = SHAPES
    expected = np.exp(-x - a * np.log1p(1 / b))
    np.testing.assert_allclose(prob_difference_greater((a, b), (1, 1), x), expected, rtol=0, atol=1e-11)


def test_a_vanishing_difference_meets_the_closed_form_ratio():
    a = 1 + SHAPES[0]
    control, treatment = (a, a), (a + np.sqrt(a), a)
    expected = prob_log_ratio_greater(control, treatment, 0)
    np.testing.assert_allclose(prob_difference_greater(control, treatment, 1e-18), expected, rtol=0, atol=1e-10)


def test_any_shapes_give_a_probability():
    values = 10 ** np.random.default_rng(2).uniform(-10, 9, (4, 3000))
    tails = prob_difference_greater(values[:2], values[2:], 0.01)
    assert ((tails >= 0) & (tails <= 1)).all()


def test_vague_priors_keep_mass_beyond_the_range_of_floats():
    # For tiny equal shapes a, the log ratio is close to a Laplace variable of scale 1 / a.
    assert prob_log_ratio_greater((1e-3, 1), (1e-3, 1), 2000) == pytest.approx(np.exp(-2) / 2, rel=1e-5)

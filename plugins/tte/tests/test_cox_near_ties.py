"""A real trial's times that differ only by rounding are ties."""

import numpy as np
import polars as pl
import pytest

import adabay_core as ab
from adabay_tte import cox


def fitted(times):
    frame = pl.DataFrame({"arm": ["c", "t"] * 20, "time": times, "event": [1, 1, 1, 0, 1] * 8})
    design = ab.set_design("tte", d_per_look=[32], model="cox")
    post = ab.posterior(design, {"effect": ab.Normal(0, 10)}, ab.read_trial_data(frame, "tte", design=design))
    return post.estimate, post.standard_error


@pytest.mark.parametrize("unit", [1, 3e9])
def test_times_found_by_subtraction_give_the_fit_of_the_exact_times(unit):
    rng = np.random.default_rng(1)
    entry, exact = rng.uniform(50, 70, 40).round(1), rng.integers(1, 5, 40) / 10
    times = (entry + exact) - entry
    assert len(set(times)) > len(set(exact))
    assert fitted(times * unit) == pytest.approx(fitted(exact), abs=1e-9)


def test_only_gaps_within_the_tolerance_are_closed():
    times = np.array([2 + 1e-8, 1, 2, 2 + 2e-8, 1 + 1e-6])
    assert cox.with_near_ties_merged(times).tolist() == [2, 1, 2, 2, 1 + 1e-6]

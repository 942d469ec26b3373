"""The worst type I error of a single arm, and of a trial whose aim is equivalence."""

import numpy as np
import pytest
from scipy import stats

import adabay_core as ab
from adabay_core.evaluate.worst_case import default_worst_case
from adabay_core.inputs.plan import Plan
from adabay_core.inputs.scenario import as_scenario
from adabay_core.rules.stopping import StoppingRule
from adabay_core.workers.settings import Settings

EXTERNAL = ab.set_design("continuous", n_per_look=[100], sigma=5, arms=["t"])
PRIOR = {"c": ab.Normal(0, 0.3), "t": ab.Normal(0, 1e4)}
BETTER = ab.set_decision({"threshold_prob": 0.975})
TWO_ARMS, FLAT = ab.set_design("binary", n_per_look=[60, 120]), dict.fromkeys("ct", ab.Beta(1, 1))
WITHIN = ab.set_decision({"threshold_effect": [-0.25, 0.2], "threshold_prob": 0.9})


def by_default(design, prior, decision, null):
    plan, settings = Plan.read(design, prior, decision, None), Settings.read("auto", None, None, 1, None, False, False)
    return default_worst_case(StoppingRule(plan), [as_scenario(null, plan.design, None)], settings)


def external_error(control):
    return stats.norm.sf(stats.norm.ppf(0.975) * np.hypot(0.3, 0.5), control, 0.5)


@pytest.mark.parametrize("options", [{}, {"method": "simulate", "n_trials": 4000, "seed": 1}])
def test_an_external_control_matches_the_normal_formula(options):
    worst = ab.max_type_i_error(EXTERNAL, PRIOR, BETTER, (-0.5, 0.5), **options)
    assert (worst.control, worst.effect) == (0.5, {"mu_t": 0.5})
    assert worst.alpha == pytest.approx(external_error(0.5), abs=1e-7 + 4 * worst.oc.standard_error["alpha"])
    assert worst.curve["mu_c"].to_list() == worst.curve["mu_t"].to_list()
    assert set(worst.curve["effect"]) == {0}
    assert "mu_c = 0.5" in " ".join(repr(worst).split())
    assert "true control" in worst.plot().get_xlabel().lower()


def test_an_external_controls_default_range_is_the_middle_of_its_prior():
    worst = by_default(EXTERNAL, PRIOR, BETTER, {"mu_t": 0})
    assert worst.alpha == pytest.approx(external_error(stats.norm.ppf(0.975, 0, 0.3)), abs=1e-7)
    assert "central 95%" in worst.notes[0]


def test_a_goal_has_no_range():
    design, prior = ab.set_design("binary", n_per_look=[40], goal=0.2, delta_null=0.1), {"t": ab.Beta(1, 1)}
    with pytest.raises(ab.InputError, match=r"fixed goal of 0\.2.*theta_t = 0\.3"):
        ab.max_type_i_error(design, prior, BETTER, (0.1, 0.3))
    assert by_default(design, prior, BETTER, {"theta_t": 0.3}) is None


def test_an_equivalence_aim_is_searched_at_both_ends():
    worst = ab.max_type_i_error(TWO_ARMS, FLAT, WITHIN, (0.3, 0.6))
    nulls = [{"theta_c": x, "theta_t": x + end} for x in np.linspace(0.3, 0.6, 61) for end in (-0.25, 0.2)]
    plain = ab.evaluate_grid(TWO_ARMS, FLAT, WITHIN, nulls)["alpha"].max()
    assert plain - 1e-7 <= worst.alpha < plain * 1.01
    assert {"Effect at -0.25", "Effect at 0.2"} <= set(worst.plot().get_legend_handles_labels()[1])
    assert set(by_default(TWO_ARMS, FLAT, WITHIN, nulls[0]).curve["effect"]) == {-0.25, 0.2}


def test_an_end_that_is_impossible_over_the_whole_range_is_left_out():
    assert set(ab.max_type_i_error(TWO_ARMS, FLAT, WITHIN, (0.1, 0.2)).curve["effect"]) == {0.2}


def test_the_null_of_two_intervals_does_not_depend_on_their_order():
    design, prior = ab.set_design("continuous", n_per_look=[200], sigma=3), {"default": ab.Normal(0, 100)}
    wide, narrow = ab.Criterion([-3, 2], 0.95), ab.Criterion([-1, 2.5], 0.6)
    found = [
        ab.max_type_i_error(design, prior, {"efficacy": rule}, (0, 1)).alpha
        for rule in ([wide, narrow], [narrow, wide])
    ]
    at_the_end = ab.evaluate_design(design, prior, {"efficacy": [wide, narrow]}, {"mu_c": 0, "mu_t": -1}).alpha
    assert found == pytest.approx([at_the_end] * 2, abs=1e-3)

"""Sizes, times and estimates that follow from a design, against values worked out by hand."""

import numpy as np
import pytest

import adabay_core as ab
from adabay_core.inputs.plan import Plan
from reference import EXAMPLES

FLAT, VAGUE, RUN = {"default": ab.Beta(1, 1)}, {"default": ab.Gamma(0.001, 0.001)}, {"n_trials": 4000, "seed": 1}
FIVE = {"arms": list("cabde"), "on_drop": "shrink"}
AT_THE_END = [[], [{"threshold_prob": 0.975}]]


def alike(stem, value, arms="cabde"):
    return {f"{stem}_{arm}": value for arm in arms}


def test_a_look_after_each_patient_leaves_three_arms_balanced():
    design = {"endpoint": "binary", "arms": ["c", "a", "b"], "n_per_look": list(range(51, 151))}
    effect = {**alike("theta", 0.3, "ca"), "theta_b": 0.6}
    oc = ab.evaluate_design(design, FLAT, {"efficacy": {"threshold_prob": 0.995}}, effect, **RUN)
    assert np.ptp(oc.by_arm["expected_size"]) < 1
    assert 0.75 < oc.eff_prob < 0.85


@pytest.mark.parametrize("prior", [FLAT, {"effect": ab.Normal(0, 2)}])
def test_three_identical_doses_are_each_selected_a_third_of_the_time(prior):
    design = {"endpoint": "binary", "arms": list("cabd"), "n_per_look": [400], "effect_scale": "odds_ratio"}
    oc = ab.evaluate_design(design, prior, {"efficacy": AT_THE_END[1]}, alike("theta", 0.3, "cabd"), n_trials=40_000)
    assert oc.by_arm["selected_prob"][1:] == pytest.approx([1 / 3] * 3, abs=0.0095)


def test_keep_best_drops_each_of_three_identical_doses_as_often():
    design = {"endpoint": "binary", "arms": list("cabd"), "n_per_look": [80, 100]}
    oc = ab.evaluate_design(
        design, FLAT, {"efficacy": AT_THE_END, "keep_best": [1]}, alike("theta", 0.2, "cabd"), **RUN
    )
    assert oc.by_arm["futility_prob"][1:] == pytest.approx([2 / 3] * 3, abs=0.03)


def even_exposure(n, rng):
    return np.arange(1, n + 1) / 120


# Ten patients enter a month, so 1,200 months have accrued at month 16, when 160 have entered.
FLOWS = [{"rate": 120, "follow_up": 12}, {"model": "callback", "callback": even_exposure, "follow_up": 12}]
COUNTS = {"endpoint": "count", "exposure_per_look": [1200, 6000]}


@pytest.mark.parametrize("accrual", FLOWS)
@pytest.mark.parametrize("method", ["exact", "simulate"])
def test_a_count_trial_that_stops_enrolling_ends_a_follow_up_after_its_last_entry(accrual, method):
    decision = {"efficacy": AT_THE_END, "stop_enrolment": [{"predictive_prob": 0.5}]}
    oc = ab.evaluate_design(COUNTS, VAGUE, decision, {"lambda_c": 0.1, "lambda_t": 0.5}, accrual, method=method)
    assert (oc.expected_enrolled, oc.expected_duration) == pytest.approx((160, 16 + 12))


@pytest.mark.parametrize("accrual", FLOWS)
def test_a_count_trial_that_shrinks_ends_a_follow_up_after_its_last_entry(accrual):
    decision, exposure = {"efficacy": AT_THE_END, "keep_best": [1]}, 1920 + 4080 * 2 / 5
    oc = ab.evaluate_design(COUNTS | FIVE, VAGUE, decision, alike("lambda", 0.2), accrual, n_trials=50)
    assert (oc.expected_sample_size, oc.expected_duration) == pytest.approx((exposure, exposure / 120 + 12))


def test_exposure_accrues_more_slowly_once_a_shrunken_trial_has_closed_its_recruitment():
    design = {**COUNTS, **FIVE, "exposure_per_look": [1200, 5000, 6000]}
    decision = {"efficacy": [[], *AT_THE_END], "keep_best": [1, 1]}
    oc = ab.evaluate_design(design, VAGUE, decision, alike("lambda", 0.2), FLOWS[0], n_trials=50)
    # The last patient leaves at 41.6. In the last t months, 10 t² / 2 of exposure accrue, and look 2 lacks 400.
    assert oc.time_at_look == pytest.approx((16, 41.6 - np.sqrt(80), 41.6))


@pytest.mark.parametrize(
    ("accrual", "time", "enrolled"),
    [({"rate": 10}, 54.2, 542), ({"model": "piecewise", "rate": [10, 20], "breakpoints": [60]}, 54.2, 542)],
)
def test_recruitment_keeps_its_pace_when_arms_close(accrual, time, enrolled):
    """Look 1 has 370 entries. Two fifths of the next 130 places are filled, so look 2 sees 422, with 120 pending."""
    design = {"endpoint": "binary", "n_per_look": [250, 500, 1000], **FIVE}
    decision = {"efficacy": [[], [{"threshold_prob": 0}], [{"threshold_prob": 0.9}]], "keep_best": [1, 1]}
    oc = ab.evaluate_design(design, FLAT, decision, alike("theta", 0.2), {**accrual, "follow_up": 12}, n_trials=50)
    assert (oc.expected_sample_size, oc.expected_enrolled) == (422, pytest.approx(enrolled))
    assert oc.expected_duration == pytest.approx(time)


@pytest.mark.parametrize(
    ("design", "decision", "largest"),
    [
        ({}, {"keep_best": [1]}, 350),
        ({}, {}, 500),
        ({"on_drop": "reallocate"}, {"keep_best": [1]}, 500),
        ({"n_per_look": [300, 600], "allocation_ratio": [1, 1, 2, 1]}, {"keep_best": [1]}, 450),
        ({"open_looks": {arm: [1, 1] for arm in "abde"}}, {}, 250),
        ({"control": False, "n_per_look": [250, 500, 750]}, {"efficacy": {"best_prob": 0.9}, "keep_best": [1, 1]}, 300),
    ],
)
def test_the_largest_size_allows_for_arms_that_must_close(design, decision, largest):
    design = {"endpoint": "binary", "n_per_look": [250, 500], **FIVE, **design}
    assert Plan.read(design, FLAT, {"efficacy": {"threshold_prob": 0.99}, **decision}, None).max_size == largest


def test_a_platforms_false_successes_count_at_the_look_where_they_come():
    trial = ab.load_design(EXAMPLES / "platform.toml")
    oc = ab.evaluate_design(trial.design, trial.prior, trial.decision, trial.scenarios["null"], n_trials=20_000)
    assert np.cumsum(oc.fwer_at_look)[:3] == pytest.approx([0.019, 0.032, 0.052], abs=0.006)
    assert (sum(oc.fwer_at_look), sum(oc.first_eff_prob_at_look)) == pytest.approx((oc.fwer, oc.eff_prob))


@pytest.mark.parametrize(
    ("design", "prior", "effect"),
    [
        ({"endpoint": "binary", "n_per_look": [1000, 2000]}, FLAT, {"theta_c": 0.1, "theta_t": 0.2}),
        (
            {"endpoint": "binary", "n_per_look": [500, 2000], "effect_scale": "odds_ratio", "allocation": "simple"},
            FLAT,
            {"theta_c": 0.1, "theta_t": 0.3},
        ),
        (
            {"endpoint": "count", "exposure_per_look": [900, 2000], "enrolled_per_look": [1500, 2000]},
            VAGUE,
            {"lambda_c": 0.1, "lambda_t": 0.2},
        ),
    ],
)
def test_under_drift_the_estimate_is_unbiased_for_the_trials_average_effect(design, prior, effect):
    oc = ab.evaluate_design(design, prior, {"efficacy": AT_THE_END}, {**effect, "drift": [0, 1]}, estimates=True, **RUN)
    assert oc.estimates["bias"] == pytest.approx(0, abs=4 * oc.standard_error["estimates"]["bias"])
    assert oc.estimates["coverage"] == pytest.approx(0.95, abs=0.014)
    assert "average effect" in " ".join(str(oc).split())


def test_the_bias_of_earlier_controls_under_drift_still_shows():
    design = {"endpoint": "continuous", "sigma": 1, "arms": list("cab"), "n_per_look": [200, 500]}
    design |= {"open_looks": {"b": [2, 2]}, "controls": "all"}
    effect = {**alike("mu", 0, "cab"), "drift": [0, 1]}
    oc = ab.evaluate_design(
        design, {"default": ab.Normal(0, 100)}, {"efficacy": AT_THE_END}, effect, estimates=True, **RUN
    )
    assert (oc.estimates["a"]["bias"], oc.estimates["b"]["bias"]) == pytest.approx((0, 0.5), abs=0.008)


@pytest.mark.parametrize("method", ["exact", "simulate"])
@pytest.mark.parametrize("treatment", [0, 1])
def test_a_true_effect_at_the_end_of_its_range_can_be_estimated(method, treatment):
    design, effect = {"endpoint": "binary", "n_per_look": [40]}, {"theta_c": 1 - treatment, "theta_t": treatment}
    oc = ab.evaluate_design(design, FLAT, {"efficacy": AT_THE_END[1]}, effect, estimates=True, method=method)
    assert oc.estimates == pytest.approx(
        {"bias": (1 - 2 * treatment) * 2 / 22, "rmse": 2 / 22, "coverage": 0}, abs=1e-9
    )


def test_a_summary_leads_with_the_enrolment_and_says_whom_the_estimate_leaves_out():
    design = {"endpoint": "binary", "n_per_look": [40, 100], "enrolled_per_look": [80, 100]}
    effect = {"theta_c": 0.3, "theta_t": 0.6}
    text = " ".join(str(ab.evaluate_design(design, FLAT, {"efficacy": AT_THE_END[1]}, effect, estimates=True)).split())
    assert text.index("Expected enrolment") < text.index("Expected size")
    assert "leaves out any outcomes that are pending" in text

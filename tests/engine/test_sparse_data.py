"""The caution on the normal approximation counts each comparison's sparser arm."""

import re

import numpy as np
import polars as pl
import pytest
from scipy import stats

import adabay_core as ab
from adabay_core.hookspecs import Regression

PRIOR = {"effect": ab.Normal(0, 2)}
DECISION = {"efficacy": [{"threshold_prob": 0.975}]}
BINARY = {"endpoint": "binary", "n_per_look": [200], "effect_scale": "odds_ratio"}
COUNT = {"endpoint": "count", "exposure_per_look": [200], "effect_scale": "rate_ratio"}
TTE = {"endpoint": "tte", "d_per_look": [40]}
ORDINAL = {"endpoint": "ordinal", "n_per_look": [200], "levels": 4}


def events(size, control, treatment):
    return {"c": {size: 100, "events": control}, "t": {size: 100, "events": treatment}}


def levels(control, treatment):
    return {arm: {"n": sum(counts), "counts": counts} for arm, counts in (("c", control), ("t", treatment))}


@pytest.mark.parametrize(
    ("design", "data", "count"),
    [
        (BINARY, events("n", 30, 2), 2),
        (BINARY, events("n", 60, 97), 3),
        (BINARY, events("n", 0, 100), 0),
        (COUNT, events("exposure", 4, 60), 4),
        (TTE, events("exposure", 20, 0), 0),
        (ORDINAL, levels([25, 25, 25, 25], [1, 97, 1, 1]), 3),
        (ORDINAL, levels([50, 48, 2, 0], [0, 1, 49, 50]), 1),
        ({**ORDINAL, "levels": 2}, levels([60, 40], [3, 97]), 3),
    ],
)
def test_a_sparse_arm_gets_a_caution_however_full_the_other_is(design, data, count):
    with pytest.warns(ab.AdabayWarning, match=rf"fewer than 5 .*sparser arm \({count}\)"):
        assert repr(ab.posterior(design, PRIOR, data)).startswith("CAUTION")


@pytest.mark.parametrize(
    ("design", "data"),
    [
        (BINARY, events("n", 5, 95)),
        (COUNT, events("exposure", 5, 9)),
        (TTE, events("exposure", 20, 8)),
        (ORDINAL, levels([40, 30, 20, 10], [0, 30, 30, 40])),
        (
            {**ORDINAL, "effect_scale": "utility_difference", "utilities": [0, 1, 2, 3]},
            levels([50, 50, 0, 0], [0, 0, 50, 50]),
        ),
    ],
)
def test_arms_with_enough_events_get_none(design, data):
    assert ab.posterior(design, PRIOR, data).fit.notes == ()


@pytest.mark.parametrize(("treated", "controls"), [(1, 9), (0, 20)])
def test_a_cox_analysis_counts_the_sparser_arm(treated, controls):
    design = {**TTE, "d_per_look": [treated + controls], "model": "cox", "alternative": "less"}
    seen = np.concatenate([np.arange(100) < count for count in (controls, treated)])
    frame = pl.DataFrame(
        {"arm": ["c"] * 100 + ["t"] * 100, "time": np.where(seen, 1 + np.arange(200) / 50, 9), "event": seen * 1}
    )
    with pytest.warns(ab.AdabayWarning, match=rf"events in the sparser arm \({treated}\)"):
        assert repr(ab.analyse(design, PRIOR, DECISION, ab.read_trial_data(frame, "tte"))).startswith("CAUTION")


def test_each_sparse_arm_is_named_and_keeps_its_caution():
    data = {arm: {"n": 100, "events": count} for arm, count in {"c": 30, "a": 3, "b": 25, "d": 1}.items()}
    with pytest.warns(ab.AdabayWarning, match=r"estimate of 'd' .*\(1\).* holds for 'a' \(3\)\.$"):
        result = ab.posterior({**BINARY, "arms": list(data)}, PRIOR, data)
    assert [repr(result.against(arm)).startswith("CAUTION") for arm in "abd"] == [True, False, True]


def test_a_plugin_that_counts_both_arms_keeps_its_limit():
    assert (Regression(name="a model").fewest, Regression(name="a model").counted) == (10, "events")


def share_cautioned(design, decision, effect, match, **more):
    with pytest.warns(ab.AdabayWarning, match=match) as given:
        ab.evaluate_design(design, PRIOR, decision, effect, n_trials=200, seed=1, **more)
    return int(re.match(r"About (\d+)%", str(given[0].message))[1]) / 100


def test_an_evaluation_counts_the_sparser_arm():
    share = share_cautioned(BINARY, DECISION, {"theta_c": 0.3, "theta_t": 0.04}, "sparser arm")
    assert share == pytest.approx(stats.binom.cdf(4, 100, 0.04), abs=0.14)


def test_trials_that_stop_early_because_an_arm_is_sparse_are_counted():
    """A quarter of trials have a sparse arm at the first look, and those are the ones that stop there."""
    design = {**BINARY, "n_per_look": [200, 2000], "alternative": "less"}
    decision = {"efficacy": [{"threshold_prob": 0.995}]}
    counts = np.arange(101)
    c, t = np.meshgrid(counts, counts[1:5])
    c = np.clip(c, 1, 99)
    variance = 1 / c + 1 / (100 - c) + 1 / t + 1 / (100 - t)
    z = np.log(c * (100 - t) / (t * (100 - c))) / np.sqrt(variance * (1 + variance / 4))
    expected = (
        stats.binom.pmf(counts[1:5], 100, 0.06) @ (z > stats.norm.ppf(0.995)) @ stats.binom.pmf(counts, 100, 0.15)
    )
    share = share_cautioned(design, decision, {"theta_c": 0.15, "theta_t": 0.06}, "sparser arm")
    assert share == pytest.approx(expected, abs=0.08)


def test_an_arm_that_closes_early_is_counted_at_its_own_look():
    design = {**BINARY, "arms": ["c", "a", "b"], "n_per_look": [300, 900]}
    decision = {"efficacy": [[], DECISION["efficacy"]], "futility": [{"threshold_prob": 0.9}]}
    share = share_cautioned(design, decision, {"theta_c": 0.3, "theta_a": 0.04, "theta_b": 0.4}, "comparison of 'a'")
    assert share == pytest.approx(stats.binom.cdf(4, 100, 0.04), abs=0.14)


def test_a_late_arm_counts_only_its_own_events_and_its_concurrent_controls():
    design = {**TTE, "arms": ["c", "a", "late"], "open_looks": {"late": [2, 2]}, "d_per_look": [200, 230]}
    decision, effect = {"efficacy": [[], DECISION["efficacy"]]}, {f"lambda_{arm}": 0.05 for arm in design["arms"]}
    assert share_cautioned(design, decision, effect, "comparison of 'late'", accrual={"rate": 30}) > 0.95
    design["d_per_look"] = [200, 900]
    oc = ab.evaluate_design(design, PRIOR, decision, effect, accrual={"rate": 30}, n_trials=50, seed=1)
    assert "approximation" not in repr(oc.notes)


def test_a_cache_and_an_assurance_get_the_caution_too():
    design = {"endpoint": "binary", "n_per_look": [60], "effect_scale": "odds_ratio"}
    prior, rule = {"effect": ab.Normal(0, 2)}, {"efficacy": {"threshold_prob": 0.975}}
    cache = ab.build_cache(design, prior, {"theta_c": 0.05, "theta_t": 0.1}, n_trials=200)
    with pytest.warns(ab.AdabayWarning, match="normal approximation"):
        ab.evaluate_design(cache, rule)
    with pytest.warns(ab.AdabayWarning, match="normal approximation"):
        ab.assurance(design, prior, rule, {"c": 0.05, "t": ab.Beta(5, 45)}, n_trials=200)

"""Thresholds on the wrong scale, and rules of ranks that every arm can meet."""

import pytest

import adabay_core as ab
from reference import EXAMPLES

pytestmark = pytest.mark.filterwarnings("ignore::adabay_core.AdabayWarning")

TRIALS = {
    "binary": ({"n_per_look": [100, 200]}, ab.Beta(1, 1), "theta", 0.3),
    "continuous": ({"n_per_look": [100, 200], "sigma": 10}, ab.Normal(0, 100), "mu", 5),
    "count": ({"exposure_per_look": [100, 200]}, ab.Gamma(1, 1), "lambda", 0.4),
    "tte": ({"d_per_look": [20, 40]}, ab.Gamma(1, 1), "lambda", 0.1),
}
FAR = "far on the null's side"


def notes(endpoint, decision, control=None, **options):
    sizes, prior, stem, value = TRIALS[endpoint]
    design = {"endpoint": endpoint, **sizes, **options}
    effect = {f"{stem}_{arm}": control or value for arm in design.get("arms", "t" if "goal" in design else "ct")}
    accrual = {"rate": 20} if endpoint == "tte" else None
    settings = {"n_trials": 10, "seed": 1, "method": "simulate"}
    return " ".join(ab.evaluate_design(design, {"default": prior}, decision, effect, accrual, **settings).notes)


def at(*thresholds, level=0.975):
    return [{"threshold_effect": x, "threshold_prob": level} for x in thresholds]


def test_a_ratios_threshold_left_on_its_logarithms_scale_gets_a_caution(adabay, tmp_path):
    text = (EXAMPLES / "checkmate141.toml").read_text()
    (path := tmp_path / "trial.toml").write_text(
        text.replace("[design]", '[design]\neffect_scale = "log_hazard_ratio"')
    )
    out = adabay("evaluate", path, "--n-trials", 20)[1]
    assert out.startswith("CAUTION: The efficacy rule tests P(log hazard ratio < 1)")


@pytest.mark.parametrize(
    ("endpoint", "threshold", "options"),
    [
        ("tte", 1, {"effect_scale": "log_hazard_ratio", "alternative": "less"}),
        ("tte", -1, {"effect_scale": "log_hazard_ratio"}),
        ("tte", 13, {"alternative": "less", "delta_null": 1.3}),
        ("count", 0.7, {"effect_scale": "rate_difference", "alternative": "less"}),
        ("count", -1, {"effect_scale": "rate_difference"}),
        ("count", 1, {"effect_scale": "log_rate_ratio", "alternative": "less", "arms": ["c", "a", "b"]}),
        ("binary", 0.05, {"effect_scale": "odds_ratio"}),
        ("binary", 0.8, {"alternative": "less"}),
        ("binary", 0.3, {"alternative": "less", "goal": 0.3}),
        ("binary", -0.1, {"n_per_look": [8000]}),
        ("continuous", -12, {}),
        ("continuous", 1, {"effect_scale": "standardised_mean_difference", "alternative": "less"}),
    ],
)
def test_an_efficacy_threshold_far_on_the_nulls_side_gets_a_caution(endpoint, threshold, options):
    assert FAR in notes(endpoint, {"efficacy": at(threshold)}, **options)


def test_one_look_with_a_far_threshold_is_enough():
    assert FAR in notes("binary", {"efficacy": [at(-0.5), at(0)]})


def test_a_futility_rule_that_can_never_hold_gets_a_caution():
    decision = {"efficacy": at(0), "futility": at(1, level=0.9)}
    assert "hardly ever" in notes("tte", decision, effect_scale="log_hazard_ratio", alternative="less")


def test_an_interval_of_ratios_on_a_log_scale_gets_a_caution():
    assert "look like ratios" in notes("count", {"efficacy": at([0.8, 1.25])}, effect_scale="log_rate_ratio")


def test_an_analysis_and_a_utility_get_it_too():
    design = {"endpoint": "ordinal", "n_per_look": [200], "levels": 3, "alternative": "less"}
    prior, effect = {"effect": ab.Normal(0, 1)}, {"probs_c": [0.3, 0.4, 0.3], "odds_ratio": 1}
    utility = {**design, "effect_scale": "utility_difference", "utilities": [0, 0.5, 1]}
    assert FAR in ab.evaluate_design(utility, prior, {"efficacy": at(1)}, effect, n_trials=10).notes[0]
    design = {"endpoint": "tte", "d_per_look": [80], "alternative": "less", "effect_scale": "log_hazard_ratio"}
    assert FAR in ab.analyse(design, prior, {"efficacy": at(1)}, {"estimate": 0, "standard_error": 0.2}).notes[0]


@pytest.mark.parametrize(
    ("endpoint", "decision", "options"),
    [
        ("tte", {"efficacy": at(3)}, {"alternative": "less", "delta_null": 3}),
        ("tte", {"efficacy": at(1.8)}, {"alternative": "less"}),
        ("binary", {"efficacy": at(-0.15)}, {}),
        ("binary", {"efficacy": at(0.04)}, {"alternative": "less", "control": 0.02, "n_per_look": [600]}),
        ("continuous", {"efficacy": at(1)}, {"alternative": "less"}),
        ("continuous", {"efficacy": at(-5), "futility": at(-5)}, {}),
        ("binary", {"efficacy": at(-0.3, 0)}, {}),
        ("binary", {"efficacy": at(0), "futility": at(-0.15, level=0.5), "harm": at(-0.3)}, {}),
        ("binary", {"efficacy": at(0), "futility": at(0.3)}, {}),
        ("binary", {"efficacy": at([-0.3, 0.3], level=0.9)}, {}),
        ("count", {"efficacy": at([0.8, 1.25])}, {"effect_scale": "rate_ratio"}),
    ],
)
def test_a_margin_that_was_meant_gets_none(endpoint, decision, options):
    options = dict(options)
    found = notes(endpoint, decision, options.pop("control", None), **options)
    assert FAR not in found
    assert "look like ratios" not in found


def ranked(decision, **options):
    design = {"arms": ["a", "b", "d", "e"], "control": False, "n_per_look": [80, 160, 240], **options}
    decision = {"efficacy": [{"best_prob": 0.99}], **decision}
    effect = {f"theta_{arm}": 0.3 for arm in design["arms"]}
    oc = ab.evaluate_design({"endpoint": "binary", **design}, {"default": ab.Beta(1, 1)}, decision, effect, n_trials=10)
    return " ".join(note for note in oc.notes if "every arm can" in note)


@pytest.mark.parametrize(
    ("decision", "options", "finding"),
    [
        ({"futility": [{"best_prob": 0.4}]}, {}, "best_prob below 1/4"),
        ({"harm": [[], [{"best_prob": 0.26}], []]}, {}, "At look 2, the harm rule"),
        ({"futility": [{"worst_prob": 0.2}]}, {}, "If 4 open arms"),
        ({"futility": [{"worst_prob": 0.45}]}, {}, "If 2 open arms"),
        ({"futility": [{"best_prob": 0.4}, {"worst_prob": 0.3}]}, {}, "If 3 open arms"),
        ({"efficacy": [{"best_prob": 0.2}]}, {}, "can succeed at once"),
        ({"futility": [{"best_prob": 0.4}]}, {"control": True}, "below 1/3"),
        (
            {"futility": [{"best_prob": 0.3}]},
            {"control": True, "arms": [*"abdef"], "open_looks": {"f": [2, 3]}},
            "look 2",
        ),
    ],
)
def test_a_rule_that_every_arm_can_meet_at_once_gets_a_caution(decision, options, finding):
    assert finding in ranked(decision, **options)


@pytest.mark.parametrize(
    ("decision", "options"),
    [
        ({"futility": [{"best_prob": 0.25}]}, {}),
        ({"futility": [{"worst_prob": 0.5}]}, {}),
        ({"futility": [{"best_prob": 0.4}, {"worst_prob": 0.6}]}, {}),
        ({"futility": [[], [], [{"best_prob": 0.4}]]}, {}),
        ({"futility": [[], [{"best_prob": 0.4}], []], "keep_best": [2, 2]}, {}),
        ({"futility": [{"best_prob": 0.4}, {"threshold_prob": 0.8}]}, {"control": True}),
    ],
)
def test_a_rule_that_must_leave_an_arm_or_that_asks_the_control_gets_none(decision, options):
    assert ranked(decision, **options) == ""

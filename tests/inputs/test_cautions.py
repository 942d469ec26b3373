"""Valid input that was probably not meant gets a caution, and ordinary input gets none."""

import json
import re

import pytest

import adabay_core as ab
from designs import BINARY
from reference import DESIGNS, EXAMPLES, WIDER, evaluate


def cautioned(match, **changes):
    with pytest.warns(ab.AdabayWarning) as given:
        oc = ab.evaluate_design(**{**BINARY, **changes})
    assert re.search(match, str(given[0].message))
    assert [str(item.message) for item in given] == list(oc.notes)[: len(given)]
    assert given[0].filename == __file__
    assert repr(oc).startswith("CAUTION")
    return oc


def test_criteria_that_differ_only_in_their_probability_get_the_per_look_form():
    rule = [{"threshold_prob": p} for p in (0.999, 0.99, 0.975)]
    cautioned(re.escape(str([[item] for item in rule])), decision={"efficacy": rule})


@pytest.mark.parametrize(
    ("decision", "match"),
    [
        (
            {"futility": [{"threshold_prob": 0.1}]},
            r"P\(risk difference < 0\) > 0.1.*> 0\) < 0.1, give threshold_prob = 0.9",
        ),
        ({"futility": [[{"threshold_prob": 0.05}]] * 3}, "threshold_prob = 0.95"),
        ({"futility": [{"predictive_prob": 0.9}]}, "predictive_prob = 0.1"),
        ({"efficacy": [{"threshold_prob": 0.025}], "futility": None}, "threshold_prob = 0.975"),
    ],
)
def test_a_threshold_for_the_other_tail_is_spelt_out(decision, match):
    cautioned(match, decision={**BINARY["decision"], **decision})


@pytest.mark.parametrize(
    "futility",
    [[{"threshold_effect": -0.15, "threshold_prob": 0.2}], [[{"threshold_prob": 0.5}], [{"threshold_prob": 0.2}], []]],
)
def test_a_lax_threshold_that_was_chosen_gets_none(futility):
    assert ab.evaluate_design(**{**BINARY, "decision": {**BINARY["decision"], "futility": futility}}).notes == ()


@pytest.mark.parametrize(("margin", "threshold"), [(-0.1, 0), (0.1, 0), (0.1, 0.05)])
def test_an_efficacy_threshold_that_undoes_the_margin_gets_a_caution(margin, threshold):
    decision = {"efficacy": [{"threshold_effect": threshold, "threshold_prob": 0.98}]}
    cautioned("margin plays no part", design={**BINARY["design"], "delta_null": margin}, decision=decision)


@pytest.mark.parametrize(
    ("sigma", "prior", "mean"),
    [
        (450, ab.Normal(0, 100), 3300),
        (0.005, ab.NormalInverseGamma(0, 0.01, 1, 1), 0),
        (1, ab.NormalInverseGamma(0, 0.01, 1, 1), 3300),
    ],
)
def test_a_scenario_far_outside_the_prior_gets_a_caution_about_units(sigma, prior, mean):
    design = {"endpoint": "continuous", "n_per_look": [60, 120], "sigma": sigma, "allocation_ratio": 2}
    trial = {"design": design, "prior": dict.fromkeys("ct", prior), "effect": {"mu_c": mean, "mu_t": mean}}
    cautioned("far outside that arm's prior.*same units", **trial, n_trials=100)
    with pytest.warns(ab.AdabayWarning, match="same units"):
        assert "same units" in ab.evaluate_design(ab.build_cache(**trial, n_trials=100), BINARY["decision"]).notes[0]


def test_conflict_that_is_explored_on_purpose_gets_none():
    plan = {"endpoint": "continuous", "n_per_look": [60], "sigma": 1}, dict.fromkeys("ct", ab.Normal(0, 0.2))
    assert ab.evaluate_design(*plan, BINARY["decision"], {"mu_c": 1, "mu_t": 1}).notes == ()
    assert ab.evaluate_grid(*plan, BINARY["decision"], {"mu_c": 0, "mu_t": [0, 5]})["notes"].null_count() == 2
    with pytest.warns(ab.AdabayWarning, match="same units"):
        assert ab.evaluate_grid(*plan, BINARY["decision"], {"mu_c": 5, "mu_t": [5, 6]})["notes"].null_count() == 0


@pytest.mark.parametrize("name", DESIGNS)
def test_a_reference_design_gets_no_caution_about_its_inputs(name):
    for scenario in DESIGNS[name]["scenarios"]:
        assert not repr(evaluate(name, scenario, n_trials=50, seed=1)).startswith("CAUTION")


@pytest.mark.parametrize("name", WIDER)
def test_a_wider_reference_design_gets_none(name):
    given = {key: WIDER[name].get(key) for key in ("design", "prior", "decision", "accrual")}
    for effect in WIDER[name]["scenarios"].values():
        oc = ab.evaluate_design(**given, effect=effect, n_trials=20, seed=1, method="simulate")
        assert not repr(oc).startswith("CAUTION")


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.name)
def test_an_example_gets_no_caution(adabay, path):
    assert "warning" not in adabay("evaluate", path, "--n-trials", 20)[2]


def test_a_benefit_on_the_wrong_side_reaches_every_output(adabay, tmp_path):
    (path := tmp_path / "trial.toml").write_text(adabay("init", "binary")[1].replace('e = "greater"', 'e = "less"'))
    _, out, err = adabay("evaluate", path)
    assert out.startswith("CAUTION: The scenario 'alternative' has a risk difference of 0.2")
    assert err.count("set alternative to 'greater'") == 1
    assert "no power there" in json.loads(adabay("evaluate", path, "--json")[1])["scenarios"]["alternative"]["notes"][0]
    assert adabay("report", path)[0] == 0
    page = path.with_suffix(".html").read_text()
    assert page.index("no power there") < page.index("<h2>2.")


def test_a_scenario_that_is_harmful_on_purpose_gets_none(adabay, tmp_path):
    text = adabay("init", "binary")[1].replace("\nnull = ", "\nlow = { theta_c = 0.3, theta_t = 0.2 }\nnull = ")
    (path := tmp_path / "trial.toml").write_text(text)
    assert "warning" not in adabay("evaluate", path)[2]


@pytest.mark.parametrize(
    ("median", "is_odd"), [(15.385, True), (15.4, True), (20 / 1.3, False), (15.38, False), (16, False)]
)
@pytest.mark.parametrize("others", ["", ", median_u = 15"])
def test_a_null_that_is_rounded_into_a_benefit_gets_a_caution(adabay, tmp_path, median, is_odd, others):
    arms = ', arms = ["c", "t", "u"]' if others else ""
    (path := tmp_path / "trial.toml").write_text(f"""
design = {{ endpoint = "tte", d_per_look = [60], alternative = "less", delta_null = 1.3{arms} }}
prior = {{ default = {{ family = "gamma", a = 1, b = 1 }} }}
decision = {{ efficacy = [{{ threshold_prob = 0.975 }}] }}
scenarios = {{ null = {{ median_c = 20, median_t = {median}{others} }} }}
accrual = {{ rate = 30 }}
""")
    status, _, messages = adabay("evaluate", path, "--n-trials", 20, "--seed", 1)
    assert (status, "counts as power, and not as a type I error" in messages) == (0, is_odd)


def test_a_list_of_probabilities_is_one_for_each_look():
    listed = ab.set_decision([{"threshold_prob": [0.999, 0.99]}, {"threshold_effect": 0.1, "threshold_prob": 0.5}])
    assert listed == ab.set_decision([[ab.Criterion(None, p), ab.Criterion(0.1, 0.5)] for p in (0.999, 0.99)])


@pytest.mark.parametrize(
    ("decision", "shown"),
    [
        ({"efficacy": [0.999, 0.99, 0.975]}, "[[{'threshold_prob': 0.999}], [{'threshold_prob': 0.99}]"),
        ({"threshold_prob": [0.999, 0.99, 0.975]}, "efficacy = [{ threshold_prob = [0.999, 0.99, 0.975] }]"),
        ({"efficacy": [{"threshold_prob": [0.999, 0.99]}]}, "rules for 2 looks, but the design has 3"),
    ],
)
def test_thresholds_whose_meaning_is_in_doubt_are_shown_the_right_form(decision, shown):
    with pytest.raises(ab.InputError, match=re.escape(shown)):
        ab.evaluate_design(**{**BINARY, "decision": decision})

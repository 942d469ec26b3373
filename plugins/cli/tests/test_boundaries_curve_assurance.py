"""The commands boundaries, curve and assurance give the API's figures, in the file's labels."""

import html
import io
import json

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import adabay_core as ab
from adabay_core.inputs.file.design_file import read_design_file
from adabay_core.inputs.wording import effect_label
from reference import EXAMPLES

TRIAL = """
[design]
endpoint = "binary"
n_per_look = [30, 60]
[prior]
default = { family = "beta", a = 1, b = 1 }
[decision]
efficacy = [{ threshold_prob = 0.98 }]
[scenarios]
alternative = { theta_c = 0.2, theta_t = 0.6 }
null = { theta_c = 0.4, theta_t = 0.4 }
[accrual]
rate = 5
[design_prior]
c = 0.2
t = { family = "beta", a = 6, b = 4 }
[calibration]
alpha_target = 0.05
power_target = 0.5
vary = ["efficacy", "sample_size"]
[labels]
arms = { c = "=Sham", t = "Drug\\u001b[2J" }
outcome = "$cure$"
time_unit = "weeks"
"""


@pytest.fixture
def path(tmp_path):
    (path := tmp_path / "trial.toml").write_text(TRIAL)
    return path


def parts(path):
    plan = read_design_file(path).plan
    return plan.design, plan.prior, plan.decision


@pytest.mark.parametrize(("flags", "control"), [((), 0.2), (("--scenario", "null"), 0.4), (("--control", 0.5), 0.5)])
def test_boundaries_are_the_apis(adabay, path, flags, control):
    printed = pl.read_csv(io.StringIO(adabay("boundaries", path, *flags, "--csv")[1]))
    columns = ["look", "control", "efficacy", "efficacy_effect", "reference"]
    assert_frame_equal(printed[columns], ab.boundaries(*parts(path), control=control)[columns])


def test_the_default_curve_runs_through_the_null_and_the_alternative(adabay, path):
    document = json.loads(adabay("curve", path, "--json")[1])
    values = [row["theta_t"] for row in document["curve"]]
    assert {0.2, 0.6} < set(values)
    expected = ab.evaluate_grid(*parts(path), {"theta_c": 0.2, "theta_t": values}, {"rate": 5})
    assert document["curve"] == expected.to_dicts()


@pytest.mark.parametrize("flags", [("--values", 0.1, 0.2, 0.3), ("--range", 0.1, 0.3, "--points", 3)])
def test_a_curve_moves_the_key_that_is_asked_for(adabay, path, flags):
    rows = json.loads(adabay("curve", path, "--vary", "theta_c", *flags, "--json")[1])["curve"]
    assert [(row["theta_c"], row["theta_t"]) for row in rows] == [(0.1, 0.6), (0.2, 0.6), (0.3, 0.6)]


def test_a_curve_can_move_the_effect_itself(adabay, path):
    rows = json.loads(adabay("curve", path, "--vary", "risk_difference", "--values", 0, 0.3, "--json")[1])["curve"]
    assert [(row["risk_difference"], row["theta_t"]) for row in rows] == [(0, 0.2), (0.3, 0.5)]


def test_assurance_is_the_apis(adabay, path, tmp_path):
    out = adabay("assurance", path, "--n-trials", 500, "--seed", 3, "--json", "--csv", tmp_path / "out.csv")[1]
    oc = ab.assurance(*parts(path), {"c": 0.2, "t": ab.Beta(6, 4)}, {"rate": 5}, n_trials=500, seed=3)
    for figures in (json.loads(out), pl.read_csv(tmp_path / "out.csv").row(0, named=True)):
        assert (figures["assurance"], figures["false_success_prob"]) == (oc.eff_prob, oc.false_success_prob)


@pytest.mark.parametrize("command", ["evaluate", "boundaries", "curve", "assurance", "calibrate"])
def test_labels_are_printed_and_stay_text(adabay, path, command):
    out = adabay(command, path)[1]
    assert all(text in out for text in ("=Sham", r"Drug\x1b[2J", "$cure$"))
    assert "\x1b" not in out
    assert ("Expected duration (weeks)" in out) == (command != "boundaries")


def test_labels_stay_text_in_csv_and_plots(adabay, path):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    assert pl.read_csv(io.StringIO(adabay("evaluate", path, "--csv")[1]))["label[c]"][0] == "'=Sham"
    grid = ab.evaluate_grid(*parts(path), {"theta_c": 0.2, "theta_t": [0.2, 0.6]}, {"rate": 5})
    ax = ab.plot_grid(grid, y="expected_duration")
    assert (ax.get_xlabel(), ax.get_ylabel()) == (r"True risk difference in \$cure\$", "Expected duration (weeks)")
    assert ab.plot_boundaries(ab.boundaries(*parts(path))).get_ylabel() == r"Observed risk difference in \$cure\$"
    pyplot.close("all")


@pytest.mark.parametrize(("name", "has_unit"), [("transform2", True), ("adrenal", False), ("checkmate141", False)])
def test_only_a_difference_of_means_is_in_the_outcomes_unit(path, name, has_unit):
    path.write_text((EXAMPLES / f"{name}.toml").read_text() + '\n[labels]\nunit = "points"\n')
    assert effect_label(parts(path)[0]).endswith("(points)") == has_unit


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("curve", "--vary", "theta"), "unknown key 'theta'"),
        (("curve", "--values", 0.5, 50), "At theta_t = 50"),
        (("curve", "--range", 0.5, 0.1), "the lower first"),
        (("curve", "--points", 5), "--range"),
        (("curve", "--scenario", "nul"), "null"),
        (("boundaries", "--assume", "sd"), "KEY=NUMBER"),
        (("boundaries", "--json", "--csv"), "would both print"),
        (("assurance", "--assume", "theta_t=0.3"), "sets the arms' parameters itself"),
    ],
)
def test_a_mistake_is_refused(adabay, path, arguments, message):
    status, out, err = adabay(arguments[0], path, *arguments[1:])
    assert (status, out) == (2, "")
    assert message in err


def test_assurance_needs_a_design_prior(adabay):
    status, _, err = adabay("assurance", EXAMPLES / "adrenal.toml")
    assert status == 2
    assert "no [design_prior] table" in err


def test_unknown_variance_has_its_boundaries_at_the_scenarios_sigma(adabay, tmp_path):
    (path := tmp_path / "trial.toml").write_text("""
        design = { endpoint = "continuous", n_per_look = [40] }
        prior.default = { family = "normal_inverse_gamma", nu = 0, kappa = 0.01, alpha = 1, beta = 4 }
        decision.efficacy = [{ threshold_prob = 0.975 }]
        scenarios.alternative = { mu_c = 0, mu_t = 1.5, sigma = 2 }
    """)
    (summary,) = ab.boundaries(*parts(path), control=0, sd=2)["summary"]
    assert json.loads(adabay("boundaries", path, "--json")[1])["boundaries"][0]["summary"] == summary
    ab.write_report(path, tmp_path / "report.html", n_trials=200)
    assert html.escape(summary) in (tmp_path / "report.html").read_text()


def test_the_smallest_effect_with_a_power_is_the_apis(adabay, path):
    found = ab.detectable_effect(*parts(path), {"theta_c": 0.2, "theta_t": 0.6}, {"rate": 5}, power=0.9)
    document = json.loads(adabay("curve", path, "--power", 0.9, "--json")[1])["detectable_effect"]
    assert (document["effect"], document["scenario"]) == (found.effect, found.scenario)
    assert document["oc"]["eff_prob"] == pytest.approx(0.9)
    row = pl.read_csv(io.StringIO(adabay("curve", path, "--power", 0.9, "--csv")[1])).row(0, named=True)
    assert (row["effect"], row["effect_se"]) == (pytest.approx(found.effect), 0)
    assert f"= {found.effect:.4g}." in " ".join(adabay("curve", path, "--power", 0.9)[1].split())


@pytest.mark.parametrize("flags", [("--vary", "theta_c"), ("--points", 3)])
def test_a_power_takes_no_flag_that_shapes_a_curve(adabay, path, flags):
    status, _, error = adabay("curve", path, "--power", 0.8, *flags)
    assert status == 2
    assert f"{flags[0]} has no use with --power" in error

"""The manual's model plugin: its accuracy, and that an entry point alone gives it the whole product."""

import shutil
import sys

import numpy as np
import pytest
from scipy import special, stats

import adabay_core as ab
from adabay_cli import main
from adabay_core.contract import model_registry
from reference import EXAMPLES

ARMS, VAGUE = ["usual", "low", "high"], {"mean": 0, "sd": 2}
JOINT = {"model": "shrinkage", "baseline": VAGUE, "mean": VAGUE, "tau": {"distribution": "half_normal", "sd": 0.5}}
DESIGN = {"endpoint": "binary", "arms": ARMS, "n_per_look": [150], "effect_scale": "odds_ratio"}
RULE, NULL = {"efficacy": [{"threshold_prob": 0.97}]}, {f"theta_{arm}": 0.3 for arm in ARMS}
BENEFIT = {**NULL, "theta_low": 0.5, "theta_high": 0.55}
FILE = """
[design]
endpoint = "binary"
arms = ["usual", "low", "high"]
n_per_look = [90, 180]
[prior.joint]
model = "shrinkage"
baseline = { mean = 0, sd = 2 }
mean = { mean = 0, sd = 2 }
tau = 0.3
[decision]
efficacy = [{ threshold_prob = 0.99 }]
[scenarios]
null = { theta_usual = 0.3, theta_low = 0.3, theta_high = 0.3 }
alternative = { theta_usual = 0.3, theta_low = 0.5, theta_high = 0.55 }
[simulation]
n_trials = 256
seed = 1
"""


@pytest.fixture(autouse=True)
def _installed(tmp_path, monkeypatch):
    (info := tmp_path / "adabay_shrinkage-1.2.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: adabay-shrinkage\nVersion: 1.2\n")
    (info / "entry_points.txt").write_text("[adabay.models]\nshrinkage = installed_shrinkage\n")
    shutil.copy(EXAMPLES / "shrinkage_model.py", tmp_path / "installed_shrinkage.py")
    (tmp_path / "trial.toml").write_text(FILE)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(model_registry, "registered", {})
    yield
    model_registry.get_installed.cache_clear()
    sys.modules.pop("installed_shrinkage", None)


def counts(n, events):
    return {arm: {"n": n, "events": x} for arm, x in zip(ARMS, events, strict=True)}


def by_brute_force(n, events):
    """P(high > usual), on grids of the control, the treatments' mean, their difference and tau."""
    grid, normals = np.linspace(-9, 5, 701), np.linspace(-6, 6, 121)

    def likelihood(x, link):
        return special.expit(link) ** x * special.expit(-link) ** (n - x)

    control = likelihood(events[0], grid) * stats.norm.pdf(grid, 0, 2)
    below, beyond, total = (np.cumsum(control) - control / 2) / control.sum(), 0, 0
    for tau in stats.halfnorm.ppf((np.arange(200) + 0.5) / 200, scale=0.5):
        low, high = (grid[::2, None] + sign * tau / np.sqrt(2) * normals for sign in (-1, 1))
        mass = np.outer(stats.norm.pdf(grid[::2], 0, np.sqrt(4 + tau**2 / 2)), np.exp(-(normals**2) / 2))
        mass *= likelihood(events[1], low) * likelihood(events[2], high)
        beyond, total = beyond + (mass * np.interp(high, grid, below)).sum(), total + mass.sum()
    return beyond / total


@pytest.mark.parametrize(
    ("n", "events", "exact", "rough"),
    [(100, (30, 36, 44), 0.970, 0.968), (20, (3, 5, 8), 0.938, 0.924), (10, (0, 1, 3), 0.920, 0.887)],
)
def test_laplaces_error_is_as_the_manual_says(n, events, exact, rough):
    found = ab.posterior(DESIGN, {"joint": JOINT}, counts(n, events)).against("high").prob_greater(1)
    assert (by_brute_force(n, events), found) == pytest.approx((exact, rough), abs=0.0005)


@pytest.mark.parametrize("tau", [0, 0.4])
def test_a_continuous_outcome_has_the_closed_form(tau):
    design, means = {"endpoint": "continuous", "arms": ARMS, "n_per_look": [60], "sigma": 1}, np.array([0.1, 0.2, 0.7])
    data = {arm: {"n": 20, "mean": x} for arm, x in zip(ARMS, means, strict=True)}
    prior = np.array([[4, 0, 0], [0, 4 + tau**2, 4], [0, 4, 4 + tau**2]])
    gain, contrast = prior @ np.linalg.inv(prior + np.eye(3) / 20), np.array([-1, 0, 1])
    expected = special.ndtr(contrast @ gain @ means / np.sqrt(contrast @ gain @ contrast / 20))
    found = ab.posterior(design, {"joint": {**JOINT, "tau": tau}}, data).against("high").prob_greater(0)
    assert found == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("design", "joint", "message"),
    [({**DESIGN, "control": False}, JOINT, "needs a control"), (DESIGN, {"model": "shrinkage", "tau": 1}, "baseline")],
)
def test_what_it_cannot_serve_is_refused(design, joint, message):
    with pytest.raises(ab.InputError, match=message):
        ab.posterior(design, {"joint": joint}, counts(10, (1, 2, 3)))


def test_it_is_listed_and_evaluated_and_borrowing_adds_power(capsys):
    assert main(["plugins"]) == 0
    assert "shrinkage" in capsys.readouterr().out
    alike = {**NULL, "theta_low": 0.5, "theta_high": 0.5}
    found, alone = (
        ab.evaluate_design(DESIGN, prior, RULE, alike, n_trials=1000, seed=1)
        for prior in ({"joint": JOINT}, {"default": ab.Beta(1, 1)})
    )
    assert found.provenance["versions"]["adabay-shrinkage"] == "1.2"
    assert found.by_arm["eff_prob"][2] > alone.by_arm["eff_prob"][2] + 0.03


def test_it_is_calibrated():
    prior = {"joint": {**JOINT, "tau": 0.3}}
    targets = {"effect_null": NULL, "effect_alt": BENEFIT, "alpha_target": 0.1}
    best = ab.optimise_design(DESIGN, prior, RULE, **targets, n_trials=2000, seed=1)
    again = ab.evaluate_design(DESIGN, prior, best.decision, NULL, n_trials=4000, seed=2)
    assert again.eff_prob == pytest.approx(0.1, abs=0.033)


def test_it_is_analysed():
    found = ab.analyse(DESIGN, {"joint": JOINT}, RULE, counts(50, (15, 16, 30)))
    assert found.posterior.against("high").prob_greater(1) == pytest.approx(by_brute_force(50, (15, 16, 30)), abs=0.002)
    assert found.arms["outcome"].to_list()[2] == "efficacy"


def test_both_reports_state_the_model(tmp_path):
    rows = [f"{arm},{int(i < x)}" for arm, x in zip(ARMS, (9, 13, 17), strict=True) for i in range(30)]
    (tmp_path / "data.csv").write_text("\n".join(["arm,outcome", *rows]))
    assert main(["analyse", "trial.toml", "data.csv", "--report", "committee.html"]) == 0
    for report in tmp_path / "committee.html", ab.write_report("trial.toml"):
        assert "rough where an arm has few events" in report.read_text(encoding="utf-8")

"""Results, plots and reports of several arms, in which the arms' names stay text."""

import csv
import html
import io
import json
import re

import numpy as np
import pytest
from matplotlib.figure import Figure

import adabay_core as ab

FLAT = {"default": {"family": "beta", "a": 1, "b": 1}}
RULES = {"efficacy": [{"threshold_prob": 0.97}], "futility": [{"threshold_prob": 0.7}]}
THREE = {"endpoint": "binary", "n_per_look": [60, 120], "arms": ["placebo", "se", "high"], "on_drop": "shrink"}
EFFECT = {"theta_placebo": 0.3, "theta_se": 0.3, "theta_high": 0.6}
AWKWARD = ["=cmd()", "<b>x</b>", "$a_b$", "_x", "{0}", "a/b", "^.*$", "two\nlines\x1b[31m", "long" * 60]
FEW = {"n_trials": 200, "seed": 1}


def new_axes():
    return Figure().subplots()


def inline(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {inline(item)}" for key, item in value.items()) + "}"
    return f"[{', '.join(map(inline, value))}]" if isinstance(value, list) else json.dumps(value)


def design_file(folder, design, scenarios, decision=RULES):
    parts = {"design": design, "prior": FLAT, "decision": decision, "scenarios": scenarios}
    (path := folder / "trial.toml").write_text("\n".join(f"{key} = {inline(part)}" for key, part in parts.items()))
    return path


def report(adabay, path):
    status, _, errors = adabay("report", path, "--n-trials", 100, "--seed", 1)
    assert status == 0, errors
    page = path.with_suffix(".html").read_text()
    return page, " ".join(html.unescape(re.sub("<[^>]*>", " ", page.split("<body>")[1].split("<pre")[0])).split())


@pytest.fixture(scope="module")
def oc():
    return ab.evaluate_design(THREE, FLAT, RULES, EFFECT, **FEW)


def test_a_printed_result_has_each_arm_and_both_family_wise_errors(oc):
    for label, value in {
        "Any arm succeeds, as run": oc.eff_prob,
        "Family-wise error, as run": oc.fwer_as_run,
        "Family-wise error, non-binding rules ignored": oc.fwer,
        "high": oc.by_arm["eff_prob"][2],
    }.items():
        assert re.search(rf"^{label} +{value:.3%}", repr(oc), re.MULTILINE)
    assert "Planned patients" in repr(oc)


def test_frames_have_each_arms_figures(oc):
    row = ab.summarise_oc(oc).row(0, named=True)
    assert (row["fwer"], row["eff_prob_se"]) == (oc.fwer, oc.standard_error["eff_prob"])
    assert row["eff_prob[se]"] == oc.by_arm["eff_prob"][1]
    assert oc.to_frame()["size[high]"].to_list() == list(oc.arm_size_at_look["high"])


def test_plots_draw_the_results_own_figures(oc):
    widths = np.reshape([bar.get_width() for bar in oc.plot_arms(new_axes()).patches], (-1, 2))
    assert widths[0] == pytest.approx(oc.by_arm["eff_prob"][1:])
    assert widths.sum(axis=0) == pytest.approx(1)
    assert [bar.get_height() for bar in oc.plot_allocation(new_axes()).patches][::2] == pytest.approx([1 / 3] * 3)
    drawn = {y for line in oc.plot_examples(new_axes()).lines for y in line.get_ydata()}
    assert drawn == {row["probability"] for row in oc.example_trials} - {None}


def test_a_grid_crosses_any_arm_and_keeps_drift_whole():
    grid = ab.evaluate_grid(THREE, FLAT, RULES, {**EFFECT, "theta_se": [0.3, 0.5, 0.7], "drift": [0, 0.1]}, **FEW)
    ax = ab.plot_grid(grid, new_axes(), y="eff_prob[se]")
    assert ax.lines[0].get_xydata().tolist() == list(map(list, grid.select("theta_se", "eff_prob[se]").rows()))
    assert ab.plot_grid(grid, new_axes()).get_ylabel() == "Any arm succeeds, as run"
    assert len(ab.evaluate_grid(THREE, FLAT, RULES, {**EFFECT, "drift": [[0, 0], [0, 1], [0, 2]]}, **FEW)) == 3


def test_a_named_pair_has_boundaries_and_a_line_for_each_control_value():
    plain = {"endpoint": "binary", "n_per_look": [40, 80]}
    named = {**plain, "arms": ["arm_t", "arm_c"]}
    assert ab.boundaries(named, FLAT, RULES).rows() == ab.boundaries(plain, FLAT, RULES).rows()
    grid = ab.evaluate_grid(named, FLAT, RULES, {"theta_arm_t": [0.2, 0.3], "theta_arm_c": [0.3, 0.4, 0.5]})
    assert [line.get_label() for line in ab.plot_grid(grid, new_axes()).lines] == [
        "theta_arm_t = 0.2",
        "theta_arm_t = 0.3",
    ]
    with pytest.raises(ab.InputError, match="draws each patient's arm at random"):
        ab.boundaries({**named, "allocation": "simple"}, FLAT, RULES)
    with pytest.raises(ab.InputError, match="several treatment arms"):
        ab.boundaries(THREE, FLAT, RULES)


def test_awkward_names_stay_text_in_every_output(adabay, tmp_path):
    effect = {f"theta_{arm}": 0.6 if arm == "$a_b$" else 0.3 for arm in AWKWARD}
    path = design_file(tmp_path, {**THREE, "n_per_look": [180, 360], "arms": AWKWARD}, {"one": effect})
    printed, table, document = (
        adabay("evaluate", path, "--n-trials", 100, *flags)[1] for flags in ([], ["--csv", "-"], ["--json"])
    )
    page, text = report(adabay, path)
    assert all("\x1b" not in output and r"two\nlines" in output for output in (printed, table, page))
    assert "eff_prob[^.*$]" in next(csv.reader(io.StringIO(table)))
    assert json.loads(document)["scenarios"]["one"]["by_arm"]["arm"] == AWKWARD
    assert "<b>" not in page
    assert "of the arm $a_b$ moves" in text
    assert "The trial stops at the first look" not in text


def test_a_report_of_a_named_pair_with_drift_has_its_power_curve(adabay, tmp_path):
    design = {"endpoint": "binary", "n_per_look": [40, 80], "arms": ["usual", "drug"]}
    scenarios = {"better": {"theta_usual": 0.3, "theta_drug": 0.5, "drift": [0, 0.2]}}
    assert "with theta_usual = 0.3, drift = [0, 0.2]." in report(adabay, design_file(tmp_path, design, scenarios))[1]


def test_the_summary_gives_the_error_as_run_where_that_is_the_larger(adabay, tmp_path):
    """Under a lax rule, an arm that is no better succeeds more often once it gains a dropped arm's patients."""
    design = {"endpoint": "binary", "n_per_look": [90, 300], "arms": ["placebo", "low", "high"]}
    efficacy = [[], [{"threshold_effect": -0.08, "threshold_prob": 0.9}]]
    decision = {"efficacy": efficacy, "futility": [{"threshold_effect": -0.1, "threshold_prob": 0.9}]}
    null = {"theta_placebo": 0.4, "theta_low": 0.02, "theta_high": 0.4}
    oc = ab.evaluate_design(design, FLAT, decision, null, n_trials=100, seed=1)
    assert oc.fwer_as_run > oc.fwer
    text = report(adabay, design_file(tmp_path, design, {"null": null}, decision))[1]
    assert f"With those rules obeyed it is {oc.fwer_as_run:.3%}" in text

import json
import re
import warnings

import numpy as np
import pytest

import adabay_core as ab
from adabay_cli.shell import main
from adabay_core.inputs.file.calibration_table import read_table

FLAT = dict.fromkeys("ct", ab.Beta(1, 1))
RULE = {"efficacy": [{"threshold_prob": 0.99}]}
DESIGN = {"endpoint": "binary", "n_per_look": [100, 200]}
NULL, BENEFIT, INSIDE = ({"theta_c": 0.3, "theta_t": x} for x in (0.3, 0.5, 0.2))
NORMAL = {"endpoint": "continuous", "n_per_look": [100, 200], "sigma": 1}, dict.fromkeys("ct", ab.Normal(0, 100))
MEANS = {"effect_null": {"mu_c": 0, "mu_t": 0}, "effect_alt": {"mu_c": 0, "mu_t": 0.5}}


def calibrated(tmp_path, capsys, extra=""):
    main(["init", "binary"])
    path = tmp_path / "trial.toml"
    path.write_text(capsys.readouterr().out.replace("[calibration]\n", f"[calibration]\n{extra}\n"))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ab.AdabayWarning)
        assert main(["calibrate", str(path), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.slow
def test_the_target_holds_over_a_range_of_controls(tmp_path, capsys):
    found = calibrated(tmp_path, capsys, "control = [0.1, 0.6]")
    nulls = [{"theta_c": x, "theta_t": x} for x in np.linspace(0.1, 0.6, 500)]
    alphas = ab.evaluate_grid(found["design"], FLAT, found["decision"], nulls)["alpha"]
    assert 0.024 < alphas.max() <= 0.025
    assert ab.evaluate_design(found["design"], FLAT, found["decision"], BENEFIT).eff_prob >= 0.9


def test_an_excess_at_a_nearby_control_is_told(tmp_path, capsys):
    found = calibrated(tmp_path, capsys)
    (note,) = (note for note in found["notes"] if "nearby control" in note)
    control, told = (float(x) for x in re.search(r"theta_c = ([\d.]+\d).* is ([\d.]+)%", note).groups())
    there = ab.evaluate_design(found["design"], FLAT, found["decision"], {"theta_c": control, "theta_t": control})
    assert 2.5 < told == pytest.approx(100 * there.alpha, abs=0.01)


def test_borrowing_gets_a_caution_unless_the_range_is_held():
    prior = {"c": ab.Beta(30, 70), "t": ab.Beta(1, 1)}
    with pytest.warns(ab.AdabayWarning, match="nearby control"):
        found = ab.optimise_design(DESIGN, prior, RULE, effect_null=NULL, effect_alt=BENEFIT)
    assert repr(found).startswith("CAUTION")
    held = ab.optimise_design(
        DESIGN, prior, RULE, effect_null=NULL, effect_alt=BENEFIT, control=(0.25, 0.4), n_trials=10_000, seed=1
    )
    assert held.meets_targets
    assert ab.max_type_i_error(DESIGN, prior, held.decision, (0.25, 0.4)).alpha <= 0.025


def test_a_grid_in_a_file_refuses_a_range():
    with pytest.raises(ab.InputError, match="one null only"):
        read_table({"efficacy_grid": [0.99], "control": [0.1, 0.6]})


@pytest.mark.parametrize("grid", [False, True])
def test_a_null_off_the_boundary_gets_the_error_on_it(grid):
    def search():
        if not grid:
            return ab.optimise_design(DESIGN, FLAT, RULE, effect_null=INSIDE, effect_alt=BENEFIT)
        caches = [ab.build_cache(DESIGN, FLAT, effect, n_trials=4000, seed=1) for effect in (INSIDE, BENEFIT)]
        return ab.calibrate_design(*caches, efficacy_grid=[0.9, 0.99]).best

    with pytest.warns(ab.AdabayWarning, match="On that boundary"):
        found = search()
    true = ab.evaluate_design(DESIGN, FLAT, found.decision, NULL).alpha
    assert true > 0.1
    assert f"{true:.3%}" in found.notes[0]
    assert "meets the targets" not in repr(found)


def test_a_benefit_on_the_wrong_side_gets_a_caution():
    with pytest.warns(ab.AdabayWarning, match="alternative"):
        found = ab.optimise_design(*NORMAL, RULE, **{**MEANS, "effect_alt": {"mu_c": 0, "mu_t": -0.5}})
    assert "alternative" in found.notes[0]


@pytest.mark.parametrize("options", [{}, {"n_trials": 5000, "seed": 1}])
def test_an_ordinary_search_has_no_notes(options):
    assert ab.optimise_design(*NORMAL, RULE, **MEANS, **options).notes == ()


def test_a_criterion_that_does_not_bind_stays_near_the_template():
    second = {"threshold_effect": 0.4, "threshold_prob": 0.5}
    found = ab.optimise_design(*NORMAL, {"efficacy": [{"threshold_prob": 0.98}, second]}, **MEANS)
    # The second criterion asks for z > 2 at the first look, and for more than the template at the last.
    assert [rule[0].threshold_prob for rule in found.decision.efficacy] == pytest.approx([0.97725, 0.98], abs=2e-5)
    alone = ab.evaluate_design(*NORMAL, {"efficacy": [second]}, MEANS["effect_null"])
    assert found.oc_h0.alpha == pytest.approx(alone.alpha, abs=1e-7)
    assert "does not bind" in found.notes[0]


def test_a_null_of_no_effect_beside_a_margin_gets_the_error_on_the_margin():
    design = {**DESIGN, "effect_scale": "risk_ratio", "delta_null": 0.7}
    with pytest.warns(ab.AdabayWarning, match="On that boundary"):
        found = ab.optimise_design(design, FLAT, RULE, effect_null=NULL, effect_alt=BENEFIT)
    true = ab.evaluate_design(design, FLAT, found.decision, {"theta_c": 0.3, "theta_t": 0.21}).alpha
    assert f"{true:.3%}" in found.notes[0]


def test_a_caution_about_the_inputs_reaches_every_result():
    design, prior = {**NORMAL[0], "sigma": 450}, NORMAL[1]
    null, alt = ({"mu_c": 3300, "mu_t": x} for x in (3300, 3500))
    flat_list = {"efficacy": [{"threshold_prob": p} for p in (0.999, 0.98)]}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ab.AdabayWarning)
        found = ab.optimise_design(design, prior, RULE, effect_null=null, effect_alt=alt)
        caches = [ab.build_cache(design, prior, effect, n_trials=2000, seed=1) for effect in (null, alt)]
        grid, empty = (ab.calibrate_design(*caches, efficacy_grid=[p], power_target=None) for p in (0.999, 0.5))
        worst = ab.max_type_i_error(DESIGN, FLAT, flat_list, (0.29, 0.31))
    assert empty.best is None
    for result in (found, grid, grid.best, empty):
        assert any("same units" in note for note in result.notes)
    for result in (found, grid, grid.best, empty, worst):
        assert result.notes
        assert repr(result).startswith("CAUTION")

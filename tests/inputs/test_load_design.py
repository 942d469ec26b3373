"""A design file's parts, in Python."""

import json
from pathlib import Path

import pytest

import adabay_core as ab
from adabay_cli import main
from adabay_core.inputs.file.design_file import read_design_file
from adabay_core.inputs.plan import Plan
from adabay_core.inputs.scenario import as_scenario

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"


@pytest.mark.parametrize("name", ["adrenal", "pfizer_single_arm", "platform", "checkmate141_cox", "stroke_rankin"])
def test_the_parts_state_the_same_trial_as_the_file(name):
    trial, file = ab.load_design(str(EXAMPLES / f"{name}.toml")), read_design_file(EXAMPLES / f"{name}.toml")
    plan = Plan.read(trial.design, trial.prior, trial.decision, trial.accrual)
    assert (trial.title, plan.to_dict()) == (file.title, file.plan.to_dict())
    for key, effect in trial.scenarios.items():
        assert type(effect) is dict
        assert as_scenario(effect, plan.design, plan.accrual).values == file.scenarios[key].values


def test_evaluating_the_parts_gives_the_command_lines_figure(capsys):
    trial = ab.load_design(EXAMPLES / "bop2.toml")
    effect = next(iter(trial.scenarios.values()))
    oc = ab.evaluate_design(trial.design, trial.prior, trial.decision, effect, trial.accrual, **trial.simulation)
    main(["evaluate", str(trial.path), "--json"])
    assert f'"eff_prob": {json.dumps(oc.eff_prob)}' in capsys.readouterr().out


def test_changing_a_table_leaves_the_loaded_design_as_it_was():
    trial = ab.load_design(EXAMPLES / "adrenal.toml")
    trial.scenarios["null"]["theta_c"] = 0.5
    assert trial.scenarios["null"] == {"theta_c": 0.33, "theta_t": 0.33}
    assert (trial.accrual, trial.design_prior, trial.sensitivity) == (None, None, {})
    assert trial.calibration["alpha_target"] == 0.025


@pytest.mark.parametrize(("path", "message"), [(3, "must be a file name"), ("absent.toml", "Cannot read the design")])
def test_a_bad_path_is_refused(path, message):
    with pytest.raises(ab.InputError, match=message):
        ab.load_design(path)

"""Searches and worst cases for several arms, adaptive allocation, drift, and arms with the user's own names."""

import json
import tomllib

import pytest
from scipy.special import ndtri

import adabay_core as ab
from adabay_cli import main
from adabay_core.engine.simulate import Simulation
from reference import WIDER

VAGUE, FLAT = {"default": ab.Normal(0, 1000)}, {"default": ab.Beta(1, 1)}
RULE = {"efficacy": {"threshold_prob": 0.98}}
THREE = {"endpoint": "continuous", "n_per_look": [90, 180], "arms": ["placebo", "low", "high"], "sigma": 1}


def means(*values):
    return {f"mu_{arm}": value for arm, value in zip(THREE["arms"], values, strict=True)}


def search(design=THREE, decision=RULE, **options):
    defaults = {"effect_null": means(0, 0, 0), "effect_alt": means(0, 0.4, 0.5), "alpha_target": 0.05}
    return ab.optimise_design(design, VAGUE, decision, **{**defaults, "n_trials": 8000, "seed": 1, **options})


@pytest.mark.parametrize(("treatments", "constant"), [(2, 2.2121), (3, 2.3490), (4, 2.4418), (5, 2.5115)])
def test_dunnetts_constants_come_out_of_the_search(treatments, constant):
    arms = [f"a{index}" for index in range(treatments + 1)]
    design, null = {**THREE, "n_per_look": [50 * len(arms)], "arms": arms}, {f"mu_{arm}": 0 for arm in arms}
    best = search(design, effect_null=null, effect_alt={**null, "mu_a1": 0.5}, alpha_target=0.025, n_trials=100_000)
    error = 0.008  # of z, at 100,000 trials; the search aims 1.645 of these inside
    assert ndtri(best.decision.efficacy[0].threshold_prob) == pytest.approx(constant + 1.645 * error, abs=4 * error)
    assert best.meets_targets
    assert "family-wise error" in repr(best)


def test_best_of_three_takes_about_four_runs(monkeypatch):
    case, counted, turns = WIDER["best_of_three"], [], Simulation.turns
    monkeypatch.setattr(Simulation, "turns", lambda self, sampler: counted.append(sampler.n) or turns(self, sampler))
    design = {**case["design"], "n_per_look": [300, 600], "enrolled_per_look": [400, 600]}
    null, alternative = case["scenarios"].values()
    best = ab.optimise_design(
        design,
        case["prior"],
        case["decision"],
        effect_null=null,
        effect_alt=alternative,
        alpha_target=0.05,
        n_trials=40_000,
        seed=1,
    )
    assert 0.043 < best.fwer <= 0.05
    assert best.decision.efficacy[0].best_prob + best.decision.futility[0].best_prob == pytest.approx(1)
    assert sum(counted) < 5 * 40_000


@pytest.mark.parametrize("futility", [{"best_prob": 0.2}, {"worst_prob": 0.7}])
def test_dropping_by_rank_can_move_with_efficacy(futility):
    design, decision = {**THREE, "control": False}, {"efficacy": {"best_prob": 0.9}, "futility": futility}
    best = search(design, decision, vary=["efficacy", "futility"], alpha_target=0.1, n_trials=2000)
    assert 0.06 < best.fwer <= 0.1
    assert any("moved with" in note for note in best.notes)


@pytest.mark.parametrize("power", ["any", "all", "low"])
def test_the_size_just_gives_the_power_that_is_asked_for(power):
    decision = {**RULE, "on_success": "continue"}
    best = search(decision=decision, vary=["efficacy", "sample_size"], shape="pocock", power_target=0.8, power=power)
    oc = best.oc_h1
    assert best.power == {"any": oc.eff_prob, "all": oc.all_eff_prob, "low": oc.arms["eff_prob"][1]}[power]
    assert 0.8 <= best.power < 0.84
    assert best.fwer <= 0.05
    assert best.design.schedule[-1] % 3 == 0


def test_the_target_holds_for_every_null_both_ways():
    decision = {**RULE, "futility": {"best_prob": 0.3}, "on_success": "continue"}
    nulls = [means(0, 0, 0), means(0, 0, 0.5), {**means(0, 0, 0), "drift": [0, 1]}]
    best = search({**THREE, "open_looks": {"low": [2, 2]}, "controls": "all"}, decision, effect_null=nulls)
    assert 0.035 < max(max(oc.fwer, oc.fwer_as_run) for oc in best.oc_nulls) == best.fwer <= 0.05
    assert "drift" in best.oc_h0.effect


def test_a_spending_function_spends_the_family_wise_error():
    best = search(shape="lan_demets_pocock", n_trials=40_000)
    assert best.oc_h0.alpha_at_look[0] == pytest.approx(0.62 * 0.048, abs=0.005)
    assert 0.042 < best.fwer <= 0.05


@pytest.mark.parametrize("criterion", [{"threshold_prob": 0.99}, {"best_prob": 0.001}, {"worst_prob": 0.999}])
def test_futility_is_traded_for_spare_power(criterion):
    decision, options = {**RULE, "futility": criterion}, {"effect_alt": means(0, 0, 0.6), "n_trials": 3000}
    best = search(decision=decision, vary=["efficacy", "futility"], power_target=0.8, **options)
    assert best.meets_targets
    assert best.decision.futility[0].to_dict().keys() == criterion.keys()
    assert best.oc_h0.arms["futility_prob"][1] > 0.2


def test_varying_futility_with_the_size_lowers_the_cost():
    options = {"decision": {**RULE, "futility": {"threshold_prob": 0.99}}, "power_target": 0.8, "null_weight": 1}
    options |= {"n_trials": 4000, "shape": "obrien_fleming"}
    fixed, varied = (search(vary=["efficacy", "sample_size", *more], **options) for more in ([], ["futility"]))
    assert varied.meets_targets
    assert varied.oc_h0.expected_sample_size < 0.9 * fixed.oc_h0.expected_sample_size


def test_the_error_is_followed_and_held_over_the_controls_range():
    prior = {"placebo": ab.Normal(0, 0.2), **VAGUE}
    worst = ab.max_type_i_error(THREE, prior, RULE, (-0.2, 0.3), n_trials=4000, seed=1)
    assert worst.control > 0.2
    assert worst.effect == means(*[worst.control] * 3)
    assert worst.fwer == worst.oc.fwer > 0.08
    assert "family-wise" in repr(worst)
    options = {"effect_null": means(0, 0, 0), "effect_alt": means(0, 0, 1), "n_trials": 8000, "seed": 1}
    held = ab.optimise_design(THREE, prior, RULE, control=(-0.2, 0.3), **options)
    assert held.oc_nulls[0].fwer < 0.015 < held.fwer <= 0.025


def test_with_no_control_the_range_is_that_of_the_common_value():
    design, rule = {**THREE, "control": False, "n_per_look": [90]}, {"efficacy": {"best_prob": 0.9}}
    worst = ab.max_type_i_error(design, VAGUE, rule, (1, 2), n_trials=500, seed=1)
    assert set(worst.effect.values()) == {worst.control}
    assert "common" in worst.plot().get_xlabel()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vary": "timing", "power_target": 0.8}, "keep their fractions"),
        ({"power": "placebo", "power_target": 0.8}, "power cannot be"),
        ({"power": "all"}, "without a power_target"),
        ({"power": "low", "power_target": 0.8, "effect_alt": means(0, 0, 1)}, "not truly better"),
        ({"power_target": 0.8, "effect_alt": means(0, 0, -1)}, "no treatment arm is truly better"),
        ({"effect_null": means(0, 1, 1)}, "no success there is an error"),
        ({"method": "exact", "n_trials": None, "seed": None}, "can only be simulated"),
        ({"power_target": 0.99}, "Add 'sample_size' to vary"),
        ({"power_target": 0.99, "vary": ["efficacy", "sample_size"], "max_size": 200}, "198 patients.*Raise max_size"),
        ({"power_target": 0.8, "vary": "sample_size", "alpha_target": 0.01}, "Add 'efficacy' to vary"),
        ({"decision": {"efficacy": {"best_prob": 0.9}, "keep_best": [1]}, "n_trials": 500}, "left alone"),
    ],
)
def test_what_cannot_be_done_is_refused(options, message):
    with pytest.raises(ab.InputError, match=message):
        search(**options)


def test_an_arm_called_all_is_not_taken_for_every_arm():
    null = {"mu_placebo": 0, "mu_all": 0, "mu_some": 0}
    design = {**THREE, "arms": ["placebo", "all", "some"]}
    with pytest.raises(ab.InputError, match="Rename it"):
        search(design, effect_null=null, effect_alt={**null, "mu_all": 1}, power="all", power_target=0.8)


@pytest.mark.parametrize(
    "options",
    [
        {"vary": ["efficacy", "sample_size"], "power_target": 0.7, "max_size": 50},
        {"control": (0.2, 0.4)},
        {"vary": ["efficacy", "sample_size"], "power_target": 0.7, "shape": "pocock", "n_trials": 2000, "seed": 1},
    ],
)
@pytest.mark.filterwarnings("ignore::adabay_core.AdabayWarning")
def test_two_named_arms_are_searched_as_c_and_t_are(options):
    def found(control, treatment, **more):
        design = {"endpoint": "binary", "n_per_look": [20, 40], "arms": [control, treatment], **more}
        null, alternative = ({f"theta_{control}": 0.2, f"theta_{treatment}": x} for x in (0.2, 0.6))
        best = ab.optimise_design(design, FLAT, RULE, effect_null=null, effect_alt=alternative, **options)
        worst = ab.max_type_i_error(best.design, FLAT, best.decision, (0.2, 0.4))
        return best.design.schedule, best.decision, best.fwer, len(best.notes), worst.alpha, worst.control

    assert found("placebo", "drug") == found("c", "t") == found("c", "t", enrolled_per_look=[24, 40])


@pytest.mark.parametrize("method", [{}, {"n_trials": 4000, "seed": 1}])
def test_enrolment_can_be_minimised_with_no_accrual(method):
    design = {**THREE, "arms": ["placebo", "drug"], "enrolled_per_look": [110, 180]}
    null, alternative = ({"mu_placebo": 0, "mu_drug": x} for x in (0, 0.4))
    best = ab.optimise_design(
        design,
        VAGUE,
        RULE,
        effect_null=null,
        effect_alt=alternative,
        power_target=0.8,
        shape="pocock",
        vary=["efficacy", "sample_size", "timing"],
        minimise="expected_enrolled",
        **method,
    )
    assert best.meets_targets
    assert best.design.enrolled == (best.design.schedule[0] + 20, best.design.schedule[1])


def test_calibrate_rewrites_a_file_with_several_arms(tmp_path, capsys):
    (tmp_path / "in.toml").write_text("""
[design]
endpoint = "binary"
arms = ["usual care", "low dose", "high"]
n_per_look = [90, 180]
enrolled_per_look = [105, 180]
[prior]
"usual care" = { family = "beta", a = 1, b = 2 }
default = { family = "beta", a = 1, b = 1 }
[decision]
efficacy = [{ threshold_prob = 0.9 }]
keep_best = [1]
[scenarios]
null = { "theta_usual care" = 0.3, "theta_low dose" = 0.3, theta_high = 0.3 }
alternative = { "theta_usual care" = 0.3, "theta_low dose" = 0.5, theta_high = 0.3 }
[simulation]
n_trials = 4000
seed = 1
[calibration]
vary = ["efficacy", "sample_size"]
power_target = 0.8
power = "low dose"
""")
    assert main(["calibrate", str(tmp_path / "in.toml"), "-o", str(tmp_path / "out.toml"), "--json"]) == 0
    printed, written = json.loads(capsys.readouterr().out), tomllib.loads((tmp_path / "out.toml").read_text())
    assert (printed["fwer"] <= 0.025, printed["power"] >= 0.8, printed["power_kind"]) == (True, True, "low dose")
    assert ab.set_design(**written["design"]) == ab.set_design(**printed["design"])
    assert ab.set_decision(**written["decision"]) == ab.set_decision(**printed["decision"])
    assert written["design"]["enrolled_per_look"][0] == written["design"]["n_per_look"][0] + 15

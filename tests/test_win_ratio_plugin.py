"""A plugin whose arm is several values, whose statistics grow with the patients, and whose file has blanks."""

import types

import attrs
import numpy as np
import polars as pl
import pytest
import win_ratio

import adabay_core as ab
from adabay_core import hookspecs as spec
from adabay_core.testing import Conformance

SMALL = {"endpoint": "win_ratio", "n_per_look": [8, 16]}
DESIGN = {"endpoint": "win_ratio", "n_per_look": [30, 60]}
PRIOR = {"effect": ab.Normal(0, 1)}
DECISION = {"efficacy": [{"threshold_prob": 0.975}], "futility": [{"predictive_prob": 0.05}]}
PLAIN = {"efficacy": [{"threshold_prob": 0.975}]}
QUICK = {"n_trials": 2000, "seed": 1}
USUAL = {"death_rate": 0.3, "admission_rate": 1.0, "mean_score": 0.0}
BETTER = {"death_rate": 0.15, "admission_rate": 0.5, "mean_score": 0.5}
PATIENTS = pl.DataFrame(
    {
        "id": range(1, 10),
        "arm": [*"cccc", *"ttttt"],
        "survival": [0.2, 0.7, 1, 1, 0.5, 1, 1, 1, None],
        "admissions": [1, 0, 2, 0, 3, 0, 0, 1, None],
        "score": [None, None, 0.1, 0.4, None, 0.9, -0.2, 0.3, None],
    }
)


def scenario(**arms):
    return {f"{stem}_{arm}": value for arm, values in arms.items() for stem, value in values.items()}


NULL, BENEFIT = scenario(c=USUAL, t=USUAL), scenario(c=USUAL, t=BETTER)


def register(**changes):
    hooks = {name: hook for name, hook in vars(win_ratio).items() if hasattr(hook, "adabay_impl")}
    hooks |= {name: spec.hookimpl(hook) for name, hook in changes.items()}
    ab.register_endpoint(types.SimpleNamespace(**hooks), replace=True)


def described(**changes):
    return lambda: attrs.evolve(win_ratio.describe_endpoint(), **changes)


@pytest.fixture(autouse=True)
def _plugin():
    register()


class Suite(Conformance):
    design, prior, effect = DESIGN, PRIOR, BENEFIT


@pytest.mark.parametrize("check", [name for name in dir(Suite) if name.startswith("test_")])
def test_it_passes_the_suite(check):
    assert getattr(Suite(), check)() is None


@pytest.mark.parametrize(
    ("parameter", "message"),
    [
        ({"c": 1.0, "t": 2.0}, r"simulate_increment ignores truth.parameter\['c'\].*parameter=None"),
        ({}, "read_scenario gives truth.parameter.*not a number.*parameter=None"),
        ({"c": USUAL, "t": BETTER}, "read_scenario gives truth.parameter.*not a number.*parameter=None"),
    ],
)
def test_the_suite_fails_a_simulation_that_reads_only_its_options(parameter, message):
    def read_scenario(values):
        if "merit_c" in values:
            raise ab.InputError("Give each arm's rates.")
        return spec.Truth(parameter, win_ratio.read_scenario(values).options)

    register(describe_endpoint=described(parameter=spec.Parameter(["merit"], "merit")), read_scenario=read_scenario)
    with pytest.raises(AssertionError, match=message):
        Suite().test_the_simulation_follows_the_true_parameter()


def test_the_suite_asks_for_the_cost_of_statistics_that_grow():
    register(describe_endpoint=described(trial_cost=None))
    suite = Suite()
    suite.design = {**DESIGN, "n_per_look": [200, 400]}
    with pytest.raises(AssertionError, match=r"grow with the patients.*Give trial_cost"):
        suite.test_statistics_that_grow_fit_in_memory()


def test_the_suite_fails_growing_statistics_that_lose_earlier_patients():
    def simulate_arm(statistics, added, truth, arm, rng):
        forgotten = statistics and {**statistics, "score": 0 * statistics["score"]}
        return win_ratio.simulate_arm(forgotten, added, truth, arm, rng)

    register(simulate_arm=simulate_arm)
    with pytest.raises(AssertionError, match="pooled them wrongly"):
        Suite().test_groups_that_share_patients_get_the_same_ones()


def test_an_endpoint_with_no_parameter_must_state_the_true_effect():
    register(read_scenario=lambda values: spec.Truth({}, win_ratio.read_scenario(values).options))
    with pytest.raises(ab.PluginError, match=r"read_scenario must return .*effect="):
        ab.evaluate_design(DESIGN, PRIOR, DECISION, NULL, **QUICK)


def test_a_cache_with_predictive_futility_gives_the_direct_result(tmp_path):
    ab.build_cache(DESIGN, PRIOR, BENEFIT, **QUICK).save(tmp_path / "cache.parquet")
    cached = ab.evaluate_design(ab.load_cache(tmp_path / "cache.parquet"), DECISION)
    assert cached == ab.evaluate_design(DESIGN, PRIOR, DECISION, BENEFIT, **QUICK)


def test_the_family_wise_error_counts_only_the_arm_with_no_true_effect():
    design, effect = {**DESIGN, "arms": ["c", "same", "good"]}, scenario(c=USUAL, same=USUAL, good=BETTER)
    oc = ab.evaluate_design(design, PRIOR, {**PLAIN, "on_success": "continue"}, effect, **QUICK)
    _, same, good = oc.by_arm["eff_prob"]
    assert 0 < oc.fwer == pytest.approx(same)
    assert good > 5 * same


@pytest.mark.parametrize(
    ("name", "call"),
    [
        (
            "A design prior",
            lambda: ab.assurance(DESIGN, PRIOR, PLAIN, {"c": 1, "effect": ab.Normal(0, 1)}, effect=NULL),
        ),
        (
            "A range of control values",
            lambda: ab.max_type_i_error(DESIGN, PRIOR, PLAIN, control=(0.1, 0.5), effect=NULL),
        ),
        ("drift", lambda: ab.evaluate_design(DESIGN, PRIOR, PLAIN, {**NULL, "drift": [0, 0.5]})),
        ("psi_t", lambda: ab.evaluate_design(DESIGN, PRIOR, PLAIN, {**NULL, "psi_t": 2})),
        ("control", lambda: ab.boundaries(DESIGN, PRIOR, PLAIN, control=0.3)),
    ],
)
def test_a_call_that_needs_one_number_for_each_arm_is_refused_by_name(name, call):
    with pytest.raises(ab.InputError, match=f"{name} needs one number for each arm, but the win_ratio endpoint"):
        call()


def test_a_patient_whose_score_is_blank_by_design_is_kept():
    data = ab.read_trial_data(PATIENTS, "win_ratio", pending=True)
    assert (data["c"]["n"], data["t"]["n"], data.missing) == (4, 4, {"c": 0, "t": 1})
    np.testing.assert_array_equal(data.patients["c"]["score"], [np.nan, np.nan, 0.1, 0.4])
    # The treated patients beat 1, 4, 3 and 3 of the four controls.
    found = ab.analyse(SMALL, PRIOR, DECISION, data).posterior.fit.estimates["t"]
    assert found.estimate == pytest.approx(np.log(11 / 5))


def test_a_patient_with_a_blank_score_cannot_be_counted_twice():
    with pytest.raises(ab.InputError, match="patients repeat.*rows 1, 10"):
        ab.read_trial_data(pl.concat([PATIENTS, PATIENTS[0]]), "win_ratio", columns={"id": "id"}, pending=True)


def test_a_blank_by_design_adds_nothing_where_a_patients_rows_add_up():
    fields = [spec.Field("days"), spec.Field("cost")]
    columns = [spec.Column("days"), spec.Column("cost", may_be_blank=True)]
    layout = spec.Layout(columns, lambda values: {name: np.nansum(x) for name, x in values.items()})
    register(describe_endpoint=described(data_fields=fields), describe_patient_rows=lambda: [layout])
    rows = pl.DataFrame({"id": [1, 1, 2, 3], "arm": [*"ccct"], "days": [2, 3, 4, 5], "cost": [7, None, None, 1]})
    found = ab.read_trial_data(rows, "win_ratio").by_patient["c"]
    np.testing.assert_array_equal([found["days"], found["cost"]], [[5, 4], [7, np.nan]])


def test_an_arm_may_have_no_outcomes_yet():
    data = ab.read_trial_data(PATIENTS[[0, 1, 2, 8]], "win_ratio", pending=True)
    assert ab.analyse({**SMALL, "n_per_look": [3, 16]}, PRIOR, PLAIN, data).estimate == pytest.approx(1)


def test_an_analysis_prints_the_summary_in_place_of_internal_fields():
    printed = repr(ab.analyse(SMALL, PRIOR, DECISION, ab.read_trial_data(PATIENTS, "win_ratio", pending=True)))
    assert "n = 4, deaths = 2, all_admissions = 3" in printed
    assert "survival = [" not in printed


def test_a_summary_that_is_not_numbers_names_the_hook():
    register(summarise_arm=lambda statistics: {"scores": statistics["score"]})
    with pytest.raises(ab.PluginError, match="summarise_arm returned 'scores' of shape"):
        Suite().test_an_arm_can_be_summarised()


def test_a_search_meets_its_type_i_error():
    best = ab.optimise_design(DESIGN, PRIOR, PLAIN, effect_null=NULL, effect_alt=BENEFIT, alpha_target=0.05, **QUICK)
    fresh = ab.evaluate_design(DESIGN, PRIOR, best.decision, NULL, n_trials=5000, seed=2)
    assert fresh.alpha == pytest.approx(0.05, abs=0.025)


def test_estimates_are_compared_with_the_stated_effect():
    oc = ab.evaluate_design({**DESIGN, "n_per_look": [200]}, PRIOR, PLAIN, BENEFIT, estimates=True, **QUICK)
    assert oc.estimates["coverage"] == pytest.approx(0.95, abs=0.025)


@pytest.mark.parametrize(
    "call",
    [
        lambda: ab.evaluate_design(DESIGN, PRIOR, PLAIN, {**NULL, "drift": [0, 0.5]}),
        lambda: ab.assurance(DESIGN, PRIOR, PLAIN, {"c": 1, "t": 2}, effect=NULL),
        lambda: ab.evaluate_design({**DESIGN, "arms": [*"cab"]}, PRIOR, PLAIN, scenario(c=USUAL, a=USUAL, b=USUAL)),
    ],
)
def test_a_parameter_that_is_declared_but_not_given_is_refused_where_it_is_needed(call):
    register(
        describe_endpoint=described(parameter=spec.Parameter(["merit"], "merit")),
        read_scenario=lambda values: spec.Truth({}, win_ratio.read_scenario(values).options),
    )
    with pytest.raises(ab.PluginError, match=r"read_scenario gives no truth\.parameter"):
        call()


def design_file(folder, arms, scenarios):
    tables = {name: ", ".join(f"{key} = {x}" for key, x in values.items()) for name, values in scenarios.items()}
    (folder / "trial.toml").write_text(
        f'[design]\nendpoint = "win_ratio"\nn_per_look = [30, 60]\narms = {arms}\n'
        '[prior]\neffect = { family = "normal", mean = 0, sd = 1 }\n'
        "[decision]\nefficacy = [{ threshold_prob = 0.975 }]\n[simulation]\nseed = 1\nn_trials = 2000\n[scenarios]\n"
        + "".join(f"{name} = {{ {table} }}\n" for name, table in tables.items())
    )
    return folder / "trial.toml"


@pytest.mark.parametrize("treatments", [["t"], ["low", "high"]])
def test_the_design_report_has_the_summary_and_the_error_rate(treatments, tmp_path, adabay):
    null, benefit = (scenario(c=USUAL, **dict.fromkeys(treatments, arm)) for arm in (USUAL, BETTER))
    path = design_file(tmp_path, ["c", *treatments], {"same": null, "better": benefit})
    status, _, messages = adabay("report", path)
    assert status == 0, messages
    page = path.with_suffix(".html").read_text()
    assert "all admissions" in page
    assert ("type I error" if treatments == ["t"] else "family-wise error") in page


@pytest.mark.filterwarnings("ignore::adabay_core.AdabayWarning")
def test_the_committees_report_has_the_summary(tmp_path, adabay):
    path = design_file(tmp_path, ["c", "t"], {"null": NULL, "alternative": BENEFIT})
    PATIENTS.write_csv(tmp_path / "patients.csv")
    status, _, messages = adabay("analyse", path, tmp_path / "patients.csv", "--report", tmp_path / "committee.html")
    assert status == 0, messages
    assert "deaths = 2" in (tmp_path / "committee.html").read_text()


@pytest.mark.parametrize("command", [["assurance"], ["curve", "--vary", "win_ratio"]])
def test_a_command_that_needs_one_number_for_each_arm_says_so(command, tmp_path, adabay):
    path = design_file(tmp_path, ["c", "t"], {"null": NULL, "alternative": BENEFIT})
    status, _, messages = adabay(command[0], path, *command[1:])
    assert status == 2
    assert "needs one number for each arm" in messages

"""A running trial with several arms, against the engine, and from data files."""

import json

import numpy as np
import polars as pl
import pytest

import adabay_core as ab
from adabay_cli import analyse as command
from adabay_cli.parser import build_parser
from adabay_core.engine.method import simulation_of
from adabay_core.inputs.plan import Plan
from adabay_core.inputs.scenario import as_scenario
from adabay_core.models.cells import Cell
from adabay_core.rules.stopping import StoppingRule
from adabay_core.rules.verdicts import OUTCOME_OF, OUTCOMES
from adabay_core.workers.settings import Settings

ARMS, FLAT = ["placebo", "low", "mid", "high"], {"default": ab.Beta(1, 1)}
DESIGN = {"endpoint": "binary", "n_per_look": [81, 162, 243, 324], "arms": ARMS}
RULES = {"efficacy": [{"threshold_prob": 0.97}], "futility": [{"threshold_prob": 0.6}]}
RANKS = {
    "efficacy": [{"best_prob": 0.95}],
    "futility": [{"best_prob": 0.1}],
    "harm": [{"worst_prob": 0.8}],
    "equivalence": [{"threshold_effect": [-0.2, 0.2], "threshold_prob": 0.7}],
}
PLATFORM = {**DESIGN, "open_looks": {"high": [2, 4], "low": [1, 3]}}


def of_trial(fields, trial):
    return {name: (x[trial] if np.ndim(x) else x) for name, x in fields.items()}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("design", "decision"),
    [
        (DESIGN, {**RULES, "keep_best": [2, 2, 1]}),
        ({**DESIGN, "on_drop": "shrink"}, {**RULES, "on_success": "continue"}),
        ({**DESIGN, "control": False, "allocation": {"method": "information", "floor": 0.05}}, RANKS),
        ({**PLATFORM, "on_drop": "shrink", "allocation": {"method": "superior", "control": "match"}}, RULES),
        ({**DESIGN, "open_looks": {"low": [1, 2], "mid": [1, 2], "high": [3, 4]}}, RULES),
        ({**DESIGN, "arms": ["usual", "new"], "allocation": {"method": "best", "control": "adaptive"}}, RULES),
    ],
)
def test_the_engines_fates_and_shares_are_reproduced(design, decision):
    plan, n = Plan.for_analysis(design, FLAT, decision), 5
    arms = plan.design.trial_arms
    truth = as_scenario({f"theta_{arm}": 0.3 + 0.03 * i for i, arm in enumerate(arms.given)}, plan.design, None)
    simulation = simulation_of(StoppingRule(plan), truth, Settings.read(n_trials=n, seed=4))
    looks = list(simulation.turns(simulation.sampler(0)))
    for trial in range(n):
        closed = {}
        for look in (look for look in looks if look.had[trial]):
            cells = look.interim.data.cells
            data = {arms.name_of(arm): of_trial(cells[Cell(arm)], trial) for arm in arms.names}
            late = {"high": of_trial(cells[Cell("placebo", "high")], trial)} if arms.open_looks else None
            told = list(closed) if arms.open_looks is None else closed
            result = ab.analyse(design, FLAT, decision, data, closed=told, concurrent_controls=late)
            given = zip(arms.treatments, look.assessment.verdicts[:, trial], strict=True)
            fates = {arms.name_of(arm): OUTCOMES[OUTCOME_OF[verdict]] for arm, verdict in given if verdict}
            assert {arm: x for arm, x in result.arms["arm", "outcome"].rows() if x in OUTCOMES} == fates
            assert (result.look, result.verdict != "continue") == (look.look + 1, look.endings.trials[trial])
            for (arm, rule), rows in result.criteria.drop_nulls("arm").group_by("arm", "rule"):
                assert not rows["met"].all() or OUTCOMES.index(fates[arm]) <= OUTCOMES.index(rule)
            assert json.dumps(result.to_dict(), allow_nan=False)
            assert result.outcome.upper() in repr(result)
            closed |= dict.fromkeys(fates, result.look)
            if not look.endings.trials[trial]:
                assert list(result.allocation.values()) == pytest.approx(look.after.arms.allocation[:, trial], abs=1e-3)
                added = looks[result.look].interim.sizes[:, trial] - look.interim.sizes[:, trial]
                if arms.allocation.method != "blocks":
                    assert result.next_sizes is None
                    continue
                # The engine draws lots among the arms that the analysis names as tied.
                tied = [any(f"'{arm}'" in note for note in result.notes if "by lot" in note) for arm in arms.given]
                # So it does with the closed arms of a trial that shrinks, whose places are passed over.
                by_lot = np.array(tied) | (arms.on_drop == "shrink" and bool(closed))
                assert np.all(np.abs(list(result.next_sizes.values()) - added) <= by_lot)


def patients():
    rows = [(arm, 1, i % 3 == 0) for arm in ARMS[:3] for i in range(27)]
    rows += [(arm, 2, i % 2 == 0) for arm in ARMS for i in range(20)]
    return pl.DataFrame(rows, ["arm", "period", "outcome"], orient="row")


def test_a_late_arm_is_compared_only_with_its_concurrent_controls():
    plain = ab.read_trial_data(patients(), "binary", design=PLATFORM)
    for call in (
        lambda: ab.analyse(PLATFORM, FLAT, RULES, plain),
        lambda: ab.posterior(PLATFORM, FLAT, plain).against("high"),
    ):
        with pytest.raises(ab.InputError, match=r"concurrent_controls.*stage"):
            call()
    staged = ab.read_trial_data(patients(), "binary", design=PLATFORM, columns={"stage": "period"})
    stated = ab.analyse(PLATFORM, FLAT, RULES, plain, concurrent_controls={"high": {"n": 20, "events": 10}})
    assert ab.analyse(PLATFORM, FLAT, RULES, staged).arms.equals(stated.arms)
    assert stated.criteria.filter(arm="high")["probability"].to_list() == pytest.approx([0.5, 0.5])


def test_an_arm_that_is_not_yet_open_needs_no_data():
    data = ab.read_trial_data(patients().filter(period=1), "binary", design=PLATFORM)
    result = ab.analyse(PLATFORM, FLAT, RULES, data)
    assert result.arms["verdict"].to_list() == ["control", "continue", "continue", "not open"]
    assert result.next_sizes == {"placebo": 21, "low": 20, "mid": 20, "high": 20}
    with pytest.raises(ab.InputError, match="lack 'high'"), pytest.warns(UserWarning, match="far from look 2"):
        ab.analyse(PLATFORM, FLAT, RULES, data, look=2)


def test_a_trial_that_goes_on_after_a_success_needs_the_earlier_outcomes():
    data, rules = {arm: {"n": 81, "events": 20} for arm in ARMS}, {**RULES, "on_success": "continue"}
    found = [ab.analyse(DESIGN, FLAT, rules, data, closed={"low": [3, x]}).outcome for x in ("efficacy", "futility")]
    assert found == ["efficacy", "inconclusive"]
    with pytest.warns(UserWarning, match="no arm succeeded earlier"):
        ab.analyse(DESIGN, FLAT, rules, data, closed=["low"])


def test_a_stage_in_which_an_arm_did_not_recruit_is_refused():
    data = ab.read_trial_data(patients().with_columns(period=1), "binary", design=PLATFORM, columns={"stage": "period"})
    with pytest.raises(ab.InputError, match="recruits only in stages 2 to 4"):
        ab.analyse(PLATFORM, FLAT, RULES, data)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"closed": ["placebo"]}, "cannot be 'placebo'"),
        ({"closed": ARMS[1:]}, "none is left"),
        ({"closed": {"low": 2}, "look": 2}, "earlier looks"),
        ({"concurrent_controls": {"low": {"n": 1, "events": 0}}}, "opens after others"),
        ({"concurrent_controls": {"high": {"n": 99, "events": 0}}}, "has only 47"),
    ],
)
def test_a_history_that_cannot_be_is_refused(options, message):
    with pytest.raises(ab.InputError, match=message):
        ab.analyse(PLATFORM, FLAT, RULES, ab.read_trial_data(patients(), "binary", design=PLATFORM), **options)


def test_named_arms_are_read_with_no_design_and_keep_their_names():
    data = ab.read_trial_data(patients(), "binary", arms={"usual": "placebo", "new": ARMS[1:]})
    result = ab.analyse({**DESIGN, "arms": ["usual", "new"]}, FLAT, RULES, data)
    twin = ab.analyse({**DESIGN, "arms": ["c", "t"]}, FLAT, RULES, {"c": data["usual"], "t": data["new"]})
    assert list(result.data) == list(result.posterior.arms) == ["usual", "new"]
    assert result.interval == twin.interval


def test_an_arm_far_from_its_prior_gets_a_caution():
    prior = {**FLAT, "mid": ab.Beta(990, 10)}
    with pytest.warns(UserWarning, match="The mid arm's data"):
        ab.analyse(DESIGN, prior, RULES, ab.read_trial_data(patients(), "binary", design=DESIGN))


def test_the_command_line_takes_labels_closed_arms_and_controls(tmp_path, capsys):
    design = {
        "design": PLATFORM,
        "prior": {"default": {"family": "beta", "a": 1, "b": 1}},
        "decision": RULES,
        "scenarios": {"null": {f"theta_{arm}": 0.3 for arm in ARMS}},
        "data": {"arms": {"low": "5 mg"}},
    }
    (tmp_path / "trial.json").write_text(json.dumps(design))
    frame = patients().with_columns(pl.col("arm").replace({"low": "5 mg", "mid": "dose=10"}))
    frame.write_csv(tmp_path / "data.csv")

    def run(*flags):
        command.run(
            build_parser().parse_args(["analyse", str(tmp_path / "trial.json"), str(tmp_path / "data.csv"), *flags])
        )
        return capsys.readouterr().out

    with pytest.raises(ab.InputError, match="--arm mid=LABEL"):
        run()
    with pytest.raises(ab.InputError, match="--concurrent-controls high=n:VALUE,events:VALUE"):
        run("--arm", "mid=dose=10")
    flags = ["--arm", "mid=dose=10", "--closed", "low=1"]
    found = json.loads(run(*flags, "--concurrent-controls", "high=n:20,events:10", "--json"))
    assert found["next_sizes"] == {"placebo": 27, "low": 0, "mid": 27, "high": 27}
    assert "Concurrent controls of high: n = 20, events = 10" in run(*flags, "--column", "stage=period")

"""A running trial with outcomes that are still pending."""

import json

import numpy as np
import polars as pl
import pytest
from scipy import stats

import adabay_core as ab
from adabay_cli import main

DESIGN = {"endpoint": "binary", "n_per_look": [20, 40, 80], "enrolled_per_look": [30, 50, 80]}
PRIOR = {"default": {"family": "beta", "a": 1, "b": 1}}
DECISION = {
    "efficacy": [[], [], [{"threshold_prob": 0.975}]],
    "stop_enrolment": [{"predictive_prob": 0.8}],
    "futility": [{"predictive_prob": 0.05}],
}
DATA = {"c": {"n": 10, "events": 2}, "t": {"n": 10, "events": 8}}
ROWS = pl.DataFrame(
    {"arm": ["c"] * 13 + ["t"] * 14, "outcome": [1] * 2 + [0] * 8 + [None] * 3 + [1] * 8 + [0] * 2 + [None] * 4}
)
pytestmark = pytest.mark.filterwarnings("error")


def analyse(data=DATA, **options):
    return ab.analyse(DESIGN, PRIOR, DECISION, data, **options)


def test_the_chance_with_those_enrolled_is_the_sum_over_their_outcomes():
    expected, grid = 0, (np.arange(4000) + 0.5) / 4000
    for c in range(4):
        for t in range(5):
            if np.mean(stats.beta.pdf(grid, 3 + c, 12 - c) * stats.beta.sf(grid, 9 + t, 7 - t)) > 0.975:
                expected += stats.betabinom.pmf(c, 3, 3, 9) * stats.betabinom.pmf(t, 4, 9, 3)
    result = analyse(enrolled={"c": 13, "t": 14})
    assert result.predictive_prob_enrolled == pytest.approx(expected, abs=1e-9)
    assert (result.outcome, result.verdict, result.predictive_standard_error) == ("stop_enrolment", "continue", None)
    assert result.criteria["probability"].to_list() == [result.predictive_prob_enrolled, result.predictive_prob]
    assert "STOP ENROLMENT" in repr(result)
    assert "> 0.8" in repr(result)


def test_those_enrolled_are_stated_or_in_the_file_or_planned():
    rows = ab.read_trial_data(ROWS, "binary", design=DESIGN)
    assert analyse(rows, enrolled={"c": 11, "t": 12}).enrolled == {"c": 11, "t": 12}
    assert analyse(rows).enrolled == {"c": 13, "t": 14}
    assert analyse().enrolled == {"c": 15, "t": 15}
    assert "are assumed" in " ".join(analyse().notes)


def test_a_patients_blank_rows_count_once_at_most():
    rows = pl.DataFrame({"id": [1, 1, 2, 2, 3, 4], "arm": list("cccctt"), "outcome": [None, 1, None, None, 0, None]})
    with pytest.warns(UserWarning, match="2 in the control arm"):
        assert ab.read_trial_data(rows, "binary", pending=True).pending == {"c": 1, "t": 1}


def test_a_file_with_nobody_pending_is_queried():
    with pytest.warns(ab.AdabayWarning, match="none is taken as pending"):
        analyse(ab.read_trial_data(ROWS.drop_nulls(), "binary"))


def test_the_final_analysis_has_the_last_rule_at_any_size():
    result = analyse(final=True)
    assert (result.look, result.outcome, result.predictive_prob, len(result.notes)) == (3, "efficacy", None, 1)
    with pytest.warns(ab.AdabayWarning, match="7 in all"):
        analyse(ab.read_trial_data(ROWS, "binary", design=DESIGN), final=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"enrolled": {"c": 9, "t": 14}}, "have outcomes for 10"),
        ({"enrolled": {"c": 50, "t": 50}}, "final size is 80"),
        ({"enrolled": {"c": 12}}, "lacks"),
        ({"final": True, "look": 1}, "remove look"),
        ({"final": "no"}, "true or false"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(ab.InputError, match=message):
        analyse(**options)


def test_a_simulated_prediction_is_repeatable_and_near_the_known_variance_one():
    design = {**DESIGN, "endpoint": "continuous", "sigma": 2}
    data = {"c": {"n": 10, "mean": 0, "sd": 2}, "t": {"n": 10, "mean": 1.5, "sd": 2}}
    known = ab.analyse(design, {"default": ab.Normal(0, 20)}, DECISION, data)
    prior = {"default": ab.NormalInverseGamma(0, 0.01, 1e6, 4e6)}
    first, again = (ab.analyse(design, prior, DECISION, data) for _ in range(2))
    assert first.to_dict() == again.to_dict()
    assert first.predictive_standard_error == 0.002
    assert first.predictive_prob == pytest.approx(known.predictive_prob, abs=0.002)
    assert first.predictive_prob_enrolled == pytest.approx(known.predictive_prob_enrolled, abs=0.002)


def test_the_command_line_takes_the_numbers_enrolled(tmp_path, capsys):
    design, data = tmp_path / "trial.json", tmp_path / "interim.csv"
    design.write_text(json.dumps({"design": DESIGN, "prior": PRIOR, "decision": DECISION}))
    ROWS.write_csv(data)

    def run(*flags):
        main(["analyse", str(design), str(data), "--json", *flags])
        return json.loads(capsys.readouterr().out)

    assert (run()["outcome"], run()["enrolled"]) == ("stop_enrolment", {"c": 13, "t": 14})
    assert run("--enrolled", "c=20", "--enrolled", "t=21")["enrolled"] == {"c": 20, "t": 21}
    assert run("--final")["outcome"] == "efficacy"


def test_the_patients_in_a_file_place_a_look_that_falls_as_they_enter():
    def analysed(n, schedule, **options):
        rows = pl.DataFrame({"arm": ["c", "t"] * (n // 2), "time": np.linspace(1, 9, n), "event": [1] * n})
        inputs = {"endpoint": "tte", **schedule}, {"default": ab.Gamma(1, 5)}, {"efficacy": {"threshold_prob": 0.975}}
        return ab.analyse(*inputs, ab.read_trial_data(rows, "tte"), **options)

    entries = {"enrolled_per_look": [50, 100, 150], "final_follow_up": 6}
    assert [analysed(n, entries).look for n in (52, 98)] == [1, 2]
    with pytest.warns(ab.AdabayWarning, match="whether follow-up is complete"):
        assert analysed(150, entries).criteria.is_empty()
    assert len(analysed(150, entries, look=3).criteria) == 1
    with pytest.raises(ab.InputError, match="look is needed"):
        analysed(52, {"time_per_look": [10, 20]})

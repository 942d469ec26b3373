"""Reports of single arms, and of rules for harm, equivalence and intervals."""

import html
import re

import pytest
from scipy import stats

GOAL = """
title = "A goal"
design = { endpoint = "binary", n_per_look = [13, 43], goal = 0.2 }
prior = { t = { family = "beta", a = 1, b = 1 } }
decision = { efficacy = [[], [{ threshold_prob = 0.95 }]], futility = [{ threshold_prob = [0.25, 0.5] }] }
scenarios = { null = { theta_t = 0.2 }, alternative = { theta_t = 0.4 } }
"""
EXTERNAL = GOAL.replace("goal = 0.2", 'arms = ["t"]').replace(
    "{ t = {", '{ c = { family = "beta", a = 20, b = 80 }, t = {'
)
TWO_ARMS = """
title = "Two arms"
design = { endpoint = "continuous", n_per_look = [100, 200, 300], sigma = 1 }
prior = { c = { family = "normal", mean = 0, sd = 1 }, t = { family = "normal", mean = 0, sd = 1 } }
scenarios = { same = { mu_c = 0, mu_t = 0 }, better = { mu_c = 0, mu_t = 0.4 } }
[decision]
"""
VERDICTS = f"""{TWO_ARMS}
efficacy = [{{ threshold_prob = 0.99 }}]
harm = [{{ threshold_prob = 0.99 }}]
equivalence = [{{ threshold_effect = [-0.25, 0.25], threshold_prob = 0.9 }}]
futility = [{{ threshold_prob = 0.8 }}]
"""
AIM = TWO_ARMS + "efficacy = [{ threshold_effect = [-0.3, 0.3], threshold_prob = 0.95 }]"


@pytest.fixture
def report(adabay, tmp_path):
    def text(source):
        (tmp_path / "trial.toml").write_text(source)
        status, _, errors = adabay("report", tmp_path / "trial.toml")
        assert status == 0, errors
        body = (tmp_path / "trial.html").read_text().split("<body>")[1].split("<pre")[0]
        return " ".join(html.unescape(re.sub("<[^>]*>", " ", body)).split())

    return text


def test_a_report_against_a_goal_speaks_of_no_control(report):
    text = report(GOAL)
    assert "Stop for futility if 3 or fewer of 13 respond" in text
    assert "P(risk difference > 0) = 80.000%" in text
    assert "The power curve" in text
    assert not re.search("control|arms", text, re.I)


def test_a_report_against_an_external_control_says_what_effects_are_stated_against(report):
    text = report(EXTERNAL)
    assert "the centre of the external control's prior, 0.2." in text
    assert "control arm" not in text
    assert "with a true control event probability of 0." in text


def test_a_report_names_every_verdict(report):
    text = report(VERDICTS)
    assert "Stops for harm, equivalence and futility are non-binding" in text
    assert "equivalence (non-binding) at an observed mean difference from" in text
    assert "The chance of ending for harm" in text


def test_a_report_of_an_equivalence_aim_claims_the_interval(report):
    text = report(AIM)
    assert "The claim is that it lies between -0.3 and 0.3." in text
    assert f"P(-0.3 < mean difference < 0.3) = {2 * stats.norm.cdf(0.3 / 2**0.5) - 1:.3%}" in text
    assert float(re.search(r"held at -0.3 or at 0.3, .*? is ([\d.]+)%", text)[1]) < 10


def test_a_report_has_the_three_ways_on_at_the_numbers_that_the_accrual_enrols(report):
    rules = "stop_enrolment = [{ predictive_prob = 0.9 }], futility = [{ predictive_prob = 0.1 }]"
    file = GOAL.replace("futility = [{ threshold_prob = [0.25, 0.5] }]", rules)
    text = report(file + "accrual = { rate = 4, follow_up = 3 }")
    assert "Stops for futility Stops enrolling Goes on" in text
    assert re.search("Stop enrolment if .* otherwise go on. Enrolled: 25 patients, with 12 pending", text)
    assert "The chance of a reversal" in text


CALENDAR = """
title = "Calendar looks"
design = { endpoint = "tte", time_per_look = [6, 12], alternative = "less" }
prior = { default = { family = "gamma", a = 1, b = 1 } }
accrual = { rate = 3 }
scenarios = { null = { lambda_c = 0.1, lambda_t = 0.1 }, alternative = { lambda_c = 0.1, lambda_t = 0.05 } }
simulation = { n_trials = 20, seed = 1 }
[decision]
efficacy = [{ threshold_prob = 0.99 }]
"""


@pytest.mark.parametrize("rule", ["", "futility = [{ predictive_prob = 0.1 }]"])
def test_a_report_leaves_out_boundaries_that_do_not_exist(report, rule):
    text = report(CALENDAR + rule)
    assert "Boundaries" not in text
    assert ("no table of boundaries" in text) == bool(rule)

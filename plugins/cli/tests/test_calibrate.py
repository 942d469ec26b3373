import json
import re
import tomllib

import pytest

TRIAL = """# Approved by the steering group
title = "Pilot # 2"

[Design]
endpoint = "binary"
N_per_look = [40, 80, 120]  # patients with an outcome

[prior]
c = { family = "beta", a = 1, b = 1 }
t = { family = "beta", a = 1, b = 1 }

[decision]
efficacy = [
    # as in the protocol
    { threshold_prob = 0.98 },
]  # strict

[[decision.futility]]  # lenient
threshold_prob = 0.7  # a guess

[scenarios]
null = { theta_c = 0.3, theta_t = 0.3 }
alternative = { theta_c = 0.3, theta_t = 0.6 }

[calibration]
power_target = 0.8
"""


@pytest.mark.parametrize(
    "search",
    [
        'vary = ["efficacy", "futility", "sample_size"]',
        "efficacy_grid = [0.9, 0.993]\nfutility_grid = [0.8]\nfutility_binding = true",
    ],
)
def test_the_written_file_keeps_every_comment_and_evaluates_as_reported(adabay, tmp_path, search):
    source, target = tmp_path / "trial.toml", tmp_path / "calibrated.toml"
    source.write_text(TRIAL + search)
    status, out, _ = adabay("calibrate", source, "-o", target, "--json")
    assert status == 0
    for comment in (
        "Approved by",
        "with an outcome",
        "as in the protocol",
        "strict",
        "lenient",
        "a guess",
        "Pilot # 2",
    ):
        assert target.read_text().count(comment) == 1
    reported, again = json.loads(out), json.loads(adabay("evaluate", target, "--json")[1])
    assert again["provenance"]["decision"] == reported["decision"]
    assert again["scenarios"]["null"]["alpha"] == pytest.approx(reported["scenarios"]["null"]["alpha"], abs=1e-12)


def test_the_input_is_overwritten_only_when_told_to(adabay, tmp_path):
    source = tmp_path / "trial.toml"
    source.write_text(TRIAL)
    status, _, err = adabay("calibrate", source, "-o", source)
    assert (status, source.read_text()) == (2, TRIAL)
    assert "--force" in err
    assert "The targets hold" in adabay("calibrate", source, "-o", source, "--force")[1]
    assert source.read_text() != TRIAL


def test_a_grid_with_no_feasible_cell_exits_1_and_writes_nothing(adabay, tmp_path):
    (tmp_path / "trial.toml").write_text(TRIAL + "efficacy_grid = [0.5]")
    status, _, err = adabay("calibrate", tmp_path / "trial.toml", "-o", tmp_path / "out.toml")
    assert (status, (tmp_path / "out.toml").exists()) == (1, False)
    assert "nearest misses" in err


def test_a_table_between_the_two_rules_is_written(adabay, tmp_path):
    source, target = tmp_path / "trial.toml", tmp_path / "calibrated.toml"
    head, prior, rest = TRIAL.partition("[prior]")
    priors, futility = rest[: rest.index("[decision]")], rest[rest.index("[[decision.futility]]") :]
    source.write_text(f"{head}[[decision.efficacy]]\nthreshold_prob = 0.98\n\n{prior}{priors}{futility}")
    status, out, _ = adabay("calibrate", source, "-o", target, "--json")
    assert status == 0
    assert json.loads(adabay("evaluate", target, "--json")[1])["provenance"]["decision"] == json.loads(out)["decision"]


def test_no_comment_of_a_starter_file_quotes_a_threshold_that_a_search_changes(adabay):
    text = adabay("init", "binary")[1]
    comments = " ".join(line.partition("#")[2] for line in text.splitlines())
    thresholds = re.findall(r"threshold_prob = ([\d.]+)", text)
    assert thresholds
    assert not [value for value in thresholds if value in comments]


PENDING = """[design]
endpoint = "continuous"
sigma = 1
goal = 0
n_per_look = [20, 40]
enrolled_per_look = [30, 40]

[prior]
t = { family = "normal", mean = 0, sd = 10 }

[decision]
efficacy = [[], [{ threshold_prob = 0.98 }]]
stop_enrolment = [{ predictive_prob = 0.6 }]  # enough

[scenarios]
null = { mu_t = 0 }
alternative = { mu_t = 0.4 }

[calibration]
"""


def test_a_file_that_stops_enrolment_is_rewritten_with_its_thresholds_and_numbers_enrolled(adabay, tmp_path):
    source, target = tmp_path / "trial.toml", tmp_path / "calibrated.toml"
    source.write_text(PENDING + 'power_target = 0.8\nvary = ["stop_enrolment", "sample_size"]')
    status, out, _ = adabay("calibrate", source, "-o", target, "--json")
    found, written = json.loads(out), tomllib.loads(target.read_text())
    assert status == 0
    assert "# enough" in target.read_text()
    assert written["decision"]["stop_enrolment"] == found["decision"]["stop_enrolment"] != [{"predictive_prob": 0.6}]
    assert written["design"]["enrolled_per_look"] == found["design"]["enrolled_per_look"] != [30, 40]
    source.write_text(PENDING + "efficacy_grid = [0.98]")
    assert "remove the grids" in " ".join(adabay("calibrate", source)[2].split())

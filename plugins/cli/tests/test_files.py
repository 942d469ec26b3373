"""What the commands write, and design files of unusual shapes."""

import json
import os
import re
import subprocess
import sys
import tomllib

import matplotlib
import pytest

import adabay_core as ab


@pytest.fixture
def starter(adabay, tmp_path):
    def write(*edits):
        text = adabay("init", "binary")[1]
        for old, new in zip(edits[::2], edits[1::2], strict=True):
            assert old in text
            text = text.replace(old, new)
        (path := tmp_path / "trial.toml").write_text(text, encoding="utf-8")
        return path

    return write


@pytest.mark.parametrize(
    ("edits", "claim"),
    [
        (("allocation_ratio = 1", "delta_null = -0.1"), "P(risk difference > -0.1)"),
        (('= "risk_difference"', '= "odds_ratio"'), "P(odds ratio > 1)"),
    ],
)
def test_the_starter_file_follows_a_new_margin_or_scale(adabay, starter, edits, claim):
    status, out, err = adabay("evaluate", starter(*edits))
    assert (status, claim in out, "warning" in err) == (0, True, False)


def test_no_comment_of_the_starter_file_holds_a_figure_that_could_go_stale(adabay):
    live = adabay("init", "binary")[1].split("# [simulation]")[0]
    assert not re.search(r"#.*\d", live)


@pytest.mark.parametrize("order", ["epf", "fpe", "bepf", "epfb"])
def test_a_calibrated_file_is_written_whatever_the_order_of_its_tables(adabay, tmp_path, order):
    tables = {
        "b": "[decision]\nfutility_binding = true\n",
        "e": "# keep me\n[[decision.efficacy]]\nthreshold_prob = 0.9  # and me\n",
        "p": "[prior]\nc = { family = 'beta', a = 1, b = 1 }\nt = { family = 'beta', a = 1, b = 1 }\n",
        "f": "[[decision.futility]]\nthreshold_prob = 0.8\n",
    }
    rest = "[design]\nendpoint = 'binary'\nn_per_look = [100, 200]\n[scenarios]\n"
    rest += "null = { theta_c = 0.5, theta_t = 0.5 }\nalternative = { theta_c = 0.5, theta_t = 0.7 }\n"
    (path := tmp_path / "trial.toml").write_text("".join(map(tables.get, order)) + rest)
    status, out, _ = adabay("calibrate", path, "-o", tmp_path / "best.toml", "--json")
    text = (tmp_path / "best.toml").read_text()
    assert status == 0
    assert ab.set_decision(**tomllib.loads(text)["decision"]) == ab.set_decision(**json.loads(out)["decision"])
    assert re.findall("# .*", text) == ["# keep me", "# and me"]


def test_an_internal_error_has_its_own_status(adabay, starter, monkeypatch):
    monkeypatch.setattr("adabay_cli.evaluate.evaluate_named", lambda *_: 1 / 0)
    status, _, err = adabay("evaluate", starter())
    assert (status, "internal error" in err) == (70, True)


@pytest.mark.parametrize(
    "text",
    [
        "a." * 3000 + "a = 1",
        '"a" . ' * 30_000 + "a = 1",
        "[" + "a." * 40 + "a]",
        "a = " + "[" * 40 + "]" * 40,
        "a = " + "{ a.a.a = " * 15 + "1" + "}" * 15,
        '{"a":' * 5000,
    ],
    ids=range(6),
)
def test_a_file_that_nests_too_deeply_is_refused(adabay, tmp_path, text):
    (path := tmp_path / "deep.toml").write_text(text)
    status, _, err = adabay("evaluate", path)
    assert (status, "limit is 32 levels" in err) == (2, True)


def test_dots_and_brackets_in_text_are_no_nesting(adabay, starter):
    assert adabay("evaluate", starter("A binary trial", "[." * 50, "# The true", "# " + "{." * 50))[0] == 0


def test_csv_is_printed_as_utf_8_on_any_terminal(starter):
    command = [sys.executable, "-m", "adabay_core", "evaluate", starter("A binary", "\u03b8"), "--csv"]
    printed = subprocess.run(command, capture_output=True, env={**os.environ, "PYTHONIOENCODING": "cp1252"}).stdout
    assert "\u03b8 trial" in printed.decode()


def test_the_report_ignores_the_users_matplotlib_settings(adabay, starter):
    path, pages = starter(), []
    for settings in ({}, {"text.usetex": True, "axes.facecolor": "black", "savefig.bbox": "tight"}):
        with matplotlib.rc_context(settings):
            assert adabay("report", path)[0] == 0
        pages.append(path.with_suffix(".html").read_text())
    assert pages[0] == pages[1]


@pytest.mark.parametrize("endpoint", ["binary", "continuous", "count", "tte"])
def test_a_single_arm_starter_runs(adabay, tmp_path, endpoint):
    assert adabay("init", endpoint, "--single-arm", "-o", tmp_path / "one.toml")[0] == 0
    status, out, err = adabay("evaluate", tmp_path / "one.toml")
    assert (status, "single arm against a goal" in out, "warning" in err) == (0, True, False)

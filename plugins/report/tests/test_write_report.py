"""Python and the command line write the same report, and lose nobody's file."""

import re
import shlex
import shutil
from pathlib import Path

import docx
import pytest

import adabay_core as ab
from adabay_cli import main
from adabay_report.document import Code, Document

EXAMPLES = Path(__file__).parents[3] / "docs" / "examples"


@pytest.fixture
def trial(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Path(shutil.copy(EXAMPLES / "bop2.toml", "trial.toml"))


@pytest.fixture
def commands(monkeypatch):
    """Each report holds only its command, which is also listed here."""
    seen = []

    def only_the_command(file, settings, control, command):
        seen.append(command)
        return Document(file.title, "", [Code(command)])

    monkeypatch.setattr("adabay_report.design.design_document", only_the_command)
    return seen


def test_python_and_the_command_that_it_quotes_write_the_same_word_file(trial):
    path = ab.write_report(ab.load_design(trial), "report.docx", n_trials=200)
    first = path.read_bytes()
    command = next(p.text for p in docx.Document(path).paragraphs if p.text.startswith("adabay report"))
    assert main(shlex.split(command)[1:]) == 0
    assert path.read_bytes() == first


@pytest.mark.parametrize(
    ("table", "options", "flags"),
    [
        ("", {}, ""),
        ("", {"method": "exact", "control": [0.1, 0.3]}, " --method exact --control 0.1 0.3"),
        ("n_trials = 50\nseed = 3", {}, " --n-trials 50 --seed 3"),
        ("n_trials = 50\nseed = 3", {"seed": 4}, " --n-trials 50 --seed 4"),
        ("n_trials = 50\nseed = 3", {"method": "exact"}, " --method exact"),
        ("method = 'exact'", {"n_trials": 9, "seed": 4}, " --n-trials 9 --seed 4"),
    ],
)
def test_keywords_take_the_place_of_the_simulation_table(trial, commands, table, options, flags):
    trial.write_text(f"{trial.read_text()}\n[simulation]\n{table}\n")
    assert ab.write_report(trial, **options) == Path("trial.html")
    assert commands == [f"adabay report trial.toml -o trial.html{flags}"]


def test_the_seed_is_quoted_when_the_engine_chooses_to_simulate(trial, commands):
    trial.write_text((EXAMPLES / "mams.toml").read_text().partition("[simulation]")[0])
    ab.write_report(trial)
    assert re.search(r"--n-trials 100000 --seed \d+$", commands[0])


def test_a_word_file_that_someone_has_saved_is_replaced_only_by_force(trial, commands, capsys):
    path = ab.write_report(trial, "report.docx")
    ab.write_report(trial, path)
    docx.Document(path).save(path)
    edited = path.read_bytes()
    with pytest.raises(ab.InputError, match="pass force=True"):
        ab.write_report(trial, path)
    assert main(["report", str(trial), "-o", str(path)]) == 2
    assert "pass --force" in capsys.readouterr().err
    assert (path.read_bytes(), len(commands)) == (edited, 2)
    assert ab.write_report(trial, path, force=True).read_bytes() != edited


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"output": "report.pdf"}, "not .pdf"),
        ({"output": "trial.toml"}, "exists"),
        ({"output": "absent/report.html"}, "a folder that exists"),
        ({"control": 0.3}, "a lowest and a highest"),
        ({"trials": 5}, "no argument 'trials'"),
    ],
)
def test_bad_options_are_refused_before_any_computing(trial, commands, options, message):
    with pytest.raises(ab.InputError, match=message):
        ab.write_report(trial, **options)
    assert not commands

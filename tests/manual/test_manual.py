"""The manual's code runs, and prints what the manual says."""

import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from adabay_cli import main
from manual import api_page
from reference import EXAMPLES, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|sh|toml)\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.S | re.M)
R_BLOCK = re.compile(r"^```r\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.S | re.M)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "docs/examples")
    monkeypatch.chdir(tmp_path)
    return tmp_path


# The small trial and the informative control prior do exceed their targets at another control rate.
NEARBY = "ignore:At a nearby control value.*(13.363|3.837)%"
# These pages follow a whole task, with a search, a report or a fitted prior.
SLOW = {"worked-trial.md", "building-a-prior.md"}
PAGES_WITH_CODE = [
    pytest.param(page, id=page.name, marks=[pytest.mark.slow] if page.name in SLOW else [])
    for page in PAGES
    if BLOCK.search(page.read_text())
]


def shows(shown, printed):
    """Whether a page shows what was printed, apart from spacing. In the page, ... stands for any text."""
    parts = (" ".join(part.split()) for part in shown.split("..."))
    return re.fullmatch(".*".join(map(re.escape, parts)), " ".join(printed.split())) is not None


def test_an_ellipsis_hides_text_but_not_a_wrong_figure():
    printed = "Title\npower  90.2%\nsize 709\n"
    assert shows("...\npower 90.2%\n...", printed)
    assert not shows("...\npower 90.3%\n...", printed)
    assert not shows("power 90.2%\n...", printed)


@pytest.mark.filterwarnings(NEARBY)
@pytest.mark.parametrize("page", PAGES_WITH_CODE)
def test_a_pages_code_runs_and_prints_what_it_shows(page, folder, capsys):
    names = {"__name__": "__main__"}
    for language, code, shown in BLOCK.findall(page.read_text()):
        if source := re.match(r"# (docs/\S+)\n", code):  # an extract from a file that has its own tests
            whole = (ROOT / source[1]).read_text()
            assert all(part in whole for part in code[source.end() :].strip().split("\n\n\n"))
        elif language == "toml":
            (folder / re.match(r"# (\S+)", code)[1]).write_text(code)
        elif language == "python":
            exec(code, names)
        else:
            for line in re.findall(r"^adabay (.*)", code, re.M):
                assert main(shlex.split(line, comments=True)) == 0
        printed = capsys.readouterr().out
        assert not shown or shows(shown, printed), printed


@pytest.mark.slow
def test_the_r_code_runs_and_prints_what_it_shows(folder):
    probe = ["Rscript", "-e", "library(reticulate)"]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        pytest.skip("needs R and its package reticulate")
    blocks = R_BLOCK.findall((ROOT / "docs/from-r.md").read_text())
    script = "".join(code for code, _ in blocks)
    script = script.replace('use_virtualenv("./.venv"', f'use_python("{Path(sys.executable).as_posix()}"')
    (folder / "page.R").write_text(script)
    run = subprocess.run(["Rscript", "page.R"], capture_output=True, text=True, timeout=600)
    assert run.returncode == 0, run.stderr
    assert shows("".join(shown for _, shown in blocks), run.stdout), run.stdout
    assert (folder / "stopping.png").stat().st_size > 0


@pytest.mark.filterwarnings("ignore:The grid's best cell", "ignore:Rows with a missing outcome", NEARBY)
@pytest.mark.parametrize("script", sorted(EXAMPLES.glob("*.py")), ids=lambda script: script.name)
def test_an_example_script_runs(script, capsys):
    runpy.run_path(str(script), run_name="__main__")
    assert re.search(r"\d", capsys.readouterr().out)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#:]+)[)#]", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_api_reference_is_up_to_date():
    assert api_page.PAGE.read_text() == api_page.page(), "run tests/manual/api_page.py"

"""Commands that other packages add."""

import re
import sys

import pytest

from adabay_cli import parser
from adabay_core.base import entry_points
from reference import ROOT

GREETING = """
SUMMARY = "say hello"
def add_arguments(parser): parser.add_argument("name")
def run(given): print(f"hello {given.name}")
"""
OURS = ["init", "evaluate", "boundaries", "curve", "assurance", "calibrate", "report", "analyse", "plugins"]


@pytest.fixture
def _installed(tmp_path, monkeypatch):
    """A package that is ahead of adabay, both on the path and in the alphabet."""
    (info := tmp_path / "a_greeter-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: a-greeter\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[adabay.commands]\ngreet = a_greeter\ninit = a_greeter\nbroken = a_fault\n")
    (tmp_path / "a_greeter.py").write_text(GREETING)
    (tmp_path / "a_fault.py").write_text("1 / 0")
    monkeypatch.syspath_prepend(tmp_path)
    entry_points.registered.cache_clear()
    yield
    entry_points.registered.cache_clear()
    sys.modules.pop("a_greeter", None)


def commands(**options):
    return list(parser.build_parser(**options)._subparsers._group_actions[0].choices)


@pytest.mark.usefixtures("_installed")
def test_a_package_adds_a_command_and_a_broken_one_harms_no_other(adabay):
    assert adabay("greet", "you")[:2] == (0, "hello you\n")
    status, _, err = adabay("broken")
    assert (status, "from a-greeter, failed to load: ZeroDivisionError" in err) == (2, True)
    assert "say hello" in adabay()[1]


@pytest.mark.usefixtures("_installed")
def test_no_package_replaces_one_of_our_commands_or_is_loaded_for_it(adabay):
    assert "[design]" in adabay("init", "binary")[1]
    assert "a_greeter" not in sys.modules


@pytest.mark.usefixtures("_installed")
def test_our_commands_are_listed_first_in_the_order_of_the_work():
    assert commands() == OURS
    assert commands(with_added=True) == [*OURS, "app", "broken", "greet"]


@pytest.mark.parametrize("words", [[], ["trial.toml"], ["--port", "8000", "--no-browser"], ["--help"]])
def test_the_app_without_its_package_says_what_to_install(adabay, monkeypatch, words):
    others = {name: point for name, point in entry_points.registered(entry_points.COMMANDS).items() if name != "app"}
    monkeypatch.setattr(parser, "registered", lambda group: others)
    status, _, err = adabay("app", *words)
    assert (status, "needs the package adabay-app" in err) == (2, True)
    named = {ROOT / folder for folder in re.findall(r"\./(plugins/\w+)", err)}
    assert {ROOT / "plugins" / name for name in ("app", "binary", "ordinal")} <= named
    assert all((folder / "pyproject.toml").exists() for folder in named)

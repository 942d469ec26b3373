"""Commands that other packages add."""

import re
import types

import pytest

from adabay_cli import added_commands
from reference import ROOT


def entry(name, load):
    return types.SimpleNamespace(name=name, load=load, dist=None, value=f"{name}_package")


def test_a_package_adds_a_command_and_a_broken_one_harms_no_other(adabay, monkeypatch):
    greet = types.SimpleNamespace(
        SUMMARY="say hello",
        add_arguments=lambda parser: parser.add_argument("name"),
        run=lambda given: print(f"hello {given.name}"),
    )
    entries = [entry("greet", lambda: greet), entry("broken", lambda: 1 / 0), entry("init", lambda: greet)]
    monkeypatch.setattr(added_commands, "metadata", types.SimpleNamespace(entry_points=lambda group: entries))
    assert adabay("greet", "you")[:2] == (0, "hello you\n")
    status, _, err = adabay("broken")
    assert (status, "from broken_package, failed to load: ZeroDivisionError" in err) == (2, True)
    assert "say hello" in adabay()[1]
    assert "[design]" in adabay("init", "binary")[1]


@pytest.mark.parametrize("words", [[], ["trial.toml"], ["--port", "8000", "--no-browser"], ["--help"]])
def test_the_app_without_its_package_says_what_to_install(adabay, monkeypatch, words):
    monkeypatch.setattr(added_commands, "metadata", types.SimpleNamespace(entry_points=lambda group: []))
    status, _, err = adabay("app", *words)
    assert (status, "needs the package adabay-app" in err) == (2, True)
    named = {ROOT / folder for folder in re.findall(r"\./(plugins/\w+)", err)}
    assert {ROOT / "plugins" / name for name in ("app", "binary", "ordinal")} <= named
    assert all((folder / "pyproject.toml").exists() for folder in named)

"""What a release has promised: its public names, its seeds' results and its file formats.

The files in data/ record a release. Add to them; change or remove nothing that users may rely on.
"""

import inspect
import json
import re
from pathlib import Path

import attrs
import numpy as np
import pytest

import adabay_core as ab
from adabay_core import hookspecs, testing
from adabay_core.cli import main
from adabay_core.cli.parser import build_parser
from adabay_core.contract import registry
from adabay_core.display.labels import Labels
from adabay_core.inputs.arms import Arms
from adabay_core.monitor.reading.source import Source
from adabay_core.rules.estimates import Fit
from manual.api_page import members, signature
from reference import evaluate

DATA = Path(__file__).parent / "data"
SEEDED = json.loads((DATA / "seeded.json").read_text())
BUILT_BY_USERS = {"Beta", "Gamma", "Normal", "NormalInverseGamma", "Mixture", "Criterion"}

# Values that a public attribute holds, of which only these parts are promised.
PARTS = {
    "Design.trial_arms": (Arms, "names is_single are_several has_control have_fixed_sizes name_of title"),
    "Design.labels": (Labels, "arms outcome unit time_unit"),
    "Posterior.fit": (Fit, "estimates model notes"),
    "Analysis.source": (Source, "lines to_dict"),
}


def public_api():
    for module, names in (
        (ab, ab.__all__),
        (hookspecs, [*hookspecs.__all__, *registry.HOOKS]),
        (hookspecs, ["describe_joint_model", "describe_joint_prior", "fit_joint_model", "read_model_options"]),
        (testing, testing.__all__),
    ):
        for name in names:
            item, full = getattr(module, name), f"{module.__name__}.{name}"
            has_fields = inspect.isclass(item) and attrs.has(item)
            callable_ = inspect.isfunction(item) or (has_fields and (module is hookspecs or name in BUILT_BY_USERS))
            yield full + (signature(item) if callable_ else "")
            for field in attrs.fields(item) if has_fields else ():
                yield from [f"{full}.{field.name}"] * (not field.name.startswith("_"))
            for member, value in members(item).items() if has_fields or module is testing else ():
                yield f"{full}.{member}" + ("" if isinstance(value, property) else signature(value))
    for holder, (kind, parts) in PARTS.items():
        yield from (f"adabay_core.{holder}.{part}" for part in parts.split() if hasattr(kind, part))
    for command, parser in build_parser(with_added=True)._subparsers._group_actions[0].choices.items():
        yield from (
            f"adabay {command} {' '.join(action.option_strings) or action.metavar}" for action in parser._actions
        )


def figures(oc):
    return [*oc.eff_prob_at_look, *oc.fut_prob_at_look, oc.alpha, oc.expected_sample_size, oc.expected_duration or 0]


def extends(current, pinned):
    """Whether a signature is a pinned one with further keywords at its end, each of which has a default."""
    start = pinned.removesuffix(")") + ("" if pinned.endswith("()") else ", ")
    if not (pinned.endswith(")") and current.startswith(start)):
        return False
    added, nested = current[len(start) : -1], 1
    while nested:  # a default may have commas of its own
        added, nested = re.subn(r"'[^']*'|\([^()]*\)|\[[^\[\]]*\]|\{[^{}]*\}", "", added)
    return all(item == "*" or "=" in item for item in added.split(", "))


def test_the_public_names_and_signatures_are_as_pinned():
    """A signature that gains a keyword gains a line, and keeps the line that it was released with."""
    current, pinned = sorted(public_api()), (DATA / "public_api.txt").read_text().splitlines()
    assert current == [line for line in pinned if not any(extends(other, line) for other in current)]


@pytest.mark.parametrize(
    ("current", "pinned", "allowed"),
    [
        ("f(a, b=1, c=(1, 2), *, d='x, y')", "f(a, b=1)", True),
        ("f(a=1)", "f()", True),
        ("f(a, b=1)", "f(a, b=1)", False),
        ("f(*, a, b=1, c)", "f(*, a, b=1)", False),
        ("f(a, c=2, b=1)", "f(a, b=1)", False),
        ("f(a, b=10, c=2)", "f(a, b=1)", False),
        ("f(a)", "f(a, b=1)", False),
        ("g(a, b=1)", "f(a)", False),
    ],
)
def test_a_pinned_signature_may_only_gain_keywords_with_defaults(current, pinned, allowed):
    assert extends(current, pinned) is allowed


@pytest.mark.parametrize("name", SEEDED)
def test_a_seed_gives_the_results_that_it_gave(name):
    np.testing.assert_allclose(figures(evaluate(name, n_trials=140_000, seed=2026)), SEEDED[name], rtol=1e-10)


def test_a_cache_of_format_1_opens_whole():
    cache, expected = ab.load_cache(DATA / "cache_1.parquet"), json.loads((DATA / "cache_1.json").read_text())
    assert (cache.provenance, cache.thresholds) == (expected["provenance"], (0.8, 1))
    np.testing.assert_allclose(
        figures(ab.evaluate_design(cache, expected["decision"])), expected["figures"], rtol=1e-12
    )


def test_a_design_file_of_format_1_uses_every_table_and_goes_from_search_to_report(tmp_path, capsys):
    """It has a fitted prior, borrowing, dropout and predictive futility."""
    assert main(["evaluate", str(DATA / "design_1.toml"), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)["scenarios"]
    for name, expected in json.loads((DATA / "design_1.json").read_text()).items():
        assert {key: found[name][key] for key in expected} == pytest.approx(expected, rel=5e-3)
    assert main(["calibrate", str(DATA / "design_1.toml"), "-o", str(tmp_path / "best.toml"), "--json"]) == 0
    best = json.loads(capsys.readouterr().out)["scenarios"]
    assert best["null"]["alpha"] <= 0.025 < 0.8 <= best["alternative"]["eff_prob"]
    assert main(["report", str(tmp_path / "best.toml")]) == 0
    page = (tmp_path / "best.html").read_text()
    assert all(
        words in page for words in (f"{best['null']['alpha']:.3%}", "predictive probability", "dropout", "Fitted")
    )

"""The core reaches its tools as it would a third party's: through entry points, and only when they are used."""

import ast
import importlib
import subprocess
import sys
import warnings

import pytest

import adabay_core as ab
from adabay_core.base import entry_points
from adabay_core.base.lazy import names_in_stub
from reference import ROOT

MODULE = """
import adabay_core as ab

def by_counts(name, entry, endpoint, sigma):
    events, n = entry["counts"]
    return ab.Mixture([1], [ab.Beta(1 + events, 1 + n - events)])

def by_nothing(name, entry, endpoint, sigma):
    return 0.5

def halve(x):
    return x / 2
"""
ENTRIES = """
[adabay.priors]
counts = acme_tool:by_counts
nothing = acme_tool:by_nothing
broken = acme_missing:read
studies = acme_tool:by_nothing

[adabay.names]
halve = acme_tool:halve
set_design = acme_tool:halve
write_report = acme_tool:halve
"""


@pytest.fixture
def acme(tmp_path, monkeypatch):
    (tmp_path / "acme_tool.py").write_text(MODULE, encoding="utf-8")
    (info := tmp_path / "acme-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: acme\nVersion: 1.0\n", encoding="utf-8")
    (info / "entry_points.txt").write_text(ENTRIES, encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    caches = [item for item in vars(entry_points).values() if hasattr(item, "cache_clear")]
    for cache in caches:
        cache.cache_clear()
    yield
    for cache in caches:
        cache.cache_clear()


def control(entry):
    return ab.set_prior("binary", {"c": entry, "t": ab.Beta(1, 1)}).arms["c"]


def test_a_third_party_adds_a_way_of_stating_a_prior(acme):
    assert control({"counts": [3, 10]}).components == (ab.Beta(4, 8),)
    assert control({"counts": [3, 10], "robust_weight": 0.2}).weights == pytest.approx((0.8, 0.2))


@pytest.mark.parametrize(
    ("way", "message"), [("nothing", "not a Mixture"), ("broken", "acme registers.*failed to load")]
)
def test_a_faulty_way_is_named_and_spoils_no_other(acme, way, message):
    with pytest.raises(ab.PluginError, match=message):
        control({way: 1})
    assert control({"family": "beta", "a": 2, "b": 3}).components == (ab.Beta(2, 3),)


def test_a_third_party_adds_a_name_but_replaces_nothing(acme):
    assert ab.halve(3) == 1.5
    assert (ab.set_design.__name__, ab.write_report.__name__) == ("set_design", "write_report")
    assert entry_points.load(entry_points.PRIORS, "studies").__name__ == "from_studies"


def test_editors_see_the_names_that_programs_get():
    stub = ast.parse((ROOT / "adabay_core" / "__init__.pyi").read_text("utf-8"))
    seen = {name.name: line for line in stub.body if isinstance(line, ast.ImportFrom) for name in line.names}
    assert sorted(seen) == ab.__all__
    for name, line in seen.items():
        source = importlib.import_module("." * line.level + line.module, "adabay_core")
        assert getattr(ab, name) is getattr(source, name)


@pytest.mark.parametrize("stub", sorted((ROOT / "adabay_core" / "faces").glob("*.pyi")), ids=lambda path: path.stem)
def test_a_face_has_just_the_names_that_the_tools_use(stub):
    face, used = importlib.import_module(f"adabay_core.faces.{stub.stem}"), set()
    for path in ROOT.glob("plugins/*/adabay_*/**/*.py"):
        for line in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(line, ast.ImportFrom) and line.module == face.__name__:
                used |= {name.name for name in line.names}
    assert set(names_in_stub(str(stub))) == used
    assert all(hasattr(face, name) for name in used)


def test_evaluating_a_design_loads_no_tool():
    program = """
import sys, adabay_core as ab
design = ab.set_design("binary", n_per_look=[20])
ab.evaluate_design(design, {"default": ab.Beta(1, 1)}, {"efficacy": {"threshold_prob": 0.9}}, {"p_c": 0.3, "p_t": 0.5})
print(*sorted({name.partition(".")[0] for name in sys.modules if name.startswith("adabay_")}))
"""
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    assert result.stdout.split() == ["adabay_binary", "adabay_core"]


def test_a_warning_from_inside_a_tool_points_at_the_users_line():
    studies = [{"n": 100, "events": 30}, {"n": 80, "events": 20}]
    with warnings.catch_warnings(record=True) as given:
        warnings.simplefilter("always")
        control({"studies": studies, "tau_scale": 0.5, "n_components": 1})
    assert {warning.filename for warning in given} == {__file__}

"""On Windows, NumPy 1 gives ``int`` 32 bits. So every array of whole numbers that could grow states its width."""

import ast

import numpy as np
import pytest

import adabay_core as ab
from adabay_core.models.data import one_trial
from reference import ROOT

SOURCES = [*ROOT.glob("adabay_core/**/*.py"), *ROOT.glob("plugins/*/adabay_*/**/*.py")]


def leaves_the_width_open(node):
    """Whether a call gives ``int`` to NumPy, or to ``astype``, as a type."""
    if not (isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute)):
        return False
    is_numpy = node.func.attr == "astype" or getattr(node.func.value, "id", "") == "np"
    types = [*node.args, *(keyword.value for keyword in node.keywords)]
    return is_numpy and any(ast.unparse(item) in ("int", "np.int_", "np.uint") for item in types)


def test_no_array_has_the_systems_own_integer_type():
    found = [
        f"{path.relative_to(ROOT)}:{node.lineno}"
        for path in SOURCES
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if leaves_the_width_open(node)
    ]
    assert len(SOURCES) > 100
    assert found == []
    assert leaves_the_width_open(ast.parse("x.astype(int)").body[0].value)


def test_a_trials_totals_have_64_bits():
    assert one_trial({"c": {"n": np.int32(50_000)}})["c"]["n"].dtype == np.int64


def test_a_final_result_that_nothing_could_beat_has_no_chance_of_success():
    design, flat = {"endpoint": "binary", "n_per_look": [20, 24]}, {"default": ab.Beta(1, 1)}
    data = {"c": {"n": 10, "events": 10}, "t": {"n": 10, "events": 3}}
    assert ab.analyse(design, flat, {"efficacy": {"threshold_prob": 0.975}}, data).predictive_prob == pytest.approx(0)

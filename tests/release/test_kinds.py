"""Each kind of design keeps the figures that it gave when it was released, by each engine that serves it."""

import json
import tomllib
from collections.abc import Mapping
from pathlib import Path

import pytest

import adabay_core as ab

DATA = Path(__file__).parent / "data"
KINDS = tomllib.loads((DATA / "kinds.toml").read_text())
CASES = [f"{kind}-{method}" for kind, given in KINDS.items() for method in given.get("methods", ["simulate"])]
PINNED = json.loads((DATA / "kinds.json").read_text())
# An exact engine may be tuned within its stated accuracy. One changed trial moves a simulated figure by far more.
TOLERANCES = {"exact": {"rel": 1e-6, "abs": 1e-8}, "simulate": {"rel": 1e-9, "abs": 1e-12}}


def evaluate(case, folder):
    """By way of a design file, so that each key is pinned there too."""
    kind, method = case.split("-")
    tables = {key: value for key, value in KINDS[kind].items() if key not in ("methods", "n_trials")}
    options = {"estimates": True} if tables.pop("estimates", False) else {}
    tables["scenarios"] = {"truth": tables.pop("effect")} if "effect" in tables else {}
    tables["simulation"] = {"method": method}
    if method == "simulate":
        tables["simulation"] |= {"n_trials": KINDS[kind]["n_trials"], "seed": 2026}
    (folder / "trial.json").write_text(json.dumps(tables))
    trial = ab.load_design(folder / "trial.json")
    call, truth = (
        (ab.assurance, trial.design_prior) if trial.design_prior else (ab.evaluate_design, trial.scenarios["truth"])
    )
    return call(trial.design, trial.prior, trial.decision, truth, accrual=trial.accrual, **trial.simulation, **options)


def figures(oc):
    """Each figure that the result has, as a list of numbers under its name."""
    names = ["alpha", "fwer", "expected_sample_size", "expected_enrolled", "expected_duration", "false_success_prob"]
    found = {name: getattr(oc, name) for name in [*names, "stop_enrolment_prob", "reversal_prob", "estimates"]}
    found |= oc.outcomes_at_look
    if oc.fwer is not None:
        found["arms"] = oc.arms.select("eff_prob", "futility_prob", "selected_prob", "expected_size").to_dict()
    return {name: values for name, value in found.items() if any(values := numbers(value))}


def numbers(value):
    if isinstance(value, Mapping):
        return [number for key in sorted(value) for number in numbers(value[key])]
    return [number or 0 for number in (value if hasattr(value, "__len__") else [value])]


def assert_as_pinned(oc, name):
    expected = {key: pytest.approx(values, **TOLERANCES[oc.method]) for key, values in PINNED[name].items()}
    assert figures(oc) == expected


@pytest.mark.parametrize("case", CASES)
@pytest.mark.filterwarnings("ignore:About .* of trials end the comparison")  # the Cox arms share only 20 events
def test_a_kind_of_design_gives_the_figures_that_it_gave(case, tmp_path):
    assert_as_pinned(evaluate(case, tmp_path), case)


def favour_small_arms(posteriors, sizes, open_arms):
    return open_arms * posteriors.best_prob / (sizes + 1)


def with_own_allocation():
    kind = KINDS["allocation_superior"]
    design = kind["design"] | {"allocation": {"method": favour_small_arms}}
    return ab.evaluate_design(design, kind["prior"], kind["decision"], kind["effect"], n_trials=8300, seed=2026)


def test_a_function_for_allocation_gives_the_figures_that_it_gave():
    assert_as_pinned(with_own_allocation(), "allocation_by_a_function")

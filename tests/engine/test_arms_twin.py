"""Every figure of a design with several arms, on drawn designs: against a plain simulation, and against itself."""

import itertools
import random

import numpy as np
import pytest

import adabay_core as ab
import plain_arms
from adabay_core.inputs.plan import Plan

pytestmark = pytest.mark.filterwarnings("ignore::adabay_core.AdabayWarning")  # drawn designs are often unwise

PRIORS = {"binary": {"default": ab.Beta(1, 1)}, "continuous": {"default": ab.Normal(0, 1000)}}


def drawn(seed):
    """A design, decision, scenario and accrual. The last two arms are alike in the scenario."""
    pick = random.Random(seed).choice
    arms, has_control = pick([["c", "a", "b"], ["c", "a", "b", "d"]]), pick([True, True, False])
    endpoint, looks = pick(["binary", "binary", "continuous"]), pick([[22, 45, 70], [20, 31, 43, 62], [25, 60]])
    design = {"endpoint": endpoint, "arms": arms, "control": has_control, "n_per_look": looks}
    design |= {"on_drop": pick(["shrink", "reallocate"]), "allocation": pick(["blocks", "blocks", "simple", "best"])}
    design |= pick([{}, {}, {"allocation_ratio": dict.fromkeys(arms[has_control:], 1) | {"a": 2}}])
    follow_up = pick([0, 1, 2])
    if has_control and len(looks) > 2 and pick([True, False, False]):
        design |= {
            "open_looks": {"a": [1, len(looks) - 1], "b": [2, len(looks)]},
            "controls": pick(["all", "concurrent"]),
        }
        follow_up = 0  # a stage of the engine has the expected number of entries, and the twin's has a random one
    criteria = (
        [{"threshold_prob": p} for p in (0.955, 0.61)] if has_control else [{"best_prob": p} for p in (0.88, 0.12)]
    )
    decision = {"efficacy": criteria[0], "futility_binding": True, "on_success": pick(["stop", "continue"])}
    decision |= pick([{}, {"futility": criteria[1]}]) | pick([{}, {"keep_best": [2, *[1] * (len(looks) - 1)]}])
    decision |= pick([{}, {"harm": {"threshold_prob": 0.87}}]) if has_control else {}
    stem, values = ("theta", [0.3, 0.55]) if endpoint == "binary" else ("mu", [0, 0.6])
    shared = pick(values)
    effect = {f"{stem}_{arm}": shared if arm in arms[-2:] else values[0] for arm in arms}
    effect |= pick([{}, {"drift": [0.2 * look for look in range(len(looks))]}])
    design |= {"sigma": 1} if endpoint == "continuous" else {}
    return design, decision, effect, {"rate": 5, "follow_up": follow_up}


def evaluate(design, decision, effect, accrual, **options):
    return ab.evaluate_design(design, PRIORS[design["endpoint"]], decision, effect, accrual, seed=1, **options)


@pytest.mark.parametrize("seed", range(16))
def test_every_figure_agrees_with_a_patient_by_patient_simulation(seed):
    inputs, n = drawn(seed), 700
    oc = evaluate(*inputs, n_trials=8000)
    for name, values in plain_arms.simulate(*inputs, n_trials=n, seed=seed).items():
        found = np.array(oc.by_arm[name[4:]] if name.startswith("arm_") else getattr(oc, name))
        error = np.array(oc.by_arm[f"{name[4:]}_se"] if name.startswith("arm_") else oc.standard_error[name])
        variance = np.maximum(values.var(axis=0), 8000 * error**2)  # the smaller run may miss what is rare
        assert np.all(np.abs(found - values.mean(axis=0)) <= 4 * np.sqrt(variance * (1 / n + 1 / 8000)) + 1 / n), name


@pytest.mark.parametrize("seed", range(100, 120))
def test_arms_that_are_alike_have_the_same_figures_wherever_they_stand_in_the_list(seed):
    design, *others = drawn(seed)
    design = {key: value for key, value in design.items() if key not in ("allocation_ratio", "open_looks")}
    columns = evaluate(design, *others, n_trials=8000).by_arm
    for name in ("eff_prob", "harm_prob", "futility_prob", "selected_prob", "expected_size"):
        # Two arms' figures may be negatively correlated, so the error of their difference is at most the sum.
        assert abs(columns[name][-1] - columns[name][-2]) <= 4 * sum(columns[f"{name}_se"][-2:]), name


@pytest.mark.parametrize("seed", range(200, 224))
def test_the_largest_size_is_reached_and_never_passed(seed):
    design, decision, effect, accrual = drawn(seed)
    decision = {"efficacy": decision["efficacy"], "keep_best": [2, *[1] * (len(design["n_per_look"]) - 1)]}
    sizes = evaluate(design, decision, effect, accrual, n_trials=3000, keep_trials=True).trials["sample_size"]
    assert Plan.read(design, PRIORS[design["endpoint"]], decision, accrual).max_size == sizes.max()


@pytest.mark.parametrize("seed", range(30))
def test_blocks_keep_every_arm_within_a_patient_of_its_quota(seed):
    rng = random.Random(seed)
    arms = list("cabde")[: rng.randint(2, 5)]
    ratios = {arm: rng.choice([1, 1, 2, 0.6]) for arm in arms}
    looks = list(itertools.accumulate([30, *(rng.choice([1, 1, 2, 7, 10]) for _ in range(25))]))
    design = {"endpoint": "binary", "arms": arms, "control": False, "n_per_look": looks, "allocation_ratio": ratios}
    design["on_drop"] = rng.choice(["shrink", "reallocate"])
    oc = evaluate(design, {"efficacy": {"best_prob": 1}}, {f"theta_{arm}": 0.3 for arm in arms}, None, n_trials=1)
    for arm in arms:
        quota = np.array(looks) * ratios[arm] / sum(ratios.values())
        assert np.abs(oc.arm_size_at_look[arm] - quota).max() < 1
        assert np.abs(oc.design.arm_sizes[arm] - quota).max() < 1

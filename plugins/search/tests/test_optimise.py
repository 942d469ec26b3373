import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import adabay_core as ab
from designs import BINARY, MODELS, STEMS, ignore_overlap, trials
from reference import DESIGNS, inputs

NULL = {"theta_c": 0.3, "theta_t": 0.3}
SMALL = {key: BINARY[key] for key in ("design", "prior", "decision")} | {
    "effect_null": NULL,
    "effect_alt": BINARY["effect"],
}
NORMAL = {
    "design": {"endpoint": "continuous", "n_per_look": [60, 120], "sigma": 1},
    "prior": dict.fromkeys("ct", ab.Normal(0, 1e6)),
    "decision": {"efficacy": [{"threshold_prob": 0.99}]},
    "effect_null": {"mu_c": 0, "mu_t": 0},
    "effect_alt": {"mu_c": 0, "mu_t": 0.5},
}


def search(name, **options):
    case = inputs(name)
    return ab.optimise_design(
        effect_alt=case.pop("effect"), effect_null=DESIGNS[name]["scenarios"]["null"], **case, **options
    )


def levels(found, side="efficacy"):
    return [rule[0].threshold_prob for rule in found.decision.by_look(side, found.design.n_looks) if rule]


def test_free_thresholds_beat_the_hand_tuned_adrenal_design():
    found = search("adrenal_per_look_5", power_target=0.9)
    assert found.oc_h0.alpha <= 0.025
    assert found.oc_h1.eff_prob >= 0.9
    assert found.oc_h1.expected_sample_size <= 2485
    assert all(1 - p == pytest.approx(float(f"{1 - p:.3e}"), abs=1e-15) for p in levels(found))


def test_a_single_look_needs_the_textbook_size():
    design = {**NORMAL["design"], "n_per_look": [30], "allocation_ratio": 2}
    found = ab.optimise_design(**{**NORMAL, "design": design}, power_target=0.9, vary=["efficacy", "sample_size"])
    textbook = 4.5 * (stats.norm.ppf(0.975) + stats.norm.ppf(0.9)) ** 2 / 0.5**2
    assert found.design.schedule == (3 * np.ceil(textbook / 3),)


def test_the_answer_does_not_depend_on_the_templates_size():
    case = {**NORMAL, "prior": dict.fromkeys("ct", ab.Gamma(0.5, 0.001)), "power_target": 0.9, "shape": "pocock"}
    case |= {"effect_null": {"lambda_c": 1, "lambda_t": 1}, "effect_alt": {"lambda_c": 1, "lambda_t": 1.6}}
    designs = [{"endpoint": "count", "exposure_per_look": [size / 2, size]} for size in (1, 200, 1e6)]
    case["vary"] = ["efficacy", "sample_size"]
    found = [ab.optimise_design(**case | {"design": x}) for x in designs]
    assert {item.oc_h0.method for item in found} == {"exact"}  # though the largest template is too large to sum
    assert [item.design.schedule[-1] for item in found] == pytest.approx([found[1].design.schedule[-1]] * 3, rel=0.02)


def test_an_awkward_allocation_ratio_does_not_inflate_a_small_trial():
    case = {**NORMAL, "design": {**NORMAL["design"], "allocation_ratio": 1.05}, "effect_alt": {"mu_c": 0, "mu_t": 1.5}}
    assert (
        ab.optimise_design(**case, power_target=0.9, vary=["efficacy", "sample_size"], shape="pocock").design.schedule[
            -1
        ]
        <= 24
    )


def test_the_optimum_over_thresholds_size_and_timing_matches_a_bivariate_normal_search():
    def success(x, effect):
        first, share, n = x[0], x[2], 100 * x[3]
        drift = effect * np.sqrt(n * np.array([share, 1]) / 4)
        joint = stats.multivariate_normal(cov=[[1, share**0.5], [share**0.5, 1]])
        return stats.norm.sf(first - drift[0]), 1 - joint.cdf(x[:2] - drift)

    limits = [lambda x: 10 * (0.025 - success(x, 0)[1]), lambda x: success(x, 0.5)[1] - 0.9]
    twin = optimize.minimize(
        lambda x: x[3] * (1 - success(x, 0.5)[0] * (1 - x[2])),
        [2.2, 2.2, 0.5, 1.9],
        constraints=[{"type": "ineq", "fun": limit} for limit in limits],
        bounds=[(1, 4), (1, 4), (0.1, 0.9), (1, 4)],
    )
    found = ab.optimise_design(**NORMAL, power_target=0.9, vary=["efficacy", "sample_size", "timing"])
    assert found.oc_h1.expected_sample_size == pytest.approx(100 * twin.fun, rel=2e-3)


def test_on_a_stepped_surface_the_search_is_as_good_as_a_dense_grid():
    case = {**SMALL, "design": {"endpoint": "binary", "n_per_look": [70, 140]}}
    found = ab.optimise_design(**case, power_target=0.6)
    sizes = []
    for pair in itertools.product(np.linspace(0.976, 0.998, 12), repeat=2):
        decision = {**case["decision"], "efficacy": [[{"threshold_prob": p}] for p in pair]}
        grid = ab.evaluate_grid(case["design"], case["prior"], decision, [NULL, BINARY["effect"]])
        sizes += [grid["expected_sample_size"][1]] * (grid["alpha"][0] <= 0.025 and grid["eff_prob"][1] >= 0.6)
    assert found.oc_h1.expected_sample_size <= 1.005 * min(sizes)


def test_the_type_i_target_holds_for_every_null():
    nulls = [{"theta_c": x, "theta_t": x} for x in (0.2, 0.45, 0.3)]
    borrowing = {"c": ab.Beta(6, 14), "t": ab.Beta(1, 1)}
    with pytest.warns(ab.AdabayWarning, match="nearby control"):
        found = ab.optimise_design(**{**SMALL, "prior": borrowing, "effect_null": nulls})
    assert found.oc_h0.effect == nulls[1]
    assert 0.023 < max(oc.alpha for oc in found.oc_nulls) <= 0.025


@pytest.mark.parametrize("shape", [lambda t: t**2, lambda t: 0.025 * t**2, lambda alpha, t: alpha * t**2])
def test_a_spending_function_is_followed_look_by_look(shape):
    found = ab.optimise_design(**NORMAL, shape=shape)
    spent = np.cumsum(found.oc_h0.alpha_at_look)
    assert np.all(spent <= [0.00625, 0.025])
    np.testing.assert_allclose(spent, [0.00625, 0.025], rtol=1e-3)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:At a nearby control value")  # many of these priors are informative
@ignore_overlap
@pytest.mark.parametrize("model", MODELS)
@settings(max_examples=3)
@given(data=st.data(), shape=st.sampled_from(["free", "obrien_fleming", "lan_demets_pocock"]))
def test_any_design_comes_back_meeting_its_targets_and_keeping_its_template(model, data, shape):
    case, stem = data.draw(trials(model)), STEMS[MODELS[model][0]]
    case["design"]["alternative"], case["decision"]["futility"] = "greater", [{"threshold_prob": 0.9}]
    del case["effect"]
    effects = {"effect_null": {f"{stem}_c": 0.3, f"{stem}_t": 0.3}}
    effects["effect_alt"] = {f"{stem}_c": 0.3, f"{stem}_t": 1.5 if stem == "mu" else 0.8}
    trials_ = {"n_trials": 4000, "seed": 1} if model in ("tte", "unknown_variance") else {}
    found = ab.optimise_design(
        **case, **effects, power_target=0.8, vary=["efficacy", "sample_size"], shape=shape, **trials_
    )
    assert found.oc_h0.alpha <= 0.025
    assert found.oc_h1.eff_prob >= 0.8
    template, count = ab.set_decision(**case["decision"]), found.design.n_looks
    assert [rule[1:] for rule in found.decision.by_look("efficacy", count)] == [
        rule[1:] for rule in template.by_look("efficacy", count)
    ]
    sizes = found.design.arm_sizes
    if model != "tte":
        np.testing.assert_allclose(np.divide(sizes["t"], sizes["c"]), found.design.allocation_ratio)


def test_a_simulated_search_holds_up_on_many_more_trials():
    found = search(
        "checkmate141", power_target=0.8, vary=["efficacy", "futility"], null_weight=0.5, n_trials=20_000, seed=1
    )
    checks = [
        ab.evaluate_design(**inputs("checkmate141", name, decision=found.decision), n_trials=200_000, seed=9)
        for name in ("null", "alternative")
    ]
    assert found.oc_h0.seed != 1
    assert 0.02 < checks[0].alpha < 0.026
    assert checks[1].eff_prob > 0.797
    assert checks[0].expected_sample_size < 150  # the paper's rule needs about 215


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"power_target": 0.99}, r"most power found is 0\.6.*Add 'sample_size'"),
        ({"power_target": 0.99, "vary": ["efficacy", "sample_size"], "max_size": 151}, "150 patients. Raise max_size"),
        ({"vary": ["timming"]}, "Did you mean 'timing'"),
        ({"vary": "sample_size"}, "Give power_target"),
        ({"power_target": 0.5, "minimise": "max_sample_size"}, "size is fixed"),
        ({"power_target": 0.5, "minimise": "expected_duration"}, "no accrual"),
        ({"power_target": 0.5, "effect_null": BINARY["effect"], "effect_alt": NULL}, "swapped"),
        ({"shape": lambda t: 0.05 * t}, "spends 0.05"),
        ({"shape": lambda t: 0.025 / t}, "must rise"),
    ],
)
def test_a_question_with_no_answer_is_refused(options, message):
    with pytest.raises(ab.InputError, match=message):
        ab.optimise_design(**{**SMALL, **options})

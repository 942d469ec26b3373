"""Several arms, adaptive allocation and platforms, against reference simulations and the exact engine."""

import numpy as np
import pytest

import adabay_core as ab
from adabay_core.engine.method import simulation_of
from adabay_core.inputs.plan import Plan
from adabay_core.inputs.scenario import as_scenario
from adabay_core.rules.stopping import StoppingRule
from adabay_core.workers.settings import Settings
from reference import WIDER, reference_gaps

CASES = [
    (name, scenario)
    for name, case in WIDER.items()
    if case["group"] == "several_arms"
    for scenario in case["scenarios"]
]
FLAT, RULE = {"default": ab.Beta(1, 1)}, {"efficacy": {"threshold_prob": 0.98}}
THREE = {"endpoint": "binary", "n_per_look": [90, 180, 270], "arms": ["placebo", "low", "high"]}
EFFECT = {"theta_placebo": 0.3, "theta_low": 0.3, "theta_high": 0.5}


def run(name, scenario, **options):
    case = WIDER[name]
    return ab.evaluate_design(
        *(case[key] for key in ("design", "prior", "decision")),
        case["scenarios"][scenario],
        case.get("accrual"),
        **options,
    )


@pytest.mark.parametrize(("name", "scenario"), CASES)
def test_the_reference_designs_are_met(name, scenario):
    oc = run(name, scenario, n_trials=16_000, seed=17)
    assert max(reference_gaps(WIDER[name], scenario, oc).values()) < 4


def test_two_arms_that_cannot_adapt_agree_with_the_exact_engine():
    design = {"endpoint": "binary", "n_per_look": [45, 90, 135], "allocation_ratio": 2}
    decision = {**RULE, "futility": {"threshold_prob": 0.6}, "harm": {"threshold_prob": 0.9}}
    exact = ab.evaluate_design(design, FLAT, decision, {"theta_c": 0.3, "theta_t": 0.36})
    oc = ab.evaluate_design(design, FLAT, decision, {"theta_c": 0.3, "theta_t": 0.36, "drift": [1e-9] * 3}, seed=1)
    for name in ("alpha", "expected_sample_size"):
        assert getattr(oc, name) == pytest.approx(getattr(exact, name), abs=4 * oc.standard_error[name])
    assert oc.outcomes == pytest.approx(exact.outcomes, abs=0.006)
    assert oc.arms["expected_size"].to_list() == pytest.approx(exact.arms["expected_size"].to_list(), rel=0.01)


def test_two_named_arms_stay_exact_and_keep_their_names():
    design = ab.set_design(
        "continuous", n_per_look=[50, 100], arms=["Usual care", "drug"], sigma={"Usual care": 2, "drug": 3}
    )
    prior = ab.set_prior("continuous", {"Usual care": ab.Normal(0, 1), "default": ab.Normal(0, 9)})
    oc = ab.evaluate_design(design, prior, RULE, {"mu_usual_care": 0, "mu_drug": 1})
    plain = ab.set_design("continuous", n_per_look=[50, 100], sigma={"c": 2, "t": 3})
    twin = ab.evaluate_design(plain, {"c": ab.Normal(0, 1), "t": ab.Normal(0, 9)}, RULE, {"mu_c": 0, "mu_t": 1})
    assert (oc.method, oc.eff_prob, oc.arms["arm"].to_list()) == ("exact", twin.eff_prob, ["Usual care", "drug"])
    assert ab.evaluate_design(**{key: oc.provenance[key] for key in ("design", "prior", "decision", "effect")}) == oc


@pytest.mark.parametrize("name", ["doses_matched_control", "three_arm_survival", "platform_concurrent_controls"])
def test_a_seed_gives_the_same_bits_on_any_cores(name):
    first, *others = (run(name, "alternative", n_trials=17_000, seed=3, cores=cores) for cores in (1, 2, 7))
    assert others == [first, first]
    assert (sum(first.stop_prob_at_look), first.arms["selected_prob"].sum()) == pytest.approx((1, 1))


def test_a_trial_does_not_depend_on_which_others_have_stopped():
    design = {**THREE, "allocation": "best"}
    early, late = (
        ab.evaluate_design(
            design,
            FLAT,
            {"efficacy": [[{"threshold_prob": p}], [], [{"threshold_prob": 0.98}]]},
            EFFECT,
            seed=5,
            n_trials=2000,
            keep_trials=True,
        ).trials
        for p in (0.9, 1)
    )
    went_on = early["look"] == 3
    assert 0 < went_on.sum() < 2000
    assert early.filter(went_on).equals(late.filter(went_on))


def test_a_stage_of_blocks_makes_up_for_the_rounding_of_those_before():
    design = ab.set_design(**{**THREE, "n_per_look": [10, 21]}, allocation_ratio=[1, 1])
    oc = ab.evaluate_design(design, FLAT, {"efficacy": {"threshold_prob": 1}}, EFFECT, n_trials=10)
    assert oc.arm_size_at_look == design.arm_sizes == {"placebo": (4, 7), "low": (3, 7), "high": (3, 7)}


def test_a_function_that_repeats_a_method_gives_that_methods_trials():
    def information(posteriors, sizes, open_arms):
        return np.sqrt(posteriors.best_prob * posteriors.variance / (sizes + 1))

    own, built_in = (
        ab.evaluate_design(
            {**THREE, "allocation": {"method": method, "floor": 0.1}}, FLAT, RULE, EFFECT, seed=1, n_trials=2000
        )
        for method in (information, "information")
    )
    assert own.by_arm == built_in.by_arm


def test_pending_outcomes_default_to_what_the_accrual_gives():
    design, options = {**THREE, "allocation": "best"}, {"seed": 1, "n_trials": 2000}
    derived = ab.evaluate_design(design, FLAT, RULE, EFFECT, {"rate": 10, "follow_up": 3}, **options)
    stated = ab.evaluate_design({**design, "enrolled_per_look": [120, 210, 270]}, FLAT, RULE, EFFECT, **options)
    assert derived.by_arm == stated.by_arm != ab.evaluate_design(design, FLAT, RULE, EFFECT, **options).by_arm


def test_a_trial_that_shrinks_takes_less_time():
    decision = {**RULE, "futility": {"threshold_prob": 0.5}}
    oc = ab.evaluate_design(
        {**THREE, "on_drop": "shrink"}, FLAT, decision, EFFECT, {"rate": 10, "follow_up": 2}, seed=1, n_trials=2000
    )
    assert oc.expected_duration == pytest.approx(oc.expected_sample_size / 10 + 2)


def test_assurance_with_sure_beliefs_is_the_power():
    belief = {"high": ab.Beta(5e6, 5e6), "default": 0.3}
    found, power = (
        ab.assurance(THREE, FLAT, RULE, belief, seed=1, n_trials=8000),
        ab.evaluate_design(THREE, FLAT, RULE, EFFECT, seed=2, n_trials=8000),
    )
    assert (found.eff_prob, found.fwer) == pytest.approx((power.eff_prob, power.fwer), abs=0.028)


def returning(value):
    return {"allocation": lambda posteriors, sizes, open_arms: np.full(sizes.shape, value)}


@pytest.mark.parametrize(
    ("design", "others", "message"),
    [
        ({"arms": ["a", "b", "A"]}, {}, "twice"),
        ({"arms": ["a", " ", "b"]}, {}, "cannot be empty"),
        ({"arms": ["a", "default"]}, {}, "reserved"),
        ({"arms": list("abcdefghijklmnopqrstu")}, {}, "limit is 20"),
        ({}, {"effect": {"theta_placebo": 0.3, "theta_low": 0.3}}, "lacks 'theta_high'"),
        ({}, {"prior": {"placebo": ab.Beta(1, 1), "low": ab.Beta(1, 1)}}, "lacks 'high'"),
        ({"allocation": {"method": "best", "floor": 0.34}}, {}, "floors exceed the 0.6667"),
        ({"allocation": {"floor": 0.1}}, {}, "only an adaptive method"),
        ({"control": False}, {}, "has no control"),
        ({"control": False, "allocation": "superior"}, {}, "has no control"),
        ({"open_looks": {"low": [3, 2]}}, {}, "no patients"),
        ({"open_looks": {"low": [3, 3]}, "enrolled_per_look": [180, 270, 270]}, {}, "no patients"),
        ({"enrolled_per_look": [80, 200, 270]}, {}, "must lie between"),
        (returning(np.nan), {}, "NaN"),
        (returning(-1), {}, "negative"),
        ({"allocation": lambda *_: [1, 1]}, {}, "wrong shape"),
        ({}, {"decision": {**RULE, "futility": {"predictive_prob": 0.1}}}, "final size"),
        ({}, {"decision": {**RULE, "keep_best": [1]}}, "keep_best has 1"),
        ({}, {"effect": {**EFFECT, "drift": [0, 1]}}, "a number for each"),
        ({}, {"method": "exact"}, "only be simulated"),
    ],
)
def test_what_cannot_be_meant_is_refused(design, others, message):
    with pytest.raises(ab.InputError, match=message):
        ab.evaluate_design(
            **{"design": {**THREE, **design}, "prior": FLAT, "decision": RULE, "effect": EFFECT, **others}
        )


def test_a_cache_is_refused_with_the_reason():
    with pytest.raises(ab.InputError, match="the rules decide who is enrolled where"):
        ab.build_cache(THREE, FLAT, EFFECT)


def test_a_block_of_many_arms_with_many_covariates_is_sized_by_its_memory():
    def block_size(n_arms, covariates):
        arms = [f"arm{index}" for index in range(n_arms)]
        design = {"endpoint": "continuous", "arms": arms, "n_per_look": [4000], "covariates": covariates}
        plan = Plan.read(design, {"effect": ab.Normal(0, 9)}, RULE, None)
        effect = {**{f"mu_{arm}": 0 for arm in arms}, "sigma": 1, "r_squared": 0.3}
        settings = Settings.read(n_trials=100_000, seed=1)
        return simulation_of(StoppingRule(plan), as_scenario(effect, plan.design, None), settings).sampler(0).n

    assert block_size(20, 50) * 20 * (51 * 52 / 2) * 8 < 64e6
    assert block_size(20, 1) == block_size(3, 1)

"""Searches among designs that may stop enrolling, against evaluate_design."""

import pytest

import adabay_core as ab
from adabay_core.calibrate.simulated.runs import Runs
from adabay_core.calibrate.targets import COSTS
from adabay_core.engine.needs import Needs
from adabay_core.inputs.plan import Plan
from adabay_core.inputs.scenario import as_scenario
from adabay_core.rules.stopping import StoppingRule
from adabay_core.workers.settings import Settings
from adabay_search.surfaces import ExactSurface

LOOKS = {"n_per_look": [20, 40, 60], "enrolled_per_look": [30, 50, 60]}
NORMAL = {"endpoint": "continuous", "sigma": 1, "goal": 0, **LOOKS}, {"t": ab.Normal(0, 10)}
BINARY = {"endpoint": "binary", **LOOKS}, {"default": ab.Beta(1, 1)}
EFFECTS = {"effect_null": {"mu_t": 0}, "effect_alt": {"mu_t": 0.42}}
SIMULATED = {"method": "simulate", "n_trials": 20_000, "seed": 1}


def rules(final=0.98, stop=0.9):
    return {
        "efficacy": [[], [], [{"threshold_prob": final}]],
        "stop_enrolment": {"predictive_prob": stop},
        "futility": {"predictive_prob": 0.05},
    }


def search(decision=None, **options):
    return ab.optimise_design(*NORMAL, decision or rules(), **EFFECTS, **options)


def exactly(best):
    return [ab.evaluate_design(best.design, NORMAL[1], best.decision, effect) for effect in EFFECTS.values()]


@pytest.mark.parametrize("minimise", COSTS)
@pytest.mark.parametrize("stated", [True, False])
def test_a_search_follows_the_figures_that_an_evaluation_gives(minimise, stated):
    design = ab.set_design(**{**BINARY[0], **({} if stated else {"enrolled_per_look": None})})
    effect, accrual = {"theta_c": 0.3, "theta_t": 0.6}, {"rate": 4, "follow_up": 2}
    first = Plan.read(design, BINARY[1], rules(), accrual)
    scenarios = [as_scenario(effect, design, first.accrual)]
    settings = Settings.read("simulate", 2000, 1, 1, None, False, False)
    surface = ExactSurface(first, scenarios, COSTS[minimise], settings)
    runs = Runs(Needs.of(StoppingRule(first)), scenarios, settings, list)
    for other, decision in ((design, rules()), (design, rules(0.9)), (design.with_schedule([20, 44, 70]), rules())):
        inputs = other, BINARY[1], decision
        plan, oc = Plan.read(*inputs, accrual), ab.evaluate_design(*inputs, effect, accrual)
        found = surface.outcome(plan, 0, False)
        expected = oc.alpha, oc.eff_prob, getattr(oc, minimise)
        assert (found.crossed[-1], found.power, found.cost) == pytest.approx(expected, abs=1e-7)
        oc = ab.evaluate_design(*inputs, effect, accrual, method="simulate", n_trials=2000, seed=1)
        figures = runs.error(plan, 0, False, 2000), runs.power(plan, "any", 2000), runs.mean(plan, 0, minimise, 2000)
        assert figures == (oc.alpha, oc.eff_prob, getattr(oc, minimise))


@pytest.mark.parametrize("vary", [["efficacy"], ["stop_enrolment"], ["efficacy", "stop_enrolment"]])
@pytest.mark.parametrize(("options", "least"), [({}, 0.02499), (SIMULATED, 0.02)])
def test_the_varied_thresholds_spend_the_type_i_error(vary, options, least):
    best, template = search(vary=vary, **options), ab.set_decision(**rules())
    assert least < exactly(best)[0].alpha <= 0.025
    for side in {"efficacy", "stop_enrolment", "futility"} - set(vary):
        assert getattr(best.decision, side) == getattr(template, side)


@pytest.mark.parametrize(
    "vary",
    [
        ["stop_enrolment"],
        ["efficacy", "stop_enrolment"],
        ["stop_enrolment", "sample_size"],
        ["efficacy", "futility", "stop_enrolment", "sample_size"],
    ],
)
def test_both_searches_meet_both_targets_at_about_the_same_cost(vary):
    costs = []
    for options in ({}, SIMULATED):
        null, alternative = exactly(search(rules(0.983), vary=vary, power_target=0.83, **options))
        assert null.alpha <= 0.025
        assert alternative.eff_prob >= 0.83
        costs.append(alternative.expected_sample_size)
    assert costs[0] <= costs[1] < 1.15 * costs[0]


@pytest.mark.parametrize("options", [{}, SIMULATED])
def test_thresholds_that_cannot_hold_the_error_or_need_not_say_so(options):
    with pytest.raises(ab.InputError, match="stop_enrolment thresholds cannot hold the type I error"):
        search(rules(0.95), vary="stop_enrolment", **options)
    assert "below which the search" in " ".join(search(rules(0.995), vary="stop_enrolment", **options).notes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"decision": {"efficacy": {"threshold_prob": 0.99}}, "vary": "stop_enrolment"}, "no such rule"),
        ({"shape": "lan_demets_pocock"}, "also spend type I error"),
        ({"shape": "pocock", "vary": ["efficacy", "stop_enrolment"]}, "nothing decides"),
        ({"vary": "timing", "power_target": 0.8, **SIMULATED}, "simulated afresh"),
    ],
)
def test_what_a_search_cannot_do_is_refused(options, message):
    with pytest.raises(ab.InputError, match=message):
        search(**options)


def test_a_grid_refuses_to_stop_enrolment():
    caches = [ab.build_cache(*NORMAL, effect, n_trials=100, seed=1) for effect in EFFECTS.values()]
    with pytest.raises(ab.InputError, match="no outcomes of the patients who were pending"):
        ab.calibrate_design(*caches, decision=rules(), efficacy_grid=[0.98])


@pytest.mark.filterwarnings("ignore:No cell meets")
def test_a_cache_and_a_grid_name_the_analysis_of_an_effect_prior():
    design = {"endpoint": "binary", "n_per_look": [200], "effect_scale": "odds_ratio"}
    caches = [
        ab.build_cache(design, {"effect": ab.Normal(0, 1)}, {"theta_c": 0.3, "theta_t": rate}, n_trials=500, seed=1)
        for rate in (0.3, 0.6)
    ]
    grids = [ab.calibrate_design(*caches, efficacy_grid=[p], power_target=0.6) for p in (0.5, 0.995)]
    for result in (caches[0], *grids):
        assert repr(result).count("The likelihood is normal") == 1


SURVIVAL = {"default": ab.Gamma(0.1, 0.1)}, {"efficacy": {"threshold_prob": 0.99}}
HAZARDS = {"effect_null": {"lambda_c": 0.1, "lambda_t": 0.1}, "effect_alt": {"lambda_c": 0.1, "lambda_t": 0.05}}


def survival_search(schedule, accrual, **options):
    design = ab.set_design("tte", alternative="less", **schedule)
    return ab.optimise_design(design, *SURVIVAL, **HAZARDS, accrual=accrual, n_trials=4000, seed=1, **options)


def test_looks_in_calendar_time_stay_where_they_are():
    schedule, accrual = {"time_per_look": [10.5, 20]}, {"rate": 10, "n_max": 120}
    best = survival_search(schedule, accrual)
    assert (best.design.schedule, best.meets_targets) == ((10.5, 20), True)
    with pytest.raises(ab.InputError, match="time_per_look, which is not a sample size"):
        survival_search(schedule, accrual, vary=["efficacy", "sample_size"], power_target=0.8)


def test_a_schedule_of_patients_is_sized_with_its_final_follow_up():
    schedule, accrual = {"enrolled_per_look": [40, 80], "final_follow_up": 12}, {"rate": 10}
    best = survival_search(schedule, accrual, vary=["efficacy", "sample_size"], power_target=0.8)
    oc = ab.evaluate_design(
        best.design, SURVIVAL[0], best.decision, HAZARDS["effect_alt"], accrual, n_trials=4000, seed=9
    )
    assert best.meets_targets
    assert 0.79 < oc.eff_prob < 0.85


def test_a_prediction_that_the_endpoint_simulates_is_searched_directly():
    design = ab.set_design("continuous", sigma=1, **LOOKS)
    prior = {"default": ab.NormalInverseGamma(0, 0.1, 1, 1)}
    decision = {"efficacy": rules()["efficacy"], "futility": {"predictive_prob": 0.05}}
    null, benefit = ({"mu_c": 0, "mu_t": mean} for mean in (0, 0.8))
    best = ab.optimise_design(
        design, prior, decision, effect_null=null, effect_alt=benefit, alpha_target=0.1, n_trials=1000, seed=1
    )
    assert 0.05 < ab.evaluate_design(design, prior, best.decision, null, n_trials=2000, seed=9).alpha < 0.11

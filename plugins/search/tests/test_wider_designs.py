"""Searches with harm, equivalence, interval aims and single arms, against the engines that they stand in for."""

import tomllib

import attrs
import pytest

import adabay_core as ab
from adabay_cli import main
from adabay_core.inputs.plan import Plan
from adabay_core.inputs.scenario import as_scenario
from adabay_core.workers.settings import Settings
from adabay_search.surfaces import ExactSurface, SimulatedSurface

# Each endpoint's design, parameter, control value, margin, vague prior and external control.
ENDPOINTS = {
    "binary": ({"n_per_look": [80, 160, 240]}, "theta", 0.3, 0.2, ab.Beta(1, 1), ab.Beta(60, 140)),
    "count": ({"exposure_per_look": [80, 160, 240]}, "lambda", 1.0, 0.4, ab.Gamma(1, 1), ab.Gamma(200, 200)),
    "continuous": ({"n_per_look": [80, 160, 240], "sigma": 5}, "mu", 1.0, 2.0, ab.Normal(0, 50), ab.Normal(1, 0.3)),
}
ARMS, AIMS = ("two", "goal", "external"), ("superiority", "equivalence")
quiet = pytest.mark.filterwarnings("ignore::adabay_core.AdabayWarning")


def trial(endpoint, arms, aim, binding=False):
    """A design, prior and decision, with its nulls and its alternative."""
    options, stem, control, margin, vague, external = ENDPOINTS[endpoint]
    single = {"two": {}, "goal": {"goal": control}, "external": {"arms": ["t"]}}[arms]
    design = ab.set_design(endpoint, **options, **single)
    prior = {"t": vague, **{"two": {"c": vague}, "goal": {}, "external": {"c": external}}[arms]}

    def at(effect):
        return {f"{stem}_t": control + effect, **({} if single else {f"{stem}_c": control})}

    within = {"threshold_effect": [-margin, margin], "threshold_prob": 0.95}
    rules = {"harm": {"threshold_prob": 0.8}, "futility_binding": binding}
    if aim == "equivalence":
        decision = ab.set_decision(within, [[], [{"threshold_prob": 0.7}], []], **rules)
        return design, prior, decision, [at(-margin), at(margin)], at(0)
    decision = ab.set_decision(
        {"threshold_prob": 0.98}, [[], [{"threshold_prob": 0.7}], []], equivalence=within, **rules
    )
    return design, prior, decision, [at(0)], at(margin)


def assert_rows_match(caches, template, **grids):
    grid = ab.calibrate_design(*caches, decision=template, power_target=0.9999, alpha_target=1e-6, **grids).grid
    for row in grid.iter_rows(named=True):
        efficacy = (attrs.evolve(template.efficacy[0], threshold_prob=row["p"]),)
        futility = template.futility if row["q"] is None else ((), (ab.Criterion(threshold_prob=row["q"]),), ())
        decision = attrs.evolve(template, efficacy=efficacy, futility=futility)
        null, alternative = (ab.evaluate_design(cache, decision) for cache in caches)
        expected = null.alpha, alternative.eff_prob, alternative.expected_sample_size
        assert (row["type_i"], row["power"], row["expected_sample_size"]) == pytest.approx(expected, rel=1e-12)


@quiet
@pytest.mark.parametrize("aim", AIMS)
@pytest.mark.parametrize("arms", ARMS)
@pytest.mark.parametrize("endpoint", ENDPOINTS)
def test_a_grid_and_both_surfaces_give_the_engines_figures(endpoint, arms, aim):
    design, prior, decision, nulls, alternative = trial(endpoint, arms, aim)
    margin, effects = ENDPOINTS[endpoint][3], (nulls[0], alternative)
    options = {"n_trials": 2000, "seed": 1}
    caches = [ab.build_cache(design, prior, x, threshold_grid=[-margin, 0, margin], **options) for x in effects]
    for binding in (False, True):
        decision = attrs.evolve(decision, futility_binding=binding)
        assert_rows_match(caches, decision, efficacy_grid=[0.9, 0.98], futility_grid=[0.5, 0.9])
        plan, settings = Plan.read(design, prior, decision, None), Settings.read("auto", 2000, 1, 1, None, False, False)
        for surface, method in ((ExactSurface, "exact"), (SimulatedSurface, "simulate")):
            found = surface(plan, [as_scenario(alternative, plan.design, None)], "size", settings).outcome(
                plan, 0, False
            )
            oc = ab.evaluate_design(design, prior, decision, alternative, **(options if method == "simulate" else {}))
            expected = oc.alpha, oc.eff_prob, oc.expected_sample_size
            assert (found.crossed[-1], found.power, found.cost) == pytest.approx(expected, rel=1e-8)


@quiet
@pytest.mark.parametrize("aim", AIMS)
@pytest.mark.parametrize("arms", ARMS)
def test_time_to_event_trials_are_searched_too(arms, aim):
    single = {"two": {}, "goal": {"goal": 0.1}, "external": {"arms": ["t"]}}[arms]
    design = ab.set_design("tte", d_per_look=[50, 100, 150], **single)
    vague, accrual = ab.Gamma(0.1, 1), ab.set_accrual(rate=20)
    prior = {"t": vague, **{"two": {"c": vague}, "goal": {}, "external": {"c": ab.Gamma(200, 2000)}}[arms]}
    within, beyond = {"threshold_effect": [0.625, 1.6], "threshold_prob": 0.9}, {"threshold_prob": 0.8}
    if aim == "equivalence":
        decision, ratios = ab.set_decision(within, harm=beyond), (1.6, 1)
    else:
        decision = ab.set_decision(beyond, harm=beyond, equivalence=within)
        ratios = 1, 0.6 if design.alternative == "less" else 1.6
    null, benefit = ({"lambda_t": 0.1 * ratio, **({} if single else {"lambda_c": 0.1})} for ratio in ratios)
    options = {"accrual": accrual, "n_trials": 1000, "seed": 1}
    caches = [ab.build_cache(design, prior, x, threshold_grid=[0.625, 1, 1.6], **options) for x in (null, benefit)]
    assert_rows_match(caches, decision, efficacy_grid=[0.9, 0.98])
    best = ab.optimise_design(
        design, prior, decision, effect_null=null, effect_alt=benefit, alpha_target=0.1, **options
    )
    assert 0.04 < best.oc_h0.alpha < 0.13


@quiet
@pytest.mark.parametrize("aim", AIMS)
def test_a_grid_follows_a_predictive_harm_rule(aim):
    design, prior, decision, nulls, alternative = trial("binary", "two", aim, binding=True)
    decision = attrs.evolve(decision, harm=(ab.Criterion(predictive_prob=0.2),))
    options = {"threshold_grid": [-0.2, 0, 0.2], "n_trials": 1000, "seed": 1}
    caches = [ab.build_cache(design, prior, effect, **options) for effect in (nulls[0], alternative)]
    assert_rows_match(caches, decision, efficacy_grid=[0.9, 0.98])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("endpoint", "arms", "aim", "method"),
    [
        ("binary", "goal", "superiority", "exact"),
        ("continuous", "external", "equivalence", "simulate"),
        ("count", "external", "superiority", "exact"),
        ("count", "goal", "equivalence", "exact"),
        ("continuous", "goal", "equivalence", "exact"),
        ("continuous", "two", "superiority", "simulate"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*(overlap|nearby control)")
def test_a_search_meets_its_targets_and_keeps_the_other_rules(endpoint, arms, aim, method):
    design, prior, decision, nulls, alternative = trial(endpoint, arms, aim, binding=True)
    options = {"n_trials": 5000, "seed": 1} if method == "simulate" else {}
    goals = {"alpha_target": 0.05, "power_target": 0.7, "vary": ["efficacy", "sample_size"], "shape": "pocock"}
    best = ab.optimise_design(
        design, prior, decision, effect_null=nulls, effect_alt=alternative, method=method, **goals, **options
    )
    assert (best.decision.harm, best.decision.equivalence) == (decision.harm, decision.equivalence)
    assert max(ab.evaluate_design(best.design, prior, best.decision, null).alpha for null in nulls) <= 0.05
    assert 0.7 <= ab.evaluate_design(best.design, prior, best.decision, alternative).eff_prob < 0.78


@quiet
@pytest.mark.parametrize("aim", AIMS)
def test_a_small_trial_with_free_thresholds_is_searched(aim):
    design, prior, decision, nulls, alternative = trial("binary", "goal", aim, binding=True)
    goals = {"alpha_target": 0.1, "power_target": 0.4, "vary": ["efficacy", "futility"]}
    design = design.with_schedule([15, 30, 45])
    best = ab.optimise_design(design, prior, decision, effect_null=nulls, effect_alt=alternative, **goals)
    assert best.oc_h1 == ab.evaluate_design(best.design, prior, best.decision, alternative)
    assert best.oc_h0.alpha <= 0.1
    assert best.oc_h1.eff_prob >= 0.4


@quiet
def test_the_last_futility_rule_survives_even_if_the_cache_lacks_its_threshold():
    design, prior, _, nulls, alternative = trial("continuous", "two", "superiority")
    early, stop = {"threshold_prob": 0.8}, ab.Criterion(1.5, 0.9)
    template = ab.set_decision({"threshold_prob": 0.99}, [[early], [early], [stop]])
    caches = [ab.build_cache(design, prior, effect, n_trials=4000, seed=1) for effect in (nulls[0], alternative)]
    goals = {"decision": template, "power_target": 0.7}
    cell = ab.calibrate_design(*caches, efficacy_grid=[0.995], futility_grid=[0.6, 0.9], **goals).best
    best = ab.optimise_design(
        design, prior, effect_null=nulls, effect_alt=alternative, vary=["efficacy", "futility"], shape="pocock", **goals
    )
    for found in (cell, best):
        assert found.decision.futility[-1] == (stop,)
        assert found.decision.futility[0] != template.futility[0]


@pytest.mark.filterwarnings("ignore:The efficacy and futility rules overlap")
def test_an_equivalence_aim_needs_its_alternative_inside_and_its_nulls_at_the_ends():
    *parts, nulls, alternative = trial("continuous", "goal", "equivalence")
    with pytest.raises(ab.InputError, match=r"effect_alt.*is not inside"):
        ab.optimise_design(*parts, effect_null=alternative, effect_alt=nulls[1], power_target=0.8)
    with pytest.raises(ab.InputError, match=r"effect_null.*as far inside"):
        ab.optimise_design(*parts, effect_null=[nulls[0], alternative], effect_alt=alternative, power_target=0.8)
    with pytest.warns(ab.AdabayWarning, match="has no power there"):
        ab.optimise_design(*parts, effect_null=nulls, effect_alt=nulls[1])


def test_an_end_of_the_interval_that_was_not_held_gets_a_caution():
    design = ab.set_design("continuous", n_per_look=[30], sigma=5, goal=0)
    decision = ab.set_decision({"threshold_effect": [-2, 2], "threshold_prob": 0.9})
    scenarios = {"effect_null": {"mu_t": -2}, "effect_alt": {"mu_t": 0}}
    assert not ab.optimise_design(design, {"t": ab.Normal(0, 100)}, decision, **scenarios).notes
    with pytest.warns(ab.AdabayWarning, match="at mu_t = 2, .* null at each end"):
        ab.optimise_design(design, {"t": ab.Normal(-2, 2)}, decision, **scenarios)


def test_a_single_arms_null_is_checked_against_its_goal_or_its_plausible_controls():
    *parts, _, alternative = trial("continuous", "goal", "superiority")
    with pytest.warns(ab.AdabayWarning, match="On that boundary, at mu_t = 1,"):
        ab.optimise_design(*parts, effect_null={"mu_t": 0.8}, effect_alt=alternative)
    *parts, _, alternative = trial("continuous", "external", "superiority")
    (note,) = ab.optimise_design(*parts, effect_null={"mu_t": 0.8}, effect_alt=alternative).notes
    assert "depends on the external control's true value" in note


@pytest.mark.parametrize(
    ("arms", "aim"), [("external", "superiority"), ("external", "equivalence"), ("two", "equivalence")]
)
@quiet
def test_a_search_holds_its_target_over_a_control_range(arms, aim):
    design, prior, decision, nulls, alternative = trial("continuous", arms, aim)
    best = ab.optimise_design(design, prior, decision, effect_null=nulls[0], effect_alt=alternative, control=(0.5, 1.5))
    assert 0.015 < ab.max_type_i_error(design, prior, best.decision, (0.5, 1.5)).alpha <= 0.025


def test_a_search_against_a_goal_refuses_a_control_range():
    *parts, nulls, alternative = trial("binary", "goal", "superiority")
    with pytest.raises(ab.InputError, match=r"fixed goal of 0\.3"):
        ab.optimise_design(*parts, effect_null=nulls, effect_alt=alternative, control=(0.2, 0.4))


FILE = """
[design]
endpoint = "continuous"
n_per_look = [40, 80]
sigma = 5
arms = ["t"]
[prior]
c = { family = "normal", mean = 0, sd = 0.2 }
t = { family = "normal", mean = 0, sd = 50 }
[decision]
efficacy = [{ threshold_effect = [-2, 2], threshold_prob = 0.9 }]
harm = [{ threshold_effect = -1, threshold_prob = 0.9 }]  # kept
futility = [[{ threshold_effect = -0.5, threshold_prob = 0.9 }], [{ threshold_effect = -1.5, threshold_prob = 0.6 }]]
[scenarios]
null = { mu_t = 2 }
alternative = { mu_t = 0 }
[calibration]
power_target = 0.7
"""


@quiet
@pytest.mark.parametrize(
    "search",
    [
        "efficacy_grid = [0.95, 0.985, 0.995]\nfutility_grid = [0.8, 0.95]",
        'vary = ["efficacy", "futility"]\nshape = "pocock"',
    ],
)
def test_the_command_rewrites_a_file_with_every_kind_of_rule(tmp_path, search):
    source, target = tmp_path / "in.toml", tmp_path / "out.toml"
    source.write_text(FILE + search)
    assert main(["calibrate", str(source), "-o", str(target)]) == 0
    before, after = tomllib.loads(FILE), tomllib.loads(target.read_text())
    assert after["decision"]["harm"] == before["decision"]["harm"]
    assert after["decision"]["futility"][-1] == before["decision"]["futility"][-1]
    parts = [after[name] for name in ("design", "prior", "decision")]
    assert ab.evaluate_design(*parts, {"mu_t": 2}).alpha <= 0.025
    assert ab.evaluate_design(*parts, {"mu_t": 0}).eff_prob >= 0.7

"""The search of free thresholds: its normal surrogate, its passes over the counts, and the designs that it finds."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import adabay_core as ab
from adabay_core.calibrate.size_steps import SizeCoordinates, SizeSteps
from adabay_core.calibrate.space import Space
from adabay_core.calibrate.targets import Targets
from adabay_core.inputs.plan import Plan
from adabay_core.inputs.scenario import as_scenario
from adabay_core.workers.settings import Settings
from adabay_search.free_shape.exchange import best_choices, prices_of
from adabay_search.free_shape.normal_recursion import expected_reward
from adabay_search.free_shape.normal_surrogate import NormalSurrogate
from adabay_search.free_shape.passes import Passes
from adabay_search.free_shape.tables import LookTables
from adabay_search.problem import Problem
from adabay_search.surfaces import ExactSurface

pytestmark = pytest.mark.filterwarnings("ignore:At a nearby control value")

EVERYTHING = ["efficacy", "futility", "sample_size", "timing"]
RULES = {"efficacy": [{"threshold_prob": 0.99}], "futility": [{"threshold_prob": 0.8}]}
FLAT = dict.fromkeys("ct", ab.Beta(1, 1))
# A design, its prior, its decision, and the parameters of control and treatment: the nulls, then the alternative.
CASES = {
    "binary": (
        {"endpoint": "binary", "n_per_look": [90, 210, 330], "allocation_ratio": 2, "alternative": "less"},
        {"c": ab.Mixture([0.7, 0.3], [ab.Beta(12, 18), ab.Beta(1, 1)]), "t": ab.Beta(1, 1)},
        RULES | {"futility_binding": True},
        ("theta", [(0.4, 0.4), (0.2, 0.2), (0.4, 0.25)]),
    ),
    "count_with_harm": (
        {"endpoint": "count", "exposure_per_look": [20.5, 80, 150]},
        dict.fromkeys("ct", ab.Gamma(0.5, 0.1)),
        RULES | {"harm": [{"threshold_prob": 0.9}], "futility_binding": False},
        ("lambda", [(0.3, 0.3), (0.3, 0.6)]),
    ),
    "predictive": (
        {"endpoint": "binary", "n_per_look": [30, 60, 100]},
        FLAT,
        RULES | {"futility": [{"predictive_prob": 0.1}]},
        ("theta", [(0.3, 0.3), (0.3, 0.55)]),
    ),
    "normal": (
        {"endpoint": "continuous", "n_per_look": [100, 200, 400], "sigma": 13},
        dict.fromkeys("ct", ab.Normal(0, 1e4)),
        RULES,
        ("mu", [(0, 0), (0, 4)]),
    ),
}


def problem_of(name):
    *parts, (stem, truths) = CASES[name]
    plan = Plan.read(*parts, None)
    scenarios = [as_scenario({f"{stem}_c": c, f"{stem}_t": t}, plan.design, None, "It") for c, t in truths]
    surface = ExactSurface(plan, scenarios, "size", Settings.read("exact", None, None, 1, None, False, False))
    space = Space(plan, EVERYTHING, "free", per_look=True)
    return Problem(space, surface, Targets(0.025, 0.9), len(truths) - 1, 0.3, False, lambda: None)


def correlations(sizes):
    return np.append(0, np.sqrt(sizes[:-1] / sizes[1:]))


def test_the_normal_recursion_gives_pococks_level_at_ten_looks():
    bound = np.full((1, 10), 2.555)  # Pocock's (1977) constant for a two-sided 5%
    reward = expected_reward(-bound, bound, correlations(np.arange(1, 11)), np.ones(1), 0 * bound)
    assert reward.value[0] == pytest.approx(0.025, abs=3e-5)


def test_the_normal_recursion_matches_the_bivariate_normal():
    joint = stats.multivariate_normal(cov=[[1, 0.6], [0.6, 1]])
    success = stats.norm.sf(2.1) + joint.cdf([2.1, 9], lower_limit=[-0.3, 1.5])
    size = 10 + 7 * (stats.norm.cdf(2.1) - stats.norm.cdf(-0.3))
    lower, upper = np.array([[-0.3, 0]] * 2), np.array([[2.1, 1.5]] * 2)
    reward = expected_reward(lower, upper, np.array([0, 0.6]), np.array([1, 0]), np.array([[0, 0], [10, 7]]))
    np.testing.assert_allclose(reward.value, [success, size], atol=1e-5)


@settings(max_examples=10)
@given(seed=st.integers(0, 2**32), looks=st.integers(1, 6))
def test_the_normal_recursions_derivatives_match_difference_quotients(seed, looks):
    rng = np.random.default_rng(seed)
    lower, upper, cost = rng.uniform(-2, 1, (2, looks)), rng.uniform(0.5, 3, (2, looks)), rng.random((2, looks))
    point = [lower, upper, correlations(rng.uniform(1, 3, looks).cumsum()), cost]
    ways = [rng.normal(size=part.shape) for part in point]
    ways[2][0] = 0

    def at(step):
        *first, last = (part + step * way for part, way in zip(point, ways, strict=True))
        return expected_reward(*first, np.array([1, 0.2]), last)

    slope = sum((part * way).sum(axis=1) for part, way in zip(at(0)[1:], ways, strict=True))
    np.testing.assert_allclose(slope, (at(1e-6).value - at(-1e-6).value) / 2e-6, atol=2e-3)


def test_the_surrogate_for_a_normal_mean_is_the_exact_engine_at_other_thresholds_and_sizes():
    problem, theta, sizes = problem_of("normal"), np.array([2.7, 2.3, 2.1, 0.2, -0.6]), np.array([130.0, 280, 470])
    surrogate = NormalSurrogate(problem, problem.surface, theta + 0.4, (100, 200, 400), SizeSteps(2, 1000, False))
    figures, by_theta, by_sizes = surrogate.figures(theta, sizes)
    exact = problem.rates(problem.space.plan(theta, (130, 280, 470), False), False)
    np.testing.assert_allclose(figures, exact, rtol=1e-3)
    ways = np.array([1, -2, 3, -1, 2]) * 1e-4, np.array([3, -1, 2]) * 1e-2
    higher, lower = (surrogate.figures(theta + sign * ways[0], sizes + sign * ways[1])[0] for sign in (1, -1))
    np.testing.assert_allclose(by_theta @ ways[0] + by_sizes @ ways[1], (higher - lower) / 2, rtol=1e-3)


@pytest.mark.parametrize("vary", [["sample_size"], ["timing"], EVERYTHING])
def test_the_sizes_derivatives_match_difference_quotients(vary):
    coordinates = SizeCoordinates((10, 30, 40, 70), SizeSteps(2, 200, False), vary)
    x = np.array(coordinates.start) + 0.1
    quotients = [(coordinates.sizes(x + 1e-7 * unit) - coordinates.sizes(x)) / 1e-7 for unit in np.eye(len(x))]
    np.testing.assert_allclose(coordinates.slopes(x), np.transpose(quotients), atol=1e-4)


@pytest.mark.parametrize("name", ["binary", "count_with_harm", "predictive"])
def test_two_passes_foresee_what_the_exact_engine_gives_when_any_one_threshold_moves(name):
    problem, tails = problem_of(name), np.array([0.004, 0.011, 0.02, 0.15, 0.3])
    space, surface, schedule = problem.space, problem.surface, problem.space.base.design.schedule

    def plan(tails):
        return space.plan(np.minimum(-special.ndtri(tails), 7), schedule, True)

    passes = Passes(problem, LookTables(surface.stopping(plan(tails)), surface.scenarios))
    stops = [passes.stops(look, size, tails) for look, size in enumerate(schedule)]
    figures, onward = passes.all_onward(stops, surface.planned(schedule))
    np.testing.assert_allclose(figures, problem.rates(plan(tails), False), rtol=1e-7, atol=1e-7)
    masses = passes.start
    for look, here in enumerate(stops[:-1] if name == "predictive" else stops):
        masses = passes.forward(masses, (0, *schedule)[look], here.size)
        for side, place in passes.places[look].items():
            choices = passes.choices(look, side, tails[place], here, masses, onward[look])
            for choice in (1, len(choices.changes) // 2, -1):
                moved = np.where(np.arange(len(tails)) == place, choices.tail(choice), tails)
                exact = problem.rates(plan(moved), False)
                np.testing.assert_allclose(figures + choices.changes[choice], exact, rtol=1e-7, atol=1e-7)
        masses = passes.going_on(masses, here)


@pytest.mark.parametrize("seed", range(5))
def test_two_thresholds_are_chosen_as_well_as_by_trying_every_pair(seed):
    rng, slack = np.random.default_rng(seed), np.array([-0.5, 0.2])
    changes = [np.vstack((np.zeros(3), rng.normal(size=(12, 3)))) for _ in range(2)]
    least = min(one[0] + other[0] for one, other in itertools.product(*changes) if min(slack + (one + other)[1:]) >= 0)
    chosen = best_choices(changes, slack, np.maximum(prices_of(changes, slack, 20), 0.01), [0, 0])
    assert changes[0][chosen[0], 0] + changes[1][chosen[1], 0] == pytest.approx(least)


@pytest.mark.parametrize(
    ("design", "prior", "truths", "size"),
    [
        (
            {"endpoint": "continuous", "n_per_look": list(range(50, 501, 50)), "sigma": 13},
            dict.fromkeys("ct", ab.Normal(0, 100)),
            ({"mu_c": 0, "mu_t": 0}, {"mu_c": 0, "mu_t": 4}),
            236.5,
        ),
        pytest.param(
            {"endpoint": "binary", "n_per_look": list(range(380, 3801, 380)), "alternative": "less"},
            FLAT,
            ({"theta_c": 0.33, "theta_t": 0.33}, {"theta_c": 0.33, "theta_t": 0.28}),
            1890,
            marks=pytest.mark.slow,
        ),
    ],
)
def test_varying_everything_at_ten_looks_keeps_every_look_and_meets_the_targets(design, prior, truths, size):
    """If a look's boundaries meet, the later looks are lost. These sizes then come to 238.5 and over 1,900."""
    found = ab.optimise_design(
        design,
        prior,
        RULES | {"futility_binding": True},
        effect_null=truths[0],
        effect_alt=truths[1],
        power_target=0.9,
        vary=EVERYTHING,
        null_weight=0.5,
    )
    null, alternative = (ab.evaluate_design(found.design, prior, found.decision, truth) for truth in truths)
    assert null.alpha <= 0.025
    assert alternative.eff_prob >= 0.9
    assert (null.expected_sample_size + alternative.expected_sample_size) / 2 < size


@pytest.mark.slow
@pytest.mark.parametrize(("binding", "size"), [(True, 62), (False, 66)])
def test_sparse_early_looks_neither_mislead_the_search_nor_leave_rules_that_overlap(binding, size):
    """Their boundaries jump with the size. If that is believed, the last looks end up a block apart."""
    found = ab.optimise_design(
        {"endpoint": "binary", "n_per_look": list(range(40, 401, 40)), "alternative": "less", "allocation_ratio": 2},
        FLAT,
        RULES | {"futility_binding": binding},
        effect_null={"theta_c": 0.2, "theta_t": 0.2},
        effect_alt={"theta_c": 0.2, "theta_t": 0.04},
        power_target=0.8,
        vary=EVERYTHING,
        null_weight=0.5,
    )
    assert found.meets_targets
    assert found.oc_h0.expected_sample_size + found.oc_h1.expected_sample_size < 2 * size

"""The search of a single arm's tables, against Simon's designs and an exhaustive search that shares no code with it."""

import functools
import itertools

import numpy as np
import pytest
from scipy import stats

import adabay_core as ab
from designs import ignore_overlap

pytestmark = ignore_overlap

EVERYTHING = ["efficacy", "futility", "sample_size", "timing"]
POSTERIOR = [{"threshold_prob": 0.9}]


def search(null, alt, alpha, power, looks, *, early=None, futility=POSTERIOR, binding=True, prior=None, **options):
    design = {"endpoint": "binary", "n_per_look": looks, **options.pop("design", {"goal": max(np.atleast_1d(null))})}
    efficacy = [early or []] * (len(looks) - 1) + [POSTERIOR]
    found = ab.optimise_design(
        design,
        prior or {"t": ab.Beta(1, 1)},
        {"efficacy": efficacy, "futility": futility, "futility_binding": binding},
        effect_null=[{"theta_t": float(rate)} for rate in np.atleast_1d(null)],
        effect_alt={"theta_t": alt},
        alpha_target=alpha,
        power_target=power,
        **{"vary": EVERYTHING, "null_weight": 1} | options,
    )
    assert found.oc_h0.alpha <= alpha
    assert found.oc_h1.eff_prob >= power
    return found


def mean_size(found, null_weight):
    under_null = np.mean([oc.expected_sample_size for oc in found.oc_nulls])
    return null_weight * under_null + (1 - null_weight) * found.oc_h1.expected_sample_size


def simon_table(found, goal):
    """The most responses that stop and that fail, from the flat prior's posterior."""
    (first, last), decision = found.design.schedule, found.decision
    below = [stats.beta.cdf(goal, 1 + np.arange(n + 1), 1 + n - np.arange(n + 1)) for n in (first, last)]
    stops = (below[0] > decision.by_look("futility", 2)[0][0].threshold_prob).sum()
    fails = (1 - below[1] <= decision.by_look("efficacy", 2)[1][0].threshold_prob).sum()
    return stops - 1, first, fails - 1, last


@functools.cache
def moves(before, after, rates):
    gained = np.arange(after + 1) - np.arange(before + 1)[:, None]
    return stats.binom.pmf(gained, after - before, np.array(rates)[:, None, None])


def exhaustive(nulls, alt, alpha, power, schedules, *, early=False, binding=True, null_weight=1, futility=None):
    """The least expected size at each final size. ``futility(look, n)`` lists the counts below which it may stop."""
    rates, best = (*nulls, alt), {}
    weights = np.array([null_weight / len(nulls)] * len(nulls) + [1 - null_weight])
    for sizes in schedules:
        # The axes are the table so far, the scenario and the count.
        run = counted = np.ones((1, len(rates), 1))
        won, crossed, cost = np.zeros((1, len(rates))), np.zeros((1, len(rates))), np.zeros(1)
        for look, (before, n) in enumerate(itertools.pairwise((0, *sizes))):
            cost = cost + (n - before) * run.sum(axis=2) @ weights
            run, counted = (np.einsum("tsx,sxy->tsy", mass, moves(before, n, rates)) for mass in (run, counted))
            last = n == sizes[-1]
            floors = [0] if last else futility(look, n) if futility else range(n + 1)
            cuts = np.array(list(itertools.product(floors, range(n + 2) if early or last else [n + 1])))
            stops, wins = np.arange(n + 1) < cuts[:, :1], np.arange(n + 1) >= cuts[:, 1:]
            won, crossed = won[:, None] + wins @ run.mT, crossed[:, None] + wins @ counted.mT
            hopeful = crossed[..., :-1].max(axis=2) <= alpha
            hopeful &= won[..., -1] + (0 if last else run[:, -1] @ ~(stops | wins).T) >= power
            table, cut = np.nonzero(hopeful)
            won, crossed, cost = won[hopeful], crossed[hopeful], cost[table]
            run = run[table] * ~(stops | wins)[cut, None]
            counted = run if binding else counted[table] * ~wins[cut, None]
        if len(cost):
            best[sizes[-1]] = min(best.get(sizes[-1], np.inf), cost.min())
    return best


def every_schedule(n_looks, most):
    return itertools.combinations(range(1, most + 1), n_looks)


# From clinfun 1.1.5's ph2simon: the rates and targets, then the optimal and the minimax design.
SIMON = [
    ((0.2, 0.4, 0.05, 0.8), (3, 13, 12, 43), (4, 18, 10, 33)),
    ((0.1, 0.3, 0.05, 0.8), (1, 10, 5, 29), (1, 15, 5, 25)),
    ((0.21, 0.38, 0.1, 0.9), (5, 24, 14, 52), (7, 33, 13, 47)),
    ((0.52, 0.69, 0.025, 0.85), (17, 30, 54, 88), (20, 38, 47, 75)),
    ((0.54, 0.78, 0.05, 0.8), (6, 10, 21, 32), (4, 8, 17, 25)),
]


@pytest.mark.parametrize(("case", "optimal", "minimax"), SIMON)
def test_simons_designs_are_found_from_any_start(case, optimal, minimax):
    assert simon_table(search(*case, [2, 5]), case[0]) == optimal
    assert simon_table(search(*case, [90, 100], minimise="max_sample_size"), case[0]) == minimax


STATEMENTS = {
    "an informative prior": {"prior": {"t": ab.Beta(6, 14)}},
    "a mixture": {"prior": {"t": ab.Mixture([0.3, 0.7], [ab.Beta(1, 1), ab.Beta(12, 18)])}},
    "an external control": {"prior": {"c": ab.Beta(20, 80), "t": ab.Beta(1, 1)}, "design": {"arms": ["t"]}},
    "predictive futility": {"futility": [{"predictive_prob": 0.1}]},
}


@pytest.mark.parametrize("statement", STATEMENTS)
def test_the_best_table_does_not_depend_on_how_it_is_stated(statement):
    found = search(0.2, 0.4, 0.05, 0.8, [10, 20], **STATEMENTS[statement])
    assert found.design.schedule == (13, 43)
    assert found.oc_h0.expected_sample_size == pytest.approx(13 + 30 * stats.binom.sf(3, 13, 0.2))


def test_fewer_events_may_be_better():
    found = search(0.8, 0.6, 0.05, 0.8, [10, 20], design={"goal": 0.8, "alternative": "less"})
    assert found.oc_h0.expected_sample_size == pytest.approx(13 + 30 * stats.binom.sf(3, 13, 0.2))


@pytest.mark.parametrize("binding", [True, False])
@pytest.mark.parametrize(
    ("n_looks", "most", "early"),
    [(2, 24, POSTERIOR), (3, 15, None), (3, 13, POSTERIOR), (3, 12, [{"predictive_prob": 0.9}]), (4, 11, None)],
)
def test_the_least_cost_and_the_least_size_are_those_of_an_exhaustive_search(n_looks, most, early, binding):
    rng = np.random.default_rng([n_looks, most, binding])
    null, weight = round(rng.uniform(0.15, 0.4), 2), float(rng.choice([0, 0.5, 1]) if early else 0.8)
    case = (null - 0.05, null), null + (0.32 if n_looks == 2 else 0.45), 0.07, 0.8
    options = {"early": early, "binding": binding, "null_weight": weight}
    best = exhaustive(*case, every_schedule(n_looks, most), **options)
    found = search(*case, list(range(2, 2 + n_looks)), max_size=most, **options)
    assert mean_size(found, weight) == pytest.approx(min(best.values()), abs=1e-7)
    found = search(*case, list(range(2, 2 + n_looks)), max_size=most, minimise="max_sample_size", **options)
    assert (found.design.schedule[-1], mean_size(found, weight)) == pytest.approx(min(best.items()), abs=1e-7)


@pytest.mark.parametrize(
    ("vary", "schedules"),
    [
        ([], [(12, 24)]),
        (["timing"], [(first, 24) for first in range(1, 24)]),
        (["sample_size"], [(round(last / 2), last) for last in range(2, 31)]),
    ],
)
def test_a_rule_that_is_not_varied_is_kept(vary, schedules):
    def fixed(look, n):
        return [(stats.beta.cdf(0.2, 1 + np.arange(n + 1), 1 + n - np.arange(n + 1)) > 0.6).sum()]

    options = {"early": POSTERIOR, "null_weight": 0.5}
    rule = [{"threshold_prob": 0.6}]
    found = search(0.2, 0.5, 0.05, 0.8, [12, 24], futility=rule, vary=["efficacy", *vary], max_size=30, **options)
    best = exhaustive([0.2], 0.5, 0.05, 0.8, schedules, futility=fixed, **options)
    assert mean_size(found, 0.5) == pytest.approx(min(best.values()))
    assert found.decision.by_look("futility", 2)[0][0].threshold_prob == 0.6


def test_a_rule_that_is_off_at_a_look_stays_off():
    options = {"early": POSTERIOR, "null_weight": 0.5}
    found = search(0.2, 0.65, 0.05, 0.8, [3, 6, 9], futility=[[], POSTERIOR, []], max_size=13, **options)
    best = exhaustive([0.2], 0.65, 0.05, 0.8, every_schedule(3, 13), futility=lambda k, n: range(k * n + 1), **options)
    assert mean_size(found, 0.5) == pytest.approx(min(best.values()))
    assert found.decision.by_look("futility", 3)[0] == ()


def test_predictive_thresholds_give_a_table_whose_last_look_is_never_reached():
    rules = {"early": [{"predictive_prob": 0.9}], "futility": [{"predictive_prob": 0.1}]}
    found = search(0.36, 0.64, 0.1, 0.8, [25, 50], vary=["efficacy", "futility"], **rules)
    assert found.oc_h0.expected_sample_size == pytest.approx(25)


def test_a_search_that_runs_out_of_work_says_so(monkeypatch):
    assert not search(0.2, 0.4, 0.05, 0.8, [10, 20, 30]).notes
    monkeypatch.setattr("adabay_search.single_arm.tables._MAX_WORK", 10**6)
    assert "a better design may exist" in search(0.2, 0.4, 0.05, 0.8, [10, 20, 30]).notes[0]


def test_one_look_has_the_least_size_of_an_exact_binomial_test():
    found = search(0.2, 0.4, 0.05, 0.8, [10], futility=None, vary=["efficacy", "sample_size"])
    assert found.design.schedule == (min(exhaustive([0.2], 0.4, 0.05, 0.8, every_schedule(1, 50))),)


def test_the_number_enrolled_may_be_minimised():
    accrual = ab.set_accrual(rate=2, follow_up=10)
    found, simon = (
        search(0.2, 0.4, 0.05, 0.8, [10, 20], accrual=accrual, minimise=cost)
        for cost in ("expected_enrolled", "expected_sample_size")
    )
    assert found.oc_h0.expected_enrolled < simon.oc_h0.expected_enrolled


def test_a_harm_rule_is_left_to_the_ordinary_search():
    decision = ab.set_decision(POSTERIOR, harm=[{"threshold_prob": 0.6}])
    design = ab.set_design("binary", n_per_look=[10, 30], goal=0.2)
    goals = {"effect_null": {"theta_t": 0.2}, "effect_alt": {"theta_t": 0.45}, "alpha_target": 0.05}
    found = ab.optimise_design(
        design, {"t": ab.Beta(1, 1)}, decision, power_target=0.8, vary=["efficacy", "sample_size"], **goals
    )
    assert found.meets_targets
    assert found.decision.harm == decision.harm


def test_a_single_arm_of_counts_is_searched():
    design, prior = ab.set_design("count", exposure_per_look=[10, 20], goal=1), {"t": ab.Gamma(0.5, 0.001)}
    goals = {"effect_null": {"lambda_t": 1}, "effect_alt": {"lambda_t": 1.8}, "alpha_target": 0.05, "power_target": 0.8}
    decision = ab.set_decision([[], POSTERIOR], POSTERIOR, futility_binding=True)
    found = ab.optimise_design(design, prior, decision, vary=EVERYTHING, null_weight=1, **goals)
    assert found.meets_targets
    assert found.oc_h0.expected_sample_size < 9  # one look needs an exposure of about 13


def test_targets_out_of_reach_are_an_error():
    with pytest.raises(ab.InputError, match="the most power found"):
        search(0.2, 0.4, 0.05, 0.8, [10, 20], max_size=32)

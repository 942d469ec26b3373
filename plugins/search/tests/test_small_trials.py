"""The search of small discrete trials, against an exhaustive one that shares no code with it."""

import functools
import itertools

import numpy as np
import pytest
from scipy import special, stats

import adabay_core as ab
from designs import ignore_overlap

# A small trial that is tuned to one null often passes its target beside it, and is rightly told so.
pytestmark = pytest.mark.filterwarnings("ignore:At a nearby control value")

FLAT = {"c": (1, 1), "t": (1, 1)}
EVERYTHING = ["efficacy", "sample_size", "timing"]


@functools.cache
def benefit(n_c, n_t, prior_c, prior_t, sign):
    """P(the treatment is better) at each pair of counts. With whole prior parameters, the quadrature is exact."""
    x, weights = special.roots_sh_legendre(80)
    c, t = np.arange(n_c + 1)[:, None], np.arange(n_t + 1)[:, None]
    density = stats.beta.pdf(x, prior_c[0] + c, prior_c[1] + n_c - c)
    above = (density * weights) @ stats.beta.sf(x, prior_t[0] + t, prior_t[1] + n_t - t).T
    return (above if sign > 0 else 1 - above).round(9).ravel()


@functools.cache
def moves(before, after, rate):
    return stats.binom.pmf(np.arange(after + 1) - np.arange(before + 1)[:, None], after - before, rate)


def exhaustive(nulls, alt, alpha, power, most, *, ratio=1, prior=FLAT, sign=1, null_weight=0, futility=None, **options):
    """The best (final size or 0, expected size), from the joint table of both looks' posterior probabilities."""
    best, rates = (np.inf, np.inf), [(null, null) for null in nulls] + [alt]
    weights = [null_weight / len(nulls)] * len(nulls) + [1 - null_weight]
    for last in range(2, most // (1 + ratio) + 1):
        for first in range(1, last):
            n1, n2 = first * (1 + ratio), last * (1 + ratio)
            size = n2 if options.get("minimise") else 0
            if (size, n1) >= best:
                continue
            (levels, early), (later, late) = (
                np.unique(benefit(n, ratio * n, prior["c"], prior["t"], sign), return_inverse=True)
                for n in (first, last)
            )
            below, wins = [], []
            for c, t in rates:
                start = np.kron(moves(0, first, c), moves(0, ratio * first, t)).T
                joint = start * np.kron(moves(first, last, c), moves(ratio * first, ratio * last, t))
                cells = (early[:, None] + 1) * len(later) + late
                table = np.bincount(cells.ravel(), joint.ravel()).reshape(-1, len(later))
                # wins[i, j] is the chance of an interim level below the i-th, and a final one of the j-th or more.
                wins.append(table[:, ::-1].cumsum(axis=1)[:, ::-1].cumsum(axis=0))
                below.append(wins[-1][:, 0])
            below, wins = np.array(below), np.array(wins)
            if futility == "varied":
                floors = np.flatnonzero(below[-1] <= 1 - power)
            else:
                floors = [np.searchsorted(levels, 1 - futility - 1e-10) if futility else 0]
            for floor in floors:
                tops = np.flatnonzero((1 - below[:-1]).max(axis=0) <= alpha)
                stops = np.minimum(tops, floor)
                cost = n1 + (n2 - n1) * (weights @ (below[:, tops] - below[:, stops]))
                cheaper = cost < (best[1] if size == best[0] else np.inf)
                tops, stops, cost = tops[cheaper], stops[cheaper], cost[cheaper]
                ignoring = 1 - below[:, tops, None] + wins[:, tops]
                as_run = ignoring - wins[:, stops]
                error = (as_run if options.get("binding") else ignoring)[:-1].max(axis=0)
                meets = ((error <= alpha) & (as_run[-1] >= power)).any(axis=1)
                if meets.any():
                    best = min(best, (size, cost[meets].min()))
    return best


def search(nulls, alt, alpha, power, most, *, ratio=1, prior=FLAT, sign=1, null_weight=0, futility=None, **options):
    design = {"endpoint": "binary", "n_per_look": options.get("looks", [12, 24]), "allocation_ratio": ratio}
    design |= {"alternative": "greater" if sign > 0 else "less", **options.get("design", {})}
    decision = {"efficacy": [{"threshold_prob": 0.97}], "futility_binding": options.get("binding", False)}
    if futility:
        decision["futility"] = [{"threshold_prob": 0.8 if futility == "varied" else futility}]
    found = ab.optimise_design(
        design,
        {arm: ab.Beta(*shapes) for arm, shapes in prior.items()},
        decision,
        effect_null=[{"theta_c": null, "theta_t": null} for null in nulls],
        effect_alt={"theta_c": alt[0], "theta_t": alt[1]},
        alpha_target=alpha,
        power_target=power,
        vary=[*EVERYTHING, "futility"] if futility == "varied" else EVERYTHING,
        minimise=options.get("minimise", "expected_sample_size"),
        null_weight=null_weight,
        max_size=most,
    )
    assert found.oc_h0.alpha <= alpha
    assert found.oc_h1.eff_prob >= power
    for rule in found.decision.by_look("efficacy", found.design.n_looks):
        assert 1 - rule[0].threshold_prob == pytest.approx(float(f"{1 - rule[0].threshold_prob:.3e}"), abs=1e-15)
    under_null = np.mean([oc.expected_sample_size for oc in found.oc_nulls])
    return found.design.schedule, null_weight * under_null + (1 - null_weight) * found.oc_h1.expected_sample_size


@pytest.mark.parametrize(
    ("case", "looks", "size"),
    [(([0.2], (0.2, 0.5), 0.1, 0.8), (16, 46), 31.40), (([0.3], (0.3, 0.7), 0.05, 0.8), (20, 42), 28.62)],
)
def test_the_best_two_look_design_is_found_far_from_the_smooth_optimum(case, looks, size):
    assert search(*case, None) == (looks, pytest.approx(size, abs=0.005))
    assert exhaustive(*case, 50)[1] == pytest.approx(size, abs=0.005)


VARIANTS = {
    "unequal arms and an informative prior": {"ratio": 2, "prior": {"c": (3, 7), "t": (1, 2)}},
    "fewer is better, on another scale": {"sign": -1, "design": {"effect_scale": "odds_ratio"}},
    "least final size": {"minimise": "max_sample_size"},
    "fixed futility": {"futility": 0.55, "null_weight": 0.5},
    "varied futility": {"futility": "varied", "null_weight": 0.5},
    "varied binding futility": {"futility": "varied", "binding": True, "null_weight": 1},
}


@pytest.mark.slow
@ignore_overlap
@pytest.mark.parametrize(("seed", "variant"), list(enumerate(VARIANTS)))
def test_two_looks_are_within_half_a_percent_of_an_exhaustive_search(seed, variant):
    rng, options = np.random.default_rng(seed), VARIANTS[variant]
    rates = rng.uniform(0.15, 0.3) + np.array([0, rng.uniform(0.42, 0.5)])
    alt = tuple(rates[:: options.get("sign", 1)].round(2).tolist())
    case = [alt[0], 0.5], alt, float(rng.choice([0.05, 0.1])), float(rng.choice([0.75, 0.8])), 36
    (looks, cost), (size, least) = search(*case, **options), exhaustive(*case, **options)
    assert cost == pytest.approx(least, rel=0.005)
    assert size in (0, looks[-1])


def test_a_third_look_improves_on_the_best_design_with_two():
    assert search([0.2], (0.2, 0.5), 0.1, 0.8, None, looks=[10, 20, 40])[1] < 29.5


@ignore_overlap
def test_a_small_trial_is_no_dearer_than_without_its_own_search(monkeypatch):
    case = [0.2], (0.2, 0.45), 0.05, 0.8, None
    options = {"looks": [30, 60, 90], "futility": "varied", "binding": True, "null_weight": 0.5}
    monkeypatch.setattr("adabay_search.small_trials.search._MOVES", 20)  # however poorly its walk does
    cost = search(*case, **options)[1]
    monkeypatch.setattr("adabay_search.solver.is_small", lambda *_: False)
    assert cost <= search(*case, **options)[1] < 53.43


def test_a_small_count_trial_is_as_good_as_a_dense_grid_of_thresholds():
    design, prior = {"endpoint": "count", "exposure_per_look": [12, 26]}, dict.fromkeys("ct", ab.Gamma(0.5, 0.001))
    null, alt = {"lambda_c": 1, "lambda_t": 1}, {"lambda_c": 1, "lambda_t": 2.5}
    template = {"efficacy": [{"threshold_prob": 0.97}]}
    found = ab.optimise_design(design, prior, template, effect_null=null, effect_alt=alt, power_target=0.8)
    sizes = []
    for pair in itertools.product(np.linspace(0.976, 0.998, 10), repeat=2):
        grid = ab.evaluate_grid(design, prior, {"efficacy": [[{"threshold_prob": p}] for p in pair]}, [null, alt])
        if grid["alpha"][0] <= 0.025 and grid["eff_prob"][1] >= 0.8:
            sizes.append(grid["expected_sample_size"][1])
    assert found.oc_h1.expected_sample_size <= min(sizes) + 1e-6


@ignore_overlap
def test_a_small_trial_holds_its_target_over_a_range_of_controls():
    design, prior = {"endpoint": "binary", "n_per_look": [24, 60]}, dict.fromkeys("ct", ab.Beta(1, 1))
    null, alt = {"theta_c": 0.2, "theta_t": 0.2}, {"theta_c": 0.2, "theta_t": 0.6}
    template = {"efficacy": [{"threshold_prob": 0.97}], "futility": [{"threshold_prob": 0.8}]}
    goals = {"alpha_target": 0.05, "power_target": 0.8, "vary": ["efficacy", "futility"], "null_weight": 1}
    held = ab.optimise_design(design, prior, template, effect_null=null, effect_alt=alt, control=(0.1, 0.6), **goals)
    dense = [{"theta_c": x, "theta_t": x} for x in np.linspace(0.1, 0.6, 101)]
    with pytest.warns(ab.AdabayWarning, match="very easily met"):  # the least size under the null stops eagerly
        assert ab.evaluate_grid(design, prior, held.decision, dense)["alpha"].max() <= 0.05
    assert held.oc_h1.eff_prob >= 0.8
    assert len(held.oc_nulls) == 1

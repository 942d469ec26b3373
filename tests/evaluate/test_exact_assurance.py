"""Exact assurance and false successes, against enumeration, closed forms, averaged power and simulation."""

import itertools

import numpy as np
import pytest
from scipy import integrate, special, stats

import adabay_core as ab

FLAT = dict.fromkeys("ct", ab.Beta(1, 1))
VAGUE = dict.fromkeys("ct", ab.Normal(0, 1e6))
RULES = {"efficacy": [ab.Criterion(0, 0.9)], "futility": [ab.Criterion(0, 0.6)]}
MIXTURE = ab.Mixture([0.7, 0.3], [ab.Beta(6, 4), ab.Beta(1, 2)])


def binary(**options):
    return ab.set_design("binary", **{"n_per_look": [20, 40, 60], "alternative": "greater", **options})


def normal(**options):
    return ab.set_design("continuous", **{"n_per_look": [40, 60, 120], "sigma": 2, "alternative": "greater", **options})


def test_a_binary_design_agrees_with_an_enumeration_of_every_path():
    x, w = special.roots_legendre(24)
    x, w = (x + 1) / 2, w / 2
    # Gauss-Legendre is exact for these polynomials, on the square and on the triangle where t < c.
    c, u, weight = x[:, None], x[None, :], np.outer(w, w)

    def better(events_c, events_t, n):
        return w @ (
            stats.beta.pdf(x, 1 + events_c, 1 + n - events_c) * stats.beta.sf(x, 1 + events_t, 1 + n - events_t)
        )

    def chance(path, t):
        steps = [stats.binom.pmf(k, 3, p) for k, p in zip(path, (c, t, c, t), strict=True)]
        return weight * stats.beta.pdf(c, 3, 5) * MIXTURE.pdf(t) * steps[0] * steps[1] * steps[2] * steps[3]

    success = false = 0.0
    for path in itertools.product(range(4), repeat=4):
        first, second = better(*path[:2], 3), better(path[0] + path[2], path[1] + path[3], 6)
        if first > 0.9 or (first > 0.4 and second > 0.9):
            success += chance(path, u).sum()
            false += (c * chance(path, c * u)).sum()
    oc = ab.assurance(binary(n_per_look=[6, 12]), FLAT, RULES, {"c": ab.Beta(3, 5), "t": MIXTURE})
    assert oc.method == "exact"
    assert (oc.eff_prob, oc.false_success_prob) == pytest.approx((success, false / success), abs=1e-9)


@pytest.mark.parametrize(("sd_c", "sd_t", "sigma"), [(0.3, 0.5, 2), (0, 60, 2), (4, 0, 3), (5, 5, 2)])
def test_one_look_at_a_mean_has_its_closed_form(sd_c, sd_t, sigma):
    belief = {"c": ab.Normal(1, sd_c) if sd_c else 1, "t": ab.Normal(1.4, sd_t) if sd_t else 1.4}
    rules = {"efficacy": RULES["efficacy"]}
    oc = ab.assurance(normal(n_per_look=[100]), VAGUE, rules, belief, effect={"sigma": sigma}, method="exact")
    cut, error, effect = special.ndtri(0.9) * 0.4, sigma / 5, stats.norm(0.4, np.hypot(sd_c, sd_t))
    success = special.ndtr((0.4 - cut) / np.hypot(effect.std(), error))
    false = integrate.quad(lambda x: effect.pdf(x) * special.ndtr((x - cut) / error), -6, 0)[0]
    assert (oc.eff_prob, oc.false_success_prob) == pytest.approx((success, false / success), abs=1e-7)


def test_several_looks_at_a_mean_are_the_power_curve_averaged():
    x, w = special.roots_legendre(30)
    effects = np.concatenate([2 * (x - 1), 2 * (x + 1)])
    weights = 2 * np.tile(w, 2) * stats.norm.pdf(effects, 0.3, 0.6)
    curve = ab.evaluate_grid(normal(), VAGUE, RULES, {"psi_c": 0, "psi_t": effects})
    oc = ab.assurance(normal(), VAGUE, RULES, {"c": ab.Normal(0, 0.36), "t": ab.Normal(0.3, 0.48)})
    power = curve["eff_prob"].to_numpy() * weights
    expected = power.sum(), curve["alpha"].to_numpy() @ weights, power[:30].sum() / power.sum()
    assert (oc.eff_prob, oc.alpha, oc.false_success_prob) == pytest.approx(expected, abs=2e-7)


BETAS = {"c": ab.Beta(8, 10), "t": MIXTURE}
MEANS = {"c": ab.Normal(0, 0.5), "t": ab.Mixture([0.5, 0.5], [ab.Normal(0, 0.2), ab.Normal(0.6, 0.7)])}
GAMMAS = {"c": ab.Gamma(10, 10), "t": ab.Gamma(4, 5)}
COUNTS = ab.set_design("count", exposure_per_look=[20, 50], alternative="less", effect_scale="rate_ratio")
COUNT_PLAN = COUNTS, dict.fromkeys("ct", ab.Gamma(1, 1)), {"efficacy": [ab.Criterion(1, 0.8)]}
WAITING = {
    "efficacy": [[], [], [ab.Criterion(0, 0.9)]],
    "futility": RULES["futility"],
    "stop_enrolment": [ab.Criterion(0, 0.8)],
}
CASES = {
    "less": (binary(alternative="less"), FLAT, RULES, BETAS),
    "fixed treatment": (binary(), FLAT, RULES, {"c": MIXTURE, "t": 0.5}),
    "fixed arms": (binary(), FLAT, RULES, {"c": 0.4, "t": 0.4}),
    "counts": (*COUNT_PLAN, GAMMAS),
    "interval": (binary(), FLAT, {"efficacy": [ab.Criterion((-0.2, 0.2), 0.6)]}, BETAS),
    "means": (normal(alternative="less"), VAGUE, RULES, MEANS),
    "belief in the effect": (normal(), VAGUE, RULES, {"c": 1, "effect": ab.Normal(0.2, 0.5)}),
    "waiting": (binary(enrolled_per_look=[30, 50, 60]), FLAT, WAITING, BETAS),
    "waiting for means": (normal(enrolled_per_look=[50, 80, 120]), VAGUE, WAITING, MEANS),
    "prior on the effect": (binary(), {"effect": ab.Normal(0, 0.3)}, RULES, BETAS),
    "one arm": (binary(arms=["t"], goal=0.4), {"t": ab.Beta(1, 1)}, RULES, {"t": MIXTURE}),
    "one mean": (normal(arms=["t"], goal=0.1), {"t": VAGUE["t"]}, RULES, {"t": MEANS["t"]}),
}


@pytest.mark.filterwarnings("ignore:About .* of trials end on fewer")  # these trials are small
@pytest.mark.parametrize("name", CASES)
def test_exact_and_simulated_assurance_agree(name):
    exact, simulated = ab.assurance(*CASES[name], method="exact"), ab.assurance(*CASES[name], seed=1)
    assert exact.eff_prob + exact.fut_prob == pytest.approx(1, abs=1e-8)
    for figure in ("eff_prob", "alpha", "false_success_prob", "expected_sample_size", "reversal_prob"):
        allowed = 4 * simulated.standard_error[figure] + 1e-9
        assert getattr(exact, figure) == pytest.approx(getattr(simulated, figure), abs=allowed), figure
    assert "false, given success" in exact.summary()


@pytest.mark.parametrize(
    ("arguments", "effect", "reason"),
    [
        ((*COUNT_PLAN, GAMMAS), {"dispersion": 0.5, "follow_up": 1}, "not conjugate"),
        ((binary(), FLAT, RULES, {"c": 0.3, "t": stats.uniform(0.2, 0.4)}), None, "conjugate prior"),
        ((normal(), VAGUE, RULES, dict.fromkeys("ct", ab.Normal(0, 1e4))), None, "too large"),
    ],
)
def test_assurance_says_why_it_simulates(arguments, effect, reason):
    oc = ab.assurance(*arguments, effect=effect)
    assert oc.method == "simulate"
    assert any(reason in note for note in oc.notes)
    with pytest.raises(ab.InputError, match=reason):
        ab.assurance(*arguments, effect=effect, method="exact")


@pytest.mark.parametrize("options", [{}, {"n_trials": 100, "seed": 1}])
def test_no_success_has_no_false_share(options):
    oc = ab.assurance(binary(n_per_look=[2]), FLAT, {"efficacy": [ab.Criterion(0, 0.999)]}, BETAS, **options)
    assert oc.false_success_prob is None


def test_with_several_arms_a_success_is_false_if_any_null_arm_has_one():
    design, prior = binary(arms=["c", "a", "b"], n_per_look=[60]), dict.fromkeys("cab", ab.Beta(1, 1))
    rules, belief = {"efficacy": RULES["efficacy"]}, {"c": 0.3, "a": 0.3, "b": 0.5}
    oc = ab.assurance(design, prior, rules, belief, n_trials=2000, seed=1, keep_trials=True)
    successes = oc.trials.filter(result="efficacy")
    assert oc.false_success_prob == pytest.approx(len(successes.filter(outcome_a="efficacy")) / len(successes))


def test_estimates_are_printed():
    oc = ab.evaluate_design(binary(), FLAT, RULES, {"psi_c": 0.3, "psi_t": 0.5}, estimates=True)
    assert f"{oc.estimates['bias']:.3g}" in oc.summary()
    assert "Coverage of the 95% interval" in oc.summary()


def test_a_predictive_design_that_waits_is_its_power_curve_averaged():
    design = binary(n_per_look=[10, 20, 30], enrolled_per_look=[16, 20, 30], alternative="less")
    rules = {
        "efficacy": WAITING["efficacy"],
        "futility": [ab.Criterion(predictive_prob=0.1)],
        "stop_enrolment": [ab.Criterion(predictive_prob=0.8)],
    }
    # Power is a polynomial in the risk, so Gauss-Legendre is exact on each side of the null.
    x, w = special.roots_legendre(13)
    risks = np.concatenate([(x + 1) / 4, (x + 3) / 4])
    curve = ab.evaluate_grid(design, FLAT, rules, {"psi_c": 0.5, "psi_t": risks})
    weights = np.tile(w, 2) / 4 * MIXTURE.pdf(risks)
    oc, power = ab.assurance(design, FLAT, rules, {"c": 0.5, "t": MIXTURE}), curve["eff_prob"].to_numpy() * weights
    expected = power.sum(), curve["alpha"].to_numpy() @ weights, power[13:].sum() / power.sum()
    assert (oc.eff_prob, oc.alpha, oc.false_success_prob) == pytest.approx(expected, abs=1e-9)

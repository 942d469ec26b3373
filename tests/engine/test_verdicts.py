"""Harm, equivalence, interval aims and single arms, against reference values and a plain enumeration."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import adabay_core as ab
from adabay_core.engine.forecast import forecast_for
from adabay_core.inputs.plan import Plan
from adabay_core.models.cells import TrialData
from adabay_core.rules.decisions import apply_rules
from adabay_core.rules.stopping import StoppingRule
from adabay_core.rules.verdicts import OUTCOME_OF, OUTCOMES
from reference import WIDER

pytestmark = pytest.mark.filterwarnings("ignore:The efficacy and futility rules overlap")
FLAT = dict.fromkeys("ct", ab.Beta(1, 1))
CASES = [
    (name, scenario)
    for name, case in WIDER.items()
    if case["group"] in ("single_arm", "verdicts")
    for scenario in case["scenarios"]
]


def run(name, scenario, **options):
    case = WIDER[name]
    return ab.evaluate_design(case["design"], case["prior"], case["decision"], case["scenarios"][scenario], **options)


def assert_agree(simulated, exact):
    for outcome, chances in exact.outcomes_at_look.items():
        p = np.array(chances)
        error = np.sqrt(p * (1 - p) / simulated.n_trials) + 1 / simulated.n_trials
        assert np.all(np.abs(np.array(simulated.outcomes_at_look[outcome]) - p) < 4.2 * error), outcome
    assert simulated.alpha == pytest.approx(exact.alpha, abs=4 * simulated.standard_error["alpha"] + 1e-4)


@pytest.mark.parametrize(("name", "scenario"), CASES)
def test_the_reference_designs_are_met_by_both_engines(name, scenario):
    oc = run(name, scenario)
    for key, expected in WIDER[name]["expected"][scenario].items():
        assert getattr(oc, key) == pytest.approx(expected, abs=1e-8, rel=1e-9), key
    assert_agree(run(name, scenario, seed=1), oc)


def enumerated(design, prior, decision, risks):
    """Every pair of counts is judged from its own posterior, and the mass is moved by convolution."""
    stopping, mass, rows = StoppingRule(Plan.for_analysis(design, prior, decision)), np.ones((1, 1)), []
    for look in range(stopping.plan.design.n_looks):
        sizes = stopping.sizes(look)
        for axis, (size, risk) in enumerate(zip(sizes, risks, strict=True)):
            added = size + 1 - mass.shape[axis]
            mass = np.apply_along_axis(np.convolve, axis, mass, stats.binom.pmf(range(added + 1), added, risk))
        data = {
            arm: {"n": n, "events": x.ravel()} for arm, n, x in zip("ct", sizes, np.indices(mass.shape), strict=True)
        }
        posterior = stopping.model.fit(TrialData.of_pair(data))
        forecast = forecast_for(stopping, look, posterior, None, None, None)
        verdicts = apply_rules(stopping, look, posterior, np.ones((1, mass.size), bool), forecast).verdicts[0]
        rows.append(np.bincount(OUTCOME_OF[verdicts], mass.ravel(), 5))
        mass = mass * (verdicts == 0).reshape(mass.shape)
    return np.array(rows)[:, :4].T


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.data())
def test_any_rules_agree_with_an_enumeration(data):
    def draw(*options):
        return data.draw(st.sampled_from(options))

    arms = draw({}, {"allocation_ratio": 2}, {"goal": 0.35}, {"arms": ["t"]})
    design = ab.set_design("binary", n_per_look=[18, 36, 60], alternative=draw("greater", "less"), **arms)
    twin_peaks = ab.Mixture([0.4, 0.3, 0.3], [ab.Beta(10, 40), ab.Beta(40, 20), ab.Beta(1, 1)])
    treatment = draw(ab.Beta(1, 1), twin_peaks)
    prior = {"t": treatment, **({} if "goal" in arms else {"c": ab.Beta(4, 7)})}
    within = {"threshold_effect": draw([-0.2, 0.2], [-0.3, 0.1]), "threshold_prob": draw(0.5, 0.8)}
    efficacy = draw([{"threshold_prob": 0.95}], [within], [within, {"threshold_prob": 0.4}])
    predicts = treatment != twin_peaks or within not in efficacy
    decision = ab.set_decision(
        efficacy,
        draw(None, {"threshold_prob": 0.7}, {"predictive_prob": 0.1} if predicts else None),
        harm=draw(None, {"threshold_prob": 0.9}),
        equivalence=draw(None, {**within, "threshold_prob": 0.6}),
    )
    effect = {"theta_t": 0.4, **({} if design.trial_arms.is_single else {"theta_c": 0.35})}
    oc = ab.evaluate_design(design, prior, decision, effect)
    found = [oc.outcomes_at_look[outcome] for outcome in OUTCOMES[:4]]
    np.testing.assert_allclose(found, enumerated(design, prior, decision, (0.35, 0.4)), atol=1e-10)
    assert sum(oc.outcomes.values()) == pytest.approx(1, abs=1e-9)
    assert_agree(ab.evaluate_design(design, prior, decision, effect, seed=2, n_trials=20_000), oc)


ROBUST = ab.Mixture([0.7, 0.3], [ab.Normal(0, 1), ab.Normal(0, 10)])
OTHERS = {
    "normal": ({"endpoint": "continuous", "n_per_look": [60, 120, 200], "sigma": 5}, "mu", 1, 1.8, 2, ab.Normal(0, 50)),
    "mixture": ({"endpoint": "continuous", "n_per_look": [60, 120, 200], "sigma": 5}, "mu", 1, 1.8, 2, ROBUST),
    "count": ({"endpoint": "count", "exposure_per_look": [60, 120, 200]}, "lambda", 1, 1.15, 0.35, ab.Gamma(1, 1)),
}


@pytest.mark.parametrize("aim", ["superiority", "equivalence"])
@pytest.mark.parametrize("arms", ["two", "goal", "external"])
@pytest.mark.parametrize("model", OTHERS)
def test_the_engines_and_a_cache_agree_on_other_endpoints(model, arms, aim):
    design, stem, control, treatment, margin, arm_prior = OTHERS[model]
    design = {**design, **{"two": {}, "goal": {"goal": control}, "external": {"arms": ["t"]}}[arms]}
    prior = {"t": arm_prior, **({"c": arm_prior} if arms == "two" else {})}
    if arms == "external":
        prior["c"] = ab.Gamma(100, 100) if model == "count" else ab.Normal(1, 0.5)
    effect = {f"{stem}_t": treatment, **({f"{stem}_c": control} if arms == "two" else {})}
    within = {"threshold_effect": [-margin, margin], "threshold_prob": 0.85}
    decision = {"efficacy": {"threshold_prob": 0.98}, "harm": {"threshold_prob": 0.8}, "equivalence": within}
    if aim == "equivalence":
        decision = {"efficacy": within, "futility": {"predictive_prob": 0.2}}
    exact = ab.evaluate_design(design, prior, decision, effect, method="exact")
    simulated = ab.evaluate_design(design, prior, decision, effect, seed=3, n_trials=10_000)
    assert_agree(simulated, exact)
    cache = ab.build_cache(design, prior, effect, threshold_grid=[-margin, 0, margin], seed=3, n_trials=10_000)
    assert ab.evaluate_design(cache, decision) == simulated


def test_one_look_at_a_normal_mean_has_the_closed_form():
    from scipy.optimize import brentq

    decision = {
        "efficacy": {"threshold_prob": 0.99},
        "equivalence": {"threshold_effect": [-2, 2], "threshold_prob": 0.9},
    }
    for arms, prior, effect, n in (({"goal": 0}, "t", {}, 25), ({}, "ct", {"mu_c": 0}, 100)):
        design = ab.set_design("continuous", n_per_look=[n], sigma=5, **arms)
        oc = ab.evaluate_design(design, dict.fromkeys(prior, ab.Normal(0, 1e7)), decision, {"mu_t": 0.5, **effect})
        edge = brentq(lambda x: special.ndtr(2 - x) - special.ndtr(-2 - x) - 0.9, 0, 2)
        assert oc.outcomes["equivalence"] == pytest.approx(
            special.ndtr(edge - 0.5) - special.ndtr(-edge - 0.5), abs=1e-8
        )
        assert oc.eff_prob == pytest.approx(special.ndtr(0.5 - special.ndtri(0.99)), abs=1e-8)


def test_a_two_sided_design_gives_the_chance_of_either_claim_and_each_trials_outcome():
    oc = run("harm_and_equivalence", "null", seed=1, n_trials=2000, keep_trials=True)
    assert oc.eff_or_harm_prob == pytest.approx(oc.outcomes["efficacy"] + oc.outcomes["harm"])
    assert dict(oc.trials["outcome"].value_counts(normalize=True).rows()) == {k: p for k, p in oc.outcomes.items() if p}
    assert oc.to_frame()["harm"].sum() == pytest.approx(oc.outcomes["harm"])
    assert "Efficacy or harm" in str(oc)


@pytest.mark.parametrize(
    ("n", "events", "outcome"),
    [
        (100, 12, "efficacy"),
        (100, 45, "harm"),
        (400, 100, "equivalence"),
        (400, 118, "inconclusive"),
        (100, 25, "continue"),
    ],
)
def test_an_analysis_has_the_finer_word(n, events, outcome):
    case = WIDER["harm_and_equivalence"]
    result = ab.analyse(
        case["design"],
        case["prior"],
        case["decision"],
        {"c": {"n": n, "events": n // 4}, "t": {"n": n, "events": events}},
    )
    assert (result.outcome, outcome.upper() in str(result)) == (outcome, True)
    assert result.verdict == (outcome if outcome in ("efficacy", "continue") else "futility")


GOAL = {"endpoint": "binary", "n_per_look": [10, 20], "goal": 0.2}
RULE = {"efficacy": {"threshold_prob": 0.9}}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ab.evaluate_design(GOAL, FLAT, RULE, {"theta_t": 0.2}), "goal of 0.2.*prior has 'c'"),
        (lambda: ab.evaluate_design(GOAL, {"t": FLAT["t"]}, RULE, {"theta_c": 0.2, "theta_t": 0.2}), "single arm"),
        (lambda: ab.posterior(GOAL, {"t": FLAT["t"]}, {arm: {"n": 5, "events": 1} for arm in "ct"}), "data has 'c'"),
        (lambda: ab.posterior({**GOAL, "goal": None, "arms": ["t"]}, {"t": FLAT["t"]}, {}), "lacks 'c'"),
        (lambda: ab.set_design(**{**GOAL, "goal": 1}), "above 0 and below 1"),
        (lambda: ab.set_design(**GOAL, allocation_ratio=2), "single arm"),
        (lambda: ab.Criterion([0.1, 0.1], 0.9), "empty"),
        (lambda: ab.Criterion([0.1, -0.1], 0.9), "reversed"),
        (lambda: ab.set_decision(**RULE, equivalence={"threshold_prob": 0.9}), "needs an interval"),
        (lambda: ab.set_decision(**RULE, harm=ab.Criterion([0, 1], 0.9)), "takes one threshold_effect"),
    ],
)
def test_what_cannot_be_meant_is_refused(call, message):
    with pytest.raises(ab.InputError, match=message):
        call()

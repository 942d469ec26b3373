"""The estimates of the log hazard ratio, against plain fits and plainly simulated patients."""

import numpy as np
import pytest
from scipy.optimize import brentq

import adabay_core as ab
from adabay_core.hookspecs import Stage, Step
from adabay_tte import cox, hooks
from adabay_tte.simulation import stages

COX = ab.set_design("tte", d_per_look=[15, 30, 45], model="cox")
PRIOR = ab.set_prior("tte", effect=ab.Normal(0, 1))
DECISION = {"efficacy": {"threshold_prob": 0.95}}


def plain_fit(times, events, arms):
    """Efron's partial likelihood as a sum over patients, differentiated by a complex step."""

    def log_likelihood(b):
        weights, total = np.exp(b * arms), 0
        for time in np.unique(times[events]):
            tied = events & (times == time)
            shares = np.arange(tied.sum()) / tied.sum()
            total += b * arms[tied].sum() - np.log(weights[times >= time].sum() - shares * weights[tied].sum()).sum()
        return total

    def score(b):
        return np.imag(log_likelihood(b + 1e-20j)) / 1e-20

    def information(b):
        return (score(b - 1e-4) - score(b + 1e-4)) / 2e-4

    if information(0) < 1e-9:
        return 0, np.inf
    if score(-15) < 0.01 or score(15) > -0.01:
        return score(0) / information(0), information(0) ** -0.5
    root = brentq(score, -15, 15)
    return root, information(root) ** -0.5


def real_fit(times, events, arms, column="event"):
    flags = events.astype(int) if column == "event" else 2 * ~events
    statistics = {
        arm: {"events": events[own].sum(), "patients": {"time": times[own], column: flags[own]}}
        for arm, own in (("c", ~arms), ("t", arms))
    }
    found = hooks.estimate_effect(statistics, COX)
    return found.estimate, found.standard_error


@pytest.mark.parametrize("seed", range(40))
def test_the_fit_agrees_with_a_plain_one_on_tied_times_from_any_start(seed):
    rng = np.random.default_rng(seed)
    n = rng.choice([0, 2, 4, 8, 40, 80])
    arms, events = rng.random(n) < rng.uniform(0.2, 0.8), rng.random(n) < 0.7
    times = np.floor(rng.exponential(4, n) * np.exp(rng.normal() * arms))
    expected = pytest.approx(plain_fit(times, events, arms), abs=1e-6)
    assert real_fit(times, events, arms) == expected
    assert real_fit(times, events, arms, "censored") == expected
    order = np.argsort(times)
    for start in (-50.0, 3.0, np.nan):
        assert cox.fit(times[order], events[order], arms[order], start, np.empty(n)) == expected


@pytest.mark.parametrize("events", [[1, 1, 0, 0], [1, 1, 1, 1]])
def test_a_monotone_likelihood_gives_the_one_step_estimate(events):
    score, information = -(1 / 2 + 2 / 3), 1 / 4 + 2 / 9
    found = real_fit(np.arange(1.0, 5), np.array(events, bool), np.arange(4) >= 2)
    assert found == pytest.approx((score / information, information**-0.5))


def test_the_exponential_estimate_is_finite_without_events():
    statistics = {
        "c": {"events": np.array([20, 4, 0, 3]), "exposure": np.array([100.0, 30, 5, 9])},
        "t": {"events": np.array([5, 0, 0, 0]), "exposure": np.array([50.0, 10, 5, 0])},
    }
    found = hooks.estimate_effect(statistics, ab.set_design("tte", d_per_look=[25]))
    assert found.estimate == pytest.approx([np.log(0.5), -1 / 0.75, 0, 0])
    assert found.standard_error == pytest.approx([0.5, 0.75**-0.5, np.inf, np.inf])


ACCRUALS = [
    {"rate": 8},
    {"rate": 8, "n_max": 50, "dropout": "exponential", "dropout_rate": 0.05},
    {"model": "callback", "callback": lambda n, rng: np.floor(np.arange(n) / 40.0)},
    {"model": "callback", "callback": lambda n, rng: np.zeros(n), "n_max": 70},
]


@pytest.mark.parametrize("accrual", ACCRUALS)
@pytest.mark.parametrize("options", [{}, {"shape": 0.3, "delay": 1}])
def test_the_risk_sets_of_arms_and_cohorts_are_those_of_the_patients(accrual, options, monkeypatch):
    # Simulated times are exact, however close. Only recorded ones are merged where they differ by rounding.
    monkeypatch.setattr(cox, "with_near_ties_merged", lambda times: times)
    accrual = ab.set_accrual(**accrual)
    truth = hooks.read_scenario({"lambda_c": 0.2, "lambda_t": 0.1, **options}, COX, accrual)
    state, n, rng = None, 4, np.random.default_rng(1)
    for look, shares in enumerate([(0.5, 0.5, 0), (0.3, 0.2, 0.5), (0.5, 0, 0.5)], 1):
        stage = Stage(
            design=COX,
            prior=PRIOR,
            accrual=accrual,
            look=look,
            live=np.ones(n, bool),
            truths=dict.fromkeys("cab", truth),
            roles={"c": "c", "a": "t", "b": "t"},
            shares={arm: np.full(n, share) for arm, share in zip("cab", shares, strict=True)},
            drift=0.2 * look,
            cohorts={"late": ("c", 2)},
        )
        state = hooks.simulate_arms(state, stage, rng)
        totals, starts = state.private
        ((_, plan, arrivals),) = hooks.arms.histories(np.arange(n), stage, totals)
        for trial in range(n):
            history = np.array([start[trial] for start in starts])
            key, law = totals.private.keys[trial], totals.private.law
            times, marks = stages.recall(trial, trial, key, law, plan, arrivals, history)
            events, cells = marks % 2 == 1, marks // 2
            groups = {"c": np.isin(cells, (0, 3)), "a": cells == 1, "b": cells == 2, "late": cells == 3}
            for name, own in groups.items():
                found = state.statistics[name]
                assert times[own].sum() == pytest.approx(found["exposure"][trial])
                assert events[own].sum() == found["events"][trial] == found["events_at"][trial].sum()
                at_risk = [(times[own] >= time).sum() for time in np.sort(times[events])]
                assert found["at_risk"][trial, : events.sum()].tolist() == at_risk
            for control, arm in (("c", "a"), ("late", "b")):
                found = hooks.estimate_effect({"c": state.statistics[control], "t": state.statistics[arm]}, COX)
                own = groups[control] | groups[arm]
                expected = real_fit(times[own], events[own], groups[arm][own])
                assert (found.estimate[trial], found.standard_error[trial]) == pytest.approx(expected)


def test_both_models_see_the_same_patients():
    accrual = ab.set_accrual(rate=8, n_max=80)
    truth, states = hooks.read_scenario({"lambda_c": 0.2, "lambda_t": 0.1}, COX, accrual), []
    for model in ("cox", "exponential"):
        design = ab.set_design("tte", d_per_look=[30], model=model, allocation_ratio=2)
        step = Step(design, PRIOR, accrual, 1, np.ones(50, bool))
        states.append(hooks.simulate_increment(None, step, truth, np.random.default_rng(1)))
    assert states[0].statistics["t"]["exposure"] == pytest.approx(states[1].statistics["t"]["exposure"])


@pytest.mark.parametrize("scale", ["hazard_ratio", "log_hazard_ratio"])
def test_a_cache_gives_the_same_result_when_trials_run_out_of_patients(scale):
    design = {**COX.to_dict(), "effect_scale": scale, "delta_null": None}
    given = {"lambda_c": 0.1, "lambda_t": 0.2}, ACCRUALS[1]
    with pytest.warns(ab.AdabayWarning):
        direct = ab.evaluate_design(design, PRIOR, DECISION, *given, n_trials=500, seed=1)
    cache = ab.build_cache(design, PRIOR, *given, n_trials=500, seed=1)
    with pytest.warns(ab.AdabayWarning):
        assert ab.evaluate_design(cache, DECISION) == direct


def test_approximate_boundaries_are_near_those_of_schoenfelds_variance():
    variance = 4 / np.array(COX.schedule)
    needed = 1.644854 * np.sqrt(variance * (1 + variance))  # under the standard normal prior
    found = ab.boundaries(COX, PRIOR, DECISION, control=0.1)["efficacy_effect"]
    assert np.log(found.to_numpy()) == pytest.approx(needed, rel=0.06)


def test_several_arms_keep_their_type_i_error_when_hazards_fall():
    design = {
        "endpoint": "tte",
        "d_per_look": [100, 200],
        "model": "cox",
        "arms": list("cab"),
        "open_looks": {"b": [2, 2]},
    }
    effect = {"lambda_c": 0.2, "lambda_a": 0.2, "lambda_b": 0.2, "shape": 0.5}
    decision = {"efficacy": {"threshold_prob": [1, 0.9]}}
    oc = ab.evaluate_design(design, {"effect": ab.Normal(0, 10)}, decision, effect, {"rate": 20}, n_trials=4000, seed=1)
    assert list(oc.by_arm["eff_prob"][1:]) == pytest.approx([0.1, 0.1], abs=0.019)


def test_what_a_cox_model_cannot_use_is_refused():
    with pytest.raises(ab.InputError, match="a row for each patient"):
        hooks.estimate_effect({arm: {"events": 20, "exposure": 90} for arm in "ct"}, COX)
    arm_priors = {arm: ab.Gamma(1, 1) for arm in "ct"}
    with pytest.raises(ab.InputError, match="needs a prior on the effect"):
        ab.evaluate_design(COX, arm_priors, DECISION, {"lambda_c": 1, "lambda_t": 1}, {"rate": 8})
    for model in ("weibull", ["cox"]):
        with pytest.raises(ab.InputError, match="'exponential' or 'cox'"):
            ab.set_design("tte", d_per_look=[30], model=model)
    with pytest.raises(ab.InputError, match="compares two arms"):
        ab.set_design("tte", d_per_look=[30], model="cox", goal=0.1)
    assert "model" not in ab.set_design("tte", d_per_look=[30]).to_dict()

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import adabay_core as ab
import plain
from adabay_core.engine.shortcuts.exact import recursion
from designs import BINARY, STAIRCASES, ignore_overlap, trials
from reference import DESIGNS, evaluate, inputs
from steep import STEEP


@ignore_overlap
@pytest.mark.parametrize("model", STAIRCASES)
@settings(max_examples=30)
@given(data=st.data())
def test_exact_and_simulated_results_agree(model, data):
    trial = data.draw(trials(model))
    ours, simulated = ab.evaluate_design(**trial, method="exact"), ab.evaluate_design(**trial, n_trials=200_000, seed=3)
    for field in ("eff_prob_at_look", "fut_prob_at_look", "alpha_at_look"):
        p = np.array(getattr(ours, field))
        # 4.5 standard errors, since this test makes about a thousand comparisons.
        assert np.all(np.abs(getattr(simulated, field) - p) <= 4.5 * np.sqrt(p * (1 - p) / 2e5) + 1e-5), field


@ignore_overlap
@settings(max_examples=15)
@given(trials("binary", first=(3, 4), added=(1, 2)))
def test_a_tiny_design_agrees_with_every_path_enumerated(trial):
    design, decision = trial["design"], trial["decision"]
    sizes, looks = plain.arm_sizes(design), len(design["n_per_look"])
    verdicts = {}
    for look in range(looks):
        for c, t in itertools.product(*(range(sizes[arm][look] + 1) for arm in "ct")):
            data = {arm: {"n": sizes[arm][look], "events": x} for arm, x in zip("ct", (c, t), strict=True)}
            result = ab.posterior(design, trial["prior"], data)
            tail = result.prob_greater if design["alternative"] == "greater" else result.prob_less
            verdicts[look, c, t] = [
                plain.holds(decision[side], look, tail, side == "efficacy") for side in ("efficacy", "futility")
            ]
    efficacy, futility, alpha = np.zeros((3, looks))
    n_c, risks = sizes["c"][-1], np.repeat(list(trial["effect"].values()), [sizes["c"][-1], sizes["t"][-1]])
    for outcomes in itertools.product((0, 1), repeat=len(risks)):
        chance, running = np.where(outcomes, risks, 1 - risks).prod(), True
        for look in range(looks):
            wins, loses = verdicts[look, sum(outcomes[: sizes["c"][look]]), sum(outcomes[n_c : n_c + sizes["t"][look]])]
            if wins:
                efficacy[look] += chance * running
                alpha[look] += chance * (running or not decision["futility_binding"])
                break
            if running and (loses or look == looks - 1):
                futility[look], running = futility[look] + chance, False
    oc = ab.evaluate_design(**trial)
    np.testing.assert_allclose(
        [oc.eff_prob_at_look, oc.fut_prob_at_look, oc.alpha_at_look], [efficacy, futility, alpha], atol=1e-12
    )


@pytest.mark.filterwarnings("ignore:.*lies far outside that arm's prior")
@pytest.mark.parametrize("looks", [[20, 60], [20, 21], [21, 22], [200, 204]])
@pytest.mark.parametrize("sds", [(100, 100), (0.1, 100), (100, 0.15), (100, 0.02)])
def test_two_normal_looks_agree_with_a_bivariate_normal(looks, sds):
    design = ab.set_design("continuous", n_per_look=looks, sigma=1)
    sizes, sds, truth = np.array(list(design.arm_sizes.values())), np.array(sds)[:, None], np.array([[0.1], [0.5]])
    variance = 1 / (1 / sds**2 + sizes)
    weight = np.array([[-1], [1]]) * variance
    mean, edge = (weight * sizes * truth).sum(axis=0), stats.norm.ppf(0.9 + 1e-10) * np.sqrt(variance.sum(axis=0))
    covariance = sum(np.outer(w, w) * np.minimum.outer(n, n) for w, n in zip(weight, sizes, strict=True))
    sd = np.sqrt(np.diag(covariance))
    (h, k), rho = (edge - mean) / sd, covariance[0, 1] / sd.prod()
    neither = stats.norm.expect(
        lambda z: stats.norm.cdf((k - rho * z) / np.sqrt(1 - rho**2)),
        lb=-12,
        ub=h,
        epsabs=1e-11,
        points=[h - 0.1, h - 0.01],
    )
    prior = {arm: ab.Normal(0, sd) for arm, sd in zip("ct", sds.ravel(), strict=True)}
    oc = ab.evaluate_design(
        design, prior, {"efficacy": [{"threshold_prob": 0.9}]}, {"mu_c": 0.1, "mu_t": 0.5}, method="exact"
    )
    assert oc.eff_prob == pytest.approx(1 - neither, abs=2e-7)


@ignore_overlap
@pytest.mark.filterwarnings("ignore::adabay_core.AdabayWarning")
@pytest.mark.parametrize(
    ("name", "expected"),
    [("Predictive rules", [0.016119552, 0.918702485]), ("A mixture on control", [0.221406638, 0.330304025])],
)
def test_steep_boundaries_agree_with_a_dense_lattice_and_with_simulation(name, expected):
    """The expected values are trapezoid sums over more than 20,000 equally spaced control totals."""
    ours = ab.evaluate_design(**STEEP[name], method="exact")
    assert [ours.eff_prob, ours.early_fut_prob] == pytest.approx(expected, abs=1e-7)
    simulated = ab.evaluate_design(**STEEP[name], n_trials=400_000, seed=1)
    for field in ("eff_prob_at_look", "fut_prob_at_look", "alpha_at_look"):
        p = np.array(getattr(ours, field))
        assert np.all(np.abs(getattr(simulated, field) - p) <= 4 * np.sqrt(p * (1 - p) / 4e5) + 1e-5), field


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_normal_results_do_not_depend_on_the_unit(unit):
    def run(unit):
        mixture = ab.Mixture([0.8, 0.2], [ab.Normal(50 * unit, unit), ab.Normal(50 * unit, 13 * unit)])
        design = ab.set_design("continuous", n_per_look=[60, 120], sigma=13 * unit)
        prior = {"c": mixture, "t": ab.Normal(0, 1000 * unit)}
        return ab.evaluate_design(design, prior, BINARY["decision"], {"mu_c": 53 * unit, "mu_t": 56 * unit})

    assert run(unit).eff_prob_at_look == pytest.approx(run(1).eff_prob_at_look, abs=1e-8)


@pytest.mark.parametrize("looks", [[7600, 15200, 22800, 30400, 38000], range(2, 201, 2)], ids=["large", "many looks"])
def test_large_trials_and_many_looks_are_exact(looks):
    changes = {"design": {**DESIGNS["adrenal"]["design"], "n_per_look": looks}}
    ours, simulated = evaluate("adrenal", "null", **changes), evaluate("adrenal", "null", **changes, seed=1)
    assert ours.method == "exact"
    assert ours.alpha == pytest.approx(simulated.alpha, abs=4 * simulated.standard_error["alpha"])


@pytest.mark.parametrize(
    ("trial", "reason"),
    [
        ({**BINARY, "design": {"endpoint": "binary", "n_per_look": [10**7]}}, f"limit is {recursion.MAX_CELLS:,}"),
        (inputs("continuous_unknown_variance"), "no exact method with normal_inverse_gamma priors"),
        (inputs("checkmate141"), "tte endpoint has no exact method"),
    ],
)
def test_where_exact_is_impossible_auto_simulates_and_says_so(trial, reason):
    oc = ab.evaluate_design(**trial)
    assert (oc.method, oc.n_trials) == ("simulate", 100_000)
    assert reason in oc.notes[0]
    with pytest.raises(ab.InputError, match=reason):
        ab.evaluate_design(**trial, method="exact")

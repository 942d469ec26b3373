"""The conformance suite passes a right plugin that has only an estimate, and catches wrong estimates and weights."""

import types

import numpy as np
import pytest
from scipy import special, stats

import adabay_binary.hooks as binary
import adabay_core as ab
from adabay_core import hookspecs as spec
from adabay_core.testing import Conformance
from altered import altered

SCORES = np.arange(3)


def describe_endpoint():
    return spec.Endpoint(
        name="score",
        schedule=spec.Schedule("n_per_look", "patients", field="n"),
        parameter=None,
        data_fields=[
            spec.Field("n", spec.Range(0, whole=True)),
            spec.Field("counts", spec.Range(0, whole=True), vector=True),
        ],
        scales=[spec.Scale.difference("difference")],
        scenario_options=("probs_c", "probs_t"),
        vector_options=("probs_c", "probs_t"),
    )


def read_scenario(values):
    probs = {arm: np.array(values[f"probs_{arm}"]) for arm in "ct"}
    return spec.Truth({}, {"probs": probs}, effect=(probs["t"] - probs["c"]) @ SCORES)


def simulate_arm(statistics, added, truth, arm, rng):
    p, before = truth.options["probs"][arm], statistics or {"n": 0, "counts": 0}
    low = stats.binom.ppf(spec.uniforms(rng, len(added)), added, p[0])
    middle = stats.binom.ppf(spec.uniforms(rng, len(added)), added - low, p[1] / (1 - p[0]))
    counts = np.column_stack((low, middle, added - low - middle)).astype(np.int64)
    return {"n": before["n"] + added, "counts": before["counts"] + counts}


def simulate_increment(state, step, truth, rng):
    new = {arm: rng.multinomial(step.added(arm), truth.options["probs"][arm], step.n_trials) for arm in "ct"}
    old = {arm: state.statistics[arm]["counts"] if state else 0 for arm in "ct"}
    return spec.State({arm: {"n": step.size(arm), "counts": old[arm] + new[arm]} for arm in "ct"})


def register_score(slope=1.0, shift=0.0, width=1.0):
    def estimate_effect(statistics):
        n = [np.maximum(statistics[arm]["n"], 1) for arm in "ct"]
        means = [statistics[arm]["counts"] @ SCORES / size for arm, size in zip("ct", n, strict=True)]
        squares = (
            sum(statistics[arm]["counts"] @ SCORES**2 for arm in "ct") - n[0] * means[0] ** 2 - n[1] * means[1] ** 2
        )
        error = np.sqrt(squares / (n[0] + n[1] - 2) * (1 / n[0] + 1 / n[1]))
        return spec.Estimate(slope * (means[1] - means[0]) + shift, width * error)

    hooks = describe_endpoint, read_scenario, simulate_arm, simulate_increment, estimate_effect
    plugin = types.SimpleNamespace(**{hook.__name__: spec.hookimpl(hook) for hook in hooks})
    ab.register_endpoint(plugin, replace=True)


class Score(Conformance):
    design = {"endpoint": "score", "n_per_look": [60, 120]}
    prior = {"effect": ab.Normal(0, 1)}
    effect = {"probs_c": [0.4, 0.3, 0.3], "probs_t": [0.3, 0.3, 0.4]}


class Binary(Conformance):
    design = {"endpoint": "altered", "n_per_look": [40, 80]}
    prior = {"c": ab.Beta(3, 6), "t": ab.Beta(2, 2)}
    effect = {"theta_c": 0.3, "theta_t": 0.3}


@pytest.mark.parametrize("check", [name for name in dir(Score) if name.startswith("test_")])
def test_a_right_plugin_with_vectors_and_no_conjugate_hooks_passes(check):
    register_score()
    assert getattr(Score(), check)() is None


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"width": 1.25}, "standard error that is 1.2"),
        ({"width": 0.75}, "standard error that is 0.7"),
        ({"width": 0.8}, "standard error that is 0.[78]"),
        ({"shift": 0.04}, "is biased"),
        ({"slope": -1}, "wrong sign"),
    ],
)
def test_a_wrong_estimate_fails(fault, message):
    register_score(**fault)
    with pytest.raises(AssertionError, match=f"estimate_effect .*{message}"):
        Score().test_estimates_and_standard_errors_match_the_truth()


def test_a_wrong_sign_fails_even_with_arm_priors_and_no_effect():
    def swapped(statistics, design):
        return binary.estimate_effect({"c": statistics["t"], "t": statistics["c"]}, design)

    ab.register_endpoint(altered(estimate_effect=swapped))
    with pytest.raises(AssertionError, match="wrong sign"):
        Binary().test_estimates_and_standard_errors_match_the_truth()


@pytest.mark.parametrize(
    "error",
    [
        lambda prior, data: 1e-4 * special.betaln(prior.a, prior.b),
        lambda prior, data: 0.01 * prior.a * (data["n"] > 30),
        lambda prior, data: 0.01 * prior.a * (data["events"] < 2),
        lambda prior, data: 0.01 * (prior.a % 1),
        lambda prior, data: 0.01 * prior.a * np.ptp(data["events"]),
    ],
    ids=["slightly", "at a later look", "with few events", "between whole shapes", "in a block"],
)
def test_a_subtly_wrong_reweighting_fails(error):
    def marginal_likelihood(component, statistics):
        a, b = component.a + statistics["events"], component.b + statistics["n"] - statistics["events"]
        return special.betaln(a, b) - special.betaln(component.a, component.b) + error(component, statistics)

    ab.register_endpoint(altered(marginal_likelihood=marginal_likelihood))
    with pytest.raises(AssertionError, match="marginal_likelihood"):
        Binary().test_marginal_likelihoods_obey_bayes_theorem()

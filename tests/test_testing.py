"""The conformance suite catches wrong plugins."""

import attrs
import numpy as np
import pytest

import adabay_binary.hooks as binary
import adabay_core as ab
from adabay_core.hookspecs import State, Truth
from adabay_core.testing import Conformance
from altered import altered


class Suite(Conformance):
    design = {"endpoint": "altered", "n_per_look": [40, 80]}
    prior = {"c": ab.Beta(3, 6), "t": ab.Beta(2, 2)}
    effect = {"theta_c": 0.3, "theta_t": 0.45}


def unseeded(state, step, truth, rng):
    return binary.simulate_increment(state, step, truth, np.random.default_rng())


def skipping(state, step, truth, rng):
    rng.random(int(step.live.sum()))
    return binary.simulate_increment(state, step, truth, rng)


def in_place(state, step, truth, rng):
    new = binary.simulate_increment(state, step, truth, rng)
    if state:
        state.statistics["c"]["events"][:] = 0
    return new


def forgetful(state, step, truth, rng):
    return binary.simulate_increment(None, step, truth, rng)


def negative(state, step, truth, rng):
    return State({arm: {"n": step.size(arm), "events": -rng.integers(5, size=step.n_trials)} for arm in "ct"})


def blunt(posteriors, threshold, upper, design):
    return 0.5 + 0.97 * (binary.tail_probability(posteriors, threshold, upper, design) - 0.5)


def uneven(state, step, truth, rng):
    new, shift = binary.simulate_increment(state, step, truth, rng).statistics, rng.integers(2, size=step.n_trials)
    return State({arm: {**new[arm], "n": new[arm]["n"] + shift} for arm in "ct"})


WRONG = {
    "needs the planned sizes": {"simulate_increment": uneven},
    "use only rng": {"simulate_increment": unseeded},
    "once others had stopped": {"simulate_increment": skipping},
    "in place": {"simulate_increment": in_place},
    "from another model": {"simulate_increment": forgetful},
    "gave 'events' that is not a whole number": {"simulate_increment": negative},
    "in two steps": {
        "conjugate_update": lambda component, statistics: {"a": component.a + statistics["events"] + 1, "b": 9}
    },
    "marginal_likelihood is off by": {"marginal_likelihood": lambda statistics: 0.0 * statistics["events"]},
    "does not fall": {
        "tail_probability": lambda posteriors, threshold, upper, design: binary.tail_probability(
            posteriors, threshold, not upper, design
        )
    },
    "do not sum to 1": {
        "tail_probability": lambda posteriors, threshold, design: binary.tail_probability(
            posteriors, threshold, True, design
        )
    },
    "where posterior draws give": {"tail_probability": blunt},
    "but simulation gives": {"total_distribution": lambda truth, size: binary.total_distribution(truth, "c", size)},
    "does not invert": {
        "describe_endpoint": lambda: attrs.evolve(
            endpoint := binary.describe_endpoint(),
            name="altered",
            scales=[attrs.evolve(endpoint.scales[0], treatment=lambda c, x, _: c - x)],
        )
    },
}


def failures():
    for name in (name for name in dir(Suite) if name.startswith("test_")):
        try:
            getattr(Suite(), name)()
        except (AssertionError, ab.AdabayError) as error:
            yield str(error)


@pytest.mark.parametrize("message", WRONG)
def test_a_wrong_plugin_fails_with_its_name_and_its_fault(message):
    ab.register_endpoint(altered(**WRONG[message]))
    assert any(message in failure and "my-plugin" in failure for failure in failures())


def test_the_unaltered_plugin_passes():
    ab.register_endpoint(altered())
    assert list(failures()) == []


@pytest.mark.parametrize("hook", ["simulate_increment", "simulate_arm"])
def test_a_simulation_that_ignores_one_arms_parameter_fails(hook):
    def fixed(truth):
        return attrs.evolve(truth, parameter={**truth.parameter, "t": 0.45})

    def simulate_increment(state, step, truth, rng):
        return binary.simulate_increment(state, step, fixed(truth), rng)

    def simulate_arm(statistics, added, truth, arm, rng):
        return {"n": added, "events": rng.binomial(added, fixed(truth).parameter[arm])}

    ab.register_endpoint(altered(**{hook: locals()[hook]}), replace=True)
    with pytest.raises(AssertionError, match=rf"{hook} ignores truth.parameter\['t'\].*Simulate from it"):
        Suite().test_the_simulation_follows_the_true_parameter()


def test_a_scenario_reader_that_drops_a_stated_parameter_fails():
    ab.register_endpoint(altered(read_scenario=lambda: Truth({"c": 0.3, "t": 0.45})), replace=True)
    with pytest.raises(AssertionError, match="read_scenario accepts theta_c, but does not put it in truth"):
        Suite().test_the_simulation_follows_the_true_parameter()

"""A case-driven vaccine trial for adabay: looks fall at total case counts, and chance splits them between the arms."""

from collections.abc import Mapping

import numpy as np
from scipy import special

from adabay_core import Gamma
from adabay_core import hookspecs as spec
from adabay_core.hookspecs import ARMS, Array, Parameters, State, Statistics, hookimpl


@hookimpl
def describe_endpoint() -> spec.Endpoint:
    return spec.Endpoint(
        name="vaccine",
        summary="Cases of a disease, with looks at total case counts",
        schedule=spec.Schedule("cases_per_look", "cases", split="random", timeline="flow", field="cases"),
        parameter=spec.Parameter(["rate"], "attack rate", spec.Range(0, closed=False)),
        data_fields=[spec.Field("cases", spec.Range(0, whole=True)), spec.Field("exposure", spec.Range(0))],
        scales=[spec.Scale.ratio("rate_ratio")],
        families=[Gamma],
    )


@hookimpl
def simulate_increment(state: State | None, step: spec.Step, truth: spec.Truth, rng: np.random.Generator) -> State:
    ratio, added = step.design.allocation_ratio, step.added()
    control, treatment = truth.parameter["c"], ratio * truth.parameter["t"]
    vaccinated = rng.binomial(added, treatment / (control + treatment), step.n_trials)
    exposure = rng.standard_gamma(added, step.n_trials) / (control + treatment)
    new = {
        "c": {"cases": added - vaccinated, "exposure": exposure},
        "t": {"cases": vaccinated, "exposure": ratio * exposure},
    }
    if state is None:
        return State(new)
    return State({arm: {name: state.statistics[arm][name] + new[arm][name] for name in new[arm]} for arm in ARMS})


@hookimpl
def conjugate_update(component: Gamma, statistics: Statistics) -> Parameters:
    return {"a": component.a + statistics["cases"], "b": component.b + statistics["exposure"]}


@hookimpl
def marginal_likelihood(component: Gamma, statistics: Statistics) -> Array:
    def log_constant(a: Array | float, b: Array | float) -> Array:
        return special.gammaln(a) - a * np.log(b)

    return log_constant(**conjugate_update(component, statistics)) - log_constant(component.a, component.b)


@hookimpl
def tail_probability(posteriors: Mapping[str, Parameters], threshold: float, upper: bool) -> Array:
    control, treatment = posteriors["c"], posteriors["t"]
    odds = threshold * treatment["b"] / control["b"]
    below = special.betainc(treatment["a"], control["a"], odds / (1 + odds))
    return 1 - below if upper else below

"""The continuous endpoint: normal data with known or unknown variance, and the difference in means."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from adabay_core import Design, InputError, Normal, NormalInverseGamma, Prior
from adabay_core.hookspecs import (
    ARMS,
    MAX_SIZE,
    Array,
    Column,
    Endpoint,
    Estimate,
    Field,
    Gaussian,
    Information,
    Layout,
    Parameter,
    Parameters,
    Prediction,
    Range,
    Regression,
    Scale,
    Schedule,
    Staircase,
    State,
    Statistics,
    Step,
    Truth,
    add_up,
    hookimpl,
)

from . import covariates, kernels, prediction, samples
from .estimates import difference_in_means
from .sigma import needs_sd, of_arm, pooled_sd, read_sigma, takes_sigma_as_known, true_sigma

_STANDARDISED = "standardised_mean_difference"
_COVARIATES = Range(0, 50, whole=True)
# Beyond this, the residual sum of squares would be lost to rounding.
_R_SQUARED = Range(0, 0.999999)
# This gives blocks of 16,384 trials, so that cores can share an ordinary run.
_LEAST_ADJUSTED_COST = 2**9
_MEAN = Parameter(("mu",), "mean", Range())


@hookimpl
def describe_endpoint() -> Endpoint:
    return Endpoint(
        name="continuous",
        summary="A normal outcome, with known or unknown variance",
        schedule=Schedule("n_per_look", "patients", field="n"),
        parameter=_MEAN,
        data_fields=(Field("n", Range(0, MAX_SIZE, whole=True)), Field("mean"), Field("sd", Range(0), required=False)),
        scales=(
            Scale.difference("mean_difference"),
            Scale(_STANDARDISED, 0.0, Range(), lambda c, t, d: (t - c) / d.sigma, lambda c, x, d: c + x * d.sigma),
        ),
        families=(Normal, NormalInverseGamma),
        example={"sigma": 10, "prior": {"family": "normal", "mean": 0, "sd": 100}, "parameters": (0, 4)},
        design_options=("sigma", "covariates"),
        scenario_options=("sigma", "r_squared"),
        trial_cost=_trial_cost,
    )


@hookimpl
def read_options(options: Mapping[str, Any], design: Design) -> Mapping[str, Any]:
    k = _COVARIATES.check("covariates", options.get("covariates", 0))
    adjusted = {"covariates": k} if k else {}
    if "sigma" not in options:
        if design.effect_scale == _STANDARDISED:
            raise InputError(
                f"The design lacks sigma, by which {_STANDARDISED} divides. Give sigma, or use mean_difference."
            )
        return adjusted
    sigma = read_sigma(options["sigma"])
    if sigma["c"] == sigma["t"]:
        return {"sigma": sigma["c"], **adjusted}
    if design.effect_scale == _STANDARDISED:
        raise InputError(f"sigma is {sigma}, but {_STANDARDISED} needs one sigma for both arms. Give one number.")
    return {"sigma": sigma, **adjusted}


@hookimpl
def read_scenario(values: Mapping[str, Any], design: Design) -> Truth:
    parameter = _MEAN.read(values).parameter
    options: dict[str, Any] = {"sigma": read_sigma(values["sigma"])} if "sigma" in values else {}
    if "r_squared" in values:
        options["r_squared"] = _R_SQUARED.check("r_squared", values["r_squared"])
    elif design.covariates:
        raise InputError(
            "The scenario lacks r_squared, the share of the outcome's variance that the design's covariates explain. "
            "Give it: for one covariate whose correlation with the outcome is 0.6, it is 0.36."
        )
    return Truth(parameter, options)


@hookimpl
def simulate_increment(state: State | None, step: Step, truth: Truth, rng: np.random.Generator) -> State:
    if step.design.covariates:
        earlier = state.statistics if state else {}
        sizes = {arm: np.full(step.n_trials, step.added(arm), np.int64) for arm in ARMS}
        grown = {arm: _with_covariates(earlier.get(arm), sizes[arm], truth, arm, step.design, rng) for arm in ARMS}
        return State({arm: {**grown[arm], "n": step.size(arm)} for arm in ARMS})
    # Both means are drawn before any spread, so that they do not depend on the prior's family.
    shifts = {arm: _draw_mean(step, truth, arm, rng) for arm in ARMS}
    statistics: dict[str, Statistics] = {}
    for arm, fresh in shifts.items():
        n, added = step.size(arm), step.added(arm)
        before = state.statistics[arm] if state else {"n": 0, "mean": 0.0, "sd": 0.0}
        if fresh is None:
            statistics[arm] = before
            continue
        spread = {}
        if needs_sd(step.design, step.prior, arm):
            within = 2 * true_sigma(truth, step.design, arm) ** 2 * rng.standard_gamma((added - 1) / 2, step.n_trials)
            between = (fresh - before["mean"]) ** 2 * (before["n"] * added / n)
            spread["sd"] = np.sqrt((before["sd"] ** 2 * max(before["n"] - 1, 0) + within + between) / max(n - 1, 1))
        mean = kernels.pool_means(before["mean"], fresh, added / n) if state else fresh
        statistics[arm] = {"n": n, "mean": mean, **spread}
    return State(statistics)


@hookimpl
def simulate_arm(
    statistics: Statistics | None,
    added: Array,
    truth: Truth,
    arm: str,
    design: Design,
    prior: Prior,
    rng: np.random.Generator,
) -> Statistics:
    if design.covariates:
        return _with_covariates(statistics, added, truth, arm, design, rng)

    def before(name: str, kind: type) -> Array:
        value = statistics[name] if statistics else 0
        return np.ascontiguousarray(value, kind) if np.ndim(value) else np.full(len(added), value, kind)

    n, mean, sigma = before("n", np.int64), before("mean", float), true_sigma(truth, design, arm)
    # The mean is drawn before the spread, so that it does not depend on the prior's family.
    fresh = samples.draw_mean(added, truth.parameter[arm], sigma, rng)
    pooled = {"n": n + added, "mean": samples.pool_mean(n, mean, added, fresh)}
    if needs_sd(design, prior, arm):
        within = sigma**2 * samples.draw_squares(added, rng)
        pooled["sd"] = samples.pool_sd(n, mean, before("sd", float), added, fresh, within)
    return pooled


@hookimpl
def conjugate_update(
    component: Normal | NormalInverseGamma, statistics: Statistics, design: Design, arm: str
) -> Parameters:
    n, mean = statistics["n"], statistics["mean"]
    if isinstance(component, Normal):
        gain = n * (component.sd / of_arm(design.sigma, arm)) ** 2
        return {
            "mean": component.mean / (1 + gain) + mean * (gain / (1 + gain)),
            "sd": component.sd / np.sqrt(1 + gain),
        }
    if "sd" not in statistics and np.max(n) > 1:
        raise InputError(f"data.{arm} lacks 'sd', the sample standard deviation, which unknown variance needs. Add it.")
    kappa = component.kappa + n
    squares = np.maximum(n - 1, 0) * statistics.get("sd", 0) ** 2
    return {
        "nu": component.nu * (component.kappa / kappa) + mean * (n / kappa),
        "kappa": kappa,
        "alpha": component.alpha + n / 2,
        "beta": component.beta + (squares + component.kappa * n / kappa * (mean - component.nu) ** 2) / 2,
    }


@hookimpl
def marginal_likelihood(
    component: Normal | NormalInverseGamma, statistics: Statistics, design: Design, arm: str
) -> Array:
    if isinstance(component, Normal):
        precision = statistics["n"] / of_arm(design.sigma, arm) ** 2
        gain = precision * component.sd**2
        return -(np.log1p(gain) + (statistics["mean"] - component.mean) ** 2 * (precision / (1 + gain))) / 2

    def log_constant(kappa: Any, alpha: Any, beta: Any) -> Any:
        return special.gammaln(alpha) - alpha * np.log(beta) - np.log(kappa) / 2

    updated = conjugate_update(component, statistics, design, arm)
    before = log_constant(component.kappa, component.alpha, component.beta)
    return log_constant(updated["kappa"], updated["alpha"], updated["beta"]) - before


@hookimpl
def tail_probability(posteriors: Mapping[str, Parameters], threshold: float, upper: bool, design: Design) -> Array:
    (mean_c, scale_c, df_c), (mean_t, scale_t, df_t) = (_marginal(posteriors[arm]) for arm in ARMS)
    margin = mean_t - mean_c - threshold * (design.sigma if design.effect_scale == _STANDARDISED else 1)
    margin = margin if upper else -margin
    if df_c is None and df_t is None:
        return special.ndtr(margin / np.hypot(scale_c, scale_t))
    return kernels.behrens_fisher(margin, (scale_c, scale_t), (df_c, df_t))


@hookimpl
def estimate_effect(statistics: Mapping[str, Statistics], design: Design) -> Estimate:
    found = difference_in_means(statistics, design)
    if design.effect_scale == _STANDARDISED:
        return Estimate(found.estimate / design.sigma, found.standard_error / design.sigma, found.events)
    return found


@hookimpl
def describe_model(design: Design) -> Regression:
    if takes_sigma_as_known(design):
        return Regression(name="the difference in means, with sigma taken as known")
    counted = "residual degrees of freedom"
    if k := design.covariates:
        name = f"analysis of covariance, with {k} baseline covariate{'s' if k > 1 else ''} and an estimated sd"
        return Regression(name=name, needs_effect_prior=True, covariates=k, counted=counted)
    return Regression(
        name="the difference in means with a pooled sd",
        needs_effect_prior=True,
        arm_families=(NormalInverseGamma.family,),
        remedy="The design lacks sigma: for a prior on each arm, give sigma, or use normal_inverse_gamma priors.",
        counted=counted,
        pooled="the pooled residual sd of all the arms",
    )


@hookimpl
def describe_staircase(design: Design, prior: Prior) -> Staircase | None:
    normal_priors = all(mixture.family == Normal.family for mixture in prior.arms.values())
    known_variance = normal_priors and takes_sigma_as_known(design)
    return Staircase(size="n", statistic="mean", kind="average") if known_variance else None


@hookimpl
def total_distribution(truth: Truth, arm: str, size: int, design: Design) -> Gaussian:
    return Gaussian(size * truth.parameter[arm], math.sqrt(size) * true_sigma(truth, design, arm))


@hookimpl
def typical_data(
    parameter: Mapping[str, Array], look: int, design: Design, stated: Mapping[str, float]
) -> Mapping[str, Statistics]:
    if others := stated.keys() - {"sd"}:
        raise InputError(f"{min(others)} cannot be stated for continuous boundaries. Only sd can.")
    if "sd" not in stated and not takes_sigma_as_known(design):
        raise InputError(
            "This design estimates the residual sd, so its boundaries depend on that. State a value of sd."
        )
    sd = stated.get("sd", design.sigma)
    if k := design.covariates:
        sizes = {arm: design.arm_sizes[arm][look - 1] for arm in ARMS}
        squares = sd**2 * max(sum(sizes.values()) - 2 - k, 0) / 2
        means = dict(zip(ARMS, np.broadcast_arrays(*(parameter[arm] for arm in ARMS)), strict=True))
        return {arm: covariates.balanced(sizes[arm], means[arm], squares, k) for arm in ARMS}
    return {arm: {"n": design.arm_sizes[arm][look - 1], "mean": parameter[arm], "sd": of_arm(sd, arm)} for arm in ARMS}


@hookimpl
def predictive_distribution(posterior: Parameters, arm: str, size: float, design: Design) -> Gaussian:
    return Gaussian(
        size * posterior["mean"], np.hypot(size * posterior["sd"], math.sqrt(size) * of_arm(design.sigma, arm))
    )


@hookimpl
def can_predict(design: Design, prior: Prior) -> bool:
    unknown_variance = any(mixture.family == NormalInverseGamma.family for mixture in prior.arms.values())
    return prior.effect is None and unknown_variance and design.trial_arms.have_fixed_sizes


@hookimpl
def predict_success(state: State, request: Prediction, rng: np.random.Generator) -> Array:
    arms = {arm: _arm_to_predict(state.statistics[arm], request, arm) for arm in request.design.trial_arms.names}
    return prediction.chance_of_success(arms, request.wanted, request.levels, request.succeeds, rng)


@hookimpl
def describe_patient_rows() -> list[Layout]:
    def totals(values: Mapping[str, Array]) -> dict[str, Any]:
        outcome, n = values["outcome"], len(values["outcome"])
        mean = add_up(outcome) / max(n, 1)
        return {"n": n, "mean": mean, "sd": math.sqrt(add_up((outcome - mean) ** 2) / max(n - 1, 1))}

    return [Layout([Column("outcome", Range(-1e100, 1e100), adam=("AVAL", "CHG", "PCHG"))], totals)]


@hookimpl
def describe_information(options: Mapping[str, Any]) -> Information:
    if "sigma" not in options:
        raise InputError(
            "A normal prior's worth in patients depends on sigma, the outcome's standard deviation. Give it."
        )
    return Information(lambda _: options["sigma"] ** -2, lambda _, variance: options["sigma"] ** 2 / variance)


@hookimpl
def study_likelihood(link: Array, statistics: Statistics, options: Mapping[str, Any]) -> Array:
    """Each study's mean is normal, with its own sd taken as known."""
    sd = np.where(np.isnan(statistics["sd"]), options.get("sigma", 0), statistics["sd"])
    if not np.all(sd > 0):
        raise InputError("A study lacks a positive sd. Give each its own, or give sigma for those that have none.")
    return -statistics["n"] / (2 * sd**2) * (link - statistics["mean"]) ** 2


@hookimpl
def pool_nuisance(statistics: Mapping[str, Statistics]) -> Mapping[str, Array]:
    return {"sigma": pooled_sd(statistics)}


def _arm_to_predict(statistics: Statistics, request: Prediction, arm: str) -> prediction.Arm:
    design, mixture, n_trials = request.design, request.prior.arms[arm], len(request.wanted)
    weighted = zip(mixture.weights, mixture.components, strict=True)
    parts: list[tuple[float, Any]] = [(weight, part) for weight, part in weighted if weight > 0]

    def by_component(values: list[Any]) -> Array:
        return np.column_stack([np.broadcast_to(value, n_trials) for value in values])

    updated = [conjugate_update(part, statistics, design, arm) for _, part in parts]
    evidence = [math.log(weight) + marginal_likelihood(part, statistics, design, arm) for weight, part in parts]
    return prediction.Arm(
        n=int(np.max(statistics["n"])),
        final=int(request.final_sizes[arm] if request.final_sizes else design.arm_sizes[arm][-1]),
        mean=np.broadcast_to(statistics["mean"], n_trials),
        sd=np.broadcast_to(statistics.get("sd", 0.0), n_trials),
        weights=special.softmax(by_component(evidence), axis=1),
        posterior={name: by_component([values[name] for values in updated]) for name in updated[0]},
        sigma=of_arm(design.sigma, arm) if mixture.family == Normal.family else None,
    )


def _trial_cost(design: Design) -> float:
    """Each trial with covariates holds a few square matrices, so blocks must be smaller."""
    if not design.covariates:
        return design.n_looks
    return max(design.n_looks + 4 * (design.covariates + 1) ** 2, _LEAST_ADJUSTED_COST)


def _with_covariates(
    before: Statistics | None, added: Array, truth: Truth, arm: str, design: Design, rng: np.random.Generator
) -> Statistics:
    mu, sigma, r_squared = truth.parameter[arm], true_sigma(truth, design, arm), float(truth.options["r_squared"])
    return covariates.add_patients(before, added, mu, sigma, r_squared, design.covariates, rng)


def _draw_mean(step: Step, truth: Truth, arm: str, rng: np.random.Generator) -> Array | None:
    """The mean of an arm's new patients, if it has any."""
    if step.added(arm) == 0:
        return None
    error = true_sigma(truth, step.design, arm) / math.sqrt(step.added(arm))
    return Gaussian(truth.parameter[arm], error).draw(rng, step.n_trials)


def _marginal(parameters: Parameters) -> tuple[Any, Any, Any]:
    """The location, scale and degrees of freedom of the mean. A normal has none."""
    if "sd" in parameters:
        return parameters["mean"], parameters["sd"], None
    scale = np.sqrt(parameters["beta"] / (parameters["alpha"] * parameters["kappa"]))
    return parameters["nu"], scale, 2 * parameters["alpha"]

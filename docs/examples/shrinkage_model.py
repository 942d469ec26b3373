"""A model plugin for adabay, in which the treatment arms borrow from one another.

On the link scale, each treatment's parameter is Normal(mu, tau^2), and the control's has a prior of its own. For each
of some values of tau, the posterior is taken to be normal around its mode. That is Laplace's approximation. It is exact
for a continuous outcome, and rough where an arm has few events.
"""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

import adabay_core as ab
from adabay_core import hookspecs as spec
from adabay_core.hookspecs import Array, ModelData, NormalMixture, hookimpl

# Values of tau at evenly spread quantiles of its prior, so that each has the same prior weight.
QUANTILES = (np.arange(20) + 0.5) / 20
READERS = {"baseline": spec.read_normal, "mean": spec.read_normal, "tau": spec.read_positive}


@hookimpl
def describe_joint_model() -> spec.ModelDescription:
    return spec.ModelDescription(name="shrinkage", summary="Exchangeable treatment arms", options=tuple(READERS))


@hookimpl
def read_model_options(options: Mapping[str, Any], design: ab.Design) -> Mapping[str, Any]:
    if not design.trial_arms.has_control:
        raise ab.InputError("The shrinkage model needs a control arm.")
    if missing := [key for key in READERS if key not in options]:
        raise ab.InputError(f"The shrinkage model needs {' and '.join(missing)}.")
    return {key: read(key, options[key]) for key, read in READERS.items()}


@hookimpl
def describe_joint_prior(options: Mapping[str, Any]) -> list[str]:
    return [
        f"On the link scale, the control's parameter is {options['baseline']}.",
        f"Each treatment's is normal, with a mean that is {options['mean']} and an sd that is {options['tau']}.",
        "The posterior is by Laplace's approximation, which is rough where an arm has few events.",
    ]


@hookimpl
def fit_joint_model(data: ModelData, options: Mapping[str, Any]) -> NormalMixture:
    taus, n_arms = np.unique(options["tau"].quantile(QUANTILES)), len(data.arms)
    centre = np.array([options["baseline"].mean] + [options["mean"].mean] * (n_arms - 1))
    # The parameters are centre + loadings @ z, where z is standard normal: an entry for each arm, and one for mu.
    loadings = np.zeros((len(taus), n_arms, n_arms + 1))
    loadings[:, 1:, 1:-1] = taus[:, None, None] * np.eye(n_arms - 1)
    loadings[:, 0, 0], loadings[:, 1:, -1] = options["baseline"].sd, options["mean"].sd
    log_evidence, means, covariances = laplace(data, centre, loadings)
    return NormalMixture(np.exp(log_evidence - log_evidence.max(axis=1, keepdims=True)), means, covariances)


def laplace(data: ModelData, centre: Array, loadings: Array) -> tuple[Array, Array, Array]:
    """By trial and value of tau: the log marginal likelihood, and the parameters' mode and covariance."""

    def times(matrices: Array, vectors: Array) -> Array:
        return (matrices @ vectors[..., None])[..., 0]

    def log_likelihoods(links: Array) -> Array:
        return np.stack([data.log_likelihood(arm, links[..., i]) for i, arm in enumerate(data.arms)], axis=-1)

    def log_posterior(z: Array) -> Array:
        return log_likelihoods(centre + times(loadings, z)).sum(axis=-1) - (z**2).sum(axis=-1) / 2

    across = loadings.swapaxes(1, 2)
    z, covariances = np.zeros((data.n_trials, *across.shape[:2])), loadings @ across
    for _ in range(200):
        # Differences over a hundredth of a standard deviation suit an outcome in any unit.
        links, h = centre + times(loadings, z), np.sqrt(np.einsum("...aa->...a", covariances)) / 100
        below, here, above = (log_likelihoods(links + shift) for shift in (-h, 0, h))
        gradient = times(across, (above - below) / (2 * h)) - z
        information = np.maximum(2 * here - above - below, 0) / h**2
        precision = np.eye(z.shape[-1]) + (across * information[..., None, :]) @ loadings
        inverse, height = np.linalg.inv(precision), log_posterior(z)
        step, covariances = times(inverse, gradient), loadings @ inverse @ across
        if (step * gradient).sum(axis=-1).max() < 1e-8:
            return height - np.linalg.slogdet(precision)[1] / 2, links, covariances
        # Newton's step is halved wherever it overshoots.
        while (overshoots := log_posterior(z + step) < height - 1e-6).any():
            step[overshoots] /= 2
        z = z + step
    raise ab.InputError("The shrinkage model found no mode. Check that its priors are on the link scale.")


if __name__ == "__main__":
    vague, tau = {"mean": 0, "sd": 2}, {"distribution": "half_normal", "sd": 0.5}
    joint = {"model": ab.register_model(sys.modules[__name__], replace=True), "baseline": vague, "mean": vague}
    design = ab.set_design("binary", arms=["placebo", "low", "high"], n_per_look=[150, 300])
    prior, decision = ab.set_prior("binary", joint={**joint, "tau": tau}), ab.set_decision([{"threshold_prob": 0.99}])
    risks = {"theta_placebo": 0.3, "theta_low": 0.45, "theta_high": 0.5}
    print(ab.evaluate_design(design, prior, decision, risks, n_trials=500, seed=1))

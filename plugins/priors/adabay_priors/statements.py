"""The ways of stating a prior in a table: by past studies, by an expert's quantiles, or as a distribution to fit."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.special import logit

from adabay_core import InputError, Mixture
from adabay_core.faces.basics import POSITIVE, REAL, call_with, canonical, choose, context, table
from adabay_core.faces.inputs import Endpoint

from .borrowing import are_estimates, map_prior
from .elicitation.elicit import elicit_prior
from .fitting.fit_mixture import fit_mixture
from .fitting.fitter import Fitter

_FIT = ("family", "n_components", "n_components_max", "tol_kl", "tol_tail", "tail_quantiles", "sigma")
_MAP = ("studies", "tau_scale", "mean_location", "mean_sd")
_ELICIT = ("quantiles", "weights", "scale", "family", "n_components_max")
_ANY_SIGN = ("mean", "location", "low", "high")


def _named() -> dict[str, Callable[..., Any]]:
    from scipy import stats

    def logit_normal(mean: float, sd: float) -> Any:
        return lambda x: np.where((x > 0) & (x < 1), stats.norm.pdf(logit(x), mean, sd) / (x * (1 - x)), 0)

    return {
        "normal": lambda mean, sd: stats.norm(mean, sd),
        "log_normal": lambda mean, sd: stats.lognorm(sd, scale=math.exp(min(mean, 700))),
        "logit_normal": logit_normal,
        "student_t": lambda df, location, scale: stats.t(df, location, scale),
        "half_normal": lambda sd: stats.halfnorm(scale=sd),
        "truncated_normal": lambda mean, sd, low, high: stats.truncnorm(
            (low - mean) / sd, (high - mean) / sd, mean, sd
        ),
        "uniform": lambda low, high: stats.uniform(low, high - low),
        "beta": lambda a, b: stats.beta(a, b),
        "gamma": lambda a, b: stats.gamma(a, scale=1 / b),
    }


def from_studies(name: str, entry: Mapping[str, Any], endpoint: Endpoint, sigma: float | None) -> Mixture:
    """The meta-analytic-predictive prior."""
    given = table(name, entry, (*_MAP, *_FIT), _MAP[:2])
    if are_estimates(given["studies"], endpoint):
        raise InputError(
            f"{name}.studies are estimates of the effect, but this is the prior of an arm. Give each study's data "
            "for that arm, or state these as the prior's 'effect'."
        )
    with context(name):
        return map_prior(endpoint.name, **given, sigma=sigma)


def from_quantiles(name: str, entry: Mapping[str, Any], endpoint: Endpoint, sigma: float | None) -> Mixture:
    """An elicited prior."""
    given = table(name, entry, _ELICIT, _ELICIT[:1])
    with context(name):
        return elicit_prior(endpoint.name, **given, sigma=sigma)


def from_distribution(name: str, entry: Mapping[str, Any], endpoint: Endpoint, sigma: float | None) -> Mixture:
    """The mixture that is nearest to a named distribution."""
    given = dict(entry)
    named, written = _named(), given.pop("distribution")
    spelling = {key.replace("_", ""): key for key in named} | {"t": "student_t"}
    make = named[choose(f"{name}.distribution", spelling.get(canonical(written), written), named)]
    options = {key: given.pop(key) for key in _FIT if key in given}
    with context(name):
        numbers = {key: (REAL if key in _ANY_SIGN else POSITIVE).check(key, x) for key, x in given.items()}
        if numbers.get("low", -math.inf) >= numbers.get("high", math.inf):
            raise InputError(f"low is {numbers['low']:g}, and must be below high, which is {numbers['high']:g}.")
    target = call_with(name, make, numbers)
    with context(name):
        sigma = sigma if Fitter.read(endpoint, **options).is_joint else None
        return fit_mixture(endpoint.name, prior=target, sigma=sigma, **options)

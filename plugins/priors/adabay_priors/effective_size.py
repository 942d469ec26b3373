"""What a prior is worth: its effective sample size.

ELIR (Neuenschwander et al. 2020) is the prior mean of i(x) / I(x), where i is minus the second derivative of
the log prior and I is the Fisher information of one unit. For a mixture with shares r_k(x) and scores s_k(x),

    i = sum of r_k i_k, less the sum over pairs of r_j r_k (s_j - s_k)^2.
"""

import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any, Literal

import numpy as np
from scipy.special import logsumexp

from adabay_core import InputError, Mixture
from adabay_core.faces.basics import Array, choose, public, warn
from adabay_core.faces.inputs import ArmPrior, Information, Parameter, log_density, read_mixture, registry

from .borrowing import read_sigma
from .fitting.target import log_slope

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
# A size that is below 0 by less than this is 0, but for rounding.
_ROUNDING = 1e-9


@public
def effective_sample_size(
    endpoint: str,
    arm_prior: ArmPrior,
    *,
    method: Literal["elir", "moment", "moments"] = "elir",
    sigma: float | None = None,
) -> float:
    """What an arm's prior is worth, in the unit of the endpoint's schedule: patients, exposure or events.

    Parameters
    ----------
    method
        ``"elir"``, the expected local-information ratio, or ``"moment"``, the size of the one conjugate prior with the
        same mean and variance. ELIR does not exist if a shape is below 1, and gives no credit to a shape of exactly 1.
        It can also be negative, and then comes with a warning.
    sigma
        The outcome's standard deviation, which a normal prior needs.

    Examples
    --------
    >>> round(ab.effective_sample_size("binary", ab.robustify("binary", ab.Beta(10, 2), weight=0.2)), 2)
    7.65
    """
    if getattr(arm_prior, "joint", None) or (isinstance(arm_prior, Mapping) and {"joint", "model"} & set(arm_prior)):
        raise InputError(
            "A joint prior has no effective sample size of its own: what it lends one arm depends on the other arms' "
            "data. Give one arm's prior, or use fit_mixture on draws of that arm's parameter."
        )
    prior = read_mixture("arm_prior", arm_prior, registry.get(endpoint).endpoint)
    method = choose("method", "moment" if method == "moments" else method, ("elir", "moment"))
    size = signed_size(endpoint, prior, method, sigma)
    if size < 0 and method == "elir":
        warn(
            f"The ELIR size of {prior.formula()} is {size:.3g}, and a negative size has no meaning. ELIR averages the "
            "curvature of the log density, which bends the wrong way near a shape below 1 or between components, and "
            "it gives no credit to a shape of 1. Use method='moment'."
        )
    elif size < 0:
        warn(
            f"The size of {prior.formula()} by moments is {size:.3g}, and a negative size has no meaning. The prior is "
            "wider than any one conjugate prior with its mean. Take it to be worth nothing."
        )
    return size


def signed_size(endpoint: str, prior: Mixture, method: str, sigma: float | None) -> float:
    """The effective size of a checked prior, with no warning if it is negative."""
    size = _size(endpoint, prior, method, sigma)
    return 0.0 if -_ROUNDING < size <= 0 else size


def _size(endpoint: str, prior: Mixture, method: str, sigma: float | None) -> float:
    plugin = registry.get(endpoint)
    options, family = read_sigma(sigma, plugin.endpoint), type(prior.components[0])
    if not options and hasattr(family, "worth"):
        return float(family.worth(prior, method))
    information: Information | None = plugin.call("describe_information", options=options)
    if information is None:
        raise InputError(f"The {endpoint} endpoint gives no effective size: its plugin has no describe_information.")
    if method == "moment":
        return float(information.by_moments(prior.mean(), prior.std() ** 2)) if prior.std() < math.inf else 0.0
    if not hasattr(family, "information"):
        raise InputError(f"The {prior.family} family has no information method, which ELIR needs. Use method='moment'.")
    return _elir(prior, information, plugin.endpoint.parameter)


def _elir(prior: Mixture, information: Information, parameter: Parameter) -> float:
    parts: list[Any] = [pair for pair in zip(prior.weights, prior.components, strict=True) if pair[0] > 0]

    def terms(y: Array) -> Array:
        x = parameter.unlink(y)
        logs = np.array([math.log(weight) + log_density(part, x) for weight, part in parts])
        scores, curvatures = zip(*(part.information(x) for _, part in parts), strict=True)
        common, total = log_slope(parameter, y) - np.log(information.per_unit(x)), logsumexp(logs, axis=0)
        own = [np.exp(row + common) * curvature for row, curvature in zip(logs, curvatures, strict=True)]
        pairs = itertools.combinations(range(len(parts)), 2)
        return np.array(
            own + [-np.exp(logs[j] + logs[k] - total + common) * (scores[j] - scores[k]) ** 2 for j, k in pairs]
        )

    size = _integral(terms, _edges([part for _, part in parts], parameter), parameter)
    if not math.isfinite(size):
        raise InputError(
            f"The ELIR size of {prior.formula()} does not exist: with a shape below 1 the density is unbounded at an "
            "end, and the integral of its information diverges. Use method='moment'."
        )
    return size


def _edges(components: list[Any], parameter: Parameter) -> Array:
    """Panel edges on the link scale, which follow every component far into its tails."""
    spread = np.sinh(np.linspace(-8, 8, 161))
    with np.errstate(divide="ignore"):
        quartiles = np.array([parameter.link(part.distribution().ppf([0.25, 0.5, 0.75])) for part in components])
    low, high = parameter.range.low, parameter.range.high
    quartiles = quartiles if low == -math.inf and high == math.inf else np.clip(quartiles, -60, 60)
    edges = (quartiles[:, 1:2] + (quartiles[:, 2:] - quartiles[:, :1]) * spread).ravel()
    if low == -math.inf and high == math.inf:
        return np.unique(edges)
    # Next to an end other than 0, floats run out.
    left, right = (100 if end in (0, -math.inf, math.inf) else 24 for end in (low, high))
    return np.unique(np.clip([*edges, *range(-left, right + 1)], -left, right))


def _integral(terms: Callable[[Array], Array], edges: Array, parameter: Parameter) -> float:
    """Gauss-Legendre on each panel. Beyond an end, each term goes on decaying exponentially, or the sum diverges."""
    half = np.diff(edges)[:, None] / 2
    total = float((terms((edges[:-1, None] + half * (1 + _NODES)).ravel()) @ (half * _WEIGHTS).ravel()).sum())
    for end, limit, inward in ((edges[0], parameter.range.low, 3), (edges[-1], parameter.range.high, -3)):
        if math.isfinite(limit):
            y = parameter.link(parameter.unlink(end - inward * np.array([0, 3, 2])))
            edge, outer, inner = terms(y).T
            live = np.abs(edge) > 1e-14
            decay = np.log(inner[live] / outer[live]) / abs(y[2] - y[1])
            total += float((edge[live] / decay).sum()) if np.all(decay > 1e-7) else math.inf
    return total

"""A prior from the quantiles of one expert, or the linear pool of several."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import attrs
import numpy as np

from adabay_core import InputError, Mixture
from adabay_core.faces.basics import (
    MAX_COMPONENTS,
    NON_NEGATIVE,
    POSITIVE,
    Numbers,
    Range,
    caution,
    choose,
    limit,
    public,
)
from adabay_core.faces.inputs import EFFECT, LOOKS_LIKE_RATIOS, OF_A_RATIO, Endpoint, Family, description_of

from ..borrowing import read_sigma
from ..fitting.fitter import Fitter
from .feedback import feed_back
from .matching import match_quantiles, tolerance_of
from .plausibility import why_implausible
from .quantiles import Quantiles, read_experts

_MAX_STUDY_SIZE = 10**6
_SCALES: tuple[Literal["ratio", "log"], ...] = ("ratio", "log")


@public
def elicit_prior(
    endpoint: str,
    quantiles: Mapping[Any, float] | Sequence[Mapping[Any, float]],
    *,
    weights: Numbers | None = None,
    scale: Literal["ratio", "log"] | None = None,
    sigma: float | None = None,
    size: float = 100,
    family: str | type[Family] | None = None,
    n_components_max: int = 8,
) -> Mixture:
    """The prior that has an expert's quantiles. Its ``feedback`` shows what it implies.

    Two quantiles are met within 1e-6. More are met within 0.005 in probability, by adding components as needed. If
    that fails, or the prior has a spike or reaches far beyond the quantiles, there is a caution.

    Parameters
    ----------
    endpoint
        The endpoint's name, or ``"effect"`` for a prior on the effect.
    quantiles
        For each probability, the value that the parameter is below with that probability. A list has a dict for each
        expert, and gives their linear pool: the weighted average of their distributions.
    weights
        The experts' relative weights. By default they are equal.
    scale
        For an effect that is a ratio: ``"ratio"`` if the values are ratios, or ``"log"`` if they are logarithms. The
        prior is of the logarithm either way. With no scale, the values are taken as they stand.
    sigma
        The outcome's standard deviation, which the feedback on a normal prior needs. For the effect, it is the standard
        error from one unit of information: 2 for one event on the scale of a log ratio.
    size
        The size of the study whose data are predicted, in the unit of the endpoint's schedule.
    family, n_components_max
        The conjugate family, and the most components for each expert.

    Examples
    --------
    >>> prior = ab.elicit_prior("binary", quantiles={0.05: 0.1, 0.95: 0.45})
    >>> prior.ppf([0.05, 0.95]).round(6).tolist()
    [0.1, 0.45]
    """
    description = description_of(endpoint)
    if not description.families:
        raise InputError(f"The {description.name} endpoint takes no prior for an arm. Elicit one for the 'effect'.")
    fitter = Fitter.read(description, family=family, n_components_max=n_components_max)
    if fitter.is_joint:
        raise InputError(
            f"Quantiles of the mean say nothing of the variance, which a {fitter.family.family} prior describes too. "
            "Leave out family, or give a joint density to fit_mixture."
        )
    sigma = read_sigma(sigma, description).get("sigma")
    is_whole = description.schedule.whole
    size = Range(0, _MAX_STUDY_SIZE, closed=False, whole=is_whole).check("size", size)
    scale = None if scale is None else choose("scale", scale, _SCALES)
    experts, notes = _on_prior_scale(quantiles, scale, description)
    shares = _read_shares(weights, len(experts))
    fits = [match_quantiles(item, fitter.family, description.parameter, fitter.n_components_max) for item in experts]
    pairs = list(zip(experts, fits, strict=True))
    for number, (expert, fit) in enumerate(pairs, 1):
        whose = f"Expert {number}'s" if len(experts) > 1 else "The"
        error = np.abs(fit.cdf(expert.values) - expert.levels).max()
        if error > tolerance_of(expert):
            message = (
                f"{whose} quantiles could not be met within {tolerance_of(expert):g} in probability: the closest "
                f"prior found misses one by {error:.2g}. Check them, give fewer, or raise n_components_max."
            )
            notes.append(caution(message))
        if doubt := why_implausible(fit, expert, description.parameter, sigma, scale):
            notes.append(caution(f"{whose} quantiles give a prior that {doubt}"))
    pool = _linear_pool(fits, shares)
    return attrs.evolve(pool, notes=notes, feedback=feed_back(pool, pairs, description, sigma, size, scale == "ratio"))


def _on_prior_scale(quantiles: Any, scale: Any, endpoint: Endpoint) -> tuple[list[Quantiles], list[str]]:
    """The experts' quantiles, and a note of their scale, by which a design can tell if it is not its own."""
    if scale is not None and endpoint is not EFFECT:
        raise InputError("scale is only for a prior on the effect. An arm's quantiles are of its parameter. Remove it.")
    if scale == "ratio":
        return [Quantiles(item.levels, np.log(item.values)) for item in read_experts(quantiles, POSITIVE)], [OF_A_RATIO]
    experts = read_experts(quantiles, endpoint.parameter.range)
    is_open = endpoint is EFFECT and scale is None and any(item.values[0] > 0 for item in experts)
    return experts, [LOOKS_LIKE_RATIOS] if is_open else []


def _read_shares(weights: Any, count: int) -> list[float]:
    given = (1.0,) * count if weights is None else NON_NEGATIVE.check_each("weights", weights)
    if len(given) != count:
        raise InputError(f"weights has {len(given)} entries, but quantiles has {count}. Give one for each expert.")
    if not any(given):
        raise InputError("weights are all 0. Give at least one expert a positive weight.")
    return [weight / sum(given) for weight in given]


def _linear_pool(fits: list[Mixture], shares: list[float]) -> Mixture:
    parts = [
        (share * weight, component)
        for share, fit in zip(shares, fits, strict=True)
        for weight, component in zip(fit.weights, fit.components, strict=True)
        if share * weight > 0
    ]
    limit("The pool of these experts", len(parts), MAX_COMPONENTS, "components")
    return Mixture([weight for weight, _ in parts], [component for _, component in parts])

"""Predictive probabilities under a prior on the effect. Everything here is on the link scale."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from ..base.arrays import Array
from ..inputs.conditions import Condition
from ..inputs.design import Design
from ..inputs.measures import effect_thresholds
from ..models.effect import Normals, effect_posterior
from ..priors.mixture import Mixture
from .staircase.intervals import spans_above
from .staircase.regions import Region, beyond, intersection
from .staircase.roots import crossings

# An estimate is sought within this many of its standard errors, times the most that a tight prior can ask.
_REACH = 1e12


def success_spans(prior: Mixture, standard_error: Array, conditions: Sequence[Condition], design: Design) -> Region:
    """For each standard error: the values of y = sign * estimate at which some efficacy conditions all hold."""
    sign, n = 1 if design.alternative == "greater" else -1, len(standard_error)
    bound = _REACH * (standard_error + standard_error**2)

    def favourable(threshold: float, y: Array, items: Array) -> Array:
        return effect_posterior(prior, sign * y, standard_error[items]).tail(design.scale.link(threshold), sign > 0)

    def cut(threshold: float, level: float) -> Array:
        # This is the cut under the last component alone, and so the answer if there is no other.
        part: Any = prior.components[-1]
        gain, z = (part.sd / standard_error) ** 2, special.ndtri(np.clip(level, 1e-300, 1))
        mean = sign * design.scale.link(threshold) + z * part.sd / np.sqrt(1 + gain)
        guess = (mean * (1 + gain) - sign * part.mean) / gain
        if len(prior.components) == 1 and 0 < level < 1:
            return guess
        probability = functools.partial(favourable, threshold)
        return crossings(
            probability, np.full(n, level), np.clip(guess, -bound, bound), standard_error / 2, (-bound, bound), False
        )

    def region(condition: Condition) -> Region:
        if not condition.is_interval:
            return beyond(cut(effect_thresholds(condition.measure)[0], condition.level), True)
        near, far = effect_thresholds(condition.measure)[::sign]
        bracket = cut(near, condition.level), cut(far, 1 - condition.level)
        edges = spans_above(
            lambda y, items: (favourable(near, y, items), favourable(far, y, items)),
            condition.level,
            bracket,
            (-bound.max(), bound.max()),
            False,
        ).T
        return list(zip(edges[::2], edges[1::2], strict=True))

    return intersection([region(condition) for condition in conditions])


def predictive_success(
    prior: Mixture,
    estimate: Array,
    standard_error: Array,
    fraction: Array,
    conditions: Sequence[Condition],
    design: Design,
) -> list[tuple[Array, Array]]:
    """For each span of final success: the chance that the final estimate passes its lower end, and its upper.

    With a fraction f of the information in hand, the final standard error is se * sqrt(f), and the final estimate is
    f times this one, plus 1 - f times that of the data to come, whose variance is se^2 f / (1 - f). With no
    information in hand there is nothing to scale, so the data to come are taken to settle the effect.
    """
    sign, now = 1 if design.alternative == "greater" else -1, effect_posterior(prior, estimate, standard_error)
    informed = np.isfinite(standard_error) & (fraction > 0)
    fraction = np.where(informed, np.minimum(fraction, 1), 0)
    final_error = np.where(informed, standard_error, 0) * np.sqrt(fraction)
    sds = np.sqrt(((1 - fraction) * now.sds) ** 2 + (1 - fraction) * final_error**2)
    final = Normals(now.weights, sign * (fraction * estimate + (1 - fraction) * now.means), np.maximum(sds, 1e-300))
    errors, inverse = np.unique(np.maximum(final_error, 1e-9 * now.sds.min()), return_inverse=True)
    with np.errstate(over="ignore"):
        return [
            (final.tail(lower[inverse], True), final.tail(upper[inverse], True))
            for lower, upper in success_spans(prior, errors, conditions, design)
        ]

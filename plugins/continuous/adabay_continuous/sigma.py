"""The outcome's standard deviation: as a design or scenario states it, and whether the analysis takes it as known."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from adabay_core import Design, InputError, NormalInverseGamma, Prior
from adabay_core.hookspecs import Array, Range, Statistics, Truth, by_arm

# Wide enough for any unit of measurement, and narrow enough that no square overflows.
_SIGMA = Range(1e-60, 1e60)


def read_sigma(value: Any) -> dict[str, float]:
    by_arm("sigma", value, Range(0, closed=False))
    return by_arm("sigma", value, _SIGMA)


def of_arm(sigma: Any, arm: str) -> Any:
    return sigma[arm] if isinstance(sigma, Mapping) else sigma


def true_sigma(truth: Truth, design: Design, arm: str) -> Any:
    sigma = truth.options.get("sigma", {}).get(arm, of_arm(design.sigma, arm))
    # This is not checked as the scenario is read, because a design prior may draw sigma later.
    if sigma is None:
        raise InputError(
            "The scenario lacks sigma, the true standard deviation of one patient's outcome, and the design has none. "
            "Give it in the scenario."
        )
    return sigma


def takes_sigma_as_known(design: Design) -> bool:
    """With covariates the residual sd is always estimated, and a design's sigma is only what simulations assume."""
    return design.sigma is not None and not design.covariates


def needs_sd(design: Design, prior: Prior, arm: str) -> bool:
    if prior.effect is not None:
        return design.sigma is None
    return prior.arms[arm].family == NormalInverseGamma.family


def pooled_sd(arms: Mapping[str, Statistics]) -> Array:
    """The residual sd around each arm's own mean. With no degrees of freedom it is vast, so the prior stands."""
    squares, degrees = 0, 0
    for arm, statistics in arms.items():
        own = np.maximum(statistics["n"] - 1, 0)
        if "sd" not in statistics and np.any(own):
            raise InputError(f"data.{arm} lacks 'sd', which a design with no sigma needs. Add it.")
        squares, degrees = squares + own * statistics.get("sd", 0) ** 2, degrees + own
    if np.any((squares == 0) & (degrees > 0)):
        raise InputError("Every arm has an sd of 0, so no sigma can be pooled from them. Give the design sigma.")
    return np.where(degrees > 0, np.sqrt(squares / np.maximum(degrees, 1)), _SIGMA.high)

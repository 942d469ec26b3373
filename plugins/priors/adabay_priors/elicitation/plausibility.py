"""Whether a prior that meets an expert's quantiles says things, between or beyond them, that nobody would believe."""

import math

import numpy as np
from scipy.special import ndtri

from adabay_core import Mixture
from adabay_core.faces.inputs import Parameter

from .quantiles import Quantiles

# Less probability than this, in a far tail or in a spike, does not shape a trial.
_MATERIAL = 0.025
# A value is far beyond the quantiles at this factor in odds or rate, or at this many times the range of an unbounded
# parameter's quantiles.
_FAR_FACTOR, _FAR_RANGES = 1000, 10
# A standard deviation of this many units, on a log or logit scale or in sigmas, is worth a million events or patients.
_NARROWEST = 1e-3
# With no unit, a belief is too narrow if it needs more than five significant digits.
_FEWEST_DIGITS = 1e-5


def why_implausible(
    fit: Mixture, expert: Quantiles, parameter: Parameter, sigma: float | None, scale: str | None
) -> str | None:
    """What is wrong and what to do, to follow "a prior that". With a ``scale``, the prior is of a log ratio."""
    with np.errstate(all="ignore"):
        return _far_tail(fit, expert, parameter, scale) or _spike(fit, expert, parameter, sigma, scale)


def _is_bounded(parameter: Parameter) -> bool:
    return math.isfinite(parameter.range.low) or math.isfinite(parameter.range.high)


def _shown(value: float, scale: str | None) -> str:
    value = float(np.exp(value)) if scale == "ratio" else value
    return f"1 - {1 - value:.2g}" if 0.999 < value < 1 else f"{value:.4g}"


def _far_tail(fit: Mixture, expert: Quantiles, parameter: Parameter, scale: str | None) -> str | None:
    """Probability piled at an end of the range, or spread far beyond anything that the expert named."""
    low, high = parameter.link(expert.values[[0, -1]])
    reach = math.log(_FAR_FACTOR) if _is_bounded(parameter) else _FAR_RANGES * (high - low)
    ends = parameter.unlink(np.array([low - reach, high + reach]))
    shares = np.abs(fit.cdf(ends) - [0, 1])
    side = int(shares.argmax())
    if not shares[side] > _MATERIAL:
        return None
    return (
        f"puts {shares[side]:.0%} of its probability {('below', 'above')[side]} {_shown(ends[side], scale)}, far "
        f"beyond any value that was given. Check them, and add a quantile at a probability of {(0.01, 0.99)[side]}."
    )


def _spike(fit: Mixture, expert: Quantiles, parameter: Parameter, sigma: float | None, scale: str | None) -> str | None:
    """A component that is all but a single value."""
    for weight, component in zip(fit.weights, fit.components, strict=True):
        quartiles = Mixture([1.0], [component]).ppf([0.25, 0.75])
        spread = np.ptp(parameter.link(quartiles)) / (2 * ndtri(0.75))
        if _is_bounded(parameter) or scale is not None:
            least = _NARROWEST
        else:
            least = max(_NARROWEST * (sigma or np.ptp(expert.values)), _FEWEST_DIGITS * np.abs(quartiles).max())
        if weight > _MATERIAL and spread < least:
            return (
                f"puts {weight:.0%} of its probability at almost exactly {_shown(quartiles.mean(), scale)}, so that no "
                "trial's data could move it. Check them, and set values that are very close further apart."
            )
    return None

"""A prior on the effect: a normal mixture on its link scale, which may be fitted, borrowed and made robust."""

import math
from collections.abc import Mapping
from typing import Any

import attrs

from ..base.cautions import caution, cautions_in
from ..base.checks import canonical, table
from ..base.errors import InputError
from ..contract.endpoint import Scale
from .arm_prior import made_robust, read_arm_prior
from .effect import EFFECT, LOOKS_LIKE_RATIOS, OF_A_RATIO
from .mixture import Mixture, origin_of, read_mixture, with_origin

_OWN_SCALE = "prior on a ratio's own scale"
# A fit returns its target's mean to about this accuracy.
_FIT_ERROR = 1e-6


def read_effect_prior(name: str, value: Any, unit_sd: float | None) -> Mixture:
    """``unit_sd`` is the standard error of one unit of information, if it is known. The entry's ``sigma`` overrules."""
    if not isinstance(value, Mapping):
        return read_mixture(name, value, EFFECT)
    given = table(name, value, list(map(canonical, value)))
    weight, sigma = given.pop("robust_weight", None), given.pop("sigma", None)
    if weight is None and sigma is not None:
        raise InputError(
            f"{name}.sigma only sets the vague component of a robust prior. Add robust_weight, or remove it."
        )
    prior = read_arm_prior(name, given, EFFECT)
    return prior if weight is None else made_robust(name, prior, EFFECT, weight, unit_sd if sigma is None else sigma)


def checked_for(scale: Scale, prior: Mixture) -> Mixture:
    """The prior, after a check that it was meant for the design's effect scale."""
    if scale.is_ratio:
        return _on_log_scale(prior)
    if OF_A_RATIO in prior.notes and not scale.name.startswith("log_"):
        raise InputError(
            f"The effect's quantiles have scale = \"ratio\", but the design's effect_scale is {scale.name!r}. Choose a "
            "ratio as the effect_scale, or give the quantiles on the design's scale and remove scale."
        )
    return prior


def _on_log_scale(prior: Mixture) -> Mixture:
    """The prior of a ratio, with a caution if it is centred where the ratio itself would show no effect."""
    centred_on_one = any(math.isclose(part.mean, 1, rel_tol=_FIT_ERROR) for part in prior.components)  # type: ignore[attr-defined]
    if not (centred_on_one or LOOKS_LIKE_RATIOS in prior.notes) or any(
        note.topic == _OWN_SCALE for note in cautions_in(prior.notes)
    ):
        return prior
    message = (
        "The prior on the effect has a mean of 1, but a ratio's prior is on the log scale, so this centres it on a "
        "ratio of 2.72. For no effect, give a mean of 0, with the sd on the log scale too."
    )
    if LOOKS_LIKE_RATIOS in prior.notes:
        message = (
            "The effect's quantiles are all positive, as ratios are, but were taken as logarithms, so this prior has a "
            f'median ratio of {math.exp(min(prior.ppf(0.5), 700)):.3g}. Add scale = "ratio" if they are ratios, or '
            'scale = "log" if they are logarithms.'
        )
    return with_origin(attrs.evolve(prior, notes=(*prior.notes, caution(message, _OWN_SCALE))), origin_of(prior))

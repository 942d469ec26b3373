"""Built-in posteriors and effect scales as plain numbers, which is how the kernels take them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import special

from ...base.arrays import Array
from ...priors.families import Beta, Gamma, Normal
from ...priors.normal_inverse_gamma import NormalInverseGamma

if TYPE_CHECKING:
    from ..arm_posterior import ArmPosterior

# Compiled kernels keep these codes in numba's cache, so never renumber them.
BETA, GAMMA, NORMAL, STUDENT = range(4)
#: The margin is added on the link scale, is added to the parameter, or multiplies it.
LINK_SHIFT, SHIFT, RATIO = range(3)

_CODES = {Beta: BETA, Gamma: GAMMA, Normal: NORMAL, NormalInverseGamma: STUDENT}


class Table(NamedTuple):
    """The components of all arms. Those of arm j are ``starts[j]`` up to ``starts[j + 1]``.

    ``values[component, :, trial]`` is the weight, then (a, b), (mean, sd) or (centre, scale, degrees of freedom).
    """

    families: Array
    starts: Array
    values: Array


def tabulate(arms: Sequence[ArmPosterior], trials: int) -> Table | None:
    """The table, if the families are built in and share a link."""
    codes = [_CODES.get(arm.family, -1) for arm in arms]
    if min(codes) < 0 or (len(set(codes)) > 1 and min(codes) < NORMAL):
        return None
    sizes = [len(arm.components) for arm in arms]
    values = np.empty((sum(sizes), 4 if STUDENT in codes else 3, trials))
    rows = iter(values)
    for arm, code in zip(arms, codes, strict=True):
        for weight, parameters in arm.components:
            row = next(rows)
            for k, value in enumerate((weight, *_in_order(code, parameters))):
                row[k] = value
    return Table(np.repeat(codes, sizes), np.cumsum([0, *sizes]), values)


def _in_order(code: int, values: Any) -> tuple[Any, ...]:
    if code == STUDENT:
        return values["nu"], np.sqrt(values["beta"] / (values["alpha"] * values["kappa"])), 2 * values["alpha"]
    return (values["mean"], values["sd"]) if code == NORMAL else (values["a"], values["b"])


def recognise(upper_end: Callable[[Any], Any], family: int) -> tuple[int, float] | None:
    """The form and size of a margin, if the map from one end of it to the other has a form that the kernels know.

    The size of a ratio is its logarithm. A margin that points down is turned up, which bounds the same sets of arms.
    """
    line = np.linspace(-20, 20, 81)
    forms: list[tuple[int, Any, Any, Any]] = [(LINK_SHIFT, np.positive, np.positive, 0.0)]
    x = np.sinh(line)
    if family == BETA:
        x = special.expit(line)
        forms = [(SHIFT, np.positive, np.positive, 1e-300), (RATIO, np.log, np.exp, 0.5)]
        forms.append((LINK_SHIFT, special.logit, special.expit, 0.5))
    elif family == GAMMA:
        x = np.exp(line)
        forms = [(SHIFT, np.positive, np.positive, 1e-300), (LINK_SHIFT, np.log, np.exp, 1.0)]
    with np.errstate(all="ignore"):
        ends = upper_end(x)
        for form, forward, back, origin in forms:
            size = float(forward(upper_end(origin)) - forward(origin))
            if np.isfinite(size) and np.all(np.abs(back(forward(x) + size) - ends) <= 1e-13 * (abs(x) + abs(ends))):
                return form, abs(size)
    return None

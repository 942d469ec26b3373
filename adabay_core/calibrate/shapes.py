"""Families of efficacy boundaries. Here a threshold p is held as z, with p = Phi(z)."""

import inspect
import math
from collections.abc import Callable
from typing import Any, Literal, get_args

import numpy as np
from scipy.special import ndtr, ndtri

from ..base.arrays import Array
from ..base.checks import choose
from ..base.errors import InputError

#: The type I error that may be spent by each fraction of the final size.
Spending = Callable[[Array], Array]

ShapeName = Literal[
    "free", "pocock", "obrien_fleming", "haybittle_peto", "lan_demets_obrien_fleming", "lan_demets_pocock"
]
#: A shape's name, or a spending function ``shape(t)`` or ``shape(t, alpha)``.
Shape = ShapeName | Callable[[float], float] | Callable[[float, float], float]

_HAYBITTLE_PETO_Z = 3.0
#: Each gives the z of every look, from one constant and the looks' fractions of the final size.
PROFILES: dict[str, Callable[[float, Array], Array]] = {
    "pocock": lambda constant, t: np.full(len(t), constant),
    "obrien_fleming": lambda constant, t: constant / np.sqrt(t),
    "haybittle_peto": lambda constant, t: np.where(t < t[-1], _HAYBITTLE_PETO_Z, constant),
}
# Lan and DeMets (1983).
_SPENDING = {
    "lan_demets_obrien_fleming": lambda t, alpha: 2 * ndtr(ndtri(alpha / 2) / math.sqrt(t)),
    "lan_demets_pocock": lambda t, alpha: alpha * math.log1p((math.e - 1) * t),
}


def read_shape(shape: Any, alpha: float) -> str | Spending:
    """A shape's name, or its spending function."""
    if not callable(shape):
        shape = choose("shape", shape.replace("'", "") if isinstance(shape, str) else shape, get_args(ShapeName))
        if shape not in _SPENDING:
            return shape
        shape = _SPENDING[shape]
    names = [name for name, item in inspect.signature(shape).parameters.items() if item.default is item.empty]

    def at(t: float) -> float:
        try:
            return float(shape(*((t,) if len(names) < 2 else (alpha, t) if names[0] == "alpha" else (t, alpha))))
        except Exception as error:
            raise InputError(
                f"shape failed at t = {t:g} with {type(error).__name__}: {error}. A spending function is shape(t) or "
                "shape(t, alpha), and returns the type I error spent by the fraction t."
            ) from error

    total = at(1.0)
    if not (0 < total <= alpha * (1 + 1e-6) or math.isclose(total, 1)):
        raise InputError(
            f"shape spends {total:g} by the last look, but alpha_target is {alpha:g}. Make it end at alpha_target, "
            "or at 1 if it gives shares."
        )

    def spending(fractions: Array) -> Array:
        spent = np.array([at(float(t)) for t in fractions]) * min(1, alpha / total)
        if not np.all(np.diff(spent, prepend=0) >= -1e-15):
            raise InputError(
                f"shape must rise from 0, but gives {spent.tolist()} at the fractions {fractions.tolist()}."
            )
        return np.clip(spent, 0, alpha)

    return spending


def nominal(spent: Array) -> Array:
    """Roughly the z that spend so much: a look's own level lies between its share and the running total."""
    return -ndtri(np.maximum(spent - np.concatenate(([0], spent[:-1])) / 2, 1e-16))

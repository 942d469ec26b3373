"""The priors of a model's own unknowns, read in the same way by every model."""

import math
from collections.abc import Callable, Mapping

import attrs
import numpy as np
from immutabledict import immutabledict
from scipy import special

from ..base.arrays import Array, Numbers
from ..base.checks import POSITIVE, REAL, Range, canonical, choose, show, table
from ..base.errors import InputError

# For each distribution of a positive unknown: its keys, and its quantile function.
_POSITIVE: dict[str, tuple[tuple[str, ...], Callable[..., Array]]] = {
    "half_normal": (("sd",), lambda q, sd: sd * special.ndtri((1 + q) / 2)),
    "half_cauchy": (("scale",), lambda q, scale: scale * np.tan(np.pi * q / 2)),
    "log_normal": (("median", "sd"), lambda q, median, sd: median * np.exp(sd * special.ndtri(q))),
    "gamma_precision": (("a", "b"), lambda q, a, b: np.sqrt(b / special.gammainccinv(a, q))),
}
_LOG_MEAN = Range(-700, 700)


@attrs.frozen
class NormalPrior:
    """A normal prior on the link scale. Get one from :func:`read_normal`."""

    mean: float
    sd: float

    def __str__(self) -> str:
        return f"normal(mean={self.mean:g}, sd={self.sd:g})"


@attrs.frozen
class PositivePrior:
    """The prior of a positive unknown, such as a standard deviation. Get one from :func:`read_positive`.

    Attributes
    ----------
    distribution, parameters
        As they were stated. A number has the distribution ``"fixed"``, and the parameter ``value``.
    """

    distribution: str
    parameters: Mapping[str, float]

    def quantile(self, q: float | Numbers) -> Array:
        """The value with probability ``q`` below it. Evenly spread ``q`` give nodes of equal weight."""
        levels = np.asarray(q, dtype=float)
        if self.distribution == "fixed":
            return np.full(levels.shape, self.parameters["value"])
        with np.errstate(divide="ignore", over="ignore"):
            return _POSITIVE[self.distribution][1](levels, **self.parameters)

    def __str__(self) -> str:
        if self.distribution == "fixed":
            return f"fixed at {self.parameters['value']:g}"
        return f"{self.distribution}({', '.join(f'{name}={value:g}' for name, value in self.parameters.items())})"


def read_normal(name: str, value: object) -> NormalPrior:
    """Check ``{mean, sd}``. ``name`` is the key that an error is to name."""
    given = table(name, value, ("mean", "sd"), ("mean", "sd"))
    return NormalPrior(REAL.check(f"{name}.mean", given["mean"]), POSITIVE.check(f"{name}.sd", given["sd"]))


def read_positive(name: str, value: object) -> PositivePrior:
    """Check a number, or a table with a ``distribution`` and its parameters.

    Those are ``half_normal`` with ``sd``; ``half_cauchy`` with ``scale``; ``log_normal`` with the ``sd`` of the
    logarithm, and the ``median`` or the ``mean`` of the logarithm; and ``gamma_precision``, in which the unknown to the
    power -2 is gamma with shape ``a`` and rate ``b``.
    """
    if not isinstance(value, Mapping):
        return PositivePrior("fixed", immutabledict(value=Range(0).check(name, value)))
    keys = {canonical(key): key for key in value}
    if "distribution" not in keys:
        raise InputError(f"{name} is {show(value)}. Give a number, or a distribution: {', '.join(_POSITIVE)}.")
    distribution = choose(f"{name}.distribution", value[keys["distribution"]], list(_POSITIVE))
    wanted, given = _POSITIVE[distribution][0], {key: value[key] for key in value if key != keys["distribution"]}
    if distribution == "log_normal" and "mean" in keys and "median" not in keys:
        given["median"] = math.exp(_LOG_MEAN.check(f"{name}.mean", given.pop(keys["mean"])))
    given = table(name, given, wanted, wanted)
    checked = {key: POSITIVE.check(f"{name}.{key}", given[key]) for key in wanted}
    return PositivePrior(distribution, immutabledict(checked))

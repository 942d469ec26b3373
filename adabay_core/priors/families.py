"""The conjugate prior families that endpoints share."""

import functools
import math
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import attrs
import numpy as np
from scipy import special

from ..base.arrays import Array, PerTrial
from ..base.checks import POSITIVE, REAL, Range
from ..base.errors import InputError
from . import maximum_likelihood
from .mixture import Mixture, centre


def checked(name: str, allowed: Range) -> Any:
    """A parameter that is checked when the component is built."""
    return attrs.field(converter=functools.partial(allowed.check, name))


def scipy_stats() -> Any:
    """``scipy.stats``, which is slow to import, and which evaluation does not need."""
    from scipy import stats

    return stats


@attrs.frozen
class Beta:
    """Beta(a, b), for a probability.

    Examples
    --------
    >>> float(ab.Beta(1, 3).distribution().mean())
    0.25
    """

    family: ClassVar[str] = "beta"
    a: float = checked("a", POSITIVE)
    b: float = checked("b", POSITIVE)

    def distribution(self) -> Any:
        """The frozen SciPy distribution."""
        return scipy_stats().beta(self.a, self.b)

    @staticmethod
    def block_tail(values: Mapping[str, Any], x: PerTrial, upper: bool) -> Array:
        """The probability above ``x``, or below it, for parameters with an entry per trial."""
        return (special.betaincc if upper else special.betainc)(values["a"], values["b"], x)

    @property
    def shapes(self) -> tuple[float, ...]:
        """The shape parameters."""
        return self.a, self.b

    def log_density(self, x: Array) -> Array:
        """The logarithm of the density."""
        return (self.a - 1) * np.log(x) + (self.b - 1) * np.log1p(-x) - special.betaln(self.a, self.b)

    def information(self, x: Array) -> tuple[Array, Array]:
        """The slope of the log density, and minus its curvature."""
        left, right = (self.a - 1) / x, (self.b - 1) / (1 - x)
        return left - right, left / x + right / (1 - x)

    @classmethod
    def fit(cls, x: Array, weights: Array, start: Self | None = None) -> Self:
        """The weighted maximum likelihood fit."""
        return cls(*maximum_likelihood.beta_shapes(x, weights))

    @classmethod
    def vague(cls, prior: Mixture, sigma: float | None) -> Self:
        """The uniform distribution."""
        return cls(1, 1)

    def _firmness(self) -> tuple[float, ...]:
        """Its worth in patients. All that are worth no more than the uniform are at first taken as equal."""
        return max(self.a + self.b, 2), self.a + self.b


@attrs.frozen
class Gamma:
    """Gamma with shape ``a`` and rate ``b``, for an event rate or a hazard.

    Examples
    --------
    >>> float(ab.Gamma(2, 8).distribution().mean())
    0.25
    """

    family: ClassVar[str] = "gamma"
    a: float = checked("a", POSITIVE)
    b: float = checked("b", POSITIVE)

    def distribution(self) -> Any:
        """The frozen SciPy distribution."""
        return scipy_stats().gamma(self.a, scale=1 / self.b)

    @staticmethod
    def block_tail(values: Mapping[str, Any], x: PerTrial, upper: bool) -> Array:
        """The probability above ``x``, or below it, for parameters with an entry per trial."""
        return (special.gammaincc if upper else special.gammainc)(values["a"], values["b"] * x)

    @property
    def shapes(self) -> tuple[float, ...]:
        """The shape parameter."""
        return (self.a,)

    def log_density(self, x: Array) -> Array:
        """The logarithm of the density."""
        return (self.a - 1) * np.log(x) - self.b * x + (self.a * math.log(self.b) - math.lgamma(self.a))

    def information(self, x: Array) -> tuple[Array, Array]:
        """The slope of the log density, and minus its curvature."""
        return (self.a - 1) / x - self.b, (self.a - 1) / x**2

    @classmethod
    def fit(cls, x: Array, weights: Array, start: Self | None = None) -> Self:
        """The weighted maximum likelihood fit."""
        return cls(*maximum_likelihood.gamma_shape_and_rate(x, weights))

    @classmethod
    def vague(cls, prior: Mixture, sigma: float | None) -> Self:
        """One event's worth at the prior's centre, which does not depend on the unit of time."""
        return cls(1, 1 / centre(prior))

    def _firmness(self) -> tuple[float, ...]:
        """Its worth in events and then, among those that are worth one at most, in exposure."""
        return max(self.a, 1), self.b


@attrs.frozen
class Normal:
    """Normal with this ``mean`` and standard deviation ``sd``, for a mean with known variance.

    Examples
    --------
    >>> float(ab.Normal(0, 2).distribution().var())
    4.0
    """

    family: ClassVar[str] = "normal"
    mean: float = checked("mean", REAL)
    sd: float = checked("sd", POSITIVE)

    def distribution(self) -> Any:
        """The frozen SciPy distribution."""
        return scipy_stats().norm(self.mean, self.sd)

    @staticmethod
    def block_tail(values: Mapping[str, Any], x: PerTrial, upper: bool) -> Array:
        """The probability above ``x``, or below it, for parameters with an entry per trial."""
        z = (x - values["mean"]) / values["sd"]
        return special.ndtr(-z if upper else z)

    def log_density(self, x: Array) -> Array:
        """The logarithm of the density."""
        return -(((x - self.mean) / self.sd) ** 2) / 2 - math.log(self.sd * math.sqrt(2 * math.pi))

    def information(self, x: Array) -> tuple[Array, Array]:
        """The slope of the log density, and minus its curvature."""
        return (self.mean - x) / self.sd**2, np.full(len(x), self.sd**-2)

    @classmethod
    def fit(cls, x: Array, weights: Array, start: Self | None = None) -> Self:
        """The weighted maximum likelihood fit."""
        return cls(*maximum_likelihood.mean_and_sd(x, weights))

    @classmethod
    def vague(cls, prior: Mixture, sigma: float | None) -> Self:
        """One patient's worth at the prior's centre."""
        if sigma is None:
            raise InputError("A normal prior's vague component needs sigma, the outcome's standard deviation. Give it.")
        return cls(centre(prior), sigma)

    def _firmness(self) -> tuple[float, ...]:
        return (-self.sd,)

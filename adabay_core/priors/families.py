"""The conjugate prior families that endpoints share, and the protocol for others."""

import functools
import inspect
import math
from typing import Any, ClassVar, Protocol

import attrs
import numpy as np

from ..checks import POSITIVE, REAL, Range
from ..endpoint import Array


class Family(Protocol):
    """A family of conjugate priors; an instance is one component of a mixture.

    The constructor's arguments are the parameters. It checks them, raises ``InputError`` for a bad
    one, and keeps each as an attribute of the same name. Instances are immutable and compare by value.
    """

    #: The name that users give as ``family``.
    family: ClassVar[str]

    def distribution(self) -> Any:
        """The frozen SciPy distribution of the arm's parameter."""


def parameters(component: Family) -> dict[str, float]:
    """A component's parameters by name."""
    return {name: getattr(component, name) for name in parameter_names(type(component))}


@functools.cache
def parameter_names(family: type) -> tuple[str, ...]:
    """The names of a family's parameters."""
    return tuple(inspect.signature(family).parameters)


def _checked(name: str, allowed: Range) -> Any:
    return attrs.field(converter=functools.partial(allowed.check, name))


def _stats() -> Any:
    from scipy import stats  # slow to import, and evaluation does not need it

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
    a: float = _checked("a", POSITIVE)
    b: float = _checked("b", POSITIVE)

    def distribution(self) -> Any:
        """The frozen SciPy distribution."""
        return _stats().beta(self.a, self.b)


@attrs.frozen
class Gamma:
    """Gamma with shape ``a`` and rate ``b``, for an event rate or a hazard.

    Examples
    --------
    >>> float(ab.Gamma(2, 8).distribution().mean())
    0.25
    """

    family: ClassVar[str] = "gamma"
    a: float = _checked("a", POSITIVE)
    b: float = _checked("b", POSITIVE)

    def distribution(self) -> Any:
        """The frozen SciPy distribution."""
        return _stats().gamma(self.a, scale=1 / self.b)


@attrs.frozen
class Normal:
    """Normal with this ``mean`` and standard deviation ``sd``, for a mean with known variance.

    Examples
    --------
    >>> float(ab.Normal(0, 2).distribution().var())
    4.0
    """

    family: ClassVar[str] = "normal"
    mean: float = _checked("mean", REAL)
    sd: float = _checked("sd", POSITIVE)

    def distribution(self) -> Any:
        """The frozen SciPy distribution."""
        return _stats().norm(self.mean, self.sd)


@attrs.frozen
class NormalInverseGamma:
    """For a mean with unknown variance v: v ~ InverseGamma(alpha, beta) and mean ~ Normal(nu, v / kappa).

    Examples
    --------
    >>> float(ab.NormalInverseGamma(nu=3, kappa=1, alpha=2, beta=2).distribution().median())
    3.0
    """

    family: ClassVar[str] = "normal_inverse_gamma"
    nu: float = _checked("nu", REAL)
    kappa: float = _checked("kappa", POSITIVE)
    alpha: float = _checked("alpha", POSITIVE)
    beta: float = _checked("beta", POSITIVE)

    def distribution(self) -> Any:
        """The frozen SciPy distribution of the mean, which is a Student t."""
        return _stats().t(2 * self.alpha, self.nu, math.sqrt(self.beta / (self.alpha * self.kappa)))

    def draw_truths(self, rng: np.random.Generator, n: int) -> tuple[Array, dict[str, Array]]:
        """Joint draws of the mean and of the scenario's ``sigma``."""
        sigma = np.sqrt(self.beta / rng.standard_gamma(self.alpha, n))
        return self.nu + sigma / math.sqrt(self.kappa) * rng.standard_normal(n), {"sigma": sigma}

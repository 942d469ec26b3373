"""Distributions of an arm's total, in the form that both engines use, with fast samplers.

A sampler takes one 64-bit key from the generator that it is given, and expands it with SplitMix64
(Steele, Lea and Flood 2014). Draw i depends only on the key and on i, so the loops vectorise. They
use only IEEE arithmetic, so the bits do not depend on the processor or its maths library.
"""

import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from .jit import kernel

Array = NDArray[Any]

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_ONE = np.uint64(0x3FF0000000000000)
_ROOT_HALF = np.uint64(0x3FE6A09E667F3BCD)
_TWO_52 = np.uint64(0x4330000000000000)
_MANTISSA = np.uint64(0x000FFFFFFFFFFFFF)
# Taylor coefficients, highest power first, to double precision over the ranges used below.
_ATANH = tuple(2 / (2 * k + 1) for k in range(9, -1, -1))
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(7, -1, -1))


@attrs.frozen(eq=False)
class Counts:
    """A distribution on the whole numbers ``first``, ``first + 1``, and so on.

    Leave out less than 1e-15 of the probability at the ends. For a block of trials, ``first`` is an array and
    ``probabilities`` has a row for each.

    Examples
    --------
    >>> Counts(3, np.array([0.0, 1.0])).draw(np.random.default_rng(1), 3).tolist()
    [4, 4, 4]
    """

    first: Any
    probabilities: Array
    _guide: Array | None = attrs.field(default=None, init=False, repr=False)
    _cumulative: Array | None = attrs.field(default=None, init=False, repr=False)

    @classmethod
    def from_log_ratios(cls, first: Any, last: Any, log_ratio: Callable[[Array], Array]) -> "Counts":
        """The distribution on ``first..last`` in which log P(k + 1) - log P(k) is ``log_ratio(k)``.

        Unlike differences of log-gamma functions, this keeps its accuracy for counts in the millions. If the ends
        are arrays, ``k`` has a row for each.
        """
        k = np.expand_dims(first, -1) + np.arange(np.max(last - first), dtype=float)
        logs = np.zeros((*k.shape[:-1], k.shape[-1] + 1))
        with np.errstate(divide="ignore", invalid="ignore"):
            np.cumsum(np.where(k < np.expand_dims(last, -1), log_ratio(k), -np.inf), axis=-1, out=logs[..., 1:])
        weights = np.exp(logs - logs.max(axis=-1, keepdims=True))
        return cls(first, weights / weights.sum(axis=-1, keepdims=True))

    def draw(self, rng: np.random.Generator, n: int) -> Array:
        """Draw ``n`` values by inversion, so that similar distributions give similar draws."""
        if self._guide is None:
            cumulative = np.cumsum(self.probabilities)
            cumulative[-1] = np.inf
            # Many more cells than likely values, so that a draw seldom has to step.
            cells = min(1 << (16 * len(cumulative)).bit_length(), 1 << 16)
            guide = np.searchsorted(cumulative, np.arange(cells) / cells, side="right")
            object.__setattr__(self, "_cumulative", cumulative)
            object.__setattr__(self, "_guide", guide.astype(np.int32))
        out = np.empty(n, np.int64)
        _invert(_key(rng), self._cumulative, self._guide, self.first, out)
        return out


@attrs.frozen(eq=False)
class Gaussian:
    """A normal distribution. ``mean`` and ``sd`` are numbers, or arrays with an entry per trial.

    Examples
    --------
    >>> round(float(Gaussian(5.0, 0.1).draw(np.random.default_rng(1), 1000).mean()), 1)
    5.0
    """

    mean: Any
    sd: Any

    def draw(self, rng: np.random.Generator, n: int) -> Array:
        """Draw ``n`` values by the Box-Muller transform."""
        out = np.empty((2, (n + 1) // 2))
        _box_muller(_key(rng), out[0], out[1])
        values = out.reshape(-1)[:n]
        values *= self.sd
        values += self.mean
        return values


def _key(rng: np.random.Generator) -> np.uint64:
    return np.uint64(rng.bit_generator.random_raw())


@kernel
def _uniform(key: np.uint64, index: int) -> float:
    """Number ``index`` of the key's stream, uniform on [0, 1) in steps of 2^-52."""
    z = key + np.uint64(index) * _GOLDEN
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    z ^= z >> np.uint64(31)
    return np.uint64((z >> np.uint64(12)) | _ONE).view(np.float64) - 1.0


@kernel
def _log(x: float) -> float:
    """log x = k log 2 + 2 atanh((m - 1) / (m + 1)), with x = 2^k m. Within 2 ulp for normal x > 0."""
    bits = np.float64(x).view(np.uint64) + (_ONE - _ROOT_HALF)
    power = np.uint64((bits >> np.uint64(52)) | _TWO_52).view(np.float64) - (2.0**52 + 1023)
    mantissa = np.uint64((bits & _MANTISSA) + _ROOT_HALF).view(np.float64)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    series = 0.0
    for i in range(len(_ATANH)):
        series = series * (s * s) + _ATANH[i]
    return power * math.log(2.0) + s * series


@kernel
def _box_muller(key: np.uint64, first: Array, second: Array) -> None:
    """Fill two arrays with r cos(a) and r sin(a), where r^2 = -2 log u and a is uniform."""
    for i in range(len(first)):
        first[i] = math.sqrt(-2.0 * _log(1.0 - _uniform(key, 2 * i)))
    for i in range(len(first)):
        # A quarter of the angle keeps the series short; two doublings restore it.
        x = (_uniform(key, 2 * i + 1) - 0.5) * (math.pi / 2)
        sine = 0.0
        for k in range(len(_SINE)):
            sine = sine * (x * x) + _SINE[k]
        sine *= x
        sine, cosine = 2.0 * sine * math.sqrt(1.0 - sine * sine), 1.0 - 2.0 * sine * sine
        second[i] = first[i] * (2.0 * sine * cosine)
        first[i] *= 1.0 - 2.0 * sine * sine


@kernel
def _invert(key: np.uint64, cumulative: Array, guide: Array, first: int, out: Array) -> None:
    """The least k with F(k) > u, starting from a guide table (Chen and Asau 1974)."""
    cells = float(len(guide))
    for i in range(len(out)):
        u = _uniform(key, i)
        k = np.uint32(guide[np.uint32(u * cells)])
        while cumulative[k] <= u:
            k += np.uint32(1)
        out[i] = first + k

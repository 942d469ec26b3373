"""The conjugate family of a mean and an unknown variance."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Self, cast

import attrs
import numpy as np
from scipy import special

from ..base.arrays import Array, PerTrial
from ..base.checks import POSITIVE, REAL
from . import maximum_likelihood
from .families import checked, scipy_stats

if TYPE_CHECKING:
    from .mixture import Mixture


@attrs.frozen
class NormalInverseGamma:
    """For a mean with unknown variance v: v ~ InverseGamma(alpha, beta) and mean ~ Normal(nu, v / kappa).

    Examples
    --------
    >>> float(ab.NormalInverseGamma(nu=3, kappa=1, alpha=2, beta=2).distribution().median())
    3.0
    """

    family: ClassVar[str] = "normal_inverse_gamma"
    nu: float = checked("nu", REAL)
    kappa: float = checked("kappa", POSITIVE)
    alpha: float = checked("alpha", POSITIVE)
    beta: float = checked("beta", POSITIVE)

    def distribution(self) -> Any:
        """The frozen SciPy distribution of the mean, which is a Student t."""
        return scipy_stats().t(*self._student())

    @staticmethod
    def block_tail(values: Mapping[str, Any], x: PerTrial, upper: bool) -> Array:
        """The probability above ``x``, or below it, for parameters with an entry per trial."""
        t = (x - values["nu"]) / np.sqrt(values["beta"] / (values["alpha"] * values["kappa"]))
        return special.stdtr(2 * values["alpha"], -t if upper else t)

    def draw_truths(self, rng: np.random.Generator, n: int) -> tuple[Array, dict[str, Array]]:
        """Joint draws of the mean and of the scenario's ``sigma``."""
        sigma = np.sqrt(self.beta / rng.standard_gamma(self.alpha, n))
        return self.nu + sigma / math.sqrt(self.kappa) * rng.standard_normal(n), {"sigma": sigma}

    def log_density(self, x: Array) -> Array:
        """The log density of the mean or, with two columns, of the mean and the variance."""
        if x.ndim == 1:
            return maximum_likelihood.student_log_density(x, *self._student())
        constant = self.alpha * math.log(self.beta) - math.lgamma(self.alpha) + math.log(self.kappa / (2 * math.pi)) / 2
        return (
            constant
            - (self.alpha + 1.5) * np.log(x[:, 1])
            - (self.beta + self.kappa * (x[:, 0] - self.nu) ** 2 / 2) / x[:, 1]
        )

    def information(self, x: Array) -> tuple[Array, Array]:
        """The slope of the mean's log density, and minus its curvature."""
        df, centre, scale = self._student()
        spread = df * scale**2 + (x - centre) ** 2
        return (df + 1) * (centre - x) / spread, (df + 1) * (2 * df * scale**2 - spread) / spread**2

    @classmethod
    def fit(cls, x: Array, weights: Array, start: Self | None = None) -> Self:
        """The weighted fit to means and variances. Means alone leave ``kappa`` open, and it is then 1."""
        if x.ndim == 1:
            student = start._student() if start else (8.0, *maximum_likelihood.mean_and_sd(x, weights))
            for _ in range(1 if start else 6):
                student = maximum_likelihood.student_step(x, weights, *student)
            return cls(student[1], 1, student[0] / 2, student[0] / 2 * student[2] ** 2)
        precision = 1 / x[:, 1]
        nu = float((weights * precision) @ x[:, 0] / (weights @ precision))
        return cls(
            nu,
            1 / float((weights * precision) @ (x[:, 0] - nu) ** 2),
            *maximum_likelihood.gamma_shape_and_rate(precision, weights),
        )

    def with_sigma(self, sigma: float) -> Self:
        """The same distribution of the mean, with the variance's centred on ``sigma`` squared."""
        return attrs.evolve(self, kappa=(sigma / self._student()[2]) ** 2, beta=self.alpha * sigma**2)

    @classmethod
    def vague(cls, prior: "Mixture", sigma: float | None) -> Self:
        """One patient's worth of the mean, and two of the variance: ``sigma`` squared, or else the prior's own."""
        parts = cast(Sequence[NormalInverseGamma], prior.components)
        variance = 1 / sum(w * part.alpha / part.beta for w, part in zip(prior.weights, parts, strict=True))
        median = parts[0].nu if len(parts) == 1 else float(prior.ppf(0.5))
        return cls(median, 1, 1, variance if sigma is None else sigma**2)

    @staticmethod
    def worth(prior: "Mixture", method: str) -> float:
        """The effective size when a patient's variance is the prior's own. For one component it is ``kappa``."""
        weights, parts = np.array(prior.weights), cast(Sequence[NormalInverseGamma], prior.components)
        nu, kappa, alpha, beta = np.array([attrs.astuple(part) for part in parts]).T
        if method == "moment":
            variances = beta / (alpha - 1) if alpha.min() > 1 else beta / alpha  # the mean of v, if it has one
            return float(weights @ variances / (weights @ (variances / kappa + (nu - weights @ nu) ** 2)))
        # The mean of v i(mean | v): each component's kappa, less the variance of the components' scores.
        z, total = np.linspace(-6, 6, 121), float(weights @ kappa)
        rule = np.outer(*[special.softmax(-z * z / 2)] * 2).ravel()
        for k in range(len(weights)):
            v = np.repeat(beta[k] / np.maximum(special.gammaincinv(alpha[k], special.ndtr(z)), 1e-100), len(z))
            x = np.column_stack((nu[k] + np.sqrt(v / kappa[k]) * np.tile(z, len(z)), v))
            logs = np.log(weights.clip(1e-300))[:, None] + [part.log_density(x) for part in parts]
            shares, scores = special.softmax(logs, axis=0), kappa[:, None] * (nu[:, None] - x[:, 0]) / np.sqrt(v)
            total -= weights[k] * rule @ (shares * (scores - (shares * scores).sum(axis=0)) ** 2).sum(axis=0)
        return total

    def _firmness(self) -> tuple[float, ...]:
        """Its worth in patients, for the mean and then for the variance."""
        return self.kappa, self.alpha

    def _student(self) -> tuple[float, float, float]:
        return 2 * self.alpha, self.nu, math.sqrt(self.beta / (self.alpha * self.kappa))

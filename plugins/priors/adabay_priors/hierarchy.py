"""The predictive distribution of a normal hierarchical model, by nested quadrature on the link scale.

    study i:  theta_i ~ Normal(mu, tau),   mu ~ Normal(location, sd),   tau ~ HalfNormal(scale)

Each integrand has one mode. Its window is found by zooming in, which needs no derivative, and it is then summed
by the midpoint rule, which converges exponentially for a smooth function that dies away at both ends.
"""

import math
from collections.abc import Callable

import attrs
import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import logsumexp, softmax

from adabay_core import InputError
from adabay_core.faces.basics import Array

# A window ends where the integrand is this far below its peak, in logs.
_DROP = 20.0
_PROBES = np.linspace(0, 1, 13)
# Far from the data the logs are huge, and differences below this share of them are only rounding.
_ROUNDING = 1e-12
# Logs below this are a likelihood's floor. Such a row has no weight, and needs no better window.
_HOPELESS = -1e150
# The nodes of mu are doubled until, within _BULK of the peak, the logs' second differences are below _SHARPEST.
# A normal curve passes at once. The cliff that studies with no events leave does not.
_MU_NODES, _BULK, _SHARPEST = (40, 80, 160, 320), 3.0, 0.5
# A value of tau with less posterior weight than this is left out.
_NEGLIGIBLE = 1e-13
_PREDICTIVE_NODES = 2000
_HERMITE_NODES, _HERMITE_WEIGHTS = np.polynomial.hermite_e.hermegauss(10)
#: A bound on the error of the predictive distribution function. The tests hold it to this against direct quadrature.
QUADRATURE_ERROR = 1e-4


@attrs.frozen
class Hierarchy:
    """``likelihood(theta, studies)`` is each numbered study's log likelihood, at the values in its row."""

    likelihood: Callable[[Array, Array], Array]
    n_studies: int
    location: float
    sd: float
    tau_scale: float

    def predictive(self) -> tuple[Array, Array, Array]:
        """A new study's theta: sorted nodes, their weights, and the density there."""
        pooled = self._pooled()
        # tau = unit sinh(u) resolves both a peak at 0 and a long tail. The integrand is even in u.
        unit = min((pooled[1] - pooled[0]) / 16, self.tau_scale / 2)

        def log_posterior(u: Array, counts: tuple[int, ...]) -> tuple[Array, Array, Array]:
            tau = unit * np.sinh(np.maximum(np.abs(u), 1e-9))
            mu, logs = self._means(tau, pooled, counts)
            return tau, mu, logs + (np.log(np.cosh(u)) - (tau / self.tau_scale) ** 2 / 2)[:, None]

        def log_marginal(u: Array, _: Array) -> Array:
            return logsumexp(log_posterior(u[0], _MU_NODES[:1])[2], axis=1)[None]

        top = np.array([math.asinh(7 * self.tau_scale / unit)])
        low, high = _window(log_marginal, 0 * top, top, floor=0, stride=2)
        tau, mu, logs = log_posterior(_midpoints(low, high, 40)[0], _MU_NODES)
        logs = logs - logsumexp(logs)
        keep = logsumexp(logs, axis=1) > math.log(_NEGLIGIBLE)
        tau, mu, logs = tau[keep], mu[keep], logs[keep]

        # The nodes are dense around the narrowest of the predictive's parts, and spread out to cover the widest.
        given = softmax(logs, axis=1)
        centres = (given * mu).sum(axis=1)
        spreads = np.sqrt((given * (mu - centres[:, None]) ** 2).sum(axis=1) + tau**2)
        middle, core = centres[spreads.argmin()], spreads.min()
        ends = np.array([(mu[:, 0] - 6 * tau).min(), (mu[:, -1] + 6 * tau).max()])
        low, high = np.arcsinh((ends - middle) / core)
        u = np.linspace(low, high, _PREDICTIVE_NODES)
        offsets = core * np.sinh(u)
        density = np.sum([_blurred(offsets, *row) for row in zip(tau, mu - middle, logs, strict=True)], axis=0)
        y = middle + offsets
        return y, density * core * np.cosh(u) * (u[1] - u[0]), density

    def _pooled(self) -> tuple[float, float]:
        """The window of mu if the studies do not differ, which needs no integral."""
        studies = np.arange(self.n_studies)

        def log_joint(mu: Array, _: Array) -> Array:
            logs = self.likelihood(np.repeat(mu, self.n_studies, axis=0), studies).sum(axis=0)
            return logs - ((mu - self.location) / self.sd) ** 2 / 2

        low, high = _window(log_joint, np.array([self.location - 7 * self.sd]), np.array([self.location + 7 * self.sd]))
        return float(low[0]), float(high[0])

    def _means(self, tau: Array, pooled: tuple[float, float], counts: tuple[int, ...]) -> tuple[Array, Array]:
        """For each tau: nodes of mu, and the log of their weights in the posterior."""

        def log_joint(mu: Array, rows: Array, nodes: int = 16) -> Array:
            evidence = self._evidence(mu.ravel(), np.repeat(tau[rows], mu.shape[1]), nodes).reshape(mu.shape)
            return evidence - ((mu - self.location) / self.sd) ** 2 / 2

        reach = 9 * tau / math.sqrt(self.n_studies)
        low, high = _window(log_joint, pooled[0] - reach, pooled[1] + reach)
        for count in counts:
            mu = _midpoints(low, high, count)
            logs = log_joint(mu, np.arange(len(tau)), 32)
            bulk = logs[:, 1:-1] > logs.max(axis=1, keepdims=True) - _BULK
            if np.all(np.abs(np.diff(logs, 2, axis=1))[bulk] < _SHARPEST):
                break
        return mu, logs + np.log((high - low) / count)[:, None]

    def _evidence(self, mu: Array, tau: Array, nodes: int) -> Array:
        """The log likelihood of all studies at each pair, with theta = mu + tau z integrated out."""
        studies, mu, tau = np.tile(np.arange(self.n_studies), len(mu)), *np.repeat([mu, tau], self.n_studies, axis=1)

        def integrand(z: Array, rows: Array) -> Array:
            return self.likelihood(mu[rows, None] + tau[rows, None] * z, studies[rows]) - z * z / 2

        z = _midpoints(*_window(integrand, np.full(len(mu), -8.0), np.full(len(mu), 8.0)), nodes)
        logs = integrand(z, np.arange(len(mu)))
        top = logs.max(axis=1)
        each = top + np.log(np.exp(logs - top[:, None]).sum(axis=1) * np.maximum(z[:, 1] - z[:, 0], 1e-300))
        return each.reshape(-1, self.n_studies).sum(axis=1)


def _blurred(y: Array, tau: float, mu: Array, logs: Array) -> Array:
    """The density at ``y`` of mu + tau z, where the evenly spaced nodes of mu have these log weights."""
    step, root = (mu[-1] - mu[0]) / (len(mu) - 1), math.sqrt(2 * math.pi)
    if tau > step:
        return np.exp(logs - ((y[:, None] - mu) / tau) ** 2 / 2).sum(axis=1) / (tau * root)
    # tau is too small to bridge the nodes, so interpolate between them, and sum over z instead.
    between = CubicSpline(mu, logs, extrapolate=False)(y[:, None] - tau * _HERMITE_NODES)
    return np.nan_to_num(np.exp(between)) @ _HERMITE_WEIGHTS / (step * root)


def _midpoints(low: Array, high: Array, count: int) -> Array:
    return low[:, None] + (high - low)[:, None] * ((np.arange(count) + 0.5) / count)


def _window(
    log_f: Callable[[Array, Array], Array], low: Array, high: Array, floor: float = -np.inf, stride: float = np.inf
) -> tuple[Array, Array]:
    """For each row, an interval that holds the function's mass and little else.

    No end goes below ``floor``, and the upper end moves out by at most ``stride`` at a time.
    """
    low, high, rows, last = low.copy(), high.copy(), np.arange(len(low)), len(_PROBES) - 1
    open_left, open_right = np.ones((2, len(low)), dtype=bool)
    for _ in range(80):
        span = high[rows] - low[rows]
        logs = log_f(low[rows, None] + span[:, None] * _PROBES, rows)
        top = logs.max(axis=1, keepdims=True)
        near = logs >= top - _DROP - _ROUNDING * np.abs(top)
        first, final = near.argmax(axis=1), last - near[:, ::-1].argmax(axis=1)
        # An end that is still near the peak moves out. Any other moves in, to the last probe beyond the mass.
        # One that has moved in never moves out again: a peak narrower than the probes would be chased to and fro.
        left, right = open_left[rows] & (first == 0) & (low[rows] > floor), open_right[rows] & (final == last)
        open_left[rows], open_right[rows] = left, right
        moved = low[rows] + span * np.where(right, 1.5 + 6 * (first == last), np.minimum(final + 1, last) / last)
        high[rows] = np.minimum(moved, high[rows] + stride)
        moved = low[rows] + span * np.where(left, -0.5 - 6 * (final == 0), np.maximum(first - 1, 0) / last)
        low[rows] = np.maximum(moved, floor)
        rows = rows[(left | right | (final - first < 4)) & (top[:, 0] > _HOPELESS)]
        if not len(rows):
            return low, high
    raise InputError("The studies conflict too sharply with mean_location, mean_sd or tau_scale. Check their scale.")

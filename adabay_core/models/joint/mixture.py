"""A joint posterior that a model gives as a mixture of multivariate normals on the link scale."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from ...base.arrays import Array
from ...contract.model_values import NormalMixture
from ...inputs.adapter import pair_of
from ..cells import TrialData
from .posterior import JointPosteriors, checked_array, fault

if TYPE_CHECKING:
    from .model import JointModel

# The arms are ranked on 2 to these powers of Sobol points: roughly, near a threshold, and for a real trial.
_ROUGH, _REFINED, _PRECISE = 11, 15, 18
# Where an effect is not a difference on the link scale, the control's range is cut into so many pieces: in a
# simulation, and for a real trial. The error falls with the square of that number.
_PIECES, _PRECISE_PIECES, _REACH = 200, 4000, 6.0
# Keeps a standardised distance finite, where a threshold cannot be reached or an arm has no variance.
_FAR, _TINY = 1e6, 1e-150
# An eigenvalue may be so far below 0, as a share of the largest, by rounding.
_ROUNDING = 1e-8
_HERMITE_NODES = 40


class MixturePosteriors(JointPosteriors):
    """Its arrays are the weights, the means and the covariances. For effects, the control has no variance."""

    rough_error = 0.03
    # Twice the error of refined probabilities, so that arms with the same posterior tie whatever their places.
    tie = 0.004

    @classmethod
    def checked(cls, model: JointModel, data: TrialData, found: NormalMixture) -> MixturePosteriors:
        """From what the model returned."""
        of_effects = found.of == "effects"
        weights = checked_array(model, "weights", found.weights, (data.n, None), "trial and component")
        shape = (*weights.shape, len(model.design.trial_arms.names) - of_effects)
        means = checked_array(model, "means", found.means, shape, "trial, component and arm")
        covariances = checked_array(
            model, "covariances", found.covariances, (*shape, shape[2]), "trial, component, arm and arm"
        )
        if not weights.size or weights.min() < 0 or not weights.any(axis=1).all():
            raise fault(model, "returned a negative weight, or a trial with no weight")
        spectrum, largest = np.linalg.eigvalsh(covariances), np.abs(covariances).max(axis=(2, 3))
        skew = np.abs(covariances - covariances.swapaxes(2, 3)).max(axis=(2, 3))
        if (spectrum[..., 0] < -_ROUNDING * largest).any() or (skew > _ROUNDING**0.5 * largest).any():
            raise fault(model, "returned a covariance matrix that is not symmetric and positive semi-definite")
        if of_effects:
            scale = model.design.scale
            means = np.insert(means, 0, scale.link(scale.null), axis=2)
            covariances = np.pad(covariances, [(0, 0), (0, 0), (1, 0), (1, 0)])
        return cls(model, data, of_effects, weights / weights.sum(axis=1, keepdims=True), means, covariances)

    def draws(self, trial: int, rough: bool = True) -> Array:
        """Evenly spread points that stand in for draws. They are the same at every call."""
        weights, means, covariances = (array[trial] for array in self.arrays)
        picks, normals = _points(means.shape[1], _ROUGH if rough else _PRECISE if self.precise else _REFINED)
        spectrum, vectors = np.linalg.eigh(covariances)
        roots = vectors * np.sqrt(np.maximum(spectrum, 0))[:, None, :]
        parts = np.split(normals, np.searchsorted(picks, np.cumsum(weights)[:-1]), axis=1)
        links = np.hstack([mean[:, None] + root @ part for mean, root, part in zip(means, roots, parts, strict=True)])
        return self._unlink(links)

    def exceeds(self, arm: int, base: int | None, threshold: float, rows: Array | slice) -> Array:
        """A normal tail for each component or, if the threshold moves with the other arm, an integral of those."""
        weights, means, covariances = (array[rows] for array in self.arrays)
        mean, variance, design = means[..., arm], covariances[..., arm, arm], self.model.design
        if self.of_effects:
            above = _normal_tail(mean - design.scale.link(threshold), variance)
        elif base is None:
            above = _normal_tail(mean - self._needed(design.trial_arms.goal, threshold), variance)
        else:
            other = means[..., base], covariances[..., base, base], covariances[..., base, arm]
            above = self._beyond_other(mean, variance, *other, threshold)
        found = np.clip((weights * above).sum(axis=1), 0, 1)
        return found if self.effect_rises else 1 - found

    def _beyond_other(
        self, mean: Array, variance: Array, other: Array, other_variance: Array, covariance: Array, threshold: float
    ) -> Array:
        """For each component, the probability that an arm is above the value that has this effect on the other."""
        probes = np.array([-8.0, -1.0, 0.5, 8.0])
        gaps = self._needed(self._unlink(probes), threshold) - probes
        if np.isfinite(gaps).all() and np.ptp(gaps) < _ROUNDING:  # the effect is a difference on the link scale
            return _normal_tail(mean - other - gaps[2], variance + other_variance - 2 * covariance)
        edges = np.linspace(-_REACH, _REACH, 1 + (_PRECISE_PIECES if self.precise else _PIECES))
        masses, other_sd = np.diff(special.ndtr(edges)), np.sqrt(other_variance)
        slope = covariance / np.maximum(other_sd, _TINY)
        sd, found = np.maximum(np.sqrt(np.maximum(variance - slope**2, 0)), _TINY), np.empty(mean.shape)
        for trial in range(len(mean)):
            needed = self._needed(self._unlink(other[trial, :, None] + np.outer(other_sd[trial], edges)), threshold)
            with np.errstate(over="ignore"):
                z = (mean[trial, :, None] + np.outer(slope[trial], edges) - needed) / sd[trial, :, None]
            found[trial] = _mean_tail(np.clip(z, -_FAR, _FAR)) @ masses / masses.sum()
        return found

    def _needed(self, other: Array | float | None, threshold: float) -> Array:
        """On the link scale, the parameter that has an effect against another. It is infinite if none has."""
        parameter = self.model.design.description.parameter
        with np.errstate(all="ignore"):
            value = pair_of(self.model.design).treatment(other, threshold)
            return parameter.link(np.clip(value, parameter.range.low, parameter.range.high))

    def _unlink(self, links: Array) -> Array:
        design = self.model.design
        with np.errstate(over="ignore"):
            return (design.scale if self.of_effects else design.description.parameter).unlink(links)

    def moments(self) -> tuple[Array, Array]:
        """The mean and the variance of each arm's parameter, by Gauss-Hermite quadrature."""
        self.require_parameters("The allocation")
        (weights, means, covariances), (nodes, masses) = self.arrays, special.roots_hermitenorm(_HERMITE_NODES)
        sds = np.sqrt(np.maximum(np.einsum("nkaa->nka", covariances), 0))
        values, masses = self._unlink(means[..., None] + sds[..., None] * nodes), masses / masses.sum()
        mean = np.einsum("nk,nka->na", weights, values @ masses)
        variance = np.einsum("nk,nka->na", weights, (values - mean[:, None, :, None]) ** 2 @ masses)
        return mean.T, variance.T

    def _effect_mean(self, arm: int) -> Array:
        return (self.arrays[0] * self.arrays[1][..., arm]).sum(axis=1)


def _normal_tail(mean: Array, variance: Array) -> Array:
    """The probability that a normal is above 0."""
    with np.errstate(over="ignore"):
        return special.ndtr(mean / np.maximum(np.sqrt(np.maximum(variance, 0)), _TINY))


def _mean_tail(z: Array) -> Array:
    """The mean of Phi over each straight piece between neighbouring values, however steep the piece.

    The integral of Phi(z) is z Phi(z) + phi(z).
    """
    tails, steps = special.ndtr(z), np.diff(z)
    is_flat = np.abs(steps) < 1e-4
    rises = np.diff(z * tails + np.exp(-z * z / 2) / np.sqrt(2 * np.pi))
    return np.where(is_flat, (tails[:, 1:] + tails[:, :-1]) / 2, rises / np.where(is_flat, 1, steps))


@functools.lru_cache(maxsize=6)
def _points(n_arms: int, power: int) -> tuple[Array, Array]:
    """Sobol points: a rising uniform that picks the component, and a row of standard normals for each arm."""
    from scipy.stats import qmc

    points = qmc.Sobol(1 + n_arms, seed=0).random_base2(power)
    points = np.clip(points[np.argsort(points[:, 0])].T, 1e-12, 1 - 1e-12)
    return points[0], special.ndtri(points[1:])

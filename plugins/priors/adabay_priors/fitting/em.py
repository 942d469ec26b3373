"""The EM algorithm on weighted points (Dempster, Laird and Rubin 1977), which minimises the forward KL divergence.

It is accelerated by SQUAREM (Varadhan and Roland 2008), applied to the components' weighted log densities. For an
exponential family those are linear in the natural parameters, and no family's constraints need be known.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from adabay_core import InputError
from adabay_core.faces.basics import Array
from adabay_core.faces.inputs import Family, log_density

from .target import Target

# Each start gets a few cycles, and the best then runs until a cycle gains less than this in KL.
_TRIAL_CYCLES, _MOST_CYCLES, _CONVERGED = 5, 150, 2e-9
# A component that rests on fewer points than this, in effect, is collapsing onto them.
_LEAST_POINTS, _LEAST_DRAWS = 3.0, 10.0


class Fit(NamedTuple):
    """A mixture, its weighted log densities at the nodes, and its mean log density."""

    weights: Array
    components: Sequence[Family]
    logs: Array
    score: float


class _Collapsed(Exception):
    """A component has shrunk onto a point, or has lost all its weight."""


class Em:
    """Fits mixtures of one family to one target. Nothing in it is random."""

    def __init__(self, family: Any, target: Target) -> None:
        self._family, self._target = family, target
        self._first = target.nodes if target.nodes.ndim == 1 else target.nodes[:, 0]

    def single(self) -> Fit:
        """The best one component."""
        try:
            return self._run(self._maximise(np.ones((1, len(self._first))), [None]), _MOST_CYCLES)
        except _Collapsed:
            raise InputError(f"prior is too concentrated, or too extreme, for a {self._family.family} fit.") from None

    def grown(self, fit: Fit) -> Fit | None:
        """The best fit with one more component, or ``None`` if every attempt collapses."""
        tried = []
        for shares in self._starts(fit):
            try:
                tried.append(self._run(self._maximise(shares, [None] * len(shares)), _TRIAL_CYCLES))
            except _Collapsed:
                continue
        for start in sorted(tried, key=lambda item: -item.score):
            try:
                return self._run(start, _MOST_CYCLES)
            except _Collapsed:
                continue
        return None

    def _starts(self, fit: Fit) -> Iterator[Array]:
        """Soft partitions of the points: each component split by place, and the two that fit worst split by spread."""
        shares, weights = _normalised(fit.logs)[0], self._target.weights
        order = np.argsort(self._first, kind="stable")
        heaviest = np.argsort(-fit.weights)[:3]
        for index in sorted({*heaviest, int(fit.weights.argmin())}):
            mass, rank = shares[index] * weights, np.empty(len(weights))
            rank[order] = (np.cumsum(mass[order]) - mass[order] / 2) / mass.sum()
            for part in (rank > 0.5, np.abs(rank - 0.5) > 0.4):
                moved = shares[index] * np.where(part, 0.95, 0.05)
                yield np.vstack((shares - np.outer(np.arange(len(shares)) == index, moved), moved))

    def _run(self, fit: Fit, cycles: int) -> Fit:
        reach = 4.0
        for _ in range(cycles):
            once = self._step(fit.logs, fit)
            best = self._step(once.logs, once)
            change, bend = once.logs - fit.logs, best.logs - 2 * once.logs + fit.logs
            mass = _normalised(once.logs)[0] * self._target.weights
            stride = min(math.sqrt(np.vdot(mass, change**2) / max(np.vdot(mass, bend**2), 1e-300)), reach)
            if stride > 1:
                try:
                    leap = self._step(fit.logs + 2 * stride * change + stride**2 * bend, best)
                except _Collapsed:
                    leap = fit
                best, reach = (leap, max(reach, 3 * stride)) if leap.score > best.score else (best, max(stride / 3, 2))
            gain, fit = best.score - fit.score, best
            if gain < _CONVERGED and stride < reach:
                break
        return fit

    def _step(self, logs: Array, fit: Fit) -> Fit:
        return self._maximise(_normalised(logs)[0], fit.components)

    def _maximise(self, shares: Array, starts: Sequence[Any]) -> Fit:
        target, mass = self._target, shares * self._target.weights
        weights = mass.sum(axis=1)
        with np.errstate(all="ignore"):
            mass /= weights[:, None]
            sound = (np.square(mass).sum(axis=1) * _LEAST_POINTS <= 1) & (
                weights * (target.n_draws or 1e8) >= _LEAST_DRAWS
            )
            if len(weights) > 1 and not sound.all():
                raise _Collapsed
            try:
                components = [
                    self._family.fit(target.nodes, row, start) for row, start in zip(mass, starts, strict=True)
                ]
            except (InputError, ArithmeticError):
                raise _Collapsed from None
            logs = np.array([log_density(component, target.nodes) for component in components])
        logs = np.maximum(logs, -1e100) + np.log(weights)[:, None]
        score = float(_normalised(logs)[1] @ target.weights)
        if not math.isfinite(score):
            raise _Collapsed
        return Fit(weights, components, logs, score)


def _normalised(logs: Array) -> tuple[Array, Array]:
    """Each component's share of each point, and the mixture's log density there."""
    top = logs.max(axis=0)
    shares = np.exp(logs - top)
    total = shares.sum(axis=0)
    return shares / total, top + np.log(total)

"""The chance that a success is false: the design prior's posterior probability of the null, given the totals."""

from collections.abc import Mapping

import numpy as np
from scipy.optimize import brentq

from ....base.arrays import Array
from ....base.checks import ARMS
from ....contract.family import tail_of
from ....inputs.plan import Plan
from ....models.arm_posterior import Components
from ....models.conjugate import ConjugateModel
from ....models.data import select
from ....workers.threads import checkpoint
from .design_prior_chain import Chain

# The probability is monotone in each total. So it is 0 or 1 throughout a square of this side if it is at the corners.
_SQUARE, _CERTAIN = 12, 1e-13
# The largest lattice holds less than 1e-12 in all its cells of less mass than this.
_NEGLIGIBLE_MASS = 1e-20
_CHUNK = 32_768
# Parameters are sought this far out on a logit or log scale, and on their own scale if they have no bounds.
_FAR_LINK, _FAR = 36.0, 1e100


def null_mass(plan: Plan, chains: Mapping[str, Chain], mass: Array, data: Mapping[str, tuple[float, Array]]) -> float:
    """The part of a mass whose true effect is null. ``data`` has each arm's size, and statistics along its axis."""
    if interval := plan.rules.claimed_interval:
        tails = [(interval[0], False), (interval[1], True)]
    else:
        tails = [(plan.design.delta_null, plan.design.alternative != "greater")]
    return sum(_mass_beyond(_Tail(plan, chains, data, *tail), mass) for tail in tails)


class _Tail:
    """P(true effect > threshold) if ``upper``, else P(true effect < threshold), at cells of a lattice."""

    def __init__(
        self,
        plan: Plan,
        chains: Mapping[str, Chain],
        data: Mapping[str, tuple[float, Array]],
        threshold: float,
        upper: bool,
    ) -> None:
        self._plan, self._chains, self._threshold, self._upper = plan, chains, threshold, upper
        self._posteriors = {arm: chains[arm].posterior(*data[arm]) for arm in ARMS if chains[arm].belief}
        self._by_point: dict[str, Array] = {}
        if len(self._posteriors) == 1:
            self._by_point = {arm: self._against_a_number(arm) for arm in self._posteriors}

    def at(self, rows: Array, columns: Array) -> Array:
        """The probability in each of these cells."""
        checkpoint()
        points = {"c": rows, "t": columns}
        for arm, tails in self._by_point.items():
            return tails[points[arm]]
        arms: dict[str, Components] = {
            arm: [(weight[points[arm]], select({arm: values}, points[arm])[arm]) for weight, values in components]
            for arm, components in self._posteriors.items()
        }
        return ConjugateModel(self._plan.design, self._plan.prior).mixture_tail(
            arms, self._threshold, self._upper, len(rows)
        )

    def _against_a_number(self, arm: str) -> Array:
        """The other arm is fixed, so the effect passes the threshold where this arm's parameter passes one value."""
        design, chain = self._plan.design, self._chains[arm]
        parameter = design.description.parameter

        def excess(link: float) -> float:
            values = {**chain.truth.parameter, arm: parameter.unlink(link)}
            with np.errstate(all="ignore"):
                effect = design.scale.effect(np.float64(values["c"]), np.float64(values["t"]), design)
            return float(np.clip(effect - self._threshold, -_FAR, _FAR))

        far = _FAR_LINK if np.isfinite(parameter.range.low) else _FAR
        low, high = excess(-far), excess(far)
        if (low > 0) == (high > 0):
            return np.full(len(self._posteriors[arm][0][0]), float((low > 0) == self._upper))
        value = float(parameter.unlink(brentq(excess, -far, far, xtol=1e-300, maxiter=2000)))
        family, upper = type(chain.model.prior.arms[arm].components[0]), self._upper == (high > low)
        return np.sum([weight * tail_of(family, x, value, upper) for weight, x in self._posteriors[arm]], axis=0)


def _mass_beyond(tail: _Tail, mass: Array) -> float:
    rows, columns = np.nonzero(np.abs(mass) > _NEGLIGIBLE_MASS)
    if not len(rows):
        return 0.0
    axes = [np.minimum(np.arange(0, side + _SQUARE, _SQUARE), side - 1) for side in mass.shape]
    coarse = tail.at(*(x.ravel() for x in np.meshgrid(*axes, indexing="ij"))).reshape(len(axes[0]), -1)
    corners = np.array([coarse[:-1, :-1], coarse[1:, :-1], coarse[:-1, 1:], coarse[1:, 1:]])
    squares = rows // _SQUARE, columns // _SQUARE
    always, never = (corners.min(axis=0) > 1 - _CERTAIN)[squares], (corners.max(axis=0) < _CERTAIN)[squares]
    total, doubtful = mass[rows[always], columns[always]].sum(), np.flatnonzero(~always & ~never)
    for start in range(0, len(doubtful), _CHUNK):
        cells = doubtful[start : start + _CHUNK]
        total += mass[rows[cells], columns[cells]] @ tail.at(rows[cells], columns[cells])
    return float(total)

"""What the rules for several arms ask of the posteriors. A trial's result does not depend on the other trials."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...base.arrays import Array
from ...inputs.design import Design
from ...priors.families import Beta, Gamma, Normal
from ...priors.normal_inverse_gamma import NormalInverseGamma
from . import any_family, even_grid, panels, screening
from .tables import recognise, tabulate

if TYPE_CHECKING:
    from ..arm_posterior import ArmPosterior

#: A rough probability is nearer than this to the truth.
ROUGH_ERROR = 1e-4


def best_probabilities(arms: Sequence[ArmPosterior], among: Array, sign: int, *, rough: bool) -> Array:
    """Each arm's probability of having the largest parameter of those marked, or the smallest if ``sign`` is -1.

    ``among`` and the result are indexed by (arm, trial). An arm that is not marked gets 0.
    """
    among = np.array(among, dtype=bool, order="C")
    out, pending = among.astype(float), among.sum(axis=0) > 1
    table = tabulate(arms, among.shape[1])
    if rough and table is not None:
        even_grid.best(*table, among, int(sign), pending, out)
    trials = np.flatnonzero(pending)
    if len(trials) and table is not None:
        panels.best(*table, among, int(sign), panels.rule(rough), trials, out)
    elif len(trials):
        chosen = [arm.select(trials) for arm in arms]
        shares = any_family.integrals(chosen, among[:, trials], lambda x, f, cdf: f if sign > 0 else 1 - f, rough)
        shares = shares.clip(0)
        out[:, trials] = shares / shares.cumsum(axis=0)[-1]
    return out


def within_probability(
    arms: Sequence[ArmPosterior], among: Array, design: Design, margin: float, *, rough: bool, level: float | None
) -> Array:
    """Each trial's probability that the marked arms all lie within ``margin`` of one another, on the design's scale.

    If ``rough``, a value far from ``level`` may be only a bound, which is on the same side of it as the truth.
    """

    def other_end(x: Any) -> Any:
        return design.scale.treatment(x, margin, design)

    among = np.array(among, dtype=bool, order="C")
    out, pending = np.ones(among.shape[1]), among.sum(axis=0) > 1
    table = tabulate(arms, among.shape[1])
    form = None if table is None else recognise(other_end, table.families[0])
    if rough and table is not None and form is not None:
        if level is not None:
            screening.settle_below(*table, among, *form, level - 2 * ROUGH_ERROR, pending, out)
        for refinement in (1, 3, 9):
            if pending.any():
                even_grid.within(*table, among, *form, refinement, pending, out)
    trials = np.flatnonzero(pending)
    if len(trials) and table is not None and form is not None:
        panels.within(*table, among, *form, panels.rule(rough), trials, out)
    elif len(trials):
        chosen = [arm.select(trials) for arm in arms]
        shares = any_family.integrals(chosen, among[:, trials], lambda x, f, cdf: abs(cdf(other_end(x)) - f), rough)
        out[trials] = shares.cumsum(axis=0)[-1].clip(0, 1)
    return out


def moments(arm: ArmPosterior) -> tuple[Array, Array]:
    """The posterior mean and variance. A variance that does not exist is infinite. A Student t's mean is its centre."""
    parts = [(weight, *_component_moments(arm.family, values)) for weight, values in arm.components]
    if len(parts) == 1:
        _, mean, variance = parts[0]
    else:
        with np.errstate(invalid="ignore"):
            mean = sum(np.where(w > 0, w * m, 0.0) for w, m, _ in parts)
            variance = sum(np.where(w > 0, w * (v + (m - mean) ** 2), 0.0) for w, m, v in parts)
    mean, variance = np.broadcast_arrays(np.atleast_1d(mean), np.where(np.isnan(variance), np.inf, variance))
    return mean.astype(float), variance.astype(float)


def _component_moments(family: Any, values: Any) -> tuple[Any, Any]:
    if family is Beta:
        size = values["a"] + values["b"]
        return values["a"] / size, values["a"] / size * values["b"] / size / (size + 1)
    if family is Gamma:
        return values["a"] / values["b"], values["a"] / values["b"] / values["b"]
    if family is Normal:
        return values["mean"], np.square(values["sd"])
    if family is NormalInverseGamma:
        with np.errstate(divide="ignore"):
            return values["nu"], values["beta"] / (values["kappa"] * np.maximum(values["alpha"] - 1, 0.0))
    columns = np.column_stack(np.broadcast_arrays(*map(np.atleast_1d, values.values())))
    distinct, index = np.unique(columns, axis=0, return_inverse=True)
    laws = [family(**dict(zip(values, row, strict=True))).distribution() for row in distinct.tolist()]
    return np.array([law.mean() for law in laws])[index.ravel()], np.array([law.var() for law in laws])[index.ravel()]

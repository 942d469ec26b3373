"""How well a fitted mixture matches its target."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import attrs
import numpy as np
from scipy.special import logsumexp

from adabay_core import Mixture
from adabay_core.faces.basics import Array
from adabay_core.faces.inputs import log_density

from .target import Target

if TYPE_CHECKING:
    import polars as pl


@attrs.frozen(repr=False, eq=False)
class FitDiagnostics:
    """The ``diagnostics`` of a fitted prior. They describe the arm's parameter alone.

    Attributes
    ----------
    kl
        The forward Kullback-Leibler divergence from the target. For draws it is an estimate.
    max_tail_error, tol_tail
        The largest error in ``table``, and the most that was asked for. For ``map_prior`` the first includes an
        allowance for the error of its integrals.
    arm, n_draws
        The arm, if one was named, and the number of draws, if the target was not a density.
    label
        The parameter's name in words.
    """

    kl: float
    max_tail_error: float
    tol_tail: float
    arm: str | None
    n_draws: int | None
    label: str
    _rows: Array
    _target: Target

    @property
    def table(self) -> pl.DataFrame:
        """By tail ``quantile``: the target's ``value``, the ``fitted`` probability below it, and the ``error``."""
        import polars as pl

        levels, values, fitted = self._rows
        return pl.DataFrame({"quantile": levels, "value": values, "fitted": fitted, "error": fitted - levels})

    def _target_density(self, edges: Array) -> Array:
        """The target's mean density between neighbouring edges."""
        return np.diff(np.interp(edges, self._target.values, self._target.levels)) / np.diff(edges)

    def __repr__(self) -> str:
        source = "a density" if self.n_draws is None else f"{self.n_draws:,} draws"
        verdict = "within" if self.max_tail_error <= self.tol_tail else "ABOVE"
        return (
            f"Fitted to {source}{f' for arm {self.arm}' if self.arm else ''}: KL {self.kl:.2g}, largest tail error "
            f"{self.max_tail_error:.2g}, {verdict} the tolerance of {self.tol_tail:g}"
        )


def diagnose(
    fit: Mixture, target: Target, levels: Sequence[float], tol_tail: float, arm: str | None, label: str
) -> FitDiagnostics:
    """Compare a fit with its target."""
    values = target.quantiles(levels)
    fitted = fit.cdf(values)
    x = target.nodes if target.nodes.ndim == 1 else target.nodes[:, 0]
    logs = logsumexp([log_density(part, x) for part in fit.components], axis=0, b=np.array(fit.weights)[:, None])
    kl, error = (
        max(-target.entropy - float(target.weights @ logs), 0),
        float(np.abs(fitted - levels).max()) + target.error,
    )
    return FitDiagnostics(kl, error, tol_tail, arm, target.n_draws, label, np.array([levels, values, fitted]), target)

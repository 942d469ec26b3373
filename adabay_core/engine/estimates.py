"""The estimate when a trial ends: its error, and whether its credible interval covers the truth.

The estimate is the effect at the arms' posterior means, or an effect's own posterior mean. Ratios are on the log scale.
"""

import math

import attrs
import numpy as np

from ..base.arrays import Array
from ..base.checks import ARMS
from ..base.errors import InputError
from ..contract.trials import Truth
from ..display.numbers import words
from ..inputs.conditions import Condition
from ..models.arm_posterior import ArmPosterior
from ..models.best.probabilities import moments
from ..models.data import Data, length
from ..models.model import Model

# The tail on each side of a central 95% interval.
_TAIL = 0.025


@attrs.frozen
class Estimator:
    """For one model, and one true effect on the design's scale."""

    model: Model
    true_effect: float

    @classmethod
    def of(cls, model: Model, truth: Truth) -> "Estimator":
        """Refuse a truth that has no single effect to estimate."""
        design, parameters = model.design, [truth.parameter.get(arm) for arm in ARMS]
        with np.errstate(all="ignore"):
            single = all(isinstance(value, float | int) for value in parameters)
            effect = (
                float(design.scale.effect(np.float64(parameters[0]), np.float64(parameters[1]), design))
                if single
                else math.nan
            )
            is_finite = np.isfinite(design.scale.link(effect))
        if not is_finite:
            raise InputError(
                f"estimates compares each trial with the true {words(design.effect_scale)}, but the scenario has no "
                f"single, finite one. Use another scenario."
            )
        return cls(model, effect)

    @property
    def covering(self) -> tuple[Condition, Condition]:
        """The interval covers the truth where both of these hold."""
        return Condition(self.true_effect, _TAIL, True), Condition(self.true_effect, 1 - _TAIL, False)

    def errors(self, data: Data) -> Array:
        """Each trial's estimate, less the truth."""
        model, design = self.model, self.model.design
        if model.prior.effect is not None:
            return model.effect_posterior(data).mean() - design.scale.link(self.true_effect)
        means = {
            arm: moments(ArmPosterior(type(prior.components[0]), model.update(arm, data.get(arm, {}))))[0]
            for arm, prior in model.prior.arms.items()
        }
        estimate = design.scale.effect(means.get("c", design.trial_arms.goal), means["t"], design)
        return np.broadcast_to(design.scale.link(estimate) - design.scale.link(self.true_effect), length(data))

    def sums(self, data: Data) -> Array:
        """Over some simulated trials: their number, their errors to the powers 1, 2 and 4, and those that cover."""
        data = self.model.estimated(data)
        errors, favourable = self.errors(data), self.model.favourable(data, self.true_effect)
        covered = np.all([condition.holds(favourable) for condition in self.covering], axis=0)
        return np.array([len(errors), errors.sum(), (errors**2).sum(), (errors**4).sum(), covered.sum()])

    def lattice_sums(
        self, mass: Array, sizes: tuple[float, float], controls: Array, ys: Array, covered: float
    ) -> Array:
        """The same over a lattice's mass, with a row for each control statistic and a column for each y."""
        staircase, (rows, columns) = self.model.require_staircase(), np.nonzero(mass)
        if not len(rows):
            return np.zeros(5)
        statistics = controls[rows], self.model.sign * ys[columns]
        data = {
            arm: {staircase.size: n, staircase.statistic: x} for arm, n, x in zip(ARMS, sizes, statistics, strict=True)
        }
        errors, weights = self.errors(data), mass[rows, columns]
        return np.array([weights.sum(), weights @ errors, weights @ errors**2, weights @ errors**4, covered])


def summarise_estimates(sums: Array, simulated: bool) -> tuple[dict[str, float], dict[str, float]]:
    """The bias, rmse and coverage, and their standard errors."""
    count = float(sums[0])
    bias, square, fourth, coverage = (float(total) / count for total in sums[1:])
    variances = {
        "bias": square - bias**2,
        "rmse": (fourth - square**2) / (4 * square or 1),
        "coverage": coverage * (1 - coverage),
    }
    errors = {name: math.sqrt(max(variance, 0) / count) if simulated else 0.0 for name, variance in variances.items()}
    return {"bias": bias, "rmse": math.sqrt(square), "coverage": min(coverage, 1.0)}, errors

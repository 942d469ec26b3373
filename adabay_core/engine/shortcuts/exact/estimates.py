"""The error of the estimate when a trial ends, summed over a lattice."""

import attrs
import numpy as np

from ....base.arrays import Array
from ....base.checks import ARMS
from ....models.cells import TrialData
from ....models.model import Model
from ....rules.verdicts import COVERED, VERDICTS
from ...estimates import N_SUMS, error_sums
from .masks import Mask


@attrs.frozen
class LatticeEstimator:
    """For one model, and one true effect on the design's scale."""

    model: Model
    effect: float

    def sums(
        self, mask: Mask, mass: Array, ends: Array, sizes: tuple[float, float], axes: tuple[Array, Array]
    ) -> Array:
        """``error_sums`` over the part of a mass whose verdict ends the trial. Its axes are the control's and y."""
        ending = mass.copy()
        mask.remove(ending, ~ends)
        covered = mask.remove(mass.copy(), ends)[VERDICTS & COVERED > 0].sum()
        staircase, (rows, columns) = self.model.require_staircase(), np.nonzero(ending)
        if not len(rows):
            return np.zeros(N_SUMS)
        statistics = axes[0][rows], self.model.sign * axes[1][columns]
        data = {
            arm: {staircase.size: n, staircase.statistic: x} for arm, n, x in zip(ARMS, sizes, statistics, strict=True)
        }
        errors = self.model.fit(TrialData.of_pair(data)).estimate(0) - self.model.design.scale.link(self.effect)
        return error_sums(errors, ending[rows, columns], covered)

"""The error of each treatment arm's estimate, at the look where the arm closes or the trial ends."""

import attrs
import numpy as np

from ...base.arrays import Array
from ...models.data import select
from ...rules.decisions import UNDECIDED
from ..estimates import Estimator
from ..loop import Look
from ..samplers.changing_arms import Setting

# A plugin takes one threshold for a block. So trials are grouped by their true effect, in steps of this part of the
# range that the stages' own effects span. Each group then has its mean.
_STEP = 1 / 256


class ArmEstimator:
    """Under drift, the truth is the effect between the arm's and the control's average parameters.

    Both averages are over the same patients: those of the two arms who entered since the arm opened, and have outcomes.
    """

    def __init__(self, setting: Setting, n: int) -> None:
        arms = setting.plan.design.trial_arms
        self._setting, self._names = setting, arms.names
        self._estimators = {
            arm: Estimator.of(setting.models.pairs[arm], setting.truths[arm]) for arm in arms.treatments
        }
        # For each arm and trial: the number of those patients, and the sums of the two parameters over them.
        self._totals = {arm: np.zeros((3, n)) for arm in arms.treatments}
        #: By arm, the sums of ``Estimator.sums``.
        self.sums = np.zeros((len(arms.names), 5))

    def add(self, look: Look) -> None:
        """Count the arms that a look decides."""
        for arm, estimator in self._estimators.items():
            index = self._names.index(arm)
            if self._setting.drift:
                self._count_patients(arm, look)
            rows = np.flatnonzero(look.tested[index] & (look.ends | (look.given[index] != UNDECIDED)))
            pair = {"c": look.seen.controls[arm], "t": look.seen.data[arm]}
            for effect, some in self._by_true_effect(arm, rows) if len(rows) else ():
                self.sums[index] += attrs.evolve(estimator, true_effect=effect).sums(select(pair, some))

    def _count_patients(self, arm: str, look: Look) -> None:
        design, index = self._setting.plan.design, self._names.index(arm)
        for arrival in look.seen.arrivals:
            if arrival.stage >= design.trial_arms.windows(design.n_looks)[0][index]:
                truth = self._setting.truth_in_stage(arm, arrival.stage).parameter
                self._totals[arm] += np.outer([1, truth["c"], truth["t"]], arrival.added[0] + arrival.added[index])

    def _by_true_effect(self, arm: str, rows: Array) -> list[tuple[float, Array]]:
        """Some trials in groups, each with its true effect."""
        estimator = self._estimators[arm]
        if not self._setting.drift:
            return [(estimator.true_effect, rows)]
        design, (count, control, treatment) = estimator.model.design, self._totals[arm][:, rows]
        stages = [self._setting.truth_in_stage(arm, stage).parameter for stage in range(design.n_looks)]
        by_stage = np.array([design.scale.effect(truth["c"], truth["t"], design) for truth in stages])
        with np.errstate(all="ignore"):  # an arm may close before it has any outcomes
            effects = design.scale.effect(control / count, treatment / count, design)
        effects = np.where(count > 0, effects, estimator.true_effect)
        step = _STEP * max(np.ptp(by_stage), np.ptp(effects), 1e-6 * np.abs(by_stage).max()) or 1
        groups = np.round(effects / step)
        return [(float(effects[groups == group].mean()), rows[groups == group]) for group in np.unique(groups)]

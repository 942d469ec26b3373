"""The estimate when a trial ends: its error, and whether its credible interval covers the truth.

The estimate is the effect at the arms' posterior means, or an effect's own posterior mean. Ratios are on the log scale.
"""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ..base.arrays import Array
from ..base.errors import InputError
from ..contract.trials import Truth
from ..display.numbers import words
from ..inputs.adapter import pair_of
from ..inputs.conditions import Condition
from ..inputs.design import Design
from ..inputs.measures import Benefit
from ..inputs.scenario import Scenario, true_effect
from ..models.model import Model
from .loop import Turn
from .samplers.changing_arms import drifted
from .samplers.sampler import InterimData, Sampler

# The tail on each side of a central 95% interval.
_TAIL = 0.025
# A plugin takes one threshold for a block. So under drift, trials are grouped by their true effect, in steps of this
# part of the range that those span. Each group then has its mean.
_STEP = 1 / 256
#: The length of ``error_sums``.
N_SUMS = 5


def effect_to_estimate(design: Design, truth: Truth) -> float:
    """The true effect of a pair, on the design's scale. A truth that has no single one is refused."""
    effect = true_effect(Scenario({}, truth), design)
    with np.errstate(all="ignore"):
        if effect is None or not np.isfinite(design.scale.link(effect)):
            raise InputError(
                f"estimates compares each trial with the true {words(design.effect_scale)}, but the scenario has no "
                f"single, finite one. Use another scenario."
            )
    return effect


def covering(effect: float) -> tuple[Condition, Condition]:
    """The credible interval covers an effect where both of these hold."""
    return Condition(Benefit(effect), _TAIL, True), Condition(Benefit(effect), 1 - _TAIL, False)


def error_sums(errors: Array, weights: Array, covered: float) -> Array:
    """The weight of some trials, their errors to the powers 1, 2 and 4, and the weight of those that cover."""
    return np.array([weights.sum(), weights @ errors, weights @ errors**2, weights @ errors**4, covered])


class Estimator:
    """Adds up the errors of a block's estimates, each at the look where its comparison closes or its trial ends.

    Under drift, the truth is the effect between the arm's and the control's average parameters. Both averages are over
    the same patients: those of the two arms who entered since the arm opened, and have outcomes.
    """

    def __init__(self, model: Model, sampler: Sampler, drift: Sequence[float]) -> None:
        self._model, self._sampler, self._drift = model, sampler, drift
        self._treatments = model.design.trial_arms.treatments
        self._effects = [effect_to_estimate(model.against(arm).design, sampler.truths[arm]) for arm in self._treatments]
        # For each comparison and trial: the number of those patients, and the sums of the two parameters over them.
        self._totals = np.zeros((len(self._treatments), 3, sampler.n if drift else 0))
        #: ``error_sums``, with a row for each comparison.
        self.sums = np.zeros((len(self._treatments), N_SUMS))

    def watch(self, turns: Iterable[Turn]) -> Iterator[Turn]:
        """Pass a block's turns on, and count each."""
        for turn in turns:
            if self._drift:
                self._count_patients(turn)
            if turn.final is None:
                self._add(turn.decided, turn.interim, turn.look, False)
            else:
                self._add(turn.decided & ~turn.final.waits, turn.interim, turn.look, False)
                self._add(turn.final.waits[None], turn.final.interim, turn.look, True)
            yield turn

    def _add(self, decided: Array, interim: InterimData, look: int, is_final: bool) -> None:
        if not len(rows := np.flatnonzero(decided.any(axis=0))):
            return
        fitted = self._model.fit(interim.data.of_trials(rows), self._sampler.streams.model(look, is_final))
        for comparison, chosen in enumerate(decided[:, rows]):
            for effect, places in (
                self._by_true_effect(comparison, rows, np.flatnonzero(chosen)) if chosen.any() else ()
            ):
                posterior, wanted = fitted.of_trials(places), np.zeros((len(decided), len(places)), bool)
                wanted[comparison] = True
                benefit = posterior.benefit(effect, wanted)[comparison]
                covered = np.all([condition.holds(benefit) for condition in covering(effect)], axis=0)
                errors = posterior.estimate(comparison) - self._model.design.scale.link(effect)
                self.sums[comparison] += error_sums(errors, np.ones(len(places)), covered.sum())

    def _parameters(self, comparison: int, stage: int) -> tuple[float, float]:
        truth = drifted(self._sampler.truths[self._treatments[comparison]], self._model.design, self._drift, stage)
        return truth.parameter["c"], truth.parameter["t"]

    def _count_patients(self, turn: Turn) -> None:
        design = self._model.design
        for comparison, first in enumerate(design.trial_arms.windows(design.n_looks)[0][1:]):
            for arrival in turn.interim.arrivals:
                if arrival.stage >= first:
                    patients = arrival.added[0] + arrival.added[1 + comparison]
                    self._totals[comparison] += np.outer([1, *self._parameters(comparison, arrival.stage)], patients)

    def _by_true_effect(self, comparison: int, rows: Array, places: Array) -> list[tuple[float, Array]]:
        """Some places among the rows of the block, in groups that each have one true effect."""
        if not self._drift:
            return [(self._effects[comparison], places)]
        pair = pair_of(self._model.design, self._treatments[comparison])
        count, control, treatment = self._totals[comparison][:, rows[places]]
        by_stage = np.array([pair.effect(*self._parameters(comparison, stage)) for stage in range(len(self._drift))])
        with np.errstate(all="ignore"):  # an arm may close before it has any outcomes
            effects = np.where(count > 0, pair.effect(control / count, treatment / count), self._effects[comparison])
        groups = np.round(
            effects / (_STEP * max(np.ptp(by_stage), np.ptp(effects), 1e-6 * np.abs(by_stage).max()) or 1)
        )
        return [(float(effects[groups == group].mean()), places[groups == group]) for group in np.unique(groups)]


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

"""A running trial as one turn of the trial loop, on a block of one, and the figures behind its verdict."""

from typing import Any, cast

import attrs
import numpy as np
import polars as pl

from ..base.arrays import Array
from ..base.cautions import caution
from ..display.numbers import words
from ..engine.assessor import Assessment
from ..engine.loop import Turn, take_turn
from ..engine.progress import ArmProgress, Progress
from ..engine.samplers.sampler import InterimData
from ..engine.samplers.streams import Streams
from ..inputs.conditions import Condition
from ..inputs.measures import AllWithin, Benefit, Ended, Predictive, Rank, effect_thresholds
from ..inputs.plan import Plan
from ..models.joint.draws import describe_draws, draws_error, too_few_draws
from ..models.posterior import BlockPosterior
from ..rules.decisions import Forecast, Reading, apply_rules
from ..rules.stopping import StoppingRule
from ..rules.verdicts import EFFICACY
from .predictions import Predictions

_NEAR = 3
_SCHEMA = {
    "arm": pl.String,
    "rule": pl.String,
    "criterion": pl.String,
    "threshold_effect": pl.Float64,
    "probability": pl.Float64,
    "threshold": pl.Float64,
    "met": pl.Boolean,
    "threshold_high": pl.Float64,
}


@attrs.frozen
class RealTrial:
    """The loop's assessor for a trial whose posterior and predictions are in hand. ``lots`` rank any arms that tie."""

    stopping: StoppingRule
    posterior: BlockPosterior
    predicted: Predictions = attrs.field(factory=Predictions)
    lots: Array | None = None

    def take_turn(self, look: int, arms: ArmProgress | None = None) -> Turn:
        """Apply the rules of a look, counted from 0."""
        progress = Progress(look, np.ones(1, bool), np.ones(1, bool), 1, arms)
        return take_turn(self, progress, InterimData(self.posterior.data, {}), Streams(0, 0))

    def assess(self, look: int, interim: InterimData, trials: Array, tested: Array, streams: Streams) -> Assessment:
        """Every criterion is measured."""

        def chance(measure: Predictive, wanted: Array, level: float) -> Array:
            return np.array([[self.predicted.enrolled if measure.enrolled_only else self.predicted.full]])

        forecast, lots = Forecast(chance, is_simulated=False), lambda: cast(Array, self.lots)
        verdicts, readings = apply_rules(self.stopping, look, self.posterior, tested, forecast, lots, in_full=True)
        return Assessment(verdicts, np.arange(1), self.posterior, readings)


def criteria_of(plan: Plan, turn: Turn | None) -> pl.DataFrame:
    """A row for each open arm and criterion.

    Arms are ranked again whenever one closes, so an arm's rows are those of the last round in which it was tested.
    """
    arms, latest = plan.design.trial_arms, dict[tuple[int, str, int], dict[str, Any]]()
    names: list[str | None] = [*map(arms.name_of, arms.treatments), None]
    for reading in turn.assessment.readings if turn else ():
        succeeds = bool(turn and turn.verdicts[0] & EFFICACY)
        tested = np.flatnonzero(reading.tested).tolist()
        # A criterion on all the arms together has one row, which names none and comes last.
        are_together = isinstance(reading.condition.measure, AllWithin)
        for comparison in tested[:1] if are_together else tested:
            place = len(arms.treatments) if are_together else comparison
            row = _row(reading, float(reading.values[comparison, 0]), succeeds)
            latest[place, reading.rule, id(reading.condition)] = {"arm": names[place], **row}
    table = pl.DataFrame([latest[key] for key in sorted(latest, key=lambda key: key[0])], _SCHEMA)
    if not plan.is_by_arm:  # the kind of a criterion is then plain from its rule, with one exception
        table = table.drop("arm", *([] if "benefit_prob_below" in table["criterion"] else ["criterion"]))
    return table if table["threshold_high"].count() else table.drop("threshold_high")


def draws_notes(n_draws: int, turn: Turn | None) -> list[str]:
    """The error of a model's draws, with a caution if it could have decided whether a criterion is met."""
    readings = [item for item in (turn.assessment.readings if turn else ()) if not item.condition.is_predictive]
    notes = [describe_draws(n_draws), *too_few_draws(n_draws, (reading.condition for reading in readings))]
    for rule, condition, tested, values, _ in readings:
        error = draws_error(n_draws, float(np.clip(condition.level, 0, 1)))
        if (np.abs(values[tested] - condition.level) < _NEAR * error).any():
            message = (
                f"A probability in the {words(rule)} rule is within {_NEAR} standard errors of its threshold, so other "
                "draws could give another verdict. Have the model return more."
            )
            return [*notes, caution(message, "near the threshold")]
    return notes


def _kind(condition: Condition) -> str:
    """The key by which its criterion was stated."""
    measure = condition.measure
    if isinstance(measure, Rank):
        return "best_prob" if measure.is_best else "worst_prob"
    if isinstance(measure, Predictive | Ended):
        return "predictive_prob"
    is_below = isinstance(measure, Benefit) and not condition.above and not condition.other_tail
    return "benefit_prob_below" if is_below else "threshold_prob"


def _row(reading: Reading, value: float, succeeds: bool) -> dict[str, Any]:
    condition, measure = reading.condition, reading.condition.measure
    value = float(succeeds) if isinstance(measure, Ended) else value
    low, high = (*effect_thresholds(measure), None, None)[:2]
    return {
        "rule": reading.rule,
        "criterion": _kind(condition),
        "threshold_effect": low,
        "probability": 1 - value if condition.other_tail else value,
        "threshold": condition.stated,
        "met": bool(condition.holds(value)),
        "threshold_high": high,
    }

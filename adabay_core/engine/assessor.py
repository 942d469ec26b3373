"""The middle of a turn: from a look's data, through the model and the rules, to a verdict for each comparison."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import attrs
import numpy as np

from ..base.arrays import Array
from ..models.posterior import BlockPosterior
from ..rules.decisions import Reading, apply_rules
from ..rules.stopping import StoppingRule
from .forecast import forecast_for
from .samplers.sampler import InterimData
from .samplers.streams import Streams


class Assessment(NamedTuple):
    """The ``verdicts`` of a whole block, by comparison and trial, and how they came about.

    The posterior and the readings are those of the trials in ``rows``. A shortcut has none.
    """

    verdicts: Array
    rows: Array | slice = slice(None)
    posterior: BlockPosterior | None = None
    readings: Sequence[Reading] = ()


class Assessor(Protocol):
    """A way of applying a stopping rule to a look's data."""

    @property
    def stopping(self) -> StoppingRule:
        """That rule."""

    def assess(self, look: int, interim: InterimData, trials: Array, tested: Array, streams: Streams) -> Assessment:
        """The verdicts of some comparisons in some trials. Those of the other trials mean nothing."""


@attrs.frozen
class ByModel:
    """Fits the model, and applies the rules to its posterior.

    With ``in_full``, every criterion is measured, and precisely. ``finishes`` is the look at which enrolment stopped,
    if this is the final analysis that follows.
    """

    stopping: StoppingRule
    in_full: bool = False
    finishes: int | None = None

    def assess(self, look: int, interim: InterimData, trials: Array, tested: Array, streams: Streams) -> Assessment:
        """The verdicts of some comparisons in some trials. Those of the other trials are 0."""
        stopping, rows, verdicts = self.stopping, np.flatnonzero(trials), np.zeros(tested.shape, np.uint8)
        if not len(rows):
            return Assessment(verdicts, rows)
        rng = streams.model(look) if self.finishes is None else streams.model(self.finishes, is_final=True)
        posterior = stopping.model.fit(interim.data.of_trials(rows), rng)
        posterior.precise = self.in_full
        forecast = forecast_for(stopping, look, posterior, interim, rows, streams)

        def lots() -> Array:
            return streams.lots(len(stopping.plan.design.trial_arms.names), len(trials), look)[:, rows]

        decisions = apply_rules(stopping, look, posterior, tested.take(rows, axis=1), forecast, lots, self.in_full)
        for row, found in zip(verdicts, decisions.verdicts, strict=True):
            row[rows] = found
        return Assessment(verdicts, rows, posterior, decisions.readings)


@attrs.frozen
class NoRules:
    """Lets every trial run to its last look, for a caller that wants only the data."""

    stopping: StoppingRule

    def assess(self, look: int, interim: InterimData, trials: Array, tested: Array, streams: Streams) -> Assessment:
        """No verdicts."""
        return Assessment(np.zeros(tested.shape, np.uint8))

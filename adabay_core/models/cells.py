"""What a model is given: the data of a block of trials, by cell."""

from collections.abc import Mapping
from typing import NamedTuple

import attrs

from ..base.arrays import Array
from ..contract.trials import Statistics
from .data import Data, length, select


class Cell(NamedTuple):
    """An arm's patients: all of them or, for a control, those who entered while the arm ``beside`` was in the trial."""

    arm: str
    beside: str | None = None


@attrs.frozen(eq=False)
class TrialData:
    """The statistics of each cell in ``n`` trials.

    ``estimates`` has, for any treatment arm, the estimate of its effect if that is already known: its ``"estimate"``
    and ``"standard_error"``, and the ``"size"`` on which they rest.
    """

    n: int
    cells: Mapping[Cell, Statistics]
    estimates: Mapping[str, Statistics] = attrs.field(factory=dict)

    @classmethod
    def of_pair(cls, data: Data, n: int | None = None) -> "TrialData":
        """The data of one or two arms, or their estimate, in the form that ``Model.favourable`` takes."""
        n = length(data) if n is None else n
        if "effect" in data:
            return cls(n, {}, {"t": data["effect"]})
        return cls(n, {Cell(arm): statistics for arm, statistics in data.items()})

    def of_trials(self, rows: Array) -> "TrialData":
        """The data of some of the trials, which are given in rising order."""
        if len(rows) == self.n:
            return self
        return TrialData(len(rows), select(self.cells, rows), select(self.estimates, rows))

    def pair(self, control: str, arm: str) -> Data:
        """An arm's data as ``"t"``, and those of its controls, if it has any, as ``"c"``."""
        controls = self.cells.get(Cell(control, arm), self.cells.get(Cell(control)))
        treatment = self.cells[Cell(arm)]
        return {"t": treatment} if controls is None else {"c": controls, "t": treatment}

"""A type I target that holds over a range of the control's value.

The search holds the target at a few nulls. The peaks at which its answer then passes the target join those nulls, and
it runs again. This is the exchange method for a problem with infinitely many constraints.
"""

from collections.abc import Sequence

import attrs

from ..engine.result.characteristics import OperatingCharacteristics
from ..evaluate.null_boundary import NullBoundary, feasible_parts
from ..evaluate.null_curve import null_curves
from ..inputs.scenario import Scenario
from ..rules.stopping import StoppingRule
from ..workers.settings import Settings

# Each null slows the search, so a round adds no more than this many from each curve.
_MOST_ADDED = 3
# Where peaks cost too much to find, the range is held at no fewer points than this.
_RANGE_POINTS = 5


@attrs.frozen
class ControlRange:
    """The range, and the user's nulls, whose other settings it takes."""

    low: float
    high: float
    nulls: Sequence[Scenario]

    @classmethod
    def read(cls, control: object, stopping: StoppingRule, nulls: Sequence[Scenario]) -> "ControlRange":
        """Check the range, and keep the part of it that is possible."""
        ranges = [ends for _, ends in feasible_parts(NullBoundary.all_of(stopping, {}), control)]
        return cls(min(low for low, _ in ranges), max(high for _, high in ranges), nulls)

    def covers(self, null: Scenario) -> bool:
        """Whether a null's control value lies in the range."""
        control = null.truth.parameter.get("c")
        return isinstance(control, float) and self.low <= control <= self.high

    def parts(self, stopping: StoppingRule) -> list[tuple[NullBoundary, tuple[float, float]]]:
        """Each null boundary, with the ends of the range on it."""
        boundaries = NullBoundary.through(stopping, self.nulls) or NullBoundary.all_of(stopping, {})
        return list(feasible_parts(boundaries, (self.low, self.high)))

    def spread(self, stopping: StoppingRule) -> list[Scenario]:
        """Global nulls across the range."""
        return [
            boundary.scenario(float(x))
            for boundary, ends in self.parts(stopping)
            for x in boundary.simulated_points(*ends, _RANGE_POINTS)
        ]

    def check(
        self, stopping: StoppingRule, target: float, settings: Settings
    ) -> tuple[OperatingCharacteristics, list[Scenario]]:
        """The worst null in the range, and the highest peaks that pass the target."""
        worst, peaks = [], []
        for curve in null_curves(stopping, (self.low, self.high), self.nulls, settings):
            worst.append(curve.highest())
            passing = [x for x in curve.summits() if curve.found[x].alpha > target]
            peaks += [curve.boundary.scenario(x) for x in passing[:_MOST_ADDED]]
        return max(worst, key=lambda oc: oc.alpha), peaks

"""The trials that stop enrolling at a look, and wait for the outcomes of those who have entered."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ....base.arrays import Array
from ....base.checks import ARMS
from ....contract.trials import Truth
from ....rules.staircase.regions import Edges
from ....rules.stopping import StoppingRule
from ....rules.verdicts import EFFICACY, OUTCOME_OF, OUTCOMES, STOP_ENROLMENT, VERDICTS, WAITS
from ...arm_totals import checked_total
from .estimates import LatticeEstimator
from .lattice import Walk
from .masks import Edge, Mask

# With non-binding rules ignored, harm and equivalence do not come before stopping enrolment.
WAITS_IF_IGNORING = VERDICTS & (EFFICACY | STOP_ENROLMENT) == STOP_ENROLMENT


class PendingPatients:
    """One look's further step: from the totals that it sees, to those of all who have entered by it."""

    def __init__(self, stopping: StoppingRule, truth: Truth, look: int, estimator: LatticeEstimator | None) -> None:
        self._estimator = estimator
        self._look, self._discrete = look, stopping.model.require_staircase().discrete
        model, now, entered = stopping.model, stopping.sizes(look), stopping.on_finishing(look).sizes(0)
        #: For each arm: its totals now and at the end, and its steps to each.
        self._distributions = {}
        for arm, seen, final in zip(ARMS, now, entered, strict=True):
            before, after, pending = (
                checked_total(model.plugin, model.require_staircase(), model.design, truth, arm, size)
                for size in (seen, final, final - seen)
            )
            self._distributions[arm] = [before, after], [before, pending]
        # With nothing pending, a predictive rule is the final rule itself, and a cut must not be applied twice.
        self._settled = now == entered and any(item.is_predictive for item in stopping.rules.stop_enrolment[look])

    def pending(self, arm: str) -> Any:
        """The distribution of an arm's total over its pending patients."""
        return self._distributions[arm][1][1]

    def outcomes(
        self,
        stopping: StoppingRule,
        walks: Mapping[str, Walk],
        tail: float,
        edge: Edge,
        mask: Mask,
        masses: Sequence[Array],
        estimates: Array,
    ) -> list[Array]:
        """For the mass as run, and any that ignores non-binding rules: how the trials that wait here end.

        Any estimates of the first are added to ``estimates``.
        """
        stopping = stopping.on_finishing(self._look)
        steps = {
            arm: Walk.of_counts(*parts, tail) if self._discrete else Walk.of_gaussians(*parts, tail, walks[arm].spacing)
            for arm, parts in self._distributions.items()
        }
        steps["t"] = steps["t"] if stopping.model.sign > 0 else steps["t"].mirrored()
        unit_c, unit_t = (
            1.0 if self._discrete else steps[arm].spacing / (size or 1)
            for arm, size in zip(ARMS, stopping.sizes(0), strict=True)
        )
        rows, columns = steps["c"].windows[1], steps["t"].windows[1]
        edges = stopping.edges({0: np.array(rows) * unit_c}, windows=[columns])[0]
        final = Mask(Edges(edges.positions / unit_t - columns.start, edges.verdicts), len(columns), edge)
        found: list[Array] = []
        for mass, waits in zip(masses, (WAITS, WAITS_IF_IGNORING), strict=False):
            waiting = mass.copy()
            mask.remove(waiting, ~waits)
            complete = steps["t"].advance(steps["c"].advance(waiting, 1), 1)
            if self._estimator and not found:
                statistics = np.array(rows) * unit_c, np.array(columns) * unit_t
                sums: tuple[Mask, Array, Array] = (
                    (mask, mass, waits) if self._settled else (final, complete, VERDICTS >= 0)
                )
                estimates += self._estimator.sums(*sums, stopping.sizes(0), statistics)
            if self._settled:
                found.append(np.bincount([0], [waiting.sum()], len(OUTCOMES)))
            else:
                found.append(np.bincount(OUTCOME_OF, final.remove(complete, VERDICTS >= 0)))
        return found

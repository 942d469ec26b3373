"""Following a block of trials through their looks, and counting how they end."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Array
from ..contract.compilation import kernel
from ..inputs.conditions import Rules
from ..models.data import Data, select
from ..rules.verdicts import EFFICACY, EQUIVALENCE, FUTILITY, HARM, OUTCOME_OF
from .estimates import Estimator
from .tally import (
    COLUMNS,
    CROSSED,
    ESTIMATES,
    EXHAUSTED,
    FAILED,
    FAILURES,
    FALSE_SUCCESS,
    HELD,
    OVERLAPPED,
    SIZED,
    SUCCEEDED,
    SUMS,
    BlockResult,
)


class Finishing(NamedTuple):
    """The trials that stop enrolling at a look: as run, and with non-binding rules ignored.

    ``results`` are the verdicts of their final analyses, and ``at_stop`` the quantities with which each trial would
    end.
    """

    as_run: Array
    ignoring: Array
    results: Array
    at_stop: Mapping[str, Array]


class Scorer:
    """The progress of one block. Both direct and cached evaluation count through it, so they agree bit for bit."""

    def __init__(self, rules: Rules, n: int, keep_trials: bool, is_null: Array | None = None) -> None:
        self._is_null = is_null  # under a design prior, the trials in which a success would be false
        self._binding, self._n_looks = rules.binding, len(rules.efficacy)
        self._has_more_rules = any(rules.harm) or any(rules.equivalence)
        #: The trials whose verdicts still matter. Unless futility binds, that includes those it has stopped.
        self.live = np.ones(n, bool)
        self._running, self._stopped = np.ones(n, bool), np.empty(n, bool)
        self._n_running = n
        kept: dict[str, Array] = (
            {"look": np.zeros(n, np.int16), "outcome": np.zeros(n, np.uint8)} if keep_trials else {}
        )
        self.result = BlockResult(np.zeros((self._n_looks, COLUMNS)), kept)

    @property
    def has_live_trials(self) -> bool:
        """Whether any trial's verdict still matters."""
        return self._n_running > 0 or bool(self.live.any())

    @property
    def running(self) -> Array:
        """The trials that are still running, as run."""
        return self._running

    def record_finishing(
        self, look: int, verdicts: Array, quantities: Mapping[str, Array], exhausted: Array | None, finishing: Finishing
    ) -> None:
        """The same, where some trials stop enrolling. Those end here, whatever their final analysis says."""
        row, running, live = self.result.tally[look], self._running, self.live
        succeeds = (
            np.where(finishing.as_run if self._binding else finishing.ignoring, finishing.results, verdicts) & EFFICACY
            > 0
        )
        # A final analysis that meets no rule is inconclusive, and must still end the trial.
        unmet = finishing.as_run & (verdicts == 0)
        self.record(look, verdicts | unmet * np.uint8(FUTILITY), finishing.at_stop, exhausted)
        row[FAILURES] = _count_failures(verdicts, self._stopped.view(np.uint8))
        row[CROSSED], row[OVERLAPPED] = np.count_nonzero(live & succeeds), 0
        self.live = self.live & ~finishing.ignoring
        held = running if exhausted is None else running & ~exhausted
        for name, values in quantities.items():
            row[SUMS[name]] = values[held].sum()
        if trials := self.result.trials:
            trials["outcome"][unmet] = OUTCOME_OF[0]

    def estimate(self, look: int, estimator: Estimator | None, data: Data, among: Any = True) -> None:
        """If estimates are wanted, count those of the trials that have just ended."""
        if estimator and len(rows := np.flatnonzero(self._stopped & among)):
            self.result.tally[look, ESTIMATES] += estimator.sums(select(data, rows))

    def record(self, look: int, verdicts: Array, quantities: Mapping[str, Array], exhausted: Array | None) -> None:
        """Apply one look's verdicts."""
        row, last = self.result.tally[look], look == self._n_looks - 1
        running = held = self._running
        if exhausted is not None and last:
            row[EXHAUSTED] = np.count_nonzero(held & exhausted)
        elif exhausted is not None:
            held, verdicts = held & ~exhausted, verdicts * ~exhausted
        row[HELD] = self._n_running if held is running else np.count_nonzero(held)
        self._running, live = np.empty_like(held), np.empty_like(held)
        flags = (array.view(np.uint8) for array in (running, self.live, self._running, live, self._stopped))
        counts = _advance(verdicts, np.uint8(last), np.uint8(self._binding), *flags)
        row[:HELD] = counts
        self._n_running -= counts[SUCCEEDED] + counts[FAILED]
        self.live = live
        if last or self._has_more_rules:
            row[FAILURES] = _count_failures(verdicts, self._stopped.view(np.uint8))
        else:
            row[FAILURES] = 0, 0, row[FAILED]
        if self._is_null is not None:
            row[FALSE_SUCCESS] = np.count_nonzero(self._stopped & self._is_null & (verdicts & EFFICACY > 0))
        row[SIZED] = "size" in quantities
        for name, values in quantities.items():
            row[SUMS[name] : SUMS[name] + 3] = _sums(np.asarray(values, dtype=float), held, self._stopped)
        if trials := self.result.trials:
            trials["look"][self._stopped] = look + 1
            trials["outcome"][self._stopped] = OUTCOME_OF[verdicts[self._stopped]]
            for name, values in quantities.items():
                trials.setdefault(name, np.zeros(len(values)))[self._stopped] = values[self._stopped]


@kernel
def _advance(
    verdicts: Array,
    last: int,
    binding: int,
    running: Array,
    live: Array,
    still_running: Array,
    still_live: Array,
    stopped: Array,
) -> tuple[int, int, int, int]:
    """Efficacy wins over every other rule, and the last look counts every other trial as failed."""
    succeeded = failed = crossed = overlapped = np.uint32(0)
    for i in range(len(verdicts)):
        efficacy, futility = verdicts[i] & 1, (verdicts[i] >> 1) & 1
        fails = (np.uint8(verdicts[i] & (FUTILITY | HARM | EQUIVALENCE) != 0) | last) & (efficacy ^ 1)
        succeeded = np.uint32(succeeded + (running[i] & efficacy))
        failed = np.uint32(failed + (running[i] & fails))
        crossed = np.uint32(crossed + (live[i] & efficacy))
        overlapped = np.uint32(overlapped + (running[i] & efficacy & futility & (last ^ 1)))
        stopped[i] = running[i] & (efficacy | fails)
        still_running[i] = running[i] & ((efficacy | fails) ^ 1)
        still_live[i] = live[i] & ((efficacy | (fails & binding)) ^ 1)
    return int(succeeded), int(failed), int(crossed), int(overlapped)


@kernel
def _count_failures(verdicts: Array, stopped: Array) -> tuple[int, int, int]:
    """The trials that stopped for harm, for equivalence and for futility: by the first of those that holds."""
    harm = equivalence = futility = np.uint32(0)
    for i in range(len(verdicts)):
        verdict = verdicts[i] * stopped[i]
        harm = np.uint32(harm + (verdict & (EFFICACY | HARM) == HARM))
        equivalence = np.uint32(equivalence + (verdict & (EFFICACY | HARM | EQUIVALENCE) == EQUIVALENCE))
        futility = np.uint32(futility + (verdict & (EFFICACY | HARM | EQUIVALENCE | FUTILITY) == FUTILITY))
    return int(harm), int(equivalence), int(futility)


@kernel
def _sums(values: Array, held: Array, stopped: Array) -> tuple[float, float, float]:
    at_look = at_stop = squares = 0.0
    for i in range(len(values)):
        value = values[i] * stopped[i]
        at_look += values[i] * held[i]
        at_stop += value
        squares += value * value
    return at_look, at_stop, squares

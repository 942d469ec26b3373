"""All that the rules, the allocation and the results may ask of a posterior, whatever its model."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from ..base.arrays import Array
from ..inputs.conditions import MARGIN
from .cells import TrialData
from .data import Data

if TYPE_CHECKING:
    from .model import Model

#: Gives distinct numbers by arm and trial. Of two arms that are tied, the one with the higher comes first.
Lots = Callable[[], Array]


class BlockPosterior(ABC):
    """The posterior in each trial of a block. Nothing is computed until it is asked for, and nothing twice.

    Arrays have a column for each trial, and a row for each comparison or, where they say ``among``, for each arm.
    Probabilities that rank the arms are rough, except near the level with which they will be compared, unless the
    posterior is ``precise``.
    """

    #: A rough probability is nearer than this to the truth.
    rough_error = 0.0
    #: Arms whose probabilities of being the best are this near are tied.
    tie = MARGIN

    def __init__(self, model: Model, data: TrialData, precise: bool = False) -> None:
        self.model, self.data, self.n, self.precise = model, data, data.n, precise
        # By threshold: where the probability of benefit is known, and its value there.
        self._benefits: dict[float, tuple[Array, Array]] = {}
        # By direction: the arms among which each trial's probabilities were last computed, and those probabilities.
        self._extremes: dict[int, tuple[Array, Array]] = {}

    def of_trials(self, rows: Array, precise: bool = False) -> BlockPosterior:
        """The posterior in some of the trials."""
        return type(self)(self.model, self.data.of_trials(rows), precise)

    def pair_data(self) -> Data:
        """In a design with one comparison, its data in the form that ``StoppingRule.measure`` takes."""
        return self.model.pair_data(self.data, "t")

    @abstractmethod
    def _benefit(self, comparison: int, rows: Array | None, threshold: float) -> Array:
        """One comparison's probability of benefit, in some trials or in all."""

    @abstractmethod
    def _best(self, rows: Array, among: Array, sign: int, rough: bool) -> Array:
        """In some trials, each arm's probability of having the largest parameter, or for a sign of -1 the smallest."""

    @abstractmethod
    def _all_within(self, rows: Array, among: Array, margin: float, rough: bool, level: float | None) -> Array:
        """In some trials, the probability that the arms all lie within a margin of one another."""

    @abstractmethod
    def moments(self) -> tuple[Array, Array]:
        """The mean and the variance of each arm's parameter."""

    @abstractmethod
    def estimate(self, comparison: int) -> Array:
        """On the link scale: the effect at the arms' posterior means, or else the effect's own posterior mean."""

    def benefit(self, threshold: float, wanted: Array) -> Array:
        """The probability that the effect is on the favourable side of a threshold. Unwanted entries mean nothing."""
        if threshold not in self._benefits and len(wanted) == 1 and wanted.all():
            self._benefits[threshold] = wanted, np.broadcast_to(self._benefit(0, None, threshold), wanted.shape)
        known, found = self._benefits.get(threshold) or (np.zeros_like(wanted), np.zeros(wanted.shape))
        if known is not wanted:
            for comparison, lacking in enumerate(wanted & ~known):
                if len(rows := np.flatnonzero(lacking)):
                    found[comparison, rows] = self._benefit(
                        comparison, None if len(rows) == self.n else rows, threshold
                    )
            self._benefits[threshold] = known | wanted, found
        return found

    def best(self, among: Array, level: float | None = None, worst: bool = False) -> Array:
        """The probability of being the best among some arms, or the worst. It is 0 for the others."""
        sign = -self.model.sign if worst else self.model.sign
        before, found = self._extremes.get(sign, (np.zeros_like(among), np.zeros(among.shape)))
        found, wanted = found.copy(), among.any(axis=0)
        self._fill(found, wanted & (among != before).any(axis=0), among, sign, rough=not self.precise)
        if level is not None and not self.precise:
            gaps = np.where(among, np.abs(found - level), np.inf).min(axis=0)
            self._fill(found, gaps <= self.rough_error, among, sign, rough=False)
        self._extremes[sign] = np.where(wanted, among, before), found
        return found * wanted

    def leaders(self, among: Array, count: int, lots: Lots) -> Array:
        """Up to so many arms that rank highest. Arms that tie for the last places take them by lot."""
        crowded = among & (among.sum(axis=0) > count)
        if not crowded.any():
            return among
        rows = np.flatnonzero(crowded.any(axis=0))
        scores, tie = self._ranking(crowded, rows, count)
        scores = np.where(crowded[:, rows], scores, -np.inf)
        cut = np.sort(scores, axis=0)[-count]
        ahead, kept = scores > cut + tie, among.copy()
        kept[:, rows] = within = scores >= cut - tie
        if (within.sum(axis=0) > count).any():
            claims = np.where(ahead, np.inf, np.where(within, lots()[:, rows], -np.inf))
            kept[:, rows] = claims >= np.sort(claims, axis=0)[-count]
        return kept

    def _ranking(self, among: Array, rows: Array, count: int) -> tuple[Array, Array | float]:
        """In some trials: the scores by which so many arms are chosen, and how near two must be to tie."""
        found = np.where(among, self.best(among), -1)
        ordered = np.sort(found, axis=0)
        close = among.any(axis=0) & (ordered[-count] - ordered[-count - 1] <= 2 * self.rough_error)
        self._fill(found, close, among, self.model.sign, rough=False)
        return found[:, rows], self.tie

    def all_within(self, among: Array, margin: float, level: float) -> Array:
        """For each trial, the probability that some arms all lie within a margin. It is 0 if there are not two."""
        found, rows = np.zeros(self.n), np.flatnonzero(among.sum(axis=0) > 1)
        for rough in (False,) if self.precise else (True, False):
            if len(rows):
                found[rows] = self._all_within(rows, among[:, rows], margin, rough, None if self.precise else level)
                rows = rows[np.abs(found[rows] - level) <= self.rough_error]
        return found

    def _fill(self, found: Array, wanted: Array, among: Array, sign: int, rough: bool) -> None:
        if len(rows := np.flatnonzero(wanted)):
            found[:, rows] = self._best(rows, among[:, rows], sign, rough)

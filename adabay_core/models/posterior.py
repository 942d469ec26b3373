"""What a block of trials' data say of each arm. Arrays have a row for each arm and a column for each trial."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.errors import InputError
from ..inputs.adapter import pair_of
from ..inputs.conditions import MARGIN
from ..inputs.design import Design
from ..inputs.prior import Prior
from .arm_posterior import ArmPosterior
from .best.probabilities import ROUGH_ERROR, best_probabilities, within_probability
from .data import Data, select
from .model import Model

#: Gives distinct numbers by arm and trial. Of two arms that are tied, the one with the higher comes first.
Lots = Callable[[], Array]


class ArmModels:
    """A plan's model of each arm, which is that of a two-arm trial beside the first arm."""

    def __init__(self, design: Design, prior: Prior) -> None:
        self.design, self.arms = design, design.trial_arms
        self.pairs = {
            arm: Model(pair_of(design, arm).design, pair_of(design, arm).prior(prior)) for arm in self.arms.names
        }
        self.families = {arm: type(mixture.components[0]) for arm, mixture in prior.arms.items()}
        self.is_on_effect = prior.effect is not None
        self.sign = 1 if design.alternative == "greater" else -1


class Beliefs:
    """``data`` has every arm's statistics, and ``controls`` those of the controls with whom each is compared."""

    def __init__(self, models: ArmModels, data: Data, controls: Data, n: int) -> None:
        self.models, self.data, self._controls, self.n = models, data, controls, n
        self._estimates: dict[str, dict[str, Array]] = {}
        self._favourable: dict[tuple[str, float], Array] = {}
        # By direction: the arms among which each trial's probabilities were last computed, and those probabilities.
        self._extremes: dict[int, tuple[Array, Array]] = {}

    def of_trials(self, rows: Array) -> "Beliefs":
        """The beliefs of some of the trials."""
        return Beliefs(self.models, select(self.data, rows), select(self._controls, rows), len(rows))

    @cached_property
    def posteriors(self) -> list[ArmPosterior]:
        """Each arm's posterior."""
        models = self.models
        if models.is_on_effect:
            raise InputError(
                "The prior is on the effect, so no arm has a posterior of its own. Give a prior for each arm."
            )
        return [
            ArmPosterior(models.families[arm], model.update(models.arms.role(arm), self.data[arm]))
            for arm, model in models.pairs.items()
        ]

    def favourable(self, threshold: float, wanted: Array) -> Array:
        """The probability that an arm's effect against its controls is favourable. It is 0 where unwanted."""
        found = np.zeros(wanted.shape)
        for index, arm in enumerate(self.models.arms.names):
            known = self._favourable.setdefault((arm, threshold), np.full(self.n, np.nan))
            if len(rows := np.flatnonzero(wanted[index] & np.isnan(known))):
                pair = self._pair(arm, wanted[index])
                known[rows] = self.models.pairs[arm].favourable(
                    pair if len(rows) == self.n else select(pair, rows), threshold
                )
            np.copyto(found[index], known, where=wanted[index])
        return found

    def _pair(self, arm: str, wanted: Array) -> Data:
        """An arm's data beside its controls' or, under a prior on the effect, their estimate where it is wanted."""
        pair = {"c": self._controls[arm], "t": self.data[arm]}
        if not self.models.is_on_effect:
            return pair
        known = self._estimates.setdefault(
            arm, {name: np.full(self.n, np.nan) for name in ("estimate", "standard_error")}
        )
        if len(rows := np.flatnonzero(wanted & np.isnan(known["estimate"]))):
            found = self.models.pairs[arm].estimated(pair if len(rows) == self.n else select(pair, rows))["effect"]
            for name, values in known.items():
                values[rows] = found[name]
        return {"effect": known}

    def _effect_means(self, among: Array) -> Array:
        """Under a prior on the effect: the posterior mean of each effect, with its sign set so that more is better."""
        means = np.zeros(among.shape)
        for index, (arm, model) in enumerate(self.models.pairs.items()):
            if len(rows := np.flatnonzero(among[index])):
                means[index, rows] = (
                    model.sign * model.effect_posterior(select(self._pair(arm, among[index]), rows)).mean()
                )
        return means

    def best(self, among: Array, levels: Sequence[float] = (), worst: bool = False) -> Array:
        """The probability of being the best among some arms. It is rough, except where it is near one of the levels."""
        sign = -self.models.sign if worst else self.models.sign
        before, found = self._extremes.get(sign, (np.zeros_like(among), np.zeros(among.shape)))
        found, wanted = found.copy(), among.any(axis=0)
        self._fill(found, wanted & (among != before).any(axis=0), among, sign, rough=True)
        for level in levels:
            self._fill(found, (among & (np.abs(found - level) <= ROUGH_ERROR)).any(axis=0), among, sign, rough=False)
        self._extremes[sign] = np.where(wanted, among, before), found
        return found * wanted

    def precise_best(self, among: Array, worst: bool = False) -> Array:
        """The same to full accuracy, as an analysis prints it."""
        found = np.zeros(among.shape)
        self._fill(found, among.any(axis=0), among, -self.models.sign if worst else self.models.sign, rough=False)
        return found

    def leaders(self, among: Array, count: int, lots: Lots) -> Array:
        """Up to so many arms with the highest probability of being best, or else the most favourable mean effect."""
        crowded = among & (among.sum(axis=0) > count)
        if not crowded.any():
            return among
        rows = np.flatnonzero(crowded.any(axis=0))
        if self.models.is_on_effect:
            scores = self._effect_means(crowded)[:, rows]
            tie = MARGIN * np.abs(scores).max(axis=0)
        else:
            found = np.where(crowded, self.best(crowded), -1)
            ordered = np.sort(found, axis=0)
            close = crowded.any(axis=0) & (ordered[-count] - ordered[-count - 1] <= 2 * ROUGH_ERROR)
            self._fill(found, close, crowded, self.models.sign, rough=False)
            scores, tie = found[:, rows], MARGIN
        scores = np.where(crowded[:, rows], scores, -np.inf)
        # Arms that tie with the last one to be kept take the places that are left by lot.
        cut = np.sort(scores, axis=0)[-count]
        ahead, kept = scores > cut + tie, among.copy()
        kept[:, rows] = within = scores >= cut - tie
        if (within.sum(axis=0) > count).any():
            claims = np.where(ahead, np.inf, np.where(within, lots()[:, rows], -np.inf))
            kept[:, rows] = claims >= np.sort(claims, axis=0)[-count]
        return kept

    def within(self, among: Array, margin: float, level: float | None = None) -> Array:
        """For each trial, the probability that some arms all lie within a margin. Far from any level, it is rough."""
        found, rows = np.zeros(self.n), np.flatnonzero(among.sum(axis=0) > 1)
        for rough in (False,) if level is None else (True, False):
            if len(rows):
                design = self.models.pairs[self.models.arms.names[0]].design
                found[rows] = within_probability(
                    self._chosen(rows), among[:, rows], design, margin, rough=rough, level=level
                )
                rows = rows[np.abs(found[rows] - (level or 0)) <= ROUGH_ERROR]
        return found

    def _fill(self, found: Array, wanted: Any, among: Array, sign: int, rough: bool) -> None:
        if len(rows := np.flatnonzero(wanted)):
            found[:, rows] = best_probabilities(self._chosen(rows), among[:, rows], sign, rough=rough)

    def _chosen(self, rows: Array) -> list[ArmPosterior]:
        return self.posteriors if len(rows) == self.n else [arm.select(rows) for arm in self.posteriors]

"""One arm's next patients, from the plugin's ``simulate_arm`` or else from its distribution of a total."""

from collections.abc import Mapping

import numpy as np
from scipy import special

from ...base.arrays import Array
from ...base.checks import show
from ...contract import registry
from ...contract.distributions import uniforms
from ...contract.trials import Statistics, Truth
from ...inputs.adapter import Pair
from ...inputs.arms import cannot_serve
from ...inputs.prior import Prior
from ..arm_totals import checked_total


class ArmSampler:
    """For the arm of a pair."""

    def __init__(self, pair: Pair, prior: Prior) -> None:
        self._arms, self._design, self._prior, self._arm = (
            pair.whole.trial_arms,
            pair.design,
            pair.prior(prior),
            pair.role,
        )
        self._plugin = registry.get(pair.design.endpoint)
        self._staircase = self._plugin.call("describe_staircase", design=self._design, prior=self._prior)

    def __call__(self, before: Statistics | None, added: Array, truth: Truth, rng: np.random.Generator) -> Statistics:
        """The arm's statistics once each trial has gained ``added`` more units."""
        plugin = self._plugin
        if not plugin.offers("simulate_arm"):
            return self._from_totals(before, added, truth, rng)
        arguments = {"truth": truth, "arm": self._arm, "design": self._design, "prior": self._prior, "rng": rng}
        after = plugin.call("simulate_arm", statistics=before, added=added, **arguments)
        if not isinstance(after, Mapping):
            raise plugin.fault("simulate_arm", f"returned {show(after)}, not an arm's statistics")
        for name, value in after.items():
            plugin.statistic("simulate_arm", value, len(added), repr(name))
        return after

    def _from_totals(
        self, before: Statistics | None, added: Array, truth: Truth, rng: np.random.Generator
    ) -> Statistics:
        """Totals over separate stretches are independent, so the new one is drawn alone, by inversion."""
        staircase = self._staircase
        if staircase is None or np.ndim(truth.parameter[self._arm]):
            when = " with these priors" if staircase is None else " under a design prior"
            raise cannot_serve(self._arms, self._plugin, "simulate_arm", when)
        chances, total = uniforms(rng, len(added)), np.zeros(len(added), np.int64 if staircase.discrete else float)
        for size in np.unique(added[added > 0]).tolist():
            law = checked_total(self._plugin, staircase, self._design, truth, self._arm, size)
            rows = np.flatnonzero(added == size)
            if staircase.discrete:
                total[rows] = law.first + np.searchsorted(np.cumsum(law.probabilities)[:-1], chances[rows])
            else:
                total[rows] = law.mean + law.sd * special.ndtri(chances[rows])
        size, statistic = (before[staircase.size], before[staircase.statistic]) if before else (0, 0)
        if staircase.discrete:
            return {staircase.size: size + added, staircase.statistic: statistic + total}
        average = (size * statistic + total) / np.where(size + added > 0, size + added, 1)
        return {staircase.size: size + added, staircase.statistic: average}

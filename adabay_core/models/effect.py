"""The analysis under a prior on the effect: a normal likelihood, around an estimate with its standard error.

This is the approach of Spiegelhalter, Freedman and Parmar (1994). Estimates and priors are on the link scale.
"""

from typing import Any, NamedTuple, cast

import attrs
import numpy as np
from scipy import special

from ..base.arrays import Array
from ..base.checks import ARMS, show
from ..base.errors import InputError
from ..contract import registry
from ..contract.estimates import Estimate
from ..inputs.conditions import MARGIN
from ..inputs.design import Design
from ..priors.mixture import Mixture
from .cells import TrialData
from .data import Data, length, select
from .model import Model
from .posterior import BlockPosterior

_NO_ARM_POSTERIORS = "The prior is on the effect, so no arm has a posterior of its own. Give a prior for each arm."


class Normals(NamedTuple):
    """A normal mixture in each trial, with a row for each component and a column for each trial."""

    weights: Array
    means: Array
    sds: Array

    def tail(self, x: Any, upper: bool) -> Array:
        """The probability above ``x``, or below it."""
        z = (self.means - x) / self.sds
        return np.clip((self.weights * special.ndtr(z if upper else -z)).sum(axis=0), 0, 1)

    def mean(self) -> Array:
        """The mean."""
        return (self.weights * self.means).sum(axis=0)


def effect_posterior(prior: Mixture, estimate: Array, standard_error: Array) -> Normals:
    """Shrink the estimate towards each component, and reweight that by how well it predicted the estimate."""
    parts: list[tuple[float, Any]] = [part for part in zip(prior.weights, prior.components, strict=True) if part[0] > 0]
    weights, means, sds = np.array([(weight, part.mean, part.sd) for weight, part in parts]).T[:, :, None]
    with np.errstate(over="ignore"):
        gain = (sds / standard_error) ** 2  # the data's precision over the prior's, which is 0 with no information
    if np.isinf(gain).any():
        return _from_spreads(weights, means, sds, estimate, standard_error)
    share = gain / (1 + gain)
    if len(parts) > 1:
        logs = np.log(weights) - (np.log1p(gain) + ((estimate - means) / sds) ** 2 * share) / 2
        weights = np.exp(logs - logs.max(axis=0))
    return Normals(weights / weights.sum(axis=0), means / (1 + gain) + estimate * share, sds / np.sqrt(1 + gain))


def _from_spreads(weights: Array, means: Array, sds: Array, estimate: Array, standard_error: Array) -> Normals:
    """The same where a ratio of precisions overflows, from the spread of the estimate under each component."""
    known = np.isfinite(standard_error)
    spreads = np.hypot(sds, np.where(known, standard_error, 0))
    logs = np.log(weights) - np.where(known, np.log(spreads) + ((estimate - means) / spreads) ** 2 / 2, 0)
    weights, share = np.exp(logs - logs.max(axis=0)), known * (sds / spreads) ** 2
    after = np.where(known, standard_error, spreads) * (sds / spreads)
    return Normals(weights / weights.sum(axis=0), means * (1 - share) + estimate * share, after)


class EffectModel(Model):
    """Each treatment arm is compared with its controls alone. The methods that take ``Data`` serve two arms."""

    families = "effect"

    def fit(self, data: TrialData, rng: np.random.Generator | None = None) -> "EffectPosteriors":
        """Each effect's posterior."""
        return EffectPosteriors(self, data)

    def estimated(self, data: Data) -> Data:
        """The data as their estimate, its standard error and their size. Data that have this form stay as they are."""
        if "effect" in data:
            return data
        n, field = length(data), self.design.description.schedule.field
        found = estimate_of(self.design, {arm: data[arm] for arm in ARMS}, n)
        size = sum(data[arm][field] for arm in ARMS) if field else np.nan
        columns = {"estimate": found.estimate, "standard_error": found.standard_error, "size": size}
        return {"effect": {name: np.broadcast_to(np.asarray(value, dtype=float), n) for name, value in columns.items()}}

    def effect_posterior(self, data: Data) -> Normals:
        """The posterior of the effect, on its link scale."""
        found = self.estimated(data)["effect"]
        return effect_posterior(cast(Mixture, self.prior.effect), found["estimate"], found["standard_error"])

    def favourable(self, data: Data, threshold: float) -> Array:
        """The posterior probability that the effect is on the treatment's side of a threshold."""
        return self.effect_posterior(data).tail(self.design.scale.link(threshold), self.sign > 0)


class EffectPosteriors(BlockPosterior):
    """Independent posteriors, one for each treatment arm's effect."""

    model: EffectModel

    def __init__(self, model: Model, data: TrialData, precise: bool = False) -> None:
        super().__init__(model, data, precise)
        self._estimates = dict(data.estimates)

    def estimated(self, comparison: int, rows: Array | None = None) -> Data:
        """One comparison's estimate in some trials, or in all. Its regression is fitted once in each."""
        arm = self.model.design.trial_arms.treatments[comparison]
        if arm not in self._estimates and rows is None:
            self._estimates[arm] = self.model.against(arm).estimated(self.model.pair_data(self.data, arm))["effect"]
        if arm not in self._estimates:
            self._estimates[arm] = {name: np.full(self.n, np.nan) for name in ("estimate", "standard_error", "size")}
        known, wanted = self._estimates[arm], np.arange(self.n) if rows is None else rows
        if np.isnan(known["estimate"]).any() and len(lacking := wanted[np.isnan(known["estimate"][wanted])]):
            found = self.model.against(arm).estimated(select(self.model.pair_data(self.data, arm), lacking))["effect"]
            for name, values in known.items():
                values[lacking] = found[name]
        return {"effect": known} if rows is None else select({"effect": known}, rows)

    def pair_data(self) -> Data:
        """The one comparison's estimate."""
        return self.estimated(0)

    def _benefit(self, comparison: int, rows: Array | None, threshold: float) -> Array:
        return self.model.favourable(self.estimated(comparison, rows), threshold)

    def _best(self, rows: Array, among: Array, sign: int, rough: bool) -> Array:
        raise InputError(_NO_ARM_POSTERIORS)

    def _all_within(self, rows: Array, among: Array, margin: float, rough: bool, level: float | None) -> Array:
        raise InputError(_NO_ARM_POSTERIORS)

    def _ranking(self, among: Array, rows: Array, count: int) -> tuple[Array, Array | float]:
        """The arms are ranked by the posterior means of their effects."""
        means = np.zeros(among.shape)
        for comparison, wanted in enumerate(among[1:]):
            if len(trials := np.flatnonzero(wanted)):
                found = self.model.effect_posterior(self.estimated(comparison, trials))
                means[1 + comparison, trials] = self.model.sign * found.mean()
        return means[:, rows], MARGIN * np.abs(means[:, rows]).max(axis=0)

    def moments(self) -> tuple[Array, Array]:
        """No arm has any."""
        raise InputError(_NO_ARM_POSTERIORS)

    def estimate(self, comparison: int) -> Array:
        """The effect's posterior mean, on its link scale."""
        return self.model.effect_posterior(self.estimated(comparison)).mean()


def estimate_of(design: Design, statistics: Data, n: int) -> Estimate:
    """The plugin's estimate for ``n`` trials, checked. With no information, it is 0."""
    plugin, hook = registry.get(design.endpoint), "estimate_effect"
    found = plugin.call(hook, statistics=statistics, design=design)
    if not isinstance(found, Estimate):
        raise plugin.fault(hook, f"returned {show(found)}, not an Estimate")
    unknown = np.equal(found.standard_error, np.inf)
    errors = plugin.numbers(hook, np.where(unknown, 1, found.standard_error), n, "the standard error")
    if errors.min() <= 0:
        raise plugin.fault(hook, "returned a standard error that is not above 0")
    if np.shape(found.estimate) not in ((), (n,)):
        raise plugin.fault(hook, f"returned an estimate of shape {np.shape(found.estimate)} for {n} trials")
    return attrs.evolve(found, estimate=plugin.numbers(hook, np.where(unknown, 0, found.estimate), n, "the estimate"))

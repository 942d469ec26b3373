"""Independent conjugate priors on the arms. Mixture weights are handled here, and only here."""

import functools
import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.checks import show
from ..contract.family import parameter_names, parameters, tail_of
from ..contract.trials import Parameters, Statistics
from .arm_posterior import ArmPosterior, Components
from .best.probabilities import ROUGH_ERROR, best_probabilities, moments, within_probability
from .cells import Cell, TrialData
from .data import Data, length, per_distinct_state, select
from .model import Model
from .posterior import BlockPosterior

# Skipping every pair of components below this weight changes a tail by less than 1e-12.
_NEGLIGIBLE_WEIGHT = 4e-16
# Bounds the time in one kernel call, during which Ctrl-C cannot be noticed.
_CHUNK = 32_768


class ConjugateModel(Model):
    """Each arm has a conjugate mixture of its own. The methods that take ``Data`` serve one arm or two."""

    @property
    def families(self) -> str:
        """The priors' families, in words."""
        return " and ".join(dict.fromkeys(mixture.family for mixture in self.prior.arms.values()))

    def fit(self, data: TrialData, rng: np.random.Generator | None = None) -> "ArmPosteriors":
        """Each arm's posterior."""
        return ArmPosteriors(self, data)

    def update(self, arm: str, statistics: Statistics) -> Components:
        """Update each component, and reweight it by its marginal likelihood."""
        prior, n = self.prior.arms[arm], length({arm: statistics}) if statistics else 1
        kept = [(weight, part) for weight, part in zip(prior.weights, prior.components, strict=True) if weight > 0]
        if arm not in self.design.trial_arms.names:
            return [(weight, parameters(component)) for weight, component in kept]  # an external control has no data
        updated, logs = [], []
        for weight, component in kept:
            arguments = {"component": component, "statistics": statistics, "design": self.design, "arm": arm}
            values = self.plugin.call("conjugate_update", **arguments)
            names = parameter_names(type(component))
            if not isinstance(values, Mapping) or set(values) != set(names):
                what = f"returned {show(values)}, not a dict of {', '.join(names)}"
                raise self.plugin.fault("conjugate_update", what)
            updated.append({name: self.plugin.numbers("conjugate_update", values[name], n) for name in names})
            if len(kept) > 1:
                evidence = self.plugin.call("marginal_likelihood", **arguments)
                logs.append(math.log(weight) + self.plugin.numbers("marginal_likelihood", evidence, n))
        if len(kept) == 1:
            return [(1.0, updated[0])]
        stacked = np.array(np.broadcast_arrays(*logs))
        weights = np.exp(stacked - stacked.max(axis=0))
        return list(zip(weights / weights.sum(axis=0), updated, strict=True))

    def with_control(self, data: Data) -> Data:
        """Data as a staircase needs them. A single arm's control has no patients."""
        if "c" in data:
            return data
        staircase = self.require_staircase()
        return {"c": {staircase.size: 0, staircase.statistic: np.zeros_like(data["t"][staircase.statistic])}, **data}

    def favourable(self, data: Data, threshold: float) -> Array:
        """The posterior probability that the effect is on the treatment's side of a threshold."""
        return per_distinct_state(data, lambda states: self.tail(states, threshold, self.sign > 0))

    def tail(self, data: Data, threshold: float, upper: bool) -> Array:
        """P(effect > threshold) if ``upper``, else P(effect < threshold), in each trial."""
        n, allowed = length(data), self.design.scale.range
        if not allowed.low < threshold < allowed.high:  # as a true effect can be, though no criterion's can
            return np.full(n, float(upper == (threshold <= allowed.low)))
        if n > _CHUNK:
            chunks = (select(data, slice(start, start + _CHUNK)) for start in range(0, n, _CHUNK))
            return np.concatenate([self.tail(chunk, threshold, upper) for chunk in chunks])
        return self.mixture_tail(
            {arm: self.update(arm, data.get(arm, {})) for arm in self.prior.arms}, threshold, upper, n
        )

    def mixture_tail(self, arms: Mapping[str, Components], threshold: float, upper: bool, n: int) -> Array:
        """The weighted sum of the tails of every choice of one component from each arm."""
        total = np.zeros(n)
        for choice in itertools.product(*arms.values()):
            weight: Any = math.prod(part[0] for part in choice)
            posteriors = {arm: part[1] for arm, part in zip(arms, choice, strict=True)}
            if np.min(weight) > _NEGLIGIBLE_WEIGHT:
                total += weight * self._component_tail(posteriors, threshold, upper, n)
            elif len(rows := np.flatnonzero(np.broadcast_to(weight > _NEGLIGIBLE_WEIGHT, n))):
                total[rows] += weight[rows] * self._component_tail(
                    select(posteriors, rows), threshold, upper, len(rows)
                )
        return np.clip(total, 0, 1, out=total)

    def _component_tail(self, posteriors: Data, threshold: float, upper: bool, n: int) -> Array:
        if self.design.trial_arms.goal is not None:
            return self._tail_against_goal(posteriors["t"], self.design.trial_arms.goal, threshold, upper)
        posteriors = (
            {arm: {name: np.broadcast_to(x, n) for name, x in values.items()} for arm, values in posteriors.items()}
            if self.design.trial_arms.is_single
            else posteriors
        )
        arguments = {"posteriors": posteriors, "threshold": threshold, "upper": upper, "design": self.design}
        tail = self.plugin.numbers("tail_probability", self.plugin.call("tail_probability", **arguments), n)
        if tail.size != n and length(posteriors) == n:
            raise self.plugin.fault("tail_probability", f"returned shape {tail.shape} for {n} trials")
        if tail.min() < -1e-9 or tail.max() > 1 + 1e-9:
            raise self.plugin.fault("tail_probability", "returned a value outside 0 to 1")
        return tail

    def _tail_against_goal(self, posterior: Parameters, goal: float, threshold: float, upper: bool) -> Array:
        """The effect passes a threshold where the parameter passes the value that has that effect on the goal."""
        scale, parameter = self.design.scale, self.design.description.parameter
        lower, higher = (scale.effect(goal, parameter.unlink(parameter.link(goal) + x), self.design) for x in (-1, 1))
        with np.errstate(all="ignore"):
            value = float(
                np.clip(scale.treatment(goal, threshold, self.design), parameter.range.low, parameter.range.high)
            )
        return tail_of(type(self.prior.arms["t"].components[0]), posterior, value, upper == (higher > lower))


class ArmPosteriors(BlockPosterior):
    """Independent posteriors, one for each arm."""

    model: ConjugateModel
    rough_error = ROUGH_ERROR

    @functools.cached_property
    def _arms(self) -> list[ArmPosterior]:
        return [self._of_arm(arm, self.data.cells[Cell(arm)]) for arm in self.model.design.trial_arms.names]

    def _of_arm(self, arm: str, statistics: Statistics) -> ArmPosterior:
        model, role = self.model.against(arm), self.model.design.trial_arms.role(arm)
        return ArmPosterior(type(model.prior.arms[role].components[0]), model.update(role, statistics))

    def _chosen(self, rows: Array) -> list[ArmPosterior]:
        return self._arms if len(rows) == self.n else [arm.select(rows) for arm in self._arms]

    def _benefit(self, comparison: int, rows: Array | None, threshold: float) -> Array:
        arm = self.model.design.trial_arms.treatments[comparison]
        pair = self.model.pair_data(self.data, arm)
        return self.model.against(arm).favourable(pair if rows is None else select(pair, rows), threshold)

    def _best(self, rows: Array, among: Array, sign: int, rough: bool) -> Array:
        return best_probabilities(self._chosen(rows), among, sign, rough=rough)

    def _all_within(self, rows: Array, among: Array, margin: float, rough: bool, level: float | None) -> Array:
        design = self.model.against(self.model.design.trial_arms.names[0]).design
        return within_probability(self._chosen(rows), among, design, margin, rough=rough, level=level)

    def moments(self) -> tuple[Array, Array]:
        """The mean and the variance of each arm's parameter."""
        mean, variance = np.stack([[np.broadcast_to(x, self.n) for x in moments(arm)] for arm in self._arms], axis=1)
        return mean, variance

    def estimate(self, comparison: int) -> Array:
        """The effect at the arms' posterior means, on its link scale."""
        arm = self.model.design.trial_arms.treatments[comparison]
        model, pair = self.model.against(arm), self.model.pair_data(self.data, arm)
        means = {
            role: moments(ArmPosterior(type(prior.components[0]), model.update(role, pair.get(role, {}))))[0]
            for role, prior in model.prior.arms.items()
        }
        design = model.design
        effect = design.scale.effect(means.get("c", design.trial_arms.goal), means["t"], design)
        return np.broadcast_to(design.scale.link(effect), self.n)

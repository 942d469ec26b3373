"""Posterior tail probabilities for many trials at once. Mixture weights are handled here, and only here."""

import functools
import itertools
import math
from collections.abc import Mapping
from typing import Any, cast

import attrs
import numpy as np

from ..base.arrays import Array
from ..base.checks import ARMS, show
from ..contract import registry
from ..contract.endpoint import Staircase
from ..contract.estimates import Estimate
from ..contract.family import parameter_names, parameters, tail_of
from ..contract.trials import Parameters, Statistics
from ..inputs.adapter import pair_of
from ..inputs.design import Design
from ..inputs.prior import Prior
from ..priors.mixture import Mixture
from ..rules.effect_prediction import Normals, effect_posterior
from .data import Data, length, per_distinct_state, select

#: An arm's posterior in each trial: the weight and parameters of every component.
Components = list[tuple[Any, Parameters]]

# Skipping every pair of components below this weight changes a tail by less than 1e-12.
_NEGLIGIBLE_WEIGHT = 4e-16
# Bounds the time in one kernel call, during which Ctrl-C cannot be noticed.
_CHUNK = 32_768


class Model:
    """A design's endpoint, scale and prior."""

    def __init__(self, design: Design, prior: Prior) -> None:
        self.design, self.prior = design, prior
        #: +1 if a larger effect favours the treatment, else -1.
        self.sign = 1 if design.alternative == "greater" else -1

    @property
    def plugin(self) -> registry.Plugin:
        """The plugin that owns the endpoint."""
        return registry.get(self.design.endpoint)

    @functools.cached_property
    def staircase(self) -> Staircase | None:
        """The plugin's declaration that rules are staircases, if it makes one."""
        if not self.design.trial_arms.have_fixed_sizes:
            return None
        return self.plugin.call("describe_staircase", design=self.design, prior=pair_of(self.design).prior(self.prior))

    @functools.cached_property
    def predicts_itself(self) -> bool:
        """Whether the plugin gives predictive probabilities, in place of the core's own sums."""
        return bool(self.plugin.call("can_predict", design=self.design, prior=pair_of(self.design).prior(self.prior)))

    def require_staircase(self) -> Staircase:
        """The same, for work that cannot do without it."""
        if self.staircase is None:
            raise self.plugin.fault("describe_staircase", f"declares no staircase for {self.families} priors")
        return self.staircase

    @property
    def families(self) -> str:
        """The priors' families, in words."""
        if self.prior.effect is not None:
            return "effect"
        return " and ".join(dict.fromkeys(mixture.family for mixture in self.prior.arms.values()))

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

    def estimated(self, data: Data) -> Data:
        """Under a prior on the effect: the data as their estimate, standard error, and share of the final size.

        Other data, and those that already have this form, are returned as they are.
        """
        if self.prior.effect is None or "effect" in data:
            return data
        n, field = length(data), self.design.description.schedule.field
        found = estimate_of(self.design, {arm: data[arm] for arm in ARMS}, n)
        size = sum(data[arm][field] for arm in ARMS) if field else np.nan
        columns = {"estimate": found.estimate, "standard_error": found.standard_error, "size": size}
        return {"effect": {name: np.broadcast_to(np.asarray(value, dtype=float), n) for name, value in columns.items()}}

    def effect_posterior(self, data: Data) -> Normals:
        """The posterior of the effect, on its link scale, under a prior on the effect."""
        found = self.estimated(data)["effect"]
        return effect_posterior(cast(Mixture, self.prior.effect), found["estimate"], found["standard_error"])

    def favourable(self, data: Data, threshold: float) -> Array:
        """The posterior probability that the effect is on the treatment's side of a threshold."""
        if self.prior.effect is not None:
            return self.tail(data, threshold, self.sign > 0)
        return per_distinct_state(data, lambda states: self.tail(states, threshold, self.sign > 0))

    def tail(self, data: Data, threshold: float, upper: bool) -> Array:
        """P(effect > threshold) if ``upper``, else P(effect < threshold), in each trial."""
        if self.prior.effect is not None:
            return self.effect_posterior(data).tail(self.design.scale.link(threshold), upper)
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

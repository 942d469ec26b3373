"""What every analysis model offers the engine."""

import functools
from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np

from ..base.arrays import Array
from ..contract import registry
from ..contract.endpoint import Staircase
from ..inputs.adapter import pair_of
from ..inputs.design import Design
from ..inputs.prior import Prior
from .cells import TrialData
from .data import Data
from .posterior import BlockPosterior


class Model(ABC):
    """A design's endpoint, scale and prior. ``fit`` turns the data of a block of trials into their posterior."""

    def __init__(self, design: Design, prior: Prior) -> None:
        self.design, self.prior = design, prior
        #: +1 if a larger effect favours the treatment, else -1.
        self.sign = 1 if design.alternative == "greater" else -1
        self._pairs: dict[str, Any] = {}

    @abstractmethod
    def fit(self, data: TrialData, rng: np.random.Generator | None = None) -> BlockPosterior:
        """The posterior in each trial. A model that draws takes its draws from ``rng``, or else from a fixed seed."""

    @abstractmethod
    def favourable(self, data: Data, threshold: float) -> Array:
        """The same in one step, for one arm or two: the probability that the effect is beyond a threshold."""

    @property
    @abstractmethod
    def families(self) -> str:
        """The kind of prior, in words."""

    def estimated(self, data: Data) -> Data:
        """The data of one arm or two, reduced to what ``favourable`` reads, so that this is done only once."""
        return data

    def against(self, arm: str) -> Self:
        """The model of one arm beside the first."""
        if self.design.trial_arms.have_fixed_sizes:
            return self
        if arm not in self._pairs:
            pair = pair_of(self.design, arm)
            self._pairs[arm] = type(self)(pair.design, pair.prior(self.prior))
        return self._pairs[arm]

    def pair_data(self, data: TrialData, arm: str) -> Data:
        """A treatment arm's data beside those of its controls, or their estimate if that is known."""
        if arm in data.estimates:
            return {"effect": data.estimates[arm]}
        arms = self.design.trial_arms
        return data.pair("c" if arms.is_single else arms.names[0], arm)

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

    @property
    def simulates_predictions(self) -> bool:
        """Whether a predictive probability must be simulated from all of a trial's data, by the plugin or the core."""
        return self.predicts_itself

    @property
    def predictor(self) -> str:
        """What simulates it, to begin a sentence."""
        return f"The {self.design.endpoint} endpoint" if self.predicts_itself else "A joint model"

    def require_staircase(self) -> Staircase:
        """The same, for work that cannot do without it."""
        if self.staircase is None:
            raise self.plugin.fault("describe_staircase", f"declares no staircase for {self.families} priors")
        return self.staircase

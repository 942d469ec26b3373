"""The analysis by a model plugin or a user's function, which sees all the arms at once."""

import functools
from collections.abc import Mapping
from typing import Any, cast

import numpy as np

from ...base.arrays import Array
from ...base.checks import show
from ...contract.model_values import Draws, NormalMixture
from ...inputs.joint import JointPrior
from ..cells import TrialData
from ..data import Data, length, select
from ..model import Model
from .data import model_data
from .draws import DrawnPosteriors
from .mixture import MixturePosteriors
from .posterior import JointPosteriors

#: A joint model gets at most so many trials at once, since it may hold thousands of draws for each.
JOINT_BLOCK_TRIALS = 256
# Outside a simulation, the same data always give the same figures.
_SEED = 0


class JointModel(Model):
    """Its verdicts follow no staircase, and its predictions must be simulated."""

    families = "joint"
    staircase = None
    predicts_itself = False
    simulates_predictions = True

    @property
    def joint(self) -> JointPrior:
        """The model, with its options."""
        return cast(JointPrior, self.prior.joint)

    @functools.cached_property
    def _options(self) -> Mapping[str, Any]:
        return self.joint.settings(self.design)

    def fit(self, data: TrialData, rng: np.random.Generator | None = None) -> JointPosteriors:
        """Call the model, and check what it returns."""
        plugin, rng = self.joint.plugin, rng or np.random.default_rng(_SEED)
        found = plugin.call("fit_joint_model", data=model_data(self.design, data), options=self._options, rng=rng)
        if isinstance(found, Mapping):
            found = Draws(found)
        if not isinstance(found, Draws | NormalMixture):
            raise plugin.fault("fit_joint_model", f"returned {show(found)}, not draws by arm or a NormalMixture")
        if found.of == "effects" and not self.design.trial_arms.has_control:
            raise plugin.fault("fit_joint_model", "returned effects against the control, but the design has none")
        if found.of == "parameters" and not self.design.description.has_parameter:
            raise plugin.fault("fit_joint_model", "returned parameters, but the endpoint has none. Return the effects")
        if isinstance(found, Draws):
            return DrawnPosteriors.checked(self, data, found)
        return MixturePosteriors.checked(self, data, found)

    def favourable(self, data: Data, threshold: float) -> Array:
        """The posterior probability that the one effect is on the treatment's side of a threshold."""
        blocks = (
            select(data, slice(start, start + JOINT_BLOCK_TRIALS))
            for start in range(0, length(data), JOINT_BLOCK_TRIALS)
        )
        posteriors = (self.fit(TrialData.of_pair(block)) for block in blocks)
        return np.concatenate([each.benefit(threshold, np.ones((1, each.n), bool))[0] for each in posteriors])

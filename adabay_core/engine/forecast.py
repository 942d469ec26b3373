"""Where a look's predictive probabilities come from."""

from typing import cast

import numpy as np

from ..base.arrays import Array
from ..contract.trials import State
from ..inputs.measures import Predictive
from ..models.joint.posterior import JointPosteriors
from ..models.posterior import BlockPosterior
from ..rules import nested
from ..rules.decisions import Forecast
from ..rules.stopping import StoppingRule
from .futures import chance_of_success
from .samplers.sampler import InterimData
from .samplers.streams import Streams


def forecast_for(
    stopping: StoppingRule, look: int, posterior: BlockPosterior, interim: InterimData, rows: Array, streams: Streams
) -> Forecast | None:
    """For the posterior of some ``rows`` of a block: a sum or closed form if there is one, or else a simulation."""
    if not stopping.rules.predicts:
        return None

    def summed(measure: Predictive, wanted: Array, level: float) -> Array:
        return stopping.measure(posterior.pair_data(), measure)[None]

    def by_endpoint(measure: Predictive, wanted: Array, level: float) -> Array:
        in_block = np.zeros(interim.data.n, bool)
        in_block[rows] = wanted[0]
        rng = streams.prediction(look, measure.enrolled_only)
        return nested.predict(stopping, cast(State, interim.state), look, measure, in_block, [level], rng)[None, rows]

    def by_futures(measure: Predictive, wanted: Array, level: float) -> Array:
        rng = streams.prediction(look, measure.enrolled_only)
        return chance_of_success(stopping, cast(JointPosteriors, posterior), measure, wanted[0], level, rng)[None]

    if isinstance(posterior, JointPosteriors):
        return Forecast(by_futures, True)
    return Forecast(by_endpoint, True) if stopping.model.predicts_itself else Forecast(summed, False)

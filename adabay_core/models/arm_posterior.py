"""One arm's posterior in each trial of a block."""

from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Array
from ..contract.trials import Parameters

#: An arm's posterior in each trial: the weight and parameters of every component.
Components = list[tuple[Any, Parameters]]


class ArmPosterior(NamedTuple):
    """The family, and the weight and parameters of each component. Each is a number, or has an entry per trial."""

    family: Any
    components: Components

    def select(self, rows: Array) -> "ArmPosterior":
        """The posterior in some of the trials."""

        def chosen(value: Any) -> Any:
            return value[rows] if np.ndim(value) else value

        parts: Components = [
            (chosen(weight), {name: chosen(x) for name, x in values.items()}) for weight, values in self.components
        ]
        return ArmPosterior(self.family, parts)

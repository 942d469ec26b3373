"""An arm's total under a design prior, as a Markov chain on a lattice.

The total is sufficient for the arm's parameter. So, under a conjugate belief, its next step depends on the past only
through the total so far: it is the predictive distribution of the belief's posterior.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, cast

import attrs
import numpy as np
from scipy.special import ndtri

from ....base.arrays import Array
from ....base.errors import InputError
from ....contract.distributions import Counts
from ....contract.trials import Truth
from ....models.arm_posterior import Components
from ....models.conjugate import ConjugateModel
from ....models.model import Model
from ....priors.mixture import Mixture
from ....workers.threads import checkpoint
from ...arm_totals import checked_total
from .recursion import NotExact

# So many totals take their step in one product, which skips the zeros outside the transition's band.
_STRIP = 96
# A normal step is followed for this many standard deviations, which leaves out 1e-15.
_REACH = 8.0


@attrs.frozen(eq=False)
class Chain:
    """Lattice point ``i`` is the total ``way * (i + offset) * spacing``.

    ``model`` has the belief as its prior. With no ``belief``, the arm's parameter is that of ``truth``.
    """

    model: Model
    arm: str
    belief: Mixture | None
    truth: Truth
    way: int = 1
    spacing: float = 1.0
    offset: float = 0.0

    def totals(self, window: range) -> Array:
        """The totals at some lattice points."""
        return self.way * (np.arange(window.start, window.stop) + self.offset) * self.spacing

    def unit(self, size: float) -> float:
        """The change in the arm's statistic from one lattice point to the next."""
        return 1.0 if self.model.require_staircase().discrete else self.spacing / (size or 1)

    def statistics(self, size: float, window: range) -> Array:
        """The arm's statistic at some lattice points."""
        return self.totals(window) / self.spacing * self.unit(size)

    def posterior(self, size: float, statistics: Array) -> Components:
        """The belief after these data, with an entry for each."""
        staircase, n = self.model.require_staircase(), len(statistics)
        components = cast(ConjugateModel, self.model).update(
            self.arm, {staircase.size: size, staircase.statistic: statistics}
        )
        return [
            (np.broadcast_to(weight, n), {name: np.broadcast_to(x, n).astype(float) for name, x in values.items()})
            for weight, values in components
        ]

    def at_truth(self, size: float) -> Any:
        """The distribution of the total over this size, at the parameter of ``truth``."""
        model = self.model
        return checked_total(model.plugin, model.require_staircase(), model.design, self.truth, self.arm, size)

    def _steps(self, size: float, statistics: Array, added: float) -> list[tuple[Array, Any]]:
        """Each component's weight, and its distribution of the total over ``added`` more units."""
        if self.belief is None:
            return [(np.ones(len(statistics)), self.at_truth(added))]
        arguments = {"arm": self.arm, "size": added, "design": self.model.design}
        try:
            return [
                (weight, self.model.plugin.call("predictive_distribution", posterior=values, **arguments))
                for weight, values in self.posterior(size, statistics)
            ]
        except InputError:
            raise NotExact("The design prior is too vague for every possible result to be summed.") from None

    def window(self, size: float, tail: float) -> range:
        """The lattice points that hold all but ``tail`` at each end of the total over this size."""
        if not size:
            return range(1)
        ends = []
        for _, total in self._steps(0, np.zeros(1), size):
            if isinstance(total, Counts):
                first, chances = np.ravel(total.first)[0], total.probabilities.ravel()
                low, high = (np.searchsorted(np.cumsum(chances[::way]), tail) for way in (1, -1))
                ends += [first + low, first + len(chances) - 1 - high]
            else:
                ends += [np.ravel(total.mean + way * ndtri(tail) * total.sd)[0] for way in (1, -1)]
        places = self.way * np.array(ends) / self.spacing - self.offset
        return range(math.floor(places.min()), math.ceil(places.max()) + 1)

    def advance(self, masses: Sequence[Array], sizes: tuple[float, float], old: range, new: range) -> list[Array]:
        """Move the rows of each mass from one size's window to the next one's, and return the transposes."""
        if sizes[0] == sizes[1]:
            return [mass.T.copy() for mass in masses]
        moved = [np.zeros((mass.shape[1], len(new))) for mass in masses]
        for start in range(0, len(old), _STRIP):
            checkpoint()
            rows = slice(start, start + _STRIP)
            for columns, chances in self._transitions(sizes, old[rows], new):
                for mass, out in zip(masses, moved, strict=True):
                    out[:, columns] += mass[rows].T @ chances
        return moved

    def _transitions(self, sizes: tuple[float, float], sources: range, new: range) -> Iterator[tuple[slice, Array]]:
        """For each component: a part of the new window, and the chance of a step from each source to each point."""
        totals = self.totals(sources) if sizes[0] else np.zeros(1)
        statistics = self.statistics(sizes[0], sources) if sizes[0] else totals
        for weight, step in self._steps(sizes[0], statistics, sizes[1] - sizes[0]):
            if isinstance(step, Counts):
                starts, width = np.rint(totals + step.first).astype(np.int64), step.probabilities.shape[-1]
                columns = self._between(starts.min(), starts.max() + width - 1, new)
                growth = np.rint(self.totals(new[columns])).astype(np.int64) - starts[:, None]
                padded = np.pad(np.broadcast_to(step.probabilities, (len(starts), width)), ((0, 0), (1, 1)))
                chances = np.take_along_axis(padded, np.clip(growth + 1, 0, width + 1), axis=1)
            else:
                means, sd = totals + step.mean, np.max(step.sd)
                columns = self._between(means.min() - _REACH * sd, means.max() + _REACH * sd, new)
                z = (self.totals(new[columns]) - means[:, None]) / sd
                chances = np.exp(-z * z / 2) * (self.spacing / (sd * math.sqrt(2 * math.pi)))
            yield columns, weight[:, None] * chances

    def _between(self, low: float, high: float, window: range) -> slice:
        """The part of a window that spans two totals."""
        first, last = sorted(self.way * total / self.spacing - self.offset - window.start for total in (low, high))
        return slice(max(math.floor(first), 0), max(math.ceil(last) + 1, 0))

"""An arm's total as a random walk on a lattice, and the matrix products that advance it."""

import itertools
import math
from collections.abc import Sequence

import attrs
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import ndtri

from ....base.arrays import Array
from ....contract.distributions import Counts, Gaussian

# Products are made in strips, which skips the zeros outside a transition's band and lets Ctrl-C through.
_STRIP = 96
# A normal step that spans more points than this is quicker to take in two halves, by way of a coarse lattice.
_WIDE = 300
# That lattice's spacing, in the step's standard deviations. It leaves a relative error of 1e-13.
_HALFWAY_SPACING = 0.4
# A half step is followed for this many of its standard deviations, which leaves out 1e-15.
_REACH = 8.0


@attrs.frozen(eq=False)
class Walk:
    """One arm's total at each look, in steps of ``spacing``.

    Attributes
    ----------
    windows
        The lattice points that are kept at each look.
    steps
        The distribution of the growth before each look.
    lost
        A bound on the probability that the walk leaves the windows or takes a step that was trimmed.
    normal
        Whether the steps are sampled normal densities.
    """

    spacing: float
    windows: Sequence[range]
    steps: Sequence[Counts]
    lost: float
    normal: bool = False

    @classmethod
    def of_counts(cls, totals: Sequence[Counts], steps: Sequence[Counts], tail: float) -> "Walk":
        """Keep all but ``tail`` at each end of each distribution."""
        kept, moves = (
            [trimmed(distribution, tail) for distribution in distributions] for distributions in (totals, steps)
        )
        windows = [
            range(distribution.first, distribution.first + len(distribution.probabilities)) for distribution in kept
        ]
        return cls(
            1.0,
            windows,
            moves,
            sum(max(1 - distribution.probabilities.sum(), 0) + 2e-15 for distribution in kept + moves),
        )

    @classmethod
    def of_gaussians(cls, totals: Sequence[Gaussian], steps: Sequence[Gaussian], tail: float, spacing: float) -> "Walk":
        """Sample the densities, which makes every sum a trapezoid rule."""
        sampled = []
        for distribution in steps:
            points = gaussian_window(distribution, tail, spacing) if distribution.sd else range(1)
            density = np.exp(-0.5 * ((np.array(points) * spacing - distribution.mean) / (distribution.sd or 1)) ** 2)
            sampled.append(Counts(points.start, density / density.sum()))
        return cls(
            spacing,
            [gaussian_window(distribution, tail, spacing) for distribution in totals],
            sampled,
            4 * tail * len(totals),
            normal=True,
        )

    def mirrored(self) -> "Walk":
        """The walk of minus the total."""
        windows = [range(1 - window.stop, 1 - window.start) for window in self.windows]
        steps = [
            Counts(1 - distribution.first - len(distribution.probabilities), distribution.probabilities[::-1])
            for distribution in self.steps
        ]
        return attrs.evolve(self, windows=windows, steps=steps)

    def is_idle(self, look: int) -> bool:
        """Whether a normal total stays as it is, because this look adds no patient to the arm."""
        return len(self.steps[look].probabilities) == 1

    def advance(self, mass: Array, look: int) -> Array:
        """Move the rows of ``mass`` from the previous look's window to this one's, and return the transpose."""
        old, new, distribution = self.windows[look - 1] if look else range(1), self.windows[look], self.steps[look]
        width = len(distribution.probabilities)
        if self.normal and width > _WIDE:
            sources, targets = (np.arange(window.start, window.stop) for window in (old, new))
            return np.ascontiguousarray(take_normal_step(mass, sources, targets, distribution).T)
        # band[i, j] is the chance of a step from row j of a strip's sources to row i of the strip.
        padded = np.concatenate((np.zeros(_STRIP - 1), distribution.probabilities[::-1], np.zeros(_STRIP - 1)))
        band = np.ascontiguousarray(sliding_window_view(padded, _STRIP - 1 + width)[::-1])
        out = np.zeros((mass.shape[1], len(new)))
        for start in range(0, len(new), _STRIP):
            rows = min(_STRIP, len(new) - start)
            origin = new.start + start - (distribution.first + width - 1) - old.start
            low, high = max(origin, 0), min(origin + rows - 1 + width, len(old))
            if low < high:
                np.matmul(
                    mass[low:high].T, band[:rows, low - origin : high - origin].T, out=out[:, start : start + rows]
                )
        return out


def take_normal_step(mass: Array, sources: Array, targets: Array, step: Counts) -> Array:
    """The density at sorted targets, after rows of mass at sorted sources take a sampled normal step.

    The step is the sum of two with half its variance, and between them a coarse lattice is enough.
    """
    points = step.first + np.arange(len(step.probabilities))
    mean = step.probabilities @ points
    sd = math.sqrt(step.probabilities @ (points - mean) ** 2)
    spacing, half = _HALFWAY_SPACING * sd, sd / math.sqrt(2)
    halfway = np.arange(sources[0] - _REACH * half, sources[-1] + _REACH * half, spacing)
    return _blur(spacing * _blur(mass, sources, halfway, half), halfway, targets - mean, half)


def _blur(mass: Array, sources: Array, targets: Array, sd: float) -> Array:
    out = np.empty((len(targets), mass.shape[1]))
    # Each strip of targets is as wide as the density, so that its products hold few zeros.
    edges = np.searchsorted(targets, np.arange(targets[0], targets[-1], 2 * _REACH * sd))
    for start, stop in itertools.pairwise(np.union1d(edges, [0, len(targets)])):
        low, high = np.searchsorted(sources, [targets[start] - _REACH * sd, targets[stop - 1] + _REACH * sd])
        density = np.exp(-0.5 * ((targets[start:stop, None] - sources[low:high]) / sd) ** 2)
        np.matmul(density / (sd * math.sqrt(2 * math.pi)), mass[low:high], out=out[start:stop])
    return out


def gaussian_window(distribution: Gaussian, tail: float, spacing: float) -> range:
    """The lattice points that hold all but ``tail`` at each end."""
    reach = -ndtri(tail) * distribution.sd
    return range(
        math.floor((distribution.mean - reach) / spacing), math.ceil((distribution.mean + reach) / spacing) + 1
    )


def trimmed(distribution: Counts, tail: float) -> Counts:
    """A distribution without the counts that hold ``tail`` at each end."""
    low, high = (int(np.searchsorted(np.cumsum(distribution.probabilities[::way]), tail)) for way in (1, -1))
    return Counts(distribution.first + low, distribution.probabilities[low : len(distribution.probabilities) - high])

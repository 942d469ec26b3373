"""The predictive probability of final success: of meeting the last look's efficacy rule, if the trial runs on to it.

That rule is a staircase. So with C and T the arms' final statistics, which are independent given the data,

    PP = E P(sign * T > cut(C)).

For counts this is a finite sum. For a normal total it has a closed form if the cut is a straight line, and is
otherwise a trapezoid sum, right to about 1e-8, or to 1e-4 where two criteria cross.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import ndtr

from ..base.arrays import Array
from ..base.checks import ARMS
from ..base.errors import InputError
from ..base.locks import ForkSafeLock
from ..contract.compilation import kernel
from ..contract.distributions import Counts, Gaussian
from ..inputs.adapter import pair_of
from ..inputs.conditions import Condition
from ..models.conjugate import ConjugateModel
from ..models.data import Data, length
from ..models.model import Model
from ..workers.threads import checkpoint
from .staircase.cuts import CutFinder, Request
from .staircase.regions import intersection

# The most probabilities to hold at once, and the most values that one arm's remaining count may take.
_CELLS, _WIDEST = 2_000_000, 1_000_000
_REACH, _SPACING = 7.0, 0.3
# Past this many standard deviations, a normal tail is below 1e-17.
_CERTAIN = 8.5
# Simulation threads share the cuts that a stopping rule has found.
_finding = ForkSafeLock()
SEVERAL_SPANS = (
    "Under this mixture prior, the last look's efficacy interval is met by separate ranges of results, and "
    "predictive_prob needs one range. Use threshold_prob criteria instead."
)


def why_no_prediction(model: Model) -> str | None:
    """The reason that this model has no predictive probability, if there is one."""
    if model.predicts_itself:
        return None
    if model.prior.joint is not None:
        return why_no_futures(model)
    if model.prior.effect is not None:
        description = model.design.description
        has_size = description.schedule.field is not None
        if not has_size and model.plugin.offers("can_predict"):
            return (
                f"under {description.schedule.name}, the {description.name} endpoint needs a model that predicts the "
                f"unseen data, and the design's options ({', '.join(description.design_options)}) state none"
            )
        return None if has_size else f"the {model.design.endpoint} endpoint does not say which data its schedule counts"
    if not model.plugin.offers("predictive_distribution"):
        return f"the {model.design.endpoint} endpoint does not offer it"
    if model.staircase is None:
        return f"the {model.design.endpoint} endpoint does not offer it with {model.families} priors"
    return None


def why_no_futures(model: Model) -> str | None:
    """The same for a joint model, whose trials are run on from draws of the arms' parameters."""
    design, schedule = model.design, model.design.description.schedule
    if schedule.split == "random":
        return f"the {design.endpoint} endpoint imputes unseen data from a model of its own, and not from a joint one"
    if schedule.field is None or not model.plugin.offers("simulate_arm"):
        return f"the plugin {model.plugin.source} lacks the hook simulate_arm, or a field that its schedule counts"
    if (pair := pair_of(design)).gives_only_estimates:
        return f"the design is analysed by {pair.regression.name}, whose other unknowns a joint model does not draw"
    return None


class Predictor:
    """For one plan. An arm that has already passed its final size is taken as complete.

    It gives the chance of passing the lower end of the last look's efficacy region or, if asked, its ``upper`` end.
    """

    def __init__(
        self,
        model: ConjugateModel,
        finder: CutFinder,
        conditions: Sequence[Condition],
        sizes: tuple[float, float],
        upper: bool = False,
    ) -> None:
        self._upper = upper
        staircase = model.require_staircase()
        self._model, self._finder, self._conditions, self._sizes = model, finder, conditions, sizes
        self._size, self._statistic = staircase.size, staircase.statistic
        self._discrete = staircase.discrete

    def __call__(self, data: Data) -> Array:
        """The predictive probability of each trial. They need not be at the same look."""
        n = length(data)
        out = np.empty(n)
        for now, rows in _by_sizes({arm: data[arm][self._size] for arm in ARMS}, n):
            final = {arm: max(size, now[arm]) for arm, size in zip(ARMS, self._sizes, strict=True)}
            seen = {arm: np.broadcast_to(data[arm][self._statistic], n)[rows] for arm in ARMS}
            out[rows] = (self._summed if self._discrete else self._integrated)(seen, now, final)
        return np.clip(out, 0, 1)

    def _cuts(self, controls: Array, final: dict[str, float]) -> Array:
        with _finding:
            requests = [
                Request(condition, final["c"], final["t"], controls.astype(float)) for condition in self._conditions
            ]
            if not any(condition.is_interval for condition in self._conditions):
                return np.max(self._finder.find(requests), axis=0)
            first, *others = intersection([self._finder.region(request) for request in requests])
        if any((lower < upper).any() for lower, upper in others):
            raise InputError(SEVERAL_SPANS)
        return first[self._upper]

    def _distributions(self, arm: str, seen: Array, now: float, final: float) -> list[tuple[Array, Any]]:
        """Each posterior component's weight, and its distribution of the arm's remaining total."""
        n, plugin, distributions = len(seen), self._model.plugin, []
        if final <= now:
            return [
                (np.ones(n), Counts(np.zeros(n, np.int64), np.ones((n, 1))) if self._discrete else Gaussian(0.0, 0.0))
            ]
        for weight, values in self._model.update(arm, {self._size: now, self._statistic: seen}):
            posterior = {name: np.broadcast_to(value, n) for name, value in values.items()}
            arguments = {"posterior": posterior, "arm": arm, "size": final - now, "design": self._model.design}
            distribution = plugin.call("predictive_distribution", **arguments)
            if not isinstance(distribution, Counts if self._discrete else Gaussian):
                raise plugin.fault(
                    "predictive_distribution", f"did not return {'Counts' if self._discrete else 'a Gaussian'}"
                )
            for value in (
                (distribution.first, distribution.probabilities.sum(axis=-1))
                if isinstance(distribution, Counts)
                else (distribution.mean, distribution.sd)
            ):
                plugin.numbers("predictive_distribution", value, n)
            distributions.append((np.broadcast_to(weight, n), distribution))
        return distributions

    def _summed(self, seen: dict[str, Array], now: dict[str, float], final: dict[str, float]) -> Array:
        checkpoint()
        (controls, of_c), (treatments, of_t) = (np.unique(seen[arm], return_inverse=True) for arm in ARMS)
        # The widest distribution is that of the largest count or, if counts have an upper end, of a middling one.
        probes = {"c": controls[[len(controls) // 2, -1]], "t": treatments[[len(treatments) // 2, -1]]}
        if len(controls) + len(treatments) > 16:
            widths = [
                self._distributions(arm, probes[arm], now[arm], final[arm])[0][1].probabilities.shape[-1]
                for arm in ARMS
            ]
            if len(controls) * widths[0] + len(treatments) * widths[1] > _CELLS:
                return self._in_halves(seen, now, final)
        out, sign = np.zeros(len(of_c)), self._model.sign
        tails = []
        for weights, distribution in self._distributions("t", treatments, now["t"], final["t"]):
            # Along y = sign * statistic: the first value, and the chance of each value or more.
            chances, first = distribution.probabilities[:, ::sign], treatments.astype(np.int64) + distribution.first
            first = first if sign > 0 else 1 - first - chances.shape[1]
            tails.append((weights, first, np.cumsum(chances[:, ::-1], axis=1)[:, ::-1].copy()))
        for weights_c, distribution in self._distributions("c", controls, now["c"], final["c"]):
            first_c = controls.astype(np.int64) + distribution.first
            possible = distribution.probabilities.shape[1] - (distribution.probabilities[:, ::-1] > 0).argmax(axis=1)
            low, high = first_c.min(), (first_c + possible - 1).max()
            if high - low > _WIDEST:
                raise InputError(
                    f"predictive_prob would sum over {high - low:,} final counts; the limit is {_WIDEST:,}. Switch it "
                    "off at the earliest looks, or use a less vague prior."
                )
            least = np.floor(np.clip(self._cuts(np.arange(low, high + 1), final), -1e15, 1e15)).astype(np.int64) + 1
            for weights_t, first_t, above in tails:
                chance = _sum_pairs(of_c, of_t, first_c - low, distribution.probabilities, least, first_t, above)
                out += weights_c[of_c] * weights_t[of_t] * chance
        return out

    def _in_halves(self, seen: dict[str, Array], now: dict[str, float], final: dict[str, float]) -> Array:
        out, order = np.empty(len(seen["c"])), np.argsort(seen[max(ARMS, key=lambda arm: np.ptp(seen[arm]))])
        for rows in np.array_split(order, 2):
            out[rows] = self._summed({arm: values[rows] for arm, values in seen.items()}, now, final)
        return out

    def _integrated(self, seen: dict[str, Array], now: dict[str, float], final: dict[str, float]) -> Array:
        ends = {
            arm: [
                (
                    weights,
                    (now[arm] * seen[arm] + distribution.mean) / (final[arm] or 1),
                    float(np.max(distribution.sd)) / (final[arm] or 1),
                )
                for weights, distribution in self._distributions(arm, seen[arm], now[arm], final[arm])
            ]
            for arm in ARMS
        }
        out, sign = np.zeros(len(seen["c"])), self._model.sign
        for weights_c, mean_c, sd_c in ends["c"]:
            rows = np.flatnonzero(weights_c > 1e-15)
            for weights_t, mean_t, sd_t in ends["t"] if len(rows) else ():
                chance = self._beats(mean_c[rows], sd_c, sign * mean_t[rows], sd_t, final)
                out[rows] += (weights_c * weights_t)[rows] * chance
        return out

    def _beats(self, mean_c: Array, sd_c: float, mean_y: Array, sd_y: float, final: dict[str, float]) -> Array:
        """P(Y > cut(C)) for independent normals."""
        checkpoint()
        if sd_c == 0:
            controls, inverse = np.unique(mean_c, return_inverse=True)
            return ndtr((mean_y - self._cuts(controls, final)[inverse]) / max(sd_y, 1e-300))
        # The cut's slope is probed where the priors lie, so that it does not depend on which trials are asked about.
        anchor = float(np.mean(self._distributions("c", np.zeros(1), 0, 1)[0][1].mean))
        unit = 2.0 ** math.floor(math.log2(sd_c))
        probes = unit * (round(anchor / unit) + 16 * np.arange(-8, 9))
        cuts = self._cuts(probes, final)
        if not np.isfinite(cuts).all():
            return np.full(len(mean_c), float(cuts[0] < 0))
        slopes = np.diff(cuts) / (16 * unit)
        mixed = any(np.count_nonzero(prior.weights) > 1 for prior in self._model.prior.arms.values())
        if not mixed and np.ptp(slopes) < 1e-7 * (1 + abs(slopes[0])):
            return ndtr(
                (mean_y - cuts[8] - slopes.mean() * (mean_c - probes[8])) / math.hypot(sd_y, slopes.mean() * sd_c)
            )
        slope = max(np.abs(slopes).max(), 1.0)
        wanted = _SPACING * min(sd_c, max(sd_y / slope, sd_c / 64)) / (4 if len(self._conditions) > 1 else 1)
        spacing = 2.0 ** math.floor(math.log2(wanted))
        half, nearest = math.ceil(_REACH * sd_c / spacing), np.round(mean_c / spacing)
        # Only the stretches of the lattice that some trial reaches.
        tiles = np.unique(np.floor(nearest / half))
        points = (half * np.unique(tiles[:, None] + np.arange(-1, 2))[:, None] + np.arange(half)).ravel()
        starts, cuts = np.searchsorted(points, nearest - half), self._cuts(points * spacing, final)
        # With no treated patient to come, the integrand is a step, which must be blurred over the lattice.
        blur = max(sd_y, 0.5 * spacing * slope)
        return _sum_nodes(starts, 2 * half + 1, points * spacing, cuts, mean_c, sd_c, mean_y, blur)


def _by_sizes(sizes: Mapping[str, Any], n: int) -> Iterator[tuple[dict[str, float], Array]]:
    """Each distinct pair of arm sizes, and the trials that have it."""
    control, treatment = (np.broadcast_to(sizes[arm], n) for arm in ARMS)
    for size_c in np.unique(sizes["c"]):
        alike = control == size_c
        for size_t in np.unique(treatment[alike] if np.ndim(sizes["t"]) else sizes["t"]):
            yield {"c": float(size_c), "t": float(size_t)}, np.flatnonzero(alike & (treatment == size_t))


@kernel
def _sum_pairs(
    of_c: Array, of_t: Array, first_c: Array, chances: Array, least: Array, first_t: Array, above: Array
) -> Array:
    """For each trial, the sum over final control counts of their chance, times that of the treatment doing enough."""
    out, width = np.empty(len(of_c)), above.shape[1]
    for i in range(len(out)):
        row, tail, needed = chances[of_c[i]], above[of_t[i]], least[first_c[of_c[i]] :]
        first, total = first_t[of_t[i]], 0.0
        for j in range(min(len(row), len(needed))):
            k = needed[j] - first
            if k < width:
                total += row[j] * tail[np.uint64(max(k, 0))]
        out[i] = total
    return out


@kernel
def _sum_nodes(
    starts: Array, count: int, nodes: Array, cuts: Array, mean_c: Array, sd_c: float, mean_y: Array, sd_y: float
) -> Array:
    """For each trial, the mean of P(Y > cut) over equally spaced nodes, weighted by the control's density."""
    out = np.empty(len(starts))
    for i in range(len(out)):
        z, step = (nodes[starts[i]] - mean_c[i]) / sd_c, (nodes[starts[i] + 1] - nodes[starts[i]]) / sd_c
        # From node to node, the density changes by a ratio that itself changes by a constant factor.
        weight, ratio, factor = 1.0, math.exp(-step * (z + step / 2)), math.exp(-step * step)
        total = mass = 0.0
        for cut in cuts[starts[i] : starts[i] + count]:
            gap = cut - mean_y[i]
            if gap < -_CERTAIN * sd_y:
                total += 2 * weight
            elif gap < _CERTAIN * sd_y:
                total += weight * math.erfc(gap / (sd_y * math.sqrt(2.0)))
            mass += weight
            weight *= ratio
            ratio *= factor
        out[i] = total / (2 * mass)
    return out

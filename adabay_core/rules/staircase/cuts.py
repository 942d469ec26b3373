"""A rule as a staircase: for each value of the control statistic, the cut in the treatment statistic.

Cuts are on the axis y = sign * treatment statistic, along which the evidence grows more favourable.
Efficacy holds above its cut, and harm and futility below theirs. For counts a cut is never a whole number.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from ...base.arrays import Array
from ...base.checks import MAX_SIZE
from ...contract.endpoint import Staircase
from ...inputs.conditions import Condition
from ...inputs.measures import Predictive, Within
from ...models.data import Data
from ...workers.threads import checkpoint, on_threads
from .intervals import spans_above
from .regions import Region, beyond
from .roots import crossings

# Every so many control values are solved first, and the rest start from an interpolation of those.
_COARSE = 24
# The fewest control values that are worth a thread.
_SHARE = 500
_FARTHEST = {"unbounded": 10.0 * MAX_SIZE, "average": 1e100}


@attrs.frozen
class SpanEnd:
    """If the last look's efficacy rule is a span: the predictive probability of passing one of its ends."""

    is_upper: bool


LOWER_END, UPPER_END = SpanEnd(False), SpanEnd(True)


class Request(NamedTuple):
    """The cuts of one condition, at one pair of arm sizes, for some sorted and distinct control statistics."""

    condition: Condition
    size_c: float
    size_t: float
    controls: Array


class CutFinder:
    """Solves requests, all looks together, and remembers the answers.

    ``known`` may be shared between finders of one model. ``context`` is then whatever else the
    predictive probability depends on.
    """

    def __init__(
        self,
        measure: Callable[[Data, Any], Array],
        staircase: Staircase,
        sign: int,
        known: dict[Hashable, tuple[Array, Array]],
        context: Hashable,
    ) -> None:
        self._measure, self._staircase, self._sign = measure, staircase, sign
        self._known, self._context = known, context

    def find(self, requests: Sequence[Request], cores: int = 1) -> list[Array]:
        """The cuts that each request asks for."""
        wanted: dict[Hashable, Request] = {}
        for request in filter(None, map(self._unsolved, requests)):
            twin = wanted.get(self._key(request), request)
            wanted[self._key(request)] = request._replace(controls=np.union1d(twin.controls, request.controls))
        unsolved = list(wanted.values())
        # Only tails of counts are slow enough to repay threads. Requests have distinct keys, so they do not race.
        shares = min(cores, len(unsolved), sum(len(request.controls) for request in unsolved) // _SHARE)
        if shares > 1 and self._staircase.discrete and not any(map(_is_predictive, unsolved)):
            list(on_threads(lambda share: self._solve_all(unsolved[share::shares]), shares, cores))
        else:
            self._solve_all(unsolved)
        answers = [self._known[self._key(request)] for request in requests]
        return [cuts[_positions(at, ask.controls)] for ask, (at, cuts) in zip(requests, answers, strict=True)]

    def _solve_all(self, requests: Sequence[Request]) -> None:
        groups = defaultdict(list)
        for request in requests:
            groups[request.condition.measure].append(request)
        for group in groups.values():
            rough = [item for item in group if self._lacks_guesses(item)]
            self._solve(
                [item._replace(controls=np.union1d(item.controls[::_COARSE], item.controls[-1:])) for item in rough]
            )
            self._solve(list(filter(None, map(self._unsolved, group))))

    def _lacks_guesses(self, request: Request) -> bool:
        """Whether the cuts that are known are too few, or too far away, to start this request from."""
        if (solved := self._known.get(self._key(request))) is None:
            return True
        at, controls = solved[0], request.controls
        between = at[0] <= controls[0] and controls[-1] <= at[-1]
        return len(controls) > _COARSE and (self._staircase.discrete or not between)

    def spans(self, request: Request, near: Any, far: Any) -> Region:
        """Where the measure of ``near``, less that of ``far``, is above the request's level."""
        key, controls = ("spans", self._key(request)), request.controls
        if (unsolved := self._unsolved(request, key)) is not None:
            at, earlier = self._known.get(key, (controls[:0], np.empty((0, 2))))
            rows = [earlier, self._solve_spans(unsolved, near, far)]
            width = max(part.shape[1] for part in rows)
            rows = [np.hstack((part, np.repeat(part[:, -1:], width - part.shape[1], axis=1))) for part in rows]
            at, order = np.unique(np.concatenate((at, unsolved.controls)), return_index=True)
            self._known[key] = at, np.concatenate(rows)[order]
        at, edges = self._known[key]
        edges = edges[_positions(at, controls)].T
        return list(zip(edges[::2], edges[1::2], strict=True))

    def _solve_spans(self, request: Request, near: Any, far: Any) -> Array:
        level, kind = request.condition.level, self._staircase.kind
        bracket = Condition(near, level, True), Condition(far, 1 - level, True)
        start, end = self.find([request._replace(condition=condition) for condition in bracket])

        def pair(y: Array, items: Array) -> tuple[Array, Array]:
            checkpoint()
            data = self.data(request.size_c, request.size_t, request.controls[items], self._sign * y + 0.0)
            return self._measure(data, near), self._measure(data, far)

        top = request.size_t if kind == "bounded" else _FARTHEST[kind]
        low, high = sorted((0 if self._staircase.discrete else -self._sign * top, self._sign * top))
        return spans_above(pair, level, (start, end), (low, high), self._staircase.discrete)

    def region(self, request: Request) -> Region:
        """Where a condition on the effect holds."""
        if isinstance(request.condition.measure, Within):
            return self.spans(request, *request.condition.measure.ends[:: self._sign])
        return beyond(self.find([request])[0], request.condition.above)

    def data(self, size_c: Any, size_t: Any, control: Array, treatment: Array) -> Data:
        """Both arms' statistics, under the plugin's names."""
        size, statistic = self._staircase.size, self._staircase.statistic
        return {"c": {size: size_c, statistic: control}, "t": {size: size_t, statistic: treatment}}

    def _key(self, request: Request) -> Hashable:
        context = self._context if _is_predictive(request) else None
        return request.condition.measure, request.condition.level, request.size_c, request.size_t, context

    def _unsolved(self, request: Request, key: Hashable = None) -> Request | None:
        if (solved := self._known.get(key or self._key(request))) is None:
            return request
        missing = request.controls[solved[0][_positions(solved[0], request.controls)] != request.controls]
        return request._replace(controls=missing) if len(missing) else None

    def _start(self, request: Request) -> tuple[Array, float]:
        """A first guess at the cuts, and a first step."""
        controls, discrete = request.controls, self._staircase.discrete
        at, cuts = self._known.get(self._key(request), (controls[:0], controls[:0]))
        finite = np.isfinite(cuts)
        spread = float(np.ptp(controls)) or abs(float(controls[0])) or 1.0
        if discrete and len(cuts):
            reach = request.size_t if self._staircase.kind == "bounded" else 2 * np.abs(cuts[finite]).max(initial=1)
            low, high = sorted((0, self._sign * reach))
            return np.interp(controls, at, np.clip(cuts, low, high)), 1.0
        if finite.any():
            return np.interp(controls, at[finite], cuts[finite]), spread / 1000
        if discrete:
            equal = controls * (request.size_t / request.size_c) if request.size_c else controls + request.size_t / 4
            return self._sign * equal, float(np.sqrt(equal.mean())) + 1
        return self._sign * controls, spread / 8

    def _solve(self, requests: Sequence[Request]) -> None:
        if not requests:
            return
        counts = [len(request.controls) for request in requests]
        guesses, steps = zip(*map(self._start, requests), strict=True)
        size_c, size_t, level = (
            np.repeat(values, counts)
            for values in zip(*((item.size_c, item.size_t, item.condition.level) for item in requests), strict=True)
        )
        control = np.concatenate([request.controls for request in requests])
        measure, kind = requests[0].condition.measure, self._staircase.kind
        top = size_t.astype(float) if kind == "bounded" else np.full(len(control), _FARTHEST[kind])
        bottom = 0 * top if self._staircase.discrete else -top

        def probability(y: Array, items: Array) -> Array:
            checkpoint()
            treatment = self._sign * y + 0.0  # the addition turns -0.0 into 0.0
            return self._measure(self.data(size_c[items], size_t[items], control[items], treatment), measure)

        bounds = (bottom, top) if self._sign > 0 else (-top, -bottom)
        found = crossings(
            probability, level, np.concatenate(guesses), np.repeat(steps, counts), bounds, self._staircase.discrete
        )
        for request, cuts in zip(requests, np.split(found, np.cumsum(counts)[:-1]), strict=True):
            at, earlier = self._known.get(self._key(request), (cuts[:0], cuts[:0]))
            at, order = np.unique(np.concatenate((at, request.controls)), return_index=True)
            self._known[self._key(request)] = at, np.concatenate((earlier, cuts))[order]


def _is_predictive(request: Request) -> bool:
    return isinstance(request.condition.measure, Predictive | SpanEnd)


def _positions(at: Array, controls: Array) -> Array:
    """The index in ``at`` of each control that is there. For sorted values, interpolation beats a binary search."""
    return np.interp(controls, at, np.arange(len(at), dtype=float)).round().astype(np.intp)

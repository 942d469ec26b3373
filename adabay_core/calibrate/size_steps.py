"""The sizes at which a search may put its looks."""

import bisect
import math
from collections.abc import Collection, Sequence
from fractions import Fraction
from typing import Any

import attrs
import numpy as np
from scipy.special import softmax

from ..base.arrays import Array
from ..base.checks import ARMS, MAX_SIZE
from ..base.errors import InputError
from ..inputs.accrual import as_accrual
from ..inputs.design import Design
from ..inputs.plan import Plan

# No stage is more than e to this power times the last one, or less than its inverse.
_UNEVEN = 2.5
# The relative step of a difference quotient in a look's size.
_NUDGE = 0.04
LookSizes = tuple[Any, ...]


def largest_block(size: float) -> float:
    """Sizes are whole blocks of the allocation ratio only if a block is no larger than this."""
    return max(10, size / 100)


def outruns_accrual(plan: Plan, size: float) -> bool:
    """Whether the accrual cannot deliver a trial of this size."""
    try:
        as_accrual(plan.accrual, plan.design.with_schedule([size]))
    except InputError:
        return True
    return False


def arm_sizes_at(design: Design, size: float) -> tuple[float, ...]:
    """The control's and the treatment's part of a size."""
    if size == 0:
        return 0, 0
    sizes = attrs.evolve(design, schedule=(size,), enrolled=None).arm_sizes
    return tuple(sizes[arm][0] for arm in ARMS)


@attrs.frozen
class SizeSteps:
    """The sizes at which looks may fall: multiples of ``unit``, up to ``most``. If ``fixed``, the last is ``most``."""

    unit: float
    most: float
    fixed: bool

    @classmethod
    def of(cls, plan: Plan, max_size: float | None, fixed: bool, near: float) -> "SizeSteps":
        """For final sizes about ``near``: whole blocks of the allocation ratio, or four significant figures."""
        design, split = plan.design, plan.design.description.schedule.split
        ratio, near = Fraction(design.allocation_ratio).limit_denominator(20), min(near, max_size or math.inf)
        unit: float = 1
        whole = design.description.schedule.whole
        if not whole:
            unit = 10.0 ** (math.floor(math.log10(near)) - 3)
        elif split == "rounded" and not design.trial_arms.is_single:
            unit, coarsest = ratio.numerator + ratio.denominator, largest_block(near)
            if unit > coarsest or not math.isclose(ratio, design.allocation_ratio, rel_tol=2e-3):
                # No small block has this ratio. The arms are rounded as usual, and the unit keeps neither empty.
                unit = math.ceil(1 + max(design.allocation_ratio, 1 / design.allocation_ratio))
        if fixed:
            return cls(unit, design.schedule[-1], True)
        allowed = cls(unit, min(max_size or MAX_SIZE, MAX_SIZE) if whole else (max_size or 100 * near), False)
        if allowed.most < unit * design.n_looks:
            raise InputError(
                f"max_size is {allowed.most:g}, too small for {design.n_looks} looks in steps of {unit:g}."
            )
        return attrs.evolve(allowed, most=allowed._reachable(plan))

    def snap(self, sizes: Sequence[float] | Array) -> LookSizes:
        """The nearest rising schedule."""
        order, top = np.arange(len(sizes)), self.most / self.unit
        top = math.ceil(top - 1e-9) if self.fixed else math.floor(top + 1e-9)
        steps = np.maximum.accumulate(np.maximum(np.round(np.array(sizes) / self.unit) - order, 1))
        steps = np.minimum(steps, top - order[-1]) + order
        snapped = [self._size(int(step)) for step in steps]
        return (*snapped[:-1], self.most if self.fixed else snapped[-1])

    def whole(self, size: float) -> float:
        """The nearest multiple of the unit."""
        return self._size(round(size / self.unit))

    def nudged(self, schedule: LookSizes, look: int, way: int) -> LookSizes:
        """The schedule with one look a little earlier or later, if there is room."""
        sizes = [0, *schedule, math.inf]
        room = abs(sizes[look + 1 + way] - schedule[look])
        if room > 1.5 * self.unit:
            sizes[look + 1] += way * max(min(_NUDGE * schedule[look], room / 3), self.unit)
        moved = self.snap(sizes[1:-1])
        return moved if moved[:look] == schedule[:look] else schedule

    def _size(self, steps: int) -> float:
        return steps * self.unit if isinstance(self.unit, int) else float(f"{steps * self.unit:.12g}")

    def _reachable(self, plan: Plan) -> float:
        """The largest size that the accrual can deliver."""
        steps = range(1, math.floor(self.most / self.unit + 1e-9) + 1)
        return self._size(bisect.bisect_left(steps, True, key=lambda step: outruns_accrual(plan, self._size(step))))


class SizeCoordinates:
    """The sizes as a smooth solver moves them: the log of the final size, and that of each stage over the last.

    Each is there only if it varies. With no ``steps``, none does. The solver starts at the final size ``last``.
    """

    def __init__(
        self, schedule: LookSizes, steps: SizeSteps | None, vary: Collection[str], last: float | None = None
    ) -> None:
        self._schedule = np.array(schedule, dtype=float)
        self.sized, self.timed = (steps is not None and name in vary for name in ("sample_size", "timing"))
        self.start: list[float] = []
        self.bounds: list[tuple[float, float]] = []
        if steps and self.sized:
            self.start.append(math.log((last or schedule[-1]) / schedule[-1]))
            self.bounds.append(
                (math.log(len(schedule) * steps.unit / schedule[-1]), math.log(steps.most / schedule[-1]))
            )
        if self.timed:
            stages = np.diff(schedule, prepend=0)
            self.start += np.log(stages[:-1] / stages[-1]).tolist()
            self.bounds += [(-_UNEVEN, _UNEVEN)] * (len(schedule) - 1)

    def sizes(self, x: Array) -> Array:
        """The sizes at a point."""
        sizes = self._schedule[-1] * softmax([*x[self.sized :], 0]).cumsum() if self.timed else self._schedule
        return sizes * math.exp(x[0]) if self.sized else sizes

    def slopes(self, x: Array) -> Array:
        """Their derivatives, with a column for each coordinate."""
        sizes = self.sizes(x)
        by_stage = (np.tri(len(sizes)) - sizes[:, None] / sizes[-1]) * np.diff(sizes, prepend=0)
        return np.column_stack((sizes, by_stage[:, :-1]))[:, [self.sized] + [self.timed] * (len(sizes) - 1)]

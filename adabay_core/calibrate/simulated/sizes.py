"""The schedules of a search by arm: the template's, scaled."""

import bisect
import math
from fractions import Fraction

import attrs
import numpy as np

from ...base.checks import MAX_SIZE
from ...base.errors import InputError
from ...inputs.accrual import as_accrual
from ...inputs.calendar.timeline import enrolled_at_looks
from ...inputs.plan import Plan
from ...inputs.stages import check_stages, ratios_of
from ..size_steps import LookSizes, SizeSteps, largest_block

# Unless max_size says otherwise, a design may grow to this many times the template's size.
_GROWTH = 50


@attrs.frozen
class Schedules:
    """The final size may run from ``least`` to ``most``, and the looks keep their fractions of it.

    Where arms must close, a trial cannot reach the final size. ``max_size`` limits the size that it can reach.
    """

    plan: Plan
    unit: float
    least: float
    most: float

    @classmethod
    def of(cls, plan: Plan, max_size: float | None) -> "Schedules":
        """The range in which every arm has patients, and the accrual can deliver them."""
        size, unit = plan.design.schedule[-1], _unit(plan, max_size)
        most = max_size or _GROWTH * size
        if max_size and plan.max_size < size:
            most = math.floor(max_size * size / plan.max_size / unit + plan.design.n_looks) * unit
            while most > max_size and cls(plan, unit, 0, most)._reaches(most) > max_size:
                most -= unit
        most = most if plan.design.description.schedule.split == "exact" else min(most, MAX_SIZE)
        steps = range(plan.design.n_looks, math.floor(most / unit + 1e-9) + 1)
        wide, middle = cls(plan, unit, 0, most), bisect.bisect(steps, size / unit)
        first = bisect.bisect_left(steps, True, hi=middle, key=lambda step: wide._is_possible(step * unit))
        end = bisect.bisect_left(steps, True, lo=middle, key=lambda step: not wide._is_possible(step * unit))
        if first >= end:
            raise InputError(
                f"max_size is {max_size or most:g}, too small to give every arm patients at these looks. Raise it."
            )
        return cls(plan, unit, steps[first] * unit, steps[end - 1] * unit)

    def at(self, size: float) -> LookSizes:
        """The schedule whose final size is the first step at or above this."""
        size = math.ceil(min(max(size, self.least), self.most) / self.unit - 1e-9) * self.unit
        template = np.array(self.plan.design.schedule)
        return SizeSteps(self.unit, self.most, False).snap(template / template[-1] * size)

    def _reaches(self, size: float) -> float:
        """The largest size of a trial whose schedule ends at this one."""
        try:
            return attrs.evolve(self.plan, design=self.plan.design.with_schedule(self.at(size))).max_size
        except InputError:
            return 0  # such a schedule is ruled out as impossible

    def _is_possible(self, size: float) -> bool:
        try:
            design = self.plan.design.with_schedule(self.at(size))
            accrual = as_accrual(self.plan.accrual, design)
            if design.description.schedule.split != "random":
                check_stages(design, enrolled_at_looks(design, accrual))
        except InputError:
            return False
        return True


def _unit(plan: Plan, max_size: float | None) -> float:
    """A whole block of the allocation ratios if that is small, one event, or four significant figures of exposure."""
    design, split = plan.design, plan.design.description.schedule.split
    near = min(design.schedule[-1], max_size or math.inf)
    if split != "rounded":
        return 10.0 ** (math.floor(math.log10(near)) - 3) if split == "exact" else 1
    weights = ratios_of(design) / ratios_of(design).min()
    ratios = [Fraction(weight).limit_denominator(20) for weight in weights]
    block = int(sum(ratios) * math.lcm(*(ratio.denominator for ratio in ratios)))
    return block if block <= largest_block(near) else math.ceil(weights.sum() - 1e-9)

"""The time and enrolment of a look in trials that have fallen short of the schedule, each by its own amount."""

import functools

import attrs
import numpy as np

from ...base.arrays import Array
from ..accrual import Accrual
from ..adapter import pair_of
from ..design import Design
from .timeline import expected_entries, followed_flow, timeline

# The calendar is computed at so many sizes, and interpolated between them.
_POINTS = 200
# A callback may give many entries at one time. They are spread over this long, so that they have a rate.
_INSTANT = 1e-9


def calendar_of_looks(design: Design, accrual: Accrual, sizes: Array, finals: Array) -> tuple[Array, Array]:
    """The expected time at which each trial has its size with outcomes, and the number entered by then.

    A trial closes its recruitment at its final size. All three are in the schedule's unit, and leave out dropouts.
    """
    if design.description.schedule.timeline == "flow" and accrual.follow_up:
        return _flow_calendar(design, _with_rates(design, accrual), sizes, np.maximum(finals, sizes))
    known_sizes, times, entered = _dense_calendar(design, accrual)
    pending, room = np.interp(sizes, known_sizes, entered) - sizes, np.maximum(finals - sizes, 0)
    is_poisson = accrual.callback is None and accrual.follow_up > 0
    pending = expected_entries(np.maximum(pending, 0), room) if is_poisson else np.clip(pending, 0, room)
    return np.interp(sizes, known_sizes, times), sizes + pending


def _flow_calendar(design: Design, accrual: Accrual, sizes: Array, finals: Array) -> tuple[Array, Array]:
    """Exposure accrues more slowly once recruitment has closed, so those trials are taken again."""
    times, entered = followed_flow(accrual, sizes, design.schedule[-1])
    has_closed = entered > finals
    for final in np.unique(finals[has_closed]):
        rows = has_closed & (finals == final)
        times[rows], entered[rows] = followed_flow(accrual, sizes[rows], final)
    return times * (sizes > 0), entered * (sizes > 0)


def _with_rates(design: Design, accrual: Accrual) -> Accrual:
    """A callback, as the piecewise rate that has its mean entry times."""
    if accrual.callback is None:
        return accrual
    sizes, times, _ = _dense_calendar(design, attrs.evolve(accrual, follow_up=0.0))
    widths = np.maximum(np.diff(times), _INSTANT)
    rates, breakpoints = tuple(np.diff(sizes) / widths), tuple(widths.cumsum()[:-1])
    return attrs.evolve(accrual, model="piecewise", rate=rates, breakpoints=breakpoints, callback=None)


@functools.lru_cache(maxsize=16)
def _dense_calendar(design: Design, accrual: Accrual) -> tuple[Array, Array, Array]:
    """Sizes from 0 on, the expected time at which each has its outcomes, and the number entered by then."""
    sizes = np.union1d(np.linspace(0, design.schedule[-1], _POINTS)[1:], design.schedule)
    if design.description.schedule.split == "rounded":
        sizes = np.unique(np.ceil(sizes).astype(np.int64))
    dense = attrs.evolve(pair_of(design).design, schedule=tuple(sizes.tolist()))
    planned = timeline(dense, accrual)
    entered = planned["enrolled"].mean * (sizes[-1] / planned["enrolled"].mean[-1])
    return np.append(0, sizes), np.append(0, planned["time"].mean), np.append(0, entered)

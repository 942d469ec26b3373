"""Who enters which arm, and when, as arms close. Arrays have a row for each arm and a column for each trial.

The schedule is a queue of planned places. A place that no open arm can take is passed over, so the trial gets smaller.
Recruitment keeps its pace all the same, and so such a trial is further along the queue at each look than was planned.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Array
from .accrual import Accrual
from .allocation import Blocks
from .calendar.pace import calendar_of_looks
from .calendar.timeline import enrolled_at_looks
from .design import Design
from .stages import Intake, fixed_shares, intakes, planned_open, with_control

#: ``draw(total, shares, key)`` allocates patients by chance. The key tells one use from another.
Draw = Callable[[Array, Array, tuple[int, ...]], Array]


class Arrival(NamedTuple):
    """Patients whose outcomes have come in: the number of their intake, its stage, and how many each arm has."""

    intake: int
    stage: int
    added: Array


class Enrolment:
    """The patients of a block of trials, where the schedule counts patients or exposure.

    ``lots`` break ties between the arms' claims to a patient. Without them nothing is rounded, and without ``draw``
    allocation is by blocks, whatever the design says.
    """

    def __init__(
        self, design: Design, accrual: Accrual | None, n: int, lots: Array | None, draw: Draw | None = None
    ) -> None:
        arms = design.trial_arms
        self._design, self._accrual, self._planned_open = design, accrual, planned_open(design)
        is_whole = design.description.schedule.split == "rounded"
        self._blocks = Blocks(lots, arms.has_control) if lots is not None and is_whole else None
        self._draw = None if arms.allocation.method == "blocks" else draw
        self._planned = enrolled_at_looks(design, accrual)
        self._intakes = intakes(design, self._planned)
        self._places_left: list[Any] = [intake.size for intake in self._intakes]
        self._pending: dict[int, Array] = {}
        #: Each arm's size with outcomes, and with those who are pending too.
        self.sizes = np.zeros((len(arms.names), n), float if self._blocks is None else np.int64)
        self.entered = self.sizes.copy()
        #: The time of the latest look, if there is an accrual and a trial can fall short of the schedule.
        self.time: Array | None = None

    def advance(self, look: int, is_open: Array, shares: Array) -> list[Arrival]:
        """Enrol up to a look, counted from 0, with these treatment arms open. Return the outcomes that it adds."""
        due = [index for index, intake in enumerate(self._intakes) if intake.look == look]
        for index in due:
            self._enter(index, self._places_left[index], look, is_open, shares)
        arrivals = [Arrival(index, self._intakes[index].stage, self._pending.pop(index)) for index in due]
        self.sizes = self.sizes + sum(arrival.added for arrival in arrivals)

        later = range(due[-1] + 1, len(self._intakes))
        if self._accrual is not None and self._design.trial_arms.can_fall_short:
            filled = self._shares_filled(later, look, is_open)
            expected = self._keep_time(self._accrual, look, sum(filled[i] * self._places_left[i] for i in later))
            if self._design.enrolled is None and self._design.trial_arms.are_several:
                self._keep_pace(expected, filled, look, is_open, shares)
                return arrivals
        for index in later:
            if self._intakes[index].stage == look:
                self._enter(index, self._places_left[index], look, is_open, shares)
        return arrivals

    def _keep_time(self, accrual: Accrual, look: int, to_come: Any) -> Array:
        """Set the time of this look, and return how many have entered by then."""
        schedule, size = self._design.schedule, self.sizes.sum(axis=0)
        final = self.entered.sum(axis=0) + to_come
        self.time, entered = calendar_of_looks(self._design, accrual, size, final)
        is_on_plan = np.isclose(size, schedule[look], rtol=1e-9) & np.isclose(final, schedule[-1], rtol=1e-9)
        return np.where(is_on_plan, self._planned[look], entered)

    def _keep_pace(self, expected: Array, filled: dict[int, Array], look: int, is_open: Array, shares: Array) -> None:
        """Go on down the queue until the expected number have entered."""
        room = expected - self.entered.sum(axis=0)
        for index, share in filled.items():
            places = np.clip(room / np.where(share > 0, share, np.inf), 0, self._places_left[index])
            places = places if self._blocks is None else np.round(places)
            room = room - self._places_left[index] * share
            self._enter(index, places, look, is_open, shares)

    def _shares_filled(self, indices: range, look: int, is_open: Array) -> dict[int, Array]:
        """For each of some intakes, the share of its places that will be filled if no more arms close."""
        by_open_arms: dict[bytes, Array] = {}
        found = {}
        for index in indices:
            intake = self._intakes[index]
            if (key := self._planned_open[intake.stage].tobytes()) not in by_open_arms:
                recruiting = self._recruiting(intake, look, is_open)
                shrinks = self._design.trial_arms.on_drop == "shrink"
                by_open_arms[key] = intake.shares @ recruiting if shrinks else recruiting.any(axis=0).astype(float)
            found[index] = by_open_arms[key]
        return found

    def _recruiting(self, intake: Intake, look: int, is_open: Array) -> Array:
        """The arms that take an intake's places. One that has yet to open does so when the queue reaches its own."""
        opens_later = self._design.trial_arms.windows(self._design.n_looks)[0] > look
        return with_control(self._design, (is_open | opens_later[:, None]) & self._planned_open[intake.stage, :, None])

    def _enter(self, index: int, places: Any, look: int, is_open: Array, shares: Array) -> None:
        """Offer some of an intake's places."""
        self._pending.setdefault(index, np.zeros_like(self.sizes))
        if not np.any(places):
            return
        intake = self._intakes[index]
        recruiting = self._recruiting(intake, look, is_open)
        if (self._planned_open[intake.stage] != self._planned_open[look]).any():
            shares = fixed_shares(self._design, recruiting)
        added = self._allocate(intake, places, recruiting, shares, (index,) if intake.stage == look else (index, look))
        self._places_left[index] = self._places_left[index] - places
        self._pending[index], self.entered = self._pending[index] + added, self.entered + added

    def _allocate(self, intake: Intake, places: Any, recruiting: Array, shares: Array, key: tuple[int, ...]) -> Array:
        arms = self._design.trial_arms
        if arms.is_pair and self._draw is None:
            return intake.planned[:, None] * recruiting
        if arms.on_drop == "shrink" and arms.are_several:
            planned = self._in_blocks(places, intake.shares[:, None]) * recruiting
            if self._draw is None:
                return planned
            total = planned.sum(axis=0)
        else:
            total = places * recruiting.any(axis=0)
        if self._draw is None or self._blocks is None:
            return self._in_blocks(total, shares)
        return self._draw(total, shares, key)

    def _in_blocks(self, total: Any, shares: Array) -> Array:
        return total * shares if self._blocks is None else self._blocks.take(total, shares)


def sizes_given_closings(
    design: Design, accrual: Accrual | None, last: Array, lots: Array | None
) -> tuple[Array, Array]:
    """By look, arm and trial: the size with outcomes and the number entered, if each arm's last look is as given.

    Allocation is by blocks. With no lots, these are the arms' quotas.
    """
    arms = design.trial_arms
    first, places = arms.windows(design.n_looks)[0][:, None], np.arange(len(last))[:, None]
    enrolment, found = Enrolment(design, accrual, last.shape[1], lots), []
    for look in range(design.n_looks):
        is_open = (first <= look) & (look <= last) & (places >= arms.has_control)
        enrolment.advance(look, is_open, fixed_shares(design, is_open))
        found.append((enrolment.sizes, enrolment.entered))
    sizes, entered = np.moveaxis(np.array(found), 1, 0)
    return sizes, entered

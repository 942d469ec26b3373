"""The samplers for arms that open, close and change their shares, or whose truth drifts from stage to stage."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, cast

import attrs
import numpy as np

from ...base.arrays import Array
from ...base.errors import InputError
from ...contract import registry
from ...contract.trials import Stage, State, Truth
from ...inputs.adapter import pair_of
from ...inputs.calendar.timeline import timeline
from ...inputs.conditions import NO_PREDICTION
from ...inputs.design import Design
from ...inputs.enrolment import Arrival, Enrolment
from ...inputs.plan import Plan
from ...inputs.stages import with_every_arm
from ...models.cells import Cell, TrialData
from ...rules.allocation import size_field
from ..progress import ArmProgress, Progress
from .arm_sampler import ArmSampler
from .multinomial import draw_arms
from .sampler import InterimData
from .streams import Streams
from .trials import Truths, check_state, quantities


class ChangingArms(ABC):
    """One block of ``n`` trials."""

    def __init__(self, plan: Plan, source: Truths, streams: Streams, n: int) -> None:
        self.n, self.streams, self.truths = n, streams, source.draw_pairs(streams.truth(), n)
        self._plan, self._drift, arms = plan, source.drift, plan.design.trial_arms
        first = arms.windows(plan.design.n_looks)[0] * (arms.has_control and arms.controls == "concurrent")
        # For each arm that has concurrent controls, the stage from which they entered, counted from 0.
        self._cohorts = {arm: stage for arm, stage in zip(arms.names, first.tolist(), strict=True) if stage}

    @abstractmethod
    def advance(self, progress: Progress) -> InterimData:
        """The data of the next look."""

    def finish(self, look: int, waiting: Array, live: Array) -> InterimData:
        """No such trial stops enrolling."""
        raise InputError(NO_PREDICTION)


class PlannedLooks(ChangingArms):
    """For a schedule that counts patients or exposure. The core allocates them, and the plugin draws their outcomes."""

    def __init__(self, plan: Plan, source: Truths, streams: Streams, n: int) -> None:
        super().__init__(plan, source, streams, n)
        design, arms = plan.design, plan.design.trial_arms
        self._enrolment = Enrolment(design, plan.accrual, n, streams.lots(len(arms.names), n, None), self._draw)
        self._samplers = {arm: ArmSampler(pair_of(design, arm), plan.prior) for arm in arms.names}
        # A cohort is an arm, and the stage from which its patients count.
        cohorts = [*((arm, 0) for arm in arms.names), *((arms.names[0], start) for start in self._cohorts.values())]
        self._statistics: dict[tuple[str, int], Any] = dict.fromkeys(cohorts)
        self._sizes = self._enrolment.sizes

    def advance(self, progress: Progress) -> InterimData:
        """Enrol a stage's patients, and observe the outcomes that are due by its look."""
        design, arms = self._plan.design, cast(ArmProgress, progress.arms)
        arrivals = self._enrolment.advance(progress.look, with_every_arm(design, arms.is_open), arms.allocation)
        arrivals = [arrival._replace(added=arrival.added * progress.running) for arrival in arrivals]
        for arrival in arrivals:
            self._observe(arrival)
        names = design.trial_arms.names
        cells = {Cell(arm): self._statistics[arm, 0] for arm in names}
        cells |= {Cell(names[0], arm): self._statistics[names[0], start] for arm, start in self._cohorts.items()}
        return InterimData(TrialData(self.n, cells), self._quantities(), None, self._sizes, arrivals)

    def _draw(self, total: Array, shares: Array, key: tuple[int, ...]) -> Array:
        return draw_arms(total, shares, self.streams.allocation(*key))

    def _observe(self, arrival: Arrival) -> None:
        design, names = self._plan.design, self._plan.design.trial_arms.names
        self._sizes = self._sizes + arrival.added
        for (arm, start), before in self._statistics.items():
            new = arrival.added[names.index(arm)] * (arrival.stage >= start)
            if before is None or new.any():
                # Each cohort of the controls gets the same stream, and so the same patients.
                rng = self.streams.outcomes(arrival.intake, names.index(arm))
                truth = drifted(self.truths[arm], design, self._drift, arrival.stage)
                self._statistics[arm, start] = self._samplers[arm](before, np.ascontiguousarray(new), truth, rng)

    def _quantities(self) -> dict[str, Array]:
        """Nothing, if every trial keeps to the schedule, whose calendar is known."""
        design = self._plan.design
        if not design.trial_arms.can_fall_short:
            return {}
        found, planned = {"size": self._sizes.sum(axis=0)}, timeline(design, self._plan.accrual)
        if "enrolled" in planned:  # which may count dropouts too, or be in patients
            found["enrolled"] = self._enrolment.entered.sum(axis=0) * (
                planned["enrolled"].mean[-1] / design.schedule[-1]
            )
        if self._enrolment.time is not None:
            found["time"] = self._enrolment.time
        return found


class ChanceLooks(ChangingArms):
    """For a schedule that counts events. The plugin allocates each patient, and finds when the look falls."""

    def __init__(self, plan: Plan, source: Truths, streams: Streams, n: int) -> None:
        super().__init__(plan, source, streams, n)
        self._pair = pair_of(plan.design)
        self._state: State | None = None
        self._entered = np.zeros(n)

    def advance(self, progress: Progress) -> InterimData:
        """Simulate up to the next look."""
        plan, look, arms = self._plan, progress.look, self._plan.design.trial_arms
        allocation = cast(ArmProgress, progress.arms).allocation
        # A cohort's name is longer than any arm's, so the two cannot be confused.
        cohorts = {arm: f"{' '.join(arms.names)} {start}" for arm, start in self._cohorts.items()}
        stage = Stage(
            design=self._pair.design,
            prior=self._pair.prior(plan.prior),
            accrual=plan.accrual,
            look=look + 1,
            live=progress.running.copy(),
            truths=self.truths,
            roles={arm: arms.role(arm) for arm in arms.names},
            shares=dict(zip(arms.names, allocation, strict=True)),
            drift=self._drift[look] if self._drift else 0.0,
            cohorts={cohorts[arm]: (arms.names[0], start + 1) for arm, start in self._cohorts.items()},
        )
        plugin = registry.get(plan.design.endpoint)
        self._state = state = plugin.call("simulate_arms", state=self._state, stage=stage, rng=self.streams.stage(look))
        check_state(plugin, "simulate_arms", state, [*arms.names, *stage.cohorts], self.n)
        cells = {Cell(arm): state.statistics[arm] for arm in arms.names}
        sizes = np.array([np.broadcast_to(fields[size_field(plan.design)], self.n) for fields in cells.values()])
        cells |= {Cell(arms.names[0], arm): state.statistics[name] for arm, name in cohorts.items()}
        # Only the plugin knows who joined which arm, so these are the numbers that the shares lead one to expect.
        entered = sizes.sum(axis=0) if state.enrolled is None else state.enrolled
        arrival, self._entered = Arrival(look, look, allocation * (entered - self._entered)), entered
        return InterimData(TrialData(self.n, cells), quantities(state), state.exhausted, sizes, [arrival])


def drifted(truth: Truth, design: Design, drift: Sequence[float], stage: int) -> Truth:
    """The truth for the patients who enter in a stage, counted from 0."""
    if not (drift and drift[stage]):
        return truth
    parameter = design.description.parameter
    with np.errstate(divide="ignore"):  # the end of a range stays where it is
        moved = {
            role: parameter.unlink(parameter.link(np.float64(x)) + drift[stage]) for role, x in truth.parameter.items()
        }
    return attrs.evolve(truth, parameter={role: x if np.ndim(x) else float(x) for role, x in moved.items()})

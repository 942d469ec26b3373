"""A block's patients: who enters each arm, and the statistics that each look sees.

Arrays have a row for each arm and a column for each trial.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from ...base.arrays import Array
from ...contract import registry
from ...contract.trials import Stage, State, Truth
from ...inputs.calendar.timeline import timeline
from ...inputs.enrolment import Arrival, Enrolment
from ...inputs.plan import Plan
from ...models.data import Data
from ...models.posterior import ArmModels
from ...rules.allocation import size_field
from .arm_sampler import ArmSampler
from .multinomial import draw_arms
from .trials import check_state, quantities

# The purposes of a block's random streams.
_ALLOCATION, _OUTCOMES, _LOTS = 1, 2, 3
_BLOCK_LOTS = 0


class Seen(NamedTuple):
    """What a look sees: the statistics of each arm and of its controls, each arm's size, and the trial's figures.

    ``arrivals`` are the patients that are new to it, by the stage in which they entered.
    """

    data: Data
    controls: Data
    sizes: Array
    quantities: Mapping[str, Array]
    arrivals: Sequence[Arrival]
    exhausted: Array | None = None


@attrs.frozen
class Setting:
    """All that is the same for the trials of a block."""

    plan: Plan
    models: ArmModels
    truths: Mapping[str, Truth]
    drift: Sequence[float]
    seed: int
    block: int

    def stream(self, *place: int) -> np.random.Generator:
        """The generator for one purpose. Its draws do not depend on what was drawn for any other."""
        return np.random.Generator(np.random.PCG64(np.random.SeedSequence(self.seed, spawn_key=(self.block, *place))))

    def lots(self, n: int, look: int) -> Array:
        """By arm and trial, uniform draws that break ties: between ranks at a look from 1, or within blocks for 0."""
        return self.stream(_LOTS, look).random((n, len(self.plan.design.trial_arms.names))).T.copy()

    def truth_in_stage(self, arm: str, stage: int) -> Truth:
        """An arm's truth for the patients who enter in a stage, counted from 0."""
        truth, parameter = self.truths[arm], self.plan.design.description.parameter
        if not (self.drift and (drift := self.drift[stage])):
            return truth
        with np.errstate(divide="ignore"):  # the end of a range stays where it is
            moved = {r: parameter.unlink(parameter.link(np.float64(x)) + drift) for r, x in truth.parameter.items()}
        return attrs.evolve(truth, parameter={role: x if np.ndim(x) else float(x) for role, x in moved.items()})

    @property
    def cohort_starts(self) -> dict[str, int]:
        """For each arm, the stage from which the controls with whom it is compared entered, counted from 0."""
        arms = self.plan.design.trial_arms
        first = arms.windows(self.plan.design.n_looks)[0] * (arms.has_control and arms.controls == "concurrent")
        return dict(zip(arms.names, first.tolist(), strict=True))


class PlannedLooks:
    """For a schedule that counts patients or exposure. The core allocates them, and the plugin draws their outcomes."""

    def __init__(self, setting: Setting, n: int) -> None:
        design, arms = setting.plan.design, setting.plan.design.trial_arms
        self._setting = setting
        self._enrolment = Enrolment(design, setting.plan.accrual, n, setting.lots(n, _BLOCK_LOTS), self._draw)
        self._samplers = {
            arm: ArmSampler(pair.design, pair.prior, arms.role(arm), arms) for arm, pair in setting.models.pairs.items()
        }
        # A group is an arm, and the stage from which its patients count.
        groups = [
            *((arm, 0) for arm in arms.names),
            *((arms.names[0], start) for start in setting.cohort_starts.values()),
        ]
        self._groups: dict[tuple[str, int], Any] = dict.fromkeys(groups)
        self._sizes = self._enrolment.sizes

    def advance(self, look: int, is_open: Array, shares: Array, running: Array) -> Seen:
        """Enrol a stage's patients, and observe the outcomes that are due by its look."""
        arrivals = [x._replace(added=x.added * running) for x in self._enrolment.advance(look, is_open, shares)]
        for arrival in arrivals:
            self._observe(arrival)
        names, starts = self._setting.plan.design.trial_arms.names, self._setting.cohort_starts
        data = {arm: self._groups[arm, 0] for arm in names}
        controls = {arm: self._groups[names[0], starts[arm]] for arm in names}
        return Seen(data, controls, self._sizes, self._quantities(), arrivals)

    def _draw(self, total: Array, shares: Array, key: tuple[int, ...]) -> Array:
        return draw_arms(total, shares, self._setting.stream(_ALLOCATION, *key))

    def _observe(self, arrival: Arrival) -> None:
        setting, names = self._setting, self._setting.plan.design.trial_arms.names
        self._sizes = self._sizes + arrival.added
        for (arm, start), before in self._groups.items():
            new = arrival.added[names.index(arm)] * (arrival.stage >= start)
            if before is None or new.any():
                # Each group of the controls gets the same stream, and so the same patients.
                rng = setting.stream(_OUTCOMES, arrival.intake, names.index(arm))
                truth = setting.truth_in_stage(arm, arrival.stage)
                self._groups[arm, start] = self._samplers[arm](before, np.ascontiguousarray(new), truth, rng)

    def _quantities(self) -> dict[str, Array]:
        """Nothing, if every trial keeps to the schedule, whose calendar is known."""
        design, accrual = self._setting.plan.design, self._setting.plan.accrual
        if not design.trial_arms.can_fall_short:
            return {}
        found, planned = {"size": self._sizes.sum(axis=0)}, timeline(design, accrual)
        if "enrolled" in planned:  # which may count dropouts too, or be in patients
            found["enrolled"] = self._enrolment.entered.sum(axis=0) * (
                planned["enrolled"].mean[-1] / design.schedule[-1]
            )
        if self._enrolment.time is not None:
            found["time"] = self._enrolment.time
        return found


class ChanceLooks:
    """For a schedule that counts events. The plugin allocates each patient, and finds when the look falls."""

    def __init__(self, setting: Setting, n: int) -> None:
        self._setting, self._n = setting, n
        self._state: State | None = None
        self._entered = np.zeros(n)

    def advance(self, look: int, is_open: Array, shares: Array, running: Array) -> Seen:
        """Simulate up to the next look."""
        setting, plan, arms = self._setting, self._setting.plan, self._setting.plan.design.trial_arms
        # A cohort's name is longer than any arm's, so the two cannot be confused.
        starts = setting.cohort_starts
        groups = {arm: f"{' '.join(arms.names)} {start}" if start else arms.names[0] for arm, start in starts.items()}
        pair = setting.models.pairs[arms.names[-1]]
        stage = Stage(
            design=pair.design,
            prior=pair.prior,
            accrual=plan.accrual,
            look=look + 1,
            live=running.copy(),
            truths=setting.truths,
            roles={arm: arms.role(arm) for arm in arms.names},
            shares=dict(zip(arms.names, shares, strict=True)),
            drift=setting.drift[look] if setting.drift else 0.0,
            cohorts={groups[arm]: (arms.names[0], start + 1) for arm, start in starts.items() if start},
        )
        plugin = registry.get(plan.design.endpoint)
        self._state = state = plugin.call("simulate_arms", state=self._state, stage=stage, rng=setting.stream(look + 1))
        check_state(plugin, "simulate_arms", state, [*arms.names, *stage.cohorts], self._n)
        data = {arm: state.statistics[arm] for arm in arms.names}
        sizes = np.array([np.broadcast_to(fields[size_field(plan.design)], self._n) for fields in data.values()])
        controls = {arm: state.statistics[groups[arm]] for arm in arms.names}
        # Only the plugin knows who joined which arm, so these are the numbers that the shares lead one to expect.
        entered = sizes.sum(axis=0) if state.enrolled is None else state.enrolled
        arrival, self._entered = Arrival(look, look, shares * (entered - self._entered)), entered
        return Seen(data, controls, sizes, quantities(state), [arrival], state.exhausted)

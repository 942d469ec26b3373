"""The sampler for one arm, or two of fixed size. The endpoint draws all of a stage at once."""

from collections.abc import Mapping
from typing import Any, cast

import attrs

from ...base.arrays import Array
from ...contract import registry
from ...contract.trials import State, Step, Truth
from ...inputs.plan import Plan, with_enrolled_looks
from ...models.cells import TrialData
from ..progress import Progress
from .sampler import InterimData
from .trials import Block, Trials, check_state, quantities


class FixedArms:
    """One block of a run, with the data of each look, and those of all who have entered by it.

    ``is_predicted`` says that the endpoint will be asked to predict from its trials, or to follow them up.
    """

    def __init__(self, trials: Trials, index: int, plan: Plan | None = None, is_predicted: bool = False) -> None:
        self._trials, self._plan, design = trials, plan, trials.design
        self._by_plugin = design.description.schedule.split == "random"
        self._sizes, self.n = design.schedule, len(trials.rows(index))
        # Where sizes are planned, the numbers enrolled are further looks, at which no rule is tested.
        if plan is not None and any(plan.rules.stop_enrolment) and not self._by_plugin:
            wider = with_enrolled_looks(plan)
            trials, self._sizes = attrs.evolve(trials, design=wider), wider.schedule
        self._block = Block(trials, index, self.n, is_predicted)
        self.streams = self._block.streams
        self.truths: Mapping[str, Truth] = {"t": self._block.truth}
        self._states: dict[Any, State] = {}
        self._reached = 0

    def advance(self, progress: Progress) -> InterimData:
        """The data of the next look."""
        size = self._trials.design.schedule[progress.look]
        self._states = {reached: state for reached, state in self._states.items() if reached >= size}
        return self._seen(self._at(size, progress.live))

    def finish(self, look: int, waiting: Array, live: Array) -> InterimData:
        """The final data of the trials that stop enrolling at a look."""
        trials = self._trials
        if not self._by_plugin:
            return self._seen(self._at(cast(Plan, self._plan).enrolled[look], live))
        step = Step(trials.design, trials.seen_prior, trials.accrual, look + 1, waiting.copy())
        state, plugin = self._states[trials.design.schedule[look]], registry.get(trials.design.endpoint)
        final = plugin.call("finish_follow_up", state=state, step=step, truth=self._block.truth)
        check_state(plugin, "finish_follow_up", final, trials.design.trial_arms.names, self.n)
        return self._seen(final)

    def _at(self, size: Any, live: Array) -> State:
        while size not in self._states:
            self._states[self._sizes[self._reached]] = self._block.advance(live)
            self._reached += 1
        return self._states[size]

    def _seen(self, state: State) -> InterimData:
        return InterimData(TrialData.of_pair(state.statistics, self.n), quantities(state), state.exhausted, state=state)

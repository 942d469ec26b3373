"""A search's simulations. They share one seed, and so their random numbers, and none is run twice."""

from collections.abc import Callable, Sequence

import attrs

from ...engine.method import tally_as_run, without_non_binding
from ...engine.needs import Needs
from ...engine.result.from_tally import characteristics
from ...engine.tally import Tally
from ...inputs.plan import Plan
from ...inputs.scenario import Scenario
from ...rules.stopping import StoppingRule
from ...rules.verdicts import OUTCOMES
from ...workers.settings import Settings
from .goals import ALL, ANY


class Runs:
    """The scenarios are the nulls and, last, the alternative.

    Where arms are followed, the error is the family-wise one, and ignoring non-binding rules takes a run of its own.
    """

    def __init__(
        self, needs: Needs, scenarios: Sequence[Scenario], settings: Settings, tick: Callable[[], object]
    ) -> None:
        self.scenarios, self._settings, self._tick = scenarios, attrs.evolve(settings, progress=False), tick
        self._needs, self.error_name = needs, "family-wise error" if needs.follows_arms else "type I error"
        self._tallies: dict[tuple[Plan, int, int], Tally] = {}
        self._stopping: StoppingRule | None = None

    def error(self, plan: Plan, null: int, as_run: bool, n: int) -> float:
        """The error that the type I target concerns, under one null, as run or else with non-binding rules ignored."""
        if self._needs.follows_arms:
            return float(self._tally(plan if as_run else without_non_binding(plan), null, n).false_success.sum() / n)
        tally = self._tally(plan, null, n)
        return float((tally.succeeded if as_run else tally.crossed).sum() / n)

    def power(self, plan: Plan, kind: str, n: int) -> float:
        """The power of this kind, as run. With one comparison, every kind is the same."""
        tally = self._tally(plan, len(self.scenarios) - 1, n)
        if kind == ANY or tally.arms is None:
            return float(tally.succeeded.sum() / n)
        if kind == ALL:
            return float(tally.arms.complete[0] / n)
        return float(tally.arms.outcomes[plan.design.trial_arms.given.index(kind), OUTCOMES.index("efficacy")] / n)

    def mean(self, plan: Plan, scenario: int, quantity: str, n: int) -> float:
        """An expectation, such as ``expected_sample_size``, as run."""
        tally, effect = self._tally(plan, scenario, n), self.scenarios[scenario].values
        return getattr(characteristics(plan, effect, tally, n, self._settings.seed), quantity)

    def _tally(self, plan: Plan, scenario: int, n: int) -> Tally:
        key = plan, scenario, n
        if key not in self._tallies:
            # Cuts are shared only at one schedule, since a plugin that predicts for itself reads its model's design.
            same = self._stopping is not None and self._stopping.plan.design == plan.design
            self._stopping = StoppingRule(plan, self._stopping if same else None)
            settings = attrs.evolve(self._settings, n_trials=n)
            self._tallies[key] = tally_as_run(self._stopping, self.scenarios[scenario], settings, self._needs)
            self._tick()
        return self._tallies[key]

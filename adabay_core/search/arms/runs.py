"""A search's simulations. They share one seed, and so their random numbers, and none is run twice."""

from collections.abc import Callable, Sequence

import attrs

from ...engine import tally as column
from ...engine.arms.counting import ArmCounts
from ...engine.arms.evaluate import count_trials, evaluate_arms, without_non_binding
from ...engine.method import evaluate
from ...engine.result.characteristics import OperatingCharacteristics
from ...engine.result.from_tally import characteristics
from ...engine.simulate import simulate
from ...engine.tally import BlockResult
from ...inputs.plan import Plan
from ...inputs.scenario import Scenario
from ...rules.decisions import SUCCESS
from ...rules.stopping import StoppingRule
from ...workers.settings import Settings
from .goals import ALL, ANY, Figure, family_wise_error


class Runs:
    """The scenarios are the nulls and, last, the alternative."""

    error_name = "family-wise error"

    def __init__(self, scenarios: Sequence[Scenario], settings: Settings, tick: Callable[[], object]) -> None:
        self.scenarios, self._settings, self._tick = scenarios, attrs.evolve(settings, progress=False), tick
        self._counted: dict[tuple[Plan, int, int], ArmCounts] = {}

    @staticmethod
    def confirm(plan: Plan, scenario: Scenario, settings: Settings) -> OperatingCharacteristics:
        """A full evaluation."""
        return evaluate_arms(plan, scenario, scenario.values, settings)

    @staticmethod
    def error_of(oc: OperatingCharacteristics) -> Figure:
        """The figure of a full evaluation that the type I target concerns."""
        return family_wise_error(oc)

    def error(self, plan: Plan, null: int, as_run: bool, n: int) -> float:
        """The family-wise error under one null, as run or else with non-binding rules ignored."""
        return self._counts(plan if as_run else without_non_binding(plan), null, n).false / n

    def power(self, plan: Plan, kind: str, n: int) -> float:
        """The power of this kind, as run."""
        counts = self._counts(plan, len(self.scenarios) - 1, n)
        if kind == ALL:
            return counts.complete / n
        if kind == ANY:
            return float(counts.tally[:, column.SUCCEEDED].sum() / n)
        return float(counts.by_arm[plan.design.trial_arms.given.index(kind), SUCCESS] / n)

    def mean(self, plan: Plan, scenario: int, quantity: str, n: int) -> float:
        """An expectation, such as ``expected_sample_size``, as run."""
        result = BlockResult(self._counts(plan, scenario, n).tally, {})
        return getattr(characteristics(plan, self.scenarios[scenario].values, result, n, self._settings.seed), quantity)

    def _counts(self, plan: Plan, scenario: int, n: int) -> ArmCounts:
        key = plan, scenario, n
        if key not in self._counted:
            settings = attrs.evolve(self._settings, n_trials=n)
            self._counted[key] = count_trials(plan, self.scenarios[scenario], settings, selects=False)
            self._tick()
        return self._counted[key]


class DirectRuns:
    """The same for one treatment at a fixed ratio, where no cache can serve. One run gives both kinds of error."""

    error_name = "type I error"

    def __init__(self, scenarios: Sequence[Scenario], settings: Settings, tick: Callable[[], object]) -> None:
        self.scenarios, self._settings, self._tick = scenarios, attrs.evolve(settings, progress=False), tick
        self._results: dict[tuple[Plan, int, int], BlockResult] = {}
        self._stopping: StoppingRule | None = None

    @staticmethod
    def confirm(plan: Plan, scenario: Scenario, settings: Settings) -> OperatingCharacteristics:
        """A full evaluation."""
        return evaluate(StoppingRule(plan), scenario, settings)

    @staticmethod
    def error_of(oc: OperatingCharacteristics) -> Figure:
        """The figure of a full evaluation that the type I target concerns."""
        return Figure(oc.alpha, oc.standard_error["alpha"])

    def error(self, plan: Plan, null: int, as_run: bool, n: int) -> float:
        """The type I error under one null, as run or else with non-binding rules ignored."""
        return float(self._result(plan, null, n).tally[:, column.SUCCEEDED if as_run else column.CROSSED].sum() / n)

    def power(self, plan: Plan, kind: str, n: int) -> float:
        """The power, as run. With one treatment, every kind is the same."""
        return float(self._result(plan, len(self.scenarios) - 1, n).tally[:, column.SUCCEEDED].sum() / n)

    def mean(self, plan: Plan, scenario: int, quantity: str, n: int) -> float:
        """An expectation, such as ``expected_sample_size``, as run."""
        result = self._result(plan, scenario, n)
        return getattr(characteristics(plan, self.scenarios[scenario].values, result, n, self._settings.seed), quantity)

    def _result(self, plan: Plan, scenario: int, n: int) -> BlockResult:
        key = plan, scenario, n
        if key not in self._results:
            # Cuts are shared only at one schedule, since a plugin that predicts for itself reads its model's design.
            same = self._stopping is not None and self._stopping.plan.design == plan.design
            self._stopping = StoppingRule(plan, self._stopping if same else None)
            settings = attrs.evolve(self._settings, n_trials=n)
            self._results[key] = simulate(self._stopping, self.scenarios[scenario], settings)
            self._tick()
        return self._results[key]

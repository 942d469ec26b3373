"""Evaluating a design under one scenario."""

from typing import Any

from ..checks import public
from ..spec.plan import Plan
from ..spec.scenario import Scenario, as_scenario
from ..spec.settings import Settings
from .aggregate import characteristics
from .judge import Judge
from .results import OperatingCharacteristics
from .simulate import simulate


@public
def evaluate_design(
    design: Any,
    prior: Any,
    decision: Any,
    effect: Any,
    accrual: Any = None,
    *,
    method: str = "auto",
    n_trials: int | None = None,
    seed: int | None = None,
    cores: int | None = None,
    executor: Any = None,
    keep_trials: bool = False,
    progress: bool | None = None,
) -> OperatingCharacteristics:
    """A design's type I error or power, expected size and duration, under one scenario."""
    plan = Plan.read(design, prior, decision, accrual)
    scenario = as_scenario(effect, plan.design, plan.accrual)
    settings = Settings.read(method, n_trials, seed, cores, executor, keep_trials, progress)
    return evaluate(Judge(plan), scenario, settings)


def evaluate(judge: Judge, scenario: Scenario, settings: Settings) -> OperatingCharacteristics:
    """Evaluate checked inputs."""
    result = simulate(judge, scenario, settings)
    return characteristics(judge.plan, scenario.values, result, settings.n_trials, settings.seed)

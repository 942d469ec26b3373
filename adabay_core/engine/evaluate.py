"""Evaluating a design under one scenario."""

from typing import Any

from ..checks import public
from ..spec.plan import Plan
from ..spec.scenario import as_scenario
from ..spec.settings import Settings
from .evaluation import evaluate
from .judge import Judge
from .results import OperatingCharacteristics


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
    """A design's type I error or power, expected size and duration, under one scenario.

    Parameters
    ----------
    design, prior, decision
        From :func:`set_design`, :func:`set_prior` and :func:`set_decision`, or their plain forms.
    effect
        The true parameters, such as ``{"theta_c": 0.33, "theta_t": 0.28}``.
    accrual
        From :func:`set_accrual`. It adds calendar time and enrolment.
    method
        ``"exact"``, ``"simulate"`` or ``"auto"``, which is exact where the endpoint offers it and none of
        ``n_trials``, ``seed`` and ``keep_trials`` is given.
    n_trials, seed
        By default 100,000 trials, and a seed that is drawn and recorded.
    cores, executor
        The number of threads, by default all; or a ``concurrent.futures.Executor`` or Dask ``Client``.
        Neither changes the result.
    keep_trials
        Whether to keep each trial's stopping look and result, as ``trials``.
    progress
        Whether to show a progress bar. By default, long runs do on a terminal.

    Examples
    --------
    >>> oc = ab.evaluate_design(design, prior, decision, {"theta_c": 0.3, "theta_t": 0.5})
    >>> oc.method, round(oc.eff_prob, 2)
    ('exact', 0.91)
    """
    plan = Plan.read(design, prior, decision, accrual)
    scenario = as_scenario(effect, plan.design, plan.accrual)
    settings = Settings.read(method, n_trials, seed, cores, executor, keep_trials, progress)
    return evaluate(Judge(plan), scenario, settings)

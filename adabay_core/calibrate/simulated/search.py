"""The general search by simulation, which serves any design."""

import attrs
import numpy as np

from ...base.checks import show
from ...base.errors import InputError
from ...engine.evaluation import evaluate_all
from ...engine.null_arms import null_arms
from ...inputs.decision import Decision
from ...inputs.design import Design
from ...inputs.scenario import Scenario
from ...rules.stopping import StoppingRule
from .. import tied_futility
from ..search_problem import Aim, SearchProblem
from .goals import ALL, ANY
from .roots import Precision
from .runs import Runs
from .solver import Solver

# So many trials show a faulty plugin or allocation function before any work.
_PILOT_TRIALS = 32


class GeneralSearch:
    """The strategy of last resort. Its rounds share their simulations for as long as the nulls stay the same."""

    def __init__(self, problem: SearchProblem) -> None:
        self._problem, self._n_nulls = problem, 0

    def applies(self) -> bool:
        """To every simulated problem. An exact one that no strategy answers is posed again as one of those."""
        return not self._problem.exact

    def propose(self, aim: Aim) -> tuple[Design, Decision, *tuple[str, ...]]:
        """The design that meets the aim on the search's own trials, or an error if that is out of reach."""
        problem, n = self._problem, self._problem.settings.n_trials
        if len(aim.nulls) != self._n_nulls:
            _check(problem)
            runs = Runs(problem.needs, [*aim.nulls, problem.scenarios[-1]], problem.settings, problem.tick)
            self._solver, self._n_nulls = Solver(problem, problem.power_kind, runs), len(aim.nulls)
            self._solver.approach(aim, n)
        plan = self._solver.settle(aim, Precision(n, checked=aim.is_last))
        notes = [tied_futility.NOTE] if problem.ties_futility else []
        is_shifted = problem.shape == "free" and "efficacy" in problem.vary and any(problem.plan.rules.efficacy[:-1])
        if is_shifted and aim.power is not None:
            notes.append("The template's efficacy thresholds were shifted together. Another shape may cost less.")
        return plan.design, plan.decision, *notes


def _check(problem: SearchProblem) -> None:
    if "timing" in problem.vary:
        where = (
            "with several arms, random or adaptive allocation, or drift"
            if problem.needs.follows_arms
            else "where each candidate design must be simulated afresh"
        )
        raise InputError(
            f"vary includes 'timing', but {where}, the looks keep their fractions of the final size. Remove it, and "
            "search each schedule that you want to compare."
        )
    pilot = attrs.evolve(problem.settings, n_trials=_PILOT_TRIALS, executor=None, progress=False)
    evaluate_all(StoppingRule(problem.plan), problem.scenarios, pilot)


def check_arms(problem: SearchProblem) -> None:
    """Refuse scenarios in which no arm's success is an error, or none counts towards the power."""
    plan, power, (*nulls, alternative) = problem.plan, problem.power_kind, problem.scenarios
    for number, null in enumerate(nulls, 1):
        if len(_better_arms(problem, null)) == len(plan.design.trial_arms.treatments):
            raise InputError(
                f"In effect_null{f' number {number}' if len(nulls) > 1 else ''}, every treatment arm is truly better "
                "than the null, so no success there is an error. Put an arm at delta_null, and check whether the "
                "scenarios are swapped."
            )
    if problem.targets.power is not None:
        better = _better_arms(problem, alternative)
        # With no control, arms that tie for the best can still give a success.
        if not better and (power != ANY or plan.design.trial_arms.has_control):
            raise InputError(
                "In effect_alt no treatment arm is truly better, so no design has the power. Check whether the "
                "scenarios are swapped, and check the design's alternative."
            )
        if power not in (ANY, ALL, *better):
            raise InputError(
                f"power is {show(power)}, but in effect_alt that arm is not truly better, so its success is an error. "
                f"Choose from {show(better)}, or change effect_alt."
            )


def _better_arms(problem: SearchProblem, scenario: Scenario) -> list[str]:
    return [arm for arm, is_null in null_arms(problem.plan, scenario.pairs).items() if not np.all(is_null)]

"""A search's rounds: solve, confirm, and solve again if the confirmation misses a target."""

import attrs

from adabay_core import InputError
from adabay_core.faces.basics import Settings, counter, gathered_warnings
from adabay_core.faces.calls import COSTS, MARGINS, Answer, SearchProblem, Space, Targets, cannot_hold, outruns_accrual
from adabay_core.faces.engine import StoppingRule, evaluate_all

from .idle_criteria import nearest_template
from .problem import Problem
from .solver import Solver
from .surfaces import ExactSurface, SimulatedSurface

# Over a range of controls, each round of an exact search aims this share inside the type I target. A peak moves a
# little with each new design, so the rounds would never end without some room.
_RANGE_ROOM = (0, 2e-4, 2e-4, 1e-3, 1e-3, 3e-3, 3e-3, 0.01, 0.01, 0.02, 0.04, 0.08, 0.16)


def answer(question: SearchProblem, settings: Settings, exact: bool) -> Answer:
    """The first design that is confirmed to meet the targets, or else the last that was found."""
    plan, cost = question.plan, COSTS.get(question.minimise, "size")
    space = Space(
        plan, question.vary, question.shape, per_look=question.shape == "free" and question.targets.power is not None
    )
    surface: ExactSurface | SimulatedSurface | None = None
    held, found, fresh = list(question.scenarios[:-1]), None, settings
    for aim in _aims(question, settings, exact):
        if surface is None:
            every = [*held, question.scenarios[-1]]
            surface = (ExactSurface if exact else SimulatedSurface)(plan, every, cost, settings)
        with counter(settings, "Searching") as tick, gathered_warnings(give=False):
            by_size, n_given = question.minimise == "max_sample_size", len(question.scenarios) - 1
            problem = Problem(space, surface, aim, len(held), question.null_weight, by_size, tick, n_given)
            solver = Solver(problem, question.max_size)
            solver.solve()
            if problem.best is None:
                break
            best, notes = nearest_template(problem.best.plan, space, surface, len(held) + 1)
        stopping, fresh = StoppingRule(best), fresh.fresh()
        *nulls, alternative = evaluate_all(stopping, question.scenarios, fresh)
        worst = max(nulls, key=lambda oc: oc.alpha)
        if question.control is not None:
            with gathered_warnings(give=False):
                highest, peaks = question.control.check(stopping, aim.alpha, fresh)
            worst = max(worst, highest, key=lambda oc: oc.alpha)
            held, surface = [*held, *peaks], None
        found = Answer(stopping, tuple(nulls), worst, alternative, fresh, [*notes, *solver.notes])
        if not question.targets.misses([worst], alternative):
            return found
    # With more nulls to hold, the targets may prove out of reach.
    if found is None or (problem.best is None and question.control is not None):
        raise InputError(_failure(question, problem, exact))
    return found


def _aims(question: SearchProblem, settings: Settings, exact: bool) -> list[Targets]:
    """The targets of each round."""
    if not exact:
        margins = MARGINS if question.control is None else (MARGINS[0], MARGINS[0], *MARGINS)
        return [question.inside(margin, settings.n_trials) for margin in margins]
    aim = question.inside(0, settings.n_trials)
    return [aim] if question.control is None else [attrs.evolve(aim, alpha=aim.alpha * (1 - x)) for x in _RANGE_ROOM]


def _failure(question: SearchProblem, problem: Problem, exact: bool) -> str:
    narrower = "" if question.control is None else " A narrower control range would ask less."
    return _shortfall(question, problem, exact) + narrower


def _shortfall(question: SearchProblem, problem: Problem, exact: bool) -> str:
    if problem.most_powerful is None and question.holds_error_by_enrolment:
        return f"{cannot_hold(question.targets.alpha)} Add 'efficacy' to vary, or make the efficacy rule stricter."
    if problem.most_powerful is None:
        remedy = "Choose another shape" if "efficacy" in question.vary else "Add 'efficacy' to vary"
        if "sample_size" in question.vary:
            remedy += ", or give a larger max_size"
        return (
            f"No design within reach has a type I error of at most alpha_target = {question.targets.alpha:g}. {remedy}."
        )
    design = problem.most_powerful.plan.design
    remedy = "Raise max_size" if "sample_size" in question.vary else "Add 'sample_size' to vary"
    if outruns_accrual(question.plan, design.schedule[-1] + 1):
        remedy = "The accrual allows no more: raise n_max or recruit for longer"
    aimed = "" if exact else f" A simulated search needs {problem.targets.power:.4f}; more trials narrow that margin."
    return (
        f"power_target is {question.targets.power:g}, but within alpha_target = {question.targets.alpha:g} the most "
        f"power found is {problem.most_powerful.power:.4f}, with {design.schedule[-1]:,.10g} {design.unit}."
        f"{aimed} {remedy}, or lower the target."
    )

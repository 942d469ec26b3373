"""The strategy that this package registers: the searches that follow exact sums or cached trials."""

from adabay_core import Decision, Design, InputError
from adabay_core.faces.calls import COSTS, Aim, SearchProblem, Space, cannot_hold, outruns_accrual

from .idle_criteria import nearest_template
from .problem import Problem
from .solver import Solver
from .surfaces import ExactSurface, SimulatedSurface


class SurfaceSearch:
    """Poses each aim as a numerical ``Problem`` on a surface, which the rounds share unless the nulls may change."""

    def __init__(self, asked: SearchProblem) -> None:
        per_look = asked.shape == "free" and asked.targets.power is not None
        self._asked, self._space = asked, Space(asked.plan, asked.vary, asked.shape, per_look)
        self._surface: ExactSurface | SimulatedSurface | None = None

    def applies(self) -> bool:
        """Wherever a candidate needs no simulation of its own."""
        return not self._asked.simulates_afresh

    def propose(self, aim: Aim) -> tuple[Design, Decision, *tuple[str, ...]]:
        """The cheapest design found that meets the aim, or an error that says how near the search came."""
        asked, space, every = self._asked, self._space, [*aim.nulls, self._asked.scenarios[-1]]
        if self._surface is None or asked.control is not None:
            kind = ExactSurface if asked.exact else SimulatedSurface
            self._surface = kind(asked.plan, every, COSTS.get(asked.minimise, "size"), asked.settings)
        by_size, n_given = asked.minimise == "max_sample_size", len(asked.scenarios) - 1
        problem = Problem(space, self._surface, aim, len(aim.nulls), asked.null_weight, by_size, asked.tick, n_given)
        solver = Solver(problem, asked.max_size)
        solver.solve()
        if problem.best is None:
            narrower = "" if asked.control is None else " A narrower control range would ask less."
            raise InputError(_shortfall(asked, problem) + narrower)
        best, notes = nearest_template(problem.best.plan, space, self._surface, len(every))
        notes += solver.notes
        return best.design, best.decision, *notes


def _shortfall(asked: SearchProblem, problem: Problem) -> str:
    if problem.most_powerful is None and asked.holds_error_by_enrolment:
        return f"{cannot_hold(asked.targets.alpha)} Add 'efficacy' to vary, or make the efficacy rule stricter."
    if problem.most_powerful is None:
        remedy = "Choose another shape" if "efficacy" in asked.vary else "Add 'efficacy' to vary"
        if "sample_size" in asked.vary:
            remedy += ", or give a larger max_size"
        return f"No design within reach has a type I error of at most alpha_target = {asked.targets.alpha:g}. {remedy}."
    design = problem.most_powerful.plan.design
    remedy = "Raise max_size" if "sample_size" in asked.vary else "Add 'sample_size' to vary"
    if outruns_accrual(asked.plan, design.schedule[-1] + 1):
        remedy = "The accrual allows no more: raise n_max or recruit for longer"
    aimed = (
        "" if asked.exact else f" A simulated search needs {problem.targets.power:.4f}; more trials narrow that margin."
    )
    return (
        f"power_target is {asked.targets.power:g}, but within alpha_target = {asked.targets.alpha:g} the most "
        f"power found is {problem.most_powerful.power:.4f}, with {design.schedule[-1]:,.10g} {design.unit}."
        f"{aimed} {remedy}, or lower the target."
    )

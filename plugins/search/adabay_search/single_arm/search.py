"""Whether a search is one of tables and, if so, its course: from a question to tables, and back to a plan."""

import bisect
from collections.abc import Sequence

import numpy as np

from adabay_core.faces.calls import SizeSteps, Space, outruns_accrual
from adabay_core.faces.engine import StoppingRule, total_distribution
from adabay_core.faces.inputs import SIDES, Scenario

from ..problem import Point, Problem
from ..surfaces import ExactSurface
from .branch_and_bound import Lattice
from .tables import BoundaryTable, TableSearch, binomial_table, least_size, make_lattice
from .thresholds import allowed_cuts, plan_for

# The most patients in a table. The work grows as the cube of this, and a larger trial is nearly smooth.
_MOST_PATIENTS = 800
# Unless max_size says otherwise, a table may have twice the patients that the power needs, and this many more.
_HEADROOM = 20
# An endpoint's totals are compared with the binomial distribution at this size.
_PROBE = 7
_UNPROVED = "The search ended before it had ruled out every other table of counts, so a better design may exist."


def search_tables(problem: Problem, max_size: float | None) -> list[str] | None:
    """Put the best table in ``problem.best``, if the trial is a table of counts. Returns notes, or else None."""
    space, surface = problem.space, problem.surface
    if not (isinstance(surface, ExactSurface) and _is_table(space, surface)):
        return None
    stopping = StoppingRule(space.base)
    rates = _favourable_rates(stopping, surface.scenarios)
    if rates is None or max(rates[:-1]) >= rates[-1]:
        return None
    # A table's chance of success rises with the rate, so the highest null has the largest type I error.
    null, alpha, power = max(rates[:-1]), problem.targets.alpha, problem.targets.power or 0.0
    schedules = _schedules(space, max_size, least_size(null, rates[-1], alpha, power, _MOST_PATIENTS))
    if not schedules:
        return None
    most, timed = schedules[-1][-1], "timing" in space.vary
    chances = {rate: binomial_table(rate, most) for rate in rates}
    weighted = np.add.reduce([weight * chances[rate] for weight, rate in zip(problem.weights, rates, strict=True)])
    sizes = range(1, most + 1) if timed else sorted({size for schedule in schedules for size in schedule})
    cuts = allowed_cuts(space, stopping, np.maximum.reduce(list(chances.values())), sizes)
    lattice = make_lattice((chances[null], chances[rates[-1]], weighted), *cuts, space.base.rules.binding, alpha, power)
    one_look = space.base.design.n_looks == 1
    if one_look:
        lattice, schedules = _with_idle_look(lattice), [(0, *schedule) for schedule in schedules]
    search = TableSearch(
        lattice, schedules, timed, lambda size: np.append(0.0, surface.planned(tuple(range(1, size + 1))))
    )
    if problem.minimise_max_size:
        search.least_size()
    else:
        search.least_cost()
    for table in reversed(search.found):
        plan = plan_for(BoundaryTable(*(row[1:] for row in table)) if one_look else table, space, stopping)
        figures = problem.figures(plan, False)
        if figures[1:].min() >= 0:
            reached, size = problem.alternative(plan, False).power, table.sizes[-1] if problem.minimise_max_size else 0
            problem.best = Point(np.empty(0), plan, reached, (size, figures[0], -reached))
            return [] if search.proved and table is search.found[-1] else [_UNPROVED]
    return None


def _is_table(space: Space, surface: ExactSurface) -> bool:
    """Whether every look's rules are two cuts of one arm's count, each of which is known or free."""
    plan, rules = space.base, space.base.rules
    if not (surface.stepped and space.per_look and plan.design.trial_arms.is_single and rules.is_plain):
        return False
    if surface.cost != "size" and plan.accrual is not None and plan.accrual.callback is not None:
        return False  # the cost of each schedule would have to be simulated
    # The cut of a predictive criterion that is not varied would move with the last look.
    fixed = [item for side in SIDES for rule in getattr(rules, side) for item in rule[side in space.vary :]]
    return not any(condition.is_predictive for condition in fixed)


def _favourable_rates(stopping: StoppingRule, scenarios: Sequence[Scenario]) -> list[float] | None:
    """Each scenario's chance of a favourable outcome, if the arm's total is binomial."""
    if stopping.model.require_staircase().kind != "bounded":
        return None
    rates = []
    for scenario in scenarios:
        total = total_distribution(stopping, scenario.truth, "t", _PROBE)
        counts = total.first + np.arange(len(total.probabilities))
        rate = float(counts @ total.probabilities) / _PROBE
        if counts[-1] > _PROBE or np.abs(binomial_table(rate, _PROBE)[-1, counts] - total.probabilities).max() > 1e-10:
            return None
        rates.append(rate if stopping.model.sign > 0 else 1 - rate)
    return rates


def _schedules(space: Space, max_size: float | None, least: int | None) -> list[tuple[int, ...]]:
    """The template's schedule at each final size that is open. There are none if the trial is too large."""
    template = space.base.design.schedule
    if least is None:
        return []
    if "sample_size" not in space.vary:
        return [template] if template[-1] <= _MOST_PATIENTS else []
    usual = 2 * least + _HEADROOM
    if min(usual, max_size or usual) > _MOST_PATIENTS:
        return []
    most = int(min(max_size or max(usual, template[-1]), _MOST_PATIENTS))
    lasts = range(max(least, len(template)), most + 1)
    lasts = lasts[: bisect.bisect_left(lasts, True, key=lambda last: outruns_accrual(space.base, last))]
    return [SizeSteps(1, last, True).snap(np.array(template) * last / template[-1]) for last in lasts]


def _with_idle_look(lattice: Lattice) -> Lattice:
    """The search needs an interim look, so a trial that has none gets one before its first patient."""
    n, cut = np.indices(lattice.null.shape)
    never = cut == n + 1
    cuts = np.concatenate((lattice.futility, lattice.futility)), np.concatenate((never[None], lattice.efficacy))
    return make_lattice(lattice[:3], *cuts, np.zeros((2, 2), bool), lattice.binding, lattice.alpha, lattice.power)

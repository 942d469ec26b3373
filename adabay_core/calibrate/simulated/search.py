"""A search by simulation, and its rounds: solve, confirm on fresh trials, and solve again if they miss a target."""

from collections.abc import Sequence

import attrs
import numpy as np

from ...base.cautions import caution, gathered_warnings
from ...base.checks import show
from ...base.errors import InputError
from ...engine.approximation import with_approximation_notes
from ...engine.evaluation import simulate
from ...engine.needs import Needs
from ...engine.null_arms import null_arms
from ...engine.result.characteristics import OperatingCharacteristics
from ...evaluate.null_boundary import NullBoundary, feasible_parts, whose_value
from ...evaluate.partial_nulls import describe_partial_null, is_higher, worst_partial_null
from ...inputs.plan import Plan
from ...inputs.scenario import Scenario
from ...rules.stopping import StoppingRule
from ...workers.progress import counter
from ...workers.settings import Settings
from .. import tied_futility
from ..search_problem import MARGINS, Answer, SearchProblem
from ..winner_checks import error_name, nearby_controls, off_boundary, powerless_alternative
from .goals import ALL, ANY, family_wise_error, misses, power_of
from .roots import Precision
from .runs import Runs
from .solver import Solver

# So many trials show a faulty plugin or allocation function before any work.
_PILOT_TRIALS = 32
# A control range is held at no fewer points than this.
_RANGE_POINTS = 5
# The check at nearby control values has this share of the trials at each, but no fewer than this.
_NEARBY_SHARE, _NEARBY_TRIALS = 1 / 20, 2_000
# So has the check of partial nulls. It counts an excess only beyond this many standard errors.
_PARTIAL_SHARE, _PARTIAL_TRIALS, _NOISE = 1 / 5, 10_000, 3


def answer_by_simulation(
    problem: SearchProblem, power: str, settings: Settings, needs: Needs
) -> tuple[Answer, list[str]]:
    """The first design that is confirmed, or else the last that was found, with the targets that it misses."""
    _check(problem, power, settings, needs)
    *given, alternative = problem.scenarios
    across, n = _across_range(problem), settings.n_trials
    nulls, targets, fresh = [*given, *across], problem.targets, settings
    with counter(settings, "Searching") as tick:
        solver = Solver(problem, power, runs := Runs(needs, [*nulls, alternative], settings, tick))
        with gathered_warnings(give=False):
            solver.approach(problem.inside(MARGINS[0], n), n)
        plan = None
        for margin in MARGINS:
            is_last = margin == MARGINS[-1]
            try:
                with gathered_warnings(give=False):
                    plan = solver.settle(problem.inside(margin, n), Precision(n, checked=is_last))
            except InputError:
                if plan is None:
                    raise
                break  # a wider margin is out of reach, so the last design stands, with its miss
            fresh, powered = fresh.fresh(), None
            results = [_confirm(plan, null, fresh, needs) for null in nulls]
            worst = max(results, key=runs.error_of)
            if runs.error_of(worst).value <= targets.alpha:
                powered = _confirm(plan, alternative, fresh, needs)
                if not misses(targets, runs.error_of(worst), power_of(powered, power), runs.error_name):
                    break
    assert plan is not None
    powered = powered or _confirm(plan, alternative, fresh, needs)
    missed = misses(targets, runs.error_of(worst), power_of(powered, power), runs.error_name)
    found = Answer(StoppingRule(plan), tuple(results[: len(given)]), worst, powered, fresh, ())
    partial = _unheld_partial_null(problem, found, settings)
    found = attrs.evolve(found, partial_null=partial)
    return attrs.evolve(found, notes=_notes(problem, found, missed, len(across))), missed


def _confirm(plan: Plan, scenario: Scenario, settings: Settings, needs: Needs) -> OperatingCharacteristics:
    """A full evaluation, by the search's own method."""
    stopping = StoppingRule(plan)
    oc = simulate(stopping, scenario, scenario.values, settings, needs)
    return with_approximation_notes(oc, stopping, scenario)


def _check(problem: SearchProblem, power: str, settings: Settings, needs: Needs) -> None:
    if "timing" in problem.vary:
        where = (
            "with several arms, random or adaptive allocation, or drift"
            if needs.follows_arms
            else "where each candidate design must be simulated afresh"
        )
        raise InputError(
            f"vary includes 'timing', but {where}, the looks keep their fractions of the final size. Remove it, and "
            "search each schedule that you want to compare."
        )
    if needs.follows_arms:
        _check_arms(problem, power)
    pilot = attrs.evolve(settings, n_trials=_PILOT_TRIALS, executor=None, progress=False)
    with gathered_warnings(give=False):
        for scenario in problem.scenarios:
            _confirm(problem.plan, scenario, pilot, needs)


def _check_arms(problem: SearchProblem, power: str) -> None:
    plan, (*nulls, alternative) = problem.plan, problem.scenarios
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


def _tests_efficacy_early(problem: SearchProblem) -> bool:
    return any(problem.plan.rules.efficacy[:-1])


def _better_arms(problem: SearchProblem, scenario: Scenario) -> list[str]:
    return [arm for arm, is_null in null_arms(problem.plan, scenario.pairs).items() if not np.all(is_null)]


def _across_range(problem: SearchProblem) -> list[Scenario]:
    """Global nulls across the control's range, if one is given."""
    if (control := problem.control) is None:
        return []
    stopping = StoppingRule(problem.plan)
    boundaries = NullBoundary.through(stopping, control.nulls) or NullBoundary.all_of(stopping, {})
    return [
        boundary.scenario(float(x))
        for boundary, ends in feasible_parts(boundaries, (control.low, control.high))
        for x in boundary.simulated_points(*ends, _RANGE_POINTS)
    ]


def _unheld_partial_null(problem: SearchProblem, found: Answer, settings: Settings) -> OperatingCharacteristics | None:
    """The worst partial null, if its error is above the target. The search's own trials rank the candidates."""
    places = [
        (boundary, x)
        for boundary in NullBoundary.through(found.stopping, problem.scenarios[:-1])
        for x in dict.fromkeys(boundary.given)
    ]
    if (control := problem.control) is not None:
        boundaries = NullBoundary.through(found.stopping, control.nulls) or NullBoundary.all_of(found.stopping, {})
        places += [(item, x) for item, ends in feasible_parts(boundaries, (control.low, control.high)) for x in ends]
    n = min(settings.n_trials, max(round(_PARTIAL_SHARE * settings.n_trials), _PARTIAL_TRIALS))
    ranking, confirming = (attrs.evolve(item, n_trials=n, progress=False) for item in (settings, found.settings))
    partial = worst_partial_null(places, ranking, confirming)
    if partial is None or not is_higher(partial, found.worst):
        return None
    error = family_wise_error(partial)
    return partial if error.value - _NOISE * error.error > problem.targets.alpha else None


def _notes(problem: SearchProblem, found: Answer, missed: Sequence[str], n_across: int) -> list[str]:
    notes: list[str] = []
    nulls, targets, n = problem.scenarios[:-1], problem.targets, found.settings.n_trials
    if missed:
        how = f"when confirmed on {n:,} fresh trials"
        notes.append(caution(f"The design misses a target {how}: {' and '.join(missed)}. Use more trials."))
    if problem.ties_futility:
        notes.append(tied_futility.NOTE)
    if targets.power is None:
        notes += powerless_alternative(problem.plan, problem.scenarios[-1])
    elif problem.shape == "free" and "efficacy" in problem.vary and _tests_efficacy_early(problem):
        notes.append("The template's efficacy thresholds were shifted together. Another shape may cost less.")
    if found.partial_null is not None:
        notes.append(
            f"Under a partial null, the family-wise error is {describe_partial_null(found.partial_null)}, on "
            f"{found.partial_null.n_trials:,} trials. To hold the target there too, add that scenario to effect_null."
        )
    if problem.control is not None:
        design = problem.plan.design
        notes.append(
            f"The {error_name(design)} was checked in {n_across} scenarios, with {whose_value(design)} values from "
            f"{problem.control.low:.4g} to {problem.control.high:.4g}. The null that is shown has the largest."
        )
        return notes
    few = attrs.evolve(found.settings, n_trials=min(n, max(round(_NEARBY_SHARE * n), _NEARBY_TRIALS)))
    misplaced = off_boundary(found.stopping, nulls, found.nulls, targets.alpha, found.settings)
    return notes + (misplaced or nearby_controls(found.stopping, nulls, targets.alpha, False, few))

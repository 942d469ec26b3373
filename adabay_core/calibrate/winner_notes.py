"""All that should be said of a search's answer."""

import attrs

from ..base.cautions import caution
from ..engine.result.characteristics import OperatingCharacteristics
from ..engine.result.text import notes_of
from ..evaluate.null_boundary import NullBoundary, whose_value
from ..evaluate.partial_nulls import describe_partial_null, is_higher, worst_partial_null
from ..inputs.cautions import cautions_about
from ..rules.stopping import StoppingRule
from .confirm import Answer
from .enrolment import unspent_error
from .search_problem import SearchProblem
from .simulated.goals import family_wise_error
from .targets import confirmed_by, distinct
from .winner_checks import error_name, nearby_controls, off_boundary, powerless_alternative

# Where designs are simulated afresh, each nearby control value has this share of the trials, but no fewer than this.
_NEARBY_SHARE, _NEARBY_TRIALS = 1 / 20, 2_000
# So has the check of partial nulls. It counts an excess only beyond this many standard errors.
_PARTIAL_SHARE, _PARTIAL_TRIALS, _NOISE = 1 / 5, 10_000, 3


def unheld_partial_null(problem: SearchProblem, found: Answer) -> OperatingCharacteristics | None:
    """The worst partial null, if its error is above the target. The search's own trials rank the candidates."""
    places = [
        (boundary, x)
        for boundary in NullBoundary.through(found.stopping, problem.scenarios[:-1])
        for x in dict.fromkeys(boundary.given)
    ]
    if problem.control is not None:
        places += [(item, x) for item, ends in problem.control.parts(found.stopping) for x in ends]
    settings = problem.settings
    n = min(settings.n_trials, max(round(_PARTIAL_SHARE * settings.n_trials), _PARTIAL_TRIALS))
    ranking, confirming = (attrs.evolve(item, n_trials=n, progress=False) for item in (settings, found.settings))
    partial = worst_partial_null(places, ranking, confirming)
    if partial is None or not is_higher(partial, found.worst):
        return None
    error = family_wise_error(partial)
    return partial if error.value - _NOISE * error.error > problem.targets.alpha else None


def notes_on(problem: SearchProblem, found: Answer, partial_null: OperatingCharacteristics | None) -> tuple[str, ...]:
    """The cautions, and then the other remarks."""
    # Only the template can hold a slip of the user's. A lax threshold that the search chose is none.
    notes, plan = [*found.notes, *cautions_about(problem.plan, problem.scenarios)], found.stopping.plan
    if found.missed:
        remedy = "Search a narrower control range, or try another shape" if problem.exact else "Use more trials"
        how = confirmed_by(found.worst)
        notes.append(
            caution(f"The design misses a target when confirmed {how}: {' and '.join(found.missed)}. {remedy}.")
        )
    if problem.targets.power is None:
        notes += powerless_alternative(plan, problem.scenarios[-1])
    if partial_null is not None:
        notes.append(
            f"Under a partial null, the family-wise error is {describe_partial_null(partial_null)}, on "
            f"{partial_null.n_trials:,} trials. To hold the target there too, add that scenario to effect_null."
        )
    notes += _other_controls(problem, found)
    if problem.holds_error_by_enrolment and problem.targets.power is None:
        notes += unspent_error(problem.plan, plan)
    return distinct([*notes, *notes_of([found.worst, *found.nulls, found.alternative])])


def _other_controls(problem: SearchProblem, found: Answer) -> list[str]:
    """How the type I error was checked beside the nulls that were given, and any excess there."""
    stopping, nulls, control, alpha = found.stopping, problem.scenarios[:-1], problem.control, problem.targets.alpha
    if control is None:
        n, nearby = found.settings.n_trials, found.settings
        if problem.simulates_afresh:
            nearby = attrs.evolve(nearby, n_trials=min(n, max(round(_NEARBY_SHARE * n), _NEARBY_TRIALS)))
        misplaced = off_boundary(stopping, nulls, found.nulls, alpha, found.settings)
        return misplaced or nearby_controls(stopping, nulls, alpha, problem.exact, nearby)
    span = f"values from {control.low:.4g} to {control.high:.4g}. The null that is shown has the largest."
    if problem.simulates_afresh:
        design, count = problem.design, len(control.spread(StoppingRule(problem.plan)))
        return [f"The {error_name(design)} was checked in {count} scenarios, with {whose_value(design)} {span}"]
    outside = [(null, oc) for null, oc in zip(nulls, found.nulls, strict=True) if not control.covers(null)]
    misplaced = off_boundary(stopping, [x[0] for x in outside], [x[1] for x in outside], alpha, found.settings)
    return [f"The type I error was checked at control {span}", *misplaced]

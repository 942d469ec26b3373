"""The rounds of every search: ask a strategy for a design, confirm it, and tighten the aim if it misses a target."""

import math
from collections.abc import Sequence

import attrs

from ..base.cautions import gathered_warnings
from ..base.errors import InputError
from ..engine.evaluation import evaluate_all
from ..engine.result.characteristics import OperatingCharacteristics
from ..engine.shortcuts.exact.recursion import NotExact
from ..rules.stopping import StoppingRule
from ..workers.settings import Settings
from .search_problem import Aim, SearchProblem
from .simulated.goals import error_of, misses, power_of
from .strategies import Guest, Strategy, strategies_for

# A simulated search aims this many standard errors inside each target, which is 95% confidence. If fresh
# trials then miss a target, it goes on to the next margin.
_MARGINS = (1.645, 2.6, 3.6)
# Over a range of controls, each round of an exact search aims this share inside the type I target. A peak moves a
# little with each new design, so the rounds would never end without some room.
_RANGE_ROOM = (0, 2e-4, 2e-4, 1e-3, 1e-3, 3e-3, 3e-3, 0.01, 0.01, 0.02, 0.04, 0.08, 0.16)


@attrs.frozen
class Answer:
    """A design with its confirmation, and the settings of that. ``worst`` is the null with the largest error."""

    stopping: StoppingRule
    nulls: tuple[OperatingCharacteristics, ...]
    worst: OperatingCharacteristics
    alternative: OperatingCharacteristics
    settings: Settings
    notes: Sequence[str]
    #: The targets that it misses, in words.
    missed: Sequence[str]


def answer(problem: SearchProblem) -> Answer:
    """That of the first strategy to give one. A third party's design that misses a target is passed over."""
    passed_over: list[str] = []
    for strategy in strategies_for(problem):
        if (found := _rounds(problem, strategy)) is None:
            continue
        if not (found.missed and isinstance(strategy, Guest)):
            return attrs.evolve(found, notes=[*found.notes, *passed_over])
        passed_over.append(f"A design from {strategy.name} was passed over, since {' and '.join(found.missed)}.")
    raise NotExact("No installed search finds this design by exact sums.")


def _rounds(problem: SearchProblem, strategy: Strategy) -> Answer | None:
    """The strategy's first design that is confirmed to meet the targets, or else the last that it found."""
    *given, alternative = problem.scenarios
    # A control range is held at the peaks that each round finds or, where that costs too much, at fixed points.
    peaked = None if problem.simulates_afresh else problem.control
    across = problem.control.spread(StoppingRule(problem.plan)) if problem.control and not peaked else []
    held, aims, by_arm = [*given, *across], _aims(problem, peaked is not None), problem.needs.follows_arms
    found, fresh = None, problem.settings
    for number, (alpha, power) in enumerate(aims, 1):
        try:
            with gathered_warnings(give=False):
                proposal = strategy.propose(Aim(alpha, power, tuple(held), number == len(aims)))
        except InputError:
            if found is None or peaked:  # with more nulls to hold, the targets themselves may prove out of reach
                raise
            break  # only a wider margin is out of reach, so the last design stands, with its miss
        if proposal is None:
            break
        design, decision, *notes = proposal
        stopping, fresh = StoppingRule(attrs.evolve(problem.plan, design=design, decision=decision)), fresh.fresh()
        *nulls, powered = evaluate_all(stopping, [*given, *across, alternative], fresh)
        if peaked:
            with gathered_warnings(give=False):
                highest, peaks = peaked.check(stopping, alpha, fresh)
            nulls, held = [*nulls, highest], [*held, *peaks]
        worst = max(nulls, key=lambda oc: error_of(oc, by_arm))
        missed = misses(problem.targets, error_of(worst, by_arm), power_of(powered, problem.power_kind), by_arm)
        found = Answer(stopping, tuple(nulls[: len(given)]), worst, powered, fresh, notes, missed)
        if not missed:
            break
    return found


def _aims(problem: SearchProblem, adds_peaks: bool) -> list[tuple[float, float | None]]:
    """Each round's type I error and power: the targets, less some standard errors and a little for rounding."""
    alpha, power = problem.targets.alpha, problem.targets.power

    def inside(margin: float, share: float = 0) -> tuple[float, float | None]:
        def room(p: float) -> float:
            return min(margin * math.sqrt(p * (1 - p) / problem.settings.n_trials), min(p, 1 - p) / 2) + 1e-11

        return (alpha - room(alpha)) * (1 - share), None if power is None else power + room(power)

    if problem.exact:
        return [inside(0, share) for share in (_RANGE_ROOM if adds_peaks else [0])]
    return [inside(margin) for margin in ((_MARGINS[0], _MARGINS[0], *_MARGINS) if adds_peaks else _MARGINS)]

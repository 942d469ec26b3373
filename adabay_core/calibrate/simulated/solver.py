"""The course of a search by simulation: a few trials find the neighbourhood, and about one full run settles it."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
from scipy.special import ndtri

from ...base.arrays import Array
from ...base.errors import InputError
from ...engine.method import without_non_binding
from ...inputs.criteria import Rule, criteria_in
from ...inputs.plan import Plan
from ..enrolment import cannot_hold
from ..search_problem import SearchProblem
from ..space import LEAST_Z, MOST_Z, STRICTEST_Z, Space
from ..targets import COSTS, Targets
from ..tied_futility import with_tied_futility
from .goals import ANY, power_in_words
from .roots import Precision
from .runs import Runs
from .sizes import Schedules

# The early stages have these shares of the trials, but enough to expect this many false successes.
_SHARES, _LEAST_EVENTS = (1 / 32, 1 / 4), 50
# An error rate that is expected to give fewer false successes than this cannot be measured.
_MEASURABLE_EVENTS = 20
# A null whose error is this many standard errors below another's is left out of the next stage.
_CLEARLY_BELOW = 5
# The slope of the error is measured over this distance to each side, in z.
_SLOPE_REACH = 0.2
# Where the size varies too, the futility thresholds are chosen among these z. The first hardly ever stops a trial.
_FUTILITY_Z = (2.5, 1.5, 1.0, 0.5, 0.0, -0.5, -1.0, -1.5)
# Where the size or futility gives the power, the laxest stop_enrolment threshold is chosen among these z.
_ENROLMENT_Z = (3.0, 2.3, 1.8, 1.3, 0.8, 0.3)
# A cost that is this many times the least so far is past the minimum, and not above it by chance.
_PAST_THE_LEAST = 1.1


class Point(NamedTuple):
    """A design: the efficacy parameters, the z of its futility threshold, and its final size.

    The z of the template's ``stop_enrolment`` thresholds are shifted by ``enrolment``, and then by ``raised``, which
    is what it takes to hold the type I error with them.
    """

    efficacy: tuple[float, ...]
    futility: float
    size: float
    enrolment: float = 0.0
    raised: float = 0.0


class Solver:
    """The efficacy thresholds spend the family-wise error. The size, or else futility, then just gives the power.

    The thresholds of ``stop_enrolment`` take either part if nothing else can, and are otherwise chosen by cost.
    """

    def __init__(self, problem: SearchProblem, power: str, runs: Runs) -> None:
        self._problem, self._power, self._runs = problem, power, runs
        plan, vary, shape = problem.plan, problem.vary, problem.shape
        self._futility_space = Space(plan, vary & {"futility"}, "free", per_look=False)
        self._efficacy_space = Space(plan, vary & {"efficacy"}, "free" if callable(shape) else shape, callable(shape))
        self._enrolment_space = Space(plan, vary & {"stop_enrolment"}, "free", per_look=False)
        self._schedules = Schedules.of(plan, problem.max_size) if "sample_size" in vary else None
        ways = (True,) if without_non_binding(plan) is plan else (True, False)
        #: The errors to hold: a null's index, and whether the trial is as run.
        self._every_error = [(null, as_run) for null in range(len(runs.scenarios) - 1) for as_run in ways]
        self._held, self._slope = self._every_error, 1.0
        self._aim, self._precision = problem.targets, Precision(1)
        self._point = self._first_guess()

    def approach(self, aim: Targets, n_trials: int) -> None:
        """Come near to the answer, on few trials."""
        least = math.ceil(_LEAST_EVENTS / aim.alpha)
        stages = sorted({min(max(round(share * n_trials), least), n_trials) for share in _SHARES})
        self._aim = aim
        for n in stages:
            self._precision = Precision(n)
            self._point = self._meet_targets(self._point)
            if n == stages[0]:
                self._measure_slope()
            if n == stages[-1] and self._chooses_enrolment:
                self._point = self._cheapest("enrolment", self._enrolment_choices())
            if n == stages[-1] and self._schedules and "futility" in self._problem.vary:
                self._point = self._cheapest("futility", _FUTILITY_Z, self._point)
            self._keep_largest_errors()

    def settle(self, aim: Targets, precision: Precision) -> Plan:
        """The design that meets this aim on all of the trials, or an error if it is out of reach."""
        self._aim, self._precision = aim, precision
        self._held = self._every_error if precision.checked else self._held
        found = self._meet_targets(self._point)
        if self._chooses_enrolment:
            # The choice was made on fewer trials, and may have been a little too lax.
            stricter = [shift for shift in self._enrolment_choices() if shift > found.enrolment]
            while stricter and self._is_short_of_power(found):
                found = self._meet_targets(found._replace(enrolment=stricter.pop()))
        self._refuse_if_out_of_reach(found)
        return self._plan(found)

    @property
    def _chooses_enrolment(self) -> bool:
        """Whether the thresholds of ``stop_enrolment`` vary while something else gives the power."""
        vary = self._problem.vary
        return "stop_enrolment" in vary and bool(vary & {"sample_size", "futility"})

    def _first_guess(self) -> Point:
        """Bonferroni's threshold, or a little more."""
        problem, shape = self._problem, self._problem.shape
        z = 0.1 - float(ndtri(problem.targets.alpha / len(problem.plan.design.trial_arms.treatments)))
        efficacy = (
            (z,) * len(self._efficacy_space.looks["efficacy"]) if callable(shape) else (0.0 if shape == "free" else z,)
        )
        first = Point(efficacy, _FUTILITY_Z[0], problem.plan.design.schedule[-1])
        if problem.holds_error_by_enrolment and problem.targets.power is None:
            laxest = self._enrolment_space.enrolment_shifts()[0]
            return first._replace(enrolment=laxest, raised=-laxest)
        return first

    def _schedule(self, point: Point) -> tuple[float, ...]:
        return self._schedules.at(point.size) if self._schedules else self._problem.plan.design.schedule

    def _plan(self, point: Point) -> Plan:
        plan = self._efficacy_space.plan(np.array(point.efficacy), self._schedule(point), rounded=True)
        if "stop_enrolment" in self._problem.vary:
            plan = attrs.evolve(plan, decision=attrs.evolve(plan.decision, stop_enrolment=self._enrolment_rule(point)))
        if self._problem.ties_futility:
            return attrs.evolve(plan, decision=with_tied_futility(self._problem.plan, plan.decision))
        futility = self._futility_space.plan(
            np.array([point.futility]), self._futility_space.base.design.schedule, True
        ).decision.futility
        return attrs.evolve(plan, decision=attrs.evolve(plan.decision, futility=futility))

    def _enrolment_rule(self, point: Point) -> Rule:
        space, problem = self._enrolment_space, self._problem
        follows_efficacy = problem.targets.power is None and "efficacy" in problem.vary
        shift = point.efficacy[0] if follows_efficacy else point.enrolment + point.raised
        return space.plan(np.array([shift]), space.base.design.schedule, True).decision.stop_enrolment

    def _errors(self, point: Point) -> list[float]:
        plan = self._plan(point)
        return [self._runs.error(plan, null, as_run, self._precision.n) for null, as_run in self._held]

    def _error_slack(self, point: Point, target: float) -> float:
        return -self._precision.excess(max(self._errors(point)), target)

    def _power_at(self, point: Point) -> float:
        return self._runs.power(self._plan(point), self._power, self._precision.n)

    def _meet_targets(self, point: Point) -> Point:
        target, schedules = self._aim.power, self._schedules
        by_futility = "futility" in self._problem.vary
        if target is None or not (schedules or by_futility or "stop_enrolment" in self._problem.vary):
            return self._spend(point)
        # The probit of the power grows as the root of the size, so its slope in the log of the size is about this.
        growth = max(float(ndtri(target) - ndtri(self._aim.alpha)), 1) / 2
        spent: dict[float, Point] = {}

        def moved(x: float) -> Point:
            nearest = spent[min(spent, key=lambda seen: abs(seen - x))] if spent else point
            if schedules:
                return nearest._replace(size=math.exp(x / growth))
            return nearest._replace(futility=x) if by_futility else nearest._replace(enrolment=x)

        def slack(x: float) -> float:
            if x not in spent:
                same = [seen for seen in spent.values() if self._plan(seen) == self._plan(moved(x))]
                spent[x] = same[0] if same else self._spend(moved(x))
            if not schedules and "efficacy" in self._problem.vary and self._is_over_alpha(spent[x]):
                return -1.0  # dropping arms so readily gives false successes by itself
            return self._precision.excess(self._power_at(spent[x]), target)

        if schedules:
            bounds = growth * math.log(schedules.least), growth * math.log(schedules.most)
            return moved(self._precision.root(slack, target, growth * math.log(point.size), bounds))
        # The power is far from linear in a futility threshold, so this root is always checked.
        checked = Precision(self._precision.n, checked=True)
        if not by_futility:
            return moved(checked.root(slack, target, point.enrolment, self._enrolment_space.enrolment_shifts()))
        return moved(checked.root(slack, target, point.futility, (LEAST_Z, STRICTEST_Z)))

    def _spend(self, point: Point) -> Point:
        """Move the efficacy thresholds until they spend the family-wise error, and no more."""
        if self._problem.holds_error_by_enrolment:
            return self._hold_by_enrolment(point)
        if "efficacy" not in self._problem.vary:
            return point
        if callable(self._problem.shape):
            return self._spend_by_look(point)

        def slack(x: float) -> float:
            return self._error_slack(point._replace(efficacy=(x,)), self._aim.alpha)

        x = self._precision.root(slack, self._aim.alpha, point.efficacy[0], self._efficacy_bounds(), self._slope)
        return point._replace(efficacy=(x,))

    def _hold_by_enrolment(self, point: Point) -> Point:
        """Raise the thresholds of ``stop_enrolment`` as needed. Their effect is slight, so the root is checked."""

        def slack(x: float) -> float:
            return self._error_slack(point._replace(raised=x), self._aim.alpha)

        room = max(self._enrolment_space.enrolment_shifts()[1] - point.enrolment, 0)
        checked = Precision(self._precision.n, checked=True)
        return point._replace(raised=checked.root(slack, self._aim.alpha, point.raised, (0, room)))

    def _efficacy_bounds(self) -> tuple[float, float]:
        is_shift = self._problem.shape == "free"
        laxest = float(np.clip(self._efficacy_space.given("efficacy"), -6, 6).min()) if is_shift else 0
        return LEAST_Z - laxest, STRICTEST_Z - laxest

    def _spend_by_look(self, point: Point) -> Point:
        """The error spent by a look is that of the same design with no success after it."""
        spent: Array = self._problem.shape(self._efficacy_space.fractions(self._schedule(point)))
        spent = spent * min(1, self._aim.alpha / max(spent[-1], 1e-300))
        n_arms = len(self._problem.plan.design.trial_arms.treatments)
        found: list[float] = []

        def slack(z: float) -> float:
            later = [MOST_Z] * (len(spent) - len(found) - 1)
            return self._error_slack(point._replace(efficacy=(*found, z, *later)), spent[len(found)])

        for total, share, start in zip(spent, np.diff(spent, prepend=0), point.efficacy, strict=True):
            if share <= 0 or (total < spent[-1] and total * self._precision.n < _MEASURABLE_EVENTS):
                found.append(min(-float(ndtri(max(share, 0) / n_arms)), MOST_Z))  # Bonferroni's
            else:
                found.append(self._precision.root(slack, total, start, (LEAST_Z, STRICTEST_Z), max(share / total, 0.3)))
        return point._replace(efficacy=tuple(found))

    def _measure_slope(self) -> None:
        if "efficacy" not in self._problem.vary or callable(self._problem.shape):
            return
        low, high = (
            self._error_slack(self._point._replace(efficacy=(self._point.efficacy[0] + step,)), self._aim.alpha)
            for step in (-_SLOPE_REACH, _SLOPE_REACH)
        )
        self._slope = min(max((high - low) / (2 * _SLOPE_REACH), 0.5), 2)

    def _keep_largest_errors(self) -> None:
        """A spending function needs them all, since another null may lead at an earlier look."""
        if len(self._held) == 1 or callable(self._problem.shape):
            return
        errors = self._errors(self._point)
        least = max(errors) - _CLEARLY_BELOW * math.sqrt(2 * max(errors) / self._precision.n)
        self._held = [held for held, error in zip(self._held, errors, strict=True) if error >= least]

    def _enrolment_choices(self) -> list[float]:
        """Shifts of the template's thresholds, the strictest first."""
        strictest = self._enrolment_space.enrolment_shifts()[1]
        return [strictest - STRICTEST_Z + z for z in _ENROLMENT_Z]

    def _cheapest(self, field: str, values: Sequence[Any], default: Point | None = None) -> Point:
        """Stop ever more readily by one rule, until the targets are out of reach or the cost is clearly rising."""
        costs: dict[Point, float] = {}
        point = self._point
        for value in values:
            point = self._meet_targets(point._replace(**{field: value}))
            if self._is_short_of_power(point) or self._is_over_alpha(point):
                break
            costs[point] = self._cost(point)
            if costs[point] > _PAST_THE_LEAST * min(costs.values()):
                break
        return min(costs, key=costs.__getitem__, default=default or point)

    def _cost(self, point: Point) -> float:
        problem, plan = self._problem, self._plan(point)
        if problem.minimise not in COSTS:
            return float(plan.max_size)
        n_nulls = len(problem.scenarios) - 1
        weights = dict.fromkeys(range(n_nulls), problem.null_weight / n_nulls)
        weights[len(self._runs.scenarios) - 1] = 1 - problem.null_weight
        return sum(
            weight * self._runs.mean(plan, scenario, problem.minimise, self._precision.n)
            for scenario, weight in weights.items()
            if weight
        )

    def _is_over_alpha(self, point: Point) -> bool:
        """Whether the error is too high, with no stricter threshold left to try."""
        strictest = STRICTEST_Z if callable(self._problem.shape) else self._efficacy_bounds()[1]
        if "efficacy" in self._problem.vary and point.efficacy[-1] < strictest:
            return False
        return max(self._errors(point)) > self._aim.alpha

    def _is_short_of_power(self, point: Point) -> bool:
        """Whether the power is too low, with no larger size or milder futility rule left to try."""
        if self._aim.power is None:
            return False
        if self._schedules and self._schedule(point) != self._schedules.at(math.inf):
            return False
        if not self._schedules and "futility" in self._problem.vary and point.futility < STRICTEST_Z:
            return False
        return self._power_at(point) < self._aim.power

    def _refuse_if_out_of_reach(self, point: Point) -> None:
        problem, plan = self._problem, self._plan(point)
        if self._is_over_alpha(point) and problem.holds_error_by_enrolment:
            raise InputError(
                f"{cannot_hold(problem.targets.alpha)} It is then {max(self._errors(point)):.4f}, and a simulated "
                f"search needs {self._aim.alpha:.4f}. Add 'efficacy' to vary, or make the efficacy rule stricter."
            )
        if self._is_over_alpha(point):
            remedy = "Choose another shape" if "efficacy" in problem.vary else "Add 'efficacy' to vary"
            if "efficacy" in problem.vary and any(x.best_prob for x in criteria_in(plan.decision.efficacy)):
                remedy = (
                    "An arm that is left alone has a best_prob of 1, and so succeeds. Drop arms less readily, or vary "
                    "futility too"
                )
            raise InputError(
                f"No design within reach has a {self._runs.error_name} of at most alpha_target = "
                f"{problem.targets.alpha:g}: the least found is {max(self._errors(point)):.4f}, and a simulated "
                f"search needs {self._aim.alpha:.4f}. {remedy}."
            )
        if self._is_short_of_power(point):
            remedy = "Add 'sample_size' to vary"
            if self._schedules:
                remedy = "Raise max_size" if plan.accrual is None else "Raise max_size or what the accrual allows"
            if self._power != ANY and plan.decision.on_success == "stop":
                remedy = f"The first success ends the trial, unless on_success is 'continue'. {remedy}"
            raise InputError(
                f"power_target is {problem.targets.power:g}, but within alpha_target = {problem.targets.alpha:g} the "
                f"chance that {power_in_words(self._power)} is {self._power_at(point):.4f}, with "
                f"{plan.max_size:,.10g} {plan.design.unit}. A simulated search needs {self._aim.power:.4f}; "
                f"more trials narrow that margin. {remedy}, or lower the target."
            )

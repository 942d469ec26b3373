"""The course of a search: a sensible start, the smooth optimum, and then whole sizes and rounded thresholds.

Where it can, a normal surrogate finds the optimum (see ``free_shape``). Otherwise the surface itself is descended.
"""

import functools
import math
from collections.abc import Callable

import attrs
import numpy as np
from scipy.special import ndtri

from adabay_core.faces.basics import MAX_SIZE, Array, one_blas_thread
from adabay_core.faces.calls import LEAST_Z, MOST_Z, LookSizes, SizeSteps
from adabay_core.faces.engine import TooLarge

from .descent import Descent, slopes
from .free_shape.polish import polish
from .free_shape.smooth import smooth_optima
from .problem import Point, Problem, probit
from .single_arm.search import search_tables
from .small_trials.search import is_exhaustive, is_small, search_small_trial
from .surfaces import ExactSurface, SimulatedSurface

# Unless max_size says otherwise, a design may grow to this many times the size that first gives the power.
_GROWTH = 2
# Simulated schedules are first chosen among this many evenly spaced looks.
_CANDIDATE_LOOKS = 48
# On a stepped surface: the random restarts near the best point, their spread in z, and the smaller sizes tried.
_RESTARTS, _RESTART_SPREAD, _SMALLER_SIZES = 40, 0.06, 12
# The other schedules that are tried, if the trial has no more than this many steps of size.
_OTHER_SCHEDULES, _SMALL_TRIAL = 40, 200
# The power that a design aims to have to spare, on the probit scale. A stepped surface cannot be aimed so finely.
_SPARE_POWER = {False: 3e-5, True: 2e-3}
# With no more looks than this, a small trial also has a search of its own, which often beats the normal surrogate.
_FEW_LOOKS = 4
# A template that is too large to sum is divided by this until it is not.
_SHRINK = 100


class Solver:
    """Leaves its answer in ``problem.best``."""

    def __init__(self, problem: Problem, max_size: float | None) -> None:
        self._problem, self._space, self._max_size = problem, problem.space, max_size
        self._sized = "sample_size" in self._space.vary
        self._steps = self._steps_near(self._space.base.design.schedule[-1])
        self._moves = self._sized or "timing" in self._space.vary
        #: What should be said of the answer.
        self.notes: list[str] = []
        #: The normal surrogate's design of a small trial, which the later searches must beat.
        self._rival: Point | None = None

    def solve(self) -> None:
        """Run each search that applies, in order, until one says that its answer is final."""
        problem, space, surface = self._problem, self._space, self._problem.surface
        searches: list[tuple[Callable[[], bool], Callable[[], bool | None]]] = [
            (lambda: problem.targets.power is None, self._spend_only),
            (lambda: space.base.design.trial_arms.is_single, self._search_tables),
            (self._suits_surrogate, self._solve_by_surrogate),
            (lambda: True, self._descend),
            (self._is_small, lambda: search_small_trial(problem, self._steps) and problem.best is not None),
            (lambda: space.can_trade, self._descend_at_whole_sizes),
            (lambda: space.can_trade and surface.stepped, self._restart_nearby),
            (lambda: space.can_trade and surface.stepped and "timing" in space.vary, self._shift_looks),
        ]
        for applies, run in searches:
            if applies() and run():
                break
        if self._rival is not None and (problem.best is None or self._rival.rank < problem.best.rank):
            problem.best = self._rival

    @functools.cached_property
    def _point(self) -> tuple[Array, LookSizes]:
        """The thresholds and schedule from which the next search sets out. A descent moves them."""
        schedule = self._space.base.design.schedule
        return self._start(self._steps.snap(schedule) if self._moves else schedule)

    def _spend_only(self) -> bool:
        problem, schedule = self._problem, self._space.base.design.schedule
        problem.record(problem.spend(self._first_guess(schedule), schedule), schedule)
        return True

    def _search_tables(self) -> bool:
        notes = search_tables(self._problem, self._max_size)
        self.notes = notes or []
        return notes is not None

    def _is_small(self) -> bool:
        start = self._problem.best or self._problem.most_powerful
        return start is not None and is_small(self._problem, start.plan.design.schedule)

    def _suits_surrogate(self) -> bool:
        """Whether each varied threshold alone sets one boundary, and no exhaustive search serves."""
        problem, space, rules = self._problem, self._space, self._space.base.rules
        schedule = self._point[1]
        if not (isinstance(problem.surface, ExactSurface) and space.per_look and space.can_trade):
            return False
        if problem.minimise_max_size or any(rules.equivalence) or any(rules.stop_enrolment):
            return False
        if rules.has_interval_aim and not problem.surface.stepped:  # only a polish can make up for a rough surrogate
            return False
        if isinstance(self._steps.unit, int) and schedule[-1] > MAX_SIZE / 10:  # a surrogate tries larger trials
            return False
        if any(len(getattr(rules, side)[look]) > 1 for side, look in space.varied):
            return False
        return not is_exhaustive(problem, schedule, self._steps)

    def _solve_by_surrogate(self) -> bool:
        problem, surface, steps = self._problem, self._problem.surface, self._steps if self._moves else None
        assert isinstance(surface, ExactSurface)
        with one_blas_thread():
            for theta, schedule, derivatives in smooth_optima(problem, surface, *self._point, steps):
                if not (surface.stepped and polish(problem, surface, theta, schedule, steps)):
                    self._meet_targets(theta, schedule, derivatives=derivatives)
            if problem.best is None and self._sized:
                self._search_size(theta, np.array(schedule, dtype=float), derivatives)
        if len(self._point[1]) <= _FEW_LOOKS and is_small(problem, self._point[1]):
            # Either search may win, and a walk from this design often ends dearer than one from a fresh start.
            self._rival, problem.best, problem.most_powerful = problem.best, None, None
        return problem.best is not None

    def _descend(self) -> None:
        """Follow the surface to near its optimum, and from there to a design that truly meets the targets."""
        problem, space, (theta, schedule) = self._problem, self._space, self._point
        theta = problem.spend(self._activate_futility(theta, schedule), schedule, rough=True)
        sizes = np.array(schedule, dtype=float)
        if len(theta) > space.n_efficacy or space.per_look or "timing" in space.vary:
            theta, sizes = Descent(problem, theta, schedule, self._coarse_steps(schedule)).run()
        schedule = self._steps.snap(sizes) if self._moves else space.base.design.schedule
        if self._sized:
            schedule = self._search_size(theta, sizes)
        else:
            self._meet_targets(theta, schedule)
        self._point = theta, schedule

    def _descend_at_whole_sizes(self) -> None:
        problem, (theta, schedule) = self._problem, self._point
        if problem.best is None:
            theta = Descent(problem, theta, schedule).run(most_powerful=True)[0]
            self._meet_targets(theta, schedule)
        if problem.best is not None and self._moves:
            self._meet_targets(Descent(problem, problem.best.theta, schedule).run()[0], schedule)
        self._point = theta, schedule

    def _steps_near(self, size: float) -> SizeSteps:
        return SizeSteps.of(self._space.base, self._max_size, not self._sized, size)

    def _first_guess(self, schedule: LookSizes) -> Array:
        space, z = self._space, -ndtri(self._problem.targets.alpha)
        if space.per_look:
            efficacy = (z + 0.2) / space.fractions(schedule) ** 0.2
        else:
            efficacy = np.array([0.0 if callable(space.shape) or space.shape == "free" else z + 0.2])
        futility = np.clip(space.given("futility"), -2, 2)
        enrolment = np.clip(space.given("stop_enrolment"), 0, 2.5) if space.per_look else np.zeros(1)
        return np.concatenate(
            (efficacy[: space.n_efficacy], futility[: space.n_futility], enrolment[: space.n_enrolment])
        )

    def _start(self, schedule: LookSizes) -> tuple[Array, LookSizes]:
        """Thresholds that spend the type I error, and a size that about gives the power."""
        problem, theta = self._problem, self._first_guess(schedule)
        fractions, null = np.array(schedule) / schedule[-1], probit(problem.targets.alpha)
        theta[self._space.futility_part] = 3.0  # futility waits until the size is known
        schedule, template = self._summable(theta, schedule) if self._sized else schedule, schedule
        # A template that was shrunk may grow back at once, so that no time is lost if it had to be so large.
        fastest = max(4, template[-1] / schedule[-1])
        for _ in range(20):
            theta = problem.spend(theta, schedule, rough=True)
            reached = probit(problem.alternative(self._space.plan(theta, schedule, False), True).power) - null
            # The probit of the power grows as the root of the size.
            growth = np.clip(((probit(problem.targets.power or 0) - null) / max(reached, 0.1)) ** 2, 0.2, fastest)
            self._steps = self._steps_near(schedule[-1] * growth) if self._sized else self._steps
            resized = self._steps.snap(fractions * min(schedule[-1] * growth, self._steps.most))
            if not self._sized or abs(growth - 1) < 0.01 or resized == schedule:
                break
            if reached <= 0.1 and schedule[-1] > 50 * self._space.base.design.schedule[-1]:
                break  # more patients are not bringing any power
            schedule = resized
        schedule = self._steps.snap(schedule) if self._sized else schedule
        if self._sized and self._max_size is None:
            most = max(_GROWTH * schedule[-1], self._space.base.design.schedule[-1])
            self._steps = attrs.evolve(self._steps, most=min(self._steps.most, most))
        return theta, schedule

    def _summable(self, theta: Array, schedule: LookSizes) -> LookSizes:
        """The schedule, or a smaller one if its lattice is too large. The size that is needed may yet be small."""
        try:
            self._problem.rates(self._space.plan(theta, schedule, False), True)
        except TooLarge:
            smaller = self._steps_near(schedule[-1] / _SHRINK).snap(np.array(schedule) / _SHRINK)
            if smaller == schedule:
                raise
            return self._summable(theta, smaller)
        return schedule

    def _activate_futility(self, theta: Array, schedule: LookSizes) -> Array:
        """Set each futility threshold where it costs a little power, so that it has a gradient."""
        problem, theta = self._problem, theta.copy()
        for index in range(len(theta))[self._space.futility_part]:
            share = 0.1 * (1 - (problem.targets.power or 0)) / self._space.n_futility
            before = problem.alternative(self._space.plan(theta, schedule, False), True)
            while theta[index] > LEAST_Z + 0.5:
                theta[index] -= 0.4
                after = problem.alternative(self._space.plan(theta, schedule, False), True)
                if before.power - after.power > share / 2:
                    break
        return theta

    def _coarse_steps(self, schedule: LookSizes) -> SizeSteps | None:
        """The sizes for the smooth search. Simulated ones are few, so that one set of trials serves them all."""
        steps, surface = self._steps, self._problem.surface
        if not self._moves or not isinstance(surface, SimulatedSurface):
            return steps if self._moves else None
        most, count = min(steps.most, _GROWTH * schedule[-1]), max(_CANDIDATE_LOOKS, 4 * len(schedule))
        steps = attrs.evolve(steps, most=most, unit=steps.unit * math.ceil(most / count / steps.unit))
        sizes = {
            size for step in range(1, count + 2) for size in attrs.evolve(steps, fixed=False).snap([step * steps.unit])
        }
        surface.prepare(sorted({*sizes, *schedule}))
        self._problem.forget_outcomes()
        return steps

    def _meet_targets(
        self, theta: Array, schedule: LookSizes, tries: int = 6, derivatives: Array | None = None
    ) -> None:
        """At one schedule: spend the type I error, and trade cost for power until the power is just met."""
        problem = self._problem
        theta = problem.spend(theta, schedule)
        spare = problem.record(theta, schedule)[1]
        if not self._space.can_trade:
            return
        way = self._way_to_power(slopes(problem, theta, schedule) if derivatives is None else derivatives)
        moved, gain, aim = 0.0, 1.0, _SPARE_POWER[problem.surface.stepped]
        for _ in range(tries):
            if 0 <= spare < 2 * aim or not way.any():
                break
            step = float(np.clip((aim - spare) / gain, *np.array([-0.5, 0.5]) / np.abs(way).max()))
            moved, before = moved + step, spare
            spare = problem.record(problem.spend(np.clip(theta + moved * way, LEAST_Z, MOST_Z), schedule), schedule)[1]
            gain = float(np.clip((spare - before) / step, 0.3, 3))

    def _way_to_power(self, derivatives: Array) -> Array:
        """The shortest move that adds 1 to the probit of the power and, if efficacy varies, keeps the type I error."""
        power, alpha = derivatives[1], derivatives[2:].mean(axis=0)
        way = power - alpha * (power @ alpha) / (alpha @ alpha) if self._space.n_efficacy and alpha.any() else power
        return way / (way @ power) if way @ power > 1e-10 else 0 * way

    def _search_size(self, theta: Array, sizes: Array, derivatives: Array | None = None) -> LookSizes:
        """Step up until the targets are met, and then down for as long as that pays. Returns where it ended."""
        problem, steps, tried = self._problem, self._steps, set()

        def improves(last: float) -> bool:
            schedule, before = steps.snap(sizes * (min(last, steps.most) / sizes[-1])), problem.best
            if schedule not in tried:
                tried.add(schedule)
                self._meet_targets(theta if before is None else before.theta, schedule, 3, derivatives)
            return problem.best is not before

        last, step = sizes[-1], steps.unit * max(1, round(0.004 * sizes[-1] / steps.unit))
        while not improves(last) and last < steps.most:
            last, step = last + step, 2 * step
        # Discrete data make power a sawtooth in the size, so a miss there does not end the search.
        patience = _SMALLER_SIZES if problem.surface.stepped and (problem.minimise_max_size or len(theta) < 2) else 1
        misses = 0
        while problem.best is not None and misses < patience:
            if improves(_last(problem.best) - step - misses * steps.unit):
                misses = 0
            elif step > 1.5 * steps.unit:
                step = steps.unit * round(step / steps.unit / 2)
            else:
                misses += 1
        return max(tried, key=lambda item: item[-1]) if problem.best is None else problem.best.plan.design.schedule

    def _restart_nearby(self) -> None:
        """Try points near the best that, to first order, just meet both targets. Some fall on a luckier step."""
        problem, rng, (theta, schedule) = self._problem, np.random.default_rng(0), self._point
        derivatives = slopes(problem, (problem.best.theta if problem.best else theta), schedule)
        for turn in range(_RESTARTS):
            centre = problem.best or problem.most_powerful
            theta = theta if centre is None or centre.plan.design.schedule != schedule else centre.theta
            figures = problem.record(theta, schedule)
            moved = theta + rng.normal(0, _RESTART_SPREAD * (0.3, 1, 3)[turn % 3], len(theta))
            if not self._space.per_look:
                problem.record(problem.spend(moved, schedule), schedule)
                continue
            figures = figures + derivatives @ (moved - theta)
            for _ in range(2):
                binding = [1, 2 + int(figures[2:].argmin())]
                fix = np.linalg.lstsq(derivatives[binding], 5e-4 - figures[binding], rcond=0.02)[0]
                moved = np.clip(moved + np.clip(fix, -0.3, 0.3), LEAST_Z, MOST_Z)
                figures = problem.record(moved, schedule)

    def _shift_looks(self) -> None:
        """Try schedules near the best. In a small trial, some sizes suit the lattice much better than others."""
        problem, rng = self._problem, np.random.default_rng(0)
        if problem.best is None:
            return
        for _ in range(_OTHER_SCHEDULES):
            sizes = np.array(problem.best.plan.design.schedule, dtype=float)
            if sizes[-1] > _SMALL_TRIAL * self._steps.unit:
                return
            shift = rng.normal(0, 0.05 * sizes + self._steps.unit / 2)
            if problem.minimise_max_size:
                shift[-1] = 0
            self._meet_targets(problem.best.theta, self._steps.snap(np.minimum(sizes + shift, self._steps.most)), 4)


def _last(point: Point) -> float:
    return point.plan.design.schedule[-1]

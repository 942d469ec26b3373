"""Operating characteristics with no Monte Carlo error.

The arms' totals are independent random walks, so their joint mass moves from look to look by two matrix
products, and each look's staircases then take out the trials that stop. For counts this is a finite sum.
For a normal total it is a quadrature on a lattice, whose control axis gives way to panels of nodes where the
cuts are steep or bent.
"""

import copy
import functools
import math
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from typing import Any, NamedTuple

import attrs
import numpy as np
from scipy.special import ndtri

from ....base.arrays import Array
from ....base.checks import ARMS
from ....base.errors import InputError
from ....contract.trials import Truth
from ....inputs.adapter import pair_of
from ....inputs.decision import RULES
from ....rules.staircase.regions import Edges
from ....rules.stopping import StoppingRule
from ....rules.verdicts import COVERED, EFFICACY, FUTILITY, OUTCOME_OF, STOP_ENROLMENT, VERDICTS, WAITS
from ....workers.blas import one_blas_thread
from ....workers.threads import checkpoint
from ...arm_totals import checked_total
from ...estimates import N_SUMS, covering, effect_to_estimate
from ...tally import Tally
from .estimates import LatticeEstimator
from .lattice import Walk, gaussian_window
from .masks import Edge, Mask
from .panels import Cuts, Panels
from .pending_patients import PendingPatients

#: The most probability that a lattice may leave out.
TRUNCATION = 1e-11
# At one look, 160 MB an array. Over all looks, about half a minute of matrix products.
MAX_CELLS, MAX_WORK = 20_000_000, 5e11
_LARGE = 1_000_000
# Spacings for a normal total, in standard deviations of the smallest step. Each leaves an error below 1e-8.
# The treatment axis is cut, so it needs more points than the control axis, which is only summed.
_CUT_SPACING, _SUMMED_SPACING = 0.21, 0.6
# Where a look adds no treated patient, that axis is refined until no probability moves by more than this.
_SETTLED = 2e-7
_STOPS = VERDICTS & ~np.uint8(COVERED) > 0
_OVERLAPS = VERDICTS & (EFFICACY | FUTILITY) == EFFICACY | FUTILITY


class NotExact(InputError):
    """The exact engine cannot evaluate this design. The message says why."""

    def refusal(self) -> InputError:
        """The error for a user who insisted on an exact result."""
        return InputError(f"method is 'exact'. {self} Use method='simulate'.")


class TooLarge(NotExact):
    """The lattice is too large, though that of a smaller trial may not be."""


class ExactResult(NamedTuple):
    """A tally of probabilities, and a bound on the mass that it leaves out."""

    tally: Tally
    truncated_mass: float


class Recursion:
    """The exact evaluation of one plan under one truth.

    ``smooth`` and ``truncation`` let a search trade exactness for a smooth surface and for speed.
    """

    def __init__(
        self,
        stopping: StoppingRule,
        truth: Truth,
        smooth: bool = False,
        truncation: float = TRUNCATION,
        estimates: bool = False,
    ) -> None:
        require_exact(stopping)
        self._estimator = (
            LatticeEstimator(stopping.model, effect_to_estimate(stopping.plan.design, truth)) if estimates else None
        )
        if self._estimator:
            stopping = StoppingRule(
                stopping.plan, stopping, attrs.evolve(stopping.rules, covered=covering(self._estimator.effect))
            )
        self.stopping, self._discrete = stopping, stopping.model.require_staircase().discrete
        self._sizes = stopping.plan.design.arm_sizes
        self._tail = truncation / (8 * stopping.plan.design.n_looks)
        self._edge: Edge = ("ramp" if smooth else "sharp") if self._discrete else "smooth"
        self._smooth = smooth
        self._distributions = {arm: self._arm_distributions(truth, arm) for arm in ARMS}
        self._waiting = {
            look: PendingPatients(stopping, truth, look, self._estimator)
            for look, rule in enumerate(stopping.rules.stop_enrolment)
            if rule
        }
        self._spacing = {"c": 1.0, "t": 1.0}
        if not self._discrete:
            self._least = {arm: self._least_step(arm) for arm in ARMS}
            self._spacing = {"c": _SUMMED_SPACING * self._least["c"] / 1.5, "t": _CUT_SPACING * self._least["t"]}
        self._walks = self._lay_out(self._spacing)
        if self._discrete:
            self._distributions = {}  # only a refinement reads them again, and a grid holds many recursions at once

    def _least_step(self, arm: str) -> float:
        """The smallest standard deviation of any step that a normal total takes. An arm with no patients takes none."""
        steps = [*self._distributions[arm][1], *(item.pending(arm) for item in self._waiting.values())]
        return min((step.sd for step in steps if step.sd), default=1.0)

    def with_own_cuts(self) -> "Recursion":
        """The same lattice, with a stopping rule whose later findings no other recursion sees."""
        other = copy.copy(self)
        other.stopping = self.stopping.copy()
        return other

    def controls(self) -> dict[int, Array]:
        """The control statistics at which each look's cuts are first needed."""
        walk = self._walks["c"]
        return self._controls(walk, _points(walk))

    def run(self, watch: Callable[[Iterable[int]], Iterable[int]] = iter) -> ExactResult:
        """Evaluate. ``watch`` wraps the loop over looks, for a progress bar."""
        with nullcontext() if self.is_large else one_blas_thread():
            return self._refine(watch)

    @property
    def is_large(self) -> bool:
        """Whether its matrix products are large enough to use every core themselves."""
        return len(self._walks["c"].windows[-1]) * len(self._walks["t"].windows[-1]) > _LARGE

    def _refine(self, watch: Callable[[Iterable[int]], Iterable[int]]) -> ExactResult:
        walks, spacing = self._walks, self._spacing
        cuts = self._cuts(walks, _points(walks["c"]))
        if self._discrete or not self._sizes["c"][-1]:
            return self._recurse(walks, walks["c"], cuts, watch)
        # A steep boundary sweeps through the treatment's mass quickly as the control total moves.
        slope, straight = _shape(cuts, walks["t"])
        slope *= spacing["t"] / spacing["c"]
        enough = _SUMMED_SPACING / math.hypot(1 / self._least["c"], slope / self._least["t"])
        # A look that adds no treated patient leaves the previous cut unblurred, so that axis is in doubt too.
        idle = any(distribution.sd == 0 for distribution in self._distributions["t"][1])
        if self._waiting:
            return self._with_pending(min(spacing["c"], enough / (1 if straight else 2)), idle, watch)
        if spacing["c"] / 2 <= enough and (self._smooth or (straight and not idle)):
            if spacing["c"] > enough:
                walks = self._lay_out({**spacing, "c": spacing["c"] / 2})
                cuts = self._cuts(walks, _points(walks["c"]))
            return self._recurse(walks, walks["c"], cuts, watch)
        result = self._on_panels(walks, watch)
        change = math.inf if idle and not self._smooth else 0.0
        while change > _SETTLED:
            spacing, previous = {**spacing, "t": spacing["t"] / 2}, result
            result = self._on_panels(self._lay_out(spacing), watch)
            change = result.tally.largest_gap(previous.tally)
        return result

    def _with_pending(self, spacing_c: float, idle: bool, watch: Callable[..., Iterable[int]]) -> ExactResult:
        """Trials that stop enrolling take a further step, for which the control's axis must be an even lattice."""
        if idle or any(item.pending("c").sd and not item.pending("t").sd for item in self._waiting.values()):
            raise NotExact("With stop_enrolment, the exact engine needs new outcomes on treatment at every step.")
        walks = self._lay_out({**self._spacing, "c": spacing_c})
        return self._recurse(walks, walks["c"], self._cuts(walks, _points(walks["c"])), watch)

    def _on_panels(self, walks: dict[str, Walk], watch: Callable[..., Iterable[int]]) -> ExactResult:
        panels = Panels.along(functools.partial(self._cuts, walks), walks["c"], walks["t"], -ndtri(self._tail))
        steps = {arm: [step.probabilities for step in walks[arm].steps] for arm in ARMS}
        _check_size([[panels.places.values(), steps["c"]], [walks["t"].windows, steps["t"]]])
        return self._recurse(walks, panels, self._cuts(walks, panels.places), watch)

    def _arm_distributions(self, truth: Truth, arm: str) -> tuple[list[Any], list[Any]]:
        sizes = self._sizes[arm]
        added = [size - before for size, before in zip(sizes, (0, *sizes), strict=False)]
        distributions = {size: total_distribution(self.stopping, truth, arm, size) for size in {*sizes, *added}}
        return [distributions[size] for size in sizes], [distributions[size] for size in added]

    def _lay_out(self, spacing: dict[str, float]) -> dict[str, Walk]:
        if self._discrete:
            walks = {arm: Walk.of_counts(*self._distributions[arm], self._tail) for arm in ARMS}
            _check_size(
                [[walk.windows, [distribution.probabilities for distribution in walk.steps]] for walk in walks.values()]
            )
        else:
            distributions = self._distributions
            _check_size(
                [[[gaussian_window(x, self._tail, spacing[a]) for x in row] for row in distributions[a]] for a in ARMS]
            )
            walks = {arm: Walk.of_gaussians(*distributions[arm], self._tail, spacing[arm]) for arm in ARMS}
        return walks if self.stopping.model.sign > 0 else {**walks, "t": walks["t"].mirrored()}

    def _per_step(self, arm: str, walk: Walk, look: int) -> float:
        """The change in an arm's statistic from one lattice point to the next."""
        return 1.0 if self._discrete else walk.spacing / (self._sizes[arm][look] or 1)

    def _controls(self, walk: Walk, places: dict[int, Array]) -> dict[int, Array]:
        return {look: place * self._per_step("c", walk, look) for look, place in places.items()}

    def _cuts(self, walks: dict[str, Walk], places: dict[int, Array]) -> Cuts:
        """Some looks' cuts, as column positions, at these places on the control's lattice."""
        walk, positions = walks["t"], {}
        for look, edges in self.stopping.edges(self._controls(walks["c"], places), windows=walk.windows).items():
            unit, start = self._per_step("t", walk, look), walk.windows[look].start
            positions[look] = Edges(edges.positions / unit - start, edges.verdicts)
        return positions

    def _recurse(
        self, walks: dict[str, Walk], control: Walk | Panels, cuts: Cuts, watch: Callable[..., Iterable[int]]
    ) -> ExactResult:
        rules = self.stopping.rules
        tally, estimates = Tally.empty(len(cuts)), np.zeros(N_SUMS)
        # The trial as run and, once a non-binding rule has stopped some of it, the trial that ignores that rule.
        masses = [np.ones((1, 1))]
        for look in watch(range(len(cuts))):
            checkpoint()
            masses = [walks["t"].advance(control.advance(mass, look), look) for mass in masses]
            last = look == len(cuts) - 1
            if len(masses) == 1 and not (rules.binding or last) and rules.tested(look).keys() & set(RULES[1:]):
                masses.append(masses[0].copy())
            mask = Mask(cuts[look], masses[0].shape[1], self._edge)
            finished = []
            if look in self._waiting:
                finished = self._waiting[look].outcomes(
                    self.stopping, walks, self._tail, self._edge, mask, masses, estimates
                )
            if self._estimator:
                places = control.places[look] if isinstance(control, Panels) else np.array(control.windows[look])
                statistics = (
                    places * self._per_step("c", walks["c"], look),
                    np.array(walks["t"].windows[look]) * self._per_step("t", walks["t"], look),
                )
                ends = VERDICTS >= 0 if last else _STOPS & ~WAITS
                estimates += self._estimator.sums(mask, masses[0], ends, self.stopping.sizes(look), statistics)
            remove_stops(mask, masses, finished, tally, look)
        tally.failed[-1] += masses[0].sum()
        tally.clip()
        tally.estimates = estimates[None] if self._estimator else None
        return ExactResult(tally, sum(walk.lost for walk in walks.values()))


def remove_stops(mask: Mask, masses: list[Array], finished: list[Array], tally: Tally, look: int) -> None:
    """Move the mass that stops at a look into the tally. ``finished`` is how the trials that wait there end."""
    removed = mask.remove(masses[0], _STOPS) * ~WAITS
    outcomes = np.bincount(OUTCOME_OF, removed)
    if finished:
        outcomes += finished[0]
        tally.waited[look], tally.reversed[look] = finished[0].sum(), finished[0][1:].sum()
    tally.succeeded[look], tally.failed[look], tally.failures[look] = (
        outcomes[0],
        outcomes[1:].sum(),
        outcomes[1:-1],
    )
    tally.overlapped[look] = 0 if look == len(tally.failed) - 1 else removed[_OVERLAPS].sum()
    tally.crossed[look] = outcomes[0]
    if len(masses) > 1:
        crossed = mask.remove(masses[1], VERDICTS & (EFFICACY | STOP_ENROLMENT) > 0)[VERDICTS & EFFICACY > 0].sum()
        tally.crossed[look] = crossed + (finished[1][0] if finished else 0)


def require_exact(stopping: StoppingRule) -> None:
    """Raise ``NotExact`` unless the plugin supports the exact engine for this plan."""
    model = stopping.model
    if model.prior.joint is not None:
        raise NotExact("There is no exact method for a joint model.")
    if stopping.rules.predicts and model.simulates_predictions:
        raise NotExact(f"The {model.design.endpoint} endpoint simulates its predictive probability.")
    if not model.plugin.offers("total_distribution"):
        raise NotExact(f"The {model.design.endpoint} endpoint has no exact method.")
    if model.staircase is None and model.prior.effect is not None:
        raise NotExact(f"There is no exact method for an estimate from {pair_of(model.design).regression.name}.")
    if model.staircase is None:
        raise NotExact(f"The {model.design.endpoint} endpoint has no exact method with {model.families} priors.")


def total_distribution(stopping: StoppingRule, truth: Truth, arm: str, size: float) -> Any:
    """The distribution of an arm's total over this size."""
    return checked_total(
        stopping.model.plugin, stopping.model.require_staircase(), stopping.plan.design, truth, arm, size
    )


def _check_size(extents: list[Any]) -> None:
    """Refuse a lattice that is too large, given each arm's windows and steps."""
    sides = np.array([[[len(item) for item in row] for row in arm] for arm in extents], dtype=float)
    cells, work = sides[0, 0] * sides[1, 0], sides[0, 0] * sides[1, 0] @ (sides[0, 1] + sides[1, 1] + 200)
    if cells.max() > MAX_CELLS:
        raise TooLarge(
            f"The exact lattice would have {cells.max():,.0f} cells at one look ({8e-9 * cells.max():.2g} GB); "
            f"the limit is {MAX_CELLS:,}."
        )
    if work > MAX_WORK:
        raise TooLarge(f"The exact lattice would need {work:.0e} multiplications; the limit is {MAX_WORK:.0e}.")


def _points(walk: Walk) -> dict[int, Array]:
    return {look: np.arange(window.start, window.stop) for look, window in enumerate(walk.windows)}


def _shape(cuts: Cuts, treatment: Walk) -> tuple[float, bool]:
    """The steepest cut's typical slope, in columns per row, and whether every cut is a straight line."""
    slope, straight = 0.0, True
    for look, edges in cuts.items():
        for cut in edges.positions.T:
            # A cut that never comes near the window has no effect.
            if np.isfinite(cut).all() and cut.max() > 0 and cut.min() < len(treatment.windows[look]):
                slope = max(slope, float(np.median(np.abs(np.diff(cut)))))
                straight &= bool(np.abs(np.diff(cut, 2)).max() < 1e-5)
            elif np.isfinite(cut).any() != np.isfinite(cut).all():
                straight = False
    return slope, straight

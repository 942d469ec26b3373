"""Assurance with no Monte Carlo error: the exact recursion, with each arm's total as a chain under its belief."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from ....base.arrays import Array
from ....base.checks import ARMS
from ....contract.distributions import Counts
from ....contract.trials import Truth
from ....inputs.decision import RULES
from ....inputs.design_prior import EffectBelief
from ....models.conjugate import ConjugateModel
from ....models.model import Model
from ....priors.mixture import Mixture
from ....rules.staircase.regions import Edges
from ....rules.stopping import StoppingRule
from ....rules.verdicts import EFFICACY, OUTCOME_OF, OUTCOMES, VERDICTS, WAITS
from ....workers.blas import blas_threads
from ....workers.progress import with_progress
from ....workers.settings import Settings
from ...null_arms import null_arms
from ...tally import Tally
from ..probe import require_planned_sizes
from .design_prior_chain import Chain
from .design_prior_null import null_mass
from .masks import Mask
from .pending_patients import WAITS_IF_IGNORING
from .recursion import MAX_CELLS, MAX_WORK, TRUNCATION, ExactResult, NotExact, Recursion, remove_stops, require_exact

# Spacings for a normal total, in units of `_finest_detail`. The treatment's axis is cut, and the control's only summed.
_SPACING = {"c": 0.55, "t": 0.28}
# The control's axis is refined until shifting it by half a point moves no probability by more than this.
_SETTLED = 1e-6
_SUCCEEDS = VERDICTS & EFFICACY > 0


def exact_assurance(
    stopping: StoppingRule, beliefs: Mapping[str, Any], typical: Truth, settings: Settings
) -> ExactResult:
    """The tally averaged over the beliefs. ``typical`` has each at its median, and the scenario's other settings."""
    require_exact(stopping)
    chains = {arm: _chain(stopping, arm, beliefs, typical) for arm in ARMS}
    require_planned_sizes(stopping, typical)
    with blas_threads(settings.cores):
        if not any(chain.belief for chain in chains.values()):
            result = Recursion(stopping, typical).run()
            is_null = null_arms(stopping.plan, {"t": typical})["t"]
            result.tally.false_success = result.tally.succeeded * is_null
            return result
        if stopping.model.require_staircase().discrete:
            return ExactResult(_Lattice(stopping, chains).tally(settings), TRUNCATION)
        return ExactResult(_refined(stopping, chains, settings), TRUNCATION)


def _chain(stopping: StoppingRule, arm: str, beliefs: Mapping[str, Any], typical: Truth) -> Chain:
    """An arm's chain, if its belief is conjugate to the scenario's true likelihood."""
    model, source = stopping.model, beliefs[arm]
    if isinstance(source, EffectBelief):
        source = _belief_of_arm(source, beliefs["c"], model)
    chain = Chain(model, arm, None, typical, model.sign if arm == "t" else 1)
    if isinstance(source, float):
        return chain
    is_conjugate = isinstance(source, Mixture) and not hasattr(source.components[0], "draw_truths")
    if not (is_conjugate and model.plugin.offers("predictive_distribution")):
        raise NotExact("Exact assurance needs a number, or a conjugate prior of the parameter alone, for each arm.")
    design, size = model.design, model.design.arm_sizes[arm][-1]
    true = chain.at_truth(size)
    if not isinstance(true, Counts) and design.sigma is not None:
        # The belief learns from the true spread of the outcomes, which may not be the one that the analysis assumes.
        design = attrs.evolve(design, options={**design.options, "sigma": true.sd / math.sqrt(size)})
    believing = ConjugateModel(design, attrs.evolve(model.prior, arms=dict.fromkeys(ARMS, source), effect=None))
    believing.staircase = model.staircase
    chain = attrs.evolve(chain, model=believing, belief=source, truth=Truth(typical.parameter, {}))
    plain = chain.at_truth(size)
    if isinstance(true, Counts):
        is_same = true.first == plain.first and np.array_equal(true.probabilities, plain.probabilities)
    else:
        is_same = math.isclose(true.mean, plain.mean) and math.isclose(true.sd, plain.sd)
    if not is_same:
        raise NotExact("With the scenario's other settings, the design prior is not conjugate.")
    return chain


def _belief_of_arm(belief: EffectBelief, control: Any, model: Model) -> Any:
    """With a fixed control, a fixed effect fixes the arm, and a normal difference of means makes its mean normal."""
    effect, scale = belief.source, belief.design.scale
    if not isinstance(control, float):
        return belief
    if isinstance(effect, float):
        return belief.typical(control)
    if model.require_staircase().discrete or not isinstance(effect, Mixture):
        return belief
    components: Any = effect.components
    below, at, above = (float(scale.treatment(control, scale.unlink(x), belief.design)) for x in (-1.0, 0.0, 1.0))
    if type(components[0]) not in model.design.description.families or not math.isclose(above - at, at - below):
        return belief
    slope = above - at
    return Mixture(
        effect.weights, [attrs.evolve(x, mean=at + slope * x.mean, sd=abs(slope) * x.sd) for x in components]
    )


def _steps(stopping: StoppingRule, arm: str) -> list[tuple[float, float]]:
    """An arm's size before and after each step: to a look, or to the final analysis of a trial that waits."""
    sizes, index = stopping.plan.design.arm_sizes[arm], ARMS.index(arm)
    waits = [
        look for look, rule in enumerate(stopping.rules.stop_enrolment) if rule and not _is_settled(stopping, look)
    ]
    return [*itertools.pairwise((0, *sizes)), *((sizes[k], stopping.on_finishing(k).sizes(0)[index]) for k in waits)]


def _is_settled(stopping: StoppingRule, look: int) -> bool:
    """With nothing pending, a predictive rule is the final rule itself, and a cut must not be applied twice."""
    predicts = any(item.is_predictive for item in stopping.rules.stop_enrolment[look])
    return predicts and stopping.sizes(look) == stopping.on_finishing(look).sizes(0)


def _finest_detail(stopping: StoppingRule, chain: Chain) -> float:
    """The least standard deviation of a normal total, given the next. It holds however wide the belief is."""
    sizes = [(old / new if old else 1) * (new - old) for old, new in _steps(stopping, chain.arm) if new > old]
    unit = chain.at_truth(1).sd if sizes else 1.0
    return unit * math.sqrt(min(sizes, default=1.0))


def _refined(stopping: StoppingRule, chains: Mapping[str, Chain], settings: Settings) -> Tally:
    """Steep or bent cuts need more points on the control's axis. Two interleaved lattices show if it has enough."""
    if any(old == new > 0 for old, new in _steps(stopping, "t")):
        raise NotExact("Exact assurance for a mean needs new outcomes on treatment at every step.")
    control, treatment = (
        attrs.evolve(chains[arm], spacing=_SPACING[arm] * _finest_detail(stopping, chains[arm])) for arm in ARMS
    )
    if not stopping.sizes(-1)[0]:
        return _Lattice(stopping, {"c": control, "t": treatment}).tally(settings)
    while True:
        first, second = (
            _Lattice(stopping, {"c": attrs.evolve(control, offset=offset), "t": treatment}).tally(settings)
            for offset in (0.0, 0.5)
        )
        if np.abs(np.subtract(first.chances, second.chances)).sum(axis=1).max() < _SETTLED:
            return first.merged(second, lambda one, other: (one + other) / 2)
        control = attrs.evolve(control, spacing=control.spacing / 2)


class _Lattice:
    """Both arms' chains, and their windows at every size that a trial can have."""

    def __init__(self, stopping: StoppingRule, chains: Mapping[str, Chain]) -> None:
        self._stopping, self._chains = stopping, chains
        steps = {arm: _steps(stopping, arm) for arm in ARMS}
        tail = TRUNCATION / (8 * len(steps["t"]))
        self._windows = {
            arm: {size: chains[arm].window(size, tail) for size in set(itertools.chain(*steps[arm]))} for arm in ARMS
        }
        # The points on each arm's axis, before and after each step.
        sides = np.array(
            [[[self._windows[a][n].stop - self._windows[a][n].start for n in step] for step in steps[a]] for a in ARMS],
            dtype=float,
        )
        cells = sides[0, :, 1] * sides[1, :, 1]
        # A normal step reaches a few hundred points at most, but a count's can span its window.
        reach = sides[:, :, 0] if stopping.model.require_staircase().discrete else np.full_like(sides[:, :, 0], 300)
        # An entry of a transition matrix costs about as much as 500 multiplications.
        work = cells @ reach.sum(axis=0) + 500 * (reach * sides[:, :, 1]).sum()
        if cells.max() > MAX_CELLS or work > MAX_WORK:
            raise NotExact(
                f"Under this design prior, the exact lattice would be too large: {cells.max():,.0f} cells at one look, "
                f"and {work:.0e} multiplications."
            )

    def tally(self, settings: Settings) -> Tally:
        """Carry the mass from look to look."""
        stopping, rules, n_looks = self._stopping, self._stopping.rules, self._stopping.plan.design.n_looks
        tally, masses = Tally.empty(n_looks), [np.ones((1, 1))]
        for look in with_progress(range(n_looks), n_looks, settings, "Summing"):
            last, sizes = look == n_looks - 1, stopping.sizes(look)
            masses = self._advance(masses, stopping.sizes(look - 1) if look else (0, 0), sizes)
            if len(masses) == 1 and not (rules.binding or last) and rules.tested(look).keys() & set(RULES[1:]):
                masses.append(masses[0].copy())  # the trial that ignores its non-binding rules
            mask = self._mask(stopping, look)
            tally.false_success[look] = self._null_mass(_part(mask, masses[0], _SUCCEEDS), sizes)
            finished = self._finish(look, mask, masses, tally) if rules.stop_enrolment[look] else []
            remove_stops(mask, masses, finished, tally, look)
        tally.failed[-1] += masses[0].sum()
        tally.clip()
        return tally

    def _finish(self, look: int, mask: Mask, masses: list[Array], tally: Tally) -> list[Array]:
        """How the trials that stop enrolling end. Their false successes are added to the tally."""
        stopping, sizes = self._stopping.on_finishing(look), self._stopping.sizes(look)
        waiting = [_part(mask, mass, waits) for mass, waits in zip(masses, (WAITS, WAITS_IF_IGNORING), strict=False)]
        if _is_settled(self._stopping, look):
            tally.false_success[look] += self._null_mass(waiting[0], sizes)
            return [np.bincount([0], [mass.sum()], len(OUTCOMES)) for mass in waiting]
        complete, final = self._advance(waiting, sizes, stopping.sizes(0)), self._mask(stopping, 0)
        tally.false_success[look] += self._null_mass(_part(final, complete[0], _SUCCEEDS), stopping.sizes(0))
        return [np.bincount(OUTCOME_OF, final.remove(mass, VERDICTS >= 0)) for mass in complete]

    def _advance(self, masses: list[Array], before: tuple[float, float], after: tuple[float, float]) -> list[Array]:
        for arm, old, new in zip(ARMS, before, after, strict=True):
            masses = self._chains[arm].advance(masses, (old, new), self._windows[arm][old], self._windows[arm][new])
        return masses

    def _data(self, sizes: tuple[float, float]) -> dict[str, tuple[float, Array]]:
        """Each arm's size, and its statistics along its axis."""
        return {
            arm: (size, self._chains[arm].statistics(size, self._windows[arm][size]) if size else np.zeros(1))
            for arm, size in zip(ARMS, sizes, strict=True)
        }

    def _mask(self, stopping: StoppingRule, look: int) -> Mask:
        sizes = stopping.sizes(look)
        columns, controls = self._windows["t"][sizes[1]], self._data(sizes)["c"][1]
        edges = stopping.edges({look: controls}, windows=[columns] * (look + 1))[look]
        positions = edges.positions / self._chains["t"].unit(sizes[1]) - columns.start
        is_discrete = stopping.model.require_staircase().discrete
        return Mask(Edges(positions, edges.verdicts), len(columns), "sharp" if is_discrete else "smooth")

    def _null_mass(self, mass: Array, sizes: tuple[float, float]) -> float:
        return null_mass(self._stopping.plan, self._chains, mass, self._data(sizes))


def _part(mask: Mask, mass: Array, wanted: Array) -> Array:
    """The part of a mass whose verdict is marked."""
    part = mass.copy()
    mask.remove(part, ~wanted)
    return part

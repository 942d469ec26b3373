"""The exact tallies of many scenarios, which share their cuts."""

import functools
from collections.abc import Sequence

import attrs
import numpy as np

from ....base.arrays import Array
from ....inputs.scenario import Scenario
from ....rules.stopping import StoppingRule
from ....workers.blas import blas_threads
from ....workers.progress import with_progress
from ....workers.runner import run
from ....workers.settings import Settings
from ..probe import require_planned_sizes
from .recursion import ExactResult, Recursion

# So many scenarios have their lattices in memory at once.
_BATCH = 500


def exact_all(stopping: StoppingRule, scenarios: Sequence[Scenario], settings: Settings) -> list[ExactResult]:
    """The exact tallies of some scenarios."""
    batches = (scenarios[start : start + _BATCH] for start in range(0, len(scenarios), _BATCH))
    with blas_threads(settings.cores):
        return [result for batch in batches for result in _exact_batch(stopping, batch, settings)]


def _exact_batch(stopping: StoppingRule, scenarios: Sequence[Scenario], settings: Settings) -> list[ExactResult]:
    """The cuts that the scenarios need are found once, together."""
    recursions = [Recursion(stopping, scenario.truth, estimates=settings.estimates) for scenario in scenarios]
    require_planned_sizes(stopping, scenarios[0].truth)
    controls: dict[int, Array] = {}
    for recursion in recursions:
        controls = {look: np.union1d(controls.get(look, ()), values) for look, values in recursion.controls().items()}
    if stopping.model.require_staircase().monotone:
        stopping.regions(controls, settings.cores)
    if len(recursions) == 1 and settings.executor is None:
        looks = stopping.plan.design.n_looks
        return [recursions[0].run(functools.partial(with_progress, count=looks, settings=settings, label="Summing"))]
    # The cores go either to the products of one large lattice at a time, or to a lattice each.
    threads = 1
    if settings.executor is None and any(recursion.is_large for recursion in recursions):
        threads, settings = settings.cores, attrs.evolve(settings, cores=1)
    work = functools.partial(_exact_one, recursions, threads)
    with blas_threads(threads):
        return list(run(work, len(recursions), settings, stopping.plan.design.endpoint, "Scenarios"))


def _exact_one(recursions: Sequence[Recursion], threads: int, index: int) -> ExactResult:
    # A private copy of the known cuts makes the result independent of the order in which scenarios run.
    with blas_threads(threads):
        return recursions[index].with_own_cuts().run()

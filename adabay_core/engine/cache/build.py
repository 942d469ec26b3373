"""Simulating the trials of a cache."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from ...base.arrays import Array, Numbers
from ...base.checks import ARMS, public, show, table
from ...base.errors import InputError
from ...inputs.accrual import Accrual, AccrualLike, as_accrual
from ...inputs.calendar.timeline import timeline
from ...inputs.decision import RULES, SIDES
from ...inputs.design import Design, DesignLike, as_design
from ...inputs.prior import PriorLike, as_prior, with_external_control
from ...inputs.scenario import Effect, Scenario, as_scenario
from ...models.cells import TrialData
from ...models.choice import model_of
from ...models.joint.model import JointModel
from ...models.model import Model
from ...workers.memory import require_memory
from ...workers.runner import run
from ...workers.settings import Executor, Settings
from ...workers.threads import on_threads
from ..provenance import versions
from ..samplers.streams import STREAM
from ..samplers.trials import Block, Trials, quantities
from .cache import Cache, assemble, distinct_thresholds, statistics_at


@public
def build_cache(
    design: DesignLike,
    prior: PriorLike,
    effect: Effect,
    accrual: AccrualLike | None = None,
    *,
    threshold_grid: float | Numbers | Mapping[str, float | Numbers] | None = None,
    n_trials: int | None = None,
    seed: int | None = None,
    cores: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Cache:
    """Simulate trials once, so that ``evaluate_design(cache, decision)`` can score any rule on them.

    The result is the same, bit for bit, as that of a direct simulation with the same seed. Under a joint model
    that returns draws, the trials are the same but the draws are not.

    Parameters
    ----------
    design
        Give it every candidate look; ``look_subset`` picks among them later.
    threshold_grid
        Every ``threshold_effect`` that a rule may use, both ends of an interval included: a list, or ``{"efficacy":
        ..., "futility": ...}``.
        By default the design's ``delta_null``.
    prior, effect, accrual, n_trials, seed, cores, executor, progress
        As in :func:`evaluate_design`.

    Examples
    --------
    >>> cache = ab.build_cache(design, prior, scenarios["null"], threshold_grid=[0, 0.1], seed=1)
    >>> ab.evaluate_design(cache, decision) == ab.evaluate_design(design, prior, decision, scenarios["null"], seed=1)
    True
    """
    design = as_design(design)
    prior = as_prior(prior, design)
    design = with_external_control(design, prior)
    model, accrual = model_of(design, prior), as_accrual(accrual, design)
    settings = Settings.read("simulate", n_trials, seed, cores, executor, False, progress)
    return fill_cache(model, accrual, as_scenario(effect, design, accrual), read_grid(threshold_grid, design), settings)


def read_grid(value: Any, design: Design) -> dict[str, tuple[float, ...]]:
    """Check a ``threshold_grid``."""
    value = design.delta_null if value is None else value
    sides = table("threshold_grid", value, RULES) if isinstance(value, Mapping) else dict.fromkeys(SIDES, value)
    name = f"threshold_grid, of {design.effect_scale}s,"
    grid = {side: design.scale.range.check_each(name, x) for side, x in sides.items() if x is not None and np.size(x)}
    if not grid:
        raise InputError(f"threshold_grid is {show(value)}. Give at least one effect threshold.")
    return {
        side: tuple(dict.fromkeys(grid.get(side, distinct_thresholds(grid)))) for side in dict.fromkeys([*SIDES, *grid])
    }


def fill_cache(
    model: Model, accrual: Accrual | None, scenario: Scenario, grid: Mapping[str, tuple[float, ...]], settings: Settings
) -> Cache:
    """Build the cache of checked inputs."""
    design, thresholds = model.design, distinct_thresholds(grid)
    if not design.trial_arms.have_fixed_sizes or scenario.drift:
        raise InputError(
            "A cache holds trials of fixed arms whose data do not depend on the rules. With several arms, or random or "
            "adaptive allocation, the rules decide who is enrolled where, and drift ties the data to the looks. Use "
            "evaluate_design or optimise_design instead."
        )
    timeline(design, accrual)  # a faulty callback must fail now, not after the work
    trials = Trials(design, model.prior, accrual, scenario, settings.n_trials, settings.seed)
    # Counts repeat across blocks, so their tails wait until all trials are in.
    deferred = model.staircase is not None and model.staircase.discrete
    sample = _simulate(model, attrs.evolve(trials, n_trials=1), (), 0)
    dtypes = {name: array.dtype for name, array in sample.items()}
    dtypes |= {f"prob{index}": np.dtype(float) for index in range(1, len(thresholds) + 1)}
    require_memory(
        settings.n_trials * design.n_looks * sum(dtype.itemsize for dtype in dtypes.values()),
        f"A cache of {settings.n_trials:,} trials, {design.n_looks} looks and {len(thresholds)} thresholds",
        "Use fewer trials, looks or thresholds.",
    )
    arrays = {name: np.empty((design.n_looks, settings.n_trials), dtype) for name, dtype in dtypes.items()}
    work = functools.partial(_simulate, model, trials, () if deferred else thresholds)
    for index, block in enumerate(run(work, trials.n_blocks, settings, design.endpoint, "Caching", bulky=True)):
        rows = trials.rows(index)
        for name, array in block.items():
            arrays[name][:, rows.start : rows.stop] = array

    def fill_look(countdown: int) -> None:
        look = design.n_looks - 1 - countdown  # the longest first
        data = statistics_at(model, design, arrays, look, slice(None))
        for index, threshold in enumerate(thresholds, 1):
            arrays[f"prob{index}"][look] = model.favourable(data, threshold)

    if deferred:
        list(on_threads(fill_look, design.n_looks, settings.cores))
    provenance = {
        "design": design.to_dict(),
        "prior": model.prior.to_dict(),
        "accrual": accrual and accrual.to_dict(),
        "effect": dict(scenario.values),
        "threshold_grid": {side: list(values) for side, values in grid.items()},
        "n_trials": settings.n_trials,
        "seed": settings.seed,
        "streams": STREAM,
        "versions": versions(model.prior),
    }
    if isinstance(model, JointModel):
        provenance["n_draws"] = model.fit(TrialData.of_pair(Block(trials, 0, 1).advance().statistics, 1)).n_draws
    given = {"design": design, "prior": model.prior, "accrual": accrual, "threshold_grid": grid}
    return assemble(provenance, trials.block_size, arrays, given)


def _simulate(model: Model, trials: Trials, thresholds: Sequence[float], index: int) -> dict[str, Array]:
    """One block's arrays."""
    block, staircase, arrays = Block(trials, index), model.staircase, {}
    everyone = np.ones((1, block.n), bool)
    for look in range(trials.design.n_looks):
        state = block.advance()
        row = {name: np.asarray(values, dtype=float) for name, values in quantities(state).items()}
        if state.exhausted is not None:
            row["exhausted"] = np.asarray(state.exhausted, dtype=bool)
        if staircase is not None:
            small = staircase.kind == "bounded" and trials.design.schedule[-1] < 2**15
            dtype = np.int16 if small else np.int32 if staircase.discrete else np.float64
            row |= {arm: np.asarray(state.statistics[arm][staircase.statistic], dtype=dtype) for arm in ARMS}
        data = model.estimated(state.statistics) if staircase is None else state.statistics
        row |= {f"effect_{name}": values for name, values in data.get("effect", {}).items()}
        posterior = model.fit(TrialData.of_pair(data, block.n), block.streams.model(look))
        for number, threshold in enumerate(thresholds, 1):
            row[f"prob{number}"] = posterior.benefit(threshold, everyone)[0]
        if look == 0:
            arrays = {name: np.empty((trials.design.n_looks, block.n), array.dtype) for name, array in row.items()}
        if row.keys() != arrays.keys():
            raise model.plugin.fault("simulate_increment", "reported a quantity at some looks but not at others")
        for name, array in row.items():
            arrays[name][look] = array
    return arrays

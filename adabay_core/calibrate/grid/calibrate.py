"""Calibration over a grid of thresholds, from two caches."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
import polars as pl

from ...base.arrays import Array, Numbers
from ...base.cautions import caution, gathered_warnings
from ...base.checks import flag, public, show
from ...base.errors import InputError
from ...display.axes import Axes
from ...display.text import paragraph, with_notes
from ...engine.cache.cache import Cache, CacheView
from ...engine.cache.rescore import plan_on
from ...engine.evaluation import evaluate
from ...engine.result.characteristics import OperatingCharacteristics
from ...engine.result.text import notes_of
from ...inputs.cautions import cautions_about
from ...inputs.criteria import Criterion
from ...inputs.decision import SIDES, Decision, DecisionLike, as_decision
from ...inputs.design import Design
from ...inputs.scenario import as_scenario
from ...inputs.wording import describe_analysis, futility_in_alpha
from ...rules.stopping import StoppingRule
from ...workers.settings import Executor, Settings
from ..targets import Expectation, Targets, confirmed_by, describe_winner, distinct, read_minimise
from ..winner_checks import nearby_controls, off_boundary
from .plot import plot_calibration
from .threshold_grid import ThresholdGrid


@attrs.frozen(repr=False, kw_only=True)
class CalibratedDesign:
    """The best cell of a calibration.

    Attributes
    ----------
    p, q
        Its efficacy and futility values: numbers, or one for each look. ``q`` is ``None`` if it was not varied.
    type_i, power, expected_sample_size
        Its row of the grid. The best of many noisy cells flatters itself, so quote ``oc_h0`` and ``oc_h1``.
    design, decision
        The calibrated trial.
    oc_h0, oc_h1
        Its confirmation: exact where possible, and otherwise on fresh trials.
    meets_targets
        Whether the confirmation meets both targets.
    notes
        Cautions, and other remarks on the result.
    """

    p: Any
    q: Any
    type_i: float
    power: float
    expected_sample_size: float
    design: Design
    decision: Decision
    oc_h0: OperatingCharacteristics
    oc_h1: OperatingCharacteristics
    meets_targets: bool
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return describe_winner(self.oc_h0, self.oc_h1, self.meets_targets, self.notes)


@attrs.frozen(repr=False, eq=False, kw_only=True)
class Calibration:
    """The result of :func:`calibrate_design`.

    Attributes
    ----------
    grid
        A row for each cell: ``p``, ``q``, ``type_i``, and, under the alternative and as run, ``power`` and
        ``expected_sample_size``; with accrual, the expected duration and enrolment; and ``feasible``.
    best
        The feasible cell with the least expected size, or ``None`` if there is none.
    alpha_target, power_target, futility_binding
        What ``feasible`` and ``type_i`` mean.
    n_trials
        Those of the two caches.
    notes
        Cautions, and other remarks on the result.
    """

    grid: pl.DataFrame
    best: CalibratedDesign | None
    alpha_target: float
    power_target: float | None
    futility_binding: bool
    n_trials: tuple[int, int]
    notes: tuple[str, ...] = ()
    _analysis: tuple[str, ...] = ()

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot every cell's type I error and power, with the feasible region and the winner."""
        return plot_calibration(self, ax)

    def __repr__(self) -> str:
        kind = futility_in_alpha(self.futility_binding)
        power = "" if self.power_target is None else f" and a power of at least {self.power_target:g}"
        head = (
            f"{self.grid['feasible'].sum():,} of {len(self.grid):,} cells have a type I error ({kind}) of at most "
            f"{self.alpha_target:g}{power} on the cached trials."
        )
        if self.best is None:
            return with_notes([paragraph([head, *self._analysis])], self.notes)
        return describe_winner(self.best.oc_h0, self.best.oc_h1, self.best.meets_targets, self.notes, [head])


@public
def calibrate_design(
    cache: Cache,
    cache_alt: Cache,
    *,
    alpha_target: float = 0.025,
    power_target: float | None = 0.9,
    efficacy_grid: Numbers | Sequence[Numbers],
    futility_grid: Numbers | Sequence[Numbers] | None = None,
    futility_binding: bool | None = None,
    decision: DecisionLike | None = None,
    look_subset: Sequence[int] | Array | None = None,
    minimise: Expectation = "expected_sample_size",
    cores: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Calibration:
    """Score a grid of probability thresholds, and pick the feasible cell with the least expected size.

    The winner is confirmed, exactly or on fresh trials, with a warning if it then misses a target.

    Parameters
    ----------
    cache, cache_alt
        From :func:`build_cache`, under the null and under the alternative.
    alpha_target, power_target
        The most type I error and the least power. Power is that of the trial as run.
    efficacy_grid, futility_grid
        Candidate values of ``threshold_prob``, or of whichever probability the template states: a list that all looks
        share, or one list for each look, with ``[]`` where the rule is off.
        Every combination is scored. With no ``futility_grid``, futility is
        as in ``decision``, or off.
    futility_binding
        By default as in ``decision``, and otherwise false.
    decision
        A template, whose first criterion on each side is varied. It is needed if the cache holds several
        effect thresholds for a side. Its rules for harm and equivalence are applied as they stand.
    minimise
        ``"expected_sample_size"``, ``"expected_enrolled"`` or ``"expected_duration"``, under the alternative.
    look_subset, cores, executor, progress
        As in :func:`evaluate_design`.

    Examples
    --------
    >>> null, alternative = (ab.build_cache(design, prior, effect, seed=1) for effect in scenarios.values())
    >>> ab.calibrate_design(null, alternative, efficacy_grid=[0.98, 0.99, 0.995], power_target=0.8).best.p
    0.99
    """
    _check_pair(cache, cache_alt)
    views = CacheView.of(cache, look_subset), CacheView.of(cache_alt, look_subset)
    targets, cost = (
        Targets.read(alpha_target, power_target),
        read_minimise(minimise, cache_alt.accrual, cache_alt.design),
    )
    settings = Settings.read("auto", None, None, cores, executor, False, progress)
    template = _template(cache, decision, futility_grid is not None, futility_binding)
    if efficacy_grid is None:
        raise InputError("efficacy_grid is None. Give candidate values, such as [0.98, 0.99].")
    cells = ThresholdGrid(views[0], template, (efficacy_grid, futility_grid))
    feasible = (pl.col("type_i") <= targets.alpha) & (pl.col("power") >= (targets.power or 0))
    grid = cells.frame(*views).with_columns(feasible=feasible, futility_binding=template.futility_binding)
    notes = _swapped(*views, cells.decision(0))
    ranked = grid.with_row_index().filter("feasible").sort(cost, -pl.col("power"), "type_i", maintain_order=True)
    best = None
    if ranked.is_empty():
        notes.append(caution(_nearest_misses(grid, targets)))
        scenarios = [as_scenario(view.cache.effect, view.design, view.cache.accrual) for view in views]
        with gathered_warnings():
            notes = list(distinct([*notes, *cautions_about(plan_on(views[0], cells.decision(0)), scenarios)]))
    else:
        row = ranked.row(0, named=True)
        best = _confirm(views, cells.decision(row["index"]), row, targets, settings)
        notes = list(distinct([*notes, *best.notes]))
        best = attrs.evolve(best, notes=tuple(notes))
    goals: dict[str, Any] = {
        "alpha_target": targets.alpha,
        "power_target": targets.power,
        "n_trials": (cache.n_trials, cache_alt.n_trials),
        "analysis": tuple(describe_analysis(cache.design, cache.prior)),
    }
    return Calibration(grid=grid, best=best, futility_binding=template.futility_binding, notes=tuple(notes), **goals)


def _check_pair(cache: Any, cache_alt: Any) -> None:
    for name, value in (("cache", cache), ("cache_alt", cache_alt)):
        if not isinstance(value, Cache):
            raise InputError(f"{name} must come from build_cache or load_cache, but is {show(value)}.")
    # Elsewhere accrual sets only the calendar, which is read from the alternative alone.
    shapes_data = cache.design.description.schedule.timeline == "simulated"
    for part in ("design", "prior", "accrual") if shapes_data else ("design", "prior"):
        first, second = (getattr(item, part).to_dict() for item in (cache, cache_alt))
        different = [key for key in {**first, **second} if first.get(key) != second.get(key)]
        if different:
            key = different[0]
            raise InputError(
                f"cache and cache_alt must have the same {part}, but {key} is {first.get(key)} in one and "
                f"{second.get(key)} in the other. Build both from one {part}."
            )


def refuse_stop_enrolment(decision: Decision) -> None:
    """A grid is scored on caches, which cannot follow up a trial that stops enrolling."""
    if any(decision.stop_enrolment):
        raise InputError(
            "The decision has stop_enrolment, but a grid is scored on caches, which hold no outcomes of the patients "
            "who were pending at a look. Search instead: use optimise_design or, in a design file, remove the grids."
        )


def _template(cache: Cache, decision: Any, with_futility: bool, binding: Any) -> Decision:
    template = Decision((), (), False) if decision is None else as_decision(decision)
    refuse_stop_enrolment(template)
    for side in SIDES if with_futility else ("efficacy",):
        if not any(getattr(template, side)):
            held = cache.threshold_grid[side]
            if len(held) > 1:
                raise InputError(
                    f"The cache holds several effect thresholds for {side}: {show(list(held))}. Give decision, a "
                    f"template whose {side} rule says which to use."
                )
            rule: dict[str, Any] = {side: (Criterion(held[0], 0.5),)}
            template = attrs.evolve(template, **rule)
    return template if binding is None else attrs.evolve(template, futility_binding=flag("futility_binding", binding))


def _swapped(null: CacheView, alternative: CacheView, decision: Decision) -> list[str]:
    rules = plan_on(null, decision).rules.without_final()
    interval = rules.claimed_interval

    def support(view: CacheView) -> float:
        """The mean posterior probability, at the last look, of what the trial sets out to show."""
        if interval is None:
            return view.probability(rules.effect_thresholds()[0], -1).mean()
        return np.abs(view.probability(interval[0], -1) - view.probability(interval[1], -1)).mean()

    weaker, stronger = support(null), support(alternative)
    if stronger <= weaker or null.cache.effect == alternative.cache.effect:
        claim, check = (
            ("the treatment", "the design's alternative") if interval is None else ("equivalence", "the interval")
        )
        message = (
            f"The caches look swapped, or the same: cache, at {dict(null.cache.effect)}, favours {claim} no less "
            f"than cache_alt, at {dict(alternative.cache.effect)}. Give the null first, and check {check}."
        )
        return [caution(message, "wrong side")]
    return []


def _nearest_misses(grid: pl.DataFrame, targets: Targets) -> str:
    safe, strong = grid.filter(pl.col("type_i") <= targets.alpha), grid.filter(pl.col("power") >= (targets.power or 0))
    nearest = {}
    if safe.is_empty():
        nearest["the most power"] = grid.sort("power")[-1]
    else:
        nearest["the most power within the type I target"] = safe.sort("power")[-1]
    if strong.is_empty():
        nearest["the least type I error"] = grid.sort("type_i")[0]
    else:
        nearest["the least type I error with the power"] = strong.sort("type_i")[0]
    layout = "is at p = {p}, q = {q}, with type I error {type_i:.4f} and power {power:.4f}"
    misses = [f"{label} {layout.format(**row.row(0, named=True))}" for label, row in nearest.items()]
    power = "" if targets.power is None else f" and power_target = {targets.power}"
    return (
        f"No cell meets alpha_target = {targets.alpha:g}{power}. The nearest misses: "
        f"{'; '.join(misses)}. Widen the grid, or enlarge the trial."
    )


@gathered_warnings()
def _confirm(
    views: tuple[CacheView, CacheView], decision: Decision, row: dict[str, Any], targets: Targets, settings: Settings
) -> CalibratedDesign:
    stopping, results, notes = None, [], []
    for view in views:
        cache, stopping = view.cache, StoppingRule(plan_on(view, decision), stopping)
        fresh = attrs.evolve(settings, n_trials=cache.n_trials, seed=cache.seed).fresh()
        scenario = as_scenario(cache.effect, view.design, cache.accrual)
        results.append(oc := evaluate(stopping, scenario, fresh))
        if view is views[0]:
            misplaced = off_boundary(stopping, [scenario], [oc], targets.alpha, fresh)
            notes += misplaced
            if not misplaced and oc.alpha <= targets.alpha:
                notes += nearby_controls(stopping, [scenario], targets.alpha, oc.method == "exact", fresh)
        notes += cautions_about(stopping.plan, [scenario])
    missed = targets.misses(results[:1], results[1])
    if missed:
        message = (
            f"The grid's best cell, p = {row['p']} and q = {row['q']}, misses a target when confirmed "
            f"{confirmed_by(results[0])}: {' and '.join(missed)}. It won by the luck of its trials. Use more trials "
            "or a stricter target, or optimise_design."
        )
        notes.append(caution(message))
    figures = {key: row[key] for key in ("p", "q", "type_i", "power", "expected_sample_size")}
    confirmation: dict[str, Any] = {"oc_h0": results[0], "oc_h1": results[1], "meets_targets": not missed}
    return CalibratedDesign(
        **figures,
        design=views[0].design,
        decision=decision,
        notes=distinct([*notes, *notes_of(results)]),
        **confirmation,
    )

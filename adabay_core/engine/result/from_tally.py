"""From a tally of stops, counted or exact, to operating characteristics with their standard errors."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...base.arrays import Array
from ...base.cautions import Caution, caution
from ...inputs.calendar.timeline import ByLook, time_to_finish, timeline
from ...inputs.design import Design
from ...inputs.plan import Plan, with_enrolled_looks
from ...inputs.scenario import Scenario
from ...rules.verdicts import OUTCOMES, overlap_caution
from .. import tally as column
from ..estimates import summarise_estimates
from ..null_arms import null_arms
from ..provenance import versions
from ..samplers.trials import STREAM
from ..tally import SUMS, BlockResult
from .characteristics import OperatingCharacteristics

# An exact overlap smaller than this is rounding.
_NEGLIGIBLE_OVERLAP = 1e-7
_FIELDS = {"size": "expected_sample_size", "time": "expected_duration", "enrolled": "expected_enrolled"}


def characteristics(
    plan: Plan,
    effect: Mapping[str, Any],
    result: BlockResult,
    n_trials: int | None = None,
    seed: int | None = None,
    notes: Sequence[str] = (),
    truncated_mass: float = 0.0,
    scenario: Scenario | None = None,
) -> OperatingCharacteristics:
    """Summarise a tally. It holds probabilities if ``n_trials`` is ``None``, and otherwise counts."""
    tally, planned = result.tally, timeline(plan.design, plan.accrual)
    efficacy, futility, crossed = (tally[:, index] for index in (column.SUCCEEDED, column.FAILED, column.CROSSED))
    failures = tally[:, column.FAILURES]
    inconclusive = futility - failures.sum(axis=1)
    if not n_trials:
        inconclusive[:-1] *= tally[:-1, column.WAITED] > 0  # 0, which it is, but for rounding
    endings = dict(zip(OUTCOMES, (efficacy, *failures.T, inconclusive), strict=True))
    counts = {
        "eff_prob": efficacy.sum(),
        "fut_prob": futility.sum(),
        "early_fut_prob": futility[:-1].sum(),
        "alpha": crossed.sum(),
        "eff_or_harm_prob": efficacy.sum() + endings["harm"].sum(),
        "stop_enrolment_prob": tally[:, column.WAITED].sum(),
        "reversal_prob": tally[:, column.REVERSED].sum(),
        "stop_enrolment_prob_at_look": tally[:, column.WAITED],
        "unreached_prob": tally[-1, column.EXHAUSTED],
        "eff_prob_at_look": efficacy,
        "fut_prob_at_look": futility,
        "alpha_at_look": crossed,
        "stop_prob_at_look": efficacy + futility,
    }
    values: dict[str, Any] = {}
    errors: dict[str, Any] = {}
    for name, count in counts.items():
        values[name], errors[name] = proportion(count, n_trials)
    by_look = np.array(list(endings.values()))
    for name, count in (("outcomes", by_look.sum(axis=1)), ("outcomes_at_look", by_look)):
        values[name], errors[name] = (dict(zip(OUTCOMES, part, strict=True)) for part in proportion(count, n_trials))
    for quantity, name in _FIELDS.items():
        sums = tally[:, SUMS[quantity] : SUMS[quantity] + 3]
        at_look: tuple[Any, ...] | None = None
        values[name] = errors[name] = None
        if sums.any() or (quantity == "size" and tally[:, column.SIZED].any()):
            values[name], errors[name] = mean_with_error(sums[:, 1].sum(), sums[:, 2].sum(), n_trials)
            held = tally[:, column.HELD]
            at_look = tuple(float(total / n) if n else None for total, n in zip(sums[:, 0], held, strict=True))
        elif quantity in planned:
            values[name], errors[name] = _planned_mean(*_at_stops(plan, quantity, planned[quantity], tally), n_trials)
            at_look = _plain(planned[quantity].mean)
        if quantity != "size":
            values[f"{quantity}_at_look"] = at_look
    if tally[:, column.ESTIMATES].any():
        values["estimates"], errors["estimates"] = summarise_estimates(
            tally[:, column.ESTIMATES].sum(axis=0), bool(n_trials)
        )
    if not plan.is_by_arm:
        _add_arms(values, errors, plan, scenario, tally, n_trials)
    cautions = _cautions(tally, values["unreached_prob"])
    run: dict[str, Any] = {"method": "simulate" if n_trials else "exact", "n_trials": n_trials, "seed": seed}
    streams = {"streams": STREAM} if n_trials else {}
    return OperatingCharacteristics(
        **values,
        **run,
        standard_error=errors,
        truncated_mass=float(truncated_mass),
        effect=dict(effect),
        notes=(*notes, *cautions),
        design=plan.design,
        decision=plan.decision,
        accrual=plan.accrual,
        provenance={
            **plan.to_dict(),
            "effect": dict(effect),
            **run,
            **streams,
            "versions": versions(plan.design.endpoint),
        },
        trials=_frame(result.trials, planned["size"].mean, plan) if result.trials else None,
    )


def proportion(count: Any, n_trials: int | None) -> tuple[Any, Any]:
    """A count of trials, or a probability, as a probability with its standard error."""
    p = np.clip(count / (n_trials or 1), 0, 1)
    return _plain(p), _plain(np.sqrt(p * (1 - p) / (n_trials or math.inf)))


def _plain(values: Any) -> Any:
    if np.ndim(values) == 2:
        return tuple(map(tuple, values.tolist()))
    return tuple(values.tolist()) if np.ndim(values) else float(values)


def mean_with_error(total: float, squares: float, n_trials: int | None) -> tuple[float, float]:
    if n_trials is None:
        return float(total), 0.0
    mean = total / n_trials
    return float(mean), math.sqrt(max(squares / n_trials - mean * mean, 0) / n_trials)


def stops_by_size(plan: Plan, tally: Array) -> tuple[Design, Array]:
    """A design with a look at each size at which a trial can end, and the stops at each.

    A trial that stops enrolling ends with all who had entered.
    """
    stops, waited = tally[:, column.SUCCEEDED] + tally[:, column.FAILED], tally[:, column.WAITED]
    if not any(plan.rules.stop_enrolment):
        return plan.design, stops
    design = with_enrolled_looks(plan)
    places = np.searchsorted(design.schedule, [*plan.design.schedule, *plan.enrolled])
    return design, np.bincount(places, np.concatenate((stops - waited, waited)), design.n_looks)


def _at_stops(plan: Plan, quantity: str, planned: ByLook, tally: Array) -> tuple[ByLook, Array]:
    """A planned quantity at each place where a trial can end, and the stops there. Waiting enrols nobody."""
    if quantity == "enrolled" or not any(plan.rules.stop_enrolment):
        return planned, tally[:, column.SUCCEEDED] + tally[:, column.FAILED]
    design, stops = stops_by_size(plan, tally)
    at_looks = timeline(design, plan.accrual)[quantity]
    if quantity == "size" or plan.accrual is None:
        return at_looks, stops
    # Exposure accrues more slowly once nobody enters, so a trial that waits ends later than a look of its size.
    finished = time_to_finish(design, plan.accrual)
    waits = np.bincount(np.searchsorted(design.schedule, plan.enrolled), tally[:, column.WAITED], design.n_looks)
    covariance = None if finished.covariance is None else np.tile(finished.covariance, (2, 2))
    return ByLook(np.append(at_looks.mean, finished.mean), covariance), np.append(stops - waits, waits)


def _planned_mean(planned: ByLook, stops: Array, n_trials: int | None) -> tuple[float, float]:
    """The mean at the stopping look of a quantity that is independent of the outcomes."""
    # Counted back from the last look, so that a trial that cannot stop early gets that look's value exactly.
    saved = planned.mean[-1] - planned.mean
    saving, error = mean_with_error(stops @ saved, stops @ saved**2, n_trials)
    if planned.covariance is not None:
        shares = stops / (n_trials or 1)
        error = math.sqrt(error**2 + max(float(shares @ planned.covariance @ shares), 0))
    return float(planned.mean[-1] - saving), error


def _add_arms(
    values: dict[str, Any],
    errors: dict[str, Any],
    plan: Plan,
    scenario: Scenario | None,
    tally: Array,
    n_trials: int | None,
) -> None:
    """With one treatment arm, its figures are the trial's own."""
    design, arms = plan.design, plan.design.trial_arms
    nulls = {} if scenario is None else null_arms(plan, scenario.pairs)
    is_null = bool(nulls["t"]) if nulls else None
    for name, source, applies in (
        ("fwer", "alpha", True),
        ("fwer_as_run", "eff_prob", True),
        ("all_eff_prob", "eff_prob", False),
    ):
        values[name], errors[name] = (
            None if is_null is None else x[source] * (is_null == applies) for x in (values, errors)
        )
    for figures in (values, errors):
        figures["first_eff_prob_at_look"] = figures["eff_prob_at_look"]
        figures["fwer_at_look"] = None if is_null is None else tuple(x * is_null for x in figures["alpha_at_look"])
    design, stops = stops_by_size(plan, tally)
    by_chance = design.description.schedule.split == "random" and arms.is_pair
    sizes = [
        (None, None)
        if by_chance
        else _planned_mean(ByLook(np.array(design.arm_sizes[arm], dtype=float)), stops, n_trials)
        for arm in arms.names
    ]
    columns: dict[str, Any] = {"arm": arms.given}
    control = (0.0,) * arms.has_control
    for part, (suffix, figures) in enumerate((("", values), ("_se", errors))):
        for name, outcome in zip(("eff", "harm", "equivalence", "futility"), OUTCOMES, strict=False):
            columns[f"{name}_prob{suffix}"] = (*control, figures["outcomes"][outcome])
        columns[f"selected_prob{suffix}"] = (*control, 0.0 if suffix else 1.0)
        columns[f"expected_size{suffix}"] = tuple(size[part] for size in sizes)
    values["by_arm"] = columns


def _cautions(tally: Array, unreached: float) -> list[Caution]:
    cautions = []
    looks = np.flatnonzero(tally[:, column.OVERLAPPED] > _NEGLIGIBLE_OVERLAP) + 1
    if len(looks):
        cautions.append(overlap_caution(looks.tolist()))
    if unreached:
        cautions.append(
            caution(
                f"{100 * unreached:.3g}% of trials cannot reach their next look, and have the final analysis when the "
                "last patient leaves (unreached_prob). Enrol more patients, or plan a smaller last look.",
                "unreached",
            )
        )
    return cautions


def _frame(trials: Mapping[str, Array], sizes: Array, plan: Plan) -> Any:
    import polars as pl

    result = pl.Series(["futility", "efficacy"]).gather((trials["outcome"] == 0).view(np.uint8))
    size = sizes[trials["look"] - 1]
    if "waited" in trials:
        size = np.where(trials["waited"], np.array(plan.enrolled)[trials["look"] - 1], size)
    columns = {
        "trial": np.arange(1, len(result) + 1),
        "look": trials["look"].astype(np.int32),
        "result": result,
        "sample_size": trials.get("size", size),
        "duration": trials.get("time"),
        "enrolled": trials.get("enrolled"),
        "outcome": pl.Series(OUTCOMES).gather(trials["outcome"]),
        "stopped_enrolling": trials.get("waited"),
    }
    return pl.DataFrame({name: values for name, values in columns.items() if values is not None})

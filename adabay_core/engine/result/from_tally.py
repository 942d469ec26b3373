"""From a tally of stops, counted or exact, to operating characteristics with their standard errors."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from ...base.arrays import Array
from ...base.cautions import Caution, caution
from ...inputs.calendar.timeline import ByLook, time_to_finish, timeline
from ...inputs.design import Design
from ...inputs.plan import Plan, with_enrolled_looks
from ...inputs.scenario import Scenario
from ...inputs.stages import with_every_arm
from ...rules.verdicts import OUTCOME_OF, OUTCOMES, overlap_caution
from ..estimates import summarise_estimates
from ..null_arms import null_arms
from ..provenance import versions
from ..samplers.streams import STREAM
from ..tally import ArmTally, Tally
from .characteristics import OperatingCharacteristics

# An exact overlap smaller than this is rounding.
_NEGLIGIBLE_OVERLAP = 1e-7
# An exact chance of success must be this many times what the lattice leaves out, for a share of it to mean anything.
_RESOLVED = 1000
_ROUNDING = 1e-12
_ARM_CHANCES = ("eff_prob", "harm_prob", "equivalence_prob", "futility_prob")
_FIELDS = {"size": "expected_sample_size", "time": "expected_duration", "enrolled": "expected_enrolled"}


def characteristics(
    plan: Plan,
    effect: Mapping[str, Any],
    tally: Tally,
    n_trials: int | None = None,
    seed: int | None = None,
    notes: Sequence[str] = (),
    truncated_mass: float = 0.0,
    scenario: Scenario | None = None,
) -> OperatingCharacteristics:
    """Summarise a tally. It holds probabilities if ``n_trials`` is ``None``, and otherwise counts."""
    planned = timeline(plan.design, plan.accrual)
    efficacy, futility, crossed, failures = tally.succeeded, tally.failed, tally.crossed, tally.failures
    inconclusive = futility - failures.sum(axis=1)
    if not n_trials:
        inconclusive[:-1] *= tally.waited[:-1] > 0  # 0, which it is, but for rounding
    endings = dict(zip(OUTCOMES, (efficacy, *failures.T, inconclusive), strict=True))
    counts = {
        "eff_prob": efficacy.sum(),
        "fut_prob": futility.sum(),
        "early_fut_prob": futility[:-1].sum(),
        "alpha": crossed.sum(),
        "eff_or_harm_prob": efficacy.sum() + endings["harm"].sum(),
        "stop_enrolment_prob": tally.waited.sum(),
        "reversal_prob": tally.reversed.sum(),
        "stop_enrolment_prob_at_look": tally.waited,
        "unreached_prob": tally.exhausted[-1],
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
        at_look: tuple[Any, ...] | None = None
        values[name] = errors[name] = None
        if (sums := tally.sums.get(quantity)) is not None:
            values[name], errors[name] = mean_with_error(sums[:, 1].sum(), sums[:, 2].sum(), n_trials)
            at_look = _means(sums[:, 0], tally.held)
        elif quantity in planned:
            values[name], errors[name] = _planned_mean(*_at_stops(plan, quantity, planned[quantity], tally), n_trials)
            at_look = _plain(planned[quantity].mean)
        if quantity != "size":
            values[f"{quantity}_at_look"] = at_look
    if tally.estimates is not None:
        values["estimates"], errors["estimates"] = _estimates(plan, tally.estimates, bool(n_trials))
    if tally.arms is None:
        _add_one_comparison(values, errors, plan, scenario, tally, n_trials)
    else:
        _add_arms(values, errors, plan, tally, tally.arms, n_trials)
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
            "versions": versions(plan.prior),
            # A result may be read where its model is not installed, so it keeps the model's own words.
            **({} if plan.prior.joint is None else {"model": plan.prior.joint.describe(plan.design)}),
        },
        trials=_frame(tally.trials, planned["size"].mean, plan) if tally.trials else None,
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
    variance = squares / n_trials - mean * mean
    # Where every trial has the same value, all that is left of the difference is rounding.
    return float(mean), math.sqrt(variance / n_trials) if variance > _ROUNDING * mean * mean else 0.0


def stops_by_size(plan: Plan, tally: Tally) -> tuple[Design, Array]:
    """A design with a look at each size at which a trial can end, and the stops at each.

    A trial that stops enrolling ends with all who had entered.
    """
    stops, waited = tally.ended, tally.waited
    if not any(plan.rules.stop_enrolment):
        return plan.design, stops
    design = with_enrolled_looks(plan)
    places = np.searchsorted(design.schedule, [*plan.design.schedule, *plan.enrolled])
    return design, np.bincount(places, np.concatenate((stops - waited, waited)), design.n_looks)


def _at_stops(plan: Plan, quantity: str, planned: ByLook, tally: Tally) -> tuple[ByLook, Array]:
    """A planned quantity at each place where a trial can end, and the stops there. Waiting enrols nobody."""
    if quantity == "enrolled" or not any(plan.rules.stop_enrolment):
        return planned, tally.ended
    design, stops = stops_by_size(plan, tally)
    at_looks = timeline(design, plan.accrual)[quantity]
    if quantity == "size" or plan.accrual is None:
        return at_looks, stops
    # Exposure accrues more slowly once nobody enters, so a trial that waits ends later than a look of its size.
    finished = time_to_finish(design, plan.accrual)
    waits = np.bincount(np.searchsorted(design.schedule, plan.enrolled), tally.waited, design.n_looks)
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


def _means(totals: Array, counts: Array) -> tuple[float | None, ...]:
    return tuple(float(total / n) if n else None for total, n in zip(totals, counts, strict=True))


def _estimates(plan: Plan, sums: Array, simulated: bool) -> tuple[Any, Any]:
    """Each treatment arm's, over the trials in which it opened. A lone arm's are not nested under its name."""
    arms = plan.design.trial_arms
    if not arms.are_several:
        return summarise_estimates(sums[0], simulated)
    found = {arm: summarise_estimates(row, simulated) for arm, row in zip(arms.treatments, sums, strict=True) if row[0]}
    return {arm: values for arm, (values, _) in found.items()}, {arm: errors for arm, (_, errors) in found.items()}


def with_false_success(oc: OperatingCharacteristics, joint: float) -> OperatingCharacteristics:
    """Add P(null | success), given P(null and success). Its error is binomial, among the trials that succeed."""
    share = error = None
    if oc.eff_prob > _RESOLVED * oc.truncated_mass:
        share = min(max(float(joint) / oc.eff_prob, 0.0), 1.0)
        error = math.sqrt(share * (1 - share) / (oc.eff_prob * oc.n_trials)) if oc.n_trials else 0.0
    return attrs.evolve(oc, false_success_prob=share, standard_error={**oc.standard_error, "false_success_prob": error})


def _add_arms(
    values: dict[str, Any], errors: dict[str, Any], plan: Plan, tally: Tally, arms: ArmTally, n_trials: int | None
) -> None:
    """The figures of arms that were followed one by one."""
    counts = {
        "fwer": tally.false_crossed.sum(),
        "fwer_at_look": tally.false_crossed,
        "fwer_as_run": tally.false_success.sum(),
        "first_eff_prob_at_look": tally.first_success,
        "all_eff_prob": arms.complete[0],
    }
    for name, count in counts.items():
        values[name], errors[name] = proportion(count, n_trials)
    names = plan.design.trial_arms.given
    figures = {name: proportion(count, n_trials) for name, count in zip(_ARM_CHANCES, arms.outcomes.T, strict=False)}
    figures["selected_prob"] = proportion(arms.selected, n_trials)
    means, mean_errors = zip(*(mean_with_error(total, squares, n_trials) for total, squares in arms.sizes), strict=True)
    figures["expected_size"] = means, mean_errors
    values["by_arm"] = {
        "arm": names,
        **{name: x for name, (x, _) in figures.items()},
        **{f"{name}_se": x for name, (_, x) in figures.items()},
    }
    values["arm_size_at_look"] = {arm: _means(x, tally.held) for arm, x in zip(names, arms.size_at_look.T, strict=True)}


def _add_one_comparison(
    values: dict[str, Any],
    errors: dict[str, Any],
    plan: Plan,
    scenario: Scenario | None,
    tally: Tally,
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
        for name, outcome in zip(_ARM_CHANCES, OUTCOMES, strict=False):
            columns[name + suffix] = (*control, figures["outcomes"][outcome])
        columns[f"selected_prob{suffix}"] = (*control, 0.0 if suffix else 1.0)
        columns[f"expected_size{suffix}"] = tuple(size[part] for size in sizes)
    values["by_arm"] = columns


def _cautions(tally: Tally, unreached: float) -> list[Caution]:
    cautions = []
    looks = np.flatnonzero(tally.overlapped > _NEGLIGIBLE_OVERLAP) + 1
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
    can_wait = any(plan.rules.stop_enrolment)
    if can_wait:
        size = np.where(trials["waited"], np.array(plan.enrolled)[trials["look"] - 1], size)
    columns = {
        "trial": np.arange(1, len(result) + 1),
        "look": trials["look"].astype(np.int32),
        "result": result,
        "sample_size": trials.get("size", size),
        "duration": trials.get("time"),
        "enrolled": trials.get("enrolled"),
        "outcome": pl.Series(OUTCOMES).gather(trials["outcome"]),
        "stopped_enrolling": trials["waited"] if can_wait else None,
    }
    if "sizes" in trials:
        names, words = plan.design.trial_arms.given, pl.Series([*OUTCOMES, None])
        verdicts = with_every_arm(plan.design, trials["verdicts"].T)
        outcomes = np.where(verdicts, OUTCOME_OF[verdicts], len(OUTCOMES))
        columns |= {f"size_{arm}": sizes for arm, sizes in zip(names, trials["sizes"].T, strict=True)}
        columns |= {f"outcome_{arm}": words.gather(found) for arm, found in zip(names, outcomes, strict=True)}
    return pl.DataFrame({name: values for name, values in columns.items() if values is not None})

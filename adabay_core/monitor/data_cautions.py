"""Cautions about data that are far from what the design expects, and so were probably misread."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from scipy import special

from ..base.arrays import Array
from ..base.cautions import Caution, caution
from ..base.errors import Argument, InputError
from ..base.spelling import sentence
from ..contract import registry
from ..contract.data_files import Column
from ..inputs.adapter import pair_of
from ..inputs.plan import Plan
from ..inputs.prior import arm_sigma
from ..inputs.scenario import Scenario
from ..models.data import size_of
from ..priors.families import Normal
from .agreement import ArmLikelihood, chance_of_none, prior_agreement, tail_is_flat

# About 4.8 standard errors. A trial whose design is right meets such a result about once in a million.
_IMPLAUSIBLE = 1e-6
# No events in both arms is this unlikely under uniform priors from about 140 patients an arm.
_IMPLAUSIBLY_EMPTY = 5e-5
# A planned sigma is often out by half. Where it is taken as known, a factor of 2 makes every probability wrong.
_SD_FACTOR_IF_KNOWN, _SD_FACTOR = 2, 3
# A value this many sigmas from its arm's median is not a draw from the outcome.
_OUTLIER_SIGMAS = 6
# A rate that was guessed badly is out by 2 or 3 times, and the closest units of time, days and weeks, by 7.
_RATE_FACTOR = 5
# Recruitment can be several times slower than planned.
_FOLLOW_UP_FACTOR = 8
# The divisor that turns the first unit of time into the second.
_CONVERSIONS = {("days", "months"): 30.4375, ("days", "years"): 365.25, ("days", "weeks"): 7, ("months", "years"): 12}
# A change of unit is suggested beside the best one if it fits within this factor.
_NEARLY_AS_GOOD = 100
# A message gives the figures of no more arms than this.
_MOST_NAMED = 4

#: A message's text and arguments, in order.
Parts = list[object]


@attrs.frozen
class Observed:
    """Each arm's totals, its patients' values by role if there are any, and what their times were divided by."""

    totals: Mapping[str, Mapping[str, Any]]
    patients: Mapping[str, Mapping[str, Array]]
    time_divisor: float = 1


def data_cautions(plan: Plan, data: Observed, scenarios: Sequence[Scenario]) -> list[Caution]:
    """Every caution about the data. Only the first sign of a wrong level is given, since the rest follow from it."""
    level = (
        _no_events(plan, data, scenarios)
        or _outside_prior(plan, data)
        or _outside_scenarios(plan, data, scenarios)
        or _beyond_accrual(plan, data)
    )
    found = {"sd far from sigma": _sd_far_from_sigma(plan, data), "unexpected data": level}
    return [caution(sentence(*parts), topic) for topic, parts in found.items() if parts]


def _sd_far_from_sigma(plan: Plan, data: Observed) -> Parts:
    """An sd that is many times off sigma, and by more than chance: (n - 1) sd^2 / sigma^2 is chi-squared."""
    size, findings = plan.design.description.schedule.field, []
    for arm in data.totals:
        totals, sigma = data.totals[arm], arm_sigma(plan.design, arm)
        if not isinstance(sigma, float) or size is None or "sd" not in totals or totals[size] < 2:
            continue
        factor = _SD_FACTOR_IF_KNOWN if _sigma_is_known(plan, arm) else _SD_FACTOR
        ratio, df = totals["sd"] / sigma, totals[size] - 1
        chi_squared = df * ratio * ratio
        chance = min(special.chdtr(df, chi_squared), special.chdtrc(df, chi_squared))
        if chance < _IMPLAUSIBLE and not 1 / factor < ratio < factor:
            findings.append((arm, totals["sd"], sigma))
    if not findings:
        return []
    parts: Parts = [
        f"The {plan.design.trial_arms.label(arm)} arm has an sd of {_rounded(sd)} against a sigma of {sigma:g}. "
        for arm, sd, sigma in findings[:_MOST_NAMED]
    ]
    if any(_sigma_is_known(plan, arm) for arm, _, _ in findings):
        parts.append("The analysis takes sigma as known, so its probabilities may be far out. ")
    for arm, sd, sigma in findings:
        if sd > sigma and (outlier := _outlier(data.patients.get(arm, {}), sigma)):
            row, value = outlier
            remedy = Argument("missing", [_plain(value)])
            return [*parts, f"Row {row} has an outlier, {value:.10g}. If it means missing, give ", remedy, "."]
    if all(sd < sigma for _, sd, sigma in findings):
        return [*parts, "Check that the data and sigma are in the same units, and that sd is not a standard error."]
    return [*parts, "Check that the data and sigma are in the same units, and that no code for missing was counted."]


def _sigma_is_known(plan: Plan, arm: str) -> bool:
    if not plan.prior.arms:
        return not pair_of(plan.design).regression.covariates
    return plan.prior.arms[arm].family == Normal.family


def _outlier(patients: Mapping[str, Array], sigma: float) -> tuple[int, float] | None:
    """The row and value farthest from the median, if it is far both by sigma and by the arm's own spread."""
    outcomes = [values for role, values in patients.items() if role not in ("row", "covariates")]
    if len(outcomes) != 1:
        return None
    distances = np.abs(outcomes[0] - np.median(outcomes[0]))
    farthest, robust_sd = distances.argmax(), np.median(distances) / special.ndtri(0.75)
    if distances[farthest] <= _OUTLIER_SIGMAS * max(sigma, robust_sd):
        return None
    return int(patients["row"][farthest]), float(outcomes[0][farthest])


def _no_events(plan: Plan, data: Observed, scenarios: Sequence[Scenario]) -> Parts:
    """A count that is 0 in every arm, although the looks, the scenarios or else the priors expect many."""
    endpoint = plan.design.description
    for field in endpoint.data_fields:
        base = field.at_most or field.needs
        if base is None or any(data.totals[arm].get(field.name) != 0 for arm in data.totals):
            continue
        amount = size_of(data.totals, base)
        if amount == 0:
            continue
        if field.name == endpoint.schedule.field and data.patients:
            finding = f"so every time is censored, but the first look is at {plan.design.schedule[0]:,.10g}"
        elif source := _what_expects_events(plan, data, scenarios):
            finding = f"where {source} expect many"
        else:
            continue
        which = {1: "the one", 2: "either"}.get(len(data.totals), "any")
        return [
            f"There are no {field.name} in {which} arm ({base} = {amount:,.10g} in all), {finding}. A column may be "
            "reversed, or coded in another way. ",
            *_suggest_codes(plan, data),
        ]
    return []


def _what_expects_events(plan: Plan, data: Observed, scenarios: Sequence[Scenario]) -> str | None:
    likelihoods = _likelihoods(plan, data.totals)
    if not likelihoods:
        return None
    if truths := _truths(scenarios):
        chance = max(math.prod(likelihoods[arm].relative(truth[arm]) for arm in data.totals) for truth in truths)
        return "the design's scenarios" if chance < _IMPLAUSIBLE else None
    if not plan.prior.arms:
        return None
    chance = math.prod(chance_of_none(likelihoods[arm], plan.prior.arms[arm]) for arm in data.totals)
    return "the priors" if chance < _IMPLAUSIBLY_EMPTY else None


def _suggest_codes(plan: Plan, data: Observed) -> Parts:
    """A flag with two values, of which neither gave an event, is one in which only 0 does."""
    for column in _columns(plan):
        seen = np.unique(_pooled(data, column.name))
        if column.flag and len(seen) == 2 and seen[0] > 0:
            low, high = map(_plain, seen)
            return [f"If {high} marks an event, give ", Argument("codes", {column.name: {low: 1, high: 0}}), "."]
    return ["Check it, and say what its values stand for with ", Argument("codes"), "."]


def _outside_prior(plan: Plan, data: Observed) -> Parts:
    """An arm for which no value of the parameter is plausible under both its data and its prior."""
    if not plan.prior.arms:
        return []
    for arm, likelihood in _likelihoods(plan, data.totals).items():
        prior = plan.prior.arms[arm]
        if prior_agreement(likelihood, prior, enough=_IMPLAUSIBLE) >= _IMPLAUSIBLE or tail_is_flat(likelihood, prior):
            continue
        low, high = prior.ppf([0.025, 0.975])
        return [
            f"The {plan.design.trial_arms.label(arm)} arm's data put the {plan.design.description.parameter.label} at "
            f"about {_rounded(likelihood.estimate)}, far outside its prior, whose central 95% is from {_rounded(low)} "
            f"to {_rounded(high)}. The prior may then decide the verdict. Check that the data and the prior have the "
            "same units and coding.",
            *_suggest_divisor(
                plan,
                data,
                lambda arms: math.prod(prior_agreement(arms[name], plan.prior.arms[name]) for name in data.totals),
            ),
        ]
    return []


def _outside_scenarios(plan: Plan, data: Observed, scenarios: Sequence[Scenario]) -> Parts:
    """Rates in all arms that are many times off every scenario's. It shows a wrong unit where priors are vague."""
    parameter = plan.design.description.parameter
    values = [value for truth in _truths(scenarios) for value in truth.values() if value > 0]
    likelihoods = _likelihoods(plan, data.totals) if values and _time_fields(plan) else {}
    if not likelihoods:
        return []
    low, high, estimates = min(values), max(values), [likelihoods[arm].estimate for arm in data.totals]
    if max(estimates) >= low / _RATE_FACTOR and min(estimates) <= high * _RATE_FACTOR:
        return []
    nearest = low if max(estimates) < low else high
    if math.prod(likelihoods[arm].relative(nearest) for arm in data.totals) >= _IMPLAUSIBLE:
        return []

    def closeness(arms: Mapping[str, ArmLikelihood]) -> float:
        """1 if the larger estimate is the scenarios' largest value, and 0 if it is still far from that."""
        ratio = max(arms[arm].estimate for arm in data.totals) / high
        return min(ratio, 1 / ratio) if 1 / _RATE_FACTOR < ratio < _RATE_FACTOR else 0

    found = [
        f"{_rounded(item.estimate)} in the {plan.design.trial_arms.label(arm)} arm" for arm, item in likelihoods.items()
    ]
    return [
        f"The data put the {parameter.label} at about {' and '.join(found[:_MOST_NAMED])}, but the design's scenarios "
        f"have from {_rounded(low)} to {_rounded(high)}. Check that the data and the design have the same units and "
        "coding.",
        *_suggest_divisor(plan, data, closeness),
    ]


def _beyond_accrual(plan: Plan, data: Observed) -> Parts:
    """While recruitment is open, nobody has been followed for longer than it took to recruit those in the data."""
    accrual, design = plan.accrual, plan.design
    if accrual is None or accrual.callback is not None or design.description.schedule.timeline != "simulated":
        return []
    starts, rates, before = accrual.pieces()
    for column in _columns(plan):
        times = _pooled(data, column.name)
        # Data that are near the cap may be from after recruitment closed, when follow-up has no such limit.
        if not column.is_time or not len(times) or rates[-1] == 0 or len(times) > (accrual.n_max or math.inf) / 2:
            continue
        patients = max(len(times), design.schedule[-1] if design.description.schedule.whole else 0)
        period = np.searchsorted(before, patients) - 1
        duration = starts[period] + (patients - before[period]) / rates[period]
        if times.max() > _FOLLOW_UP_FACTOR * duration:
            return [
                f"The longest {column.name} in the data is {_rounded(times.max())}, but the design's accrual recruits "
                f"{patients:,.0f} patients in {_rounded(duration)}. Check that both are in the same units. For times "
                "in days and a design in months, give ",
                Argument("time_divisor", _CONVERSIONS["days", "months"]),
                ".",
            ]
    return []


def _suggest_divisor(plan: Plan, data: Observed, fit: Callable[[Mapping[str, ArmLikelihood]], float]) -> Parts:
    """The changes of unit under which the data would fit. The data alone cannot choose among close ones."""
    fields = _time_fields(plan)
    if not fields:
        return []

    def fit_after(divisor: float) -> float:
        factor = data.time_divisor / divisor
        totals = {
            arm: {name: value * factor if name in fields else value for name, value in data.totals[arm].items()}
            for arm in data.totals
        }
        return fit(_likelihoods(plan, totals))

    choices = {divisor: f"{old} to {new}" for (old, new), divisor in _CONVERSIONS.items()}
    choices |= {1 / divisor: f"{new} to {old}" for (old, new), divisor in _CONVERSIONS.items()}
    choices[1] = "no change"
    fits = {divisor: fit_after(divisor) for divisor in choices if divisor != data.time_divisor}
    least = max(_IMPLAUSIBLE, max(fits.values()) / _NEARLY_AS_GOOD)
    parts: Parts = []
    for divisor in (divisor for divisor in fits if fits[divisor] >= least):
        remedy = Argument("time_divisor", _plain(float(f"{divisor:.10g}")))
        parts += [" or " if parts else "", remedy, f" ({choices[divisor]})"]
    return [" If the unit of time differs, read the data with ", *(parts or [Argument("time_divisor")]), "."]


def _likelihoods(plan: Plan, totals: Mapping[str, Mapping[str, Any]]) -> dict[str, ArmLikelihood]:
    """The arms' likelihoods, or none if the endpoint cannot give them."""
    if any(field.vector for field in plan.design.description.data_fields):
        return {}
    try:
        found = {arm: ArmLikelihood.of(plan.design, arm, totals[arm]) for arm in totals}
    except InputError:  # the hook may ask more of a past study than an analysis asks of its data
        return {}
    return {arm: item for arm, item in found.items() if item is not None} if all(found.values()) else {}


def _truths(scenarios: Sequence[Scenario]) -> list[Mapping[str, Any]]:
    """Each scenario's parameters, or none if some scenario is not told by one number for each arm."""
    truths: list[Mapping[str, Any]] = [scenario.truth.parameter for scenario in scenarios]
    return (
        truths if all(truths) and all(isinstance(value, float) for truth in truths for value in truth.values()) else []
    )


def _time_fields(plan: Plan) -> list[str]:
    return [field.name for field in plan.design.description.data_fields if field.is_time]


def _columns(plan: Plan) -> Iterator[Column]:
    for layout in registry.get(plan.design.endpoint).call("describe_patient_rows") or ():
        yield from layout.columns


def _pooled(data: Observed, role: str) -> Array:
    """All arms' values in a column."""
    return np.concatenate([data.patients.get(arm, {}).get(role, np.empty(0)) for arm in data.totals])


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) + 0.5 < 1e15 else f"{value:.3g}"


def _plain(value: float) -> float:
    """A number as a person would type it."""
    return int(value) if value == int(value) and abs(value) < 1e15 else float(value)

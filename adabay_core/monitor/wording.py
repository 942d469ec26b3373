"""A running trial's verdict in words."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from ..contract import registry
from ..contract.endpoint import Endpoint
from ..contract.totals import shown_totals
from ..display.numbers import beside, percent, settings, words
from ..display.text import columns, paragraph, with_notes
from ..inputs.decision import rule_label
from ..inputs.wording import tail_label
from ..rules.estimates import describe_fit
from ..rules.joint_posterior import describe_model, fit_behind

if TYPE_CHECKING:
    from .analyse import Analysis

_RANKS = {"best_prob": "P(best)", "worst_prob": "P(worst)"}
_FAVOURABLE = ("efficacy", "stop_enrolment")


def describe_analysis(result: Analysis) -> str:
    """A verdict, and the figures behind it."""
    rows = [criterion_cells(result, row) for row in result.criteria.to_dicts()]
    head = f"Verdict at look {result.look} of {result.design.n_looks}: {words(result.outcome).upper()}"
    arms = "" if result.arms is None else _table([arm_cells(result, row) for row in result.arms.to_dicts()])
    body = _table(rows) if rows else "No rule applies at this look."
    read = "" if result.source is None else paragraph(result.source.lines())
    facts = [*data_facts(result), *effect_facts(result), *_prediction_facts(result)]
    return with_notes((head, arms, body, paragraph(facts), read), result.notes)


def _table(rows: Sequence[Mapping[str, str]]) -> str:
    return columns(filled_columns(rows), labelled=True)


def filled_columns(rows: Sequence[Mapping[str, str]]) -> dict[str, list[str]]:
    """The columns that have an entry."""
    table = {name: [row[name] for row in rows] for name in rows[0]}
    return {name: cells for name, cells in table.items() if any(cells)}


def _arm_label(result: Analysis, name: str) -> str:
    """An arm's label, if the design file gives one, or else its name."""
    arms = result.design.trial_arms
    return result.design.labels.arms.get(arms.names[arms.given.index(name)], name)


def ranked_arms(result: Analysis) -> dict[str, float]:
    """Each open treatment arm's P(best), if there are several to rank. An arm that is alone is the best of nothing."""
    rows = [] if result.arms is None else result.arms.drop_nulls("best_prob").select("arm", "best_prob").rows()
    return dict(rows) if len(rows) > 1 else {}


def arm_cells(result: Analysis, row: Mapping[str, Any]) -> dict[str, str]:
    """A row of ``result.arms`` in words, by column."""

    def shown(name: str, form: str) -> str:
        return "" if row[name] is None else format(row[name], form)

    ends = shown("interval_low", ".4g"), shown("interval_high", ".4g")
    return {
        "Arm": _arm_label(result, row["arm"]),
        "Verdict": row["outcome"],
        "P(best)": shown("best_prob", ".4f") if ranked_arms(result) else "",
        "Effect": shown("estimate", ".4g"),
        f"{100 * result.level:g}% interval": " to ".join(ends) if all(ends) else "",
        "Next share": shown("allocation", ".4f"),
        f"Next {result.design.unit}": shown("next_size", ",.10g"),
    }


def criterion_cells(result: Analysis, row: Mapping[str, Any]) -> dict[str, str]:
    """A row of ``result.criteria`` in words, by column."""
    side, kind, low, high = row["rule"], row.get("criterion"), row["threshold_effect"], row.get("threshold_high")
    of_benefit = kind == "benefit_prob_below"
    if low is None:
        whose = " with those enrolled" if side == "stop_enrolment" else ""
        measure = _RANKS.get(str(kind), f"predictive probability{whose}")
    else:
        measure = tail_label(result.design, low if high is None else (low, high), side in _FAVOURABLE or of_benefit)
    below = of_benefit or (low is None and side not in _FAVOURABLE and kind != "worst_prob")
    rule, arm = rule_label(result.decision, side), row.get("arm") and _arm_label(result, row["arm"])
    return {
        "Criterion": f"{arm}, {rule}: {measure}" if arm else f"{rule.capitalize()}: {measure}",
        "Probability": beside(row["probability"], row["threshold"]),
        "Needs": f"{'<' if below else '>'} {row['threshold']:.10g}",
        "Met": "yes" if row["met"] else "no",
    }


def without_internal(totals: Mapping[str, Any], endpoint: Endpoint) -> dict[str, Any]:
    """The totals of one arm, or of each, without the fields that a plugin keeps for itself."""
    internal = {field.name for field in endpoint.data_fields if field.internal}
    kept = {name: value for name, value in totals.items() if name not in internal}
    return {name: without_internal(x, endpoint) if isinstance(x, Mapping) else x for name, x in kept.items()}


def data_facts(result: Analysis) -> list[str]:
    """The totals that were analysed."""
    arms = result.design.trial_arms

    def shown(fields: Mapping[str, Any]) -> str:
        return settings(shown_totals(fields, registry.get(result.design.endpoint)))

    titles = {arms.name_of(arm): arms.title(arm) for arm in arms.names}
    fit = fit_behind(result.posterior)
    totals = {} if fit and fit.is_given else result.data
    facts = [f"{titles[arm]}: {shown(fields)}" for arm, fields in totals.items()]
    for arm, fields in result.provenance.get("concurrent_controls", {}).items():
        facts += [f"Concurrent controls of {_arm_label(result, arm)}: {shown(fields)}"] if arm in result.data else []
    return facts


def effect_facts(result: Analysis) -> list[str]:
    """What the effect is, and what is believed of it."""
    arms, scale, fit = result.design.trial_arms, words(result.design.effect_scale), result.posterior.fit
    facts = []
    if arms.goal is not None:
        facts.append(f"Goal: {arms.goal:.6g}")
    elif arms.is_single:
        control = next(iter(result.posterior.arms.values()))
        facts.append(f"The control is external, and is known only by its prior: {control.formula()}")
    if fit is not None:
        facts += describe_fit(fit, result.design)
    facts += describe_model(result.posterior)
    if result.interval is not None:
        low, high = result.interval
        facts.append(
            f"Posterior median {scale}: {result.estimate:.4g} ({100 * result.level:g}% credible interval {low:.4g} "
            f"to {high:.4g})"
        )
    elif arms.has_control:
        facts.append(f"An effect is the posterior median {scale} against the arm's controls.")
    if ranked_arms(result):
        facts.append("P(best) is among the open treatment arms. The rules take it afresh whenever an arm closes.")
    return facts


def _prediction_facts(result: Analysis) -> list[str]:
    facts = []
    if result.enrolled is not None:
        facts.append(f"Enrolled, in {result.design.unit}: {settings(result.enrolled)}")
    if result.predictive_prob is not None:
        facts.append(f"Predictive probability of final success: {percent(result.predictive_prob)}")
    if result.predictive_prob_enrolled is not None:
        chance = percent(result.predictive_prob_enrolled)
        facts.append(f"Predictive probability of success with those now enrolled: {chance}")
    if result.predictive_standard_error is not None:
        error = 100 * result.predictive_standard_error
        facts.append(f"Predictions are simulated, with a standard error of at most {error:g} percentage points.")
    return facts

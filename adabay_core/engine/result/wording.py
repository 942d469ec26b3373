"""Operating characteristics in words, for printed results and the report alike."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...display.numbers import number, percent, with_error
from ...inputs.criteria import criteria_in
from ...inputs.decision import RULES, can_fail_early
from ...inputs.prior import as_prior
from ...inputs.wording import alpha_label, describe_analysis

if TYPE_CHECKING:
    from .characteristics import OperatingCharacteristics

#: The column of ``by_arm`` that holds the chance of each fate.
FATES = {"efficacy": "eff_prob", "harm": "harm_prob", "equivalence": "equivalence_prob", "futility": "futility_prob"}


def describe_method(oc: OperatingCharacteristics) -> str:
    """How a result was computed, and how far it can be off."""
    if oc.method == "exact":
        bound = 10.0 ** math.ceil(math.log10(oc.truncated_mass))
        return f"Exact, with no Monte Carlo error; the results left out have a chance below {bound:.0e}."
    return f"Simulated: {oc.n_trials:,} trials, seed {oc.seed}. Standard errors are in brackets."


def analysis_of(oc: OperatingCharacteristics) -> list[str]:
    """The likelihood, model and prior behind a result, unless the priors are on the arms."""
    if "model" in oc.provenance:
        return list(oc.provenance["model"])
    prior = oc.provenance.get("prior") or {}
    return describe_analysis(oc.design, as_prior(prior, oc.design)) if "effect" in prior else []


def shown_outcomes(oc: OperatingCharacteristics) -> list[str]:
    """The ways of failing that are shown apart. There are none unless a rule for harm or equivalence is on."""
    stated = [side for side in RULES[1:] if any(getattr(oc.decision, side))]
    return [*stated, "inconclusive"] if set(stated) - {"futility"} else []


def _labels_for_several_arms(oc: OperatingCharacteristics) -> dict[str, str]:
    labels = {"eff_prob": "Any arm succeeds, as run", "fwer": "Family-wise error"}
    if not oc.futility_binding and can_fail_early(oc.decision):
        labels = {
            "eff_prob": labels["eff_prob"],
            "alpha": "Any arm succeeds, non-binding rules ignored",
            "fwer_as_run": "Family-wise error, as run",
            "fwer": "Family-wise error, non-binding rules ignored",
        }
    labels |= {"all_eff_prob": "Every truly better arm succeeds", "fut_prob": "No arm succeeds"}
    labels |= {name: f"No arm succeeds, ending: {name}" for name in shown_outcomes(oc)}
    return labels | {"early_fut_prob": "Stops early with no success"}


def _labels_for_one_treatment(oc: OperatingCharacteristics) -> dict[str, str]:
    probabilities = {"eff_prob": "Efficacy, as run", "alpha": f"Efficacy, {alpha_label(oc.decision)}"}
    if endings := shown_outcomes(oc):
        probabilities |= {name: name.capitalize() for name in endings}
        probabilities |= {"eff_or_harm_prob": "Efficacy or harm"} if "harm" in endings else {}
        probabilities["early_fut_prob"] = "Stops early without efficacy"
    elif any(oc.decision.stop_enrolment):
        probabilities |= {"fut_prob": "Ends without efficacy", "early_fut_prob": "Stops early without efficacy"}
    else:
        probabilities |= {
            "fut_prob": "Futility, with the last look",
            "early_fut_prob": "Futility, before the last look",
        }
        if any(oc.decision.by_look("futility", oc.design.n_looks)[-1]):
            probabilities["inconclusive"] = "Inconclusive, counted in futility"
    if any(oc.decision.stop_enrolment):
        probabilities["stop_enrolment_prob"] = "Stops enrolling early"
        probabilities["reversal_prob"] = "Stops enrolling, then fails (reversal)"
    return probabilities


class InterimDecision(NamedTuple):
    """One way on from an interim look, with its chance and standard error at each."""

    label: str
    chances: list[float]
    errors: list[float]


def interim_decisions(oc: OperatingCharacteristics) -> dict[str, InterimDecision]:
    """At each interim look a trial ends at once, stops enrolling or goes on. It is empty with no rule for enrolment."""
    if not any(oc.decision.stop_enrolment):
        return {}
    stops, waits = np.array(oc.stop_prob_at_look), np.array(oc.stop_enrolment_prob_at_look)
    early = [side for side in RULES if any(oc.decision.by_look(side, oc.design.n_looks)[:-1])]

    def way(label: str, chances: np.ndarray) -> InterimDecision:
        p = np.clip(chances, 0, 1)
        return InterimDecision(label, p.tolist(), np.sqrt(p * (1 - p) / (oc.n_trials or math.inf)).tolist())

    ways = {}
    if len(early) == 1:
        ways[early[0]] = way(f"Stops for {early[0]}", (stops - waits)[:-1])
    elif early:
        ways["at_once"] = way("Stops at once", (stops - waits)[:-1])
    ways["stop_enrolment"] = way("Stops enrolling", waits[:-1])
    ways["go_on"] = way("Goes on", np.cumsum(stops[::-1])[::-1][1:])
    return ways


def headline(oc: OperatingCharacteristics) -> dict[str, str]:
    """The main figures by label, with their standard errors."""
    probabilities = _labels_for_several_arms(oc) if oc.design.trial_arms.are_several else _labels_for_one_treatment(oc)
    if oc.unreached_prob:
        probabilities["unreached_prob"] = "Runs out of patients"
    if oc.false_success_prob is not None:
        false = "A success is false" if oc.design.trial_arms.are_several else "The success is false"
        probabilities["false_success_prob"] = f"{false}, given success"
    sizes = [
        ("expected_sample_size", f"Expected size ({oc.unit})"),
        ("expected_enrolled", f"Expected enrolment ({enrolment_unit(oc)})"),
    ]
    means = dict(reversed(sizes) if enrolment_differs(oc) else sizes)
    means["expected_duration"] = oc.design.labels.timed("Expected duration")
    error = {**oc.standard_error, **oc.standard_error["outcomes"]}
    figures = {
        label: with_error(percent(oc.outcomes[key] if key in oc.outcomes else getattr(oc, key)), 100 * error[key])
        for key, label in probabilities.items()
    }
    for key, label in means.items():
        if getattr(oc, key) is not None:
            figures[label] = with_error(number(getattr(oc, key)), error[key])
    return figures | _estimate_figures(oc)


def _estimate_figures(oc: OperatingCharacteristics) -> dict[str, str]:
    """The bias, rmse and coverage of each treatment arm's estimate by label, if they were asked for."""
    if oc.estimates is None:
        return {}
    errors, scale = oc.standard_error["estimates"], " (log scale)" if oc.design.scale.is_ratio else ""
    if isinstance(oc.estimates.get("bias"), float):
        by_arm = {"": (oc.estimates, errors)}
    else:
        by_arm = {f", {arm}": (values, errors[arm]) for arm, values in oc.estimates.items()}
    figures = {}
    for arm, (values, error) in by_arm.items():
        for key, label in (("bias", "Bias of the estimate"), ("rmse", "Root mean squared error")):
            figures[f"{label}{scale}{arm}"] = with_error(number(values[key], 3), error[key])
        figures[f"Coverage of the 95% interval{arm}"] = with_error(percent(values["coverage"]), 100 * error["coverage"])
    return figures


def curve_figures(oc: OperatingCharacteristics) -> dict[str, str]:
    """The few figures that one row of a curve shows, under short headings."""
    arms, error = oc.design.trial_arms, oc.standard_error
    figures = {
        "Any success" if arms.are_several else "Success": with_error(percent(oc.eff_prob), 100 * error["eff_prob"])
    }
    if arms.are_several:
        by_arm = list(zip(arm_titles(oc), oc.by_arm["eff_prob"], oc.by_arm["eff_prob_se"], strict=True))
        figures |= {f"Success: {arm}": with_error(percent(p), 100 * x) for arm, p, x in by_arm[arms.has_control :]}
    elif "harm" in shown_outcomes(oc):
        figures["Harm"] = with_error(percent(oc.outcomes["harm"]), 100 * error["outcomes"]["harm"])
    if enrolment_differs(oc):
        figures["Expected enrolment"] = with_error(number(oc.expected_enrolled), error["expected_enrolled"])
    figures[f"Expected {oc.unit}"] = with_error(number(oc.expected_sample_size), error["expected_sample_size"])
    if oc.expected_duration is not None:
        duration = with_error(number(oc.expected_duration), error["expected_duration"])
        figures[oc.design.labels.timed("Expected duration")] = duration
    return figures


def enrolment_differs(oc: OperatingCharacteristics) -> bool:
    """Whether the design can enrol more than its size counts: those pending or lost, or patients and not events."""
    if oc.expected_enrolled is None:
        return False
    is_delayed = oc.accrual is not None and oc.accrual.follow_up > 0
    return is_delayed or enrolment_unit(oc) != oc.unit or oc.design.enrolled not in (None, oc.design.schedule)


def enrolment_unit(oc: OperatingCharacteristics) -> str:
    """What ``expected_enrolled`` counts."""
    timeline = oc.design.description.schedule.timeline
    per_patient = timeline == "flow" and oc.accrual is not None and oc.accrual.follow_up > 0
    return "patients" if per_patient or timeline == "simulated" else oc.unit


def look_table(oc: OperatingCharacteristics) -> dict[str, list[str]]:
    """The figures of each look, by column."""

    def column(name: str) -> list[str]:
        is_outcome = name in oc.outcomes
        values = oc.outcomes_at_look[name] if is_outcome else getattr(oc, name)
        errors = oc.standard_error["outcomes_at_look"][name] if is_outcome else oc.standard_error[name]
        return [with_error(percent(p), 100 * error) for p, error in zip(values, errors, strict=True)]

    success, failure = ("Any success", "No success") if oc.design.trial_arms.are_several else ("Efficacy", "Futility")
    if any(oc.decision.stop_enrolment):
        failure = "No success"
    ways = {
        way.label: [*(with_error(percent(p), 100 * x) for p, x in zip(way.chances, way.errors, strict=True)), "-"]
        for way in interim_decisions(oc).values()
    }
    columns = {
        "Look": [str(look) for look in range(1, oc.design.n_looks + 1)],
        (f"Planned {oc.unit}" if can_shrink(oc) else oc.unit.capitalize()): [
            number(size, 7) for size in oc.design.schedule
        ],
        **ways,
        success: column("eff_prob_at_look"),
        **({name.capitalize(): column(name) for name in shown_outcomes(oc)} or {failure: column("fut_prob_at_look")}),
    }
    if not oc.futility_binding and can_fail_early(oc.decision):
        columns["Any, non-binding ignored" if oc.design.trial_arms.are_several else "Alpha"] = column("alpha_at_look")
    for label, values in ((oc.design.labels.timed("Time"), oc.time_at_look), ("Enrolled", oc.enrolled_at_look)):
        if values is not None:
            columns[label] = [number(value, 4) for value in values]
    return columns


def can_shrink(oc: OperatingCharacteristics) -> bool:
    """Whether a trial can have a look with less than the schedule's size."""
    arms = oc.design.trial_arms
    return arms.can_fall_short and oc.design.description.schedule.split != "random"


def arm_titles(oc: OperatingCharacteristics) -> list[str]:
    """The heading of each arm."""
    arms = oc.design.trial_arms
    return [arms.title(arm) for arm in arms.names]


def arm_table(oc: OperatingCharacteristics) -> dict[str, list[str]]:
    """The figures of each arm, by column. It is empty if the arms' sizes are fixed, so that it would add nothing."""
    arms = oc.design.trial_arms
    if arms.have_fixed_sizes:
        return {}

    def chances(name: str) -> list[str]:
        pairs = list(zip(oc.by_arm[name], oc.by_arm[f"{name}_se"], strict=True))[arms.has_control :]
        return ["-"] * arms.has_control + [with_error(percent(p), 100 * error) for p, error in pairs]

    table = {"Arm": arm_titles(oc)}
    for fate, name in FATES.items():
        if any(getattr(oc.decision, fate)) or any(oc.by_arm[name]):
            table[fate.capitalize()] = chances(name)
    if arms.are_several:
        table["Selected"] = chances("selected_prob")
    sizes = zip(oc.by_arm["expected_size"], oc.by_arm["expected_size_se"], strict=True)
    return table | {f"Expected {oc.unit}": [with_error(number(size), error) for size, error in sizes]}


def explain_figures(oc: OperatingCharacteristics) -> list[str]:
    """What the figures of several arms, of enrolment and of estimates mean, in sentences."""
    arms, decision, lines = oc.design.trial_arms, oc.decision, []
    if arms.are_several:
        if not arms.has_control:
            false = "is not truly the single best"
        elif any(isinstance(item.threshold_effect, tuple) for item in criteria_in(decision.efficacy)):
            false = "truly lies outside the claimed interval"
        else:
            false = f"truly has an effect, against the control, no better than {oc.design.delta_null:g}"
        lines += [
            f"The family-wise error is the chance of a success for any arm that {false}.",
            "If no arm is truly better, the chance that every truly better arm succeeds is given as 0.",
            "The selected arm has the highest probability of being the best when the trial ends, among the treatment "
            "arms that have succeeded or were open at that look.",
            "By look, a trial counts where it ends. With no success, its ending is that of the arms that close last.",
        ]
        if decision.keep_best:
            lines.append("An arm that is not kept among the best counts as futile.")
        if not oc.futility_binding and can_fail_early(decision):
            lines.append("Figures that ignore the non-binding rules come from a second run without those rules.")
    if any(decision.stop_enrolment):
        lines += [
            "A trial that stops enrolling waits for those who have entered, and applies the last look's efficacy rule.",
            "Its result counts at the look where enrolment stopped, and its size is that of all who had entered.",
        ]
    if enrolment_differs(oc) and enrolment_unit(oc) == oc.unit:
        lines.append("The enrolment counts all who enter. The size counts those who have outcomes when the trial ends.")
    if oc.estimates is not None and enrolment_differs(oc):
        lines.append("The estimate is that of the deciding analysis. It leaves out any outcomes that are pending then.")
    if oc.estimates is not None and np.any(oc.effect.get("drift", 0)):
        lines.append("Under drift, the estimate is compared with the average effect in the trial's own patients.")
    if can_shrink(oc):
        lines.append("The size at each look is only the plan: a trial can be smaller once arms have closed.")
    return lines

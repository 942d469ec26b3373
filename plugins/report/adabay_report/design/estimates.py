"""The bias, rmse and coverage of the estimate when the trial ends."""

from collections.abc import Collection, Iterator, Mapping

import attrs

from adabay_core import InputError
from adabay_core.faces.engine import describe_method, evaluate
from adabay_core.faces.inputs import RULES, arm_keys, link_label
from adabay_core.faces.text import percent, with_error

from ..document import Heading, Paragraph, Part, Table
from .subject import Subject, sentences

# A bias this small beside the rmse is rounding.
_NO_BIAS = 1e-9


def section(subject: Subject) -> Iterator[Part]:
    """A row for each scenario that has a single true effect and, with several arms, for each treatment arm."""
    design, arms = subject.design, subject.design.trial_arms
    if arms.are_several and not arms.has_control:
        return
    settings, rows, refused, method = attrs.evolve(subject.settings, estimates=True), [], [], ""
    for name, scenario in subject.file.scenarios.items():
        try:
            oc = evaluate(subject.stopping, scenario, settings)
        except InputError as error:
            refused.append(Paragraph(f"The scenario {name} is left out: {error}", "quiet"))
            continue
        values, errors, method = oc.estimates or {}, oc.standard_error["estimates"], describe_method(oc)
        if arms.are_several:
            rows += [[name, arms.title(arm), *_cells(values[arm], errors[arm])] for arm in values]
        else:
            rows.append([name, *_cells(values, errors)])
    if not rows:
        return
    when = "when the arm closes or the trial ends" if arms.are_several else "when the trial ends"
    estimate = "by its posterior mean" if subject.plan.prior.effect is not None else "at the posterior means"
    if subject.plan.prior.joint is not None:
        estimate = "at the arms' posterior means or, if the model gives only effects, by its posterior mean"
    yield Heading("Bias and coverage")
    yield Paragraph(
        f"Stopping early and the prior can both bias an estimate. These figures are for the {link_label(design)} "
        f"{when}, estimated {estimate}. Bias is the mean of the estimate less the truth, and rmse is the "
        "root mean squared error. Coverage is the chance that the central 95% credible interval holds the truth."
    )
    names = ["Scenario", "Arm"] if arms.are_several else ["Scenario"]
    caption = f"The accuracy of the estimate {when}."
    yield Table([*names, "Bias", "Rmse", "Coverage"], rows, caption, range(len(names)), key="estimates")
    yield Paragraph(sentences(*_limits(subject, {row[0] for row in rows}), method), "quiet", "estimates-limits")
    yield from refused


def _limits(subject: Subject, names: Collection[str]) -> Iterator[str]:
    """Whom the figures of these scenarios leave out, and what they take as the truth."""
    design, plan, arms = subject.design, subject.plan, subject.design.trial_arms
    scenarios = {name: scenario for name, scenario in subject.file.scenarios.items() if name in names}
    stops_at_once = any(any(getattr(plan.rules, rule)[:-1]) for rule in RULES) or plan.decision.keep_best
    if stops_at_once and tuple(plan.enrolled) != design.schedule:
        yield (
            "After an early stop, the estimate has only the outcomes that were known at that look. It leaves out those "
            "that were still pending, so an analysis of everyone enrolled would have other figures."
        )
        if any(plan.decision.stop_enrolment):
            yield "Only a trial that stops enrolling waits for them."
    if arms.are_several and arms.windows(design.n_looks)[0].any():
        yield "The figures of an arm that opens late are over the trials in which it opens."
    if arms.is_single and arms.goal is None:
        yield "The true effect is taken against the centre of the external control's prior."
    if any(scenario.drift for scenario in scenarios.values()):
        yield "Under drift, the truth is the average effect over the trial."
    of_the_arms = {*arm_keys(design), "drift", *(scale.name for scale in design.description.scales)}
    timed = [name for name, scenario in scenarios.items() if scenario.values.keys() - of_the_arms]
    if timed and design.description.schedule.timeline == "simulated":
        yield (
            f"Under {', '.join(timed)}, the truth is the effect of the arms' stated parameters. If the scenario "
            "changes the effect over time, the estimate aims at its average, and the gap counts as bias."
        )


def _cells(values: Mapping[str, float], errors: Mapping[str, float]) -> list[str]:
    bias = values["bias"] if abs(values["bias"]) > _NO_BIAS * values["rmse"] else 0
    return [
        with_error(f"{bias:.3g}", errors["bias"]),
        with_error(f"{values['rmse']:.3g}", errors["rmse"]),
        with_error(percent(values["coverage"]), 100 * errors["coverage"]),
    ]

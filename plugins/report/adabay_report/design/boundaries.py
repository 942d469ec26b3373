"""Each look's rule in observed units, with its nominal p-value, beside a fixed design."""

import functools
from collections.abc import Iterator

from adabay_core import plot_boundaries
from adabay_core.faces.engine import enrolment_unit, shown_outcomes
from adabay_core.faces.inputs import timeline
from adabay_core.faces.text import number, percent

from ..document import Figure, Heading, Paragraph, Part, Table, by_column
from ..fixed_design import fixed_size
from ..frequentist import name_of_test, nominal_p
from .subject import Subject


def section(subject: Subject) -> Iterator[Part]:
    """It is left out if the design has no boundaries."""
    if (frame := subject.found.boundaries) is None:
        return
    design, rows = subject.design, frame.to_dicts()
    yield Heading("Boundaries")
    if "standard_error" in rows[0]:
        yield Paragraph(
            "These are approximate. Each is the estimate that is needed at a typical standard error, and a real trial "
            "has its own."
        )
    elif rows[0]["approximate"]:
        yield Paragraph("These are approximate, since the rule depends on more than the observed effect.")
    elif design.trial_arms.is_single:
        yield Paragraph("These are exact.")
    else:
        yield Paragraph("The rule depends on the control arm's result. Each line is exact for the result it states.")
    columns = {
        "Look": [str(row["look"]) for row in rows],
        design.unit.capitalize(): [number(row["sample_size"], 7) for row in rows],
        "Rule": [row["summary"] for row in rows],
    }
    values = [nominal_p(subject.stopping, row, subject.found.assumed) for row in rows]
    if has_p := any(p is not None for p in values):
        columns["Nominal one-sided p"] = ["-" if p is None else f"{p:.3g}" for p in values]
    yield by_column(columns, "Each look's rule, in terms of the data.", text=(2,), key="boundaries")
    if has_p:
        yield Paragraph(
            f"The nominal p-value is that of {name_of_test(subject.stopping)}, on data that just meet the efficacy "
            "rule. It takes no account of the prior or of the other looks, and no rule uses it.",
            "quiet",
        )
    caption = "The observed effect that stops the trial"
    caption += ", or its enrolment." if any(subject.plan.decision.stop_enrolment) else "."
    caption += " Where regions overlap, the first listed decides." if shown_outcomes(subject.first) else ""
    yield Figure(caption, functools.partial(plot_boundaries, frame))
    yield from _fixed_design(subject)


def _fixed_design(subject: Subject) -> Iterator[Part]:
    if subject.null is None or subject.alternative is None or subject.found.aim:
        return
    design, names = subject.design, (subject.null, subject.alternative)
    null, alternative = (subject.found.results[name] for name in names)
    fixed = fixed_size(subject.stopping, null, alternative, subject.settings)
    if fixed is None:
        return
    size, how = number(fixed.size, 7), "That size comes from sums over the possible results."
    if fixed.standard_error:
        how = f"That size is simulated, with a standard error of about {number(fixed.standard_error, 2)}."
    yield Heading("Beside a fixed design of the same power", 2)
    yield Paragraph(
        f"A trial with one analysis and no prior needs {size} {design.unit} for a one-sided type I error of "
        f"{percent(null.alpha)} and a power of {percent(alternative.eff_prob)}. Its test statistic is "
        f"{fixed.statistic}. It was evaluated under the scenarios {names[0]} and {names[1]}, with its critical value "
        f"set under the first. {how}"
    )
    rows = [[f"Maximum size ({design.unit})", number(subject.plan.max_size, 7), size]]
    for name, oc in zip(names, (null, alternative), strict=True):
        if subject.enrolment_differs and enrolment_unit(oc) == design.unit:
            enrolled = fixed.size * _recruits_per_outcome(subject)
            rows.append([f"Expected enrolment: {name}", number(oc.expected_enrolled), number(enrolled)])
        rows.append([f"Expected size: {name}", number(oc.expected_sample_size), size])
    yield Table(["Size", "This design", "Fixed design"], rows, "The sizes of the two designs.", key="fixed")


def _recruits_per_outcome(subject: Subject) -> float:
    """A fixed design must replace its dropouts too."""
    enrolled = timeline(subject.design, subject.plan.accrual).get("enrolled")
    return 1 if enrolled is None else float(enrolled.mean[-1] / subject.design.schedule[-1])

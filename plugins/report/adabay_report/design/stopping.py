"""The operating characteristics of each scenario, overall and by look."""

import functools
from collections.abc import Iterator

import numpy as np

from adabay_core import OperatingCharacteristics
from adabay_core.faces.basics import remarks_in
from adabay_core.faces.engine import notes_of, wording
from adabay_core.faces.inputs import can_fail_early
from adabay_core.faces.text import BLUE, GREY, ORANGE, Axes, axes, legend, looks_axis, percent, percent_axis, settings

from ..document import Figure, Heading, Paragraph, Part, Table, by_column
from .curves import draw_target
from .subject import Subject, sentences


def section(subject: Subject) -> Iterator[Part]:
    """Every figure of every scenario, and then each scenario by look."""
    results = subject.found.results
    figures = {name: wording.headline(oc) for name, oc in results.items()}
    labels = dict.fromkeys(label for column in figures.values() for label in column)
    yield Heading("Operating characteristics")
    rows = [[label, *(column.get(label, "-") for column in figures.values())] for label in labels]
    yield Table(["Scenario", *figures], rows, "The operating characteristics under each scenario.", key="summary")
    reading = []
    if not subject.design.trial_arms.are_several:
        reading = ["Under a null, alpha is the type I error. Under an alternative, efficacy as run is the power."]
        if subject.found.aim:
            reading.append("The nulls are the effects at the ends of the claimed interval, or outside it.")
    yield Paragraph(sentences(*reading, *wording.explain_figures(subject.first)), "quiet")
    yield from map(Paragraph, remarks_in(notes_of(results.values())))
    for name, oc in results.items():
        yield from _scenario(subject, name, oc)


def _scenario(subject: Subject, name: str, oc: OperatingCharacteristics) -> Iterator[Part]:
    design, is_null = subject.design, name in subject.found.nulls
    yield Heading(f"Scenario: {name}", 2)
    yield Paragraph(settings(oc.effect), "quiet")
    if by_arm := wording.arm_table(oc):
        yield by_column(by_arm, "How each arm ends.")
    looks = wording.look_table(oc)
    yield by_column(looks, "The chance of ending at each look.", text=())
    success = "Power" if name in subject.found.alternatives else "Success"
    # With several arms, a success can come looks before the trial ends.
    several = design.trial_arms.are_several
    errors, successes = (
        (oc.fwer_at_look, oc.first_eff_prob_at_look) if several else (oc.alpha_at_look, oc.eff_prob_at_look)
    )
    cumulative = {subject.error_name: errors} if is_null else {success: successes}
    cumulative |= {"Ended without success": oc.fut_prob_at_look, "Ended for any reason": oc.stop_prob_at_look}
    totals = {label: np.minimum(np.cumsum(values or ()), 1) for label, values in cumulative.items()}
    totals["Ended for any reason"][-1] = 1  # the sum lacks only what an exact result truncates
    waits = any(oc.decision.stop_enrolment)
    ways = "The ways on from each look, as shares of all trials." if waits else "Where and why the trial stops."
    if design.n_looks > 1:
        columns = {label: [percent(p) for p in values] for label, values in totals.items()}
        caption = "Cumulative: by the end of each look."
        if several:
            caption += " A success in any arm counts from the look at which it comes, even if the trial goes on."
        if waits:
            caption += " A trial that stops enrolling counts at that look, though its result comes later."
        if is_null and can_fail_early(oc.decision) and not oc.futility_binding:
            caption += " The type I error ignores non-binding rules, and the other columns obey them."
        yield by_column({"Look": looks["Look"], **columns}, caption, text=())
    yield Figure(ways, oc.plot)
    if design.n_looks > 1:
        target = None
        if is_null:
            target = subject.target("alpha_target")
        elif name == subject.alternative:
            target = subject.target("power_target")
        # A type I error would be lost on the scale of the other lines.
        drawn = {subject.error_name: totals[subject.error_name]} if is_null else totals
        caption = (
            "The cumulative type I error." if is_null else "The cumulative chances of a success, and of having ended."
        )
        yield Figure(caption, functools.partial(_plot_cumulative, drawn, target))
    if by_arm:
        if design.trial_arms.are_several:
            caption = (
                "How each treatment arm ends. It has no verdict if no rule closes it before it, or the trial, ends."
            )
            yield Figure(caption, oc.plot_arms, rows=len(design.trial_arms.names))
        yield Figure(
            f"Each arm's share of the {design.unit}, over the trials that have the look.",
            oc.plot_allocation,
            rows=len(design.trial_arms.names),
        )


def _plot_cumulative(totals: dict[str, np.ndarray], target: float | None, ax: Axes) -> Axes:
    ax = axes(ax, "look", "Cumulative probability")
    for (label, values), colour in zip(totals.items(), (BLUE, ORANGE, GREY), strict=False):
        ax.plot(values, color=colour, marker="o", markersize=4, label=label, clip_on=False)
    looks_axis(ax, [str(look) for look in range(1, len(values) + 1)])
    draw_target(ax, target)
    ax.set_ylim(bottom=0)
    return legend(percent_axis(ax), columns=2)

"""The plot of one result."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...display.axes import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    SKY,
    Axes,
    axes,
    error_bars,
    legend,
    looks_axis,
    percent_axis,
)
from ...display.numbers import number
from ...inputs.decision import RULES, binding_label
from .wording import can_shrink, interim_decisions, shown_outcomes

if TYPE_CHECKING:
    from .characteristics import OperatingCharacteristics

#: The colour of each outcome, in every plot.
OUTCOME_COLOURS = {
    "efficacy": BLUE,
    "harm": RED,
    "equivalence": GREEN,
    "futility": ORANGE,
    "inconclusive": GREY,
    "stop_enrolment": PURPLE,
}


def plot_stopping(oc: OperatingCharacteristics, ax: Axes | None) -> Axes:
    """The chance of stopping at each look, by reason."""
    if any(oc.decision.stop_enrolment):
        return _plot_ways_on(oc, ax)
    ax = axes(ax, f"look ({'planned' if can_shrink(oc) else 'cumulative'} {oc.unit})", "Probability of stopping")
    places, bars = np.arange(oc.design.n_looks), _bars(oc)
    width = 0.8 / len(bars)
    for index, (outcome, label, heights, errors) in enumerate(bars):
        shift = width * (index + 0.5) - 0.4
        ax.bar(places + shift, heights, width, label=label, color=OUTCOME_COLOURS[outcome], **error_bars(errors))
    counts_both = not (shown_outcomes(oc) or oc.design.trial_arms.are_several)
    if counts_both and any(oc.decision.by_look("futility", oc.design.n_looks)[-1]):
        # The last bar for futility counts these trials too.
        ends, futile = [places[-1], places[-1] + width], oc.outcomes_at_look["futility"][-1]
        ax.plot(ends, [futile, futile], color="black", solid_capstyle="butt")
    looks_axis(ax, _look_labels(oc))
    return legend(percent_axis(ax), simulated=oc.method != "exact")


def _look_labels(oc: OperatingCharacteristics) -> list[str]:
    return [f"{look}\n({number(size, 7)})" for look, size in enumerate(oc.design.schedule, 1)]


def _plot_ways_on(oc: OperatingCharacteristics, ax: Axes | None) -> Axes:
    """The ways on from each interim look, and the two results of the last."""
    ax = axes(ax, f"look (cumulative {oc.unit})", "Probability")
    ways, last = interim_decisions(oc), oc.design.n_looks - 1
    width, colours = 0.8 / len(ways), {**OUTCOME_COLOURS, "at_once": ORANGE, "go_on": SKY}
    for index, (name, way) in enumerate(ways.items()):
        places, label = np.arange(last) + width * (index + 0.5) - 0.4, way.label
        if name in RULES[1:]:
            label += f" ({binding_label(oc.decision)})"
        ax.bar(places, way.chances, width, label=label, color=colours[name], **error_bars(way.errors))
    for shift, label, colour, name in (
        (-0.5, "Efficacy at the end", BLUE, "eff_prob_at_look"),
        (0.5, "No success at the end", GREY, "fut_prob_at_look"),
    ):
        errors = error_bars(oc.standard_error[name][-1:])
        ax.bar([last + shift * width], getattr(oc, name)[-1:], width, label=label, color=colour, **errors)
    looks_axis(ax, _look_labels(oc))
    return legend(percent_axis(ax), simulated=oc.method != "exact", columns=2)


def _bars(oc: OperatingCharacteristics) -> list[tuple[str, str, Sequence[float], Sequence[float]]]:
    """Each outcome that is drawn, with its label, and its chance and standard error at each look."""
    failures = shown_outcomes(oc)
    errors = oc.standard_error["outcomes_at_look"]
    bars = [(name, name.capitalize(), oc.outcomes_at_look[name], errors[name]) for name in ("efficacy", *failures)]
    if oc.design.trial_arms.are_several:
        bars[0] = ("efficacy", "Any arm has succeeded", *bars[0][2:])
    if failures:
        return list(bars)
    label = "No success at the end"
    if oc.design.trial_arms.are_several:
        label = "No arm has succeeded"
    elif any(oc.decision.futility):
        label = f"Futility ({binding_label(oc.decision)})"
        at_the_end = any(oc.decision.by_look("futility", oc.design.n_looks)[-1])
        label += ", or inconclusive above the line" if at_the_end else ", or no success at the end"
    return [*bars, ("futility", label, oc.fut_prob_at_look, oc.standard_error["fut_prob_at_look"])]

"""Plots of one result, arm by arm."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...base.arrays import Array
from ...base.errors import InputError
from ...display.axes import COLOURS, Axes, axes, height_for, legend, legible, literal, looks_axis, percent_axis
from ...display.escaping import short_names
from ...inputs.wording import tail_label
from .plot import OUTCOME_COLOURS
from .wording import FATES, arm_titles

if TYPE_CHECKING:
    from .characteristics import OperatingCharacteristics

_PALE = "#CCCCCC"
_LONGEST_NAME = 18
_FATE_MARKERS = {"efficacy": "^", "harm": "v", "equivalence": "D", "futility": "o", "inconclusive": "s"}
# In units of an example trial's width, this is the step from one trial to the next.
_PANEL_STEP = 1.2


def _labels(oc: OperatingCharacteristics) -> list[str]:
    return [literal(name) for name in short_names(arm_titles(oc), _LONGEST_NAME)]


def plot_fates(oc: OperatingCharacteristics, ax: Axes | None) -> Axes:
    """A bar for each treatment arm, divided by how the arm ends."""
    treatments = slice(int(oc.design.trial_arms.has_control), None)
    labels = _labels(oc)[treatments]
    ax = axes(ax, "probability", "", height_for(len(labels)))
    places, left = np.arange(len(labels)), np.zeros(len(labels))
    for outcome, column in FATES.items():
        widths = np.array(oc.by_arm[column][treatments])
        if widths.any() or outcome == "efficacy":
            ax.barh(places, widths, 0.7, left, color=OUTCOME_COLOURS[outcome], label=outcome.capitalize())
        left = left + widths
    ax.barh(places, np.maximum(1 - left, 0), 0.7, left, color=_PALE, label="No verdict")
    ax.set_yticks(places, labels, fontsize="small")
    margin = max(0.6, (4 - len(labels)) / 2)
    ax.set(xlim=(0, 1), ylim=(len(labels) - 1 + margin, -margin))
    ax.grid(False)
    return legend(percent_axis(ax, "x"))


def plot_shares(oc: OperatingCharacteristics, ax: Axes | None) -> Axes:
    """Each arm's mean size at each look, as a share of all. Too many arms for a colour each make a heat map."""
    labels, shares, n_looks = _labels(oc), _shares(oc), oc.design.n_looks
    # Where looks count events, a planned share is one of patients: the events fall to the arms by chance.
    is_of_patients = oc.arm_size_at_look is None and oc.design.description.schedule.split == "random"
    title = f"Share of {'patients' if is_of_patients else oc.unit} so far"
    if len(labels) > len(COLOURS):
        ax = axes(ax, "look", "", height_for(len(labels)))
        cells = ax.pcolormesh(np.arange(n_looks + 1) - 0.5, np.arange(len(labels) + 1) - 0.5, shares, cmap="Blues")
        cells.set_clim(vmin=0)
        percent_axis(ax.figure.colorbar(cells, ax=ax, label=title).ax)
        ax.set_yticks(range(len(labels)), labels, fontsize="small")
        ax.set_ylim(len(labels) - 0.5, -0.5)
        ax.grid(False)
        legible(ax)
    else:
        ax = axes(ax, "look", title)
        bottoms = np.cumsum(shares, axis=0) - shares
        for label, share, bottom, colour in zip(labels, shares, bottoms, COLOURS, strict=False):
            ax.bar(range(n_looks), share, 0.85 if n_looks < 20 else 1, bottom, color=colour, label=label)
        ax.set(xlim=(-0.5, n_looks - 0.5), ylim=(0, 1))
        legend(percent_axis(ax))
    looks_axis(ax, [str(look) for look in range(1, n_looks + 1)])
    return ax


def _shares(oc: OperatingCharacteristics) -> Array:
    """A row for each arm and a column for each look. It is NaN at a look that no trial had."""
    planned = {arm: oc.design.arm_sizes[arm] for arm in oc.design.trial_arms.names} if not oc.arm_size_at_look else {}
    sizes = np.array(list((oc.arm_size_at_look or planned).values()), dtype=float)
    with np.errstate(invalid="ignore"):
        return sizes / sizes.sum(axis=0)


def plot_example_trials(oc: OperatingCharacteristics, ax: Axes | None) -> Axes:
    """The example trials side by side: each open arm's probability at each look, and the verdict that closed it."""
    if not oc.example_trials:
        raise InputError(
            "This result has no example trials. They are kept for several arms, random or adaptive allocation, and "
            "drift. Use plot for where its trials stop."
        )
    design, arms = oc.design, oc.design.trial_arms
    measure = tail_label(design, design.delta_null, True) if arms.has_control else "P(best of the open arms)"
    ax = axes(ax, "look, in each example trial", measure)
    rows = [row for row in oc.example_trials if row["probability"] is not None]
    colours, labels = _example_colours(arms.given, rows), dict(zip(arms.given, _labels(oc), strict=True))
    ticks: dict[float, str] = {}
    for place, (trial, group) in enumerate(itertools.groupby(rows, key=lambda row: row["trial"])):
        start, seen = place * _PANEL_STEP, list(group)
        last = max(row["look"] for row in seen)
        x = start + (np.arange(last) + 0.5) / last
        ax.axvspan(start, start + 1, color="#F4F4F4", zorder=0)
        ax.text(start + 0.5, 1.07, f"Trial {trial}", ha="center", fontsize="small")
        ticks |= {x[look - 1]: str(look) for look in range(last, 0, -(1 + (last - 1) // 4))}
        for arm in arms.given:
            if course := [row for row in seen if row["arm"] == arm]:
                _draw_course(ax, x, course, colours.get(arm, _PALE))
    for arm in dict.fromkeys(row["arm"] for row in rows if row["arm"] in colours):
        ax.plot([], [], color=colours[arm], label=labels[arm])
    if any(row["arm"] not in colours for row in rows):
        ax.plot([], [], color=_PALE, label="Other arms")
    for outcome, marker in _FATE_MARKERS.items():
        if any(row["outcome"] == outcome for row in rows):
            ax.plot([], [], marker, color="black", markerfacecolor="white", label=outcome.capitalize())
    ax.set_xticks(list(ticks), list(ticks.values()))
    ax.set(ylim=(-0.04, 1.15), yticks=np.linspace(0, 1, 5))
    return legend(percent_axis(ax))


def _draw_course(ax: Axes, x: Array, course: Sequence[Mapping[str, Any]], colour: str) -> None:
    places, heights = [x[row["look"] - 1] for row in course], [row["probability"] for row in course]
    style: dict[str, Any] = {"color": colour, "zorder": 2 if colour == _PALE else 3}
    ax.plot(places, heights, marker="." if len(x) < 15 or len(course) == 1 else None, linewidth=1.2, **style)
    if outcome := course[-1]["outcome"]:
        ax.plot(places[-1], heights[-1], _FATE_MARKERS[outcome], markeredgecolor="black", markeredgewidth=0.5, **style)


def _example_colours(names: Sequence[str], rows: Sequence[Mapping[str, Any]]) -> dict[str, str]:
    """Each arm's colour. If there are too few for all, they go to the arms that end highest in any trial."""
    if len(names) > len(COLOURS):
        endings = {(row["trial"], row["arm"]): row["probability"] for row in rows}
        highest_first = sorted(endings, key=lambda key: -endings[key])
        names = list(dict.fromkeys(arm for _, arm in highest_first))[: len(COLOURS) - 2]
    return dict(zip(names, COLOURS, strict=False))

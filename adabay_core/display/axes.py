"""What all plots share: the axes, the colours and the handling of users' text."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..base.errors import MissingExtra
from .escaping import escaped
from .fonts import use_installed_fonts
from .wrapping import each_fitted, fitted, width_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
else:

    class Axes:
        """Stands for matplotlib's in annotations, since that is an extra and is slow to import."""


# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE, ORANGE, GREEN, PURPLE, SKY, RED, GREY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#CC79A7",
    "#56B4E9",
    "#D55E00",
    "#666666",
)
COLOURS = (BLUE, ORANGE, GREEN, PURPLE, SKY, RED, GREY)
MARKERS = "os^vDPX"
SIZE = (6.4, 3.8)
_LEGEND_STYLE: dict[str, Any] = {
    "loc": "lower left",
    "bbox_to_anchor": (0, 1),
    "borderaxespad": 0.2,
    "borderpad": 0.1,
    "alignment": "left",
    "frameon": False,
    "fontsize": "small",
    "title_fontsize": "small",
    "columnspacing": 1.2,
    "handlelength": 1.6,
}
# In ems: a legend's key with its gaps, a line of text, and the gaps around the y axis's labels.
_KEY_WIDTH, _LINE_HEIGHT, _GAPS = 3.6, 1.5, 3
# Until a figure is laid out, its axes take matplotlib's default share of its width.
_AXES_SHARE = 0.775
# The y axis's label may be this much longer than the axis, which has margins above and below.
_OVERHANG = 1.15
# The share of the axes' height that a legend may take, and the most lines for any one label.
_LEGEND_SHARE, _MOST_LINES = 0.5, 3
_COLUMNS = 3


def axes(ax: Axes | None, x_label: str, y_label: str, height: float = SIZE[1]) -> Axes:
    """The user's axes, or new ones, labelled."""
    if ax is None:
        try:
            from matplotlib import pyplot
        except ImportError:
            raise MissingExtra.of("report", "Plots") from None
        ax = pyplot.subplots(figsize=(SIZE[0], height), layout="constrained")[1]
    ax.set(
        xlabel=literal(x_label if "_" in x_label else x_label[:1].upper() + x_label[1:]),
        ylabel="\n".join(map(literal, y_label.split("\n"))),
    )
    ax.locator_params(axis="x", nbins=6)
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    ax.grid(axis="y", color="#E4E4E4", linewidth=0.6)
    return ax


def height_for(rows: int, least: float = SIZE[1]) -> float:
    """The height, in inches, of a figure in which so many rows each have a label."""
    return max(least, 1.1 + 0.17 * rows)


def literal(text: object) -> str:
    """Text that matplotlib will neither typeset as mathematics nor leave out of a legend."""
    text = escaped(text).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def error_bars(errors: Any) -> dict[str, Any]:
    """The arguments for 95% error bars, or none if the figures are exact."""
    return {"yerr": 1.96 * np.asarray(errors), "ecolor": "black", "capsize": 2} if np.any(errors) else {}


def curve(ax: Axes, x: ArrayLike, y: ArrayLike, errors: ArrayLike, **style: Any) -> None:
    """A line, with error bars unless its figures are exact."""
    if np.any(errors):
        ax.errorbar(x, y, **error_bars(errors), **style)
    else:
        ax.plot(x, y, **style)


def percent_axis(ax: Axes, which: str = "y") -> Axes:
    """Show an axis of probabilities in percent."""
    getattr(ax, f"{which}axis").set_major_formatter(lambda value, _: f"{round(100 * value, 10):g}%")
    return ax


def looks_axis(ax: Axes, labels: Sequence[str]) -> None:
    """Label the last look, and as many of the others as fit."""
    shown = range(len(labels) - 1, -1, -(1 + (len(labels) - 1) // 7))
    ax.set_xticks(list(shown), [labels[look] for look in shown])


def named_ticks(ax: Axes, labels: Sequence[str]) -> None:
    """Name the places 0, 1, 2... along the x axis, each within its share of the width."""
    room = _room(ax, "xtick.labelsize")[0] / len(labels) - 1
    ax.set_xticks(range(len(labels)), each_fitted(labels, room, _MOST_LINES))


def legend(ax: Axes, columns: int = _COLUMNS, simulated: bool = False) -> Axes:
    """Finish a plot. Any legend goes above the axes, where it can hide nothing, and all the text is made legible."""
    handles, labels = ax.get_legend_handles_labels()
    title = "Error bars: 95% Monte Carlo intervals" if simulated else None
    if handles or title:
        columns, labels = _legend_layout(legible(ax), labels, columns)
        ax.legend(handles, labels, title=title, ncols=columns, **_LEGEND_STYLE)
    return legible(ax)


def legible(ax: Axes) -> Axes:
    """Fit the title and the axes' labels to the plot, and give all its text fonts that have the characters."""
    for text in (ax.title, ax.xaxis.label, ax.yaxis.label):
        width, height = _room(ax, text.get_fontsize())
        text.set_text(fitted(text.get_text(), _OVERHANG * height if text is ax.yaxis.label else width, _MOST_LINES))
    entries = key.get_texts() if (key := ax.get_legend()) else []
    for text in (ax.title, ax.xaxis.label, ax.yaxis.label, *ax.get_xticklabels(), *ax.get_yticklabels(), *entries):
        use_installed_fonts(text)
    return ax


def _room(ax: Axes, size: float | str) -> tuple[float, float]:
    """The axes' width and height, in ems of a size of type or of the matplotlib setting that has this name."""
    from matplotlib import font_manager, rcParams

    points = font_manager.FontProperties(size=rcParams.get(size, size)).get_size_in_points()  # type: ignore[call-overload]
    pixels = points * ax.figure.dpi / 72
    return ax.bbox.width / pixels, ax.bbox.height / pixels


def _legend_layout(ax: Axes, labels: list[str], most_columns: int) -> tuple[int, list[str]]:
    """The most columns in which the labels fit whole or, if that is too tall, enough columns and shorter labels."""
    if not labels:
        return most_columns, labels
    width, height = _room(ax, _LEGEND_STYLE["fontsize"])
    ticks = max((width_of(text.get_text()) for text in ax.get_yticklabels()), default=0)
    width = width / _AXES_SHARE - ticks - _LINE_HEIGHT * len(ax.get_ylabel().splitlines()) - _GAPS
    lines = max(int(_LEGEND_SHARE * height / _LINE_HEIGHT), 1)
    least = min(math.ceil(len(labels) / lines), max(most_columns, _COLUMNS))
    widths = np.array([width_of(label) + _KEY_WIDTH for label in labels])
    for columns in range(max(min(most_columns, len(labels)), least), least - 1, -1):
        if sum(column.max() for column in np.array_split(widths, columns)) <= width:
            return columns, labels
    lines_each = min(max(lines // math.ceil(len(labels) / least), 1), _MOST_LINES)
    return least, each_fitted(labels, width / least - _KEY_WIDTH, lines_each)

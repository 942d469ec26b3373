"""What all plots share: the axes, the colours and the handling of users' text."""

from typing import Any

from ...errors import MissingExtra
from ..escaping import inert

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
SIZE = (6.4, 3.8)


def axes(ax: Any, x_label: str, y_label: str) -> Any:
    """The user's axes, or new ones, labelled."""
    if ax is None:
        try:
            from matplotlib import pyplot
        except ImportError:
            raise MissingExtra.of("report", "Plots") from None
        ax = pyplot.subplots(figsize=SIZE, layout="constrained")[1]
    ax.set(xlabel=literal(x_label[:1].upper() + x_label[1:]), ylabel=literal(y_label))
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    ax.grid(axis="y", color="#E4E4E4", linewidth=0.6)
    return ax


def literal(text: object) -> str:
    """Text that matplotlib will neither typeset as mathematics nor leave out of a legend."""
    text = inert(text).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def legend(ax: Any, columns: int = 3) -> Any:
    """Put the legend above the axes, where it can hide nothing."""
    place = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.2, "borderpad": 0.1}
    ax.legend(ncols=columns, frameon=False, fontsize="small", columnspacing=1.2, handlelength=1.6, **place)
    return ax

"""The plot of a calibration."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...display.axes import BLUE, GREY, RED, Axes, axes, error_bars, legend, percent_axis
from ...inputs.wording import futility_in_alpha

if TYPE_CHECKING:
    from .calibrate import Calibration

# More cells than this would only draw over one another.
_MOST_CELLS = 20_000


def plot_calibration(result: Calibration, ax: Axes | None) -> Axes:
    """Every cell's type I error and power, the region that meets both targets, and the winner."""
    ax = axes(ax, f"type I error ({futility_in_alpha(result.futility_binding)})", "Power, as run")
    for feasible, colour, label in ((False, "#BBBBBB", "Misses"), (True, BLUE, "Feasible")):
        cells = result.grid.filter(feasible=feasible)
        cells = cells.gather_every(1 + len(cells) // _MOST_CELLS)
        ax.scatter(cells["type_i"].to_numpy(), cells["power"].to_numpy(), s=9, linewidths=0, color=colour, label=label)
    ax.axvline(result.alpha_target, color=GREY, linestyle="--", linewidth=1)
    if result.power_target is not None:
        ax.axhline(result.power_target, color=GREY, linestyle="--", linewidth=1)
    if best := result.best:
        errors = [np.sqrt(p * (1 - p) / n) for p, n in zip((best.type_i, best.power), result.n_trials, strict=True)]
        values = [f"{name} = {x:g}" for name, x in (("p", best.p), ("q", best.q)) if isinstance(x, float)]
        bars = {"xerr": error_bars(errors[0]).get("yerr"), **error_bars(errors[1])}
        ax.errorbar(best.type_i, best.power, fmt="D", color=RED, label=", ".join(["Best", *values]), **bars)
    (left, right), (low, high) = ax.get_xlim(), ax.get_ylim()
    ax.fill_between([left, result.alpha_target], result.power_target or low, high, color=BLUE, alpha=0.1, linewidth=0)
    ax.set(xlim=(left, right), ylim=(low, high))
    return legend(percent_axis(percent_axis(ax), "x"), simulated=result.best is not None)

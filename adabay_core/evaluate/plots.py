"""Plots that compare scenarios or designs."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, get_args

import numpy as np
import polars as pl

from ..base.checks import choose, public, show
from ..base.errors import InputError
from ..display.axes import (
    COLOURS,
    GREY,
    MARKERS,
    Axes,
    axes,
    curve,
    error_bars,
    legend,
    literal,
    named_ticks,
    percent_axis,
)
from ..display.escaping import short_names
from ..display.numbers import number, words
from ..engine.result.characteristics import OperatingCharacteristics
from ..engine.result.frames import by_result, error_column
from ..inputs.wording import futility_in_alpha
from .summary import Results, named

Figure = Literal[
    "eff_prob",
    "alpha",
    "fut_prob",
    "early_fut_prob",
    "expected_sample_size",
    "expected_enrolled",
    "expected_duration",
    "efficacy",
    "harm",
    "equivalence",
    "futility",
    "inconclusive",
    "fwer",
    "fwer_as_run",
    "all_eff_prob",
    "stop_enrolment_prob",
    "reversal_prob",
]

_PROBABILITIES = {
    "eff_prob": "Efficacy, as run",
    "alpha": "Efficacy",
    "fut_prob": "Futility",
    "early_fut_prob": "Early futility",
    "efficacy": "Efficacy, as run",
    "harm": "Harm",
    "equivalence": "Equivalence",
    "futility": "Futility rule met",
    "inconclusive": "Inconclusive",
    "fwer": "Family-wise error",
    "fwer_as_run": "Family-wise error, as run",
    "all_eff_prob": "Every truly better arm succeeds",
    "stop_enrolment_prob": "Stops enrolling early",
    "reversal_prob": "Stops enrolling, then fails",
}
_WITH_SEVERAL_ARMS = {
    "eff_prob": "Any arm succeeds, as run",
    "efficacy": "Any arm succeeds, as run",
    "alpha": "Any arm succeeds",
    "fut_prob": "No arm succeeds",
    "early_fut_prob": "Stops early with no success",
}
_OF_ONE_ARM = {
    "eff_prob": "Efficacy",
    "harm_prob": "Harm",
    "equivalence_prob": "Equivalence",
    "futility_prob": "Futility",
    "selected_prob": "Selected",
    "expected_size": "Expected size",
}
_LONGEST_NAME = 28
# Harm, equivalence and reversals count in these figures too.
_WITH_OTHER_FAILURES = {"fut_prob": "Ends without efficacy", "early_fut_prob": "Stops early without efficacy"}
_MEANS = {
    "expected_sample_size": "Expected size",
    "expected_enrolled": "Expected enrolment",
    "expected_duration": "Expected duration",
}


@public
def plot_grid(
    grid: pl.DataFrame | Mapping[str, pl.DataFrame],
    ax: Axes | None = None,
    *,
    y: Figure | str = "eff_prob",
    x: str | None = None,
) -> Axes:
    """Plot a power curve, or an expected-size curve. Returns the axes.

    Parameters
    ----------
    grid
        A frame from :func:`evaluate_grid`, or a dict of them by name, to compare designs.
    ax
        Matplotlib axes. By default new ones.
    y, x
        Its columns. ``x`` is by default the true effect. There is a line for each value of any other scenario key.
        ``y`` may be an outcome, such as ``"harm"`` or ``"inconclusive"``. With several arms, ``x`` is by default the
        scenario key with the most values, and ``y`` may be ``"fwer"`` or one arm's figure, as in ``"eff_prob[low]"``.

    Examples
    --------
    >>> curve = ab.evaluate_grid(design, prior, decision, {"theta_c": 0.3, "theta_t": [0.3, 0.4, 0.5]})
    >>> ab.plot_grid(curve, y="expected_sample_size").get_ylabel()
    'Expected size (patients)'
    """
    frames = dict(grid) if isinstance(grid, Mapping) else {"": grid}
    if not (
        frames and all(isinstance(frame, pl.DataFrame) and "effect_scale" in frame.columns for frame in frames.values())
    ):
        raise InputError(f"grid must be a frame from evaluate_grid, or a dict of them, but is {show(grid)}.")
    every = pl.concat(frames.values(), how="diagonal_relaxed")
    y = _choose_figure(y, every)
    keys = [key for key in every.columns[: every.get_column_index("effect")] if key != "name"]
    x = x if x in keys else choose("x", x or _default_x(every, keys), ["effect", *keys])
    for name in (x, y):
        if every[name].null_count() == len(every) or not every[name].dtype.is_numeric():
            raise InputError(f"The grid has no numbers in {name}. Choose another, or give evaluate_grid what it needs.")
    effect = _common(every, "effect_label") or words(every["effect_scale"][0])
    ax = axes(ax, f"true {effect}" if x == "effect" else _short(x), _label(y, every))
    # The effect moves with the treatment's parameter, so that does not start a new line.
    moving = _treatment_keys(frames.values(), keys) if x == "effect" else {x}
    others = [key for key in keys if key not in moving and every[key].n_unique() > 1]
    lines = []
    for name, frame in frames.items():
        parts = frame.partition_by(others) if others and set(others) <= set(frame.columns) else [frame]
        for part in parts if len(parts) < len(frame) else [frame]:
            values = [f"{_short(key)} = {part[key][0]}" for key in others if part is not frame]
            lines.append((", ".join(filter(None, [str(name), *values])), part.sort(x)))
    for index, (label, part) in enumerate(lines):
        style: dict[str, Any] = {
            "color": COLOURS[index % len(COLOURS)],
            "marker": MARKERS[index % len(MARKERS)] if len(part) < 30 else None,
        }
        curve(
            ax,
            part[x].to_numpy(),
            part[y].to_numpy(),
            part[error_column(y)].to_numpy(),
            label=literal(label),
            markersize=3.5,
            **style,
        )
    ax.set_ylim(bottom=0)
    return legend(percent_axis(ax) if _is_probability(y) else ax, simulated=(every["method"] != "exact").any())


@public
def plot_comparison(
    results: Results | Mapping[str, Mapping[str, OperatingCharacteristics]],
    ax: Axes | None = None,
    *,
    y: Figure | str = "eff_prob",
) -> Axes:
    """Plot one figure of several designs side by side. Returns the axes.

    Parameters
    ----------
    results
        Operating characteristics by design name. Each may instead be a dict of them by scenario name.
    ax, y
        As in :func:`plot_grid`.

    Examples
    --------
    >>> designs = {"three looks": design, "one look": design.with_schedule([300])}
    >>> results = {name: ab.evaluate_design(item, prior, decision, scenarios["null"]) for name, item in designs.items()}
    >>> len(ab.plot_comparison(results, y="alpha").patches)
    2
    """
    groups = _by_design(results)
    every = by_result([oc for group in groups.values() for oc in group.values()])
    y = _choose_figure(y, every)
    if every[y].null_count():
        remedy = "Evaluate them with accrual." if y in _MEANS else "Choose a figure that all of them have."
        raise InputError(f"Some of the results have no {_short(y)}. {remedy}")
    ax = axes(ax, "design", _label(y, every))
    scenarios = list(dict.fromkeys(key for group in groups.values() for key in group))
    width = 0.8 / len(scenarios)
    for index, scenario in enumerate(scenarios):
        found = {place: group[scenario] for place, group in enumerate(groups.values()) if scenario in group}
        rows = every.filter(pl.Series([key == scenario for group in groups.values() for key in group]))
        heights, errors = rows[y].to_numpy(), rows[error_column(y)].to_numpy()
        places = np.array(list(found)) + width * (index + 0.5) - 0.4
        drawn = ax.bar(
            places, heights, width, color=COLOURS[index % len(COLOURS)], label=literal(scenario), **error_bars(errors)
        )
        ax.bar_label(
            drawn, [f"{x:.1%}" if _is_probability(y) else number(x, 4) for x in heights], fontsize="small", color=GREY
        )
    named_ticks(ax, list(map(literal, groups)))
    ax.margins(y=0.1)
    return legend(percent_axis(ax) if _is_probability(y) else ax, simulated=(every["method"] != "exact").any())


def _by_design(results: Any) -> dict[str, dict[str, OperatingCharacteristics]]:
    """Each design's results by scenario. A design with one result has a scenario with no name."""
    if isinstance(results, Mapping) and results and all(isinstance(item, Mapping) for item in results.values()):
        return {str(name): named(item) for name, item in results.items()}
    return {name: {"": oc} for name, oc in named(results).items()}


def _common(frame: pl.DataFrame, column: str) -> str | None:
    """The label in a column, if every row has the same one."""
    return frame[column][0] if column in frame.columns and frame[column].n_unique() == 1 else None


def _short(name: str) -> str:
    return short_names([name], _LONGEST_NAME)[0]


def _choose_figure(y: Any, frame: pl.DataFrame) -> str:
    if isinstance(y, str) and y in frame.columns and y.partition("[")[0] in _OF_ONE_ARM:
        return y
    figure = choose("y", y, get_args(Figure))
    if figure not in frame.columns:
        raise InputError(f"y is {show(y)}, but these results have no such column. Choose another, such as 'alpha'.")
    return figure


def _is_probability(figure: str) -> bool:
    return not figure.startswith("expected_")


def _default_x(frame: pl.DataFrame, keys: Sequence[str]) -> str:
    """The true effect or, if there is no single one, the numeric scenario key with the most values."""
    numeric = [key for key in keys if frame[key].dtype.is_numeric()]
    if frame["effect"].null_count() < len(frame) or not any(frame[key].n_unique() > 1 for key in numeric):
        return "effect"
    return max(reversed(numeric), key=lambda key: frame[key].n_unique())


def _treatment_keys(frames: Iterable[pl.DataFrame], keys: Sequence[str]) -> set[str]:
    found: set[str] = set()
    for frame in frames:
        if "treatment_key" in frame.columns:
            found.update(frame["treatment_key"])
        else:
            found.update(key for key in keys if key in frame.columns and key.endswith("_t"))
    return found


def _label(name: str, frame: pl.DataFrame) -> str:
    figure, bracket, arm = name.partition("[")
    if bracket:
        return f"{_OF_ONE_ARM[figure]}: {_short(_common(frame, f'label[{arm}') or arm[:-1])}"
    are_several = "n_treatments" in frame.columns and (frame["n_treatments"] > 1).any()
    label = (_WITH_SEVERAL_ARMS.get(name) if are_several else None) or _label_for_one_treatment(name, frame)
    if name == "fwer" or (are_several and name == "alpha"):
        return f"{label}\n({_which_rules(frame)})"
    return label


def _which_rules(frame: pl.DataFrame) -> str:
    binds = frame["futility_binding"].unique()
    return " or ".join("all rules bind" if binding else "non-binding rules ignored" for binding in binds)


def _label_for_one_treatment(name: str, frame: pl.DataFrame) -> str:
    other_failures = any(column in frame.columns and (frame[column] > 0).any() for column in ("harm", "equivalence"))
    if (other_failures or "reversal_prob" in frame.columns) and name in _WITH_OTHER_FAILURES:
        return _WITH_OTHER_FAILURES[name]
    if other_failures and name == "alpha":
        return f"Efficacy\n({_which_rules(frame)})"
    if name == "alpha":
        return f"Efficacy\n({' or '.join(map(futility_in_alpha, frame['futility_binding'].unique()))})"
    units = {
        "expected_sample_size": " or ".join(frame["unit"].unique()),
        "expected_duration": _common(frame, "time_unit") or "the accrual's unit of time",
    }
    return _PROBABILITIES.get(name) or _MEANS[name] + (f" ({units[name]})" if name in units else "")

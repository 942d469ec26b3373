"""What each tab shows. It is drawn off the event loop, and only while that tab is open."""

import asyncio
import base64
import io
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import polars as pl
from htmltools import Tag, TagList, tags
from matplotlib.figure import Figure

import adabay_core as ab

from .. import work
from ..editor import document
from .headline import Result, table

# The curve's points, where 0 is the null scenario and 1 is the alternative.
_STEPS = np.arange(10) / 6
# Matplotlib's text layout is not safe in two threads at once.
_DRAWING = threading.Lock()


async def boundaries(result: Result) -> TagList:
    """Each look's rule in terms of the data."""
    frame = await work.run(_boundary_rows, result.text, result.planning)
    rows = frame.filter("reference").select("look", "sample_size", "summary").rows()
    return TagList(
        await _image(lambda ax: ab.plot_boundaries(frame, ax), "The observed effect that stops the trial at each look"),
        table(
            "boundary_table",
            ["Look", result.trial.design.unit.capitalize(), "Rule"],
            [[str(look), f"{size:,.10g}", summary] for look, size, summary in rows],
        ),
    )


def _boundary_rows(text: str, planning: str) -> pl.DataFrame:
    """The boundaries at the planning scenario's control."""
    trial = work.load(text)
    design, scenario = trial.design, trial.scenarios[planning]
    parts = design, trial.prior, trial.decision
    accrual = trial.accrual if any(trial.decision.stop_enrolment) else None
    if design.trial_arms.is_single:
        return ab.boundaries(*parts, accrual=accrual)
    if trial.prior.effect is not None:
        with suppress(ab.InputError):  # only a model that needs a typical standard error takes a scenario
            return ab.boundaries(*parts, effect=scenario, accrual=trial.accrual)
    control = scenario.get(f"{design.description.parameter.names[0]}_{design.trial_arms.names[0]}")
    return ab.boundaries(*parts, control=control if isinstance(control, int | float) else None, accrual=accrual)


async def power_curve(result: Result) -> TagList:
    """The chance of success along the line from the null scenario through the alternative."""
    scenarios, nulls = result.trial.scenarios, result.named("effect_null", "null")
    end = scenarios[result.planning]
    key, points = await work.run(_curve_points, result.text, scenarios[nulls[0]] if nulls else end, end)
    found = await work.evaluate(_with_scenarios(result.text, points), quick=True)
    values = [point[key] for point in points.values()]
    power = [found[name].eff_prob for name in points]
    errors = [found[name].standard_error.get("eff_prob") or 0.0 for name in points]

    def draw(ax: Any) -> None:
        ax.errorbar(values, 100 * np.array(power), 200 * np.array(errors) if any(errors) else None, marker="o")
        ax.set_xlabel(key, parse_math=False)
        ax.set(ylabel="Chance of success (%)", ylim=(0, 102))
        ax.spines[["top", "right"]].set_visible(False)

    return TagList(
        await _image(draw, f"The chance of success against {key}"),
        tags.p(
            f"The curve runs from the null scenario through {result.planning}; all that differs between them moves. ",
            Result(result.text, result.trial, found).method,
            " Bars span two standard errors each way." if any(errors) else "",
        ),
        table(
            "curve_table",
            [key, *(f"{value:.4g}" for value in values)],
            [["Success", *(f"{chance:.1%}" for chance in power)]],
        ),
    )


def _with_scenarios(text: str, scenarios: dict[str, dict[str, Any]]) -> str:
    return document.with_value(document.with_value(text, ("calibration",), None), ("scenarios",), scenarios)


def _curve_points(text: str, start: dict[str, Any], end: dict[str, Any]) -> tuple[str, dict[str, dict[str, Any]]]:
    """The key that moves most, and the possible scenarios along the line."""
    numeric = [key for key in end if all(isinstance(side.get(key), int | float) for side in (start, end))]
    spans = {key: end[key] - start[key] for key in numeric if end[key] != start[key]}
    if not spans:
        raise ab.InputError(
            "A curve needs the scenarios null and alternative, with a number that differs between them. "
            "For any other curve, download the design file and run adabay curve."
        )
    points: dict[str, dict[str, Any]] = {}
    for i, step in enumerate(_STEPS):
        point = {**end, **{key: float(start[key] + step * span) for key, span in spans.items()}}
        try:
            work.load(_with_scenarios(text, {"point": point}))
        except ab.InputError:
            if not points:
                raise
            break  # the curve ends where the values become impossible
        points[f"point_{i}"] = point
    return max(spans, key=lambda key: abs(spans[key])), points


async def stopping(result: Result) -> TagList:
    """The chance of stopping at each look, and every scenario's figures."""
    planning = result.by_scenario[result.planning]
    looks = [f"Stops at look {i + 1}" for i in range(result.trial.design.n_looks)]
    rows = [
        [name, f"{oc.eff_prob:.2%}", f"{oc.expected_sample_size:,.1f}", *(f"{p:.1%}" for p in oc.stop_prob_at_look)]
        for name, oc in result.by_scenario.items()
    ]
    return TagList(
        tags.p(f"The plot is for the scenario {result.planning}."),
        await _image(planning.plot, "The chance of stopping at each look"),
        table("stopping_table", ["Scenario", "Success", f"Expected {planning.unit}", *looks], rows),
    )


async def priors(result: Result) -> TagList:
    """The priors' densities, or a joint model in words."""
    if (joint := result.trial.prior.joint) is not None:
        return TagList(tags.p(" ".join(joint.describe(result.trial.design))), tags.pre(str(result.trial.prior)))
    return TagList(await _image(result.trial.prior.plot, "The priors' densities"), tags.pre(str(result.trial.prior)))


async def _image(draw: Callable[[Any], object], description: str) -> Tag:
    def png() -> bytes:
        with _DRAWING:
            figure, buffer = Figure(figsize=(8, 3), layout="constrained"), io.BytesIO()
            draw(figure.subplots())
            figure.savefig(buffer, format="png", dpi=130)
        return buffer.getvalue()

    content = base64.b64encode(await asyncio.to_thread(png)).decode()
    return tags.img(src=f"data:image/png;base64,{content}", alt=description, class_="plot")


TABS = {"boundaries": boundaries, "curve": power_curve, "stopping": stopping, "priors": priors}

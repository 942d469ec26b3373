"""Where a running trial stands among its boundaries."""

import functools
import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from adabay_core import Analysis, InputError, plot_boundaries
from adabay_core.faces.basics import gathered_warnings
from adabay_core.faces.calls import (
    ArmLikelihood,
    TypicalErrors,
    boundary_frame,
    offers_boundaries,
    uses_standard_errors,
)
from adabay_core.faces.engine import StoppingRule, size_of
from adabay_core.faces.inputs import Plan
from adabay_core.faces.text import Axes, legend, number, words

from ..document import Figure, Heading, Paragraph, Part, Table

Totals = Mapping[str, Mapping[str, Any]]


class Standing(NamedTuple):
    """The trial's size and observed effect, a row of boundaries for each look, and what those rows assume."""

    size: float
    effect: float
    boundaries: pl.DataFrame
    assumption: str = ""


def standing(plan: Plan, result: Analysis) -> Standing | None:
    """It is ``None`` if the design has no boundaries, or the data give no finite effect to set beside them."""
    stopping, design, fit = StoppingRule(plan), plan.design, result.posterior.fit
    if not offers_boundaries(stopping):
        return None
    totals = {} if fit and fit.is_given else design.trial_arms.by_name("data", result.data)
    field = design.description.schedule.field
    size = size_of(totals, field) if totals and field else design.schedule[result.look - 1]
    try:
        with gathered_warnings(give=False), np.errstate(all="ignore"):
            found = (
                _by_estimate(stopping, result, size)
                if uses_standard_errors(stopping)
                else _by_arms(stopping, totals, size)
            )
    except InputError:  # a plugin has no boundaries under some schedules, or at a control value that ends its range
        return None
    return found if found and math.isfinite(found.effect) else None


def _by_estimate(stopping: StoppingRule, result: Analysis, size: float) -> Standing | None:
    """At a look of size n, the standard error is taken to be today's times sqrt(size / n)."""
    design, estimate, error = stopping.plan.design, result.posterior.estimate, result.posterior.standard_error
    # Only a schedule that counts something in the data says how information will grow.
    if estimate is None or error is None or not math.isfinite(error) or not design.description.schedule.field:
        return None
    errors = TypicalErrors(tuple(error * math.sqrt(size / n) for n in design.schedule), "projected from the data")
    assumption = "They take the standard error to fall with the square root of the trial's size."
    return Standing(size, float(design.scale.unlink(estimate)), boundary_frame(stopping, None, {}, errors), assumption)


def _by_arms(stopping: StoppingRule, totals: Totals, size: float) -> Standing | None:
    design, arms = stopping.plan.design, stopping.plan.design.trial_arms
    observed = {arm: _observed(stopping, arm, fields) for arm, fields in totals.items()}
    if not observed or not np.isfinite(list(observed.values())).all():
        return None
    control = None if arms.is_single else observed["c"]
    assumed, assumption = {}, ""
    if control is not None:
        assumption = f"They take the control {design.description.parameter.label} to stay at {control:.4g}."
    if stopping.model.staircase is None and all("sd" in fields for fields in totals.values()):
        assumed["sd"] = math.sqrt(np.mean([fields["sd"] ** 2 for fields in totals.values()]))
        assumption += f" They take the sd to be {assumed['sd']:.4g}."
    compared = arms.reference if control is None else control
    effect = float(design.scale.effect(np.float64(compared), np.float64(observed["t"]), design))
    return Standing(size, effect, boundary_frame(stopping, control, assumed, reference_only=True), assumption.strip())


def _observed(stopping: StoppingRule, arm: str, fields: Mapping[str, Any]) -> float:
    """The maximum likelihood estimate of an arm's parameter, or NaN."""
    staircase = stopping.model.staircase
    if staircase is not None:
        value, size = fields[staircase.statistic], fields[staircase.size]
        if not size:
            return math.nan
        return float(value / size if staircase.discrete else value)
    if any(np.ndim(value) for value in fields.values()):
        return math.nan
    likelihood = ArmLikelihood.of(stopping.plan.design, arm, fields)
    return math.nan if likelihood is None else likelihood.estimate


def standing_section(result: Analysis, found: Standing | None) -> Iterator[Part]:
    """The trial on the plot of its boundaries, and the rules of this look and of those to come."""
    if found is None:
        return
    design = result.design
    yield Heading("Where the trial stands")
    yield Paragraph(_observation(result, found), key="standing")
    caption = (
        "The boundaries are for the planned sizes, so they are a guide, and the probabilities above decide. "
        f"{found.assumption}"
    )
    yield Figure(caption.strip(), functools.partial(_plot, found))
    rows = found.boundaries.filter(pl.col("look") >= result.look).select("look", "sample_size", "summary").rows()
    yield Table(
        ["Look", design.unit.capitalize(), "Rule"],
        [[str(look), number(size, 7), summary] for look, size, summary in rows],
        "The rules of this look and of those to come, in terms of the data.",
        text_columns=(2,),
        key="boundaries",
    )


def _observation(result: Analysis, found: Standing) -> str:
    """The effect, with what it is measured against. A size that the data do not give is called a planned one."""
    design, arms, fit = result.design, result.design.trial_arms, result.posterior.fit
    size, against = f"{number(found.size, 7)} {design.unit}", ""
    if not design.description.schedule.field or (fit and fit.is_given):
        size = f"the look that is planned for {size}"
    if arms.is_single:
        reference = "the centre of the external control's prior" if arms.goal is None else "the goal"
        against = f" It is measured against {reference}, {arms.reference:.4g}."
    how = "estimated" if fit else "observed"
    return f"The {how} {words(design.effect_scale)} is {found.effect:.4g}, at {size}.{against}"


def _plot(found: Standing, ax: Axes) -> Axes:
    ax = plot_boundaries(found.boundaries, ax)
    ax.plot([found.size], [found.effect], "*", color="black", markersize=13, label="The trial now")
    ax.set_xlim(0, max(ax.get_xlim()[1], 1.04 * found.size))
    return legend(ax, columns=1)

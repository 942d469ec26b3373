"""The operating characteristics under other priors, and where the truth conflicts with what is borrowed."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from adabay_core import InputError, OperatingCharacteristics
from adabay_core.faces.engine import arm_column, describe_method, enrolment_unit
from adabay_core.faces.inputs import Plan, Scenario, arm_keys, as_scenario, pair_of, parameter_key
from adabay_core.faces.text import number, percent, with_error, words

from ..document import Bullets, Heading, Paragraph, Part, Table, by_column
from ..informative import how_made, priors_of
from .borrowing import borrowed
from .model import describe_joint
from .subject import Subject, chance, sentences

# The points of the control's prior at which the truth is put. The value with the most type I error is added.
_QUANTILES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
# A point this near to 0, as a share of their range, differs from it only by rounding.
_ROUNDING = 1e-12


def other_priors(subject: Subject) -> Iterator[Part]:
    """The same rules and scenarios under each prior of the file's ``[sensitivity]`` table."""
    if not (priors := subject.file.sensitivity):
        return
    plan, scenarios = subject.plan, subject.file.scenarios
    effects = [scenario.values for scenario in scenarios.values()]
    plans = {name: Plan.read(plan.design, prior, plan.decision, plan.accrual) for name, prior in priors.items()}
    rows, results, methods = [["The design's own", *_cells(subject, list(subject.found.results.values()))]], [], {}
    for name, other in plans.items():
        results = subject.evaluate(other, effects)
        methods[name] = describe_method(results[0])
        rows.append([name, *_cells(subject, results)])
    header = [f"{_figure_name(subject, name)}: {name}" for name in scenarios]
    header += [f"{label}: {name}" for label in _sizes(subject).values() for name in scenarios]
    yield Heading("Sensitivity to the prior")
    yield Paragraph("The looks and the rules stay as they are, and only the prior of the analysis changes.")
    yield Bullets([f"{name}. {_describe(subject, other)}" for name, other in plans.items()])
    yield Table(["Prior", *header], rows, "The main figures under each prior.", key="sensitivity")
    if len({prior.joint is None for prior in priors.values()}) == 1:
        methods = {"The other priors": describe_method(results[0])}
    yield from (Paragraph(f"{name}. {method}", "quiet") for name, method in methods.items())


def _describe(subject: Subject, plan: Plan) -> str:
    arms, prior = subject.design.trial_arms, plan.prior
    if prior.joint is not None:
        return describe_joint(subject, plan)
    titles: dict[str | None, str] = {None: "Effect", "c": "External control"}
    titles.update((arm, arms.title(arm)) for arm in arms.names)
    return sentences(
        *(sentences(f"{titles[arm]}: {item.formula()}.", *how_made(item)) for arm, item in priors_of(prior).items())
    )


def _sizes(subject: Subject) -> dict[str, str]:
    """The expected size and, if pending outcomes make it another number, the enrolment."""
    sizes = {"expected_sample_size": "Expected size"}
    if subject.enrolment_differs:
        return {"expected_enrolled": f"Expected enrolment ({enrolment_unit(subject.first)})", **sizes}
    return sizes


def _figure_name(subject: Subject, name: str) -> str:
    if name in subject.found.nulls:
        return subject.error_name
    whose = " (any arm succeeds)" if subject.design.trial_arms.are_several else ""
    return ("Power" if name in subject.found.alternatives else "Success") + whose


def _figure(subject: Subject, name: str, oc: OperatingCharacteristics) -> str:
    return subject.error_rate(oc) if name in subject.found.nulls else chance(oc, "eff_prob")


def _cells(subject: Subject, results: Sequence[OperatingCharacteristics]) -> list[str]:
    chances = [_figure(subject, name, oc) for name, oc in zip(subject.file.scenarios, results, strict=True)]
    sizes = [with_error(number(getattr(oc, key)), oc.standard_error[key]) for key in _sizes(subject) for oc in results]
    return chances + sizes


def conflict(subject: Subject) -> Iterator[Part]:
    """It is left out if no prior is informative. An external control's always is."""
    arms, owners = subject.design.trial_arms, borrowed(subject.file)
    moving = subject.found.curve_arm if arms.are_several else "t"
    anchor = next((arm for arm in owners if arm is not None and (arms.are_several or arm == "c")), None)
    parts = [] if anchor is None else list(_conflict_of_control(subject, anchor))
    if None in owners or moving in owners:
        parts += _conflict_along_curve(subject, moving, "conflict-of-effect" if parts else "conflict")
    if parts:
        yield Heading("Prior-data conflict")
        yield from parts


def _conflict_of_control(subject: Subject, anchor: str) -> Iterator[Part]:
    """The first arm's truth moves through the prior of the ``anchor``, and the other arms' move with it."""
    prior, worst, arms = subject.plan.prior.arms[anchor], subject.found.worst, subject.design.trial_arms
    points = np.array([*prior.ppf(_QUANTILES), *([worst.control] if worst else [])])
    if points.min() < 0:
        points[np.abs(points) < _ROUNDING * np.ptp(points)] = 0
    values = sorted({float(f"{x:.6g}") for x in points})
    parameter, method = subject.design.description.parameter.label, ""
    what, whose = f"control {parameter}", "its prior"
    if not (arms.has_control or arms.is_single):
        what = f"{parameter} of {arms.label(arms.names[0])}"
    if arms.are_several and anchor != arms.names[0]:
        whose = f"the prior for {arms.label(anchor)}"
    columns = {
        f"True {what}": [f"{value:g}" for value in values],
        f"Percentile of {whose}": [f"{100 * prior.cdf(value):.1f}" for value in values],
    }
    for name in (name for name in (subject.null, subject.alternative) if name is not None):
        moved = {x: effect for x in values if (effect := _moved(subject, subject.file.scenarios[name], x))}
        if moved:
            results = dict(zip(moved, subject.evaluate(subject.plan, list(moved.values())), strict=True))
            cells = [_figure(subject, name, results[x]) if x in results else "-" for x in values]
            columns[f"{_figure_name(subject, name)}: {name}"] = cells
            method = describe_method(next(iter(results.values())))
    if not method:
        return
    yield Paragraph(
        f"An informative prior helps if the truth is near what it expects, and can mislead if it is not. Here the true "
        f"{what} moves through {whose}, while each scenario keeps its {words(subject.design.effect_scale)}."
    )
    yield by_column(columns, f"The main figures as the true {what} moves through {whose}.", text=(), key="conflict")
    has_gaps = any("-" in cells for cells in columns.values())
    gaps = "A dash marks an effect that is impossible at that value. " if has_gaps else ""
    yield Paragraph(gaps + method, "quiet")


def _moved(subject: Subject, scenario: Scenario, control: float) -> dict[str, Any] | None:
    """The scenario with the same effects at another control value, if that is possible."""
    design, arms, truth = subject.design, subject.design.trial_arms, scenario.truth.parameter
    if not truth or any(value is None or np.ndim(value) for value in truth.values()):
        return None
    first = "c" if arms.is_single else arms.names[0]
    values = {key: value for key, value in scenario.values.items() if key not in arm_keys(design)}
    if not arms.is_single:
        values[parameter_key(design, first)] = control
    for arm in arms.treatments:
        pair = pair_of(design, arm).design
        with np.errstate(all="ignore"):
            effect = design.scale.effect(np.float64(truth[first]), np.float64(truth[arm]), pair)
            values[parameter_key(design, arm)] = float(design.scale.treatment(control, effect, pair))
    try:
        as_scenario(values, design, subject.plan.accrual)
    except InputError:
        return None
    return values


def _conflict_along_curve(subject: Subject, arm: str | None, name: str) -> Iterator[Part]:
    """With several arms, the chance is that of the one arm whose truth moves."""
    design, prior, curve, arms = subject.design, subject.plan.prior, subject.found.curve, subject.design.trial_arms
    if curve is None or arm is None:
        return
    key = "effect" if prior.effect is not None else parameter_key(design, arm)
    if key not in curve.columns or curve[key].has_nulls():
        return
    curve = curve if arms.are_several else curve.gather_every(2)
    truths = curve[key].to_numpy()
    if prior.effect is not None:
        what, below = words(design.effect_scale), prior.effect.cdf(design.scale.link(truths))
    else:
        what, below = f"treatment {design.description.parameter.label}", prior.arms[arm].cdf(truths)
    success, columns = "success", ["eff_prob", "eff_prob_se"]
    if arms.are_several:
        what, success = f"{what.removeprefix('treatment ')} of {arms.label(arm)}", "this arm's success"
        columns = [arm_column(column, arm) for column in columns]
    yield Paragraph(
        f"The true {what} conflicts with what is borrowed if it lies far into a tail of the prior. Where it is a "
        "null, the chance of success is a type I error."
    )
    chances = curve.select(columns).rows()
    cells = {
        f"True {what}": [f"{value:.4g}" for value in truths],
        "Percentile of its prior": [f"{100 * p:.1f}" for p in below],
        f"Chance of {success}, as run": [with_error(percent(p), 100 * (error or 0)) for p, error in chances],
    }
    yield by_column(cells, f"The chance of {success} as the true {what} moves through the prior.", text=(), key=name)

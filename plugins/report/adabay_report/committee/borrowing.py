"""The section on how far the verdict rests on an informative prior."""

import functools
from collections.abc import Iterator, Sequence

from adabay_core import Analysis
from adabay_core.faces.calls import criterion_cells
from adabay_core.faces.inputs import Plan
from adabay_core.faces.text import COLOURS, GREY, Axes, axes, legend, literal, words

from ..document import Figure, Heading, Paragraph, Part
from .tipping import SPACING, STEPS, Flip, Tipping, yardstick

_MOST_LINES = 4
_VAGUE_PARTS = {
    "stated": "the prior's vague part",
    "inferred": "the prior's least informative component, which is taken to be its vague one",
    "added": "a vague component, added for this check",
}


def borrowing_section(plan: Plan, result: Analysis, points: Sequence[Tipping]) -> Iterator[Part]:
    """Each informative prior's tipping point, with its plot."""
    if plan.prior.joint is not None:
        yield Heading("How far the verdict rests on the prior")
        yield Paragraph(
            "The verdict rests on the joint model and its priors, as well as on the data. No tipping point is given, "
            "since this report cannot vary those priors."
        )
        return
    measure = yardstick(plan, result)
    if (informative := measure.informative()) or points:
        yield Heading("How far the verdict rests on the prior")
    if informative:
        yield Paragraph(
            "An informative prior changes the type I error, which can then be far above what the thresholds suggest. "
            "The design report gives that error, beside the error under a vague prior."
        )
    if points:
        yield Paragraph(
            f"The same data were analysed again at weights from 0 to 1, in steps of {SPACING / STEPS:g}. Any change of "
            f"verdict was then located to {1 / STEPS:g}. The verdict that counts is that of the stated prior."
        )
    for point in points:
        whose, split = _whose(result, point.arm), point.split
        if len(points) > 1:
            yield Heading(f"The prior {whose}", 2)
        yield Paragraph(_finding(result, point), key=f"tipping-{point.arm or 'effect'}")
        caveat = " That is informative too, so a weight of 0 still borrows." * measure.weighs(point.arm, split.vague)
        yield Paragraph(
            f"The weight is that of {split.informative.formula()}. The rest goes to {_VAGUE_PARTS[split.how]}, "
            f"{split.vague.formula()}.{caveat}",
            "quiet",
            key=f"parts-{point.arm or 'effect'}",
        )
        yield Figure(
            f"The probabilities as the weight changes in the prior {whose}. Dotted lines are their thresholds.",
            functools.partial(_plot, result, point),
        )
    if untried := [owner for owner in informative if owner not in {point.arm for point in points}]:
        listed = " or ".join(_whose(result, owner) for owner in untried)
        yield Paragraph(
            f"No tipping point is given for the prior {listed}. One needs a rule that reads the prior at this look, "
            "and a vague prior under which the same data can be analysed."
        )


def _whose(result: Analysis, arm: str | None) -> str:
    return "on the effect" if arm is None else f"for {result.design.trial_arms.label(arm)}"


def _finding(result: Analysis, point: Tipping) -> str:
    sentences = [
        f"The prior {_whose(result, point.arm)} gives its informative part a weight of {point.split.weight:.4g}."
    ]
    for verb, flip in (("Lowering", point.below), ("Raising", point.above)):
        if flip:
            sentences.append(f"{verb} it to {flip.weight:g} would change {_change(result, flip)}.")
    if not (point.below or point.above):
        sentences.append("None of the weights tried, from 0 to 1, would change the verdict.")
    return " ".join(sentences)


def _change(result: Analysis, flip: Flip) -> str:
    other, arms = flip.analysis, result.design.trial_arms
    pairs = [("the verdict", result.outcome, other.outcome)]
    if arms.are_several and result.arms is not None and other.arms is not None:
        names = [f"the verdict on {arms.label(arm)}" for arm in arms.names]
        pairs += zip(names, result.arms["outcome"], other.arms["outcome"], strict=True)
    return ", and ".join(f"{name} from {words(old)} to {words(new)}" for name, old, new in pairs if old != new)


def _plot(result: Analysis, point: Tipping, ax: Axes) -> Axes:
    """The criteria that cross their thresholds or, if none does, those that come nearest."""
    lines: dict[tuple[str, float], dict[float, float]] = {}
    for weight, analysis in point.curve.items():
        for row in analysis.criteria.to_dicts():
            name = criterion_cells(analysis, row)["Criterion"]
            lines.setdefault((name, row["threshold"]), {})[weight] = row["probability"]

    def distance(key: tuple[str, float]) -> float:
        return max(min(lines[key].values()) - key[1], key[1] - max(lines[key].values()), 0)

    shown = [key for key in lines if distance(key) == 0] or sorted(lines, key=distance)[:1]
    ax = axes(ax, "weight of the informative part", "Probability")
    for colour, (name, threshold) in zip(COLOURS, shown[:_MOST_LINES], strict=False):
        line = lines[name, threshold]
        ax.plot(list(line), list(line.values()), color=colour, label=literal(name))
        ax.axhline(threshold, color=colour, linestyle=":")
    ax.axvline(point.split.weight, color=GREY, linestyle="--", label=f"Stated weight, {point.split.weight:.4g}")
    for flip in (point.below, point.above):
        if flip:
            ax.axvline(flip.weight, color="black", linewidth=0.8, label=f"The verdict changes at {flip.weight:g}")
    ax.ticklabel_format(axis="y", useOffset=False)
    return legend(ax, columns=1)

"""Power and size over a range of effects, and the type I error over a range of control values."""

from collections.abc import Iterator

from adabay_core import plot_grid
from adabay_core.faces.basics import remarks_in
from adabay_core.faces.calls import describe_partial_null, partial_null_in_words
from adabay_core.faces.engine import arm_column, notes_of, shown_outcomes
from adabay_core.faces.inputs import alpha_label, can_fail_early, parameter_key
from adabay_core.faces.text import Axes, number, settings, words

from ..document import Figure, Heading, Paragraph, Part
from .subject import Subject, sentences


def draw_target(ax: Axes, target: float | None) -> None:
    """A dashed line at a target of the file's calibration."""
    if target is None:
        return
    ax.axhline(target, color="black", linestyle="--", linewidth=0.9)
    place = ax.get_yaxis_transform()
    ax.annotate(f"Target {100 * target:g}%", (0.01, target), (0, 2), place, "offset points", fontsize="small")
    low, high = ax.get_ylim()
    ax.set_ylim(low, max(high, target + 0.08 * (target - low)))


def power(subject: Subject) -> Iterator[Part]:
    """The power curve, and the others along the same effects."""
    found, design = subject.found, subject.design
    if (curve := found.curve) is None:
        return
    on_effect = subject.plan.prior.effect is not None or not design.description.has_parameter
    arm, x = found.curve_arm, None
    what = words(design.effect_scale) if on_effect else design.description.parameter.label
    if arm is not None:
        moves, x = f"The true {what} of the arm {design.trial_arms.label(arm)}", parameter_key(design, arm)
        x = "effect" if on_effect else x
        plots = {
            arm_column("eff_prob", arm): "The chance that this arm succeeds.",
            "eff_prob": "The chance that any arm succeeds.",
            "expected_sample_size": "The trial's expected size.",
            arm_column("expected_size", arm): "This arm's expected size.",
        }
    else:
        moves = f"The true {what}" if on_effect else f"The treatment's true {what}"
        plots = {"eff_prob": "The power curve.", "expected_sample_size": "The expected size."}
        if any(subject.plan.decision.stop_enrolment):
            plots["stop_enrolment_prob"] = "The chance of stopping enrolment early."
            plots["reversal_prob"] = "The chance of a reversal."
        for ending in shown_outcomes(subject.first):
            way = "an inconclusive ending" if ending == "inconclusive" else f"ending for {ending}"
            plots[ending] = f"The chance of {way}."
    if subject.enrolment_differs:
        plots["expected_enrolled"] = "The trial's expected enrolment."
    targets = {"eff_prob": subject.target("power_target")}
    if arm is not None:
        targets[arm_column("eff_prob", arm)] = subject.target("power_target", arm)
    held = f", with {settings(found.curve_settings)}" if found.curve_settings else ""
    trials = f" Each point has {number(n, 11)} trials, with one seed for all." if (n := curve["n_trials"][0]) else ""
    yield Heading("Power and expected size")
    yield Paragraph(f"{moves} moves{held}.{trials}")
    for y, caption in plots.items():

        def draw(ax: Axes, y: str = y) -> None:
            draw_target(plot_grid(curve, ax, x=x, y=y), targets.get(y))

        yield Figure(caption, draw)


def partial_null_sentence(subject: Subject) -> str:
    """The family-wise error where it is above the global null's, or nothing if no such scenario was found."""
    if (oc := subject.found.partial_null) is None:
        return ""
    return (
        f"Under a partial null, in which {partial_null_in_words(oc)}, the family-wise error is higher: the largest "
        f"found is {describe_partial_null(oc)}."
    )


def type_i_error(subject: Subject) -> Iterator[Part]:
    """The largest type I error along the null boundary."""
    found, design, decision = subject.found, subject.design, subject.plan.decision
    arms, parameter, worst, largest = design.trial_arms, design.description.parameter.label, found.worst, found.largest
    if worst is None or largest is None:
        return
    values = "common" if arms.are_several and not arms.has_control else "control"
    yield Heading(f"{'Family-wise' if arms.are_several else 'Type I'} error over a range of {values} values")
    figure = f"{subject.error_rate(largest)}, at {settings(largest.effect)}"
    if arms.are_several:
        held = "treatment arm at the null" if arms.has_control else f"arm at the same {parameter}"
        ignored = (
            ", with non-binding rules ignored," if can_fail_early(decision) and not decision.futility_binding else ""
        )
        text = (
            f"The curve is under the global null, with every {held}. The largest such family-wise error{ignored} over "
            f"the range drawn and the scenarios above is {figure}. "
        )
        text += sentences(
            partial_null_sentence(subject) or "No partial null that was tried has a clearly higher error.",
            "At other true values it may be larger.",
        )
    else:
        held = "{:g} or at {:g}".format(*found.aim) if found.aim else f"{design.delta_null:g}"
        if arms.is_single:
            control = worst.control if largest is worst.oc else arms.reference
            figure += f" with a true control {parameter} of {control:.6g}"
        text = (
            f"With the effect held at {held}, the largest type I error, or {alpha_label(decision)}, over the range "
            f"drawn and the null scenarios is {figure}. Outside that range it may be larger."
        )
    yield Paragraph(text, key="worst")
    said = remarks_in(notes_of(found.results.values()))
    yield from (Paragraph(note) for note in remarks_in(found.notes) if note not in said)
    target = subject.target("alpha_target")
    yield Figure("The type I error along the null boundary.", lambda ax: draw_target(worst.plot(ax), target))

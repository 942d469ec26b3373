"""What the committee's report says, in order."""

import functools
from collections.abc import Iterator

from adabay_core import Analysis
from adabay_core.faces.basics import cautions_in, remarks_in
from adabay_core.faces.calls import arm_cells, criterion_cells, data_facts, effect_facts, filled_columns
from adabay_core.faces.engine import JointPosterior
from adabay_core.faces.inputs import Plan, binding_label, link_label
from adabay_core.faces.text import Axes, legend, percent, settings, words

from ..document import Bullets, Document, Figure, Heading, Paragraph, Part, Table, by_column
from ..informative import how_made, priors_of
from ..names import names_in
from .borrowing import borrowing_section
from .standing import standing, standing_section
from .tipping import Reanalysis, tipping_points

_MEANINGS = {
    "continue": "The design's rules say that the trial goes on.",
    "efficacy": "The efficacy rule is met, so the design's rules say that the trial ends in success.",
    "futility": "The design's rules say that the trial ends for futility, without showing efficacy.",
    "harm": "The rule for harm is met, so the design's rules say that the trial ends.",
    "equivalence": "The rule for equivalence is met, so the design's rules say that the trial ends.",
    "inconclusive": "The trial has reached its end, and has not shown efficacy.",
    "stop_enrolment": "Enrol no more patients. Follow up those who have entered, and then run the final analysis.",
}


def committee_report(title: str, plan: Plan, result: Analysis, reanalyse: Reanalysis) -> Document:
    """The report on ``result``. It holds no date, so the same inputs give the same report."""
    parts = [
        *_verdict(result),
        *(Paragraph(note, "caution") for note in cautions_in(result.notes)),
        *_what_was_read(result),
        *_rules(result),
        *_posterior(plan, result),
        *_predictions(result),
        *standing_section(result, standing(plan, result)),
        *borrowing_section(plan, result, tipping_points(plan, result, reanalyse)),
        Paragraph(f"Versions: {settings(result.provenance['versions'])}.", "quiet"),
    ]
    subtitle = f"Report for the data monitoring committee, at look {result.look} of {plan.design.n_looks}"
    return Document(title, subtitle, parts, tuple(names_in(plan)))


def _verdict(result: Analysis) -> Iterator[Part]:
    design, arms = result.design, result.design.trial_arms
    sentences = [f"Verdict: {words(result.outcome)}.", _MEANINGS[result.outcome]]
    if result.outcome == "efficacy" and arms.are_several:
        sentences[1] = "An arm has met the efficacy rule, and the design's rules say that the trial ends."
    if result.outcome in ("futility", "harm", "equivalence") and result.look < design.n_looks:
        sentences.append(f"The rule is {binding_label(result.decision)}.")
    if result.arms is not None and arms.are_several:
        for arm, outcome in zip(arms.names, result.arms["outcome"], strict=True):
            if outcome in _MEANINGS and outcome != "continue":
                sentences.append(f"The verdict on {arms.label(arm)} is {words(outcome)}.")
    yield Paragraph(" ".join(sentences), "lead", key="verdict")


def _what_was_read(result: Analysis) -> Iterator[Part]:
    yield Heading("What was read")
    labels = result.design.labels
    named = {"Outcome": labels.outcome, "Its unit": labels.unit, "Unit of time": labels.time_unit}
    if facts := [*(f"{name}: {label}" for name, label in named.items() if label), *data_facts(result)]:
        yield Bullets(facts)
    if result.source is not None:
        yield from (Paragraph(line, "quiet") for line in result.source.lines())


def _rules(result: Analysis) -> Iterator[Part]:
    yield Heading("The rules at this look")
    if rows := [criterion_cells(result, row) for row in result.criteria.to_dicts()]:
        yield by_column(filled_columns(rows), "A rule is met when all of its criteria are.", key="criteria")
    else:
        yield Paragraph("No rule applies at this look.")
    if remarks := remarks_in(result.notes):
        yield Bullets(remarks)
    if result.arms is not None:
        yield Heading("Each arm, and the next allocation" if result.allocation else "Each arm")
        rows = [arm_cells(result, row) for row in result.arms.to_dicts()]
        yield by_column(filled_columns(rows), "Where each arm stands at this look.", text=(0, 1), key="arms")


def _posterior(plan: Plan, result: Analysis) -> Iterator[Part]:
    arms, posterior = plan.design.trial_arms, result.posterior
    yield Heading("The posterior")
    yield Bullets(effect_facts(result) or ["The arms are compared with one another."])
    if not arms.are_several:
        caption = f"What the data and the prior together say of the {words(plan.design.effect_scale)}."
    elif plan.prior.effect is not None or (isinstance(posterior, JointPosterior) and posterior.block.of_effects):
        caption = "The posterior of each arm's effect against its controls."
    else:
        caption = "Each arm's posterior. Any P(best) is among the open treatment arms, as in the table."
    yield Figure(caption, functools.partial(_plot_posterior, result))
    if plan.prior.joint is not None:
        yield Paragraph("A joint model may read all of a trial's data, so the rules have no boundaries.", "quiet")
    for arm, prior in priors_of(plan.prior).items():
        whose = f"on the {link_label(plan.design)}" if arm is None else f"for {arms.label(arm)}"
        yield Paragraph(" ".join([f"Prior {whose}: {prior.formula()}.", *how_made(prior)]), "quiet")


def _plot_posterior(result: Analysis, ax: Axes) -> Axes:
    """The text above it names the model, and a legend in one column leaves room for long names."""
    result.plot(ax).set_title("")
    return legend(ax, columns=1)


def _predictions(result: Analysis) -> Iterator[Part]:
    chances = {
        "If the trial runs on to its full size": result.predictive_prob,
        "With just those now enrolled": result.predictive_prob_enrolled,
    }
    rows = [[case, percent(chance)] for case, chance in chances.items() if chance is not None]
    if not rows:
        return
    yield Heading("The chance of final success")
    yield Paragraph("A predictive probability is the chance of meeting the last look's efficacy rule, given the data.")
    yield Table(["Case", "Predictive probability"], rows, "The chance of final success.", key="predictions")
    if result.enrolled is not None:
        yield Paragraph(f"Enrolled, in {result.design.unit}: {settings(result.enrolled)}.")
    if result.predictive_standard_error is not None:
        error = 100 * result.predictive_standard_error
        yield Paragraph(f"It is simulated, with a standard error of at most {error:g} percentage points.", "quiet")

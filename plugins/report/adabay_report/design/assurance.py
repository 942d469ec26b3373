"""The chance of success, averaged over the file's design prior."""

from collections.abc import Iterator
from typing import Any

from adabay_core import assurance
from adabay_core.faces.basics import context
from adabay_core.faces.engine import describe_method
from adabay_core.faces.text import settings

from ..assurance_wording import expected_sizes, false_success_in_words, success_in_words, unread_settings
from ..document import Heading, Paragraph, Part, Table
from .subject import Subject, chance


def section(subject: Subject) -> Iterator[Part]:
    """It is left out if the file has no design prior."""
    if (belief := subject.file.design_prior) is None:
        return
    plan, given = subject.plan, subject.settings
    options: dict[str, Any] = {"cores": given.cores, "executor": given.executor, "progress": given.progress}
    arguments = plan.design, plan.prior, plan.decision, belief, plan.accrual
    with context("design_prior"):
        oc = None if given.method == "simulate" else assurance(*arguments, **options)
        # What cannot be exact must have a known seed.
        if oc is None or oc.method != "exact":
            oc = assurance(*arguments, n_trials=given.n_trials, seed=given.seed, **options)
    subject.notes.extend(oc.notes)
    yield Heading("Assurance")
    yield Paragraph(
        f"Power assumes one true effect. Assurance is the chance {success_in_words(plan.design)} averaged over a "
        "design prior, which says what is believed of the truth. The analysis does not use that prior."
    )
    yield Paragraph(f"Design prior: {settings(belief)}", "formula")
    rows = [["Assurance", chance(oc, "eff_prob")]]
    if oc.false_success_prob is not None:
        rows.append(["Chance that a success is false", chance(oc, "false_success_prob")])
    rows += [[label, size] for label, size in expected_sizes(oc).items()]
    caption = "The trial's prospects, averaged over the design prior."
    yield Table(["Figure", "Over the design prior"], rows, caption, key="assurance")
    if unread := unread_settings(plan.design, subject.file.scenarios.values()):
        yield Paragraph(f"These figures do not use the scenarios' {', '.join(unread)}.")
    yield Paragraph(f"A success is false if {false_success_in_words(plan)}. {describe_method(oc)}", "quiet")

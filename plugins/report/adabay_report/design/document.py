"""The design report's sections, in order."""

from adabay_core.faces.basics import Settings, cautions_in, gathered_warnings, with_progress
from adabay_core.faces.inputs import DesignFile

from ..document import Document, Paragraph
from ..findings import compute
from ..names import names_in
from . import assurance, boundaries, curves, estimates, examples, method, model, rules, sensitivity, stopping, summary
from .subject import Subject

_SECTIONS = (
    model.section,
    rules.section,
    boundaries.section,
    stopping.section,
    estimates.section,
    assurance.section,
    sensitivity.other_priors,
    sensitivity.conflict,
    examples.section,
    curves.power,
    curves.type_i_error,
)


@gathered_warnings()
def design_document(
    file: DesignFile, settings: Settings, control: tuple[float, float] | None, command: str
) -> Document:
    """Compute a design's report. ``control`` is the range for the type I error, and ``command`` makes it again."""
    subject = Subject.of(file, compute(file, settings, control), settings)
    sections = with_progress(_SECTIONS, len(_SECTIONS), settings, "Report")
    body = [part for section in sections for part in section(subject)]
    cautions = [Paragraph(note, "caution") for note in cautions_in(subject.notes)]
    parts = [*summary.section(subject), *cautions, *body, *method.section(subject, command)]
    names = (*names_in(file.plan), *file.scenarios, *file.sensitivity, file.path.name)
    return Document(file.title, "Design report for a Bayesian adaptive trial", parts, names)

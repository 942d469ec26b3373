"""How the figures were computed, and how to make the report again."""

from collections.abc import Iterator

from adabay_core.faces.engine import describe_method

from ..document import Code, Heading, Paragraph, Part
from .subject import Subject, sentences


def section(subject: Subject, command: str) -> Iterator[Part]:
    """The method, the command, the versions and the design file."""
    if (joint := subject.plan.prior.joint) is not None:
        posterior = f"Each posterior is the one that the model {joint.name} returns. This report does not check it."
    elif subject.plan.prior.effect is not None:
        posterior = (
            "The prior is a normal mixture and the likelihood is normal, so the posterior is a normal mixture too, and "
            "needs no sampler (Spiegelhalter, Freedman and Parmar 1994)."
        )
    else:
        posterior = (
            "Each prior is a mixture of conjugate distributions, so each posterior is one too, and its tail "
            "probabilities need no sampler (He and Yu, arXiv 2608.01068)."
        )
    whose = "arm's" if subject.design.trial_arms.is_single else "arms'"
    exact = subject.first.method == "exact"
    how = f"sums, or quadratures, over the {whose} possible totals" if exact else "shares of simulated trials"
    method = describe_method(max(subject.found.results.values(), key=lambda oc: oc.truncated_mass))
    margin = "A probability must pass its threshold by more than 1e-10."
    versions = ", ".join(f"{name} {version}" for name, version in subject.first.provenance["versions"].items())
    yield Heading("Method and reproduction")
    yield Paragraph(sentences(posterior, margin, f"The probabilities of stopping are {how}.", method))
    yield Paragraph("To make this report again, save the design file below and run:")
    yield Code(command)
    priors = (subject.plan.prior, *subject.file.sensitivity.values())
    if own := {x.joint.name: x for x in priors if x.joint and (x.joint.function or x.joint.hooks) is not None}:
        yield Paragraph(
            f"The code of {' and '.join(own)} came from a script, and is not in the design file. The command needs it "
            "installed as a plugin. Otherwise, call write_report from that script, with the same settings."
        )
    yield Paragraph(f"Versions: {versions}.")
    yield Code(subject.file.text.expandtabs(4), "design-file")

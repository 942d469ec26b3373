"""Each informative prior: where it came from, which part is vague, and the type I error that it brings."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from adabay_core import InputError, Mixture
from adabay_core.faces.calls import NullBoundary
from adabay_core.faces.engine import describe_method
from adabay_core.faces.inputs import (
    DesignFile,
    MetaAnalysis,
    Scenario,
    arm_keys,
    link_label,
    origin_of,
    pair_of,
    true_effect,
)
from adabay_core.faces.text import number, settings

from ..document import Heading, Paragraph, Part, by_column
from ..effect_curve import stated_effect
from ..informative import Owner, Yardstick, hyperpriors, sigma_of_studies, with_priors
from ..prior_plots import arm_titles
from .subject import Subject, sentences

# A trial is planned to detect an effect of about this many standard errors.
_DETECTABLE = 3


def yardstick(file: DesignFile) -> Yardstick:
    """The scenarios say what values the trial expects, and how precise it is meant to be."""
    typical: dict[Owner, float] = {}
    for scenario in file.scenarios.values():
        for arm, value in scenario.truth.parameter.items():
            if value is not None:
                typical[arm] = max(typical.get(arm, -math.inf), float(np.max(value)))
        for distance in _benefits(file, scenario):
            if 0 < distance < math.inf:
                typical[None] = max(typical.get(None, 0), distance / _DETECTABLE)
    return Yardstick(file.plan, typical)


def _benefits(file: DesignFile, scenario: Scenario) -> list[float]:
    """How far a scenario is from the null, on the scale of the prior: the arms' parameter, or the effect's link."""
    design, arms = file.plan.design, file.plan.design.trial_arms
    if file.plan.prior.effect is None:
        values = [float(np.max(value)) for value in scenario.truth.parameter.values() if value is not None]
        return [max(values) - min(values)] if values else []
    if arms.are_several:
        effects = [
            true_effect(Scenario({}, scenario.pairs[arm]), pair_of(design, arm).design) for arm in arms.treatments
        ]
    else:
        effects = [stated_effect(scenario, design)]
    with np.errstate(all="ignore"):
        null = design.scale.link(design.delta_null)
        return [abs(float(design.scale.link(effect) - null)) for effect in effects if effect is not None]


def borrowed(file: DesignFile) -> dict[Owner, Mixture]:
    """The informative priors, however they were typed, by arm or under ``None`` for the effect."""
    return yardstick(file).informative()


def section(subject: Subject) -> Iterator[Part]:
    """A subsection for each informative prior, which arms may share, and one for their type I error."""
    measure, titles = (
        yardstick(subject.file),
        dict[Owner, str]([(None, "the effect"), *arm_titles(subject.plan).items()]),
    )
    priors, sharing = measure.informative(), dict[int, list[Owner]]()
    for owner, prior in priors.items():
        sharing.setdefault(id(prior), []).append(owner)
    for owners in sharing.values():
        prior = priors[owners[0]]
        yield Heading(f"What is borrowed: {', '.join(titles[owner] for owner in owners)}", 2)
        if used := origin_of(prior).meta_analysis:
            yield from _studies(subject, owners[0], prior, used)
        else:
            yield Paragraph("The prior is informative, so a verdict rests on it as well as on the trial's own data.")
        if fit := origin_of(prior).fit:
            yield Paragraph(f"Its informative part is a fitted mixture. {fit}.", "quiet")
        yield Paragraph(_vague_part(measure, owners[0]), key=f"vague-{owners[0] or 'effect'}")
    if priors:
        yield from _type_i_error(subject, measure, titles)


def _vague_part(measure: Yardstick, owner: Owner) -> str:
    split, is_external = measure.split(owner), measure.is_external(owner)
    if is_external:
        effect = "An external control has no data in this trial, so nothing can correct its prior."
    else:
        effect = "If the trial's data conflict with the rest of the prior, it gains weight, and less is borrowed."
    if split is None or split.how == "added":
        if split is None and origin_of(measure.informative()[owner]).vague:
            return "All of its weight is on its vague part."
        return sentences("It has no vague component.", effect if is_external else "")
    vague = f"{split.vague.formula()}, with a weight of {1 - split.weight:.4g}"
    lead = f"The prior is made robust by a vague part, {vague}."
    if split.how == "inferred":
        lead = f"The prior does not say which component is vague. Its least informative is taken to be: {vague}."
    caveat = "That part is informative too." if measure.weighs(owner, split.vague) else ""
    return sentences(lead, effect, caveat)


def _type_i_error(subject: Subject, measure: Yardstick, titles: Mapping[Owner, str]) -> Iterator[Part]:
    """The error under the design's priors, beside that under vague ones. An external control keeps its own."""
    name = subject.error_name[0].lower() + subject.error_name[1:]
    yield Heading(f"The {name} under the informative prior", 2)
    if not (nulls := _nulls(subject)):
        yield Paragraph(f"An informative prior can raise the {name}, but no scenario is a null. Add one to see it.")
        return
    owners = [owner for owner in measure.informative() if not measure.is_external(owner)]
    vague = {owner: prior for owner in owners if (prior := measure.vague(owner)) is not None}
    known = {**subject.found.results, **({"": subject.found.worst.oc} if subject.found.worst else {})}
    own = [known[key] if key in known else subject.evaluate(subject.plan, [nulls[key]])[0] for key in nulls]
    columns = {
        "Null": [key or "The worst in the range examined" for key in nulls],
        "True values": [settings(values) for values in nulls.values()],
        "The design's prior": [subject.error_rate(oc) for oc in own],
    }
    if (worst := subject.found.worst) and subject.design.trial_arms.is_single:
        columns["True values"][-1] += f", and {worst.control:.6g} for the external control"
    highest = subject.error_rate(max(own, key=lambda oc: oc.alpha))
    sentence = (
        f"Under the design's prior, the {name} reaches {highest} at the nulls below, and may be larger at others."
    )
    stand_ins = ""
    with suppress(InputError):  # some predictions cannot be made under a vague prior
        if vague:
            others = subject.evaluate(with_priors(subject.plan, vague), list(nulls.values()))
            columns["A vague prior"] = [subject.error_rate(oc) for oc in others]
            listed = "; ".join(f"{titles[owner]}, {prior.formula()}" for owner, prior in vague.items())
            stand_ins = f"The vague prior is for {listed}. {describe_method(others[0])}"
            sentence += " The table sets it beside that of the same rules under a vague prior, at the same true values."
    yield Paragraph(sentence, key="borrowing-error")
    yield by_column(columns, f"The {name} that comes with the prior.", text=(0, 1), key="borrowing-errors")
    if stand_ins:
        yield Paragraph(stand_ins, "quiet")


def _nulls(subject: Subject) -> dict[str, Mapping[str, Any]]:
    """The file's null scenarios and, with no name, the worst null. A goal settles its own nulls."""
    file, found, goal = subject.file, subject.found, subject.design.trial_arms.goal
    nulls = {name: file.scenarios[name].values for name in found.nulls}
    if found.worst is not None:
        nulls[""] = found.worst.effect
    if goal is not None:
        first, keys = next(iter(file.scenarios.values())), arm_keys(subject.design)
        for boundary in NullBoundary.all_of(subject.stopping, {k: x for k, x in first.values.items() if k not in keys}):
            with suppress(InputError):  # an end of an interval may lie outside the parameter's range
                values = boundary.scenario(goal).values
                if settings(values) not in map(settings, nulls.values()):
                    nulls[f"An effect of {boundary.effect:g}"] = values
    return nulls


def _studies(subject: Subject, owner: Owner, prior: Mixture, used: MetaAnalysis) -> Iterator[Part]:
    design, studies = subject.design, used.studies
    parameter = design.description.parameter
    ends = math.isfinite(parameter.range.low) + math.isfinite(parameter.range.high)
    scale = link_label(design) if owner is None else ("", "log ", "logit of the ")[ends] + parameter.label
    yield Paragraph(
        "The prior is meta-analytic-predictive (Schmidli et al. 2014). The past studies and this trial each have their "
        "own true value, drawn around a common mean m with a standard deviation tau. The prior is what the studies "
        "predict for this trial, so the more they differ, the less is borrowed."
    )
    yield Paragraph(f"each study's {scale} ~ Normal(m, tau²)", "formula")
    yield Paragraph(hyperpriors(prior), "formula")
    yield from map(Paragraph, sigma_of_studies(prior))
    fields = ["estimate", "standard_error"] if owner is None else [x.name for x in design.description.data_fields]
    columns = {"Study": list(used.names)}
    for field in fields:
        if any(field in study for study in studies):
            columns[field.replace("_", " ")] = [number(study.get(field)) for study in studies]
    size = next((key for key in ("exposure", "n") if all(study.get(key) for study in studies)), None)
    if owner is None:
        weights = [study["standard_error"] ** -2 for study in studies]
        columns["Share of the precision"] = [f"{weight / sum(weights):.1%}" for weight in weights]
    elif size:
        if all("events" in study for study in studies):
            columns[f"Observed {parameter.label}"] = [f"{study['events'] / study[size]:.3g}" for study in studies]
        total = sum(study[size] for study in studies)
        columns[f"Share of the total {size}"] = [f"{study[size] / total:.1%}" for study in studies]
    yield by_column(columns, "What each study gave.", key="studies")

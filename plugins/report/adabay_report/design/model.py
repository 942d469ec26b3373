"""The model in words and formulas: the likelihood, the priors, and what was borrowed."""

import functools
from collections.abc import Iterator

import numpy as np

from adabay_core import Mixture
from adabay_core.faces.engine import StoppingRule, count_draws, describe_draws
from adabay_core.faces.inputs import Plan, describe_analysis, link_label, registry, tail_label
from adabay_core.faces.text import number, percent, statement, words

from ..document import Figure, Heading, Paragraph, Part, Table, by_column
from ..prior_plots import arm_titles, plot_priors
from . import borrowing
from .subject import Subject, sentences

# The relative error of a computed quantile is below this.
_ROUNDING = 1e-12
# The likelihood to which a family is conjugate, given the data fields. {0} is the parameter's symbol.
_LIKELIHOODS = (
    ("beta", {"n", "events"}, "binomial", "events ~ Binomial(n, {0})"),
    ("gamma", {"events", "exposure"}, "that of events at a constant rate", "L({0}) = {0}^events exp(-{0} exposure)"),
    ("normal", {"n", "mean"}, "normal, with a known standard deviation", "outcome ~ Normal({0}, sigma²)"),
    ("normal_inverse_gamma", {"n", "mean"}, "normal, with an unknown variance", "outcome ~ Normal({0}, sigma²)"),
)


def section(subject: Subject) -> Iterator[Part]:
    """The model of a prior on the effect, of priors on the arms, or of a joint prior."""
    yield Heading("Model and priors")
    if subject.plan.prior.joint is not None:
        yield Paragraph(describe_joint(subject, subject.plan), key="joint-model")
        yield Paragraph(
            "This report does not plot a joint prior, or measure what it is worth. Whatever the model borrows, between "
            "the arms or from outside the trial, can raise the type I error at true values that are not examined here."
        )
        return
    effect = subject.plan.prior.effect
    yield from _on_the_arms(subject) if effect is None else _on_the_effect(subject, effect)
    yield from borrowing.section(subject)


def describe_joint(subject: Subject, plan: Plan) -> str:
    """A plan's joint model, and the error of any draws."""
    n_draws = count_draws(StoppingRule(plan), next(iter(subject.file.scenarios.values())))
    return sentences(*describe_analysis(plan.design, plan.prior), describe_draws(n_draws) if n_draws else "")


def _on_the_effect(subject: Subject, prior: Mixture) -> Iterator[Part]:
    design, plan = subject.design, subject.plan
    yield Paragraph(" ".join(describe_analysis(design, plan.prior)))
    yield Paragraph("estimate ~ Normal(delta, standard error²)", "formula")
    yield Paragraph(f"delta = {link_label(design)} ~ {prior.formula()}", "formula")
    if design.trial_arms.are_several:
        yield Paragraph("Each treatment arm's effect has this prior to itself, so no arm borrows from another.")
    with np.errstate(over="ignore"):
        low, median, high = design.scale.unlink(np.array([prior.ppf(0.025), _median(prior), prior.ppf(0.975)]))
    rows = [["Median", f"{median:.4g}"], ["95% interval", f"{low:.4g} to {high:.4g}"]]
    for threshold, p in next(iter(subject.found.claims.values())).items():
        rows.append([f"{tail_label(design, threshold, True)}, before any data", percent(p)])
    yield Table(["Prior", words(design.effect_scale).capitalize()], rows, "The prior on the effect.", key="priors")
    marks = "lines are the ends of the interval that is claimed" if subject.found.aim else "line is the null"
    caption = f"The prior density of the {link_label(design)}. The dotted {marks}."
    yield Figure(caption, functools.partial(plot_priors, plan))
    if prior.diagnostics:
        yield Figure(f"{prior.diagnostics}.", prior.plot)


def _on_the_arms(subject: Subject) -> Iterator[Part]:
    design, plan, arms = subject.design, subject.plan, subject.design.trial_arms
    parameter, titles = design.description.parameter.label, arm_titles(plan)
    yield from _likelihood(subject)
    if arms.goal is not None:
        yield Paragraph(f"The prior is on the treatment's {parameter}. The goal is a fixed value, and has no prior.")
    elif arms.is_single:
        yield Paragraph(
            f"The treatment and the external control have independent priors on the {parameter}. The external "
            "control has no patients in this trial, so its prior is never updated."
        )
    else:
        yield Paragraph(f"The arms have independent priors on the {parameter}.")
    yield _prior_table(subject, titles)
    if subject.found.effective_sizes:
        elir = " ELIR is the expected local information ratio." if "ELIR" in subject.found.effective_sizes else ""
        yield Paragraph(f"The effective size is what a prior is worth, in {_unit_of_worth(subject)}.{elir}", "quiet")
    if not arms.are_several:
        claims = [statement(tail_label(design, x, True), percent(p)) for x, p in subject.found.claims["t"].items()]
        yield Paragraph(f"The prior probability of the claim, before any data: {'; '.join(claims)}.")
    caption = "The prior density of each arm." if arms.goal is None else "The prior density."
    yield Figure(caption, functools.partial(plot_priors, plan))
    for arm, prior in plan.prior.arms.items():
        if prior.diagnostics:
            yield Figure(f"{titles[arm]}. {prior.diagnostics}.", prior.plot)


def _likelihood(subject: Subject) -> Iterator[Part]:
    endpoint = subject.design.description
    symbol, fields = endpoint.parameter.names[0], [field.name for field in endpoint.data_fields]
    families = {subject.plan.prior.arms[arm].family for arm in subject.design.trial_arms.names}
    whose = "The arm's" if subject.design.trial_arms.is_single else "Each arm's"
    lead = f"{whose} parameter, {symbol}, is its {endpoint.parameter.label}."
    known = [(name, form) for family, needs, name, form in _LIKELIHOODS if family in families and needs <= set(fields)]
    stated = " or ".join(name for name, _ in known) or f"the {endpoint.name} endpoint's own, in {', '.join(fields)}"
    yield Paragraph(sentences(lead, f"The likelihood is {stated}."))
    for formula in dict.fromkeys(form for _, form in known):
        yield Paragraph(formula.format(symbol), "formula")
    if any(len(subject.plan.prior.arms[arm].weights) > 1 for arm in subject.design.trial_arms.names):
        yield Paragraph(
            "The data update each component of a mixture prior, and move weight to those that predicted them best."
        )
        yield Paragraph("posterior weight of k ∝ prior weight of k · P(data | component k)", "formula")


def _prior_table(subject: Subject, titles: dict[str, str]) -> Table:
    """A column for each arm or, with several, a row."""
    design, found, priors = subject.design, subject.found, subject.plan.prior.arms
    columns = {
        "Arm": list(titles.values()),
        "Prior": [prior.formula().replace(" + ", "\n+ ") for prior in priors.values()],
        "Median": [f"{_median(prior):.4g}" for prior in priors.values()],
        "95% interval": ["{:.4g} to {:.4g}".format(*prior.ppf([0.025, 0.975])) for prior in priors.values()],
    }
    for how, sizes in found.effective_sizes.items():
        columns[f"Effective size, {how} ({_unit_of_worth(subject)})"] = [number(sizes[arm], 3) for arm in priors]
    caption = "The prior, and what it is worth." if len(priors) == 1 else "Each arm's prior, and what it is worth."
    if not design.trial_arms.are_several:
        header, *rows = ([label, *cells] for label, cells in columns.items())
        return Table(header, rows, caption, key="priors")
    for threshold in next(iter(found.claims.values()), {}):
        columns[f"Prior {tail_label(design, threshold, True)}"] = [
            percent(found.claims[arm][threshold]) if arm in found.claims else "-" for arm in priors
        ]
    return by_column(columns, caption, key="priors")


def _unit_of_worth(subject: Subject) -> str:
    """That of the endpoint's first schedule. A hazard's prior is worth events, even if the looks go by time."""
    return registry.get(subject.design.endpoint).endpoint.schedule.unit


def _median(prior: Mixture) -> float:
    """A prior's median, which is 0 if only rounding keeps it from that."""
    lower, median, upper = prior.ppf([0.25, 0.5, 0.75])
    return 0.0 if lower < 0 < upper and abs(median) < _ROUNDING * (upper - lower) else median

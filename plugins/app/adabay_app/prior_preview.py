"""From what is typed in the prior tab to a design file's table, and what that prior implies. A worker runs this."""

import base64
import csv
import io
import re
import warnings
from collections.abc import Mapping
from typing import Any

import attrs

import adabay_core as ab
from adabay_app.jobs import load

EFFECT = "effect"
_MAX_CHARACTERS = 50_000
_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)


@attrs.frozen(kw_only=True)
class Form:
    """The tab's inputs, with the ``design`` file's text. ``owner`` is an arm or the effect."""

    design: str
    owner: str = ""
    source: str = "quantiles"
    quantiles: str = ""
    weights: str = ""
    studies: str = ""
    tau_scale: float | None = None
    robust_weight: float = 0
    sigma: float | None = None


@attrs.frozen
class Preview:
    """The answer to a ``form``. It has a ``table`` for the design file, or an ``error``, or only a ``hint``."""

    form: Form
    owners: tuple[str, ...] = ()
    owner: str = ""
    hint: str = ""
    error: str = ""
    table: dict[str, Any] | None = None
    feedback: str = ""
    cautions: tuple[str, ...] = ()
    image: str = ""


def preview(form: Form) -> Preview:
    """Fit the prior that the form states."""
    answer = Preview(form)
    try:
        trial = load(form.design)
        owners = _owners(trial)
        owner = form.owner if form.owner in owners else owners[0]
        answer = Preview(form, owners, owner, _hint(form, trial.design, owner))
        is_blank = not (form.quantiles if form.source == "quantiles" else form.studies).strip()
        return answer if is_blank else _fitted(answer, trial.design)
    except ab.InputError as error:
        return attrs.evolve(answer, error=str(error))


def _owners(trial: ab.LoadedDesign) -> tuple[str, ...]:
    arms = trial.design.trial_arms
    if trial.prior.joint is not None:
        raise ab.InputError(
            f"The joint model {trial.prior.joint.name} holds all the priors, so one that is fitted here has no place "
            "in this design. Edit the model's options under 'Priors', or replace it under 'The whole file'."
        )
    if trial.prior.effect is not None:
        return (EFFECT,)
    return (*map(arms.name_of, trial.prior.arms), *([EFFECT] if arms.has_control else []))


def _label(design: ab.Design, owner: str) -> str:
    return design.scale.name.replace("_", " ") if owner == EFFECT else design.description.parameter.label


def _hint(form: Form, design: ab.Design, owner: str) -> str:
    is_ratio = owner == EFFECT and design.scale.is_ratio
    if form.source == "quantiles":
        return (
            f"Give values of the {_label(design, owner)}{' itself, not its logarithm' if is_ratio else ''}. The line "
            "'5% 0.1' says that there is a 5% chance of a value below 0.1. Leave a blank line between experts."
        )
    if owner == EFFECT:
        return f"Paste a table headed estimate and standard_error{', both on the log scale' if is_ratio else ''}."
    fields = [field.name for field in design.description.data_fields if not field.internal]
    return f"Paste a table with a row for each study, headed {', '.join(fields)}."


def _fitted(answer: Preview, design: ab.Design) -> Preview:
    form, is_effect = answer.form, answer.owner == EFFECT
    endpoint, is_ratio = EFFECT if is_effect else design.endpoint, is_effect and design.scale.is_ratio
    sigma = _sigma(form, design, answer.owner)
    table: dict[str, Any]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ab.AdabayWarning)
        if form.source == "quantiles":
            table = read_quantiles(form.quantiles, form.weights) | ({"scale": "ratio"} if is_ratio else {})
            prior = ab.elicit_prior(endpoint, **table, sigma=sigma)
        else:
            table = {"studies": read_studies(form.studies), "tau_scale": form.tau_scale}
            if not is_effect and "standard_error" in table["studies"][0]:
                raise ab.InputError("These studies are estimates of the effect. Choose the effect, or give arms' data.")
            prior = ab.map_prior(endpoint, **table, sigma=None if is_effect else sigma)
        lines = [str(prior.feedback or prior.diagnostics)]
        if form.robust_weight:
            prior = ab.robustify(endpoint, prior, weight=form.robust_weight, sigma=sigma)
            table["robust_weight"] = form.robust_weight
            lines = ["Before the vague component is added", *lines, "", "With the vague component"]
        if sigma is not None and (form.robust_weight if is_effect else form.sigma is not None):
            table["sigma"] = sigma
        label = ("log " if is_ratio else "") + _label(design, answer.owner)
        if prior.feedback is None:
            lines += _summary(prior, design, endpoint, label, sigma)
    cautions = tuple(str(item.message) for item in caught if item.category is ab.AdabayWarning)
    feedback = "\n".join([*lines, "", prior.formula()])
    return attrs.evolve(answer, table=table, feedback=feedback, cautions=cautions, image=_image(prior, label))


def _sigma(form: Form, design: ab.Design, owner: str) -> float | None:
    if form.sigma is not None:
        return form.sigma
    if owner == EFFECT:
        return 2.0 if design.scale.is_ratio else None  # one event's worth of a log ratio
    sigma = design.options.get("sigma")
    if isinstance(sigma, Mapping):
        return next((value for arm, value in sigma.items() if design.trial_arms.name_of(arm) == owner), None)
    return sigma


def _summary(prior: ab.Mixture, design: ab.Design, endpoint: str, label: str, sigma: float | None) -> list[str]:
    quantiles = ", ".join(f"{level:.0%} {value:.3g}" for level, value in zip(_LEVELS, prior.ppf(_LEVELS), strict=True))
    lines = [f"Quantiles of the {label}: {quantiles}."]
    if endpoint == EFFECT:
        return lines
    try:
        size = ab.effective_sample_size(endpoint, prior, method="moment", sigma=sigma)
    except ab.InputError as error:  # the prior is still of use
        return [*lines, str(error)]
    return [*lines, f"Effective size, by moments: {size:,.1f} ({design.unit})."]


def _image(prior: ab.Mixture, label: str) -> str:
    from matplotlib.figure import Figure  # slow to import, and only workers draw

    figure, file = Figure(figsize=(6, 2.8), layout="constrained"), io.BytesIO()
    prior.plot(figure.subplots()).set_xlabel(label.capitalize())
    figure.savefig(file, format="png", dpi=150)
    return "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()


def read_quantiles(text: str, weights: str) -> dict[str, Any]:
    """A line has a probability and a value. A blank line starts another expert."""
    experts = []
    for block in re.split(r"\n\s*\n", _bounded(text)):
        expert: dict[str, float] = {}
        for line in block.splitlines():
            cells = re.split(r"[\s:=;]+|,\s+", re.sub(r"\s+%", "%", line.strip()))
            if len(cells) != 2:
                raise ab.InputError(f"The line {line[:60]!r} must have a probability and a value, such as 5% 0.1.")
            level = f"{_number(cells[0]):.12g}"
            if level in expert:
                raise ab.InputError(f"The probability {level} is given twice. Leave a blank line between experts.")
            expert[level] = _number(cells[1])
        experts.append(expert)
    table: dict[str, Any] = {"quantiles": experts if len(experts) > 1 else experts[0]}
    if weights.strip():
        table["weights"] = [_number(cell) for cell in re.split(r"[\s,;]+", _bounded(weights))]
    return table


def read_studies(text: str) -> list[dict[str, Any]]:
    """A table with a heading, whose cells are parted by tabs, semicolons, commas or spaces."""
    lines = [line for line in _bounded(text).splitlines() if line.strip()]
    mark = next((mark for mark in "\t;," if mark in lines[0]), None)
    heading, *rows = csv.reader(lines, delimiter=mark) if mark else map(str.split, lines)
    names = [name.strip().lower().replace(" ", "_") for name in heading]
    if not rows or len(set(names)) < len(names):
        raise ab.InputError("The table needs a line of distinct headings, and then a line for each study.")
    for number, row in enumerate(rows, 1):
        if len(row) != len(names):
            raise ab.InputError(f"Study {number} has {len(row)} cells, but there are {len(names)} headings.")
    return [{name: _cell(cell.strip()) for name, cell in zip(names, row, strict=True) if cell.strip()} for row in rows]


def _cell(text: str) -> float | str:
    """A number if it is one. The core refuses any other text in a column that it uses."""
    try:
        value = float(text)
    except ValueError:
        return text
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def _number(text: str) -> float:
    try:
        return float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        raise ab.InputError(f"{text[:60]!r} is not a number. Write one such as 0.25 or 25%.") from None


def _bounded(text: str) -> str:
    if len(text) > _MAX_CHARACTERS:
        raise ab.InputError(f"The text has more than {_MAX_CHARACTERS:,} characters. Paste less.")
    return text.strip()

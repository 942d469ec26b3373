"""A real trial's estimates of the effect: fitted by the design's model, or given by the user."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Array
from ..base.cautions import caution
from ..base.checks import POSITIVE, REAL, canonical, show, table
from ..base.errors import Argument, InputError
from ..contract.estimates import Estimate
from ..inputs.adapter import pair_of
from ..inputs.design import Design
from ..inputs.prior import Prior
from ..inputs.wording import link_label
from ..models.cells import Cell, TrialData
from ..models.data import Data, is_empty, one_trial, read_trial, size_of
from ..models.effect import estimate_of
from .controls import late_arms, no_patients, read_controls

#: Beside the roles of an arm's patients: the stage in which each entered.
ENTRY_STAGE = "entry stage"
_KEYS = ("estimate", "standard_error")
# Estimates and precisions are squared, which would overflow not far past this.
_LARGEST = 1e150
_NO_INFORMATION = Estimate(0.0, math.inf)
_USERS_MODEL = "the user's own analysis"


class Fit(NamedTuple):
    """Each treatment's estimate against its controls, the model in words, and what else should be said."""

    estimates: Mapping[str, Estimate]
    model: str
    notes: tuple[str, ...] = ()
    #: The late arms for which the user gave no estimate.
    left_out: tuple[str, ...] = ()

    @property
    def is_given(self) -> bool:
        """Whether the user gave the estimates."""
        return self.model == _USERS_MODEL


class Evidence(NamedTuple):
    """One trial's checked data, under adabay's names for the arms.

    There are no totals if the user gave estimates, and there is no fit if each arm's own likelihood is read.
    """

    totals: dict[str, dict[str, Any]]
    controls: dict[str, dict[str, Any]]
    fit: Fit | None


def read_evidence(data: Any, concurrent_controls: Any, design: Design, prior: Prior) -> Evidence:
    """Check the data of ``posterior`` or ``analyse`` and, under a prior on the effect, fit the design's model."""
    if _holds_estimates(data, design):
        if prior.arms:
            raise InputError(
                "The data are an estimate with its standard error, which needs a prior on the effect, but the prior "
                "is on the arms. Give each arm's totals, or use set_prior(endpoint, effect=ab.Normal(0, 1))."
            )
        if concurrent_controls:
            raise InputError(
                Argument("concurrent_controls"), " is given, but an estimate already allows for them. Remove it."
            )
        return Evidence({}, {}, _given_fit(data, design))
    totals = read_trial(data, design)
    controls = read_controls(concurrent_controls, data, totals, design)
    needs_estimates = prior.effect is not None or (
        prior.joint is not None and design.trial_arms.has_control and pair_of(design).gives_only_estimates
    )
    if getattr(data, "covariates", None) or (needs_estimates and getattr(data, "by_patient", None)):
        check_covariates(data.covariates, design)
    if not needs_estimates:
        return Evidence(totals, controls, None)
    stated = design.trial_arms.by_name("concurrent_controls", concurrent_controls or {}, required=False)
    return Evidence(totals, controls, _fit(data, totals, controls, stated, design))


def check_covariates(covariates: Mapping[str, int], design: Design) -> None:
    """The covariates, each with its number of terms, must be as many as the design's. A factor may count either way."""
    wanted, given = pair_of(design).regression.covariates, len(covariates)
    if wanted == given or (wanted and wanted == sum(covariates.values())):
        return
    if not wanted:
        remedy = "Remove them"
        if "covariates" in design.description.design_options:
            remedy += f", or give the design covariates = {given}"
        raise InputError(f"The data are read with covariates, but the design's model adjusts for none. {remedy}.")
    raise InputError(
        f"The design adjusts for {wanted} covariate{'s' if wanted > 1 else ''}, but the data are read with {given}. "
        "Name each baseline column, as in ",
        Argument("columns", {"covariates": ["NAME"]}),
        ", or correct the design.",
    )


def trial_data(design: Design, evidence: Evidence, look: int | None = None) -> TrialData:
    """What a model sees, as a block of one trial. An estimate that the user gave has the look's planned size."""
    arms, field, (totals, controls, fit) = design.trial_arms, design.description.schedule.field, evidence
    given = {Cell(arm): totals.get(arm, no_patients(design)) for arm in arms.names if totals}
    given |= {Cell(arms.names[0], arm): fields for arm, fields in controls.items()}
    size = size_of(totals, field) if totals and field else design.schedule[(look or design.n_looks) - 1]
    estimates = {
        arm: {"estimate": found.estimate, "standard_error": found.standard_error, "size": size}
        for arm, found in (fit.estimates.items() if fit else ())
    }
    return TrialData(1, one_trial(given), one_trial(estimates))


def describe_fit(fit: Fit, design: Design) -> list[str]:
    """The likelihood and its estimates, in lines of text."""
    lines = [f"The likelihood is normal, around the estimate from {fit.model}."]
    for arm, found in fit.estimates.items():
        title = f"Estimated {link_label(design)}{f' of {arm}' if design.trial_arms.are_several else ''}"
        figures = f"{found.estimate:.6g} (standard error {found.standard_error:.6g})"
        lines.append(f"{title}: {figures if math.isfinite(found.standard_error) else 'none, so the prior stands'}")
    return lines


def _holds_estimates(data: Any, design: Design) -> bool:
    """Whether the data have an estimate's keys, where those are not the names of arms or of data fields."""
    if not isinstance(data, Mapping):
        return False
    inner = {canonical(key) for entry in data.values() if isinstance(entry, Mapping) for key in entry}
    outer = {canonical(key) for key, entry in data.items() if not isinstance(entry, Mapping)}
    fields = {field.name for field in design.description.data_fields}
    return not (outer | (inner - fields)).isdisjoint(_KEYS)


def _given_fit(data: Mapping[str, Any], design: Design) -> Fit:
    arms = design.trial_arms
    if not any(isinstance(entry, Mapping) for entry in data.values()):
        if arms.are_several:
            example = {arms.treatments[0]: dict.fromkeys(_KEYS, 0.1)}
            raise InputError(
                f"The design has several arms. Give an estimate for each treatment, as in {show(example)}."
            )
        return Fit({"t": _read_estimate("data", data)}, _USERS_MODEL)
    names = {arms.name_of(arm): arm for arm in arms.treatments}
    first = dict(zip(arms.given, arms.windows(design.n_looks)[0], strict=True))
    given = table("data", data, list(names), [name for name in names if not first[name]])
    estimates = {
        arm: _read_estimate(f"data.{name}", given[name]) if name in given else _NO_INFORMATION
        for name, arm in names.items()
    }
    return Fit(estimates, _USERS_MODEL, left_out=tuple(arm for name, arm in names.items() if name not in given))


def _read_estimate(name: str, value: Any) -> Estimate:
    given = table(name, value, _KEYS, _KEYS)
    estimate, error = REAL.check(f"{name}.estimate", given["estimate"]), given["standard_error"]
    if isinstance(error, float) and error == math.inf:
        return _NO_INFORMATION
    error = POSITIVE.check(f"{name}.standard_error", error)
    if error < 1 / _LARGEST:
        raise InputError(
            f"{name}.standard_error is {show(error)}, which is too small to compute with; the least is "
            f"{1 / _LARGEST:g}. Check that it is the estimate's standard error, and not a p-value."
        )
    if abs(estimate) > _LARGEST:
        raise InputError(
            f"{name}.estimate is {show(estimate)}, which is too large to compute with; the limit is {_LARGEST:g} on "
            "either side of 0. Check it, and give a ratio on the log scale."
        )
    return Estimate(float(estimate), float(error))


def _fit(data: Any, totals: Data, controls: Data, stated: Mapping[str, Any], design: Design) -> Fit:
    """A late arm whose controls are not known gets no estimate. ``stated`` controls are known only as totals."""
    arms, regression, late = design.trial_arms, pair_of(design).regression, late_arms(design)
    patients = arms.by_name("data", getattr(data, "by_patient", {}), required=False)
    control, estimates = arms.names[0], {}
    for arm in arms.treatments:
        if arm not in totals:
            estimates[arm] = _NO_INFORMATION
        elif arm not in late or arm in controls:
            rows = {}
            if arm in patients and control in patients and arm not in stated:
                rows = {"c": _entered_since(patients[control], late.get(arm)), "t": _entered_since(patients[arm], None)}
            pair = {"c": controls.get(arm, totals[control]), "t": totals[arm]}
            estimates[arm] = _estimate(pair, rows, pair_of(design, arm).design)
    notes = few_events(estimates, design)
    if regression.needs_effect_prior and getattr(data, "lacks_identifier", False):
        notes.append(
            "The data have no identifier, so the model takes each row for one patient. If a patient may have several "
            "rows, name the column that has the role id."
        )
    return Fit(estimates, regression.name, tuple(notes))


def _entered_since(patients: Mapping[str, Array], stage: int | None) -> dict[str, Array]:
    """The columns that a model sees, for all of an arm's patients or for those who entered from a stage on."""
    rows = slice(None) if stage is None else patients[ENTRY_STAGE] >= stage
    return {role: values[rows] for role, values in patients.items() if role != ENTRY_STAGE}


def _estimate(pair: Data, patients: Data, design: Design) -> Estimate:
    if design.description.schedule.field is not None and any(map(is_empty, pair.values())):
        return _NO_INFORMATION
    statistics: dict[str, dict[str, Any]] = {arm: dict(fields) for arm, fields in one_trial(pair).items()}
    for arm, values in patients.items():
        statistics[arm]["patients"] = values
    found = estimate_of(design, statistics, 1)
    estimate, error = (float(np.ravel(value)[0]) for value in (found.estimate, found.standard_error))
    return Estimate(estimate, error, None if found.events is None else float(np.ravel(found.events)[0]))


def few_events(estimates: Mapping[str, Estimate], design: Design) -> list[str]:
    """A caution that names each estimate for which the normal approximation is poor."""
    regression = pair_of(design).regression
    few = {
        arm: found.events
        for arm, found in estimates.items()
        if found.events is not None and found.events < regression.fewest and math.isfinite(found.standard_error)
    }
    if not few:
        return []
    arm, *others = sorted(few, key=few.__getitem__)
    which = f" of {show(arm)}" if design.trial_arms.are_several else ""
    listed = ", ".join(f"{show(other)} ({few[other]:g})" for other in others)
    message = (
        f"The estimate{which} rests on fewer than {regression.fewest} {regression.counted} ({few[arm]:g}), "
        "where the normal approximation to the likelihood is poor. Treat its posterior probabilities as rough."
        f"{f' The same holds for {listed}.' if others else ''}"
    )
    return [caution(message, "normal approximation")]

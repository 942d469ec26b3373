"""A trial's data from a file or frame, with a row for each patient or for each arm."""

import os
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from contextlib import nullcontext
from typing import Any, Literal

import numpy as np

from adabay_core import InputError
from adabay_core.faces.basics import Argument, Array, Frame, PathLike, context, public, warn
from adabay_core.faces.calls import LeftOut, Source, Value
from adabay_core.faces.engine import ENTRY_STAGE, check_covariates
from adabay_core.faces.inputs import DesignLike, as_design, read_arm_data

from .formats.opening import open_table
from .formats.table import ROW
from .reading.arms import arm_of
from .reading.cells import label
from .reading.columns import header_score
from .reading.options import ReadOptions
from .reading.patients import Patients, blank_by_design, read_patients

# Rows that ``where`` leaves out are counted under so many labels besides the arms'. A value label list is as short.
_MOST_LISTED = 10


class TrialData(dict[str, dict[str, Any]]):
    """Each arm's totals, as a dict.

    Attributes
    ----------
    missing
        The number of rows of each arm that had no outcome, or lacked a covariate.
    pending
        The number of patients of each arm who have no outcome. It is empty for a file of totals.
    notes
        What a reader of the analysis should know.
    patients
        Each arm's rows that had an outcome: their values by role, and their numbers as ``"row"``. It is empty for a
        file of totals.
    by_patient
        The same as a model is fitted to them. Where rows add up, each patient's are summed.
    lacks_identifier
        Whether rows that add up were each taken for a patient, because nothing identifies one.
    covariates
        The number of terms that each covariate has in the patients' ``"covariates"`` matrix.
    since_stage
        If a ``stage`` column was read: by arm and stage, the totals of those who entered in that stage or later.
    source
        The record of what was read.
    """

    missing: Mapping[str, int]
    pending: Mapping[str, int]
    notes: tuple[str, ...]
    patients: Mapping[str, Mapping[str, Array]]
    by_patient: Mapping[str, Mapping[str, Array]]
    lacks_identifier: bool
    covariates: Mapping[str, int]
    since_stage: Mapping[str, Mapping[int, Mapping[str, Any]]]
    source: Source
    #: The fields that the plugin keeps for itself, which are not printed.
    _internal: Collection[str] = ()

    def __repr__(self) -> str:
        return repr({arm: {k: x for k, x in totals.items() if k not in self._internal} for arm, totals in self.items()})


@public
def read_trial_data(
    path: PathLike | Frame,
    endpoint: str,
    *,
    arms: Mapping[str, Any] | None = None,
    columns: Mapping[str, str | float | Sequence[str] | None] | None = None,
    sheet: str | None = None,
    decimal: Literal[".", ","] | None = None,
    where: Mapping[str, Value | Sequence[Value]] | None = None,
    codes: Mapping[str, Mapping[Any, Value]] | None = None,
    missing: Value | Sequence[Value] = None,
    time_divisor: float | None = None,
    design: DesignLike | None = None,
    pending: bool = False,
    encoding: str | None = None,
    not_missing: str | Sequence[str] | None = None,
) -> TrialData:
    """Each arm's totals from a text, Parquet, xlsx, SAS, Stata, SPSS or Dataset-JSON file, or from a frame.

    There is a column ``arm``, and either a row for each patient, with the columns that ``adabay plugins`` lists, or
    a row for each arm, with the endpoint's data fields. Rows with a missing outcome are counted in a warning, and
    in the result's ``missing``. Any other row that cannot be used is an error. The result's ``source`` records what
    was read.

    Parameters
    ----------
    arms
        Each arm's label in the file, or a list of them, by the arm's name. By default the labels are the design's
        own names or, for ``"c"`` and ``"t"``, c/t, control/treatment or placebo/active.
    columns
        The file's name for each column, such as ``{"arm": "TRT01P", "time": "AVAL", "censored": "CNSR"}``. The
        role ``id`` is the patient's identifier: one column, a list of them, or ``""`` for none. Its usual names are
        found unasked. An exposure that every row shares may be given as a number. The role ``stage``, which is read
        only if named, is the stage in which a patient entered, counted from 1. The role ``covariates`` is a list of
        up to 50 baseline columns. One with text or value labels is a factor. Covariates that are listed under
        ``factors`` or ``numeric`` are fitted in that way, however they are stored. ``"frequency": ""`` says that no
        column counts or weights the patients.
    sheet, decimal
        The sheet of a workbook, and ``"."`` or ``","``. Each is needed only if the file leaves it in doubt.
    where
        Keep only the rows that have these values, such as ``{"PARAMCD": "OS", "TRTP": ["Placebo", "High"]}``.
    codes
        What the values of a role's column stand for, such as ``{"event": {1: 0, 2: 1}}``. Any other is an error.
    missing
        Further values that mean missing, such as ``[-999]``.
    time_divisor
        Times and exposures are divided by it. 30.4375 turns days into months.
    design
        Read for this design's arms and model. A single arm's file needs no ``arm`` column, and an arm that opens
        late may have no rows.
    pending
        Whether patients with no outcome are still awaiting it, and so need no warning. They are taken to be if the
        design has ``enrolled_per_look`` beside a schedule of patients.
    encoding
        The encoding of a text, SAS, Stata or SPSS file, such as ``"shift_jis"``. It is needed only if the file does
        not declare one, and is neither Unicode nor Windows-1252.
    not_missing
        Levels of a covariate that would be taken for missing in a text file or a workbook, such as ``["NA"]``.

    Examples
    --------
    >>> import polars as pl
    >>> ab.read_trial_data(pl.DataFrame({"arm": ["Placebo", "Active", "Active"], "outcome": [0, 1, 1]}), "binary")
    {'c': {'n': 1, 'events': 0}, 't': {'n': 2, 'events': 2}}
    """
    options = ReadOptions.read(
        endpoint,
        arms=arms,
        columns=columns,
        sheet=sheet,
        decimal=decimal,
        where=where,
        codes=codes,
        missing=missing,
        not_missing=not_missing,
        time_divisor=time_divisor,
        design=design,
    )
    file = str(path) if isinstance(path, str | os.PathLike) else None
    with context(file) if file else nullcontext():
        patients = read_patients(open_table(path, header_score(options), sheet, encoding), options)
        data = _add_up(patients, options)
        if design is not None and data.by_patient:
            check_covariates(data.covariates, as_design(design))
        data.source = _record(file, patients, options, data.missing)
    data.notes = tuple(patients.notes)
    expected = pending or (design is not None and as_design(design).enrolled is not None)
    awaited = data.pending if expected and options.endpoint.schedule.split == "rounded" else {}
    lost = {arm: count - awaited.get(arm, 0) for arm, count in data.missing.items()}

    def by_arm(counts: Mapping[str, int]) -> str:
        shown = {arm: count for arm, count in counts.items() if count or len(data) < 3}
        return " and ".join(f"{count:,} in the {options.arm_names[arm]} arm" for arm, count in shown.items())

    if any(awaited.values()):
        data.notes += (f"Patients with no outcome are taken to be awaiting it: {by_arm(awaited)}.",)
    if any(lost.values()):
        what = "outcome or covariate" if patients.lack_covariates.any() else "outcome"
        data.notes += (f"Rows with a missing {what} are left out: {by_arm(lost)}.",)
        warn(data.notes[-1])
    return data


def _add_up(patients: Patients, options: ReadOptions) -> TrialData:
    layout, rows, data = patients.roles.layout, patients.selection.frame[ROW].to_numpy(), TrialData()
    data._internal = [field.name for field in options.endpoint.data_fields if field.internal]
    data.missing = {arm: int(np.count_nonzero(own & ~patients.complete)) for arm, own in patients.members.items()}
    members = patients.members if layout.totals else {}
    data.pending = {arm: int(np.count_nonzero(own & patients.pending)) for arm, own in members.items()}
    kept, since_stage, by_patient = {}, {}, {}
    terms = patients.covariates.terms(patients.complete)
    matrix = np.hstack(list(terms.values())) if terms else None
    for arm, own in patients.members.items():
        where, at = (
            f"The {options.arm_names[arm]} arm",
            np.flatnonzero(own & patients.complete if layout.totals else own),
        )
        values = {role: column[at] for role, column in patients.values.items()}
        if layout.totals is not None:
            totals, kept[arm] = layout.totals(values), {**values, "row": rows[at]}
            baseline = {} if matrix is None else {"covariates": matrix[at]}
            kept[arm] |= baseline
            baseline |= {} if patients.stages is None else {ENTRY_STAGE: patients.stages[at]}
            by_patient[arm] = {**values, **baseline}
            if patients.owners is not None:
                by_patient[arm] = _sum_by_patient(
                    values, baseline, patients.owners[at], rows[at], blank_by_design(layout)
                )
        elif len(at) > 1:
            raise InputError(
                f"{where} has rows {rows[at[0]]} and {rows[at[1]]}, but these columns are totals. Give one row for "
                "each arm, or keep one with ",
                Argument("where"),
                ".",
            )
        else:
            totals = {role: None if np.isnan(column[0]) else column[0] for role, column in values.items()}
        with context(f"{where}, in row {rows[at[0]]}" if len(at) == 1 else where):
            data[arm] = read_arm_data("data", totals, options.endpoint)
        if patients.stages is not None and layout.totals is not None:
            stages = patients.stages[at]
            since_stage[arm] = {
                int(stage): read_arm_data(
                    "data", layout.totals({role: x[stages >= stage] for role, x in values.items()}), options.endpoint
                )
                for stage in np.unique(stages)
            }
    data.patients, data.since_stage = kept, since_stage
    data.covariates = {name: columns.shape[1] for name, columns in terms.items()}
    data.lacks_identifier = options.adds_up(layout) and not patients.identifier
    # With one such row for each arm, the file holds totals.
    are_totals = data.lacks_identifier and all(len(values["row"]) < 2 for values in kept.values())
    data.by_patient = {} if are_totals else by_patient
    return data


def _sum_by_patient(
    values: Mapping[str, Array],
    baseline: Mapping[str, Array],
    owners: Array,
    rows: Array,
    may_be_blank: Collection[str],
) -> dict[str, Array]:
    """Each patient's sums, and the baseline values of the patient's first row. A sum of blanks alone is blank."""
    _, first, patient = np.unique(owners, return_index=True, return_inverse=True)
    if "covariates" in baseline:
        differs = (baseline["covariates"] != baseline["covariates"][first[patient]]).any(axis=1)
        if differs.any():
            raise InputError(
                f"Rows {rows[first[patient[differs.argmax()]]]} and {rows[differs.argmax()]} are one patient's, but "
                "their covariates differ. Use only baseline columns as covariates."
            )
    sums = {role: np.bincount(patient, column, len(first)) for role, column in values.items()}
    for role in values.keys() & may_be_blank:
        has_value = np.bincount(patient, ~np.isnan(values[role]), len(first)) > 0
        sums[role] = np.where(has_value, np.bincount(patient, np.nan_to_num(values[role]), len(first)), np.nan)
    return sums | {role: column[first] for role, column in baseline.items()}


def _record(file: str | None, patients: Patients, options: ReadOptions, missing: Mapping[str, int]) -> Source:
    source, roles, cells, names = patients.selection.table, patients.roles, patients.arm_cells, options.arm_names
    left_out: Counter[tuple[str, str]] = Counter()
    others: set[str] = set()
    for (cell, column), count in sorted(patients.selection.left_out.items()):
        if (arm := arm_of(cells, cell, options)) is None and len(others) < _MOST_LISTED:
            others.add(cell)
        name = names[arm] if arm else repr(cells.shown(cell)) if cell in others else "other arms"
        left_out[name, f"for their {column}"] += count
    for arm, own in patients.members.items():
        lacking = int(np.count_nonzero(own & patients.lack_covariates))
        reasons = {"with no outcome": missing[arm] - lacking, "with a missing covariate": lacking}
        left_out.update({(names[arm], reason): count for reason, count in reasons.items() if count})
    labelled = {role: source.value_labels.get(at, {}) for role, at in roles.positions.items()}
    return Source(
        file=file,
        sha256=source.checksum() if source.checksum else None,
        format=source.kind,
        sheet=source.sheet,
        columns={
            **({"id": " and ".join(patients.identifier)} if patients.identifier else {}),
            **{role: source.header[at] for role, at in roles.positions.items()},
            **{role: f"{number:g} in every row" for role, number in roles.constants.items()},
            **({"covariates": patients.covariates.described()} if roles.covariates else {}),
        },
        arms={
            name: list(
                dict.fromkeys(cells.shown(cell) for cell in cells.distinct if arm_of(cells, cell, options) == arm)
            )
            for arm, name in names.items()
        },
        where=options.where,
        codes=options.codes,
        value_labels={
            role: {label(value): words for value, words in labels.items()}
            for role, labels in labelled.items()
            if 0 < len(labels) <= _MOST_LISTED
        },
        missing=options.missing,
        time_divisor=options.time_divisor,
        kept={names[arm]: int(np.count_nonzero(own)) - missing[arm] for arm, own in patients.members.items()},
        left_out=[LeftOut(arm, reason, count) for (arm, reason), count in left_out.items()],
    )

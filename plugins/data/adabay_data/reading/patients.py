"""A table's rows as patients: each in one arm, counted once, with checked values."""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor

import attrs
import numpy as np
import polars as pl

from adabay_core import InputError
from adabay_core.faces.basics import MAX_LOOKS, Argument, Array, Range
from adabay_core.faces.inputs import Column, Layout

from ..formats.table import ROW, Table
from . import adam, cumulative, doubts, flags, identifiers
from .arms import arm_of, assign_arms, require_same_arms
from .cells import Cells, label
from .columns import Roles, choose_roles, column_key, find_usual
from .covariates import Covariates, read_covariates
from .frequencies import check_frequencies, frequency_columns
from .longitudinal import with_baseline_on_every_row
from .numbers import MISSING, tidied
from .options import ReadOptions
from .selection import Selection, arm_cells_of, peek, select_rows
from .values import read_values


@attrs.frozen(kw_only=True)
class Patients:
    """The rows that were kept. ``members`` marks each arm's rows, and ``complete`` those that can be analysed."""

    roles: Roles
    selection: Selection
    arm_cells: Cells
    identifier: Sequence[str]
    values: Mapping[str, Array]
    members: Mapping[str, Array]
    complete: Array
    #: One row for each patient who has no outcome.
    pending: Array
    #: The stage in which each entered, if the file says.
    stages: Array | None
    covariates: Covariates
    #: The rows that have an outcome, but not every covariate.
    lack_covariates: Array
    #: Where rows add up and some share an identifier: a number for each row's patient.
    owners: Array | None
    notes: Sequence[str]


def read_patients(source: Table, options: ReadOptions) -> Patients:
    """Read a table, and refuse whatever could be counted wrongly."""
    roles = choose_roles(options, source.header)
    layout, taken = roles.layout, [*roles.positions.values(), *roles.identifier, *roles.covariates]
    _require_use_of(options, roles)
    by_patient = layout.totals is not None
    parameter = find_usual(source.header, ["paramcd"], taken)
    source, carried = with_baseline_on_every_row(source, roles)
    may_count = by_patient and not options.has_no_frequency
    frequencies = frequency_columns(source.header, taken, bool(roles.identifier)) if may_count else []
    derivation = adam.derivation_column(source.header, options) if by_patient else None
    planned = adam.planned_arm_column(source.header, roles, options)
    extra = [position for position in (parameter, derivation, planned, *frequencies) if position is not None]
    selection = select_rows(source, options, roles, [*taken, *roles.other_arms, *extra])
    arm_cells, rows = arm_cells_of(source, selection.frame, roles), selection.frame[ROW]
    for position in roles.other_arms:
        require_same_arms(arm_cells, selection.cells(position))
    columns = {
        column: selection.cells(roles.positions[column.name])
        for column in layout.columns
        if column.name in roles.positions
    }
    # These two take longest. A fault in the values is raised only once the rows are known to be patients.
    with ThreadPoolExecutor(1) as pool:
        reading = pool.submit(read_values, columns, options, source.separator)
        parts, keys, twice = _identify(selection, roles, options)
    remarks = []
    if keys is not None and twice.any():
        remarks = _require_each_once(selection, roles, options, parts, keys, twice)
    if parameter is not None:
        identifiers.require_one_parameter(selection.cells(parameter))
    members = assign_arms(arm_cells, options)
    values = reading.result()
    cautions: list[str] = list(selection.cautions)
    optional = blank_by_design(layout)
    for column, cells in columns.items() if by_patient else ():
        cautions += doubts.sentinels(column, cells, values[column.name])
        cautions += flags.reversed_name(column, cells, options)
        if column.flag and not column.may_be_blank:
            others = [np.isnan(x) for role, x in values.items() if role not in (column.name, *optional)]
            lacks_more = np.any([np.zeros(len(rows), bool), *others], axis=0)
            expected = ~lacks_more & _pending(~np.isnan(values[column.name]), keys, twice)
            flags.refuse_yes_or_blank(column.name, cells, values[column.name], expected, options)
    values |= {role: np.full(len(rows), number) for role, number in roles.constants.items()}
    for cells in map(selection.cells, frequencies):
        cautions += check_frequencies(
            cells, layout, values, members, adds_up=options.adds_up(layout), has_identifier=keys is not None
        )
    owners = _owners(keys) if keys is not None and twice.any() and options.adds_up(layout) else None
    if by_patient and options.adds_up(layout) and (keys is None or twice.any()):
        cautions += _running_totals(selection, roles, options, values, members, owners)
    needed = [column.name for column in layout.columns if column.required and not column.may_be_blank]
    complete = ~np.any([np.zeros(len(rows), bool), *(np.isnan(values[role]) for role in needed)], axis=0)
    for own in members.values() if by_patient and options.adds_up(layout) else ():
        cautions += doubts.total_rows(rows, values, own & complete, None if keys is None else keys.is_null().to_numpy())
    for column in layout.columns:
        if column.needs and (lacking := (values[column.name] > 0) & (values[column.needs] <= 0)).any():
            raise InputError(f"Row {rows[int(lacking.argmax())]} has {column.name} above 0, but no {column.needs}.")
        if column.is_time and column.name in values and options.time_divisor is not None:
            values[column.name] = values[column.name] / options.time_divisor
    baseline = [selection.cells(position) for position in roles.covariates]
    covariates = read_covariates(baseline, options, source, columns.values(), complete)
    lack_covariates = complete & np.any([np.isnan(column) for column in covariates.values.values()], axis=0)
    complete = complete & ~lack_covariates
    if derivation is not None:
        cautions += adam.derived_rows(selection.cells(derivation), complete)
    if planned is not None:
        cautions += adam.contradicted_arms(arm_cells, selection.cells(planned), options)
    if layout.totals_for_file is not None:
        counted = complete & np.any(list(members.values()), axis=0)
        totals = layout.totals_for_file({role: column[counted] for role, column in values.items()}, options.codes)
        roles = attrs.evolve(roles, layout=attrs.evolve(layout, totals=totals))
    return Patients(
        roles=roles,
        selection=selection,
        arm_cells=arm_cells,
        identifier=[cells.name for cells in parts],
        values=values,
        members=members,
        complete=complete,
        pending=_pending(complete | lack_covariates, keys, twice),
        stages=None if options.stage is None else _read_stages(selection, roles, options, complete),
        covariates=covariates,
        lack_covariates=lack_covariates,
        owners=owners,
        notes=[*cautions, *covariates.notes, *carried, *remarks],
    )


def blank_by_design(layout: Layout) -> list[str]:
    """The roles in which a blank does not mean that the patient has no outcome."""
    return [column.name for column in layout.columns if column.may_be_blank]


def _running_totals(
    selection: Selection,
    roles: Roles,
    options: ReadOptions,
    values: Mapping[str, Array],
    members: Mapping[str, Array],
    owners: Array | None,
) -> list[str]:
    """Look for totals that are cumulative within each patient or, with no identifier, each arm or its sites."""
    header, rows = selection.table.header, selection.frame[ROW]
    positions = cumulative.look_columns(header, [*roles.positions.values(), *roles.identifier, *roles.covariates])
    if not positions or (owners is None and len(rows) > cumulative.SAMPLE):
        return []
    units = np.argmax(list(members.values()), axis=0) if owners is None else owners
    if owners is None and (site := find_usual(header, identifiers.SITES)) is not None:
        for cells in peek(selection, [site], rows).values():
            units = units + len(members) * _owners(cells.written)
    growing = cumulative.growing_rows(roles.layout, values, units)
    if growing is None:
        return []
    for cells in peek(selection, positions, rows.gather(growing["at"])).values():
        is_chosen = column_key(cells.name) in map(column_key, options.where)
        if notes := cumulative.check_running_totals(cells, growing, owners is not None, is_chosen):
            return notes
    return []


def _pending(has_outcome: Array, keys: pl.Series | None, twice: Array) -> Array:
    """A blank row is not a further patient if another row has its identifier."""
    if keys is None or not twice.any():
        return ~has_outcome
    first_of_blanks = pl.col("key").is_first_distinct() & ~pl.col("has_outcome").any().over("key")
    counted = pl.DataFrame({"key": keys, "has_outcome": has_outcome}).select(first_of_blanks).to_series()
    return np.where(twice, counted.to_numpy(), ~has_outcome)


def _owners(keys: pl.Series) -> Array:
    """A row with no identifier is a patient of its own."""
    numbers = keys.rank("dense").cast(pl.Int64).fill_null(0).to_numpy()
    return np.where(numbers > 0, numbers, -np.arange(len(numbers)))


def _read_stages(selection: Selection, roles: Roles, options: ReadOptions, complete: Array) -> Array:
    column, cells = Column("stage", Range(1, MAX_LOOKS, whole=True)), selection.cells(roles.positions["stage"])
    stages = read_values({column: cells}, options, selection.table.separator)["stage"]
    if (lacking := np.isnan(stages) & complete).any():
        raise InputError(
            f"Row {cells.rows[int(lacking.argmax())]} has an outcome, but no stage. Give the stage in which that "
            "patient entered, counted from 1."
        )
    return stages


def _require_use_of(options: ReadOptions, roles: Roles) -> None:
    """No argument is accepted and then ignored."""
    for role in options.codes:
        if role not in roles.positions and role not in options.covariates:
            raise InputError(
                Argument("codes"), f" is given for {role}, but the roles in this file are {', '.join(roles.positions)}."
            )
    if options.time_divisor is not None and not any(column.is_time for column in roles.layout.columns):
        raise InputError(
            Argument("time_divisor"), f" is given, but these {options.endpoint.name} data have no times. Remove it."
        )


def _identify(selection: Selection, roles: Roles, options: ReadOptions) -> tuple[list[Cells], pl.Series | None, Array]:
    """The columns that identify a patient, each row's identifier, and which rows share theirs."""
    parts = [selection.cells(position) for position in roles.identifier]
    if not parts:
        if options.identifier is None and 0 not in roles.positions.values() and options.adds_up(roles.layout):
            # With no identifier, it is the first column that would say "Total".
            for cells in peek(selection, [0], selection.frame[ROW]).values() if len(selection.frame) else ():
                identifiers.refuse_total_rows(cells)
        return parts, None, np.zeros(len(selection.frame), bool)
    identifiers.refuse_total_rows(parts[-1])
    keys = identifiers.patient_keys(parts)
    twice = identifiers.repeated(keys)
    site = find_usual(selection.table.header, identifiers.SITES)
    if twice.any() and site is not None and options.identifier is None and column_key(parts[0].name) != "usubjid":
        parts = [*peek(selection, [site], selection.frame[ROW]).values(), *parts]
        keys = identifiers.patient_keys(parts).fill_null(keys)
        twice = identifiers.repeated(keys)
    return parts, keys, twice


def _require_each_once(
    selection: Selection, roles: Roles, options: ReadOptions, parts: Sequence[Cells], keys: pl.Series, twice: Array
) -> list[str]:
    """A patient's rows must be in one arm and, unless they are totals, only one of them may have an outcome."""
    others = ("arm", "stage", *blank_by_design(roles.layout))
    outcomes = [
        _is_filled(role, selection.cells(at), options) for role, at in roles.positions.items() if role not in others
    ]
    filled = pl.select(pl.all_horizontal(pl.repeat(True, len(keys)), *outcomes)).to_series()
    cells = arm_cells_of(selection.table, selection.frame, roles)
    arms = cells.written.replace({cell: arm_of(cells, cell, options) or label(cell) for cell in cells.distinct})
    faults = pl.col("arm").n_unique() > 1
    if not options.adds_up(roles.layout):
        faults |= pl.col("filled").sum() > 1
    faulty = (
        twice
        & pl.DataFrame({"key": keys, "arm": arms, "filled": filled}).select(faults.over("key")).to_series().to_numpy()
    )
    if not faulty.any():
        return []
    if options.identifier is None and (note := identifiers.different_people(selection, parts[-1], keys, faulty)):
        return [note]
    raise identifiers.repeats_error(selection, parts, keys, faulty, roles.positions.values(), cells)


def _is_filled(role: str, cells: Cells, options: ReadOptions) -> pl.Series:
    """Which cells hold a value. A blank does if ``codes`` gives it one."""
    text = tidied(cells.written)
    filled = text.is_not_null() & ~text.is_in([label(value) for value in options.missing])
    coded = [value for value, meaning in options.codes.get(role, {}).items() if label(meaning) not in MISSING]
    return filled | cells.among(cells.named(coded)) if coded else filled

"""Baseline columns as the terms of a regression: a number as it is, and a factor as indicators."""

import re
from collections.abc import Iterable, Mapping, Sequence

import attrs
import numpy as np
import polars as pl

from adabay_core import InputError
from adabay_core.faces.basics import Argument, Array, canonical, sentence, show
from adabay_core.faces.inputs import Column

from ..formats.table import Table, check_cells
from . import doubts, factors, flags
from .cells import Cells, label
from .numbers import FLAGS, MISSING
from .options import ReadOptions
from .values import COVARIATE, read_values

_NUMBER = re.compile(r"[+-]?[\d.,' ]*\d[\d.,' ]*(e[+-]?\d+)?|[+-]?inf(inity)?")
# A column with words, and more different numbers than this, is a measurement with faulty cells, and not a factor.
_MOST_NUMBERED_LEVELS = 3
_MOST_LEVELS = 200


@attrs.frozen
class Covariates:
    """Each column's values, with NaN where one is missing. A factor's are positions in its ``levels``."""

    values: Mapping[str, Array]
    levels: Mapping[str, Sequence[str]]
    notes: Sequence[str]

    def terms(self, kept: Array) -> dict[str, Array]:
        """Each column as a matrix. A factor has an indicator for each level among the kept rows, but the first."""
        others = {name: np.unique(self.values[name][kept])[1:] for name in self.levels}
        check_cells(len(kept) * (len(self.values) + sum(map(len, others.values()))))
        return {
            name: (values[:, None] == others[name]).astype(float) if name in others else values[:, None]
            for name, values in self.values.items()
        }

    def described(self) -> str:
        """The columns in words."""
        return " and ".join(
            f"{name} (a factor with {len(self.levels[name])} levels)" if name in self.levels else name
            for name in self.values
        )


def read_covariates(
    columns: Sequence[Cells], options: ReadOptions, source: Table, outcomes: Iterable[Cells], used: Array
) -> Covariates:
    """A column is a factor if it is stated to be, if it holds text, or if every value has a label."""
    values, levels = {}, {}
    notes: list[str] = []
    numeric = {}
    # Where even the outcomes' numbers are text, being text says nothing about a column.
    has_types = bool(columns) and source.separator is None and not any(map(_has_numbers_as_text, outcomes))
    for cells in columns:
        stated = options.is_factor.get(canonical(cells.name))
        coded_as = next((key for key in options.codes if canonical(key) == canonical(cells.name)), None)
        if coded_as is not None and coded_as in options.covariates:
            if stated:
                raise InputError(Argument("codes"), f" turns {show(cells.name)} into numbers, so it is no factor.")
            numeric[Column(coded_as)] = cells
            continue
        level_of = None if stated is False else _levels(cells, options, is_factor=bool(stated))
        if level_of is None and stated is None and has_types and _has_numbers_as_text(cells):
            level_of = _levels(cells, options, is_factor=True) or {}
            if not factors.digits_are_codes(cells, list(level_of), is_workbook=source.sheet is not None):
                level_of = None
            notes.append(factors.how_digits_were_read(cells, is_factor=level_of is not None))
        if level_of is None:
            numeric[Column(f"{COVARIATE}{cells.name}")] = cells
            continue
        levels[cells.name] = names = sorted(set(level_of.values()))
        if len(names) > _MOST_LEVELS:
            raise InputError(
                f"The covariate {show(cells.name)} has {len(names):,} different labels; the limit for a factor is "
                f"{_MOST_LEVELS}. Group them, or leave it out."
            )
        notes += _how_markers_were_read(cells, level_of, options)
        positions = [float(names.index(name)) for name in level_of.values()]
        coded = cells.written.replace_strict(list(level_of), positions, default=None, return_dtype=pl.Float64)
        values[cells.name] = coded.to_numpy()
        if len(names) == 1 and FLAGS.get(names[0]) == "1":
            flags.refuse_yes_or_blank(cells.name, cells, values[cells.name] + 1, used, options)
        notes += factors.doubtful_levels(cells, names, values[cells.name][used], is_stated=bool(stated))
    numbers = read_values(numeric, options, source.separator) if numeric else {}
    for column, cells in numeric.items():
        values[cells.name] = numbers[column.name]
        notes += doubts.sentinels(column, cells, numbers[column.name])
        if column.name not in options.codes and canonical(cells.name) not in options.is_factor:
            flags.refuse_yes_or_blank(cells.name, cells, numbers[column.name], used, options)
            notes += factors.codes_as_slope(cells, numbers[column.name])
    return Covariates({cells.name: values[cells.name] for cells in columns}, levels, notes)


def _has_numbers_as_text(cells: Cells) -> bool:
    """Whether the column has numbers, and the file stores none of them as a number."""
    if cells.stored is not None and cells.stored.null_count() < len(cells.stored):
        return False
    return cells.text.str.strip_chars().cast(pl.Float64, strict=False).is_not_null().any()


def _missing_levels(cells: Cells, options: ReadOptions) -> set[str]:
    """Among numbers, NA is always missing. Among words it may be North America."""
    stated = {"", *map(label, options.missing)}
    missing = {*MISSING, *stated}
    if not (cells.has_nulls or options.not_missing):
        return missing
    if all(name in missing or _NUMBER.fullmatch(name) for name in map(label, cells.distinct)):
        return missing
    return stated if cells.has_nulls else missing.difference(options.not_missing)


def _how_markers_were_read(cells: Cells, level_of: Mapping[str, str], options: ReadOptions) -> list[str]:
    """A note on each cell of a factor that could be either a level or missing, unless the user has said which."""
    settled, notes = {"", *map(label, options.missing), *options.not_missing}, []
    for marker, cell in {label(cell): cell for cell in cells.distinct}.items():
        if marker in MISSING and marker not in settled:
            taken = f"In {show(cells.name)}, {show(cell.strip())} is taken for "
            if cell in level_of:
                notes.append(sentence(taken, "a level. If it means missing, give ", Argument("missing", [cell]), "."))
            elif marker in ("na", "n/a"):
                notes.append(sentence(taken, "missing. If it is a level, give ", Argument("not_missing", [cell]), "."))
    return notes


def _levels(cells: Cells, options: ReadOptions, is_factor: bool) -> dict[str, str] | None:
    """The level of each cell that is not missing, or ``None`` if the column holds numbers and need not be a factor."""
    all_numbers = cells.text.cast(pl.Float64, strict=False).null_count() == cells.text.null_count()
    if all_numbers and not cells.value_labels and not is_factor:
        return None
    missing = _missing_levels(cells, options)
    names = {cell: cells.names_of(cell) for cell in cells.distinct}
    present = {cell: own for cell, own in names.items() if missing.isdisjoint(own) and "missing" not in own[:-1]}
    n_numbers = sum(len(own) == 1 and bool(_NUMBER.fullmatch(own[0])) for own in present.values())
    has_text = any(not _NUMBER.fullmatch(own[-1]) for own in present.values())
    is_factor |= n_numbers <= _MOST_NUMBERED_LEVELS if has_text else bool(present) and not n_numbers
    return {cell: own[0] for cell, own in present.items()} if is_factor else None

"""Baseline columns as the terms of a regression: a number as it is, and a factor as indicators."""

import re
from collections.abc import Mapping, Sequence

import attrs
import numpy as np
import polars as pl

from ...base.arrays import Array
from ...base.checks import show
from ...base.errors import Argument, InputError
from ...base.spelling import sentence
from ...contract.data_files import Column
from ..formats.table import check_cells
from . import doubts
from .cells import Cells, label
from .numbers import MISSING
from .options import ReadOptions
from .values import read_values

_NUMBER = re.compile(r"[+-]?[\d.,' ]*\d[\d.,' ]*(e[+-]?\d+)?|[+-]?inf(inity)?")
# A column with words, and more different numbers than this, is a measurement with faulty cells, and not a factor.
_MOST_NUMBERED_LEVELS = 3
_MOST_LEVELS = 200


@attrs.frozen
class Covariates:
    """Each column's values, with NaN where one is missing. A factor's are positions in its ``levels``."""

    values: Mapping[str, Array]
    levels: Mapping[str, Sequence[str]]
    cautions: Sequence[str]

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


def read_covariates(columns: Sequence[Cells], options: ReadOptions, separator: str | None) -> Covariates:
    """A column is a factor if it holds text, or if every value has a label."""
    values, levels, cautions = {}, {}, []
    numeric = {}
    for cells in columns:
        if (level_of := _levels(cells, options)) is None:
            numeric[Column(f"covariate {cells.name}")] = cells
            continue
        levels[cells.name] = names = sorted(set(level_of.values()))
        if len(names) > _MOST_LEVELS:
            raise InputError(
                f"The covariate {show(cells.name)} has {len(names):,} different labels; the limit for a factor is "
                f"{_MOST_LEVELS}. Group them, or leave it out."
            )
        cautions += _how_markers_were_read(cells, level_of, options)
        positions = [float(names.index(name)) for name in level_of.values()]
        coded = cells.written.replace_strict(list(level_of), positions, default=None, return_dtype=pl.Float64)
        values[cells.name] = coded.to_numpy()
    numbers = read_values(numeric, options, separator) if numeric else {}
    for column, cells in numeric.items():
        values[cells.name] = numbers[column.name]
        cautions += doubts.sentinels(column, cells, numbers[column.name])
    return Covariates({cells.name: values[cells.name] for cells in columns}, levels, cautions)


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


def _levels(cells: Cells, options: ReadOptions) -> dict[str, str] | None:
    """The level of each cell that is not missing, or ``None`` if the column holds numbers."""
    if not cells.value_labels and cells.text.cast(pl.Float64, strict=False).null_count() == cells.text.null_count():
        return None
    missing = _missing_levels(cells, options)
    names = {cell: cells.names_of(cell) for cell in cells.distinct}
    present = {cell: own for cell, own in names.items() if missing.isdisjoint(own) and "missing" not in own[:-1]}
    n_numbers = sum(len(own) == 1 and bool(_NUMBER.fullmatch(own[0])) for own in present.values())
    has_text = any(not _NUMBER.fullmatch(own[-1]) for own in present.values())
    is_factor = n_numbers <= _MOST_NUMBERED_LEVELS if has_text else bool(present) and not n_numbers
    return {cell: own[0] for cell, own in present.items()} if is_factor else None

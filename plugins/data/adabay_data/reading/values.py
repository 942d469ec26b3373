"""The numbers in the columns that have a role, after ``missing``, ``codes`` and value labels."""

import math
import re
from collections.abc import Mapping

import attrs
import numpy as np
import polars as pl

from adabay_core import InputError
from adabay_core.faces.basics import Argument, Array, show
from adabay_core.faces.calls import Value
from adabay_core.faces.inputs import Column

from .cells import Cells, label, listed
from .numbers import FLAGS, MISSING, decimal_mark, parse, tidied
from .options import ReadOptions

#: How the role of a covariate begins.
COVARIATE = "covariate "
# A value label may repeat a code before its word, as in "1_yes".
_LEADING_CODE = re.compile(r"^\d+\s*[_.:=)-]\s*")


def read_values(columns: Mapping[Column, Cells], options: ReadOptions, separator: str | None) -> dict[str, Array]:
    """Each role's values, with NaN where one is missing."""
    coded = {
        column: _decoded(column, cells, options) for column, cells in columns.items() if column.name in options.codes
    }
    others = {column: cells for column, cells in columns.items() if column not in coded}
    plain = {column: _without_words(column, cells, options) for column, cells in others.items()}
    values = {**coded, **_as_numbers(plain, options, separator)}
    missing = [number for value in options.missing if not math.isnan(number := _number(value))]
    for column, cells in columns.items():
        found = values[column]
        if missing and column in plain:
            found = values[column] = np.where(np.isin(found, missing), np.nan, found)
        if (bad := ~(column.range.holds(found) | np.isnan(found))).any():
            raise _wrong(column, cells, bad)
    return {column.name: values[column] for column in columns}


def _number(value: Value) -> float:
    """A value that the user typed, or NaN if it is no number."""
    try:
        return float(FLAGS.get(label(value), label(value)) if isinstance(value, bool) else label(value))
    except ValueError:
        return math.nan


def _decoded(column: Column, cells: Cells, options: ReadOptions) -> Array:
    codes, missing = options.codes[column.name], {*MISSING, *map(label, options.missing)}
    meanings = {}
    for value, meaning in codes.items():
        word = label(meaning)
        meanings[value] = number = _number(FLAGS.get(word, word) if column.flag else meaning)
        if word not in MISSING and not column.range.holds(number):
            fault = f" says that {show(value)} stands for {show(meaning)}, but {column.name} must be {column.range}."
            raise InputError(Argument("codes"), fault)
    numbers = []
    for written in cells.distinct:
        names = cells.names_of(written)
        known = [meanings[name] for name in names if name in meanings]
        if not known and missing.isdisjoint(names):
            raise InputError(
                f"Row {cells.first_row(written)} is wrong: {show(cells.name)} is {show(cells.shown(written))}, but ",
                Argument("codes"),
                f" gives only {listed(list(codes))}. Add what it stands for, or list it under ",
                Argument("missing"),
                ".",
            )
        numbers.append(known[0] if known else math.nan)
    return cells.written.replace_strict(cells.distinct, numbers, return_dtype=pl.Float64).to_numpy()


def _without_words(column: Column, cells: Cells, options: ReadOptions) -> Cells:
    """Blank the cells that a word marks as missing, and let a value label of yes or no overrule its value."""
    words = {label(value) for value in options.missing if math.isnan(_number(value))}
    if not (words or cells.value_labels):
        return cells
    meanings: dict[str, float | None] = {}
    for written in cells.distinct:
        names = cells.names_of(written)
        word = _LEADING_CODE.sub("", names[0]) if len(names) > 1 else None
        if not words.isdisjoint(names) or word in (*filter(None, MISSING), "missing"):
            meanings[written] = None
        elif column.flag and word in FLAGS:
            meanings[written] = float(FLAGS[word])
        elif word in column.never and names[-1] == "1":
            raise InputError(
                f"In {show(cells.name)}, 1 is labelled {show(cells.shown(written))}, which is the reverse of "
                f"{column.name}. Say what each value stands for, as with ",
                Argument("codes", {column.name: {0: 1, 1: 0}}),
                ".",
            )
    stored = pl.repeat(None, len(cells.rows), dtype=pl.Float64, eager=True) if cells.stored is None else cells.stored
    changed = cells.among(meanings)
    meant = cells.written.replace_strict(list(meanings), list(meanings.values()), default=None, return_dtype=pl.Float64)
    return attrs.evolve(
        cells, text=cells.text.set(changed, None), stored=meant.zip_with(changed, stored.cast(pl.Float64))
    )


def _as_numbers(columns: Mapping[Column, Cells], options: ReadOptions, separator: str | None) -> dict[Column, Array]:
    """Most cells are plain numbers, and only the others get a closer look, unless the decimal mark is in doubt."""
    texts = pl.DataFrame({column.name: cells.text for column, cells in columns.items()})
    quick = dict(zip(columns, texts.cast(pl.Float64, strict=False), strict=True))
    closer = {
        column: (quick[column].is_null() & cells.text.is_not_null()).arg_true() for column, cells in columns.items()
    }
    mark = options.decimal or "."
    odd_marks = any(
        cells.text[closer[column]].str.contains(r"\d[.,\uff0e\uff0c]|[.,\uff0e\uff0c]\d").any()
        for column, cells in columns.items()
    )
    beside_commas = any(cells.beside_decimal_commas and "." in cells.joined for cells in columns.values())
    if columns and (odd_marks or beside_commas or separator == ";" or mark == ","):
        rows = next(iter(columns.values())).rows
        mark = options.decimal or decimal_mark(
            [tidied(cells.text) for cells in columns.values()], rows, separator, beside_commas
        )
        closer = {column: cells.text.is_not_null().arg_true() for column, cells in columns.items()}
    values = {}
    for column, cells in columns.items():
        numbers, at = quick[column], closer[column]
        if len(at):
            text = tidied(cells.text[at])
            parsed = parse(text, column.flag, mark)
            # What is neither missing nor a number is marked as infinite, which no range allows.
            numbers = numbers.scatter(at, parsed.set(text.is_not_null() & parsed.fill_nan(None).is_null(), math.inf))
        values[column] = (
            numbers if cells.stored is None else numbers.fill_null(cells.stored.cast(pl.Float64))
        ).to_numpy()
    return values


def _wrong(column: Column, cells: Cells, bad: Array) -> InputError:
    at, count = int(bad.argmax()), int(bad.sum())
    written = cells.written[at].strip()
    wanted = "1 or 0, yes or no, or true or false" if column.flag else column.range
    more = f" So {'is 1 more row' if count == 2 else f'are {count - 1:,} more rows'}." if count > 1 else ""
    fault = (
        f"Row {cells.rows[at]} is wrong: {cells.name[:80]} is {show(written)}, but must be {wanted}, or blank if "
        f"missing.{more}"
    )
    if column.flag and len(filled := [cell for cell in cells.distinct if label(cell) not in MISSING]) == 2:
        codes = Argument("codes", {column.name: {cells.shown(cell)[:40]: ... for cell in sorted(filled)}})
        return InputError(fault, " Say which value stands for 1 and which for 0: ", codes, ".")
    if re.fullmatch(r"\([\d.,]+\)|[\d.,]+-", written):  # to call these missing would leave out every negative value
        return InputError(fault, " Write a negative number with a minus sign before it.")
    remedy = [" If it means that the value is missing, give ", Argument("missing", [written[:40]]), "."]
    if column.name.startswith(COVARIATE):
        remedy += [" If the column is a factor, give ", Argument("columns", {"factors": [cells.name[:40]]}), "."]
    return InputError(fault, *remedy)

"""Whether a covariate is a factor or a number, where its cells allow either, and signs that a factor is mistyped."""

import difflib
import re
from collections.abc import Sequence

import numpy as np

from adabay_core import InputError
from adabay_core.faces.basics import Argument, Array, Caution, caution, sentence, show

from .cells import Cells, listed
from .columns import words_of

# A word in a column's name which says that its numbers are codes.
_CODE_WORD = re.compile(
    r"(site|cent(re|er)|region|country|hospital|clinic|inst(itution)?|investigator|inv|strat(um|a)?|race|cluster)"
    r"(id|no|num|number|code|cd|gr|grp|group)?\d*n?"
)
_WITH_UNIT = re.compile(r"[<>~]?=? ?[$\u00a3\u20ac]?[+-]?\d+([.,]\d+)? ?([^\d\s_.:=)+-][^\s]*( [a-z]+)?)?")
# A factor with more levels than this, and fewer rows a level than that, is more likely a measurement.
_FEW_LEVELS, _ROWS_A_LEVEL = 6, 4
# Among fewer rows, a level of one is to be expected.
_FEWEST_ROWS = 10


def digits_are_codes(cells: Cells, numerals: Sequence[str], is_workbook: bool) -> bool:
    """Whether numbers that a file holds as text, beside others that it holds as numbers, are a factor's levels."""
    if not all(re.fullmatch(r"\d+", cell.strip()) for cell in numerals):
        return False
    if cells.among(numerals).sum() == len(numerals):  # no factor can be fitted if no two rows share a level
        return False
    if _is_named_as_code(cells) or _has_leading_zeros(numerals) or not _are_many(len(numerals), len(cells.rows)):
        return True
    if is_workbook:  # a spreadsheet often holds a measurement as text by accident
        return False
    raise InputError(
        f"The covariate {show(cells.name)} is stored as text, as a factor is, but has {len(numerals):,} different "
        f"numbers in {len(cells.rows):,} rows. Give ",
        _as("factors", cells),
        " to fit a level for each, or ",
        _as("numeric", cells),
        " to fit one slope.",
    )


def how_digits_were_read(cells: Cells, is_factor: bool) -> str:
    """A note on numbers that are stored as text."""
    taken, other, role = ("a factor", "one slope", "numeric") if is_factor else ("one slope", "a factor", "factors")
    found = f"The covariate {show(cells.name)} has numbers that are stored as text, and is fitted as {taken}."
    return sentence(found, f" For {other}, give ", _as(role, cells), ".")


def codes_as_slope(cells: Cells, values: Array) -> list[Caution]:
    """Whole numbers that seem to be codes. With only two, a slope and a factor are the same."""
    padded = cells.text.str.contains(r"^0\d+$").any()
    if not (padded or _is_named_as_code(cells)):
        return []
    distinct = np.unique(values[~np.isnan(values)])
    if not 2 < len(distinct) < np.count_nonzero(~np.isnan(values)) or (distinct % 1).any():
        return []
    found = (
        f"The covariate {show(cells.name)} is fitted as one slope, but its {len(distinct):,} values look like codes."
    )
    remedy = " If they are, give ", _as("factors", cells), ". If not, give ", _as("numeric", cells), "."
    return [caution(sentence(found, *remedy))]


def doubtful_levels(cells: Cells, levels: Sequence[str], positions: Array, is_stated: bool) -> list[Caution]:
    """A measurement that was typed with its unit, or a level of one row. ``positions`` are those of the rows used."""
    counts = np.bincount(positions[~np.isnan(positions)].astype(np.int64), minlength=len(levels))
    name, n_levels, n_rows = show(cells.name), int(np.count_nonzero(counts)), int(counts.sum())
    are_many = _are_many(n_levels, n_rows)
    with_units = [level for level in levels if _WITH_UNIT.fullmatch(level) and not level.isdigit()]
    if not is_stated and n_levels > _FEW_LEVELS and 2 * len(with_units) > len(levels):
        parts = (
            f"The covariate {name} seems to be a measurement with its unit, such as {show(with_units[0])}, but text is "
            f"read as a factor, here of {n_levels:,} levels. Remove the unit. If it is a factor, give ",
            _as("factors", cells),
            ".",
        )
        if are_many:
            raise InputError(*parts)
        return [caution(sentence(*parts))]
    lone = [level for level, count in zip(levels, counts, strict=True) if count == 1]
    common = [level for level, count in zip(levels, counts, strict=True) if count > 1 and not level.isdigit()]
    for level in lone:
        if near := difflib.get_close_matches(level, common, n=1, cutoff=0.75):
            row = cells.first_row(cells.named([level])[0])
            found = f"Only row {row} has {show(level)} in the covariate {name}, so it is a level of its own."
            return [caution(f"{found} If it means {show(near[0])}, correct it.")]
    if is_stated or n_rows < _FEWEST_ROWS or not (lone or are_many):
        return []
    found = f"The covariate {name} is a factor with {n_levels:,} levels in {n_rows:,} rows."
    if lone:
        found += f" A level of one patient adds nothing to the comparison: {listed(lone, 3)}."
    remedy = " Check the spelling, or group the levels. If they are as meant, give ", _as("factors", cells), "."
    return [caution(sentence(found, *remedy))]


def _are_many(n_levels: int, n_rows: int) -> bool:
    return n_levels > _FEW_LEVELS and n_levels * _ROWS_A_LEVEL > n_rows


def _is_named_as_code(cells: Cells) -> bool:
    return any(_CODE_WORD.fullmatch(word) for word in words_of(cells.name))


def _has_leading_zeros(numerals: Sequence[str]) -> bool:
    return any(re.match(r"0\d", cell.strip()) for cell in numerals)


def _as(role: str, cells: Cells) -> Argument:
    return Argument("columns", {role: [cells.name[:40]]})

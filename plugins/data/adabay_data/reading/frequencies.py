"""A row is one patient, so a column that counts or weights patients must not go unheeded."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import polars as pl

from adabay_core import InputError
from adabay_core.faces.basics import Argument, Array, Caution, caution, sentence, show
from adabay_core.faces.inputs import Layout

from .cells import Cells
from .columns import words_of

# Names, without their punctuation, of a column that says how many patients a row stands for.
_FREQUENCIES = (
    *("freq", "frequency", "frequencies", "fweight", "freqweight", "frequencyweight", "caseweight", "caseweights"),
    *("sampleweight", "samplingweight", "surveyweight", "pweight", "ipw", "iptw", "ipcw"),
)
# These may count patients, or something else.
_COUNTS = (
    *("n", "count", "counts", "cnt", "num", "number", "nobs", "npat", "npts", "nsubj", "patients", "subjects"),
    *(
        f"{lead}{noun}"
        for lead in ("n", "num", "noof", "numberof")
        for noun in ("patients", "subjects", "participants")
    ),
)
# These may weight the rows, or be what a patient weighs.
_WEIGHTS = ("weight", "weights", "wt", "wts", "wgt", "w")
# Case weights have a median below this. Except in children, body weights do not.
_LIGHTEST_ADULTS = 30
_MOST_CATEGORIES = 1000


def frequency_columns(header: Sequence[str], taken: Collection[int], has_identifier: bool) -> list[int]:
    """The positions of the unused columns whose names could be those of frequencies or weights."""
    names = (*_FREQUENCIES, "n", "count") if has_identifier else (*_FREQUENCIES, *_COUNTS, *_WEIGHTS)
    return [at for at, name in enumerate(header) if at not in taken and "".join(words_of(name)) in names]


def check_frequencies(
    cells: Cells,
    layout: Layout,
    values: Mapping[str, Array],
    members: Mapping[str, Array],
    *,
    adds_up: bool,
    has_identifier: bool,
) -> list[Caution]:
    """Refuse a column that counts or weights patients, and caution about one that may."""
    counts = _numbers(cells)
    given, name = counts[np.isfinite(counts)], "".join(words_of(cells.name))
    if 2 * len(given) <= len(counts) or given.min() < 0 or (given == 1).all():
        return []
    are_whole, is_plain = bool((given == np.floor(given)).all()), name in _FREQUENCIES
    is_table = are_whole and _is_cross_table(layout, values, members)
    if name in _WEIGHTS:
        if not is_table and np.median(given) >= _LIGHTEST_ADULTS:
            return []
        is_sure = is_table or (are_whole and given.min() <= 1)
    elif is_plain:
        is_sure = is_table or not has_identifier
    elif not are_whole or _is_serial(counts, members) or (has_identifier and not is_table):
        return []
    else:
        is_sure = is_table or name not in ("num", "number") or len(counts) == len(members)
    if adds_up and not is_plain and _rows_are_totals(counts, layout, values, members):
        return []
    does = f"count patients, {given.sum():,.0f} in all" if are_whole else "weight the rows"
    parts = (
        f"{show(cells.name)} seems to {does}, but each row is read as one patient. Give a row for each patient, or one "
        "row of totals for each arm. If it means something else, rename it, or give ",
        Argument("columns", {"frequency": ""}),
        ".",
    )
    if is_sure:
        raise InputError(*parts)
    return [caution(sentence(*parts), "frequencies")]


def _numbers(cells: Cells) -> Array:
    """The cells that are numbers, with NaN for any other."""
    numbers = cells.text.cast(pl.Float64, strict=False)
    if numbers.null_count() > cells.text.null_count():
        numbers = cells.text.str.strip_chars().str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    return (numbers if cells.stored is None else numbers.fill_null(cells.stored.cast(pl.Float64))).to_numpy()


def _is_serial(counts: Array, members: Mapping[str, Array]) -> bool:
    """Whether the column only numbers the rows, through the file or within each arm."""
    within = all((np.diff(counts[own]) == 1).all() for own in members.values()) and counts.min() <= 1
    return bool(within or (np.diff(counts) == 1).all())


def _is_cross_table(layout: Layout, values: Mapping[str, Array], members: Mapping[str, Array]) -> bool:
    """Whether the outcome is a category, and no arm has a category twice."""
    n_rows = len(next(iter(members.values())))
    if n_rows > _MOST_CATEGORIES * len(members) or not all(column.range.whole for column in layout.columns):
        return False
    outcomes = pl.DataFrame({str(at): x for at, x in enumerate([*values.values(), *members.values()])})
    return outcomes.n_unique() == len(outcomes) > len(members)


def _rows_are_totals(counts: Array, layout: Layout, values: Mapping[str, Array], members: Mapping[str, Array]) -> bool:
    """Where rows add up, each may hold the totals of its patients. Its exposure then grows with their number."""
    if len(counts) <= len(members):
        return True
    for column in layout.columns:
        if column.is_time and (used := (values[column.name] > 0) & (counts > 0)).any():
            exposure = np.log(values[column.name][used])
            return bool(np.std(exposure - np.log(counts[used])) <= np.std(exposure) + 1e-9)
    return True

"""Rows that add up must not be running totals, of which only the last counts."""

import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np
import polars as pl

from adabay_core import InputError
from adabay_core.faces.basics import Argument, Array, caution, sentence, show
from adabay_core.faces.inputs import Layout

from .cells import Cells
from .columns import words_of

# Words in the name of a column that names the look, and of one that may name it or a period of follow-up.
_LOOK = re.compile(r"(look|interim|ia|analysis|(data)?cut(off)?|dco|snapshot|asof|dsmb|i?dmc)(no|num|id|date|dt)?\d*")
_PERIOD = re.compile(
    r"(stage|period|a?visit|date|day|week|month|quarter|year|time(point)?|review|meeting)(no|num|n|s)?"
)
#: Running totals are sought among the arms, sites or patients of so many first rows. With no identifier, a file of
#: more rows than this is one of patients.
SAMPLE = 5000


def look_columns(header: Sequence[str], taken: Collection[int]) -> list[int]:
    """The positions of the unused columns that may say when a row's totals were taken, the likeliest first."""
    free = [at for at in range(len(header)) if at not in taken]
    return list(dict.fromkeys(at for words in (_LOOK, _PERIOD) for at in free if _is_named(header[at], words)))


def growing_rows(layout: Layout, values: Mapping[str, Array], units: Array) -> pl.DataFrame | None:
    """The rows of each arm, site or patient in rising order of exposure, unless no exposure differs within one."""
    times = [column.name for column in layout.columns if column.is_time] or [layout.columns[0].name]
    rows = pl.DataFrame({"unit": units, "size": values[times[0]], **{f"value {k}": x for k, x in values.items()}})
    rows = rows.with_row_index("at").fill_nan(None).drop_nulls()
    if rows.is_empty() or rows["size"].min() == rows["size"].max():
        return None
    rows = rows.filter(np.isin(rows["unit"].to_numpy(), units[:SAMPLE]))
    rows = rows.sort("unit", "size", maintain_order=True)
    return rows if (_steps(rows, "size") > 0).any() else None


def check_running_totals(cells: Cells, rows: pl.DataFrame, are_patients: bool, is_chosen: bool) -> list[str]:
    """Refuse totals that grow from each look to the next.

    ``cells`` are those of ``rows``, in the file's order. ``is_chosen`` says that ``where`` names their column.
    """
    written = cells.written.gather(rows["at"].rank("ordinal") - 1)
    number = written.str.extract(r"^\D*(\d+(?:\.\d+)?)\D*$").cast(pl.Float64, strict=False)
    rows = rows.with_columns(look=written, order=rows["at"].cast(pl.Float64) if number.has_nulls() else number)
    if rows.select("unit", "look").n_unique() < len(rows):
        return []
    order = _steps(rows, "order")[_steps(rows, "size") > 0]
    grows = (order > 0).all() or (number.has_nulls() and (order < 0).all())
    all_grow = grows and all((_steps(rows, name) >= 0).all() for name in rows.columns if name.startswith("value "))
    names_look = _is_named(cells.name, _LOOK)
    if not (grows if names_look else all_grow):
        return [f"The rows of each {cells.name} are added up, since they are not running totals."] if names_look else []
    last = cells.shown(rows["look"][int(rows["size"].to_numpy().argmax())])[:40]
    parts = (
        f"The totals grow with {show(cells.name)}, so they seem to be cumulative, and adding up the rows would count "
        "the same data again. Keep the latest, as with ",
        Argument("where", {cells.name[:40]: last}),
        ".",
    )
    if is_chosen or (are_patients and not names_look):
        return [caution(sentence(*parts, " As it is, they are added up."), "running totals")]
    every = Argument("where", {cells.name[:40]: [cells.shown(cell)[:40] for cell in cells.distinct[:20]]})
    raise InputError(*parts, " If each row holds only new data, list all that are to be added: ", every, ".")


def _is_named(name: str, pattern: re.Pattern[str]) -> bool:
    words = words_of(name)
    return any(pattern.fullmatch(word) for word in (*words, "".join(words)))


def _steps(rows: pl.DataFrame, name: str) -> Array:
    """The changes in a column between neighbouring rows of one unit."""
    return np.diff(rows[name].to_numpy())[np.diff(rows["unit"].to_numpy()) == 0]

"""Flags that may not mean what they seem to: one that is yes or blank, and one whose name says the reverse."""

import numpy as np

from adabay_core import InputError
from adabay_core.faces.basics import Argument, Array, Caution, caution, sentence, show
from adabay_core.faces.inputs import Column

from .cells import Cells, label
from .columns import words_of
from .numbers import MISSING
from .options import ReadOptions

# Beside nothing but 1s, fewer blanks than this may be the awaited outcomes of a trial that has just begun.
_FEWEST_BLANKS = 5
# Names that agree in so many first letters are forms of one word, as censor and censored are.
_STEM = 6


def refuse_yes_or_blank(role: str, cells: Cells, values: Array, expected: Array, options: ReadOptions) -> None:
    """In a flag that never says no, a blank may be no or missing. ``expected`` marks rows that lack nothing else."""
    absent = np.isnan(values)
    if not (absent & expected).any() or absent.all() or (values[~absent] != 1).any():
        return
    told = {*map(label, options.missing), *options.codes.get(role, ())}
    blanks = [cell for cell in cells.distinct if label(cell) in MISSING and label(cell) not in told]
    n_blank = np.count_nonzero(cells.among(blanks).to_numpy() & absent & expected) if blanks else 0
    yes = [cells.shown(cell)[:40] for cell in cells.written.filter(~absent).unique(maintain_order=True)]
    is_plain_number = list(map(label, yes)) == ["1"] and not cells.name.upper().endswith(("FL", "FN"))
    if n_blank < (_FEWEST_BLANKS if is_plain_number else 1):
        return
    blanks = list(dict.fromkeys(map(str.strip, blanks)))
    raise InputError(
        f"{show(cells.name)} is {show(yes[0])} or blank, and never says no, so leaving out its {n_blank:,} blank "
        f"row{'s' if n_blank > 1 else ''} would make it 100%. If a blank means no, give ",
        Argument("codes", {role: dict.fromkeys(yes, 1) | dict.fromkeys(blanks, 0)}),
        ". If it is missing or awaited, give ",
        Argument("missing", blanks),
        ".",
    )


def reversed_name(column: Column, cells: Cells, options: ReadOptions) -> list[Caution]:
    """A flag whose name is close to one that means the reverse. Trials code such a column in both ways."""
    words = words_of(cells.name)
    if not column.flag or column.name in options.codes or {"not", "no", "non"} & set(words):
        return []
    own = [column.name, *column.adam]
    opposites = [
        *column.never,
        *(item.name for layout in options.layouts for item in layout.columns if column.name in item.never),
    ]
    stems = {name[:_STEM] for name in opposites} - {name.lower()[:_STEM] for name in own}
    if not any(word.startswith(stem) for word in words for stem in stems):
        return []
    found = f"{show(cells.name)} is read with 1 for {column.name!r}, but its name suggests the reverse. If so, give "
    reverse, same = (Argument("codes", {column.name: {0: zero, 1: 1 - zero}}) for zero in (1, 0))
    return [caution(sentence(found, reverse, ". If it is read rightly, give ", same, "."))]

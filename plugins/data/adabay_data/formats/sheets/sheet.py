"""What every kind of workbook gives: its sheets, each as a list of the cells that hold something."""

from collections.abc import Callable, Iterator, Sequence

import attrs
import polars as pl

from adabay_core import InputError

#: A cell's place, counted from row 1 and column 0, and its value: ``text`` or ``number``. ``formula`` is null, or
#: one of the three states below.
CELLS = pl.Schema(
    {"row": pl.Int64(), "column": pl.Int64(), "text": pl.String(), "number": pl.Float64(), "formula": pl.Int8()}
)
#: The most columns that a spreadsheet has.
MAX_COLUMNS = 16_384
#: A formula has its result, or none, or what may be only a placeholder.
CALCULATED, NO_RESULT, PLACEHOLDER = range(3)


@attrs.frozen(kw_only=True)
class Sheet:
    """One sheet, whose cells are not yet loaded.

    Attributes
    ----------
    top
        The cells of so many first rows.
    cells
        Yields frames of ``CELLS``, each of whole rows. They hold the given columns, and may hold others. A row that
        is blank in the given columns comes with all of its cells.
    """

    name: str
    hidden: bool
    top: Callable[[int], pl.DataFrame]
    cells: Callable[[Sequence[int]], Iterator[pl.DataFrame]]
    count_rows: Callable[[], int]


def is_filled() -> pl.Expr:
    """Whether a cell shows anything."""
    return pl.col("number").is_not_null() | pl.col("text").str.contains(r"\S").fill_null(False)


def damaged() -> InputError:
    return InputError("The workbook is truncated or damaged. Copy or save it again.")


def protected() -> InputError:
    return InputError("The workbook is protected by a password. Save it again, with no password.")

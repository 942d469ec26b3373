"""What every format gives: a header, and the cells of chosen columns."""

from collections.abc import Callable, Iterator, Mapping, Sequence

import attrs
import polars as pl

from adabay_core import InputError

#: The most rows that may be kept, and the most cells that may be read from one file.
MAX_ROWS, MAX_CELLS = 10**7, 10**8
#: A header is sought among so many rows.
HEADER_WITHIN = 100
#: The column that holds each row's number: as a spreadsheet shows it or, elsewhere, counted from 1.
ROW = "row number"

#: The least score of a header that has every column that is needed.
FITS = 1000
#: Scores a row of names as a possible header. 0 means that it is none.
HeaderScore = Callable[[Sequence[str]], int]


@attrs.frozen(kw_only=True)
class Table:
    """A table that has been found, and whose cells are not yet loaded.

    Attributes
    ----------
    header
        The columns' names.
    count_rows
        Counts the rows, quickly and in little memory. Blank rows may be counted, or not.
    batches
        Given some distinct positions, it yields at least one frame, and together they hold every row that is not blank.
        Each has ``ROW`` and, for each position, its ``text_of`` column, its ``stored_of`` column, or both. A cell
        that the file stores as a number is in the second, which is numeric, and is null in the first. A cell that
        is empty or missing is null, or empty text.
    kind
        The format, in words.
    separator
        That of a text file.
    sheet
        The sheet's name, in a workbook.
    value_labels
        For a position, the label of each stored value.
    has_nulls
        Whether the format has a mark of its own for a missing cell, so that text such as NA need not be one.
    has_decimal_commas
        Whether some column of a text file shows them, so that a point in another may separate thousands.
    checksum
        Gives the SHA-256 of the file's bytes as they are stored. A frame has none.
    """

    header: Sequence[str]
    count_rows: Callable[[], int]
    batches: Callable[[Sequence[int]], Iterator[pl.DataFrame]]
    kind: str
    separator: str | None = None
    sheet: str | None = None
    value_labels: Mapping[int, Mapping[float | str, str]] = attrs.field(factory=dict)
    has_nulls: bool = False
    has_decimal_commas: bool = False
    checksum: Callable[[], str] | None = None


def text_of(position: int) -> str:
    """The name, in a batch, of a column's cells that are text."""
    return f"text {position}"


def stored_of(position: int) -> str:
    """The name, in a batch, of a column's cells that are stored as numbers."""
    return f"stored {position}"


def check_cells(cells: float) -> None:
    """Refuse to load too many cells."""
    if cells > MAX_CELLS:
        raise InputError(
            f"Reading the file would load {cells:,.0f} cells or more; the limit is {MAX_CELLS:,}. Export only the "
            "rows and columns that are needed."
        )

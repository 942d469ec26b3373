"""A table in a Word file, with columns as wide as their text needs."""

import string
from collections.abc import Sequence
from typing import Any

import numpy as np
from docx.enum.table import WD_CELL_VERTICAL_ALIGNMENT
from docx.shared import Pt
from numpy.typing import NDArray

from ..document import Table
from .layout import lines_of
from .minus_signs import MINUS
from .word_styles import TEXT_WIDTH, element

# In points.
_TYPE_SIZE, _SMALLEST_TYPE, _MARGINS = 9, 5.5, 8
# In ems. A longer word is broken, and a longer heading is wrapped.
_LONGEST_WORD, _LONGEST_HEADING = 12, 12
# Characters' widths in ems, and the factor for bold. They are those of DejaVu Sans, a wide stand-in for a missing font.
_WIDTHS = {
    **dict.fromkeys(string.ascii_lowercase + string.digits + "_", 0.64),
    **dict.fromkeys(string.ascii_uppercase + "<>=+" + MINUS, 0.8),
    **dict.fromkeys(" fijlrtI.,:;()[]-/'|", 0.4),
    **dict.fromkeys("mwMW", 1.0),
}
_BOLD = 1.14
# A table with fewer rows is kept on one page.
_SHORT = 15


def add_table(file: Any, table: Table) -> None:
    """Add a table whose header row is repeated on each page."""
    widths, type_size = _fit(table)
    grid = file.add_table(0, len(table.header), "Report Table")
    grid.autofit = False
    for column, width in zip(grid.columns, widths, strict=True):
        column.width = Pt(width)
    # Setting a style by its name searches all the styles, which is slow for many cells.
    words, figures = (file.styles[name].style_id for name in ("Table Text", "Table Figures"))
    for number, texts in enumerate([table.header, *table.rows]):
        row, is_header = grid.add_row(), number == 0
        row._tr.get_or_add_trPr().extend(map(element, ["cantSplit", "tblHeader"] if is_header else ["cantSplit"]))
        for place, (cell, text) in enumerate(zip(row.cells, texts, strict=True)):
            paragraph = cell.paragraphs[0]
            paragraph._p.style = words if place in table.text_columns else figures
            if is_header or number < len(table.rows) < _SHORT:
                paragraph.paragraph_format.keep_with_next = True
            run = paragraph.add_run("\n".join(lines_of(text)))
            if type_size < _TYPE_SIZE:
                run.font.size = Pt(type_size)
            if is_header:
                run.bold, cell.vertical_alignment = True, WD_CELL_VERTICAL_ALIGNMENT.BOTTOM
    # Word joins two tables that have nothing between them.
    file.add_paragraph(style="Table End")


def _fit(table: Table) -> tuple[NDArray[np.float64], float]:
    """The columns' widths and the size of type, in points. Text is wrapped first, and then made smaller."""
    columns = zip(table.header, *table.rows, strict=True)
    least, most = np.array([_needs(column) for column in columns]).T * _TYPE_SIZE + _MARGINS
    room = TEXT_WIDTH.pt
    if most.sum() <= room:
        return most, _TYPE_SIZE
    if least.sum() <= room:
        # Columns that need little more are served first, so that figures stay on one line.
        widths = least.copy()
        for served, place in enumerate(np.argsort(most - least, kind="stable")):
            widths[place] = min(most[place], least[place] + (room - widths.sum()) / (len(widths) - served))
        return widths, _TYPE_SIZE
    margins = min(_MARGINS, room / len(least) / 2)
    shrink = (room - margins * len(least)) / (least - margins).sum()
    return (least - margins) * shrink + margins, max(_SMALLEST_TYPE, int(2 * _TYPE_SIZE * shrink) / 2)


def _needs(column: Sequence[str]) -> tuple[float, float]:
    """The ems that a column needs with its text wrapped, and with its cells' lines whole."""
    heading, *cells = map(lines_of, column)
    lines = [line for cell in cells for line in cell]
    words = [_BOLD * _ems(word) for line in heading for word in line.split()]
    words += [_ems(word) for line in lines for word in line.split()]
    least = min(max(words, default=1), _LONGEST_WORD)
    return least, max(least, min(_BOLD * max(map(_ems, heading)), _LONGEST_HEADING), *map(_ems, lines))


def _ems(text: str) -> float:
    return sum(_WIDTHS.get(character, 1.0) for character in text)

"""A list of an xlsx sheet's cells, for a sheet that calamine cannot be given as it is.

calamine would lay the sheet out as a full rectangle, however far its last cell lies, and does not say which cells are
formulas. So the cells are copied side by side to a new sheet, and their places and formulas are noted. Their values
are left to calamine.
"""

import functools
import string
from typing import IO
from xml.sax.saxutils import escape, quoteattr

from .archive import xml_parser
from .sheet import CALCULATED, NO_RESULT, PLACEHOLDER

#: The cells in each row of the new sheet.
WIDTH = 256
#: The elements of a cell that hold its value: a number or an index, or text with its runs and phonetic guides.
_OPENINGS = {"v": "<v>", "is": "<is>", "r": "<r>", "rPh": "<rPh>", "t": '<t xml:space="preserve">'}
_PIECE = 2**15


@functools.lru_cache(maxsize=2**14)
def column_of(letters: str) -> int:
    """The column that is called A, B, ..., Z, AA, ..., counted from 0."""
    return functools.reduce(lambda column, letter: 26 * column + int(letter, 36) - 9, letters, 0) - 1


@functools.lru_cache(maxsize=2**10)
def _opening(style: str, kind: str) -> str:
    return f"<c s={quoteattr(style)} t={quoteattr(kind)}>" if kind != "n" else f"<c s={quoteattr(style)}>"


class Listing:
    """The cells that hold something, as far as ``last_row`` or a little further.

    ``awaits_calculation`` is set by programs that write formulas but cannot calculate them. A spreadsheet clears it.
    """

    def __init__(self, xml: IO[bytes], awaits_calculation: bool, last_row: float) -> None:
        #: Each cell's row, its column and the state of its formula; and its XML.
        self.places: list[tuple[int, int, int | None]] = []
        self._cells: list[str] = []
        self._awaits_calculation = awaits_calculation
        self._row, self._column = 0, -1
        self._attributes: dict[str, str] | None = None
        self._content: list[str] = []
        self._text: list[str] = []
        self._value: str | None = None
        self._has_formula = False
        parser = xml_parser()
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text.append
        piece = xml.read(_PIECE).lstrip()
        while self._row <= last_row:
            parser.Parse(piece, not piece)
            if not piece:
                break
            piece = xml.read(_PIECE)

    def sheet(self) -> str:
        """The XML of the new sheet."""
        rows = ("".join(self._cells[at : at + WIDTH]) for at in range(0, len(self._cells), WIDTH))
        return f"<worksheet><sheetData><row>{'</row><row>'.join(rows)}</row></sheetData></worksheet>"

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        name = name.rpartition(":")[2]
        self._text.clear()
        if name == "c":  # a cell or a row that has no reference follows the one before
            if reference := attributes.get("r"):
                letters = reference.rstrip(string.digits)
                self._row, self._column = int(reference[len(letters) :]), column_of(letters)
            else:
                self._column += 1
            self._attributes, self._content, self._value, self._has_formula = attributes, [], None, False
        elif name == "row":
            self._row, self._column = int(attributes.get("r", self._row + 1)), -1
        elif name == "f":
            self._has_formula = True
        elif name in _OPENINGS and self._attributes is not None:
            self._content.append(_OPENINGS[name])

    def _end(self, name: str) -> None:
        if self._attributes is None:
            return
        name = name.rpartition(":")[2]
        if name == "c":
            if self._content or self._has_formula:
                kind = self._attributes.get("t", "n")
                self.places.append((self._row, self._column, self._formula(kind) if self._has_formula else None))
                self._cells.append(f"{_opening(self._attributes.get('s', '0'), kind)}{''.join(self._content)}</c>")
            self._attributes = None
        elif name in ("v", "t"):
            self._value = "".join(self._text)
            self._content.append(f"{escape(self._value)}</{name}>")
        elif name in _OPENINGS:
            self._content.append(f"</{name}>")

    def _formula(self, kind: str) -> int:
        if not self._content or (kind == "n" and not self._value):
            return NO_RESULT
        if self._awaits_calculation and kind != "inlineStr" and self._value in ("0", "0.0", ""):
            return PLACEHOLDER
        return CALCULATED

"""Finding a text file's header and separator, beneath any title."""

import csv
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..table import HEADER_WITHIN, HeaderScore
from .plain_rows import Shape, is_blank, long_cells, tidy_lines

_SEPARATORS = ",;\t|"
#: A header must begin within so many characters.
_WITHIN_CHARACTERS = 10**6
#: The rows below the header that show whether it is one cell short.
_SAMPLE = 100
_IDENTIFIER = re.compile(r"id\b|^id|subj|^pat|^case|^record|^no\b|^nr\b|num", re.IGNORECASE)


class Header(NamedTuple):
    """The names, the rows' shape, the header's row number, and the lines up to its end."""

    names: list[str]
    shape: Shape
    row: int
    lines: int


def find_header(start: str, score: HeaderScore, separators: str = _SEPARATORS) -> Header:
    """The row that scores best; of equals, the widest and then the first."""
    start = "\n".join(start.split("\n", 2 * HEADER_WITHIN + _SAMPLE)[:-1]) + "\n"

    def rank(header: Header) -> tuple[int, int, int]:
        return score(list(dict.fromkeys(header.names))), len(header.names), -header.row

    with long_cells():
        present = [separator for separator in separators if separator in start] or [separators[0]]
        header = max((option for separator in present for option in _options(start, separator)), key=rank)
        separator, width, named = header.shape
        if width == named and _has_row_names(header, tidy_lines(start, separator)[header.lines :]):
            return header._replace(names=["", *header.names], shape=Shape(separator, width + 1, width + 1))
    return header


def heads_rows(header: Header, start: str) -> bool:
    """Whether most of the rows below are about as wide as a header, which is then no title or sentence."""
    separator, width, _ = header.shape
    lines = tidy_lines(start, separator)[header.lines : header.lines + _SAMPLE]
    with long_cells():
        widths = [len(row) for row in csv.reader(lines, delimiter=separator) if not is_blank(row)]
    return width > 1 and 2 * sum(found >= width for found in widths) > len(widths)


def _options(start: str, separator: str) -> Iterator[Header]:
    """The header that would begin at each line. A quoted name may run over several."""
    lines, characters = tidy_lines(start, separator), 0
    for index, line in enumerate(lines[:HEADER_WITHIN]):
        following = lines[index : index + HEADER_WITHIN]
        reader = csv.reader(following, delimiter=separator, skipinitialspace=True, strict=True)
        try:
            cells, length = next(reader), reader.line_num
        except csv.Error:
            cells, length = next(csv.reader([line], delimiter=separator, skipinitialspace=True)), 1
        names = [cell.strip() for cell in cells]
        while names and not names[-1]:
            names.pop()
        yield Header(names, Shape(separator, len(cells), len(names)), index + 1, index + length)
        characters += len(line)
        if characters > _WITHIN_CHARACTERS:
            return


def _has_row_names(header: Header, below: Sequence[str]) -> bool:
    """Whether each row begins with a name that has no heading, as R's ``write.table`` writes.

    A decimal comma or an unnamed last column also adds a cell to each row. In doubt this is false, and the rows are
    refused as too long.
    """
    separator, width, _ = header.shape
    reader = csv.reader(below, delimiter=separator, skipinitialspace=True)
    rows = [row for row in itertools.islice(reader, _SAMPLE) if not is_blank(row)]
    if not width or any(len(row) != width + 1 for row in rows) or is_blank([row[-1] for row in rows]):
        return False
    if len({row[0] for row in rows}) < len(rows):
        return False
    quoted = next(line for line in below if line.strip()).startswith('"')
    if separator == " " and quoted and all(row[0] == str(number) for number, row in enumerate(rows, 1)):
        return True  # just as R writes by default
    if _IDENTIFIER.search(header.names[0]) and len({row[1] for row in rows}) < len(rows):
        return False  # the first cells are the identifiers, since the second ones cannot be
    numbered = all(row[0].isdigit() for row in rows)
    if separator == "," and all(map(_may_have_decimal_comma, rows)):
        return quoted and numbered
    return quoted or numbered


def _may_have_decimal_comma(row: Sequence[str]) -> bool:
    return any(whole[-1:].isdigit() and part[:1].isdigit() for whole, part in itertools.pairwise(row))

"""Rows by Python's ``csv``. It is slow, but reads any block, and it defines what the fast reader must give."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import polars as pl

from adabay_core import InputError

from ..table import ROW, text_of
from .blocks import BLOCK, MAX_ROW_BYTES


class Shape(NamedTuple):
    """The separator, the header's cells, and how many are left without the blank ones that end it."""

    separator: str
    width: int
    named: int


class Parsed(NamedTuple):
    """What loads a block's batch, its rows with the blank ones, and the start of a row that it left unfinished."""

    load: Callable[[], pl.DataFrame]
    rows: int
    rest: bytes


@contextmanager
def long_cells() -> Iterator[None]:
    """Lift the limit that ``csv`` sets on a cell, since a column of notes must not stop a read."""
    before = csv.field_size_limit(max(csv.field_size_limit(), 2 * (MAX_ROW_BYTES + BLOCK)))
    try:
        yield
    finally:
        csv.field_size_limit(before)


def tidy_lines(text: str, separator: str) -> list[str]:
    """The lines, without the spaces that follow a closing quotation mark."""
    return io.StringIO(re.sub(rf'" +(?=[{separator}\r\n])', '"', text), newline="\n").readlines()


def is_blank(cells: Sequence[str]) -> bool:
    """Whether cells hold nothing but spaces."""
    return not "".join(cells).strip()


def open_quote(number: int, reason: object) -> InputError:
    """The error for a row whose quotation marks do not pair."""
    return InputError(f"Row {number} cannot be read ({reason}). Check for a quotation mark left open.")


def parse_plainly(block: bytes, shape: Shape, positions: Sequence[int], first: int) -> Parsed:
    """The rows of a block of valid UTF-8, whose first row has the number ``first``."""
    lines = tidy_lines(block.decode(), shape.separator)
    reader = csv.reader(lines, delimiter=shape.separator, skipinitialspace=True, strict=True)
    # One flat list: a list for each row would keep the garbage collector busy.
    numbers, cells, number, lines_used = [], [], first, 0
    try:
        with long_cells():
            for row in reader:
                if not is_blank(row):
                    if len(row) != shape.width:
                        _check_width(row, shape, number)
                    numbers.append(number)
                    cells.extend([row[position] for position in positions])
                number, lines_used = number + 1, reader.line_num
    except csv.Error as error:
        if "end of data" not in str(error):  # then a quoted cell runs on into the next block
            raise open_quote(number, error) from None
    columns = [pl.Series(text_of(at), cells[index :: len(positions)], pl.String) for index, at in enumerate(positions)]
    batch = pl.DataFrame([pl.Series(ROW, numbers, pl.UInt32), *columns])
    return Parsed(lambda: batch, number - first, "".join(lines[lines_used:]).encode())


def _check_width(row: Sequence[str], shape: Shape, number: int) -> None:
    """A row may differ from the header only in empty cells beyond the last name."""
    if shape.separator == " ":
        raise InputError(
            f"Row {number} has {len(row)} {'cell' if len(row) == 1 else 'cells'} of {shape.width}, so its values may "
            "be in the wrong columns. Spaces separate this file's cells, so write NA where a value is missing, and "
            "put quotation marks around text that has a space."
        )
    if len(row) < shape.named:
        raise InputError(
            f"Row {number} has {len(row)} {'cell' if len(row) == 1 else 'cells'} of {shape.named}, so its values may "
            "be in the wrong columns. Give it a cell for each column, with an empty one where a value is missing."
        )
    if not is_blank(row[shape.named :]):
        remedy = (
            "If its numbers have decimal commas, separate the cells with semicolons."
            if shape.separator == "," and len(row) > shape.width
            else "Give it one cell for each column."
        )
        raise InputError(
            f"Row {number} has {len(row)} cells of {shape.width}, so its values may be in the wrong columns. {remedy}"
        )

"""The values of a workbook's cells, as calamine reads them.

calamine lays each sheet out as a full rectangle, and aborts if there is no room for it. So it runs in a process of its
own, which is stopped if it takes far more memory than the file's size accounts for.
"""

import collections
import functools
import itertools
import marshal
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from adabay_core import InputError

from ..child_process import ReaderFailed, ask
from ..table import HEADER_WITHIN
from . import calamine_child
from .sheet import CELLS, Sheet, damaged, is_filled, protected

#: The memory allowed: so many bytes, and so many more for each byte of the file.
_MEMORY, _MEMORY_A_BYTE = 25 * 10**7, 100
#: An xls sheet has at most 65,536 by 256 cells, of 32 bytes each in calamine. One such rectangle is allowed for.
_XLS_RECTANGLE = 65_536 * 256 * 32


class Block(NamedTuple):
    """Some whole rows of a sheet, whose columns are still packed."""

    first_row: int
    first_column: int
    height: int
    packed: list[bytes]

    @property
    def columns(self) -> range:
        return range(self.first_column, self.first_column + len(self.packed))

    def cells(self, columns: Sequence[int], rows: Sequence[int] | None = None) -> pl.DataFrame:
        """The cells that show something, in these columns, and in these rows or all."""
        unpacked = (marshal.loads(self.packed[column - self.first_column]) for column in columns)
        if rows is not None:
            unpacked = ([cells[row - self.first_row] for row in rows] for cells in unpacked)
        values = list(itertools.chain.from_iterable(unpacked))
        numbered = np.arange(self.height, dtype=np.int64) + self.first_row if rows is None else np.array(rows, np.int64)
        cells = {
            "row": np.tile(numbered, len(columns)),
            "column": np.repeat(np.array(columns, np.int64), len(numbered)),
            "text": [
                cell if type(cell) is str else str(cell).upper() if type(cell) is bool else None for cell in values
            ],
            "number": [cell if type(cell) is float else float(cell) if type(cell) is int else None for cell in values],
            "formula": pl.repeat(None, len(values), dtype=pl.Int8, eager=True),
        }
        return pl.DataFrame(cells, CELLS).filter(is_filled())

    def rows(self, columns: Sequence[int]) -> pl.DataFrame:
        """The cells of these columns; and every cell of a row that is blank in these."""
        cells = self.cells([column for column in columns if column in self.columns])
        filled = np.zeros(self.height, bool)
        filled[cells["row"].to_numpy() - self.first_row] = True
        if filled.all():
            return cells
        blank = (np.flatnonzero(~filled) + self.first_row).tolist()
        return pl.concat([cells, self.cells([column for column in self.columns if column not in columns], blank)])


def load(
    source: Path | bytes, kind: str, names: list[str] | None, more_memory: int = 0
) -> tuple[list[tuple[str, bool]], dict[str, list[Block]]]:
    """Each worksheet's name and whether it is hidden; and the blocks of those that are named, or else visible."""
    size = len(source) if isinstance(source, bytes) else source.stat().st_size
    memory = _MEMORY + (more_memory or _MEMORY_A_BYTE * size) + (_XLS_RECTANGLE if kind == "xls" else 0)
    given = source if isinstance(source, bytes) else str(source)
    try:
        listed, *found = ask(calamine_child, "read", given, kind, names, HEADER_WITHIN, memory=memory)
    except ReaderFailed as failure:
        raise _refusal(failure, kind) from None
    blocks = collections.defaultdict(list)
    for name, *block in found:
        blocks[name].append(Block(*block))
    return listed, blocks


def sheet_of_blocks(name: str, hidden: bool, blocks: Callable[[], list[Block]]) -> Sheet:
    """The sheet whose blocks a function gives."""

    def top(count: int) -> pl.DataFrame:
        first = [block.cells(block.columns) for block in blocks() if block.first_row <= count]
        return pl.concat([pl.DataFrame(schema=CELLS), *first]).filter(pl.col("row") <= count)

    def cells(columns: Sequence[int]) -> Iterator[pl.DataFrame]:
        head, rest = blocks()[:2], blocks()[2:]
        if head:  # the first block is short, and does not deserve a batch of its own
            yield pl.concat([block.rows(columns) for block in head])
        yield from (block.rows(columns) for block in rest)

    return Sheet(
        name=name, hidden=hidden, top=top, cells=cells, count_rows=lambda: sum(block.height for block in blocks())
    )


def calamine_sheets(path: Path, kind: str, named: str | None) -> list[Sheet]:
    """An xls, xlsb or ods workbook's worksheets. The named one or the visible are loaded now, and others when read."""
    listed, loaded = load(path, kind, None if named is None else [named])

    @functools.cache
    def blocks(name: str, hidden: bool) -> list[Block]:
        is_loaded = not hidden if named is None else name == named
        return (loaded if is_loaded else load(path, kind, [name])[1])[name]

    return [sheet_of_blocks(name, hidden, functools.partial(blocks, name, hidden)) for name, hidden in listed]


def _refusal(failure: ReaderFailed, kind: str) -> InputError:
    if failure.kind == "PasswordError":
        return protected()
    if failure.kind == "MemoryError":
        return InputError(
            "The workbook needs far more memory than its size accounts for. A sheet may have a stray cell far from "
            f"its data. Delete that cell, or save the data as {'' if kind == 'xlsx' else 'xlsx or '}CSV."
        )
    if kind == "xls":
        return InputError(
            "The file is an xls workbook that is truncated, damaged or protected by a password, or is another kind "
            "of Office document. Save the data again as xlsx or CSV."
        )
    return damaged()

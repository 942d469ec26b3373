"""The reader that calls calamine, in a process of its own. It imports little, so that it starts quickly."""

import gc
import io
import itertools
import marshal

TYPE_CHECKING = False  # typing is slow to import
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from python_calamine import CalamineSheet

#: Only so many cells are Python objects at once.
_BLOCK_CELLS = 500_000


def read(source: str | bytes, kind: str, names: list[str] | None, top: int) -> "Iterator[object]":
    """Yield each worksheet's name and whether it is hidden; then the blocks of those named, or else of the visible.

    A block is a sheet's name, its first row and column, its number of rows, and its columns. Each column is packed
    apart, so that only those that are used need be unpacked. The first block has the ``top`` rows.
    """
    import python_calamine as calamine

    gc.disable()  # nothing here makes a cycle, and looking for one among the rows is slow
    with io.BytesIO(source) if isinstance(source, bytes) else open(source, "rb") as file:
        # Given a name, calamine trusts its ending, and so can say what is wrong.
        book = calamine.load_workbook(source if isinstance(source, str) and source.endswith(f".{kind}") else file)
    listed = [
        (sheet.name, sheet.visible != calamine.SheetVisibleEnum.Visible)
        for sheet in book.sheets_metadata
        if sheet.typ == calamine.SheetTypeEnum.WorkSheet
    ]
    yield listed
    for name in [name for name, hidden in listed if not hidden] if names is None else names:
        if names is None or kind == "xlsx" or name in dict(listed):
            yield from _blocks(name, book.get_sheet_by_name(name), top)
    book.close()


def _blocks(name: str, sheet: "CalamineSheet", top: int) -> "Iterator[object]":
    if sheet.start is None:
        return
    rows = sheet.iter_rows()  # from the sheet's first row, but its first used column
    first, most = 1, top
    while block := list(itertools.islice(rows, most)):
        yield name, first, sheet.start[1], len(block), [_packed(column) for column in zip(*block, strict=True)]
        first, most = first + len(block), _BLOCK_CELLS // sheet.width + 1


def _packed(cells: "tuple[Any, ...]") -> bytes:
    """Dates and times become text, so that none is taken for its serial number."""
    try:
        return marshal.dumps(cells, 2)  # the later versions spend time in looking for repeats
    except ValueError:
        return marshal.dumps([cell if isinstance(cell, (int, float)) else str(cell) for cell in cells], 2)

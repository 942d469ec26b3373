"""Rows by polars. It pads a short row and cuts a long one in silence, so it gets only blocks that are checked here."""

import contextlib
from collections.abc import Iterable, Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ..table import MAX_CELLS, ROW, check_cells, text_of
from .plain_rows import Parsed, Shape, parse_plainly

Codes = NDArray[np.uint8]
Mask = NDArray[np.bool_]
Places = NDArray[np.intp]
_LF, _CR, _QUOTE, _SPACE, _LAST_ASCII = ord("\n"), ord("\r"), ord('"'), ord(" "), 127
#: So many bytes nearly always show that a block is not blank.
_GLANCE = 1000


def count_rows(blocks: Iterable[bytes], separator: str) -> int:
    """The rows that are not empty lines. Where quotation marks are irregular, each line is taken for a row."""
    rows, lines, within_cell = 0, 0, False
    for block in blocks:
        codes = np.frombuffer(b'"' + block if within_cell else block, np.uint8)
        ends = codes == _LF
        lines += int(np.count_nonzero(ends))
        if lines > MAX_CELLS:
            check_cells(lines)
        breaks_in_cells = (within_cell or b'"' in block) and (odd_so_far(codes == _QUOTE) & ends).any()
        quoted = _within_quotes(codes, ends | (codes == ord(separator))) if breaks_in_cells else None
        within_cell = quoted is not None and bool(quoted[-1])
        breaks = ends | (codes == _CR) if b"\r" in block else ends
        last_of_row = breaks[1:] & ~breaks[:-1]
        rows += int(np.count_nonzero(last_of_row if quoted is None else last_of_row & ~quoted[1:]))
    return rows


def parse_fast(block: bytes, shape: Shape, positions: Sequence[int], first: int) -> Parsed | None:
    """As ``parse_plainly``, or None unless quotation marks are regular and the rows are of one allowed width."""
    if _is_all_blank(block, shape.separator.encode()):
        return parse_plainly(b"", shape, positions, first)._replace(rows=block.count(b"\n"))
    codes, separator = np.frombuffer(block, np.uint8), ord(shape.separator)
    bounds = (codes == separator) | (codes == _LF)
    if b'"' in block:
        quoted = _within_quotes(codes, bounds)
        if quoted is None:
            return None
        bounds &= ~quoted
    cell_ends = np.flatnonzero(bounds)
    last_cells = np.flatnonzero(codes[cell_ends] == _LF)
    if not len(last_cells):
        return None
    ends, widths = cell_ends[last_cells], np.diff(last_cells, prepend=-1)
    starts, size = np.concatenate([[0], ends[:-1] + 1]), int(ends[-1]) + 1
    codes, numbers = codes[:size], np.arange(first, first + len(ends), dtype=np.uint32)
    filled = _filled_rows(codes, starts, separator, bounds[:size])
    if filled is None:
        return None
    body: bytes | memoryview = memoryview(block)[:size]
    if not filled.all():
        body = codes[np.repeat(filled, ends + 1 - starts)].tobytes()
        ends, widths, numbers = ends[filled], widths[filled], numbers[filled]
    width = int(widths[0]) if len(widths) else shape.width
    if (widths != width).any() or (width != shape.width and not _end_in_empty_cells(codes, ends, width, shape)):
        return None

    def load() -> pl.DataFrame:
        # Names of our own keep the file's, such as "*", away from polars.
        text = b"".join([shape.separator.join(map(text_of, range(width))).encode(), b"\n", body])
        with contextlib.suppress(pl.exceptions.PolarsError):
            batch = pl.read_csv(text, separator=shape.separator, columns=sorted(positions), infer_schema=False)
            if batch.height == len(numbers):
                return pl.DataFrame([pl.Series(ROW, numbers), *(batch[text_of(at)] for at in positions)])
        return parse_plainly(block[:size], shape, positions, first).load()

    return Parsed(load, len(starts), block[size:])


def _is_all_blank(block: bytes, separator: bytes) -> bool:
    """Whether every cell is spaces, or every cell is empty or ``""``. A small gzip file can hold millions of them."""
    bounds = separator + b"\r\n"
    if block[:_GLANCE].strip(bounds + b' \t"'):
        return False
    if b'"' not in block:
        return not block.translate(None, bounds + b" \t")
    return b'"""' not in block and not block.replace(b'""', b"").translate(None, bounds)


def _within_quotes(codes: Codes, bounds: Mask) -> Mask | None:
    """Which bytes lie within quotation marks, or None if some mark does not begin or end a cell, as in 5'10"."""
    quotes = codes == _QUOTE
    quoted = odd_so_far(quotes)
    bare = ~(quoted | quotes | bounds | (codes == _CR))
    return None if (bare[1:] & quotes[:-1]).any() or (bare[:-1] & quotes[1:]).any() else quoted


def odd_so_far(marks: Mask) -> Mask:
    """``np.logical_xor.accumulate(marks)``, ten times as fast by taking 64 marks at a time."""
    packed = np.packbits(marks, bitorder="little")
    words = np.pad(packed, (0, -len(packed) % 8)).view("<u8")
    for shift in (1, 2, 4, 8, 16, 32):
        words ^= words << np.uint64(shift)
    odd_before = np.bitwise_xor.accumulate(words[:-1] >> np.uint64(63))
    words[1:] ^= odd_before * np.uint64(2**64 - 1)
    return np.unpackbits(words.view(np.uint8), count=len(marks), bitorder="little").view(np.bool_)


def _filled_rows(codes: Codes, starts: Places, separator: int, bounds: Mask) -> Mask | None:
    """Which rows are not blank, or None if it takes the plain reader to tell."""

    def visible(some: Codes) -> Mask:
        return (some > _SPACE) & (some <= _LAST_ASCII) & (some != separator) & (some != _QUOTE)

    leading = codes[starts]
    filled = visible(leading)
    if not filled.all():
        filled |= (leading == _QUOTE) & visible(codes.take(starts + 1, mode="clip"))
    if filled.all():
        return filled
    filled = np.logical_or.reduceat(visible(codes), starts)
    blank = np.logical_and.reduceat(bounds | (codes == _SPACE) | (codes == _CR), starts)
    return filled if (filled | blank).all() else None


def _end_in_empty_cells(codes: Codes, ends: Places, width: int, shape: Shape) -> bool:
    """Whether rows of this width have a cell for each name, and then only empty cells."""
    last = ends - 1 - (codes[ends - 1] == _CR)
    extra = width - shape.named
    return extra >= 0 and bool((codes[last[:, None] - np.arange(extra)] == ord(shape.separator)).all())

"""Text whose cells are separated by spaces, as R's ``write.table`` writes it, or as people align it."""

from collections.abc import Iterable, Iterator

import numpy as np

from .fast_rows import odd_so_far

_LF, _CR, _TAB, _SPACE, _QUOTE = b'\n\r\t "'


def singly_spaced(blocks: Iterable[bytes]) -> Iterator[bytes]:
    """The same lines with one space between cells, and none at either end. Quoted cells keep their spaces."""
    within_cell = False
    for block in blocks:
        # R puts a backslash before a quotation mark in a cell, where a CSV doubles it.
        codes = np.frombuffer(block.replace(b'\\"', b'""'), np.uint8)
        quoted = odd_so_far(codes == _QUOTE) ^ within_cell
        within_cell = bool(quoted[-1])
        gap = ((codes == _SPACE) | (codes == _TAB) | (codes == _CR)) & ~quoted
        # Of each gap, keep the last byte, if a cell follows it. Then drop those that begin a line.
        kept = ~(gap & np.append(gap[1:] | (codes[1:] == _LF), True))
        codes, gap = np.where(gap, np.uint8(_SPACE), codes)[kept], gap[kept]
        yield codes[~(gap & np.append(True, codes[:-1] == _LF))].tobytes()

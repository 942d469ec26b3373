"""A text file as a table. It is read a block at a time, so memory is needed only for the columns that are used."""

import itertools
import re
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

import polars as pl

from adabay_core import InputError
from adabay_core.faces.basics import Argument, not_text

from ..compression import GZIP
from ..table import FITS, HeaderScore, Table
from .blocks import MAX_ROW_BYTES, read_blocks, repaired
from .fast_rows import count_rows, parse_fast
from .header import Header, find_header, heads_rows
from .plain_rows import Parsed, open_quote, parse_plainly
from .spaces import singly_spaced

_START_BYTES, _GLANCE = 10**6, 10**4
#: Each call of polars has a fixed cost, so it gets several blocks. This many such calls are made at once.
_JOINED, _AHEAD = 8, 2
_BINARY = re.compile("[\0-\x08\x0e-\x19\x81\x8d\x8f\x90\x9d\ufffd]")
#: Western words seldom have so many accents in a row. Words in other scripts have little else.
_GARBLED = re.compile("([\udc80-\udcff].?){3}")


def open_text(path: Path, score: HeaderScore, encoding: str | None) -> Table:
    """A text file, which may be gzipped. Spaces are taken to separate its cells only if nothing else does."""
    stored = _start(read_blocks(path, encoding))
    start = repaired(stored).decode()
    header = find_header(start, score)
    if not score(header.names):
        spaced = repaired(_start(singly_spaced(read_blocks(path, encoding)))).decode()
        other = find_header(spaced, score, " ")
        if (score(other.names) or len(header.names) < 2) and heads_rows(other, spaced):
            header = other

    def blocks() -> Iterator[bytes]:
        lines = read_blocks(path, encoding)
        return singly_spaced(lines) if header.shape.separator == " " else lines

    with path.open("rb") as file:
        gzipped = file.read(2) == GZIP
    if score(header.names) < FITS:
        _refuse_other_scripts(b"\n".join(stored[:_GLANCE].split(b"\n")[: header.lines]))
    if not score(header.names) and _BINARY.search(start, 0, 1000):
        raise InputError("The gzip file holds no CSV or TSV text. Unpack it first.") if gzipped else not_text()
    return Table(
        header=header.names,
        count_rows=lambda: count_rows(_below(blocks(), header), header.shape.separator),
        batches=lambda positions: _batches(_below(blocks(), header), header, positions),
        kind="gzipped text" if gzipped else "text",
        separator=header.shape.separator,
        has_decimal_commas=_has_decimal_commas(start, header),
    )


def _refuse_other_scripts(heading: bytes) -> None:
    """The names that are needed may be there, in an encoding that its bytes do not reveal."""
    text = heading.decode(errors="surrogateescape")
    if _GARBLED.search(text) and not _BINARY.search(text):
        raise InputError(
            "The columns that are needed were not found, and the text is neither UTF-8 nor Western. Give its encoding, "
            "as in ",
            Argument("encoding", "shift_jis"),
            ", or gbk, euc_kr or cp1251.",
        )


def _has_decimal_commas(start: str, header: Header) -> bool:
    """Whether a cell in the first rows is a number such as 70,5."""
    edge = '"' if header.shape.separator == "," else rf'\s"{header.shape.separator}'
    return bool(re.search(rf"[{edge}]-?\d+,(\d\d?|\d{{4,}})[{edge}]", start[:_GLANCE]))


def _start(blocks: Iterator[bytes]) -> bytes:
    """Enough lines to find the header in."""
    start = b""
    for block in blocks:
        start += block
        if len(start) > _START_BYTES:
            break
    return start


def _below(blocks: Iterator[bytes], header: Header) -> Iterator[bytes]:
    """The blocks that follow the header."""
    skipped = 0
    for block in blocks:
        at = 0
        while skipped < header.lines and at < len(block):
            at, skipped = block.index(b"\n", at) + 1, skipped + 1
        if at < len(block):
            yield block[at:]


def _batches(blocks: Iterator[bytes], header: Header, positions: Sequence[int]) -> Iterator[pl.DataFrame]:
    """polars loads some blocks on other threads, while this one checks the next."""
    loading: deque[Future[pl.DataFrame]] = deque()
    with ThreadPoolExecutor(_AHEAD) as pool:
        for parsed in _parse_blocks(blocks, header, positions):
            loading.append(pool.submit(parsed.load))
            if len(loading) > _AHEAD:
                yield loading.popleft().result()
        for batch in loading:
            yield batch.result()


def _parse_blocks(blocks: Iterator[bytes], header: Header, positions: Sequence[int]) -> Iterator[Parsed]:
    shape, number, rest = header.shape, header.row + 1, b""
    while block := b"".join(itertools.islice(blocks, _JOINED)):
        block = rest + repaired(block)
        parsed = parse_fast(block, shape, positions, number) or parse_plainly(block, shape, positions, number)
        number, rest = number + parsed.rows, parsed.rest
        if len(rest) > MAX_ROW_BYTES:
            raise open_quote(number, f"it is longer than {MAX_ROW_BYTES // 10**6} MB")
        yield parsed
    if rest:
        raise open_quote(number, "the file ends within it")
    if number == header.row + 1:
        yield parse_plainly(b"", shape, positions, number)

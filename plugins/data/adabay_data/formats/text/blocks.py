"""A text file, gzipped or not and in any usual encoding, as blocks of whole lines in UTF-8."""

import codecs
import itertools
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from adabay_core import InputError
from adabay_core.faces.basics import marked_encoding, not_text

from ..compression import unpacked

#: The bytes that are handled at a time, few enough to stay in the processor's cache, and the most in one row.
BLOCK, MAX_ROW_BYTES = 2**18, 10**7
#: A stray zero byte may lie in a cell. A run of them is where a failed copy has lost rows.
_HOLE = bytes(8)
_NOT_UTF8 = re.compile("[\udc80-\udcff]")


def read_blocks(path: Path, encoding: str | None = None) -> Iterator[bytes]:
    """Each block ends a line. Lines end in LF or CRLF. Bytes that are not UTF-8 are left for ``repaired``."""
    rest = b""
    for index, piece in enumerate(_in_utf8(unpacked(path, BLOCK), encoding)):
        piece = rest + piece
        while index == 0 and piece.startswith(codecs.BOM_UTF8):
            piece = piece.removeprefix(codecs.BOM_UTF8)
        if b"\0" in piece and _HOLE in piece:
            raise not_text()
        # A CR among the last two bytes may be the start of CRLF, or of CR CR LF.
        end = (piece.rfind(b"\n") + 1) or (piece.rfind(b"\r", 0, -2) + 1)
        rest = piece[end:]
        if len(rest) > MAX_ROW_BYTES:
            raise InputError(f"A row is longer than the limit of {MAX_ROW_BYTES // 10**6} MB. Check that it is a CSV.")
        if end:
            yield _with_line_feeds(piece[:end])
    if rest := rest.removesuffix(b"\x1a"):  # the end of a file, to DOS
        yield _with_line_feeds(rest + b"\n")


def repaired(block: bytes) -> bytes:
    """Valid UTF-8. Any other byte is taken for Windows-1252, so that it does no harm to the cells around it."""
    if block.isascii():
        return block
    text, at = block.decode(errors="surrogateescape"), 0
    try:
        return text.encode()
    except UnicodeEncodeError:
        while stray := _NOT_UTF8.search(text, at):
            byte = stray[0].encode(errors="surrogateescape")
            # Windows-1252 leaves out five bytes. They are kept apart, or two labels could become one.
            meant = byte.decode("cp1252", errors="ignore") or byte.decode("latin-1")
            text, at = text.replace(stray[0], meant), stray.end()
        return text.encode()


def _with_line_feeds(block: bytes) -> bytes:
    if b"\r" not in block:
        return block
    codes = np.frombuffer(block, np.uint8)
    if block.endswith(b"\n") and not ((codes[:-1] == ord("\r")) & (codes[1:] != ord("\n"))).any():
        return block
    return block.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _in_utf8(pieces: Iterator[bytes], stated: str | None) -> Iterator[bytes]:
    """A byte-order mark outranks the stated encoding, which may have been fixed before the file was made."""
    first = next(pieces, b"")
    if stated and not (first.startswith(codecs.BOM_UTF8) or marked_encoding(first)):
        yield from _decoded(itertools.chain([first], pieces), stated)
        return
    encoding = _wide_encoding(first[:1000])
    if encoding is None:
        yield first
        yield from pieces
        return
    decoder = codecs.getincrementaldecoder(encoding)(errors="replace")
    yield decoder.decode(first).encode()
    for piece in pieces:
        yield decoder.decode(piece).encode()
    if decoder.decode(b"", final=True):  # it ends within a character
        raise not_text()


def _decoded(pieces: Iterator[bytes], encoding: str) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for piece in pieces:
            yield decoder.decode(piece).encode()
        yield decoder.decode(b"", final=True).encode()
    except UnicodeError:
        raise InputError(f"The file is not {encoding} text. Give the encoding in which it was saved.") from None


def _wide_encoding(start: bytes) -> str | None:
    """UTF-16 or UTF-32, if it is one. With no mark, UTF-16 shows in the zero byte of each digit and separator."""
    if encoding := marked_encoding(start):
        return encoding
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(odd - even) * 10 <= len(start):  # zeros that pad cells fall on either side alike
        return None
    return "utf-16-le" if odd > even else "utf-16-be"

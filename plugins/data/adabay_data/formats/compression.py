"""A file's bytes, unpacked if it is compressed, within the limits on size."""

import gzip
import io
import os
import zlib
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import Any, BinaryIO

from adabay_core import InputError

from .stored import MAX_BYTES, unreadable

GZIP = b"\x1f\x8b"
#: Real data shrink about tenfold. A file that has unpacked to this much, at this ratio, is not read to its end.
_SUSPECT_BYTES, _SUSPECT_RATIO = 250 * 10**6, 100
#: No gzip file can unpack to more than this many times its size.
_GREATEST_RATIO = 1032
#: Enough of a zlib stream to unpack its first characters.
_GLANCE = 1024


def compression_of(start: bytes) -> str | None:
    """Its name, if any. Text may begin as zlib does, so zlib is known by the Dataset-JSON within it."""
    if start.startswith(GZIP):
        return "gzip"
    try:
        inner = zlib.decompressobj().decompress(start[:_GLANCE], _GLANCE)
    except zlib.error:
        return None
    return "zlib" if inner.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{") else None


def unpacked(path: Path, size: int) -> Generator[bytes, None, None]:
    """The contents, in pieces of at most ``size`` bytes."""
    kind = None
    try:
        with path.open("rb") as file:
            kind = compression_of(file.peek(_GLANCE))
            if kind is None:
                yield from iter(lambda: file.read(size), b"")
            else:
                yield from _within_limits((_gunzipped if kind == "gzip" else _inflated)(file, size), file, kind)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"The {kind} file is truncated or damaged. Copy or compress it again.") from None
    except OSError as error:
        raise unreadable(error) from None


class UnpackedFile(io.RawIOBase):
    """The same as a file to read from."""

    def __init__(self, path: Path) -> None:
        self._pieces, self._rest = unpacked(path, 2**16), b""

    def readable(self) -> bool:
        """It is."""
        return True

    def readinto(self, buffer: Any) -> int:
        """Fill the start of a buffer, and say how much of it."""
        piece = self._rest or next(self._pieces, b"")
        size = min(len(piece), len(buffer))
        buffer[:size], self._rest = piece[:size], piece[size:]
        return size

    def close(self) -> None:
        """Close the file beneath too."""
        self._pieces.close()
        super().close()


def _gunzipped(file: BinaryIO, size: int) -> Iterator[bytes]:
    stored = os.fstat(file.fileno()).st_size
    file.seek(max(stored - 4, 0))
    if MAX_BYTES < int.from_bytes(file.read(), "little") <= stored * _GREATEST_RATIO:  # its own record of its size
        raise InputError(
            f"The gzip file is truncated, or unpacks to more than the limit of {MAX_BYTES // 10**9} GB. Copy it "
            "again, or export only the rows and columns that are needed."
        )
    file.seek(0)
    with gzip.open(file) as stream:
        yield from iter(lambda: stream.read(size), b"")


def _inflated(file: BinaryIO, size: int) -> Iterator[bytes]:
    stream = zlib.decompressobj()
    while not stream.eof:
        packed = stream.unconsumed_tail or file.read(size)
        if piece := stream.decompress(packed, size):
            yield piece
        elif not packed:
            raise EOFError
    if stream.unused_data or file.read(1):
        raise zlib.error("something follows the end")


def _within_limits(pieces: Iterator[bytes], file: BinaryIO, kind: str) -> Iterator[bytes]:
    total = 0
    for piece in pieces:
        total += len(piece)
        if total > MAX_BYTES:
            raise InputError(
                f"The {kind} file unpacks to more than the limit of {MAX_BYTES // 10**9} GB. Export only what is "
                "needed."
            )
        if total > max(_SUSPECT_BYTES, _SUSPECT_RATIO * file.tell()):
            raise InputError(
                f"The {kind} file unpacks to over {_SUSPECT_BYTES // 10**6} MB, at more than {_SUSPECT_RATIO} "
                "times its size, which is past the limit. If it does hold trial data, unpack it first."
            )
        yield piece

"""A data file on disk: its size, first bytes and checksum."""

import hashlib
import os
import stat
import tempfile
import threading
import weakref
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path
from typing import BinaryIO

from adabay_core import InputError

#: The most bytes that a data file may have, as stored or once unpacked.
MAX_BYTES = 10**9
_BLOCK = 2**20


class StoredFile:
    """A file that can be read more than once. A pipe is copied to a file that lasts as long as this does."""

    def __init__(self, path: Path) -> None:
        self.suffix = path.suffix.lower()
        try:
            with path.open("rb") as file:
                status = os.fstat(file.fileno())
                regular = stat.S_ISREG(status.st_mode) and _is_at(real := path.resolve(), status)
                self.path = real if regular else self._copy(file)
            if regular and self.suffix and real.name != path.name:
                self.path = path.absolute()  # a format may go by the name, which a link's target need not share
            size = self.path.stat().st_size
            with self.path.open("rb") as file:
                self.start = file.read(1024)
        except OSError as error:
            raise unreadable(error) from None
        if size > MAX_BYTES:
            raise InputError(f"The data file has {size:,} bytes; the limit is {MAX_BYTES // 10**9} GB.")

    def _copy(self, pipe: BinaryIO) -> Path:
        with tempfile.NamedTemporaryFile(prefix="adabay-", suffix=self.suffix, delete=False) as copy:
            weakref.finalize(self, Path(copy.name).unlink, missing_ok=True)
            while copy.tell() <= MAX_BYTES and (block := pipe.read(_BLOCK)):
                copy.write(block)
        return Path(copy.name)

    def start_checksum(self) -> Callable[[], str]:
        """Begin the SHA-256 on a thread, beside the parsing. The function that is returned waits for it."""
        result: Future[str] = Future()

        def work() -> None:
            try:
                with self.path.open("rb") as file:
                    result.set_result(hashlib.file_digest(file, "sha256").hexdigest())
            except OSError as error:
                result.set_exception(unreadable(error))

        threading.Thread(target=work, name="adabay checksum", daemon=True).start()
        return result.result


def _is_at(path: Path, status: os.stat_result) -> bool:
    """False of a redirected file that has no name to be opened by again, such as a shell's here-document."""
    return path.parent != Path("/dev/fd") and path.exists() and os.path.samestat(path.stat(), status)


def starts_with(path: Path, *signatures: bytes) -> bool:
    """Whether a file's first bytes are any of these."""
    try:
        with path.open("rb") as file:
            return file.read(max(map(len, signatures))).startswith(signatures)
    except OSError as error:
        raise unreadable(error) from None


def unreadable(error: OSError) -> InputError:
    """The error for a file that the system will not give."""
    return InputError(f"Cannot read the data file: {error.strerror or error}. Check the path.")

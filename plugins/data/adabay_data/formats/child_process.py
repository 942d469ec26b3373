"""Running a reader in a process of its own, because a damaged file can crash the library that reads it.

The process is started afresh and spoken to through blocking binary pipes, which every system has. It has ended, and so
holds no file open, by the time that its answers have. ``child_main`` is the other side, and gives the protocol.
"""

import contextlib
import marshal
import os
import subprocess
import sys
import threading
from collections.abc import Generator, Iterator
from types import ModuleType
from typing import IO, Any

import psutil

from adabay_core import AdabayError

from . import child_main

_SECONDS_BETWEEN_CHECKS = 0.01
#: On Windows, a virtual environment's Python is a launcher that starts the real one.
_HAS_LAUNCHER = sys.platform == "win32"


class ReaderFailed(Exception):
    """A reader gave up, or crashed. ``kind`` is the name of its exception, or empty after a crash."""

    def __init__(self, kind: str, reason: str) -> None:
        super().__init__(reason or kind)
        self.kind = kind


def ask(reader: ModuleType, task: str, *arguments: Any, memory: int | None = None) -> Generator[Any, None, None]:
    """What the function ``task`` of a reader yields. To use more bytes than ``memory`` fails as a ``MemoryError``."""
    request = marshal.dumps((list(map(str, sys.path)), reader.__file__, task, arguments))
    too_large, complaints = threading.Event(), list[bytes]()
    with _started() as process, _watched(process, memory, too_large, complaints):
        assert process.stdin is not None
        assert process.stdout is not None
        with contextlib.suppress(OSError), process.stdin:  # it may have died already; Windows then gives EINVAL
            process.stdin.write(request)
        while (message := _receive(process.stdout)) and message[0] == "answer":
            yield message[1]
    if message is None:
        if too_large.is_set() or b"memory allocation" in b"".join(complaints):  # as Rust says when it aborts
            raise ReaderFailed("MemoryError", "it needs too much memory")
        raise ReaderFailed("", "its reader stopped before the end")
    if message[0] == "failed":
        kind, reason = message[1]
        if kind == "ImportError":
            raise AdabayError(
                f"The library that reads this format cannot be loaded ({reason[:300]}). Install it again."
            )
        raise ReaderFailed(kind, reason)


def _started() -> subprocess.Popen[bytes]:
    # The request carries the search path, so the time that it takes to work one out is saved.
    command = [sys.executable, "-S", "-P", child_main.__file__]
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    pipe = subprocess.PIPE
    try:
        return subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe, env=environment)
    except OSError as error:
        raise AdabayError(f"Cannot start the process that reads this format: {error}. Give the data as CSV.") from None


def _receive(pipe: IO[bytes]) -> tuple[str, Any] | None:
    """The next message, or None if the process ended before it was whole."""
    length = int.from_bytes(pipe.read(child_main.LENGTH_BYTES), "little")
    message = pipe.read(length)
    return marshal.loads(message) if 0 < length == len(message) else None


@contextlib.contextmanager
def _watched(
    process: subprocess.Popen[bytes], memory: int | None, too_large: threading.Event, complaints: list[bytes]
) -> Iterator[None]:
    """Collect what the process prints, stop it if it outgrows ``memory``, and end it afterwards."""
    done = threading.Event()

    def listen() -> None:
        assert process.stderr is not None
        complaints.append(process.stderr.read())

    def measure() -> None:
        while memory is not None and not done.wait(_SECONDS_BETWEEN_CHECKS):
            with contextlib.suppress(psutil.Error):
                own = psutil.Process(process.pid)
                if sum(member.memory_info().rss for member in [own, *_launched(process)]) > memory:
                    too_large.set()
                    _end(process)
                    return

    threads = [threading.Thread(target=job, name="adabay reader", daemon=True) for job in (listen, measure)]
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        done.set()
        _end(process)
        for thread in threads:
            thread.join()


def _launched(process: subprocess.Popen[bytes]) -> list[psutil.Process]:
    with contextlib.suppress(psutil.Error):
        if _HAS_LAUNCHER and process.poll() is None:
            return psutil.Process(process.pid).children(recursive=True)
    return []


def _end(process: subprocess.Popen[bytes]) -> None:
    """Wait until the process is gone, since Windows lets no one replace or delete a file that it has open."""
    for member in _launched(process):
        with contextlib.suppress(psutil.Error):
            member.kill()
            member.wait(timeout=5)
    process.kill()
    process.wait()

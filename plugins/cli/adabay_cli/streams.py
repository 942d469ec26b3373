"""Standard output and error, whose failures are the machine's and not adabay's: a closed pipe, or a full disk."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Any

from adabay_core import AdabayError

# Windows reports a pipe with no reader as an invalid argument.
_CLOSED_PIPE = (errno.EPIPE, errno.EINVAL)


class ReaderGone(BaseException):
    """Whatever was reading the output has stopped, as ``head`` does. Like Ctrl-C, it ends the command."""


class _Output:
    """Stands for standard output, so that a failure to write there is told from any other."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        value = getattr(self._stream, name)
        return _Output(value) if name == "buffer" else value

    def write(self, content: Any) -> int:
        if self._stream is None:
            raise AdabayError("Cannot print the results: standard output is closed. Send it to a file.")
        with self._explained():
            return self._stream.write(content)

    def flush(self) -> None:
        if self._stream is not None:
            with self._explained():
                self._stream.flush()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            _discard(self._stream)
            if isinstance(error, BrokenPipeError) or error.errno in _CLOSED_PIPE:
                raise ReaderGone from None
            raise AdabayError(
                f"Cannot print the results: {error.strerror or error}. Check the file that they are sent to."
            ) from None


@contextmanager
def checked_output() -> Iterator[None]:
    """Print within this. A character that the terminal lacks is escaped, and all is written before it ends."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    output: Any = _Output(sys.stdout)
    with redirect_stdout(output):
        try:
            yield
        except (SystemExit, AdabayError):  # the help, or results that came before an error
            output.flush()
            raise
        output.flush()


def print_message(line: str) -> None:
    """Print on standard error. If that cannot be done, the work goes on, and its status is unchanged."""
    if sys.stderr is not None:
        try:
            print(line, file=sys.stderr, flush=True)
        except OSError:
            _discard(sys.stderr)


def _discard(stream: Any) -> None:
    """Send what is still buffered nowhere, or Python would fail on it again as it exits."""
    with suppress(OSError, AttributeError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())

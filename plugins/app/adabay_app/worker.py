"""A worker process: it takes one call at a time from standard input, and answers on standard output."""

import contextlib
import io
import os
import pickle
import queue
import threading
import traceback
import warnings
from collections.abc import Callable
from typing import Any, BinaryIO

import adabay_core as ab


class _Progress(io.TextIOBase):
    """Stands for a terminal, which is where adabay shows progress, and passes each line on."""

    def __init__(self, send: Callable[[str, Any], None]) -> None:
        self._send = send

    def isatty(self) -> bool:
        return True

    def write(self, text: str) -> int:
        if line := text.replace("\x1b[A", "").strip():
            self._send("progress", line)
        return len(text)


def _receive(requests: BinaryIO, calls: "queue.SimpleQueue[bytes]") -> None:
    """Queue the calls. When the server has gone, end at once, even in the middle of one."""
    with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            calls.put(pickle.load(requests))
    os._exit(0)


def _answer(requests: BinaryIO, replies: BinaryIO) -> None:
    calls: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_receive, args=(requests, calls), daemon=True).start()
    sending = threading.Lock()

    def send(kind: str, value: Any) -> None:
        message = pickle.dumps((kind, value))
        with sending:
            replies.write(message)
            replies.flush()

    while True:
        call = calls.get()
        try:
            function, arguments = pickle.loads(call)
            with contextlib.redirect_stderr(_Progress(send)):
                send("result", function(*arguments))
        except ab.InputError as error:
            send("input", str(error))
        except ab.AdabayError as error:
            send("fault", str(error))
        except MemoryError:
            send("input", "This design needs more memory than the computer has. Make it smaller.")
        except Exception:
            traceback.print_exc()
            send("fault", "This is a fault in adabay, not in your input. Please report it, with the terminal's lines.")


def _take_pipes() -> tuple[BinaryIO, BinaryIO]:
    """Move the requests and replies off the standard streams, where nothing else can touch them."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # On Windows, loading a library such as NumPy's inspects standard input, and hangs while a thread is reading it.
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    os.dup2(2, 1)  # whatever a plugin prints must not get among the replies
    return requests, replies


if __name__ == "__main__":
    warnings.simplefilter("ignore", ab.AdabayWarning)  # results carry their cautions as notes
    _answer(*_take_pipes())

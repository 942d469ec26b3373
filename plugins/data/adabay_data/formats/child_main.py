"""The program that runs one task of a reader. It imports nothing of adabay, and little else, so that it starts quickly.

Standard input holds one request. Standard output carries messages, each its length and then a pair of a status and a
value. Both are written by ``marshal``, so they hold only Python's plain types. The statuses are:

- ``answer``: one thing that the task yielded;
- ``end``: the task is done, and its files are closed;
- ``failed``: the task raised an exception, whose class and text are given.
"""

import marshal
import os
import sys
from importlib.machinery import SourceFileLoader

TYPE_CHECKING = False  # typing is slow to import
if TYPE_CHECKING:
    from typing import Any

#: The bytes that give a message's length.
LENGTH_BYTES = 8


def _serve() -> None:
    # The request is read to its end first. On Windows, importing NumPy hangs while a read of standard input waits.
    sys.path[:], program, task, arguments = marshal.loads(sys.stdin.buffer.read())
    with os.fdopen(os.dup(1), "wb") as messages:
        os.dup2(2, 1)  # whatever a library prints must not get among the messages

        def send(status: str, value: "Any") -> None:
            message = marshal.dumps((status, value))
            messages.write(len(message).to_bytes(LENGTH_BYTES, "little"))
            messages.write(message)
            messages.flush()

        try:
            reader = type(sys)("reader")
            SourceFileLoader("reader", program).exec_module(reader)
            for answer in getattr(reader, task)(*arguments):
                send("answer", answer)
        except Exception as error:
            send("failed", ("ImportError" if isinstance(error, ImportError) else type(error).__name__, str(error)))
        else:
            send("end", None)


if __name__ == "__main__":
    _serve()

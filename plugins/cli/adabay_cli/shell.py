"""Runs a command: results to standard output, all else to standard error, and no tracebacks for bad input."""

import errno
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from adabay_core import AdabayError, AdabayWarning

from .parser import parser_for
from .streams import ReaderGone, checked_output, print_message

_NO_SPACE = (errno.ENOSPC, errno.EDQUOT)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line. The status is 2 for bad input, 70 for a fault of adabay's own, and 130 after Ctrl-C."""
    try:
        with checked_output(), warnings.catch_warnings():
            arguments = _parse(sys.argv[1:] if argv is None else list(argv))
            return 0 if arguments.command is None else _run(arguments)
    except AdabayError as error:
        say(f"error: {error}")
        return 2
    except (ReaderGone, BrokenPipeError):
        return 141
    except KeyboardInterrupt:
        print_message("adabay: interrupted")
        if argv is None:
            os._exit(130)  # a normal exit would wait for threads that are inside a kernel
        return 130
    except Exception as error:
        if isinstance(error, OSError) and error.errno in _NO_SPACE:  # for a temporary file, say
            say(f"error: Cannot write {error.filename or 'a file'}: {error.strerror}. Free some space on the disk.")
            return 2
        import traceback  # it is slow to load, and seldom needed

        traceback.print_exc()
        say("internal error: this is a fault in adabay, not in your input. Please report it, with the lines above.")
        return 70


def say(message: str) -> None:
    """Tell the user something that is not a result."""
    from adabay_core.faces.text import escaped

    print_message(f"adabay: {escaped(message)}")


def _parse(words: list[str]) -> Any:
    """The arguments. With no command, the help is printed."""
    parser = parser_for(words)
    arguments = parser.parse_args(words)
    if arguments.command is None:
        parser.print_help()
    return arguments


def _run(arguments: Any) -> int:
    from adabay_core.faces.inputs import on_compile

    said = set()

    def say_once(message: str) -> None:
        if message not in said:
            said.add(message)
            say(message)

    warnings.simplefilter("always", AdabayWarning)
    warnings.showwarning = lambda message, *_, **__: say_once(f"warning: {message}")
    with on_compile(lambda: say_once("compiling kernels; later runs reuse them, if a cache folder is writable")):
        return arguments.run_command(arguments) or 0

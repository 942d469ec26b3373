"""How a caution spells the arguments that it suggests: as in Python, unless the command line is running."""

import os
import re
import shlex
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from .errors import Argument, InputError, spelt

_spell: ContextVar[Callable[[Argument], str]] = ContextVar("spell", default=Argument.in_python)

_IS_WINDOWS = os.name == "nt"
_PLAIN_WORD = re.compile(r"[\w.,/:=+-]+")
# Between double quotes, sh or PowerShell still acts on these. No spelling of them suits every shell.
_ACTIVE_IN_QUOTES = re.compile(r'["$`!]|\\(\\|$)')


def shell_word(text: str) -> str:
    """One word of a command, fit to paste in cmd, PowerShell and sh, or failing that in this system's shell."""
    if _PLAIN_WORD.fullmatch(text):
        return text
    if not _ACTIVE_IN_QUOTES.search(text):
        return f'"{text}"'
    if not _IS_WINDOWS:
        return shlex.quote(text)
    # A Windows program takes a doubled quote for a quote, and halves the backslashes that come before one.
    return '"' + re.sub(r'(\\+)(?="|$)', r"\1\1", text).replace('"', '""') + '"'


def sentence(*parts: object) -> str:
    """Text and arguments, joined as the caller would type them."""
    return spelt(InputError(*parts), _spell.get())


@contextmanager
def spelling(spell: Callable[[Argument], str]) -> Iterator[None]:
    """Spell arguments in this way, in sentences and in errors."""
    token = _spell.set(spell)
    try:
        yield
    except InputError as error:
        raise InputError(spelt(error, spell)) from None
    finally:
        _spell.reset(token)

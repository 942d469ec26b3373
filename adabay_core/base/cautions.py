"""Cautions: the one way in which adabay says that a right figure may mislead.

A caution says what is odd, gives the figure, and says what to change. It is given as an ``AdabayWarning`` and kept in
the result's ``notes``, from where it reaches the printed result, JSON and the top of a report. An ordinary design gets
none, since a caution that fires on ordinary work teaches users to ignore them all.
"""

import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from .errors import AdabayWarning


class Caution(str):
    """A note that is also a warning. Among many on one ``topic``, only the first is given and shown."""

    topic: str


_gathered: ContextVar[dict[str, str] | None] = ContextVar("gathered", default=None)


@contextmanager
def gathered_warnings(give: bool = True) -> Iterator[None]:
    """Hold warnings back during many evaluations, then give the first on each topic, or none."""
    gathered: dict[str, str] = {}
    token = _gathered.set(gathered)
    try:
        yield
    finally:
        _gathered.reset(token)
    if give:
        for topic, message in gathered.items():
            warn(message, topic)


def warn(message: str, topic: str = "") -> None:
    """Warn, and point at the user's line rather than at ours."""
    if (gathered := _gathered.get()) is not None:
        gathered.setdefault(topic or message, message)
        return
    from .entry_points import tool_packages  # reading the entry points is slow, and most runs give no warning

    ours, frame, level = {"adabay_core", "contextlib", *tool_packages()}, sys._getframe(), 1
    while frame.f_back is not None and frame.f_globals.get("__name__", "").partition(".")[0] in ours:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AdabayWarning, stacklevel=level)


def caution(message: str, topic: str = "") -> Caution:
    """Warn, and return the note for the result to keep."""
    warn(message, topic)
    note = Caution(message)
    note.topic = topic or message
    return note


def cautions_in(notes: Iterable[str]) -> list[Caution]:
    """The first caution on each topic."""
    first: dict[str, Caution] = {}
    for note in notes:
        if isinstance(note, Caution):
            first.setdefault(note.topic, note)
    return list(first.values())


def remarks_in(notes: Iterable[str]) -> list[str]:
    """The distinct notes that are not cautions."""
    return list(dict.fromkeys(note for note in notes if not isinstance(note, Caution)))

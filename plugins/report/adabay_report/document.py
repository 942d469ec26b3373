"""A report's content, apart from its form. The same document is written as a page, or for Word.

All text in it is plain, and each writer keeps it so.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Literal

import attrs

from adabay_core.faces.text import Axes


@attrs.frozen
class Heading:
    """Level 1 is a section, which the writers number."""

    text: str
    level: int = 1


@attrs.frozen
class Paragraph:
    """``key`` names it in a page, so that a program can find it."""

    text: str
    style: Literal["plain", "lead", "quiet", "caution", "formula"] = "plain"
    key: str | None = None


@attrs.frozen
class Bullets:
    """A list."""

    items: Sequence[str]


@attrs.frozen
class Table:
    """The ``text_columns`` hold words, and the rest figures. A cell may have several lines."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str
    text_columns: Collection[int] = (0,)
    key: str | None = None


def by_column(
    columns: Mapping[str, Sequence[str]], caption: str, text: Collection[int] = (0,), key: str | None = None
) -> Table:
    """A table from its columns."""
    return Table(list(columns), list(zip(*columns.values(), strict=True)), caption, text, key)


@attrs.frozen
class Figure:
    """``draw`` takes matplotlib axes. A figure that is not ``wide`` may share a row with the next.

    It is made tall enough for so many labelled ``rows``.
    """

    caption: str
    draw: Callable[[Axes], object]
    wide: bool = False
    rows: int = 0


@attrs.frozen
class Code:
    """Text that keeps its lines and spaces."""

    text: str
    key: str | None = None


Part = Heading | Paragraph | Bullets | Table | Figure | Code


@attrs.frozen
class Document:
    """A whole report. ``names`` are the user's own words in it, which no writer may restyle."""

    title: str
    subtitle: str
    parts: Sequence[Part]
    names: Collection[str] = ()

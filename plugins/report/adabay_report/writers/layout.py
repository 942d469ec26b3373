"""What the forms share: text made safe to show, numbered sections, and figures set in rows."""

import itertools
from collections.abc import Iterator

import attrs

from adabay_core.faces.text import escaped

from ..document import Document, Figure, Heading, Paragraph, Part

CAUTION = "Caution."


def shown(text: str) -> str:
    """Text with its control characters spelt out, and the two other characters that XML forbids."""
    return escaped(text).replace("\ufffe", r"\ufffe").replace("\uffff", r"\uffff")


def lines_of(text: str) -> list[str]:
    """The lines of a cell, a formula or code, each safe to show."""
    return [shown(line.expandtabs(4)) for line in text.rstrip("\n").split("\n")]


def blocks_of(document: Document) -> Iterator[Part | list[Figure]]:
    """The parts in order, with sections numbered, and with each run of narrow figures in a list."""
    sections = itertools.count(1)
    for narrow, parts in itertools.groupby(document.parts, lambda part: isinstance(part, Figure) and not part.wide):
        if narrow:
            yield [part for part in parts if isinstance(part, Figure)]
            continue
        for part in parts:
            if isinstance(part, Heading) and part.level == 1:
                yield attrs.evolve(part, text=f"{next(sections)}. {part.text}")
            elif isinstance(part, Paragraph) and part.style == "caution":
                # Each writer puts the word in bold itself.
                yield attrs.evolve(part, text=part.text.removeprefix(f"{CAUTION} "))
            else:
                yield part

"""Wrapping and shortening a plot's labels. Widths are in ems."""

import re
from collections.abc import Sequence

from .fonts import ems

_CUT = "..."
# No label has room for more characters than this.
_LONGEST = 400
# An escaped dollar sign is one character.
_CHARACTER = re.compile(r"\\\$|.", re.S)
# A line can end after a space, or beside a Chinese or Japanese character.
_WORD = re.compile(r"[^\s\u2e80-\u9fff]+ *|.[\u3001\u3002]? *")


def width_of(text: str) -> float:
    """That of its longest line."""
    return max(sum(map(ems, line)) for line in text.split("\n"))


def fitted(text: str, room: float, most_lines: int) -> str:
    """Text wrapped to a width. If that takes too many lines, its middle is cut, as labels often differ at the end."""
    if width_of(text) <= room:
        return text
    lines, characters = _wrapped(text, room), _CHARACTER.findall(text)
    half = min(len(characters), _LONGEST) // 2
    while len(lines) > most_lines and half > 1:
        half -= 1
        lines = _wrapped("".join([*characters[:half], _CUT, *characters[-half:]]), room)
    return "\n".join(lines)


def each_fitted(texts: Sequence[str], room: float, most_lines: int) -> list[str]:
    """The same for a set of labels. Any that the cut makes alike are numbered by their place."""
    cut = [fitted(text, room, most_lines) for text in texts]
    return [
        fitted(f"{text} #{place}", room, most_lines) if cut.count(short) > texts.count(text) else short
        for place, (text, short) in enumerate(zip(texts, cut, strict=True), 1)
    ]


def _wrapped(text: str, room: float) -> list[str]:
    lines = []
    for paragraph in text.split("\n"):
        lines.append("")
        for word in _WORD.findall(paragraph):
            for piece in [word] if width_of(word.rstrip()) <= room else _CHARACTER.findall(word):
                if lines[-1] and piece.strip() and width_of(lines[-1] + piece.rstrip()) > room:
                    lines.append("")
                lines[-1] += piece
    return [line.rstrip() for line in lines]

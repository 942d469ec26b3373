"""The installed fonts that a label needs, and the width of its text. Matplotlib is imported only when they are used."""

import functools
from contextlib import suppress
from typing import Any

# Such a font has a box for every character.
_PLACEHOLDER = "lastresort"
_REGULAR = 400
# Matplotlib's own errors for a font that it cannot read.
_UNREADABLE = (OSError, RuntimeError, ValueError)


def use_installed_fonts(text: Any) -> None:
    """Give a matplotlib text further fonts, for any characters that its own lacks."""
    from matplotlib.font_manager import findfont

    if text.get_text().isascii():
        return
    font = _opened(findfont(text.get_fontproperties()))
    lacking = frozenset(char for char in text.get_text() if char.isprintable() and not font.get_char_index(ord(char)))
    if lacking:
        text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *families_with(lacking)])))


@functools.lru_cache(256)
def families_with(characters: frozenset[str]) -> tuple[str, ...]:
    """A few installed families that, between them, have as many of these characters as any do."""
    from matplotlib.font_manager import FontProperties, findfont

    held = {family: _held(path, characters) for family, path in _installed().items()}
    families = []
    for family in sorted(filter(held.get, held), key=lambda family: -len(held[family])):
        # Matplotlib may take another of the family's files than the one that was tried.
        if held[family] & characters and (found := _held(findfont(FontProperties(family=[family])), characters)):
            families.append(family)
            characters -= found
    return tuple(families)


@functools.cache
def _installed() -> dict[str, str]:
    """A file of each family: its plainest. Plain families come first, and the order is the same each time."""
    from matplotlib.font_manager import findSystemFonts, fontManager, weight_dict

    # Matplotlib lists the fonts once, and never notices one that is installed later.
    for path in sorted(set(findSystemFonts()) - {entry.fname for entry in fontManager.ttflist}):
        with suppress(*_UNREADABLE):
            fontManager.addfont(path)

    def plainness(entry: Any) -> tuple[Any, ...]:
        weight = int(weight_dict.get(entry.weight, entry.weight))
        is_styled = any(word in entry.name for word in ("Mono", "Serif"))
        return entry.style != "normal", abs(weight - _REGULAR), is_styled, entry.name, entry.fname

    files: dict[str, str] = {}
    for entry in sorted(fontManager.ttflist, key=plainness):
        if _PLACEHOLDER not in entry.name.replace(" ", "").lower():
            files.setdefault(entry.name, entry.fname)
    return files


def _held(path: str, characters: frozenset[str]) -> frozenset[str]:
    """Those of the characters that a font can draw."""
    with suppress(*_UNREADABLE):
        if (font := _opened(path)).scalable:
            return frozenset(char for char in characters if font.get_char_index(ord(char)))
    return frozenset()


@functools.lru_cache(8)
def _opened(path: str) -> Any:
    from matplotlib.ft2font import FT2Font

    return FT2Font(str(path))


@functools.cache
def ems(character: str) -> float:
    """A character's width in DejaVu Sans, which is matplotlib's default and is wide. Any that it lacks is a square."""
    from matplotlib.font_manager import findfont

    font = _opened(findfont("DejaVu Sans"))
    if not font.get_char_index(ord(character)):
        return 1.0
    font.set_size(100, 72)
    return float(font.load_char(ord(character)).linearHoriAdvance) / 65536 / 100  # it is in 65,536ths of a point

"""Walking through JSON a value at a time, so that a large file is never held whole."""

import json
import re
from collections.abc import Iterator
from typing import Any, TextIO

#: The most characters in a value that is read whole, such as a row.
MAX_VALUE = 2 * 10**6
_CHUNK = 2**18
#: A number that is this near the end of what has been read may go on beyond it.
_MARGIN = 8
_NOT_SPACE = re.compile(r"[^ \t\r\n]")


class JsonStream:
    """A place in a JSON text. Faults raise ValueError, with a clause that describes them."""

    def __init__(self, file: TextIO) -> None:
        self._file, self._text, self._at = file, "", 0
        self._decode = json.JSONDecoder().raw_decode

    def _read_more(self) -> bool:
        more = self._file.read(max(_CHUNK, len(self._text) - self._at))
        if more:
            self._text, self._at = self._text[self._at :] + more, 0
        return bool(more)

    def peek(self) -> str:
        """The next character that is not a space. It is empty at the end."""
        while not (found := _NOT_SPACE.search(self._text, self._at)):
            self._at = len(self._text)
            if not self._read_more():
                return ""
        self._at = found.start()
        return found[0]

    def _take(self, allowed: str) -> str:
        mark = self.peek()
        if not mark:
            raise ValueError("it ends too soon")
        if mark not in allowed:
            raise ValueError(f"it has {mark!r} where {' or '.join(map(repr, allowed))} should be")
        self._at += 1
        return mark

    def value(self) -> Any:
        """Read the next value whole."""
        self.peek()
        while True:
            try:
                value, end = self._decode(self._text, self._at)
            except RecursionError:
                raise ValueError("it is nested too deeply") from None
            except json.JSONDecodeError:
                if len(self._text) - self._at >= MAX_VALUE:
                    raise ValueError(f"a value is not valid JSON, or has over {MAX_VALUE:,} characters") from None
                if not self._read_more():
                    raise ValueError("it ends too soon, or is not valid JSON") from None
            else:
                near_end = end + _MARGIN > len(self._text) and isinstance(value, int | float)
                if not (near_end and self._read_more()):
                    self._at = end
                    return value

    def _members(self, opening: str, closing: str) -> Iterator[None]:
        self._take(opening)
        if self.peek() == closing:
            self._take(closing)
            return
        yield
        while self._take("," + closing) == ",":
            yield

    def keys(self) -> Iterator[str]:
        """The keys of the next object. The caller must read each one's value."""
        seen = set()
        for _ in self._members("{", "}"):
            key = self.value()
            if not isinstance(key, str) or key in seen:
                raise ValueError("a key is repeated, or is not text")
            seen.add(key)
            self._take(":")
            yield key

    def elements(self) -> Iterator[Any]:
        """The values in the next array."""
        for _ in self._members("[", "]"):
            yield self.value()

    def remaining(self) -> Iterator[Any]:
        """The values from here to the end, as in a file with one on each line."""
        while self.peek():
            yield self.value()

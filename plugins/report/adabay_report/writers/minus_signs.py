"""True minus signs for Word, which would break a line after a hyphen and leave a negative number looking positive."""

import re
from collections.abc import Collection

import attrs

from ..document import Bullets, Code, Figure, Heading, Paragraph, Part, Table

MINUS = "\N{MINUS SIGN}"
_NUMBER = r"(?:\d+(?:\.\d*)?|\.\d+)"
# A hyphen that opens a number, or a number with a negative exponent. Those in "IL-6" and "2-5" are neither.
_SIGN = re.compile(rf"(?<![^\s(\[{{=<>,;:/*^~≤≥])-(?=\.?\d|inf\b)|(?<![\w.]){_NUMBER}e-\d+\b")


def with_minus_signs(part: Part, names: Collection[str]) -> Part:
    """The part with a minus sign in each number. Code stays as it is, and so do the user's ``names`` for things."""
    kept = [name for name in names if _SIGN.search(name) and not re.fullmatch(rf"-?{_NUMBER}", name)]
    # A name such as "dose -1" must not be found in "dose -1.5".
    own = [rf"(?<!\w){re.escape(name)}(?!\w|\.\d)" for name in sorted(kept, key=len, reverse=True)]
    pattern = re.compile("|".join([*own, f"(?P<sign>{_SIGN.pattern})"]), re.I)

    def signed(text: str) -> str:
        return pattern.sub(lambda found: found[0].replace("-", MINUS) if found["sign"] else found[0], text)

    match part:
        case Code():
            return part
        case Heading() | Paragraph():
            return attrs.evolve(part, text=signed(part.text))
        case Bullets():
            return Bullets([signed(item) for item in part.items])
        case Figure():
            return attrs.evolve(part, caption=signed(part.caption))
        case Table():
            header, *rows = ([signed(cell) for cell in row] for row in (part.header, *part.rows))
            return attrs.evolve(part, header=header, rows=rows, caption=signed(part.caption))

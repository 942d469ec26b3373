"""A figure as the bytes of a picture, which are the same each time."""

import io
import threading
from typing import Literal

from adabay_core.faces.basics import MissingExtra
from adabay_core.faces.text import height_for

from ..document import Figure

try:
    import matplotlib.figure
    import matplotlib.style
except ImportError:
    raise MissingExtra.of("report", "Reports") from None

# Matplotlib's settings are global.
_drawing = threading.Lock()
_NARROW_INCHES, _WIDE_INCHES, _LEAST_HEIGHT = 4.9, 7.2, 3.3
_DOTS_PER_INCH = 200


def width_of(figure: Figure) -> float:
    """The width at which a figure is drawn, in inches."""
    return _WIDE_INCHES if figure.wide else _NARROW_INCHES


def picture(figure: Figure, kind: Literal["svg", "png"]) -> bytes:
    """Draw a figure. The user's own style plays no part."""
    with _drawing, matplotlib.style.context(["default", {"svg.hashsalt": "adabay", "font.size": 10}]):
        canvas = matplotlib.figure.Figure(
            (width_of(figure), height_for(figure.rows, _LEAST_HEIGHT)), layout="constrained"
        )
        figure.draw(canvas.subplots())
        buffer = io.BytesIO()
        if kind == "png":
            canvas.savefig(buffer, format="png", dpi=_DOTS_PER_INCH)
            return buffer.getvalue()
        canvas.savefig(buffer, format="svg", metadata={"Date": None})
    # An SVG repeats each label in a comment, and XML forbids these two characters even there.
    return buffer.getvalue().replace("\ufffe".encode(), b"").replace("\uffff".encode(), b"")

"""The ``adabay`` command, which a tool provides."""

from collections.abc import Sequence

from ..base import entry_points

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line. The status is 2 for bad input, 70 for a fault of adabay's own, and 130 after Ctrl-C."""
    return entry_points.load(entry_points.SHELL, "main")(argv)

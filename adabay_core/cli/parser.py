"""The commands and their flags, for a program that lists them."""

from typing import Any

from ..base import entry_points


def build_parser(with_added: bool = False) -> Any:
    """The parser of adabay's own commands and, if asked, of those that other packages add."""
    return entry_points.load(entry_points.SHELL, "build_parser")(with_added)

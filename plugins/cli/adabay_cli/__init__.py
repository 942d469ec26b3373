"""The ``adabay`` command."""

from .shell import main

__all__ = ["main"]

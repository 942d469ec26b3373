"""The design report, with one file to a section."""

from .document import design_document

__all__ = ["design_document"]

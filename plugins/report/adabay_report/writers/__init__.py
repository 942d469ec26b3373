"""A document in each of its forms: a page, or a Word file."""

from .output import check_format, is_replaceable, write_document
from .web_page import as_html

__all__ = ["as_html", "check_format", "is_replaceable", "write_document"]

"""Writing a document to a file, in the form that the file's name asks for."""

from pathlib import Path

from adabay_core import InputError
from adabay_core.faces.basics import check_not_held, replacing

from ..document import Document
from .web_page import as_html

_OTHER_FORMATS = (".doc", ".docm", ".dotx", ".odt", ".pdf", ".rtf")


def check_format(path: Path) -> None:
    """Refuse a format that is not written, or a file that another program holds. Call it before any long work."""
    if path.suffix.lower() in _OTHER_FORMATS:
        raise InputError(
            f"Cannot write {path}: a report is a page (.html) or a Word file (.docx), not {path.suffix}. "
            "Use one of those. For a PDF, print the page from a browser, or export the Word file."
        )
    if path.suffix.lower() == ".docx":
        pass
    check_not_held(path)


def is_replaceable(path: Path) -> bool:
    """Whether a report may take a file's place unasked. A Word file may be a protocol, or hold someone's edits."""
    suffix = path.resolve().suffix.lower()
    if suffix == ".docx" and path.is_file():
        from .word import is_unedited

        return is_unedited(path)
    return suffix in (".html", ".htm")


def write_document(document: Document, path: Path) -> None:
    """Write a Word file if the name ends in .docx, and otherwise a page. A failure leaves any old file whole."""
    check_format(path)
    if path.suffix.lower() == ".docx":
        from .word import as_word

        content = as_word(document)
    else:
        content = as_html(document).encode()
    with replacing(path) as temporary:
        temporary.write_bytes(content)

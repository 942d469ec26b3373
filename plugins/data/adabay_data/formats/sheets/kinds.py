"""Telling which kind of workbook a file is, or what it is instead."""

import mmap
import zipfile
from pathlib import Path

from adabay_core import InputError
from adabay_core.faces.basics import show

from .archive import check_sizes, find, opened, tags
from .calamine_sheets import calamine_sheets
from .sheet import Sheet, damaged, protected
from .xlsx import main_part, xlsx_sheets

_OTHER_DOCUMENTS = {"word/document.xml": "a Word document", "ppt/presentation.xml": "a PowerPoint presentation"}


def sheets_of(path: Path, named: str | None) -> list[Sheet]:
    """A workbook's worksheets. The one that is ``named``, or else each visible one, is about to be read."""
    with path.open("rb") as file:
        if file.read(2) != b"PK":
            # A workbook with a password is wrapped in the container that xls files use.
            with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
                if content.find("EncryptedPackage\0".encode("utf-16-le")) >= 0:
                    raise protected()
            return calamine_sheets(path, "xls", named)
    with opened(path) as archive:
        check_sizes(archive)
        if find(archive, "content.xml"):
            _check_open_document(archive)
            return calamine_sheets(path, "ods", named)
        if find(archive, "xl/workbook.bin") or main_part(archive).endswith(".bin"):
            return calamine_sheets(path, "xlsb", named)
        if sheets := xlsx_sheets(path, archive, named):
            return sheets
        raise _no_workbook(archive)


def _check_open_document(archive: zipfile.ZipFile) -> None:
    if tags(archive, find(archive, "META-INF/manifest.xml"), "encryption-data"):
        raise protected()
    with archive.open("mimetype") as file:
        if b"spreadsheet" not in file.read(100):
            raise InputError("The file is an OpenDocument file, but not a spreadsheet. Give the data as ods or CSV.")


def _no_workbook(archive: zipfile.ZipFile) -> InputError:
    names = archive.namelist()
    if "encrypted-package" in names:
        return protected()
    if any(name.startswith("xl/") for name in names):
        return damaged()
    for part, document in _OTHER_DOCUMENTS.items():
        if part in names:
            return InputError(f"The file is {document}, not a workbook. Give the data as xlsx or CSV.")
    return InputError(f"The file is a zip archive of {show(names)}, not a workbook. Unpack it, and give the data file.")

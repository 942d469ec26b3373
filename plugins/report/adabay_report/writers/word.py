"""A document as a Word file, with real headings, tables and captions."""

import io
import zipfile
from collections import Counter
from pathlib import Path
from typing import Any

from adabay_core.faces.basics import MissingExtra

from ..document import Bullets, Code, Document, Figure, Heading, Paragraph, Part, Table
from .layout import CAUTION, blocks_of, lines_of, shown
from .minus_signs import with_minus_signs
from .pictures import picture, width_of

try:
    from docx.shared import Inches

    from .word_styles import PARAGRAPH_STYLES, add_field, empty_file
    from .word_tables import add_table
except ImportError:
    raise MissingExtra.of("report", "Word reports") from None

# The plots' 10-point type is then close to that of the tables.
_PICTURE_SCALE = 0.8
# Word's limit on a file's title, in characters.
_LONGEST_TITLE = 255
# The archive's comment, which is lost when a word processor saves the file.
_MARK = b"An adabay report"


def as_word(document: Document) -> bytes:
    """The bytes of a .docx file, which are the same for the same document."""
    file = empty_file()
    _describe(file, shown(document.title))
    file.add_paragraph(shown(document.title), "Title")
    if document.subtitle:
        file.add_paragraph(shown(document.subtitle), "Subtitle")
    captions = Counter[str]()
    parts = [part for block in blocks_of(document) for part in (block if isinstance(block, list) else [block])]
    for previous, part in zip([None, *parts], parts, strict=False):
        _add(file, with_minus_signs(part, (document.title, *document.names)), captions, isinstance(previous, Heading))
    file.save(saved := io.BytesIO())
    return _without_times(saved)


def is_unedited(path: Path) -> bool:
    """Whether a file is a Word report that nobody has saved since."""
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.comment == _MARK
    except (OSError, zipfile.BadZipFile):
        return False


def _add(file: Any, part: Part, captions: Counter[str], follows_heading: bool) -> None:
    match part:
        case Heading():
            file.add_heading(shown(part.text), part.level)
        case Paragraph():
            paragraph = file.add_paragraph(style=PARAGRAPH_STYLES[part.style])
            if follows_heading:
                # Otherwise a heading and one line may be left at the foot of a page, without their table.
                paragraph.paragraph_format.keep_with_next = True
            if part.style == "caution":
                paragraph.add_run(f"{CAUTION} ", "Strong")
            paragraph.add_run("\n".join(lines_of(part.text)) if part.style == "formula" else shown(part.text))
        case Bullets():
            for item in part.items:
                file.add_paragraph(shown(item), "List Bullet")
        case Code():
            file.add_paragraph("\n".join(lines_of(part.text)), "Code")
        case Table():
            _add_caption(file, "Table", part.caption, captions).paragraph_format.keep_with_next = True
            add_table(file, part)
        case Figure():
            run = file.add_paragraph(style="Picture").add_run()
            shape = run.add_picture(io.BytesIO(picture(part, "png")), Inches(_PICTURE_SCALE * width_of(part)))
            shape._inline.docPr.set("descr", shown(part.caption))
            _add_caption(file, "Figure", part.caption, captions)


def _add_caption(file: Any, kind: str, text: str, captions: Counter[str]) -> Any:
    """A caption whose number Word updates when it is pasted into a protocol."""
    captions[kind] += 1
    paragraph = file.add_paragraph(f"{kind} ", "Caption")
    add_field(paragraph, rf"SEQ {kind} \* ARABIC", str(captions[kind]))
    paragraph.add_run(f". {shown(text)}")
    return paragraph


def _describe(file: Any, title: str) -> None:
    """Replace the author, comments and dates of python-docx's template."""
    properties = file.core_properties
    properties._element.clear()
    properties.title = title[:_LONGEST_TITLE]


def _without_times(saved: io.BytesIO) -> bytes:
    """The same archive, marked as a report, and without the time at which each member was written."""
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(result := io.BytesIO(), "w") as target:
        target.comment = _MARK
        for name in source.namelist():
            target.writestr(zipfile.ZipInfo(name), source.read(name), zipfile.ZIP_DEFLATED)
    return result.getvalue()

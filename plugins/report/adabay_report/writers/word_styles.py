"""An empty Word file, with the page and the named styles that a report uses."""

from typing import Any

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Mm, Pt, RGBColor

TEXT_WIDTH = Mm(170)
PARAGRAPH_STYLES = {"plain": "Normal", "lead": "Lead", "quiet": "Note", "caution": "Caution", "formula": "Formula"}
_BLACK, _GREY, _BLUE, _ORANGE = "1B1B1B", "555555", "0072B2", "E69F00"
# Each style's size, space before and space after, in points, and its colour.
_STYLES = {
    "Normal": (10.5, 0, 6, _BLACK),
    "Title": (20, 0, 4, _BLACK),
    "Subtitle": (11, 0, 10, _GREY),
    "Heading 1": (14, 16, 4, _BLUE),
    "Heading 2": (11.5, 12, 3, _BLACK),
    "Heading 3": (10.5, 8, 2, _BLACK),
    "Caption": (9, 4, 6, _GREY),
    "Lead": (11, 2, 8, _BLACK),
    "Note": (9.5, 0, 6, _GREY),
    "Caution": (10.5, 2, 6, _BLACK),
    "Formula": (10.5, 0, 6, _BLACK),
    "Code": (8.5, 0, 8, _BLACK),
    "Picture": (10.5, 6, 0, _BLACK),
    "Table Text": (9, 1.5, 1.5, _BLACK),
    "Table Figures": (9, 1.5, 1.5, _BLACK),
    "Table End": (4, 0, 2, _BLACK),
}


def element(tag: str, **attributes: str) -> Any:
    """An element of Word's XML, for what python-docx has no property."""
    return OxmlElement(f"w:{tag}", {qn(f"w:{name}"): value for name, value in attributes.items()})


def add_field(paragraph: Any, instruction: str, value: str) -> None:
    """Add a number that Word keeps up to date, such as that of a page or a table."""
    field = element("fldSimple", instr=instruction)
    field.append(paragraph.add_run(value)._r)
    paragraph._p.append(field)


def empty_file() -> Any:
    """A4 pages, numbered at the foot."""
    file = docx.Document()
    page = file.sections[0]
    page.page_width, page.page_height = Mm(210), Mm(297)
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Mm(20)
    footer = page.footer.paragraphs[0]
    footer.alignment = WD_ALIGN_PARAGRAPH.CENTER
    add_field(footer, "PAGE", "1")
    _set_styles(file.styles)
    return file


def _set_styles(styles: Any) -> None:
    for name, (size, before, after, colour) in _STYLES.items():
        if name not in styles:
            styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = styles["Normal"]
        font, paragraph = styles[name].font, styles[name].paragraph_format
        font.size, font.color.rgb = Pt(size), RGBColor.from_string(colour)
        paragraph.space_before, paragraph.space_after, paragraph.line_spacing = Pt(before), Pt(after), 1.05
    styles["Normal"].font.name = "Calibri"
    styles["Formula"].font.name = "Cambria"
    styles["Code"].font.name = "Courier New"
    styles["Caption"].font.bold = styles["Subtitle"].font.italic = False
    styles["Formula"].paragraph_format.left_indent = Mm(8)
    styles["Picture"].paragraph_format.keep_with_next = True
    styles["Table Figures"].paragraph_format.alignment = WD_ALIGN_PARAGRAPH.RIGHT
    for name, colour in (("Lead", _BLUE), ("Caution", _ORANGE)):
        border = element("pBdr")
        border.append(element("left", val="single", sz="24", space="6", color=colour))
        styles[name].element.pPr.insert(0, border)
    _add_table_style(styles)


def _add_table_style(styles: Any) -> None:
    """Rules between rows and none between columns, as in a journal."""
    style = styles.add_style("Report Table", WD_STYLE_TYPE.TABLE)
    borders, margins, properties = element("tblBorders"), element("tblCellMar"), element("tblPr")
    for side, colour in (("top", _GREY), ("bottom", _GREY), ("insideH", "CCCCCC")):
        borders.append(element(side, val="single", sz="4", space="0", color=colour))
    margins.extend(element(side, w="70", type="dxa") for side in ("left", "right"))
    properties.extend([borders, margins])
    style.element.append(properties)

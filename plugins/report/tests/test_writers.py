"""A document says the same as a page and in Word, and its text stays text."""

import html
import io
import re
import time
import zipfile

import docx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adabay_core import InputError
from adabay_report.document import Bullets, Code, Document, Figure, Heading, Paragraph, Table
from adabay_report.writers import as_html, write_document
from adabay_report.writers.word import as_word

PARTS = [
    Paragraph("The power is 90%.", "lead", key="opening"),
    Paragraph("Few trials.", "caution"),
    Heading("Design"),
    Bullets(["One rule", "Another"]),
    Heading("Looks", 2),
    Table(["Arm", "Prior"], [["Control", "0.8 Beta(4, 9)\n+ 0.2 Beta(1, 1)"]], "The priors.", key="priors"),
    Heading("Method"),
    Code("[design]\n  looks = 2", key="design-file"),
]
PLAIN = Document("A trial", "Its design", PARTS)
DRAWN = Document("A trial", "Its design", [*PARTS, Figure("The power curve.", lambda ax: ax.plot([0, 1]))])


def opened(document):
    return docx.Document(io.BytesIO(as_word(document)))


def test_a_page_has_numbered_sections_ids_and_cautions():
    page = as_html(DRAWN)
    assert re.findall(r"<h(\d)>(.*)</h", page) == [
        ("1", "A trial"),
        ("2", "1. Design"),
        ("3", "Looks"),
        ("2", "2. Method"),
    ]
    assert re.findall(r' id="(.*?)"', page) == ["opening", "priors", "design-file"]
    assert '<p class="caution"><strong>Caution.</strong> Few trials.</p>' in page
    assert '<img alt="The power curve." src="data:image/svg+xml;base64,' in page
    assert "default-src 'none'" in page


def test_a_repeated_key_gives_distinct_ids():
    page = as_html(Document("", "", [Paragraph("a", key="looks"), Code("b", key="looks")]))
    assert re.findall(r' id="(.*?)"', page) == ["looks", "looks-2"]


def test_word_has_real_headings_header_rows_captions_and_alt_text():
    file = opened(DRAWN)
    headings = [(p.style.name, p.text) for p in file.paragraphs if p.style.name.startswith("Heading")]
    assert headings == [("Heading 1", "1. Design"), ("Heading 2", "Looks"), ("Heading 1", "2. Method")]
    (table,) = file.tables
    assert [[cell.text for cell in row.cells] for row in table.rows] == [PARTS[5].header, *PARTS[5].rows]
    assert [bool(row._tr.xpath("w:trPr/w:tblHeader")) for row in table.rows] == [True, False]
    captions = ["".join(p._p.xpath(".//w:t/text()")) for p in file.paragraphs if p.style.name == "Caption"]
    assert captions == ["Table 1. The priors.", "Figure 1. The power curve."]
    assert file.element.xpath("//wp:docPr/@descr") == ["The power curve."]


def test_the_same_document_gives_the_same_bytes_at_another_time(monkeypatch):
    first = as_word(DRAWN), as_html(DRAWN)
    later = time.time() + 1e6
    monkeypatch.setattr(time, "time", lambda: later)
    assert (as_word(DRAWN), as_html(DRAWN)) == first


def everywhere(text):
    parts = [Heading(text), Paragraph(text), Paragraph(text, "formula"), Bullets([text]), Code(text)]
    return Document(text, text, [*parts, Table([text, text], [[text, text]], text)])


def test_markup_and_forbidden_characters_stay_text():
    document, seen = everywhere('<b>&amp;"{{ 1 }}\0\x0b\ud800\uffff'), r'<b>&amp;"{{ 1 }}\x00\x0b\ud800\uffff'
    page = as_html(document)
    assert "<b>" not in page
    assert html.unescape(re.sub("<.*?>", "", page.partition("<body>")[2])).count(seen) == 12
    assert "".join(opened(document).element.xpath("//w:t/text()")).count(seen) == 12


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.text(st.characters(exclude_categories=()), max_size=400), st.integers(1, 30))
def test_any_text_in_any_number_of_columns_fits_the_page(text, columns):
    file = opened(Document(text, "", [Table([text] * columns, [[text] * columns], text)]))
    page = file.sections[0]
    room = page.page_width - page.left_margin - page.right_margin
    assert sum(column.width for column in file.tables[0].columns) <= 1.005 * room


def test_the_suffix_chooses_the_form(tmp_path):
    write_document(PLAIN, tmp_path / "a.DOCX")
    write_document(PLAIN, tmp_path / "a.html")
    assert zipfile.is_zipfile(tmp_path / "a.DOCX")
    assert (tmp_path / "a.html").read_text("utf-8") == as_html(PLAIN)


@pytest.mark.parametrize("name", ["a.doc", "a.PDF"])
def test_another_format_is_refused(tmp_path, name):
    with pytest.raises(InputError, match=r"\(.html\) or a Word file \(.docx\)"):
        write_document(PLAIN, tmp_path / name)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["a.html", "a.docx"])
@pytest.mark.parametrize(("fault", "raised"), [(KeyboardInterrupt, KeyboardInterrupt), (OSError, InputError)])
def test_a_failed_write_leaves_the_old_file_whole(tmp_path, monkeypatch, name, fault, raised):
    def fail(_):
        raise fault

    (path := tmp_path / name).write_text("old")
    monkeypatch.setattr("os.fsync", fail)
    with pytest.raises(raised):
        write_document(PLAIN, path)
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {name: "old"}

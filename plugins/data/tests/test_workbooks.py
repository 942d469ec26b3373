import datetime
import random
import re
import struct
import zipfile
from pathlib import Path

import polars as pl
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st
from python_calamine import CalamineWorkbook

import adabay_core as ab
from adabay_data.formats.sheets import xlsx, xlsx_listing
from adabay_data.formats.table import FITS, ROW, stored_of, text_of
from adabay_data.formats.workbook import open_workbook

DATA = Path(__file__).parent / "data"
ROWS = [["arm", "outcome"], ["placebo", 1], ["active", 0]]
READ = [(2, "placebo", 1), (3, "active", 0)]
TOTALS = {"c": {"n": 1, "events": 1}, "t": {"n": 1, "events": 0}}
SHEET = "xl/worksheets/sheet1.xml"


def score(names):
    return FITS + len(names) if {"arm", "outcome"} <= set(names) else int("arm" in names)


def rows_of(path, sheet=None, positions=(0, 1)):
    """Each row's number and cells."""
    rows = pl.concat(open_workbook(path, score, sheet).batches(positions)).to_dicts()
    return [(row[ROW], *(row[text_of(at)] or row[stored_of(at)] for at in positions)) for row in rows]


def write(path, rows=ROWS, change=None, **options):
    with xlsxwriter.Workbook(path, options) as book:
        sheet = book.add_worksheet("data")
        for index, row in enumerate(rows):
            sheet.write_row(index, 0, row)
        if change:
            change(book, sheet)
    return path


def pack(path, parts):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as file:
        for name, content in parts.items():
            file.writestr(name, content)
    return path


def edit(path, part, change):
    with zipfile.ZipFile(path) as file:
        parts = {name: file.read(name) for name in file.namelist()}
    return pack(path, parts | {part: change(parts[part].decode())})


def overstated(xml):
    """A sheet that claims to have a stray cell, so that its cells are listed."""
    return re.sub(r'<dimension ref="[\w:]+"', '<dimension ref="A1:XFD1048576"', xml)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "trial.xlsx"


CELL = st.one_of(
    st.none(),
    st.booleans(),
    st.floats(-1e300, 1e300),
    st.integers(-999, 999),
    st.text("a1é<>&\"' \n/ct;!", min_size=1).map("x{}x".format),
    st.sampled_from(['<c r="A1">', "</row>", "&amp;", "1,250", "007"]),
)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.lists(st.lists(CELL, min_size=3, max_size=3), max_size=8), st.booleans())
def test_cells_are_those_that_calamine_reads(tmp_path_factory, rows, inline):
    path = write(tmp_path_factory.mktemp("twin") / "a.xlsx", [[*ROWS[0], "note"], *rows], constant_memory=inline)
    twin = CalamineWorkbook.from_path(path).get_sheet_by_index(0).to_python()
    expected = [
        (number, *(str(cell).upper() if isinstance(cell, bool) else None if cell == "" else cell for cell in row[:2]))
        for number, row in enumerate(twin[1:], 2)
        if row != [""] * 3
    ]
    assert rows_of(path) == expected
    assert rows_of(edit(path, SHEET, overstated)) == expected


SPELLINGS = {
    "prefixes": lambda xml: re.sub(r"<(/?)(?=\w)", r"<\1x:", xml).replace("xmlns=", "xmlns:x="),
    "no references": lambda xml: re.sub(r' r="\w+"', "", xml),
    "no row numbers": lambda xml: re.sub(r' r="\d+"', "", xml),
    "some references": lambda xml: re.sub(r' r="B\d+"', "", xml),
    "single quotes": lambda xml: xml.replace('"', "'"),
    "other order": lambda xml: re.sub(r'(r="\w+") (t="\w+")', r"\2\n\1", xml),
    "indented": lambda xml: xml.replace("><", ">\n  <"),
    "comments": lambda xml: xml.replace("</row>", '<!-- <c r="B2"><v>9</v></c> --></row>'),
    "cdata": lambda xml: xml.replace("placebo", "<![CDATA[placebo]]>"),
    "entities": lambda xml: xml.replace("placebo", "pl&#97;cebo"),
    "runs": lambda xml: xml.replace("<t>placebo</t>", "<r><t>pla</t></r><r><rPr><b/></rPr><t>cebo</t></r>"),
    "phonetic guide": lambda xml: xml.replace("placebo</t>", 'placebo</t><rPh sb="0"><t>p</t></rPh>'),
    "empty cells": lambda xml: xml.replace("</row>", '<c s="0"/></row>'),
    "utf-16": lambda xml: xml.replace("UTF-8", "UTF-16").encode("utf-16"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("inline", [False, True])
def test_the_spelling_of_the_xml_makes_no_difference(path, spelling, inline, monkeypatch):
    edit(write(path, constant_memory=inline), SHEET, SPELLINGS[spelling])
    if not inline:
        edit(path, "xl/sharedStrings.xml", SPELLINGS[spelling])
    assert rows_of(path) == READ
    monkeypatch.setattr(xlsx, "_is_compact", lambda *_: False)
    assert rows_of(path) == READ


@pytest.mark.parametrize("spelling", [str, overstated, SPELLINGS["no references"]])
def test_rows_keep_their_numbers_from_block_to_block(path, spelling):
    rows = [[f"é{index}", index / 7] for index in range(150)]
    edit(write(path, [ROWS[0], *rows]), SHEET, spelling)
    assert rows_of(path) == [(number, arm, pytest.approx(value)) for number, (arm, value) in enumerate(rows, 2)]
    assert open_workbook(path, score, None).count_rows() == 151


@pytest.mark.parametrize("hide", ["hide", "very_hidden"])
def test_a_hidden_sheet_is_read_only_if_named(path, hide):
    def add(book, _):
        sheet = book.add_worksheet("Old data")
        sheet.write_row(0, 0, [*ROWS[0], "more"])
        sheet.write_row(1, 0, ["active", 7])
        getattr(sheet, hide)()

    assert open_workbook(write(path, change=add), score, None).sheet == "data"
    assert rows_of(path, "old data") == [(2, "active", 7)]
    with pytest.raises(ab.InputError, match="hidden sheet is read only if it is named: 'Old data'"):
        rows_of(write(path, [["About"]], add))


def test_two_sheets_that_fit_are_both_named_whichever_scores_higher(path):
    write(path, change=lambda book, _: book.add_worksheet("summary").write_row(0, 0, [*ROWS[0], "n"]))
    with pytest.raises(ab.InputError, match=r"'data', 'summary'\. Give sheet"):
        rows_of(path)
    with pytest.raises(ab.InputError, match=r"no sheet 'june'.*'data', 'summary'"):
        rows_of(path, "june")


def test_rows_of_empty_cells_are_passed_over_but_counted(path):
    empty = '<row><c s="0"/><c/></row>' * 5000 + "<row><c><v>7</v></c><c><v>1</v></c></row></sheetData>"
    edit(write(path), SHEET, lambda xml: xml.replace("</sheetData>", empty))
    assert rows_of(path) == [*READ, (5004, 7, 1)]


def test_a_stray_cell_makes_no_row_and_no_rectangle(path):
    def stray(book, sheet):
        sheet.write("XFD1048576", "x")
        book.add_worksheet().write("XFD1048576", "x")

    assert rows_of(write(path, change=stray)) == READ


def test_a_stray_cell_is_harmless_even_if_the_sheet_understates_its_size(path):
    write(path, change=lambda _, sheet: sheet.write("XFD1048576", "x"))
    assert rows_of(edit(path, SHEET, lambda xml: xml.replace("A1:XFD1048576", "A1:B3"))) == READ


def test_a_large_sheet_that_does_not_fit_is_read_no_further_than_its_top(path, monkeypatch):
    monkeypatch.setattr(xlsx, "_LARGE", 100)
    monkeypatch.setattr(xlsx_listing, "_PIECE", 500)
    write(path, change=lambda book, _: book.add_worksheet("labs").write_column(0, 0, range(300)))
    edit(path, "xl/worksheets/sheet2.xml", lambda xml: xml[: xml.index('<row r="250"')])
    assert rows_of(path) == READ


def test_the_parts_of_a_workbook_may_have_any_names(path):
    with zipfile.ZipFile(write(path)) as file:
        parts = {name: file.read(name).decode() for name in file.namelist()}
    for usual, other in {"workbook.xml": "book.xml", "sharedStrings.xml": "text.xml"}.items():
        parts = {name.replace(usual, other): xml.replace(usual, other) for name, xml in parts.items()}
        assert rows_of(pack(path, parts)) == READ


def test_every_built_in_format_of_a_date_or_a_time_gives_text(path):
    codes = [*range(14, 23), *range(27, 37), *range(45, 48), *range(50, 59)]  # from 27, most are East Asian

    def fill(book, sheet):
        for row, code in enumerate(codes, 1):
            sheet.write(row, 1, 45000.5, book.add_format({"num_format": code}))

    cells = [row[2] for row in rows_of(write(path, change=fill))]
    assert [code for code, cell in zip(codes, cells, strict=True) if not isinstance(cell, str)] == []


@pytest.mark.parametrize("spelling", [str, overstated])
def test_dates_may_be_counted_from_1904(path, spelling):
    def fill(book, sheet):
        sheet.write("B2", datetime.date(2024, 3, 1), book.add_format({"num_format": 14}))

    assert rows_of(edit(write(path, change=fill, date_1904=True), SHEET, spelling))[0][2] == "2024-03-01"


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("formula", ['<c r="B2"><f t="shared" si="0"/></c>', '<c r="B2" t="str"><f>A1</f></c>'])
def test_a_formula_with_no_result_is_found_however_it_is_spelt(path, spelling, formula):
    edit(write(path), "xl/workbook.xml", lambda xml: xml.replace(' fullCalcOnLoad="1"', ""))
    edit(path, SHEET, lambda xml: SPELLINGS[spelling](xml.replace('<c r="B2"><v>1</v></c>', formula)))
    with pytest.raises(ab.InputError, match="never calculated, from row 2"):
        rows_of(path)


def test_a_formula_whose_result_is_empty_text_is_missing(path):
    edit(write(path), "xl/workbook.xml", lambda xml: xml.replace(' fullCalcOnLoad="1"', ""))
    edit(path, SHEET, lambda xml: xml.replace('"B2"><v>1</v>', '"B2" t="str"><f>""</f><v></v>'))
    assert rows_of(path) == [(2, "placebo", None), READ[1]]


def test_errors_are_missing_and_dates_are_never_serial_numbers(path):
    def fill(book, sheet):
        sheet.write_formula("B2", "=1/0", None, "#DIV/0!")
        sheet.write("B3", datetime.date(2024, 3, 1), book.add_format({"num_format": "d mmm yy"}))
        sheet.write("B4", 12.5, book.add_format({"num_format": 14}))
        sheet.write("B5", 12.5, book.add_format({"num_format": '[Red]0.0 "days"'}))

    assert [row[2] for row in rows_of(write(path, change=fill))] == [None, "2024-03-01", "1900-01-12 12:00:00", 12.5]
    with pytest.raises(ab.InputError, match=r"Row 3 .*2024-03-01"):
        ab.read_trial_data(write(path, [*ROWS, ROWS[1], ROWS[2]], fill), "continuous")


@pytest.mark.parametrize("result", ["<v>0</v>", "<v></v>", "<v/>", ""])
def test_formulas_that_were_never_calculated_are_refused_only_in_a_used_column(path, result):
    write(path, [[*ROWS[0], "extra"], [*ROWS[1], "=1"], [*ROWS[2], "=1"]])
    edit(path, SHEET, lambda xml: xml.replace("</f><v>0</v>", f"</f>{result}"))
    assert rows_of(path) == READ
    with pytest.raises(ab.InputError, match=r"'extra' has formulas that were never calculated, from row 2\. Open"):
        rows_of(path, positions=[0, 2])


def test_calculated_formulas_are_read(path):
    write(path, change=lambda _, sheet: [sheet.write_formula(row, 1, "=1", None, 2 - row) for row in (1, 2)])
    assert rows_of(path) == READ
    write(path, [ROWS[0], ["placebo", "=0"]])
    edit(path, "xl/workbook.xml", lambda xml: xml.replace(' fullCalcOnLoad="1"', ""))
    assert rows_of(path) == [(2, "placebo", 0)]


@pytest.mark.parametrize("part", [SHEET, "xl/sharedStrings.xml"])
def test_a_part_that_unpacks_too_far_is_refused(path, part):
    edit(write(path), part, lambda xml: xml + " " * 21 * 10**6)
    with pytest.raises(ab.InputError, match="more than 100 times its packed size"):
        rows_of(path)


def test_a_sheet_with_room_for_too_many_cells_is_refused_from_its_size(path):
    content = bytearray(write(path).read_bytes())
    struct.pack_into("<II", content, content.rindex(SHEET.encode()) - 26, 2 * 10**8, 3 * 10**9)
    path.write_bytes(content)
    with pytest.raises(ab.InputError, match="limit of 100,000,000 cells"):
        rows_of(path)


OLE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(600)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda path: path.write_bytes(write(path).read_bytes()[:-40]), "truncated or damaged"),
        (lambda path: edit(write(path), SHEET, lambda xml: xml[: xml.index('<row r="3"')]), "truncated or damaged"),
        (lambda path: edit(write(path), SHEET, lambda xml: xml.replace("<v>3<", "<v>99<")), "truncated or damaged"),
        (lambda path: pack(path, {"word/document.xml": "<document/>"}), "a Word document"),
        (lambda path: pack(path, {"trial.csv": "arm,outcome"}), r"zip archive of \['trial.csv'\]"),
        (lambda path: path.write_bytes(OLE + "EncryptedPackage\0".encode("utf-16-le")), "is protected by a password"),
        (lambda path: path.write_bytes(OLE), "xls workbook that is truncated"),
        (lambda path: pack(path, {"xl/workbook.bin": "?"}), "truncated or damaged"),
    ],
)
def test_what_is_no_whole_workbook_is_refused_with_the_cause(path, make, message):
    make(path)
    with pytest.raises(ab.InputError, match=message):
        rows_of(path)


def test_a_changed_byte_is_refused_or_harmless(path):
    content, chance, outcomes = write(path).read_bytes(), random.Random(1), []
    for _ in range(60):
        changed = bytearray(content)
        changed[chance.randrange(4, len(content))] ^= chance.randrange(1, 256)
        path.write_bytes(changed)
        try:
            outcomes.append(rows_of(path) == READ)
        except ab.InputError:
            continue
    assert all(outcomes)
    assert 0 < len(outcomes) < 60


def ods(path, more=""):
    def cell(value):
        if isinstance(value, str):
            return f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'

    rows = "".join(
        f"<table:table-row><table:table-cell/>{''.join(map(cell, row))}</table:table-row>" for row in [[], *ROWS]
    )
    content = f'<office:document-content><table:table table:name="data">{rows}{more}</table:table>'
    return pack(
        path,
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest/>",
            "content.xml": content + "</office:document-content>",
        },
    )


@pytest.mark.parametrize("sheet", [None, "Data"])
def test_an_ods_workbook_is_read_whatever_its_name(path, sheet):
    assert rows_of(ods(path), sheet, [1, 2]) == [(3, "placebo", 1), (4, "active", 0)]


def test_an_ods_workbook_that_repeats_a_cell_without_end_is_refused(path):
    cells = '<table:table-cell table:number-columns-repeated="9000" office:value-type="float" office:value="1"/>'
    with pytest.raises(ab.InputError, match=r"far more memory|damaged"):
        rows_of(ods(path, f'<table:table-row table:number-rows-repeated="9000">{cells}</table:table-row>'))


def test_stored_numbers_and_typed_text_are_each_read_in_their_own_way():
    means = ab.read_trial_data(DATA / "one_text_cell.xlsx", "continuous")
    assert (means["c"]["mean"], means["t"]["mean"]) == (1.75, 2.6875)
    assert ab.read_trial_data(DATA / "text_beside_numbers.xlsx", "tte") == {
        "c": {"exposure": 3.75, "events": 2},
        "t": {"exposure": 3.7, "events": 0},
    }
    assert ab.read_trial_data(DATA / "text_decimal_comma.xlsx", "tte", decimal=",")["c"]["exposure"] == 3.375


def test_the_sample_workbooks_are_read_or_refused():
    assert ab.read_trial_data(DATA / "stray_cell.xlsx", "binary") == TOTALS
    for name, message in {"summary_sheet_wins": "More than one sheet", "uncalculated_formulas": "never calc"}.items():
        with pytest.raises(ab.InputError, match=message):
            ab.read_trial_data(DATA / f"{name}.xlsx", "binary")

"""An xlsx workbook's sheets (ECMA-376, part 1, section 18).

calamine reads every value. It is given the file itself unless a sheet has a stray cell, a formula that may never have
been calculated or a rare layout. It is then given a listing of that sheet's cells.
"""

import codecs
import contextlib
import functools
import io
import math
import posixpath
import re
import zipfile
from collections.abc import Container, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import attrs
import polars as pl

from adabay_core import InputError

from .archive import check_part, find, opened, tags
from .calamine_sheets import load, sheet_of_blocks
from .sheet import CELLS, MAX_COLUMNS, Sheet, damaged
from .xlsx_listing import WIDTH, Listing, column_of

#: Where calamine looks for the parts that cells refer to.
_USUAL = {"sharedStrings": "xl/sharedStrings.xml", "styles": "xl/styles.xml"}
_MAIN = "xl/workbook.xml"
#: Those parts are held in memory, so each may have only so many bytes.
_MAX_LOOKUP = 3 * 10**8
#: The memory that calamine is allowed for each byte of XML.
_MEMORY_A_BYTE = 20
#: Of several sheets, one with more bytes than this is not loaded whole until it has been chosen.
_LARGE = 10**6
#: A rectangle of so many cells is laid out in no time, however few of them are used.
_SMALL_RECTANGLE = 10**5
_TRUE = ("1", "true")
_UTF16 = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_LAST_CELL = re.compile(rb'dimension ref="\w+:([A-Z]{1,3})(\d{1,9})"')
_CELL = re.compile(rb'<c r="([A-Z]{1,3})\d[^<>]*>')
#: A formula that is not plainly followed by a result, or by empty text; and one whose result is not plainly other
#: than 0. These only pick the columns whose formulas are looked at.
_FORMULA = rb"f(?<=[<:]f)(?=[\s/>])(?![^<>]*+(?:(?<=/)>|>[^<]*+</f>)<v>%s)"
_MAY_LACK_RESULT = re.compile(_FORMULA.replace(b"(?=", rb'((?<=t="str"><f))?+(?=') % rb"(?(1)|[^<])")
_MAY_BE_PLACEHOLDER = re.compile(_FORMULA % rb"(?!0<|0\.0<|<)")


class _Book(NamedTuple):
    path: Path
    #: The part that holds each sheet, and each of the lookups in ``_USUAL`` that there is.
    sheets: dict[str, zipfile.ZipInfo | None]
    lookups: dict[str, zipfile.ZipInfo]
    is_usual: bool
    from_1904: bool
    awaits_calculation: bool


def main_part(archive: zipfile.ZipFile) -> str:
    """The name of an Office document's main part."""
    links = _links(archive, "").values()
    return next((target for kind, target in links if kind == "officeDocument"), _MAIN)


def xlsx_sheets(path: Path, archive: zipfile.ZipFile, named: str | None) -> list[Sheet]:
    """The worksheets, of which the named one or the visible are about to be read. Another document has none."""
    main = main_part(archive)
    about = tags(archive, find(archive, main), "sheet", "workbookPr", "calcPr")
    listed = [attributes for tag, attributes in about if tag == "sheet"]
    if not listed:
        return []
    links = _links(archive, main)
    parts, hidden = {}, {}
    for attributes in listed:
        kind, target = links.get(attributes.get("id", ""), ("", ""))
        if kind == "worksheet":
            parts[attributes["name"]] = find(archive, target)
            hidden[attributes["name"]] = attributes.get("state", "visible") != "visible"
    if not parts:
        raise damaged()
    targets = _USUAL | dict(links.values())
    lookups = {kind: part for kind in _USUAL if (part := find(archive, targets[kind])) and part.file_size}
    for part in lookups.values():
        check_part(part, _MAX_LOOKUP)
    # Each is unpacked in full, which tests its checksum. calamine stops short of that.
    starts = [archive.read(part)[:2] for part in lookups.values()]
    book = _Book(
        path=path,
        sheets=parts,
        lookups=lookups,
        is_usual=main == _MAIN
        and all(part.filename == _USUAL[kind] for kind, part in lookups.items())
        and not any(start in _UTF16 for start in starts),
        from_1904=any(attributes.get("date1904") in _TRUE for _, attributes in about),
        awaits_calculation=any(attributes.get("fullCalcOnLoad") in _TRUE for _, attributes in about),
    )
    wanted = [name for name in parts if (not hidden[name] if named is None else name == named)]
    put_off = [name for name in wanted if len(wanted) > 1 and (part := parts[name]) and part.file_size > _LARGE]
    now = [name for name in wanted if name not in put_off]
    loaded = _loaded(book, now)
    return [_sheet(book, name, hidden[name], loaded.get(name), name in put_off) for name in parts]


def _links(archive: zipfile.ZipFile, source: str) -> dict[str, tuple[str, str]]:
    """The kind and the name of each part that one refers to."""
    folder, name = posixpath.split(source)
    return {
        link["Id"]: (
            link["Type"].rpartition("/")[2],
            posixpath.normpath(posixpath.join(folder, link["Target"])).lstrip("/"),
        )
        for _, link in tags(archive, find(archive, posixpath.join(folder, "_rels", f"{name}.rels")), "Relationship")
    }


def _sheet(book: _Book, name: str, hidden: bool, loaded: Sheet | None, put_off: bool) -> Sheet:
    whole = functools.cache(lambda: loaded or _loaded(book, [name])[name])
    return Sheet(
        name=name,
        hidden=hidden,
        top=lambda count: (_listed(book, name, count) if put_off else whole()).top(count),
        cells=lambda columns: whole().cells(columns),
        count_rows=lambda: whole().count_rows(),
    )


def _loaded(book: _Book, names: list[str]) -> dict[str, Sheet]:
    with opened(book.path) as archive:
        plain = [name for name in names if book.is_usual and _is_compact(archive, _part(book, name))]
    sheets = {}
    if plain:
        size = sum(part.file_size for part in (*book.lookups.values(), *(_part(book, name) for name in plain)))
        # A sheet may understate its size, and fail here. If it is damaged, so is its listing.
        with contextlib.suppress(InputError), ThreadPoolExecutor(1) as beside:
            doubts = beside.map(functools.partial(_doubtful_columns, book), plain)
            blocks = load(book.path, "xlsx", plain, _MEMORY_A_BYTE * size)[1]
            for name, doubtful in zip(plain, doubts, strict=True):
                sheets[name] = _checked(book, sheet_of_blocks(name, False, blocks[name].copy), doubtful)
    return {name: sheets.get(name) or _listed(book, name) for name in names}


def _checked(book: _Book, sheet: Sheet, doubtful: Container[int]) -> Sheet:
    """The same sheet, but listed if a column is read whose formulas are in doubt."""
    listed = functools.cache(lambda: _listed(book, sheet.name))

    def cells(columns: Sequence[int]) -> Iterator[pl.DataFrame]:
        return (listed() if any(column in doubtful for column in columns) else sheet).cells(columns)

    return attrs.evolve(sheet, cells=cells)


def _part(book: _Book, name: str) -> zipfile.ZipInfo:
    if (part := book.sheets[name]) is None:
        raise damaged()
    return part


def _is_compact(archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> bool:
    """Whether a sheet is in an encoding that calamine reads, and claims to have no stray cell."""
    with archive.open(part) as xml:
        start = xml.read(2000)
    last = _LAST_CELL.search(start)
    rectangle = (column_of(last[1].decode()) + 1) * int(last[2]) if last else 0
    return b"\0" not in start and rectangle <= max(part.file_size, _SMALL_RECTANGLE)


def _doubtful_columns(book: _Book, name: str) -> Container[int]:
    """The columns that may have a formula that was never calculated. The sheet's checksum is tested on the way."""
    with opened(book.path) as archive:
        xml = archive.read(_part(book, name))
    end = xml.rfind(b"sheetData")
    start = xml.find(b"f", xml.find(b"sheetData"), end)
    letters = set()
    if start >= 0:
        for formula in (_MAY_BE_PLACEHOLDER if book.awaits_calculation else _MAY_LACK_RESULT).finditer(xml, start, end):
            tag = formula.start() - 1
            if not (cell := _CELL.fullmatch(xml, xml.rfind(b"<", 0, tag), tag)):
                return range(MAX_COLUMNS)
            letters.add(cell[1])
    return {column_of(column.decode()) for column in letters}


def _listed(book: _Book, name: str, last_row: float = math.inf) -> Sheet:
    """A sheet, read by way of a workbook that lists its cells."""
    content = io.BytesIO()
    with opened(book.path) as archive, zipfile.ZipFile(content, "w") as copy:
        with archive.open(_part(book, name)) as xml:
            listing = Listing(xml, book.awaits_calculation, last_row)
        for part, text in _frame_of_workbook(book.from_1904).items():
            copy.writestr(part, text)
        copy.writestr("xl/worksheets/sheet1.xml", listing.sheet())
        for kind, lookup in book.lookups.items():
            copy.writestr(_USUAL[kind], _without_utf16(archive.read(lookup)))
    blocks = load(content.getvalue(), "xlsx", ["cells"], _MEMORY_A_BYTE * content.tell())[1]["cells"]
    values = pl.concat([pl.DataFrame(schema=CELLS), *(block.cells(block.columns) for block in blocks)])
    values = values.select("text", "number", at=(pl.col("row") - 1) * WIDTH + pl.col("column"))
    places = pl.DataFrame(listing.places, {key: CELLS[key] for key in ("row", "column", "formula")}, orient="row")
    places = places.with_columns(at=pl.int_range(pl.len(), dtype=pl.Int64))
    cells = places.join(values, on="at", how="left", maintain_order="left").select(CELLS.names())
    return Sheet(
        name=name,
        hidden=False,
        top=lambda count: cells.filter(pl.col("row") <= count),
        cells=lambda _: iter([cells]),
        count_rows=lambda: cells["row"].n_unique(),
    )


def _frame_of_workbook(from_1904: bool) -> dict[str, str]:
    """The parts that make a workbook of one sheet, which is called cells."""
    kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    link = f'<Relationships><Relationship Id="rId1" Type="{kinds}/{{}}" Target="{{}}"/></Relationships>'
    return {
        "_rels/.rels": link.format("officeDocument", _MAIN),
        "xl/_rels/workbook.xml.rels": link.format("worksheet", "worksheets/sheet1.xml"),
        _MAIN: f'<workbook xmlns:r="{kinds}"><workbookPr date1904="{from_1904:d}"/>'
        '<sheets><sheet name="cells" sheetId="1" r:id="rId1"/></sheets></workbook>',
    }


def _without_utf16(xml: bytes) -> bytes:
    return re.sub(r"^<\?xml[^>]*>", "", xml.decode("utf-16")).encode() if xml.startswith(_UTF16) else xml

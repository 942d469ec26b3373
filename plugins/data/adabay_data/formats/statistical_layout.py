"""What pyreadstat does not say of a SAS transport, Stata or SPSS file: whether it is whole, and its weights."""

import math
import os
import re
import struct
from pathlib import Path
from typing import BinaryIO

from adabay_core import InputError
from adabay_core.faces.basics import show

#: A transport file is made of records of 80 bytes. Each column is described in 140.
_RECORD, _DESCRIPTION = 80, 140
#: More bytes than the descriptions and labels of any file's columns need.
_MAX_HEADER = 5 * 10**7
#: So many bytes are searched for a second dataset before the limits are checked, and the rest afterwards.
_QUICK_SEARCH = 10**8
_FIRST_MEMBER = 3 * _RECORD
_HEADER = b"HEADER RECORD*******"
_MEMBER = re.compile(re.escape(_HEADER) + rb"MEMB(?:ER|V8)  HEADER RECORD!{7}")
#: A count of rows that, like a negative one, means that it is unknown.
_SPSS_UNKNOWN = 2**30
#: The bytes in Stata's byte, int, long, float and double. Any other code is the length of a string.
_STATA_WIDTHS = {251: 1, 252: 2, 253: 4, 254: 4, 255: 8}


class Damage(Exception):
    """What is wrong with a file, as a clause."""


def _take(file: BinaryIO, size: int) -> bytes:
    content = file.read(size)
    if len(content) < size:
        raise Damage("it ends too soon")
    return content


def count_transport_rows(path: Path) -> int:
    """The rows of a transport file's one dataset. Blank padding that is as long as a row is counted as one."""
    with path.open("rb") as file:
        size = os.fstat(file.fileno()).st_size
        if size % _RECORD:
            raise Damage("its length is not a multiple of 80 bytes")
        width, has_text = _transport_row(file)
        while not (record := _take(file, _RECORD)).startswith(_HEADER + b"OBS"):  # past any long labels
            if file.tell() > _MAX_HEADER:
                raise Damage("the start of its rows is not marked")
        start = file.tell()
        check_one_dataset(path, _QUICK_SEARCH)
        rows, spare = divmod(size - start, width)
        file.seek(max(size - _RECORD + 1, start))
        end = file.read()  # all that could be padding
        if spare >= _RECORD or end[len(end) - spare :].strip(b" \0"):
            raise Damage("it ends within a row")
        field = record[48:63].strip()
        stated = int(field) if record.startswith(_HEADER + b"OBSV8") and field.isdigit() else 0
        if stated > rows:
            raise Damage(f"it should have {stated:,} rows, but has fewer")
        # Some programs pad with zero bytes. Those are no text, but as numbers they are 0.
        zero_rows = max(len(end) - len(end.rstrip(b"\0")) - spare, 0) // width
        if stated or has_text:
            return max(rows - zero_rows, stated)
        if zero_rows and spare:
            raise InputError(
                "The SAS transport file is padded with zero bytes, which cannot be told from rows of zeros. Export "
                "it again with a column of text, such as the patient's identifier, or as CSV."
            )
        return rows


def _transport_row(file: BinaryIO) -> tuple[int, bool]:
    """The bytes in a row, and whether any are text."""
    record = _take(file, 8 * _RECORD)[-_RECORD:]
    if not record.startswith(_HEADER + b"NAM") or not record[53:58].isdigit() or not int(record[53:58]):
        raise Damage("its columns are not described")
    width, has_text = 0, False
    for _ in range(int(record[53:58])):
        description = _take(file, _DESCRIPTION)
        kind, _, length = struct.unpack_from(">hhh", description)
        if not ((kind == 1 and 3 <= length <= 8) or (kind == 2 and length > 0)):
            raise Damage("a column has an impossible type or length")
        width += length
        has_text |= kind == 2
    file.seek(-file.tell() % _RECORD, os.SEEK_CUR)
    return width, has_text


def check_one_dataset(path: Path, within: float = math.inf) -> None:
    """Look for a second dataset in a transport file's first bytes. It would be read as rows of the first."""
    with path.open("rb") as file:
        file.seek(_FIRST_MEMBER + _RECORD)
        while (start := file.tell()) < within and (chunk := file.read(_RECORD * 2**14)):
            for found in _MEMBER.finditer(chunk) if _HEADER in chunk else ():
                if found.start() % _RECORD == 0:
                    length = 8 if b"MEMBER" in found[0] else 32
                    names = [_dataset_name(file, at, length) for at in (_FIRST_MEMBER, start + found.start())]
                    raise InputError(
                        f"The SAS transport file holds several datasets, starting with {show(names)}. Export the "
                        "one that is needed to a file of its own."
                    )


def _dataset_name(file: BinaryIO, member: int, length: int) -> str:
    file.seek(member + 2 * _RECORD + 8)
    return file.read(length).decode("latin-1").strip()


def stated_spss_rows(path: Path) -> int | None:
    """The rows that an SPSS file's header claims. A file that was written as a stream claims none."""
    with path.open("rb") as file:
        header = _take(file, 84)
    rows = int.from_bytes(header[80:], "little" if header[64] else "big", signed=True)
    return None if rows < 0 or rows == _SPSS_UNKNOWN else rows


def spss_weight(path: Path) -> int | None:
    """The place, among an SPSS file's numeric columns, of the one that weights its cases."""
    with path.open("rb") as file:
        header = _take(file, 176)
        order = "<" if header[64] else ">"
        numeric, width = 0, None
        # The header counts the records that describe columns, of which long text has several.
        for _ in range(struct.unpack_from(order + "i", header, 76)[0]):
            numeric += width == 0
            kind, width, has_label, missing = struct.unpack_from(order + "4i", _take(file, 32))
            if kind != 2:
                raise Damage("its cases are weighted by no column")
            label = struct.unpack(order + "I", _take(file, 4))[0] if has_label else 0
            file.seek(label + -label % 4 + 8 * abs(missing), os.SEEK_CUR)
    return numeric if width == 0 else None


def check_portable(path: Path) -> None:
    """Check that an SPSS portable file has the letters Z that mark its end."""
    with path.open("rb") as file:
        file.seek(max(os.fstat(file.fileno()).st_size - 2 * _RECORD, 0))
        last = file.read().rstrip(b"\r\n\x1a\0 ").splitlines()[-1:]
    if not last or not last[0].endswith(b"Z") or len(last[0]) != _RECORD:
        raise Damage("it ends too soon")


def portable_weight(path: Path) -> str | None:
    """The name of the column that weights the cases of an SPSS portable file."""
    with path.open("rb") as file:
        text = b"".join(line.ljust(_RECORD) for line in file.read(4096).splitlines()).decode("latin-1")
    rest = text.partition("SPSSPORT")[2][1:]

    def field(is_text: bool) -> str:
        """Take a number in base 30 and, if it is a length, the text that follows."""
        nonlocal rest
        if not (found := re.match(r" *([0-9A-T]+)/", rest)):
            raise Damage("its header cannot be read")
        end = found.end() + int(found[1], 30) * is_text
        value, rest = rest[found.end() : end], rest[end:]
        return value

    for _ in ("date", "time"):
        field(True)
    while (tag := rest[:1]) in ("1", "2", "3", "4", "5", "6"):  # three names, two numbers and the weight
        rest = rest[1:]
        value = field(tag not in "45")
        if tag == "6":
            return value.strip()
    return None


def check_stata(path: Path) -> None:
    """Check that a Stata file ends where it should. Its value labels come last."""
    with path.open("rb") as file:
        size = os.fstat(file.fileno()).st_size
        start = _take(file, 10)
        if start.startswith(b"<"):
            file.seek(max(size - 80, 0))
            if b"</stata_dta>" not in file.read():
                raise Damage("it ends too soon")
        elif start[0] >= 113:
            _check_untagged_stata(file, start, size)


def _check_untagged_stata(file: BinaryIO, start: bytes, size: int) -> None:
    """Stata 8 to 12 mark no end, so the lengths of the parts are added up."""
    order = ">" if start[1] == 1 else "<"
    columns, rows = struct.unpack_from(order + "HI", start, 4)
    file.seek(109)
    width = sum(_STATA_WIDTHS.get(code, code) for code in _take(file, columns))
    name, sort_key, display, label_name, label = 33, 2, 12 if start[0] == 113 else 49, 33, 81
    file.seek(columns * (name + sort_key + display + label_name + label) + sort_key, os.SEEK_CUR)
    while (note := struct.unpack(order + "BI", _take(file, 5))) != (0, 0):
        file.seek(note[1], os.SEEK_CUR)
    file.seek(rows * width, os.SEEK_CUR)
    while file.tell() < size:
        length, labels, text = struct.unpack(order + "I36xII", _take(file, 48))
        if length != 8 + 8 * labels + text:
            raise Damage("its value labels do not follow its rows")
        file.seek(length - 8, os.SEEK_CUR)
    if file.tell() > size:
        raise Damage("it ends too soon")

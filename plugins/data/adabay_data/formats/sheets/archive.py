"""The zip archive that holds a workbook's parts, measured before anything is unpacked."""

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from xml.parsers import expat

from adabay_core import InputError

from ..table import MAX_CELLS
from .sheet import damaged, protected

#: A real xlsx sheet packs 5 to 40 times. An ods sheet does not number its cells, and so packs further.
_MAX_RATIO, _MAX_RATIO_ODS = 100, 400
#: So many bytes are harmless, however tightly they were packed.
_HARMLESS = 2 * 10**7
#: The limits on a part that lists sheets or styles. A spreadsheet allows some 65,000 styles of each kind.
_MAX_LIST_BYTES, _MAX_LISTED = 5 * 10**7, 300_000
#: A larger part has room for more cells than may be read.
_MAX_PART = MAX_CELLS * len("<c><v>1</v></c>")


@contextmanager
def opened(path: Path) -> Iterator[zipfile.ZipFile]:
    """The archive. Damage that is found while it is open becomes an ``InputError``."""
    try:
        with zipfile.ZipFile(path) as archive:
            yield archive
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, expat.ExpatError):
        raise damaged() from None
    except (EOFError, OSError, LookupError, ValueError, NotImplementedError):  # from offsets, names and encodings
        raise damaged() from None


def check_sizes(archive: zipfile.ZipFile) -> None:
    """Refuse what would unpack too far. ``zipfile`` never unpacks more than the size that a part declares."""
    parts = archive.infolist()
    if any(part.flag_bits & 1 for part in parts):
        raise protected()
    if any(part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for part in parts):
        raise InputError("The zip archive is packed in a way that no workbook is. Unpack it, and give the data file.")
    ratio = _MAX_RATIO_ODS if find(archive, "content.xml") else _MAX_RATIO
    unpacked = sum(part.file_size for part in parts if part.file_size > ratio * part.compress_size)
    if unpacked > _HARMLESS:
        raise InputError(
            f"The workbook unpacks to {unpacked:,} bytes, more than {ratio} times its packed size, which is the "
            "limit. If the data are real, export them as CSV."
        )
    if (largest := max((part.file_size for part in parts), default=0)) > _MAX_PART:
        raise InputError(
            f"A sheet of the workbook unpacks to {largest:,} bytes, which is room for more than the limit of "
            f"{MAX_CELLS:,} cells. Export only the rows and columns that are needed."
        )


def find(archive: zipfile.ZipFile, name: str) -> zipfile.ZipInfo | None:
    """A part, whatever the case and the slashes of its name."""
    return next((part for part in archive.infolist() if part.filename.replace("\\", "/").lower() == name.lower()), None)


def tags(archive: zipfile.ZipFile, part: zipfile.ZipInfo | None, *wanted: str) -> list[tuple[str, dict[str, str]]]:
    """The name and attributes of the wanted elements in a small part, in order and without prefixes."""
    found: list[tuple[str, dict[str, str]]] = []
    if part is None:
        return found
    check_part(part, _MAX_LIST_BYTES)

    def start(name: str, attributes: dict[str, str]) -> None:
        if (local := name.rpartition(":")[2]) in wanted:
            found.append((local, {key.rpartition(":")[2]: value for key, value in attributes.items()}))
            if len(found) > _MAX_LISTED:
                raise damaged()

    parser = xml_parser()
    parser.StartElementHandler = start
    parser.Parse(archive.read(part).lstrip(), True)
    return found


def xml_parser() -> expat.XMLParserType:
    """A parser that refuses to define entities, which could expand without end."""

    def refuse_entity(*_: object) -> None:
        raise damaged()

    parser = expat.ParserCreate()
    parser.EntityDeclHandler, parser.buffer_text = refuse_entity, True
    return parser


def check_part(part: zipfile.ZipInfo, most: int) -> None:
    """Refuse a part that is too large to hold in memory."""
    if part.file_size > most:
        raise InputError(
            f"The workbook's text or formatting unpacks to {part.file_size:,} bytes; the limit is {most:,}. Export "
            "the data as CSV."
        )

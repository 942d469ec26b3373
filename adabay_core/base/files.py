"""Reading text as people save it, and writing files so that nothing is lost."""

import codecs
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .checks import show
from .errors import InputError

PathLike = str | os.PathLike[str]

# UTF-32's marks come first, since one of them begins with one of UTF-16's.
_WIDE_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def as_path(value: Any) -> Path:
    """Check an argument that names a file."""
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"path must be a file name, but is {show(value)}.")
    return Path(value).expanduser()


def check_encoding(name: Any) -> str:
    """Python's own name for the encoding that a user has named."""
    try:
        "a".encode(name).decode(name, errors="replace")
        return codecs.lookup(name).name
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f"encoding is {show(name)}, which is not a known encoding of text. Give one such as utf-8, cp1252, "
            "shift_jis, gbk or euc_kr."
        ) from None


def read_bytes(path: Path, most: int, what: str) -> bytes:
    """A file's contents, unless it is past the limit for its kind."""
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            content = b"" if size > most else file.read(size or most + 1)  # a pipe has no size
    except OSError as error:
        raise InputError(f"Cannot read the {what}: {error.strerror}. Check the path.") from None
    if max(size, len(content)) > most:
        named = f"{most // 10**9} GB" if most >= 10**9 else f"{most // 10**6} MB"
        raise InputError(f"The {what} has {max(size, len(content)):,} bytes; the limit is {named}.")
    return content


def marked_encoding(start: bytes) -> str | None:
    """UTF-16 or UTF-32, if a file's byte-order mark says so."""
    return next((encoding for mark, encoding in _WIDE_MARKS.items() if start.startswith(mark)), None)


def not_text() -> InputError:
    """The error for a file that holds something else."""
    return InputError("The file is not text, or is damaged. Save it again as UTF-8.")


def decode(content: bytes) -> tuple[str, bool]:
    """Text from UTF-8, UTF-16, UTF-32 or Windows-1252, and whether that last had to be assumed."""
    encoding = "utf-8-sig" if content.startswith(codecs.BOM_UTF8) else marked_encoding(content)
    if encoding is None and b"\0" in content[:200]:
        encoding = "utf-16-le" if content[1:200:2].count(0) > content[:200:2].count(0) else "utf-16-be"
    try:
        text, assumed = content.decode(encoding or "utf-8"), False
    except UnicodeDecodeError:
        text, assumed = ("\0", False) if encoding else (content.decode("cp1252", errors="replace"), True)
    if "\0" in text:
        raise not_text()
    return text.lstrip("\ufeff"), assumed


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a temporary file to write, which takes the place of ``path`` only once it is whole."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise InputError(f"Cannot write {path}: it is not a regular file. Give a file name.")
    temporary = target.with_name(f".{target.name[:64]}.{secrets.token_hex(4)}.tmp")
    try:
        temporary.touch(exist_ok=False)
        try:
            yield temporary
            with temporary.open("rb+") as file:
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, temporary)
            os.replace(temporary, target)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}. Check the folder and its space.") from None


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text, atomically."""
    with replacing(path) as temporary:
        temporary.write_bytes(text.encode())

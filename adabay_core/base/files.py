"""Reading text as people save it, and writing files so that nothing is lost."""

import codecs
import errno
import os
import secrets
import shutil
import stat
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from .checks import show
from .errors import InputError

PathLike = str | os.PathLike[str]

# Windows lets no file be replaced while another program has it open, as Word and Excel keep theirs.
_OPEN_FILES_ARE_HELD = os.name == "nt"
# In seconds. A virus scanner or an indexer holds a new file for a moment, and then lets go.
_PAUSES = (0.05, 0.1, 0.2, 0.4, 0.8)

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
        remedy = "Close it in any program that has it open" if _may_be_held(path, error) else "Check the path"
        raise InputError(f"Cannot read the {what}: {error.strerror}. {remedy}.") from None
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
            _patiently(lambda: os.replace(temporary, target), target)
        finally:
            with suppress(OSError):
                temporary.chmod(stat.S_IRUSR | stat.S_IWUSR)  # Windows removes no file that is read-only
            with suppress(OSError):
                temporary.unlink()
    except OSError as error:
        raise _cannot_write(path, error) from None


def check_not_held(path: Path) -> None:
    """Refuse, before any long work, a file that could not be replaced because another program has it open."""
    if _OPEN_FILES_ARE_HELD and path.is_file():
        try:
            _patiently(lambda: path.open("rb+").close(), path)
        except OSError as error:
            raise _cannot_write(path, error) from None


def _may_be_held(path: Path, error: OSError) -> bool:
    return _OPEN_FILES_ARE_HELD and isinstance(error, PermissionError) and os.path.isfile(path)


def _patiently(action: Callable[[], None], path: Path) -> None:
    """Do something to a file, and try again for a while if another program may be holding it."""
    for pause in _PAUSES:
        try:
            return action()
        except OSError as error:
            if not _may_be_held(path, error):
                raise
        time.sleep(pause)
    return action()


def _cannot_write(path: Path, error: OSError) -> InputError:
    if _may_be_held(path, error):
        return InputError(
            f"Cannot write {path}: it is open in another program, such as Word or Excel, or is read-only. "
            "Close it, or choose another name."
        )
    if isinstance(error, PermissionError):
        remedy = "Choose a folder in which you may write"
    elif error.errno == errno.EINVAL:  # Windows allows none of <>:"|?* in a name
        remedy = "Choose a name of letters, digits, hyphens and dots"
    else:
        remedy = "Check the folder and its space"
    return InputError(f"Cannot write {path}: {error.strerror or error}. {remedy}.")


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text, atomically."""
    with replacing(path) as temporary:
        temporary.write_bytes(text.encode())

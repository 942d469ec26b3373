"""The reader that calls pyreadstat, in a process of its own. It imports nothing of adabay, to start quickly."""

import codecs
import contextlib
import faulthandler
import functools
import io
import os
import re
from collections.abc import Iterator
from typing import Any

#: pyreadstat makes a Python object of each cell, so only this many are read at once.
_BATCH_CELLS = 4_000_000
#: One pass over a file that takes longer than this has hung. Sound files are read a hundred times as fast.
_SECONDS, _SECONDS_PER_BYTE = 30, 1e-5
#: Where an SPSS header states its number of rows.
_SPSS_COUNT = range(80, 84)


class WrongEncoding(Exception):
    """Text that is used is not in the encoding that the user gave, which is the argument."""


class _Uncounted(io.FileIO):
    """An SPSS file whose header seems to give no count, so that the rows are read to the true end."""

    def readinto(self, buffer: Any) -> int:
        start = self.tell()
        size = super().readinto(buffer) or 0
        for at in _SPSS_COUNT:
            if start <= at < start + size:
                buffer[at - start] = 0xFF
        return size


class _File:
    def __init__(self, path: str, reader: str, encoding: str | None) -> None:
        import pyreadstat

        self.path, self.reader, self.call = path, reader, getattr(pyreadstat, reader)
        self.given, self.encodings = encoding, [encoding or "utf-8"]
        if encoding is None and reader in ("read_sav", "read_sas7bdat"):
            with contextlib.suppress(Exception):  # a label may break the encoding that the file declares
                self.encodings.insert(0, self._read(path, metadataonly=True)[1].file_encoding or "utf-8")
        # Latin-1 lets every byte through. Only the text that is used is then decoded.
        self.about = self._read(path, metadataonly=True, encoding="ISO-8859-1")[1]
        self.keys: list[str] = self.about.column_names
        if not all(self.keys):
            raise ValueError("a column has no name")
        repeats = (re.fullmatch(r"(.*)_duplicated1", key) for key in self.keys)
        self.names = [m[1] if m and m[1] in self.keys else key for m, key in zip(repeats, self.keys, strict=True)]
        self.decoded = functools.lru_cache(maxsize=10_000)(self._decoded)

    def _read(self, source: Any, **options: Any) -> Any:
        if self.reader == "read_por":  # it has its own table of characters, and takes neither of these
            options = {key: value for key, value in options.items() if key not in ("encoding", "user_missing")}
        faulthandler.dump_traceback_later(_SECONDS + _SECONDS_PER_BYTE * os.path.getsize(self.path), exit=True)
        try:
            return self.call(source, output_format="dict", disable_datetime_conversion=True, **options)
        finally:
            faulthandler.cancel_dump_traceback_later()

    def _decoded(self, text: str, strict: bool = False) -> str:
        if self.reader == "read_por":
            return text
        try:
            content = text.encode("latin-1")
        except UnicodeEncodeError:  # Stata's long strings arrive decoded
            return text
        for encoding in self.encodings:
            with contextlib.suppress(UnicodeDecodeError, LookupError):
                # A fixed width can cut the last character in two. That is believed if others are whole.
                decoder = codecs.getincrementaldecoder(encoding)()
                whole = decoder.decode(content)
                if not decoder.getstate()[0] or not whole.isascii():
                    return whole
        if strict and self.given:
            raise WrongEncoding(self.given)
        return content.decode(self.given or "cp1252", errors="replace")

    def _cells(self, positions: Any, skip: int, most: int, **options: Any) -> dict[int, list[Any]]:
        """Each column's cells. Every kind of missing value is None."""
        names = [self.names[at] for at in positions]
        options |= {"usecols": names, "row_offset": skip, "row_limit": most, "encoding": "ISO-8859-1"}
        with contextlib.ExitStack() as stack:
            spss = self.reader == "read_sav"
            source = stack.enter_context(io.BufferedReader(_Uncounted(self.path), 2**16)) if spss else self.path
            cells = self._read(source, **options)[0]
        return {at: cells[self.keys[at]] for at in positions}

    def _is_text(self, position: int) -> bool:
        return bool(self.about.readstat_variable_types[self.keys[position]] == "string")

    def _labels(self, position: int) -> dict[float | str, str]:
        labels = self.about.variable_value_labels.get(self.keys[position], {})
        return {
            self.decoded(value) if isinstance(value, str) else float(value): self.decoded(label)
            for value, label in labels.items()
            if isinstance(value, str) == self._is_text(position)  # the labels of .a to .z are left out
        }

    def describe(self) -> Iterator[dict[str, Any]]:
        """The columns, and the number of rows if the file states it."""
        columns = [
            {
                "name": self.decoded(self.names[at]),
                "type": self.about.readstat_variable_types[key],
                "display": self.about.original_variable_types[key] or "",
                "labels": self._labels(at),
            }
            for at, key in enumerate(self.keys)
        ]
        yield {"columns": columns, "rows": self.about.number_rows}

    def count(self) -> Iterator[int]:
        """The number of rows, found by reading them."""
        rows = 0
        while (more := len(self._cells([0], rows, _BATCH_CELLS)[0])) == _BATCH_CELLS:
            rows += more
        yield rows + more

    def load(self, positions: list[int], rows: int) -> Iterator[tuple[bytes, dict[int, Any]]]:
        """Batches of row numbers and cells, which must come to the expected number of rows. Numbers are packed."""
        import numpy as np

        most, done = max(_BATCH_CELLS // max(len(positions), 1), 1), 0
        while True:
            cells = self._cells(positions or [0], done, most)
            if self.reader == "read_xport":  # what follows its rows is padding
                for column in cells.values():
                    del column[rows - done :]
            size = len(next(iter(cells.values())))
            last = size < most
            # The blank rows that end a transport file cannot be told from its padding.
            short = last and done + size < rows and self.reader != "read_xport"
            if short or done + size > rows:
                raise ValueError(f"it should have {rows:,} rows, but has {'fewer' if short else 'more'}")
            kept = np.delete(np.arange(size, dtype=np.int64), self._blank_rows(cells, done))
            batch: dict[int, Any] = {}
            for at, column in cells.items():
                if self._is_text(at):
                    texts = column if len(kept) == size else [column[row] for row in kept]
                    batch[at] = [text if not text or text.isascii() else self.decoded(text, True) for text in texts]
                else:
                    batch[at] = np.array(column, dtype=np.float64)[kept].tobytes()
            del cells
            yield (kept + done + 1).tobytes(), batch
            done += size
            if last or (done == rows and self.reader in ("read_dta", "read_sas7bdat")):
                return

    def _blank_rows(self, cells: dict[int, list[Any]], skip: int) -> list[int]:
        """Rows with nothing in any column, as a spreadsheet leaves. Other columns are read only to confirm these."""
        first, *others = cells.values()
        blank = [row for row, cell in enumerate(first) if cell is None or cell == ""]
        for column in others:
            blank = [row for row in blank if column[row] in (None, "")]
        if not blank or (span := blank[-1] - blank[0] + 1) * len(self.keys) > _BATCH_CELLS:
            return []
        options = {} if self.reader == "read_xport" else {"user_missing": True}  # a coded reason is not a blank
        whole = self._cells(range(len(self.keys)), skip + blank[0], span, **options).values()
        return [row for row in blank if all(column[row - blank[0]] in (None, "") for column in whole)]


def read(task: str, path: str, reader: str, encoding: str | None, *arguments: Any) -> Iterator[Any]:
    """Describe, count or load a file with one of pyreadstat's functions."""
    yield from getattr(_File(path, reader, encoding), task)(*arguments)

"""A Parquet file as a table. Its rows are counted from its metadata, and only the columns that are used are loaded."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import polars as pl

from adabay_core import InputError

from .frames import columns_at, in_batches, load_collected
from .stored import starts_with
from .table import Table

_SIGNATURE = b"PAR1"


def open_parquet(path: Path, encoding: str | None = None) -> Table | None:
    """The table of a Parquet file, or None if the file does not start as one does."""
    if not starts_with(path, _SIGNATURE):
        return None
    with _naming_damage():
        query = pl.scan_parquet(path.resolve(), glob=False, hive_partitioning=False)
        header, rows = query.collect_schema().names(), query.select(pl.len()).collect().item()

    def load(positions: Sequence[int], start: int, length: int) -> pl.DataFrame:
        with _naming_damage():
            chosen = columns_at(query, positions).slice(start, length).collect()
        if chosen.height != min(length, rows - start):
            raise _damaged()
        return load_collected(chosen, positions, header, encoding)

    return Table(
        header=header,
        count_rows=lambda: rows,
        batches=lambda positions: in_batches(load, positions, rows, len(header)),
        kind="Parquet",
        has_nulls=True,
    )


def _damaged() -> InputError:
    return InputError("The Parquet file is truncated or damaged. Export it again.")


@contextmanager
def _naming_damage() -> Iterator[None]:
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError):
        raise _damaged() from None

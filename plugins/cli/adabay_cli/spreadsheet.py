"""Frames as CSV."""

import polars as pl

from adabay_core.faces.text import escaped_cell


def as_csv(frame: pl.DataFrame) -> str:
    """CSV in which no cell or heading is a formula."""
    texts = [column for column in frame if column.dtype == pl.String]
    safe = [pl.Series(column.name, [cell and escaped_cell(cell) for cell in column], pl.String) for column in texts]
    headings = pl.DataFrame([[escaped_cell(name) for name in frame.columns]], orient="row")
    return headings.write_csv(include_header=False) + frame.with_columns(safe).write_csv(include_header=False)

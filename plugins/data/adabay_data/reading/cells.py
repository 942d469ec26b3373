"""A column's cells, and how they are matched with values that a user typed."""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property

import attrs
import polars as pl

from adabay_core.faces.basics import show

from ..formats.table import ROW, Table, stored_of, text_of
from .numbers import FULL_WIDTH, UNSEEN

_WHOLE = re.compile(r"(-?\d+)[.,]0+")
_PLAIN = str.maketrans({**FULL_WIDTH, "\u2212": "-", **dict.fromkeys(UNSEEN)})


def label(value: object) -> str:
    """A value without the differences that people do not mean: case, width, spaces, accents' coding, 1 or 1.0."""
    text = "" if value is None else unicodedata.normalize("NFC", str(value))
    text = " ".join(text.translate(_PLAIN).lower().split())
    return whole[1] if (whole := _WHOLE.fullmatch(text)) else text


@attrs.frozen
class Cells:
    """Some rows of one column. A cell is in ``text``, or in ``stored`` if the file holds it as a number."""

    name: str
    rows: pl.Series
    text: pl.Series
    stored: pl.Series | None
    #: By the ``label`` of each value.
    value_labels: Mapping[str, str]
    has_nulls: bool = False
    beside_decimal_commas: bool = False

    @classmethod
    def of(cls, table: Table, batch: pl.DataFrame, position: int) -> "Cells":
        """One column of a batch."""
        text = batch.get_column(text_of(position), default=None)
        stored = batch.get_column(stored_of(position), default=None)
        return cls(
            table.header[position],
            batch[ROW],
            pl.repeat(None, len(batch), dtype=pl.String, eager=True) if text is None else text,
            stored.fill_nan(None) if stored is not None and stored.dtype.is_float() else stored,
            {label(value): words for value, words in table.value_labels.get(position, {}).items()},
            table.has_nulls,
            table.has_decimal_commas,
        )

    @cached_property
    def written(self) -> pl.Series:
        """Every cell as text. An empty one is empty text."""
        if self.stored is None:
            return self.text.fill_null("")
        return self.text.fill_null(self.stored.cast(pl.String).str.strip_suffix(".0")).fill_null("")

    @cached_property
    def joined(self) -> str:
        """All the text at once. One search of it is far quicker than one for each cell."""
        return self.text.str.join("|").item()

    @cached_property
    def distinct(self) -> list[str]:
        """The different cells, in the order in which they first appear."""
        return self.written.unique(maintain_order=True).to_list()

    def names_of(self, written: str) -> list[str]:
        """The labels by which a user may refer to a cell: that of its value label first, if it has one."""
        own = label(written)
        return [label(self.value_labels[own]), own] if own in self.value_labels else [own]

    def shown(self, written: str) -> str:
        """A cell as its reader sees it."""
        return self.value_labels.get(label(written), written).strip()

    def among(self, cells: Collection[str]) -> pl.Series:
        """Which rows hold one of these cells."""
        return self.written == next(iter(cells)) if len(cells) == 1 else self.written.is_in(list(cells))

    def named(self, labels: Collection[str]) -> list[str]:
        """The different cells to which any of these labels refers."""
        return [cell for cell in self.distinct if any(name in labels for name in self.names_of(cell))]

    def first_row(self, written: str) -> int:
        """The number of the first row that holds this cell."""
        return self.rows[(self.written == written).arg_true()[0]]


def listed(values: Sequence[object], most: int = 6) -> str:
    """Some values, as a message quotes them."""
    quoted = [show(value if len(str(value)) <= 40 else f"{str(value)[:37]}...") for value in values[:most]]
    return ", ".join(quoted) + (f" and {len(values) - most:,} more" if len(values) > most else "")

"""Columns of text as numbers, however those are spelt. What could be read in two ways is refused."""

import polars as pl

from adabay_core import InputError
from adabay_core.faces.basics import Argument, show

MISSING = ["", "na", "n/a", "#n/a", "nan", "null", "."]
FLAGS = {**dict.fromkeys(("yes", "y", "true", "t"), "1"), **dict.fromkeys(("no", "n", "false", "f"), "0")}
#: The letters, digits and signs that an East Asian keyboard types, and their plain forms.
FULL_WIDTH = {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}
#: What fixed-width exports and text copied from the web leave around a value.
UNSEEN = "\0\u200b\ufeff"


def tidied(cells: pl.Series) -> pl.Series:
    """Cells without the differences that people do not mean. A missing one is null."""
    if cells.str.join("").str.contains("[\uff01-\uff5e]").any():
        cells = cells.str.replace_many(list(FULL_WIDTH), list(FULL_WIDTH.values()))
    cells = cells.str.strip_chars().str.strip_chars(UNSEEN).str.to_lowercase()
    return cells.set(cells.is_in(MISSING).fill_null(False), None)


def _grouped(mark: str) -> str:
    """The pattern of a number with this mark between its thousands."""
    other = "," if mark == "." else "[.]"
    return rf"^[+-]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+({other}\d*)?$"


def decimal_mark(columns: list[pl.Series], rows: pl.Series, separator: str | None, beside_commas: bool = False) -> str:
    """The mark that the file's own numbers settle on. A number such as 1,234 settles nothing."""
    cells = pl.concat([column.str.replace("\u2212", "-") for column in columns])
    first = {}
    for mark, other in (".,", ",."):
        sure = cells.str.contains(rf"\d[{mark}]|[{mark}]\d") & ~cells.str.contains(_grouped(mark))
        sure |= cells.str.contains(rf"[{other}]\d{{3}}[{other}]") & cells.str.contains(_grouped(other))
        if sure.any():
            at = sure.arg_true()[0]
            first[mark] = f"{show(cells[at])} in row {rows[at % len(rows)]}"
    if len(first) > 1:
        raise InputError(
            f"The numbers mix decimal points and decimal commas: {' and '.join(first.values())}. Use one kind."
        )
    commas, points = (cells.str.contains(rf"\d[{mark}]\d") for mark in ",.")
    # Semicolons are the custom where commas mark decimals, so there it is a point that is in doubt.
    custom, doubtful = (",", points) if separator == ";" else (".", commas | points if beside_commas else commas)
    if first or not doubtful.any():
        return next(iter(first), custom)
    at = doubtful.arg_true()[0]
    raise InputError(
        f"{show(cells[at])} in row {rows[at % len(rows)]} is ambiguous: its mark may separate thousands or decimals. "
        "Give ",
        Argument("decimal", "."),
        " or ",
        Argument("decimal", ","),
        ".",
    )


def parse(cells: pl.Series, flag: bool, mark: str) -> pl.Series:
    """Tidied cells as numbers, with null for one that is none."""
    text, other = cells.str.replace("\u2212", "-"), "," if mark == "." else "."
    text = text.replace(FLAGS) if flag else text
    grouped = text.str.contains(_grouped(other)) | text.str.contains(r"^[+-]?\d{1,3}([\s'\u2019]\d{3})+([.,]\d*)?$")
    if mark == "," or grouped.any():
        text = text.str.replace_all(rf"[{other}](\d{{3}})", "$1").zip_with(text.str.contains(_grouped(other)), text)
        text = text.str.replace_all(r"[\s'\u2019]", "").zip_with(grouped, text)
        text = text.set(text.str.contains(other, literal=True).fill_null(False), "?").str.replace(",", ".")
    return text.cast(pl.Float64, strict=False)

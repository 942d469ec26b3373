"""What an ADaM file says about its own rows: that some are imputed, or that the arm is in doubt."""

from collections.abc import Sequence

import polars as pl

from adabay_core.faces.basics import Argument, Array, Caution, caution, sentence, show

from .arms import arm_of
from .cells import Cells, label, listed
from .columns import ADAM_ARMS, ADAM_SIGNS, Roles, column_key, find_usual
from .numbers import MISSING
from .options import ReadOptions


def derivation_column(header: Sequence[str], options: ReadOptions) -> int | None:
    """The position of an ADaM file's DTYPE, unless the user has chosen rows by it."""
    if "dtype" in map(column_key, options.where) or find_usual(header, [name.lower() for name in ADAM_SIGNS]) is None:
        return None
    return find_usual(header, ["dtype"])


def derived_rows(cells: Cells, used: Array) -> list[Caution]:
    """DTYPE is blank in a row that was observed, and otherwise names the method, such as LOCF."""
    kinds = [cell for cell in cells.written.filter(used).unique(maintain_order=True) if label(cell) not in MISSING]
    if not kinds:
        return []
    count = cells.among(kinds).filter(used).sum()
    blank = next((cell.strip() for cell in cells.distinct if label(cell) in MISSING), "")
    message = sentence(
        f"{cells.name} is {listed(kinds, 3)} in {count:,} of the {used.sum():,} rows that are used, so those outcomes "
        "were imputed or derived, but count as observed. To leave them out, give ",
        Argument("where", {cells.name: blank}),
        ". To keep them, give ",
        Argument("where", {cells.name: [blank, *kinds[:10]] if count < used.sum() else kinds[:10]}),
        ".",
    )
    return [caution(message, "derived rows")]


def planned_arm_column(header: Sequence[str], roles: Roles, options: ReadOptions) -> int | None:
    """The position of the planned treatment, if ARM was taken unasked in its place."""
    if "arm" in options.columns or "arm" not in roles.positions or column_key(header[roles.positions["arm"]]) != "arm":
        return None
    return find_usual(header, [name.lower() for name in ADAM_ARMS], list(roles.positions.values()))


def contradicted_arms(arms: Cells, planned: Cells, options: ReadOptions) -> list[Caution]:
    """The two columns may word an arm differently, but must divide the patients in the same way."""
    pairs = pl.DataFrame({"arm": arms.written, "planned": planned.written, "row": arms.rows})
    pairs = pairs.group_by("arm", "planned").agg(pl.len(), pl.col("row").min()).sort("len", "row", descending=True)
    usual: dict[str, str | None] = {}
    for written, other, _, row in pairs.iter_rows():
        own = arm_of(arms, written, options)
        if label(other) in MISSING or usual.setdefault(label(other), arm_of(planned, other, options) or own) == own:
            continue
        message = sentence(
            f"The arm is read from {arms.name}, but {planned.name} contradicts it: row {row} has "
            f"{show(arms.shown(written))} and {show(planned.shown(other))}. Say which to use, as in ",
            Argument("columns", {"arm": planned.name}),
            ".",
        )
        return [caution(message, "contradicted arms")]
    return []

"""Loading the rows that ``where`` keeps, within the limits."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import attrs
import polars as pl

from adabay_core import InputError
from adabay_core.faces.basics import Argument, Caution, caution, show

from ..formats.table import MAX_ROWS, ROW, Table, check_cells
from .cells import Cells, label, listed
from .columns import Roles, column_key, position_of
from .options import ReadOptions

_WHERE = Argument("where")
# So many of a column's values are remembered, to show in a message.
_EXAMPLES = 50


@attrs.frozen
class Selection:
    """The rows that are kept. ``left_out`` counts the others, by the arm's cell and the column that excluded them."""

    table: Table
    frame: pl.DataFrame
    left_out: Mapping[tuple[str, str], int]
    cautions: Sequence[Caution]

    def cells(self, position: int) -> Cells:
        """A column that was loaded."""
        return Cells.of(self.table, self.frame, position)


def arm_cells_of(source: Table, batch: pl.DataFrame, roles: Roles) -> Cells:
    """Each row's arm. A single arm's file need not have such a column."""
    if "arm" in roles.positions:
        return Cells.of(source, batch, roles.positions["arm"])
    return Cells("arm", batch[ROW], pl.repeat("t", len(batch), eager=True), None, {})


def select_rows(source: Table, options: ReadOptions, roles: Roles, positions: Iterable[int]) -> Selection:
    """Load some columns of the rows that are wanted."""
    tested = {_position(name, source, roles): values for name, values in options.where.items()}
    if len(tested) < len(options.where):
        raise InputError(_WHERE, " names a column twice. Give it once, with a list of its values.")
    wanted = {position: set(map(label, values)) for position, values in tested.items()}
    positions = list(dict.fromkeys([*positions, *tested]))
    _check_size(source, wanted, len(positions))
    parts = []
    left_out: Counter[tuple[str, str]] = Counter()
    seen: dict[int, dict[str, str]] = {position: {} for position in wanted}
    for batch in source.batches(positions):
        keep = pl.repeat(True, len(batch), eager=True)
        for position, labels in wanted.items():
            cells = Cells.of(source, batch, position)
            matching = cells.named(labels)
            for cell in [*cells.distinct[:_EXAMPLES], *matching]:
                seen[position].update(dict.fromkeys(cells.names_of(cell), cells.shown(cell)))
            passes = cells.among(matching)
            arms = arm_cells_of(source, batch, roles).written.filter(keep & ~passes)
            left_out.update({(arm, cells.name): n for arm, n in arms.alias("arm").value_counts().iter_rows()})
            keep &= passes
        parts.append(batch.filter(keep) if wanted else batch)
    frame = pl.concat(parts, how="diagonal_relaxed")
    cautions = []
    for position, values in tested.items():
        if absent := [value for value in values if label(value) not in seen[position]]:
            has = listed(list(dict.fromkeys(seen[position].values()))) or "no values"
            fault = (
                f" asks for {listed(absent, 3)} in {show(source.header[position])}, but no row has that. The column "
                f"has {has}."
            )
            if len(absent) == len(values):
                raise InputError(_WHERE, fault)
            cautions.append(caution(f"where{fault} Check the spelling."))
    if wanted and frame.is_empty():
        raise InputError("No row meets all the conditions of ", _WHERE, " together. Loosen one.")
    return Selection(source, frame, left_out, cautions)


def peek(selection: Selection, positions: Sequence[int], rows: pl.Series) -> dict[int, Cells]:
    """Further columns of a few rows, to explain a fault. Those that cannot be read are left out."""
    source, parts = selection.table, []
    try:
        for batch in source.batches(positions) if positions else ():
            parts.append(batch.filter(pl.col(ROW).is_in(rows.to_list())))
            if len(batch) and batch[ROW][-1] >= rows.max():
                break
    except InputError:
        halves = (positions[::2], positions[1::2]) if len(positions) > 1 else ()
        return {position: cells for half in halves for position, cells in peek(selection, half, rows).items()}
    return {position: Cells.of(source, pl.concat(parts, how="diagonal_relaxed"), position) for position in positions}


def _position(name: str, source: Table, roles: Roles) -> int:
    """A column may also be called by its role."""
    if name in roles.positions and column_key(name) not in map(column_key, source.header):
        return roles.positions[name]
    return position_of(name, source.header, _WHERE, f" names {show(name)}")


def _check_size(source: Table, wanted: Mapping[int, set[str]], n_columns: int) -> None:
    n_rows = source.count_rows()
    if n_rows > MAX_ROWS and not wanted:
        raise InputError(
            f"The file has {n_rows:,} rows or more; the limit is {MAX_ROWS:,}. Keep fewer with ",
            _WHERE,
            ", or give totals.",
        )
    check_cells(n_rows * n_columns)
    n_kept = 0
    for batch in source.batches(list(wanted)) if n_rows > MAX_ROWS else ():
        columns = {position: Cells.of(source, batch, position) for position in wanted}
        passes = [cells.among(cells.named(wanted[position])) for position, cells in columns.items()]
        n_kept += int(pl.select(pl.all_horizontal(passes).sum()).item())
        if n_kept > MAX_ROWS:
            raise InputError(
                _WHERE, f" keeps {n_kept:,} rows or more; the limit is {MAX_ROWS:,}. Keep fewer, or give totals."
            )

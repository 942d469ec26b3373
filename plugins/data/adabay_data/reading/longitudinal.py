"""A longitudinal export, such as REDCap's, gives a patient's arm and baseline values on only one of their rows."""

from collections.abc import Iterator, Sequence

import attrs
import polars as pl

from adabay_core import InputError
from adabay_core.faces.basics import show

from ..formats.table import ROW, Table, check_cells, stored_of, text_of
from .cells import Cells, listed
from .columns import Roles, find_usual
from .identifiers import SITES, patient_keys

# The columns by which REDCap tells a patient's rows apart.
_REDCAP = ("redcapeventname", "redcaprepeatinstrument")


def with_baseline_on_every_row(source: Table, roles: Roles) -> tuple[Table, list[str]]:
    """The table with a blank arm, stage or covariate filled from the patient's other rows, and a note of it."""
    if not roles.identifier or find_usual(source.header, _REDCAP) is None:
        return source, []
    carried = [at for role, at in roles.positions.items() if role in ("arm", "stage")] + list(roles.covariates)
    site = find_usual(source.header, SITES)
    loaded = list(dict.fromkeys([*roles.identifier, *carried, *([] if site is None else [site])]))
    check_cells(source.count_rows() * len(loaded))
    frame = pl.concat(source.batches(loaded), how="diagonal_relaxed")
    parts = [Cells.of(source, frame, at) for at in roles.identifier]
    if site is not None and not _is_blank(sites := Cells.of(source, frame, site)).any():
        parts = [sites, *parts]
    keys, filled = patient_keys(parts), {}
    for at in carried:
        donors = _donors(Cells.of(source, frame, at), keys, must_agree=at == roles.positions.get("arm"))
        if (donors != pl.int_range(len(frame), eager=True)).any():
            filled[at] = [frame[name].gather(donors) for name in (text_of(at), stored_of(at)) if name in frame.columns]
    if not filled:
        return source, []

    def batches(positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        for batch in source.batches(positions):
            places = frame[ROW].search_sorted(batch[ROW])
            yield batch.with_columns(column.gather(places) for at in positions for column in filled.get(at, ()))

    names = listed([source.header[at] for at in filled])
    return attrs.evolve(source, batches=batches), [f"A blank in {names} is filled from the same patient's other rows."]


def _is_blank(cells: Cells) -> pl.Series:
    return cells.written.str.strip_chars() == ""


def _donors(cells: Cells, keys: pl.Series, must_agree: bool) -> pl.Series:
    """For each row, the index of the row that gives its value: its own, unless it is blank and the others agree."""
    value = cells.written.str.strip_chars().str.to_lowercase()
    rows = pl.DataFrame({"key": keys, "value": value, "blank": _is_blank(cells)}).with_row_index("at")
    given = ~pl.col("blank")
    rows = rows.with_columns(
        donor=pl.col("at").filter(given).first().over("key"),
        kinds=pl.col("value").filter(given).n_unique().over("key"),
        wanted=pl.col("blank") & pl.col("key").is_not_null(),
    )
    if must_agree and len(torn := rows.filter(pl.col("wanted") & (pl.col("kinds") > 1))):
        raise InputError(
            f"Row {cells.rows[torn['at'][0]]} has no arm, and the other rows of that patient differ in "
            f"{show(cells.name)}. Correct them."
        )
    return rows.select(pl.when(pl.col("wanted") & (pl.col("kinds") == 1)).then("donor").otherwise("at")).to_series()

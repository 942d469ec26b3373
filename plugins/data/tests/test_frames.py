import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest

import adabay_core as ab
from adabay_data.formats import frames
from adabay_data.formats.opening import open_table


@pytest.fixture(params=["eager", "lazy", "parquet"])
def opened(request, tmp_path):
    def run(frame):
        if request.param == "parquet":
            frame.write_parquet(path := tmp_path / "[a].parquet")
            return open_table(path, len, None)
        return open_table(frame.lazy() if request.param == "lazy" else frame, len, None)

    return run


def cells_of(table, *positions):
    return pl.concat(table.batches(positions)).rows()


@pytest.mark.parametrize(
    ("column", "cells"),
    [
        (pl.Series([0.1, float("nan")], dtype=pl.Float32), [0.1, None]),
        (pl.Series([Decimal("1.125"), None]), [1.125, None]),
        (pl.Series([2**60 + 1, 2**60]), [2**60 + 1, 2**60]),
        (pl.Series([Decimal(2**60 + 1), None]), [2**60 + 1, None]),
        (pl.Series([Decimal(10**25 + 1), None]), [str(10**25 + 1), None]),
        (pl.Series([True, None]), ["true", None]),
        (pl.Series(["a", "b"], dtype=pl.Categorical), ["a", "b"]),
    ],
)
def test_numbers_stay_numbers_and_the_rest_is_text(opened, column, cells):
    assert cells_of(opened(pl.DataFrame({"x": column, "id": [1, 2]})), 0) == list(enumerate(cells, 1))


def test_columns_of_any_name_are_read_and_unused_ones_of_any_type_are_passed_over(opened, monkeypatch):
    monkeypatch.setattr(frames, "BATCH", 2)
    columns = {
        "*": [1, None, None, 4],
        "^a$": ["x", "", None, "y"],
        "a": [[1], None, None, [2]],
        "": [b"\xff", None, None, b""],
        "wait": [datetime.timedelta(1), None, None, None],
        "note": ["", "", "here", ""],
    }
    table = opened(pl.DataFrame(columns))
    assert (table.header, table.count_rows()) == (list(columns), 4)
    assert cells_of(table, 1, 0) == [(1, "x", 1), (3, None, None), (4, "y", 4)]
    with pytest.raises(ab.InputError, match="'a' is needed, but holds neither"):
        cells_of(table, 2)


def test_an_empty_frame_gives_an_empty_batch(opened):
    assert cells_of(opened(pl.DataFrame(schema={"arm": pl.String})), 0) == []


@pytest.mark.parametrize(
    ("column", "cells"),
    [
        (pd.Series([0.1, None], dtype="float32"), [(0.1,), (None,)]),
        (pd.Series([2**60 + 1, None], dtype="Int64"), [(2**60 + 1,), (None,)]),
        (pd.Series([True, None], dtype="boolean"), [("true",), (None,)]),
        (pd.Series(["a", None], dtype="category"), [("a", None), (None, None)]),
        (pd.Series(["1,5", 1.125], dtype=object), [("1,5", None), (None, 1.125)]),
        (pd.Series([2**60 + 1, np.nan], dtype=object), [(str(2**60 + 1), None), (None, None)]),
    ],
)
def test_pandas_columns_keep_their_kind(column, cells):
    table = open_table(pd.DataFrame({"x": column, 7: [{}, {}]}), len, None)
    assert [row[1:] for row in cells_of(table, 0)] == cells


def test_a_damaged_parquet_file_is_named(tmp_path):
    pl.DataFrame({"x": np.arange(1000)}).write_parquet(path := tmp_path / "data")
    whole = path.read_bytes()
    for content in (whole[:4], whole[:-1], whole[: len(whole) // 2], whole[:4] + bytes(60) + whole[64:]):
        path.write_bytes(content)
        with pytest.raises(ab.InputError, match="Parquet file is truncated or damaged"):
            cells_of(open_table(path, len, None), 0)

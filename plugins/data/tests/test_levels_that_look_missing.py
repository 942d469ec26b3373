"""A region called NA is a level where the format has nulls of its own, or where the user says so."""

import json

import pandas as pd
import polars as pl
import pytest

import adabay_core as ab
from adabay_cli.data_flags import read_flags
from adabay_cli.parser import build_parser
from adabay_core.inputs.file.data_table import read_data_table

pytestmark = pytest.mark.filterwarnings("ignore:Rows with a missing")
FRAME = pl.DataFrame({"arm": ["c", "t"] * 4, "outcome": range(8), "region": ["NA"] * 4 + ["EU"] * 3 + [None]})


def read(source, **options):
    return ab.read_trial_data(source, "continuous", columns={"covariates": ["region"]}, **options)


def sizes(data):
    return data["c"]["n"], data["t"]["n"]


@pytest.mark.parametrize("form", ["polars", "lazy", "pandas", "parquet", "json"])
def test_text_is_text_where_the_format_has_nulls(form, tmp_path):
    FRAME.write_parquet(tmp_path / "parquet")
    dataset = {"columns": [{"name": name} for name in FRAME.columns], "rows": FRAME.rows()}
    (tmp_path / "json").write_text(json.dumps(dataset))
    frames = {"polars": FRAME, "lazy": FRAME.lazy(), "pandas": pd.DataFrame(FRAME.to_dict(as_series=False))}
    source = frames.get(form, tmp_path / form)
    data = read(source)
    assert (sizes(data), data.covariates) == ((4, 3), {"region": 1})
    assert "'NA' is taken for a level. If it means missing, give missing=['NA']" in data.notes[0]
    assert sizes(read(source, missing="NA")) == (2, 1)


def test_among_numbers_it_is_missing_in_any_format():
    data = read(FRAME.with_columns(region=pl.Series(["NA", "61", "70", "55", "48", "66", "59", "73"])))
    assert sizes(data) == (3, 4)


def test_in_a_text_file_it_is_missing_until_the_user_says_otherwise(tmp_path):
    FRAME.write_csv(path := tmp_path / "trial.csv")
    assert sizes(read(path)) == (2, 1)
    assert "If it is a level, give not_missing=['NA']" in read(path).notes[0]
    assert sizes(read(path, not_missing="NA")) == (4, 3)


def test_it_can_be_said_in_a_design_file_or_by_a_flag():
    stated = {"not_missing": ["NA"], "encoding": "gbk"}
    flags = build_parser().parse_args(["analyse", "a.toml", "b.csv", "--not-missing", "NA", "--encoding", "gbk"])
    assert read_flags(flags) == read_data_table(stated, ("c", "t")) == stated


def test_it_is_refused_where_it_could_have_no_effect():
    with pytest.raises(ab.InputError, match="no covariates are named"):
        ab.read_trial_data(FRAME, "continuous", not_missing="NA")
    with pytest.raises(ab.InputError, match="both missing and not_missing"):
        read(FRAME, missing="na", not_missing="NA")

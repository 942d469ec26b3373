"""Text in a stated encoding, frames of bytes, and Dataset-JSON in the forms that its specification allows."""

import gzip
import json
import zlib

import pandas as pd
import polars as pl
import pytest

import adabay_core as ab
from adabay_data.formats import compression

ARMS = {"c": "対照", "t": "実薬"}
ROWS = [["対照", 1, "1,234.5"], ["実薬", 2, "1,500"], ["実薬", 0, "2.25"]]
RIGHT = {"c": {"exposure": 1234.5, "events": 1}, "t": {"exposure": 1502.25, "events": 2}}
CSV = "arm,events,exposure\n対照,1,1234.5\n実薬,2,1500\n実薬,0,2.25\n"


def dataset(rows=ROWS):
    types = {"arm": "string", "events": "integer", "exposure": "decimal"}
    head = {"records": len(rows), "columns": [{"name": name, "dataType": kind} for name, kind in types.items()]}
    return "".join(json.dumps(line, ensure_ascii=False) + "\n" for line in (head, *rows))


@pytest.fixture
def read(tmp_path):
    def run(content, name="trial", **options):
        (tmp_path / name).write_bytes(content)
        return ab.read_trial_data(tmp_path / name, "count", arms=ARMS, **options)

    return run


@pytest.mark.parametrize("text", [CSV, dataset()], ids=["text", "JSON"])
class TestEncoding:
    @pytest.mark.parametrize("encoding", ["shift_jis", "EUC-JP", "gb18030", "utf-16-be"])
    def test_a_stated_one_is_used(self, read, text, encoding):
        assert read(text.encode(encoding), encoding=encoding) == RIGHT

    def test_a_byte_order_mark_outranks_it(self, read, text):
        assert read(text.encode("utf-8-sig"), encoding="shift_jis") == RIGHT

    def test_a_wrong_one_is_refused(self, read, text):
        with pytest.raises(ab.InputError, match="is not euc_jp text"):
            read(text.encode("shift_jis"), encoding="euc_jp")


@pytest.mark.parametrize("encoding", ["japanese", "hex", "", 932])
def test_an_unknown_encoding_is_refused(read, encoding):
    with pytest.raises(ab.InputError, match="not a known encoding"):
        read(CSV.encode(), encoding=encoding)


@pytest.mark.parametrize("pack", [bytes, zlib.compress, gzip.compress, lambda content: zlib.compress(content, 0)])
def test_dataset_json_may_be_compressed_and_have_commas_between_thousands(read, pack):
    data = read(pack(dataset(ROWS * 4000).encode()), "trial.dsjc")
    assert data == {arm: {name: 4000 * total for name, total in totals.items()} for arm, totals in RIGHT.items()}
    assert data.source.format == "Dataset-JSON"


@pytest.mark.parametrize("number", ["1,5", "0,125", "1.234,5", "1234,567"])
def test_a_decimal_comma_in_dataset_json_is_refused(read, number):
    with pytest.raises(ab.InputError, match="not a number with a point"):
        read(dataset([*ROWS, ["対照", 1, number]]).encode())


def test_damaged_or_oversized_compressed_json_is_refused(read, monkeypatch):
    whole = zlib.compress(dataset().encode())
    for content in (whole[:-1], whole[:-20], whole[:-4] + bytes(4), whole + whole, whole[:2]):
        with pytest.raises(ab.InputError, match=r"truncated(,| or) damaged"):
            read(content, "trial.dsjc")
    monkeypatch.setattr(compression, "MAX_BYTES", 100)
    with pytest.raises(ab.InputError, match="unpacks to more"):
        read(whole)


def test_text_that_begins_as_zlib_does_is_text(read):
    assert read(("x^2," + CSV.replace("\n", "\n1,").removesuffix("1,")).encode()) == RIGHT


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pl.LazyFrame])
@pytest.mark.parametrize(("saved", "stated"), [("utf-8", None), ("cp1252", None), ("cp850", "cp850")])
def test_bytes_in_a_frame_are_text(frame, saved, stated):
    cells = {"arm": [b"Placebo ", "Traité".encode(saved), b"Placebo"], "outcome": [b"Y", b"N", b"N"]}
    data = ab.read_trial_data(frame(cells), "binary", arms={"c": "Placebo", "t": "Traité"}, encoding=stated)
    assert data == {"c": {"n": 2, "events": 1}, "t": {"n": 1, "events": 0}}


def test_the_zero_that_pandas_reads_from_a_transport_file_is_zero():
    frame = pd.DataFrame({"arm": [b"c", b"t"], "outcome": [5.397605346934028e-79, 1.0]})
    assert ab.read_trial_data(frame, "binary") == {"c": {"n": 1, "events": 0}, "t": {"n": 1, "events": 1}}

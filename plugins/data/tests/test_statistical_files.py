"""SAS, Stata, SPSS and Dataset-JSON files, which the tests write themselves."""

import ctypes
import datetime
import json
import random
import struct
import subprocess
import sys
from unittest import mock

import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adabay_core import InputError, read_trial_data
from adabay_data.formats import dataset_json, json_stream, statistical, statistical_layout, statistical_reader
from adabay_data.formats.child_process import ReaderFailed
from adabay_data.formats.dataset_json import open_dataset_json
from adabay_data.formats.statistical import open_statistical
from adabay_data.formats.table import ROW, stored_of, text_of

TRIAL = {"id": [f"p{n:02}" for n in range(30)], "arm": [1.0, 2.0] * 15, "y": [n * 1.25 - 5 for n in range(30)]}
LABELS = {"arm": {1: "Placebo", 2: "Traité"}}


def write_sas7bdat(frame, path):
    """pyreadstat holds ReadStat's writer of this format, but does not wrap it."""
    library = ctypes.CDLL(pyreadstat._readstat_writer.__file__)
    if not hasattr(library, "readstat_begin_writing_sas7bdat"):
        pytest.skip("this build of pyreadstat hides the writer")
    pointer, size, parts = ctypes.c_void_p, ctypes.c_size_t, []
    library.readstat_writer_init.restype = library.readstat_add_variable.restype = pointer

    @ctypes.CFUNCTYPE(ctypes.c_ssize_t, pointer, size, pointer)
    def keep(data, length, _):
        parts.append(ctypes.string_at(data, length))
        return length

    writer = pointer(library.readstat_writer_init())
    library.readstat_set_data_writer(writer, keep)
    variables = [
        pointer(library.readstat_add_variable(writer, name.encode(), 0 if kind == pl.String else 5, size(8)))
        for name, kind in frame.schema.items()
    ]
    library.readstat_begin_writing_sas7bdat(writer, None, ctypes.c_long(len(frame)))
    for row in frame.rows():
        library.readstat_begin_row(writer)
        for variable, cell in zip(variables, row, strict=True):
            if isinstance(cell, str):
                library.readstat_insert_string_value(writer, variable, cell.encode())
            elif cell is None:
                library.readstat_insert_missing_value(writer, variable)
            elif np.isnan(cell):
                library.readstat_insert_tagged_missing_value(writer, variable, ctypes.c_char(b"B"))
            else:
                library.readstat_insert_double_value(writer, variable, ctypes.c_double(cell))
        library.readstat_end_row(writer)
    assert library.readstat_end_writing(writer) == 0
    library.readstat_writer_free(writer)
    path.write_bytes(b"".join(parts))


FORMATS = {
    "xpt5": ("SAS transport", pyreadstat.write_xport, {"file_format_version": 5}),
    "xpt8": ("SAS transport", pyreadstat.write_xport, {"file_format_version": 8}),
    "sas7bdat": ("SAS", write_sas7bdat, {}),
    "dta12": ("Stata", pyreadstat.write_dta, {"version": 12}),
    "dta14": ("Stata", pyreadstat.write_dta, {"version": 14}),
    "sav": ("SPSS", pyreadstat.write_sav, {}),
    "packed sav": ("SPSS", pyreadstat.write_sav, {"row_compress": True}),
    "zsav": ("SPSS", pyreadstat.write_sav, {"compress": True}),
}
LABELLED = [form for form, (kind, _, _) in FORMATS.items() if "SAS" not in kind]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "données.csv"  # the contents tell the format, whatever the name


@pytest.fixture
def in_process(monkeypatch):
    """Saves starting the reader's process."""

    def ask(reader, task, *arguments):
        try:
            yield from getattr(reader, task)(*arguments)
        except Exception as error:
            raise ReaderFailed(type(error).__name__, str(error)) from None

    monkeypatch.setattr(statistical, "ask", ask)
    monkeypatch.setattr(statistical_reader, "faulthandler", mock.Mock())  # pytest has the one timer


def write(form, path, data=TRIAL, **options):
    _, writer, usual = FORMATS[form]
    writer(pl.DataFrame(data), path, **usual, **options)
    return path.read_bytes()


def table_in(path):
    return open_statistical(path) or open_dataset_json(path)


def read(path, *names):
    table = table_in(path)
    positions = {name: table.header.index(name) for name in names or table.header}
    rows = pl.concat(table.batches(list(positions.values()))).rows(named=True)
    return {name: [row.get(text_of(at)) or row.get(stored_of(at)) for row in rows] for name, at in positions.items()}


def test_each_family_is_read_in_a_process_of_its_own(path):
    for form in ("xpt5", "dta14", "zsav"):
        write(form, path)
        assert read(path) == TRIAL


def test_a_reader_that_crashes_gives_an_error_that_names_the_format(path, monkeypatch):
    write("sav", path)
    start = subprocess.Popen
    crash = [sys.executable, "-c", "import os, sys; sys.stdin.buffer.read(); os._exit(139)"]
    monkeypatch.setattr(subprocess, "Popen", lambda _, **options: start(crash, **options))
    with pytest.raises(InputError, match="The SPSS file is truncated or damaged"):
        open_statistical(path)


@pytest.mark.parametrize("text", ["", "arm,y\n", "[id],arm\n", "{id};arm\n", "[1] Export\n", "$FL2,arm\n", '"a","b"\n'])
def test_text_is_left_to_other_readers(path, text):
    path.write_text(text)
    assert table_in(path) is None


@pytest.mark.usefixtures("in_process")
class TestStatistical:
    @pytest.mark.parametrize("form", FORMATS)
    @pytest.mark.parametrize("batch", [12, 14, 1000])
    def test_chosen_columns_are_read_in_batches(self, path, form, batch, monkeypatch):
        monkeypatch.setattr(statistical_reader, "_BATCH_CELLS", batch)
        write(form, path)
        table = open_statistical(path)
        assert (table.kind, table.header) == (FORMATS[form][0], list(TRIAL))
        found = pl.concat(table.batches([2, 0])).to_dict(as_series=False)
        assert found == {ROW: list(range(1, 31)), stored_of(2): TRIAL["y"], text_of(0): TRIAL["id"]}

    @pytest.mark.parametrize("form", LABELLED)
    def test_value_labels_are_given(self, path, form):
        write(form, path, variable_value_labels=LABELS)
        assert open_statistical(path).value_labels == {1: LABELS["arm"]}

    @pytest.mark.parametrize("form", FORMATS)
    def test_only_a_row_with_nothing_in_any_column_is_blank(self, path, form):
        write(form, path, {"id": ["a", "", "c", ""], "y": [1.0, None, None, None]})
        assert next(open_statistical(path).batches([1])).rows() == [(1, 1.0), (3, None)]

    def test_sas_special_missing_values_are_missing(self, path):
        content = write("xpt5", path, {"id": list("abcd"), "y": [1.0, 2.0, 3.0, 4.0]})
        for value, tag in zip(b"\x10\x20\x30", b"AZ_", strict=True):
            content = content.replace(bytes([0x41, value]) + bytes(6), bytes([tag]) + bytes(7))
        path.write_bytes(content)
        assert read(path, "y") == {"y": [None, None, None, 4.0]}
        write("sas7bdat", path, {"y": [np.nan, 2.0]})  # written as .B
        assert read(path) == {"y": [None, 2.0]}

    def test_stata_special_missing_values_are_missing(self, path):
        frame = pd.DataFrame({"id": list("abc"), "y": [1.0, "a", "z"]})
        labels = {"y": {1: "one", "a": "refused"}}
        pyreadstat.write_dta(frame, path, missing_user_values={"y": ["a", "z"]}, variable_value_labels=labels)
        assert read(path, "y") == {"y": [1.0, None, None]}
        assert open_statistical(path).value_labels == {1: {1: "one"}}

    def test_spss_user_missing_values_are_missing(self, path):
        data = {"n": [1.0, 2, 3, 4], "y": [5.0, -9, 97, 99], "s": ["yes", "NK", "né", "no"]}
        write("sav", path, data, missing_ranges={"y": [-9, {"lo": 90, "hi": 99}], "s": ["NK", "né"]})
        assert read(path, "y", "s") == {"y": [5.0, None, None, None], "s": ["yes", None, None, "no"]}

    def test_single_precision_gives_the_number_that_was_typed(self, path):
        frame = pd.DataFrame({"id": list("abcd"), "y": np.float32([0.1, -99.9, 123456792, np.nan])})
        frame.to_stata(path, write_index=False)
        assert read(path, "y") == {"y": [0.1, -99.9, 123456792, None]}

    @pytest.mark.parametrize("form", ["xpt5", "sas7bdat", "dta12", "dta14", "sav"])
    def test_text_may_be_utf8_or_windows_1252(self, path, form):
        content = write(form, path, {"arm": ["Traité", "QQQQ"], "note": ["~~~~", "x"]})
        path.write_bytes(content.replace(b"QQQQ", "cœur".encode("cp1252")).replace(b"~~~~", b"\x81\xff\x8d\xc3"))
        assert read(path, "arm") == {"arm": ["Traité", "cœur"]}

    def test_a_character_cut_by_a_fixed_width_is_dropped(self, path):
        path.write_bytes(write("xpt5", path, {"arm": ["доз!"]}).replace("з!".encode(), "за".encode()[:3]))
        assert read(path) == {"arm": ["доз"]}

    def test_a_declared_encoding_is_used(self, path):
        content = write("sav", path, {"arm": ["QQQQ"]}).replace(b"QQQQ", "доза".encode("cp1251"))
        content = content.replace(b"\x05\0\0\0UTF-8", b"\x0c\0\0\0windows-1251")
        path.write_bytes(content.replace(struct.pack("<i", 65001), struct.pack("<i", 1251)))
        assert read(path) == {"arm": ["доза"]}

    @pytest.mark.parametrize("form", ["xpt8", "dta14", "sav"])
    def test_a_date_is_never_taken_for_a_number(self, path, form):
        write(form, path, {"y": [1.0, 2.0], "day": [datetime.date(2021, 3, 4), None]})
        assert read(path)["day"] == ["2021-03-04", None]

    @pytest.mark.parametrize(
        ("form", "value", "text", "displays"),
        [
            ("xpt8", 22343, "2021-03-04", "DATE9. NLDATE20. NLDATEMN. YYQ6. YYQRC. MMYYS7. YYMON. JULIAN7. YEAR4."),
            ("xpt8", 22343, "2021-03-04", "E8601DA10. yymmdd10. WEEKDATX. EURDFDE9. DEUDFWKX. MINGUO. WEEKV. QTR."),
            ("xpt8", 1930435260, "2021-03-04T00:01:00", "DTDATE9. DATEAMPM. MDYAMPM. E8601DN. B8601DZ. NLDATM."),
            ("xpt5", 1930435260, "2021-03-04T00:01:00", "DATETIME22.3 DTMONYY. DTYYQC. E8601LX. IS8601DT. EURDFDT."),
            ("xpt5", 34200, "09:30:00", "TIME8. TIME11.2 TOD. TIMEAMPM. HHMM5. E8601TM. B8601LZ. NLTIME."),
            ("xpt8", 12, 12, "BEST12. 8.2 COMMA9. MMSS. DAYS. MONTHGRP. TIMEPT. DATEFL. YEARS."),
            ("dta14", 22343, "2021-03-04", "%td %d %-tdCCYY-NN-DD"),
            ("dta14", 1930435260000, "2021-03-04T00:01:00", "%tc %tC %tcHH:MM"),
            ("dta14", 734, "2021m3", "%tm %-tmMon_CCYY"),
            ("dta14", -1, "1959q4", "%tq"),
            ("dta14", 53, "1961w2", "%tw"),
            ("dta14", 3, "1961h2", "%th"),
            ("dta14", 2021, "year 2021", "%ty"),
            ("dta14", 12, "date 12.0", "%tbsimple"),
            ("dta14", 12, 12, "%tg %9.0g %8.2f"),
            ("sav", 13834195200, "2021-03-04", "MOYR8 QYR8 WKYR10 JDATE7 SDATE10 EDATE10 DATETIME20 YMDHMS20"),
            ("sav", 34200, "09:30:00", "TIME8 TIME11.2"),
            ("sav", 5, 5, "F8.2 DTIME12 MTIME8 WKDAY9 MONTH9"),
        ],
    )
    def test_every_display_of_a_date_or_a_time_of_day_gives_text(self, path, form, value, text, displays):
        formats = {f"v{at}": display for at, display in enumerate(displays.split())}
        write(form, path, {name: [float(value)] for name in formats}, variable_format=formats)
        assert read(path) == {name: [text] for name in formats}

    @pytest.mark.parametrize(("form", "display"), [("xpt5", "DTDATE9."), ("dta14", "%ty"), ("sav", "MOYR8")])
    def test_a_date_is_refused_as_a_time_to_event(self, path, form, display):
        data = {"arm": ["c", "t"], "time": [2020.0, 2021.0], "event": [1.0, 0.0]}
        write(form, path, data, variable_format={"time": display})
        with pytest.raises(InputError, match="Row 1 .*time"):
            read_trial_data(path, "tte")

    @pytest.mark.parametrize("form", ["xpt5", "xpt8"])
    @pytest.mark.parametrize("width", [1, 2, 8, 70])
    def test_zero_bytes_that_pad_a_transport_file_make_no_rows(self, path, form, width):
        data = {"arm": ["c" * width, "t", "t"], "y": [1.0, 2.0, 0.0]}
        content = write(form, path, data)
        path.write_bytes(content.rstrip(b" ").ljust(len(content), b"\0"))
        assert read(path) == data

    def test_zero_padding_that_could_be_rows_is_refused(self, path):
        data = {"arm": [1.0, 0.0], "y": [1.0, 0.0], "x": [1.0, 0.0]}
        content = write("xpt5", path, data)
        assert read(path) == data
        path.write_bytes(content.rstrip(b" ").ljust(len(content), b"\0"))
        with pytest.raises(InputError, match="cannot be told from rows of zeros"):
            read(path)

    @pytest.mark.parametrize("form", ["xpt5", "sas7bdat", "dta12", "sav"])
    @pytest.mark.parametrize("encoding", ["gbk", "shift_jis"])
    def test_the_encoding_that_is_given_is_used(self, path, form, encoding):
        content = write(form, path, {"arm": ["QQQQ", "t"], "outcome": [1.0, 0.0], "note": ["~~~~", "x"]})
        path.write_bytes(content.replace(b"QQQQ", "安慰".encode(encoding)).replace(b"~~~~", b"\xff" * 4))
        found = read_trial_data(path, "binary", arms={"c": "安慰", "t": "t"}, encoding=encoding)
        assert dict(found) == {"c": {"n": 1, "events": 1}, "t": {"n": 1, "events": 0}}
        with pytest.raises(InputError, match="is not 'utf-8'. Correct encoding"):
            read_trial_data(path, "binary", encoding="utf-8")

    @pytest.mark.parametrize("newline", [b"\r\n", b"\n"])
    @pytest.mark.parametrize("batch", [14, 1000])
    def test_an_spss_portable_file_is_read_only_if_whole(self, path, newline, batch, monkeypatch):
        monkeypatch.setattr(statistical_reader, "_BATCH_CELLS", batch)
        data = {name.upper(): cells for name, cells in TRIAL.items()}
        pyreadstat.write_por(pl.DataFrame(data), path)
        path.write_bytes(content := path.read_bytes().replace(b"\r\n", newline))
        assert read(path) == {**data, "Y": pytest.approx(data["Y"])}
        for cut in range(500, len(content) - 2, 9):
            path.write_bytes(content[:cut])
            with pytest.raises(InputError, match="SPSS portable file is truncated"):
                read(path)

    def test_letters_that_a_portable_file_loses_are_refused_only_in_a_used_column(self, path):
        pyreadstat.write_por(pl.DataFrame({"ARM": ["QQQQ"], "Y": [1.0]}), path)
        path.write_bytes(path.read_bytes().replace(b"QQQQ", "安慰".encode("gbk")))
        assert read(path, "Y") == {"Y": [1.0]}
        with pytest.raises(InputError, match="'ARM' has letters that cannot be read"):
            read(path)

    @pytest.mark.parametrize("form", ["sav", "zsav", "por"])
    @pytest.mark.parametrize("weights", [[1.0, 1.0], [12.0, 30.0], [1.0, None], [0.0, 1.0]])
    def test_spss_case_weights_are_refused_unless_all_are_one(self, path, form, weights):
        data = {"ARM": ["c", "t"], "OUTCOME": [1.0, 0.0], "NOTE": ["x" * 20, ""], "W": weights, "AGE": [50.0, 60.0]}
        if form == "por":
            pyreadstat.write_por(pl.DataFrame(data), path)
            text = path.read_bytes().replace(b"\r\n", b"").replace(b"71/3/ARM", b"61/W71/3/ARM") + b"Z" * 76
            path.write_bytes(b"".join(text[at : at + 80] + b"\r\n" for at in range(0, len(text), 80)))
        else:  # the weight is described by the sixth record, since the note takes three
            content = write(form, path, data, column_labels={"ARM": "Group"}, missing_ranges={"OUTCOME": [9]})
            path.write_bytes(content[:76] + struct.pack("<i", 6) + content[80:])
        if weights == [1, 1]:
            assert read_trial_data(path, "binary")["c"] == {"n": 1, "events": 1}
        else:
            with pytest.raises(InputError, match="weights its cases by 'W'.*WEIGHT OFF"):
                read_trial_data(path, "binary")

    def test_a_wild_date_does_not_stop_a_read(self, path):
        write("dta14", path, {"y": [1.0], "day": [1e30]}, variable_format={"day": "%td"})
        assert read(path) == {"y": [1.0], "day": ["date 1e+30"]}

    @pytest.mark.parametrize("form", ["xpt5", "xpt8"])
    @pytest.mark.parametrize("searched_at_first", [0, 10**8])
    def test_several_datasets_in_a_transport_file_are_refused(self, path, form, searched_at_first, monkeypatch):
        monkeypatch.setattr(statistical_layout, "_QUICK_SEARCH", searched_at_first)
        first, second = (write(form, path, {"y": [1.0]}, table_name=name) for name in ("ADSL", "ADTTE"))
        path.write_bytes(first + second[240:])
        with pytest.raises(InputError, match="several datasets.*ADSL.*ADTTE"):
            read(path)

    @pytest.mark.parametrize("form", FORMATS)
    def test_a_cut_file_is_refused(self, path, form):
        content = write(form, path)
        cuts = {*random.Random(1).sample(range(30, len(content)), 25), *range(len(content) - 80, 30, -80)[:9]}
        if form == "xpt5":  # nothing marks the end, so a cut between both records and rows cannot be told
            cuts.discard(content.index(b"p00"))
        for cut in {*cuts, len(content) - 1}:
            path.write_bytes(content[:cut])
            with pytest.raises(InputError, match=f"The {FORMATS[form][0]} file is truncated or damaged"):
                read(path)

    @pytest.mark.parametrize(
        ("form", "at"), [("sav", 80), ("packed sav", 80), ("zsav", 80), ("dta12", 6), ("dta14", 0)]
    )
    @pytest.mark.parametrize("rows", [0, 29, 31, 2**31 - 1])
    def test_a_wrong_count_of_rows_is_refused(self, path, form, at, rows):
        content = write(form, path)
        at = at or content.index(b"<N>") + 3
        path.write_bytes(content[:at] + struct.pack("<i", rows) + content[at + 4 :])
        with pytest.raises(InputError, match="truncated or damaged|the limit is"):
            read(path)

    def test_an_spss_file_need_not_state_its_rows(self, path):
        content = write("packed sav", path)
        path.write_bytes(content[:80] + b"\xff" * 4 + content[84:])
        assert (open_statistical(path).count_rows(), read(path)) == (30, TRIAL)

    def test_a_cport_file_is_named(self, path):
        path.write_bytes(b"**COMPRESSED** " * 6)
        with pytest.raises(InputError, match="PROC CPORT"):
            open_statistical(path)


COLUMNS = [{"name": "id", "dataType": "string"}, {"name": "y", "dataType": "decimal"}]


def dataset(rows, form="1.1", **changes):
    about = {"datasetJSONVersion": "1.1.0", "records": len(rows), "columns": COLUMNS, **changes}
    if form == "lines":
        return "\r\n".join(map(json.dumps, [about, *rows]))
    if form == "1.0":
        items = [{"name": column["name"], "type": column["dataType"]} for column in COLUMNS]
        group = {"records": about["records"], "items": items, "itemData": rows}
        return json.dumps({"clinicalData": {"studyOID": "S", "itemGroupData": {"IG.A": group}}})
    return (
        json.dumps({"rows": rows, **about}, indent=1) if form == "rows first" else json.dumps({**about, "rows": rows})
    )


@pytest.mark.parametrize("form", ["1.1", "1.0", "lines", "rows first"])
class TestDatasetJson:
    @pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
    def test_decimals_are_numbers(self, path, form, encoding):
        path.write_text(dataset([["007", "1.250"], ["é", 2], [None, ""], [2**60 + 1, None]], form), encoding)
        assert read(path) == {"id": ["007", "é", str(2**60 + 1)], "y": [1.25, 2.0, None]}

    def test_streaming_agrees_with_reading_it_whole(self, path, form, monkeypatch):
        monkeypatch.setattr(dataset_json, "_BATCH_CELLS", 4)
        row = st.tuples(st.text('a"\\],[{é', min_size=1), st.floats(allow_nan=False, allow_infinity=False))

        @settings(max_examples=25, derandomize=True, deadline=None)
        @given(st.lists(row, max_size=12), st.integers(1, 40))
        def check(rows, chunk):
            monkeypatch.setattr(json_stream, "_CHUNK", chunk)
            path.write_text(dataset(rows, form))
            assert read(path) == {"id": [row[0] for row in rows], "y": [row[1] for row in rows]}

        check()

    def test_a_cut_file_is_refused(self, path, form):
        text = dataset([["a", 1], ["b", 2]], form).encode()
        for cut in [*range(1, len(text), 5), *range(len(text) - 12, len(text))]:
            path.write_bytes(text[:cut])
            with pytest.raises(InputError, match="Dataset-JSON file is truncated"):
                read(path)

    @pytest.mark.parametrize(
        ("rows", "records", "message"),
        [
            ([["a", 1]], 2, "should have 2 rows, but has 1"),
            ([["a", 1], ["b", 2]], 1, "but has more"),
            ([["a", 1]], 10**12, "the limit is"),
            ([["a", 1]], "many", "number of records"),
            ([["a", 1], ["b"]], 2, "row 2 has 1 values for 2 columns"),
            ([{"id": "a", "y": 1}], 1, "row 1 is not a list"),
            ([["a", "1,50"]], 1, "a number with a point"),
            ([["a", [1]]], 1, "several values"),
        ],
    )
    def test_faults_are_named(self, path, form, rows, records, message):
        path.write_text(dataset(rows, form, records=records))
        with pytest.raises(InputError, match=message):
            read(path)


@pytest.mark.parametrize(
    "text",
    ['[{"arm": 1}]', '{"arm": [1]}', "{}", "[1, 2]", '{"a": 1}\n{"a": 2}', '{"columns": ["a"], "data": [[1]]}'],
)
def test_other_json_is_refused(path, text):
    path.write_text(text)
    with pytest.raises(InputError, match="JSON, but not CDISC Dataset-JSON"):
        read(path)


def test_deep_json_is_refused(path):
    path.write_text('{"columns": [{"name": ' + "[" * 200_000)
    with pytest.raises(InputError, match="nested too deeply"):
        read(path)


def test_several_datasets_in_one_json_file_are_refused(path):
    content = json.loads(dataset([["a", 1]], "1.0"))
    groups = content["clinicalData"]["itemGroupData"]
    groups["IG.B"] = groups["IG.A"]
    path.write_text(json.dumps(content))
    with pytest.raises(InputError, match="several datasets"):
        read(path)


def test_json_text_that_is_not_utf8_is_read(path):
    path.write_bytes(dataset([["QQQQ", 1], ["\ud800", 2]]).encode().replace(b"QQQQ", "cœur".encode("cp1252")))
    assert read(path)["id"] == ["cœur", "?"]


@pytest.mark.usefixtures("in_process")
@pytest.mark.parametrize("form", [*FORMATS, "json"])
def test_a_trial_gives_the_same_totals_in_each_format(path, form):
    data = {"id": list("abcde"), "arm": ["Placebo"] * 3 + ["Traité"] * 2, "outcome": [1.0, 0.0, 1.0, 0.0, 1.0]}
    arms = {"c": "Placebo", "t": "Traité"}
    if form == "json":
        path.write_text(dataset(pl.DataFrame(data).rows(), columns=[{"name": name} for name in data]))
    elif form in LABELLED:
        write(form, path, {**data, "arm": [1.0, 1.0, 1.0, 2.0, 2.0]}, variable_value_labels=LABELS)
    else:
        write(form, path, data)
    assert dict(read_trial_data(path, "binary", arms=arms)) == {"c": {"n": 3, "events": 2}, "t": {"n": 2, "events": 1}}

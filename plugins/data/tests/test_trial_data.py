import io

import pandas as pd
import polars as pl
import pytest
import xlsxwriter

import adabay_core as ab

CLEAN = "id,arm,time,event\n1,control,1234.5,1\n2,treatment,0.25,0\nZoë,treatment,2.125,1\n4,control,3,0\n"
TOTALS = {"c": {"exposure": 1237.5, "events": 1}, "t": {"exposure": 2.375, "events": 1}}
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def run(content, endpoint="tte", **options):
        (tmp_path / "data").write_bytes(content.encode() if isinstance(content, str) else content)
        return ab.read_trial_data(tmp_path / "data", endpoint, **options)

    return run


def workbook(**sheets):
    with xlsxwriter.Workbook(buffer := io.BytesIO()) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for index, row in enumerate(rows, 2):
                sheet.write_row(index, 1, row)
    return buffer.getvalue()


def parquet(frame):
    frame.write_parquet(buffer := io.BytesIO())
    return buffer.getvalue()


FRAME = pl.read_csv(CLEAN.encode())
ROWS = [FRAME.columns, *FRAME.rows()]
SAVED = {
    "clean": CLEAN,
    **{encoding: CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": "sep=;\n" + SEMICOLONS,
    "grouped": CLEAN.replace("1234.5", '"1,234.5"'),
    "grouped by points": SEMICOLONS.replace("1234", "1.234"),
    "grouped by spaces": SEMICOLONS.replace("1234", "1\xa0234"),
    "case and spaces": CLEAN.upper().replace(",", " , "),
    "blank rows": CLEAN.replace("\n", "\n,,,\n\n"),
    "title": 'Interim data, "arm" by arm\n\n' + CLEAN,
    "trailing cells": CLEAN.replace("\n", ",,\n"),
    "words": CLEAN.replace(",1\n", ",Yes\n").replace(",0\n", ",FALSE\n"),
    "other labels": CLEAN.replace("control", "Placebo").replace("treatment", "Active"),
    "totals": "arm,events,exposure\nt,1,2.375\nc,1,1237.5",
    "xlsx": workbook(notes=[["About"]], data=[["Interim data"], [], *ROWS]),
    "parquet": parquet(FRAME.with_columns(pl.col("event") > 0, pl.col("arm").cast(pl.Categorical))),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_file_as_people_save_it_reads_as_the_clean_one(read, form):
    assert read(SAVED[form]) == TOTALS


@pytest.mark.parametrize("frame", [FRAME, FRAME.lazy(), pd.DataFrame(FRAME.to_dict(as_series=False))])
def test_frames_are_read(frame):
    assert ab.read_trial_data(frame, "tte") == TOTALS


@pytest.mark.parametrize(
    ("endpoint", "content", "control"),
    [
        ("binary", "arm,outcome\nc,y\nc,n\nc,1.0\nt,0", {"n": 3, "events": 2}),
        ("binary", "arm,n,events\nc,30,2\nt,5,0", {"n": 30, "events": 2}),
        ("continuous", "arm;outcome\nc;1,125\nc;\u22122,875\nc;5,125\nt;0", {"n": 3, "mean": 1.125, "sd": 4}),
        ("continuous", "arm,n,mean\nc,30,2\nt,5,0", {"n": 30, "mean": 2}),
        ("count", "arm,events,exposure\nc,2,0.5\nc,3,1\nt,0,0", {"events": 5, "exposure": 1.5}),
    ],
)
def test_each_endpoint_adds_up_its_rows(read, endpoint, content, control):
    assert read(content, endpoint)["c"] == control


def test_adam_columns_are_read_only_as_named(read):
    adam, arms = "TRT01PN,AVAL,CNSR\n2,1234.5,0\n1,0.25,1\n1,2.125,0\n2,3,2\n", {"c": 2, "t": 1}
    columns = {"arm": "TRT01PN", "time": "AVAL"}
    assert read(adam, arms=arms, columns={**columns, "censored": "CNSR"}) == TOTALS
    for guess in ({}, {"event": "CNSR"}):
        with pytest.raises(ab.InputError, match="must be named as the column for 'censored'"):
            read(adam, arms=arms, columns={**columns, **guess})


def test_missing_outcomes_are_counted_by_arm_and_reach_the_analysis(read):
    with pytest.warns(ab.AdabayWarning, match="1 in the control arm and 2 in the treatment arm"):
        data = read(CLEAN + "5,control,NA,1\n6,treatment,4,\n7,treatment,,")
    assert (data, data.missing) == (TOTALS, {"c": 1, "t": 2})
    plan = (
        {"endpoint": "tte", "d_per_look": [2]},
        dict.fromkeys("ct", ab.Gamma(1, 1)),
        {"efficacy": [{"threshold_prob": 0.9}]},
    )
    assert "missing outcome" in ab.analyse(*plan, data).notes[-1]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "\n5,high dose,1,1", "Row 7 has the unknown arm 'high dose'"),
        (CLEAN + "5,,,", "Row 6 has no arm"),
        (CLEAN.replace("0.25", "-0.25"), "Row 3 is wrong: time is '-0.25'"),
        ("Title\n" + CLEAN.replace(",3,0", ",3,2"), "Row 6 is wrong: event is '2'"),
        (workbook(data=[*ROWS, [5, "control", "soon", 1]]), "Row 8 is wrong: time is 'soon'"),
        (CLEAN.replace("0.25", "0,25"), "Row 3 has 5 cells"),
        (CLEAN.replace("Zoë", '"Zoë'), "Row 4 cannot be read"),
        ('arm,time,event\nc,"1,234",1\nt,5,1', "'1,234' in row 2 is ambiguous"),
        ("arm;time;event\nc;1.204;0\nt;365;1", "'1.204' in row 2 is ambiguous"),
        (SEMICOLONS.replace("0,25", "0.25"), "mix decimal points and decimal commas"),
        (CLEAN.replace("control", "0").replace("treatment", "1"), "say which arm is which"),
        (CLEAN.replace("control", "active"), "No row belongs to the control arm"),
        ("arm,time,event\n,,\n\n", "No row of data follows the header"),
        (CLEAN + "5,placebo,1,1", "Both 'control' and 'placebo'"),
        (CLEAN.replace("event", "status"), "these are needed"),
        (CLEAN.replace("id", "Time"), "appears twice"),
        ("arm,time,event,events,exposure\nc,1,1,1,1", "more than one way"),
        ("arm,events,exposure\nc,1,1\nt,1,1\nc,2,2", "rows 2 and 4"),
        (workbook(june=ROWS, july=ROWS), "Give sheet"),
        (parquet(FRAME)[:-9], "truncated"),
        ("", "these are needed"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_what_is_wrong_or_ambiguous_is_refused_with_its_row(read, content, message):
    with pytest.raises(ab.InputError, match=message):
        read(content)

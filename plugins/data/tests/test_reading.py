"""Files as trials have them: several parameters and visits, coded values, and rows that are not patients."""

import hashlib

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import adabay_core as ab

ADAM = "USUBJID,TRT01P,PARAMCD,AVAL,CNSR\n1,placebo,OS,10,0\n1,placebo,PFS,4,0\n2,active,OS,12,1\n2,active,PFS,6,0\n"
STATUS = "arm,time,status\nplacebo,3,2\nplacebo,5,1\nactive,4,2\n"
COUNTS = (
    "patient,arm,events,exposure\n1,placebo,2,1.5\n2,placebo,1,2\nTotal,placebo,3,3.5\n3,active,0,2\n4,active,1,2\n"
)
VISITS = "USUBJID,TRTP,AVISIT,ANL01FL,AVAL,CHG\n" + "".join(
    f"{n},{arm},{visit},{flag},{20 + change},{change}\n"
    for n, arm in enumerate(["Placebo", "Active"])
    for visit, flag, change in [("Week 8", "Y", 1), ("Week 24", "Y", 2 + n), ("Week 24", "", 9)]
)


def pairs(data):
    return [tuple(fields.values()) for fields in data.values()]


@pytest.mark.parametrize(
    ("content", "endpoint", "options", "expected"),
    [
        (ADAM, "tte", {"where": {"paramcd": "os"}}, [(10, 1), (12, 0)]),
        (ADAM, "tte", {"where": {"PARAMCD": ["PFS"]}, "time_divisor": 4}, [(1, 1), (1.5, 1)]),
        (STATUS, "tte", {"columns": {"event": "status"}, "codes": {"event": {1: 0, "2": "yes"}}}, [(8, 1), (4, 1)]),
        (
            VISITS,
            "continuous",
            {"columns": {"outcome": "CHG"}, "where": {"AVISIT": "Week 24", "ANL01FL": "Y"}},
            [(1, 2, 0), (1, 3, 0)],
        ),
        (
            "arm,outcome\nplacebo,1\nactive,0\nlow dose,?",
            "binary",
            {"where": {"arm": ["placebo", "active"]}},
            [(1, 1), (1, 0)],
        ),
        (
            "arm,outcome\nContro\u0302le,1\nTraite\u0301,0",
            "binary",
            {"arms": {"c": "Contrôle", "t": "Traité"}},
            [(1, 1), (1, 0)],
        ),
        ("arm,outcome\n1,1\n2.0,0", "binary", {"codes": {"arm": {1: "c", 2: "t"}}}, [(1, 1), (1, 0)]),
        ("subject,arm,y\n1,c,5\n1,c,3\n2,t,0", "count", {"columns": {"events": "y", "exposure": 1}}, [(2, 8), (1, 0)]),
        ("site,id,arm,outcome\nA,1,c,1\nB,1,c,0\nB,2,t,0", "binary", {}, [(2, 1), (1, 0)]),
        ("id,arm,outcome\n1,c,1\n1,t,0", "binary", {"columns": {"id": ["arm", "id"]}}, [(1, 1), (1, 0)]),
        ("id,arm,outcome\n1,c,1\n1,t,0", "binary", {"columns": {"id": ""}}, [(1, 1), (1, 0)]),
        ("n,arm,outcome\n1,c,1\n2,t,0\n3,c,0", "binary", {}, [(2, 1), (1, 0)]),
        ("arm,exposure,events\nc,60,1\nt,30,0", "tte", {"time_divisor": 30}, [(2, 1), (1, 0)]),
    ],
)
def test_a_file_reads_as_its_author_meant(read, content, endpoint, options, expected):
    assert pairs(read(content, endpoint, **options)) == expected


@pytest.mark.parametrize(
    ("content", "endpoint", "options", "message"),
    [
        (ADAM, "tte", {}, r"patients repeat.*PARAMCD.*tells their rows apart.*where=\{'PARAMCD': 'OS'\}"),
        (ADAM, "tte", {"columns": {"id": ""}}, "PARAMCD has 'OS', 'PFS'"),
        (ADAM, "continuous", {"where": {"PARAMCD": "OS"}}, "these are needed"),
        (ADAM, "tte", {"where": {"PARAMCD": "DFS"}}, "no row has that. The column has 'OS', 'PFS'"),
        (ADAM, "tte", {"where": {"PARAMDC": "OS"}}, "Did you mean 'PARAMCD'"),
        (ADAM, "tte", {"where": {"PARAMCD": "OS", "AVAL": 4}}, "No row meets all"),
        (ADAM, "tte", {"where": "PARAMCD == 'OS'"}, "where must be a dict"),
        (VISITS, "continuous", {}, "Any of 'AVAL', 'CHG' could be the outcome"),
        (VISITS, "continuous", {"columns": {"outcome": "CHG"}}, "AVISIT .* and ANL01FL .* tell their rows apart"),
        ("TRTP,TRT01P,AVAL\nc,c,1\nt,c,1", "binary", {}, "differ in row 3"),
        (
            "patient,arm,outcome\n1,c,0\n2,t,1\n2,t,1\np3,c,1\nP3 ,t,0",
            "binary",
            {},
            r"'2' \(rows 3, 4\), 'p3' \(rows 5, 6\)",
        ),
        (
            "Record ID,Event Name,arm,outcome\n1,Baseline,c,\n1,Week 12,,Yes",
            "binary",
            {},
            "One row a patient.*Event Name",
        ),
        ("id,arm,events,exposure\n1,c,1,1\n1,t,1,1", "count", {}, "patients repeat"),
        (COUNTS, "count", {}, "Row 4 has 'Total'"),
        (COUNTS.replace("patient", "name"), "count", {}, "Row 4 has 'Total'"),
        (COUNTS.replace("Total", ""), "count", {}, "Row 4 has no patient, and sums up"),
        ("arm,outcome,n\nc,1,30\nc,0,70\nt,1,15\nt,0,85", "binary", {}, "'n' seems to count patients, 200"),
        (STATUS, "tte", {"columns": {"event": "status"}}, r"codes=\{'event': \{'1': \.\.\., '2': \.\.\.\}\}"),
        (
            STATUS,
            "tte",
            {"columns": {"event": "status"}, "codes": {"event": {1: 0}}},
            "Row 2 is wrong: 'status' is '2'",
        ),
        (STATUS, "tte", {"columns": {"event": "status"}, "codes": {"event": {1: 0, 2: 2}}}, "event must be a whole"),
        (STATUS, "tte", {"columns": {"event": "status"}, "codes": {"censored": {1: 0}}}, "roles in this file are"),
        ("arm,outcome\nc,1\nt,0\nlow,1", "binary", {}, r"where=\{'arm': \['c', 't'\]\}"),
        ("arm,outcome\nc,1\nt,0", "binary", {"time_divisor": 7}, "have no times"),
        ("arm,outcome\nc,1\nt,inf", "continuous", {}, "Row 3 is wrong"),
        (",".join("x" * 200 + str(n) for n in range(400)), "binary", {}, "and 388 more"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) and "\n" not in value else "",
)
def test_a_file_that_could_be_miscounted_is_refused_with_the_remedy(read, content, endpoint, options, message):
    with pytest.raises(ab.InputError, match=message) as error:
        read(content, endpoint, **options)
    assert len(str(error.value)) < 1000


def test_a_sentinel_gets_a_caution_until_it_is_declared_missing(read):
    content = "arm;outcome\nc;1,5\nc;-999,0\nc;2,5\nt;UNK\nt;4\nt;6"
    with pytest.warns(ab.AdabayWarning, match="-999 in row 3, an outlier"):
        read(content.replace("UNK", "5"), "continuous")
    with pytest.warns(ab.AdabayWarning, match="1 in the control arm and 1 in the treatment arm"):
        data = read(content, "continuous", missing=[-999, "unk"])
    assert [fields["mean"] for fields in data.values()] == [2, 5]


def test_the_source_says_what_was_read_and_left_out(read):
    content = ADAM + "3,low,OS,1,0\n4,active,OS,,0\n"
    with pytest.warns(ab.AdabayWarning, match="missing outcome"):
        source = read(content, "tte", where={"PARAMCD": "OS", "arm": ["placebo", "active"]}).source
    assert source.sha256 == hashlib.sha256(content.encode()).hexdigest()
    assert source.columns == {"id": "USUBJID", "arm": "TRT01P", "time": "AVAL", "censored": "CNSR"}
    assert source.lines()[-3:] == [
        "Rows of control (placebo): 1 kept; left out 1 for their PARAMCD",
        "Rows of treatment (active): 1 kept; left out 1 for their PARAMCD, 1 with no outcome",
        "Rows of 'low': 0 kept; left out 1 for their TRT01P",
    ]


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.sampled_from("ctx"), st.sampled_from("AB"), st.integers(0, 50), st.integers(1, 2))))
def test_where_and_codes_agree_with_a_plain_sum(rows):
    rows = [("c", "A", 1, 1), ("t", "A", 1, 2), *rows]
    frame = pl.DataFrame(rows, ["arm", "part", "time", "event"], orient="row")
    data = ab.read_trial_data(
        frame, "tte", where={"part": "A", "arm": ["c", "t"]}, codes={"event": {1: 0, 2: 1}}, time_divisor=2
    )
    own = [[row for row in rows if row[:2] == (arm, "A")] for arm in "ct"]
    assert pairs(data) == [(sum(row[2] for row in arm) / 2, sum(row[3] - 1 for row in arm)) for arm in own]
    assert sum(data.source.kept.values()) + sum(item.rows for item in data.source.left_out) == len(rows)


def test_a_slip_that_gives_two_people_one_number_is_noted(read):
    content = "subject,age,arm,outcome\n" + "".join(f"{n},49,{'ct'[n % 2]},1\n" for n in range(300))
    data = read(content + "10,40,c,0", "binary")
    assert (data["c"]["n"], "Rows 12, 302 share an identifier" in data.notes[0]) == (151, True)
    with pytest.raises(ab.InputError, match="patients repeat"):
        read(content + "10,50,c,0", "binary")


def test_a_single_arms_file_needs_no_arm_and_may_hold_no_control(read):
    design = ab.set_design("binary", n_per_look=[2], goal=0.2)
    for content in ("id,outcome\n1,1\n2,0", "arm,outcome\nDrug,1\ndrug,0", "n,events\n2,1"):
        data = read(content, "binary", design=design)
        assert data == {"t": {"n": 2, "events": 1}}
    result = ab.analyse(design, {"t": ab.Beta(1, 1)}, {"efficacy": {"threshold_prob": 0.8}}, data)
    assert result.criteria["probability"][0] == pytest.approx(0.896)
    with pytest.raises(ab.InputError, match="Row 3 is in 'placebo', but the design has a single arm"):
        read("arm,outcome\nt,1\nplacebo,0", "binary", design=design)

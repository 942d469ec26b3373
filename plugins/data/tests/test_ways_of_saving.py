"""A patient file of each endpoint gives one result, however people, Windows or a spreadsheet save it."""

import re
import unicodedata

import numpy as np
import pytest

import adabay_core as ab

ARMS = {"c": "Contrôle", "t": "High dose"}
COMMON = {"id": ["001", "002", "003", "004", "005", "006"], "arm": ["Contrôle", "High dose"] * 3}
#: Each endpoint's columns, and its totals.
TRIALS = {
    "binary": (
        {"outcome": ["yes", "no", "no", "no", "yes", "yes"]},
        {"c": {"n": 3, "events": 2}, "t": {"n": 3, "events": 1}},
    ),
    "continuous": (
        {
            "outcome": ["-1.5", "1200.25", "0.5", "1210.25", "2.5", "1220.25"],
            "weight": ["70.5", "81", "66.25", "90", "58", "77.5"],
            "region": ["Île-de-France", "Île-de-France", "Asia", "Asia", "Île-de-France", "Asia"],
        },
        {"c": {"n": 3, "mean": 0.5, "sd": 2}, "t": {"n": 3, "mean": 1210.25, "sd": 10}},
    ),
    "count": (
        {"events": ["0", "2", "1", "3", "4", "1"], "exposure": ["0.5", "1.125", "2", "1", "1.5", "0.25"]},
        {"c": {"exposure": 4, "events": 5}, "t": {"exposure": 2.375, "events": 6}},
    ),
    "ordinal": (
        {"outcome": ["1", "3", "2", "3", "1", "2"]},
        {"c": {"n": 3, "counts": [2, 1, 0]}, "t": {"n": 3, "counts": [0, 1, 2]}},
    ),
    "tte": (
        {"time": ["1045", "30.5", "200", "1500", "55", "9"], "event": ["0", "1", "1", "0", "1", "0"]},
        {"c": {"exposure": 1300, "events": 2}, "t": {"exposure": 1539.5, "events": 1}},
    ),
}


def joined(rows, separator=",", cell=str, end="\n"):
    return "".join(separator.join(map(cell, row)) + end for row in rows)


def numbers_as(spell):
    return lambda cell: spell(cell) if re.fullmatch(r"-?(0|[1-9]\d*)(\.\d+)?", cell) else cell


def full_width(cell):
    return re.sub("[!-~]", lambda found: chr(ord(found[0]) + 0xFEE0), cell)


def write_table(rows):
    return joined([rows[0], *([at, *row] for at, row in enumerate(rows[1:], 1))], " ", '"{}"'.format)


german = numbers_as(lambda cell: f"{float(cell):,g}".translate(str.maketrans(",.", ".,")))
WAYS = {
    "plain": joined,
    "Excel's UTF-8": lambda rows: joined(rows, end="\r\n").encode("utf-8-sig"),
    "Excel's Unicode text": lambda rows: joined(rows, "\t", end="\r\n").encode("utf-16"),
    "German Excel": lambda rows: ("sep=;\r\n" + joined(rows, ";", german, "\r\n")).encode("cp1252"),
    "German tabs": lambda rows: joined(rows, "\t", german),
    "macOS": lambda rows: unicodedata.normalize("NFD", joined(rows, end="\r")),
    "thousands": lambda rows: joined(rows, cell=numbers_as(lambda cell: f'"{float(cell):,g}"')),
    "exponents": lambda rows: joined(rows, cell=numbers_as(lambda cell: f"{float(cell):E}")),
    "true minus": lambda rows: joined(rows, cell=numbers_as(lambda cell: cell.replace("-", "\u2212"))),
    "a title and empty cells": lambda rows: "Interim data\n\n" + joined(rows, end=",,\n") + ",,,\n\n",
    "capitals and spaces": lambda rows: joined(rows, cell=lambda cell: f" {cell.upper()} "),
    "columns reversed": lambda rows: joined(row[::-1] for row in rows),
    "write.table": write_table,
    "full width": lambda rows: joined(rows[:2]) + joined(rows[2:], cell=full_width),
    "padded with NUL": lambda rows: joined(rows[:2]) + joined(rows[2:], cell=lambda cell: cell + "\0"),
}


@pytest.fixture
def read(tmp_path):
    def run(content, endpoint, **options):
        (path := tmp_path / "trial.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return ab.read_trial_data(path, endpoint, **options)

    return run


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("endpoint", TRIALS)
def test_each_way_of_saving_gives_the_same_totals(read, endpoint, way):
    own, right = TRIALS[endpoint]
    cells = COMMON | own
    options = {
        "continuous": {"columns": {"covariates": ["weight", "region"]}},
        "ordinal": {"design": ab.set_design("ordinal", n_per_look=[6], levels=3)},
    }.get(endpoint, {})
    data = read(WAYS[way]([list(cells), *zip(*cells.values(), strict=True)]), endpoint, arms=ARMS, **options)
    for arm, totals in right.items():
        for name, total in totals.items():
            np.testing.assert_allclose(data[arm][name], total)
    if endpoint == "continuous":
        assert data.patients["c"]["covariates"].tolist() == [[70.5, 1], [66.25, 0], [58, 1]]
        assert data.patients["t"]["covariates"].tolist() == [[81, 1], [90, 0], [77.5, 0]]


@pytest.mark.parametrize("separator", ["\t", "|", " ", ","])
def test_a_point_is_in_doubt_if_another_column_has_decimal_commas(read, separator):
    rows = [["arm", "time", "event", "weight"], ["c", "1.045", "1", '"70,5"'], ["t", "980", "0", '"61"']]
    with pytest.raises(ab.InputError, match=r"'1\.045' in row 2 is ambiguous"):
        read(joined(rows, separator), "tte")
    assert read(joined(rows, separator), "tte", decimal=",")["c"]["exposure"] == 1045
    assert read(joined(rows, separator).replace("70,5", "70.5"), "tte")["c"]["exposure"] == 1.045


@pytest.mark.parametrize("negative", ["(2.5)", "2.5-"])
def test_an_accountants_negative_number_is_not_offered_as_missing(read, negative):
    with pytest.raises(ab.InputError, match=r"with a minus sign before it\.$"):
        read(f"arm,outcome\nc,1\nt,{negative}\n", "continuous")


@pytest.mark.parametrize(("name", "encoding"), [("治療群", "shift_jis"), ("治疗组", "gbk"), ("Группа", "cp1251")])
def test_names_in_another_script_ask_for_the_encoding(read, name, encoding):
    content = f"{name},outcome\nc,1\nt,0\n".encode(encoding)
    with pytest.raises(ab.InputError, match="Give its encoding"):
        read(content, "binary", columns={"arm": name})
    assert read(content, "binary", columns={"arm": name}, encoding=encoding)["c"] == {"n": 1, "events": 1}


def test_levels_in_an_unstated_encoding_stay_apart(read):
    rows = [b"%s,%d,%cd\n" % (arm, lead, lead) for lead in b"\x8d\x8f\x90" for arm in (b"c", b"t") * 3]
    data = read(b"arm,outcome,grade\n" + b"".join(rows), "continuous", columns={"covariates": ["grade"]})
    assert data.covariates == {"grade": 2}

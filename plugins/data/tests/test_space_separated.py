"""Cells that are separated by spaces."""

import gzip

import pytest

import adabay_core as ab
from adabay_data.formats.text import blocks

RIGHT = {"c": {"n": 2, "events": 1}, "t": {"n": 1, "events": 1}}
PLAIN = "arm outcome\nc 0\nt 1\nc 1\n"
FROM_R = '"id" "note" "arm" "outcome"\n"1" 7 "a  b" "c" 0\n"2" 8 "said \\"no\\" " "t" 1\n"3" 9 "" "c" 1\n'
SAME = {
    "single spaces": PLAIN,
    "aligned": "  arm   outcome \n    c         0 \n\n    t         1\n   \n    c         1  ",
    "spaces and tabs": "arm outcome\nc\t0\nt \t 1\nc 1\n",
    "Windows": PLAIN.replace("\n", " \r\n").encode("utf-16"),
    "gzip": gzip.compress(PLAIN.encode()),
    "a title": "Interim data, by arm\n\n" + PLAIN,
    "decimal commas": "arm weight outcome\nc 70,5 0\nt 81,25 1\nc 66,1 1\n",
    "write.table": FROM_R,
    "write.table, no quotes": "arm outcome\n1 c 0\n2 t 1\n5 c 1\n",
    "write.table, a blank heading": '"" "arm" "outcome"\n"1" "c" 0\n"2" "t" 1\n"3" "c" 1\n',
    "a printed frame": "  arm outcome\n1   c       0\n2   t       1\n3   c       1\n",
    "a line break in a cell": 'arm note outcome\nc "one  \n two"   0\nt x 1\nc NA 1\n',
}


@pytest.fixture
def read(tmp_path):
    def run(content, **options):
        (path := tmp_path / "trial.txt").write_bytes(content.encode() if isinstance(content, str) else content)
        return ab.read_trial_data(path, "binary", **options)

    return run


@pytest.mark.parametrize("block", [16, blocks.BLOCK])
@pytest.mark.parametrize("form", SAME)
def test_any_spacing_gives_the_same_totals(read, form, block, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK", block)
    assert read(SAME[form]) == RIGHT


@pytest.mark.filterwarnings("ignore:Rows with a missing")
def test_row_names_are_told_from_identifiers_that_repeat(read):
    assert read('"id" "arm" "outcome"\n"1" 7 "c" NA\n"2" 7 "c" 1\n"3" 8 "t" 0\n') == {
        "c": {"n": 1, "events": 1},
        "t": {"n": 1, "events": 0},
    }


def test_quoted_names_and_labels_keep_their_spaces(read):
    content = '"study arm" "outcome"\n"Usual care" 0\n"High dose" 1\n"Usual care" 1\n'
    assert read(content, columns={"arm": "study arm"}, arms={"c": "Usual care", "t": "High dose"}) == RIGHT


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("arm age outcome\nc 61 0\nt    1\nc 58 1\n", "Row 3 has 2 cells of 3.*NA where a value is missing"),
        ("arm outcome\nc 0\nHigh dose 1\nc 1\n", "Row 3 has 3 cells of 2.*quotation marks"),
        ("id arm outcome\n1 Drug A 0\n2 Drug B 1\n3 Drug A 1\n", "Row 2 has 4 cells of 3"),
        ("group died\nc 0\nt 1\n", "The columns are 'group', 'died'"),
        ("Each arm and outcome\ngroup,died\nc,0\nt,1\n", "The columns are 'group', 'died'"),
    ],
)
def test_rows_that_could_be_misread_are_refused(read, content, message):
    with pytest.raises(ab.InputError, match=message):
        read(content)

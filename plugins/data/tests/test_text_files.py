import csv
import gzip
import hashlib
import io
import os
import threading

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import adabay_core as ab
from adabay_data.formats import compression
from adabay_data.formats.opening import open_table
from adabay_data.formats.text import blocks, fast_rows
from adabay_data.formats.text.plain_rows import Shape, parse_plainly

CLEAN = "id,arm,outcome\n1,placebo,1\n2,active,0\n"
CELLS = [(2, "placebo", "1"), (3, "active", "0")]


def score(names):
    return len({"arm", "outcome"} & set(names))


def stripped(frame):
    return [(number, *((cell or "").strip() for cell in cells)) for number, *cells in frame.rows()]


def cells_of(table):
    return stripped(pl.concat(table.batches([table.header.index("arm"), table.header.index("outcome")])))


@pytest.fixture
def opened(tmp_path):
    def run(content, name="data"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return open_table(tmp_path / name, score, None)

    return run


SAME = {
    "gzip": gzip.compress(CLEAN.encode()),
    "gzip in two members": gzip.compress(CLEAN[:20].encode()) + gzip.compress(CLEAN[20:].encode()),
    "gzipped UTF-16 tabs": gzip.compress(CLEAN.replace(",", "\t").encode("utf-16")),
    "UTF-32": CLEAN.encode("utf-32"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "CR CR LF": CLEAN.replace("\n", "\r\r\n"),
    "DOS end": CLEAN + "\x1a",
    "no last line end": CLEAN.strip(),
    "newline in a name": 'arm,"age\n(years)",outcome\nplacebo,50,1\nactive,60,0\n',
    "newline in the first name": '"patient\r\nid",arm,outcome\r\n1,placebo,1\r\n2,active,0\r\n',
    "newline in a cell": 'arm,note,outcome\nplacebo,"a,\n""b""",1\nactive,,0\n',
    "odd names": "*,^a$,,x,x,arm,outcome\n1,2,3,4,5,placebo,1\n1,2,3,4,5,active,0\n",
    "unnamed last column": "arm,outcome,\nplacebo,1,note\nactive,0,\n",
    "blank names end the header": "arm,outcome,,\nplacebo,1\nactive,0,\n",
    "empty cells end the rows": "arm,outcome\nplacebo,1,\nactive,0,\n",
    "short blank rows": CLEAN + ",\n \n\n",
    "inches": "arm,height,outcome\nplacebo,5'10\",1\nactive,6'1\",0\n",
    "spaces around quotes": 'arm , outcome\n "placebo" , "1" \n"active" ,0\n',
    "stray bytes": b"arm,note,outcome\nplacebo,\x81\xff\x00,1\nactive,\xc3,0\n",
    "long cell": f'arm,note,outcome\nplacebo,{"x" * 200_000}",1\nactive,,0\n',
    "row names": '"arm"\t"outcome"\n"1"\t"placebo"\t1\n"2"\t"active"\t0\n',
    "row names, no quotes": "arm,outcome\n1,placebo,1\n2,active,0\n",
    "row names, commas": '"id","arm","age","outcome"\n"1",7,"placebo",50,1\n"2",8,"active",60,0\n',
}


@pytest.mark.parametrize("form", SAME)
def test_odd_files_give_the_same_cells_and_row_numbers(opened, form):
    table = opened(SAME[form])
    assert cells_of(table) == CELLS
    assert table.count_rows() == 2 or form == "short blank rows"


def test_a_stray_byte_does_not_garble_the_accents_around_it(opened):
    content = "arm,outcome,note\nContrôle,1,".encode() + b"\xff\n" + "Traité,0,\n".encode("cp1252")
    assert cells_of(opened(content)) == [(2, "Contrôle", "1"), (3, "Traité", "0")]


REFUSED = [
    ("id,arm,age,outcome,weight\n1,placebo,61,5,80\n2,placebo,7,82\n", "Row 3 has 4 cells of 5"),
    ("arm,outcome,x\nc,1\nt,1,2,3\n", "Row 2 has 2 cells of 3"),
    ("Title\n\n" + CLEAN + "\n3,active,0,5\n", "Row 7 has 4 cells of 3"),
    ("arm,outcome\nc,1,5\nt,2,5\n", "Row 2 has 3 cells of 2.*decimal commas"),
    ("arm,outcome,\nc,1,5,\nt,2,5,\n", "Row 2 has 4 cells of 3.*decimal commas"),
    ("key,arm,outcome\n1,1,2,5\n2,2,1,5\n", "decimal commas"),
    ('"id","arm","outcome"\n"1",1,2,5\n"2",2,1,5\n"3",1,1,5\n', "decimal commas"),
    ("id\tarm\toutcome\n1\t1\t0\t7\n2\t0\t1\t7\n3\t0\t1\t7\n", "Row 2 has 4 cells of 3"),
    (CLEAN + '3,"active,0\n4,active,0\n', "Row 4 cannot be read"),
    (CLEAN + "3,act" + "\0" * 512 + "ive,0\n", "damaged"),
    (CLEAN.encode("utf-16")[:-1], "damaged"),
    (gzip.compress(CLEAN.encode())[:-9], "gzip file is truncated"),
    (gzip.compress(CLEAN.encode())[:-8] + bytes(8), "gzip file is truncated or damaged"),
    (gzip.compress(bytes(range(256))), "gzip file holds no CSV"),
    (gzip.compress(b"x" * 15 * 10**6, 1), "longer than the limit"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_what_could_be_misread_is_refused(opened, content, message):
    with pytest.raises(ab.InputError, match=message):
        cells_of(opened(content))


@pytest.mark.parametrize(("limit", "message"), [("_SUSPECT_BYTES", "times its size"), ("MAX_BYTES", "unpacks to more")])
def test_a_gzip_file_that_unpacks_to_too_much_is_refused(opened, monkeypatch, limit, message):
    monkeypatch.setattr(compression, limit, 10**6)
    with pytest.raises(ab.InputError, match=message):
        opened(gzip.compress(b"arm,outcome\n" + b"c,1\n" * 10**6) + gzip.compress(b"t,1\n")).count_rows()


@pytest.mark.parametrize(
    ("suffix", "name"),
    {
        "xpt": "SAS transport",
        "parquet": "Parquet",
        "XLSX": "xlsx",
        "gz": "gzip",
        "dta": "Stata",
        "sav": "SPSS",
        "sas7bdat": "sas7bdat",
        "json": "JSON",
    }.items(),
)
def test_a_suffix_names_the_format_of_a_damaged_file_but_never_stops_a_csv(opened, suffix, name):
    assert cells_of(opened(CLEAN, f"data.{suffix}")) == CELLS
    for content in (b"", bytes(range(255, -1, -1)), b"<html>Not found</html>"):
        with pytest.raises(ab.InputError, match=f"no [^,]*{name}"):
            opened(content, f"data.{suffix}")


def test_the_checksum_is_of_the_bytes_as_stored(opened):
    assert opened(SAME["gzip"]).checksum() == hashlib.sha256(SAME["gzip"]).hexdigest()


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_can_be_read_twice(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_text, args=[CLEAN], daemon=True).start()
    table = open_table(pipe, score, None)
    assert cells_of(table) == cells_of(table) == CELLS
    assert table.checksum() == hashlib.sha256(CLEAN.encode()).hexdigest()


def test_the_packed_parity_is_the_plain_one():
    for size in (1, 63, 64, 65, 1000):
        marks = np.random.default_rng(size).random(size) < 0.3
        assert (fast_rows.odd_so_far(marks) == np.logical_xor.accumulate(marks)).all()


@pytest.mark.parametrize("body", ["1,c,1\n\n,,\n2,t,\n", '"1","a,""b""\n",1\r\n"2","",0\r\n', "1,c,1,,\n2,t,0,,\n"])
def test_usual_files_take_the_fast_reader(body):
    assert fast_rows.parse_fast(body.encode(), Shape(",", 3, 3), [2, 1], 2).load().height == 2


CELL = st.sampled_from(
    ["a", "1", "é", "", " ", "\xa0", " b", '"q"', '""', '"a,b"', '"x\ny"', '""""', 'a"', ' "c" ', '"']
)
LINE = st.one_of(st.lists(CELL, min_size=3, max_size=3), st.lists(CELL, max_size=5)).map(",".join)


@settings(max_examples=400, derandomize=True, deadline=None)
@given(st.lists(LINE, min_size=1, max_size=3), st.sampled_from(["\n", "\r\n"]), st.integers(2, 3))
def test_the_fast_reader_gives_what_the_plain_one_does(lines, end, named):
    arguments = (end.join(lines) + end).encode(), Shape(",", 3, named), [1, 0], 5
    if fast := fast_rows.parse_fast(*arguments):
        plain = parse_plainly(*arguments)
        assert (stripped(fast.load()), fast.rows) == (stripped(plain.load()), plain.rows)
        assert bool(fast.rest) == bool(plain.rest)


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.text(',"\n \t', max_size=9), st.sampled_from(",\t"))
def test_a_block_is_passed_over_only_if_the_plain_reader_finds_it_blank(text, separator):
    block = f"{text}\n".encode()
    if fast_rows._is_all_blank(block, separator.encode()):
        plain = parse_plainly(block, Shape(separator, 3, 3), [0], 5)
        assert (plain.load().height, plain.rows, plain.rest) == (0, block.count(b"\n"), b"")


@pytest.mark.parametrize("blank", ["\n", ",,\r\n", '"","",""\n', "\t\n"])
def test_rows_keep_their_numbers_after_whole_blocks_of_blank_ones(opened, monkeypatch, blank):
    monkeypatch.setattr(blocks, "BLOCK", 64)
    assert fast_rows._is_all_blank(blank.encode() * 50, b",")
    assert cells_of(opened(CLEAN + blank * 2000 + "3,active,1\n")) == [*CELLS, (2004, "active", "1")]


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    rows=st.lists(st.lists(st.text('a1é,;"\n\t ', max_size=4), min_size=3, max_size=3), max_size=12),
    separator=st.sampled_from(",;\t|"),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    block=st.integers(4, 60),
)
def test_what_is_written_is_read_back_wherever_the_blocks_end(tmp_path_factory, rows, separator, end, encoding, block):
    csv.writer(text := io.StringIO(), delimiter=separator, lineterminator=end, quoting=csv.QUOTE_ALL).writerows(
        [["arm", "x", "outcome"], *rows]
    )
    (path := tmp_path_factory.mktemp("text") / "data").write_bytes(text.getvalue().encode(encoding))
    kept = [(number, row[0], row[2]) for number, row in enumerate(rows, 2) if "".join(row).strip()]

    def unspaced(found):
        return [(number, *(cell.replace(" ", "").strip() for cell in cells)) for number, *cells in found]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(blocks, "BLOCK", block)
        patch.setattr("adabay_data.formats.text.table._JOINED", 1 + block % 2)
        table = open_table(path, score, None)
        assert unspaced(cells_of(table)) == unspaced(kept)
        assert table.count_rows() == len(rows)

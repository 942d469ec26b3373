"""File formats that other packages add."""

import hashlib
import re
import sys
import zipfile

import polars as pl
import pytest

import adabay_core as ab
from adabay_core.base import entry_points
from reference import ROOT

CSV = "arm,outcome\ncontrol,1\ncontrol,0\ntreatment,1\ntreatment,1\ntreatment,0\n"
TOTALS = {"c": {"n": 2, "events": 1}, "t": {"n": 3, "events": 2}}
ZIPPED = """
import zipfile
import polars as pl

def read(path):
    if path.suffix != ".trial":
        return None
    with zipfile.ZipFile(path) as archive:
        return pl.read_csv(archive.read("rows"))
"""
BROKEN = [
    "1 / 0",
    "raise SystemExit",
    "import adabay_core as ab; raise ab.InputError('no licence')",
    "def read(path): return 1 / 0",
    "def read(): pass",
    "def read(path): return [1]",
]


@pytest.fixture
def install(tmp_path, monkeypatch):
    def run(code, name="mine"):
        (info := tmp_path / "a_format-1.dist-info").mkdir()
        (info / "METADATA").write_text("Metadata-Version: 2.1\nName: a-format\nVersion: 1\n")
        (info / "entry_points.txt").write_text(f"[adabay.formats]\n{name} = {tmp_path.name}:read\n")
        (tmp_path / f"{tmp_path.name}.py").write_text(code)
        monkeypatch.syspath_prepend(tmp_path)
        entry_points.registered.cache_clear()

    yield run
    entry_points.registered.cache_clear()
    sys.modules.pop(tmp_path.name, None)


@pytest.fixture
def zipped(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "data.trial", "w") as archive:
        archive.writestr("rows", CSV)
    return path


def written(path, content=CSV):
    if path.suffix == ".parquet":
        pl.read_csv(content.encode()).write_parquet(path)
    else:
        path.write_text(content)
    return path


def read(path, **options):
    return ab.read_trial_data(path, "binary", **options)


def test_a_package_adds_a_format_even_one_that_starts_as_a_workbook_does(install, zipped):
    install(ZIPPED)
    data = read(zipped)
    assert data == TOTALS
    assert (data.source.format, data.source.sha256) == ("mine", hashlib.sha256(zipped.read_bytes()).hexdigest())
    assert read(written(zipped.with_suffix(".csv"))) == TOTALS


@pytest.mark.skipif(sys.platform == "win32", reason="a link needs privileges there")
def test_a_format_sees_the_name_of_a_link(install, zipped):
    install(ZIPPED)
    zipped.symlink_to(zipped.rename(zipped.with_name("0a1b")))
    assert read(zipped) == TOTALS


def test_the_readmes_format_reads_a_file(install, tmp_path):
    install(re.search(r"```python\n(.*?)```", (ROOT / "plugins/data/README.md").read_text(), re.DOTALL)[1])
    pl.read_csv(CSV.encode()).write_ipc(tmp_path / "data")
    assert read(tmp_path / "data") == TOTALS


@pytest.mark.parametrize("option", [{"sheet": "one"}, {"encoding": "latin-1"}])
def test_an_option_that_the_format_does_not_take_is_refused(install, zipped, option):
    install(ZIPPED)
    with pytest.raises(ab.InputError, match=f"{next(iter(option))} is .* Remove it"):
        read(zipped, **option)


def test_a_format_is_given_the_options_that_it_names(install, zipped):
    install(ZIPPED.replace("read(path)", "read(path, sheet)").replace('"rows"', "sheet"))
    assert read(zipped, sheet="rows") == TOTALS


def test_a_formats_refusal_is_not_followed_by_a_reading_as_text(install, tmp_path):
    install("import adabay_core as ab\ndef read(path): raise ab.InputError('It has no last line.')")
    with pytest.raises(ab.InputError, match="'mine', from a-format, refuses the file: It has no last line"):
        read(written(tmp_path / "data.csv"))


@pytest.mark.parametrize("code", BROKEN)
def test_a_broken_format_is_named_and_stops_none_of_ours(install, zipped, tmp_path, code):
    install(code)
    for path in (zipped, written(tmp_path / "other", "MINE 1\nxyz\n")):
        with pytest.raises(ab.AdabayError, match="'mine', from a-format, failed"):
            read(path)
    assert read(written(tmp_path / "data.parquet")) == TOTALS
    with pytest.warns(ab.AdabayWarning, match="'mine', from a-format, failed.* read as text") as caught:
        assert read(written(tmp_path / "data.csv")) == TOTALS
    assert caught[0].filename == __file__


def test_no_package_replaces_one_of_our_formats(install, tmp_path):
    install("1 / 0", name="parquet")
    assert read(written(tmp_path / "data.parquet")) == TOTALS

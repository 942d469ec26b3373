import hashlib
import json
import shlex
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from adabay_cli.data_flags import as_flag, read_flags
from adabay_cli.parser import build_parser
from adabay_core.base.errors import Argument

DESIGN = """\
[design]
endpoint = "tte"
d_per_look = [2, 100]
[prior]
c = { family = "gamma", a = 1, b = 1 }
t = { family = "gamma", a = 1, b = 1 }
[decision]
efficacy = [{ threshold_prob = 0.99 }]
[accrual]
rate = 10
"""
TABLE = """\
[data]
arms = { c = 1, t = 2 }
columns = { id = "who", arm = "group", time = "days", event = "status" }  # as agreed
where = { kind = "OS" }
codes = { event = { 1 = 0, 2 = 1 } }
missing = [-999]
time_divisor = 10
"""
ROWS = "who,group,kind,days,status\na,1,OS,30,2\nb,1,OS,50,1\nc,2,OS,40,2\nd,2,OS,-999,1\na,1,PFS,10,2\nc,2,PFS,20,2\n"
READING = "--control 1 --treatment 2 --column id=who --column arm=group --column time=days --missing -999"
FLAGS = f"{READING} --column event=status --where kind=OS --time-divisor 10"
OS = {"c": {"exposure": 8, "events": 1}, "t": {"exposure": 4, "events": 1}}


@pytest.fixture
def analyse(adabay, tmp_path):
    def run(flags="", table=""):
        (tmp_path / "trial.toml").write_text(DESIGN + table)
        (tmp_path / "rows.csv").write_bytes(ROWS.encode())
        return adabay("analyse", tmp_path / "trial.toml", tmp_path / "rows.csv", *shlex.split(flags))

    return run


def parsed(text):
    return read_flags(build_parser().parse_args(["analyse", "a", "b", *shlex.split(text)]))


@pytest.mark.parametrize("codes", ["event=1:0,2:1", "event:1=0,2=1", "event=1:0 --codes Event=2:1"])
def test_flags_say_how_a_file_is_read(analyse, codes):
    assert json.loads(analyse(f"{FLAGS} --codes {codes} --json")[1])["data"] == OS


def test_the_data_table_does_the_same_and_flags_that_agree_with_it_are_not_noted(analyse):
    for flags in ("", f"{FLAGS} --codes event=2:1,1:0"):
        result = json.loads(analyse(f"{flags} --json", TABLE)[1])
        assert result["data"] == OS
        assert "depart" not in " ".join(result["notes"])


def test_a_flag_replaces_one_entry_of_the_table_and_is_noted(analyse):
    result = json.loads(analyse("--where KIND=PFS --control 1 --json", TABLE)[1])
    assert result["data"] == {"c": {"exposure": 1, "events": 1}, "t": {"exposure": 2, "events": 1}}
    assert result["notes"][-1].endswith("[data] table: --where KIND=PFS replaces --where kind=OS.")


def test_what_was_read_is_printed_and_kept(analyse):
    checksum, result = hashlib.sha256(ROWS.encode()).hexdigest(), json.loads(analyse("--json", TABLE)[1])
    assert checksum[:12] in analyse("", TABLE)[1]
    assert checksum in json.dumps(result["source"])
    assert result["provenance"]["source"] == result["source"]


def test_errors_and_cautions_give_flags(analyse):
    assert "--where kind=" in analyse(f"{READING} --column event=status --codes event=1:0,2:1")[2]
    status, _, err = analyse(f"{READING} --column censored=status --where kind=OS --time-divisor 10")
    assert status == 0
    assert "--codes censored=1:1,2:0" in err


@pytest.mark.parametrize(
    "flags",
    [
        *("--where kind", "--where =OS", "--where kind!=OS", "--codes event", "--codes event=1", "--codes event=1:"),
        *("--codes event=1:0,2", "--codes event=1:0,1:1", "--time-divisor 0", "--time-divisor nan"),
    ],
)
def test_a_bad_flag_is_named(analyse, flags):
    status, _, err = analyse(flags, TABLE)
    assert status == 2
    assert flags.split()[0] in err


@pytest.mark.parametrize(
    "line",
    [
        *("arms = { c = 1 }", "columns = 3", "where = { a = [] }", "where = { a.b = 1 }", "codes = { event = 1 }"),
        *("codes = { event = { 1.5 = 0 } }", "missing = [[1]]", "time_divisor = -1", "sheet = 1", "decimal = ';'"),
        *("filter = 1", "columns = { weight = 'w' }"),
    ],
)
def test_a_bad_data_table_is_blamed_on_the_design_file(analyse, line):
    status, _, err = analyse("", f"[data]\n{line}\n")
    assert status == 2
    assert "trial.toml: data" in err


WORDS = st.text("ab -'\"$;*é1:,", min_size=1, max_size=6).filter(lambda text: text == text.strip() and text != "--")


@given(WORDS, WORDS)
def test_a_spelt_argument_can_be_pasted_into_a_shell(first, second):
    for name, value in {
        "where": {"Visit name": [first, second]},
        "missing": [first, "-1e9", "-999"],
        "arms": {"c": [first], "t": [second]},
        "columns": {"id": [first, second], "arm": first},
        "codes": {"event": {first.replace(":", "") + "x": 0, "Dead, of cancer": 1}},
    }.items():
        if name != "codes" or not first.lstrip(":").startswith(" "):
            assert parsed(as_flag(Argument(name, value))) == {name: value}


def test_calibrating_keeps_the_table_and_the_starter_file_shows_one(adabay, tmp_path):
    starter = adabay("init", "binary")[1]
    head, rest = starter.split("# [data]\n")
    table, tail = rest.split("\n\n", 1)
    text = f"{head}[data]\n{table.replace('# ', '')}  # agreed\n\n{tail}".replace(', "sample_size"]', "]")
    (tmp_path / "a.toml").write_text(text)
    adabay("calibrate", tmp_path / "a.toml", "-o", tmp_path / "b.toml")
    written = (tmp_path / "b.toml").read_text()
    assert tomllib.loads(written)["data"] == tomllib.loads(text)["data"] != {}
    assert "# agreed" in written


@pytest.fixture
def adjust(adabay, tmp_path):
    def run(flags="", table=""):
        design = (
            '[design]\nendpoint = "continuous"\nn_per_look = [12]\ncovariates = 1\n'
            '[prior]\neffect = { family = "normal", mean = 0, sd = 10 }\n'
            "[decision]\nefficacy = [{ threshold_prob = 0.99 }]\n"
        )
        rows = "".join(f"{'ct'[n % 2]},{n * n % 7},{n // 4}\n" for n in range(12))
        (tmp_path / "trial.toml").write_text(design + table)
        (tmp_path / "rows.csv").write_text(f"arm,outcome,site\n{rows}")
        return adabay("analyse", tmp_path / "trial.toml", tmp_path / "rows.csv", *shlex.split(flags))

    return run


@pytest.mark.parametrize("given", [("--column factors=site", ""), ("", '[data]\ncolumns = { factors = ["site"] }')])
def test_a_column_of_numbers_can_be_named_as_a_factor(adjust, given):
    assert "site (a factor with 3 levels)" in adjust(*given)[1]


def test_a_missing_covariate_is_blamed_on_the_place_that_named_it(adjust):
    in_file = adjust(table='[data]\ncolumns = { covariates = ["age"] }')[2]
    assert "columns in the design file's [data] table gives 'age' as a covariate" in " ".join(in_file.split())
    assert "--column gives 'age' as a covariate" in " ".join(adjust("--column covariates=age")[2].split())

import json
import tomllib

import pytest

AWKWARD = ["Usual care", 'say "no"', "1,000 mg", "a.b\\c", "{x} # y", "two\nlines\x7f\x1b", "é 💊", "007"]


@pytest.mark.parametrize("endpoint", ["continuous", "binary", "count", "tte"])
@pytest.mark.parametrize("names", ["placebo,drug", "placebo,low,high"])
def test_a_starter_with_named_arms_runs_and_shows_a_benefit(adabay, tmp_path, endpoint, names):
    assert adabay("init", endpoint, "--arms", names, "-o", tmp_path / "trial.toml")[0] == 0
    status, out, err = adabay("evaluate", tmp_path / "trial.toml", "--json", "--n-trials", 1000, "--seed", 1)
    null, alternative = json.loads(out)["scenarios"].values()
    assert (status, "warning" in err, null["alpha"] < 0.045, alternative["eff_prob"] > 0.7) == (0, False, True, True)


def test_names_may_be_parted_by_spaces_or_commas(adabay):
    ways = ["a", "b", "d"], ["a,b,d"], ["a, b, d"], ["a,", "b,", "d"], ["a", "--arms", "b", "d"]
    (text,) = {adabay("init", "binary", "--arms", *way)[1] for way in ways}
    assert tomllib.loads(text)["design"]["arms"] == ["a", "b", "d"]


def test_any_name_is_quoted_even_in_the_lines_that_are_commented_out(adabay, tmp_path):
    text = adabay("init", "binary", "--arms", *AWKWARD)[1]
    for line in ("allocation =", "open_looks =", "[data]", "arms = {"):
        text = text.replace(f"\n# {line}", f"\n{line}")
    file = tomllib.loads(text)
    assert file["design"]["arms"] == list(file["prior"]) == list(file["data"]["arms"]) == AWKWARD
    (path := tmp_path / "trial.toml").write_text(text.split("[data]")[0], encoding="utf-8")
    assert adabay("evaluate", path, "--n-trials", 50)[0] == 0


@pytest.mark.parametrize(
    ("names", "message"),
    [("a", "--single-arm"), ("a,b,A", "twice"), ("a,,b", "empty"), ("a,default", "reserved"), ("a,\udcff", "encoding")],
)
def test_bad_names_are_refused(adabay, names, message):
    status, out, err = adabay("init", "binary", "--arms", names)
    assert (status, out, message in err) == (2, "", True)


def test_named_arms_conflict_with_a_single_arm(adabay, capsys):
    with pytest.raises(SystemExit, match="2"):
        adabay("init", "binary", "--single-arm", "--arms", "a", "b")
    assert "--single-arm" in capsys.readouterr().err

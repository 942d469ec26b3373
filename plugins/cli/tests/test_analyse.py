import json

from reference import EXAMPLES

FILES = EXAMPLES / "checkmate141.toml", EXAMPLES / "data/checkmate141.csv"
ADAM = ["--column", "arm=TRT01P", "--column", "time=AVAL", "--column", "censored=CNSR"]


def test_the_command_reads_named_columns_and_arms(adabay):
    status, out, _ = adabay(
        "analyse", *FILES, *ADAM, "--control", "standard therapy", "--treatment", "Nivolumab", "--json"
    )
    result = json.loads(out)
    assert (status, result["look"], result["missing"]) == (0, 1, {"c": 0, "t": 0})
    assert result["data"]["c"]["events"] + result["data"]["t"]["events"] == 52


def test_a_remedy_is_given_as_a_flag(adabay):
    assert "--column arm=" in adabay("analyse", *FILES)[2]
    status, out, err = adabay("analyse", *FILES, *ADAM)
    assert (status, out) == (2, "")
    assert "--control LABEL" in err


def test_missing_outcomes_are_reported_with_the_verdict(adabay):
    _, out, err = adabay("analyse", EXAMPLES / "transform2.toml", EXAMPLES / "data/transform2_simulated.csv")
    assert "Verdict at look 1 of 5" in out
    assert all("1 in the control arm and 2 in the treatment arm" in stream for stream in (out, err))

import json

import pytest

from reference import CASE_STUDIES, DESIGNS, EXAMPLES

ADRENAL = (EXAMPLES / "adrenal.toml").read_text()


@pytest.mark.parametrize("name", CASE_STUDIES)
def test_the_example_files_give_the_reference_figures(adabay, name):
    status, out, _ = adabay("evaluate", EXAMPLES / f"{name}.toml", "--json", "--seed", 1)
    document = json.loads(out)
    assert (status, document["provenance"]["seed"]) == (0, 1)
    for scenario, figures in document["scenarios"].items():
        expected = DESIGNS[name]["expected"][scenario]["eff_prob"]
        assert figures["eff_prob"] == pytest.approx(expected, abs=4.2 * figures["standard_error"]["eff_prob"])


def test_the_table_names_the_unit_and_the_kind_of_futility(adabay):
    _, out, _ = adabay("evaluate", EXAMPLES / "bnt162b2.toml")
    assert "Expected size (exposure)" in out
    assert "alpha (binding futility)" in out


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.99", "99", "write 0.99"),
        ("0.99", "99%", "as a fraction"),
        ('"binary"', "binary", "in quotes"),
        ("true", "True", "lower case"),
        ("[scenarios]", "[senarios]", "Did you mean 'scenarios'"),
        ("theta_t = 0.28", "theta_t = 2.8", "scenarios.alternative: theta_t"),
        ("title", "#" + "x" * 10**6 + "\ntitle", "limit is 1 MB"),
    ],
    ids=lambda text: text[:16],
)
def test_a_mistake_exits_2_with_the_file_and_the_fix(adabay, tmp_path, old, new, message):
    path = tmp_path / "trial.toml"
    path.write_text(ADRENAL.replace(old, new))
    status, out, err = adabay("evaluate", path)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert "trial.toml" in err
    assert message in err


def test_a_missing_file_is_named(adabay, tmp_path):
    status, _, err = adabay("evaluate", tmp_path / "absent.toml")
    assert status == 2
    assert "absent.toml: Cannot read" in err


def test_plugins_lists_each_endpoint_with_its_keys(adabay):
    _, out, _ = adabay("plugins")
    assert all(word in out for word in ("adabay-binary", "adabay-tte", "exposure_per_look", "mu_c", "odds_ratio"))

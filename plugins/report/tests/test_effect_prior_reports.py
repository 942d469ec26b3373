"""Reports of designs with a prior on the effect."""

import html
import re

import pytest

SHARED = """
title = "A sceptical prior"
prior = { effect = { family = "normal", mean = 0, sd = 0.8 } }
decision = { efficacy = [{ threshold_prob = 0.95 }], futility = [{ threshold_prob = 0.8 }] }
"""
DESIGNS = {
    "binary": """
design = { endpoint = "binary", n_per_look = [60, 120], effect_scale = "odds_ratio" }
scenarios = { null = { theta_c = 0.4, theta_t = 0.4 }, alternative = { theta_c = 0.4, theta_t = 0.6 } }
""",
    "three arms": """
design = { endpoint = "binary", n_per_look = [90, 180], effect_scale = "odds_ratio", arms = ["usual", "low", "high"] }
scenarios = { alternative = { theta_usual = 0.4, theta_low = 0.4, theta_high = 0.6 } }
""",
    "negative binomial": """
design = { endpoint = "count", exposure_per_look = [60, 120], model = "negative_binomial" }
scenarios = { alternative = { lambda_c = 1, lambda_t = 1.5, dispersion = 0.5, follow_up = 1 } }
""",
}


@pytest.mark.parametrize("name", DESIGNS)
def test_a_report_states_the_analysis_and_speaks_of_no_arm_priors(adabay, tmp_path, name):
    (tmp_path / "trial.toml").write_text(SHARED + DESIGNS[name])
    status, _, errors = adabay("report", tmp_path / "trial.toml", *(["--n-trials", "200"] if name != "binary" else []))
    assert status == 0, errors
    body = (tmp_path / "trial.html").read_text().split("<body>")[1].split("<pre")[0]
    text = " ".join(html.unescape(re.sub("<[^>]*>", " ", body)).split())
    assert "The likelihood is normal, around an estimate" in text
    assert "is normal(mean=0, sd=0.8)" in text
    assert "before any data 50.000%" in text
    assert "Power and expected size" in text
    assert ("Boundaries" in text) == ("three" not in name)
    assert not re.search("independent priors|conjugate|density of each arm", text)

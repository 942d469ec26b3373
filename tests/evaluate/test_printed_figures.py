"""What assurance, curve and boundaries print for each kind of design, against plain simulations."""

import html
import re

import numpy as np
import pytest
from scipy.stats import norm

import adabay_core as ab
from adabay_cli import main

N, PLAIN_TRIALS = 100, 100_000
BELIEF = '{ family = "normal", mean = 0, sd = 0.2 }'
BETTER = "{ threshold_prob = 0.8 }"
WITHIN = "{ threshold_effect = [-0.3, 0.3], threshold_prob = 0.8 }"


def write(tmp_path, design, efficacy, tables):
    path = tmp_path / "trial.toml"
    path.write_text(
        f'[design]\nendpoint = "continuous"\nsigma = 1\n{design}\n'
        '[prior]\ndefault = { family = "normal", mean = 0, sd = 1000 }\n'
        f"[decision]\nefficacy = [{efficacy}]\n{tables}\n"
    )
    return path


def printed(capsys, *arguments):
    assert main([str(argument) for argument in arguments]) == 0
    return " ".join(capsys.readouterr().out.split())


def plain_trials(n_arms):
    """Each arm's true mean, and the mean of its patients."""
    rng = np.random.default_rng(1)
    truth = rng.normal(0, 0.2, (n_arms, PLAIN_TRIALS))
    return truth, rng.normal(truth, N**-0.5)


def against_control(n_arms, low, high):
    """Which treatment arms succeed in claiming an effect between two values, and for which that is false."""
    truth, seen = (x[1:] - x[0] for x in plain_trials(n_arms))
    claim = norm.cdf(high, seen, (2 / N) ** 0.5) - norm.cdf(low, seen, (2 / N) ** 0.5)
    return claim > 0.8, (truth <= low) | (truth >= high)


def against_goal(goal):
    truth, seen = plain_trials(1)
    return norm.sf(goal, seen, N**-0.5) > 0.8, truth <= goal


def best_of_two():
    truth, seen = plain_trials(2)
    return norm.sf(0, seen - seen[::-1], (2 / N) ** 0.5) > 0.8, truth <= truth[::-1]


KINDS = {
    "equivalence": (
        "n_per_look = [200]",
        WITHIN,
        "the true mean difference is outside the claimed interval, from -0.3 to 0.3",
        lambda: against_control(2, -0.3, 0.3),
    ),
    "lower is better, with a margin": (
        'n_per_look = [200]\nalternative = "less"\ndelta_null = 0.1',
        BETTER,
        "the true mean difference is 0.1 or more",
        lambda: against_control(2, -np.inf, 0.1),
    ),
    "single arm": (
        "n_per_look = [100]\ngoal = 0.05",
        BETTER,
        "the true mean difference, against the goal of 0.05, is 0 or less",
        lambda: against_goal(0.05),
    ),
    "several arms": (
        'n_per_look = [300]\narms = ["c", "a", "b"]',
        BETTER,
        "an arm succeeds whose true mean difference against the control is 0 or less",
        lambda: against_control(3, 0, np.inf),
    ),
    "several arms, equivalence": (
        'n_per_look = [300]\narms = ["c", "a", "b"]',
        WITHIN,
        "an arm succeeds whose true mean difference against the control is outside the claimed interval, from -0.3 "
        "to 0.3",
        lambda: against_control(3, -0.3, 0.3),
    ),
    "no control": (
        'n_per_look = [200]\narms = ["a", "b"]\ncontrol = false',
        "{ best_prob = 0.8 }",
        "an arm succeeds that is not truly the single best",
        best_of_two,
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_false_success_is_what_the_assurance_says_it_is(kind, tmp_path, capsys):
    design, efficacy, meaning, plain = KINDS[kind]
    path, n = write(tmp_path, design, efficacy, f"[design_prior]\ndefault = {BELIEF}"), 20_000
    text = printed(capsys, "assurance", path, "--n-trials", n, "--seed", 1)
    succeeds, is_null = plain()
    success = succeeds.any(axis=0).mean()
    false = (succeeds & is_null).any(axis=0).mean() / success
    for label, p, count in (("design prior", success, n), (f"given success, that {meaning}", false, n * success)):
        shown = float(re.search(re.escape(label) + r": ([\d.]+)%", text)[1]) / 100
        assert shown == pytest.approx(p, abs=4 * np.sqrt(p * (1 - p) / count * (1 + n / PLAIN_TRIALS)))
    assert not re.search("alpha|family-wise", text, re.IGNORECASE)


def test_a_reports_assurance_names_the_interval_and_leads_with_enrolment(tmp_path, capsys):
    tables = f"[design_prior]\ndefault = {BELIEF}\n[scenarios]\nalternative = {{ mu_c = 0, mu_t = 0 }}"
    path = write(tmp_path, "n_per_look = [200, 400]\nenrolled_per_look = [350, 400]", WITHIN, tables)
    printed(capsys, "report", path, "--output", tmp_path / "report.html")
    text = html.unescape((tmp_path / "report.html").read_text(encoding="utf-8")).split("Over the design prior")[1]
    assert "A success is false if the true mean difference is outside the claimed interval" in text
    assert text.index("Expected enrolment") < text.index("Expected size")


def test_with_no_control_a_curves_effect_is_against_the_best_rival(tmp_path, capsys):
    design = 'n_per_look = [300]\narms = ["a", "b", "c"]\ncontrol = false'
    path = write(tmp_path, design, "{ best_prob = 0.9 }", "[scenarios]\nalt = { mu_a = 0.5, mu_b = -3, mu_c = 0.1 }")
    flags = "--vary", "mean_difference", "--values", 0, 0.2, "--n-trials", 4000, "--seed", 1
    text = printed(capsys, "curve", path, *flags)
    assert "The mean difference is that of a, against the best of the other arms." in text
    for effect in (0, 0.2):
        shown = float(re.search(rf" {effect} [\d.]+% \([\d.]+\) ([\d.]+)%", text)[1]) / 100
        assert shown == pytest.approx(norm.sf(norm.ppf(0.9) - effect / (2 / N) ** 0.5), abs=4 * 0.008)


def test_boundaries_give_the_enrolment_where_it_differs(tmp_path, capsys):
    path = write(tmp_path, "n_per_look = [100, 200]\nenrolled_per_look = [160, 200]", BETTER, "")
    text = printed(capsys, "boundaries", path)
    assert "Look 1, at 100 patients with outcomes, of 160 enrolled." in text
    assert "Look 2, at 200 patients." in text


def test_a_two_sided_designs_largest_error_says_that_it_is_one_sided():
    rule, design = {"threshold_prob": 0.975}, ab.set_design("continuous", n_per_look=[100], sigma=1)
    worst = ab.max_type_i_error(design, {"default": ab.Normal(0, 1e4)}, {"efficacy": rule, "harm": rule}, (0, 1))
    assert worst.alpha == pytest.approx(0.025, abs=1e-5)
    assert "efficacy or harm has a chance of 5.000%" in " ".join(repr(worst).split())

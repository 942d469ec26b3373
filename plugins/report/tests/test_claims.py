"""The design report's figures and sentences for designs that are not a plain pair of arms."""

import re

import attrs
import numpy as np
import pytest
from matplotlib import figure
from scipy import stats

import adabay_binary.hooks as binary
import adabay_core as ab
from adabay_core.hookspecs import Field
from adabay_core.inputs.file.design_file import read_design_file
from adabay_core.workers.settings import Settings
from adabay_report.design import design_document
from adabay_report.document import Figure
from altered import altered
from reference import EXAMPLES

pytestmark = pytest.mark.filterwarnings("ignore::adabay_core.AdabayWarning")

FLAT = 'prior = { default = { family = "beta", a = 1, b = 1 } }\n'
KEEP_ONE = """
prior = { default = { family = "normal", mean = 0, sd = 100 } }
decision = { efficacy = [[], [{ threshold_prob = 0.99 }]], keep_best = [1] }
scenarios = { alternative = { mu_z = 0, mu_a = 0, mu_b = 0, mu_d = 0, mu_e = 0.4 } }
calibration = { alpha_target = 0.025, power_target = 0.8, power = "e" }
[design]
endpoint = "continuous"
sigma = 1
arms = ["z", "a", "b", "d", "e"]
n_per_look = [250, 500]
on_drop = "shrink"
"""
PENDING = """
design = { endpoint = "binary", n_per_look = [20, 60, 100], enrolled_per_look = [70, 90, 100] }
decision = { efficacy = [[], [], [{ threshold_prob = 0.975 }]], futility = [{ predictive_prob = 0.1 }] }
scenarios = { null = { theta_c = 0.3, theta_t = 0.3 }, alternative = { theta_c = 0.3, theta_t = 0.6 } }
"""
TIES = """
design = { endpoint = "continuous", sigma = 1, arms = ["a", "b", "d"], control = false, n_per_look = [150, 300] }
prior = { default = { family = "normal", mean = 0, sd = 100 } }
decision = { efficacy = [{ best_prob = 0.97 }] }
scenarios = { null = { mu_a = 0, mu_b = 0, mu_d = 0 }, alternative = { mu_a = 0, mu_b = 0, mu_d = 0.5 } }
calibration = { alpha_target = 0.025, power_target = 0.8 }
"""
PAIR = """
design = { endpoint = "binary", n_per_look = [40, 80] }
decision = { efficacy = [{ threshold_prob = 0.98 }], harm = [{ threshold_prob = 0.98 }] }
scenarios = { null = { theta_c = 0.3, theta_t = 0.3 }, alternative = { theta_c = 0.3, theta_t = 0.6 } }
"""


class Report:
    def __init__(self, folder, text, **settings):
        (folder / "trial.toml").write_text(text)
        self.file, self.settings = read_design_file(folder / "trial.toml"), {"cores": 1, **settings}
        self.parts = design_document(self.file, Settings.read(**self.settings), None, "adabay").parts

    def __getitem__(self, key):
        return next(part for part in self.parts if getattr(part, "key", None) == key)

    def rows(self, key):
        return {label: cells for label, *cells in self[key].rows}

    def evaluate(self, name, **options):
        plan = self.file.plan
        inputs = plan.design, plan.prior, plan.decision, self.file.scenarios[name].values, plan.accrual
        return ab.evaluate_design(*inputs, **{**self.settings, **options})


@pytest.fixture(scope="module")
def keep_one(tmp_path_factory):
    return Report(tmp_path_factory.mktemp("report"), KEEP_ONE, n_trials=200, seed=1)


@pytest.fixture(scope="module")
def platform(tmp_path_factory):
    return Report(tmp_path_factory.mktemp("report"), (EXAMPLES / "platform.toml").read_text(), n_trials=2000, seed=1)


def test_the_maximum_size_is_one_that_a_shrinking_trial_can_reach(keep_one):
    assert "The maximum size is 350 patients" in keep_one["opening"].text
    assert keep_one.rows("headline")["Maximum size (patients)"] == ["350"]


def test_a_power_target_for_one_arm_goes_with_that_arms_power(keep_one):
    oc = keep_one.evaluate("alternative")
    assert f"the chance that arm 'e' succeeds, is {oc.by_arm['eff_prob'][-1]:.3%}" in keep_one["opening"].text
    plots = (part for part in keep_one.parts if isinstance(part, Figure) and re.search("succe", part.caption))
    axes = {plot.caption: figure.Figure().subplots() for plot in plots}
    for part in keep_one.parts:
        if isinstance(part, Figure) and part.caption in axes:
            part.draw(axes[part.caption])
    targeted = [caption for caption, ax in axes.items() if any("Target" in x.get_text() for x in ax.texts)]
    assert targeted == ["The chance that this arm succeeds."]


def test_a_platforms_successes_count_from_the_look_at_which_they_come(platform):
    null, _, alternative = (
        [float(row[1].rstrip("%")) / 100 for row in part.rows]
        for part in platform.parts
        if getattr(part, "caption", "").startswith("Cumulative")
    )
    right = np.array([0.019, 0.032, 0.052])
    assert (abs(null[:3] - right) < 4 * np.sqrt(right / 2000)).all()
    # At look 1, arms a and b and the control each have an exposure of 60, and the prior is nearly flat.
    plan, rng = platform.file.plan, np.random.default_rng(1)
    control, *others = rng.poisson(60 * np.array([[0.8], [0.8], [0.55]]), (3, 100_000))
    shape = plan.prior.arms["a"].components[0].a
    chance = np.any([stats.beta.cdf(0.5, shape + x, shape + control) > 0.99 for x in others], axis=0).mean()
    assert alternative[0] == pytest.approx(chance, abs=4 * np.sqrt(chance / 2000))
    assert (null[-1], alternative[-1]) == pytest.approx(
        (platform.evaluate("null").fwer, platform.evaluate("alternative").eff_prob)
    )


def test_the_power_of_several_arms_says_that_it_counts_false_successes(platform):
    false = platform.evaluate("alternative").fwer_as_run
    assert f"That counts false successes too, whose chance there is {false:.3%}" in platform["opening"].text


def test_an_example_trial_shows_the_controls_that_a_late_arm_is_compared_with(platform):
    shape = platform.file.plan.prior.arms["a"].components[0].a
    _, _, data, probabilities, _ = next(row for row in platform["example-1"].rows if row[1] == "late")
    own, controls = map(int, re.findall(r"exposure 60, events (\d+)", data))
    shown = float(re.search(r"< 1\) . ([\d.]+)", probabilities)[1])
    assert shown == pytest.approx(stats.beta.cdf(0.5, shape + own, shape + controls), abs=2e-6)


def test_the_opening_leads_with_enrolment_where_outcomes_are_pending(tmp_path):
    report = Report(tmp_path, FLAT + PENDING)
    null = report.evaluate("null")
    enrolled, opening = np.dot(null.stop_prob_at_look, [70, 90, 100]), report["opening"].text
    assert enrolled > null.expected_sample_size + 20
    assert opening.index(f"expected enrolment is {enrolled:.3g} patients under that null") < opening.index("size is")
    labels = list(report.rows("headline"))
    assert labels.index("Expected enrolment (patients)") < labels.index("Expected size (patients)")
    assert report.rows("fixed")["Expected enrolment: null"][0] == f"{enrolled:.5g}"
    assert "It leaves out those that were still pending" in report["estimates-limits"].text


def test_a_fixed_design_replaces_its_dropouts_too(tmp_path):
    accrual = 'accrual = { rate = 5, follow_up = 2, dropout = "exponential", dropout_rate = 0.1 }'
    rows = Report(tmp_path, FLAT + PAIR + accrual).rows("fixed")
    size, enrolled = (float(rows[f"Expected {name}: null"][1]) for name in ("size", "enrolment"))
    assert enrolled == pytest.approx(size * np.exp(0.2), rel=1e-3)


def test_a_two_sided_design_with_nobody_pending_gives_both_errors_and_no_enrolment(tmp_path):
    report = Report(tmp_path, FLAT + PAIR)
    assert f"either efficacy or harm is {2 * report.evaluate('null').eff_prob:.3%}" in report["opening"].text
    assert not re.search("enrol|pending", report["opening"].text + report["estimates-limits"].text)


def test_with_no_control_the_opening_gives_the_error_of_a_tie_beside_the_global_nulls(tmp_path):
    opening = Report(tmp_path, TIES, n_trials=2000, seed=1)["opening"].text
    level, tied = (
        float(re.search(rf"{words} is ([\d.]+)%", opening)[1]) / 100 for words in ("global null", "largest found")
    )
    # With one arm far behind, either of the others succeeds if its z against the other passes the same bound.
    bound = stats.norm.ppf(0.97)
    first, second = np.random.default_rng(1).standard_normal((2, 200_000))
    right = np.mean((abs(first) > bound) | (abs(first + second) > bound * np.sqrt(2)))
    assert tied == pytest.approx(right, abs=4 * np.sqrt(right / 2000))
    assert level < right / 2
    assert "The target of 2.5% applies to the scenario null, and to no other null." in opening


def test_with_no_control_equivalence_is_said_to_be_tested_last(tmp_path):
    rules = (
        "futility = [{ worst_prob = 0.95 }], equivalence = [{ threshold_effect = [-0.3, 0.3], threshold_prob = 0.9 }]"
    )
    report = Report(tmp_path, TIES.replace("0.97 }]", f"0.97 }}], {rules}"), n_trials=50, seed=1)
    text = " ".join(getattr(part, "text", "") for part in report.parts)
    assert "this order decides: efficacy, futility. Equivalence is tested last" in text


def test_an_example_trials_last_look_shows_no_measure_for_a_predictive_rule(tmp_path):
    last = Report(tmp_path, FLAT + PENDING.replace("theta_t = 0.6", "theta_t = 0.95"))["example-1"].rows[-1]
    assert (last[0], last[-2]) == ("3", "P(risk difference > 0) > 0.999999")


def test_example_trials_hide_a_plugins_internal_fields(tmp_path):
    def describe_endpoint():
        endpoint = binary.describe_endpoint()
        kept = Field("each_patient", vector=True, required=False, internal=True)
        return attrs.evolve(endpoint, name="altered", data_fields=(*endpoint.data_fields, kept))

    def simulate_increment(state, step, truth, rng):
        found = binary.simulate_increment(state, step, truth, rng)
        each = {arm: np.ones((step.n_trials, step.size(arm))) for arm in found.statistics}
        return attrs.evolve(
            found, statistics={arm: {**x, "each_patient": each[arm]} for arm, x in found.statistics.items()}
        )

    ab.register_endpoint(altered(describe_endpoint=describe_endpoint, simulate_increment=simulate_increment))
    report = Report(tmp_path, FLAT + PAIR.replace("binary", "altered"))
    assert re.fullmatch(r"n 20\nevents \d+", report["example-1"].rows[0][1])

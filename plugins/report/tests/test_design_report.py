"""The design report's figures, each against the API's or an outside value."""

import re

import numpy as np
import pytest
from matplotlib import figure
from scipy import stats

import adabay_core as ab
from adabay_core.inputs.file.design_file import read_design_file
from adabay_core.workers.settings import Settings
from adabay_report.design import design_document
from adabay_report.document import Figure, Heading

BORROWING = """
design = { endpoint = "binary", n_per_look = [40, 80] }
decision = { efficacy = [{ threshold_prob = 0.98 }], futility = [{ threshold_prob = 0.7 }] }
scenarios = { null = { theta_c = 0.3, theta_t = 0.3 }, alternative = { theta_c = 0.3, theta_t = 0.6 } }
calibration = { alpha_target = 0.025, power_target = 0.8 }
design_prior = { c = { family = "beta", a = 30, b = 70 }, t = { family = "beta", a = 9, b = 11 } }
sensitivity = { flat = { default = { family = "beta", a = 1, b = 1 } } }
[prior]
t = { family = "beta", a = 1, b = 1 }
[prior.c]
studies = [{ n = 60, events = 15 }, { n = 40, events = 14 }]
tau_scale = 0.3
n_components = 1
tol_tail = 0.2
tol_kl = 0.5
robust_weight = 0.2
"""
SINGLE = """
design = { endpoint = "binary", n_per_look = [13, 43], goal = 0.2 }
prior = { t = { family = "beta", a = 1, b = 1 } }
decision = { efficacy = [{ threshold_prob = 0.97 }], futility = [{ threshold_prob = 0.6 }] }
scenarios = { null = { theta_t = 0.2 }, alternative = { theta_t = 0.4 } }
"""
NORMAL = """
design = { endpoint = "continuous", n_per_look = [100], sigma = 1, alternative = "less" }
prior = { effect = { family = "normal", mean = 0, sd = 1000, robust_weight = 0.000001, sigma = 1000 } }
decision = { efficacy = [{ threshold_prob = 0.975 }] }
scenarios = { null = { mu_c = 0, mu_t = 0 }, alternative = { mu_c = 0, mu_t = -0.5 } }
labels = { outcome = "pain", unit = "points" }
"""
FLAT = {"default": ab.Beta(1, 1)}


class Report:
    def __init__(self, folder, text, **settings):
        (folder / "trial.toml").write_text(text)
        self.file = read_design_file(folder / "trial.toml")
        self.parts = design_document(self.file, Settings.read(cores=1, **settings), None, "adabay").parts
        plan = self.file.plan
        self.inputs = plan.design, plan.prior, plan.decision

    def __getitem__(self, key):
        return next(part for part in self.parts if getattr(part, "key", None) == key)

    def rows(self, key):
        return {label: cells for label, *cells in self[key].rows}

    def evaluate(self, **options):
        return [ab.evaluate_design(*self.inputs, x.values, **options) for x in self.file.scenarios.values()]


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    return Report(tmp_path_factory.mktemp("report"), BORROWING)


def test_the_opening_names_the_type_i_error_and_the_power(report):
    null, alternative = report.evaluate()
    assert f"The type I error is {null.alpha:.3%}" in report["opening"].text
    assert f"The power is {alternative.eff_prob:.3%}" in report["opening"].text
    assert report.rows("headline") == {
        "Type I error": [f"{null.alpha:.3%}", "-"],
        "Power": ["-", f"{alternative.eff_prob:.3%}"],
        "Maximum size (patients)": ["80", "80"],
        "Expected size (patients)": [f"{oc.expected_sample_size:.5g}" for oc in (null, alternative)],
    }


def test_cumulative_figures_add_up_the_looks_and_their_plots_have_the_targets(report):
    null, alternative = report.evaluate()
    tables = [part for part in report.parts if getattr(part, "caption", "").startswith("Cumulative")]
    plots = [part for part in report.parts if isinstance(part, Figure) and "cumulative" in part.caption]
    cases = zip(tables, plots, (null.alpha_at_look, alternative.eff_prob_at_look), (0.025, 0.8), strict=True)
    for table, plot, by_look, target in cases:
        assert [row[1] for row in table.rows] == [f"{p:.3%}" for p in np.cumsum(by_look)]
        lines = plot.draw(figure.Figure().subplots()).lines
        assert lines[0].get_ydata() == pytest.approx(np.cumsum(by_look))
        assert list(lines[-1].get_ydata()) == [target, target]


def test_each_borrowed_study_is_listed(report):
    assert report.rows("studies") == {"1": ["60", "15", "0.25", "60.0%"], "2": ["40", "14", "0.35", "40.0%"]}


def test_estimates_and_assurance_are_the_apis(report):
    for cells, oc in zip(report.rows("estimates").values(), report.evaluate(estimates=True), strict=True):
        assert cells == "{bias:.3g} {rmse:.3g} {coverage:.3%}".format(**oc.estimates).split()
    oc = ab.assurance(*report.inputs, report.file.design_prior)
    oc = oc if oc.method == "exact" else ab.assurance(*report.inputs, report.file.design_prior, seed=1)
    assert report.rows("assurance")["Assurance"][0].startswith(f"{oc.eff_prob:.3%}")


def test_other_priors_and_conflicts_are_the_apis(report):
    design, _, decision = report.inputs
    null, better = (ab.evaluate_design(design, FLAT, decision, x.values) for x in report.file.scenarios.values())
    assert report.rows("sensitivity")["flat"][:2] == [f"{null.alpha:.3%}", f"{better.eff_prob:.3%}"]
    for control, _, alpha, power in report["conflict"].rows[::2]:
        c = float(control)
        assert alpha == f"{ab.evaluate_design(*report.inputs, {'theta_c': c, 'theta_t': c}).alpha:.3%}"
        if c > 0.7:
            assert power == "-"
        else:
            assert power == f"{ab.evaluate_design(*report.inputs, {'theta_c': c, 'theta_t': c + 0.3}).eff_prob:.3%}"


def test_a_nominal_p_value_is_the_wald_tests(report):
    rows = ab.boundaries(*report.inputs, control=0.3).filter("reference")
    for cells, (n, *events) in zip(
        report["boundaries"].rows, rows["size_c", "control", "efficacy"].rows(), strict=True
    ):
        c, t = np.array(events) / n
        assert cells[-1] == f"{stats.norm.sf((t - c) / np.sqrt((c * (1 - c) + t * (1 - t)) / n)):.3g}"


@pytest.mark.parametrize("trial", [1, 2, 3])
def test_an_example_trial_has_the_probabilities_and_verdicts_of_its_data(report, trial):
    design, prior, _ = report.inputs
    for look, control, treatment, probabilities, verdict in report[f"example-{trial}"].rows:
        cells = {"c": control, "t": treatment}
        data = {arm: {key: int(x) for key, x in map(str.split, text.split("\n"))} for arm, text in cells.items()}
        p = ab.posterior(design, prior, data).prob_greater(0)
        assert float(re.search(r"> 0\) [=>] ([\d.]+)", probabilities)[1]) == pytest.approx(p, abs=1e-6)
        otherwise = "Inconclusive" if look == "2" else "Futility" if p < 0.3 else "Goes on"
        assert verdict == ("Efficacy" if p > 0.98 else otherwise)
    assert verdict != "Goes on"


def test_an_example_trial_states_a_near_certainty_as_a_bound(tmp_path):
    report = Report(tmp_path, SINGLE.replace("theta_t = 0.4", "theta_t = 0.99"))
    assert report["example-1"].rows[0][-2].split("\n") == [
        "P(risk difference > 0) > 0.999999",
        "P(risk difference < 0) < 0.000001",
    ]


@pytest.mark.filterwarnings("ignore::adabay_core.AdabayWarning")
def test_a_claim_that_the_prior_all_but_rules_out_is_stated_as_a_bound(tmp_path):
    report = Report(tmp_path, SINGLE.replace("a = 1, b = 1", "a = 1, b = 60"))  # 0.8 ** 60 is 1.5e-6
    texts = [getattr(part, "text", "") for part in report.parts]
    assert "The prior probability of the claim, before any data: P(risk difference > 0) < 0.001%." in texts


def test_a_single_arm_is_compared_with_the_exact_binomial_test(tmp_path):
    report = Report(tmp_path, SINGLE)
    cuts = ab.boundaries(*report.inputs)["sample_size", "efficacy"].rows()
    assert [row[-1] for row in report["boundaries"].rows] == [f"{stats.binom.sf(x - 1, n, 0.2):.3g}" for n, x in cuts]
    null, alternative = report.evaluate()
    sizes = np.arange(1, 100)
    powers = stats.binom.sf(stats.binom.isf(null.alpha, sizes, 0.2), sizes, 0.4)
    assert report["fixed"].rows[0][2] == str(sizes[powers >= alternative.eff_prob][0])
    headings = {part.text for part in report.parts if isinstance(part, Heading)}
    assert not headings & {"Assurance", "Sensitivity to the prior", "Prior-data conflict"}


def test_one_look_under_a_flat_prior_is_its_own_fixed_design(tmp_path):
    report = Report(tmp_path, NORMAL)
    assert report["boundaries"].rows[0][-1] == "0.025"
    assert report["fixed"].rows[0][1:] == ["100", "100"]
    assert "The outcome is pain, measured in points." in report["opening"].text
    chances = {effect: chance for effect, _, chance in report["conflict"].rows}
    oc = ab.evaluate_design(*report.inputs, {"mu_c": 0, "mu_t": -0.375})
    assert chances["-0.375"] == f"{oc.eff_prob:.3%}"


def test_an_exact_report_does_not_depend_on_the_seed_that_is_drawn(report, tmp_path):
    first, second = ([x for x in r.parts if not isinstance(x, Figure)] for r in (report, Report(tmp_path, BORROWING)))
    assert first == second


def test_the_opening_names_the_outcome_once(tmp_path):
    assert Report(tmp_path, NORMAL)["opening"].text.count("The outcome is pain") == 1

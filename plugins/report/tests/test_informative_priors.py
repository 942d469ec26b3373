"""What the reports say of informative priors and of targets, against plain calculations."""

import functools
import json

import numpy as np
import pytest
from scipy import optimize, special, stats

import adabay_core as ab
from adabay_core.inputs.file.design_file import read_design_file
from adabay_core.inputs.plan import Plan
from adabay_core.monitor.analyse import analyse_plan
from adabay_core.workers.settings import Settings
from adabay_report.committee.content import committee_report
from adabay_report.committee.tipping import tipping_points
from adabay_report.design import borrowing, model, sensitivity, summary, targets
from adabay_report.design.subject import Subject
from adabay_report.findings import compute
from reference import EXAMPLES

pytestmark = pytest.mark.filterwarnings("ignore::adabay_core.AdabayWarning")

EFFICACY = {"efficacy": [{"threshold_prob": 0.975}]}
MEANS = {"endpoint": "continuous", "n_per_look": [100], "sigma": 1}
Z = stats.norm.ppf(0.975)


def normal(mean, sd):
    return {"family": "normal", "mean": mean, "sd": sd}


def beta(a, b):
    return {"family": "beta", "a": a, "b": b}


def gamma(a, b):
    return {"family": "gamma", "a": a, "b": b}


def as_file(folder, design, prior, scenarios, **tables):
    content = {"design": design, "prior": prior, "decision": EFFICACY, "scenarios": scenarios, **tables}
    (folder / "trial.json").write_text(json.dumps(content))
    return read_design_file(folder / "trial.json")


class Parts:
    def __init__(self, parts):
        self.parts = list(parts)
        self.text = " ".join(getattr(part, "text", " ".join(getattr(part, "items", []))) for part in self.parts)

    def __getitem__(self, key):
        return next(part for part in self.parts if getattr(part, "key", None) == key)


def sections(file, control=None, **options):
    settings = Settings.read(cores=1, **options)
    subject = Subject.of(file, compute(file, settings, control), settings)
    wanted = summary.section, model.section, sensitivity.other_priors, sensitivity.conflict
    return Parts(part for section in wanted for part in section(subject))


def analysed(design, prior, data, **options):
    plan, again = Plan.for_analysis(design, prior, EFFICACY), functools.partial(analyse_plan, data=data, **options)
    return plan, again(plan), again


def share(cell):
    return float(cell.lstrip("<>").split("%")[0]) / 100


def success(effect, error, mean, sd):
    """The chance that a normal estimate passes 0.975 under a normal prior on the effect."""
    cut = (Z * np.sqrt(sd**-2 + error**-2) - mean / sd**2) * error**2
    return stats.norm.sf(cut, effect, error)


def test_the_tipping_point_varies_the_component_that_was_added_as_vague():
    past = [{"events": 30, "exposure": 100}, {"events": 55, "exposure": 120}, {"events": 20, "exposure": 80}]
    design = ab.set_design(
        "count", exposure_per_look=[90], allocation_ratio=2, alternative="less", effect_scale="rate_ratio"
    )
    prior = {"c": {"studies": past, "tau_scale": 0.5, "robust_weight": 0.2}, "t": ab.Gamma(1, 3)}
    inputs = analysed(design, prior, {"c": {"events": 8, "exposure": 30}, "t": {"events": 6, "exposure": 60}})
    control = inputs[0].prior.arms["c"]
    a, b = np.array([(part.a, part.b) for part in control.components]).T
    evidence = np.exp(special.gammaln(a + 8) - special.gammaln(a) + a * np.log(b) - (a + 8) * np.log(b + 30))

    def margin(weight):
        weights = np.append(np.array(control.weights[:-1]) * weight / 0.8, 1 - weight) * evidence
        return weights @ stats.beta.cdf(63 / (63 + b + 30), 7, a + 8) / weights.sum() - 0.975

    (point,) = tipping_points(*inputs)
    assert point.split.weight == pytest.approx(0.8)
    assert point.below.weight == pytest.approx(optimize.brentq(margin, 0, 0.8), abs=1e-3)
    assert point.below.weight == pytest.approx(0.303, abs=1.1e-3)
    assert "m ~ Normal(0, 10²) and tau ~ HalfNormal(0.5)" in Parts(committee_report("Trial", *inputs).parts).text


@pytest.mark.parametrize("sign", [1, -1])
def test_a_single_informative_component_has_a_tipping_point(sign):
    design = ab.set_design(**MEANS, alternative="greater" if sign > 0 else "less")
    data = {"c": {"n": 50, "mean": 0}, "t": {"n": 50, "mean": sign * 0.25}}
    inputs = analysed(design, {"effect": normal(sign * 0.4, 0.1)}, data)

    def margin(weight):
        sds = np.array([0.1, 2])
        weights = [weight, 1 - weight] * stats.norm.pdf(0.25, 0.4, np.hypot(sds, 0.2))
        precision = sds**-2 + 25
        return weights @ stats.norm.cdf((0.4 / sds**2 + 0.25 * 25) / np.sqrt(precision)) / weights.sum() - 0.975

    (point,) = tipping_points(*inputs)
    assert point.below.weight == pytest.approx(optimize.brentq(margin, 0, 1), abs=1e-3)
    assert "added for this check" in Parts(committee_report("Trial", *inputs).parts)["parts-effect"].text


def test_a_committee_is_told_which_typed_component_was_taken_as_vague():
    prior = {"t": ab.Mixture([0.3, 0.7], [ab.Gamma(1, 3), ab.Gamma(9, 3)])}
    design = ab.set_design("count", exposure_per_look=[20], goal=2)
    parts = Parts(committee_report("Trial", *analysed(design, prior, {"t": {"events": 52, "exposure": 20}})).parts)
    assert "taken to be its vague one, gamma(a=1, b=3)" in parts["parts-t"].text
    assert "a weight of 0.7." in parts["tipping-t"].text
    assert "is 0.6, at 20 exposure. It is measured against the goal, 2." in parts["standing"].text


def test_a_closed_arms_prior_has_no_tipping_point():
    design = ab.set_design("binary", n_per_look=[60, 120], arms=["placebo", "low", "high"])
    data = {arm: {"n": n, "events": 9} for arm, n in (("placebo", 50), ("low", 20), ("high", 50))}
    inputs = analysed(design, {"placebo": beta(1, 1), "default": beta(6, 14)}, data, closed=["low"])
    assert [point.arm for point in tipping_points(*inputs)] == ["high"]


def test_a_size_that_the_data_do_not_give_is_called_planned():
    inputs = analysed(
        ab.set_design("tte", d_per_look=[100], model="cox"),
        {"effect": normal(0, 9)},
        {"estimate": 0.3, "standard_error": 0.25},
    )
    text = Parts(committee_report("Trial", *inputs).parts)["standing"].text
    assert text.endswith(f"is {np.exp(0.3):.4g}, at the look that is planned for 100 events.")


def test_the_defaults_of_a_meta_analysis_are_printed(tmp_path):
    past = {"studies": [{"n": 150, "events": 1}], "tau_scale": 0.25, "n_components": 1, "tol_tail": 0.2}
    prior, null = {"t": {**past, "robust_weight": 0.1}}, {"null": {"theta_t": 0.05}}
    design, others = {"endpoint": "binary", "n_per_look": [40], "goal": 0.05}, {"plain": {"t": past}}
    parts = sections(as_file(tmp_path, design, prior, null, sensitivity=others))
    assert parts.text.count("m ~ Normal(0, 2²)") == 2
    assert "beta(a=1, b=1), with a weight of 0.1" in parts["vague-t"].text


def test_a_typed_mixture_on_the_effect_is_shown_with_its_type_i_error(tmp_path):
    design = {"endpoint": "binary", "n_per_look": [92], "effect_scale": "odds_ratio"}
    parts = [{"mean": 0.481, "sd": 0.1208}, {"mean": 0, "sd": 2.87}]
    prior = {"effect": {"family": "normal", "weights": [0.7, 0.3], "components": parts}}
    report = sections(as_file(tmp_path, design, prior, {"null": {"theta_c": 0.4, "theta_t": 0.4}}), (0.39, 0.41))
    c, t = np.meshgrid(np.arange(1, 46), np.arange(1, 46))
    estimate, variance = special.logit(t / 46) - special.logit(c / 46), 46 / (c * (46 - c)) + 46 / (t * (46 - t))

    def error(weights):
        above = total = 0
        for weight, (mean, sd) in zip(weights, (part.values() for part in parts), strict=True):
            evidence = weight * stats.norm.pdf(estimate, mean, np.sqrt(variance + sd**2))
            z = (mean / sd**2 + estimate / variance) / np.sqrt(sd**-2 + 1 / variance)
            above, total = above + evidence * stats.norm.cdf(z), total + evidence
        return (stats.binom.pmf(c, 46, 0.4) * stats.binom.pmf(t, 46, 0.4))[above / total > 0.975].sum()

    shown = list(map(share, report["borrowing-errors"].rows[0][2:]))
    assert shown == pytest.approx([error([0.7, 0.3]), error([0, 1])], abs=1e-5)
    assert shown[0] > 0.3
    assert all(x in report.text for x in ("borrows from outside", "Prior-data conflict", "taken to be: normal(mean=0,"))


def test_a_single_arm_is_told_its_type_i_error_though_no_scenario_is_a_null(tmp_path):
    design = {"endpoint": "binary", "n_per_look": [30], "goal": 0.4, "alternative": "less"}
    report = sections(as_file(tmp_path, design, {"t": beta(4, 16)}, {"alternative": {"theta_t": 0.2}}))
    x = np.arange(31)

    def chance(a, b, truth):
        return stats.binom.pmf(x, 30, truth)[stats.beta.cdf(0.4, a + x, b + 30 - x) > 0.975].sum()

    shown = list(map(share, report["borrowing-errors"].rows[0][2:]))
    assert shown == pytest.approx([chance(4, 16, 0.4), chance(1, 1, 0.4)], abs=1e-5)
    for truth, percentile, cell in report["conflict"].rows:
        assert share(cell) == pytest.approx(chance(4, 16, float(truth)), abs=5e-4)
        assert float(percentile) == pytest.approx(100 * stats.beta.cdf(float(truth), 4, 16), abs=0.1)


def test_with_several_arms_a_prior_on_the_effect_conflicts_for_one_arm(tmp_path):
    design = {**MEANS, "n_per_look": [150], "arms": ["placebo", "low", "high"]}
    null = {"mu_placebo": 0, "mu_low": 0, "mu_high": 0}
    file = as_file(tmp_path, design, {"effect": normal(0.3, 0.2)}, {"null": null, "good": {**null, "mu_high": 0.3}})
    report = sections(file, (0, 0), n_trials=2000, seed=1)
    for effect, _, cell in report["conflict"].rows:
        assert share(cell) == pytest.approx(success(float(effect), 0.2, 0.3, 0.2), abs=0.045)
    cut = stats.norm.isf(success(0, 0.2, 0.3, 0.2))
    fwer = 1 - stats.multivariate_normal(cov=[[1, 0.5], [0.5, 1]], seed=1).cdf([cut, cut])
    assert share(report["borrowing-errors"].rows[0][2]) == pytest.approx(fwer, abs=0.035)


@pytest.mark.parametrize(
    ("design", "prior", "truth", "owners"),
    [
        ({"endpoint": "binary", "n_per_look": [20]}, {"c": beta(0.5, 0.5), "t": beta(1, 1)}, 0.3, []),
        ({"endpoint": "binary", "n_per_look": [20]}, {"c": beta(1, 1), "t": beta(1, 60)}, 0.3, ["t"]),
        ({"endpoint": "count", "exposure_per_look": [400]}, {"default": gamma(1, 1)}, 8, []),
        ({"endpoint": "count", "exposure_per_look": [400]}, {"c": gamma(1, 1), "t": gamma(1, 300)}, 0.2, ["t"]),
        ({"endpoint": "count", "exposure_per_look": [400]}, {"effect": normal(0, 0.01)}, 0.2, [None]),
        (MEANS, {"c": normal(0, 0.2), "t": normal(0, 10)}, 0, ["c"]),
        (MEANS, {"c": normal(0, 1), "t": normal(5, 1)}, 0, ["t"]),
        (MEANS, {"effect": normal(0, 2)}, 0, []),
        (MEANS, {"effect": normal(4, 2)}, 0, [None]),
    ],
)
def test_a_prior_is_informative_by_what_it_is_worth_or_the_side_that_it_takes(tmp_path, design, prior, truth, owners):
    file = as_file(tmp_path, design, prior, {"null": {"psi_c": truth, "psi_t": truth}})
    assert list(borrowing.borrowed(file)) == owners


@pytest.mark.parametrize("name", ["bnt162b2", "bop2", "checkmate141_cox", "platform", "stroke_rankin", "transform2"])
def test_the_examples_vague_priors_borrow_nothing(name):
    assert not borrowing.borrowed(read_design_file(EXAMPLES / f"{name}.toml"))


def test_a_target_is_judged_over_the_controls_range_as_well_as_at_the_null(tmp_path):
    scenarios = {"null": {"mu_c": 0, "mu_t": 0}, "alternative": {"mu_c": 0, "mu_t": 0.5}}
    prior, goals = {"c": normal(0, 0.2), "t": normal(0, 1e3)}, {"alpha_target": 0.05, "power_target": 0.7}

    def error(control):
        """The control's 50 patients have two thirds of the weight in its posterior mean."""
        return stats.norm.sf(Z * np.sqrt(1 / 50 + 1 / 75), control / 3, np.sqrt((1 + 4 / 9) / 50))

    edge = optimize.brentq(lambda control: error(control) - 0.05013, 0, 1)
    file = as_file(tmp_path, MEANS, prior, scenarios, calibration={**goals, "control": [-0.1, 0.1]})
    opening = sections(file, (0, edge))["opening"].text
    assert f"the type I error, {error(0):.3%}, meets the target of 5%." in opening
    assert f"-0.1 to 0.1, the largest, {error(0.1):.3%}, meets the target of 5%." in opening
    assert "the largest error, 5.013%, misses the target of 5%." in opening
    assert "meets the target of 70%." in opening


@pytest.mark.parametrize(
    ("value", "error", "at_least", "expected"),
    [
        (0.0500004, 0, False, "It, 5.00004%, misses the target of 5%."),
        (0.0499996, 0, False, "It, 4.99996%, meets the target of 5%."),
        (0.0499996, 0, True, "It, 4.99996%, misses the target of 5%."),
        (0.05 + 1e-15, 0, False, "It, 5.000%, meets the target of 5%."),
        (0.051, 0.002, False, "It, 5.100% (0.20), misses the target of 5%, though by less than two standard errors."),
    ],
)
def test_a_figure_has_the_digits_that_show_its_side_of_the_target(value, error, at_least, expected):
    assert targets.judged("It", value, error, 0.05, at_least=at_least) == expected


def test_an_equivalence_trials_error_is_taken_at_the_ends_of_its_interval(tmp_path):
    rule = {"efficacy": [{"threshold_effect": [-0.5, 0.5], "threshold_prob": 0.95}]}
    scenarios = {"null": {"mu_c": 0, "mu_t": 0.5}, "alternative": {"mu_c": 0, "mu_t": 0}}
    report = sections(as_file(tmp_path, MEANS, {"effect": normal(0, 0.2)}, scenarios, decision=rule), (0, 0))
    sd = np.sqrt(1 / 50)
    reach = optimize.brentq(lambda x: np.ptp(stats.norm.cdf([-0.5, 0.5], x / 2, sd)) - 0.95, 0, 1)
    expected = np.ptp(stats.norm.cdf([-reach, reach], 0.5, 0.2))
    assert share(report["borrowing-errors"].rows[0][2]) == pytest.approx(expected, abs=1e-5)
    ends = [share(cell) for effect, _, cell in report["conflict"].rows if effect in ("-0.5", "0.5")]
    assert ends == pytest.approx([expected] * 2, abs=1e-5)


def test_a_non_inferiority_trial_keeps_its_margin_as_the_control_moves(tmp_path):
    design, prior = {**MEANS, "alternative": "less", "delta_null": 0.3}, {"c": normal(0, 0.2), "t": normal(0, 1e3)}
    report = sections(as_file(tmp_path, design, prior, {"null": {"mu_c": 0, "mu_t": 0.3}}), (0, 0))
    for control, _, cell in report["conflict"].rows:
        expected = stats.norm.cdf(-Z * np.sqrt(1 / 50 + 1 / 75), float(control) / 3, np.sqrt((1 + 4 / 9) / 50))
        assert share(cell) == pytest.approx(expected, abs=1e-5)


def test_an_external_controls_prior_is_not_said_to_learn_from_the_data(tmp_path):
    prior = {"c": {**beta(30, 70), "robust_weight": 0.01}, "t": beta(1, 1)}
    design = {"endpoint": "binary", "n_per_look": [20], "arms": ["t"]}
    report = sections(as_file(tmp_path, design, prior, {"null": {"theta_t": 0.3}}), (0.3, 0.4))
    assert "nothing can correct its prior" in report["vague-c"].text
    assert not any(x in report.text for x in ("gains weight", "move weight"))
    assert report["borrowing-errors"].rows[-1][1] == "theta_t = 0.4, and 0.4 for the external control"


def test_a_hazards_prior_is_worth_events_though_the_looks_go_by_time(tmp_path):
    design, null = {"endpoint": "tte", "time_per_look": [12]}, {"null": {"median_c": 7, "median_t": 7}}
    file = as_file(tmp_path, design, {"c": gamma(20, 200), "t": gamma(1, 1)}, null, accrual={"rate": 3})
    assert ["Effective size, ELIR (events)", "19", "0"] in sections(file, n_trials=50, seed=1)["priors"].rows


def test_a_long_exposure_with_few_events_is_set_against_a_prior_that_is_vague_for_the_data():
    design = ab.set_design("tte", d_per_look=[40], alternative="less")
    data = {"c": {"events": 30, "exposure": 300}, "t": {"events": 10, "exposure": 310}}
    (point,) = tipping_points(*analysed(design, {"c": gamma(1, 1000), "t": gamma(1, 1)}, data))
    assert point.split.vague.components == (ab.Gamma(1, 10),)
    assert point.below.analysis.outcome == "efficacy"

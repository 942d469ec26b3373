"""The work in a report does not outgrow that of evaluating the design, and a search shows its progress."""

import pytest
from polars.testing import assert_frame_equal

import adabay_core as ab
from adabay_core.evaluate import worst_case
from adabay_core.evaluate.boundaries import boundary_frame
from adabay_core.inputs.plan import Plan
from adabay_core.inputs.scenario import as_scenario
from adabay_core.rules import predictive
from adabay_core.rules.stopping import StoppingRule
from adabay_core.workers.settings import Settings
from adabay_report import findings, fixed_design
from adabay_report.committee.standing import standing
from designs import BINARY

PREDICTIVE = {"efficacy": [{"threshold_prob": 0.975}], "futility": [{"predictive_prob": 0.05}]}


def plan_of(endpoint, size):
    schedule = {"exposure_per_look" if endpoint == "count" else "n_per_look": [size // 2, size]}
    design = ab.set_design(endpoint, **schedule, **({"sigma": 1} if endpoint == "continuous" else {}))
    prior = {"binary": ab.Beta(1, 1), "count": ab.Gamma(1, 1), "continuous": ab.Normal(0, 10)}[endpoint]
    return Plan.read(design, ab.set_prior(endpoint, {"c": prior, "t": prior}), PREDICTIVE, None)


@pytest.fixture
def asked(monkeypatch):
    """The number of control results at which each look's rule is solved."""
    counts, edges = [], StoppingRule.edges

    def counting(self, controls, *args, **options):
        counts.extend(map(len, controls.values()))
        return edges(self, controls, *args, **options)

    monkeypatch.setattr(StoppingRule, "edges", counting)
    return counts


def test_a_design_report_solves_one_control_result_a_look(asked):
    plan = plan_of("binary", 100_000)
    scenario = as_scenario({"theta_c": 0.3, "theta_t": 0.31}, plan.design, None)
    assert findings._boundaries(StoppingRule(plan), 0.3, scenario)["control"].to_list() == [7_500, 15_000]
    assert asked == [1, 1]


def test_a_committee_report_solves_one_control_result_a_look(asked):
    plan = plan_of("binary", 100_000)
    data = {"c": {"n": 25_000, "events": 7_500}, "t": {"n": 25_000, "events": 7_600}}
    result = ab.analyse(plan.design, plan.prior, plan.decision, data, look=1)
    assert standing(plan, result).boundaries["control"].to_list() == [7_500, 15_000]
    assert asked == [1, 1]


@pytest.mark.parametrize("endpoint", ["binary", "count", "continuous"])
def test_those_rows_are_the_full_tables(endpoint):
    plan = plan_of(endpoint, 200)
    full = ab.boundaries(plan.design, plan.prior, plan.decision, control=0.3)
    assert_frame_equal(boundary_frame(StoppingRule(plan), 0.3, {}, reference_only=True), full.filter("reference"))


@pytest.mark.filterwarnings("ignore::adabay_core.AdabayWarning")
@pytest.mark.parametrize("control", [ab.Beta(1, 1), ab.Mixture([0.8, 0.2], [ab.Beta(300, 700), ab.Beta(1, 1)])])
def test_a_thinned_search_has_few_points_says_so_and_finds_the_peak(monkeypatch, control):
    design = ab.set_design("binary", n_per_look=[4000])
    prior = ab.set_prior("binary", {"c": control, "t": ab.Beta(1, 1)})
    stopping = StoppingRule(Plan.read(design, prior, {"efficacy": PREDICTIVE["efficacy"]}, None))
    nulls = [as_scenario({"theta_c": 0.3, "theta_t": 0.3}, design, None)]
    full = worst_case.default_worst_case(stopping, nulls, Settings.read(cores=1))
    monkeypatch.setattr(worst_case, "_DEFAULT_EXACT_POINTS", 50)
    thinned = worst_case.default_worst_case(stopping, nulls, Settings.read(cores=1))
    assert len(thinned.curve) < 40 < len(full.curve)
    assert (thinned.oc.method, thinned.alpha) == ("exact", pytest.approx(full.alpha, rel=0.01))
    assert f"only {len(thinned.curve)} control values" in thinned.notes[-1]
    assert not any("control values" in note for note in full.notes)


def test_a_large_simulated_fixed_design_is_not_sought_one_patient_at_a_time(monkeypatch):
    design = ab.set_design("binary", n_per_look=[1_000_000], goal=0.3)
    parts = design, ab.set_prior("binary", {"t": ab.Beta(1, 1)}), {"efficacy": PREDICTIVE["efficacy"]}
    options = {"n_trials": 4000, "seed": 1, "cores": 1}
    results = [ab.evaluate_design(*parts, {"theta_t": risk}, **options) for risk in (0.3, 0.3013)]
    sizes, power = [], fixed_design._power
    monkeypatch.setattr(fixed_design, "_power", lambda *args: sizes.append(1) or power(*args))
    found = fixed_design.fixed_size(StoppingRule(Plan.read(*parts, None)), *results, Settings.read(**options))
    assert found.size == pytest.approx(1_000_000, abs=4 * found.standard_error)
    assert len(sizes) < 100


def test_the_full_table_of_a_predictive_rule_is_summed_in_pieces_of_bounded_size(monkeypatch):
    plan, held, summed = plan_of("binary", 4000), [], predictive._sum_pairs
    whole = ab.boundaries(plan.design, plan.prior, plan.decision, control=0.3)
    monkeypatch.setattr(predictive, "_CELLS", 200_000)
    monkeypatch.setattr(
        predictive, "_sum_pairs", lambda *args: held.append(args[3].size + args[6].size) or summed(*args)
    )
    assert_frame_equal(ab.boundaries(plan.design, plan.prior, plan.decision, control=0.3), whole)
    assert max(held) < 1.25 * 200_000


def test_the_search_for_the_largest_error_shows_progress(capsys):
    ab.max_type_i_error(BINARY["design"], BINARY["prior"], BINARY["decision"], (0.2, 0.4), progress=True)
    assert "Largest type I error: " in capsys.readouterr().err

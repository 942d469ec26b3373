"""Rules as protocols write them give the same bits as the same rules written look by look."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

import adabay_core as ab

DESIGN, FLAT = {"endpoint": "binary", "n_per_look": [40, 80, 120, 160]}, {"default": ab.Beta(1, 1)}
NULL, BETTER = {"theta_c": 0.3, "theta_t": 0.3}, {"theta_c": 0.3, "theta_t": 0.52}
NEW = {
    "efficacy": [{"threshold_prob": 0.999, "looks": [2, 3]}, {"threshold_prob": 0.975, "looks": "last"}],
    "futility": [{"benefit_prob_below": 0.2, "looks": "interim"}],
}
OLD = {
    "efficacy": [[], [{"threshold_prob": 0.999}], [{"threshold_prob": 0.999}], [{"threshold_prob": 0.975}]],
    "futility": [[{"threshold_prob": 0.8}]] * 3 + [[]],
}
DATA = {"c": {"n": 20, "events": 8}, "t": {"n": 20, "events": 5}}
SIMULATED = {"n_trials": 2000, "seed": 1}


def figures(oc):
    return oc.eff_prob_at_look, oc.fut_prob_at_look, oc.alpha, oc.expected_sample_size


@pytest.mark.parametrize(
    ("design", "prior", "effect", "accrual", "options"),
    [
        (DESIGN, FLAT, BETTER, None, {"method": "exact"}),
        (DESIGN, FLAT, NULL, None, SIMULATED),
        ({**DESIGN, "alternative": "less", "goal": 0.5}, FLAT, {"theta_t": 0.42}, None, {}),
        ({**DESIGN, "arms": ["a", "b", "d"]}, FLAT, {"theta_a": 0.3, "theta_b": 0.3, "theta_d": 0.5}, None, SIMULATED),
        (
            {"endpoint": "tte", "d_per_look": [20, 40, 60, 80], "model": "cox", "alternative": "less"},
            {"effect": ab.Normal(0, 1)},
            {"lambda_c": 0.2, "lambda_t": 0.15},
            {"rate": 10},
            SIMULATED,
        ),
    ],
)
def test_the_new_form_gives_the_same_bits(design, prior, effect, accrual, options):
    new, old = (ab.evaluate_design(design, prior, rules, effect, accrual, **options) for rules in (NEW, OLD))
    assert figures(new) == figures(old)
    assert 0 < new.fut_prob_at_look[0] < 1


@given(
    st.lists(st.tuples(st.sampled_from([0.9, 0.99]), st.sets(st.integers(1, 5), min_size=1)), min_size=1, max_size=3)
)
def test_a_looks_rule_is_the_criteria_that_apply_there(stated):
    decision = ab.set_decision([{"threshold_prob": p, "looks": list(looks)} for p, looks in stated])
    expected = tuple(tuple(ab.Criterion(threshold_prob=p) for p, looks in stated if k in looks) for k in range(1, 6))
    assert decision.by_look("efficacy", 5) == expected
    assert ab.set_decision(**json.loads(json.dumps(decision.to_dict()))) == decision


def test_listed_probabilities_go_with_listed_looks():
    decision = ab.set_decision([{"threshold_prob": [0.99, 0.9], "looks": [3, 1]}])
    assert [[x.threshold_prob for x in rule] for rule in decision.by_look("efficacy", 3)] == [[0.9], [], [0.99]]


def test_boundaries_are_the_same():
    assert ab.boundaries(DESIGN, FLAT, NEW, control=0.3).equals(ab.boundaries(DESIGN, FLAT, OLD, control=0.3))


def test_a_cache_and_its_grid_take_the_values_as_they_are_stated():
    null, better = (ab.build_cache(DESIGN, FLAT, effect, **SIMULATED) for effect in (NULL, BETTER))
    assert figures(ab.evaluate_design(null, NEW)) == figures(ab.evaluate_design(null, OLD))
    new, old = (
        ab.calibrate_design(
            null, better, alpha_target=0.05, power_target=0.7, efficacy_grid=[0.99], futility_grid=grid, decision=rules
        ).best
        for rules, grid in ((NEW, [0.1, 0.25, 0.4]), (OLD, [0.9, 0.75, 0.6]))
    )
    assert new.decision.futility[0][0].benefit_prob_below == pytest.approx(
        1 - old.decision.futility[0][0].threshold_prob
    )
    assert figures(ab.evaluate_design(better, new.decision)) == figures(ab.evaluate_design(better, old.decision))


@pytest.mark.filterwarnings("ignore::adabay_core.AdabayWarning")
@pytest.mark.parametrize(
    ("design", "prior", "null", "better", "options"),
    [
        ({**DESIGN, "n_per_look": [10, 20, 30, 40], "goal": 0.2}, FLAT, {"theta_t": 0.2}, {"theta_t": 0.42}, {}),
        ({**DESIGN, "n_per_look": [160, 320, 480, 640]}, FLAT, NULL, {**NULL, "theta_t": 0.41}, {}),
        (DESIGN, FLAT, NULL, BETTER, SIMULATED),
        (
            {**DESIGN, "endpoint": "continuous", "sigma": 1},
            {"default": ab.Normal(0, 10)},
            {"mu_c": 0, "mu_t": 0},
            {"mu_c": 0, "mu_t": 0.45},
            {},
        ),
    ],
)
def test_a_search_finds_the_same_design_and_keeps_the_form(design, prior, null, better, options):
    asked = {"effect_null": null, "effect_alt": better, "alpha_target": 0.05, "power_target": 0.8, "null_weight": 0.5}
    new, old = (
        ab.optimise_design(design, prior, rules, vary=["efficacy", "futility"], **asked, **options)
        for rules in (NEW, OLD)
    )
    assert new.oc_h0.expected_sample_size == pytest.approx(old.oc_h0.expected_sample_size, rel=1e-9)
    assert new.power == pytest.approx(old.power, rel=1e-9)
    assert all(rule[0].benefit_prob_below is not None for rule in new.decision.by_look("futility", 4)[:3])


def test_the_probability_of_benefit_is_printed_and_judged_as_it_was_stated():
    assert "Futility (non-binding) at looks 1-3: P(risk difference > 0) < 0.2" in repr(
        ab.evaluate_design(DESIGN, FLAT, NEW, NULL)
    )
    result = ab.analyse(DESIGN, FLAT, NEW, DATA)
    ((kind, probability, threshold, met),) = result.criteria["criterion", "probability", "threshold", "met"].rows()
    assert (kind, threshold, met, result.verdict) == ("benefit_prob_below", 0.2, True, "futility")
    assert probability == pytest.approx(result.posterior.prob_greater(0))
    line = next(line for line in repr(result).splitlines() if line.startswith("Futility"))
    assert "P(risk difference > 0)" in line
    assert "< 0.2" in line


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({"efficacy": [{"threshold_prob": 0.9, "looks": [5]}]}, "only 4 looks"),
        ({"efficacy": [{"threshold_prob": 0.9, "looks": [0]}]}, "looks"),
        ({"efficacy": [{"threshold_prob": 0.9, "looks": []}]}, "Give each look once"),
        ({"efficacy": [{"threshold_prob": 0.9, "looks": [2, 2]}]}, "Give each look once"),
        ({"efficacy": [{"threshold_prob": 0.9, "looks": "final"}]}, "interim"),
        ({"efficacy": [{"looks": "last"}]}, "needs threshold_prob"),
        ({"efficacy": [{"threshold_prob": [0.9, 0.8], "looks": [1]}]}, "as many looks"),
        ({"efficacy": [[], [], [], [{"threshold_prob": 0.9, "looks": "last"}]]}, "look by look"),
        ({"efficacy": [{"benefit_prob_below": 0.1}]}, "benefit_prob_below belongs in a harm or futility rule"),
        ({**NEW, "futility": [{"benefit_prob_below": 0.1, "threshold_prob": 0.9}]}, "Keep one"),
        ({**NEW, "futility": [{"benefit_prob_below": 0.1, "threshold_effect": [0, 0.1]}]}, "one threshold_effect"),
        ({**NEW, "stop_enrolment": [{"predictive_prob": 0.9, "looks": "last"}]}, "enrolment is complete"),
    ],
)
def test_a_faulty_rule_is_refused(rules, message):
    with pytest.raises(ab.InputError, match=message):
        ab.evaluate_design(DESIGN, FLAT, rules, NULL)


def test_a_design_with_one_look_has_no_interim_look():
    with pytest.raises(ab.InputError, match="only one look"):
        ab.evaluate_design({**DESIGN, "n_per_look": [40]}, FLAT, {**NEW, "efficacy": [{"threshold_prob": 0.9}]}, NULL)


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({"efficacy": [{"threshold_prob": 0.999}, NEW["efficacy"][1]]}, "strictest applies at look 4"),
        ({**NEW, "futility": [{"benefit_prob_below": 0.9}]}, "give benefit_prob_below = 0.1"),
    ],
)
def test_a_likely_slip_gets_a_caution(rules, message):
    with pytest.warns(ab.AdabayWarning, match=message):
        ab.evaluate_design(DESIGN, FLAT, rules, NULL)


def test_a_design_file_is_calibrated_and_reported_in_the_new_form(adabay, tmp_path):
    tables = {"design": DESIGN, "prior": {"default": {"family": "beta", "a": 1, "b": 1}}, "decision": NEW}
    tables |= {"scenarios": {"null": NULL, "alternative": BETTER}, "calibration": {"alpha_target": 0.025}}
    (path := tmp_path / "trial.json").write_text(json.dumps(tables), encoding="utf-8")
    assert adabay("calibrate", path, "-o", tmp_path / "found.json")[0] == 0
    assert json.loads((tmp_path / "found.json").read_text("utf-8"))["decision"]["futility"] == NEW["futility"]
    page = ab.write_report(path, control=(0.25, 0.35)).read_text("utf-8")
    assert "P(risk difference &gt; 0) &lt; 0.2" in page
    assert "P(risk difference &lt; 0)" not in page

import _thread
import re
import signal
import threading

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import adabay_core as ab
import plain
from adabay_core.engine.assessor import ByModel
from adabay_core.engine.method import simulation_of
from adabay_core.engine.shortcuts.lookup import Lookup
from adabay_core.inputs.plan import Plan
from adabay_core.inputs.scenario import as_scenario
from adabay_core.rules.stopping import StoppingRule
from adabay_core.workers.settings import Settings
from designs import BINARY, MODELS, STAIRCASES, assert_agrees_with_twin, ignore_overlap, trials
from reference import CASE_STUDIES, evaluate


@ignore_overlap
@pytest.mark.parametrize("model", MODELS)
@settings(max_examples=6)
@given(data=st.data())
def test_agrees_with_a_plain_simulation(model, data):
    trial = data.draw(trials(model))
    if model == "tte":
        trial["accrual"]["rate"] = 1.5
    twin = plain.simulate(**trial, n_trials=1500, seed=1)
    assert_agrees_with_twin(ab.evaluate_design(**trial, n_trials=20_000, seed=1), twin)


@pytest.mark.parametrize("model", STAIRCASES)
@pytest.mark.parametrize("n_trials", [60, 20_000])
@settings(max_examples=15)
@given(data=st.data())
def test_looking_verdicts_up_changes_none(model, n_trials, data):
    trial = data.draw(trials(model, first=(12, 300)))
    effect = trial.pop("effect")
    plan = Plan.read(**trial)
    options = Settings.read(n_trials=n_trials, seed=1)
    fast = simulation_of(StoppingRule(plan), as_scenario(effect, plan.design, None), options)
    slow = attrs.evolve(fast, assessor=ByModel(StoppingRule(plan)))
    assert isinstance(fast.assessor, Lookup)
    np.testing.assert_equal(attrs.asdict(fast(0)), attrs.asdict(slow(0)))


@pytest.mark.parametrize("name", [*CASE_STUDIES, "continuous_unknown_variance", "continuous_robust_mixture"])
def test_a_seed_gives_the_same_bits_on_any_number_of_threads(name):
    first, *others = (evaluate(name, n_trials=400_000, seed=5, cores=cores) for cores in (1, 2, 7))
    assert others == [first, first]
    assert evaluate(name, n_trials=400_000, seed=6).eff_prob_at_look != first.eff_prob_at_look


def test_provenance_reproduces_a_run_whose_seed_was_drawn():
    oc = evaluate("checkmate141", n_trials=2000)
    keys = ("design", "prior", "decision", "effect", "accrual", "n_trials", "seed")
    assert ab.evaluate_design(**{key: oc.provenance[key] for key in keys}) == oc
    assert {"adabay-core", "adabay-tte", "numpy", "numba"} <= set(oc.provenance["versions"])


@pytest.mark.parametrize("name", ["adrenal", "checkmate141"])
def test_non_binding_alpha_is_the_efficacy_of_the_trial_without_futility(name):
    def run(**decision):
        return evaluate(
            name, "null", decision={"efficacy": [{"threshold_prob": 0.95}], **decision}, n_trials=9000, seed=1
        )

    futility = [{"threshold_prob": 0.5}]
    loose, bound, none = run(futility=futility), run(futility=futility, futility_binding=True), run()
    assert loose.alpha_at_look == none.eff_prob_at_look
    assert loose.eff_prob_at_look == bound.eff_prob_at_look == bound.alpha_at_look
    assert loose.alpha > loose.eff_prob
    assert "non-binding" in repr(loose)


def test_kept_trials_add_up_to_the_result():
    oc = evaluate("checkmate141", n_trials=40_000, seed=1, keep_trials=True)
    assert (oc.trials["result"] == "efficacy").mean() == oc.eff_prob
    assert oc.trials["sample_size"].mean() == pytest.approx(oc.expected_sample_size)
    assert oc.trials["duration"].mean() == pytest.approx(oc.expected_duration)
    assert oc.trials["duration"].std() / 200 == pytest.approx(oc.standard_error["expected_duration"], rel=1e-3)
    assert oc.trials["sample_size"].std() / 200 == pytest.approx(oc.standard_error["expected_sample_size"], rel=1e-3)


@pytest.mark.parametrize("method", ["simulate", "auto"])
def test_efficacy_wins_an_overlap_and_the_user_is_warned(method):
    decision = {"efficacy": [{"threshold_prob": 0.01}], "futility": [{"threshold_prob": 0.01}]}
    with pytest.warns(ab.AdabayWarning, match="overlap at look.? 1|very easily met") as given:
        oc = ab.evaluate_design(**{**BINARY, "decision": decision}, method=method)
    assert any(re.search("overlap at look.? 1", str(warning.message)) for warning in given)
    assert oc.eff_prob_at_look[0] > 0.99


@pytest.mark.parametrize("method", ["simulate", "auto"])
@pytest.mark.parametrize(("level", "effect"), [(1, (0, 1)), (0.5, (0, 0)), (0.5, (1, 1))], ids=["one", "tie", "tie"])
def test_comparisons_are_strict(method, level, effect):
    rule = [{"threshold_prob": level}]
    changes = {"decision": {"efficacy": rule, "futility": rule}, "effect": {"p_c": effect[0], "psi_t": effect[1]}}
    oc = ab.evaluate_design(**{**BINARY, **changes}, method=method)
    assert (oc.eff_prob, oc.early_fut_prob, oc.fut_prob, oc.expected_sample_size) == (0, 0, 1, 120)


def test_duration_is_size_over_rate_plus_follow_up():
    oc = ab.evaluate_design(**BINARY, accrual={"rate": 10, "follow_up": 2}, seed=1)
    assert oc.expected_duration == pytest.approx(oc.expected_sample_size / 10 + 2)
    assert ab.evaluate_design(**BINARY, seed=1).expected_duration is None


def test_an_interrupt_ends_the_run_and_its_threads(request):
    # A shell's background job ignores SIGINT, and interrupt_main then does nothing.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, previous))
    evaluate("checkmate141", n_trials=10)
    threading.Timer(0.2, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        evaluate("checkmate141", n_trials=10**9)
    for thread in threading.enumerate():
        if thread.name.startswith("adabay"):
            thread.join(60)
            assert not thread.is_alive()


def test_progress_goes_to_standard_error_only_when_wanted(capsys):
    ab.evaluate_design(**BINARY, seed=1)
    assert capsys.readouterr() == ("", "")
    ab.evaluate_design(**BINARY, seed=1, progress=True)
    assert "Simulating" in capsys.readouterr().err


def test_summaries_have_a_row_per_result_and_per_look():
    oc = ab.evaluate_design(**BINARY, seed=1)
    assert [len(ab.summarise_oc(item)) for item in (oc, [oc, oc], {"a": oc})] == [1, 2, 1]
    row = ab.summarise_oc({"a": oc}).row(0, named=True)
    assert (row["name"], row["theta_t"], row["eff_prob"], row["futility_binding"]) == ("a", 0.5, oc.eff_prob, False)
    assert oc.to_frame()["eff_prob"].to_list() == list(oc.eff_prob_at_look)

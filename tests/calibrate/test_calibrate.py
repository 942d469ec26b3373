import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import adabay_core as ab
from designs import BINARY, MODELS, SCALES, trials
from reference import DESIGNS, inputs, parts


def caches(name, **options):
    case = inputs(name)
    effects = DESIGNS[name]["scenarios"].values()
    return [
        ab.build_cache(case["design"], case["prior"], effect, case["accrual"], seed=1, **options) for effect in effects
    ]


def cell_decision(template, row, n_looks):
    """A cell's decision, built by hand."""
    rules = {}
    for side, value in (("efficacy", row["p"]), ("futility", row["q"])):
        values = value if isinstance(value, list) else [value] * n_looks
        rules[side] = [
            [attrs.evolve(rule[0], threshold_prob=x), *rule[1:]] if rule and x is not None else []
            for rule, x in zip(template.by_look(side, n_looks), values, strict=True)
        ]
    return ab.set_decision(**rules, futility_binding=template.futility_binding)


@pytest.mark.filterwarnings("ignore::adabay_core.AdabayWarning")
@pytest.mark.parametrize("model", MODELS)
@settings(max_examples=6)
@given(data=st.data(), per_look=st.booleans())
def test_every_cell_equals_its_own_evaluation(model, data, per_look):
    case = data.draw(trials(model))
    thresholds = SCALES[case["design"]["endpoint"]][case["design"]["effect_scale"]]
    given = case["design"], case["prior"], case["effect"], case["accrual"]
    null, alternative = (ab.build_cache(*given, threshold_grid=thresholds, n_trials=1500, seed=seed) for seed in (1, 2))
    template, count = ab.set_decision(**case["decision"]), null.design.n_looks
    grids = {"efficacy": [0.9, 0.5, 0.97], "futility": [0.8, 0.5]}
    if per_look:
        grids = {side: [grid if rule else [] for rule in template.by_look(side, count)] for side, grid in grids.items()}
    grids["futility"] = grids["futility"] if any(template.by_look("futility", count)[:-1]) else None
    grid = ab.calibrate_design(
        null, alternative, efficacy_grid=grids["efficacy"], futility_grid=grids["futility"], decision=template
    ).grid
    for row in grid.sample(min(len(grid), 8), seed=1).to_dicts():
        h0, h1 = (ab.evaluate_design(cache, cell_decision(template, row, count)) for cache in (null, alternative))
        assert (row["type_i"], row["power"]) == (h0.alpha, h1.eff_prob)
        assert row["expected_sample_size"] == pytest.approx(h1.expected_sample_size, rel=1e-12)
        assert row.get("expected_duration", 0) == pytest.approx(h1.expected_duration or 0, rel=1e-12)


def test_the_papers_winner_is_found_and_then_caught_missing_its_target():
    grids = {"efficacy_grid": np.arange(0.95, 0.9995, 0.001), "futility_grid": np.arange(0.8, 0.955, 0.01)}
    with pytest.warns(ab.AdabayWarning, match="misses a target when confirmed exactly: its type I error is 0.02522"):
        result = ab.calibrate_design(*caches("adrenal"), power_target=0.85, **grids)
    assert (len(result.grid), result.best.p, result.best.q, result.best.meets_targets) == (800, 0.992, 0.8, False)
    assert result.best.oc_h1.eff_prob == pytest.approx(0.8561, abs=5e-5)
    assert result.best.expected_sample_size == result.grid.filter("feasible")["expected_sample_size"].min()
    assert "non-binding" in repr(result)


def test_a_simulated_winner_is_confirmed_on_fresh_trials():
    pair = caches("checkmate141", n_trials=5000)
    best = ab.calibrate_design(*pair, efficacy_grid=[0.9, 0.997], power_target=0.5, minimise="expected_duration").best
    assert (best.p, best.q, best.oc_h0.n_trials) == (0.997, None, 5000)
    assert best.oc_h0.seed != pair[0].seed


def test_with_no_feasible_cell_the_nearest_misses_are_given():
    with pytest.warns(
        ab.AdabayWarning, match="within the type I target is at p = 0.995.*with the power is at p = 0.95"
    ):
        assert ab.calibrate_design(*caches("adrenal", n_trials=5000), efficacy_grid=[0.9, 0.95, 0.995]).best is None


def test_swapped_caches_get_a_warning():
    with pytest.warns(ab.AdabayWarning) as caught:
        ab.calibrate_design(*caches("adrenal", n_trials=500)[::-1], efficacy_grid=[0.99])
    assert "swapped" in str(caught[0].message)


def test_caches_that_do_not_belong_together_are_refused():
    design, prior, _ = parts("adrenal")
    null = caches("adrenal", n_trials=10)[0]
    others = {"design": (BINARY["design"], prior), "prior": (design, {**prior.arms, "c": ab.Beta(2, 2)})}
    for part, other in others.items():
        with pytest.raises(ab.InputError, match=f"the same {part}"):
            ab.calibrate_design(null, ab.build_cache(*other, BINARY["effect"], n_trials=10), efficacy_grid=[0.99])
    with pytest.raises(ab.InputError, match="several effect thresholds for efficacy"):
        ab.calibrate_design(*caches("adrenal", n_trials=10, threshold_grid=[0, -0.01]), efficacy_grid=[0.99])

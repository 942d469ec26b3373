import io
import json

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import adabay_core as ab
from designs import BINARY, MODELS, SCALES, ignore_overlap, trials
from reference import inputs


def build(case, **options):
    return ab.build_cache(case["design"], case["prior"], case["effect"], case.get("accrual"), **options)


@pytest.fixture
def saved(tmp_path):
    path = tmp_path / "trials [1].parquet"
    build(BINARY, n_trials=500, seed=1).save(path)
    return path


@ignore_overlap
@pytest.mark.parametrize("model", MODELS)
@settings(max_examples=6)
@given(data=st.data())
def test_cached_saved_and_direct_results_have_the_same_bits(model, data, tmp_path_factory, monkeypatch):
    monkeypatch.setattr("adabay_core.engine.samplers.trials._BLOCK_TRIALS", 2048)
    case, path = data.draw(trials(model)), tmp_path_factory.mktemp("cache") / "cache"
    grid = SCALES[case["design"]["endpoint"]][case["design"]["effect_scale"]]
    cache = build(case, threshold_grid=grid, n_trials=5000, seed=3)
    cache.save(path)
    direct = ab.evaluate_design(**case, n_trials=5000, seed=3, keep_trials=True)
    for source in (cache, ab.load_cache(path)):
        cached = ab.evaluate_design(source, case["decision"], keep_trials=True)
        assert cached == direct
        assert cached.trials.equals(direct.trials)
        assert source.provenance == cache.provenance


@pytest.mark.parametrize("name", ["adrenal", "checkmate141", "continuous_unknown_variance"])
def test_a_look_subset_agrees_with_that_design_alone(name):
    case = inputs(name)
    design = ab.set_design(**case["design"])
    grid = [item["threshold_effect"] for side in ("efficacy", "futility") for item in case["decision"][side]]
    subset = ab.evaluate_design(build(case, seed=1, threshold_grid=grid), decision=case["decision"], look_subset=[1, 3])
    alone = ab.evaluate_design(**{**case, "design": design.with_schedule(design.schedule[0:3:2])}, seed=2)
    assert subset.design == alone.design
    for field in ("eff_prob", "early_fut_prob", "expected_sample_size", "expected_duration"):
        error = alone.standard_error[field]
        assert getattr(subset, field) == pytest.approx(getattr(alone, field), abs=error and 4 * 2**0.5 * error)


def test_a_cache_takes_eight_bytes_for_each_threshold_and_a_little_for_the_counts():
    assert build(BINARY, threshold_grid={"efficacy": [0, 0.1], "futility": 0}, n_trials=100).nbytes == 100 * 3 * (
        16 + 4
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            {"decision": {"efficacy": [ab.Criterion(0.1, 0.9)]}},
            r"threshold_effect = 0.1, but the cache holds only \[0.0\]",
        ),
        ({"look_subset": [1, 4]}, "cache of 3 looks.* from 1 to 3, but is 4"),
        ({"look_subset": [0, 1]}, "from 1 to 3, but is 0"),
        ({"look_subset": [2, 1]}, "must rise"),
        ({"seed": 1}, "seed has no use with a cache"),
        ({"method": "exact"}, "method has no use with a cache"),
    ],
)
def test_what_a_cache_lacks_is_refused(arguments, message):
    with pytest.raises(ab.InputError, match=message):
        ab.evaluate_design(build(BINARY, n_trials=10), **{"decision": BINARY["decision"], **arguments})


def test_a_cache_too_large_for_memory_is_refused_before_any_work():
    with pytest.raises(ab.InputError, match="GB of memory"):
        build(BINARY, n_trials=10**10, threshold_grid=np.linspace(0, 0.5, 200))


def test_no_damage_to_a_file_passes_for_other_trials(saved):
    whole, rng = saved.read_bytes(), np.random.default_rng(1)
    expected = ab.evaluate_design(ab.load_cache(saved), BINARY["decision"])
    for size in (0, 3, 100, len(whole) // 2, len(whole) - 1):
        saved.write_bytes(whole[:size])
        with pytest.raises(ab.InputError, match="truncated"):
            ab.load_cache(saved)
    for position in rng.integers(len(whole), size=60):
        saved.write_bytes(whole[:position] + bytes([whole[position] ^ 1]) + whole[position + 1 :])
        try:
            assert ab.evaluate_design(ab.load_cache(saved), BINARY["decision"]) == expected
        except ab.InputError:
            continue


def test_foreign_and_newer_files_are_named_as_such(saved):
    header, frame = (
        json.loads(pl.read_parquet_metadata(io.BytesIO(saved.read_bytes()))["adabay.cache"]),
        pl.DataFrame({"x": [1]}),
    )
    frame.write_parquet(saved, metadata={"adabay.cache": json.dumps({**header, "format_version": 2})})
    with pytest.raises(ab.InputError, match="newer adabay"):
        ab.load_cache(saved)
    for write in (frame.write_parquet, frame.write_csv):
        write(saved)
        with pytest.raises(ab.InputError, match="not an adabay cache"):
            ab.load_cache(saved)


def test_an_interrupted_save_leaves_the_old_file_whole(saved, monkeypatch):
    def interrupted(self, file, **_):
        file.write(b"PAR1 and then")
        raise KeyboardInterrupt

    before = saved.read_bytes()
    monkeypatch.setattr(pl.DataFrame, "write_parquet", interrupted)
    with pytest.raises(KeyboardInterrupt):
        build(BINARY, n_trials=10).save(saved)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]

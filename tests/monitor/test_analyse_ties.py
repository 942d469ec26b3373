"""A running trial's blocks keep their balance, and its ties are reported as ties."""

import pytest

import adabay_core as ab

FLAT, RULE = {"default": ab.Beta(1, 1)}, {"efficacy": {"threshold_prob": 0.999}}
FOUR = {"endpoint": "binary", "arms": list("cabd"), "n_per_look": [41, 83, 120]}


def data(*totals):
    return {arm: {"n": n, "events": events} for arm, (n, events) in zip("cabd", totals, strict=True)}


@pytest.mark.parametrize("step", [1, 10])
@pytest.mark.parametrize("ratios", [[1, 1, 1], [2, 1, 0.5]])
@pytest.mark.parametrize("on_drop", ["shrink", "reallocate"])
def test_a_trial_that_follows_each_analysis_stays_within_a_patient_of_its_quotas(step, ratios, on_drop):
    looks = [36 + step * look for look in range(8)]
    design = ab.set_design(**{**FOUR, "n_per_look": looks}, allocation_ratio=ratios, on_drop=on_drop)
    sizes = {arm: planned[0] for arm, planned in design.arm_sizes.items()}
    for total in looks[1:]:
        added = ab.analyse(design, FLAT, RULE, data(*((n, n // 3) for n in sizes.values()))).next_sizes
        sizes = {arm: size + added[arm] for arm, size in sizes.items()}
        assert sum(sizes.values()) == total
        assert list(sizes.values()) == pytest.approx([total * x / (1 + sum(ratios)) for x in [1, *ratios]], abs=0.999)


def test_the_odd_patients_go_to_the_arms_that_are_short_and_a_tie_for_them_is_named():
    result = ab.analyse(FOUR, FLAT, RULE, data((10, 2), (11, 4), (10, 1), (10, 4)))
    assert result.next_sizes == {"c": 11, "a": 10, "b": 11, "d": 10}
    assert any(note.startswith("Arms 'a', 'b' and 'd' are tied") for note in result.notes)


def test_blocks_do_not_make_up_for_lost_patients():
    result = ab.analyse({**FOUR, "n_per_look": [40, 80]}, FLAT, RULE, data((7, 2), (12, 4), (11, 1), (10, 4)))
    assert result.next_sizes == dict.fromkeys("cabd", 10)


def test_arms_that_tie_for_the_last_place_are_reported_as_tied():
    with pytest.warns(ab.AdabayWarning, match="'a' and 'd' are tied, and keep_best has room for only 1"):
        result = ab.analyse(FOUR, FLAT, {**RULE, "keep_best": [1, 1]}, data((11, 2), (10, 4), (10, 1), (10, 4)))
    assert result.arms["outcome"].to_list() == ["control", "tied", "futility", "tied"]
    assert (result.verdict, result.next_sizes) == ("continue", None)
    assert result.allocation == {"c": 0.5, "a": 0.25, "b": 0, "d": 0.25}


def test_a_tie_that_costs_no_arm_its_place_is_no_matter():
    result = ab.analyse(FOUR, FLAT, {**RULE, "keep_best": [2, 1]}, data((11, 2), (10, 4), (10, 1), (10, 4)))
    assert result.arms["outcome"].to_list() == ["control", "continue", "futility", "continue"]

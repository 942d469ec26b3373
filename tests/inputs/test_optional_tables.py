"""The design file's [design_prior], [sensitivity] and [labels] tables."""

import pickle
import tomllib

import pytest

import adabay_core as ab
from adabay_cli.rewriting import rewritten
from adabay_core.inputs.file.design_file import read_design_file

FLAT, OTHER = '{ family = "beta", a = 1, b = 1 }', '{ family = "beta", a = 3, b = 7 }'


@pytest.fixture
def read(tmp_path):
    def read(tables="", design="", prior=f"default = {FLAT}"):
        (path := tmp_path / "trial.toml").write_text(
            f'[design]\nendpoint = "binary"\nn_per_look = [30, 60]\n{design}\n[prior]\n{prior}\n'
            f"[decision]\nefficacy = [{{ threshold_prob = 0.98 }}]\n{tables}\n"
        )
        return read_design_file(path)

    return read


@pytest.mark.parametrize("arms", ['arms = { c = "placebo", t = "mAb" }', 'c = "placebo"\nt = "mAb"'])
def test_labels_ride_on_the_design_and_change_nothing_else(read, arms):
    design, plain = read(f'[labels]\n{arms}\noutcome = "Response"\ntime = "weeks"').plan.design, read().plan.design
    assert (design, hash(design), design.to_dict()) == (plain, hash(plain), plain.to_dict())
    for copy in (design, design.with_schedule([80]), pickle.loads(pickle.dumps(design))):
        assert (copy.labels.outcome, copy.labels.unit, copy.labels.time_unit) == ("Response", None, "weeks")
        assert [copy.trial_arms.title(arm) for arm in "ct"] == ["placebo", "mAb"]


@pytest.mark.parametrize(
    ("design", "entry", "changed"),
    [
        ("", "c", {"c"}),
        ("", "arms.t", {"t"}),
        ("", "default", {"c", "t"}),
        ('arms = ["old", "new"]', "new", {"t"}),
        ('arms = ["old", "new"]', "c", {"c"}),
        ('arms = ["old", "low", "high"]', "low", {"low"}),
        ("goal = 0.2", "t", {"t"}),
    ],
)
def test_an_arm_that_is_not_named_keeps_the_main_prior(read, design, entry, changed):
    file = read(f"[sensitivity.other]\n{entry} = {OTHER}", design)
    main, other = file.plan.prior.arms, file.sensitivity["other"].arms
    assert list(other) == list(main)
    assert {arm for arm in main if other[arm].to_dict() != main[arm].to_dict()} == changed


def test_a_rewritten_file_keeps_the_tables(read):
    file = read(f'[design_prior]\nc = 0.3\nt = {OTHER}\n[sensitivity.other]\nc = {OTHER}\n[labels]\nunit = "mm"')
    new = tomllib.loads(rewritten(file, file.plan.design.with_schedule([40, 80]), file.plan.decision))
    assert new["design_prior"] == file.design_prior == {"c": 0.3, "t": {"family": "beta", "a": 3, "b": 7}}
    assert (list(new["sensitivity"]), new["labels"]) == (["other"], {"unit": "mm"})


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ('[labels]\noutcom = "x"', "unknown key 'outcom'"),
        ("[labels]\nunit = 3", "labels.unit must be text"),
        ('[labels]\nc = "A"\nt = "a"', "two arms called"),
        ('[labels]\nc = "A"\narms = { c = "B" }', "twice"),
        ('[labels]\ntime = "days"\ntime_unit = "days"', "Remove one"),
        ("[design_prior]\nc = 0.3", "design_prior lacks 't'"),
        ("[design_prior]\nc = 0.3\nt = 30", "design_prior.t"),
        (f"[sensitivity]\nc = {FLAT}", "needs a name"),
        (f"[sensitivity.flat]\nx = {FLAT}", "sensitivity.flat.*unknown key 'x'"),
    ],
)
def test_a_bad_table_is_refused_on_loading(read, tables, message):
    with pytest.raises(ab.InputError, match=message):
        read(tables)

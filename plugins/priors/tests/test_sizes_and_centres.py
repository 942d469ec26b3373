from pathlib import Path

import pytest
from scipy import stats

import adabay_core as ab
from adabay_core.base.cautions import cautions_in
from adabay_core.inputs.file.design_file import read_design_file
from adabay_core.inputs.plan import Plan
from adabay_report.effective_sizes import effective_sizes

DECISION = {"efficacy": [{"threshold_prob": 0.98}]}


def sizes(design, control, treatment):
    return effective_sizes(Plan.for_analysis(design, {"c": control, "t": treatment}, DECISION))


def test_a_long_tail_moves_neither_the_vague_component_nor_the_default_control():
    past = ab.map_prior("count", [{"events": 100, "exposure": 1000}], tau_scale=1)
    vague = ab.robustify("count", past, weight=0.5).components[-1]
    assert past.mean() > 0.3
    assert vague.a / vague.b == pytest.approx(0.1, rel=0.02)
    design = ab.set_design("count", exposure_per_look=[400])
    rows = ab.boundaries(design, {"c": past, "t": ab.Gamma(1, 1)}, DECISION).filter("reference")
    assert rows["control"].to_list() == [20]


def test_a_normal_vague_component_ignores_a_light_distant_component():
    prior = ab.Mixture([0.95, 0.05], [ab.Normal(3, 1), ab.Normal(1000, 1)])
    assert ab.robustify("continuous", prior, weight=0.2, sigma=5).components[-1].mean == pytest.approx(3.066, abs=1e-3)


def test_a_vague_gamma_is_centred_on_its_mean_and_not_its_vanishing_median():
    assert ab.robustify("count", ab.Gamma(0.001, 0.001), weight=0.2).components[-1] == ab.Gamma(1, 1)


@pytest.mark.parametrize(
    ("endpoint", "prior", "size"),
    [("binary", ab.robustify("binary", ab.Beta(1, 20), weight=0.2), -1.24), ("tte", ab.Gamma(0.001, 0.001), -0.999)],
)
def test_a_negative_size_is_explained_and_moments_are_offered(endpoint, prior, size):
    with pytest.warns(ab.AdabayWarning, match="negative size has no meaning.*method='moment'"):
        assert ab.effective_sample_size(endpoint, prior) == pytest.approx(size, abs=0.005)
    assert ab.effective_sample_size(endpoint, prior, method="moment") > 0


def test_the_borrowing_example_is_worth_what_rbest_publishes_and_less_by_moments():
    file = read_design_file(Path(__file__).parents[3] / "docs/examples/borrowing.toml")
    found = effective_sizes(file.plan)
    assert found["ELIR"]["c"] == pytest.approx(25.8, abs=0.1)
    assert found["by moments"]["c"] == pytest.approx(5.62, abs=0.02)
    assert list(found["ELIR"]) == list(found["by moments"]) == ["c", "t"]


def test_a_report_has_one_measure_if_they_agree_and_no_negative_size():
    design = ab.set_design("binary", n_per_look=[40])
    assert sizes(design, ab.Beta(3, 9), ab.Beta(2, 2)) == {"ELIR": pytest.approx({"c": 12, "t": 4})}
    assert sizes(design, ab.Beta(0.5, 0.5), ab.Beta(0.5, 0.5)) == {"by moments": pytest.approx({"c": 1, "t": 1})}
    negative = ab.robustify("binary", ab.Beta(1, 20), weight=0.2)
    assert sizes(design, negative, ab.Beta(2, 2))["ELIR"] == {"c": None, "t": pytest.approx(4)}


@pytest.mark.parametrize(
    ("options", "message"),
    [({"n_components": 1}, "misses its tolerance"), ({"family": "normal_inverse_gamma"}, "Give sigma")],
)
def test_a_fits_caution_stays_with_the_prior_when_it_is_made_robust(options, message):
    with pytest.warns(ab.AdabayWarning, match=message):
        fit = ab.fit_mixture("continuous", prior=stats.t(3), **options)
    (note,) = cautions_in(ab.robustify("continuous", fit, weight=0.1, sigma=2).notes)
    assert message in note
    assert fit == ab.Mixture(fit.weights, fit.components)

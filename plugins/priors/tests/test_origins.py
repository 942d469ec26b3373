"""A mixture knows its vague components, and a table of past studies is not counted twice."""

import json
import pickle

import pandas as pd
import pytest

import adabay_core as ab
from adabay_core.contract import registry
from adabay_core.priors.effect import EFFECT
from adabay_core.priors.mixture import least_informative, origin_of, updated
from adabay_priors.past_studies import read_studies, study_rows

COUNTS = [{"events": 30, "exposure": 100}, {"events": 55, "exposure": 120}, {"events": 20, "exposure": 80}]
ARMS = [{"study": "A", "n": 107, "events": 23}, {"study": "B", "n": 44, "events": 12}]
TOTAL = {"n": 151, "events": 35}


def read(rows, endpoint="binary"):
    return read_studies(study_rows(rows), EFFECT if endpoint == "effect" else registry.get(endpoint).endpoint)


def test_a_vague_component_is_remembered_even_if_another_is_vaguer():
    prior = ab.Mixture([0.5, 0.5], [ab.Beta(20, 80), ab.Beta(0.5, 0.5)])
    robust = ab.robustify("binary", prior, weight=0.2, vague=ab.Beta(2, 2))
    stored = ab.set_prior("binary", {"t": json.loads(json.dumps(robust.to_dict()))}).arms["t"]
    after = updated(robust, robust.weights, robust.components)
    for copy in (robust, pickle.loads(pickle.dumps(robust)), stored, after):
        assert (copy, origin_of(copy).vague) == (robust, (2,))
    assert origin_of(ab.robustify("binary", robust, weight=0.1)).vague == (2, 3)


def test_the_plain_form_has_no_further_key_where_the_vague_component_is_obvious():
    assert set(ab.robustify("binary", ab.Beta(12, 36), weight=0.2).to_dict()) == {"family", "weights", "components"}


@pytest.mark.parametrize("places", [[0], [3], 2, [True], ["last"]])
def test_a_vague_component_must_exist(places):
    plain = ab.Mixture([0.5, 0.5], [ab.Beta(2, 8), ab.Beta(1, 1)]).to_dict()
    with pytest.raises(ab.InputError, match="from 1 to 2"):
        ab.set_prior("binary", {"t": {**plain, "vague_components": places}})


@pytest.mark.parametrize(
    ("vague", "firm"),
    [
        (ab.Gamma(1, 3), ab.Gamma(9, 3)),
        (ab.Gamma(1, 1), ab.Gamma(0.5, 100)),
        (ab.Gamma(0.001, 0.001), ab.Gamma(1, 3)),
        (ab.Beta(0.01, 1), ab.Beta(5, 5)),
        (ab.Beta(1, 1), ab.Beta(0.5, 200)),
        (ab.Normal(0, 3), ab.Normal(9, 1)),
        (ab.NormalInverseGamma(0, 1, 3, 3), ab.NormalInverseGamma(0, 40, 0.9, 1)),
    ],
)
def test_a_typed_mixtures_vague_component_is_the_one_worth_least(vague, firm):
    assert least_informative(ab.Mixture([0.2, 0.8], [vague, firm])) == 0
    assert least_informative(ab.Mixture([0.01, 0.99], [firm, vague])) == 1


def test_the_tail_of_a_fit_is_not_taken_for_the_vague_component():
    parts = [ab.Gamma(5.6, 16.6), ab.Gamma(0.97, 0.46), ab.Gamma(1, 2.95)]
    assert least_informative(ab.Mixture([0.795, 0.005, 0.2], parts)) == 2


@pytest.mark.parametrize("label", ["Total", " TOTALS: ", "Overall (95% CI)", "All studies", "Sub-total", "Pooled", "Σ"])
@pytest.mark.parametrize("place", [0, 2])
def test_a_row_that_is_labelled_as_a_total_is_left_out(label, place):
    with pytest.warns(ab.AdabayWarning, match=f"Row {place + 1} of the studies.* is left out"):
        past = read([*ARMS[:place], {"study": label, **TOTAL}, *ARMS[place:]])
    assert (past.names, past.rows) == (("A", "B"), read(ARMS).rows)


def test_a_total_does_not_change_the_prior_and_its_caution_stays_with_it():
    frame = pd.DataFrame(ARMS).set_index("study")
    frame.loc["Total"] = frame.sum()
    options = {"tau_scale": 0.3, "n_components": 1, "tol_tail": 0.2}
    with pytest.warns(ab.AdabayWarning, match="is left out"):
        prior = ab.map_prior("binary", frame, **options)
    assert prior == ab.map_prior("binary", ARMS, **options)
    assert "is left out" in ab.robustify("binary", prior, weight=0.2).notes[0]


@pytest.mark.parametrize(
    ("endpoint", "rows"),
    [
        ("binary", [*ARMS, TOTAL]),
        ("count", [*COUNTS, {"events": 105, "exposure": 300.4}]),
        ("continuous", [{"n": 10, "mean": 1}, {"n": 30, "mean": 3}, {"n": 40, "mean": 2.5}]),
        ("effect", [{"estimate": x, "standard_error": se} for x, se in ((0.1, 0.2), (0.5, 0.2), (0.3, 0.14))]),
    ],
)
def test_a_row_that_adds_up_the_others_gets_a_caution(endpoint, rows):
    with pytest.warns(ab.AdabayWarning, match=f"Row {len(rows)} of the studies adds up all the others"):
        assert len(read(rows, endpoint).rows) == len(rows)


@pytest.mark.parametrize(
    "rows",
    [
        [*ARMS, {"study": "Total hip trial", "n": 300, "events": 70}],
        [*ARMS, {"study": "TOTAL", "n": 60, "events": 9}],
        [*ARMS, {"study": "C", "n": 151, "events": 36, "population": "All"}],
        [{"study": "Pooled", **TOTAL}],
        [TOTAL, TOTAL],
    ],
)
def test_a_study_is_not_taken_for_a_total(rows):
    past = read(rows)
    assert (len(past.rows), past.notes) == (len(rows), ())

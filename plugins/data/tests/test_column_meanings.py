"""Columns that could be read in two ways are read as they were meant, or the user is told."""

from contextlib import nullcontext

import numpy as np
import polars as pl
import pytest

import adabay_core as ab

pytestmark = pytest.mark.filterwarnings("error")

RNG = np.random.default_rng(4)
SITE = np.repeat([101, 102, 103], 20)
AGE = RNG.permutation(np.arange(20, 80))
TRIAL = pl.DataFrame({"arm": ["c", "t"] * 30, "outcome": RNG.normal(size=60) + 5 * (SITE == 102) + AGE / 20})
DESIGN = ab.set_design("continuous", n_per_look=[60], covariates=1)


def pairs(data):
    return [tuple(fields.values()) for fields in data.values()]


def adjusted(name, values, role="covariates", frame=TRIAL, **options):
    frame = frame.with_columns(pl.Series(name, values))
    data = ab.read_trial_data(frame, "continuous", design=DESIGN, columns={role: [name]}, **options)
    return ab.posterior(DESIGN, {"effect": ab.Normal(0, 100)}, data)


def least_squares(*terms):
    """The treatment's coefficient and its standard error."""
    x = np.column_stack([np.arange(60) % 2, np.ones(60), *terms])
    fit, residual, *_ = np.linalg.lstsq(x, TRIAL["outcome"].to_numpy(), rcond=None)
    return pytest.approx((fit[0], np.sqrt(residual[0] / (60 - x.shape[1]) * np.linalg.inv(x.T @ x)[0, 0])))


@pytest.mark.parametrize(
    ("name", "values", "role", "terms"),
    [
        ("pool", SITE.astype(str), "covariates", [SITE == 102, SITE == 103]),
        ("site", SITE, "factors", [SITE == 102, SITE == 103]),
        ("site", SITE, "numeric", [SITE]),
        ("age", (AGE // 2).astype(str), "numeric", [AGE // 2]),
        ("age", AGE.astype(str), "covariates", [AGE]),
        ("age", (AGE + 0.5).astype(str), "covariates", [AGE]),
        ("dose", [f"{site} mg" for site in SITE], "covariates", [SITE == 102, SITE == 103]),
    ],
)
def test_a_covariate_is_fitted_as_it_is_stored_or_stated(name, values, role, terms):
    post = adjusted(name, values, role)
    assert (post.estimate, post.standard_error) == least_squares(*terms)


def test_text_says_nothing_about_a_column_where_every_number_is_text():
    post = adjusted("age", (AGE // 2).astype(str), frame=TRIAL.cast(pl.String))
    assert (post.estimate, post.standard_error) == least_squares(AGE // 2)


@pytest.mark.parametrize(
    ("name", "values", "message"),
    [
        ("SITEID", SITE, "one slope, but its 3 values look like codes.*'factors': \\['SITEID'\\]"),
        ("region", ["Europe", "Europe", "Asia"] * 19 + ["Eurpoe", "Asia", "Asia"], "row 58 .*means 'europe'"),
        ("region", ["Europe", "Europe", "Asia"] * 19 + ["Peru", "Asia", "Asia"], "level of one patient.*'peru'"),
    ],
)
def test_a_doubtful_covariate_gets_a_caution(name, values, message):
    with pytest.warns(ab.AdabayWarning, match=message):
        adjusted(name, values)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ((AGE // 2).astype(str), "'factors': \\['x'\\].*'numeric': \\['x'\\]"),
        ([f"{age} kg" for age in AGE], "measurement with its unit"),
        (["1", "2", "3", "4", "4b"] * 12, "If the column is a factor, give columns={'factors'"),
        (["Y", "", ""] * 20, "codes={'x': {'Y': 1, '': 0}}"),
    ],
)
def test_a_covariate_that_cannot_be_told_is_refused_with_the_remedy(values, message):
    with pytest.raises(ab.InputError, match=message):
        adjusted("x", values)


def test_codes_say_what_a_covariates_blank_means():
    post = adjusted("DIABFL", ["Y", "", ""] * 20, codes={"diabfl": {"Y": 1, "": 0}})
    assert (post.estimate, post.standard_error) == least_squares(np.arange(60) % 3 == 0)


@pytest.mark.parametrize(("yes", "blank"), [("Y", ""), ("1", "."), ("TRUE", "NA")])
@pytest.mark.parametrize("pending", [False, True])
def test_a_flag_that_is_yes_or_blank_is_refused_until_the_blank_is_explained(read, yes, blank, pending):
    content = "arm,outcome\n" + f"c,{yes}\nc,{blank}\nc,{blank}\nt,{yes}\nt,{yes}\nt,{blank}\n" * 2
    with pytest.raises(ab.InputError, match=f"codes={{'outcome': {{'{yes}': 1, '{blank}': 0}}}}"):
        read(content, "binary", pending=pending)
    assert pairs(read(content, "binary", codes={"outcome": {yes: 1, blank: 0}})) == [(6, 2), (6, 4)]
    assert read(content, "binary", missing=[blank], pending=True).pending == {"c": 4, "t": 2}


def test_an_event_flag_that_is_yes_or_blank_is_refused(read):
    with pytest.raises(ab.InputError, match="codes={'event'"):
        read("arm,time,event\nc,1,Y\nc,2,\nt,3,Y", "tte")


def test_a_blank_that_means_no_cannot_count_a_patient_twice(read):
    with pytest.raises(ab.InputError, match="patients repeat"):
        read("id,arm,outcome\n1,c,Y\n1,c,\n2,t,Y", "binary", codes={"outcome": {"Y": 1, "": 0}})


@pytest.mark.parametrize(
    ("name", "first", "last"), [("look", "1", "2"), ("Data cut", "interim", "final"), ("month", "6", "12")]
)
def test_running_totals_are_not_added_up(read, name, first, last):
    content = f"{name},arm,events,exposure\n{first},c,5,50\n{first},t,3,48\n{last},c,12,101\n{last},t,7,99"
    with pytest.raises(ab.InputError, match=f"cumulative.*where={{'{name}': '{last}'}}"):
        read(content, "count")
    assert read(content, "count", where={name: last})["c"] == {"events": 12, "exposure": 101}
    with pytest.warns(ab.AdabayWarning, match="they are added up"):
        assert read(content, "count", where={name: [first, last]})["c"] == {"events": 17, "exposure": 151}


@pytest.mark.parametrize("unit", ["site", "patient"])
def test_running_totals_of_each_site_or_patient_are_refused(read, unit):
    content = f"{unit},look,arm,events,exposure\nA,1,c,1,5\nA,2,c,2,9\nB,1,c,0,2\nB,2,c,0,4\nC,1,t,1,3\nC,2,t,4,6"
    with pytest.raises(ab.InputError, match="cumulative"):
        read(content, "count")


@pytest.mark.parametrize(
    "content",
    [
        "look,arm,events,exposure\n1,c,5,60\n1,t,3,48\n2,c,4,40\n2,t,7,52",
        "look,arm,events,exposure\n1,c,2,20\n1,c,3,30\n2,c,4,50\n2,t,7,52",
        "n,arm,events,exposure\n30,c,5,61\n20,c,4,39\n25,t,7,52",
    ],
)
def test_rows_of_new_data_are_added_up(read, content):
    assert read(content, "count")["c"] == {"events": 9, "exposure": 100}


@pytest.mark.parametrize("name", ["n", "Count", "_FREQ_", "weight", "No. of patients"])
@pytest.mark.parametrize(
    ("endpoint", "columns", "rows"),
    [
        ("binary", "outcome", ["0", "1"]),
        ("ordinal", "outcome", ["1", "2"]),
        ("continuous", "outcome", ["1.5", "2.5"]),
        ("tte", "time,event", ["3,1", "4,0"]),
        ("count", "events,exposure", ["0,1", "1,1"]),
    ],
)
def test_a_table_of_frequencies_is_refused(read, name, endpoint, columns, rows):
    content = f"arm,{columns},{name}\nc,{rows[0]},20\nc,{rows[1]},1\nt,{rows[0]},12\nt,{rows[1]},9"
    with pytest.raises(ab.InputError, match="seems to count patients, 42 in all"):
        read(content, endpoint)
    assert read(content, endpoint, columns={"frequency": ""}).source.kept == {"control": 2, "treatment": 2}


def test_case_weights_get_a_caution_but_body_weights_do_not():
    with pytest.warns(ab.AdabayWarning, match="seems to weight the rows"):
        ab.read_trial_data(TRIAL.with_columns(weight=AGE / 50), "continuous")
    assert ab.read_trial_data(TRIAL.with_columns(weight=AGE + 30), "continuous").notes == ()


def test_imputed_rows_get_a_caution_unless_they_are_chosen(read):
    content = "USUBJID,TRTP,AVAL,DTYPE\n1,Placebo,1,\n2,Placebo,0,LOCF\n3,Active,1,"
    with pytest.warns(ab.AdabayWarning, match="'LOCF' in 1 of the 3 rows"):
        read(content, "binary")
    assert pairs(read(content, "binary", where={"DTYPE": ""})) == [(1, 1), (1, 1)]
    assert pairs(read(content, "binary", where={"DTYPE": ["", "LOCF"]})) == [(2, 1), (1, 1)]


@pytest.mark.parametrize(("control", "treatment"), [("Placebo", "Active"), ("PBO", "Drug 5 mg")])
def test_an_arm_that_the_planned_treatment_contradicts_gets_a_caution(read, control, treatment):
    content = "ARM,TRTP,AVAL\n" + f"Placebo,{control},1\nActive,{treatment},0\n" * 2
    assert read(content, "binary").notes == ()
    with pytest.warns(ab.AdabayWarning, match="TRTP contradicts it: row 6"):
        read(f"{content}Placebo,{treatment},1", "binary")


@pytest.mark.parametrize(("role", "name"), [("event", "CENSOR"), ("event", "is_censored"), ("censored", "EVENTFL")])
def test_a_flag_whose_name_says_the_reverse_gets_a_caution(read, role, name):
    content = f"arm,time,{name}\nc,1,1\nc,2,0\nt,3,1"
    with pytest.warns(ab.AdabayWarning, match="suggests the reverse"):
        read(content, "tte", columns={role: name})
    assert read(content, "tte", columns={role: name}, codes={role: {0: 0, 1: 1}}).notes == ()


REDCAP = "record_id,redcap_event_name,arm,age,outcome\n" + "".join(
    f"{n},baseline,{arm},{40 + n},\n{n},final,,,{n * n}\n" for n, arm in enumerate(["c", "t", "c", "t", "other"])
)


@pytest.mark.parametrize("where", [{}, {"redcap_event_name": "final"}])
def test_a_redcap_export_gives_the_arm_and_covariates_on_the_first_row_only(read, where):
    options = {"where": {"arm": ["c", "t"], **where}, "columns": {"covariates": ["age"]}, "pending": True}
    with nullcontext() if where else pytest.warns(ab.AdabayWarning, match="missing outcome"):
        data = read(REDCAP, "continuous", **options)
    assert data.patients["t"]["outcome"].tolist() == [1, 9]
    assert data.patients["t"]["covariates"].ravel().tolist() == [41, 43]
    assert "A blank in 'arm', 'age' is filled from the same patient's other rows." in data.notes


def test_a_redcap_patient_with_two_arms_is_refused(read):
    with pytest.raises(ab.InputError, match="Row 3 has no arm, and the other rows of that patient differ"):
        read(f"{REDCAP}0,week_1,t,,\n", "continuous", where={"redcap_event_name": "final"})

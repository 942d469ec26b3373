"""A running trial under a prior on the effect, and the covariates of its model."""

import json
import math

import numpy as np
import polars as pl
import pytest
from scipy import stats

import adabay_core as ab
from adabay_cli import main

DESIGN = {"endpoint": "binary", "n_per_look": [200, 400], "effect_scale": "odds_ratio"}
SEVERAL = {**DESIGN, "n_per_look": [300, 600], "arms": ["c", "a", "b"]}
MIXTURE = ab.Mixture([0.6, 0.4], [ab.Normal(0.4, 0.15), ab.Normal(0, 1.5)])
PRIOR, DECISION = {"effect": MIXTURE}, {"efficacy": {"threshold_prob": 0.975}}
TOTALS = {"c": {"n": 100, "events": 30}, "t": {"n": 100, "events": 42}}
WALD = {"estimate": math.log(42 * 70 / (58 * 30)), "standard_error": math.sqrt(1 / 42 + 1 / 58 + 1 / 30 + 1 / 70)}


def test_the_posterior_is_the_prior_times_a_normal_likelihood():
    found = ab.posterior(DESIGN, PRIOR, TOTALS)
    assert (found.estimate, found.standard_error) == pytest.approx(tuple(WALD.values()))
    x = np.arange(-4, 4, 1e-4) + 5e-5
    density = MIXTURE.pdf(x) * stats.norm.pdf(x, *WALD.values())
    assert found.prob_greater(1) == pytest.approx(density[x > 0].sum() / density.sum(), abs=1e-7)
    assert found.prob_less(found.quantile(0.3)) == pytest.approx(0.3)
    assert found.best_prob["t"] == found.prob_greater(1)
    assert "likelihood is normal" in repr(found)
    assert "likelihood is normal" in found.plot().get_title()


def test_an_estimate_is_judged_as_its_totals_are():
    given, fitted = ab.analyse(DESIGN, PRIOR, DECISION, WALD, look=1), ab.analyse(DESIGN, PRIOR, DECISION, TOTALS)
    assert given.interval == pytest.approx(fitted.interval)
    assert 0 < given.predictive_prob == pytest.approx(fitted.predictive_prob)
    for result in (given, fitted):
        assert "Predictive probability" in repr(result)
        assert "likelihood is normal" in repr(result)
        assert json.loads(json.dumps(result.to_dict()))["likelihood"]["estimates"]["t"] == pytest.approx(WALD)


def test_with_no_information_the_posterior_is_the_prior():
    found = ab.posterior(DESIGN, PRIOR, {"c": {"n": 0, "events": 0}, "t": {"n": 5, "events": 2}})
    assert found.standard_error == math.inf
    assert found.prob_less(2) == pytest.approx(MIXTURE.cdf(math.log(2)))


@pytest.mark.parametrize("data", [{"c": TOTALS["c"], "a": TOTALS["t"], "b": TOTALS["t"]}, {"a": WALD, "b": WALD}])
@pytest.mark.parametrize("allocation", ["blocks", "superior"])
def test_each_of_several_arms_is_judged_against_the_control(data, allocation):
    result = ab.analyse({**SEVERAL, "allocation": allocation}, PRIOR, DECISION, data, look=1)
    expected = ab.posterior(DESIGN, PRIOR, TOTALS).prob_greater(1)
    assert result.criteria["probability"].to_list() == pytest.approx([expected] * 2)
    assert result.posterior.against("b").estimate == pytest.approx(WALD["estimate"])
    assert "log odds ratio of b" in repr(result)
    assert "b: median" in repr(result.posterior)
    assert len(result.plot().lines) == 3
    json.dumps(result.to_dict(), allow_nan=False)
    with pytest.raises(ab.InputError, match="only with its own controls"):
        result.posterior.against("a", "b")


def test_few_events_get_a_caution():
    with pytest.warns(ab.AdabayWarning, match="fewer than 5"):
        ab.posterior(DESIGN, PRIOR, {"c": {"n": 100, "events": 2}, "t": {"n": 100, "events": 4}})


@pytest.mark.parametrize(
    ("design", "prior", "data", "message"),
    [
        (DESIGN, PRIOR, WALD, "look is needed"),
        (DESIGN, {"default": ab.Beta(1, 1)}, WALD, "needs a prior on the effect"),
        (DESIGN, PRIOR, {**WALD, "standard_error": 0}, "standard_error"),
        (SEVERAL, PRIOR, WALD, "for each treatment"),
        (SEVERAL, PRIOR, {"a": WALD}, "'b'"),
    ],
)
def test_an_estimate_that_cannot_be_used_is_refused(design, prior, data, message):
    with pytest.raises(ab.InputError, match=message):
        ab.analyse(design, prior, DECISION, data)


FRAME = pl.DataFrame(
    {
        "arm": list("cccttt"),
        "outcome": [0, 1, 0, 1, 1, 0],
        "age": ["50", "61.5", "NA", "47", "70", "55"],
        "region": ["north", "South", "west", "south", "east", "north"],
    }
)


def test_covariates_become_numbers_and_indicators():
    with pytest.warns(ab.AdabayWarning, match="missing outcome or covariate are left out: 1 in the control"):
        data = ab.read_trial_data(FRAME, "binary", columns={"covariates": ["age", "region"]})
    assert data["c"] == {"n": 2, "events": 1}
    assert data.patients["t"]["covariates"].tolist() == [[47, 0, 1], [70, 0, 0], [55, 1, 0]]
    with pytest.raises(ab.InputError, match="adjusts for none"):
        ab.posterior(DESIGN, PRIOR, data)


@pytest.mark.parametrize(
    ("names", "message"),
    [(["outcome"], "two roles"), (["agee"], "no such column"), (["age"] * 51, "50"), ("age", "'x'")],
)
def test_bad_covariates_are_refused(names, message):
    with pytest.raises(ab.InputError, match=message):
        ab.read_trial_data(
            FRAME.with_columns(pl.col("age").replace("NA", "x")), "binary", columns={"covariates": names}
        )


def test_a_patients_rows_are_summed_for_the_model():
    frame = pl.DataFrame(
        {"id": [1, 2, 1, 3, 3], "arm": list("ccctt"), "events": [1, 2, 3, 4, 5], "exposure": [1.0] * 5}
    )
    patients = ab.read_trial_data(frame, "count").by_patient
    assert patients["c"]["events"].tolist() == [4, 2]
    assert patients["t"]["exposure"].tolist() == [2]


def test_a_late_arm_is_fitted_against_its_concurrent_controls():
    design = {**SEVERAL, "open_looks": {"b": [2, 2]}}
    groups = [("c", 1, 100, 70), ("c", 2, 100, 30), ("a", 1, 200, 90), ("b", 2, 100, 42)]
    rows = [(arm, stage, int(i < events)) for arm, stage, n, events in groups for i in range(n)]
    frame = pl.DataFrame(rows, ["arm", "period", "outcome"], orient="row")
    data = ab.read_trial_data(frame, "binary", columns={"stage": "period"}, design=design)
    assert ab.posterior(design, PRIOR, data).against("b").estimate == pytest.approx(WALD["estimate"])
    with pytest.raises(ab.InputError, match="lack 'b'"):
        ab.analyse(design, PRIOR, DECISION, {"a": WALD}, look=2)


def test_the_command_adjusts_for_covariates_as_least_squares_does(tmp_path, capsys):
    rng = np.random.default_rng(3)
    treated, age, site = np.arange(60) % 2, rng.normal(60, 8, 60), rng.choice(["x", "y", "z"], 60)
    outcome = treated + age / 10 + (site == "y") + rng.normal(size=60)
    frame = pl.DataFrame({"arm": np.where(treated, "t", "c"), "outcome": outcome, "age": age, "site": site})
    frame.write_csv(tmp_path / "data.csv")
    design = {"endpoint": "continuous", "n_per_look": [60], "covariates": 2}
    (tmp_path / "d.json").write_text(
        json.dumps({"design": design, "prior": {"effect": MIXTURE.to_dict()}, "decision": DECISION})
    )
    flags = ["--column", "covariates=age", "--column", "covariates=site", "--json"]
    main(["analyse", str(tmp_path / "d.json"), str(tmp_path / "data.csv"), *flags])
    x = np.column_stack([treated, np.ones(60), age, site == "y", site == "z"])
    coefficients, squares, *_ = np.linalg.lstsq(x, outcome)
    expected = {"estimate": coefficients[0], "standard_error": (squares[0] / 55 * np.linalg.inv(x.T @ x)[0, 0]) ** 0.5}
    assert json.loads(capsys.readouterr().out)["likelihood"]["estimates"]["t"] == pytest.approx(expected)
    with pytest.raises(ab.InputError, match="adjusts for 2 covariates, but the data are read with 1"):
        ab.read_trial_data(frame, "continuous", columns={"covariates": ["age"]}, design=design)

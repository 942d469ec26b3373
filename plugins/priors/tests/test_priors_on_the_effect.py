"""A prior on the effect is fitted, borrowed and made robust."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

import adabay_core as ab
from adabay_core.inputs.prior import as_prior

STUDIES = [{"estimate": x, "standard_error": se} for x, se in [(-0.31, 0.12), (-0.05, 0.2), (-0.52, 0.25)]]
ODDS = ab.set_design("binary", n_per_look=[400], effect_scale="odds_ratio")
ROBUST = {"family": "normal", "mean": -0.3, "sd": 0.1, "robust_weight": 0.2}


def predictive_cdf(x, studies, tau_scale):
    """Given tau the model is conjugate, with a flat prior on the mean, which leaves one integral."""
    y, se = np.array([list(study.values()) for study in studies]).T
    tau = (np.arange(4000)[:, None] + 0.5) / 500 * tau_scale
    w = 1 / (se**2 + tau**2)
    mean, variance, tau = (w * y).sum(1) / w.sum(1), 1 / w.sum(1), tau[:, 0]
    logs = np.log(w).sum(1) + np.log(variance) - (w * (y - mean[:, None]) ** 2).sum(1) - (tau / tau_scale) ** 2
    return np.average(stats.norm.cdf(x[:, None], mean, np.sqrt(variance + tau**2)), 1, np.exp(logs / 2))


@pytest.mark.parametrize(("count", "unit"), [(3, 1), (1, 1), (3, 1e4)])
def test_borrowing_agrees_with_direct_quadrature(count, unit):
    studies = [{key: x * unit for key, x in study.items()} for study in STUDIES[:count]]
    prior, levels = ab.map_prior("effect", studies, tau_scale=0.25 * unit), np.array([0.025, 0.1, 0.5, 0.9, 0.975])
    assert predictive_cdf(prior.ppf(levels), studies, 0.25 * unit) == pytest.approx(levels, abs=0.005)


def test_every_way_to_borrow_gives_one_prior():
    expected = ab.robustify(
        "effect", ab.map_prior("binary", pl.DataFrame(STUDIES), tau_scale=0.25), weight=0.2, sigma=2
    )
    stated = {"studies": STUDIES, "tau_scale": 0.25, "robust_weight": 0.2}
    assert as_prior({"effect": stated}, ODDS).effect == expected
    assert ab.set_prior("binary", effect={**stated, "sigma": 2}).effect == expected


def test_a_named_distribution_is_fitted():
    stated = {"distribution": "student_t", "df": 5, "location": 0, "scale": 0.3}
    fit = ab.fit_mixture("effect", prior=stats.t(5, 0, 0.3))
    assert ab.set_prior("binary", effect=stated).effect == fit
    assert fit.cdf(-0.6) == pytest.approx(stats.t.cdf(-2, 5), abs=0.005)


@pytest.mark.parametrize(("scale", "sd"), [("odds_ratio", 2), ("risk_difference", 1)])
def test_the_vague_component_is_one_unit_of_information(scale, sd):
    design = ab.set_design("binary", n_per_look=[400], effect_scale=scale)
    assert as_prior({"effect": ROBUST}, design).effect.components[1] == ab.Normal(-0.3, sd)


@pytest.mark.parametrize(
    ("stated", "message"),
    [
        ({"effect": ROBUST}, "Give sigma"),
        ({"effect": {"family": "normal", "mean": 0, "sd": 1, "sigma": 2}}, "Add robust_weight"),
        ({"effect": {"studies": [{"estimate": 1, "standard_error": 0}], "tau_scale": 1}}, "standard_error"),
        ({"arms": {"t": {"studies": STUDIES, "tau_scale": 1}}}, "the prior of an arm"),
    ],
)
def test_what_is_unclear_is_refused(stated, message):
    with pytest.raises(ab.InputError, match=message):
        ab.set_prior("binary", **stated)


def test_a_prior_centred_on_a_ratio_of_one_gets_one_caution():
    decision, effect = {"efficacy": {"threshold_prob": 0.95}}, {"theta_c": 0.3, "theta_t": 0.4}
    with pytest.warns(ab.AdabayWarning, match="log scale") as given:
        oc = ab.evaluate_design(ODDS, {"effect": ab.Normal(1, 0.5)}, decision, effect)
    assert len(given) == 1
    assert any("ratio of 2.72" in note for note in oc.notes)

"""Bad input is refused before any work, with the argument, the value and the remedy."""

import copy
import pickle

import numpy as np
import pytest

import adabay_core as ab
from adabay_core.rules.stopping import StoppingRule
from designs import BINARY
from reference import DESIGNS, inputs, parts

BETA = {"family": "beta", "a": 1, "b": 1}


def design(**changes):
    return {"design": {**BINARY["design"], **changes}}


def efficacy(*rule):
    return {"decision": {"efficacy": list(rule)}}


REFUSED = [
    (design(n_per_look=[40, 40, 80]), "look 2 has 40 after 40 at look 1.*cumulative"),
    (design(n_per_look=[40, 30]), "must rise"),
    (design(n_per_look=[40.5]), "n_per_look at look 1 must be a whole number.*40.5"),
    (design(n_per_look=[40, np.inf]), "look 2.*inf"),
    (design(n_per_look=[np.nan]), "nan"),
    (design(n_per_look=[True]), "True"),
    (design(n_per_look="40"), "without quotes"),
    (design(n_per_look=[]), "empty"),
    (design(n_per_look=[2, 40], allocation_ratio=4), "arm 'c' empty at look 1"),
    (design(n_per_look=range(2, 1003)), "1,001 looks; the limit is 1,000"),
    (design(n_per_look=[10**7 + 1]), "limit is 10,000,000"),
    (design(n_per_lok=[4]), "Did you mean 'n_per_look'"),
    (design(endpoint="binry"), "Did you mean 'binary'"),
    (design(effect_scale="hazard_ratio"), "effect_scale cannot be 'hazard_ratio'"),
    (design(alternative="two.sided"), "greater, less"),
    (design(sigma=3), "unknown key 'sigma'"),
    (design(allocation_ratio=0), "allocation_ratio must be a finite number above 0"),
    (design(effect_scale="odds_ratio", delta_null=0), "delta_null"),
    (design(endpoint="continuous"), "lacks sigma"),
    (design(endpoint="continuous", sigma=-1), "sigma must be"),
    (design(endpoint="continuous", sigma={"c": 1, "t": 2}, effect_scale="standardised_mean_difference"), "one sigma"),
    (efficacy({"threshold_prob": 99}), "threshold_prob.*is 99. For 99%, write 0.99"),
    (efficacy({"threshold_effect": 0}), "needs threshold_prob"),
    (efficacy({"treshold_prob": 0.9}), "Did you mean 'threshold_prob'"),
    (efficacy({"threshold_effect": 5, "threshold_prob": 0.9}), "threshold_effect, a risk_difference,"),
    (efficacy([{"threshold_prob": 0.9}], []), "rules for 2 looks, but the design has 3"),
    (efficacy([], {"threshold_prob": 0.9}), "mixes"),
    (efficacy(), "Give a criterion"),
    ({**design(effect_scale="risk_ratio"), **efficacy({"threshold_effect": 0, "threshold_prob": 0.9})}, "above 0"),
    ({"decision": {**BINARY["decision"], "futility_binding": "no"}}, "true or false"),
    ({"prior": {"c": BETA}}, "lacks 't'"),
    ({"prior": {"c": BETA, "t": ab.Gamma(1, 1)}}, "prior.t.family, for the binary endpoint, cannot be 'gamma'"),
    ({"prior": {"c": BETA, "t": {**BETA, "a": 0}}}, "prior.t: a must be"),
    ({"prior": DESIGNS["bnt162b2"]["prior"]}, "prior is for the 'count' endpoint"),
    (
        {"prior": {"c": BETA, "t": {"family": "beta", "weights": [1 / 51] * 51, "components": [BETA] * 51}}},
        "limit is 50",
    ),
    ({"effect": {"theta_c": 0.3}}, "lacks 'theta_t'"),
    ({"effect": {"theta_c": 33, "theta_t": 0.3}}, "write 0.33"),
    ({"effect": {"theta_c": 0.3, "p_c": 0.3, "theta_t": 0.3}}, "twice"),
    ({"effect": {"mu_c": 0.3, "mu_t": 0.3}}, "unknown key 'mu_c'"),
    ({"n_trials": 10**10 + 1}, "limit is 10,000,000,000"),
    ({"n_trials": 0}, "n_trials"),
    ({"n_trial": 5}, "Did you mean 'n_trials'"),
    ({"seed": -1}, "seed"),
    ({"cores": 0}, "cores"),
    ({"method": "exact", "seed": 1}, "simulates nothing"),
    ({"accrual": {"rate": 0}}, "rate must be"),
    (inputs("checkmate141", accrual=None), "tte design needs it"),
    (inputs("checkmate141", accrual={"rate": 5, "follow_up": 3}), "follow_up = 3.0, which has no meaning"),
    (inputs("checkmate141", design={**DESIGNS["checkmate141"]["design"], "d_total": 200}), "d_total is 200"),
    (inputs("bnt162b2", effect={"lambda_c": 1e4, "lambda_t": 1}), "limit is 10,000,000"),
]


@pytest.mark.parametrize(("changes", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_bad_input_is_refused_before_any_work(changes, message, monkeypatch):
    monkeypatch.setattr(StoppingRule, "__init__", lambda *_: pytest.fail("work began"))
    with pytest.raises(ab.AdabayError, match=message) as caught:
        ab.evaluate_design(**{**BINARY, **changes})
    assert isinstance(caught.value, ValueError)


@pytest.mark.parametrize(("ratio", "sizes", "control"), [(1, [5, 7], (2, 4)), (0.2, [9, 15], (8, 12)), (2, [10], (3,))])
def test_control_gets_its_share_rounded_half_to_even(ratio, sizes, control):
    assert ab.set_design("binary", n_per_look=sizes, allocation_ratio=ratio).arm_sizes["c"] == control


def test_numpy_values_work_as_lists_and_numbers_do():
    changes = {
        **design(n_per_look=np.array([40.0, 80, 120]), allocation_ratio=np.int32(1)),
        "effect": {"theta_c": np.float64(0.3), "theta_t": np.array(0.5)},
    }
    given = ab.evaluate_design(**{**BINARY, **changes}, n_trials=np.int64(500), seed=np.uint8(1))
    assert given == ab.evaluate_design(**BINARY, n_trials=5e2, seed=1)


@pytest.mark.parametrize("name", DESIGNS)
def test_inputs_are_frozen_values_with_a_plain_form(name):
    for value, build in zip(parts(name), (ab.set_design, ab.set_prior, ab.set_decision), strict=True):
        assert build(**value.to_dict()) == pickle.loads(pickle.dumps(value)) == copy.deepcopy(value) == value
        assert hash(build(**value.to_dict())) == hash(value)
        with pytest.raises(AttributeError):
            value.endpoint = "other"

from pathlib import Path

import numpy as np
import pytest

import adabay_core as ab
from adabay_core.evaluate.worst_case import default_worst_case, worst_case
from adabay_core.inputs.file.design_file import read_design_file
from adabay_core.inputs.plan import Plan
from adabay_core.inputs.scenario import as_scenario
from adabay_core.rules.stopping import StoppingRule
from adabay_core.workers.settings import Settings
from reference import DESIGNS, parts


@pytest.mark.parametrize(
    ("name", "stem", "control"),
    [
        ("binary_ties", "theta", (0, 1)),
        ("binary_small_mixture_2_to_1", "theta", (0.02, 0.9)),
        ("continuous_robust_mixture", "mu", (-26, -10)),
    ],
)
def test_no_point_of_a_dense_grid_is_worse(name, stem, control):
    worst = ab.max_type_i_error(*parts(name), control=control)
    points = np.linspace(*control, 301 if stem == "theta" else 31)
    dense = ab.evaluate_grid(*parts(name), [{f"{stem}_c": x, f"{stem}_t": x} for x in points])
    assert worst.alpha >= dense["alpha"].max() - 1e-7
    assert ab.evaluate_design(*parts(name), worst.effect).alpha == pytest.approx(worst.alpha, abs=1e-9)
    assert "binding" in repr(worst)


def test_the_boundary_follows_delta_null_and_stays_possible():
    design = ab.set_design("binary", n_per_look=[60], delta_null=-0.1)
    worst = ab.max_type_i_error(
        design, parts("adrenal")[1], {"efficacy": [{"threshold_prob": 0.975}]}, control=(0, 0.5)
    )
    assert worst.curve["theta_c"].min() == pytest.approx(0.1)
    np.testing.assert_allclose(worst.curve["effect"], -0.1)


def test_a_simulated_maximum_is_confirmed_on_fresh_trials():
    design, prior, decision = parts("checkmate141")
    borrowing = {"c": ab.Gamma(68, 500), "t": prior.arms["t"]}
    worst = ab.max_type_i_error(
        design, borrowing, decision, (0.1, 0.14), DESIGNS["checkmate141"]["accrual"], n_trials=4000, seed=1
    )
    assert worst.effect["lambda_c"] < 0.102
    direct = ab.evaluate_design(design, borrowing, decision, worst.effect, worst.oc.accrual, n_trials=40_000, seed=5)
    assert worst.alpha == pytest.approx(direct.alpha, abs=4.2 * worst.oc.standard_error["alpha"])
    assert worst.oc.seed != worst.curve["seed"][0]


@pytest.mark.parametrize("control", [0.3, (0.5, 0.2), (0.1, 1.2)])
def test_a_bad_range_is_refused(control):
    with pytest.raises(ab.InputError, match="control"):
        ab.max_type_i_error(*parts("adrenal"), control=control)


RULE = {"efficacy": [{"threshold_prob": 0.985}]}


def test_a_narrow_simulated_peak_is_found_in_a_wide_range():
    nig = ab.NormalInverseGamma
    control = ab.Mixture(weights=[0.8, 0.2], components=[nig(0, 1000, 100, 100), nig(0, 1, 1, 1)])
    design = ab.set_design("continuous", n_per_look=[1000, 2000], sigma=1)
    worst = ab.max_type_i_error(design, {"c": control, "t": nig(0, 0.01, 1, 1)}, RULE, (-4, 4), n_trials=2000, seed=1)
    assert worst.alpha > 0.27 - 4 * worst.oc.standard_error["alpha"]
    assert worst.effect["mu_c"] == pytest.approx(0.13, abs=0.03)
    assert len(worst.curve) < 80


@pytest.mark.parametrize(
    ("design", "informative", "vague", "stem", "control", "near"),
    [
        ({"endpoint": "binary", "n_per_look": [600]}, ab.Beta(8, 1992), ab.Beta(1, 1), "theta", (0, 1), (0, 0.06)),
        (
            {"endpoint": "count", "exposure_per_look": [40]},
            ab.Gamma(20, 400),
            ab.Gamma(1, 0.1),
            "lambda",
            (1e-4, 30),
            (1e-4, 1),
        ),
        (
            {"endpoint": "continuous", "n_per_look": [2000], "sigma": 1},
            ab.Normal(0, 0.01),
            ab.Normal(0, 10),
            "mu",
            (-0.4, 0.9),
            (0.06, 0.14),
        ),
    ],
)
def test_a_narrow_exact_peak_agrees_with_a_dense_grid(design, informative, vague, stem, control, near):
    prior = {"c": ab.Mixture(weights=[0.8, 0.2], components=[informative, vague]), "t": vague}
    worst = ab.max_type_i_error(design, prior, RULE, control)
    dense = ab.evaluate_grid(
        design, prior, RULE, [{f"{stem}_c": x, f"{stem}_t": x} for x in np.linspace(*near, 60 if stem == "mu" else 200)]
    )
    assert worst.alpha == pytest.approx(dense["alpha"].max(), abs=1e-4)


def test_a_default_range_is_widened_until_the_curve_turns():
    file = read_design_file(Path(__file__).parents[2] / "docs/examples/borrowing.toml")
    worst = default_worst_case(StoppingRule(file.plan), [file.scenarios["null"]], Settings.read())
    assert worst.alpha == pytest.approx(0.1213, abs=5e-4)
    assert worst.effect["theta_c"] == pytest.approx(0.49, abs=0.01)
    assert 0.25 in worst.curve["theta_c"]
    assert not worst.notes


def test_the_worst_is_over_every_nulls_settings_in_any_order():
    plan = Plan.read({"endpoint": "count", "exposure_per_look": [200]}, dict.fromkeys("ct", ab.Gamma(1, 1)), RULE, None)
    plain = {"lambda_c": 1, "lambda_t": 1}
    nulls = [as_scenario(x, plan.design, None) for x in (plain, {**plain, "dispersion": 1, "follow_up": 1})]
    dispersed = ab.evaluate_design(plan.design, plan.prior, RULE, nulls[1].values).alpha
    for given in (nulls, nulls[::-1]):
        assert default_worst_case(StoppingRule(plan), given, Settings.read()).alpha >= dispersed > 0.05
        assert worst_case(StoppingRule(plan), (0.9, 1.1), given, Settings.read()).alpha >= dispersed


def test_a_null_that_is_given_by_medians_has_a_worst_case():
    design, prior = {"endpoint": "tte", "d_per_look": [40]}, {"default": ab.Gamma(0.01, 0.01)}
    plan = Plan.read(design, prior, {"efficacy": {"threshold_prob": 0.975}}, {"rate": 10})
    null = as_scenario({"median_c": 6, "median_t": 6}, plan.design, plan.accrual)
    assert 0.01 < default_worst_case(StoppingRule(plan), [null], Settings.read(n_trials=2000, seed=1)).alpha < 0.05

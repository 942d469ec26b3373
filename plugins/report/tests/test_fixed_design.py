"""The fixed design of the same power, against trials that are themselves fixed, and against plain calculations."""

import numpy as np
import pytest
from scipy import stats

import adabay_core as ab
from adabay_core.inputs.plan import Plan
from adabay_core.rules.stopping import StoppingRule
from adabay_core.workers.settings import Settings
from adabay_report.fixed_design import fixed_size

pytestmark = pytest.mark.filterwarnings("ignore::adabay_core.AdabayWarning")

BETA, GAMMA, NORMAL = ({"default": x} for x in (ab.Beta(1, 1), ab.Gamma(0.5, 0.001), ab.Normal(0, 1000)))
ON_EFFECT = {"effect": ab.Normal(0, 100)}
TRIALS = 4000


def fixed(design, prior, null, alternative, level=0.975, accrual=None, simulate=False):
    decision, options = {"efficacy": [{"threshold_prob": level}]}, {"n_trials": TRIALS, "seed": 1} if simulate else {}
    results = [ab.evaluate_design(design, prior, decision, x, accrual, cores=1, **options) for x in (null, alternative)]
    stopping = StoppingRule(Plan.read(design, prior, decision, accrual))
    return fixed_size(stopping, *results, Settings.read(cores=1, **options)), *results


@pytest.mark.parametrize(("null", "others"), [(0, {"sigma": 13}), (-1, {})])
def test_a_fixed_design_has_the_scenarios_sigma_and_null(null, others):
    design = {"endpoint": "continuous", "n_per_look": [300], "sigma": 10}
    scenarios = ({"mu_c": 0, "mu_t": mean, **others} for mean in (null, 3.5))
    assert fixed(design, NORMAL, *scenarios)[0][:2] == (300, 0)


def test_a_fixed_design_has_the_dispersion_that_a_poisson_analysis_ignores():
    design = {"endpoint": "count", "exposure_per_look": [300], "effect_scale": "rate_ratio", "alternative": "less"}
    scenarios = ({"lambda_c": 1.5, "lambda_t": rate, "dispersion": 0.9, "follow_up": 1} for rate in (1.5, 1))
    assert fixed(design, GAMMA, *scenarios)[0].size == pytest.approx(300, abs=1)


def test_a_fixed_design_on_the_odds_ratio_allows_for_rare_events():
    design = {"endpoint": "binary", "n_per_look": [120], "effect_scale": "odds_ratio", "alternative": "less"}
    scenarios = ({"theta_c": 0.25, "theta_t": risk} for risk in (0.25, 0.05))
    assert 120 <= fixed(design, BETA, *scenarios)[0].size <= 124


@pytest.mark.parametrize("scale", ["risk_difference", "risk_ratio", "odds_ratio"])
def test_a_sparse_one_look_trial_is_its_own_fixed_design(scale):
    """The Wald test would need 65 to 75 patients."""
    design = {"endpoint": "binary", "n_per_look": [60], "effect_scale": scale, "allocation_ratio": 2}
    scenarios = ({"theta_c": 0.7, "theta_t": risk} for risk in (0.7, 0.98))
    assert fixed(design, BETA, *scenarios)[0].size == 60


def test_a_sequential_design_is_matched_by_the_z_test():
    design = {"endpoint": "continuous", "n_per_look": [90, 180, 270], "sigma": 10, "allocation_ratio": 2}
    found, null, better = fixed(design, NORMAL, *({"mu_c": 0, "mu_t": x, "sigma": 13} for x in (-0.5, 4)))
    z = stats.norm.isf(null.alpha) + stats.norm.ppf(better.eff_prob)
    assert found.size == pytest.approx((3 + 3 / 2) * (13 * z / 4.5) ** 2, abs=1)


def test_a_sequential_cox_design_is_matched_by_schoenfelds_events():
    design = {"endpoint": "tte", "d_per_look": [70, 140], "model": "cox", "alternative": "less"}
    scenarios = ({"lambda_c": 0.1, "lambda_t": x} for x in (0.1, 0.065))
    found, null, better = fixed(design, ON_EFFECT, *scenarios, accrual={"rate": 20}, simulate=True)
    z = stats.norm.isf(null.alpha) + stats.norm.ppf(better.eff_prob)
    assert found.size == pytest.approx(4 * (z / np.log(0.65)) ** 2, abs=3 * found.standard_error)
    assert found.standard_error < 10


def test_drift_has_no_fixed_design():
    design = {"endpoint": "binary", "n_per_look": [60, 120]}
    scenarios = {"theta_c": 0.3, "theta_t": 0.3, "drift": [0, 1]}, {"theta_c": 0.3, "theta_t": 0.5}
    assert fixed(design, BETA, *scenarios, simulate=True)[0] is None


def drawn(kind, rng):
    """The arguments of ``fixed`` for one look under a flat prior, and that look's size."""
    size, sign = int(rng.integers(120, 400)), int(rng.choice([-1, 1]))
    endpoint, _, variant = kind.partition(" ")
    design = {"endpoint": endpoint, "alternative": "greater" if sign > 0 else "less"}
    others, accrual, looks = {}, None, "n_per_look"
    # ``shifted(z)`` is the parameter that lies about z standard errors of the effect from the control's.
    step = sign * (1 if variant == "single" else 2.1) / np.sqrt(size)
    if endpoint == "binary":
        stem, prior, control = "theta", BETA, rng.uniform(0.3, 0.7)
        scales, spread = ["risk_difference", "risk_ratio", "odds_ratio"], 0.47
    elif endpoint == "continuous":
        stem, prior, control, scales = "mu", NORMAL, rng.normal(), ["mean_difference"]
        spread = others["sigma"] = rng.uniform(7, 14)
        if variant == "unknown":
            prior = {"default": ab.NormalInverseGamma(0, 0.001, 0.001, 0.001)}
        elif variant == "ancova":
            prior, design["covariates"], others["r_squared"] = ON_EFFECT, 2, 0.2
        else:
            design["sigma"], scales = 10, [*scales, "standardised_mean_difference"]
    elif endpoint == "count":
        stem, prior, control, looks = "lambda", GAMMA, rng.uniform(1, 2), "exposure_per_look"
        scales, others = ["rate_ratio", "rate_difference"], {"dispersion": rng.uniform(0, 0.9), "follow_up": 1}
        spread = np.sqrt(control + others["dispersion"] * control**2)
        if variant == "negative_binomial":
            prior, design["model"] = ON_EFFECT, variant
    elif endpoint == "tte":
        stem, prior, control, looks = "lambda", GAMMA, 0.1, "d_per_look"
        scales, spread, accrual = ["hazard_ratio", "log_hazard_ratio"], 0.1, {"rate": 30}
        if variant == "cox":
            prior, design["model"] = ON_EFFECT, variant
    null = rng.choice([0, -0.4])
    design[looks] = [size]
    if endpoint == "ordinal":
        design |= {"levels": 4, "allocation_ratio": rng.choice([1, 2])}
        scenarios = [{"probs_c": [0.2, 0.3, 0.3, 0.2], "odds_ratio": np.exp(1.8 * step * z)} for z in (null, 2.6)]
        return (design, ON_EFFECT, *scenarios, 0.95, None, True), size
    design["effect_scale"], margin = str(rng.choice(scales)), rng.choice([0, -1])
    values = [control + spread * step * (margin + z) for z in (0, null, rng.uniform(2.2, 3))]
    if variant == "single":
        design["goal"] = control
    else:
        design["allocation_ratio"], others[f"{stem}_c"] = rng.choice([1, 2, 0.5]), control
    plain = ab.set_design(**design)
    design["delta_null"] = float(plain.scale.effect(control, values[0], plain))
    scenarios = [{**others, f"{stem}_t": value} for value in values[1:]]
    simulate = endpoint == "tte" or variant not in ("", "single")
    return (design, prior, *scenarios, float(rng.choice([0.95, 0.975])), accrual, simulate), size


KINDS = [
    *(f"{endpoint}{variant}" for endpoint in ("binary", "continuous", "count") for variant in ("", " single")),
    *("continuous unknown", "continuous ancova", "count negative_binomial", "tte", "tte cox", "ordinal"),
]


@pytest.mark.parametrize("kind", KINDS)
def test_a_one_look_flat_prior_trial_is_its_own_fixed_design(kind):
    rng = np.random.default_rng(KINDS.index(kind))
    for _ in range(3):
        arguments, size = drawn(kind, rng)
        # The Wald statistic ranks results a little differently from the posterior.
        assert fixed(*arguments)[0].size == pytest.approx(size, rel=0.03), arguments

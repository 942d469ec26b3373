"""What an allocation function is told, and the shares that it may set under each kind of prior."""

import numpy as np
import pytest
from joint_models import beta_draws, effect_draws, normal_effects
from scipy import integrate, stats

import adabay_core as ab

pytestmark = pytest.mark.filterwarnings("ignore::adabay_core.AdabayWarning")

THREE = {"endpoint": "binary", "arms": ["usual", "low", "high"], "n_per_look": [90, 180, 270]}
RISKS = {"theta_usual": 0.3, "theta_low": 0.3, "theta_high": 0.45}
RULES = {"efficacy": [{"threshold_prob": 0.99}], "futility": [{"threshold_prob": 0.7}]}
NO_EARLY_STOP = {"efficacy": [[], [], [{"threshold_prob": 0.99}]]}
PRIORS = {
    "arms": {"default": ab.Beta(1, 1)},
    "effect": {"effect": ab.Normal(0, 0.5)},
    "joint arms": {"joint": {"model": beta_draws}},
    "joint effects": {"joint": {"model": normal_effects}},
}
RUN = {"n_trials": 300, "seed": 1}


def allocated(method, design=THREE, **settings):
    return {**design, "allocation": {"method": method, **settings}}


def counts(n, **events):
    return {arm: {"n": n, "events": count} for arm, count in events.items()}


def superior(posteriors, sizes, open_arms):
    return posteriors.superior_prob


def taper_control(posteriors, sizes, open_arms):
    control, found = {1: 0.6, 2: 0.2}[posteriors.look], posteriors.superior_prob + 1e-12
    found[:, 0] = 0
    return np.where(np.arange(3) == 0, control, (1 - control) * found / found.sum(axis=1, keepdims=True))


@pytest.mark.parametrize(
    ("prior", "changes"),
    [
        *((prior, {}) for prior in PRIORS),
        ("arms", {"alternative": "less"}),
        ("arms", {"delta_null": -0.1}),
        *((prior, {"n_per_look": [90, 180, 270, 360], "open_looks": {"high": [2, 4]}}) for prior in ("arms", "effect")),
    ],
)
def test_a_function_of_superior_prob_restates_the_method_superior(prior, changes):
    own, built_in = (
        ab.evaluate_design(allocated(method, THREE | changes, floor=0.05), PRIORS[prior], RULES, RISKS, **RUN)
        for method in (superior, "superior")
    )
    assert own.arms.equals(built_in.arms)


def test_superior_prob_is_zero_for_the_control_and_a_closed_arm():
    seen = []

    def record(posteriors, sizes, open_arms):
        seen.append(posteriors.superior_prob)
        return open_arms

    design = allocated(record, control="adaptive")
    ab.analyse(design, PRIORS["arms"], RULES, counts(30, usual=10, low=4, high=13), look=1)
    expected = integrate.quad(lambda x: stats.beta.pdf(x, 11, 21) * stats.beta.sf(x, 14, 18), 0, 1)[0]
    assert seen[-1].tolist() == [[0, 0, pytest.approx(expected, abs=1e-7)]]


@pytest.mark.parametrize("prior", PRIORS)
def test_a_function_sets_the_controls_share_by_look_in_simulation(prior):
    oc = ab.evaluate_design(allocated(taper_control, control="adaptive"), PRIORS[prior], NO_EARLY_STOP, RISKS, **RUN)
    shares = np.array([1 / 3, 0.6, 0.2])
    error = np.sqrt(90 * (shares * (1 - shares)).sum() / RUN["n_trials"])
    control, low, high = oc.arms["expected_size"]
    assert control == pytest.approx(90 * shares.sum(), abs=4 * error)
    assert high > low


@pytest.mark.parametrize("prior", PRIORS)
@pytest.mark.parametrize(("look", "control"), [(1, 0.6), (2, 0.2)])
def test_a_function_sets_the_controls_share_by_look_in_a_running_trial(prior, look, control):
    data = counts(30 * look, usual=10 * look, low=11 * look, high=13 * look)
    own, built_in = (
        ab.analyse(design, PRIORS[prior], NO_EARLY_STOP, data, look=look).allocation
        for design in (allocated(taper_control, control="adaptive"), allocated("superior", control=control))
    )
    assert own["usual"] == pytest.approx(control)
    assert own == pytest.approx(built_in)


@pytest.mark.parametrize(
    ("prior", "name"),
    [
        *((PRIORS["effect"], name) for name in ("mean", "variance", "best_prob")),
        (PRIORS["joint effects"], "mean"),
        ({"joint": {"model": effect_draws}}, "variance"),
    ],
)
def test_reading_what_the_prior_does_not_give_is_refused_by_name(prior, name):
    design = allocated(lambda posteriors, *_: getattr(posteriors, name), control="adaptive")
    with pytest.raises(ab.InputError, match=rf"posteriors\.{name} cannot be read.*effect.*superior_prob"):
        ab.evaluate_design(design | {"effect_scale": "odds_ratio"}, prior, RULES, RISKS, **RUN)


def test_superior_prob_is_refused_with_no_control():
    design = allocated(superior, THREE | {"control": False})
    with pytest.raises(ab.InputError, match="superior_prob needs a control"):
        ab.evaluate_design(design, PRIORS["arms"], {"efficacy": [{"best_prob": 0.99}]}, RISKS, **RUN)


def test_a_built_in_method_cannot_adapt_the_control_of_several_arms_under_a_prior_on_the_effect():
    with pytest.raises(ab.InputError, match="or a function of superior_prob"):
        ab.evaluate_design(allocated("superior", control="adaptive"), PRIORS["effect"], RULES, RISKS, **RUN)

"""The conformance suite passes sound models, and names the fault in others."""

import runpy
import threading
import types

import numpy as np
import pytest
from joint_models import beta_draws, normal_effects
from scipy import special

import adabay_core as ab
from adabay_core.contract import model_registry
from adabay_core.testing import ModelConformance
from reference import EXAMPLES

SHRINKAGE = types.SimpleNamespace(**runpy.run_path(str(EXAMPLES / "shrinkage_model.py")))
ARMS = ["usual", "low", "high"]


def joint(model, **options):
    return {"joint": {"model": model, **options}}


def shrinkage(centre, sd, tau):
    normal = {"mean": centre, "sd": sd}
    return joint("shrinkage", baseline=normal, mean=normal, tau={"distribution": "half_normal", "sd": tau})


@pytest.fixture(autouse=True)
def _registered(monkeypatch):
    monkeypatch.setattr(model_registry, "registered", {})
    ab.register_model(SHRINKAGE)


class TestShrinkageOfRisks(ModelConformance):
    design = {"endpoint": "binary", "arms": ARMS, "n_per_look": [150, 300]}
    prior = shrinkage(-0.5, 0.6, 0.5)
    effect = {"theta_usual": 0.3, "theta_low": 0.4, "theta_high": 0.55}

    @staticmethod
    def draw_truths(rng, n):
        (control, mu), tau = rng.normal(-0.5, 0.6, (2, n)), np.abs(rng.normal(0, 0.5, n))
        return dict(zip(ARMS, special.expit([control, rng.normal(mu, tau), rng.normal(mu, tau)]), strict=True))


class TestShrinkageOfLargeMeans(ModelConformance):
    design = {"endpoint": "continuous", "arms": ARMS, "n_per_look": [60]}
    prior = shrinkage(0, 1e5, 500)
    effect = {"mu_usual": 3000, "mu_low": 3200, "mu_high": 3500, "sigma": 600}


class TestShrinkageOfRates(ModelConformance):
    design = {"endpoint": "count", "exposure_per_look": [5000], "alternative": "less"}
    prior = shrinkage(0, 10, 0.5)
    effect = {"lambda_c": 0.02, "lambda_t": 0.01}


class TestShrinkageOfHazards(ModelConformance):
    design = {"endpoint": "tte", "arms": ARMS, "d_per_look": [30, 60], "alternative": "less"}
    prior, accrual, much_data = shrinkage(-2, 2, 0.5), {"rate": 10}, 30
    effect = {"lambda_usual": 0.2, "lambda_low": 0.15, "lambda_high": 0.1}


class Betas(ModelConformance):
    design = {"endpoint": "binary", "n_per_look": [40, 80]}
    prior = joint(lambda data, rng: beta_draws(data, rng, 400))
    effect = {"theta_c": 0.3, "theta_t": 0.5}

    @staticmethod
    def draw_truths(rng, n):
        return {arm: rng.random(n) for arm in "ct"}


class TestAFunction(Betas):
    pass


class TestASingleArm(Betas):
    design, effect = {**Betas.design, "goal": 0.3}, {"theta_t": 0.5}

    @staticmethod
    def draw_truths(rng, n):
        return {"t": rng.random(n)}


class TestArmsWithNoControl(Betas):
    design = {**Betas.design, "arms": ARMS, "control": False, "allocation": {"method": "best"}}
    effect = TestShrinkageOfRisks.effect

    @staticmethod
    def draw_truths(rng, n):
        return {arm: rng.random(n) for arm in ARMS}


class TestEffects(ModelConformance):
    design = {**TestShrinkageOfRisks.design, "effect_scale": "odds_ratio"}
    prior, effect = joint(normal_effects), TestShrinkageOfRisks.effect


def changed(change):
    return lambda data, rng: {arm: change(x) for arm, x in beta_draws(data, rng, 400).items()}


def swapped(data, rng):
    return dict(zip("tc", beta_draws(data, rng).values(), strict=True))


def needs_data(data, rng):
    return {arm: x * np.where(data[arm]["n"] > 0, 1, np.nan)[:, None] for arm, x in beta_draws(data, rng).items()}


def sorted_draws(data, rng):
    return {arm: np.sort(x) for arm, x in beta_draws(data, rng, 400).items()}


def never_sure(data, rng):
    shares = {arm: (x["events"] / x["n"])[:, None] for arm, x in data.items()}
    return {arm: rng.beta(1 + 40 * x, 41 - 40 * x, (data.n_trials, 400)) for arm, x in shares.items()}


def holding(lock):
    return lambda data, rng: lock and beta_draws(data, rng)


def sharing_a_buffer():
    shared, barrier = {}, threading.Barrier(4)

    def model(data, rng):
        shared["data"] = data
        if threading.current_thread() is not threading.main_thread():
            barrier.wait(30)
        return beta_draws(shared["data"], rng)

    return model


@pytest.mark.parametrize(
    ("model", "check", "message"),
    [
        (changed(np.squeeze), "is_valid", "On one trial.*shape"),
        (needs_data, "is_valid", "With no data in 'c'.*NaN"),
        (lambda data, rng: beta_draws(data, np.random.default_rng()), "a_seed", "use only rng"),
        (changed(lambda x: x[::-1]), "rest_of_its_block", "another place"),
        (changed(lambda x: 0.8 * x + 0.2 * x.mean()), "rest_of_its_block", "alone than in a block"),
        (swapped, "improves", "moved the posterior of 't'"),
        (changed(lambda x: 1 - x), "improves", "moved the posterior of 't' by -"),
        (swapped, "closes_in", r"of 'c'.* at 0\.(49|5).*truth is 0\.3"),
        (changed(special.expit), "closes_in", "and the scale"),
        (never_sure, "closes_in", "more than half as wide"),
        (holding(threading.Lock()), "worker", "cannot be pickled"),
        (sharing_a_buffer(), "threads", "cores=1"),
        (changed(lambda x: 0.7 * x + 0.3 * x.mean(axis=1, keepdims=True)), "calibrated", "not calibrated for 'c'"),
        (sorted_draws, "calibrated", "not calibrated for 't' minus 'c'"),
    ],
)
def test_a_fault_is_named(model, check, message):
    suite = type("Faulty", (Betas,), {"prior": joint(model)})()
    (name,) = (name for name in dir(suite) if name.startswith("test") and check in name)
    with pytest.raises(AssertionError, match=message):
        getattr(suite, name)()


def test_priors_on_the_arms_are_refused():
    with pytest.raises(AssertionError, match="needs prior"):
        type("Conjugate", (Betas,), {"prior": {"default": ab.Beta(1, 1)}})().test_a_seed_fixes_the_posterior()

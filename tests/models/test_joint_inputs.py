"""Stating a joint model, and what is refused."""

import numpy as np
import pytest
from joint_models import beta_draws, normal_arms, normal_effects
from scipy import stats

import adabay_core as ab
from adabay_core.contract import model_registry
from adabay_core.hookspecs import ModelDescription, NormalMixture, hookimpl, read_normal, read_positive

DESIGN, RISKS = {"endpoint": "binary", "n_per_look": [40, 80]}, {"theta_c": 0.3, "theta_t": 0.5}
RULE, COUNTS = {"efficacy": {"threshold_prob": 0.9}}, {arm: {"n": 20, "events": 8} for arm in "ct"}
PREDICTS = {**RULE, "futility": {"predictive_prob": 0.1}}


class Betas:
    __version__ = "2.1"

    @hookimpl
    def describe_joint_model(self):
        return ModelDescription(name="betas", options=("n_draws", "tau"))

    @hookimpl
    def read_model_options(self, options):
        return {"n_draws": options.get("n_draws", 200), "tau": read_positive("tau", options.get("tau", 1))}

    @hookimpl
    def fit_joint_model(self, data, options, rng):
        return beta_draws(data, rng, options["n_draws"])


@pytest.fixture
def betas(monkeypatch):
    monkeypatch.setattr(model_registry, "registered", {})
    return ab.register_model(Betas)


def test_a_registered_model_is_stated_by_name_and_recorded(betas):
    prior = ab.set_prior("binary", joint={"model": "Betas", "n-draws": 300})
    assert prior.to_dict() == {"endpoint": "binary", "joint": {"model": "betas", "n_draws": 300}}
    assert ab.set_prior(**prior.to_dict()) == prior
    oc = ab.evaluate_design(DESIGN, prior, RULE, RISKS, n_trials=20)
    assert oc.provenance["versions"]["Betas"] == "2.1"
    assert "joint model of the arms, betas(n_draws = 300)" in " ".join(repr(oc).split())
    assert "300 draws" in " ".join(oc.notes)
    with pytest.raises(ab.PluginError, match="already registered"):
        ab.register_model(Betas)


@pytest.mark.parametrize(
    ("joint", "message"),
    [
        ({"model": "beats"}, "betas"),
        ({"model": "betas", "ndraws": 3}, "n_draws"),
        ({"model": "betas", "tau": {"distribution": "half_normal"}}, "prior.joint.*tau lacks 'sd'"),
        ({"model": beta_draws, "n_draws": 3}, "unknown key 'n_draws'"),
        ({"name": "betas"}, "Give a table with a model"),
        ("betas", "Give a table with a model"),
    ],
)
def test_a_bad_statement_is_refused(betas, joint, message):
    with pytest.raises(ab.InputError, match=message):
        ab.posterior(DESIGN, {"joint": joint}, COUNTS)


def test_an_arm_may_still_be_called_joint():
    design = {**DESIGN, "arms": ["splint", "joint"]}
    prior = {"splint": ab.Beta(1, 1), "joint": {"family": "beta", "a": 2, "b": 1}}
    for given in prior, ab.set_prior("binary", prior):
        found = ab.posterior(design, given, {arm: {"n": 0, "events": 0} for arm in prior})
        assert found.prob_greater(0) == pytest.approx(2 / 3)


def _mixture(covariance):
    return lambda data, rng: NormalMixture([[1]], [[[0, 0]]], [[covariance]])


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lambda data, rng: 1 / 0, "raised ZeroDivisionError"),
        (lambda data, rng: [0.5], "not draws by arm"),
        (lambda data, rng: {"t": np.full((1, 200), 0.5)}, "those of"),
        (lambda data, rng: {arm: np.full((200, 1), 0.5) for arm in data}, r"shape \(200, 1\)"),
        (lambda data, rng: {arm: np.full((1, 20), 0.5) for arm in data}, "the least is 100"),
        (lambda data, rng: {arm: np.full((1, 200), np.nan) for arm in data}, "NaN"),
        (lambda data, rng: {arm: rng.normal(size=(1, 200)) for arm in data}, "not their logits"),
        (lambda data, rng: data["t"]["n"].fill(0), "read-only"),
        (_mixture([[1, 2], [2, 1]]), "positive semi-definite"),
        (_mixture([[1, 0.5], [0, 1]]), "symmetric"),
    ],
)
def test_a_faulty_posterior_is_refused(model, message):
    with pytest.raises(ab.InputError, match=f"The model function .*{message}"):
        ab.posterior(DESIGN, {"joint": {"model": model}}, COUNTS)


@pytest.mark.parametrize(
    ("design", "model", "decision", "effect", "message"),
    [
        ({**DESIGN, "arms": ["t"]}, beta_draws, RULE, RISKS, "external control"),
        ({**DESIGN, "arms": ["a", "b", "d"], "open_looks": {"d": [2, 2]}}, beta_draws, RULE, {}, "controls = 'all'"),
        (DESIGN, normal_effects, PREDICTS, RISKS, "gives only effects"),
        (
            {"endpoint": "count", "exposure_per_look": [50], "model": "negative_binomial"},
            normal_arms,
            RULE,
            {"lambda_c": 1, "lambda_t": 1, "dispersion": 0.5, "follow_up": 1},
            "only each effect's estimate",
        ),
    ],
)
def test_a_design_that_the_model_cannot_serve_is_refused(design, model, decision, effect, message):
    with pytest.raises(ab.InputError, match=message):
        ab.evaluate_design(design, {"joint": {"model": model}}, decision, effect, n_trials=10)


@pytest.mark.parametrize(
    ("given", "law"),
    [
        ({"distribution": "half_normal", "sd": 2}, stats.halfnorm(scale=2).ppf),
        ({"distribution": "half-cauchy", "scale": 3}, stats.halfcauchy(scale=3).ppf),
        ({"distribution": "log_normal", "median": 0.5, "sd": 0.7}, stats.lognorm(0.7, scale=0.5).ppf),
        ({"distribution": "log_normal", "mean": -1, "sd": 0.7}, stats.lognorm(0.7, scale=np.exp(-1)).ppf),
        ({"distribution": "gamma_precision", "a": 2, "b": 5}, lambda q: stats.invgamma(2, scale=5).ppf(q) ** 0.5),
        (0.4, lambda q: [0.4] * len(q)),
    ],
)
def test_a_positive_unknown_has_the_quantiles_of_its_distribution(given, law):
    levels = [0.01, 0.3, 0.9]
    assert read_positive("tau", given).quantile(levels) == pytest.approx(law(levels))


def test_a_normal_prior_needs_a_positive_sd():
    assert str(read_normal("mean", {"mean": 0, "sd": 2})) == "normal(mean=0, sd=2)"
    with pytest.raises(ab.InputError, match=r"mean\.sd"):
        read_normal("mean", {"mean": 0, "sd": 0})

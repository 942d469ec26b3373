"""Searches, plots, files and commands under a joint prior: each works, or is refused with its reason."""

import json
from importlib import metadata

import numpy as np
import pytest
from joint_models import beta_draws, effect_draws, normal_arms, normal_effects
from matplotlib.figure import Figure
from scipy import stats

import adabay_core as ab
from adabay_cli.shell import main
from adabay_core.contract import model_registry
from adabay_core.hookspecs import ModelDescription, hookimpl

BINARY, RULE = {"endpoint": "binary", "n_per_look": [60]}, {"efficacy": {"threshold_prob": 0.9}}
COUNTS = {arm: {"n": 30, "events": x} for arm, x in zip(("c", "t", "high"), (9, 12, 17), strict=True)}
PAIR = {arm: COUNTS[arm] for arm in "ct"}
NORMAL = {"endpoint": "continuous", "n_per_look": [40], "sigma": 1}
NULL, ALTERNATIVE = {"mu_c": 0, "mu_t": 0}, {"mu_c": 0, "mu_t": 0.7}
QUICK = {"n_trials": 2000, "seed": 1, "cores": 1}
FILE = """
[design]
endpoint = "binary"
n_per_look = [30, 60]
[prior.joint]
model = "betas"
n_draws = 200
[decision]
efficacy = [{ threshold_prob = 0.9 }]
[scenarios]
null = { theta_c = 0.3, theta_t = 0.3 }
alternative = { theta_c = 0.3, theta_t = 0.7 }
[design_prior]
c = 0.3
t = { family = "beta", a = 7, b = 3 }
[sensitivity]
fewer = { joint = { model = "betas", n_draws = 100 } }
flat = { default = { family = "beta", a = 1, b = 1 } }
[simulation]
n_trials = 200
seed = 1
cores = 1
[calibration]
alpha_target = 0.2
"""


class Betas:
    @hookimpl
    def describe_joint_model(self):
        return ModelDescription(name="betas", summary="Flat priors.", options=("n_draws",))

    @hookimpl
    def fit_joint_model(self, data, options, rng):
        return beta_draws(data, rng, options["n_draws"])


@pytest.fixture
def file(monkeypatch, tmp_path):
    monkeypatch.setattr(model_registry, "registered", {})
    ab.register_model(Betas)
    (path := tmp_path / "trial.toml").write_text(FILE)
    return path


def joint(model):
    return {"joint": {"model": model}}


def success(level, size, effect):
    """The chance that ``normal_effects`` passes a level, in a trial with one look."""
    error = 2 / np.sqrt(size)
    return stats.norm.sf(stats.norm.ppf(level) * np.sqrt(1 + error**2) - effect / error)


def assert_figures_are_the_models(found):
    level = found.decision.efficacy[-1].threshold_prob
    for oc, effect in (found.oc_h0, 0), (found.oc_h1, 0.7):
        expected = success(level, found.design.schedule[-1], effect)
        assert oc.method == "simulate"
        assert oc.eff_prob == pytest.approx(expected, abs=4 * np.sqrt(expected * (1 - expected) / oc.n_trials))


def test_a_search_for_the_size_gives_the_models_own_figures():
    targets = {"alpha_target": 0.05, "power_target": 0.8, "vary": ["efficacy", "sample_size"]}
    found = ab.optimise_design(
        NORMAL, joint(normal_effects), RULE, effect_null=NULL, effect_alt=ALTERNATIVE, **targets, **QUICK
    )
    assert found.meets_targets
    assert_figures_are_the_models(found)


def test_a_grid_is_confirmed_from_loaded_caches(tmp_path):
    caches = []
    for index, effect in enumerate((NULL, ALTERNATIVE)):
        ab.build_cache(NORMAL, joint(normal_effects), effect, **QUICK).save(path := tmp_path / f"{index}.parquet")
        caches.append(ab.load_cache(path, model=normal_effects))
    found = ab.calibrate_design(*caches, efficacy_grid=[0.8, 0.95], alpha_target=0.1, power_target=0.5, cores=1)
    assert found.best.p == 0.95
    assert_figures_are_the_models(found.best)


def test_what_a_joint_model_cannot_give_is_refused():
    with pytest.raises(ab.InputError, match="need not be monotone"):
        ab.boundaries(BINARY, joint(beta_draws), RULE)
    for prior in joint(beta_draws), ab.set_prior("binary", **joint(beta_draws)):
        with pytest.raises(ab.InputError, match="no way to draw the true values"):
            ab.assurance(BINARY, prior, RULE, prior)
        with pytest.raises(ab.InputError, match="depends on the other arms' data"):
            ab.effective_sample_size("binary", prior)


def test_an_analysis_names_its_model():
    found = ab.analyse(BINARY, joint(beta_draws), RULE, PAIR)
    assert "the function beta_draws" in repr(found)
    assert found.to_dict()["provenance"]["prior"]["joint"] == {"function": "beta_draws"}


def test_an_analysis_of_a_given_estimate_shows_it():
    found = ab.analyse(NORMAL, joint(normal_effects), RULE, {"estimate": 0.3, "standard_error": 0.2})
    assert "Estimated mean difference: 0.3 (standard error 0.2)" in repr(found)
    assert found.estimate == pytest.approx(0.3 / 1.04)


@pytest.mark.parametrize("data", [PAIR, COUNTS])
def test_the_plot_of_draws_is_smooth_and_near_the_true_density(data):
    design = {**BINARY, "arms": list(data)}
    lines = ab.posterior(design, joint(beta_draws), data).plot(Figure().subplots()).lines
    exact = ab.posterior(design, {"default": ab.Beta(1, 1)}, data)
    cdfs = [exact.prob_less] if data is PAIR else [arm.cdf for arm in exact.arms.values()]
    for line, cdf in zip(lines[: len(cdfs)], cdfs, strict=True):
        x, density = line.get_xydata().T
        expected = np.gradient(cdf(x), x)
        assert density == pytest.approx(expected, abs=0.15 * expected.max())
        assert np.abs(np.diff(density)).sum() < 2.1 * density.max()


@pytest.mark.parametrize(("model", "shown"), [(normal_arms, 3), (normal_effects, 2), (effect_draws, 2)])
def test_several_arms_are_plotted_by_what_the_model_gives(model, shown):
    data = {arm: {"n": 20, "mean": mean, "sd": 1} for arm, mean in zip("uab", (0, 0.2, 0.6), strict=True)}
    found = ab.analyse({**NORMAL, "n_per_look": [60], "arms": list(data)}, joint(model), RULE, data)
    curves = [line for line in found.plot(Figure().subplots()).lines if line.get_label() != "Null"]
    assert [line.get_label()[0] for line in curves] == list(data)[-shown:]
    for x, density in (line.get_xydata().T for line in curves):
        assert density.sum() * (x[1] - x[0]) == pytest.approx(1, abs=0.01)


def test_a_file_keeps_its_model_through_a_search(file):
    output = file.with_name("found.toml")
    assert main(["calibrate", str(file), "--output", str(output)]) == 0
    trial = ab.load_design(output)
    assert trial.prior == ab.set_prior("binary", joint={"model": "betas", "n_draws": 200})
    assert trial.sensitivity["fewer"].joint.options == {"n_draws": 100}
    assert trial.sensitivity["flat"].joint is None


@pytest.mark.parametrize("stated", ['model = "betas"\nn_draws = 200', 'model = "betas", n_draws = 100'])
def test_a_file_cannot_name_a_function(file, stated):
    file.write_text(FILE.replace(stated, 'function = "beta_draws"'))
    with pytest.raises(ab.InputError, match="cannot hold or import code"):
        ab.load_design(file)


@pytest.mark.parametrize("command", ["evaluate", "curve", "assurance", "calibrate"])
def test_a_commands_json_names_the_model(file, capsys, command):
    assert main([command, str(file), "--json"]) == 0
    printed = json.dumps(json.loads(capsys.readouterr().out))
    assert '"joint": {"model": "betas", "n_draws": 200}' in printed
    assert '"method": "exact"' not in printed


def test_the_boundaries_command_is_refused(file, capsys):
    assert main(["boundaries", str(file)]) == 2
    assert "monotone" in capsys.readouterr().err


def test_models_are_listed_and_a_broken_one_hides_none(file, capsys, monkeypatch):
    broken, real = metadata.EntryPoint("absent", "no_such_module", model_registry.GROUP), metadata.entry_points
    points = metadata.EntryPoints([broken])
    monkeypatch.setattr(metadata, "entry_points", lambda **by: points.select(**by) or real(**by))
    assert main(["plugins"]) == 0
    printed = capsys.readouterr().out
    assert "Joint model absent: BROKEN" in printed
    assert "Flat priors.\n  options:      n_draws" in printed

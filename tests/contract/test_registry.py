import numpy as np
import pytest

import adabay_core as ab
import adabay_vaccine
from adabay_cli import main
from adabay_core.contract import registry
from adabay_core.hookspecs import State
from altered import altered
from designs import BINARY

CASE = {**BINARY, "design": {**BINARY["design"], "endpoint": "altered"}, "n_trials": 100}


@pytest.mark.parametrize(
    ("name", "code", "message"),
    [
        ("broken", "import no_such_module", "third-party, for the endpoint 'broken', failed to import"),
        ("broken", "from adabay_binary.hooks import *", "third-party.* names the endpoint 'binary'"),
        ("broken", "", "third-party lacks the required"),
        (
            "count",
            "from adabay_count.hooks import *",
            "(?=.*third-party)(?=.*adabay-count).* both claim the endpoint 'count'",
        ),
    ],
)
def test_a_broken_package_is_named_and_the_others_keep_working(tmp_path, monkeypatch, capsys, name, code, message):
    (info := tmp_path / "third_party-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: third-party\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(f"[adabay]\n{name} = {tmp_path.name}\n")
    (tmp_path / f"{tmp_path.name}.py").write_text(code)
    monkeypatch.syspath_prepend(tmp_path)
    registry._loaded.clear()
    with pytest.raises(ab.PluginError, match=message):
        ab.set_design(name, n_per_look=[10])
    assert ab.evaluate_design(**BINARY).eff_prob > 0.5
    assert main(["plugins"]) == 0
    assert f"{name}: BROKEN" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("hooks", "message"),
    [
        ({"tail_probabilty": lambda: 1}, "unknown hook 'tail_probabilty'. Did you mean 'tail_probability'"),
        ({"tail_probability": lambda treshold: 1}, "wrong arguments"),
        ({"tail_probability": lambda posteriors: posteriors["c"]["a"] * np.nan}, "tail_probability returned NaN"),
        ({"tail_probability": lambda: np.zeros((2, 2))}, r"tail_probability returned a result of shape \(2, 2\)"),
        ({"conjugate_update": lambda: 1 / 0}, "conjugate_update raised ZeroDivisionError"),
        ({"simulate_increment": lambda: State({arm: {"events": np.zeros(3)} for arm in "ct"})}, r"shape \(3,\)"),
    ],
)
def test_a_faulty_hook_is_named(hooks, message):
    def register_and_run():
        ab.register_endpoint(altered(**hooks))
        ab.evaluate_design(**CASE)

    with pytest.raises(ab.PluginError, match=f"my-plugin.*{message}"):
        register_and_run()


def test_a_script_cannot_take_a_name_unasked():
    ab.register_endpoint(altered())
    with pytest.raises(ab.PluginError, match="replace=True"):
        ab.register_endpoint(altered())
    assert ab.register_endpoint(altered(), replace=True) == "altered"


@pytest.mark.filterwarnings("ignore:At a nearby control value")  # its control prior is informative
def test_five_hooks_earn_mixtures_caches_both_searches_and_the_report(tmp_path):
    assert len(registry.get(ab.register_endpoint(adabay_vaccine))._hooks) == 5
    design = ab.set_design("vaccine", cases_per_look=[30, 60], alternative="less")
    prior = {"c": ab.robustify("vaccine", ab.Gamma(10, 1000), weight=0.2), "t": ab.Gamma(1, 100)}
    null, alternative = {"rate_c": 0.01, "rate_t": 0.01}, {"rate_c": 0.01, "rate_t": 0.003}
    caches = [ab.build_cache(design, prior, effect, n_trials=5000, seed=1) for effect in (null, alternative)]
    best = ab.calibrate_design(*caches, efficacy_grid=[0.9, 0.995]).best
    options = {"power_target": 0.9, "vary": ["efficacy", "sample_size"], "shape": "pocock", "n_trials": 5000, "seed": 1}
    found = ab.optimise_design(design, prior, best.decision, effect_null=null, effect_alt=alternative, **options)
    assert (best.p, found.meets_targets, found.design.schedule[-1] < 60) == (0.995, True, True)
    assert main(["init", "vaccine", "-o", str(tmp_path / "trial.toml")]) == 0
    assert main(["report", str(tmp_path / "trial.toml"), "--n-trials", "500"]) == 0
    page = (tmp_path / "trial.html").read_text()
    assert ("The power curve" in page, "Boundaries" in page, "Effective size" in page) == (True, False, False)

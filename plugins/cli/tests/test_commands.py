import json
import os
import subprocess
import sys

import polars as pl
import pytest

from reference import EXAMPLES, evaluate


def python(code, **environment):
    return subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, env={**os.environ, **environment}
    )


@pytest.mark.parametrize("endpoint", ["continuous", "binary", "count", "tte"])
def test_a_starter_file_runs_and_shows_a_benefit(adabay, tmp_path, endpoint):
    assert adabay("init", endpoint, "-o", tmp_path / "trial.toml")[0] == 0
    status, out, _ = adabay("evaluate", tmp_path / "trial.toml", "--json")
    null, alternative = json.loads(out)["scenarios"].values()
    assert (status, null["alpha"] < 0.03, alternative["eff_prob"] > 0.7) == (0, True, True)


def test_several_files_are_compared_and_written_as_csv(adabay, tmp_path):
    files = EXAMPLES / "adrenal.toml", EXAMPLES / "bnt162b2.toml"
    out = adabay("evaluate", *files, "--csv", tmp_path / "all.csv")[1]
    assert "Design 1    Design 2" in out
    table = pl.read_csv(tmp_path / "all.csv")
    assert table["unit"].to_list() == ["patients", "patients", "exposure", "exposure"]
    assert table["eff_prob"][1] == pytest.approx(evaluate("adrenal").eff_prob, abs=1e-12)
    assert list(json.loads(adabay("evaluate", *files, "--json")[1])["designs"]) == list(map(str, files))


@pytest.mark.parametrize(
    "command", ["init", "evaluate", "boundaries", "curve", "assurance", "calibrate", "report", "analyse", "plugins"]
)
def test_each_command_has_help_with_an_example(adabay, capsys, command):
    with pytest.raises(SystemExit, match="0"):
        adabay(command, "--help")
    assert f"example:\n  adabay {command}" in capsys.readouterr().out


def test_help_loads_no_numerical_library():
    result = python("import sys; from adabay_core.cli import main; main([]); print(*sys.modules)")
    assert not {"numpy", "numba", "scipy", "polars"} & set(result.stdout.split())


def test_only_the_first_run_says_that_it_is_compiling(tmp_path):
    code = f"from adabay_core.cli import main; main(['evaluate', {str(EXAMPLES / 'transform2.toml')!r}])"
    assert ["compiling" in python(code, NUMBA_CACHE_DIR=str(tmp_path)).stderr for _ in range(2)] == [True, False]


@pytest.mark.parametrize("name", ["transform2", "bnt162b2"])
def test_a_cold_exact_evaluation_compiles_only_the_exact_engines_kernel(tmp_path, name):
    code = f"""
from numba.core import event
from adabay_cli import main
with event.install_recorder("numba:compile") as recorder:
    main(["evaluate", {str(EXAMPLES / name)!r} + ".toml"])
modules = {{item.data["dispatcher"].py_func.__module__ for _, item in recorder.buffer}}
print("Compiled:", *(module for module in modules if module.startswith("adabay")))
"""
    compiled = python(code, NUMBA_CACHE_DIR=str(tmp_path)).stdout.split("Compiled:")[1].split()
    assert compiled
    assert all(module.startswith("adabay_core.engine.shortcuts.exact.") for module in compiled)


def test_without_the_report_extra_a_plot_says_what_to_install_and_all_else_works(tmp_path):
    result = python(f"""
import sys
sys.modules.update(matplotlib=None, jinja2=None)
import adabay_core as ab
from adabay_cli import main
from adabay_core import *
print(main(["report", {str(EXAMPLES / "adrenal.toml")!r}, "-o", {str(tmp_path / "r.html")!r}]))
main(["evaluate", {str(EXAMPLES / "adrenal.toml")!r}])
ab.Mixture([1], [ab.Beta(1, 1)]).plot()
""")
    assert result.stdout.startswith("2\nADRENAL")
    assert result.stderr.count("need adabay-core[report]") == 2

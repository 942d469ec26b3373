import json
import multiprocessing
import os
import signal
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client, LocalCluster

import adabay_core as ab
import adabay_vaccine
from adabay_cli import main
from adabay_core.contract import registry
from adabay_core.workers.executors import on_executor
from altered import altered
from designs import BINARY
from reference import EXAMPLES, evaluate, inputs, parts

SPAWN = multiprocessing.get_context("spawn")
RUN = {"n_trials": 140_000, "seed": 1}


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture(params=["threads", "processes", "dask"])
def executor(request):
    if request.param == "dask":
        yield request.getfixturevalue("client")
        return
    with ThreadPoolExecutor(3) if request.param == "threads" else ProcessPoolExecutor(2, SPAWN) as pool:
        yield pool


def everything(**where):
    design, prior, decision = parts("adrenal")
    vaccine = {"endpoint": "vaccine", "cases_per_look": [30, 60]}, dict.fromkeys("ct", ab.Gamma(1, 1)), decision
    scripted = {**BINARY, "design": {**BINARY["design"], "endpoint": "altered"}}
    ramp = {"model": "callback", "callback": lambda n, rng: np.arange(n) / 20, "n_max": 300}
    return [
        evaluate("checkmate141", **RUN, **where),
        evaluate("checkmate141", accrual=ramp, n_trials=200, seed=1, **where),
        evaluate("transform2", **RUN, keep_trials=True, **where).trials.rows(),
        ab.evaluate_design(ab.build_cache(design, prior, inputs("adrenal")["effect"], **RUN, **where), decision),
        ab.evaluate_grid(design, prior, decision, {"theta_c": 0.33, "theta_t": [0.28, 0.3, 0.33]}, **where).rows(),
        ab.assurance(design, prior, decision, {"c": ab.Beta(33, 67), "t": 0.28}, **RUN, **where),
        ab.evaluate_design(
            *vaccine[:2], {"efficacy": [{"threshold_prob": 0.9}]}, {"rate_c": 1, "rate_t": 1}, **RUN, **where
        ),
        ab.evaluate_design(**scripted, **RUN, **where),
    ]


def test_every_executor_gives_the_same_bits(executor):
    ab.register_endpoint(altered())
    ab.register_endpoint(adabay_vaccine)
    assert everything(executor=executor) == everything(cores=1)


def fatal(marker):
    """A design whose callback kills the first worker that calls it."""
    home = os.getpid()

    def callback(n, rng):
        if os.getpid() != home and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return np.arange(n) / 2

    design = {**inputs("checkmate141")["design"], "d_per_look": [5, 10]}
    return inputs(
        "checkmate141",
        design=design,
        accrual={"model": "callback", "callback": callback, "n_max": 12},
        n_trials=40_000,
        seed=1,
    )


def test_dask_gives_the_same_bits_when_a_worker_is_killed(client, tmp_path):
    case = fatal(tmp_path / "killed")
    assert ab.evaluate_design(**case, executor=client) == ab.evaluate_design(**case)
    assert (tmp_path / "killed").exists()
    client.wait_for_workers(2)


def test_a_broken_process_pool_is_finished_at_home(tmp_path):
    case = fatal(tmp_path / "killed")
    with ProcessPoolExecutor(1, SPAWN) as pool, pytest.warns(ab.AdabayWarning, match="lost a worker"):
        assert ab.evaluate_design(**case, executor=pool) == ab.evaluate_design(**case)


def test_a_worker_with_another_version_or_no_plugin_is_an_error(client, monkeypatch):
    monkeypatch.setattr(registry.get("binary"), "version", "9.9")
    with pytest.raises(ab.PluginError, match="worker has .* adabay-binary 0.*this process has .* adabay-binary 9.9"):
        ab.evaluate_design(**BINARY, executor=client)
    registry._loaded["only_here"] = registry.Plugin(altered(), "my-plugin", "1")
    with pytest.raises(ab.PluginError, match="worker lacks the endpoint 'only_here'. Install .* my-plugin 1"):
        next(on_executor(abs, 1, client, "only_here", 1))


def test_few_tasks_are_in_flight():
    waiting = []

    class Counting(ThreadPoolExecutor):
        def submit(self, *arguments):
            waiting.append(self._work_queue.qsize())
            return super().submit(*arguments)

    with Counting(2) as pool:
        ab.evaluate_design(**BINARY, n_trials=5_000_000, executor=pool)
    assert len(waiting) > 4 >= max(waiting)


def test_the_command_line_takes_a_scheduler(client, capsys):
    arguments = ["evaluate", str(EXAMPLES / "adrenal.toml"), "--json", "--seed", "1"]
    outputs = [
        (main(arguments + more), json.loads(capsys.readouterr().out))
        for more in ([], ["--scheduler", client.scheduler.address])
    ]
    assert outputs[0] == outputs[1]


def test_calls_from_several_threads_give_what_they_give_alone():
    predictive = {**inputs("adrenal")["decision"], "futility": [{"predictive_prob": 0.1}]}
    cases = [
        inputs(name, **options) for name in ("adrenal", "transform2", "checkmate141") for options in (RUN, {"seed": 2})
    ]
    cases += [inputs("adrenal"), inputs("transform2"), inputs("adrenal", decision=predictive, **RUN)]
    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(lambda case: ab.evaluate_design(**case), cases)) == [
            ab.evaluate_design(**case) for case in cases
        ]


def script(code):
    head = f"import sys; sys.path.insert(0, {str(EXAMPLES.parents[1] / 'tests')!r}); import adabay_core as ab\n"
    return subprocess.run([sys.executable, "-c", head + code], capture_output=True, text=True, timeout=100).stdout


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_child_gives_what_its_parent_gave():
    code = """
import multiprocessing
from reference import *
def work(_):
    grid = ab.evaluate_grid(*parts("adrenal"), {"theta_c": 0.33, "theta_t": [0.28, 0.3]})
    kept = evaluate("checkmate141", seed=1, n_trials=1000, keep_trials=True)
    return evaluate("adrenal", seed=1), grid.rows(), kept.trials.rows(), kept.to_frame().rows()
first = work(0)
ab.boundaries(*parts("adrenal"))
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(pool.map_async(work, range(2)).get(40) == [first] * 2)
"""
    assert script(code) == "True\n"


def test_kernels_run_where_no_cache_folder_is_writable():
    code = """
from numba.core import caching
def refuse(self): raise PermissionError
caching._CacheLocator.ensure_cache_path = refuse
from reference import evaluate
print(round(evaluate("transform2").eff_prob, 4))
"""
    assert script(code) == "0.8554\n"

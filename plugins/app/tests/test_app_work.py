"""The page's calculations are the API's, and can be stopped."""

import ast
import asyncio
import json
import os
import subprocess
import tempfile
import time
import tomllib

import psutil
import pytest
import tomlkit

import adabay_core as ab
from adabay_app import jobs, pool, work
from adabay_app.script import as_script

ADRENAL, CHECKMATE, MAMS, *_ = work.examples().values()


def by_the_api(text, **settings):
    trial = work.load(text)
    parts = trial.design, trial.prior, trial.decision
    return {
        name: ab.evaluate_design(*parts, effect, trial.accrual, **{**trial.simulation, **settings})
        for name, effect in trial.scenarios.items()
    }


def figures(results):
    return {name: (oc.method, oc.alpha, oc.eff_prob, oc.expected_sample_size) for name, oc in results.items()}


def test_every_example_and_starter_loads():
    for text in [*work.examples().values(), *map(work.starter, work.endpoints())]:
        assert work.load(text).scenarios


@pytest.mark.parametrize(("text", "settings"), [(ADRENAL, {}), (CHECKMATE, {}), (MAMS, {"seed": 1})], ids=range(3))
def test_the_page_and_its_script_give_the_figures_of_the_api(text, settings):
    expected, script = figures(by_the_api(text, **settings)), {}
    quick = asyncio.run(work.evaluate(text, quick=True))
    assert quick["null"].n_trials == (None if text is ADRENAL else jobs.QUICK_TRIALS)
    assert figures(asyncio.run(work.evaluate(text, quick=False))) == expected
    exec(as_script(text), script)
    assert figures(script["results"]) == expected


def test_a_benefit_in_the_wrong_direction_is_cautioned():
    results = asyncio.run(work.evaluate(ADRENAL.replace('"less"', '"greater"'), quick=True))
    assert any("takes that for harm" in note for note in results["alternative"].notes)


def test_users_text_stays_text_in_the_script(capsys):
    title = "\"\"\"'''\nraise SystemExit(3)  # {seed} \\N{x} \u2028 é"
    text = tomlkit.dumps({**tomllib.loads(ADRENAL), "title": title})
    script = as_script(text)
    assert title in [node.value for node in ast.walk(ast.parse(script)) if isinstance(node, ast.Constant)]
    exec(script, {})
    assert capsys.readouterr().out.startswith(title)
    assert as_script(json.dumps(tomllib.loads(text))) == script


@pytest.mark.parametrize(
    "text", ["title = ", ADRENAL.replace("0.99", "1.5"), ADRENAL.split("[scenarios]")[0]], ids=range(3)
)
def test_an_error_names_no_path(text):
    for job in (work.evaluate(text, quick=True), work.search(text, print), work.report(text)):
        with pytest.raises(ab.InputError) as caught:
            asyncio.run(job)
        assert tempfile.gettempdir() not in str(caught.value)
        assert "design.toml" not in str(caught.value)


def test_a_search_meets_the_targets_and_keeps_the_comments():
    text = ADRENAL.replace("power_target = 0.90", 'shape = "pocock"')
    found = asyncio.run(work.search(text, print))
    assert 0.024 < by_the_api(found)["null"].alpha <= 0.025
    assert found.startswith("# Hydrocortisone")


def test_the_report_is_a_page():
    small = ADRENAL.replace("760, 1520, 2280, 3040, 3800", "40, 80")
    assert b"ADRENAL as a five-look design" in asyncio.run(work.report(small))


def test_a_cancelled_simulation_really_stops():
    async def cancel():
        worker = await work.run(os.getpid)
        progress = asyncio.Event()
        huge = MAMS + "[simulation]\nn_trials = 100_000_000\n[calibration]\nalpha_target = 0.025\n"
        task = asyncio.create_task(work.search(huge, lambda line: progress.set()))
        task.add_done_callback(lambda _: progress.set())
        await progress.wait()
        assert task.cancel(), task.result()
        give_up = time.monotonic() + 120
        while psutil.pid_exists(worker) and time.monotonic() < give_up:
            await asyncio.sleep(0.05)
        assert not psutil.pid_exists(worker)
        assert await work.run(os.getpid) != worker

    asyncio.run(cancel())


def test_ctrl_c_during_a_command_reaches_the_caller(monkeypatch):
    def interrupted(_):
        raise KeyboardInterrupt

    monkeypatch.setattr("adabay_cli.init.run", interrupted)
    with pytest.raises(KeyboardInterrupt):
        jobs.starter("binary")


def test_a_worker_that_dies_is_reported_and_replaced():
    with pytest.raises(ab.AdabayError, match="ended early"):
        asyncio.run(work.run(os._exit, 1))
    assert asyncio.run(work.run(abs, -1)) == 1


def test_a_workers_standard_input_is_the_null_device():
    """On Windows, importing NumPy hangs while a thread waits on standard input."""
    assert os.path.samestat(asyncio.run(work.run(os.fstat, 0)), os.stat(os.devnull))
    assert asyncio.run(work.run(os.read, 0, 1)) == b""


def test_on_windows_a_worker_is_outside_the_group_that_gets_ctrl_c(monkeypatch):
    monkeypatch.setattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 512, raising=False)
    monkeypatch.setattr(subprocess, "Popen", lambda command, **options: options)
    assert pool._Worker().process["creationflags"] == 512

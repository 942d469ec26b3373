"""Settings shared by every test and docstring example."""

import os
import random
import types

import matplotlib
import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis.internal.conjecture import providers
from matplotlib import pyplot

import adabay_core as ab
from adabay_core.cli import main
from adabay_core.contract import registry
from adabay_core.workers import settings as run_settings

matplotlib.use("Agg")
# Many tests start a new interpreter, which would otherwise compile SciPy and numba from source each time.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

# The same examples on every run; no deadline, because a first call compiles kernels; and no
# shrinking, which takes minutes when an example is a simulation.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
    phases=[Phase.explicit, Phase.generate],
)
settings.load_profile("seeded")
# Hypothesis also draws on the constants of imported modules, which would make the examples depend on the run.
if hasattr(providers, "_local_constants"):
    providers._get_local_constants = lambda: providers._local_constants


# A call with no seed draws one. Here it draws from a stream that each test and fixture restarts, so that no test
# can pass or fail by chance.
_seeds = random.Random()
run_settings.secrets = types.SimpleNamespace(randbits=_seeds.getrandbits)


@pytest.hookimpl(tryfirst=True)
def pytest_fixture_setup(fixturedef):
    _seeds.seed(fixturedef.argname)


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_call(item):
    _seeds.seed(item.name)


@pytest.hookimpl(wrapper=True)
def pytest_cmdline_main(config):
    """A run of every test uses several processes, unless -n says otherwise."""
    everything = not config.option.file_or_dir and not hasattr(config, "workerinput")
    if everything and getattr(config.option, "numprocesses", 0) is None:
        config.option.numprocesses, config.option.maxprocesses = "auto", 4
        config.option.dist = "worksteal"  # processes that start far apart seldom compile the same kernel
    return (yield)


@pytest.fixture(autouse=True)
def _forget_registered_endpoints():
    before = dict(registry._loaded)
    yield
    registry._loaded.clear()
    registry._loaded.update(before)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(autouse=True, scope="session")
def _example_trial(doctest_namespace):
    """Docstring examples start from these names, as the API reference says."""
    doctest_namespace.update(
        ab=ab,
        design=ab.set_design("binary", n_per_look=[100, 200, 300]),
        prior=ab.set_prior("binary", {"c": ab.Beta(1, 1), "t": ab.Beta(1, 1)}),
        decision=ab.set_decision([{"threshold_prob": 0.99}], futility=[{"threshold_prob": 0.8}]),
        scenarios={"null": {"theta_c": 0.3, "theta_t": 0.3}, "alternative": {"theta_c": 0.3, "theta_t": 0.5}},
    )


@pytest.fixture
def adabay(capsys):
    """Run the command line in this process, and return its status, output and messages."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run

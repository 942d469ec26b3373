"""The design of each seed, and the check of one call on it against the manual's page."""

import contextlib
import functools
import random
import tempfile
import warnings
from pathlib import Path
from unittest import mock

import pytest

import adabay_core as ab
from adabay_core.engine.shortcuts.exact.recursion import Recursion
from adabay_core.inputs.design_prior import DesignPrior
from adabay_core.inputs.scenario import Scenario
from whole import table
from whole.calls import CALLS
from whole.features import draw_features
from whole.trial import Trial

# A call that should work gets few trials. One that should be refused is asked for many, and may only probe.
FEW_TRIALS, MANY_TRIALS, PROBE_TRIALS = 100, 50_000, 600
# Most free draws hold features that clash. All with none are kept, and this share of those with one clash.
KEPT_WITH_A_CLASH = 0.15


@functools.cache
def features_of(seed):
    rng = random.Random(f"features {seed}")
    while True:
        features = draw_features(rng)
        clashes = len(table.objections(features, ("Simulate",)))
        if clashes == 0 or rng.random() < KEPT_WITH_A_CLASH**clashes:
            return features


def objections(seed, task):
    return table.objections(features_of(seed), table.COLUMNS_OF[task])


@contextlib.contextmanager
def no_work():
    """Fail on any exact sum, and on any trials beyond a probe. Every simulated trial starts by drawing its truth."""
    drawn = 0

    def counted(draw):
        def counting(source, rng, n):
            nonlocal drawn
            drawn += n
            if drawn > PROBE_TRIALS:
                pytest.fail(f"{drawn} trials were begun, with no refusal")
            return draw(source, rng, n)

        return counting

    with contextlib.ExitStack() as patches:
        for source, name in ((Scenario, "draw"), (Scenario, "draw_pairs"), (DesignPrior, "draw")):
            patches.enter_context(mock.patch.object(source, name, counted(getattr(source, name))))
        patches.enter_context(mock.patch.object(Recursion, "run", side_effect=pytest.fail.Exception("a sum was begun")))
        yield


def check(seed, task):
    """The call gives sound figures if the page allows it, and is otherwise refused at once, with a reason."""
    trial, (call, _), against = Trial(features_of(seed), seed), CALLS[task], objections(seed, task)
    try:
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
            warnings.simplefilter("ignore", ab.AdabayWarning)  # drawn designs are often unwise
            warnings.simplefilter("error", RuntimeWarning)
            if not against:
                call(trial, FEW_TRIALS, Path(folder))
                return
            with no_work(), pytest.raises(ab.InputError) as refusal:
                call(trial, MANY_TRIALS, Path(folder))
            assert 30 < len(str(refusal.value)) < 1000
    except (Exception, pytest.fail.Exception) as error:
        error.add_note(f"{task}, with seed {seed}. The page's objections: {against or 'none'}\n{trial}")
        raise

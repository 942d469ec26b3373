"""A few trials in full, to show how the arms fare from look to look."""

import itertools
from typing import Any

import attrs
import numpy as np

from ..inputs.measures import BEST, Benefit
from ..inputs.stages import with_every_arm
from ..rules.decisions import measured
from ..rules.stopping import StoppingRule
from ..rules.verdicts import OUTCOME_OF, OUTCOMES
from ..workers.settings import Settings
from .method import simulation_of
from .needs import Needs
from .samplers.trials import Truths

_PILOT_TRIALS, _EXAMPLES = 32, 3


def example_trials(
    stopping: StoppingRule, source: Truths, settings: Settings, needs: Needs
) -> tuple[dict[str, Any], ...]:
    """A row for each look and arm of the first few trials of a pilot."""
    design, arms = stopping.plan.design, stopping.plan.design.trial_arms
    pilot = simulation_of(stopping, source, attrs.evolve(settings, n_trials=_PILOT_TRIALS), needs)
    shown = Benefit(design.delta_null) if arms.has_control else BEST
    rows: list[dict[str, Any]] = []
    for turn in pilot.turns(pilot.sampler(0)):
        trials = np.flatnonzero(turn.had[:_EXAMPLES])
        if turn.assessment.posterior is None or turn.interim.sizes is None or not len(trials):
            continue
        posterior, tested = turn.assessment.posterior.of_trials(np.arange(len(trials)), True), turn.tested[:, trials]
        probabilities = with_every_arm(design, measured(shown, posterior, tested, 0))
        tested, verdicts = (with_every_arm(design, x) for x in (tested, turn.assessment.verdicts[:, trials]))
        for (place, trial), (index, arm) in itertools.product(enumerate(trials.tolist()), enumerate(arms.given)):
            rows.append(
                {
                    "trial": trial + 1,
                    "look": turn.look + 1,
                    "arm": arm,
                    "size": float(turn.interim.sizes[index, trial]),
                    "probability": float(probabilities[index, place]) if tested[index, place] else None,
                    "outcome": OUTCOMES[OUTCOME_OF[verdicts[index, place]]] if verdicts[index, place] else None,
                }
            )
    return tuple(sorted(rows, key=lambda row: row["trial"]))

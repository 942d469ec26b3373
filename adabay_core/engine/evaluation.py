"""From checked inputs to their operating characteristics."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from ..base.cautions import gathered_warnings
from ..base.errors import InputError
from ..inputs.design_prior import DesignPrior
from ..inputs.scenario import Scenario
from ..rules.stopping import StoppingRule
from ..workers.memory import require_memory
from ..workers.progress import with_progress
from ..workers.settings import Settings
from .approximation import with_approximation_notes
from .examples import example_trials
from .method import check_arms_can_be_followed, exactly_or_else, simulation_of, tally_as_run, without_non_binding
from .needs import Needs
from .result.characteristics import OperatingCharacteristics
from .result.from_tally import characteristics, with_false_success
from .samplers.trials import Truths
from .shortcuts.exact.scenarios import exact_all

# Kept trials are held twice while they become a frame. They take so many bytes, and so many more for each arm.
_KEPT_BYTES, _KEPT_ARM_BYTES = 80, 40


def evaluate(stopping: StoppingRule, scenario: Scenario, settings: Settings) -> OperatingCharacteristics:
    """Evaluate one scenario."""
    return evaluate_all(stopping, [scenario], settings)[0]


@gathered_warnings()
def evaluate_all(
    stopping: StoppingRule, scenarios: Sequence[Scenario], settings: Settings
) -> list[OperatingCharacteristics]:
    """Evaluate scenarios, all exactly or else all by simulation with one seed."""
    plan, needs = stopping.plan, Needs.of(stopping, scenarios)

    def exact() -> list[OperatingCharacteristics]:
        return [
            characteristics(plan, scenario.values, tally, truncated_mass=lost, scenario=scenario)
            for scenario, (tally, lost) in zip(scenarios, exact_all(stopping, scenarios, settings), strict=True)
        ]

    def simulated(notes: list[str]) -> list[OperatingCharacteristics]:
        in_turn = with_progress(scenarios, len(scenarios), settings, "Scenarios") if len(scenarios) > 1 else scenarios
        return [simulate(stopping, scenario, scenario.values, settings, needs, notes) for scenario in in_turn]

    results = exactly_or_else(needs, settings, exact, simulated)
    return [with_approximation_notes(oc, stopping, scenario) for oc, scenario in zip(results, scenarios, strict=True)]


def simulate(
    stopping: StoppingRule,
    source: Truths,
    effect: Mapping[str, Any],
    settings: Settings,
    needs: Needs,
    notes: Sequence[str] = (),
) -> OperatingCharacteristics:
    """Evaluate by the trial loop. ``effect`` is the record of the truth that the result keeps."""
    plan, arms = stopping.plan, stopping.plan.design.trial_arms
    if needs.follows_arms:
        check_arms_can_be_followed(plan)
    if settings.estimates and not (arms.has_control or arms.is_single):
        raise InputError(
            "estimates are of each arm's effect against the control, but the design has no control. Remove it."
        )
    if settings.keep_trials:
        needed = (_KEPT_BYTES + _KEPT_ARM_BYTES * len(arms.names) * needs.follows_arms) * settings.n_trials
        require_memory(
            needed, f"keep_trials with n_trials={settings.n_trials:,}", "Use fewer trials, or do not keep them."
        )
    # These few trials come first, so that a faulty plugin or allocation function fails before any work.
    examples = example_trials(stopping, source, settings, needs) if needs.follows_arms else ()
    tally = simulation_of(stopping, source, settings, needs).tally(settings)
    tally.false_crossed = tally.false_success
    if needs.follows_arms and (lenient := without_non_binding(plan)) is not plan:
        # Non-binding rules change the allocation, so ignoring them takes a second run.
        plain = attrs.evolve(settings, keep_trials=False, estimates=False)
        ignoring = tally_as_run(StoppingRule(lenient, stopping), source, plain, needs)
        tally.crossed, tally.false_crossed = ignoring.succeeded, ignoring.false_success
    scenario = source if isinstance(source, Scenario) else None
    oc = characteristics(plan, effect, tally, settings.n_trials, settings.seed, notes, scenario=scenario)
    if isinstance(source, DesignPrior):
        oc = with_false_success(oc, tally.false_success.sum() / settings.n_trials)
    return attrs.evolve(oc, example_trials=examples) if examples else oc

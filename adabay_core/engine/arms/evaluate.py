"""Operating characteristics of a design whose arms are followed one by one."""

import functools
import itertools
from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import attrs
import numpy as np

from ...base.arrays import Array
from ...base.errors import InputError
from ...contract import registry
from ...contract.trials import Truth
from ...inputs.adapter import pair_of
from ...inputs.arms import check_plugin_serves
from ...inputs.calendar.timeline import enrolled_at_looks
from ...inputs.conditions import NO_PREDICTION
from ...inputs.decision import can_fail_early
from ...inputs.plan import Plan
from ...inputs.stages import check_stages
from ...models.posterior import ArmModels
from ...rules.decisions import UNDECIDED
from ...rules.verdicts import OUTCOMES
from ...workers.memory import require_memory
from ...workers.runner import run
from ...workers.settings import Settings
from .. import tally as column
from ..estimates import summarise_estimates
from ..loop import follow
from ..result.characteristics import OperatingCharacteristics
from ..result.from_tally import characteristics, mean_with_error, proportion
from ..samplers.changing_arms import Setting
from ..samplers.trials import block_size, stream
from ..tally import BlockResult
from .counting import ESTIMATES, SELECTED, SIZE, SIZE_SQUARED, ArmCounts, add_counts, count

# Enough trials to make Python's share of the time small. Changing it changes the results that a seed gives.
_BLOCK_TRIALS = 8192
# A block's data are held several times over while a look is judged. Past the first size, it is cut to the second.
_MOST_BYTES, _REDUCED_BYTES = 2**26, 2**24
# A few trials are run first, so that a faulty plugin or allocation function fails before any work.
_PILOT_TRIALS, _EXAMPLES = 32, 3
_FATES = ("eff_prob", "harm_prob", "equivalence_prob", "futility_prob")


class ArmTruths(Protocol):
    """A source of each arm's truth."""

    @property
    def drift(self) -> tuple[float, ...]:
        """The shift of each stage, if any."""

    def draw_pairs(self, rng: np.random.Generator, n: int) -> Mapping[str, Truth]:
        """Each arm's two-arm truth, for ``n`` trials."""


@attrs.frozen
class ArmTrials:
    """A run of trials, any block of which can be made anywhere, at any time."""

    plan: Plan
    source: ArmTruths
    n_trials: int
    seed: int
    keep_trials: bool = False
    selects: bool = True
    estimates: bool = False

    @functools.cached_property
    def block_size(self) -> int:
        """The number of trials in a full block: as for two arms, or fewer if all the arms' data would take too much."""
        design = self.plan.design
        size = min(_BLOCK_TRIALS, block_size(pair_of(design).design))
        if design.description.trial_cost is None or not design.trial_arms.are_several:
            return size
        # The seed is fixed, so that the size depends on nothing but the design and the truth.
        seen = next(follow(attrs.evolve(self, seed=0).setting(0, 1), 1, selects=False)).seen
        needed = sum(np.asarray(value).nbytes for fields in seen.data.values() for value in fields.values())
        return size if size * needed <= _MOST_BYTES else max(1, _REDUCED_BYTES // needed)

    def setting(self, index: int, n: int) -> Setting:
        """What the trials of one block share."""
        truths = self.source.draw_pairs(stream(self.seed, index, 0), n)
        return Setting(
            self.plan, ArmModels(self.plan.design, self.plan.prior), truths, self.source.drift, self.seed, index
        )

    def __call__(self, index: int) -> ArmCounts:
        n = min(self.block_size, self.n_trials - index * self.block_size)
        setting = self.setting(index, n)
        return count(follow(setting, n, self.selects), setting, n, self.keep_trials, self.estimates)


def count_trials(plan: Plan, source: ArmTruths, settings: Settings, selects: bool = True) -> ArmCounts:
    """Simulate the trials as the plan runs them. Without ``selects``, no best arm is sought at the end."""
    work = ArmTrials(
        plan, source, settings.n_trials, settings.seed, settings.keep_trials, selects, settings.estimates and selects
    )
    n_blocks = -(-settings.n_trials // work.block_size)
    return add_counts(run(work, n_blocks, settings, plan.design.endpoint, "Simulating", settings.keep_trials))


def without_non_binding(plan: Plan) -> Plan:
    """The plan that ``alpha`` describes. It is the same plan if every rule binds."""
    if plan.decision.futility_binding or not can_fail_early(plan.decision):
        return plan
    return attrs.evolve(plan, decision=attrs.evolve(plan.decision, futility=(), harm=(), equivalence=()))


def evaluate_arms(
    plan: Plan, source: ArmTruths, effect: Mapping[str, Any], settings: Settings
) -> OperatingCharacteristics:
    """Evaluate one scenario. Non-binding rules change the allocation, so ``alpha`` takes a second run without them."""
    _check(plan, settings)
    examples = _examples(ArmTrials(plan, source, _PILOT_TRIALS, settings.seed))
    as_run, lenient, n = count_trials(plan, source, settings), without_non_binding(plan), settings.n_trials
    ignoring = (
        as_run if lenient is plan else count_trials(lenient, source, attrs.evolve(settings, keep_trials=False), False)
    )
    tally = as_run.tally.copy()
    tally[:, column.CROSSED] = ignoring.tally[:, column.SUCCEEDED]
    oc = characteristics(plan, effect, BlockResult(tally, as_run.trials), n, settings.seed)
    figures: dict[str, Any] = {"fwer": ignoring.false, "fwer_as_run": as_run.false, "all_eff_prob": as_run.complete}
    figures |= {"fwer_at_look": ignoring.first_false, "first_eff_prob_at_look": as_run.first_success}
    values, errors = ({name: proportion(total, n)[part] for name, total in figures.items()} for part in (0, 1))
    if settings.estimates:
        values["estimates"], errors["estimates"] = _estimates(plan, as_run.by_arm)
    names, held = plan.design.trial_arms.given, tally[:, column.HELD]
    return attrs.evolve(
        oc,
        **values,
        standard_error={**oc.standard_error, **errors},
        by_arm=_by_arm(names, as_run.by_arm, n),
        arm_size_at_look={
            arm: tuple(float(total / had) if had else None for total, had in zip(totals, held, strict=True))
            for arm, totals in zip(names, as_run.size_at_look.T, strict=True)
        },
        example_trials=examples,
        trials=None if oc.trials is None else _with_arms(oc.trials, names, as_run.trials),
    )


def _check(plan: Plan, settings: Settings) -> None:
    design = plan.design
    if settings.method == "exact":
        raise InputError(
            "method is 'exact', but several arms, random or adaptive allocation, and drift can only be simulated. "
            "Use method='simulate'."
        )
    if plan.rules.predicts or any(plan.rules.stop_enrolment):
        raise InputError(NO_PREDICTION)
    if settings.estimates and not design.trial_arms.has_control:
        raise InputError(
            "estimates are of each arm's effect against the control, but the design has no control. Remove it."
        )
    check_plugin_serves(design.trial_arms, registry.get(design.endpoint), with_drift=True)
    if design.description.schedule.split != "random":
        check_stages(design, enrolled_at_looks(design, plan.accrual))
    if settings.keep_trials:
        needed = (80 + 40 * len(design.trial_arms.names)) * settings.n_trials
        require_memory(
            needed, f"keep_trials with n_trials={settings.n_trials:,}", "Use fewer trials, or do not keep them."
        )


def _by_arm(names: Sequence[str], totals: Array, n: int) -> dict[str, tuple[Any, ...]]:
    figures = {name: proportion(totals[:, index], n) for index, name in enumerate(_FATES)}
    figures["selected_prob"] = proportion(totals[:, SELECTED], n)
    sizes = [mean_with_error(row[SIZE], row[SIZE_SQUARED], n) for row in totals]
    figures["expected_size"] = tuple(mean for mean, _ in sizes), tuple(error for _, error in sizes)
    return {
        "arm": tuple(names),
        **{name: x for name, (x, _) in figures.items()},
        **{f"{name}_se": x for name, (_, x) in figures.items()},
    }


def _estimates(plan: Plan, totals: Array) -> tuple[Any, Any]:
    """Each treatment arm's, over the trials in which it opened. A lone arm's are not nested under its name."""
    arms = plan.design.trial_arms
    found = {
        arm: summarise_estimates(row[ESTIMATES], True)
        for arm, row in zip(arms.given, totals, strict=True)
        if row[ESTIMATES][0]
    }
    if arms.is_pair:
        return found[arms.given[1]]
    return {arm: values for arm, (values, _) in found.items()}, {arm: errors for arm, (_, errors) in found.items()}


def _examples(pilot: ArmTrials) -> tuple[dict[str, Any], ...]:
    """A row for each look and arm of the first few trials."""
    design, arms = pilot.plan.design, pilot.plan.design.trial_arms
    rows: list[dict[str, Any]] = []
    for look in follow(pilot.setting(0, pilot.n_trials), pilot.n_trials):
        trials = np.flatnonzero(look.had[:_EXAMPLES])
        if not len(trials):
            continue
        beliefs, tested = look.beliefs.of_trials(np.arange(len(trials))), look.tested[:, trials]
        probabilities = (
            beliefs.favourable(design.delta_null, tested) if arms.has_control else beliefs.precise_best(tested)
        )
        for (place, trial), (index, arm) in itertools.product(enumerate(trials.tolist()), enumerate(arms.given)):
            fate = look.given[index, trial]
            rows.append(
                {
                    "trial": trial + 1,
                    "look": look.number + 1,
                    "arm": arm,
                    "size": float(look.seen.sizes[index, trial]),
                    "probability": float(probabilities[index, place]) if tested[index, place] else None,
                    "outcome": None if fate == UNDECIDED else OUTCOMES[fate],
                }
            )
    return tuple(sorted(rows, key=lambda row: row["trial"]))


def _with_arms(frame: Any, names: Sequence[str], trials: Mapping[str, Array]) -> Any:
    import polars as pl

    words = pl.Series([*OUTCOMES, None])
    sizes = [pl.Series(f"size_{arm}", column) for arm, column in zip(names, trials["sizes"].T, strict=True)]
    fates = [words.gather(column).alias(f"outcome_{arm}") for arm, column in zip(names, trials["fates"].T, strict=True)]
    return frame.hstack([*sizes, *fates])

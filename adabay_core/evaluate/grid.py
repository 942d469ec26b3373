"""One design under many scenarios."""

import itertools
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import polars as pl

from ..base.cautions import Caution, gathered_warnings
from ..base.checks import ARMS, canonical, context, frame_rows, is_list, limit, public, show
from ..base.errors import InputError
from ..engine.evaluation import evaluate_all
from ..engine.result.characteristics import OperatingCharacteristics, with_cautions
from ..engine.result.frames import by_result
from ..inputs.accrual import AccrualLike
from ..inputs.cautions import cautions_about, prior_conflict
from ..inputs.decision import DecisionLike
from ..inputs.design import Design, DesignLike
from ..inputs.plan import Plan
from ..inputs.prior import PriorLike
from ..inputs.scenario import Effect, Scenario, arm_keys, as_scenario, true_effect
from ..inputs.wording import effect_label
from ..rules.stopping import StoppingRule
from ..workers.settings import Executor, Method, Settings

MAX_SCENARIOS = 100_000


@public
def evaluate_grid(
    design: DesignLike,
    prior: PriorLike,
    decision: DecisionLike,
    effects: Effect | Sequence[Effect] | pl.DataFrame,
    accrual: AccrualLike | None = None,
    *,
    method: Method = "auto",
    n_trials: int | None = None,
    seed: int | None = None,
    cores: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> pl.DataFrame:
    """Operating characteristics under many scenarios: a power curve, or a surface.

    The boundaries are found once. Simulated scenarios share one seed, so that curves are smooth.

    Parameters
    ----------
    effects
        A list of scenarios, a frame with a row for each, or a dict of them by name. A single scenario
        with lists for values stands for every combination of those. ``drift`` has a number for each look, so only
        a list of such lists is crossed. The same goes for any key whose one value is a list, such as ``probs_c``.
    design, prior, decision, accrual, method, n_trials, seed, cores, executor, progress
        As in :func:`evaluate_design`.

    Returns
    -------
    polars.DataFrame
        A row for each scenario, as from :func:`summarise_oc`, with the true ``effect`` on the design's scale.
        Several arms have no single effect. They add ``fwer`` and each arm's figures, such as ``eff_prob[NAME]``.

    Examples
    --------
    >>> curve = ab.evaluate_grid(design, prior, decision, {"theta_c": 0.3, "theta_t": [0.3, 0.4, 0.5]})
    >>> curve["eff_prob"].round(2).to_list()
    [0.02, 0.36, 0.91]
    """
    plan = Plan.read(design, prior, decision, accrual)
    settings = Settings.read(method, n_trials, seed, cores, executor, False, progress)
    names, listed = _list_effects(effects, _whole_lists(plan.design))
    scenarios, single = [], isinstance(effects, Mapping) and not names
    crossed = " of every combination (to keep a scenario's own lists whole, put it in a list)" if single else ""
    for name, effect in zip(names or itertools.count(1), listed, strict=False):
        with context(f"effects, scenario {name}{crossed}"):
            scenarios.append(as_scenario(effect, plan.design, plan.accrual, "The scenario"))
    frame = grid_frame(scenarios, evaluate_scenarios(plan, scenarios, settings))
    return frame.insert_column(0, pl.Series("name", names)) if names else frame


def evaluate_scenarios(plan: Plan, scenarios: Sequence[Scenario], settings: Settings) -> list[OperatingCharacteristics]:
    """The result at each point of a grid, with the cautions that hold for the grid."""
    cautions = _cautions(plan, scenarios)
    return [with_cautions(oc, cautions) for oc in evaluate_all(StoppingRule(plan), scenarios, settings)]


def grid_frame(scenarios: Sequence[Scenario], results: Sequence[OperatingCharacteristics]) -> pl.DataFrame:
    """A row for each scenario, with its true effect."""
    frame, design = by_result(results), results[0].design
    effects = pl.Series("effect", [true_effect(scenario, design) for scenario in scenarios], dtype=pl.Float64)
    frame.insert_column(frame.get_column_index("eff_prob"), effects)
    if design.trial_arms.is_pair and design.trial_arms.given != ARMS:
        # Under the user's names, nothing else in the frame tells which key is the treatment's.
        own = [key for key, (_, arm) in arm_keys(design).items() if arm == "t"]
        keys = [next((key for key in own if key in scenario.values), None) for scenario in scenarios]
        frame.insert_column(frame.width, pl.Series("treatment_key", keys, dtype=pl.String))
    if design.labels.outcome or design.labels.unit:
        frame = frame.with_columns(effect_label=pl.lit(effect_label(design)))
    return frame.insert_column(frame.width, pl.Series("effect_scale", [design.effect_scale] * len(frame)))


def _cautions(plan: Plan, scenarios: Sequence[Scenario]) -> list[Caution]:
    """A curve may run far outside the prior on purpose. It is a mistake only if none of it lies inside."""
    with gathered_warnings(give=False):
        all_outside = all(prior_conflict(plan, scenario) for scenario in scenarios)
    return cautions_about(plan, scenarios[:1] if all_outside else ())


def _whole_lists(design: Design) -> set[str]:
    """The scenario keys whose one value is a list, under the arms' own names too."""
    endpoint = design.description
    by_arm = [key for key, (stem, _) in arm_keys(design).items() if f"{stem}_c" in endpoint.vector_options]
    drift = [] if "drift" in endpoint.scenario_options else ["drift"]
    return set(map(canonical, [*endpoint.vector_options, *by_arm, *drift]))


def _list_effects(effects: Any, whole: Collection[str] = ()) -> tuple[list[str], list[Any]]:
    """The scenarios, and their names if they have any."""
    effects = frame_rows(effects)
    if not (isinstance(effects, Mapping) or is_list(effects)) or len(effects) == 0:
        raise InputError(f"effects must be a list, dict or frame of one or more scenarios, but is {show(effects)}.")
    if not isinstance(effects, Mapping):
        limit("effects", len(effects), MAX_SCENARIOS, "scenarios")
        return [], list(effects)
    if all(isinstance(value, Mapping) for value in effects.values()):
        return list(map(str, effects)), list(effects.values())
    choices = []
    for key, value in effects.items():
        is_one_list = canonical(key) in whole and is_list(value) and not any(map(is_list, value))
        choices.append(value if is_list(value) and not is_one_list else [value])
    combinations = itertools.islice(itertools.product(*choices), MAX_SCENARIOS + 1)
    return _list_effects([dict(zip(effects, values, strict=True)) for values in combinations])

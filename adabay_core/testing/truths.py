"""Checks that a plugin simulates from ``truth.parameter``. Each yields the hook at fault, and the fault in words."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from ..base.checks import ARMS, show
from ..base.errors import InputError
from ..contract import registry
from ..contract.endpoint import Parameter
from ..engine.samplers.trials import Block, Trials
from ..inputs.scenario import as_scenario, parameter_key
from ..models.data import Data
from .comparisons import same
from .several_arms import AllArms, OneArm

# On the link scale. Under one seed, a step of this size changes some of a block's data.
_STEP = 0.5
_HARM = "Curves, assurance, drift and the worst case set that parameter, and would be wrong with no warning"
_NO_PARAMETER = (
    "If no one number describes an arm, give the Endpoint parameter=None, and return "
    "Truth({}, options, effect=the true effect) from read_scenario"
)
_SIMULATIONS: dict[str, Callable[[Trials], Data]] = {
    "simulate_increment": lambda trials: _last_look(Block(trials, 0), trials.design.n_looks),
    "simulate_arm": lambda trials: OneArm(trials).planned_data(),
    "simulate_arms": lambda trials: AllArms(trials).planned_data(),
}


def truth_faults(trials: Trials) -> Iterator[tuple[str, str]]:
    """For trials under a scenario: each arm's parameter is moved in turn, in the scenario and in the truth."""
    endpoint, plugin = trials.design.description, registry.get(trials.design.endpoint)
    scenario: Any = trials.truth_source
    for arm in ARMS if endpoint.has_parameter else ():
        value = scenario.truth.parameter.get(arm)
        if not all(isinstance(x, int | float | np.number) for x in (value if isinstance(value, tuple) else [value])):
            yield "read_scenario", f"gives truth.parameter[{arm!r}] as {show(value)}, not a number. {_NO_PARAMETER}"
            continue
        moves = [_moved(value, step, endpoint.parameter) for step in (_STEP, -_STEP)]
        if not isinstance(value, tuple) and not _is_read(trials, arm, moves[0]):
            key = parameter_key(trials.design, arm)
            yield (
                "read_scenario",
                f"accepts {key}, but does not put it in truth.parameter. {_HARM}. Use it, or refuse it",
            )
        truths = [attrs.evolve(scenario.truth, parameter={**scenario.truth.parameter, arm: x}) for x in moves]
        others = [attrs.evolve(trials, truth_source=attrs.evolve(scenario, truth=truth)) for truth in truths]
        for hook, simulate in _SIMULATIONS.items():
            if plugin.offers(hook) and _is_unmoved(simulate, trials, others):
                what = f"ignores truth.parameter[{arm!r}]: the data stay the same when it moves"
                yield hook, f"{what}. {_HARM}. Simulate from it, and not from truth.options alone. {_NO_PARAMETER}"


def _moved(value: Any, step: float, parameter: Parameter) -> Any:
    """A step along the link scale, in proportion if the value is large. From an end of the range, a step from 0."""
    if isinstance(value, tuple):
        return tuple(_moved(x, step, parameter) for x in value)
    with np.errstate(divide="ignore"):
        link = parameter.link(np.float64(value))
    return float(parameter.unlink(link + step * max(1, abs(link) / 10) if np.isfinite(link) else step))


def _is_read(trials: Trials, arm: str, value: float) -> bool:
    """Whether a scenario that states an arm's parameter has it in its truth, or else is refused."""
    scenario: Any = trials.truth_source
    try:
        stated = as_scenario(
            {**scenario.values, parameter_key(trials.design, arm): value}, trials.design, trials.accrual
        )
    except InputError:
        return True
    return bool(np.allclose(stated.truth.parameter[arm], value))


def _is_unmoved(simulate: Callable[[Trials], Data], trials: Trials, others: Sequence[Trials]) -> bool:
    """Whether the others' truths give the same data. A plugin that refuses one of them has read it."""
    data = simulate(trials)
    try:
        return all(same(data[arm], moved[arm]) for moved in map(simulate, others) for arm in ARMS)
    except InputError:
        return False


def _last_look(block: Block, n_looks: int) -> Data:
    return [block.advance() for _ in range(n_looks)][-1].statistics

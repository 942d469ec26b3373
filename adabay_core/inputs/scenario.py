"""The true state of nature under which a design is evaluated."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import attrs
import numpy as np

from ..base.checks import ARMS, REAL, context, is_list, show, table
from ..base.errors import InputError
from ..contract import registry
from ..contract.trials import Truth
from .accrual import Accrual
from .adapter import pair_of
from .design import Design

#: A scenario as users give it: each arm's true parameter, and any other keys that the endpoint takes.
Effect = Mapping[str, Any]


@attrs.frozen(eq=False)
class Scenario:
    """A checked scenario: its plain ``values``, for the record, and the ``truth``, with every arm's parameter.

    ``pairs`` has the two-arm truth in which a plugin sees each arm, and ``drift`` a shift for each stage, if any.
    """

    values: Mapping[str, Any]
    truth: Truth
    pairs: Mapping[str, Truth] = attrs.field(factory=dict)
    drift: tuple[float, ...] = ()

    def draw(self, rng: np.random.Generator, n: int) -> Truth:
        """The truth for a block of trials."""
        return self.truth

    def draw_pairs(self, rng: np.random.Generator, n: int) -> Mapping[str, Truth]:
        """The same, as each arm's two-arm truth."""
        return self.pairs


def parameter_key(design: Design, arm: str) -> str:
    """The scenario key of an arm's parameter."""
    return f"{design.description.parameter.names[0]}_{design.trial_arms.name_of(arm)}"


def require_parameter(design: Design, what: str) -> None:
    """Refuse something that sets or moves an arm's parameter, if the endpoint has none."""
    if not design.description.has_parameter:
        raise InputError(
            f"{what} needs one number for each arm, but the {design.endpoint} endpoint gives an arm as several values. "
            "State each scenario of interest in full, and give them to evaluate_design or evaluate_grid."
        )


def require_stated_parameter(truth: Truth, design: Design, what: str) -> None:
    """Refuse a plugin that declares a parameter, and leaves it out of a truth whose parameter is needed."""
    if design.description.has_parameter and not truth.parameter:
        fault = f"gives no truth.parameter, which {what} needs. Give it, or declare parameter=None in the Endpoint"
        raise registry.get(design.endpoint).fault("read_scenario", fault)


def arm_keys(design: Design) -> dict[str, tuple[str, str]]:
    """The scenario keys that belong to one arm, each with its proper stem and that arm."""
    endpoint, arms = design.description, design.trial_arms
    stems = dict.fromkeys((*endpoint.parameter.names, "psi"), endpoint.parameter.names[0])
    options = endpoint.scenario_options
    stems |= {key[:-2]: key[:-2] for key in options if key.endswith("_c") and f"{key[:-2]}_t" in options}
    return {f"{stem}_{arms.name_of(arm)}": (proper, arm) for stem, proper in stems.items() for arm in arms.names}


def read_values(name: str, effect: Any, design: Design) -> dict[str, Any]:
    """A scenario's entries as plain data, with each parameter under its first name."""
    endpoint = design.description
    keys = {key: f"{stem}_{design.trial_arms.name_of(arm)}" for key, (stem, arm) in arm_keys(design).items()}
    stems = {stem for stem, _ in arm_keys(design).values()}
    shared = [key for key in endpoint.scenario_options if not (key.endswith(("_c", "_t")) and key[:-2] in stems)]
    values: dict[str, Any] = {}
    design.trial_arms.refuse_control(name, effect if isinstance(effect, Mapping) else ())
    for given, value in table(name, effect, list(dict.fromkeys([*keys, *shared, "drift"]))).items():
        key = keys.get(given, given)
        if value is not None and key in values:
            raise InputError(f"{name} gives {key} twice, once as {given}. Remove one.")
        if value is not None:
            values[key] = _plain(value)
    return values


def other_values(effect: Any, design: Design) -> dict[str, Any]:
    """The ``effect`` of a call that sets the arms' parameters itself."""
    values = read_values("effect", effect or {}, design)
    if given := {parameter_key(design, arm) for arm in design.trial_arms.names} & set(values):
        raise InputError(f"effect gives {min(given)}, but this call sets the arms' parameters itself. Remove it.")
    return values


def as_scenario(effect: Any, design: Design, accrual: Accrual | None, name: str = "effect") -> Scenario:
    """Check a scenario. A single arm's truth has its goal, or its external control's centre, as ``"c"``."""
    values, arms, keys = read_values(name, effect, design), design.trial_arms, arm_keys(design)
    shared = {key: value for key, value in values.items() if key not in keys}
    is_ours = "drift" in shared and "drift" not in design.description.scenario_options
    drift = _read_drift(shared.pop("drift"), design) if is_ours else ()
    if drift:
        require_parameter(design, "drift")
    if not arms.has_control:
        require_parameter(design, "A design with no control arm")
    for key in (key for key in values if key in keys and keys[key][0] == "psi"):
        require_parameter(design, key)
    # An effect that may be given by arm, such as odds_ratio_t, is every treatment's if it has no arm's name.
    scales = {scale.name for scale in design.description.scales}
    common_effects = scales & shared.keys() & {stem for stem, _ in keys.values()}

    def own(arm: str, role: str) -> dict[str, Any]:
        found = {
            f"{keys[key][0]}_{role}": value for key, value in values.items() if key in keys and keys[key][1] == arm
        }
        unnamed = arm in arms.treatments and bool(common_effects)
        if not found and not unnamed and arms.given != ARMS and not arms.is_single:
            if design.description.example.get("scenarios") or not design.description.has_parameter:
                choices = [key for key, (_, owner) in keys.items() if owner == arm and not key.startswith("psi_")]
                raise InputError(f"{name} says nothing of one arm. Give one of {', '.join(choices)}.")
            raise InputError(
                f"{name} lacks {parameter_key(design, arm)!r}. Give every arm's {design.description.parameter.label}."
            )
        return found

    if not arms.are_several:
        control = {parameter_key(design, "c"): arms.reference} if arms.is_single else own("c", "c")
        pair = pair_of(design)
        truth = _two_arm_truth({**control, **own("t", "t"), **pair.settings(shared)}, pair.design, accrual)
        if drift:
            require_stated_parameter(truth, design, "drift")
        return Scenario(values, truth, dict.fromkeys(arms.names, truth), drift)
    pairs = {}
    for arm in arms.names:
        pair = pair_of(design, arm)
        given = {**own(arms.names[0], "c"), **own(arm, "t"), **pair.settings(shared)}
        if arm not in arms.treatments:
            given = {key: value for key, value in given.items() if key not in common_effects}
        with context(f"{name}, with {show(arms.names[0])} as c and {show(arm)} as t"):
            pairs[arm] = _two_arm_truth(given, pair.design, pair.accrual(accrual))
        require_stated_parameter(pairs[arm], design, "a trial of several arms")
    parameters = {arm: truth.parameter[arms.role(arm)] for arm, truth in pairs.items() if truth.parameter}
    return Scenario(values, Truth(parameters, shared), pairs, drift)


def _read_drift(value: Any, design: Design) -> tuple[float, ...]:
    drift = REAL.check_each("drift", value)
    if len(drift) != design.n_looks or not is_list(value):
        raise InputError(
            f"drift is {show(value)}, but the design has {design.n_looks} looks. Give a list with a number for each."
        )
    if design.trial_arms.is_single:
        raise InputError(
            "drift is given, but the design has a single arm, whose control cannot drift with it. Remove it."
        )
    return drift if any(drift) else ()


def _two_arm_truth(values: Mapping[str, Any], design: Design, accrual: Accrual | None) -> Truth:
    plugin = registry.get(design.endpoint)
    if not plugin.offers("read_scenario"):
        if not plugin.endpoint.has_parameter:
            raise plugin.fault("read_scenario", "is missing, but an endpoint with no parameter needs it")
        return plugin.endpoint.parameter.read(values)
    truth = plugin.call("read_scenario", values=values, design=design, accrual=accrual)
    if not isinstance(truth, Truth):
        raise plugin.fault("read_scenario", "did not return a Truth")
    if not plugin.endpoint.has_parameter and (
        truth.parameter or not isinstance(truth.effect, Real) or math.isnan(truth.effect)
    ):
        raise plugin.fault(
            "read_scenario", "must return Truth({}, options, effect=the true effect), as the endpoint has no parameter"
        )
    return truth


def true_effect(scenario: Scenario, design: Design) -> float | None:
    """The scenario's effect on the design's scale, if it has a single finite one."""
    if design.trial_arms.are_several:
        return None
    if not scenario.truth.parameter and (stated := scenario.truth.effect) is not None:
        return float(stated) if math.isfinite(stated) else None
    control, treatment = (scenario.truth.parameter.get(arm) for arm in ARMS)
    if control is None or treatment is None or np.ndim(control) or np.ndim(treatment):
        return None
    with np.errstate(all="ignore"):
        effect = float(design.scale.effect(np.float64(control), np.float64(treatment), design))
    return effect if np.isfinite(effect) else None


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if is_list(value):
        return [_plain(item) for item in value]
    return value.item() if isinstance(value, np.generic | np.ndarray) else value

"""A plugin's two-arm trial with a third arm, which is a copy of the treatment."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..base.checks import ARMS
from ..base.errors import InputError
from ..evaluate.one_scenario import evaluate_design
from ..inputs.accrual import Accrual
from ..inputs.design import Design, as_design
from ..inputs.scenario import Scenario, parameter_key
from ..models.model import Model

_COPY, _TRIALS = "copy", 4000
_DECISION: Any = {"efficacy": [{"threshold_prob": 0.8}], "on_success": "continue"}
# Five standard errors of the difference between two proportions, at their largest.
_TOLERANCE = 5 * (1 / _TRIALS) ** 0.5


class ThirdArm:
    """The checks of whole trials of several arms."""

    def __init__(self, model: Model, scenario: Scenario, accrual: Accrual | None) -> None:
        self.model, self.scenario, self.accrual = model, scenario, accrual
        self.by_chance = model.design.description.schedule.split == "random"
        self.hook = "simulate_arms" if self.by_chance else "simulate_arm"

    def faults(self) -> Iterator[str]:
        """With fixed allocation and with adaptive. Only a plugin that lacks the hook may be refused."""
        for allocation in ("blocks", "best" if self.model.prior.effect is None else "superior"):
            try:
                oc = self._evaluate(allocation)
            except InputError as error:
                if self.model.plugin.offers(self.hook) or f"lacks the hook {self.hook}." not in str(error):
                    yield f"failed in a trial of three arms: {error}"
                continue
            _, treatment, copy = oc.by_arm["eff_prob"]
            # Whole patients may leave the two with different sizes, and then with different powers.
            if allocation == "blocks" and not self.by_chance:
                expected = self._power_of_two_arms(*oc.by_arm["expected_size"][:2])
            else:
                expected = copy
            if abs(treatment - expected) > _TOLERANCE:
                yield f"gives one of three arms a power of {treatment:.3f}, where {expected:.3f} is expected"

    def _evaluate(self, allocation: str) -> Any:
        design = self.model.design
        # An effect that can be stated for one arm, as odds_ratio_t, must be so stated when there are several.
        options = design.description.scenario_options
        values = {
            f"{key}_t" if f"{key}_t" in options and _is_effect(key, design) else key: value
            for key, value in self.scenario.values.items()
        }
        # The treatment may be given only through its effect. If the control has no one parameter, both arms share that.
        is_by_effect = not any(key.endswith("_t") for key in values) and not any(map(np.ndim, values.values()))
        if is_by_effect and self.scenario.truth.parameter:
            others = {} if self.model.prior.effect is None else _settings(values, design)
            values = others | {parameter_key(design, arm): float(self.scenario.truth.parameter[arm]) for arm in ARMS}
        schedule = design.schedule[-1:] if allocation == "blocks" else design.schedule
        three: Any = {
            **_with_copy(design.with_schedule(schedule).to_dict()),
            "arms": [*ARMS, _COPY],
            "allocation": allocation,
        }
        stated = self.accrual.to_dict() if self.accrual else {}
        accrual = self.accrual if _with_copy(stated) == stated else _with_copy(stated)
        prior = self.model.prior if self.model.prior.effect is not None else _with_copy(self.model.prior.arms)
        return evaluate_design(three, prior, _DECISION, _with_copy(values), accrual, n_trials=_TRIALS, seed=1)

    def _power_of_two_arms(self, control: float, treatment: float) -> float:
        design = self.model.design
        total = round(control + treatment) if design.description.schedule.split == "rounded" else control + treatment
        two: Any = {**design.with_schedule([total]).to_dict(), "allocation_ratio": treatment / control}
        plan = as_design(two), self.model.prior, _DECISION
        return evaluate_design(*plan, self.scenario.values, self.accrual, n_trials=_TRIALS, seed=2).eff_prob


def _is_effect(key: str, design: Design) -> bool:
    return any(key == scale.name for scale in design.description.scales)


def _settings(values: Mapping[str, Any], design: Design) -> dict[str, Any]:
    """A scenario's keys that state neither an arm nor the effect."""
    return {key: value for key, value in values.items() if not _is_effect(key, design) and not key.endswith("_c")}


def _with_copy(value: Any) -> Any:
    """Whatever is stated for the treatment is stated for its copy too."""
    if not isinstance(value, Mapping):
        return value
    copies = {key[:-1] + _COPY: item for key, item in value.items() if key == "t" or key.endswith("_t")}
    return {**{key: _with_copy(item) for key, item in value.items()}, **copies}

"""A joint posterior that a model gives as draws. Every probability is a share of them."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from ...base.arrays import Array
from ...base.cautions import caution
from ...base.checks import show
from ...contract.model_values import Draws
from ...display.numbers import words
from ...inputs.conditions import Condition
from ..cells import TrialData
from .posterior import JointPosteriors, checked_array, fault

if TYPE_CHECKING:
    from .model import JointModel

# Fewer draws than this are more likely a mistake, such as an array that lies the wrong way round.
_LEAST_DRAWS = 100
# A level with fewer draws than this beyond it is judged mostly by chance.
_FEW_BEYOND = 10


class DrawnPosteriors(JointPosteriors):
    """Its one array has the draws by trial, arm and draw."""

    @classmethod
    def checked(cls, model: JointModel, data: TrialData, found: Draws) -> DrawnPosteriors:
        """From what the model returned."""
        design, of_effects = model.design, found.of == "effects"
        names, parameter = design.trial_arms.given[of_effects:], design.description.parameter
        if set(found.values) != set(names):
            raise fault(model, f"returned draws for {show(list(found.values))}, but those of {show(names)} are needed")
        allowed, label = (design.scale.range, design.effect_scale) if of_effects else (parameter.range, parameter.label)
        arms: list[Array] = []
        for name in names:
            shape = data.n, arms[0].shape[1] if arms else None
            arms.append(checked_array(model, f"draws for {name!r}", found.values[name], shape, "trial and draw"))
            if arms[-1].shape[1] < _LEAST_DRAWS:
                raise fault(model, f"returned {arms[-1].shape[1]} draws for each trial; the least is {_LEAST_DRAWS}")
            if not allowed.low <= arms[-1].min() <= arms[-1].max() <= allowed.high:
                raise fault(
                    model,
                    f"returned draws for {name!r} from {arms[-1].min():.3g} to {arms[-1].max():.3g}, which cannot all "
                    f"be a {words(label)}. Return the values themselves, and not their logits or logarithms",
                )
        control = [np.full(arms[0].shape, design.scale.null)] if of_effects else []
        posterior = cls(model, data, of_effects, np.stack([*control, *arms], axis=1))
        posterior.n_draws = arms[0].shape[1]
        return posterior

    def draws(self, trial: int, rough: bool = True) -> Array:
        """One trial's draws."""
        return self.arrays[0][trial]

    def exceeds(self, arm: int, base: int | None, threshold: float, rows: Array | slice) -> Array:
        """The share of the draws beyond it. One that is at the threshold, or has no effect defined, counts as half."""
        draws = self.arrays[0]
        effects = self.effect(None if base is None else draws[rows, base], draws[rows, arm])
        above, below = np.count_nonzero(effects > threshold, axis=1), np.count_nonzero(effects < threshold, axis=1)
        return (effects.shape[1] + above - below) / (2 * effects.shape[1])

    def moments(self) -> tuple[Array, Array]:
        """The mean and the variance of each arm's parameter."""
        self.require_parameters("The allocation")
        return self.arrays[0].mean(axis=2).T, self.arrays[0].var(axis=2).T

    def _effect_mean(self, arm: int) -> Array:
        return self.model.design.scale.link(self.arrays[0][:, arm]).mean(axis=1)


def draws_error(n_draws: int, probability: float = 0.5) -> float:
    """The standard error of a probability that is a share of so many independent draws."""
    return math.sqrt(probability * (1 - probability) / n_draws)


def describe_draws(n_draws: int) -> str:
    """The error that draws add."""
    return (
        f"Each posterior probability is a share of the model's {n_draws:,} draws. If those are independent, its "
        f"standard error is at most {draws_error(n_draws):.2g}, and {draws_error(n_draws, 0.975):.2g} near 0.975."
    )


def too_few_draws(n_draws: int, conditions: Iterable[Condition]) -> list[str]:
    """A caution if a criterion lies too far out in a tail for so many draws."""
    stated = [item.stated for item in conditions if item.stated is not None and not item.is_predictive]
    level = min((x for x in stated if 0 < x < 1), key=lambda x: min(x, 1 - x), default=0.5)
    if round((tail := min(level, 1 - level)) * n_draws, 6) >= _FEW_BEYOND:
        return []
    message = (
        f"A criterion has the threshold {level:.10g}, beyond which lie only {tail * n_draws:.2g} of the model's "
        f"{n_draws:,} draws, so chance often decides whether it is met. Return at least "
        f"{math.ceil(round(_FEW_BEYOND / tail, 6)):,} draws."
    )
    return [caution(message, "few draws")]

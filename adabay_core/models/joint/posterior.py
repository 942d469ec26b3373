"""What the two forms of a joint posterior share. Both rank the arms by counting draws."""

from __future__ import annotations

import copy
from abc import abstractmethod
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ...base.arrays import Array
from ...base.errors import AdabayError, InputError
from ...inputs.adapter import pair_of
from ..cells import TrialData
from ..posterior import BlockPosterior

if TYPE_CHECKING:
    from .model import JointModel


class JointPosteriors(BlockPosterior):
    """Of every arm's parameter or, if ``of_effects``, of each arm's effect, which for the control is no effect.

    ``arrays`` hold it, and each has a row for each trial.
    """

    model: JointModel
    #: The number of the model's own draws, if that is what it returned.
    n_draws: int | None = None

    def __init__(self, model: JointModel, data: TrialData, of_effects: bool, *arrays: Array) -> None:
        super().__init__(model, data)
        self.of_effects, self.arrays = of_effects, arrays

    def of_trials(self, rows: Array, precise: bool = False) -> Self:
        """The posterior in some of the trials. The model is not fitted again."""
        some = copy.copy(self)
        BlockPosterior.__init__(some, self.model, self.data.of_trials(rows), precise)
        some.arrays = tuple(array[rows] for array in self.arrays)
        return some

    @abstractmethod
    def draws(self, trial: int, rough: bool = True) -> Array:
        """One trial's draws of the quantities themselves, with a row for each arm."""

    @abstractmethod
    def exceeds(self, arm: int, base: int | None, threshold: float, rows: Array | slice) -> Array:
        """P(effect > threshold) for an arm against another, or against the goal. Arms go by their places."""

    @abstractmethod
    def _effect_mean(self, arm: int) -> Array:
        """If it is of the effects: an arm's mean on the link scale."""

    def effect(self, base: Any, values: Any) -> Any:
        """The effect between draws of two arms. With no base, it is against the goal."""
        design = self.model.design
        with np.errstate(all="ignore"):  # a draw may be at the end of its range
            if self.of_effects:
                return values
            return pair_of(design).effect(design.trial_arms.goal if base is None else base, values)

    @property
    def effect_rises(self) -> bool:
        """Whether a larger value of an arm's quantity is a larger effect."""
        if self.of_effects:
            return True
        lower, middle, higher = self.model.design.description.parameter.unlink(np.array([-1.0, 0.0, 1.0]))
        return bool(self.effect(middle, higher) > self.effect(middle, lower))

    def require_parameters(self, need: str) -> None:
        """Refuse what cannot be had from the effects alone."""
        if self.of_effects:
            raise InputError(f"{need} needs each arm's own posterior, but {self.model.joint.name} gives only effects.")

    def estimate(self, comparison: int) -> Array:
        """On the link scale: the effect at the arms' posterior means, or else the effect's own posterior mean."""
        arm, base = self._places(comparison)
        if self.of_effects:
            return self._effect_mean(arm)
        means = self.moments()[0]
        return self.model.design.scale.link(self.effect(None if base is None else means[base], means[arm]))

    def _places(self, comparison: int) -> tuple[int, int | None]:
        return (comparison + 1, 0) if self.model.design.trial_arms.has_control else (comparison, None)

    def _benefit(self, comparison: int, rows: Array | None, threshold: float) -> Array:
        above = self.exceeds(*self._places(comparison), threshold, slice(None) if rows is None else rows)
        return above if self.model.sign > 0 else 1 - above

    def _best(self, rows: Array, among: Array, sign: int, rough: bool) -> Array:
        found, way = np.zeros(among.shape), sign if self.effect_rises else -sign
        for column, trial in enumerate(rows):
            draws = way * self.draws(trial, rough)[among[:, column]]
            is_best = draws == draws.max(axis=0)
            found[among[:, column], column] = (is_best / is_best.sum(axis=0)).mean(axis=1)
        return found

    def _all_within(self, rows: Array, among: Array, margin: float, rough: bool, level: float | None) -> Array:
        found, pair = np.zeros(len(rows)), pair_of(self.model.design)
        for column, trial in enumerate(rows):
            draws = self.draws(trial, rough)[among[:, column]]
            ends = draws.min(axis=0), draws.max(axis=0)
            with np.errstate(all="ignore"):
                found[column] = np.mean(pair.effect(*(ends if self.effect_rises else ends[::-1])) < margin)
        return found


def fault(model: JointModel, what: str) -> AdabayError:
    """The error for a posterior that is not as it must be."""
    return model.joint.plugin.fault("fit_joint_model", what)


def checked_array(model: JointModel, name: str, value: Any, shape: tuple[int | None, ...], layout: str) -> Array:
    """Finite numbers in an array of a shape, in which ``None`` is any length."""
    try:
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise fault(model, f"returned {name} that are not an array of numbers") from None
    if array.ndim != len(shape) or any(wanted not in (None, x) for wanted, x in zip(shape, array.shape, strict=True)):
        wanted = ", ".join("any" if length is None else str(length) for length in shape)
        raise fault(model, f"returned {name} of shape {array.shape}. It must be ({wanted}), by {layout}")
    if not np.isfinite(array).all():
        raise fault(model, f"returned NaN or infinity in {name}")
    return array

"""Checks of ``estimate_effect`` against the truth of simulated trials. Each yields its faults, in words."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from ..base.arrays import Array
from ..base.checks import ARMS
from ..base.errors import InputError
from ..contract import registry
from ..engine.samplers.trials import Block, Trials
from ..inputs.accrual import as_accrual
from ..inputs.design import Design, as_design
from ..inputs.prior import as_prior
from ..inputs.scenario import as_scenario, parameter_key, true_effect
from ..models.data import Data, select
from ..models.effect import estimate_of
from ..priors.families import Normal

# With so many trials, the errors in units of their standard error have a mean known to 0.018 and an sd to 1.3%.
_TRIALS = 3000
_LARGEST_BIAS = 0.12
_LARGEST_SPREAD = 1.1
# A right estimate may be off in a small trial. A fault must persist in one that is this many times as large.
_LARGER = 10
# Two fits that iterate to one estimate agree to this share of its standard error.
_CONVERGENCE = 1e-4


@attrs.frozen
class Estimates:
    """A two-arm design on one scale, with a scenario that follows the model."""

    design: Design
    effect: Any
    accrual: Any

    def on_every_scale(self) -> Iterator["Estimates"]:
        """But for those that the design's options, the scenario, or a prior on the effect do not allow."""
        for scale in self.design.description.scales:
            stated: Any = {**self.design.to_dict(), "effect_scale": scale.name, "delta_null": scale.null}
            try:
                checks = attrs.evolve(self, design=as_design(stated))
                next(checks._looks(2))
            except InputError:
                continue
            yield checks

    def blocks(self) -> Iterator[str]:
        """A trial has one estimate, whether it is analysed alone or among others."""
        n, data = next(self._looks(50))
        together = self._estimate(data, n)[:, :5]
        alone = np.hstack([self._estimate(select(data, slice(row, row + 1)), 1) for row in range(min(n, 5))])
        if not np.allclose(alone, together, rtol=0, atol=_CONVERGENCE * np.median(together[1]).clip(max=1e300)):
            yield f"differs between one trial and a block, on {self.design.effect_scale}"

    def accuracy(self) -> Iterator[str]:
        """The error over the standard error is standard normal: in the scenario, and under a clear effect."""
        fault, standard_error = self._persistent_fault()
        truth, scale = self._truth(), self.design.scale
        if fault is None and truth is not None and abs(truth - scale.link(scale.null)) < standard_error / 2:
            fault, _ = self._with_effect(float(scale.unlink(truth + standard_error)))._persistent_fault()
        if fault is not None:
            yield f"{fault}, on {self.design.effect_scale}"

    def _persistent_fault(self) -> tuple[str | None, float]:
        fault, standard_error = self._fault()
        if fault is not None:
            try:
                larger = self.design.with_schedule([_LARGER * self.design.schedule[-1]])
                accrual = as_accrual(self.accrual, self.design)
                if accrual is not None and (limit := accrual.to_dict().get("n_max")):
                    accrual = as_accrual({**accrual.to_dict(), "n_max": _LARGER * limit}, larger)
                fault, _ = Estimates(larger, self.effect, accrual)._fault()
            except InputError:
                pass  # no larger trial can be run, so the fault stands
        return fault, standard_error

    def _fault(self) -> tuple[str | None, float]:
        """What is wrong at the last look, and the usual standard error there."""
        estimates, errors = np.hstack([self._estimate(data, n) for n, data in self._looks(_TRIALS)])
        informed = np.isfinite(errors)
        if informed.mean() < 0.5:
            return "gives an infinite standard error in most trials", np.inf
        estimates, errors, truth = estimates[informed], errors[informed], self._truth()
        mean, usual = estimates.mean(), float(np.median(errors))
        scores = (estimates - (mean if truth is None else truth)) / errors
        if truth is not None and abs(scores.mean()) > _LARGEST_BIAS:
            null = self.design.scale.link(self.design.scale.null)
            what = "has the wrong sign" if abs(mean + truth - 2 * null) < abs(truth - null) / 2 else "is biased"
            return f"gives an estimate that {what}: its mean is {mean:.4g} where the truth is {truth:.4g}", usual
        if not 1 / _LARGEST_SPREAD < scores.std() < _LARGEST_SPREAD:
            return f"gives a standard error that is {1 / scores.std():.2f} times the estimate's true spread", usual
        return None, usual

    def _looks(self, n: int) -> Iterator[tuple[int, Data]]:
        """Each block's size, and its data at the last look."""
        accrual, prior = as_accrual(self.accrual, self.design), as_prior({"effect": Normal(0, 1)}, self.design)
        trials = Trials(self.design, prior, accrual, as_scenario(self.effect, self.design, accrual), n, 1)
        for index in range(trials.n_blocks):
            block = Block(trials, index)
            yield block.n, [block.advance() for _ in self.design.schedule][-1].statistics

    def _estimate(self, data: Data, n: int) -> Array:
        found = estimate_of(self.design, {arm: data[arm] for arm in ARMS}, n)
        return np.array([np.broadcast_to(values, n) for values in (found.estimate, found.standard_error)])

    def _truth(self) -> float | None:
        """The true effect on the link scale, if the scenario has a single one."""
        scenario = as_scenario(self.effect, self.design, as_accrual(self.accrual, self.design))
        effect = scenario.values.get(self.design.effect_scale, true_effect(scenario, self.design))
        return None if effect is None else float(self.design.scale.link(effect))

    def _with_effect(self, effect: float) -> "Estimates":
        """A scenario with no effect cannot show a wrong sign, so this is one with the same control that can."""
        design, plugin = self.design, registry.get(self.design.endpoint)
        scenario = as_scenario(self.effect, design, as_accrual(self.accrual, design))
        values = dict(scenario.values)
        if plugin.offers("scenario_with_effect"):
            values = plugin.call("scenario_with_effect", values=values, effect=effect, design=design)
        elif design.effect_scale in values:
            values[design.effect_scale] = effect
        elif parameter_key(design, "t") in values:
            treatment = design.scale.treatment(scenario.truth.parameter["c"], effect, design)
            values[parameter_key(design, "t")] = float(treatment)
        else:
            raise AssertionError("The conformance suite needs a scenario with a clear effect, to check its sign.")
        return attrs.evolve(self, effect=values)

"""The checks that every analysis model must pass."""

import functools
import itertools
import pickle
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import attrs
import cloudpickle
import numpy as np
from scipy import stats

from ..base.arrays import Array
from ..base.errors import AdabayError
from ..inputs.accrual import as_accrual
from ..inputs.adapter import pair_of
from ..inputs.decision import as_decision
from ..inputs.design import as_design
from ..inputs.plan import Plan
from ..inputs.prior import as_prior
from ..inputs.scenario import Scenario, as_scenario
from ..models.cells import TrialData
from ..models.joint.model import JointModel
from ..models.joint.posterior import JointPosteriors
from .model_trials import emptied, final_data, rows, with_parameters

_TRIALS, _ALONE, _CALIBRATION_BLOCKS = 32, 8, 32
# Statistical checks are seeded. A correct model fails one comparison with about this chance.
_FALSE_ALARM = 1e-6
# A normal's median, and one standard deviation to each side.
_LEVELS = (0.16, 0.5, 0.84)


class ModelConformance:
    """Subclass this under a name that starts with ``Test``, and pytest runs each check.

    Attributes
    ----------
    design, prior, effect, accrual
        As for ``evaluate_design``. The prior is ``{"joint": {"model": ...}}``, with a plugin's name or a function.
        The scenario must be one that the model can fit, with one number for each arm. Let the arms differ.
    draw_truths
        Optional. A static method ``(rng, n)`` that draws every arm's true parameter from the model's prior, as a dict
        by arm of ``n`` values each. With it, the posteriors are checked for calibration.
    much_data
        How many times as large as the design a trial must be for the data to outweigh the prior.
    thread_safe
        Set it to ``False`` if the model is only to be run with ``cores=1``.
    """

    design: Any
    prior: Any
    effect: Any
    accrual: Any = None
    draw_truths: Callable[[np.random.Generator, int], Mapping[str, Any]] | None = None
    much_data: int = 100
    thread_safe: bool = True

    def test_the_posterior_is_valid_for_any_block(self) -> None:
        """For many trials and for one, and with no data in an arm or in all."""
        arms, data = self._plan.design.trial_arms, self._data
        cases = {"On a block of trials": data, "On one trial": rows(data, np.arange(1))}
        cases |= {f"With no data in {arms.name_of(arm)!r}": emptied(data, (arm,)) for arm in arms.names}
        for case, block in (cases | {"With no data": emptied(data, arms.names)}).items():
            try:
                self._fit(block)
            except AdabayError as error:
                raise AssertionError(f"{case}: {error}") from error

    def test_a_seed_fixes_the_posterior(self) -> None:
        """All randomness comes from ``rng``."""
        self._check(_same(self._fit(self._data), self._posterior), "gave two posteriors for one seed; use only rng")

    def test_a_trial_does_not_depend_on_the_rest_of_its_block(self) -> None:
        """Alone or in another place, its posterior may change only as much as it does with another seed."""
        order, draws = np.arange(_TRIALS), _draws(self._posterior)
        allowed = 0.005 + 2.5 * _distance(draws, _draws(self._fit(self._data, seed=2)))
        moved = _draws(self._fit(rows(self._data, np.roll(order, 1))))[np.roll(order, -1)]
        self._check(_distance(draws, moved) <= allowed, "gave a trial another posterior in another place in its block")
        alone = np.concatenate([_draws(self._fit(rows(self._data, order[[i]]), seed=3 + i)) for i in range(_ALONE)])
        self._check(_distance(draws[:_ALONE], alone) <= allowed, "gave a trial another posterior alone than in a block")

    def test_the_posterior_follows_a_treatment_that_improves(self) -> None:
        """Each treatment's truth is moved in turn, by about two posterior standard deviations."""
        design, posterior, before = self._plan.design, self._posterior, _draws(self._posterior)
        arms, way = design.trial_arms, posterior.model.sign * (1 if posterior.effect_rises else -1)
        for place, arm in list(enumerate(arms.names))[arms.has_control :] if design.description.has_parameter else ():
            parameter = design.description.parameter
            ends = np.median(np.quantile(before[:, place], _LEVELS[::2], axis=1), axis=1)
            step = way * np.ptp((design.scale if posterior.of_effects else parameter).link(ends))
            value = float(parameter.unlink(parameter.link(np.float64(self._scenario.truth.parameter[arm])) + step))
            better = with_parameters(self._plan, self._scenario, {arm: value})
            after = _draws(self._fit(final_data(self._plan, better, _TRIALS)))
            shift = np.mean(np.median(after[:, place], axis=1) - np.median(before[:, place], axis=1))
            due = (self._truths(better) - self._truths(self._scenario))[place].item()
            what = f"moved the posterior of {arms.name_of(arm)!r} by {shift:.3g} when its truth moved by {due:.3g}"
            self._check(due and shift / due > 0.1, f"{what}. Check the order of the arms, and the sign")

    def test_the_posterior_closes_in_on_the_truth(self) -> None:
        """With much data, it is far narrower, and the truth lies within it."""
        design = self._plan.design
        plan = attrs.evolve(self._plan, design=design.with_schedule([self.much_data * x for x in design.schedule]))
        draws = _draws(self._fit(final_data(plan, self._scenario, _TRIALS), plan=plan))
        before, after = (np.median(np.quantile(x, _LEVELS, axis=2), axis=1).T for x in (_draws(self._posterior), draws))
        arms = zip(design.trial_arms.given, self._truths(self._scenario)[:, 0], before, after, strict=True)
        for name, truth, earlier, (low, middle, high) in list(arms)[self._posterior.of_effects :]:
            case = f"of {name!r}, with {self.much_data} times the data,"
            off = f"put the posterior {case} at {middle:.4g}, but the truth is {truth:.4g}"
            self._check(abs(middle - truth) <= high - low, f"{off}. Check the order of the arms, and the scale")
            self._check(high - low < np.ptp(earlier) / 2, f"left the posterior {case} more than half as wide")

    def test_the_model_can_be_sent_to_a_worker(self) -> None:
        """A copy gives the same posterior."""
        try:
            prior = pickle.loads(cloudpickle.dumps(self._plan.prior))
        except (pickle.PickleError, TypeError, AttributeError, ValueError) as error:
            self._check(False, f"cannot be pickled for a worker: {error}")
        copied = self._fit(self._data, plan=attrs.evolve(self._plan, prior=prior))
        self._check(_same(copied, self._posterior), "gave another posterior once it had been pickled for a worker")

    def test_the_model_can_be_called_from_threads(self) -> None:
        """Blocks that are fitted at once do not disturb one another."""
        if self.thread_safe:
            blocks = [final_data(self._plan, self._scenario, _TRIALS, seed) for seed in range(4)]
            with ThreadPoolExecutor(len(blocks)) as pool:
                together = list(pool.map(self._fit, blocks))
            fault = "gave other posteriors in threads. Keep no state between calls, or set thread_safe = False"
            self._check(all(map(_same, together, map(self._fit, blocks))), f"{fault} and run it with cores=1")

    def test_posteriors_are_calibrated(self) -> None:
        """If ``draw_truths`` is given: a truth from the prior has a uniform rank among its posterior's draws."""
        if self.draw_truths is None:
            return
        arms, rng, ranks = self._plan.design.trial_arms, np.random.default_rng(1), []
        # The difference between two arms shows a fault in their correlation.
        first, second = np.array([*itertools.combinations(range(len(arms.names)), 2)], np.int64).reshape(-1, 2).T
        for seed in range(_CALIBRATION_BLOCKS):
            drawn = arms.by_name("draw_truths", self.draw_truths(rng, _TRIALS))
            scenario = with_parameters(self._plan, self._scenario, {arm: np.asarray(drawn[arm]) for arm in arms.names})
            errors = _draws(self._fit(final_data(self._plan, scenario, _TRIALS, seed), seed))
            errors -= self._truths(scenario).T[..., None]
            ranks.append(np.mean(np.hstack([errors, errors[:, second] - errors[:, first]]) < 0, axis=2))
        names = [*map(repr, arms.given), *(f"{b!r} minus {a!r}" for a, b in itertools.combinations(arms.given, 2))]
        for name, rank in list(zip(names, np.vstack(ranks).T, strict=True))[self._posterior.of_effects :]:
            chance = min(stats.kstest(x, "uniform").pvalue for x in (rank, np.abs(2 * rank - 1)))
            below, above = np.mean(rank < 0.1), np.mean(rank > 0.9)
            tails = f"below the central 80% in {below:.0%} of trials, and above it in {above:.0%}"
            self._check(chance > _FALSE_ALARM, f"is not calibrated for {name}: the truth is {tails}")

    @functools.cached_property
    def _plan(self) -> Plan:
        design = as_design(self.design)
        if (prior := as_prior(self.prior, design)).joint is None:
            raise AssertionError("The conformance suite for models needs prior = {'joint': {'model': ...}}.")
        # A plan needs a rule, though none is applied here.
        measure = "threshold_prob" if design.trial_arms.has_control or design.trial_arms.is_single else "best_prob"
        return Plan(design, prior, as_decision({"efficacy": {measure: 0.9}}), as_accrual(self.accrual, design))

    @functools.cached_property
    def _scenario(self) -> Scenario:
        scenario = as_scenario(self.effect, self._plan.design, self._plan.accrual)
        if scenario.drift or any(map(np.ndim, scenario.truth.parameter.values())):
            raise AssertionError("The conformance suite for models needs one true value for each arm, with no drift.")
        return scenario

    @functools.cached_property
    def _data(self) -> TrialData:
        return final_data(self._plan, self._scenario, _TRIALS)

    @functools.cached_property
    def _posterior(self) -> JointPosteriors:
        return self._fit(self._data)

    def _fit(self, data: TrialData, seed: int = 1, plan: Plan | None = None) -> JointPosteriors:
        plan = plan or self._plan
        return JointModel(plan.design, plan.prior).fit(data, np.random.default_rng(seed))

    def _truths(self, scenario: Scenario) -> Array:
        """By arm and trial, the true values of what the model returns."""
        design, true = self._plan.design, scenario.truth.parameter
        control, *others = names = design.trial_arms.names
        if not self._posterior.of_effects:
            values = [true[arm] for arm in names]
        elif design.description.has_parameter:
            values = [design.scale.null, *(pair_of(design, arm).effect(true[control], true[arm]) for arm in others)]
        else:
            values = [design.scale.null, *(scenario.pairs.get(arm, scenario.truth).effect for arm in others)]
        return np.array(np.broadcast_arrays(*values), dtype=float).reshape(len(names), -1)

    def _check(self, holds: Any, fault: str) -> None:
        if not holds:
            raise AssertionError(str(self._posterior.model.joint.plugin.fault("fit_joint_model", fault)))


def _draws(posterior: JointPosteriors) -> Array:
    """By trial, arm and draw."""
    return np.array([posterior.draws(trial) for trial in range(posterior.n)])


def _same(first: JointPosteriors, second: JointPosteriors) -> bool:
    return all(map(np.array_equal, first.arrays, second.arrays))


def _distance(first: Array, second: Array) -> float:
    """The root mean square difference between two distribution functions, at some quantiles of the first."""
    points = np.quantile(first, _LEVELS, axis=2)[..., None]
    return float(np.sqrt(np.mean(((first < points).mean(axis=3) - (second < points).mean(axis=3)) ** 2)))

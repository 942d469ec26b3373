"""The size of a fixed design: one analysis and no prior, with a given type I error and power.

At each size that is tried, the test's statistic is evaluated under the null and the alternative scenario. Its critical
value is the one that has the type I error under that null, so the comparison holds even where the model is wrong.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from adabay_core import Design, InputError, OperatingCharacteristics
from adabay_core.faces.basics import Array, Settings
from adabay_core.faces.engine import Block, Data, StoppingRule, Trials, checked_total, estimate_of
from adabay_core.faces.inputs import Counts, Plan, Scenario, as_accrual, as_scenario
from adabay_priors.effective_size import signed_size

# Nearer to 0 or 1 than this, an error rate says too little of the size that it needs.
_EXTREME = 1e-6
# The search looks this many times past the design's size.
_REACH = 20
_MOST_STEPS = 12
# A large simulated size is sought in steps of up to this share of it, which are well within its standard error.
_LONGEST_STEP = 1e-3
# A design's own error rates must count as met, in spite of rounding.
_ROUNDING = 1e-9
# Statistics that agree to so many decimals are tied.
_TIE_DIGITS = 10
# Totals less likely than this are left out of a sum.
_NEGLIGIBLE = 1e-12
# The most totals of the control and of the treatment to sum over. They differ, so that a grid's statistics do not tie.
_POINTS = {"c": 233, "t": 377}
_SINGLE_ARM_POINTS = 20_001
# A normal total is summed to this many standard deviations on each side.
_NORMAL_REACH = 7
# Counts with no more likely results than this are so few that the Wald statistic ranks them poorly.
_FEW_RESULTS = 5_000
# A flat prior is worth no more than so many patients or, in any unit, this share of the trial.
_FLAT_PATIENTS, _FLAT_SHARE = 2.001, 0.02

#: A test's statistic, from a design and the data of so many trials. High values favour the treatment.
Statistic = Callable[[StoppingRule, Design, Data, int], Array]


class FixedSize(NamedTuple):
    """A size in the schedule's unit, its Monte Carlo standard error, if any, and the test's statistic in words."""

    size: float
    standard_error: float
    statistic: str


class _Distribution(NamedTuple):
    """Values and their chances. They are ``discrete`` if a real trial can have no value between them."""

    values: Array
    chances: Array
    discrete: bool


class _Power(NamedTuple):
    """That of the best critical value, and that of a test which spends all its type I error by chance at a tie."""

    plain: float
    randomised: float
    discrete: bool


def fixed_size(
    stopping: StoppingRule, null: OperatingCharacteristics, alternative: OperatingCharacteristics, settings: Settings
) -> FixedSize | None:
    """The size that has the first result's type I error and the second's power, under their own scenarios.

    There is none if the design has no such test, or if no size within reach will do.
    """
    design, alpha, power = stopping.plan.design, null.alpha, alternative.eff_prob
    has_test = (
        stopping.model.staircase if design.trial_arms.is_single else stopping.model.plugin.offers("estimate_effect")
    )
    if not has_test or design.description.schedule.field is None or not _EXTREME < alpha < power < 1 - _EXTREME:
        return None
    stated = [as_scenario(oc.effect, design, stopping.plan.accrual) for oc in (null, alternative)]
    if any(scenario.drift for scenario in stated):
        return None  # drift is by stage, and a fixed design has only one
    statistic, name = _choose_statistic(stopping, stated)
    evaluate = _summed if null.method == "exact" else functools.partial(_simulated, settings=settings)

    @functools.cache
    def power_at(size: float) -> _Power:
        fixed = design.with_schedule([size])
        scenarios = [
            as_scenario(oc.effect, fixed, as_accrual(stopping.plan.accrual, fixed)) for oc in (null, alternative)
        ]
        found = [evaluate(stopping, fixed, scenario, statistic) for scenario in scenarios]
        return _power(found[0], found[1], alpha)

    error = _relative_error(null, alternative)
    try:
        size = _search(power_at, design, alpha, power, error / 4)
        if size is not None and statistic is not _wald_z and power_at(size).discrete:
            size = _without_chance(power_at, design, size, power, min(error / 4, _LONGEST_STEP))
    except InputError:  # a size that the design cannot have, such as more events than it may have patients
        return None
    return None if size is None else FixedSize(size, size * error, name)


def _size_step(design: Design) -> float:
    """The gap between the sizes that are tried."""
    return 1 if design.description.schedule.whole else 10.0 ** (math.floor(math.log10(design.schedule[-1])) - 2)


def _search(
    power_at: Callable[[float], _Power], design: Design, alpha: float, power: float, tolerance: float
) -> float | None:
    """Close in on the size at which the randomised test has the power, to within a share ``tolerance`` of it."""
    largest, unit = design.schedule[-1], _size_step(design)
    size, too_small, enough = largest, 0.0, math.inf
    for _ in range(_MOST_STEPS):
        found = power_at(size).randomised
        too_small, enough = (size, enough) if found < power else (too_small, size)
        # The separation grows about as the root of the size, which suggests the next to try.
        wanted = size * np.clip(_separation(alpha, power) / max(_separation(alpha, found), _EXTREME), 0.5, 2) ** 2
        if abs(wanted - size) <= max(unit / 2, tolerance * size) or enough - too_small < 1.5 * unit:
            return size
        if not too_small + unit / 2 < wanted < enough - unit / 2:
            wanted = (too_small + enough) / 2
        size = largest + unit * round((wanted - largest) / unit)
        if not 0 < size <= _REACH * largest:
            return None
    return None


def _without_chance(
    power_at: Callable[[float], _Power], design: Design, size: float, power: float, tolerance: float
) -> float | None:
    """Few counts cannot spend all of a type I error, so go on to a size at which a plain critical value will do.

    A single arm's randomised power rises steadily, so that is the least such size. Two arms' is too jagged to tell.
    Sizes that differ by less than a share ``tolerance`` are not told apart.
    """
    unit = _size_step(design) * max(1, math.floor(tolerance * size / _size_step(design)))
    while design.trial_arms.is_single and size > 2 * unit and power_at(size - unit).randomised >= power - _ROUNDING:
        size -= unit
    while power_at(size).plain < power - _ROUNDING:
        if (size := size + unit) > _REACH * design.schedule[-1]:
            return None
    return size


def _separation(alpha: float, power: float) -> float:
    """z_power - z_alpha: how many standard errors lie between a normal test's null and its alternative."""
    return float(special.ndtri(np.clip(power, _NEGLIGIBLE, 1 - _NEGLIGIBLE)) - special.ndtri(alpha))


def _relative_error(null: OperatingCharacteristics, alternative: OperatingCharacteristics) -> float:
    """The size's standard error as a share of it, by the delta method. Both designs' error rates are simulated."""
    rates = np.array([null.alpha, alternative.eff_prob])
    errors = np.array([null.standard_error["alpha"], alternative.standard_error["eff_prob"]])
    densities = np.exp(-(special.ndtri(rates) ** 2) / 2) / math.sqrt(2 * math.pi)
    return 2 * math.sqrt(2 * np.sum((errors / densities) ** 2)) / _separation(*rates)


def _power(null: _Distribution, alternative: _Distribution, alpha: float) -> _Power:
    """The power of a test that succeeds on high values."""
    cuts, places = np.unique(-np.concatenate((null.values, alternative.values)), return_inverse=True)
    alphas, powers = (
        np.append(0, np.bincount(place, found.chances, len(cuts)).cumsum())
        for place, found in zip(np.split(places, [len(null.values)]), (null, alternative), strict=True)
    )
    plain = powers[alphas <= alpha + _ROUNDING][-1]
    discrete = null.discrete and alternative.discrete
    return _Power(plain, max(plain, np.interp(alpha, alphas, powers)), discrete)


def _choose_statistic(stopping: StoppingRule, scenarios: Sequence[Scenario]) -> tuple[Statistic, str]:
    """The statistic and its name. It is the same at every size."""
    design, staircase = stopping.plan.design, stopping.model.staircase
    if design.trial_arms.is_single:
        return _total, "the arm's total"
    if staircase is not None and staircase.discrete and _has_flat_priors(stopping.plan):
        results = [math.prod(len(x.values) for x in _totals(stopping, design, item).values()) for item in scenarios]
        if min(results) <= _FEW_RESULTS:
            return _posterior_probability, "the posterior probability of the claim, under this design's flat priors"
    return _wald_z, "the Wald statistic"


def _has_flat_priors(plan: Plan) -> bool:
    design = plan.design
    most = max(_FLAT_SHARE * design.schedule[-1], _FLAT_PATIENTS * design.description.schedule.whole)
    try:
        return plan.prior.effect is None and all(
            len(prior.components) == 1 and signed_size(design.endpoint, prior, "moment", None) <= most
            for prior in plan.prior.arms.values()
        )
    except InputError:  # the plugin does not say what a prior is worth
        return False


def _total(stopping: StoppingRule, design: Design, data: Data, n: int) -> Array:
    return stopping.model.sign * np.asarray(data["t"][stopping.model.require_staircase().statistic], dtype=float)


def _posterior_probability(stopping: StoppingRule, design: Design, data: Data, n: int) -> Array:
    return np.round(stopping.model.favourable(data, design.delta_null), _TIE_DIGITS)


def _wald_z(stopping: StoppingRule, design: Design, data: Data, n: int) -> Array:
    found = estimate_of(design, data, n)
    z = (found.estimate - design.scale.link(design.delta_null)) / found.standard_error
    return np.round(stopping.model.sign * np.broadcast_to(z, n), _TIE_DIGITS)


def _simulated(
    stopping: StoppingRule, design: Design, scenario: Scenario, statistic: Statistic, settings: Settings
) -> _Distribution:
    """The statistic in simulated trials."""
    plan, staircase = stopping.plan, stopping.model.staircase
    run = Trials(design, plan.prior, plan.accrual, scenario, settings.n_trials, settings.seed)
    blocks = (Block(run, index) for index in range(run.n_blocks))
    values = np.concatenate([statistic(stopping, design, block.advance().statistics, block.n) for block in blocks])
    # Only a single arm's counts tie so often that simulated trials show it.
    discrete = design.trial_arms.is_single and staircase is not None and staircase.discrete
    return _Distribution(values, np.full(len(values), 1 / len(values)), discrete)


def _summed(stopping: StoppingRule, design: Design, scenario: Scenario, statistic: Statistic) -> _Distribution:
    """The statistic over all the arms' totals."""
    staircase, totals = stopping.model.require_staircase(), _totals(stopping, design, scenario)
    sizes = {arm: design.arm_sizes[arm][-1] for arm in totals}
    grids = np.meshgrid(*(total.values for total in totals.values()), indexing="ij")
    data = {
        arm: {staircase.size: size, staircase.statistic: grid.ravel() if staircase.discrete else grid.ravel() / size}
        for (arm, size), grid in zip(sizes.items(), grids, strict=True)
    }
    chances = functools.reduce(np.outer, (total.chances for total in totals.values())).ravel()
    discrete = all(total.discrete for total in totals.values())
    return _Distribution(statistic(stopping, design, data, len(chances)), chances, discrete)


def _totals(stopping: StoppingRule, design: Design, scenario: Scenario) -> dict[str, _Distribution]:
    """Each arm's total at the last look."""
    staircase, arms, totals = stopping.model.require_staircase(), design.trial_arms, {}
    for arm in arms.names:
        total = checked_total(stopping.model.plugin, staircase, design, scenario.truth, arm, design.arm_sizes[arm][-1])
        totals[arm] = _points(total, _SINGLE_ARM_POINTS if arms.is_single else _POINTS[arm])
    return totals


def _points(total: Any, most: int) -> _Distribution:
    """An arm's possible totals or, if they are too many, an even grid of them."""
    if isinstance(total, Counts):
        likely = np.flatnonzero(total.probabilities > _NEGLIGIBLE)
        kept = likely[:: math.ceil(len(likely) / most)]
        values, chances, discrete = total.first + kept, total.probabilities[kept], len(kept) == len(likely)
    else:
        z = np.linspace(-_NORMAL_REACH, _NORMAL_REACH, most)
        values, chances, discrete = total.mean + total.sd * z, np.exp(-(z**2) / 2), False
    return _Distribution(values, chances / chances.sum(), discrete)

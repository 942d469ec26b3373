"""The hook specifications. ``adabay_core.hookspecs`` is their public face, and gives their common rules."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pluggy

from ..base.arrays import Array
from .data_files import Layout
from .distributions import Counts, Gaussian
from .endpoint import Endpoint, Information, Staircase
from .estimates import Estimate, Regression
from .family import Family
from .trials import Parameters, Prediction, Stage, State, Statistics, Step, Truth

if TYPE_CHECKING:
    from ..inputs.accrual import Accrual
    from ..inputs.design import Design
    from ..inputs.prior import Prior

hookimpl = pluggy.HookimplMarker("adabay")
_hookspec = pluggy.HookspecMarker("adabay")

REQUIRED_HOOKS = (
    "describe_endpoint",
    "simulate_increment",
    "conjugate_update",
    "marginal_likelihood",
    "tail_probability",
)
#: These analyse independent priors on the arms. A plugin that has ``estimate_effect`` may leave out all three.
CONJUGATE_HOOKS = REQUIRED_HOOKS[2:]


@_hookspec
def describe_endpoint() -> Endpoint:
    """Describe the endpoint: its name, schedule, scales, prior families, scenario keys and data."""


@_hookspec
def simulate_increment(state: State | None, step: Step, truth: Truth, rng: np.random.Generator) -> State:
    """Advance a block of trials to the next look. ``state`` is ``None`` before the first.

    Take all randomness from ``rng``, which is a fresh stream for this seed, block and look. A trial's
    data must not depend on ``step.live``: the easy way is to draw for every trial.
    """


@_hookspec
def simulate_arm(
    statistics: Statistics | None,
    added: Array,
    truth: Truth,
    arm: str,
    design: Design,
    prior: Prior,
    rng: np.random.Generator,
) -> Statistics:
    """Optional. One arm's statistics after it gains ``added`` more units. It earns designs with any number of arms.

    ``added`` has an entry per trial, which may be 0, and ``statistics`` is ``None`` at first. The arm is ``"c"`` or
    ``"t"`` of a two-arm truth, design and prior; do not read its size from that design. A trial's new data may
    depend on its own entries alone, and not on ``statistics``, since the same patients may be added to several groups.
    So draw each trial's values from its own ``uniforms``. A staircase and ``total_distribution`` can stand in for this
    hook.
    """


@_hookspec
def simulate_arms(state: State | None, stage: Stage, rng: np.random.Generator) -> State:
    """Optional. The counterpart of ``simulate_arm`` where the schedule's split is ``"random"``.

    Advance a block of trials to the look at which all arms together reach ``design.schedule``. Give statistics for
    each of the stage's arms and cohorts. A trial's data may depend on its own shares alone.
    """


@_hookspec
def conjugate_update(component: Family, statistics: Statistics, design: Design, arm: str) -> Parameters:
    """Update one prior component with one arm's data, and name the result as the family does.

    ``arm`` is ``"c"`` or ``"t"``, for models with a setting that differs by arm.
    """


@_hookspec
def marginal_likelihood(component: Family, statistics: Statistics, design: Design, arm: str) -> Array:
    """The log marginal likelihood of one arm's data under one prior component.

    It reweights the components of a mixture, so terms that they all share may be left out.
    """


@_hookspec
def tail_probability(posteriors: Mapping[str, Parameters], threshold: float, upper: bool, design: Design) -> Array:
    """P(effect > threshold) if ``upper``, else P(effect < threshold), for one component from each arm.

    The effect is on ``design.effect_scale``, and the threshold lies within that scale's range. The two
    tails must sum to 1. Keep the absolute error below 1e-10, the margin by which a rule must be met.

    It may be called with no data, in one arm or in both, so a posterior may be the prior itself, however vague.
    """


@_hookspec
def estimate_effect(statistics: Mapping[str, Statistics], design: Design) -> Estimate:
    """Optional. The effect's estimate and standard error, from the arms' statistics. It earns a prior on the effect.

    Both are on the link scale, which is the log scale for a ratio. With several arms, it is called for each treatment
    as ``"t"``, with its controls as ``"c"``. Where no maximum-likelihood estimate exists, give the one-step score
    estimate. With no information at all, give an infinite standard error.

    When a real trial is analysed from a file with a row for each patient, each arm's statistics also have
    ``"patients"``: the values of each column, with any ``"covariates"`` as a matrix that has a row for each patient.
    Raise ``adabay_core.InputError`` if the model needs those, and was given only totals.
    """


@_hookspec
def describe_model(design: Design) -> Regression:
    """Optional. How ``estimate_effect`` analyses this design: in words, and whether nothing else can."""


@_hookspec
def check_data(data: Mapping[str, Statistics], design: Design) -> None:
    """Optional. Check one real trial's totals across fields and arms, and raise ``adabay_core.InputError`` for a fault.

    Each field is already known to lie in its range.
    """


@_hookspec
def summarise_arm(statistics: Statistics) -> Mapping[str, float]:
    """Optional. A few numbers, by name, that ``analyse`` and the reports print in place of an arm's internal fields.

    The statistics are those of one arm of one trial, which has some data. Each is a number, or a vector as an array.
    """


@_hookspec
def scenario_with_effect(values: Mapping[str, Any], effect: float, design: Design) -> Mapping[str, Any]:
    """Optional. A two-arm scenario like this one, with the same control and this effect on the design's scale.

    It earns power curves where a scenario does not simply give each arm's parameter.
    """


@_hookspec
def read_options(options: Mapping[str, Any], design: Design) -> Mapping[str, Any]:
    """Optional. Check the ``design_options`` that the user gave, and return them as a dict of plain data.

    Raise ``adabay_core.InputError`` for a bad or missing one.
    """


@_hookspec
def read_scenario(values: Mapping[str, Any], design: Design, accrual: Accrual | None) -> Truth:
    """Optional. Check a scenario and turn it into a ``Truth``.

    Keys are already known to be allowed, and parameters are under their first name. Without this hook
    the core checks the parameters against their range and passes the other keys on as they are.
    """


@_hookspec
def describe_staircase(design: Design, prior: Prior) -> Staircase | None:
    """Optional. Declare that every rule is a staircase, or return ``None`` if it is not, for this prior.

    ``prior.effect`` is set if the prior is on the effect, and ``prior.arms`` is then empty.

    Simulation then looks verdicts up instead of computing them, and boundaries are exact. Each arm's size must be
    ``step.size(arm)`` in every trial, so a plugin that allocates by chance has no staircase, and is refused one.
    """


@_hookspec
def total_distribution(truth: Truth, arm: str, size: float, design: Design) -> Counts | Gaussian:
    """Optional. The distribution of an arm's total over ``size`` units. With a staircase, it earns the exact engine.

    The total is the statistic itself for a count, and the statistic times the size for an average. Totals
    over separate stretches of the trial must be independent.
    """


@_hookspec
def typical_data(
    parameter: Mapping[str, Array], look: int, design: Design, stated: Mapping[str, float]
) -> Mapping[str, Statistics]:
    """Optional. Each arm's data at a look, counted from 1, if they showed exactly these parameters.

    Where there is no staircase, it earns approximate boundaries. ``stated`` holds any data fields whose
    values the user chose; raise ``adabay_core.InputError`` for one that cannot be chosen.
    """


@_hookspec
def describe_information(options: Mapping[str, Any]) -> Information:
    """Optional. What one unit of the schedule tells of an arm's parameter. It earns effective sample sizes.

    ``options`` holds ``sigma`` if that is a design option and the user gave it.
    """


@_hookspec
def study_likelihood(link: Array, statistics: Statistics, options: Mapping[str, Any]) -> Array:
    """Optional. The log likelihood of past arms' data, on the parameter's link scale. It earns ``map_prior``.

    A joint model reads it too, with a row for each trial, unless ``describe_model`` says that only an estimate serves.
    ``link`` has a row for each arm, and each statistic is a column with those rows; a field that a study left out is
    NaN. The function must be concave in ``link``, and may leave out terms that do not depend on it.
    """


@_hookspec
def pool_nuisance(statistics: Mapping[str, Statistics], design: Design) -> Mapping[str, Array]:
    """Optional. For a joint model: what ``study_likelihood`` needs as options, estimated from all the arms together.

    It is called only if ``describe_model`` says what is ``pooled``. Each value has an entry per trial. A prediction
    gives them to ``simulate_arm`` too, as the truth's options by arm.
    """


@_hookspec
def predictive_distribution(posterior: Parameters, arm: str, size: float, design: Design) -> Counts | Gaussian:
    """Optional. The law of an arm's total over ``size`` more units. With a staircase, it earns ``predictive_prob``.

    ``posterior`` is one component, with an entry per trial, and the result has a row or an entry for each. A
    Gaussian's sd must be the same for all.
    """


@_hookspec
def can_predict(design: Design, prior: Prior) -> bool:
    """Optional. Whether ``predict_success`` serves this design and prior, in place of the core's own sums."""


@_hookspec
def predict_success(state: State, request: Prediction, rng: np.random.Generator) -> Array:
    """Optional. The predictive probability of final success, for a model that has no ``predictive_distribution``.

    Each trial's draws may depend only on its place in the block and on ``rng``, which is a fresh stream for this seed,
    block, look and kind of request. For a real trial, ``state`` is a block of one, with no ``private``. Its statistics
    then have ``"patients"`` as for ``estimate_effect``, if the data came from such a file.
    """


@_hookspec
def finish_follow_up(state: State, step: Step, truth: Truth) -> State:
    """Optional. The final analysis of trials that stop enrolling at this look. It earns ``stop_enrolment``.

    It is needed only with a simulated timeline. ``state`` is that of ``step.look``, and only the trials in
    ``step.live`` matter. Their patients must have the outcomes that they would have had in the full trial.
    """


@_hookspec
def describe_patient_rows() -> Sequence[Layout]:
    """Optional. The layouts of a data file with a row for each patient. A row for each arm needs no hook."""

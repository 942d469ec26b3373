"""Allocation probabilities: the chance that the next patient joins each arm.

The response-adaptive methods weight each arm by its posterior, as Thompson sampling does.
Arrays have a row for each arm and a column for each trial.
"""

import contextlib
from collections.abc import Iterator, Mapping

import attrs
import numpy as np

from ..base.arrays import Array
from ..base.errors import InputError
from ..inputs.design import Design
from ..inputs.stages import fixed_shares, normalised, with_control, with_every_arm
from ..models.cells import Cell
from ..models.posterior import BlockPosterior

_VAST = 1e200


@attrs.frozen(eq=False)
class BlockPosteriors:
    """What an allocation function knows of the arms. Each array has a row for each trial and a column for each arm.

    Attributes
    ----------
    arms
        The arms' names, in the order of the columns.
    look
        The look just held, counted from 1.
    """

    arms: tuple[str, ...]
    look: int
    _design: Design
    _posterior: BlockPosterior
    _candidates: Array

    @property
    def mean(self) -> Array:
        """The posterior mean of each arm's parameter."""
        with _reading("mean"):
            return self._posterior.moments()[0].T

    @property
    def variance(self) -> Array:
        """Its posterior variance."""
        with _reading("variance"):
            return self._posterior.moments()[1].T

    @property
    def best_prob(self) -> Array:
        """The probability of being the best of the arms whose shares adapt, to within 1e-4."""
        with _reading("best_prob"):
            return self._posterior.best(self._candidates).T

    @property
    def superior_prob(self) -> Array:
        """The probability that each open treatment is better than its controls. It is 0 for every other arm."""
        if not self._design.trial_arms.has_control:
            raise InputError("posteriors.superior_prob needs a control, but the design has none. Use best_prob.")
        return _superior_prob(self._design, self._posterior, self._candidates).T


@contextlib.contextmanager
def _reading(name: str) -> Iterator[None]:
    """Say which array the prior cannot give, and which it can."""
    try:
        yield
    except InputError as error:
        raise InputError(f"posteriors.{name} cannot be read. {error} Any prior gives superior_prob.") from error


def _superior_prob(design: Design, posterior: BlockPosterior, candidates: Array) -> Array:
    """P(better than its controls) for each treatment among the candidates, and 0 for the other arms."""
    return with_every_arm(design, posterior.benefit(design.scale.null, candidates[1:]) * candidates[1:])


def adapts_after(design: Design, look: int) -> bool:
    """Whether the stage after a look, counted from 0, has adaptive shares. One in which an arm opens has not."""
    arms = design.trial_arms
    return arms.allocation.is_adaptive and look + 1 < design.n_looks and look + 1 not in arms.windows(design.n_looks)[0]


def adaptive_allocation(design: Design, look: int, posterior: BlockPosterior, is_open: Array) -> Array:
    """The shares of the stage after a look: the method's weights, then the control's share, then the floor."""
    allocation, has_control = design.trial_arms.allocation, design.trial_arms.has_control
    recruiting = with_control(design, is_open)
    candidates = recruiting if allocation.control == "adaptive" else is_open
    weights = _weights(design, look, posterior, candidates) * candidates
    weights = np.where(weights.any(axis=0), weights, candidates)
    if not has_control or allocation.control == "adaptive":
        return with_floor(normalised(weights), candidates, allocation.floor)
    if allocation.control == "match":
        weights[0] = weights.max(axis=0)
        return with_floor(normalised(weights), recruiting, allocation.floor)
    control = fixed_shares(design, is_open)[0] if allocation.control == "ratio" else allocation.control * recruiting[0]
    shares = with_floor(normalised(weights) * (1 - control), candidates, allocation.floor)
    shares[0] = control
    return shares


def with_floor(shares: Array, candidates: Array, floor: float) -> Array:
    """Raise each candidate to the floor, and scale the others down. That may take further arms below the floor."""
    if not floor:
        return shares
    total, raised = shares.sum(axis=0), np.zeros_like(candidates)
    # Once other arms have closed, a control's fixed share may leave too little for every floor.
    least = np.minimum(floor, total / np.maximum(candidates.sum(axis=0), 1))
    while (low := candidates & ~raised & (shares < least)).any():
        raised |= low
        shares = np.where(raised, least, normalised(shares * ~raised) * (total - least * raised.sum(axis=0)))
    return shares


def _weights(design: Design, look: int, posterior: BlockPosterior, candidates: Array) -> Array:
    allocation, best = design.trial_arms.allocation, posterior.best
    if callable(allocation.method):
        return _from_function(design, look, posterior, candidates)
    # With one treatment, being the best is being better than the control.
    if allocation.method == "superior" or (allocation.method == "best" and posterior.model.prior.effect is not None):
        measure = _superior_prob(design, posterior, candidates)
        if allocation.control == "adaptive":  # the control is superior if it is better than every treatment
            measure[0] = 1 - measure[1] if design.trial_arms.is_pair else best(candidates)[0]
    else:
        measure = best(candidates)
    if allocation.method == "information":
        # A vague prior may have no finite variance, and such an arm then takes all that the floors leave.
        measure = measure * np.minimum(posterior.moments()[1], _VAST) / (_sizes(design, posterior) + 1)
    largest = measure.max(axis=0)
    relative, power = measure / np.where(largest > 0, largest, 1), allocation.power_after(look)
    return relative if power == 1 else np.sqrt(relative) if power == 0.5 else relative**power


def _from_function(design: Design, look: int, posterior: BlockPosterior, candidates: Array) -> Array:
    """Call the user's function on the trials that go on, and check its weights."""
    arms, rows = design.trial_arms, np.flatnonzero(candidates.any(axis=0))
    weights = np.zeros(candidates.shape)
    if not len(rows):
        return weights
    posterior, candidates = posterior.of_trials(rows), candidates[:, rows]
    arguments = (
        BlockPosteriors(arms.given, look + 1, design, posterior, candidates),
        _sizes(design, posterior).T,
        with_control(design, candidates).T,
    )
    try:
        given = arms.allocation.method(*arguments)
        if isinstance(given, Mapping):
            given = np.column_stack([np.broadcast_to(given[arm], len(rows)) for arm in arms.given])
        given = np.asarray(given, dtype=float)
    except Exception as error:
        raise InputError(f"The allocation function failed with {type(error).__name__}: {error}") from error
    if given.shape != candidates.T.shape:
        fault = f"the wrong shape, {given.shape}"
    elif not np.isfinite(given).all():
        fault = "a weight that is NaN or infinite"
    elif given.min() < 0:
        fault = f"the negative weight {given.min():g}"
    elif not (given.T * candidates).any(axis=0).all():
        fault = "a weight of 0 for every open arm of a trial"
    else:
        weights[:, rows] = given.T
        return weights
    raise InputError(
        f"The allocation function returned {fault}. It must return weights of 0 or more, with a row for each of the "
        f"{len(rows)} trials and a column for each of the {len(arms.names)} arms."
    )


def _sizes(design: Design, posterior: BlockPosterior) -> Array:
    """Each arm's size with outcomes, in the schedule's unit."""
    if not posterior.data.cells:
        raise InputError("The allocation function needs each arm's size, which estimates do not give. Give the data.")
    return np.array(
        [
            np.broadcast_to(posterior.data.cells[Cell(arm)][size_field(design)], posterior.n)
            for arm in design.trial_arms.names
        ]
    )


def size_field(design: Design) -> str:
    """The data field that holds an arm's size."""
    if (field := design.description.schedule.field) is None:
        raise InputError(
            f"This design needs each arm's size, but the {design.endpoint} endpoint does not say which data its "
            f"schedule counts. Its plugin must give Schedule a field."
        )
    return field

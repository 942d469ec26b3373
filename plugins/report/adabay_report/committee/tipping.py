"""The tipping point: the weight of an informative prior at which the verdict on the data in hand would change."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import attrs
import numpy as np

from adabay_core import Analysis, InputError
from adabay_core.faces.basics import gathered_warnings
from adabay_core.faces.inputs import Plan, centre

from ..informative import Owner, Split, Yardstick, priors_of, with_priors

#: Weights are counted in thousandths, so that the weight that is printed is one that was analysed.
STEPS = 1000
#: The whole range is tried at this spacing, and each change of verdict is then bisected.
SPACING = 50

#: Analyses the same data under another plan.
Reanalysis = Callable[[Plan], Analysis]


class Flip(NamedTuple):
    """A weight that changes the verdict, and the analysis there."""

    weight: float
    analysis: Analysis


@attrs.frozen
class Tipping:
    """The nearest flip on each side of the stated weight, and the analyses across the range.

    ``arm`` is ``None`` for a prior on the effect.
    """

    arm: str | None
    split: Split
    below: Flip | None
    above: Flip | None
    curve: Mapping[float, Analysis]


def verdicts(result: Analysis) -> tuple[str, ...]:
    """The trial's outcome, and then each arm's if it is judged by arm."""
    return (result.outcome, *(() if result.arms is None else result.arms["outcome"]))


def yardstick(plan: Plan, result: Analysis) -> Yardstick:
    """An arm's rate is taken from its data alone, since a firm prior would drag a posterior towards itself."""
    arms, posterior = plan.design.trial_arms, result.posterior
    typical: dict[Owner, float] = {arm: centre(prior) for arm, prior in plan.prior.arms.items()}
    for arm in plan.prior.arms.keys() & set(arms.names):
        totals = result.data.get(arms.name_of(arm), {})
        if all(np.ndim(totals.get(key)) == 0 and totals.get(key) for key in ("events", "exposure")):
            typical[arm] = totals["events"] / totals["exposure"]
    errors = [found.standard_error for found in posterior.fit.estimates.values()] if posterior.fit else []
    errors += [mixture.std() for mixture in posterior.arms.values()]
    if known := [error for error in errors if math.isfinite(error)]:
        typical[None] = max(known) if posterior.fit else min(known)
    return Yardstick(plan, typical)


def tipping_points(plan: Plan, result: Analysis, reanalyse: Reanalysis) -> list[Tipping]:
    """One for each informative prior or typed mixture, unless its arm is not judged. The others stay as stated."""
    if result.criteria.is_empty() or plan.prior.joint is not None:
        return []
    measure, points = yardstick(plan, result), []
    outcomes = {} if result.arms is None else dict(zip(plan.design.trial_arms.names, verdicts(result)[1:], strict=True))
    informative = measure.informative()
    for owner, prior in priors_of(plan.prior).items():
        if outcomes.get(owner or "") in ("closed", "not open") or (owner not in informative and len(prior.weights) < 2):
            continue
        split = measure.split(owner)
        if split and (owner in informative or split.how == "inferred"):
            # The committee still needs its report if a prediction cannot be made under the vague part.
            with gathered_warnings(give=False), suppress(InputError):
                points.append(_tipping(plan, result, reanalyse, owner, split))
    return points


def _tipping(plan: Plan, result: Analysis, reanalyse: Reanalysis, arm: str | None, split: Split) -> Tipping:
    @functools.cache
    def at(step: int) -> Analysis:
        return reanalyse(with_priors(plan, {arm: split.at(step / STEPS)}))

    def first_flip(steps: Sequence[int]) -> Flip | None:
        """Walk away from the stated weight."""
        same = -1
        for index, step in enumerate(steps):
            if step % SPACING:
                continue
            if verdicts(at(step)) == verdicts(result):
                same = index
                continue
            differs = index
            while differs - same > 1:
                middle = (same + differs) // 2
                if verdicts(at(steps[middle])) == verdicts(result):
                    same = middle
                else:
                    differs = middle
            return Flip(steps[differs] / STEPS, at(steps[differs]))
        return None

    stated = round(split.weight * STEPS, 6)
    below = first_flip([step for step in range(STEPS, -1, -1) if step < stated])
    above = first_flip([step for step in range(STEPS + 1) if step > stated])
    curve = {step / STEPS: at(step) for step in range(0, STEPS + 1, SPACING)}
    curve |= {flip.weight: flip.analysis for flip in (below, above) if flip}
    return Tipping(arm, split, below, above, dict(sorted(curve.items())))

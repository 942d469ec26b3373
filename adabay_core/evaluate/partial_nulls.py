"""The family-wise error when only some arms are at the null. It can be far above that of the global null.

With no control, two tied leaders each reach a high ``best_prob`` much more easily than three do. With a control, arms
that succeed or are dropped leave their patients, or their place in a ranking, to those that are at the null.
"""

import itertools
import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import attrs
import numpy as np

from ..base.cautions import gathered_warnings
from ..base.errors import InputError
from ..display.numbers import percent, settings, with_error
from ..engine.evaluation import evaluate
from ..engine.method import tally_as_run, without_non_binding
from ..engine.result.characteristics import OperatingCharacteristics
from ..inputs.adapter import pair_of
from ..inputs.prior import arm_sigma
from ..inputs.scenario import Scenario, as_scenario, parameter_key
from ..inputs.stages import ratios_of
from ..rules.stopping import StoppingRule
from ..workers.settings import Settings
from .null_boundary import NullBoundary

# The other arms are this many standard errors of the last look away. The first is out of reach at early looks too.
_FAR, _NEARER = 12.0, (4.0, 2.0)
# Candidates are ranked on this share of the trials, but no fewer than this. The highest is then run afresh.
_RANKING_SHARE, _RANKING_TRIALS = 1 / 10, 2_000
# Unlike arms have many subsets. Beyond this many, only runs of neighbours from either end of the list are tried.
_MOST_SUBSETS = 30
# One simulated error is above another only beyond this many standard errors of their difference.
_NOISE = 2


class _Layout(NamedTuple):
    """The ``tied`` arms are at the null. The rest are ``gap`` standard errors from it, or else at ``effect``."""

    boundary: NullBoundary
    control: float
    tied: tuple[str, ...]
    gap: float = 0.0
    effect: float | None = None

    def scenario(self) -> Scenario:
        boundary, plan = self.boundary, self.boundary.stopping.plan
        values = dict(boundary.scenario(self.control).values)
        rest = boundary if self.effect is None else attrs.evolve(boundary, effect=self.effect)
        for arm in set(plan.design.trial_arms.treatments) - set(self.tied):
            value = float(rest.treatment(self.control, arm))
            if self.gap:
                moved = boundary.moved(value, boundary.link_step(value, arm, self.gap))
                value = _rounded(moved, min(abs(moved - value), abs(moved) or math.inf))
            values[parameter_key(plan.design, arm)] = value
        return as_scenario(values, plan.design, plan.accrual)


def larger_error(oc: OperatingCharacteristics) -> tuple[float, float]:
    """The family-wise error and its standard error: with non-binding rules ignored, or as run if that is larger."""
    return max((getattr(oc, name), oc.standard_error[name]) for name in ("fwer", "fwer_as_run"))


def is_higher(oc: OperatingCharacteristics, other: OperatingCharacteristics) -> bool:
    """Whether one family-wise error is above another, by more than simulation error."""
    (first, first_error), (second, second_error) = larger_error(oc), larger_error(other)
    return first - second > _NOISE * math.hypot(first_error, second_error)


def worst_partial_null(
    places: Sequence[tuple[NullBoundary, float]], computation: Settings, confirming: Settings
) -> OperatingCharacteristics | None:
    """The partial null with the largest family-wise error that is found, run afresh with ``confirming``, if any.

    ``places`` are control values on a boundary. Each choice of null arms is tried at the first. The worst choice is
    then tried with the other arms nearer, and then at the other places.
    """
    if not places or not places[0][0].stopping.plan.design.trial_arms.are_several:
        return None
    n = min(computation.n_trials, max(round(_RANKING_SHARE * computation.n_trials), _RANKING_TRIALS))
    few, errors = attrs.evolve(computation, n_trials=n, progress=False), dict[int, tuple[int, _Layout]]()
    plan = places[0][0].stopping.plan

    def highest(layouts: Iterable[_Layout]) -> _Layout | None:
        for layout in layouts:
            with suppress(InputError):  # the scenario is ours, so it may be impossible
                scenario, ways = layout.scenario(), dict.fromkeys([plan, without_non_binding(plan)])
                errors[len(errors)] = (
                    max(int(tally_as_run(StoppingRule(way), scenario, few).false_success.sum()) for way in ways),
                    layout,
                )
        return max(errors.values(), key=lambda item: item[0])[1] if errors else None

    with gathered_warnings(give=False):
        if (worst := highest(_layouts(*places[0]))) is None:
            return None
        nearer = [worst._replace(gap=math.copysign(gap, worst.gap)) for gap in _NEARER if worst.gap]
        worst = highest(nearer) or worst
        worst = highest([worst._replace(boundary=boundary, control=x) for boundary, x in places[1:]]) or worst
        return evaluate(worst.boundary.stopping, worst.scenario(), confirming)


def is_global_null(oc: OperatingCharacteristics) -> bool:
    """Whether a result's scenario has all of its treatment arms alike."""
    pairs = as_scenario(oc.effect, oc.design, oc.accrual).pairs
    treatments = [pairs[arm] for arm in oc.design.trial_arms.treatments]
    first, *others = (
        truth.parameter.get("t", np.nan if truth.effect is None else truth.effect) for truth in treatments
    )
    return all(np.array_equal(first, other) for other in others)


def describe_partial_null(oc: OperatingCharacteristics) -> str:
    """Its error, and where it is, to follow "the family-wise error is"."""
    value, error = larger_error(oc)
    way = " as run" if value > (oc.fwer or 0) else ""
    return f"{with_error(percent(value), 100 * error)}{way}, at {settings(oc.effect)}"


def partial_null_in_words(oc: OperatingCharacteristics) -> str:
    """What a partial null is, for this kind of design."""
    if oc.design.trial_arms.has_control:
        return "the treatment arms differ, and only some are on the null's edge"
    return "some arms tie for the best and the rest are behind"


def _layouts(boundary: NullBoundary, control: float) -> list[_Layout]:
    """The rest are far worse and, with a control, far better. If the aim is an interval, they go in and around it."""
    plan = boundary.stopping.plan
    has_control, benefit = plan.design.trial_arms.has_control, 1 if plan.design.alternative == "greater" else -1
    rests: list[tuple[float, float | None]] = [(-benefit * _FAR, None), *([(benefit * _FAR, None)] * has_control)]
    if interval := plan.rules.claimed_interval:
        low, high = interval
        outwards, other_end = (-_FAR, high) if boundary.effect == low else (_FAR, low)
        rests = [(outwards, None), (0.0, (low + high) / 2), (0.0, other_end)]
    # With no control, a lone leader's success is a true one, and its rivals do best when they are level with it.
    return [
        _Layout(boundary, control, tied, *rest)
        for tied in _subsets(boundary, 1 if has_control else 2)
        for rest in rests
    ]


def _subsets(boundary: NullBoundary, least: int) -> list[tuple[str, ...]]:
    """The choices of at least so many treatment arms, but not all. Among arms that are alike, only the number tells."""
    arms = boundary.stopping.plan.design.trial_arms.treatments
    traits = [_traits(boundary, arm) for arm in arms]
    kinds: dict[int, list[str]] = {}
    for arm, own in zip(arms, traits, strict=True):
        kinds.setdefault(traits.index(own), []).append(arm)
    if math.prod(len(kind) + 1 for kind in kinds.values()) - 2 > _MOST_SUBSETS:
        return [run for count in range(least, len(arms)) for run in (arms[:count], arms[-count:])]
    subsets = (
        tuple(arm for kind, count in zip(kinds.values(), counts, strict=True) for arm in kind[:count])
        for counts in itertools.product(*(range(len(kind) + 1) for kind in kinds.values()))
    )
    return [subset for subset in subsets if least <= len(subset) < len(arms)]


def _traits(boundary: NullBoundary, arm: str) -> tuple[Any, ...]:
    """All that can make one treatment arm unlike another. A function or a joint model may tell any two apart."""
    plan = boundary.stopping.plan
    design, arms = plan.design, plan.design.trial_arms
    index, is_own = arms.names.index(arm), any(callable(x) for x in attrs.astuple(arms.allocation, recurse=False))
    truth = {key: x[arm] for key, x in boundary.others.items() if isinstance(x, dict) and arm in x}
    truth |= {key.removesuffix(arm): x for key, x in boundary.others.items() if key.endswith(f"_{arm}")}
    window = arms.open_looks and arms.open_looks[index]
    own = plan.prior.arms.get(arm), ratios_of(design)[index], window, arm_sigma(design, arm)
    return *own, pair_of(design, arm).design.options, truth, (is_own or plan.prior.joint is not None) and arm


def _rounded(value: float, scale: float) -> float:
    """To two significant figures of a scale, so that the scenario can be typed again as it is printed."""
    return round(value, 1 - math.floor(math.log10(scale))) if 0 < scale < math.inf else value

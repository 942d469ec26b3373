"""What a result says of its posteriors: the normal approximation under a prior on the effect, or a model's draws.

A small pilot finds how often a comparison has few events at the look that decides it, or how many draws there are.
"""

from typing import cast

import attrs
import numpy as np

from ..base.arrays import Array
from ..base.cautions import caution
from ..base.checks import show
from ..inputs.adapter import pair_of
from ..inputs.conditions import Rules
from ..inputs.design import Design
from ..models.data import Data, select
from ..models.effect import estimate_of
from ..models.joint.draws import describe_draws, too_few_draws
from ..models.joint.model import JointModel
from ..rules.stopping import StoppingRule
from ..workers.settings import Settings
from .assessor import NoRules
from .method import simulation_of
from .needs import Needs
from .result.characteristics import OperatingCharacteristics, with_cautions
from .samplers.trials import Truths

_PILOT = Settings("simulate", n_trials=200, seed=0, cores=1, executor=None, keep_trials=False, progress=False)
# A trial that rarely ends on so little information needs no caution.
_MATERIAL_SHARE = 0.05


def with_approximation_notes(
    oc: OperatingCharacteristics, stopping: StoppingRule, scenario: Truths
) -> OperatingCharacteristics:
    """The same result, with the error of any draws, or a caution if trials or their arms often end on few events."""
    plan = stopping.plan
    if plan.prior.joint is not None:
        return with_draws_notes(oc, count_draws(stopping, scenario), stopping.rules)
    if plan.prior.effect is None:
        return oc
    shares = _sparse_shares(oc, stopping, scenario)
    arms = sorted((arm for arm in shares if shares[arm] > _MATERIAL_SHARE), key=lambda arm: -shares[arm])
    if not arms:
        return oc
    regression = pair_of(plan.design).regression
    few = f"fewer than {regression.fewest} {regression.counted}"
    finding, others, remedy = f"end on {few}", "", "Make the early looks later, or the trial larger."
    if plan.design.trial_arms.are_several:
        finding = f"end the comparison of {show(arms[0])} with its controls on {few}"
        listed = ", ".join(f"{show(arm)} ({shares[arm]:.0%})" for arm in arms[1:])
        others = f" The same holds for {listed}." if listed else ""
        remedy = "Give each arm more data before its first look."
    message = (
        f"About {shares[arms[0]]:.0%} of trials {finding}, where the normal approximation to the likelihood is poor."
        f"{others} The figures are right for that analysis, but its posterior probabilities are not to be trusted "
        f"there. {remedy}"
    )
    return with_cautions(oc, [caution(message, "normal approximation")])


def count_draws(stopping: StoppingRule, source: Truths) -> int | None:
    """How many draws a joint model returns, if that is the form of its posterior."""
    pilot = attrs.evolve(simulation_of(stopping, source, attrs.evolve(_PILOT, n_trials=1)), assessor=NoRules(stopping))
    first = next(pilot.turns(pilot.sampler(0)))
    return cast(JointModel, stopping.model).fit(first.interim.data).n_draws


def with_draws_notes(oc: OperatingCharacteristics, n_draws: int | None, rules: Rules) -> OperatingCharacteristics:
    """The same result, with the error of a model's draws, and a caution if they are too few for the rules."""
    if n_draws is None:
        return oc
    note = f"{describe_draws(n_draws)} These figures are those of a trial that is analysed with so many."
    conditions = [condition for look in range(len(rules.efficacy)) for condition in rules.at(look)]
    return with_cautions(attrs.evolve(oc, notes=(*oc.notes, note)), too_few_draws(n_draws, conditions))


def _is_sparse(design: Design, pair: Data, n: int) -> Array:
    events = estimate_of(design, pair, n).events
    return np.broadcast_to(events is not None and np.less(events, pair_of(design).regression.fewest), n)


def _sparse_shares(oc: OperatingCharacteristics, stopping: StoppingRule, source: Truths) -> dict[str, float]:
    """For each treatment arm: the share of trials in which it and its own controls have few events at its last test."""
    needs, model, arms = Needs.of(stopping, [source]), stopping.model, stopping.plan.design.trial_arms
    pilot = simulation_of(stopping, source, _PILOT, attrs.evolve(needs, has_cuts=False, simulates_predictions=False))
    if needs.simulates_predictions:  # which is too slow for a pilot, so any trial stands for those that stop
        pilot = attrs.evolve(pilot, assessor=NoRules(stopping))
    shares = dict.fromkeys(arms.treatments, 0.0)
    for turn in pilot.turns(sampler := pilot.sampler(0)):
        for arm, decided in zip(arms.treatments, turn.decided, strict=True):
            if not len(rows := np.flatnonzero(decided if needs.follows_arms else turn.had)):
                continue
            sparse = _is_sparse(
                model.against(arm).design, select(model.pair_data(turn.interim.data, arm), rows), len(rows)
            )
            if needs.follows_arms:
                shares[arm] += sparse.sum() / sampler.n
            elif not sparse.any():  # and later looks have still more events
                return shares
            else:
                # One comparison is decided where its trial ends, and the result knows better how often that is.
                shares[arm] += (
                    oc.stop_prob_at_look[turn.look] * (sparse[decided[rows]] if decided.any() else sparse).mean()
                )
    return shares

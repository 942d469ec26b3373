"""What a result says of the normal approximation that a prior on the effect rests on.

A small pilot finds how often a comparison has few events at the look that decides it.
"""

from collections import Counter

import numpy as np

from ..base.arrays import Array
from ..base.cautions import caution
from ..base.checks import show
from ..inputs.adapter import pair_of
from ..inputs.design import Design
from ..inputs.design_prior import DesignPrior
from ..inputs.plan import Plan
from ..inputs.scenario import Scenario
from ..models.data import Data, select
from ..models.model import estimate_of
from ..rules.decisions import UNDECIDED
from ..rules.stopping import StoppingRule
from .arms.evaluate import ArmTrials
from .loop import follow
from .result.characteristics import OperatingCharacteristics, with_cautions
from .samplers.trials import Block, Trials

_PILOT_TRIALS = 200
# A trial that rarely ends on so little information needs no caution.
_MATERIAL_SHARE = 0.05


def with_approximation_notes(
    oc: OperatingCharacteristics, stopping: StoppingRule, scenario: Scenario | DesignPrior
) -> OperatingCharacteristics:
    """The same result, with a caution if trials, or any of their arms, often end on few events."""
    plan = stopping.plan
    if plan.prior.effect is None:
        return oc
    if plan.is_by_arm or scenario.drift:
        shares = _sparse_share_by_arm(plan, scenario)
    else:
        shares = {"t": _sparse_share(oc, stopping, scenario)}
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


def _is_sparse(design: Design, pair: Data, n: int) -> Array:
    events = estimate_of(design, pair, n).events
    return np.broadcast_to(events is not None and np.less(events, pair_of(design).regression.fewest), n)


def _sparse_share(oc: OperatingCharacteristics, stopping: StoppingRule, scenario: Scenario | DesignPrior) -> float:
    """For fixed arms: the sum over looks of P(stop there) times P(few events, given that stop)."""
    plan, design = stopping.plan, stopping.plan.design
    block = Block(Trials(design, plan.prior, plan.accrual, scenario, _PILOT_TRIALS, 0), 0)
    # Simulated predictions are too slow for a pilot, so any trial then stands for those that stop.
    can_judge = not (stopping.rules.predicts and stopping.model.predicts_itself)
    share, running = 0.0, np.ones(block.n, bool)
    for look, stop_prob in enumerate(oc.stop_prob_at_look):
        data = block.advance().statistics
        sparse = _is_sparse(design, data, block.n)
        if not (sparse & running).any():
            break
        stops = np.zeros(block.n, bool)
        if can_judge and look < design.n_looks - 1:
            stops = stopping.verdicts(look, data, running) > 0
        share += stop_prob * float(sparse[stops if stops.any() else running].mean())
        running = running & ~stops
    return share


def _sparse_share_by_arm(plan: Plan, scenario: Scenario | DesignPrior) -> dict[str, float]:
    """For each treatment arm: the share of trials in which it and its own controls have few events at its last test."""
    setting = ArmTrials(plan, scenario, _PILOT_TRIALS, 0).setting(0, _PILOT_TRIALS)
    counts: Counter[str] = Counter()
    for look in follow(setting, _PILOT_TRIALS, selects=False):
        decided = look.tested & ((look.given != UNDECIDED) | look.ends)
        for arm, trials in zip(plan.design.trial_arms.names, decided, strict=True):
            if len(rows := np.flatnonzero(trials)):
                pair = select({"c": look.seen.controls[arm], "t": look.seen.data[arm]}, rows)
                counts[arm] += int(_is_sparse(setting.models.pairs[arm].design, pair, len(rows)).sum())
    return {arm: count / _PILOT_TRIALS for arm, count in counts.items()}

"""A caution on a rule of ranks that every open arm can meet at once.

Among k open arms, the probabilities of being the best sum to 1, as do those of being the worst. So all k can be
below a level only if it is above 1 / k, and all can be above it only if it is below 1 / k. Arms that are alike do so.
"""

from ..base.cautions import Caution, caution
from .criteria import kind_of, value_of
from .decision import RULES
from .measures import BEST, WORST
from .plan import Plan


def all_close_at_once(plan: Plan) -> list[Caution]:
    """The first rule that holds for k arms that each have a probability of 1 / k, where k can be open."""
    design, rules = plan.design, plan.rules
    if not design.trial_arms.are_several:
        return []
    can_lose_arms = False
    for look, most in enumerate(_most_open(plan)):
        can_lose_arms |= any(getattr(rules, side)[look] for side in ("harm", "futility"))
        can_lose_arms |= bool(design.trial_arms.has_control and rules.equivalence[look])
        can_lose_arms |= bool(plan.decision.on_success != "stop" and rules.efficacy[look])
        for side in RULES:
            rule = getattr(rules, side)[look]
            if not rule or any(item.measure not in (BEST, WORST) for item in rule):
                continue
            for count in range(most, 1, -1)[: None if can_lose_arms else 1]:
                if all(item.holds(1 / count) for item in rule):
                    return [caution(_describe(plan, side, look, count), "all arms close")]
    return []


def _most_open(plan: Plan) -> list[int]:
    """The most treatment arms that can be open at each look."""
    arms, kept = plan.design.trial_arms, plan.decision.keep_best
    first, last = (looks[int(arms.has_control) :] for looks in arms.windows(plan.design.n_looks))
    counts, going_on = [], 0
    for look in range(plan.design.n_looks):
        counts.append(min(going_on, int(((first < look) & (look <= last)).sum())) + int((first == look).sum()))
        going_on = min(counts[-1], kept[look]) if look < len(kept) else counts[-1]
    return counts


def _describe(plan: Plan, side: str, look: int, count: int) -> str:
    criterion = plan.decision.by_look(side, plan.design.n_looks)[look][0]
    key, above = kind_of(criterion), getattr(plan.rules, side)[look][0].above
    result = "succeed" if side == "efficacy" else f"close for {side}"
    remedy = "of at least 0.5" if above else f"below 1/{count}"
    return (
        f"At look {look + 1}, the {side} rule holds if {key} is {'above' if above else 'below'} "
        f"{value_of(criterion):g}. If {count} open arms are alike, each has about 1/{count}, so every arm can {result} "
        f"at once, however good or bad they all are. Give a {key} {remedy}."
    )

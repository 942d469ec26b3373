"""Each arm's verdict and the next allocation. A running trial is judged as a block of one simulated trial."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from ...base.arrays import Array
from ...base.cautions import caution
from ...base.checks import show
from ...base.errors import Argument, InputError
from ...base.spelling import sentence
from ...inputs.decision import binding_label
from ...inputs.plan import Plan
from ...inputs.stages import fixed_shares
from ...models.data import Data, is_empty, one_trial
from ...models.posterior import ArmModels, Beliefs
from ...rules.allocation import adaptive_shares, adapts_after
from ...rules.controls import lacks_controls, late_arms, no_patients
from ...rules.decisions import FUTILE, SUCCESS, UNDECIDED, Fates, apply_rules, trial_outcomes
from ...rules.estimates import Evidence, Fit, as_block
from ...rules.posterior import Posterior
from ...rules.verdicts import OUTCOMES
from ..look import Placement
from .criteria import criteria_by_arm
from .progress import Closed, next_sizes

_FIGURES = ("best_prob", "estimate", "interval_low", "interval_high", "allocation", "next_size")
_SCHEMA = {**dict.fromkeys(("arm", "verdict", "outcome"), pl.String()), **dict.fromkeys(_FIGURES, pl.Float64())}


class Judged(NamedTuple):
    """The trial's outcome and criteria, and what else should be said. The rest is for a trial judged by arm."""

    outcome: str
    criteria: pl.DataFrame
    notes: list[str]
    arms: pl.DataFrame | None = None
    allocation: dict[str, float] | None = None
    next_sizes: dict[str, Any] | None = None


class _FittedBeliefs(Beliefs):
    """Beliefs under a prior on the effect, once the model has been fitted."""

    def __init__(self, models: ArmModels, data: Data, fit: Fit) -> None:
        super().__init__(models, data, {}, 1)
        self._fit = fit

    def of_trials(self, rows: Array) -> Beliefs:
        """There is only one."""
        return self

    def _pair(self, arm: str, wanted: Array) -> Data:
        return as_block(self._fit.estimates[arm])


def verdict_of(outcome: str) -> str:
    """Every ending without efficacy counts as futility. A trial that stops enrolling has not ended, nor a tied arm."""
    if outcome in ("stop_enrolment", "tied"):
        return "continue"
    return "futility" if outcome in OUTCOMES[1:] else outcome


def judge_arms(
    plan: Plan, evidence: Evidence, closed: Closed, placed: Placement, effect: Posterior, level: float
) -> Judged:
    """Apply a look's rules to each open arm, and find the shares of the next stage."""
    design, arms, look = plan.design, plan.design.trial_arms, placed.look - 1
    first, last = (looks[:, None] for looks in arms.windows(design.n_looks))
    remains = np.array([[arm in arms.treatments and arm not in closed] for arm in arms.names]) & (last >= look)
    if not remains.any():
        raise InputError(
            f"Every treatment arm closed before look {placed.look}, so none is left to judge. Check ",
            Argument("look"),
            " and ",
            Argument("closed"),
            ".",
        )
    is_open = remains & (first <= look)
    beliefs = _beliefs(plan, evidence, look, is_open)
    tested = is_open & placed.applies
    draws = [Fates(np.full(is_open.shape, UNDECIDED), is_open, np.zeros(1, bool))]
    if tested.any():
        draws = _each_draw(plan, look, beliefs, tested)
    going_on = np.any([draw.going_on for draw in draws], axis=0)
    fates = draws[0]._replace(given=np.where(going_on, UNDECIDED, draws[0].given), going_on=going_on)
    tied = going_on & ~np.all([draw.going_on for draw in draws], axis=0)
    ends = fates.stopped[0] or not (fates.going_on.any() or (first > look).any())
    if not (ends or evidence.totals) and callable(arms.allocation.method):
        raise InputError("The allocation function needs each arm's size, which estimates do not give. Give the data.")
    allocation, sizes, ties = (
        ({}, None, [])
        if ends or not placed.applies
        else _next_stage(plan, look, beliefs, draws, evidence.totals, closed)
    )
    best, rows = None if evidence.fit else beliefs.precise_best(is_open), []
    for index, name in enumerate(arms.given):
        row: dict[str, Any] = {"arm": name, "allocation": allocation.get(name), "next_size": (sizes or {}).get(name)}
        if is_open[index, 0]:
            fate = fates.given[index, 0]
            outcome = OUTCOMES[fate] if fate != UNDECIDED else "stopped" if ends else "continue"
            outcome = "tied" if tied[index, 0] else outcome
            row["best_prob"] = None if best is None else best[index, 0]
            if arms.has_control:
                pair = effect.against(name)
                row["estimate"], (row["interval_low"], row["interval_high"]) = pair.quantile(0.5), pair.interval(level)
        else:
            outcome = "control" if arms.has_control and not index else "not open" if remains[index, 0] else "closed"
        rows.append({**row, "verdict": verdict_of(outcome), "outcome": outcome})
    table, criteria = pl.DataFrame(rows, _SCHEMA), criteria_by_arm(plan, look, beliefs, tested)
    notes = [*ties, *_notes(plan, look, evidence.totals, fates, table)]
    outcome = _trial_outcome(fates.given, closed) if ends else "continue"
    if outcome not in ("continue", "efficacy") and plan.decision.on_success != "stop":
        earlier = table.filter(outcome="closed")["arm"]
        if unknown := [arm for arm in earlier if arm not in closed or closed[arm].outcome is None]:
            message = sentence(
                f"The trial's verdict takes it that no arm succeeded earlier. Give the outcome of {show(unknown[0])}, "
                "and of any other closed arm, as in ",
                Argument("closed", {unknown[0]: "futility"}),
                ".",
            )
            notes.append(caution(message, "earlier arms"))
    return Judged(outcome, criteria, notes, table, allocation, sizes)


def _trial_outcome(given: Array, closed: Closed) -> str:
    """The outcome of a trial that ends with these fates, after any earlier successes."""
    earlier = [SUCCESS for arm in closed.values() if arm.outcome == "efficacy"]
    return OUTCOMES[trial_outcomes(np.append(given, earlier)[:, None], given.reshape(-1, 1))[0]]


def _beliefs(plan: Plan, evidence: Evidence, look: int, is_open: Array) -> Beliefs:
    design, arms, (totals, controls, fit) = plan.design, plan.design.trial_arms, evidence
    for arm, first, judged in zip(arms.names, arms.windows(design.n_looks)[0], is_open[:, 0], strict=True):
        if fit is not None and not totals:
            if judged and arm in fit.left_out:
                raise InputError(f"The data lack {show(arm)}, which is open at look {look + 1}. Give its estimate.")
            continue
        if first <= look and arm not in totals:
            raise InputError(
                f"The data lack {show(arm)}, which opens in stage {first + 1}, and this is look {look + 1}. Give its "
                "totals, with zeros if it has no outcomes yet, or correct ",
                Argument("look"),
                ".",
            )
        if judged and arm in late_arms(design) and arm not in controls:
            raise lacks_controls(design, arm)
    data = {arm: totals.get(arm, no_patients(design)) for arm in arms.names}
    if fit is not None:
        return _FittedBeliefs(ArmModels(design, plan.prior), one_trial(data), fit)
    compared = {arm: controls.get(arm, data[arms.names[0]]) for arm in arms.names if arms.has_control}
    return Beliefs(ArmModels(design, plan.prior), one_trial(data), one_trial(compared), 1)


def _each_draw(plan: Plan, look: int, beliefs: Beliefs, tested: Array) -> list[Fates]:
    """The fates that the rules give. If arms tie for a place, there is a set for each that the lot might put first."""

    def drawn(lots: Array) -> Fates:
        return apply_rules(plan, look, beliefs, tested, lambda: lots[:, None])

    order = np.arange(len(tested), 0.0, -1)
    draws = [drawn(order)]
    if (draws[0].going_on == drawn(-order).going_on).all():
        return draws
    going_on = np.array([drawn(np.roll(order, first)).going_on[:, 0] for first in range(len(order))])
    tied = np.flatnonzero(going_on.any(axis=0) & ~going_on.all(axis=0))
    return [drawn(np.roll(order, first)) for first in tied]


def _next_stage(
    plan: Plan, look: int, beliefs: Beliefs, draws: Sequence[Fates], totals: Data, closed: Closed
) -> tuple[dict[str, float], dict[str, Any] | None, list[str]]:
    """Each arm's share of the stage after a look, its size if that is fixed, and what must be settled by lot."""
    design, arms = plan.design, plan.design.trial_arms
    opening = (arms.windows(design.n_looks)[0] == look + 1)[:, None]
    shares = np.array(
        [
            adaptive_shares(design, look, beliefs, draw.going_on | opening, precise=True)
            if adapts_after(design, look)
            else fixed_shares(design, draw.going_on | opening)
            for draw in draws
        ]
    )
    allocation = dict(zip(arms.given, shares.mean(axis=0)[:, 0].tolist(), strict=True))
    if len(draws) > 1:
        return allocation, None, [_tie_caution(arms.given, draws, shares[:, :, 0])]
    if (found := next_sizes(plan, look, totals, closed, shares[0])) is None:
        return allocation, None, []
    sizes, tied = found
    note = (
        f"Arms {_listed(arms.given, tied)} are tied for the next stage's odd patients. They are shown with the earlier "
        "arms, but the design draws them by lot."
    )
    return allocation, dict(zip(arms.given, sizes.tolist(), strict=True)), [note] if tied.any() else []


def _tie_caution(names: Sequence[str], draws: Sequence[Fates], shares: Array) -> str:
    going_on = np.array([draw.going_on[:, 0] for draw in draws])
    tied = going_on.min(axis=0) != going_on.max(axis=0)
    cases = [
        f"With {_listed(names, kept & tied)} going on, they are "
        f"{', '.join(f'{name} {share:.4f}' for name, share in zip(names, row, strict=True) if share)}."
        for kept, row in zip(going_on, shares, strict=True)
    ]
    return caution(
        f"Arms {_listed(names, tied)} are tied, and keep_best has room for only {(going_on[0] & tied).sum()} of them. "
        f"Choose by lot, as the design does. The next shares are those before the draw. {' '.join(cases)}",
        "tie",
    )


def _listed(names: Sequence[str], chosen: Array) -> str:
    *others, last = [show(name) for name, is_chosen in zip(names, chosen, strict=True) if is_chosen] or [""]
    return f"{', '.join(others)} and {last}" if others else last


def _notes(plan: Plan, look: int, totals: Data, fates: Fates, table: pl.DataFrame) -> list[str]:
    design, decision, notes = plan.design, plan.decision, []
    outcomes = dict(zip(design.trial_arms.names, table["outcome"], strict=True))
    if look < len(decision.keep_best):
        notes.append(
            f"After the rules, keep_best lets the best {decision.keep_best[look]} go on; any others are futile."
        )
    if look + 1 < design.n_looks and ((fates.given > SUCCESS) & (fates.given <= FUTILE)).any():
        notes.append(f"Rules that close an arm without efficacy are {binding_label(decision)}.")
    for arm, outcome in outcomes.items():
        if outcome == "not open" and not is_empty(totals.get(arm, {})):
            notes.append(f"Arm {show(arm)} has data, but is not judged, since it opens after look {look + 1}.")
    if look and design.trial_arms.are_several and "closed" not in outcomes.values():
        notes.append("No arm is taken to have closed at an earlier look. If one did, name it as closed.")
    return notes

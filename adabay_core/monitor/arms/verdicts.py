"""Each arm's verdict and the next allocation. A running trial is judged as a block of one simulated trial."""

from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import attrs
import numpy as np
import polars as pl

from ...base.arrays import Array
from ...base.cautions import caution
from ...base.checks import show
from ...base.errors import Argument, InputError
from ...base.spelling import sentence
from ...engine.loop import Turn
from ...engine.progress import ArmProgress
from ...inputs.allocation import in_order
from ...inputs.decision import RULES, binding_label
from ...inputs.measures import BEST
from ...inputs.plan import Plan
from ...inputs.stages import with_every_arm
from ...models.data import Data, is_empty
from ...rules.controls import lacks_controls, late_arms
from ...rules.decisions import measured
from ...rules.estimates import Evidence
from ...rules.posterior import Posterior
from ...rules.verdicts import EFFICACY, OUTCOME_OF, OUTCOMES
from ..look import Placement
from ..turn import RealTrial
from .progress import Closed, next_sizes

_FIGURES = ("best_prob", "estimate", "interval_low", "interval_high", "allocation", "next_size")
_SCHEMA = {**dict.fromkeys(("arm", "verdict", "outcome"), pl.String()), **dict.fromkeys(_FIGURES, pl.Float64())}


class Judged(NamedTuple):
    """The trial's outcome, the turn that gave it if any rule applies, and what else to say. The rest is by arm."""

    outcome: str
    turn: Turn | None
    notes: list[str]
    arms: pl.DataFrame | None = None
    allocation: dict[str, float] | None = None
    next_sizes: dict[str, Any] | None = None


def verdict_of(outcome: str) -> str:
    """Every ending without efficacy counts as futility. A trial that stops enrolling has not ended, nor a tied arm."""
    if outcome in ("stop_enrolment", "tied"):
        return "continue"
    return "futility" if outcome in OUTCOMES[1:] else outcome


def judge_arms(
    trial: RealTrial, evidence: Evidence, closed: Closed, placed: Placement, effect: Posterior, level: float
) -> Judged:
    """Apply a look's rules to each open arm, and find the shares of the next stage."""
    plan, look = trial.stopping.plan, placed.look - 1
    design, arms = plan.design, plan.design.trial_arms
    first, last = (looks[arms.has_control :, None] for looks in arms.windows(design.n_looks))
    remains = np.array([[arm not in closed] for arm in arms.treatments]) & (last >= look)
    if not remains.any():
        raise InputError(
            f"Every treatment arm closed before look {placed.look}, so none is left to judge. Check ",
            Argument("look"),
            " and ",
            Argument("closed"),
            ".",
        )
    is_open = remains & (first <= look)
    _check_data_suffice(plan, evidence, look, is_open)
    succeeded = [[arm in closed and closed[arm].outcome == "efficacy"] for arm in arms.treatments]
    before = ArmProgress.with_open(design, is_open, np.array(succeeded, np.uint8) * np.uint8(EFFICACY))
    turns = _each_draw(trial, look, before) if placed.applies else []
    verdicts = np.min([turn.assessment.verdicts for turn in turns] or [np.zeros_like(before.verdicts)], axis=0)[:, 0]
    tied, ends = _tied(turns), bool(turns and turns[0].verdicts[0])
    allocation, sizes, ties = (
        _next_stage(plan, turns, evidence.totals, closed) if turns and not ends else ({}, None, [])
    )
    best = None if plan.prior.effect else measured(BEST, trial.posterior, is_open, 0)[:, 0]
    rows = []
    for comparison, name in enumerate(arms.given, -arms.has_control):
        row: dict[str, Any] = {"arm": name, "allocation": allocation.get(name), "next_size": (sizes or {}).get(name)}
        if comparison < 0 or not is_open[comparison, 0]:
            outcome = "control" if comparison < 0 else "not open" if remains[comparison, 0] else "closed"
        else:
            going = "tied" if comparison in tied else "stopped" if ends else "continue"
            outcome = OUTCOMES[OUTCOME_OF[verdicts[comparison]]] if verdicts[comparison] else going
            row["best_prob"] = None if best is None else best[comparison]
            if arms.has_control:
                pair = effect.against(name)
                row["estimate"], (row["interval_low"], row["interval_high"]) = pair.quantile(0.5), pair.interval(level)
        rows.append({**row, "verdict": verdict_of(outcome), "outcome": outcome})
    table = pl.DataFrame(rows, _SCHEMA)
    notes = [*ties, *_notes(plan, look, evidence.totals, table)]
    outcome = OUTCOMES[OUTCOME_OF[turns[0].verdicts[0]]] if ends else "continue"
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
    return Judged(outcome, turns[0] if turns else None, notes, table, allocation, sizes)


def _check_data_suffice(plan: Plan, evidence: Evidence, look: int, is_open: Array) -> None:
    design, arms, (totals, controls, fit) = plan.design, plan.design.trial_arms, evidence
    are_judged = with_every_arm(design, is_open)[:, 0]
    for arm, first, judged in zip(arms.names, arms.windows(design.n_looks)[0], are_judged, strict=True):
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


def _each_draw(trial: RealTrial, look: int, before: ArmProgress) -> list[Turn]:
    """The turn that the rules give. If arms tie for a place, there is one for each that the lot might put first."""
    design = trial.stopping.plan.design
    order = in_order(len(design.trial_arms.names))

    def drawn(lots: Array) -> Turn:
        return attrs.evolve(trial, lots=lots).take_turn(look, before)

    turns = [drawn(order)]
    if look >= len(trial.stopping.plan.decision.keep_best) or not _tied([*turns, drawn(order[::-1])]):
        return turns
    turns = [drawn(np.roll(order, first)) for first in range(design.trial_arms.has_control, len(order))]
    return [turns[comparison] for comparison in _tied(turns)]


def _tied(turns: Sequence[Turn]) -> list[int]:
    """The comparisons whose verdicts depend on the lot."""
    return np.flatnonzero(np.ptp([turn.assessment.verdicts for turn in turns], axis=0)).tolist() if turns else []


def _next_stage(
    plan: Plan, turns: Sequence[Turn], totals: Data, closed: Closed
) -> tuple[dict[str, float], dict[str, Any] | None, list[str]]:
    """Each arm's share of the next stage, its size if that is fixed, and what must be settled by lot."""
    arms, look = plan.design.trial_arms, turns[0].look
    shares = np.array([cast(ArmProgress, turn.after.arms).allocation for turn in turns])
    allocation = dict(zip(arms.given, shares.mean(axis=0)[:, 0].tolist(), strict=True))
    if len(turns) > 1:
        going_on = [with_every_arm(plan.design, turn.tested & ~turn.decided)[:, 0] for turn in turns]
        return allocation, None, [_tie_caution(arms.given, np.array(going_on), shares[:, :, 0])]
    if (found := next_sizes(plan, look, totals, closed, shares[0])) is None:
        return allocation, None, []
    sizes, tied = found
    note = (
        f"Arms {_listed(arms.given, tied)} are tied for the next stage's odd patients. They are shown with the earlier "
        "arms, but the design draws them by lot."
    )
    return allocation, dict(zip(arms.given, sizes.tolist(), strict=True)), [note] if tied.any() else []


def _tie_caution(names: Sequence[str], going_on: Array, shares: Array) -> str:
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


def _notes(plan: Plan, look: int, totals: Data, table: pl.DataFrame) -> list[str]:
    design, decision, notes = plan.design, plan.decision, []
    outcomes = dict(zip(design.trial_arms.names, table["outcome"], strict=True))
    if look < len(decision.keep_best):
        notes.append(
            f"After the rules, keep_best lets the best {decision.keep_best[look]} go on; any others are futile."
        )
    if look + 1 < design.n_looks and not set(outcomes.values()).isdisjoint(RULES[1:]):
        notes.append(f"Rules that close an arm without efficacy are {binding_label(decision)}.")
    for arm, outcome in outcomes.items():
        if outcome == "not open" and not is_empty(totals.get(arm, {})):
            notes.append(f"Arm {show(arm)} has data, but is not judged, since it opens after look {look + 1}.")
    if look and design.trial_arms.are_several and "closed" not in outcomes.values():
        notes.append("No arm is taken to have closed at an earlier look. If one did, name it as closed.")
    return notes

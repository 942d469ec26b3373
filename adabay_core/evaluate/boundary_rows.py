"""One look's rows in the table of boundaries."""

import math
from typing import Any

import numpy as np
import polars as pl

from ..base.arrays import Array
from ..base.checks import MAX_SIZE
from ..display.numbers import number
from ..rules.stopping import StoppingRule
from .boundary_regions import Stretches
from .boundary_wording import describe_look


def look_frame(
    stopping: StoppingRule, look: int, controls: Array, stretches: Stretches, reference: Array, lead: str
) -> pl.DataFrame:
    """One look's rows. ``lead`` says at what data the ``reference`` row stands."""
    design, staircase = stopping.plan.design, stopping.model.staircase
    arms, counted = design.trial_arms, staircase is not None and staircase.discrete
    # A statistic divided by this estimates its arm's parameter.
    per_c, per_t = stopping.sizes(look) if counted else (1, 1)
    compared = controls / per_c if arms.reference is None else np.array([arms.reference])

    def effect(control: Any, treatment: Array) -> Array:
        with np.errstate(all="ignore"):
            if uses_standard_errors(stopping):
                return design.scale.unlink(treatment)
            return design.scale.effect(control, treatment / per_t, design)

    def in_words(row: int) -> str:
        return describe_look(stopping, look, stretches, row, lambda treatment: effect(compared[row], treatment))

    columns: dict[str, Any] = {"look": np.full(len(controls), look + 1), "sample_size": design.schedule[look]}
    if design.description.schedule.split != "random":
        columns |= {f"size_{arms.name_of(arm)}": design.arm_sizes[arm][look] for arm in arms.names}
    if counts_enrolled(stopping):
        columns["enrolled"] = stopping.plan.enrolled[look]
    cuts, irregular = _cuts(stopping, look, stretches)
    statistics = cuts if arms.is_single else {"control": controls.astype(float), **cuts}
    columns |= statistics | {f"{name}_effect": effect(compared, cut) for name, cut in cuts.items()}
    rule = in_words(int(np.argmax(reference)))
    summary = f"{rule[0].upper()}{rule[1:]}." if arms.is_single and staircase else f"{lead}: {rule}."
    if counts_enrolled(stopping) and stopping.rules.stop_enrolment[look]:
        entered = stopping.plan.enrolled[look]
        pending = number(entered - design.schedule[look], 7)
        summary += f" Enrolled: {number(entered, 7)} {design.unit}, with {pending} pending."
    columns |= {"reference": reference, "summary": summary}
    if has_intervals(stopping) or _is_uneven(stopping):
        in_full = [in_words(row) if needed else None for row, needed in enumerate(irregular)]
        columns["in_full"] = pl.Series(in_full, dtype=pl.String)
    frame = pl.DataFrame(columns).fill_nan(None)
    if not counted:
        return frame
    # A rule that holds however many events there are reaches to the largest count, since null means that none stops.
    return frame.with_columns(pl.col(list(statistics)).replace(math.inf, MAX_SIZE).cast(pl.Int64))


def _cuts(stopping: StoppingRule, look: int, stretches: Stretches) -> tuple[dict[str, Array], Array]:
    """The columns of a look's boundaries, and which rows have more spans than those show."""
    rules, decision, rising = stopping.rules, stopping.plan.decision, slice(None, None, stopping.model.sign)
    least, most, irregular = stretches.ends("efficacy")
    if rules.has_interval_aim:
        cuts = dict(zip(("efficacy_low", "efficacy_high"), (least, most)[rising], strict=True))
    else:
        cuts = {"efficacy": least}
    is_uneven = _is_uneven(stopping) and not rules.has_interval_aim
    if is_uneven:
        cuts["efficacy"], irregular = stretches.inner_edge("efficacy")
    if any(rules.stop_enrolment):
        cuts["stop_enrolment"], more = stretches.inner_edge("stop_enrolment")
        irregular |= more
    for rule in ("harm", "futility") if any(decision.harm) else ("futility",):
        cuts[rule], far, more = stretches.tails(rule)
        if is_uneven:
            cuts[rule], more = stretches.inner_edge(rule)
        irregular |= more
        if rules.has_interval_aim and rules.predicts_full_size:
            cuts[f"{rule}_far"] = far
    if any(decision.equivalence):
        least, most, more = stretches.ends("equivalence")
        irregular |= more
        cuts |= zip(("equivalence_low", "equivalence_high"), (least, most)[rising], strict=True)
    if "futility" in dict(rules.final):
        cuts["final_futility"] = np.full(len(irregular), np.nan)
        if look == stopping.plan.design.n_looks - 1:
            cuts["final_futility"], cuts["futility"] = cuts["futility"], cuts["final_futility"]
    return cuts, irregular


def uses_standard_errors(stopping: StoppingRule) -> bool:
    """Whether the boundaries are those of an estimate, at a typical standard error."""
    return stopping.plan.prior.effect is not None and not stopping.plan.is_by_arm and stopping.model.staircase is None


def counts_enrolled(stopping: StoppingRule) -> bool:
    """Whether enrolment can stop at numbers that are known in advance."""
    return any(stopping.rules.stop_enrolment) and stopping.plan.design.description.schedule.split != "random"


def has_intervals(stopping: StoppingRule) -> bool:
    """Whether any rule asks if the effect lies between two values."""
    for_enrolment = any(condition.is_interval for rule in stopping.rules.stop_enrolment for condition in rule)
    return stopping.rules.has_interval_aim or any(stopping.plan.decision.equivalence) or for_enrolment


def _is_uneven(stopping: StoppingRule) -> bool:
    """Whether a better count can give a lower probability, as it can through a Wald estimate's standard error."""
    return stopping.model.staircase is not None and not stopping.model.staircase.monotone

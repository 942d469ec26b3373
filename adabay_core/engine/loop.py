"""The course of a block of trials, look by look. Arrays have a row for each arm and a column for each trial."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from ..inputs.stages import fixed_shares
from ..models.data import select
from ..models.posterior import Beliefs
from ..rules.allocation import adaptive_shares, adapts_after
from ..rules.decisions import SUCCESS, UNDECIDED, apply_rules
from .samplers.changing_arms import ChanceLooks, PlannedLooks, Seen, Setting


class Look(NamedTuple):
    """A block after one look's rules.

    Its ``number`` is counted from 0, and ``beliefs`` are those of the trials that ``had`` it.

    ``fates`` has every fate so far, ``given`` those of this look, and ``selected`` the best arm of each trial that
    ``ends``.
    """

    number: int
    seen: Seen
    had: Array
    beliefs: Beliefs
    tested: Array
    given: Array
    fates: Array
    ends: Array
    selected: Array


def follow(setting: Setting, n: int, selects: bool = True) -> Iterator[Look]:
    """Run ``n`` trials until all have ended. A trial's course does not depend on any other's."""
    plan, design = setting.plan, setting.plan.design
    arms = design.trial_arms
    patients = (ChanceLooks if design.description.schedule.split == "random" else PlannedLooks)(setting, n)
    first = arms.windows(design.n_looks)[0]
    is_treatment = np.array([arm in arms.treatments for arm in arms.names])
    running, is_open = np.ones(n, bool), np.zeros((len(arms.names), n), bool)
    fates, shares = np.full(is_open.shape, UNDECIDED, np.uint8), None
    for look in range(design.n_looks):
        is_open[is_treatment & (first == look)] = running
        seen = patients.advance(look, is_open, fixed_shares(design, is_open) if shares is None else shares, running)
        # A trial that has run out of patients waits for the final analysis.
        had = running if seen.exhausted is None or look == design.n_looks - 1 else running & ~seen.exhausted
        rows, tested = np.flatnonzero(had), is_open & had
        beliefs = Beliefs(
            setting.models, select(seen.data, rows), select(seen.controls, rows) if arms.has_control else {}, len(rows)
        )
        given, ends, selected = np.full_like(fates, UNDECIDED), np.zeros(n, bool), np.zeros_like(is_open)
        shares = fixed_shares(design, is_open) if adapts_after(design, look) else None
        if len(rows):
            lots = functools.partial(_lots, setting, n, look, rows)
            decided = apply_rules(plan, look, beliefs, tested[:, rows], lots)
            given[:, rows], is_open[:, rows] = decided.given, decided.going_on
            ends[rows] = decided.stopped | ~(decided.going_on.any(axis=0) | (first > look).any())
            if shares is not None:
                shares[:, rows] = adaptive_shares(design, look, beliefs, decided.going_on)
            if selects:
                selected[:, rows] = beliefs.leaders(((tested | (fates == SUCCESS)) & ends)[:, rows], 1, lots)
        fates, running = np.minimum(fates, given), running & ~ends
        yield Look(look, seen, had, beliefs, tested, given, fates, ends, selected)
        if not running.any():
            return


def _lots(setting: Setting, n: int, look: int, rows: Array) -> Array:
    return setting.lots(n, look + 1)[:, rows]

"""Expected calendar time and enrolment at each look, where they do not depend on the outcomes.

With arrivals, a look needs N recruits: its planned outcomes, and the dropouts whom they replace in each arm. It
falls ``follow_up`` after the N-th enters. Recruitment goes on meanwhile, but never past what the last look needs.

With a flow, the rate is of exposure recruited. If each patient is followed for F, a total W(t) recruited by time t
means W(t) / F patients, of whom (W(t) - W(t - F)) / F are being followed. That is the rate at which exposure accrues.
"""

import functools
import math
from typing import Any, NamedTuple

import attrs
import numpy as np
from scipy.special import gammainc, gammaincc

from ...base.arrays import Array
from ...base.checks import ARMS, MAX_SIZE, limit
from ...base.errors import InputError
from ...contract.distributions import Counts
from ..accrual import Accrual, SavedCallback
from ..adapter import pair_of
from ..design import Design

# A distribution is summed over at most this many points, which leaves an error near 0.001 patients.
_ATOMS, _CELLS = 96, 160
# A callback is sampled this often, or less if that would take more than so many entries, or keep so many numbers.
_PATHS, _ENTRIES, _KEPT = 4000, 3 * 10**7, 200_000

# The rows of a callback's paths that only a flow with a follow-up has.
_FOLLOWED_TIME, _FOLLOWED_TOTAL = 3, 4
# A total that is short of another by this share differs from it only by rounding.
_ROUNDING = 1e-12

Atoms = tuple[Array, Array]


class ByLook(NamedTuple):
    """A quantity's mean at each look, and the covariance of those means if they had to be simulated."""

    mean: Array
    covariance: Array | None = None


def timeline(design: Design, accrual: Accrual | None) -> dict[str, ByLook]:
    """The planned ``size`` and, with accrual, the ``time`` and the number ``enrolled``, unless that is stated."""
    known = {"size": ByLook(np.array(design.schedule, dtype=float))}
    stated = {} if design.enrolled is None else {"enrolled": ByLook(np.array(design.enrolled, dtype=float))}
    if accrual is None or design.description.schedule.timeline == "simulated":
        return known | stated
    design = pair_of(design).design
    if stated and design.description.schedule.timeline == "flow" and accrual.follow_up:
        stated = {"enrolled": ByLook(stated["enrolled"].mean / accrual.follow_up)}  # in patients, as below
    # A callback may read variables that the user has since changed, so a sample of it is part of the memo's key.
    live = accrual.callback is not None and not isinstance(accrual.callback, SavedCallback)
    n = min(math.ceil(design.schedule[-1]), MAX_SIZE)
    sample = hash(accrual.entry_times(n, np.random.default_rng(0)).tobytes()) if live else 0
    return {**known, **_calendar(design, accrual, sample), **stated}


def enrolled_at_looks(design: Design, accrual: Accrual | None) -> tuple[Any, ...]:
    """The number entered by each look, dropouts apart: as stated, or as the accrual leads one to expect."""
    if design.enrolled is not None or accrual is None or not accrual.follow_up:
        return design.enrolled or design.schedule
    expected, sizes = timeline(design, accrual)["enrolled"].mean, np.array(design.schedule)
    entered = np.clip(expected * (sizes[-1] / expected[-1]), sizes, sizes[-1])  # which leaves out the dropouts
    entered[-1] = sizes[-1]
    entered = np.round(entered).astype(np.int64) if design.description.schedule.split == "rounded" else entered
    return tuple(np.maximum.accumulate(entered).tolist())


@functools.lru_cache(maxsize=64)
def _calendar(design: Design, accrual: Accrual, _sample: int) -> dict[str, ByLook]:
    sizes, flows = np.array(design.schedule, dtype=float), design.description.schedule.timeline == "flow"
    if flows and accrual.follow_up:
        return _followed_calendar(design, accrual)
    if accrual.callback is not None:
        times, arrived, needed = callback_paths(design, accrual)
        time, enrolled = _sampled(times), _sampled(np.minimum(arrived, needed[:, -1:]))
    elif flows:
        time, enrolled = ByLook(_when(accrual, sizes)), ByLook(sizes)
    else:
        time, enrolled = map(ByLook, np.array([_arrivals(design, accrual, look) for look in range(len(sizes))]).T)
    return {"time": time, "enrolled": ByLook(sizes) if flows else enrolled}


def _followed_calendar(design: Design, accrual: Accrual) -> dict[str, ByLook]:
    """The calendar of a flow whose patients each give ``follow_up`` of exposure."""
    sizes, follow_up = np.array(design.schedule, dtype=float), accrual.follow_up
    if accrual.callback is None:
        times, totals = followed_flow(accrual, sizes, sizes[-1])
        return {"time": ByLook(times), "enrolled": ByLook(totals / follow_up)}

    paths = callback_paths(design, accrual)
    # A saved interim look holds only if it had recruited no more than the look that is now the last.
    has_interims = len(paths) > _FOLLOWED_TOTAL and np.all(paths[_FOLLOWED_TOTAL, :, :-1] <= sizes[-1])
    if design.n_looks > 1 and not has_interims:
        raise InputError(
            "The cache file does not hold the times of these looks, which depend on every entry time. Give the "
            "callback again: load_cache(path, callback=...)."
        )
    times, totals = paths[0] + follow_up, np.full(paths[0].shape, sizes[-1])
    if has_interims:
        times[:, :-1], totals[:, :-1] = paths[_FOLLOWED_TIME, :, :-1], paths[_FOLLOWED_TOTAL, :, :-1]
    return {"time": _sampled(times), "enrolled": _sampled(totals / follow_up)}


def followed_flow(accrual: Accrual, sizes: Array, final: float) -> tuple[Array, Array]:
    """When the exposure accrued reaches each size, and that recruited by then, if recruitment closes at ``final``."""
    sizes = np.append(sizes, final)
    recruited, (starts, _, before) = _when(accrual, sizes), accrual.pieces()
    is_open = starts < recruited[-1]
    curve = np.append(starts[is_open], recruited[-1]), np.append(before[is_open], final)
    times, totals = _followed(*curve, sizes, recruited, accrual.follow_up)
    return np.where(sizes >= final * (1 - _ROUNDING), times[-1], times)[:-1], totals[:-1]


def time_to_finish(design: Design, accrual: Accrual) -> ByLook:
    """When each look's patients would all have been followed up, if nobody entered after them."""
    if design.description.schedule.timeline != "flow":
        return timeline(design, accrual)["time"]
    recruited = timeline(design, attrs.evolve(accrual, follow_up=0.0))["time"]
    return ByLook(recruited.mean + accrual.follow_up, recruited.covariance)


def _followed(knots: Array, totals: Array, sizes: Array, recruited: Array, follow_up: float) -> tuple[Array, Array]:
    """When the exposure accrued reaches each size, and the exposure recruited by then.

    The exposure recruited is linear between ``totals`` at the times ``knots``, and reaches each size at the time
    ``recruited``. So the number being followed is linear, and the exposure accrued quadratic, between ``edges``.
    """

    def followed(times: Array) -> Array:
        return (np.interp(times, knots, totals) - np.interp(times - follow_up, knots, totals, left=0)) / follow_up

    edges = np.sort(np.concatenate((knots, knots + follow_up)), kind="stable")
    widths = np.diff(edges)
    accrued = np.concatenate(([0.0], np.cumsum(widths * followed(edges[:-1] + widths / 2))))
    cell = np.minimum(np.searchsorted(accrued, sizes * (1 - _ROUNDING)), len(widths)) - 1
    start, width, lacking = edges[cell], widths[cell], sizes - accrued[cell]
    # The number may jump at an edge, so its line is found from two points inside the cell.
    early, late = followed(start + width / 4), followed(start + 3 * width / 4)
    first, rise = (3 * early - late) / 2, 2 * (late - early)
    with np.errstate(divide="ignore", invalid="ignore"):
        last = np.sqrt(np.maximum(first**2 + 2 * rise * lacking / width, 0))
        times = start + np.fmin(2 * lacking / (first + last), width)
    times = np.clip(times, recruited, recruited + follow_up)
    times[-1] = recruited[-1] + follow_up
    return times, np.clip(np.interp(times, knots, totals), sizes, sizes[-1])


def callback_paths(design: Design, accrual: Accrual) -> Array:
    """By path and look: the time, the entries by then, and the recruits needed. The seed is fixed.

    For a flow, that time is when the look's exposure is recruited. With a follow-up, two more rows give the time at
    which it has accrued, and the exposure recruited by then.
    """
    if isinstance(accrual.callback, SavedCallback):
        return accrual.callback.paths.take([accrual.callback.schedule.index(size) for size in design.schedule], axis=2)
    sizes, rng = np.array(design.schedule, dtype=float), np.random.default_rng(0)
    limit("A callback, which gives an entry time for each unit of the last look,", sizes[-1], MAX_SIZE, "times")
    count = int(np.clip(min(_ENTRIES / sizes[-1], _KEPT / len(sizes)), 20, _PATHS))
    needed, wait = np.tile(sizes, (count, 1)), 0.0
    if design.description.schedule.timeline == "arrivals":
        wait = accrual.follow_up
        for arm in ARMS:
            added = np.diff(design.arm_sizes[arm], prepend=0)
            lost = rng.negative_binomial(np.maximum(added, 1), _completion(accrual, arm), needed.shape)
            needed += (lost * (added > 0)).cumsum(axis=1)
    is_followed = design.description.schedule.timeline == "flow" and accrual.follow_up > 0
    paths = np.array([needed] * (5 if is_followed else 3))
    for path, recruits in enumerate(needed):
        entries = np.concatenate(([0.0], accrual.entry_times(math.ceil(recruits[-1]), rng)))
        before, after = entries[recruits.astype(np.int64)], entries[np.ceil(recruits).astype(np.int64)]
        paths[0, path] = before + recruits % 1 * (after - before) + wait
        paths[1, path] = np.searchsorted(entries[1:], paths[0, path], "right")
        if is_followed:
            entries[-1] = paths[0, path, -1]  # the last unit may be needed only in part
            totals = np.minimum(np.arange(len(entries)), sizes[-1])
            paths[_FOLLOWED_TIME:, path] = _followed(entries, totals, sizes, paths[0, path], accrual.follow_up)
    return paths


def _sampled(paths: Array) -> ByLook:
    return ByLook(paths.mean(axis=0), np.atleast_2d(np.cov((paths - paths[0]).T)) / len(paths))


def _completion(accrual: Accrual, arm: str) -> float:
    return math.exp(-accrual.dropout_hazard(arm) * accrual.follow_up)


def _when(accrual: Accrual, totals: Array) -> Array:
    """The first time at which the integral of the rate reaches each total."""
    starts, rates, before = (column[accrual.pieces()[1] > 0] for column in accrual.pieces())
    piece = np.maximum(np.searchsorted(before, totals * (1 - 1e-14)) - 1, 0)
    return starts[piece] + (totals - before[piece]) / rates[piece]


def _by(accrual: Accrual, times: Array) -> Array:
    """The integral of the rate up to each time."""
    starts, rates, before = accrual.pieces()
    piece = np.maximum(np.searchsorted(starts, times) - 1, 0)
    return before[piece] + rates[piece] * (times - starts[piece])


def _arrivals(design: Design, accrual: Accrual, look: int) -> tuple[float, float]:
    """The mean time and enrolment of one look. The integral W of the rate, up to the N-th entry, is Gamma(N)."""
    sizes = {arm: design.arm_sizes[arm][look] for arm in ARMS}
    n, chances = _recruits(accrual, sizes)
    starts, rates, before = accrual.pieces()
    passed = chances @ gammaincc(n[:, None], before)
    excess = np.append((chances * n) @ gammaincc(n[:, None] + 1, before) - before * passed, 0)
    busy = rates > 0
    time = -np.diff(excess)[busy] @ (1 / rates[busy]) + (np.diff(starts) * passed[:-1]) @ ~busy[:-1]
    if accrual.follow_up == 0 or look == design.n_looks - 1:
        return time + accrual.follow_up, float(chances @ n)

    # Given W, the entries during follow-up are Poisson, with a mean that is linear in W between these kinks.
    low, high = max(n[0] - 8 * math.sqrt(n[0]), 0), n[-1] + 8 * math.sqrt(n[-1]) + 30
    kinks = np.concatenate((before[1:], _by(accrual, np.maximum(starts[1:] - accrual.follow_up, 0))))
    edges = np.union1d(np.linspace(low, high, _CELLS if len(kinks) else 2), kinks[(kinks > low) & (kinks < high)])
    masses, middles = np.diff(chances @ gammainc(n[:, None], edges)), (edges[1:] + edges[:-1]) / 2
    means = np.maximum(_by(accrual, _when(accrual, middles) + accrual.follow_up) - middles, 0)[:, None]
    room, shares = _recruits(accrual, {arm: design.arm_sizes[arm][-1] - sizes[arm] for arm in ARMS})
    return time + accrual.follow_up, chances @ n + masses @ expected_entries(means, room) @ shares / masses.sum()


def expected_entries(mean: Array, room: Array) -> Array:
    """For M ~ Poisson(mean), E min(M, room) = mean P(M < room) + room P(M > room)."""
    return np.where(room > 0, mean * gammaincc(room, mean) + room * gammainc(room + 1, mean), 0)


def _recruits(accrual: Accrual, sizes: dict[str, int]) -> Atoms:
    """The distribution of the recruits needed for so many outcomes: negative binomial in each arm."""
    values, chances = np.array([float(sum(sizes.values()))]), np.ones(1)
    for arm, size in sizes.items():
        if size and (stays := _completion(accrual, arm)) < 1:
            mean = size * (1 - stays) / stays
            reach = 8 * math.sqrt(mean / stays) + 30 / stays
            first, last = max(0, int(mean - reach)), int(mean + reach)
            distribution = Counts.from_log_ratios(first, last, functools.partial(_dropout_log_ratio, size, stays))
            lost, shares = _binned(np.arange(first, last + 1.0), distribution.probabilities)
            values, chances = _binned(np.add.outer(values, lost).ravel(), np.outer(chances, shares).ravel())
    return values, chances


def _dropout_log_ratio(size: int, stays: float, k: Array) -> Array:
    """log P(k + 1 dropouts) - log P(k dropouts), before ``size`` patients have stayed."""
    return np.log((k + size) / (k + 1) * (1 - stays))


def _binned(values: Array, chances: Array) -> Atoms:
    values, chances = values[chances > 1e-14], chances[chances > 1e-14]
    bins = ((values - values.min()) * (_ATOMS / (np.ptp(values) + 1))).astype(np.int64)
    mass, total = np.bincount(bins, chances), np.bincount(bins, chances * values)
    return total[mass > 0] / mass[mass > 0], mass[mass > 0] / mass.sum()

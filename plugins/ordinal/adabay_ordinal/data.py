"""A real trial's counts: from a file's outcomes, and on to the design's levels.

A file is read with no design, so its counts end at the highest level that occurs. They carry ``start_known``, which
is 0 if the levels were taken to start at 1 only because no 0 occurs. Counts without that field must be complete.
"""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from adabay_core import Design, InputError
from adabay_core.hookspecs import Array, Statistics


def count_levels(values: Mapping[str, Array], start: int = 1, width: int = 1, known: bool = False) -> dict[str, Any]:
    """One arm's totals, in at least ``width`` levels that are numbered from ``start``."""
    counts = np.bincount(values["outcome"].astype(np.int64) - start, minlength=width)
    return {"n": len(values["outcome"]), "counts": counts.tolist(), "start_known": int(known)}


def counter_for_file(values: Mapping[str, Array], codes: Mapping[str, Mapping[str, Any]]) -> Callable[..., Any]:
    """Number the levels from 0 if any arm has a 0, or if ``codes`` has a level 0, and otherwise from 1."""
    outcomes, meanings = values["outcome"], codes.get("outcome", {}).values()
    start = 0 if (outcomes == 0).any() or any(map(_is_zero, meanings)) else 1
    width = int(outcomes.max(initial=start)) - start + 1
    known = start == 0 or bool(meanings) or len(outcomes) == 0
    return functools.partial(count_levels, start=start, width=width, known=known)


def _is_zero(meaning: Any) -> bool:
    try:
        return float(meaning) == 0
    except (TypeError, ValueError):  # it stands for a missing value
        return False


def table_of(statistics: Statistics, design: Design) -> Array:
    """An arm's counts, with a row for each trial and a column for each of the design's levels."""
    counts, levels = np.atleast_2d(statistics["counts"]), design.options["levels"]
    width = counts.shape[1]
    if width == levels:
        return counts
    if "start_known" not in statistics and counts.any():
        raise InputError(
            f"counts must have a number for each of the {levels} levels, lowest first, but has {width}. Give 0 for an "
            "empty level."
        )
    if width > levels:
        raise InputError(
            f"The outcomes span {width} levels, but the design has {levels}. Number them from 1 to {levels}, or from "
            f"0 to {levels - 1}. Use codes for any other numbering, and missing for a value that is no outcome."
        )
    if not np.all(statistics.get("start_known", 1)) and _start_matters(width, design):
        raise InputError(
            f"No outcome is 0 or {levels}, so the levels may be numbered from 0 or from 1, and the utilities differ. "
            f"Say which with codes for outcome, listing every level: 0 = 0, 1 = 1 and so on up to {levels - 1}, or "
            f"1 = 1, 2 = 2 and so on up to {levels}."
        )
    return np.pad(counts, ((0, 0), (0, levels - width)))


def _start_matters(width: int, design: Design) -> bool:
    """It does not for an odds ratio, nor if moving up a level would add the same to everybody's utility."""
    if design.effect_scale != "utility_difference":
        return False
    rises = np.diff(design.options["utilities"][: width + 1])
    return not np.allclose(rises, rises[0], rtol=1e-12, atol=0)

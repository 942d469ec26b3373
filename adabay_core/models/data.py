"""The data of a block of trials: each arm's statistics, with an entry per trial."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from ..base.arrays import Array, widened
from ..base.checks import context, show, table
from ..contract import registry
from ..contract.totals import read_data
from ..contract.trials import Statistics
from ..inputs.adapter import pair_of
from ..inputs.design import Design

#: Every arm's statistics, by the arm's name.
Data = Mapping[str, Statistics]
Key = TypeVar("Key")


def length(data: Data) -> int:
    """The number of trials in some data."""
    return max(len(value) if np.ndim(value) else 1 for arm in data.values() for value in arm.values())


def select(data: Mapping[Key, Statistics], rows: Any) -> dict[Key, dict[str, Any]]:
    """The data of some of the trials."""
    # Many arms may share their controls, whose data are then copied once.
    distinct = {id(fields): fields for fields in data.values()}
    chosen = {
        key: {name: x[rows] if np.ndim(x) else x for name, x in fields.items()} for key, fields in distinct.items()
    }
    return {arm: dict(chosen[id(fields)]) for arm, fields in data.items()}


def per_distinct_state(data: Data, function: Callable[[Data], Array]) -> Array:
    """Apply a function of the data, once for each distinct state if the statistics are integers."""
    columns = [value for arm in data.values() for value in arm.values() if np.ndim(value)]
    n = length(data)
    if n < 64 or any(column.dtype.kind not in "iu" or column.ndim > 1 for column in columns):
        return function(data)
    key, cells = np.zeros(n, np.int64), 1
    for column in columns:
        low = column.min()
        span = int(column.max()) - int(low) + 1
        cells *= span
        if cells >= 2**62:
            return function(data)
        key *= span
        key += column - low
    if cells > 32 * n:
        _, examples, inverse = np.unique(key, return_index=True, return_inverse=True)
        return function(select(data, examples))[inverse]
    example = np.full(cells, -1, np.int64)
    example[key] = np.arange(n)
    seen = np.flatnonzero(example >= 0)
    values = np.empty(cells)
    values[seen] = function(select(data, example[seen]))
    return values[key]


def one_trial(data: Mapping[Key, Statistics]) -> dict[Key, dict[str, Any]]:
    """One trial's data as a block of one."""
    return {arm: {name: widened([value]) for name, value in fields.items()} for arm, fields in data.items()}


def is_empty(totals: Statistics) -> bool:
    """Whether one arm's totals are all 0."""
    return not any(np.any(value) for value in totals.values())


def size_of(totals: Data, field: str) -> float:
    """The sum of a data field over one trial's arms."""
    return sum(np.sum(fields[field]).item() for fields in totals.values())


def read_trial(value: Any, design: Design) -> dict[str, dict[str, Any]]:
    """Check one trial's totals, and return them under adabay's names. An arm that opens late may be left out."""
    arms = design.trial_arms
    arms.refuse_control("data", value if isinstance(value, Mapping) else ())
    if arms.are_several:
        first = arms.windows(design.n_looks)[0]
        given = table("data", value, arms.names, [arm for arm, look in zip(arms.names, first, strict=True) if not look])
    else:
        given = arms.by_name("data", value)
    named = {arms.name_of(arm): given[arm] for arm in arms.names if given.get(arm) is not None}
    totals = read_data(named, design.description, list(named))
    totals = {arm: totals[arms.name_of(arm)] for arm in arms.names if arms.name_of(arm) in totals}
    _check_across_fields(totals, design)
    return totals


def _check_across_fields(totals: Data, design: Design) -> None:
    """The plugin's own check. It sees several arms as pairs, each with the first."""
    plugin, arms = registry.get(design.endpoint), design.trial_arms
    if not plugin.offers("check_data"):
        return
    if not arms.are_several:
        plugin.call("check_data", data=totals, design=design)
        return
    first, *others = totals
    for arm in others or [first]:
        with context(f"With {show(first)} as c and {show(arm)} as t"):
            plugin.call("check_data", data={"c": totals[first], "t": totals[arm]}, design=pair_of(design, arm).design)

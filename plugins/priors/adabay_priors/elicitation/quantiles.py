"""Reading the quantiles that an expert states."""

import itertools
from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any

import attrs
import numpy as np

from adabay_core import InputError
from adabay_core.faces.basics import PROBABILITY, Array, Range, is_list, limit, show

MAX_EXPERTS, MAX_QUANTILES = 20, 15


@attrs.frozen(eq=False)
class Quantiles:
    """One expert's belief: the parameter is below each of ``values`` with the probability in ``levels``."""

    levels: Array
    values: Array


def read_experts(value: Any, support: Range) -> list[Quantiles]:
    """One table of quantiles, or a list with one for each expert."""
    if not (is_list(value) and len(value) and all(isinstance(item, Mapping) for item in value)):
        return [_read_expert("quantiles", value, support)]
    limit("quantiles", len(value), MAX_EXPERTS, "experts")
    return [_read_expert(f"quantiles (expert {number})", item, support) for number, item in enumerate(value, 1)]


def _read_expert(name: str, value: Any, support: Range) -> Quantiles:
    pairs = list(_pairs(name, value)) if isinstance(value, Mapping) else []
    # Every prior has none of its probability below the parameter's lower limit, and all of it below the upper.
    limits = [(0, support.low), (1, support.high)]
    pairs = [(level, x) for level, x in pairs if not (isinstance(x, Real) and (level, x) in limits)]
    for level, x in pairs:
        if level in (0, 1):
            raise InputError(
                f"{name} gives the probability {level:g} at {show(x)}, but a prior can be certain only at the "
                "parameter's own limits. Give a probability above 0 and below 1, such as 0.01 or 0.99."
            )
    if len(pairs) < 2:
        raise InputError(
            f"{name} must give a value for each of two or more probabilities between 0 and 1, such as "
            f"{{0.05: 0.1, 0.95: 0.45}}, but is {show(value)}."
        )
    limit(name, len(pairs), MAX_QUANTILES, "quantiles")
    inside = Range(support.low, support.high, closed=False)
    pairs = sorted((level, inside.check(f"The value at {level:g} in {name}", x)) for level, x in pairs)
    for (level, x), (next_level, next_x) in itertools.pairwise(pairs):
        if level == next_level:
            raise InputError(f"{name} gives the probability {level:g} twice. Remove one.")
        if x >= next_x:
            raise InputError(
                f"{name} are out of order: the value at {level:g} is {x:g}, and at {next_level:g} it is {next_x:g}. "
                "Each probability is that of being below its value, so the values must increase with it."
            )
    return Quantiles(*np.array(pairs).T)


def _pairs(name: str, table: Mapping[Any, Any]) -> Iterator[tuple[float, Any]]:
    for key, item in table.items():
        # TOML reads the bare key 0.05 as the key "05" in a table named "0".
        if key == "0" and isinstance(item, Mapping):
            yield from ((_level(name, f"0.{digits}"), x) for digits, x in item.items())
        else:
            yield _level(name, key), item


def _level(name: str, key: Any) -> float:
    if isinstance(key, str):
        try:
            key = float(key)
        except ValueError:
            raise InputError(f"{name} has the key {show(key)}. Each key must be a probability, such as 0.05.") from None
    return PROBABILITY.check(f"Each probability in {name}", key)

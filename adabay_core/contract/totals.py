"""A trial's data, as totals for each arm."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..base.checks import ARMS, is_list, show, table
from ..base.errors import InputError
from .endpoint import Endpoint, Field
from .registry import Plugin


def read_arm_data(name: str, value: Any, endpoint: Endpoint) -> dict[str, Any]:
    """Check one arm's data against the endpoint's fields."""
    fields = endpoint.data_fields
    given = table(name, value, [field.name for field in fields], [field.name for field in fields if field.required])
    data = {
        field.name: _read_field(f"{name}.{field.name}", given[field.name], field)
        for field in fields
        if given.get(field.name) is not None
    }
    for field in fields:
        amount = data.get(field.name, 0)
        if field.at_most and np.any(np.greater(amount, data[field.at_most])):
            raise InputError(
                f"{name}.{field.name} is {amount}, but cannot exceed {field.at_most}, which is "
                f"{data[field.at_most]}. Check whether they are swapped."
            )
        if field.needs and np.sum(amount) > 0 and np.sum(data[field.needs]) <= 0:
            raise InputError(f"{name}.{field.name} is {amount}, so {field.needs} must be above 0, but it is 0.")
    return data


def _read_field(name: str, value: Any, field: Field) -> Any:
    if not field.vector:
        return field.range.check(name, value)
    if not is_list(value):
        raise InputError(f"{name} must be a list of numbers, but is {show(value)}.")
    # A vector with an entry for each patient is empty until the arm has one.
    return list(field.range.check_each(name, value)) if len(value) or not field.internal else []


def read_data(value: Any, endpoint: Endpoint, names: Sequence[str] = ARMS) -> dict[str, dict[str, Any]]:
    """Check every arm's data."""
    arms = table("data", value, names, names)
    return {arm: read_arm_data(f"data.{arm}", arms[arm], endpoint) for arm in names}


def shown_totals(totals: Mapping[str, Any], plugin: Plugin) -> dict[str, Any]:
    """One arm's totals as a reader sees them: with the plugin's summary, if it has one, for its internal fields."""
    internal = {field.name for field in plugin.endpoint.data_fields if field.internal}
    shown = {name: value for name, value in totals.items() if name not in internal}
    if not (plugin.offers("summarise_arm") and any(np.any(value) for value in totals.values())):
        return shown
    statistics = {name: np.asarray(value) if is_list(value) else value for name, value in totals.items()}
    summary = plugin.call("summarise_arm", statistics=statistics)
    if not isinstance(summary, Mapping):
        raise plugin.fault("summarise_arm", f"returned {show(summary)}, not a dict of numbers")
    return shown | {name: plugin.numbers("summarise_arm", x, 1, repr(name)).item() for name, x in summary.items()}

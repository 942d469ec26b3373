"""A design file's [data] table: how the trial's data file is to be read, fixed in advance."""

from collections.abc import Mapping, Sequence
from typing import Any

from ...base.checks import ARMS, POSITIVE, canonical, choose, context, show, table
from ...base.errors import InputError
from ...base.files import check_encoding

KEYS = ("arms", "columns", "where", "codes", "missing", "not_missing", "time_divisor", "sheet", "decimal", "encoding")
#: The roles that may have several columns.
LIST_ROLES = ("id", "covariates", "factors", "numeric")


def read_data_table(value: Any, arms: Sequence[str]) -> dict[str, Any]:
    """Check each key's shape. Whether a role suits the endpoint is checked when data are read."""
    given = {key: item for key, item in table("data", value, KEYS).items() if item is not None}
    with context("data"):
        if "arms" in given:
            given["arms"] = _read_arms(given["arms"], arms)
            for arm, labels in given["arms"].items():
                _check_values(f"arms.{arm}", labels)
        for role, name in _entries(given, "columns", '{ arm = "TRT01P" }').items():
            for item in name if isinstance(name, list) and canonical(role) in LIST_ROLES else [name]:
                _check_value(f"columns.{role}", item)
        for column, kept in _entries(given, "where", '{ PARAMCD = "OS" }').items():
            _check_values(f"where.{column}", kept)
        example = "{ event = { 1 = 0, 2 = 1 } }"
        for role, meanings in _entries(given, "codes", example).items():
            if not isinstance(meanings, Mapping) or not meanings:
                raise InputError(f"codes.{role} is {show(meanings)}. Give each value's meaning: codes = {example}.")
            for code, meaning in meanings.items():
                _check_value(f"codes.{role}.{code}", meaning)
        for key in ("missing", "not_missing"):
            if given.get(key, []) != []:
                _check_values(key, given[key])
        if "time_divisor" in given:
            POSITIVE.check("time_divisor", given["time_divisor"])
        if not isinstance(given.get("sheet", ""), str):
            raise InputError(f"sheet must be a name in quotes, but is {show(given['sheet'])}.")
        if "decimal" in given:
            given["decimal"] = choose("decimal", given["decimal"], (".", ","))
        if "encoding" in given:
            check_encoding(given["encoding"])
    return given


def _read_arms(value: Any, arms: Sequence[str]) -> dict[str, Any]:
    """An arm with a name of its own needs no label. Two such names are checked when data are read."""
    if not set(arms) <= set(ARMS):
        return table("arms", value, arms)
    if len(arms) == 2 and isinstance(value, Mapping) and not set(map(canonical, value)) <= set(ARMS):
        return dict(value)
    return table("arms", value, arms, arms)


def _entries(given: Mapping[str, Any], key: str, example: str) -> Mapping[str, Any]:
    entries = given.get(key, {})
    if not isinstance(entries, Mapping):
        raise InputError(f"{key} must be a table such as {example}, but is {show(entries)}.")
    return entries


def _check_values(name: str, value: Any) -> None:
    """One value, or a list of them."""
    if value == []:
        raise InputError(f"{name} is empty. Give at least one value.")
    for item in value if isinstance(value, list) else [value]:
        _check_value(name, item)


def _check_value(name: str, value: Any) -> None:
    if isinstance(value, Mapping):
        raise InputError(f"{name} is the table {show(value)}, not a value. If a key has a dot, put the key in quotes.")
    if not isinstance(value, str | int | float | None):
        raise InputError(f"{name} must be a number or text in quotes, but is {show(value)}.")

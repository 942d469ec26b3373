"""The flags that say how a data file is read: from flags to the arguments of ``read_trial_data``, and back."""

import re
from argparse import Namespace
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from adabay_core import InputError
from adabay_core.faces.basics import POSITIVE, Argument, canonical, is_list, shell_word
from adabay_core.faces.inputs import LIST_ROLES, Arms

_ARM_FLAGS = {"c": "--control", "t": "--treatment"}
# The arguments in which a flag replaces one entry, and leaves the rest.
_BY_ENTRY = ("arms", "columns", "where", "codes")
_TWO_ARMS = Arms()


def read_flags(arguments: Namespace, arms: Arms = _TWO_ARMS) -> dict[str, Any]:
    """The arguments that the flags give."""
    if arguments.time_divisor is not None:
        POSITIVE.check("--time-divisor", arguments.time_divisor)
    given = {
        "arms": _read_arms(arguments, arms),
        "columns": _read_columns(arguments.column or ()),
        "where": _read_where(arguments.where or ()),
        "codes": _read_codes(arguments.codes or ()),
        **{
            name: getattr(arguments, name)
            for name in ("missing", "not_missing", "time_divisor", "sheet", "decimal", "encoding")
        },
    }
    return {name: value for name, value in given.items() if value is not None and value != {}}


def read_history(arguments: Namespace, arms: Arms) -> dict[str, Any]:
    """The arguments of ``analyse`` for what the data cannot tell."""
    closed: dict[str, list[Any]] = {}
    for text in arguments.closed or ():
        arm, told = _split_at_arm(text, arms)
        closed.setdefault(arm, []).extend(() if told is None else map(_number_or_text, told.split(",")))
    controls: dict[str, dict[str, Any]] = {}
    for text in arguments.concurrent_controls or ():
        arm, totals = _split_at_arm(text, arms)
        fields = [re.split("[:=]", piece) for piece in (totals or "").split(",")]
        if arm in controls or any(len(field) != 2 for field in fields) or len(dict(fields)) < len(fields):
            raise InputError(
                f"--concurrent-controls is {text[:80]!r}. Give each arm once, as ARM=FIELD:VALUE,..., such as "
                "late=n:40,events:12."
            )
        controls[arm] = {name: _number_or_text(value) for name, value in fields}
    enrolled: dict[str, Any] = {}
    for text in arguments.enrolled or ():
        arm, size = _split_at_arm(text, arms)
        if arm in enrolled or size is None:
            raise InputError(f"--enrolled is {text[:80]!r}. Give each arm once, as ARM=N, such as {arms.given[-1]}=70.")
        enrolled[arm] = _number_or_text(size)
    return {"closed": closed, "concurrent_controls": controls, "enrolled": enrolled or None, "final": arguments.final}


def overridden(written: Mapping[str, Any], flags: Mapping[str, Any], arms: Arms) -> tuple[dict[str, Any], list[str]]:
    """A [data] table with the flags laid over it, and each flag that departs from it, in words."""
    if "arms" in written and "arms" in flags:
        written = {
            **written,
            "arms": {arms.name_of(arm): x for arm, x in arms.by_name("arms", written["arms"], required=False).items()},
        }
    options, departures = {**written, **flags}, []
    for name, value in flags.items():
        if name in _BY_ENTRY:
            before = {canonical(key): (key, item) for key, item in written.get(name, {}).items()}
            replaced = [(dict([before.pop(canonical(key))]) if canonical(key) in before else None) for key in value]
            options[name] = {**dict(before.values()), **value}
            changes = list(zip(({key: item} for key, item in value.items()), replaced, strict=True))
        else:
            changes = [(value, written.get(name))]
        for new, old in changes:
            if old is None or old == []:
                departures.append(f"{as_flag(Argument(name, new))} is added")
            elif _comparable(new) != _comparable(old):
                departures.append(f"{as_flag(Argument(name, new))} replaces {as_flag(Argument(name, old))}")
    if arms.is_pair and arms.given == arms.names and len(options.get("arms", arms.names)) < 2:
        raise InputError("Give both --control and --treatment, or neither.")
    return options, departures if written else []


def as_flag(argument: Argument) -> str:
    """An argument of ``read_trial_data``, as it is typed in a shell."""
    name, value = argument
    flag = "--column" if name == "columns" else f"--{name.replace('_', '-')}"
    if name == "arms":
        arms = value if isinstance(value, Mapping) else dict.fromkeys(_ARM_FLAGS, ...)
        labels = [(arm, _text(label, "LABEL")) for arm in arms for label in _listed(arms[arm])]
        is_usual = arms.keys() <= _ARM_FLAGS.keys()
        pairs = [(_ARM_FLAGS[arm], label) if is_usual else ("--arm", f"{arm}={label}") for arm, label in labels]
    elif value is None:
        return flag
    elif name in ("codes", "concurrent_controls") and isinstance(value, Mapping):
        blank = "MEANING" if name == "codes" else "VALUE"
        pairs = [(flag, f"{role}={_meanings(meanings, blank)}") for role, meanings in value.items()]
    elif isinstance(value, Mapping):
        blank = "NAME" if name == "columns" else "VALUE"
        pairs = [(flag, f"{_text(key, 'COLUMN')}={_text(x, blank)}") for key in value for x in _listed(value[key])]
    else:
        pairs = [(flag, _text(item, "NAME" if name == "sheet" else "VALUE")) for item in _listed(value)]
    # After a space, argparse takes a value with a leading hyphen for a flag, unless it is a plain number.
    return " ".join(
        f"{key}{'=' if re.match(r'-(?![0-9]*[.]?[0-9]+$)', text) else ' '}{shell_word(text)}" for key, text in pairs
    )


def as_given(argument: Argument, written: Mapping[str, Any], flags: Mapping[str, Any]) -> str:
    """An argument that is at fault is named where the user gave it: in the [data] table, or as a flag."""
    if argument.value is not None or argument.name not in written:
        return as_flag(argument)
    in_file = f"{argument.name} in the design file's [data] table"
    return f"{as_flag(argument)} or {in_file}" if argument.name in flags else in_file


def _read_arms(arguments: Namespace, arms: Arms) -> dict[str, list[str]]:
    """Each arm's labels, by its name in the design."""
    if arms.are_several and (arguments.treatment or (arguments.control and not arms.has_control)):
        flag = "--treatment" if arguments.treatment else "--control"
        raise InputError(f"{flag} does not say which of this design's arms is meant. Give --arm NAME=LABEL.")
    control = arms.given[0] if arms.has_control else "c"
    usual = ((control, arguments.control), (arms.given[-1], arguments.treatment))
    labels = {arm: list(given) for arm, given in usual if given}
    for text in arguments.arm or ():
        arm, label = _split_at_arm(text, arms)
        if label is None:
            raise InputError(f"--arm is {text[:80]!r}. Give an arm's name and its label in the file, as NAME=LABEL.")
        labels.setdefault(arm, []).append(label)
    return labels


def _split_at_arm(text: str, arms: Arms) -> tuple[str, str | None]:
    """An arm's name, which may itself hold an equals sign, and whatever follows the next one."""
    names, pieces = {canonical(name): name for name in arms.given}, text.split("=")
    count = next((n for n in range(len(pieces), 0, -1) if canonical("=".join(pieces[:n])) in names), 1)
    name = "=".join(pieces[:count])
    return names.get(canonical(name), name), "=".join(pieces[count:]) if pieces[count:] else None


def _read_columns(pairs: Sequence[str]) -> dict[str, Any]:
    """Only the roles of covariates may be repeated, and ``id``, for columns that together identify a patient."""
    columns: dict[str, Any] = {}
    for pair in pairs:
        role, equals, name = pair.partition("=")
        role = canonical(role)
        if not equals or (role in columns and role not in LIST_ROLES):
            raise InputError(f"--column is {pair[:80]!r}. Give each role once, as ROLE=NAME, such as arm=TRT01P.")
        columns[role] = [*_listed(columns[role]), name] if role in columns else name
    return columns


def _read_where(pairs: Sequence[str]) -> dict[str, list[str]]:
    where: dict[str, list[str]] = {}
    for pair in pairs:
        column, equals, value = pair.partition("=")
        if not equals or not column.strip() or column.rstrip()[-1] in "!<>" or value.startswith("="):
            raise InputError(
                f"--where is {pair[:80]!r}. Give a value to keep as COLUMN=VALUE, such as PARAMCD=OS, and repeat the "
                "flag for more."
            )
        known = next((key for key in where if canonical(key) == canonical(column)), column.strip())
        where.setdefault(known, []).append(value)
    return where


def _read_codes(texts: Sequence[str]) -> dict[str, dict[str, Any]]:
    """``event=1:0,2:1`` or ``event:1=0,2=1``. A value may hold commas, but a meaning may not."""
    codes: dict[str, dict[str, Any]] = {}
    for text in texts:
        fault = InputError(f"--codes is {text[:80]!r}. Give ROLE=VALUE:MEANING,..., such as event=1:0,2:1.")
        head = re.fullmatch(r"([^=:]+)([=:])(.+)", text)
        if head is None:
            raise fault
        meanings, mark = codes.setdefault(canonical(head[1]), {}), ":" if head[2] == "=" else "="
        pending: list[str] = []
        for piece in head[3].split(","):
            pending.append(piece)
            if mark not in piece:
                continue
            value, _, meaning = (part.strip() for part in ",".join(pending).rpartition(mark))
            if not meaning:
                raise fault
            if meanings.setdefault(value, _number_or_text(meaning)) != _number_or_text(meaning):
                raise InputError(f"--codes gives two meanings to {value[:80]!r}. Keep one.")
            pending = []
        if pending:
            raise fault
    return codes


def _number_or_text(text: str) -> float | str:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return text


def _comparable(value: Any) -> object:
    """A value without the differences that do not change what is read: order, case, and text for numbers."""
    if isinstance(value, Mapping):
        return {canonical(_text(_number_or_text(str(key)), "")): _comparable(item) for key, item in value.items()}
    return {_number_or_text(str(item).strip().lower()) for item in _listed(value)}


def _meanings(meanings: Any, blank: str) -> str:
    if not isinstance(meanings, Mapping):
        return "VALUE:MEANING"
    return ",".join(f"{_text(value, 'VALUE')}:{_text(meaning, blank)}" for value, meaning in meanings.items())


def _listed(value: Any) -> list[Any]:
    return list(value) if is_list(value) else [value]


def _text(value: Any, blank: str) -> str:
    """A value as it is typed. An ellipsis is a blank for the user to fill."""
    if value is ...:
        return blank
    if value is None:
        return ""
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)

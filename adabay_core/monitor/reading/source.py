"""The record of what was read, which every analysis prints."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import attrs

#: A value as a cell may hold it.
Value = str | float | bool | None


class LeftOut(NamedTuple):
    """Rows of one arm that were left out for one reason."""

    arm: str
    reason: str
    rows: int


@attrs.frozen(kw_only=True)
class Source:
    """Where a trial's totals came from. ``kept`` counts each arm's rows, by its name in words."""

    file: str | None
    sha256: str | None
    format: str
    sheet: str | None
    columns: Mapping[str, str]
    arms: Mapping[str, Sequence[str]]
    where: Mapping[str, Sequence[Value]]
    codes: Mapping[str, Mapping[str, Value]]
    value_labels: Mapping[str, Mapping[str, str]]
    missing: Sequence[Value]
    time_divisor: float | None
    kept: Mapping[str, int]
    left_out: Sequence[LeftOut]

    def to_dict(self) -> dict[str, Any]:
        """The same as plain data."""
        plain = {**attrs.asdict(self, recurse=False), "left_out": [item._asdict() for item in self.left_out]}
        # A value that the user gave may be a date or NaN, which JSON has no form for.
        return json.loads(json.dumps(plain, default=str), parse_constant=str)

    def lines(self) -> list[str]:
        """The same in words."""
        sheet = "" if self.sheet is None else f", sheet {self.sheet!r}"
        lines = [f"Read from {self.file} ({self.format}){sheet}" if self.file else "Read from a data frame"]
        if self.sha256:
            lines.append(f"SHA-256: {self.sha256}")
        lines.append(f"Columns: {', '.join(f'{role} = {name}' for role, name in self.columns.items())}")
        if self.where:
            wanted = (f"{name} is {' or '.join(map(repr, values))}" for name, values in self.where.items())
            lines.append(f"Rows where {', and '.join(wanted)}")
        for title, by_role in (("Value labels", self.value_labels), ("Codes", self.codes)):
            for role, meanings in by_role.items():
                lines.append(f"{title} of {role}: {', '.join(f'{key} = {item}' for key, item in meanings.items())}")
        if self.missing:
            lines.append(f"Taken as missing: {', '.join(map(str, self.missing))}")
        if self.time_divisor is not None:
            lines.append(f"Times are divided by {self.time_divisor:.10g}")
        for arm in dict.fromkeys([*self.kept, *(item.arm for item in self.left_out)]):
            name = f"{arm} ({', '.join(self.arms[arm])})" if arm in self.arms else arm
            reasons = [f"{item.rows:,} {item.reason}" for item in self.left_out if item.arm == arm]
            left_out = f"left out {', '.join(reasons)}" if reasons else "none left out"
            lines.append(f"Rows of {name}: {self.kept.get(arm, 0):,} kept; {left_out}")
        return lines

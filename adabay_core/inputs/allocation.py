"""How a design shares its patients among the arms."""

import functools
import re
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any, Literal, TypedDict, get_args

import attrs
import numpy as np
from immutabledict import immutabledict

from ..base.arrays import Array
from ..base.checks import NON_NEGATIVE, OPEN_PROBABILITY, POSITIVE, PROBABILITY, choose, is_list, show, table
from ..base.errors import InputError

AllocationMethod = Literal["blocks", "simple", "best", "superior", "information"]
#: ``function(posteriors, sizes, open_arms)`` returns a weight for each trial and arm.
AllocationFunction = Callable[[Any, Array, Array], Any]
_CONTROL_RULES = ("ratio", "match", "adaptive")
# Arms whose shortfalls are this close are tied, and a shortfall within the second of a whole number is that number.
_TIED, _ROUNDING = 1e-5, 1e-9
_PART = r"\s*(\d+(?:\.\d+)?)\s*"
_RATIO = re.compile(
    rf"{_PART}(?::|to|/){_PART}(?:\(?(treatment|control)\s*(?::|to|/)\s*(?!\3)(?:treatment|control)\)?)?"
)


class AllocationDict(TypedDict, total=False):
    """The settings of an allocation."""

    method: AllocationMethod | AllocationFunction
    power: float | Sequence[float]
    floor: float
    control: Literal["ratio", "match", "adaptive"] | float


@attrs.frozen
class Allocation:
    """The checked ``allocation`` of ``set_design``."""

    method: Any = "blocks"
    power: float | tuple[float, ...] = 1.0
    floor: float = 0.0
    control: str | float = "ratio"

    @classmethod
    def read(cls, value: Any, n_looks: int, has_control: bool) -> "Allocation":
        """Check a method, or a table of it and its settings."""
        value = value if isinstance(value, Mapping) else {"method": value}
        given = {key: x for key, x in table("allocation", value, list(attrs.fields_dict(cls))).items() if x is not None}
        method = given.pop("method", "blocks")
        method = method if callable(method) else choose("allocation.method", method, get_args(AllocationMethod))
        if given and method in ("blocks", "simple"):
            raise InputError(
                f"allocation has {min(given)}, which only an adaptive method uses, but its method is {method!r}."
            )
        if "power" in given and callable(method):
            raise InputError("allocation has a power, but a function gives the weights themselves. Remove it.")
        if not has_control and (method == "superior" or "control" in given):
            what = "the method 'superior'" if method == "superior" else "allocation.control"
            raise InputError(f"The design has no control, which {what} needs. Remove one or the other.")
        control = given.get("control", "ratio")
        is_rule = isinstance(control, str)
        return cls(
            method,
            _read_power(given.get("power", 0.5 if method == "information" else 1), n_looks),
            PROBABILITY.check("allocation.floor", given.get("floor", 0)),
            choose("allocation.control", control, _CONTROL_RULES)
            if is_rule
            else OPEN_PROBABILITY.check("allocation.control", control),
        )

    @property
    def is_adaptive(self) -> bool:
        """Whether the shares depend on the outcomes."""
        return self.method not in ("blocks", "simple")

    def power_after(self, look: int) -> float:
        """The power for the stage after a look, counted from 0."""
        return self.power[look] if isinstance(self.power, tuple) else self.power

    def to_dict(self) -> dict[str, Any]:
        """The plain form that a design file holds, but for any function."""
        plain = {"method": self.method}
        if self.is_adaptive and not callable(self.method):
            plain["power"] = list(self.power) if isinstance(self.power, tuple) else self.power
        return (
            plain
            | ({"floor": self.floor} if self.floor else {})
            | ({} if self.control == "ratio" else {"control": self.control})
        )


def _read_power(value: Any, n_looks: int) -> float | tuple[float, ...]:
    powers = NON_NEGATIVE.check_each("allocation.power", value)
    if is_list(value) and len(powers) not in (n_looks - 1, n_looks):
        raise InputError(
            f"allocation.power has {len(powers)} entries, but the design has {n_looks} looks. Give one number, or one "
            f"for the stage after each look."
        )
    return powers if is_list(value) else powers[0]


def read_ratio(value: Any) -> float:
    """A number, or a ratio in text if it can be read in only one way."""
    match = _RATIO.fullmatch(value.strip().lower()) if isinstance(value, str) else None
    if match is None or not (float(match[1]) and float(match[2])):
        return POSITIVE.check("allocation_ratio", value)
    first, second, first_arm = float(match[1]), float(match[2]), match[3]
    if first_arm is None and first != second:
        raise InputError(
            f"allocation_ratio is {show(value)}, which does not say which arm comes first. For {match[1]} on treatment "
            f"to {match[2]} on control, write allocation_ratio = {first / second:.16g}. For {match[1]} on control to "
            f"{match[2]} on treatment, write allocation_ratio = {second / first:.16g}."
        )
    return POSITIVE.check("allocation_ratio", second / first if first_arm == "control" else first / second)


def in_order(n_arms: int) -> Array:
    """Lots for one trial, under which a tie goes to the earlier arm."""
    return np.arange(n_arms)[::-1, None] / n_arms


class Blocks:
    """Allocation by blocks. Each stage adds to the arms' quotas, and each patient joins the arm furthest below its own.

    Arrays have a row for each arm and a column for each trial. Of two arms that are as far below, the one with the
    higher of the ``lots``, which are at least 0 and less than 1, comes first. A control has no like, and always does.
    """

    def __init__(self, lots: Array, has_control: bool, shortfall: Array | None = None) -> None:
        self._edge = lots * _TIED
        self._edge[:has_control] = _TIED
        self._shortfall = np.zeros(lots.shape) if shortfall is None else shortfall

    def take(self, total: Any, shares: Array) -> Array:
        """Share so many more patients among the arms. Where every share is 0, nobody is allocated."""
        is_open, shortfall = shares > 0, self._shortfall + total * shares
        taken = np.floor(np.maximum(shortfall, 0) + _ROUNDING) * is_open
        left, trials = total * is_open.any(axis=0) - taken.sum(axis=0), np.arange(taken.shape[1])
        # What rounding down leaves goes out a patient at a time. If it took too many, they come back likewise.
        while (left > 0).any():
            taken[np.where(is_open, shortfall - taken + self._edge, -np.inf).argmax(axis=0), trials] += left > 0
            left = left - (left > 0)
        while (left < 0).any():
            taken[np.where(taken > 0, shortfall - taken + self._edge, np.inf).argmin(axis=0), trials] -= left < 0
            left = left + (left < 0)
        self._shortfall = shortfall - taken
        return taken.astype(np.int64)


@functools.lru_cache(maxsize=256)
def split_in_two(schedule: tuple[Any, ...], ratio: float, rounded: bool) -> Mapping[str, tuple[Any, ...]]:
    """The cumulative sizes of two arms. The control's share is rounded half to even."""
    control: tuple[Any, ...]
    if rounded:
        # In exact arithmetic, so that a half is a half even when the ratio is 0.2 or 1/3.
        share = 1 / (1 + (Fraction(ratio).limit_denominator(10**9) or Fraction(ratio)))
        control = tuple(round(size * share) for size in schedule)
    else:
        control = tuple(size / (1 + ratio) for size in schedule)
    return immutabledict(c=control, t=tuple(size - part for size, part in zip(schedule, control, strict=True)))

"""Checks of user input. Each returns the clean value, or raises an error that gives the remedy."""

import difflib
import functools
import inspect
import math
import numbers
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, ParamSpec, TypeVar

import attrs
import numpy as np

from .arrays import PerTrial
from .errors import ArgumentError, InputError, located

ARMS = ("c", "t")

MAX_LOOKS = 1_000
MAX_COMPONENTS = 50
MAX_SIZE = 10**7
MAX_TRIALS = 10**10

P = ParamSpec("P")
T = TypeVar("T")
Name = TypeVar("Name", bound=str)


def show(value: object) -> str:
    """A value as a message quotes it."""
    text = repr(value.tolist() if isinstance(value, np.generic | np.ndarray) else value)
    return text if len(text) <= 80 else text[:77] + "..."


@attrs.frozen
class Range:
    """The finite numbers that an input may take.

    Parameters
    ----------
    low, high
        The ends.
    closed
        Whether the ends themselves are allowed.
    whole
        Whether only whole numbers are allowed.

    Examples
    --------
    >>> Range(0, 10, whole=True).check("events", 3.0)
    3
    """

    low: float = -math.inf
    high: float = math.inf
    closed: bool = True
    whole: bool = False

    def __str__(self) -> str:
        kind = "a whole number" if self.whole else "a finite number"
        low, high = (f"{end:,.15g}" for end in (self.low, self.high))
        if self.high < math.inf and self.low > -math.inf:
            return f"{kind} from {low} to {high}" if self.closed else f"{kind} above {low} and below {high}"
        if self.low > -math.inf:
            return f"{kind} of at least {low}" if self.closed else f"{kind} above {low}"
        if self.high < math.inf:
            return f"{kind} of at most {high}" if self.closed else f"{kind} below {high}"
        return kind

    def holds(self, values: PerTrial) -> Any:
        """Which of the values lie in the range."""
        if self.closed:
            inside = (values >= self.low) & (values <= self.high)
        else:
            inside = (values > self.low) & (values < self.high)
        return inside & np.isfinite(values) & (not self.whole or values == np.floor(values))

    def check(self, name: str, value: object) -> Any:
        """Return the value as a Python number, or raise an error that names the argument."""
        if isinstance(value, np.ndarray) and value.ndim == 0:
            value = value.item()
        hint = ""
        if isinstance(value, numbers.Real) and not isinstance(value, bool):
            number = math.inf if isinstance(value, int) and abs(value) > 1e308 else float(value)
            if self.holds(number):
                return int(value) if self.whole else number  # type: ignore[call-overload]
            if (self.low, self.high) == (0, 1) and 1 < number <= 100:
                hint = f" For {number:g}%, write {number / 100:g}."
        elif isinstance(value, str):
            hint = " Write numbers without quotes."
        raise InputError(f"{name} must be {self}, but is {show(value)}.{hint}")

    def check_each(self, name: str, values: Any) -> tuple[Any, ...]:
        """Check a non-empty list of numbers. One number counts as a list of one."""
        if not is_list(values):
            return (self.check(name, values),)
        if len(values) == 0:
            raise InputError(f"{name} is empty. Give at least one value, each {self}.")
        return tuple(self.check(f"{name} (entry {i})", value) for i, value in enumerate(values, 1))


REAL = Range()
POSITIVE = Range(0, closed=False)
NON_NEGATIVE = Range(0)
PROBABILITY = Range(0, 1)
OPEN_PROBABILITY = Range(0, 1, closed=False)


def is_list(value: object) -> bool:
    """Whether a value is a list, tuple, range, array or series."""
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, list | tuple | range) or hasattr(value, "to_list")


def as_tuple(values: Iterable[Any]) -> tuple[Any, ...]:
    """``tuple``, in a form whose types mypy can follow in an attrs converter."""
    return tuple(values)


def limit(name: str, value: float, most: int, unit: str) -> None:
    """Refuse a value past one of the product's limits."""
    if value > most:
        raise InputError(f"{name} asks for {value:,.0f} {unit}; the limit is {most:,}. Use fewer.")


def flag(name: str, value: object) -> bool:
    """Check a yes-or-no argument."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false, but is {show(value)}.")
    return bool(value)


def canonical(name: object) -> str:
    """A name without the differences that people do not mean: case, spacing and -ize for -ise."""
    return _canonical(str(name))


@functools.lru_cache(maxsize=4096)
def _canonical(name: str) -> str:
    return re.sub(r"iz(?=e|ation)", "is", re.sub(r"[\s-]+", "_", name.strip().lower()))


def suggest(value: object, options: Collection[str]) -> str:
    """The nearest spelling, if there is one, and all of the options."""
    near = difflib.get_close_matches(canonical(value), options, n=1)
    hint = f"Did you mean {near[0]!r}? " if near else ""
    return f"{hint}Choose from: {', '.join(options)}." if options else "It takes none."


def choose(name: str, value: object, options: Collection[Name]) -> Name:
    """Check a value that must be one of a few names."""
    for option in options:
        if isinstance(value, str) and canonical(value) == canonical(option):
            return option
    raise InputError(f"{name} cannot be {show(value)}. {suggest(value, options)}")


def table(name: str, value: object, keys: Collection[str], required: Collection[str] = ()) -> dict[str, Any]:
    """Check a mapping's keys, and return it with each in its proper spelling."""
    if not isinstance(value, Mapping):
        raise InputError(f"{name} must be a dict with keys from {', '.join(keys)}, but is {show(value)}.")
    spelling = {canonical(key): key for key in keys}
    clean: dict[str, Any] = {}
    for given, item in value.items():
        key = spelling.get(canonical(given))
        if key is None:
            raise InputError(f"{name} has an unknown key {show(given)}. {suggest(given, keys)}")
        if key in clean:
            raise InputError(f"{name} gives {key!r} twice. Remove one.")
        clean[key] = item
    missing = [key for key in required if clean.get(key) is None]
    if missing:
        raise InputError(f"{name} lacks {' and '.join(map(repr, missing))}. It needs {', '.join(required)}.")
    return clean


def by_arm(name: str, value: object, allowed: Range) -> dict[str, float]:
    """Check a number that is common to the arms, or a dict with one for each."""
    if not isinstance(value, Mapping):
        return dict.fromkeys(ARMS, allowed.check(name, value))
    given = table(name, value, ARMS, ARMS)
    return {arm: allowed.check(f"{name}.{arm}", given[arm]) for arm in ARMS}


def call_with(name: str, function: Callable[..., T], value: object) -> T:
    """Call a constructor with a mapping of its arguments, as a design file holds them."""
    parameters = inspect.signature(function).parameters
    required = [key for key, parameter in parameters.items() if parameter.default is parameter.empty]
    arguments = table(name, value, list(parameters), required)
    with context(name):
        return function(**arguments)


@contextmanager
def context(where: str) -> Iterator[None]:
    """Say where the bad input was."""
    try:
        yield
    except InputError as error:
        raise located(where, error) from None


def public(function: Callable[P, T]) -> Callable[P, T]:
    """Report a misspelt or missing argument of a public call like any other bad input."""
    signature = inspect.signature(function)
    names = list(signature.parameters)
    takes_any = any(item.kind is item.VAR_KEYWORD for item in signature.parameters.values())

    @functools.wraps(function)
    def checked(*args: P.args, **kwargs: P.kwargs) -> T:
        for key in kwargs:
            if key not in names and not takes_any:
                raise ArgumentError(f"{function.__name__} has no argument {key!r}. {suggest(key, names)}")
        try:
            signature.bind(*args, **kwargs)
        except TypeError as error:
            raise ArgumentError(f"{function.__name__}: {error}. It takes {', '.join(names)}.") from None
        return function(*args, **kwargs)

    return checked


def frame_rows(value: Any) -> Any:
    """A polars or pandas frame as a list with a dict for each row. Any other value is returned as it is."""
    if hasattr(value, "to_dicts"):
        return value.to_dicts()
    return value.to_dict("records") if hasattr(value, "columns") and hasattr(value, "to_dict") else value

"""What the tools, ours or a third party's, have registered. The core reaches them in no other way."""

import functools
import re
import sys
from importlib import metadata
from typing import Any

from .errors import PluginError

#: Names to be had as ``adabay_core.NAME``; the command line itself; ways of stating a prior; strategies of search.
NAMES, SHELL, PRIORS, SEARCHES = "adabay.names", "adabay.shell", "adabay.priors", "adabay.searches"
#: Commands of the command line; formats of data files.
COMMANDS, FORMATS = "adabay.commands", "adabay.formats"
_OWN = "adabay-core"


@functools.cache
def registered(group: str) -> dict[str, metadata.EntryPoint]:
    """A group's entries by name: ours, and then the others. None replaces one before it."""
    found: dict[str, metadata.EntryPoint] = {}
    points = _scan(tuple(sys.path)).select(group=group)
    for point in sorted(points, key=lambda point: (not is_own(point), source(point))):
        found.setdefault(point.name, point)
    return found


@functools.lru_cache(maxsize=1)
def _scan(import_path: tuple[str, ...]) -> Any:
    """The entries of every group. It reads each installed distribution, so it is repeated only if the path changes."""
    return metadata.entry_points()


def names(group: str) -> list[str]:
    """The same names. Nothing is loaded."""
    return list(registered(group))


def load(group: str, name: str) -> Any:
    """The object that an entry names."""
    if name not in registered(group):
        raise PluginError(f"No installed package registers {name!r} in {group}. Install {_OWN} again.")
    point = registered(group)[name]
    try:
        return point.load()
    except (Exception, SystemExit) as error:
        what = f"{type(error).__name__}: {error}"
        raise PluginError(f"{name!r}, which {source(point)} registers in {group}, failed to load: {what}") from error


def is_own(point: metadata.EntryPoint) -> bool:
    """Whether adabay itself registers an entry."""
    return source(point) == _OWN


def source(point: metadata.EntryPoint) -> str:
    """The distribution that registers an entry."""
    return _name_of(point.dist) if point.dist else point.value


@functools.cache
def _name_of(distribution: metadata.Distribution) -> str:
    """``distribution.name`` parses the whole README as an email, which would slow every command's start."""
    stated = re.search(r"^Name: *(\S+)", distribution.read_text("METADATA") or "", re.MULTILINE)
    return stated[1] if stated else distribution.name


def tool_packages() -> set[str]:
    """The import packages of the tools through which a user's call may pass."""
    points = (point for group in (NAMES, SHELL, PRIORS, SEARCHES) for point in registered(group).values())
    return {point.module.partition(".")[0] for point in points}

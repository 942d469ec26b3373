"""Finding, checking and calling endpoint plugins."""

import functools
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib import metadata
from typing import Any

import attrs

from ..base.checks import canonical, choose, flag, public, show
from ..base.errors import InputError, PluginError
from ..base.locks import ForkSafeLock
from . import hooks
from .endpoint import Endpoint
from .family import family_fault
from .plugin import Hooks, hook_names, installed, of_script

GROUP = "adabay"
HOOKS = hook_names(hooks)

_loaded: dict[str, "Plugin"] = {}
_loading = ForkSafeLock()
#: On a worker, the plugin that came with the task in hand. It comes before any other of its name.
carried: ContextVar["Plugin | None"] = ContextVar("carried", default=None)


class Plugin(Hooks):
    """One endpoint's hooks."""

    def __init__(self, implementation: object, source: str, version: str) -> None:
        super().__init__(implementation, source, version, hooks)
        #: The hooks themselves, if they came from a script, so that they can be sent to workers.
        self.registered: object | None = None
        #: Hashes of the designs whose simulated sizes are known to follow the plan.
        self.probed: set[int] = set()
        only_estimates = self.offers("estimate_effect") and not any(map(self.offers, hooks.CONJUGATE_HOOKS))
        self.require([name for name in hooks.REQUIRED_HOOKS if not (only_estimates and name in hooks.CONJUGATE_HOOKS)])
        self.endpoint: Endpoint = self.call("describe_endpoint")
        if not isinstance(self.endpoint, Endpoint):
            raise self.fault("describe_endpoint", f"returned {show(self.endpoint)}, not an Endpoint")
        #: The endpoint under each of its schedules.
        self.by_schedule = {
            item.name: attrs.evolve(self.endpoint, schedule=item) for item in self.endpoint.other_schedules
        }
        self.by_schedule[self.endpoint.schedule.name] = self.endpoint
        if self.offers("conjugate_update") and not self.endpoint.families:
            raise self.fault("describe_endpoint", "lists no families, which the conjugate hooks need")
        for family in self.endpoint.families:
            if what := family_fault(family):
                raise self.fault("describe_endpoint", f"lists the family {getattr(family, '__name__', family)}, {what}")


class _BoundName(str):
    """An endpoint's name that leads to one plugin from any thread, even from one that a hook starts."""

    plugin: Plugin

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (str(self),)


@contextmanager
def carrying(plugin: Plugin) -> Iterator[None]:
    """Let a plugin own its endpoint for one task, without registering it."""
    token = carried.set(plugin)
    try:
        yield
    finally:
        carried.reset(token)


def bound(name: str) -> str:
    """An endpoint's name, tied to the plugin of the task in hand if there is one."""
    plugin = carried.get()
    if plugin is None or plugin.endpoint.name != name:
        return name
    tied = _BoundName(name)
    tied.plugin = plugin
    return tied


def get(name: object) -> Plugin:
    """The plugin that owns an endpoint, loaded on first use."""
    if isinstance(name, _BoundName):
        return name.plugin
    if (plugin := carried.get()) is not None and plugin.endpoint.name == name:
        return plugin
    if isinstance(name, str) and name in _loaded:
        return _loaded[name]
    with _loading:
        points = metadata.entry_points(group=GROUP)
        known = sorted({*_loaded, *points.names})
        offered = offered_by_extras()
        name = choose("endpoint", name, known + [extra for extra in offered if extra not in known])
        if name not in known:
            raise InputError(
                f"The endpoint {name!r} is not installed. Install the package {offered[name]}: in a checkout "
                f"of adabay, run `pip install ./plugins/{name}`. Installed now: {', '.join(known) or 'none'}."
            )
        if name not in _loaded:
            _loaded[name] = _load(name, list(points.select(name=name)))
        return _loaded[name]


def names() -> list[str]:
    """Every installed or registered endpoint. No plugin is loaded."""
    return sorted({*_loaded, *metadata.entry_points(group=GROUP).names})


def not_installed() -> dict[str, str]:
    """The endpoints that the core's extras offer and this environment lacks, with their packages."""
    return {name: package for name, package in offered_by_extras().items() if name not in names()}


@public
def register_endpoint(plugin: object, *, replace: bool = False) -> str:
    """Add an endpoint from a script or notebook, with no package.

    Parameters
    ----------
    plugin
        A module or object with the hooks of ``adabay_core.hookspecs``.
    replace
        Whether it may take the place of one registered earlier, as when a notebook cell runs again.

    Returns
    -------
    str
        The endpoint's name.

    Examples
    --------
    >>> import attrs, types, adabay_binary.hooks as binary
    >>> from adabay_core.hookspecs import hookimpl
    >>> mine = types.SimpleNamespace(**vars(binary))
    >>> mine.describe_endpoint = hookimpl(lambda: attrs.evolve(binary.describe_endpoint(), name="response"))
    >>> ab.register_endpoint(mine)
    'response'
    """
    checked = from_script(plugin)
    source, name = checked.source, checked.endpoint.name
    with _loading:
        if canonical(name) in map(canonical, metadata.entry_points(group=GROUP).names):
            raise PluginError(f"The plugin {source} claims {name!r}, an installed endpoint. Choose another name.")
        if not flag("replace", replace) and name in _loaded:
            raise PluginError(
                f"The plugins {_loaded[name].source} and {source} both claim the endpoint {name!r}. "
                "Choose another name, or pass replace=True."
            )
        _loaded[name] = checked
    return name


def from_script(implementation: object) -> Plugin:
    """Check hooks that belong to no package."""
    implementation, source, version = of_script(implementation)
    plugin = Plugin(implementation, source, version)
    plugin.registered = implementation
    return plugin


def _load(name: str, points: list[metadata.EntryPoint]) -> Plugin:
    plugin = Plugin(*installed("endpoint", name, points))
    if plugin.endpoint.name != name:
        what = f"names the endpoint {plugin.endpoint.name!r}, but its entry point is {name!r}; they must match"
        raise plugin.fault("describe_endpoint", what)
    return plugin


@functools.cache
def offered_by_extras() -> dict[str, str]:
    """Extras of the core that install a package named after them: these are endpoints."""
    try:
        requirements = metadata.requires(f"{GROUP}-core") or []
    except metadata.PackageNotFoundError:
        return {}
    matches = (re.match(rf"({GROUP}-(\w+)).*extra == .\2.", line) for line in requirements)
    return {match[2]: match[1] for match in matches if match}

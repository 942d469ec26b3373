"""Finding, checking and calling endpoint plugins."""

import functools
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib import metadata
from typing import Any

import attrs
import numpy as np
import pluggy

from ..base.arrays import Array
from ..base.checks import canonical, choose, flag, public, show, suggest
from ..base.errors import AdabayError, InputError, PluginError
from ..base.locks import ForkSafeLock
from . import hooks
from .endpoint import Endpoint
from .family import family_fault, parameters

GROUP = "adabay"
HOOKS = [name for name, value in vars(hooks).items() if hasattr(value, f"{GROUP}_spec")]

_loaded: dict[str, "Plugin"] = {}
_loading = ForkSafeLock()
#: On a worker, the plugin that came with the task in hand. It comes before any other of its name.
carried: ContextVar["Plugin | None"] = ContextVar("carried", default=None)


class Plugin:
    """One endpoint's hooks. Each has a manager to itself, so a call cannot reach another plugin."""

    def __init__(self, implementation: object, source: str, version: str) -> None:
        self.source, self.version = source, version
        #: The hooks themselves, if they came from a script, so that they can be sent to workers.
        self.registered: object | None = None
        #: Hashes of the designs whose simulated sizes are known to follow the plan.
        self.probed: set[int] = set()
        manager = pluggy.PluginManager(GROUP)
        manager.add_hookspecs(hooks)
        try:
            manager.register(implementation, name=source)
        except pluggy.PluginValidationError as error:
            raise PluginError(f"The plugin {source} has a hook with wrong arguments: {error}") from error
        self._hooks = {hook.name: hook for hook in manager.get_hookcallers(implementation) or ()}
        for name in self._hooks:
            if name not in HOOKS:
                raise PluginError(f"The plugin {source} has an unknown hook {name!r}. {suggest(name, HOOKS)}")
        missing = [name for name in hooks.REQUIRED_HOOKS if name not in self._hooks]
        if missing and not (missing == list(hooks.CONJUGATE_HOOKS) and "estimate_effect" in self._hooks):
            raise PluginError(
                f"The plugin {source} lacks the required {', '.join(missing)}. Mark each hook with @hookimpl."
            )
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

    def offers(self, hook: str) -> bool:
        """Whether the plugin implements an optional hook."""
        return hook in self._hooks

    def call(self, hook: str, **arguments: Any) -> Any:
        """Call a hook. The result is ``None`` if the plugin does not offer it."""
        if hook not in self._hooks:
            return None
        if "component" in arguments:
            parameters(arguments["component"])  # a list of values must not pass for one value per trial
        try:
            results = self._hooks[hook](**arguments)
        except (AdabayError, MemoryError):
            raise
        except Exception as error:
            raise self.fault(hook, f"raised {type(error).__name__}: {error}") from error
        return results[0] if results else None

    def numbers(self, hook: str, value: Any, n: int, name: str = "a result") -> Array:
        """Check that part of a hook's result is one finite number, or one for each of ``n`` trials."""
        array = np.asarray(value)
        if array.dtype.kind not in "biuf":
            raise self.fault(hook, f"returned {show(value)} as {name}, where numbers are needed")
        if array.shape not in ((), (n,)):
            raise self.fault(hook, f"returned {name} of shape {array.shape} for {n} trials")
        # A finite sum proves every term finite, in one pass.
        if array.dtype.kind == "f" and not (math.isfinite(_sum_of(array)) or np.isfinite(array).all()):
            raise self.fault(hook, f"returned NaN or infinity in {name}")
        return array

    def statistic(self, hook: str, value: Any, n: int, name: str) -> None:
        """The same for a statistic, which may also be a vector for each trial."""
        if type(value) is int:  # a planned size: the commonest case, and one that needs no check
            return
        if np.ndim(value) < 2:
            self.numbers(hook, value, n, name)
        elif len(value) != n:
            raise self.fault(hook, f"returned {name} of shape {np.shape(value)} for {n} trials")
        else:
            self.numbers(hook, np.asarray(value).reshape(-1), np.size(value), name)

    def fault(self, hook: str, what: str) -> PluginError:
        """The error for a broken rule."""
        return PluginError(f"In the plugin {self.source}, the hook {hook} {what}.")


def _sum_of(array: Array) -> float:
    """Unlike ``sum``, this does not warn of overflow."""
    return np.einsum("i->", array) if array.ndim else float(array)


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
    if isinstance(implementation, type):
        implementation = implementation()
    source = getattr(implementation, "__name__", type(implementation).__name__)
    plugin = Plugin(implementation, source, str(getattr(implementation, "__version__", "unversioned")))
    plugin.registered = implementation
    return plugin


def _load(name: str, points: list[metadata.EntryPoint]) -> Plugin:
    sources = [point.dist.name if point.dist else point.value for point in points]
    if len(points) > 1:
        raise PluginError(f"The plugins {' and '.join(sources)} both claim the endpoint {name!r}. Uninstall one.")
    point, source = points[0], sources[0]
    try:
        implementation = point.load()
        if isinstance(implementation, type):
            implementation = implementation()
    except (Exception, SystemExit) as error:
        raise PluginError(
            f"The plugin {source}, for the endpoint {name!r}, failed to import: {type(error).__name__}: {error}"
        ) from error
    plugin = Plugin(implementation, source, point.dist.version if point.dist else "unversioned")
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

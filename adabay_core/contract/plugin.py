"""What endpoint and model plugins share: loading their hooks, calling them, and checking what they return."""

import math
from collections.abc import Sequence
from importlib import metadata
from types import ModuleType
from typing import Any

import numpy as np
import pluggy

from ..base.arrays import Array
from ..base.checks import show, suggest
from ..base.errors import AdabayError, PluginError
from .family import parameters

_PROJECT = "adabay"


def hook_names(specifications: ModuleType) -> list[str]:
    """The hooks that a module specifies."""
    return [name for name, value in vars(specifications).items() if hasattr(value, f"{_PROJECT}_spec")]


class Hooks:
    """One plugin's hooks. Each has a manager to itself, so a call cannot reach another plugin."""

    def __init__(self, implementation: object, source: str, version: str, specifications: ModuleType) -> None:
        self.source, self.version = source, version
        manager, known = pluggy.PluginManager(_PROJECT), hook_names(specifications)
        manager.add_hookspecs(specifications)
        try:
            manager.register(implementation, name=source)
        except pluggy.PluginValidationError as error:
            raise PluginError(f"The plugin {source} has a hook with wrong arguments: {error}") from error
        self._hooks = {hook.name: hook for hook in manager.get_hookcallers(implementation) or ()}
        for name in self._hooks:
            if name not in known:
                raise PluginError(f"The plugin {source} has an unknown hook {name!r}. {suggest(name, known)}")

    def require(self, hooks: Sequence[str]) -> None:
        """Refuse a plugin that lacks any of these."""
        if missing := [name for name in hooks if name not in self._hooks]:
            raise PluginError(
                f"The plugin {self.source} lacks the required {', '.join(missing)}. Mark each hook with @hookimpl."
            )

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

    def fault(self, hook: str, what: str) -> AdabayError:
        """The error for a broken rule."""
        return PluginError(f"In the plugin {self.source}, the hook {hook} {what}.")


def _sum_of(array: Array) -> float:
    """Unlike ``sum``, this does not warn of overflow."""
    return np.einsum("i->", array) if array.ndim else float(array)


def of_script(implementation: object) -> tuple[object, str, str]:
    """Hooks that belong to no package, with their source and version."""
    if isinstance(implementation, type):
        implementation = implementation()
    source = getattr(implementation, "__name__", type(implementation).__name__)
    return implementation, source, str(getattr(implementation, "__version__", "unversioned"))


def installed(kind: str, name: str, points: Sequence[metadata.EntryPoint]) -> tuple[object, str, str]:
    """The same for the one package whose entry point has a name."""
    sources = [point.dist.name if point.dist else point.value for point in points]
    if len(points) > 1:
        raise PluginError(f"The plugins {' and '.join(sources)} both claim the {kind} {name!r}. Uninstall one.")
    point, source = points[0], sources[0]
    try:
        implementation = point.load()
        if isinstance(implementation, type):
            implementation = implementation()
    except (Exception, SystemExit) as error:
        raise PluginError(
            f"The plugin {source}, for the {kind} {name!r}, failed to import: {type(error).__name__}: {error}"
        ) from error
    return implementation, source, point.dist.version if point.dist else "unversioned"

"""Finding and checking analysis models: installed plugins, those of a script, and a user's own function."""

import functools
import types
from collections.abc import Callable
from importlib import metadata
from typing import Any

from ..base.checks import canonical, choose, flag, public, show
from ..base.errors import AdabayError, InputError, PluginError
from . import model_hooks
from .hooks import hookimpl
from .model_values import ModelDescription
from .plugin import Hooks, installed, of_script

GROUP = "adabay.models"

#: The hooks of each model that a script has registered.
registered: dict[str, object] = {}


class ModelPlugin(Hooks):
    """One model's hooks."""

    def __init__(self, implementation: object, source: str, version: str) -> None:
        super().__init__(implementation, source, version, model_hooks)
        self.require(model_hooks.REQUIRED_MODEL_HOOKS)
        self.description: ModelDescription = self.call("describe_joint_model")
        if not isinstance(self.description, ModelDescription):
            raise self.fault("describe_joint_model", f"returned {show(self.description)}, not a ModelDescription")


class ModelFunction(ModelPlugin):
    """A user's function of the data and a generator, in the place of a plugin."""

    def __init__(self, function: Callable[..., Any], name: str) -> None:
        hooks = types.SimpleNamespace(
            describe_joint_model=hookimpl(lambda: ModelDescription(name=name)),
            fit_joint_model=hookimpl(lambda data, rng: function(data, rng)),
        )
        super().__init__(hooks, name, "unversioned")

    def fault(self, hook: str, what: str) -> AdabayError:
        """The error for a broken rule."""
        return InputError(f"The model function {self.source} {what}.")


def names() -> list[str]:
    """Every installed or registered model. No plugin is loaded."""
    return sorted({*registered, *metadata.entry_points(group=GROUP).names})


def known_name(name: object) -> str:
    """A model's name in its proper spelling."""
    if not (known := names()):
        raise InputError(
            f"The model {show(name)} is not installed, and nor is any other. Install its plugin, pass its hooks to "
            "register_model, or give a function as the model."
        )
    return choose("prior.joint.model", name, known)


def get(name: str) -> ModelPlugin:
    """The plugin of a model whose name is known."""
    return from_script(registered[name]) if name in registered else get_installed(name)


@functools.cache
def get_installed(name: str) -> ModelPlugin:
    """The same for one that a package provides, loaded on first use."""
    if not (points := list(metadata.entry_points(group=GROUP, name=name))):
        raise PluginError(f"The model {name!r} is not installed here. Install its plugin on each worker.")
    plugin = ModelPlugin(*installed("model", name, points))
    if plugin.description.name != name:
        what = f"names the model {plugin.description.name!r}, but its entry point is {name!r}; they must match"
        raise plugin.fault("describe_joint_model", what)
    return plugin


def from_script(implementation: object) -> ModelPlugin:
    """Check hooks that belong to no package."""
    return ModelPlugin(*of_script(implementation))


@public
def register_model(plugin: object, *, replace: bool = False) -> str:
    """Add an analysis model from a script or notebook, with no package, so that priors and design files can name it.

    Parameters
    ----------
    plugin
        A module or object with the hooks ``describe_joint_model`` and ``fit_joint_model``.
    replace
        Whether it may take the place of one registered earlier, as when a notebook cell runs again.

    Returns
    -------
    str
        The model's name.

    Examples
    --------
    >>> from adabay_core.hookspecs import ModelDescription, hookimpl
    >>> class Uniform:
    ...     @hookimpl
    ...     def describe_joint_model(self):
    ...         return ModelDescription(name="uniform")
    ...
    ...     @hookimpl
    ...     def fit_joint_model(self, data, rng):
    ...         size = (4000, data.n_trials)
    ...         return {arm: rng.beta(1 + x["events"], 1 + x["n"] - x["events"], size).T for arm, x in data.items()}
    >>> ab.register_model(Uniform, replace=True)
    'uniform'
    """
    name = from_script(plugin).description.name
    if canonical(name) in map(canonical, metadata.entry_points(group=GROUP).names):
        raise PluginError(f"The model {name!r} is already installed. Choose another name.")
    if not flag("replace", replace) and name in registered:
        raise PluginError(f"The model {name!r} is already registered. Choose another name, or pass replace=True.")
    registered[name] = plugin
    return name

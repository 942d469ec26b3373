"""A joint prior: the model that is to analyse all the arms at once, and its options."""

import functools
from collections.abc import Mapping
from typing import Any, NoReturn

import attrs
import numpy as np
from immutabledict import immutabledict

from ..base.checks import canonical, context, show, table
from ..base.errors import InputError, PluginError
from ..contract import model_registry, registry
from ..contract.model_registry import ModelFunction, ModelPlugin
from .adapter import pair_of
from .design import Design


@attrs.frozen
class SavedFunction:
    """Stands for a model function in a stored prior, since a file holds no code."""

    name: str

    def __call__(self, data: Any, rng: Any) -> NoReturn:
        raise InputError(
            f"A file cannot hold the model function {self.name}. Give it again, as in load_cache(path, model=...)."
        )


@attrs.frozen
class JointPrior:
    """A model by its ``name``, with the ``options`` that the user gave.

    A user's ``function``, or the ``hooks`` that a script registered, are kept so that they reach the workers.
    """

    name: str
    options: Mapping[str, Any] = immutabledict()
    version: str = attrs.field(default="unversioned", eq=False)
    function: Any = attrs.field(default=None, hash=False)
    hooks: Any = attrs.field(default=None, hash=False)

    @functools.cached_property
    def plugin(self) -> ModelPlugin:
        """The model's hooks."""
        if self.function is not None:
            return ModelFunction(self.function, self.name)
        if self.hooks is not None:
            return model_registry.from_script(self.hooks)
        plugin = model_registry.get_installed(self.name)
        if plugin.version != self.version:
            raise PluginError(
                f"A worker has {plugin.source} {plugin.version}, but this process has {self.version}. "
                "Their results could differ, so install the same versions on each."
            )
        return plugin

    def settings(self, design: Design) -> Mapping[str, Any]:
        """The options as the model has read them for a design."""
        if not self.plugin.offers("read_model_options"):
            return _thawed(self.options)
        with context("prior.joint"):
            found = self.plugin.call("read_model_options", options=_thawed(self.options), design=design)
        if not isinstance(found, Mapping):
            raise self.plugin.fault("read_model_options", f"returned {show(found)}, not a dict of the options by name")
        return found

    def formula(self) -> str:
        """The model and its options on one line."""
        if self.function is not None:
            return f"the function {self.name}"
        options = ", ".join(f"{key} = {value!r}" for key, value in _thawed(self.options).items())
        return f"{self.name}({options})" if options else self.name

    def describe(self, design: Design) -> list[str]:
        """The model in sentences: the plugin's own if it has any, and what the endpoint takes as known."""
        own = self.plugin.call("describe_joint_prior", options=self.settings(design), design=design)
        if own is not None and (isinstance(own, str) or not all(isinstance(line, str) for line in own)):
            raise self.plugin.fault("describe_joint_prior", f"returned {show(own)}, not a list of sentences")
        lines = [f"The analysis is by a joint model of the arms, {self.name if own else self.formula()}.", *(own or ())]
        if pooled := pair_of(design).regression.pooled:
            lines.append(f"The likelihood that the endpoint gives the model takes {pooled} as known.")
        return lines

    def to_dict(self) -> dict[str, Any]:
        """The plain form, in which a function has only its name."""
        return {"model": self.name, **_thawed(self.options)} if self.function is None else {"function": self.name}


def is_joint(value: Any) -> bool:
    """Whether the entry ``joint`` of a prior names a model, and so is not the prior of an arm of that name."""
    return isinstance(value, Mapping) and not {"model", "function"}.isdisjoint(map(canonical, value))


def read_joint(value: Any) -> JointPrior:
    """Check all that can be checked without a design."""
    if isinstance(value, JointPrior):
        return value
    if not is_joint(value):
        raise InputError(f"prior.joint is {show(value)}. Give a table with a model, as in {{'model': NAME}}.")
    given = {canonical(key): item for key, item in value.items()}
    model = given["model"] if "model" in given else SavedFunction(str(given["function"]))
    if callable(model) and not isinstance(model, type):
        table("prior.joint", value, ["model" if "model" in given else "function"])
        name = model.name if isinstance(model, SavedFunction) else getattr(model, "__name__", type(model).__name__)
        return JointPrior(name, function=model)
    plugin = model_registry.get(name := model_registry.known_name(model))
    options = table("prior.joint", value, ("model", *plugin.description.options))
    del options["model"]
    return JointPrior(name, _frozen(options), plugin.version, hooks=model_registry.registered.get(name))


def check_joint_fits(joint: JointPrior, design: Design) -> None:
    """Refuse a design that no joint model can analyse, or that this one says it cannot."""
    arms, plugin = design.trial_arms, registry.get(design.endpoint)
    if arms.is_single and arms.goal is None:
        raise InputError(
            "An external control is known only by its own prior, and a joint model has no place for that. Give the "
            "design a goal, or give a prior for each arm."
        )
    if arms.has_control and arms.controls == "concurrent" and arms.windows(design.n_looks)[0].any():
        raise InputError(
            "A joint model has one posterior for the control, from all its patients, so it cannot compare a late arm "
            "with concurrent controls alone. Give the design controls = 'all', or give a prior for each arm."
        )
    if not design.description.has_parameter and not (arms.has_control and plugin.offers("estimate_effect")):
        raise InputError(
            f"An arm of the {design.endpoint} endpoint has no parameter, so a joint model needs estimates of the "
            "effects: a design with a control, and the plugin's hook estimate_effect."
        )
    joint.settings(design)


def _frozen(value: Any) -> Any:
    if isinstance(value, Mapping):
        return immutabledict({str(key): _frozen(item) for key, item in value.items()})
    if isinstance(value, np.ndarray | np.generic):
        return _frozen(value.tolist())
    if isinstance(value, list | tuple):
        return tuple(map(_frozen, value))
    if not isinstance(value, str | int | float | None):
        raise InputError(f"prior.joint holds {show(value)}. A model's options must be numbers, text, lists or tables.")
    return value


def _thawed(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _thawed(item) for key, item in value.items()}
    return list(map(_thawed, value)) if isinstance(value, tuple) else value

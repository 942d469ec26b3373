"""The hook specifications of an analysis model, which sees all the arms at once."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pluggy

from .model_values import Draws, ModelData, ModelDescription, NormalMixture

if TYPE_CHECKING:
    from ..inputs.design import Design

_hookspec = pluggy.HookspecMarker("adabay")

REQUIRED_MODEL_HOOKS = ("describe_joint_model", "fit_joint_model")


@_hookspec
def describe_joint_model() -> ModelDescription:
    """Describe the model: its name, and the keys that it takes."""


@_hookspec
def fit_joint_model(data: ModelData, options: Mapping[str, Any], rng: np.random.Generator) -> Draws | NormalMixture:
    """The posterior in each trial of a block. It may depend on that trial's data alone, and on ``rng``.

    It may be called with no data, in some arms or in all.
    """


@_hookspec
def read_model_options(options: Mapping[str, Any], design: Design) -> Mapping[str, Any]:
    """Optional. Check the user's keys, and return them in the form in which the other hooks are to get them.

    Raise ``adabay_core.InputError`` for a bad or missing one, or for a design that the model does not serve.
    """


@_hookspec
def describe_joint_prior(options: Mapping[str, Any], design: Design) -> Sequence[str]:
    """Optional. The model and its priors in sentences, for results and reports. By default the keys are listed."""

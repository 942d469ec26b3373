"""An arm's prior as a table may state it: as a mixture or in a way that a tool has registered, and robust or not."""

from collections.abc import Mapping
from typing import Any

from ..base import entry_points
from ..base.checks import canonical, context, show, table
from ..base.errors import PluginError
from ..contract.endpoint import Endpoint
from .mixture import Mixture, read_mixture


def read_arm_prior(name: str, value: Any, endpoint: Endpoint, sigma: float | None = None) -> Mixture:
    """``sigma`` is the design's, if it has one. The entry may give its own."""
    keys = list(dict.fromkeys(map(canonical, value))) if isinstance(value, Mapping) else []
    way = next((key for key in entry_points.names(entry_points.PRIORS) if key in keys), None)
    if way is None and "robust_weight" not in keys:
        return read_mixture(name, value, endpoint)
    given = table(name, value, keys)
    weight, sigma = given.pop("robust_weight", None), given.pop("sigma", sigma)
    if way is None:
        prior = read_mixture(name, given, endpoint)
    elif not isinstance(prior := entry_points.load(entry_points.PRIORS, way)(name, given, endpoint, sigma), Mixture):
        raise PluginError(f"The way of stating a prior by {way!r} returned {show(prior)}, not a Mixture.")
    elif prior.family not in (family.family for family in endpoint.families):
        raise PluginError(f"The way of stating a prior by {way!r} returned a {prior.family} prior for {endpoint.name}.")
    return prior if weight is None else made_robust(name, prior, endpoint, weight, sigma)


def made_robust(name: str, prior: Mixture, endpoint: Endpoint, weight: Any, sigma: float | None) -> Mixture:
    """The prior with the vague component that its entry's ``robust_weight`` asks for."""
    with context(f"{name}.robust_weight"):
        return entry_points.load(entry_points.NAMES, "robustify")(endpoint.name, prior, weight=weight, sigma=sigma)

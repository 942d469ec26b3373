"""An arm's prior or posterior: a finite mixture of one conjugate family."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array, Numbers
from ..base.checks import (
    MAX_COMPONENTS,
    NON_NEGATIVE,
    as_tuple,
    call_with,
    canonical,
    choose,
    is_list,
    limit,
    show,
    table,
)
from ..base.errors import InputError
from ..contract.endpoint import Endpoint
from ..contract.family import Family, parameters
from ..display.axes import Axes
from .origin import Origin
from .plots import plot_mixture

# Weights typed to two decimals, such as three of 0.33, miss 1 by this much; more is a mistake.
WEIGHT_TOLERANCE = 0.0101
# Among equally weak components, one with less weight than this only draws the tail of a fit.
_TAIL_WEIGHT = 0.05


RandomState = int | np.random.Generator | np.random.RandomState | None


def _read_weights(value: Numbers) -> tuple[float, ...]:
    weights = NON_NEGATIVE.check_each("weights", value)
    limit("weights", len(weights), MAX_COMPONENTS, "components")
    total = math.fsum(weights)
    if abs(total - 1) > WEIGHT_TOLERANCE:
        raise InputError(f"weights must sum to 1, but {show(list(weights))} sum to {total:g}. Rescale them.")
    # Weights that are already normalised keep their bits, so that a saved prior reads back equal.
    return weights if abs(total - 1) < 1e-14 else tuple(weight / total for weight in weights)


@attrs.frozen(repr=False)
class Mixture:
    """An arm's prior or posterior. A single conjugate distribution is a mixture of one.

    The methods follow SciPy's. For normal-inverse-gamma components they describe the arm's mean.

    Attributes
    ----------
    weights, components
        The components, which share a family, and their weights, which sum to 1.
    diagnostics
        How well it matches its target, if it came from ``fit_mixture`` or ``map_prior``.
    feedback
        What it implies, if it came from ``elicit_prior``.
    notes
        The cautions of the fit that it came from, such as a missed tolerance.

    Examples
    --------
    >>> prior = ab.Mixture([0.8, 0.2], [ab.Beta(10, 30), ab.Beta(1, 1)])
    >>> prior
    0.8 beta(a=10, b=30) + 0.2 beta(a=1, b=1)
    >>> round(prior.mean(), 3)
    0.3
    """

    weights: tuple[float, ...] = attrs.field(converter=_read_weights)
    components: tuple[Family, ...] = attrs.field(converter=as_tuple)
    diagnostics: Any = attrs.field(default=None, eq=False, kw_only=True)
    feedback: Any = attrs.field(default=None, eq=False, kw_only=True)
    notes: tuple[str, ...] = attrs.field(default=(), converter=as_tuple, eq=False, kw_only=True)
    _origin: Origin = attrs.field(default=Origin(), eq=False, init=False)

    def __attrs_post_init__(self) -> None:
        if len(self.components) != len(self.weights):
            raise InputError(
                f"There are {len(self.weights)} weights for {len(self.components)} components. Give one for each."
            )
        if len(set(map(type, self.components))) > 1 or not hasattr(self.components[0], "distribution"):
            raise InputError(f"components must all be of one prior family, but are {show(self.components)}.")

    @property
    def family(self) -> str:
        """The name of the components' family."""
        return self.components[0].family

    def pdf(self, x: ArrayLike) -> Any:
        """The density at ``x``."""
        return sum(weight * part.pdf(x) for weight, part in self._parts())

    def cdf(self, x: ArrayLike) -> Any:
        """The probability at or below ``x``."""
        return np.minimum(sum(weight * part.cdf(x) for weight, part in self._parts()), 1.0)

    def ppf(self, q: ArrayLike) -> Any:
        """The quantile at ``q``. At 0 and 1 it is the end of the support."""
        levels = np.asarray(q, dtype=float)
        if not np.all((levels >= 0) & (levels <= 1)):
            raise InputError(f"q must be from 0 to 1, but is {show(q)}.")
        parts = self._parts()
        least, most = parts[0][1].support()
        # Bisect on the ordering of the floats, which takes 64 steps at any scale.
        low, high = (_ordinal(np.full(levels.shape, end, dtype=float)) for end in (least, most))
        while np.any(low + 1 < high):
            middle = (low >> 1) + (high >> 1) + (low & high & 1)
            with np.errstate(over="ignore"):
                below = sum(weight * part.cdf(_from_ordinal(middle)) for weight, part in parts) < levels
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return np.where(levels == 1, most, np.where(levels == 0, least, _from_ordinal(high)))[()]

    def mean(self) -> float:
        """The mean. A component with tails too heavy to have one makes this an error."""
        mean = float(sum(weight * part.mean() for weight, part in self._parts()))
        if not math.isfinite(mean):
            raise InputError(f"{self.formula()} has tails too heavy for a mean. Use ppf(0.5), the median.")
        return mean

    def std(self) -> float:
        """The standard deviation, which heavy tails can make infinite."""
        parts = self._parts()
        if not all(math.isfinite(part.var()) for _, part in parts):
            return math.inf
        mean = self.mean()
        return math.sqrt(sum(weight * (part.var() + (part.mean() - mean) ** 2) for weight, part in parts))

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: RandomState = None) -> Any:
        """Random draws."""
        rng = random_state if isinstance(random_state, np.random.RandomState) else np.random.default_rng(random_state)
        chosen = np.asarray(rng.choice(len(self.weights), size=size, p=self.weights))
        draws = np.empty(chosen.shape)
        for index, component in enumerate(self.components):
            here = chosen == index
            draws[here] = component.distribution().rvs(size=int(here.sum()), random_state=rng)
        return draws[()]

    def to_dict(self) -> dict[str, Any]:
        """The plain form that a design file holds. It names the vague components if they are not the obvious one."""
        components = [parameters(component) for component in self.components]
        if len(components) == 1:
            return {"family": self.family, **components[0]}
        plain = {"family": self.family, "weights": list(self.weights), "components": components}
        if (vague := origin_of(self).vague) and vague != (least_informative(self),):
            plain["vague_components"] = [index + 1 for index in vague]
        return plain

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot the density. A fit is laid over its target, with the tail quantiles marked."""
        return plot_mixture(self, ax)

    def __repr__(self) -> str:
        return "\n".join([self.formula(), *(repr(part) for part in (self.diagnostics, self.feedback) if part)])

    def formula(self) -> str:
        """The weights and components on one line."""
        terms = []
        for weight, component in zip(self.weights, self.components, strict=True):
            values = ", ".join(f"{name}={value:.6g}" for name, value in parameters(component).items())
            terms.append((f"{weight:.4g} " if len(self.weights) > 1 else "") + f"{self.family}({values})")
        return " + ".join(terms)

    def _parts(self) -> list[tuple[float, Any]]:
        pairs = zip(self.weights, self.components, strict=True)
        return [(weight, component.distribution()) for weight, component in pairs if weight > 0]


#: One arm's prior: a mixture, one component, or the dict that a design file holds.
ArmPrior = Mixture | Family | Mapping[str, Any]


def origin_of(prior: Mixture) -> Origin:
    """How a prior was made. A fit's components only approximate one distribution, so none of them is vague."""
    origin = getattr(prior, "_origin", Origin())  # an earlier release's pickle has none
    is_fitted = prior.diagnostics is not None or prior.feedback is not None
    return attrs.evolve(origin, vague=()) if is_fitted and origin.vague is None else origin


def with_origin(prior: Mixture, origin: Origin) -> Mixture:
    """A copy that remembers how it was made."""
    marked = attrs.evolve(prior)
    object.__setattr__(marked, "_origin", origin)
    return marked


def updated(prior: Mixture, weights: Numbers, components: Sequence[Family]) -> Mixture:
    """The posterior whose components are the prior's, each updated, so that the vague ones keep their places."""
    return with_origin(Mixture(weights, components), Origin(origin_of(prior).vague))


def least_informative(prior: Mixture) -> int:
    """The place of the component that is worth the fewest observations or, of equals, the last.

    The widest will not do: a rate's standard deviation grows with its mean, however much is known of it.
    """
    places = [index for index, weight in enumerate(prior.weights) if weight > 0]

    def rank(index: int) -> tuple[float, ...]:
        worth, *finer = _firmness(prior.components[index])
        return worth, len(places) > 2 and prior.weights[index] < _TAIL_WEIGHT, *finer

    return min(reversed(places), key=rank)


def _firmness(component: Any) -> tuple[float, ...]:
    """A family with no measure of its own goes by its interquartile range, on the logit, log or identity scale."""
    if "_firmness" in vars(type(component)):
        return component._firmness()
    distribution = component.distribution()
    (low, high), quartiles = distribution.support(), distribution.ppf([0.25, 0.75])
    with np.errstate(all="ignore"):
        above = np.log(quartiles - low) if math.isfinite(low) else 0
        below = np.log(high - quartiles) if math.isfinite(high) else 0
        linked = above - below if math.isfinite(low) or math.isfinite(high) else quartiles
        return (-float(np.nan_to_num(np.ptp(linked), nan=math.inf)),)


def centre(prior: Mixture) -> float:
    """Where a prior's mass is: its median, kept between its components' means.

    A mixture's mean can follow a light, wide component far from all the rest. One component's mean is the estimate
    that it stands for, whereas the median of a vague one, such as Gamma(0.001, 0.001), is all but 0.
    """
    means = [float(part.mean() if math.isfinite(part.var()) else part.median()) for _, part in prior._parts()]
    if min(means) == max(means):
        return means[0]
    return float(np.clip(prior.ppf(0.5), min(means), max(means)))


def draw_truths(prior: Mixture, rng: np.random.Generator, n: int) -> tuple[Array, dict[str, Array]]:
    """Draws of the arm's parameter and, if the family describes more than that, of other scenario keys."""
    components: Any = prior.components
    if not hasattr(components[0], "draw_truths"):
        return prior.rvs(n, rng), {}
    chosen = rng.choice(len(prior.weights), size=n, p=prior.weights), np.arange(n)
    values, others = zip(*(component.draw_truths(rng, n) for component in components), strict=True)
    return np.array(values)[chosen], {key: np.array([item[key] for item in others])[chosen] for key in others[0]}


def _ordinal(x: Array) -> Array:
    """Integers in the same order as the floats."""
    return np.where(x < 0, -1, 1) * np.abs(x).view(np.int64)


def _from_ordinal(i: Array) -> Array:
    return np.sign(i) * np.abs(i).view(np.float64)


def read_family(name: str, value: object, endpoint: Endpoint) -> type[Family]:
    """The endpoint's family of that name."""
    families = {family.family: family for family in endpoint.families}
    return families[choose(f"{name}, for the {endpoint.name} endpoint,", value, families)]


def read_mixture(name: str, value: Any, endpoint: Endpoint) -> Mixture:
    """An arm's prior from a mixture, one component, or the plain form of either."""
    if isinstance(value, Mapping):
        return _from_dict(name, value, endpoint)
    if not isinstance(getattr(value, "family", None), str):
        raise InputError(
            f"{name} must be a conjugate prior such as {{'family': {endpoint.families[0].family!r}, ...}}, "
            f"but is {show(value)}. For any other distribution, use fit_mixture."
        )
    read_family(f"{name}.family", value.family, endpoint)
    return value if isinstance(value, Mixture) else Mixture([1.0], [value])


def _from_dict(name: str, value: Mapping[str, Any], endpoint: Endpoint) -> Mixture:
    keys = {canonical(key): key for key in value}
    if "family" not in keys:
        options = " or ".join(repr(family.family) for family in endpoint.families)
        raise InputError(
            f"{name} lacks 'family'; it has {show(list(value))}. Add family = {options}; or state a "
            "'distribution', 'quantiles', or past 'studies'."
        )
    family = read_family(f"{name}.family", value[keys["family"]], endpoint)
    rest = {key: item for key, item in value.items() if key != keys["family"]}
    if not {"weights", "components"} & set(keys):
        return Mixture([1.0], [call_with(name, family, rest)])
    rest = table(name, rest, ("weights", "components", "vague_components"), ("weights", "components"))
    if not is_list(rest["components"]):
        raise InputError(f"{name}.components must be a list, but is {show(rest['components'])}.")
    limit(f"{name}.components", len(rest["components"]), MAX_COMPONENTS, "components")
    components = []
    for index, item in enumerate(rest["components"], 1):
        if isinstance(item, Mapping) and canonical(item.get("family")) == family.family:
            item = {key: number for key, number in item.items() if key != "family"}
        components.append(item if isinstance(item, family) else call_with(f"{name}, component {index}", family, item))
    mixture = call_with(name, lambda weights: Mixture(weights, components), {"weights": rest["weights"]})
    if (places := rest.get("vague_components")) is None:
        return mixture
    if not is_list(places) or any(isinstance(x, bool) or x not in range(1, len(components) + 1) for x in places):
        raise InputError(
            f"{name}.vague_components must list components by their places, from 1 to {len(components)}, but is "
            f"{show(places)}."
        )
    return with_origin(mixture, Origin(tuple(sorted({int(place) - 1 for place in places}))))

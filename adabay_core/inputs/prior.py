"""The prior: an independent conjugate mixture for each arm, a normal mixture on the effect, or a joint model."""

import math
from collections.abc import Mapping
from typing import Any

import attrs
from immutabledict import immutabledict

from ..base.checks import ARMS, canonical, public, table
from ..base.errors import InputError
from ..contract import registry
from ..contract.endpoint import Endpoint, Scale
from ..display.axes import Axes, literal
from ..display.escaping import escaped
from ..display.numbers import with_article
from ..priors.arm_prior import read_arm_prior
from ..priors.effect_prior import checked_for, read_effect_prior
from ..priors.mixture import ArmPrior, Mixture, centre
from ..priors.plots import plot_arms
from .adapter import pair_of
from .design import Design
from .joint import JointPrior, check_joint_fits, is_joint, read_joint

_EFFECT_FORM = (
    'set_prior(endpoint, effect=ab.Normal(0, 1)), or effect = { family = "normal", mean = 0, sd = 1 } under [prior]'
)
# On the log scale, one event's worth of information in a balanced trial has this standard deviation.
_LOG_RATIO_UNIT_SD = 2.0


@attrs.frozen(repr=False)
class Prior:
    """Independent priors for the arms, one prior on the effect, or a joint model. Build one with :func:`set_prior`.

    Attributes
    ----------
    endpoint
        The endpoint that it was stated for.
    arms
        A :class:`Mixture` for each arm. It is empty under the other two kinds of prior.
    effect
        A normal :class:`Mixture` on the effect's link scale, or ``None``.
    joint
        The model of all the arms together, with its ``name`` and ``options``, or ``None``.
    """

    endpoint: str
    arms: Mapping[str, Mixture]
    effect: Mixture | None = None
    joint: JointPrior | None = None

    def to_dict(self) -> dict[str, Any]:
        """The plain form: the arguments of :func:`set_prior`."""
        if self.joint is not None:
            return {"endpoint": self.endpoint, "joint": self.joint.to_dict()}
        if self.effect is not None:
            return {"endpoint": self.endpoint, "effect": self.effect.to_dict()}
        return {"endpoint": self.endpoint, "arms": {arm: prior.to_dict() for arm, prior in self.arms.items()}}

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot each arm's density, or the effect's."""
        if self.joint is not None:
            raise InputError(
                "A joint prior has no density of its own to plot. Plot ab.posterior(...) with no patients."
            )
        if self.effect is not None:
            return plot_arms({"Prior": self.effect}, "effect, on the log scale if it is a ratio", ax)
        words = {"c": "Control", "t": "Treatment"} if set(self.arms) <= set(ARMS) else {}
        labelled = {literal(words.get(arm, arm)): prior for arm, prior in self.arms.items()}
        return plot_arms(labelled, registry.get(self.endpoint).endpoint.parameter.label, ax)

    def __repr__(self) -> str:
        lines = [f"  {escaped(arm)}: {prior.formula()}" for arm, prior in self.arms.items()]
        lines += [] if self.effect is None else [f"  effect: {self.effect.formula()}"]
        lines += [] if self.joint is None else [f"  joint: {escaped(self.joint.formula())}"]
        return "\n".join([f"Prior for {with_article(self.endpoint)} endpoint", *lines])


#: A prior, a dict of the arguments of ``set_prior``, or its ``arms`` alone.
PriorLike = Prior | Mapping[str, Any]


@public
def set_prior(
    endpoint: str,
    arms: Mapping[str, ArmPrior] | None = None,
    *,
    effect: ArmPrior | None = None,
    joint: Mapping[str, Any] | None = None,
) -> Prior:
    """State the prior of each arm, a prior on the effect, or a model of all the arms together.

    Parameters
    ----------
    endpoint
        The endpoint's name.
    arms
        A prior for ``"c"`` (control) and for ``"t"`` (treatment); against a goal, for ``"t"`` alone. Named arms go by
        their names, and ``"default"`` serves every arm that is not named. Each is a component such as
        ``Beta(1, 1)``, a :class:`Mixture`, or the dict that a design file holds, which may also name a
        ``distribution`` to fit, list past ``studies``, and add a ``robust_weight``.
    effect
        In place of those: a normal prior or mixture on the effect, which is on the log scale for a ratio. The
        likelihood is then normal, around an estimate with its standard error. As a dict it may also be fitted, be
        borrowed from ``studies`` that each give an ``estimate`` and a ``standard_error``, and be made robust, with
        ``robust_weight`` and the vague component's standard deviation, ``sigma``.
    joint
        In place of either: ``{"model": NAME, ...}``, with the name and the options of a model plugin. The model may
        also be a function of a block's data and a random generator, which returns each arm's posterior draws.

    Examples
    --------
    >>> ab.set_prior("binary", arms={"c": {"family": "beta", "a": 4, "b": 8}, "t": ab.Beta(1, 1)})
    Prior for a binary endpoint
      c: beta(a=4, b=8)
      t: beta(a=1, b=1)
    """
    return _read(endpoint, arms, None, effect, joint)


def arm_sigma(design: Design, arm: str) -> float | None:
    """The outcome's standard deviation in an arm, if the design has such an option."""
    sigma = design.options.get("sigma")
    return sigma[arm] if isinstance(sigma, Mapping) else sigma


def _read(endpoint: str, arms: Any, design: Design | None, effect: Any = None, joint: Any = None) -> Prior:
    plugin = registry.get(endpoint)
    description = plugin.endpoint
    if isinstance(arms, Mapping) and joint is None:
        joint = next((value for key, value in arms.items() if _names_a_model(key, value, design)), None)
        arms = arms if joint is None else {key: value for key, value in arms.items() if value is not joint}
    if joint is not None:
        if arms or effect is not None:
            raise InputError(
                "The prior has a joint model, and other priors too. The model holds them all: remove those."
            )
        return Prior(description.name, immutabledict(), joint=read_joint(joint))
    if isinstance(arms, Mapping) and "effect" in map(canonical, arms) and effect is None:
        effect = next(value for key, value in arms.items() if canonical(key) == "effect")
        arms = {key: value for key, value in arms.items() if canonical(key) != "effect"}
    if effect is not None and arms:
        raise InputError(
            f"The prior is on the effect and on the arms too. Give one or the other: {_EFFECT_FORM}; or a prior for "
            f"each arm."
        )
    if effect is not None:
        if not plugin.offers("estimate_effect"):
            raise InputError(
                f"The {description.name} endpoint cannot take a prior on the effect: its plugin, {plugin.source}, "
                f"lacks the hook estimate_effect. Add that hook, or give a prior for each arm."
            )
        return Prior(
            description.name, immutabledict(), read_effect_prior("prior.effect", effect, unit_sd(description, design))
        )
    _refuse_arm_priors(plugin, design, arms)
    if design is not None:
        given = _for_each_arm(arms, design)
    elif isinstance(arms, Mapping) and not set(map(canonical, arms)) <= set(ARMS):
        given = table("prior", arms, list(map(str, arms)))
    else:
        given = {arm: value for arm, value in table("prior", arms, ARMS, ["t"]).items() if value is not None}
        given = dict(sorted(given.items()))
    sigmas = {arm: arm_sigma(design, arm) if design and design.endpoint == description.name else None for arm in given}
    # Arms that share a default are fitted once.
    read: dict[tuple[int, float | None], Mixture] = {}
    for arm, value in given.items():
        if (id(value), sigmas[arm]) not in read:
            read[id(value), sigmas[arm]] = read_arm_prior(f"prior.{arm}", value, description, sigmas[arm])
    return Prior(description.name, immutabledict({arm: read[id(value), sigmas[arm]] for arm, value in given.items()}))


def _names_a_model(key: Any, value: Any, design: Design | None) -> bool:
    """Whether an entry beside the arms' priors is ``joint``, and is not the prior of an arm that has that name."""
    no_such_arm = design is not None and "joint" not in map(canonical, design.trial_arms.given)
    return canonical(key) == "joint" and (is_joint(value) or no_such_arm)


def _for_each_arm(given: Any, design: Design) -> dict[str, Any]:
    """What is given for each arm that needs a prior."""
    arms = design.trial_arms
    if arms.goal is not None and isinstance(given, Mapping) and "c" in map(canonical, given):
        raise InputError(
            f"The design has a goal of {arms.goal:g}, which is a fixed value, but the prior has 'c' too. "
            "Remove that prior or, for an external control that is uncertain, give arms = ['t'] in place of the goal."
        )
    is_inside = arms.is_single or (arms.is_pair and isinstance(given, Mapping) and set(given) == set(ARMS))
    names = arms.with_priors if is_inside else arms.given
    entries = table("prior", given, [*names, "default"])
    if (default := entries.pop("default", None)) is not None:
        entries = {**dict.fromkeys(["t"] if arms.is_single else names, default), **entries}
    entries = table("prior", entries, names, names)
    return {arm: entries[name] for arm, name in zip(arms.with_priors, names, strict=True)}


def as_prior(value: Any, design: Design) -> Prior:
    """The prior for a design: from itself, the arguments of ``set_prior``, or the arms alone."""
    if not isinstance(value, Prior):
        whole = isinstance(value, Mapping) and not {"arms", "endpoint"}.isdisjoint(map(canonical, value))
        given = table("prior", value, ("endpoint", "arms", "effect", "joint")) if whole else {"arms": value}
        endpoint = given.get("endpoint", design.endpoint)
        value = _read(endpoint, given.get("arms"), design, given.get("effect"), given.get("joint"))
    if value.endpoint != design.endpoint:
        raise InputError(
            f"prior is for the {value.endpoint!r} endpoint, but the design's is {design.endpoint!r}. "
            f"Use set_prior({design.endpoint!r}, ...)."
        )
    if value.joint is not None:
        check_joint_fits(value.joint, design)
        return value
    if value.effect is not None:
        _check_effect_prior_fits(design)
        effect = checked_for(design.scale, value.effect)
        return value if effect is value.effect else attrs.evolve(value, effect=effect)
    _refuse_arm_priors(registry.get(design.endpoint), design, value.arms)
    arms = _for_each_arm(value.arms, design)
    return value if list(arms.items()) == list(value.arms.items()) else Prior(value.endpoint, immutabledict(arms))


def with_external_control(design: Design, prior: Prior) -> Design:
    """The design, knowing the centre of its external control if it has one."""
    arms = design.trial_arms
    if not arms.is_single or arms.goal is not None:
        return design
    return attrs.evolve(design, trial_arms=attrs.evolve(arms, external=centre(prior.arms["c"])))


def _refuse_arm_priors(plugin: registry.Plugin, design: Design | None, arms: Any) -> None:
    remedy = ""
    if not plugin.offers("conjugate_update"):
        reason = f"The {plugin.endpoint.name} endpoint"
    elif design is not None and (regression := pair_of(design).regression).needs_effect_prior:
        if isinstance(arms, Mapping) and all(_family_of(arm) in regression.arm_families for arm in arms.values()):
            return
        reason, remedy = f"The design is analysed by {regression.name}, and so", regression.remedy
    else:
        return
    raise InputError(f"{reason} needs a prior on the effect, not on each arm. Give {_EFFECT_FORM}. {remedy}".strip())


def _family_of(arm_prior: Any) -> str:
    """The family that an arm's prior states, whether or not it has been read."""
    if isinstance(arm_prior, Mapping):
        return canonical(next((value for key, value in arm_prior.items() if canonical(key) == "family"), ""))
    return getattr(arm_prior, "family", "")


def _check_effect_prior_fits(design: Design) -> None:
    arms = design.trial_arms
    if not arms.has_control:
        remedy = "Give a prior for each arm."
        if not registry.get(design.endpoint).offers("conjugate_update"):
            remedy = f"The {design.endpoint} endpoint takes no other prior, so add a control arm."
        raise InputError(
            "A prior on the effect needs a control with patients, against which the effect is estimated, but the "
            f"design has none. {remedy}"
        )
    method = arms.allocation.method
    # A built-in method weights an adaptive control by its chance of being the best. A function gives its own weight.
    ranks = method == "best" or (arms.allocation.control == "adaptive" and not callable(method))
    if method == "information" or (arms.are_several and ranks):
        raise InputError(
            f"The allocation {arms.allocation.to_dict()} needs each arm's own posterior, but the prior is on the "
            f"effect. Use the method 'superior', with a set share for the control, or a function of superior_prob."
        )


def unit_sd(endpoint: Endpoint, design: Design | None) -> float | None:
    """The standard error of an estimate from one unit of information, if the design implies one.

    With no design there is one only if every scale has the same, so a prior never changes its meaning with a design.
    """
    if design is None or design.endpoint != endpoint.name:
        return _LOG_RATIO_UNIT_SD if all(map(_is_log_ratio, endpoint.scales)) else None
    if _is_log_ratio(design.scale):
        return _LOG_RATIO_UNIT_SD
    if isinstance(sigma := design.options.get("sigma"), float):
        return 2 * abs(float(design.scale.effect(0.0, sigma, design)))
    # For a difference in risks this is 1, the standard error from one patient at a risk of a half.
    half_range = (design.scale.range.high - design.scale.range.low) / 2
    return half_range if math.isfinite(half_range) else None


def _is_log_ratio(scale: Scale) -> bool:
    return scale.is_ratio or scale.name.startswith("log_")

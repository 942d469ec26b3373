"""A design prior: what is believed of the true parameters, from which each simulated trial draws its own."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from ..base.cautions import Caution, cautions_in
from ..base.checks import canonical, is_list, table
from ..base.errors import InputError
from ..contract import registry
from ..contract.endpoint import Endpoint
from ..contract.trials import Truth
from ..priors.arm_prior import read_arm_prior
from ..priors.effect_prior import checked_for, read_effect_prior
from ..priors.mixture import Mixture, draw_truths
from .adapter import pair_of
from .arms import Arms
from .design import Design
from .joint import is_joint
from .prior import Prior, as_prior
from .scenario import Scenario, as_scenario, require_parameter

#: What is believed of each arm's true parameter.
DesignPriorLike = Prior | Mapping[str, Any]


@attrs.frozen(eq=False)
class EffectBelief:
    """What is believed of one arm's effect against the control, in the two-arm ``design`` of those.

    A mixture is on the link scale, as a prior on the effect is. A number or a SciPy distribution is on the design's.
    """

    source: Any
    design: Design

    def draw(self, control: Any, rng: np.random.Generator, n: int) -> Any:
        """The arm's parameter in each trial, given the control's."""
        return self._treatment(control, _draw(self.source, rng, n)[0])

    def typical(self, control: float) -> float:
        """The arm's parameter at the median effect."""
        return float(self._treatment(control, median_of(self.source)))

    def _treatment(self, control: Any, drawn: Any) -> Any:
        scale = self.design.scale
        return scale.treatment(control, scale.unlink(drawn) if isinstance(self.source, Mixture) else drawn, self.design)


@attrs.frozen(eq=False)
class DesignPrior:
    """Each arm's true parameter as a number or a distribution, and the scenario's other settings."""

    arms: Mapping[str, Any]
    options: Mapping[str, Any]
    allowed: Any
    #: The design's arms, and a typical scenario, which gives each arm's two-arm settings and the drift.
    trial_arms: Arms = attrs.field(factory=Arms)
    typical: Scenario | None = None

    @property
    def drift(self) -> tuple[float, ...]:
        """The shift of each stage, if any."""
        return self.typical.drift if self.typical else ()

    def draw_pairs(self, rng: np.random.Generator, n: int) -> Mapping[str, Truth]:
        """A truth for each of ``n`` trials, as each arm's two-arm truth."""
        drawn, first, pairs = self.draw(rng, n), self.trial_arms.names[0], {}
        for arm, typical in (self.typical.pairs if self.typical else {}).items():
            roles = {"c": first, "t": arm}
            options = {
                name: {role: values[own] for role, own in roles.items() if own in values}
                for name, values in drawn.options.items()
                if name not in self.options
            }
            pairs[arm] = Truth(
                {role: drawn.parameter[own] for role, own in roles.items()}, {**typical.options, **options}
            )
        return pairs

    def draw(self, rng: np.random.Generator, n: int) -> Truth:
        """A truth for each of ``n`` trials."""
        parameter: dict[str, Any] = {}
        options, control = dict(self.options), next(iter(self.arms))
        for arm, source in self.arms.items():
            with np.errstate(all="ignore"):
                if isinstance(source, EffectBelief):
                    # What else is drawn with the control, such as its standard deviation, holds for this arm too.
                    values = source.draw(parameter[control], rng, n)
                    others = {name: options[name][control] for name in options.keys() - self.options.keys()}
                else:
                    values, others = _draw(source, rng, n)
            outside = ~self.allowed.holds(values)
            if outside.any():
                what = "effect gave a treatment parameter of" if isinstance(source, EffectBelief) else f"{arm} gave"
                raise InputError(
                    f"design_prior.{what} {values[outside][0]:g}, but the parameter must be {self.allowed}. "
                    "A design prior should hold only plausible values: make it less vague."
                )
            parameter[arm] = values
            for name in others.keys() - self.options.keys():
                options[name] = {**options.get(name, {}), arm: others[name]}
        return Truth(parameter, options)


def _draw(source: Any, rng: np.random.Generator, n: int) -> tuple[Any, dict[str, Any]]:
    if isinstance(source, Mixture):
        return draw_truths(source, rng, n)
    return np.full(n, source) if isinstance(source, float) else source.rvs(size=n, random_state=rng), {}


def read_design_prior(value: Any, design: Design) -> dict[str, Any]:
    """Each arm's belief: a mixture, a SciPy distribution, a number or an ``EffectBelief``."""
    require_parameter(design, "A design prior")
    _refuse_joint_model(value)
    names, keys = design.trial_arms.names, set(map(canonical, value)) if isinstance(value, Mapping) else set()
    is_of_effect = "effect" in keys and "effect" not in map(canonical, design.trial_arms.given)
    if (isinstance(value, Prior) and value.effect is not None) or (is_of_effect and keys <= {"effect", "endpoint"}):
        raise InputError(
            "design_prior is on the effect alone, but a trial cannot be simulated without its control. Give "
            f"{{{design.trial_arms.given[0]!r}: ..., 'effect': ...}}, with the control's true "
            f"{design.description.parameter.label} as a number or a distribution, and an effect such as prior.effect."
        )
    if is_of_effect:
        return _read_with_effect(value, design)
    if isinstance(value, Prior) or (isinstance(value, Mapping) and "arms" in map(canonical, value)):
        # A belief about the arms is no analysis prior, so the design's model need not be one that takes arm priors.
        return {arm: belief for arm, belief in _arm_beliefs(value, design).items() if arm in names}
    design.trial_arms.refuse_control("design_prior", value if isinstance(value, Mapping) else ())
    given = for_each_arm("design_prior", value, design.trial_arms)
    return {arm: _read_arm(f"design_prior.{arm}", given[arm], design.description) for arm in names}


def _refuse_joint_model(value: Any) -> None:
    entries = value.to_dict() if isinstance(value, Prior) else value
    if isinstance(entries, Mapping) and any(canonical(key) == "joint" and is_joint(x) for key, x in entries.items()):
        raise InputError(
            "design_prior is a joint model, which analyses a trial's data but gives no way to draw the true values. "
            "Keep it as the analysis prior, and give design_prior a distribution or a number for each arm."
        )


def vector_control(design: Design) -> str | None:
    """The scenario key that gives the control as a list, if no one number describes that arm."""
    return next((key for key in design.description.vector_options if key.endswith("_c")), None)


def with_listed_control(value: Any, design: Design, others: Mapping[str, Any]) -> tuple[Any, dict[str, Any]]:
    """Where the control is a list: the design prior with that list's parameter in its place, and the list by key."""
    require_parameter(design, "A design prior")
    _refuse_joint_model(value)
    arms, key = design.trial_arms, vector_control(design)
    if key is None or (own_key := f"{key[:-1]}{arms.given[0]}") in others:
        return value, {}
    plugin, listed = registry.get(design.endpoint), value.get(arms.given[0]) if isinstance(value, Mapping) else None
    if listed is None or not (is_list(listed) and "effect" in value):
        raise InputError(
            f"The {design.endpoint} endpoint's control is a list, so design_prior must be "
            f"{{{arms.given[0]!r}: [...], 'effect': ...}}, with the control's {key} and a belief about the effect."
        )
    if plugin.offers("scenario_with_effect"):
        pair = pair_of(design)
        values = {**pair.settings({k: x for k, x in others.items() if k != "drift"}), key: listed}
        null = plugin.call("scenario_with_effect", values=values, effect=design.delta_null, design=pair.unnamed)
        control = as_scenario(null, pair.unnamed, None, "design_prior").truth.parameter.get("c")
        if isinstance(control, int | float):
            return {**value, arms.given[0]: float(control)}, {own_key: [float(x) for x in listed]}
    raise InputError(
        f"assurance draws one parameter for each arm, and the {design.endpoint} endpoint has none for {key}. Use "
        "evaluate_grid over the plausible effects, and weight its eff_prob by your belief in each."
    )


def _arm_beliefs(value: Any, design: Design) -> Mapping[str, Any]:
    if not pair_of(design).regression.needs_effect_prior:
        return as_prior(value, design).arms
    given = {"endpoint": value.endpoint, "arms": value.arms} if isinstance(value, Prior) else value
    given = table("design_prior", given, ("endpoint", "arms"))
    if (endpoint := given.get("endpoint", design.endpoint)) != design.endpoint:
        raise InputError(f"design_prior is for the {endpoint!r} endpoint, but the design's is {design.endpoint!r}.")
    return read_design_prior(dict(given["arms"]), design)


def _read_with_effect(value: Mapping[str, Any], design: Design) -> dict[str, Any]:
    """The control's belief, and that of each treatment arm's effect against it."""
    arms = design.trial_arms
    if not arms.has_control:
        raise InputError("design_prior has an effect, but the design has no control arm. Give a belief for each arm.")
    keys = [arms.given[0], "effect"]
    given, name = table("design_prior", value, keys, keys), "design_prior.effect"
    effect = given["effect"]
    if isinstance(effect, Prior) and effect.effect is not None:
        effect = effect.effect
    if _is_prior(effect):
        effect = checked_for(design.scale, read_effect_prior(name, effect, None))
    elif not _is_scipy(effect):
        effect = design.scale.range.check(name, effect)
    elif design.scale.is_ratio and effect.ppf(0) < 0:
        raise InputError(
            f"{name} can be negative, but a SciPy distribution is taken to be of the ratio itself. For a belief about "
            "its logarithm, give ab.Normal(mean, sd)."
        )
    control = _read_arm(f"design_prior.{keys[0]}", given[keys[0]], design.description)
    return {
        arms.names[0]: control,
        **{arm: EffectBelief(effect, pair_of(design, arm).design) for arm in arms.treatments},
    }


def belief_cautions(beliefs: Mapping[str, Any]) -> list[Caution]:
    """What was odd in the beliefs, each once."""
    sources = [x.source if isinstance(x, EffectBelief) else x for x in beliefs.values()]
    return list(dict.fromkeys(note for x in sources if isinstance(x, Mixture) for note in cautions_in(x.notes)))


def typical_parameters(beliefs: Mapping[str, Any]) -> dict[str, float]:
    """Each arm's parameter at the beliefs' medians."""
    first = median_of(next(iter(beliefs.values())))
    return {arm: x.typical(first) if isinstance(x, EffectBelief) else median_of(x) for arm, x in beliefs.items()}


def median_of(source: Any) -> float:
    """The median of a number, a mixture or a SciPy distribution."""
    return source if isinstance(source, float) else float(source.ppf(0.5))


def for_each_arm(name: str, value: Any, arms: Arms) -> dict[str, Any]:
    """A table by arm, in which ``"default"`` serves every arm that is not named."""
    if isinstance(value, Mapping) and "default" in value:
        named = table(name, value, [*arms.given, "default"])
        value = {arm: named.get(arm, value["default"]) for arm in arms.given}
    return arms.by_name(name, value)


def _read_arm(name: str, value: Any, endpoint: Endpoint) -> Any:
    if _is_prior(value):
        return read_arm_prior(name, value, endpoint)
    return value if _is_scipy(value) else endpoint.parameter.range.check(name, value)


def _is_prior(value: Any) -> bool:
    return isinstance(value, Mapping) or hasattr(value, "family")


def _is_scipy(value: Any) -> bool:
    return hasattr(value, "rvs") and hasattr(value, "ppf")


def plain_belief(source: Any) -> Any:
    """One arm's belief as plain data, for the record."""
    if isinstance(source, EffectBelief):
        return {"effect": plain_belief(source.source)}
    if isinstance(source, float | Mixture):
        return source if isinstance(source, float) else source.to_dict()
    name = getattr(getattr(source, "dist", source), "name", type(source).__name__)
    keywords = {key: float(value) for key, value in getattr(source, "kwds", {}).items()}
    return {"scipy": name, "args": [float(value) for value in getattr(source, "args", ())], **keywords}

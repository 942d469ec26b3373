"""The posterior of the treatment effect, given one trial's data."""

import bisect
import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
from immutabledict import immutabledict

from ..base.arrays import Array, Numbers
from ..base.cautions import gathered_warnings
from ..base.checks import OPEN_PROBABILITY, PROBABILITY, REAL, choose, is_list, show
from ..base.errors import InputError
from ..contract.family import parameters
from ..display.axes import Axes
from ..display.escaping import escaped
from ..display.text import paragraph, with_notes
from ..inputs.adapter import design_of_two
from ..inputs.design import Design
from ..inputs.prior import Prior
from ..models.arm_posterior import ArmPosterior, Components
from ..models.best.probabilities import best_probabilities
from ..models.conjugate import ConjugateModel
from ..models.effect import Normals
from ..priors.mixture import Mixture
from .controls import lacks_controls, late_arms
from .estimates import Fit, describe_fit, few_events
from .posterior_plot import plot_posterior

# Past this, an effect is reported as the end of its scale.
_FARTHEST = 1e150
# A vague prior and no events can put a quantile hundreds of orders of magnitude from a null of 0. Within _CLOSE of
# that null it is sought by its logarithm, and within _NEAREST it is reported as 0.
_CLOSE, _NEAREST = 1e-9, 1e-300
# A quantile is bracketed by steps of these factors. Most lie within the first few, so only the rest are bisected.
_FACTORS, _NEAR_STEPS = [2.0**power for power in range(1, 500, 2)], 8
_NO_ARM_POSTERIORS = (
    "The prior is on the effect, so each treatment is compared only with its own controls. Use .against(arm), or give "
    "a prior for each arm."
)


@attrs.frozen(repr=False)
class Posterior:
    """The distribution of the effect, on the design's scale. Get one from :func:`posterior`.

    Each method takes a number, or a list or array of them. With several treatment arms there is no single
    effect, so first choose one with :meth:`against`.

    Attributes
    ----------
    design
        The design, which gives the scale.
    arms
        Each arm's posterior, as a :class:`Mixture`, by the arm's name. It is empty unless the priors are on the arms.
    concurrent_controls
        For each arm that opened late, the posterior of the controls who entered since then.
    effects
        Under a prior on the effect: each treatment's posterior, as a normal :class:`Mixture` on the link scale.
    fit
        Under that prior: the ``estimates`` around which the likelihood is normal, their ``model``, and any ``notes``.
    """

    design: Design
    arms: Mapping[str, Mixture]
    concurrent_controls: Mapping[str, Mixture] = attrs.field(default=immutabledict(), kw_only=True)
    effects: Mapping[str, Mixture] = attrs.field(default=immutabledict(), kw_only=True)
    fit: Fit | None = attrs.field(default=None, kw_only=True, eq=False)

    @property
    def n_draws(self) -> int | None:
        """The number of draws of which each probability is a share, if a joint model returns draws."""
        return None

    @property
    def draws(self) -> dict[str, Array]:
        """Under a joint model, each arm's parameter or each treatment's effect. It is empty under other priors."""
        return {}

    @property
    def estimate(self) -> float | None:
        """The estimate around which the likelihood is normal, on the link scale. With arm priors it is ``None``."""
        return None if self.fit is None else self._only(self.fit.estimates).estimate

    @property
    def standard_error(self) -> float | None:
        """That estimate's standard error. It is infinite if the data hold no information."""
        return None if self.fit is None else self._only(self.fit.estimates).standard_error

    @property
    def best_prob(self) -> dict[str, float]:
        """Each arm's probability of being the best of all the arms, the control included. It is right to 1e-8.

        A single arm is ranked against its ``"goal"``.
        """
        if self.design.trial_arms.goal is not None:
            better = self._tail(self.design.scale.null, upper=self.design.alternative == "greater")
            return {"goal": 1 - better, self.design.trial_arms.given[-1]: better}
        if self.fit is not None:
            if self.design.trial_arms.are_several:
                raise InputError(_NO_ARM_POSTERIORS)
            better = self._tail(self.design.scale.null, upper=self.design.alternative == "greater")
            return dict(zip(self.design.trial_arms.given, (1 - better, better), strict=True))
        arms = [ArmPosterior(type(mixture.components[0]), _components(mixture)) for mixture in self.arms.values()]
        sign = 1 if self.design.alternative == "greater" else -1
        found = best_probabilities(arms, np.ones((len(arms), 1), bool), sign, rough=False)
        return dict(zip(self.arms, found[:, 0].tolist(), strict=True))

    def against(self, arm: str, other: str | None = None) -> "Posterior":
        """The two-arm posterior of one arm's effect against its controls, or against all the patients of ``other``."""
        design, arms = self.design, self.design.trial_arms
        arm = choose("arm", arm, arms.given)
        if other is None and arms.are_several and not arms.has_control:
            raise InputError("The design has no control. Name both arms, as in against(arm, other).")
        names = list(self.arms or arms.given)
        base = names[0] if other is None else choose("other", other, names)
        if not arms.are_several:
            if arm != arms.given[-1] or (other is not None and base == arm):
                raise InputError(f"This design has one effect, that of {show(arms.given[-1])}. Name that arm first.")
            return self
        if arm == base:
            raise InputError(f"{show(arm)} cannot be compared with itself. Name another arm.")
        named = design_of_two(design, base, arm)
        if self.fit is not None:
            if base != names[0] or (other is not None and arm in late_arms(design)):
                raise InputError(_NO_ARM_POSTERIORS)
            if arm not in self.effects:
                raise lacks_controls(design, arm)
            estimates = {"t": self.fit.estimates[arm]}
            with gathered_warnings(give=False):  # the warning was given when the model was fitted
                fit = Fit(estimates, self.fit.model, tuple(few_events(estimates, named)))
            return Posterior(named, immutabledict(), effects=immutabledict({arm: self.effects[arm]}), fit=fit)
        control = self.arms[base]
        if other is None and arm in late_arms(design):
            if arm not in self.concurrent_controls:
                raise lacks_controls(design, arm)
            control = self.concurrent_controls[arm]
        return Posterior(named, immutabledict({base: control, arm: self.arms[arm]}))

    def prob_greater(self, x: float | Numbers) -> Any:
        """P(effect > x)."""
        return _each(x, lambda value: self._tail(_read_effect(value), upper=True))

    def prob_less(self, x: float | Numbers) -> Any:
        """P(effect < x)."""
        return _each(x, lambda value: self._tail(_read_effect(value), upper=False))

    def quantile(self, q: float | Numbers) -> Any:
        """The effect with probability ``q`` below it. At 0 and 1 it is the end of the scale."""
        return _each(q, lambda value: self._quantile(PROBABILITY.check("q", value)))

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """The equal-tailed credible interval."""
        level = OPEN_PROBABILITY.check("level", level)
        return self._quantile((1 - level) / 2), self._quantile((1 + level) / 2)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot the effect's density, with its 95% credible interval. With several arms, plot each arm's density."""
        return plot_posterior(self, ax)

    def __repr__(self) -> str:
        if self.fit is not None:
            lines = [f"Posterior {self.design.effect_scale} of each arm, against its controls"]
            if self.design.trial_arms.are_several:
                lines += [f"  {escaped(arm)}: {self.against(arm)._summary()}" for arm in self.effects]
            else:
                lines = [f"Posterior {self.design.effect_scale}: {self._summary()}"]
            return with_notes(("\n".join(lines), paragraph(describe_fit(self.fit, self.design))), self.fit.notes)
        lines = [f"  {escaped(arm)}: {mixture.formula()}" for arm, mixture in self.arms.items()]
        if self.design.trial_arms.are_several:
            lines = [f"{line}; P(best) = {p:.4g}" for line, p in zip(lines, self.best_prob.values(), strict=True)]
            return "\n".join(
                [f"Posterior {self.design.description.parameter.label} of each arm", *lines, self._ranked()]
            )
        return "\n".join([f"Posterior {self.design.effect_scale}: {self._summary()}", *lines])

    def _ranked(self) -> str:
        """Among which arms P(best) is taken. They are more than those that a design's rules rank."""
        arms = self.design.trial_arms
        lines = [f"P(best) is among all the arms{', the control included' if arms.has_control else ''}."]
        if arms.open_looks is not None:
            lines.append("It ignores when each arm was open, and an arm with no data counts with its prior.")
        return "\n".join(lines)

    def _summary(self) -> str:
        low, high = self.interval()
        return f"median {self.quantile(0.5):.4g}, 95% credible interval {low:.4g} to {high:.4g}"

    def _only(self, by_arm: Mapping[str, Any]) -> Any:
        self._require_one_effect()
        return next(iter(by_arm.values()))

    def _require_one_effect(self) -> None:
        arms = self.design.trial_arms
        if arms.are_several:
            names = [arms.names[-1]] if arms.has_control else [arms.names[-1], arms.names[0]]
            see = ".effects" if self.fit else f".best_prob and {'.arms' if self.arms else '.draws'}"
            raise InputError(
                "The design has several arms, and so no single effect. Choose one first, as in "
                f".against({', '.join(map(show, names))}), or see {see}."
            )

    def _tail(self, x: float, upper: bool) -> float:
        self._require_one_effect()
        allowed = self.design.scale.range
        if not allowed.low < x < allowed.high:
            return float(upper == (x <= allowed.low))
        if self.fit is not None:
            effect = self._only(self.effects)
            weights = np.array(effect.weights)[:, None]
            means, sds = np.array([(part.mean, part.sd) for part in effect.components]).T[:, :, None]
            return float(Normals(weights, means, sds).tail(self.design.scale.link(x), upper)[0])
        names = self.design.trial_arms
        inside = dict(zip(names.given, names.names, strict=True))
        mixtures = {inside.get(arm, arm): mixture for arm, mixture in self.arms.items()}
        arms = {arm: _components(mixture) for arm, mixture in mixtures.items()}
        model = ConjugateModel(self.design, Prior(self.design.endpoint, mixtures))
        return float(model.mixture_tail(arms, x, upper, 1)[0])

    def _quantile(self, q: float) -> float:
        from scipy.optimize import brentq

        self._require_one_effect()
        scale = self.design.scale
        if q in (0, 1):
            return float(scale.range.high if q else scale.range.low)

        if self.fit is not None:
            with np.errstate(over="ignore"):
                return float(np.clip(scale.unlink(self._only(self.effects).ppf(q)), scale.range.low, scale.range.high))

        def excess(x: float) -> float:
            return self._tail(x, upper=False) - q

        near, gap = scale.null, excess(scale.null)
        if abs(gap) < 1e-12:
            return near
        end = scale.range.low if gap > 0 else scale.range.high
        side = math.copysign(1, end)
        if near == 0 and excess(side * _CLOSE) * gap < 0:
            if excess(side * _NEAREST) * gap <= 0:
                return near
            ends = math.log(_NEAREST) - 1, math.log(_CLOSE) + 1
            return side * math.exp(brentq(lambda log: excess(side * math.exp(log)), *ends, xtol=1e-13, maxiter=2000))
        # Step away from no effect, geometrically, towards an end that may be finite or not.
        steps = [end + (near - end) / factor if math.isfinite(end) else side * factor for factor in _FACTORS]

        def is_past(x: float) -> bool:
            return excess(x) * gap <= 0

        index = next((i for i in range(_NEAR_STEPS) if is_past(steps[i])), None)
        if index is None:
            index = bisect.bisect_left(steps, True, _NEAR_STEPS, key=is_past)
        if index == len(steps):
            return float(end)
        start = steps[index - 1] if index else near
        return float(brentq(excess, start, steps[index], xtol=1 / _FARTHEST, rtol=1e-12, maxiter=2000))


def _components(mixture: Mixture) -> Components:
    """A mixture as a block of one trial."""
    return [
        (np.array([weight]), {name: np.array([value]) for name, value in parameters(component).items()})
        for weight, component in zip(mixture.weights, mixture.components, strict=True)
    ]


def _each(values: Any, function: Any) -> Any:
    return np.array([_each(value, function) for value in values]) if is_list(values) else function(values)


def _read_effect(value: Any) -> float:
    return value if isinstance(value, float) and math.isinf(value) else REAL.check("x", value)

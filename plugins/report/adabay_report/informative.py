"""Which of a plan's priors are informative, which part of each is vague, and where each came from."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, Literal, NamedTuple

import attrs
import numpy as np
from immutabledict import immutabledict
from scipy.special import ndtri

from adabay_core import Beta, Gamma, InputError, Mixture, Normal, NormalInverseGamma, Prior
from adabay_core.faces.basics import gathered_warnings
from adabay_core.faces.inputs import (
    Plan,
    arm_sigma,
    as_prior,
    centre,
    least_informative,
    origin_of,
    registry,
    unit_sd,
    with_external_control,
)

#: An arm, or ``None`` for the effect.
Owner = str | None
# A prior is informative if it is worth more than this many patients or events in an arm. Beta(1, 1) is worth 2, and
# so is Normal(0, 1) for a log ratio.
_FEW = 3
# Where no unit is known, it is informative if it adds more than this share to the trial's information.
_SMALL_SHARE = 0.05
# A wide normal prior still takes sides if the odds that it gives to a benefit are beyond these.
_EVEN_ODDS = (0.3, 0.7)
# A vague normal prior that stands in for one that takes sides is this many times as wide.
_WIDER = 100
_LEVELS = (np.arange(200) + 0.5) / 200


class Split(NamedTuple):
    """A prior as ``weight * informative + (1 - weight) * vague``.

    The vague part is ``stated`` as such, ``inferred`` from the components, or ``added`` because the prior has none.
    """

    weight: float
    informative: Mixture
    vague: Mixture
    how: Literal["stated", "inferred", "added"]

    def at(self, weight: float) -> Mixture:
        """The prior with another weight."""
        weights = [*(weight * x for x in self.informative.weights), *((1 - weight) * x for x in self.vague.weights)]
        parts = zip(weights, (*self.informative.components, *self.vague.components), strict=True)
        kept = [(share, component) for share, component in parts if share > 0]
        return Mixture([share for share, _ in kept], [component for _, component in kept])


def priors_of(prior: Prior) -> dict[Owner, Mixture]:
    """The prior of each arm, or else of the effect. A joint prior has neither."""
    return dict(prior.arms.items()) if prior.effect is None else {None: prior.effect}


def with_priors(plan: Plan, mixtures: Mapping[Owner, Mixture]) -> Plan:
    """The plan with these priors in place of its own."""
    if None in mixtures:
        prior = attrs.evolve(plan.prior, effect=mixtures[None])
    else:
        arms = {arm: mixtures.get(arm, own) for arm, own in plan.prior.arms.items()}
        prior = Prior(plan.prior.endpoint, immutabledict(arms))
    return Plan(with_external_control(plan.design, prior), prior, plan.decision, plan.accrual)


@attrs.frozen
class Yardstick:
    """Judges priors against their trial.

    ``typical`` has a likely value of each arm's parameter and, under ``None``, the trial's likely standard error.
    """

    plan: Plan
    typical: Mapping[Owner, float]

    def informative(self) -> dict[Owner, Mixture]:
        """The priors that borrow from studies, are robust, are all that is known of a control, or weigh much."""
        return {
            owner: prior
            for owner, prior in priors_of(self.plan.prior).items()
            if origin_of(prior).meta_analysis
            or origin_of(prior).vague
            or self.is_external(owner)
            or self.weighs(owner, prior)
        }

    def is_external(self, owner: Owner) -> bool:
        """Whether it is a control with no patients."""
        return owner is not None and owner not in self.plan.design.trial_arms.names

    def weighs(self, owner: Owner, prior: Mixture) -> bool:
        """Whether a prior is worth more than a few observations, or takes sides."""
        if origin_of(prior).vague == () and len(prior.weights) > 1:
            return self._fit_worth(owner, prior) > 1 or self._takes_sides(owner, prior)
        parts = zip(prior.weights, prior.components, strict=True)
        worth = sum(weight * self._worth(owner, part) for weight, part in parts if weight)
        return worth > 1 + 1e-9 or self._takes_sides(owner, prior)

    def split(self, owner: Owner) -> Split | None:
        """It is ``None`` if a prior is all vague, or has no vague part and none can be found for it."""
        prior = priors_of(self.plan.prior)[owner]
        live, stated = [index for index, weight in enumerate(prior.weights) if weight > 0], origin_of(prior).vague
        if stated is None and len(live) > 1:
            vague = [least_informative(prior)]
        else:
            vague = [index for index in stated or () if index in live]
        if not vague:
            added = self._added(owner, prior)
            return None if added is None else Split(1.0, prior, added, "added")
        if not (rest := [index for index in live if index not in vague]):
            return None
        weight = math.fsum(prior.weights[index] for index in rest)
        return Split(weight, _part(prior, rest), _part(prior, vague), "stated" if stated else "inferred")

    def vague(self, owner: Owner) -> Mixture | None:
        """A vague prior to stand in for the whole: its own vague part, if that is truly vague."""
        if (split := self.split(owner)) and not self.weighs(owner, split.vague):
            return split.vague
        return self._added(owner, priors_of(self.plan.prior)[owner])

    def _added(self, owner: Owner, prior: Mixture) -> Mixture | None:
        """What ``robust_weight`` would add or, if there is none or it still weighs, a weaker one."""
        plan, robust = self.plan, {**prior.to_dict(), "robust_weight": 1}
        part: Any = prior.components[0]
        with suppress(InputError), gathered_warnings(give=False):
            given = {"effect": robust} if owner is None else {"arms": {**plan.prior.arms, owner: robust}}
            default = priors_of(as_prior({"endpoint": plan.design.endpoint, **given}, plan.design))[owner]
            if not self.weighs(owner, default):
                return default
            part = default.components[0]
        if type(part) is Gamma and self.typical.get(owner):
            return Mixture([1.0], [Gamma(1, min(1 / self.typical[owner], part.b, self._most_exposure()))])
        if type(part) is NormalInverseGamma:
            return Mixture([1.0], [attrs.evolve(part, kappa=part.kappa / _WIDER**2)])
        if type(part) is Normal:
            sd = max(part.sd, abs(part.mean), self.typical.get(None, 0))
            return Mixture([1.0], [Normal(centre(prior), _WIDER * sd)])
        return None

    def _most_exposure(self) -> float:
        design = self.plan.design
        return _SMALL_SHARE * self._arm_size() if design.description.schedule.field == "exposure" else math.inf

    def _arm_size(self) -> float:
        return self.plan.design.schedule[-1] / len(self.plan.design.trial_arms.names)

    def _worth(self, owner: Owner, part: Any) -> float:
        """A component's worth, as a multiple of the most that a vague prior has."""
        if owner is None:
            if (unit := unit_sd(self.plan.design.description, self.plan.design)) is not None:
                return (unit / part.sd) ** 2 / (2 * _FEW)
            return (self.typical.get(None, math.inf) / part.sd) ** 2 / _SMALL_SHARE
        if type(part) is Beta:
            return (part.a + part.b) / _FEW
        if type(part) is NormalInverseGamma:
            return part.kappa / _FEW
        if type(part) is Gamma:
            # A long exposure is informative even with no events, if the trial would expect many in it.
            expected, field = part.b * self.typical.get(owner, 0), self.plan.design.description.schedule.field
            share = {"exposure": part.b, "events": expected}.get(field or "", math.inf) / self._arm_size()
            return max(part.a / _FEW, min(expected / _FEW, share / _SMALL_SHARE))
        if type(part) is Normal:
            return self._by_moments(owner, part.mean, part.sd)
        return self._fit_worth(owner, Mixture([1.0], [part]))

    def _fit_worth(self, owner: Owner, prior: Mixture) -> float:
        """The same for a whole distribution, by its quartiles, which heavy tails do not sway."""
        low, median, high = map(float, prior.ppf([0.25, 0.5, 0.75]))
        if not (sd := (high - low) / (2 * ndtri(0.75))):
            return math.inf if median else 0.0
        if owner is None:
            return self._worth(owner, Normal(median, sd))
        if type(prior.components[0]) is Gamma:
            return self._worth(owner, Gamma((median / sd) ** 2, median / sd**2))
        return self._by_moments(owner, median, sd)

    def _by_moments(self, arm: str, mean: float, sd: float) -> float:
        design, part = self.plan.design, self.plan.prior.arms[arm].components[0]
        sigma = arm_sigma(design, arm) if arm in design.trial_arms.names else None
        if sigma is None and type(part) is NormalInverseGamma:
            sigma = math.sqrt(part.beta / part.alpha)
        options = {} if sigma is None else {"sigma": sigma}
        with suppress(InputError):
            if information := registry.get(design.endpoint).call("describe_information", options=options):
                return float(information.by_moments(mean, sd**2)) / _FEW
        return (self.typical.get(None, 0) / sd) ** 2 / _SMALL_SHARE

    def _takes_sides(self, owner: Owner, prior: Mixture) -> bool:
        """A wide prior for a mean or an effect pulls the estimate if it is centred far from what it is set against."""
        design, arms = self.plan.design, self.plan.design.trial_arms
        if owner is None:
            below = prior.cdf(design.scale.link(design.scale.null))
        elif math.isfinite(design.description.parameter.range.low) or (owner == "c" and arms.is_single):
            return False
        elif arms.goal is not None:
            below = prior.cdf(arms.goal)
        elif owner == (first := next(iter(self.plan.prior.arms))) or prior == self.plan.prior.arms[first]:
            return False
        else:
            below = np.mean(prior.cdf(self.plan.prior.arms[first].ppf(_LEVELS)))
        return not _EVEN_ODDS[0] < below < _EVEN_ODDS[1]


def _part(prior: Mixture, places: Sequence[int]) -> Mixture:
    total = math.fsum(prior.weights[index] for index in places)
    return Mixture([prior.weights[index] / total for index in places], [prior.components[index] for index in places])


def hyperpriors(prior: Mixture) -> str:
    """The priors of a meta-analysis's mean and spread, as they were used. It is empty for any other prior."""
    if (used := origin_of(prior).meta_analysis) is None:
        return ""
    return f"m ~ Normal({used.mean_location:g}, {used.mean_sd:g}²),   tau ~ HalfNormal({used.tau_scale:g})"


def how_made(prior: Mixture) -> Iterator[str]:
    """Sentences that give every setting behind a prior, the defaults too."""
    origin = origin_of(prior)
    if used := origin.meta_analysis:
        yield (
            f"It is predicted from {len(used.studies)} past stud{'y' if len(used.studies) == 1 else 'ies'}, with a "
            f"common mean m and a standard deviation tau between them: {hyperpriors(prior).replace(',   ', ' and ')}."
        )
    yield from sigma_of_studies(prior)
    if vague := [index for index in origin.vague or () if prior.weights[index]]:
        yield f"Its vague part is {_part(prior, vague).formula()}."


def sigma_of_studies(prior: Mixture) -> Iterator[str]:
    """The standard deviation that was assumed for past studies that give none."""
    used = origin_of(prior).meta_analysis
    if used and used.sigma is not None and any("sd" not in study for study in used.studies):
        yield f"A study that gives no sd is taken to have an sd of {used.sigma:g}."

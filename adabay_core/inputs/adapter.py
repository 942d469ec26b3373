"""The adapter between a design and an endpoint's hooks, which know two arms: the first as "c" and one other as "t".

Every such pair is built here, and nowhere else.
"""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import attrs
from immutabledict import immutabledict

from ..base.checks import ARMS, canonical, show
from ..contract import registry
from ..contract.estimates import Regression
from ..priors.families import Normal
from ..priors.mixture import Mixture
from .arms import Arms
from .stages import ratios_of

if TYPE_CHECKING:
    from .accrual import Accrual
    from .design import Design
    from .prior import Prior


@attrs.frozen
class Pair:
    """An arm of the ``whole`` design beside the first arm, and the ``design`` in which the hooks see those two."""

    whole: Design
    arm: str
    design: Design

    @property
    def role(self) -> str:
        """The arm's own place in the pair. The first arm is ``"c"``, beside itself."""
        return self.whole.trial_arms.role(self.arm)

    @property
    def unnamed(self) -> Design:
        """The pair's design, with none of the user's names for its arms."""
        return attrs.evolve(self.design, trial_arms=Arms(), enrolled=None)

    @property
    def regression(self) -> Regression:
        """How the endpoint estimates the effect."""
        described = registry.get(self.design.endpoint).call("describe_model", design=self.design)
        return described or Regression(name="the endpoint's own model")

    @property
    def gives_only_estimates(self) -> bool:
        """Whether the analysis has other unknowns, so that an arm has no likelihood in its parameter alone."""
        regression = self.regression
        return regression.needs_effect_prior and not regression.pooled

    def effect(self, control: Any, treatment: Any) -> Any:
        """The effect between two parameters, on the design's scale."""
        return self.design.scale.effect(control, treatment, self.design)

    def treatment(self, control: Any, effect: Any) -> Any:
        """The parameter that has this effect against a control's."""
        return self.design.scale.treatment(control, effect, self.design)

    def prior(self, prior: Prior) -> Prior:
        """The prior of the two arms. Against a goal, the treatment's stands in for the control's.

        A joint prior is shown as one on the effect, for which an endpoint simulates all that any analysis needs.
        """
        if prior.joint is not None:
            return attrs.evolve(prior, joint=None, effect=Mixture([1], [Normal(0, 1)]))
        if prior.effect is not None or tuple(prior.arms) == ARMS:
            return prior
        control = prior.arms[self.whole.trial_arms.with_priors[0]]
        return attrs.evolve(prior, arms=immutabledict(c=control, t=prior.arms[self.arm]))

    def accrual(self, accrual: Accrual | None) -> Accrual | None:
        """The accrual, with the dropout of the two arms."""
        if accrual is None or not isinstance(accrual.dropout_rate, Mapping):
            return accrual
        first = self.whole.trial_arms.names[0]
        rates = immutabledict(c=accrual.dropout_rate[first], t=accrual.dropout_rate[self.arm])
        return attrs.evolve(accrual, dropout_rate=rates)

    def settings(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Options or scenario keys, of which any that are given by arm keep the entries of the two."""
        return _for_pair(values, self.whole.trial_arms, self.arm)


def pair_of(design: Design, arm: str | None = None) -> Pair:
    """The pair in which the hooks see an arm, by default the last. One arm, or two of fixed size, stay as they are."""
    arms = design.trial_arms
    arm = arms.names[-1] if arm is None else arm
    if arms.have_fixed_sizes:
        return Pair(design, arm, design)
    pair = attrs.evolve(design, trial_arms=Arms(), enrolled=None)
    if not arms.are_several:
        return Pair(design, arm, pair)
    ratios = ratios_of(design)
    ratio = float(ratios[arms.names.index(arm)] / ratios[0])
    pair = attrs.evolve(pair, allocation_ratio=ratio, options=immutabledict())
    return Pair(design, arm, with_options(pair, _for_pair(design.options, arms, arm)))


def design_of_two(design: Design, control: str, treatment: str) -> Design:
    """The design of any two of several arms, under their own names."""
    arms = design.trial_arms
    reordered = attrs.evolve(arms, names=(control, *(name for name in arms.names if name != control)))
    pair = pair_of(attrs.evolve(design, trial_arms=reordered), treatment)
    return attrs.evolve(pair.design, trial_arms=Arms(given=(control, treatment)))


def with_options(design: Design, options: Mapping[str, Any]) -> Design:
    """The design with the endpoint's own options, which its plugin checks for two arms at a time."""
    plugin, arms = registry.get(design.endpoint), design.trial_arms
    by_arm = {name: arms.by_name(name, value) for name, value in options.items() if _is_by_arm(value, arms)}
    options = {**options, **by_arm}
    if arms.are_several:
        pairs = [pair_of(attrs.evolve(design, options=options), arm) for arm in arms.names]
        options = {**pairs[-1].design.options, **by_arm}
    elif plugin.offers("read_options"):
        options = plugin.call("read_options", options=options, design=design)
        if not isinstance(options, Mapping):
            raise plugin.fault("read_options", f"returned {show(options)}, not a dict of the options by name")
    options = {name: copy.deepcopy(value) if isinstance(value, list) else value for name, value in options.items()}
    frozen = {name: immutabledict(value) if isinstance(value, Mapping) else value for name, value in options.items()}
    return attrs.evolve(design, options=immutabledict(frozen))


def _for_pair(values: Mapping[str, Any], arms: Arms, arm: str) -> dict[str, Any]:
    tables = {name: arms.by_name(name, value) for name, value in values.items() if _is_by_arm(value, arms)}
    return {**values, **{name: {"c": entries[arms.names[0]], "t": entries[arm]} for name, entries in tables.items()}}


def _is_by_arm(value: Any, arms: Arms) -> bool:
    """Whether a setting is a table under arms' names that a plugin would not know."""
    if not isinstance(value, Mapping) or arms.is_single or (arms.is_pair and arms.given == ARMS):
        return False
    return not set(map(canonical, value)).isdisjoint(map(canonical, arms.given))

"""One trial's posterior under a joint model."""

from typing import Any

import attrs
import numpy as np

from ..base.arrays import Array
from ..base.checks import choose, show
from ..base.errors import InputError
from ..display.escaping import escaped
from ..display.text import paragraph
from ..inputs.adapter import design_of_two
from ..inputs.wording import link_label
from ..models.joint.draws import describe_draws
from ..models.joint.posterior import JointPosteriors
from .estimates import Fit
from .posterior import Posterior


@attrs.frozen(repr=False, eq=False, kw_only=True)
class JointPosterior(Posterior):
    """``block`` is the model's posterior, and ``places`` are those in it of the two arms that are compared.

    ``given`` has the estimates that the model read, if it could read no arm's own likelihood.
    """

    block: JointPosteriors
    places: tuple[int, int | None]
    given: Fit | None = None

    @property
    def n_draws(self) -> int | None:
        """The number of the model's draws, if that is what it returned."""
        return self.block.n_draws

    @property
    def draws(self) -> dict[str, Array]:
        """Each arm's parameter or, from a model of effects, each treatment's effect. For a mixture, even points."""
        names, draws = self.block.model.design.trial_arms.given, self.block.draws(0, rough=False)
        found = dict(list(zip(names, draws, strict=True))[self.block.of_effects :])
        return {name: values for name, values in found.items() if name in self.design.trial_arms.given}

    @property
    def best_prob(self) -> dict[str, float]:
        """Each arm's probability of being the best of all the arms, the control included."""
        arms = self.design.trial_arms
        if arms.are_several:
            return dict(
                zip(arms.given, self.block.best(np.ones((len(arms.names), 1), bool))[:, 0].tolist(), strict=True)
            )
        better = self._tail(self.design.scale.null, upper=self.design.alternative == "greater")
        return {"goal" if arms.is_single else arms.given[0]: 1 - better, arms.given[-1]: better}

    def against(self, arm: str, other: str | None = None) -> "JointPosterior":
        """The posterior of one arm's effect against the control or another arm, with all the arms' data behind it."""
        arms = self.design.trial_arms
        if not arms.are_several:
            super().against(arm, other)
            return self
        if other is None and not arms.has_control:
            raise InputError("The design has no control. Name both arms, as in against(arm, other).")
        arm, base = choose("arm", arm, arms.given), choose("other", other or arms.given[0], arms.given)
        if arm == base:
            raise InputError(f"{show(arm)} cannot be compared with itself. Name another arm.")
        if base != arms.given[0]:
            self.block.require_parameters("An effect against another treatment")
        places = arms.given.index(arm), arms.given.index(base)
        return attrs.evolve(self, design=design_of_two(self.design, base, arm), places=places)

    def __repr__(self) -> str:
        design, arms = self.design, self.design.trial_arms
        if not arms.are_several:
            lines = [f"Posterior {design.effect_scale}: {self._summary()}"]
        elif arms.has_control:
            lines = [f"Posterior {design.effect_scale} of each arm, against the control"]
            lines += [f"  {escaped(arm)}: {self.against(arm)._summary()}" for arm in arms.given[1:]]
        else:
            lines = [f"Posterior {design.description.parameter.label} of each arm"]
            lines += [
                f"  {escaped(arm)}: median {np.median(self.draws[arm]):.4g}; P(best) = {best:.4g}"
                for arm, best in self.best_prob.items()
            ]
        said = [*describe_model(self), *([describe_draws(self.n_draws)] if self.n_draws else [])]
        return "\n".join([*lines, paragraph(said)])

    def _tail(self, x: float, upper: bool) -> float:
        self._require_one_effect()
        allowed = self.design.scale.range
        if not allowed.low < x < allowed.high:
            return float(upper == (x <= allowed.low))
        above = float(self.block.exceeds(*self.places, x, slice(None))[0])
        return above if upper else 1 - above

    def _quantile(self, q: float) -> float:
        if self.n_draws is None or q in (0, 1):
            return super()._quantile(q)
        self._require_one_effect()
        (arm, base), draws = self.places, self.block.draws(0)
        effects: Any = self.block.effect(None if base is None else draws[base], draws[arm])
        return float(np.quantile(effects[~np.isnan(effects)], q, method="inverted_cdf"))


def describe_model(posterior: Posterior) -> list[str]:
    """The joint model behind a posterior, if there is one, and any estimates that it was given."""
    if not isinstance(posterior, JointPosterior):
        return []
    model, given = posterior.block.model, posterior.given
    design, lines = model.design, model.joint.describe(model.design)
    if given is None:
        return lines
    lines.append(f"The model is given estimates from {given.model}.")
    for arm, found in given.estimates.items():
        title = f"Estimated {link_label(design)}{f' of {arm}' if design.trial_arms.are_several else ''}"
        figures = f"{found.estimate:.6g} (standard error {found.standard_error:.6g})"
        lines.append(f"{title}: {figures if np.isfinite(found.standard_error) else 'none'}")
    return lines


def fit_behind(posterior: Posterior) -> Fit | None:
    """The estimates on which a posterior rests, under any prior."""
    return posterior.given if isinstance(posterior, JointPosterior) else posterior.fit

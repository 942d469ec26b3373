"""From one trial's data to their posterior."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from immutabledict import immutabledict

from ..base.checks import public
from ..contract.estimates import Estimate
from ..inputs.design import Design, DesignLike, as_design
from ..inputs.prior import Prior, PriorLike, as_prior
from ..models.conjugate import ConjugateModel
from ..models.data import one_trial
from ..models.effect import effect_posterior
from ..models.joint.model import JointModel
from ..priors.families import Normal
from ..priors.mixture import Mixture, updated
from .estimates import Evidence, read_evidence, trial_data
from .joint_posterior import JointPosterior
from .posterior import Posterior


@public
def posterior(
    design: DesignLike,
    prior: PriorLike,
    data: Mapping[str, Any],
    *,
    concurrent_controls: Mapping[str, Mapping[str, float]] | None = None,
) -> Posterior:
    """The posterior of the treatment effect, and of each arm.

    Parameters
    ----------
    design, prior
        From :func:`set_design` and :func:`set_prior`, or their plain forms.
    data
        Each arm's totals by its name, such as ``{"c": {...}, "t": {...}}``. ``adabay plugins`` lists an endpoint's
        fields. An arm that opens late may be left out, and then keeps its prior. Under a prior on the effect, they
        may also be the patients from :func:`read_trial_data`, or ``{"estimate": ..., "standard_error": ...}`` on the
        link scale. With several arms, give one such for each treatment, by its name.
    concurrent_controls
        For each arm that opened late, the totals of the controls who entered since then.

    Examples
    --------
    >>> design = ab.set_design("binary", n_per_look=[200])
    >>> prior = ab.set_prior("binary", {"c": ab.Beta(1, 1), "t": ab.Beta(1, 1)})
    >>> result = ab.posterior(design, prior, {"c": {"n": 100, "events": 30}, "t": {"n": 100, "events": 42}})
    >>> round(result.prob_greater(0), 3)
    0.961
    """
    design = as_design(design)
    checked = as_prior(prior, design)
    return posterior_of(design, checked, read_evidence(data, concurrent_controls, design, checked))


def _updated_effect(prior: Mixture, found: Estimate) -> Mixture:
    if math.isinf(found.standard_error):
        return updated(prior, prior.weights, prior.components)
    after = effect_posterior(prior, np.array([found.estimate]), np.array([found.standard_error]))
    means, sds = after.means[:, 0].tolist(), after.sds[:, 0].tolist()
    return updated(prior, after.weights[:, 0], [Normal(mean, sd) for mean, sd in zip(means, sds, strict=True)])


def posterior_of(design: Design, prior: Prior, evidence: Evidence) -> Posterior:
    """The same for checked inputs, under adabay's names for the arms."""
    arms, (totals, controls, fit) = design.trial_arms, evidence
    if prior.joint is not None:
        block = JointModel(design, prior).fit(trial_data(design, evidence))
        block.precise = True
        places = len(arms.names) - 1, None if arms.is_single else 0
        return JointPosterior(design, immutabledict(), block=block, places=places, given=fit)
    if fit is not None and prior.effect is not None:
        effects = {arms.name_of(arm): _updated_effect(prior.effect, found) for arm, found in fit.estimates.items()}
        return Posterior(design, immutabledict(), effects=immutabledict(effects), fit=fit)
    model = ConjugateModel(design, prior)

    def given(arm: str, fields: Any) -> Mixture:
        if fields is None:
            return prior.arms[arm]
        family: Any = type(prior.arms[arm].components[0])
        weights, values = zip(*model.against(arm).update(arms.role(arm), one_trial({arm: fields})[arm]), strict=True)
        components = [family(**{name: value.item() for name, value in item.items()}) for item in values]
        return updated(prior.arms[arm], np.ravel(weights), components)

    return Posterior(
        design,
        immutabledict({arms.name_of(arm): given(arm, totals.get(arm)) for arm in arms.with_priors}),
        concurrent_controls=immutabledict({arm: given(arms.names[0], fields) for arm, fields in controls.items()}),
    )

"""Priors from past trials, and insurance against their being wrong."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from adabay_core import InputError, Mixture
from adabay_core.faces.basics import (
    MAX_COMPONENTS,
    POSITIVE,
    PROBABILITY,
    REAL,
    Array,
    Frame,
    Numbers,
    canonical,
    frame_rows,
    is_list,
    public,
    show,
)
from adabay_core.faces.inputs import (
    EFFECT,
    ArmPrior,
    Endpoint,
    Family,
    MetaAnalysis,
    Origin,
    description_of,
    estimate_likelihood,
    origin_of,
    read_mixture,
    registry,
    with_origin,
)

from .fitting.fitter import Fitter
from .fitting.target import on_link_scale
from .hierarchy import QUADRATURE_ERROR, Hierarchy
from .past_studies import read_studies, study_rows

# The default sd of the mean's prior, by the number of ends that the parameter has. On the logit scale 2 is about
# uniform, and on the log scale 10 covers any unit of time.
_VAGUE_SD = {2: 2.0, 1: 10.0}


@public
def map_prior(
    endpoint: str,
    studies: Frame | Sequence[Mapping[str, Any]],
    *,
    tau_scale: float,
    mean_location: float = 0,
    mean_sd: float | None = None,
    sigma: float | None = None,
    arm: str | None = None,
    family: str | type[Family] | None = None,
    n_components: int | None = None,
    n_components_max: int = 8,
    tol_kl: float = 1e-3,
    tol_tail: float = 5e-3,
    tail_quantiles: Numbers | None = None,
) -> Mixture:
    """The meta-analytic-predictive prior of Schmidli et al. (2014), from past control arms, with no sampler.

    On the link scale (logit, log or identity), the studies' parameters are normal around a common mean.

    Parameters
    ----------
    studies
        A frame, or a list of dicts, with the endpoint's data fields. Other columns, such as names, are passed over.
        Studies that give an ``estimate`` and a ``standard_error`` instead, on the log scale for a ratio, yield a prior
        on the effect. The endpoint may then be named ``"effect"``. A row that is labelled as a total is left out.
    tau_scale
        The scale of the half-normal prior on the standard deviation between studies.
    mean_location, mean_sd
        The normal prior of the common mean. The default sd is 2 on the logit scale, 10 on the log scale, and
        flat on the identity scale.
    sigma
        The outcome's standard deviation, for studies that give no ``sd``.
    endpoint, arm, family, n_components, n_components_max, tol_kl, tol_tail, tail_quantiles
        As in :func:`fit_mixture`.

    Examples
    --------
    >>> past = [{"n": 107, "events": 23}, {"n": 44, "events": 12}, {"n": 51, "events": 19}]
    >>> round(ab.map_prior("binary", past, tau_scale=0.5).mean(), 2)
    0.29
    """
    description, studies = description_of(endpoint), study_rows(studies)
    if are_estimates(studies, description):
        description = EFFECT
    if description is EFFECT and (sigma is not None or arm is not None):
        raise InputError("sigma and arm have no use with studies that give estimates of the effect. Remove them.")
    if description is not EFFECT and not registry.get(endpoint).offers("study_likelihood"):
        raise InputError(f"The {endpoint} endpoint cannot borrow from studies: its plugin has no study_likelihood.")
    parameter = description.parameter
    counts = {"n_components": n_components, "n_components_max": n_components_max}
    tolerances = {"tol_kl": tol_kl, "tol_tail": tol_tail, "tail_quantiles": tail_quantiles}
    fitter = Fitter.read(description, arm=arm, family=family, sigma=sigma, **counts, **tolerances)
    options, past = read_sigma(sigma, description), read_studies(studies, description)
    fields = [field.name for field in description.data_fields]
    columns = {name: np.array([row.get(name, np.nan) for row in past.rows], dtype=float) for name in fields}
    tau_scale, location = POSITIVE.check("tau_scale", tau_scale), REAL.check("mean_location", mean_location)

    def likelihood(theta: Array, rows: Array) -> Array:
        statistics = {name: values[rows, None] for name, values in columns.items()}
        with np.errstate(over="ignore"):
            if description is EFFECT:
                return np.maximum(estimate_likelihood(theta, statistics), -1e200)
            plugin = registry.get(endpoint)
            logs = plugin.call("study_likelihood", link=theta, statistics=statistics, options=options)
        if np.shape(logs) != theta.shape or np.isnan(logs).any():
            raise plugin.fault("study_likelihood", "returned NaN, or not one value for each of link's")
        return np.maximum(logs, -1e200)

    if mean_sd is None:
        flat = 1e3 * (
            tau_scale + abs(location) + max(np.nanmax(np.abs(values), initial=0) for values in columns.values())
        )
        mean_sd = _VAGUE_SD.get(math.isfinite(parameter.range.low) + math.isfinite(parameter.range.high), flat)
    model = Hierarchy(likelihood, len(past.rows), location, POSITIVE.check("mean_sd", mean_sd), tau_scale)
    fit = fitter.fit(attrs.evolve(on_link_scale(parameter, *model.predictive()), error=QUADRATURE_ERROR))
    used = MetaAnalysis(past.names, past.rows, tau_scale, location, model.sd, options.get("sigma"))
    return with_origin(attrs.evolve(fit, notes=(*past.notes, *fit.notes)), Origin((), used))


@public
def robustify(
    endpoint: str, arm_prior: ArmPrior, *, weight: float, sigma: float | None = None, vague: ArmPrior | None = None
) -> Mixture:
    """Mix a vague component into a prior, so that data that conflict with the prior can overrule it.

    Parameters
    ----------
    endpoint
        The endpoint's name, or ``"effect"`` for a prior on the effect.
    weight
        The vague component's weight.
    sigma
        The outcome's standard deviation, which a normal prior needs. For the effect, it is the vague component's own
        standard deviation: 2 is about one event's worth for a log ratio.
    vague
        The component to add. By default: Beta(1, 1); a gamma worth one event, or a normal worth one patient,
        at the prior's centre: one component's mean, or a mixture's median.

    Examples
    --------
    >>> ab.robustify("binary", ab.Beta(12, 36), weight=0.2)
    0.8 beta(a=12, b=36) + 0.2 beta(a=1, b=1)
    """
    description = description_of(endpoint)
    prior, weight = read_mixture("arm_prior", arm_prior, description), PROBABILITY.check("weight", weight)
    family: Any = type(prior.components[0])
    if vague is not None and sigma is not None:
        raise InputError("sigma only sets the default vague component. Give sigma or vague, not both.")
    if description is EFFECT and vague is None and sigma is None:
        raise InputError(
            "The vague component's width depends on the effect's scale and units, which are not known here. Give "
            "sigma, its standard deviation: 2 for a ratio, 1 for a difference in risks, or twice the outcome's "
            "standard deviation for a difference in means."
        )
    if vague is None and not hasattr(family, "vague"):
        raise InputError(f"The {prior.family} family has no default vague component. Give one as vague.")
    vague = family.vague(prior, read_sigma(sigma, description).get("sigma")) if vague is None else vague
    added = read_mixture("vague", vague, description)
    if 0 < weight < 1 and added.family != prior.family:
        raise InputError(
            f"vague is a {added.family} prior, but arm_prior is a {prior.family} one. Give both in one family."
        )
    weights = [(1 - weight) * share for share in prior.weights] + [weight * share for share in added.weights]
    components, origin = (*prior.components, *added.components), origin_of(prior)
    kept, notes = [index for index, share in enumerate(weights) if share > 0], (*prior.notes, *added.notes)
    if len(kept) > MAX_COMPONENTS:
        raise InputError(
            f"The prior has {len(prior.weights)} components, and making it robust adds {len(added.weights)}, but the "
            f"limit is {MAX_COMPONENTS} in all. Give a prior with fewer components."
        )
    robust = Mixture([weights[index] for index in kept], [components[index] for index in kept], notes=notes)
    are_vague = {*(origin.vague or ()), *range(len(prior.weights), len(weights))}
    places = tuple(place for place, index in enumerate(kept) if index in are_vague)
    if weight == 1:
        return with_origin(robust, Origin(places))
    fit = str(prior.diagnostics or origin.fit)
    return with_origin(
        robust, Origin(places if weight or origin.vague is not None else None, origin.meta_analysis, fit)
    )


def read_sigma(sigma: Any, endpoint: Endpoint) -> dict[str, float]:
    """``sigma`` as one of the endpoint's design options, for calls that have no design."""
    if sigma is not None and "sigma" not in endpoint.design_options:
        raise InputError(f"sigma is {show(sigma)}, but has no meaning for the {endpoint.name} endpoint. Remove it.")
    return {} if sigma is None else {"sigma": POSITIVE.check("sigma", sigma)}


def are_estimates(studies: Any, endpoint: Endpoint) -> bool:
    """Whether the studies give estimates of the effect, and not the data of an arm."""
    studies = frame_rows(studies)
    if not (is_list(studies) and all(isinstance(study, Mapping) for study in studies)):
        return False
    keys = {canonical(key) for study in studies for key in study}
    of_arm, of_effect = ({field.name for field in item.data_fields if field.required} for item in (endpoint, EFFECT))
    return of_effect <= keys and not of_arm <= keys

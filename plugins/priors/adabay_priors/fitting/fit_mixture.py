"""Any prior as a conjugate mixture."""

import inspect
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from adabay_core import InputError, Mixture
from adabay_core.faces.basics import Array, Numbers, Range, is_list, public, show, warn
from adabay_core.faces.inputs import Family, Parameter, description_of

from .density import Density, from_density, from_joint_density
from .fitter import Fitter
from .target import MIN_DRAWS, Target, from_draws

_DEFAULT_DRAWS = 100_000


class HasDensity(Protocol):
    """A frozen SciPy distribution, or anything else with a ``pdf``."""

    def pdf(self, x: Any, /) -> Any: ...


class HasDraws(Protocol):
    """Anything that can be sampled as a SciPy distribution is."""

    @property
    def rvs(self) -> Callable[..., Any]: ...


#: What a mixture can be fitted to.
FitTarget = Callable[..., Any] | HasDensity | HasDraws | Family | ArrayLike


@public
def fit_mixture(
    endpoint: str,
    arm: str | None = None,
    *,
    prior: FitTarget,
    family: str | type[Family] | None = None,
    n_components: int | None = None,
    n_components_max: int = 5,
    tol_kl: float = 1e-3,
    tol_tail: float = 5e-3,
    tail_quantiles: Numbers | None = None,
    n_samples: int | None = None,
    seed: int | None = None,
    sigma: float | None = None,
) -> Mixture:
    """Approximate any prior by a conjugate mixture, minimising the forward KL divergence by EM.

    Parameters
    ----------
    endpoint, arm
        The endpoint's name, and ``"c"`` or ``"t"`` as a label. The name ``"effect"`` fits a prior on the effect,
        whose target is on the log scale if the effect is a ratio.
    prior
        A density function, normalised or not, a frozen SciPy distribution, or draws. Densities are fitted on
        quadrature nodes, with no sampling noise. For ``normal_inverse_gamma`` it may be joint: a density
        ``prior(mean, variance)``, or draws with those two columns.
    family
        By default the endpoint's first.
    n_components, n_components_max
        A fixed number of components, or the most to try.
    tol_kl, tol_tail, tail_quantiles
        Components are added while each gains ``tol_kl``, and then until the probability below each of the target's
        ``tail_quantiles`` is right to ``tol_tail``. If it is not, there is a warning.
    n_samples, seed
        How many draws to take from those given, or from an object that has only ``rvs``, and the seed for
        that. For a density, ``n_samples`` is the least number of nodes.
    sigma
        For a ``normal_inverse_gamma`` fit to the mean alone: the outcome's likely standard deviation. The
        target's tails then set how firmly the variance is held, and light tails hold it all but fixed.

    Examples
    --------
    >>> from scipy import stats
    >>> fit = ab.fit_mixture("count", prior=stats.lognorm(0.3, scale=0.02))
    >>> len(fit.weights), fit.diagnostics.max_tail_error < 0.005
    (2, True)
    """
    description = description_of(endpoint)
    counts = {"n_components": n_components, "n_components_max": n_components_max}
    tolerances = {"tol_kl": tol_kl, "tol_tail": tol_tail, "tail_quantiles": tail_quantiles}
    fitter = Fitter.read(description, arm=arm, family=family, sigma=sigma, **counts, **tolerances)
    n_samples = None if n_samples is None else Range(MIN_DRAWS, 10**7, whole=True).check("n_samples", n_samples)
    rng = np.random.default_rng(0 if seed is None else Range(0, 9e18, whole=True).check("seed", seed))
    untouched = rng.bit_generator.state
    target = _read_target(prior, fitter, n_samples, rng)
    if sigma is not None and not (fitter.is_joint and target.nodes.ndim == 1):
        raise InputError(f"sigma has no use in this {fitter.family.family} fit. Remove it.")
    if seed is not None and rng.bit_generator.state == untouched:
        warn("seed has no effect here: this fit samples nothing, and always gives the same answer.")
    return fitter.fit(target)


def _read_target(prior: Any, fitter: Fitter, n_samples: int | None, rng: np.random.Generator) -> Target:
    parameter = fitter.endpoint.parameter
    prior = prior.distribution() if hasattr(prior, "distribution") else prior
    if hasattr(prior, "pmf") and not hasattr(prior, "pdf"):
        raise InputError(f"prior is a discrete distribution, but the {parameter.label} is continuous. Give a density.")
    function = getattr(prior, "pdf", prior)
    if callable(function):
        if fitter.is_joint and _arity(function) == 2:
            return from_joint_density(parameter, Density(function))
        return from_density(parameter, Density(function), _hints(prior, parameter), n_samples or 0)
    if hasattr(prior, "rvs"):
        prior, n_samples = prior.rvs(size=n_samples or _DEFAULT_DRAWS, random_state=rng), None
    draws = _read_draws(prior, fitter.is_joint)
    if n_samples is not None and n_samples > len(draws):
        raise InputError(
            f"n_samples is {n_samples:,}, but prior has only {len(draws):,} draws. Remove it to use them all."
        )
    target = from_draws(parameter, draws)
    return (
        target
        if n_samples in (None, len(draws))
        else from_draws(parameter, rng.choice(draws, n_samples, replace=False))
    )


def _arity(function: Any) -> int:
    try:
        return sum(item.default is item.empty for item in inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return 1


def _hints(prior: Any, parameter: Parameter) -> Array:
    """Where a distribution says that its mass is, on the link scale."""
    inverse = getattr(prior, "ppf", getattr(prior, "icdf", None))
    if inverse is None:
        return np.empty(0)
    points = np.asarray(inverse(np.array([1e-6, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 1 - 1e-6])), dtype=float)
    if not np.all((points >= parameter.range.low) & (points <= parameter.range.high)):
        raise InputError(
            f"prior reaches from {points[0]:.3g} to {points[-1]:.3g}, outside the support: the {parameter.label} must "
            f"be {parameter.range}. To cut it off there, give its pdf instead."
        )
    with np.errstate(divide="ignore"):
        return parameter.link(points)


def _read_draws(prior: Any, is_joint: bool) -> Array:
    wanted = "a density function, a SciPy distribution, or a list of draws"
    try:
        draws = np.array(prior if is_list(prior) or hasattr(prior, "__array__") else None, dtype=float)
    except (TypeError, ValueError):
        draws = np.array(np.nan)
    if draws.ndim == 0:
        raise InputError(f"prior must be {wanted}, but is {show(prior)}.")
    draws = draws.T if draws.ndim == 2 and len(draws) <= 2 else draws
    if draws.ndim == 1 or draws.shape[1:] == (1,):
        return draws.ravel()
    if not (is_joint and draws.shape[1:] == (2,)):
        raise InputError(f"prior has draws of shape {draws.shape}. Give one list of them: ravel() joins chains.")
    if not np.all(draws[:, 1] > 0):
        raise InputError("prior's second column holds variances outside the support. Each must be above 0.")
    return draws

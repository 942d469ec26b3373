"""Choosing the number of components with which a mixture matches its target."""

import math
from typing import Any

import attrs
import numpy as np

from adabay_core import InputError, Mixture
from adabay_core.faces.basics import ARMS, MAX_COMPONENTS, OPEN_PROBABILITY, POSITIVE, Range, caution, choose
from adabay_core.faces.inputs import Endpoint, parameter_names, read_family

from .diagnostics import diagnose
from .em import Em, Fit
from .target import Target

_TAIL_QUANTILES = (0.025, 0.05, 0.1, 0.5, 0.9, 0.95, 0.975)
_COUNT = Range(1, MAX_COMPONENTS, whole=True)


@attrs.frozen
class Fitter:
    """The checked settings of a fit."""

    endpoint: Endpoint
    family: Any
    arm: str | None
    n_components: int | None
    n_components_max: int
    tol_kl: float
    tol_tail: float
    levels: tuple[float, ...]
    sigma: float | None

    @classmethod
    def read(
        cls,
        endpoint: Endpoint,
        *,
        arm: Any = None,
        family: Any = None,
        n_components: Any = None,
        n_components_max: Any = 5,
        tol_kl: Any = 1e-3,
        tol_tail: Any = 5e-3,
        tail_quantiles: Any = None,
        sigma: Any = None,
    ) -> "Fitter":
        """Check the arguments that all kinds of fit share."""
        name = getattr(family, "family", family)
        family = endpoint.families[0] if family is None else read_family("family", name, endpoint)
        if not hasattr(family, "fit"):
            raise InputError(f"The {family.family} family has no fit method, so nothing can be fitted with it.")
        return cls(
            endpoint,
            family,
            None if arm is None else choose("arm", arm, ARMS),
            None if n_components is None else _COUNT.check("n_components", n_components),
            _COUNT.check("n_components_max", n_components_max),
            POSITIVE.check("tol_kl", tol_kl),
            OPEN_PROBABILITY.check("tol_tail", tol_tail),
            OPEN_PROBABILITY.check_each(
                "tail_quantiles", _TAIL_QUANTILES if tail_quantiles is None else tail_quantiles
            ),
            None if sigma is None else POSITIVE.check("sigma", sigma),
        )

    @property
    def is_joint(self) -> bool:
        """Whether the family describes the outcome's variance as well as the arm's parameter."""
        return hasattr(self.family, "with_sigma")

    def fit(self, target: Target) -> Mixture:
        """Add components while they repay themselves in KL, and then until the tails are right."""
        em = Em(self.family, target)
        fits = [em.single()]
        mixtures = [self._mixture(fits[0], target)]
        # With draws, a smaller gain than Schwarz's criterion asks is only noise.
        noise = (len(parameter_names(self.family)) + 1) * math.log(target.n_draws or 1) / (2 * (target.n_draws or 1))
        elbow = None
        while len(fits) < (self.n_components or self.n_components_max):
            exact = target.n_draws is None and target.nodes.ndim == 1
            if elbow is None and exact and mixtures[-1].diagnostics.kl < self.tol_kl:
                elbow = len(fits) - 1
            if not self.n_components and elbow is not None and any(map(self._is_close, mixtures[elbow:])):
                break
            if (grown := em.grown(fits[-1])) is None:
                break
            if elbow is None and grown.score - fits[-1].score < max(self.tol_kl, noise):
                elbow = len(fits) - 1
            fits.append(grown)
            mixtures.append(self._mixture(grown, target))
        if self.n_components and len(fits) < self.n_components:
            raise InputError(
                f"n_components is {self.n_components}, but past {len(fits)} a component collapses onto a few points. "
                "Ask for fewer, or give more draws."
            )
        candidates = mixtures[-1:] if self.n_components or elbow is None else mixtures[elbow:]
        fallback = min(candidates if self.n_components else mixtures, key=lambda item: item.diagnostics.max_tail_error)
        chosen = next(filter(self._is_close, candidates), fallback)
        return attrs.evolve(chosen, notes=self._cautions(chosen, target))

    def _is_close(self, mixture: Mixture) -> bool:
        return mixture.diagnostics.max_tail_error <= self.tol_tail

    def _mixture(self, fit: Fit, target: Target) -> Mixture:
        order = np.argsort(-fit.weights, kind="stable")
        components: list[Any] = [fit.components[index] for index in order]
        if self.is_joint and target.nodes.ndim == 1 and self.sigma is not None:
            components = [component.with_sigma(self.sigma) for component in components]
        mixture = Mixture(fit.weights[order] / fit.weights.sum(), components)
        label = self.endpoint.parameter.label
        return attrs.evolve(mixture, diagnostics=diagnose(mixture, target, self.levels, self.tol_tail, self.arm, label))

    def _cautions(self, chosen: Mixture, target: Target) -> tuple[str, ...]:
        messages = []
        if self.is_joint and target.nodes.ndim == 1 and self.sigma is None:
            messages.append(
                f"The target describes the {self.endpoint.parameter.label} alone, so this {self.family.family} fit "
                "takes the outcome's standard deviation to be about as large as the prior's, which is seldom true. "
                "Give sigma, or joint draws with the variance."
            )
        if not self._is_close(chosen):
            remedy = f"Raise {'n_components' if self.n_components else 'n_components_max'}"
            if target.n_draws and (noise := 0.5 / math.sqrt(target.n_draws)) > chosen.diagnostics.max_tail_error / 4:
                remedy = f"The draws' own standard error is up to {noise:.2g}, so give more of them"
            if self.tol_tail <= target.error:
                remedy = f"The target itself is known only to {target.error:g}, so raise tol_tail above that"
            messages.append(
                f"The fit misses its tolerance: tol_tail is {self.tol_tail:g}, and with {len(chosen.weights)} "
                f"components the largest tail error is {chosen.diagnostics.max_tail_error:.3g}. {remedy}, or see "
                ".diagnostics.table."
            )
        return tuple(caution(message) for message in messages)

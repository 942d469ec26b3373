"""What an elicited prior implies, to be shown to the experts who stated it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import attrs
import numpy as np

from adabay_core import Mixture
from adabay_core.faces.inputs import EFFECT, Endpoint, Information, registry

from .predicted_data import predicted_quantiles
from .quantiles import Quantiles

if TYPE_CHECKING:
    import polars as pl

_PREDICTED_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)


@attrs.frozen(repr=False, eq=False)
class Feedback:
    """The ``feedback`` of an elicited prior. If the quantiles were of a ratio, so are the values here.

    Attributes
    ----------
    max_error
        The largest error in probability, between any expert's quantiles and that expert's own fit.
    effective_size, unit
        What the prior is worth by moments, and in what unit. It is ``None`` if it needs a ``sigma`` that was not given.
    predicted, size
        By probability, the quantiles of the estimate that a study of ``size`` units would report, such as its observed
        proportion. It is empty if it needs ``sigma``, or if the endpoint's sampling model is not a standard one.
    label
        The parameter's name in words.
    """

    max_error: float
    effective_size: float | None
    unit: str
    predicted: dict[float, float]
    size: float
    label: str
    _rows: list[tuple[int, float, float, float, float]]
    _lacks_sigma: bool

    @property
    def table(self) -> pl.DataFrame:
        """By ``expert`` and ``quantile``: the value ``asked`` for, the prior's own, and the ``error`` of that fit."""
        import polars as pl

        return pl.DataFrame(self._rows, schema=["expert", "quantile", "asked", "prior", "error"], orient="row")

    def __repr__(self) -> str:
        lines = [f"Quantiles of the {self.label}, with a largest error in probability of {self.max_error:.4f}:"]
        is_pool = self._rows[-1][0] > 1
        for expert, level, asked, value, _ in self._rows:
            who, prior = (f"expert {expert} gave", "pool") if is_pool else ("asked for", "prior")
            lines.append(f"  {100 * level:>4g}%: {who} {asked:.4g}, and the {prior} has {value:.4g}")
        if self.effective_size is not None:
            lines.append(f"Effective size, by moments: {max(self.effective_size, 0):,.1f} ({self.unit}).")
        if self.predicted:
            low, middle, high = (self.predicted[level] for level in (0.05, 0.5, 0.95))
            lines.append(
                f"A study of size {self.size:,g} ({self.unit}) would observe about {middle:.3g}, with a 90% interval "
                f"of {low:.3g} to {high:.3g}."
            )
        if self._lacks_sigma:
            lines.append("Give sigma, the standard deviation of one unit, for the effective size and predicted data.")
        return "\n".join(lines)


def feed_back(
    prior: Mixture,
    fits: list[tuple[Quantiles, Mixture]],
    endpoint: Endpoint,
    sigma: float | None,
    size: float,
    is_ratio: bool,
) -> Feedback:
    """``prior`` is the pool of the experts' ``fits``. For a ratio, all of them are on the log scale."""
    shown = np.exp if is_ratio else np.asarray
    rows: list[tuple[int, float, float, float, float]] = []
    for number, (expert, fit) in enumerate(fits, 1):
        errors = fit.cdf(expert.values) - expert.levels
        columns = np.array([expert.levels, shown(expert.values), shown(prior.ppf(expert.levels)), errors])
        rows += [(number, level, asked, value, error) for level, asked, value, error in columns.T.tolist()]
    lacks_sigma = sigma is None and "sigma" in endpoint.design_options
    worth, predicted = None, {}
    if not lacks_sigma and (information := _information(endpoint, sigma)):
        worth = float(information.by_moments(prior.mean(), prior.std() ** 2)) if prior.std() < np.inf else 0.0
        values = predicted_quantiles(prior, information.per_unit, size, np.array(_PREDICTED_LEVELS))
        predicted = {} if values is None else dict(zip(_PREDICTED_LEVELS, shown(values).tolist(), strict=True))
    label = "ratio" if is_ratio else endpoint.parameter.label
    return Feedback(
        max(abs(row[-1]) for row in rows), worth, endpoint.schedule.unit, predicted, size, label, rows, lacks_sigma
    )


def _information(endpoint: Endpoint, sigma: float | None) -> Information | None:
    if endpoint is EFFECT and sigma is not None:
        return Information(lambda _: sigma**-2, lambda _, variance: sigma**2 / variance)
    return registry.get(endpoint.name).call("describe_information", options={} if sigma is None else {"sigma": sigma})

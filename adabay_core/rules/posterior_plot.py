"""The plot of an effect's posterior."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from ..base.arrays import Array
from ..display.axes import BLUE, COLOURS, GREY, Axes, axes, legend, literal
from ..display.numbers import words
from .estimates import describe_fit

if TYPE_CHECKING:
    from .posterior import Posterior

# An axis cannot be drawn past this size, or over a width below its inverse, or below _FINEST of its ends.
_LARGEST, _FINEST = 1e100, 1e-9
_LINES = ("-", "--", ":")


def plot_posterior(
    effect: Posterior,
    ax: Axes | None,
    level: float = 0.95,
    best: Mapping[str, float] | None = None,
    claimed: tuple[float, float] | None = None,
) -> Axes:
    """The effect's density, with its credible interval and the null.

    An analysis gives ``best``, for the arms that its rules rank, and any interval that a success has ``claimed``.
    """
    are_several = effect.design.trial_arms.are_several
    # A joint model of the effects has no draws for the control.
    if are_several and (effect.arms or effect.design.trial_arms.given[0] in effect.draws):
        return _plot_arms(effect, ax, effect.best_prob if best is None else best)
    ax = (_plot_effects if are_several else _plot_effect)(effect, ax, level)
    first, *others = claimed or [effect.design.delta_null]
    ax.axvline(first, color=GREY, linestyle="--", label="Margins" if claimed else "Null")
    for end in others:
        ax.axvline(end, color=GREY, linestyle="--")
    ax.set_ylim(bottom=0)
    if effect.fit is not None:
        ax.set_title(literal(describe_fit(effect.fit, effect.design)[0]), fontsize="small")
    return legend(ax)


def _plot_effects(result: Posterior, ax: Axes | None, level: float) -> Axes:
    """Each treatment's effect against its controls."""
    ax = axes(ax, words(result.design.effect_scale), "Posterior density")
    for index, arm in enumerate(result.effects or result.draws):
        effect = result.against(arm)
        edges = np.linspace(*_window(effect, *effect.interval(level), level), 241)
        ax.plot(
            (edges[1:] + edges[:-1]) / 2,
            _effect_density(effect, edges),
            color=COLOURS[index % len(COLOURS)],
            linestyle=_LINES[index // len(COLOURS)],
            label=literal(arm),
        )
    return ax


def _plot_effect(effect: Posterior, ax: Axes | None, level: float) -> Axes:
    design, (low, high) = effect.design, effect.interval(level)
    edges = np.linspace(*_window(effect, low, high, level), 241)
    x, density = (edges[1:] + edges[:-1]) / 2, _effect_density(effect, edges)
    ax = axes(ax, words(design.effect_scale), "Posterior density")
    ax.plot(x, density, color=BLUE)
    label = f"{100 * level:g}% credible interval, {low:.3g} to {high:.3g}"
    ax.fill_between(x, density, where=(x >= low) & (x <= high), color=BLUE, alpha=0.25, linewidth=0, label=label)
    return ax


def _plot_arms(result: Posterior, ax: Axes | None, best: Mapping[str, float]) -> Axes:
    """Each arm's density, with its probability of being the best if it is ranked."""
    draws, tails = result.draws, [0.001, 0.999]
    quantiles = [np.quantile(x, tails) for x in draws.values()] or [x.ppf(tails) for x in result.arms.values()]
    ends = np.clip(quantiles, -_LARGEST, _LARGEST)
    # An arm with no data may have a vague prior, which must not set the scale.
    widths = ends[:, 1] - ends[:, 0]
    shown = ends[widths <= 20 * widths.min()]
    low, high = shown.min(), shown.max()
    edges = np.linspace(low, max(high, low + max(_FINEST * abs(low), 1 / _LARGEST)), 401)
    ax = axes(ax, result.design.description.parameter.label, "Posterior density")
    for index, arm in enumerate(result.arms or draws):
        ax.plot(
            (edges[1:] + edges[:-1]) / 2,
            _draws_density(draws[arm], edges) if draws else np.diff(result.arms[arm].cdf(edges)) / np.diff(edges),
            color=COLOURS[index % len(COLOURS)],
            linestyle=_LINES[index // len(COLOURS)],
            label=literal(f"{arm}, P(best) {best[arm]:.2f}" if arm in best else arm),
        )
    ax.set_ylim(bottom=0)
    return legend(ax)


def _effect_density(effect: Posterior, edges: Array) -> Array:
    """The effect's density between evenly spaced edges."""
    density: Array = np.diff(effect.prob_less(edges)) / np.diff(edges)
    if effect.n_draws is None:
        return density
    return _smoothed(density, edges, effect.quantile([0.25, 0.75]), effect.n_draws)


def _draws_density(draws: Array, edges: Array) -> Array:
    density = np.histogram(draws, edges)[0] / (len(draws) * np.diff(edges))
    return _smoothed(density, edges, np.quantile(draws, [0.25, 0.75]), len(draws))


def _smoothed(histogram: Array, edges: Array, quartiles: Array, n_draws: int) -> Array:
    """A normal kernel density estimate, with the normal reference bandwidth. It is reflected at the ends."""
    from scipy.ndimage import gaussian_filter1d

    bandwidth = 1.06 * (quartiles[1] - quartiles[0]) / 1.349 * n_draws**-0.2
    bins = min(bandwidth / (edges[1] - edges[0]), len(histogram))
    return np.asarray(gaussian_filter1d(histogram, bins)) if bins > 0.1 else histogram


def _window(effect: Posterior, low: float, high: float, level: float) -> tuple[float, float]:
    """The range to draw: around the interval or, if that is endless or all but a point, around the median or null."""
    width, size = high - low, max(abs(low), abs(high))
    if size < _LARGEST and width > max(_FINEST * size, 1 / _LARGEST):
        outer = effect.interval(1 - (1 - level) / 50)
        return max(outer[0], low - width), min(outer[1], high + width)
    scale, median = effect.design.scale, effect.quantile(0.5)
    centre = median if abs(median) < _LARGEST else scale.null
    reach = 2 * max(abs(centre), 1)
    return max(centre - reach, scale.range.low), min(centre + reach, scale.range.high)

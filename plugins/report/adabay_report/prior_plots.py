"""A plan's priors, drawn under the arms' own names."""

import math

from adabay_core import Mixture
from adabay_core.faces.inputs import Plan, link_label, plot_arms
from adabay_core.faces.text import GREY, Axes, literal, short_names, words

_LONGEST_NAME = 18
_PLAIN_TITLES = (["Treatment"], ["Control", "Treatment"])
# A ratio with a larger logarithm cannot be held.
_LARGEST_LOG = 700


def arm_titles(plan: Plan) -> dict[str, str]:
    """The heading of each arm, with any external control."""
    arms = plan.design.trial_arms
    if plan.prior.effect is not None:
        return {arm: arms.title(arm) for arm in arms.names}
    return {arm: arms.title(arm) if arm in arms.names else "External control" for arm in plan.prior.arms}


def plot_priors(plan: Plan, ax: Axes) -> Axes:
    """Each arm's prior under its own name. Arms with the same prior share a line."""
    if plan.prior.effect is not None:
        return _plot_effect_prior(plan.prior.effect, plan, ax)
    if list(arm_titles(plan).values()) in _PLAIN_TITLES:
        return plan.prior.plot(ax)
    priors, sharing = list(plan.prior.arms.values()), dict[int, list[str]]()
    for name, prior in zip(short_names(list(arm_titles(plan).values()), _LONGEST_NAME), priors, strict=True):
        sharing.setdefault(priors.index(prior), []).append(name)
    if len(sharing) == 1 and len(priors) > 1:
        return plot_arms({"Every arm": priors[0]}, plan.design.description.parameter.label, ax)
    labelled = {
        literal(" and ".join(names) if len(names) < 3 else f"{names[0]} and {len(names) - 1} others"): priors[first]
        for first, names in sharing.items()
    }
    return plot_arms(labelled, plan.design.description.parameter.label, ax)


def _plot_effect_prior(prior: Mixture, plan: Plan, ax: Axes) -> Axes:
    """The density on the link scale, with the null. A ratio's own values are marked along the top."""
    design = plan.design
    for null in plan.rules.claimed_interval or [design.delta_null]:
        ax.axvline(design.scale.link(null), color=GREY, linestyle=":")
    plot_arms({"Prior": prior}, link_label(design), ax)
    if legend := ax.get_legend():
        legend.remove()
    if design.scale.is_ratio:
        ticks = [x for x in ax.get_xticks() if abs(x) < _LARGEST_LOG]
        top = ax.secondary_xaxis("top")
        top.set_xticks(ticks, [f"{math.exp(x):.3g}" for x in ticks])
        top.set_xlabel(words(design.effect_scale).capitalize())
    return ax

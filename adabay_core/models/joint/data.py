"""A block's data as a joint model sees them: each arm's statistics, likelihood and estimate."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...base.arrays import Array
from ...base.checks import choose, show
from ...base.errors import InputError
from ...contract import registry
from ...contract.estimates import Estimate
from ...contract.model_values import ModelData
from ...inputs.adapter import pair_of
from ...inputs.design import Design
from ...inputs.prior import arm_sigma
from ..cells import Cell, TrialData
from ..effect import estimate_of


def model_data(design: Design, data: TrialData) -> ModelData:
    """Nothing is computed until the model asks for it."""
    arms, plugin = design.trial_arms, registry.get(design.endpoint)
    inside = dict(zip(arms.given, arms.names, strict=True))
    statistics = {
        name: {field: np.broadcast_to(x, (data.n, *np.shape(x)[1:])) for field, x in data.cells[Cell(arm)].items()}
        for name, arm in inside.items()
        if Cell(arm) in data.cells
    }
    # A model may read the likelihood hundreds of times in one fit.
    why_not = functools.cache(lambda: why_no_likelihood(design))
    nuisance = functools.cache(lambda: pooled_nuisance(design, data))

    def log_likelihood(name: str, link: Array) -> Array:
        if reason := why_not():
            raise InputError(f"The model reads each arm's likelihood, but {reason}.")
        arm, link = inside[choose("arm", name, arms.given)], np.atleast_2d(np.asarray(link, dtype=float))
        # The hook would take an optional field, such as an arm's own sd, as known. So it is shown none.
        fields = {
            field.name: seen[name][field.name][:, None] if field.required else np.full((data.n, 1), np.nan)
            for field in design.description.data_fields
            if not field.vector
        }
        options: dict[str, Any] = {key: np.reshape(value, (-1, 1)) for key, value in nuisance().items()}
        options |= {} if (sigma := arm_sigma(design, arm)) is None else {"sigma": sigma}
        link = np.broadcast_to(link, (data.n, link.shape[1]))
        return plugin.call("study_likelihood", link=link, statistics=fields, options=options)

    def estimate(name: str) -> Estimate:
        if not arms.has_control or not plugin.offers("estimate_effect"):
            lack = f"{plugin.source} lacks the hook estimate_effect" if arms.has_control else "the design has none"
            raise InputError(f"The model reads each effect's estimate against the control, but {lack}.")
        arm = inside[choose("arm", name, arms.given[1:])]
        if arm in data.estimates:
            found = Estimate(data.estimates[arm]["estimate"], data.estimates[arm]["standard_error"])
        else:
            found = estimate_of(pair_of(design, arm).design, data.pair(arms.names[0], arm), data.n)
        return Estimate(np.broadcast_to(found.estimate, data.n), np.broadcast_to(found.standard_error, data.n))

    return (seen := ModelData(design, data.n, statistics, log_likelihood, estimate))


def why_no_likelihood(design: Design) -> str | None:
    """The reason that an arm of this design has no likelihood in its parameter alone, if there is one."""
    plugin, pair = registry.get(design.endpoint), pair_of(design)
    if pair.gives_only_estimates:
        return f"the design is analysed by {pair.regression.name}, which gives only each effect's estimate"
    for hook in ("study_likelihood", *(["pool_nuisance"] if pair.regression.pooled else [])):
        if not plugin.offers(hook):
            return f"the plugin {plugin.source} lacks the hook {hook}"
    return None


def pooled_nuisance(design: Design, data: TrialData) -> Mapping[str, Any]:
    """What the endpoint estimates from all the arms together and takes as known, such as a residual sd."""
    plugin, pair = registry.get(design.endpoint), pair_of(design)
    if not pair.regression.pooled:
        return {}
    statistics = {design.trial_arms.name_of(arm): data.cells[Cell(arm)] for arm in design.trial_arms.names}
    found = plugin.call("pool_nuisance", statistics=statistics, design=pair.design)
    if not isinstance(found, Mapping):
        raise plugin.fault("pool_nuisance", f"returned {show(found)}, not a dict of options by name")
    return {name: np.broadcast_to(plugin.numbers("pool_nuisance", x, data.n), data.n) for name, x in found.items()}

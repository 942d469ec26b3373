"""A design as its plugin sees it: two arms at a time, the first as ``"c"`` and any other as ``"t"``."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import attrs
from immutabledict import immutabledict

from ..base.checks import ARMS, canonical, show
from ..contract import registry
from .arms import Arms
from .stages import ratios_of

if TYPE_CHECKING:
    from .design import Design


def pair_design(design: Design, arm: str) -> Design:
    """The fixed two-arm design, of the first arm and this one, in which a plugin sees an arm."""
    arms = design.trial_arms
    pair = attrs.evolve(design, trial_arms=Arms(), enrolled=None)
    if not arms.are_several:
        return pair
    ratios = ratios_of(design)
    pair = attrs.evolve(
        pair, allocation_ratio=float(ratios[arms.names.index(arm)] / ratios[0]), options=immutabledict()
    )
    return with_options(pair, for_pair(design.options, arms, arm))


def with_options(design: Design, options: Mapping[str, Any]) -> Design:
    """The design with the endpoint's own options, which its plugin checks for two arms at a time."""
    plugin, arms = registry.get(design.endpoint), design.trial_arms
    by_arm = {name: arms.by_name(name, value) for name, value in options.items() if _is_by_arm(value, arms)}
    options = {**options, **by_arm}
    if arms.are_several:
        pairs = [pair_design(attrs.evolve(design, options=options), arm) for arm in arms.names]
        options = {**pairs[-1].options, **by_arm}
    elif plugin.offers("read_options"):
        options = plugin.call("read_options", options=options, design=design)
        if not isinstance(options, Mapping):
            raise plugin.fault("read_options", f"returned {show(options)}, not a dict of the options by name")
    options = {name: copy.deepcopy(value) if isinstance(value, list) else value for name, value in options.items()}
    frozen = {name: immutabledict(value) if isinstance(value, Mapping) else value for name, value in options.items()}
    return attrs.evolve(design, options=immutabledict(frozen))


def for_pair(values: Mapping[str, Any], arms: Arms, arm: str) -> dict[str, Any]:
    """Settings as a plugin sees them: any that are by arm have the first arm as ``"c"``, and this one as ``"t"``."""
    tables = {name: arms.by_name(name, value) for name, value in values.items() if _is_by_arm(value, arms)}
    return {**values, **{name: {"c": entries[arms.names[0]], "t": entries[arm]} for name, entries in tables.items()}}


def _is_by_arm(value: Any, arms: Arms) -> bool:
    """Whether a setting is a table under arms' names that a plugin would not know."""
    if not isinstance(value, Mapping) or arms.is_single or (arms.is_pair and arms.given == ARMS):
        return False
    return not set(map(canonical, value)).isdisjoint(map(canonical, arms.given))

"""The design: endpoint, looks, effect scale and allocation."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any, Literal, get_args

import attrs
from immutabledict import immutabledict

from ..base.arrays import Numbers
from ..base.checks import (
    MAX_LOOKS,
    MAX_SIZE,
    POSITIVE,
    Range,
    canonical,
    choose,
    is_list,
    limit,
    public,
    show,
    table,
)
from ..base.errors import InputError
from ..contract import registry
from ..contract.endpoint import Endpoint, Scale
from ..display.labels import Labels
from ..display.numbers import a_capital, with_article
from .adapter import with_options
from .allocation import AllocationDict, AllocationFunction, AllocationMethod, split_in_two
from .arms import ARM_OPTIONS, Arms, Controls, OnDrop, check_plugin_serves
from .stages import check_stages, enrolled_for, planned_sizes, read_enrolled, read_ratios

Alternative = Literal["greater", "less"]

_COMMON = ("effect_scale", "alternative", "delta_null", "allocation_ratio")
_OURS = (*ARM_OPTIONS, "enrolled_per_look")


@attrs.frozen(repr=False)
class Design:
    """A group sequential design. Build one with :func:`set_design`.

    The schedule and the endpoint's options can also be read by their own names, as in
    ``design.n_per_look`` and ``design.sigma``. So can ``design.arms`` and ``design.goal``.

    Attributes
    ----------
    endpoint, effect_scale, alternative, delta_null, allocation_ratio
        As in :func:`set_design`.
    schedule
        The cumulative size of all arms at each look.
    options
        The endpoint's own settings.
    trial_arms
        For plugins, the arms that have patients. Its public parts are ``names``, ``is_single``, ``are_several``,
        ``has_control``, ``have_fixed_sizes``, and an arm's name as the user gave it, ``name_of(arm)``, or as a heading,
        ``title(arm)``.
    enrolled
        ``enrolled_per_look``, if it was given beside the schedule.
    """

    endpoint: str
    schedule: tuple[Any, ...]
    effect_scale: str
    alternative: str
    delta_null: float
    allocation_ratio: Any
    # Left out of the hash, because an option may be a list.
    options: Mapping[str, Any] = attrs.field(default=immutabledict(), hash=False)
    trial_arms: Arms = attrs.field(factory=Arms)
    enrolled: tuple[Any, ...] | None = None
    #: The schedule's name, if it is not the endpoint's first.
    _schedule_name: str | None = None

    @property
    def description(self) -> Endpoint:
        """What the endpoint's plugin says of itself."""
        plugin = registry.get(self.endpoint)
        return plugin.endpoint if self._schedule_name is None else plugin.by_schedule[self._schedule_name]

    @property
    def scale(self) -> Scale:
        """The effect scale."""
        return next(scale for scale in self.description.scales if scale.name == self.effect_scale)

    @property
    def unit(self) -> str:
        """What the schedule counts."""
        return self.description.schedule.unit

    @property
    def labels(self) -> Labels:
        """What a design file calls the arms, the outcome and the units. They are no part of ``to_dict`` or equality."""
        return self.trial_arms.labels

    @property
    def n_looks(self) -> int:
        """The number of looks."""
        return len(self.schedule)

    @property
    def arm_sizes(self) -> Mapping[str, tuple[Any, ...]]:
        """Each arm's cumulative size at each look. Where sizes can vary, this is its plain share."""
        return self._arm_sizes

    @functools.cached_property
    def _arm_sizes(self) -> Mapping[str, tuple[Any, ...]]:
        if self.trial_arms.is_single:
            return immutabledict(c=(0,) * self.n_looks, t=self.schedule)
        if self.trial_arms.are_several or self.trial_arms.open_looks:
            sizes = planned_sizes(self, self.enrolled or self.schedule).T.tolist()
            return immutabledict(zip(self.trial_arms.names, map(tuple, sizes), strict=True))
        return split_in_two(self.schedule, self.allocation_ratio, self.description.schedule.split == "rounded")

    def with_schedule(self, schedule: Numbers) -> "Design":
        """The same design with other looks."""
        plain = {**self._arguments(), self.description.schedule.name: schedule}
        if self.enrolled is not None:
            plain["enrolled_per_look"] = enrolled_for(self, _read_schedule(schedule, self.description))
        design = as_design(plain)
        arms = self.trial_arms if self.trial_arms.is_single else attrs.evolve(design.trial_arms, labels=self.labels)
        return attrs.evolve(design, trial_arms=arms)

    def to_dict(self) -> dict[str, Any]:
        """The plain form that a design file holds. An allocation function is recorded by its name alone."""
        plain, method = self._arguments(), self.trial_arms.allocation.method
        if callable(method):
            plain["allocation"]["method"] = getattr(method, "__qualname__", type(method).__name__)
        return plain

    def _arguments(self) -> dict[str, Any]:
        options = {key: dict(value) if isinstance(value, Mapping) else value for key, value in self.options.items()}
        common = {key: getattr(self, key) for key in _COMMON}
        if isinstance(self.allocation_ratio, Mapping):
            common["allocation_ratio"] = dict(self.allocation_ratio)
        looks = {self.description.schedule.name: list(self.schedule)}
        if self.enrolled is not None:
            looks["enrolled_per_look"] = list(self.enrolled)
        return {"endpoint": self.endpoint, **looks, **common, **self.trial_arms.to_dict(), **options}

    def __getattr__(self, name: str) -> Any:
        if not name.startswith("_") and name not in attrs.fields_dict(Design):
            if name == self.description.schedule.name:
                return self.schedule
            if name in self.description.design_options:
                return self.options.get(name)
            if name == "enrolled_per_look":
                return self.enrolled
            if name in ("allocation", "open_looks"):
                return self.trial_arms.to_dict().get(name)
            if name in ARM_OPTIONS:
                return getattr(self.trial_arms, {"arms": "given", "control": "has_control"}.get(name, name))
        raise AttributeError(f"A design has no attribute {name!r}.")

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, attrs.astuple(self, recurse=False)

    def __repr__(self) -> str:
        return f"Design({', '.join(f'{key}={value!r}' for key, value in self.to_dict().items())})"


def _unpickled(endpoint: str, *fields: Any) -> Design:
    """On a worker, a design keeps the plugin that came with its task."""
    return Design(registry.bound(endpoint), *fields)


#: A design, or a dict of the arguments of ``set_design``.
DesignLike = Design | Mapping[str, Any]


@public
def set_design(
    endpoint: str,
    *,
    effect_scale: str | None = None,
    alternative: Alternative = "greater",
    delta_null: float | None = None,
    allocation_ratio: float | str | Numbers | Mapping[str, float] = 1,
    arms: Sequence[str] | None = None,
    goal: float | None = None,
    control: bool | None = None,
    allocation: AllocationMethod | AllocationFunction | AllocationDict | None = None,
    on_drop: OnDrop | None = None,
    open_looks: Mapping[str, Sequence[int]] | None = None,
    controls: Controls | None = None,
    enrolled_per_look: Numbers | None = None,
    **options: Any,
) -> Design:
    """State a design. By default it has two arms, ``"c"`` (control) and ``"t"`` (treatment).

    Parameters
    ----------
    endpoint
        The name of an installed endpoint; ``adabay plugins`` lists them.
    effect_scale
        The scale of the effect, which is treatment minus, or over, control. By default the endpoint's first.
    alternative
        ``"greater"`` or ``"less"``: the direction in which the effect favours the treatment.
    delta_null
        The effect under the null hypothesis. By default, no effect.
    allocation_ratio
        Treatment to control: 2 puts two on treatment for each on control. Protocols write ratios both ways round,
        so an unequal one in text must name the arms, as in ``"2:1 treatment:control"``. With several arms it may be a
        list or a dict, with a number for each.
    goal
        For a single arm: the fixed value of the parameter with which it is compared. The prior then has only ``"t"``.
    arms, control
        The names of up to 20 arms. The first is the control, unless ``control`` is false. ``["t"]`` is a single arm
        against an external control, which has a prior and no patients.
    allocation
        A ``method``, or a dict of it and its ``power``, ``floor`` and ``control``. The default, ``"blocks"``, gives
        exact shares and ``"simple"`` draws them. ``"best"``, ``"superior"``, ``"information"`` and a function adapt
        them to the outcomes.
    on_drop
        When an arm closes, ``"reallocate"`` (the default) keeps the schedule's totals, and ``"shrink"`` keeps the
        other arms' planned stages.
    open_looks, controls
        For a platform: ``{arm: [first, last]}``, the looks in whose stages an arm recruits. It is compared with the
        ``"concurrent"`` controls (the default), or with ``"all"``.
    enrolled_per_look
        How many have entered by each look. The schedule counts those with outcomes.
    **options
        The endpoint's schedule, which is the cumulative size of all arms at each look, such as
        ``n_per_look``, and its own settings, such as ``sigma``.

    Examples
    --------
    >>> design = ab.set_design("binary", n_per_look=[30, 60, 90], allocation_ratio=2)
    >>> design.arm_sizes["c"]
    (10, 20, 30)
    """
    plugin = registry.get(endpoint)
    ours = dict(
        zip(_OURS, (arms, goal, control, allocation, on_drop, open_looks, controls, enrolled_per_look), strict=True)
    )
    options = {name: value for name, value in {**ours, **options}.items() if value is not None}
    description = _with_schedule_of(plugin, options)
    key = description.schedule.name
    options = table(f"{a_capital(description.name)} design", options, _keys(description), [key])
    # A plugin's own option keeps its name.
    ours = {
        name: options.pop(name) for name in _OURS if name in options and name not in (key, *description.design_options)
    }
    schedule, enrolled = _read_schedule(options.pop(key), description), ours.pop("enrolled_per_look", None)
    trial_arms = Arms.read(ours, description, len(schedule))
    check_plugin_serves(trial_arms, plugin)
    scales = {scale.name: scale for scale in description.scales}
    scale = description.scales[0] if effect_scale is None else scales[choose("effect_scale", effect_scale, scales)]
    design = Design(
        description.name,
        schedule,
        scale.name,
        choose("alternative", alternative, get_args(Alternative)),
        scale.null if delta_null is None else scale.range.check(f"delta_null, {with_article(scale.name)},", delta_null),
        read_ratios(allocation_ratio, trial_arms),
        trial_arms=trial_arms,
        schedule_name=None if description is plugin.endpoint else key,
    )
    if enrolled is not None:
        design = attrs.evolve(design, enrolled=read_enrolled(enrolled, design))
    _check_sizes(design)
    return with_options(design, options)


def _check_sizes(design: Design) -> None:
    arms = design.trial_arms
    if not (arms.has_control or arms.is_single) and design.delta_null != design.scale.null:
        raise InputError(
            f"delta_null is {design.delta_null:g}, but the design has no control to compare with. Remove it."
        )
    if not arms.have_fixed_sizes:
        check_stages(design, design.enrolled or design.schedule)
        return
    for arm in arms.names:
        if design.arm_sizes[arm][0] <= 0:
            raise InputError(
                f"{design.description.schedule.name} leaves arm {arms.name_of(arm)!r} empty at look 1: "
                f"{design.schedule[0]} {design.unit} at an "
                f"allocation_ratio of {design.allocation_ratio:g}. Make the first look larger."
            )


def as_design(value: Any) -> Design:
    """A design from itself or its plain form."""
    if isinstance(value, Design):
        return value
    if not isinstance(value, Mapping):
        raise InputError(f"design must come from set_design, or be a dict of its arguments, but is {show(value)}.")
    names = [item for key, item in value.items() if canonical(key) == "endpoint"]
    if not names:
        raise InputError(f"design lacks 'endpoint'. Add one of: {', '.join(registry.names())}.")
    description = _with_schedule_of(registry.get(names[0]), value)
    return set_design(**table(f"{a_capital(description.name)} design", value, ("endpoint", *_keys(description))))


def _with_schedule_of(plugin: registry.Plugin, given: Mapping[str, Any]) -> Endpoint:
    """The endpoint under the one schedule that is given."""
    keys = {canonical(key) for key, value in given.items() if value is not None}
    found = [name for name in plugin.by_schedule if canonical(name) in keys]
    if len(found) > 1:
        raise InputError(
            f"The design has two schedules at once, {' and '.join(sorted(found))}. Give one of "
            f"{', '.join(sorted(plugin.by_schedule))}."
        )
    return plugin.by_schedule[found[0]] if found else plugin.endpoint


def _keys(endpoint: Endpoint) -> list[str]:
    return list(dict.fromkeys([endpoint.schedule.name, *_COMMON, *_OURS, *endpoint.design_options]))


def _read_schedule(value: Any, endpoint: Endpoint) -> tuple[Any, ...]:
    key, whole = endpoint.schedule.name, endpoint.schedule.whole
    given = value if is_list(value) else [value]
    if len(given) == 0:
        raise InputError(f"{key} is empty. Give the cumulative size at each look.")
    limit(key, len(given), MAX_LOOKS, "looks")
    allowed = Range(1, whole=True) if whole else POSITIVE
    sizes = tuple(allowed.check(f"{key} at look {look}", size) for look, size in enumerate(given, 1))
    for look in range(1, len(sizes)):
        if sizes[look] <= sizes[look - 1]:
            raise InputError(
                f"{key} must rise, but look {look + 1} has {sizes[look]:,.10g} after {sizes[look - 1]:,.10g} at "
                f"look {look}. Sizes are cumulative: give the running total over both arms."
            )
    if whole:
        limit(key, sizes[-1], MAX_SIZE, endpoint.schedule.unit)
    return sizes

"""A design's arms: which have patients, when, and what they are compared with."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, get_args

import attrs
import numpy as np

from ..base.arrays import Array
from ..base.checks import ARMS, Range, canonical, choose, flag, is_list, limit, show, table
from ..base.errors import InputError
from ..contract import registry
from ..contract.endpoint import Endpoint
from ..display.labels import Labels
from .allocation import Allocation

#: The arguments of ``set_design`` that say so.
ARM_OPTIONS = ("arms", "goal", "control", "allocation", "on_drop", "open_looks", "controls")
MAX_ARMS = 20
OnDrop = Literal["reallocate", "shrink"]
Controls = Literal["concurrent", "all"]

_IN_WORDS = {"c": "control", "t": "treatment"}
# These are keys beside the arms' names, in a prior or in data.
_RESERVED = ("default", "arms", "endpoint", "effect", "estimate", "standard_error")


@attrs.frozen
class Arms:
    """The arms that have patients. A single arm has a ``goal``, or else an external control.

    Inside adabay the arms go by ``names``. A control with one treatment is always ``"c"`` and ``"t"`` there, whatever
    names the user has ``given``.
    """

    names: tuple[str, ...] = ARMS
    goal: float | None = None
    given: tuple[str, ...] = attrs.field(default=attrs.Factory(lambda self: self.names, takes_self=True))
    #: Whether the first arm is a control.
    has_control: bool = attrs.field(default=attrs.Factory(lambda self: len(self.names) > 1, takes_self=True))
    allocation: Allocation = attrs.field(factory=Allocation)
    on_drop: str = "reallocate"
    #: For each arm, the first and last looks in whose stages it recruits, counted from 1. None means all.
    open_looks: tuple[tuple[int, int], ...] | None = None
    controls: str = "concurrent"
    #: The centre of an external control's prior, against which a scenario's true effect is stated.
    external: float | None = attrs.field(default=None, eq=False)
    labels: Labels = attrs.field(factory=Labels, eq=False, repr=False)

    @classmethod
    def read(cls, options: Mapping[str, Any], endpoint: Endpoint, n_looks: int) -> "Arms":
        """Check the arguments."""
        goal, parameter = options.get("goal"), endpoint.parameter
        given = _read_names(options.get("arms", ARMS if goal is None else ["t"]))
        if goal is not None or len(given) == 1:
            if list(map(canonical, given)) != ["t"]:
                raise InputError(f"arms is {show(list(given))}, but a single arm is called 't'. Give arms = ['t'].")
            if unused := options.keys() - {"arms", "goal"}:
                raise InputError(f"{min(unused)} is given, but the design has a single arm. Remove it.")
            allowed = attrs.evolve(parameter.range, closed=False)
            return cls(("t",), None if goal is None else allowed.check(f"goal, the {parameter.label} to beat,", goal))
        has_control = flag("control", options.get("control", True))
        is_pair = has_control and len(given) == 2
        if is_pair and (canonical(given[0]) == "t" or canonical(given[1]) == "c"):
            raise InputError(
                f"arms is {show(list(given))}, but the first is the control, and 'c' means control. Swap them."
            )
        if "controls" in options and not has_control:
            raise InputError("controls is given, but the design has no control. Remove it.")
        arms = cls(
            ARMS if is_pair else given,
            given=given,
            has_control=has_control,
            allocation=Allocation.read(options.get("allocation", "blocks"), n_looks, has_control),
            on_drop=choose("on_drop", options.get("on_drop", "reallocate"), get_args(OnDrop)),
            controls=choose("controls", options.get("controls", "concurrent"), get_args(Controls)),
        )
        if arms.on_drop == "shrink" and endpoint.schedule.split == "random":
            raise InputError(
                f"on_drop is 'shrink', but the looks count the {endpoint.schedule.unit} of all arms, so no arm has a "
                f"planned size to keep. Use 'reallocate'."
            )
        return attrs.evolve(arms, open_looks=_read_open_looks(options.get("open_looks", {}), arms, n_looks))

    @property
    def is_single(self) -> bool:
        """Whether only the treatment has patients."""
        return len(self.names) == 1

    @property
    def is_pair(self) -> bool:
        """Whether there are a control and one treatment."""
        return self.has_control and len(self.names) == 2

    @property
    def are_several(self) -> bool:
        """Whether there is more than one treatment arm."""
        return len(self.treatments) > 1

    @property
    def have_fixed_sizes(self) -> bool:
        """Whether this is a single arm, or two that recruit throughout at a fixed ratio."""
        return not self.are_several and self.allocation.method == "blocks" and self.open_looks is None

    @property
    def can_fall_short(self) -> bool:
        """Whether a look can come with fewer patients than the schedule has, since closed arms leave places empty."""
        return self.open_looks is not None or (self.are_several and self.on_drop == "shrink")

    @property
    def treatments(self) -> tuple[str, ...]:
        """The arms besides the control."""
        return self.names[self.has_control :]

    @property
    def with_priors(self) -> tuple[str, ...]:
        """The arms that need a prior."""
        return ARMS if self.is_single and self.goal is None else self.names

    @property
    def reference(self) -> float | None:
        """The value with which a single arm is compared."""
        return self.external if self.goal is None else self.goal

    def windows(self, n_looks: int) -> tuple[Array, Array]:
        """Each arm's first and last look, counted from 0."""
        first, last = np.array(self.open_looks or [(1, n_looks)] * len(self.names)).T
        return first - 1, last - 1

    def role(self, arm: str) -> str:
        """An arm's place in a two-arm trial beside the first arm."""
        return "c" if arm == self.names[0] and not self.is_single else "t"

    def name_of(self, arm: str) -> str:
        """An arm's name as the user gave it."""
        return self.given[self.names.index(arm)] if arm in self.names else arm

    def label(self, arm: str) -> str:
        """An arm in words."""
        if arm in self.labels.arms:
            return self.labels.arms[arm]
        return self.name_of(arm) if self.are_several else _IN_WORDS.get(self.name_of(arm), self.name_of(arm))

    def title(self, arm: str) -> str:
        """The same, as a heading. The user's own names and labels stay as they are."""
        is_own = arm in self.labels.arms or self.label(arm) == self.name_of(arm)
        return self.label(arm) if is_own else self.label(arm).capitalize()

    def by_name(self, name: str, value: Any, required: bool = True) -> dict[str, Any]:
        """Check a table with an entry for each arm, under the user's names, and return it under adabay's."""
        is_inside = isinstance(value, Mapping) and self.is_pair and set(value) == set(ARMS)
        names = self.names if is_inside else self.given
        entries = table(name, value, names, names if required else ())
        return {arm: entries[key] for arm, key in zip(self.names, names, strict=True) if key in entries}

    def to_dict(self) -> dict[str, Any]:
        """The plain form that a design file holds, but for any function. Two arms with the defaults need none."""
        if self.goal is not None:
            return {"goal": self.goal}
        windows = zip(self.given, self.open_looks or (), strict=False)
        entries = {
            "arms": list(self.given),
            "control": self.has_control or self.is_single,
            "allocation": self.allocation.to_dict(),
            "on_drop": self.on_drop,
            "open_looks": {arm: list(looks) for arm, looks in list(windows)[self.has_control :]},
            "controls": self.controls,
        }
        defaults: tuple[Any, ...] = list(ARMS), True, {"method": "blocks"}, "reallocate", {}, "concurrent"
        return {key: value for (key, value), default in zip(entries.items(), defaults, strict=True) if value != default}

    def refuse_control(self, name: str, keys: Iterable[object]) -> None:
        """Refuse an input, with these keys, that gives a single arm's control any patients or parameters."""
        for key in keys if self.is_single else ():
            if canonical(key) == "c" or canonical(key).endswith("_c"):
                against = "the external control's prior" if self.goal is None else f"the goal of {self.goal:g}"
                raise InputError(
                    f"{name} has {show(key)}, but the design has a single arm, which is compared with {against}. "
                    f"Remove it."
                )


def _read_names(value: Any) -> tuple[str, ...]:
    names = tuple(value) if is_list(value) else (value,)
    if not names:
        raise InputError("arms is empty. Give the name of each arm, the control's first.")
    limit("arms", len(names), MAX_ARMS, "arms")
    for index, name in enumerate(names):
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"arms has {show(name)}, but an arm's name must be text, and cannot be empty.")
        if canonical(name) in _RESERVED:
            raise InputError(f"arms has {show(name)}, which is a reserved name. Choose another.")
        if canonical(name) in map(canonical, names[:index]):
            raise InputError(
                f"arms has {show(name)} twice, counting case and spacing as the same. Give each arm its own name."
            )
    return tuple(map(str, names))


def _read_open_looks(value: Any, arms: Arms, n_looks: int) -> tuple[tuple[int, int], ...] | None:
    windows = dict.fromkeys(arms.names, (1, n_looks))
    for arm, given in arms.by_name("open_looks", value, required=False).items():
        name = f"open_looks.{arms.name_of(arm)}"
        if arm not in arms.treatments:
            raise InputError(f"{name} is given, but the control recruits whenever a treatment arm does. Remove it.")
        looks = Range(1, n_looks, whole=True).check_each(name, given)
        if len(looks) != 2:
            raise InputError(f"{name} must be [first, last], but is {show(given)}.")
        if looks[0] > looks[1]:
            raise InputError(
                f"{name} is {show(given)}, which leaves that arm no patients. Give first no later than last."
            )
        windows[arm] = looks[0], looks[1]
    return None if set(windows.values()) == {(1, n_looks)} else tuple(windows.values())


def check_plugin_serves(arms: Arms, plugin: registry.Plugin, with_drift: bool = False) -> None:
    """Refuse a plugin that knows only two arms."""
    if arms.is_pair and arms.have_fixed_sizes and not with_drift:
        return
    by_chance = plugin.endpoint.schedule.split == "random"
    hook = "simulate_arms" if by_chance else "simulate_arm"
    # A distribution of totals is asked for each size in turn, so the sizes must be few.
    few_sizes = plugin.endpoint.schedule.split == "rounded" or not (by_chance or arms.allocation.is_adaptive)
    stands_in = few_sizes and plugin.offers("describe_staircase") and plugin.offers("total_distribution")
    if not (plugin.offers(hook) or stands_in):
        raise cannot_serve(arms, plugin, hook)


def cannot_serve(arms: Arms, plugin: registry.Plugin, hook: str, when: str = "") -> InputError:
    """The error for a plugin that lacks a hook."""
    if arms.is_single:
        what = "a single arm"
    elif arms.are_several:
        what = "several arms"
    else:
        what = "drift, or arms whose sizes can change"
    return InputError(
        f"The {plugin.endpoint.name} endpoint cannot serve {what}{when}: its plugin, {plugin.source}, lacks the "
        f"hook {hook}. Add that hook, or use two arms with fixed allocation."
    )

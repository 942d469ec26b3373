"""How a plugin describes its endpoint. Plugins import these values from ``hookspecs``."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, Literal

import attrs
import numpy as np
from attrs.validators import in_, min_len
from scipy.special import expit

from ..base.arrays import Array, PerTrial
from ..base.checks import ARMS, POSITIVE, REAL, Range, as_tuple, table
from .family import Family
from .trials import Truth

if TYPE_CHECKING:
    from ..inputs.design import Design


@attrs.frozen
class Schedule:
    """What sets the time of a look.

    Attributes
    ----------
    name
        The argument of ``set_design`` that holds the cumulative sizes.
    unit
        What the sizes count, as outputs name it.
    split
        How the arms share a size: ``"rounded"`` to whole numbers, ``"exact"`` with no rounding, or
        ``"random"``, when the sizes are whole and only the simulation knows the shares.
    timeline
        Where calendar time comes from. With ``"arrivals"``, units arrive one at a time, are followed
        up and may drop out. With ``"flow"``, the size grows smoothly at the accrual rate. With
        ``"simulated"``, accrual is required and the plugin reports each trial's time and enrolment.
    field
        The data field whose sum over the arms is the size. With it, ``analyse`` can find the nearest look.
    whole
        Whether the sizes are whole numbers. By default they are, unless the split is ``"exact"``.
    """

    name: str
    unit: str
    split: Literal["rounded", "exact", "random"] = attrs.field(
        default="rounded", validator=in_(("rounded", "exact", "random"))
    )
    timeline: Literal["arrivals", "flow", "simulated"] = attrs.field(
        default="arrivals", validator=in_(("arrivals", "flow", "simulated"))
    )
    field: str | None = None
    whole: bool = attrs.field(default=attrs.Factory(lambda self: self.split != "exact", takes_self=True))


@attrs.frozen
class Scale:
    """A scale on which the treatment effect is measured.

    Attributes
    ----------
    name
        The value of ``effect_scale`` that selects it.
    null
        The value that means no effect.
    range
        The values that an effect threshold may take.
    effect
        ``effect(control, treatment, design)`` is the effect at those parameters.
    treatment
        ``treatment(control, effect, design)`` is the treatment parameter that gives that effect.
    """

    name: str
    null: float
    range: Range
    effect: Callable[[Any, Any, Design], Any] = attrs.field(repr=False)
    treatment: Callable[[Any, Any, Design], Any] = attrs.field(repr=False)

    def link(self, effect: PerTrial) -> Any:
        """The scale of an estimate, and of a prior on the effect: the log of a ratio, or else the effect itself."""
        return np.log(effect) if self.is_ratio else effect

    def unlink(self, value: PerTrial) -> Any:
        """The inverse of ``link``."""
        return np.exp(value) if self.is_ratio else value

    @property
    def is_ratio(self) -> bool:
        """Whether the effect is positive, with 1 for no effect."""
        return self.null == 1 and self.range.low == 0

    @classmethod
    def difference(cls, name: str, bound: float = math.inf) -> Scale:
        """Treatment minus control, which lies within ``bound`` of zero."""
        return cls(name, 0.0, Range(-bound, bound, closed=False), lambda c, t, _: t - c, lambda c, x, _: c + x)

    @classmethod
    def ratio(cls, name: str) -> Scale:
        """Treatment over control."""
        return cls(name, 1.0, POSITIVE, lambda c, t, _: np.divide(t, c), lambda c, x, _: c * x)

    @classmethod
    def log_ratio(cls, name: str) -> Scale:
        """The logarithm of treatment over control."""
        return cls(name, 0.0, REAL, lambda c, t, _: np.log(t) - np.log(c), lambda c, x, _: c * np.exp(x))


@attrs.frozen
class Parameter:
    """The quantity in which the arms differ.

    Attributes
    ----------
    names
        Stems of the scenario keys: ``("theta",)`` allows ``theta_c`` and ``theta_t``. The first is
        the one that outputs use, and ``psi`` is always allowed.
    label
        Its name in words, for axes and reports.
    range
        The values that it may take. This also sets the link scale: logit, log or identity.
    """

    names: tuple[str, ...] = attrs.field(converter=as_tuple, validator=min_len(1))
    label: str
    range: Range = REAL

    def link(self, x: PerTrial) -> Any:
        """Map the parameter to the whole real line: by the logit if it has two ends, or the logarithm if it has one."""
        low, high = self.range.low, self.range.high
        if low > -math.inf:
            return np.log(x - low) - (np.log(high - x) if high < math.inf else 0)
        return -np.log(high - x) if high < math.inf else x

    def unlink(self, y: PerTrial) -> Any:
        """The inverse of ``link``."""
        low, high = self.range.low, self.range.high
        if low > -math.inf:
            return low + ((high - low) * expit(y) if high < math.inf else np.exp(y))
        return high - np.exp(-y) if high < math.inf else y

    def read(self, values: Mapping[str, Any]) -> Truth:
        """Check a scenario's parameters, and pass its other keys on as options."""
        keys = {arm: f"{self.names[0]}_{arm}" for arm in ARMS}
        options = table("The scenario", values, [*values, *keys.values()], list(keys.values()))
        return Truth({arm: self.range.check(key, options.pop(key)) for arm, key in keys.items()}, options)


# It stands in for the parameter of an endpoint that has none, so that scenario keys and messages can still be formed.
_NO_PARAMETER = Parameter(("psi",), "parameter")


def _as_parameter(given: Parameter | None) -> Parameter:
    return _NO_PARAMETER if given is None else given


@attrs.frozen
class Field:
    """One number in an arm's data, or one vector of them.

    Attributes
    ----------
    name, range
        Its key, and the values that it may take.
    required
        Whether users must always give it.
    at_most
        A field that this one cannot exceed.
    needs
        A field that must be positive whenever this one is.
    is_time
        Whether it is a time or an exposure, which ``time_divisor`` divides.
    vector
        Whether it is a list of numbers, each in the range. For a block of trials it has a row for each.
    internal
        Whether the plugin keeps it for its own use, so that it is not shown to a reader. See ``summarise_arm``.
    """

    name: str
    range: Range = REAL
    required: bool = True
    at_most: str | None = None
    needs: str | None = None
    is_time: bool = False
    vector: bool = False
    internal: bool = False


@attrs.frozen(kw_only=True)
class Endpoint:
    """All that the core knows of an endpoint.

    Attributes
    ----------
    name
        The name that users give, and that the entry point has.
    in_words
        The name as a sentence has it, if that differs.
    summary
        One line for ``adabay plugins``.
    schedule, parameter, data_fields
        See :class:`Schedule`, :class:`Parameter` and :class:`Field`. The parameter is ``None`` if no one number
        describes an arm. ``read_scenario`` must then give the true effect, and the prior must be on the effect.
    other_schedules
        Schedules that a design may give in place of the first. ``design.description.schedule`` is the one that it has.
    scales
        The effect scales. The first is the default.
    families
        The classes of conjugate prior. The first is the default for fitting. A plugin with no conjugate hooks has none.
    design_options
        Further arguments of ``set_design``. They arrive in ``design.options``.
    scenario_options
        Further scenario keys. They arrive in ``truth.options``.
    vector_options
        Those scenario keys whose value is one list, which a grid must not split into points.
    trial_cost
        ``trial_cost(design)`` is the rough number of random draws in one trial. Give it if that grows
        with the design, so that blocks stay small enough to hold and to interrupt.
    example
        Values for ``adabay init``: any of ``schedule``, ``prior`` (one arm's, as a dict), ``parameters`` (control's and
        treatment's, under a benefit), ``rate`` (of accrual), and the design options. In place of ``prior``
        and ``parameters`` it may have ``effect_prior``, and ``scenarios`` with ``alternative``.
    """

    name: str
    in_words: str = ""
    summary: str = ""
    schedule: Schedule
    other_schedules: tuple[Schedule, ...] = attrs.field(default=(), converter=as_tuple)
    parameter: Parameter = attrs.field(converter=_as_parameter)
    data_fields: tuple[Field, ...] = attrs.field(converter=as_tuple, validator=min_len(1))
    scales: tuple[Scale, ...] = attrs.field(converter=as_tuple, validator=min_len(1))
    families: tuple[type[Family], ...] = attrs.field(default=(), converter=as_tuple)
    design_options: tuple[str, ...] = ()
    scenario_options: tuple[str, ...] = ()
    vector_options: tuple[str, ...] = ()
    trial_cost: Callable[[Design], float] | None = attrs.field(default=None, repr=False)
    example: Mapping[str, Any] = attrs.field(factory=dict, repr=False, hash=False)

    def __attrs_post_init__(self) -> None:
        if self.families and not self.has_parameter:
            raise ValueError("families are priors for an arm's parameter, but parameter is None")

    @property
    def has_parameter(self) -> bool:
        """Whether one number describes an arm."""
        return self.parameter is not _NO_PARAMETER


@attrs.frozen(kw_only=True)
class Staircase:
    """A declaration that an arm's data are a fixed size and one statistic, and that P(effect > x)
    rises with the treatment arm's statistic and falls with the control arm's.

    Attributes
    ----------
    size, statistic
        The names of those two data fields.
    kind
        ``"bounded"`` for a count from 0 to the size, ``"unbounded"`` for any count, and ``"average"``
        for a real total divided by the size.
    monotone
        For counts, false says that the probability may not rise or fall so steadily, as that from a Wald estimate
        does not. The exact engine then judges every pair of counts.
    verb
        What those whom a bounded count counts do, to end a phrase such as "3 or fewer of 13 respond". Optional.
    """

    size: str
    statistic: str
    kind: Literal["bounded", "unbounded", "average"] = attrs.field(validator=in_(("bounded", "unbounded", "average")))
    verb: str | None = None

    monotone: bool = True

    @property
    def discrete(self) -> bool:
        """Whether the statistic is a whole number."""
        return self.kind != "average"


@attrs.frozen
class Information:
    """What one unit of the schedule tells of an arm's parameter.

    Attributes
    ----------
    per_unit
        ``per_unit(x)`` is its Fisher information at the parameter ``x``.
    by_moments
        ``by_moments(mean, variance)`` is the size of the one conjugate prior with those moments.
    """

    per_unit: Callable[[Array], Any]
    by_moments: Callable[[float, float], float]

"""How patients enter and leave the trial."""

import math
from collections.abc import Callable, Mapping
from typing import Any, Literal

import attrs
import numpy as np
from immutabledict import immutabledict
from numpy.typing import ArrayLike
from scipy.special import betainc, gammaincc

from ..base.arrays import Array, Numbers
from ..base.checks import (
    ARMS,
    MAX_SIZE,
    NON_NEGATIVE,
    POSITIVE,
    Range,
    by_arm,
    call_with,
    canonical,
    choose,
    limit,
    public,
    show,
)
from ..base.errors import InputError
from ..display.numbers import with_article
from .adapter import pair_of
from .design import Design

AccrualModel = Literal["poisson", "piecewise", "callback"]
Dropout = Literal["none", "exponential"]
Callback = Callable[[int, np.random.Generator], ArrayLike]

# A chance of running out of patients that is below this moves no figure by as much as its last printed digit.
_NEGLIGIBLE_SHORTFALL = 1e-6
# A margin of this many standard deviations is also enough. That is the laxer rule only for five patients or fewer.
_AMPLE_MARGIN = 8


@attrs.frozen(eq=False)
class SavedCallback:
    """Stands for a callback in a loaded cache, since a file holds no code. ``paths`` is its sampled timeline."""

    name: str
    schedule: tuple[float, ...]
    paths: Array

    def __call__(self, n: int, rng: np.random.Generator) -> Any:
        raise InputError(
            f"A cache file cannot hold the function {self.name}. Give it again: load_cache(path, callback=...)."
        )


@attrs.frozen(repr=False)
class Accrual:
    """Recruitment, follow-up and dropout. Build it with :func:`set_accrual`, which describes the attributes."""

    model: str
    rate: Any
    breakpoints: tuple[float, ...]
    callback: Callback | None = attrs.field(hash=False)
    follow_up: float
    dropout: str
    dropout_rate: Any
    n_max: int | None

    def pieces(self) -> tuple[Array, Array, Array]:
        """Each period's start, its rate, and the expected recruitment before it. Not for a callback."""
        starts, rates = np.array([0.0, *self.breakpoints]), np.atleast_1d(np.array(self.rate, dtype=float))
        return starts, rates, np.concatenate(([0.0], np.cumsum(rates[:-1] * np.diff(starts))))

    def dropout_hazard(self, arm: str) -> float:
        """An arm's dropout rate, which is 0 if there is no dropout."""
        return self.dropout_rate[arm] if isinstance(self.dropout_rate, Mapping) else self.dropout_rate or 0.0

    def entry_times(self, n: int, rng: np.random.Generator) -> Array:
        """The callback's first ``n`` entry times, checked."""
        if self.callback is None:
            raise InputError(f"{self.model} accrual has no callback to give entry times.")
        if isinstance(self.callback, SavedCallback):
            return self.callback(n, rng)
        try:
            times = np.asarray(self.callback(n, rng), dtype=float)
        except Exception as error:
            raise InputError(f"callback({n}, rng) failed with {type(error).__name__}: {error}") from error
        if times.shape != (n,):
            fault = f"{times.size} times, in shape {times.shape}"
        elif not np.isfinite(times).all():
            fault = "a time that is not finite"
        elif times.min() < 0:
            fault = f"the negative time {times.min():g}"
        elif (falls := times[1:] < times[:-1]).any():
            fault = f"unsorted times: {times[falls.argmax() + 1]:g} follows {times[falls.argmax()]:g}"
        else:
            return times
        raise InputError(f"callback({n}, rng) returned {fault}. It must return {n} rising entry times, from 0 on.")

    def to_dict(self) -> dict[str, Any]:
        """The plain form that a design file holds. A callback is recorded by its name alone."""
        plain = {key: value for key, value in attrs.asdict(self, recurse=False).items() if value and value != "none"}
        if self.callback is not None:
            plain["callback"] = (
                self.callback.name
                if isinstance(self.callback, SavedCallback)
                else getattr(self.callback, "__qualname__", type(self.callback).__name__)
            )
        if isinstance(self.dropout_rate, Mapping):
            plain["dropout_rate"] = dict(self.dropout_rate)
        elif self.dropout_rate is not None:
            plain["dropout_rate"] = self.dropout_rate
        return {key: list(value) if isinstance(value, tuple) else value for key, value in plain.items()}

    def __repr__(self) -> str:
        return f"Accrual({', '.join(f'{key}={value!r}' for key, value in self.to_dict().items())})"


#: An accrual, or a dict of the arguments of ``set_accrual``.
AccrualLike = Accrual | Mapping[str, Any]


@public
def set_accrual(
    model: AccrualModel = "poisson",
    *,
    rate: float | Numbers | None = None,
    breakpoints: Numbers | None = None,
    callback: Callback | None = None,
    follow_up: float = 0,
    dropout: Dropout = "none",
    dropout_rate: float | Mapping[str, float] | None = None,
    n_max: int | None = None,
) -> Accrual:
    """State how patients enter and leave. Time runs from the opening of recruitment, in any one unit.

    Parameters
    ----------
    model
        ``"poisson"``, ``"piecewise"`` or ``"callback"``.
    rate
        Patients, or exposure, per unit of time over all arms. For ``"piecewise"``, one more rate than
        there are breakpoints; 0 is a pause.
    breakpoints
        The rising times at which a piecewise rate changes.
    callback
        ``callback(n, rng)`` returns the first ``n`` entry times, in rising order. It may be called from several
        threads at once. Where looks count exposure, an entry is one unit of exposure.
    follow_up
        The time from a patient's entry to their outcome or, where looks count exposure, each patient's exposure,
        which accrues over that time. ``rate / follow_up`` patients then enter per unit of time.
    dropout, dropout_rate
        ``"exponential"`` dropout, at one rate or at one for each arm, as in ``{"c": ..., "t": ...}``.
    n_max
        The most patients to enrol, where looks count events.

    Examples
    --------
    >>> ab.set_accrual(rate=25.6, follow_up=3)
    Accrual(model='poisson', rate=25.6, follow_up=3.0)
    """
    model = choose("model", model, ("poisson", "piecewise", "callback"))
    needed = {"poisson": ["rate"], "piecewise": ["rate", "breakpoints"], "callback": ["callback"]}[model]
    for name, value in (("rate", rate), ("breakpoints", breakpoints), ("callback", callback)):
        if value is None and name in needed:
            raise InputError(f"{model} accrual lacks {name}. It needs {' and '.join(needed)}.")
        if value is not None and name not in needed:
            raise InputError(
                f"{name} is {show(value)}, but {model} accrual has no use for it. Remove it, or set model."
            )
    times: tuple[float, ...] = ()
    if model == "poisson":
        rate = POSITIVE.check("rate", rate)
    elif model == "piecewise":
        rate, times = _read_pieces(rate, breakpoints)
    elif not callable(callback):
        raise InputError(
            f"callback must be a function callback(n, rng), but is {show(callback)}. A design file cannot hold "
            "one: use piecewise accrual there."
        )
    dropout = choose("dropout", dropout, ("none", "exponential"))
    if (dropout == "none") != (dropout_rate is None):
        raise InputError(
            f"dropout is {dropout!r} and dropout_rate is {show(dropout_rate)}. Give both dropout='exponential' "
            "and a dropout_rate, or neither."
        )
    if dropout_rate is not None:
        dropout_rate = _read_dropout(dropout_rate)
    if n_max is not None:
        n_max = Range(1, whole=True).check("n_max", n_max)
        limit("n_max", n_max, MAX_SIZE, "patients")
    follow_up = NON_NEGATIVE.check("follow_up", follow_up)
    return Accrual(model, rate, times, callback, follow_up, dropout, dropout_rate, n_max)


def _read_dropout(value: Any) -> Any:
    if (
        isinstance(value, Mapping)
        and value
        and list(map(canonical, value)) != ["c"]
        and set(map(canonical, value)) != set(ARMS)
    ):
        return immutabledict({arm: NON_NEGATIVE.check(f"dropout_rate.{arm}", rate) for arm, rate in value.items()})
    rates = by_arm("dropout_rate", value, NON_NEGATIVE)
    return immutabledict(rates) if isinstance(value, Mapping) else rates["c"]


def _with_dropout_by_arm(accrual: Accrual, design: Design) -> Accrual:
    """Check the rates against the design's arms."""
    arms = design.trial_arms
    arms.refuse_control("dropout_rate", accrual.dropout_rate)
    rates = arms.by_name("dropout_rate", accrual.dropout_rate)
    if len(set(rates.values())) == 1 and not (arms.is_pair and arms.have_fixed_sizes):
        return attrs.evolve(accrual, dropout_rate=rates[arms.names[0]])
    if not arms.have_fixed_sizes and design.description.schedule.timeline == "arrivals":
        raise InputError(
            "dropout_rate differs between the arms, but their sizes can change, so the time that replacing dropouts "
            "takes is not known. Give one rate."
        )
    return attrs.evolve(accrual, dropout_rate=immutabledict(rates))


def _read_pieces(rate: Any, breakpoints: Any) -> tuple[tuple[float, ...], tuple[float, ...]]:
    rates = NON_NEGATIVE.check_each("rate", rate)
    times = () if np.size(breakpoints) == 0 else POSITIVE.check_each("breakpoints", breakpoints)
    if np.any(np.diff(times) <= 0):
        raise InputError(f"breakpoints must rise, but are {show(list(times))}. Sort them, and drop repeats.")
    if len(rates) != len(times) + 1:
        raise InputError(
            f"rate has {len(rates)} entries for {len(times)} breakpoints. Give {len(times) + 1}: one for each period."
        )
    if not any(rates):
        raise InputError(f"rate is {show(list(rates))}, so nobody enters. Make a rate positive.")
    return rates, times


def as_accrual(value: Any, design: Design) -> Accrual | None:
    """The accrual for a design, from itself or its plain form. Settings that mean nothing there are refused."""
    timeline = design.description.schedule.timeline
    if value is None:
        if timeline == "simulated":
            raise InputError(
                f"accrual is None, but {with_article(design.endpoint)} design needs it, since recruitment decides what "
                "each look sees. Give accrual=set_accrual(rate=...), or an [accrual] table in a design file."
            )
        return None
    accrual = value if isinstance(value, Accrual) else call_with("accrual", set_accrual, value)
    meaningless = {"arrivals": ["n_max"], "flow": ["n_max", "dropout_rate"], "simulated": ["follow_up"]}[timeline]
    for name in meaningless:
        setting = getattr(accrual, name)
        if setting is not None and (setting or name != "follow_up"):
            raise InputError(
                f"accrual has {name} = {show(setting)}, which has no meaning for {with_article(design.endpoint)} "
                f"design, whose looks count {design.unit}. Remove it."
            )
    if isinstance(accrual.dropout_rate, Mapping):
        accrual = _with_dropout_by_arm(accrual, design)
    design = pair_of(design).design
    if timeline == "arrivals":
        _check_dropout(accrual, design)
    if accrual.n_max is not None and design.description.schedule.whole and accrual.n_max < design.schedule[-1]:
        raise InputError(
            f"n_max is {accrual.n_max}, but the last look needs {design.schedule[-1]} {design.unit}. "
            f"Raise it to at least {design.schedule[-1]}."
        )
    counts_units = design.description.schedule.whole or timeline == "flow"
    if accrual.model == "piecewise" and accrual.rate[-1] == 0 and counts_units:
        _check_closing(accrual, design)
    return accrual


def _check_dropout(accrual: Accrual, design: Design) -> None:
    hazards = {arm: accrual.dropout_hazard(arm) for arm in design.arm_sizes}
    if any(hazards.values()) and accrual.follow_up == 0:
        raise InputError(
            f"dropout_rate is {show(accrual.dropout_rate)}, but follow_up is 0, so nobody has time to drop out. "
            "Give follow_up."
        )
    exponents = {arm: min(hazard * accrual.follow_up, 100) for arm, hazard in hazards.items()}
    recruits = sum(design.arm_sizes[arm][-1] * math.exp(exponent) for arm, exponent in exponents.items())
    limit(f"Replacing dropouts at dropout_rate {show(accrual.dropout_rate)}", recruits, MAX_SIZE, "patients")


def _check_closing(accrual: Accrual, design: Design) -> None:
    """Refuse a final rate of zero unless enough is recruited before it."""
    total, timeline = accrual.pieces()[2][-1], design.description.schedule.timeline
    for look, size in enumerate(design.schedule):
        risk = ""
        if timeline == "arrivals":
            # Arrivals are random and a look has no fallback, so it must be reached beyond doubt.
            arms = [
                (math.exp(-accrual.dropout_hazard(arm) * accrual.follow_up), sizes[look])
                for arm, sizes in design.arm_sizes.items()
            ]
            if total * min(arms)[0] >= size + _AMPLE_MARGIN * math.sqrt(size):
                continue
            chance = _shortfall_chance(total, arms)
            if chance <= _NEGLIGIBLE_SHORTFALL:
                continue
            risk = f" The chance of falling short is {chance:.2g}, and must be below {_NEGLIGIBLE_SHORTFALL:g}."
        elif size <= total * (1 + 1e-12):
            continue
        raise InputError(
            f"rate ends in 0, so recruitment closes at about {total:,.6g}, and look {look + 1}, at "
            f"{size:,.10g} {design.unit}, may never be reached.{risk} Make the last rate positive, "
            "or recruit for longer."
        )


def _shortfall_chance(total: float, arms: list[tuple[float, int]]) -> float:
    """The chance that Poisson(total) recruits are too few, given each arm's chance of staying and outcomes needed.

    Take away the dropout that the arms share. M ~ Poisson(total * high) recruits remain, and the trial needs its
    outcomes and K more, where K is negative binomial: the further dropouts of the arm that loses more.
    """
    (low, n_low), (high, n_high) = sorted(arms)
    if not n_low or not n_high:
        return float(gammaincc(n_low + n_high, total * (low if n_low else high)))
    mean, needed = total * high, n_low + n_high
    # By Bernstein's inequality, less than 1e-16 of M lies farther than this from its mean.
    reach = 8.7 * math.sqrt(mean) + 26
    recruits = np.arange(max(needed, int(mean - reach)), max(needed, int(mean + reach)) + 1)
    chances = gammaincc(recruits + 1, mean) - gammaincc(recruits, mean)
    return float(gammaincc(needed, mean) + chances @ betainc(recruits - needed + 1, n_low, 1 - low / high))

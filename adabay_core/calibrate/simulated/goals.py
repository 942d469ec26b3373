"""What the targets mean for a design that is followed arm by arm: the family-wise error, and a kind of power."""

from typing import Any, NamedTuple

from ...base.checks import canonical, choose, show
from ...base.errors import InputError
from ...display.numbers import percent, with_error
from ...engine.result.characteristics import OperatingCharacteristics
from ...evaluate.partial_nulls import describe_partial_null, is_global_null, larger_error, partial_null_in_words
from ...inputs.arms import Arms
from ..targets import Targets

ANY = "any"
ALL = "all"


class Figure(NamedTuple):
    """A probability and its standard error."""

    value: float
    error: float

    def in_words(self) -> str:
        """As a percentage."""
        return with_error(percent(self.value), 100 * self.error)

    def in_full(self) -> str:
        """With enough digits to compare it with a target."""
        return f"{self.value:.5f}" + (f" (standard error {self.error:.5f})" if self.error else "")


def read_power(value: Any, arms: Arms, targets: Targets) -> str:
    """Check ``power``. With one treatment arm every kind is the same, and is called ``"any"``."""
    names = [arms.name_of(arm) for arm in arms.treatments]
    power = choose("power", value, [ANY, ALL, *names])
    if not arms.are_several:
        return ANY
    if targets.power is None and power != ANY:
        raise InputError(f"power is {show(value)}, which has no use without a power_target. Give one.")
    if targets.power is not None and power in (ANY, ALL) and power in map(canonical, names):
        raise InputError(
            f"power is {power!r}, which could mean {power} of the arms, or the arm of that name. Rename it."
        )
    return power


def family_wise_error(oc: OperatingCharacteristics) -> Figure:
    """The larger of the two errors: with non-binding rules ignored, and as run."""
    return Figure(*larger_error(oc))


def error_of(oc: OperatingCharacteristics, by_arm: bool) -> Figure:
    """The figure that the type I target concerns."""
    return family_wise_error(oc) if by_arm else Figure(oc.alpha, oc.standard_error["alpha"])


def power_of(oc: OperatingCharacteristics, power: str) -> Figure:
    """The power of this kind, as run."""
    if power in (ANY, ALL):
        name = "eff_prob" if power == ANY else "all_eff_prob"
        return Figure(getattr(oc, name), oc.standard_error[name])
    row = oc.by_arm["arm"].index(power)
    return Figure(oc.by_arm["eff_prob"][row], oc.by_arm["eff_prob_se"][row])


def power_in_words(power: str) -> str:
    """The event whose chance is the power."""
    return {ANY: "any arm", ALL: "every truly better arm"}.get(power, f"arm {show(power)}") + " succeeds"


def misses(targets: Targets, error: Figure, power: Figure, by_arm: bool) -> list[str]:
    """Each target that these figures miss, in words."""
    missed, error_name = [], "family-wise error" if by_arm else "type I error"
    if error.value > targets.alpha:
        missed.append(f"its {error_name} is {error.in_full()}, above alpha_target = {targets.alpha:g}")
    if targets.power is not None and power.value < targets.power:
        missed.append(f"its power is {power.in_full()}, below power_target = {targets.power:g}")
    return missed


def describe_error(null: OperatingCharacteristics, partial_null: OperatingCharacteristics | None) -> list[str]:
    """The error that the target holds, and any higher one that it does not, each by its name."""
    arms, value = null.design.trial_arms, family_wise_error(null).in_words()
    ways = "" if null.fwer == null.fwer_as_run else ", with non-binding rules ignored or as run,"
    if not arms.are_several:
        return [f"The largest type I error under the nulls that were searched{ways} is {value}."]
    which = "the global null" if is_global_null(null) else "the worst null that was given"
    lines = [f"The target is for the family-wise error under {which}, which{ways} is {value}."]
    if partial_null is not None:
        lines.append(
            f"The target does not hold the error under a partial null, in which {partial_null_in_words(null)}. The "
            f"largest family-wise error found is {describe_partial_null(partial_null)}."
        )
    return lines


def describe_power(alternative: OperatingCharacteristics, power: str) -> str:
    """The power that the target concerns."""
    value = power_of(alternative, power).in_words()
    if not alternative.design.trial_arms.are_several:
        return f"The power is {value}."
    line = f"The power, which is the chance that {power_in_words(power)}, is {value}."
    if power == ANY and alternative.fwer_as_run:
        false = Figure(alternative.fwer_as_run, alternative.standard_error["fwer_as_run"]).in_words()
        line += f" That counts false successes too, whose chance there is {false}."
    return line

"""Whether the design meets the targets of its file's calibration. Figures are judged before they are rounded."""

from collections.abc import Iterator
from contextlib import suppress

from adabay_core import InputError, OperatingCharacteristics
from adabay_core.faces.calls import ANY, power_of, worst_case
from adabay_core.faces.text import percent, with_error

from .subject import Subject

# An exact sum that passes its target by less than this differs from it only by rounding.
_ROUNDING = 1e-10
# A simulated figure within this many standard errors of its target may truly lie on the other side.
_TOO_CLOSE = 2


def verdicts(subject: Subject) -> Iterator[str]:
    """A sentence for each figure that has a target."""
    found, name = subject.found, subject.error_name[0].lower() + subject.error_name[1:]
    if (target := subject.target("alpha_target")) is not None:
        if nulls := [_error(found.results[null]) for null in found.nulls]:
            yield judged(f"Under the null scenario{'s' * (len(nulls) > 1)}, the {name}", *max(nulls), target)
        if asked := _in_calibrated_range(subject):
            low, high = subject.file.calibration["control"]
            yield judged(f"Over the calibration's range, {low:g} to {high:g}, the largest", *_error(asked), target)
        yield range_verdict(subject)
    kind = subject.power_kind
    if (target := subject.target("power_target", kind)) is not None and subject.alternative is not None:
        value, error = power_of(found.results[subject.alternative], kind)
        if value is not None:
            what = "The power" if kind == ANY else "The calibration's power"
            yield judged(what, value, error or 0, target, at_least=True)


def range_verdict(subject: Subject) -> str:
    """The verdict on the largest type I error. It is empty if there is no range or no target."""
    target, largest = subject.target("alpha_target"), subject.found.largest
    if target is None or largest is None:
        return ""
    where = " under the global null" if subject.design.trial_arms.are_several else ""
    return judged(f"Over the whole range examined, the largest error{where}", *_error(largest), target)


def judged(what: str, value: float, error: float, target: float, *, at_least: bool = False) -> str:
    """The figure has as many digits as show its side of the target."""
    margin = value - target if at_least else target - value
    shown = percent(value)
    if abs(margin) > _ROUNDING and shown == percent(target):
        digits = next(n for n in range(4, 12) if f"{100 * value:.{n}f}" != f"{100 * target:.{n}f}")
        shown = f"{100 * value:.{digits}f}%"
    verdict = f"{'meets' if margin >= -_ROUNDING else 'misses'} the target of {100 * target:.10g}%"
    doubt = ", though by less than two standard errors" if abs(margin) < _TOO_CLOSE * error else ""
    return f"{what}, {with_error(shown, 100 * error)}, {verdict}{doubt}."


def _error(oc: OperatingCharacteristics) -> tuple[float, float]:
    """With several arms, the larger of the family-wise errors with non-binding rules ignored and obeyed."""
    names = ("fwer", "fwer_as_run") if oc.design.trial_arms.are_several else ("alpha",)
    return max((getattr(oc, name) or 0, oc.standard_error.get(name) or 0) for name in names)


def _in_calibrated_range(subject: Subject) -> OperatingCharacteristics | None:
    """The worst null in the range of control values over which the calibration holds its target, if it has one."""
    nulls = [subject.file.scenarios[name] for name in subject.found.nulls]
    if "control" in subject.file.calibration and nulls and subject.found.worst:
        with suppress(InputError):  # a search would refuse such a range
            return worst_case(subject.stopping, subject.file.calibration["control"], nulls, subject.settings).oc
    return None

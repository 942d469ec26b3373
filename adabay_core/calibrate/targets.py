"""What a search must achieve, and the check that its winner does."""

from collections.abc import Sequence
from typing import Any, Literal

import attrs

from ..base.cautions import cautions_in, remarks_in
from ..base.checks import OPEN_PROBABILITY, choose
from ..base.errors import InputError
from ..display.numbers import number
from ..engine.result.characteristics import OperatingCharacteristics
from ..engine.result.text import describe_scenarios
from ..engine.result.wording import enrolment_unit
from ..inputs.accrual import Accrual
from ..inputs.design import Design

Expectation = Literal["expected_sample_size", "expected_duration", "expected_enrolled"]
#: What each expectation is the mean of.
COSTS = {"expected_sample_size": "size", "expected_duration": "time", "expected_enrolled": "enrolled"}


@attrs.frozen
class Targets:
    """The most type I error, and the least power, if there is such a target."""

    alpha: float
    power: float | None

    @classmethod
    def read(cls, alpha: Any, power: Any) -> "Targets":
        """Check the user's targets."""
        power = None if power is None else OPEN_PROBABILITY.check("power_target", power)
        return cls(OPEN_PROBABILITY.check("alpha_target", alpha), power)

    def misses(self, nulls: Sequence[OperatingCharacteristics], alternative: OperatingCharacteristics) -> list[str]:
        """Each target that these results miss, in words."""
        null, missed = max(nulls, key=lambda oc: oc.alpha), []
        if null.alpha > self.alpha:
            missed.append(f"its type I error is {_figure(null, 'alpha')}, above alpha_target = {self.alpha:g}")
        if self.power is not None and alternative.eff_prob < self.power:
            missed.append(f"its power is {_figure(alternative, 'eff_prob')}, below power_target = {self.power:g}")
        return missed


def _figure(oc: OperatingCharacteristics, name: str) -> str:
    error = oc.standard_error[name]
    return f"{getattr(oc, name):.5f}" + (f" (standard error {error:.5f})" if error else "")


def confirmed_by(oc: OperatingCharacteristics) -> str:
    """How a winner was checked."""
    return "exactly" if oc.method == "exact" else f"on {oc.n_trials:,} fresh trials"


def read_minimise(value: Any, accrual: Accrual | None, design: Design, others: Sequence[str] = ()) -> str:
    """Check what a search is to minimise."""
    name = choose("minimise", value, [*COSTS, *others])
    known = ("size",) if design.enrolled is None else ("size", "enrolled")
    if accrual is None and COSTS.get(name, "size") not in known:
        raise InputError(f"minimise is {name!r}, but there is no accrual. Give accrual=set_accrual(rate=...).")
    return name


def distinct(notes: Sequence[str]) -> tuple[str, ...]:
    """A search's notes: the first caution on each topic, then the other remarks."""
    return (*cautions_in(notes), *remarks_in(notes))


def describe_winner(
    null: OperatingCharacteristics,
    alternative: OperatingCharacteristics,
    meets_targets: bool,
    notes: Sequence[str],
    preface: Sequence[str] = (),
    is_qualified: bool = False,
) -> str:
    """The winner of a search, with its confirmation. It ``is_qualified`` if another null is known to miss a target."""
    if not meets_targets:
        title = "This design MISSES a target when confirmed."
    elif cautions_in(notes):
        title = "The targets hold at the scenarios below, but see the caution above."
    elif is_qualified:
        title = "The targets hold only at the scenarios that were given."
    else:
        title = "This design meets the targets."
    return describe_scenarios(
        " ".join([*preface, title, *_enrolment(alternative)]), {"null": null, "alternative": alternative}, notes
    )


def _enrolment(alternative: OperatingCharacteristics) -> list[str]:
    """The expected enrolment, where the expected size would understate it."""
    enrolled, size = number(alternative.expected_enrolled), number(alternative.expected_sample_size)
    if alternative.expected_enrolled is None or enrolment_unit(alternative) != alternative.unit or enrolled == size:
        return []
    return [
        f"Under the alternative, the expected enrolment is {enrolled} {alternative.unit}. The expected size, {size}, "
        "leaves out those who have no outcome when the trial stops."
    ]

"""What the sections of a design report share."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from adabay_core import Design, OperatingCharacteristics
from adabay_core.faces.basics import Settings, canonical, cautions_in
from adabay_core.faces.calls import ALL, ANY
from adabay_core.faces.engine import StoppingRule, enrolment_unit, evaluate_all
from adabay_core.faces.inputs import DesignFile, Plan, as_scenario
from adabay_core.faces.text import percent, with_error

from ..findings import Findings, lighter, lighter_if_joint

# An exact report takes no seed, so whatever it must still simulate has this one.
_FIXED_SEED = 1
# Sizes this close, relatively, differ only by rounding.
_SAME_SIZE = 1e-6


@attrs.frozen
class Subject:
    """A design file with its findings. ``settings`` are for further evaluations, and ``notes`` gathers theirs."""

    file: DesignFile
    found: Findings
    stopping: StoppingRule
    settings: Settings
    notes: list[str]

    @classmethod
    def of(cls, file: DesignFile, found: Findings, settings: Settings) -> "Subject":
        """Settle the method and seed, so that the report's own command gives the same report."""
        stopping = StoppingRule(file.plan)
        if all(oc.method == "exact" for oc in found.results.values()):
            settings = attrs.evolve(settings, seed=_FIXED_SEED)
        else:
            settings = attrs.evolve(settings, method="simulate")
        return cls(file, found, stopping, lighter(file, stopping, settings), list(found.notes))

    @property
    def plan(self) -> Plan:
        """The file's plan."""
        return self.file.plan

    @property
    def design(self) -> Design:
        """The file's design."""
        return self.file.plan.design

    @property
    def first(self) -> OperatingCharacteristics:
        """The first scenario's result."""
        return next(iter(self.found.results.values()))

    @property
    def null(self) -> str | None:
        """The null scenario with the most type I error."""
        results = self.found.results
        return max(self.found.nulls, key=lambda name: round(results[name].alpha, 12), default=None)

    @property
    def alternative(self) -> str | None:
        """The scenario at which power is quoted: that of the calibration, or "alternative", or else the first."""
        wanted = canonical(str(self.file.calibration.get("effect_alt", "alternative")))
        names = self.found.alternatives
        return next((name for name in names if canonical(name) == wanted), names[0] if names else None)

    def target(self, name: str, power: str = ANY) -> float | None:
        """``alpha_target`` or ``power_target``, if the calibration has it. The latter is for one kind of power."""
        value = self.file.calibration.get(name)
        if name == "power_target" and power != self.power_kind:
            return None
        return value if isinstance(value, float) and 0 < value < 1 else None

    @property
    def power_kind(self) -> str:
        """Whose success the calibration counts as power: "any" arm's, "all" the better arms', or one named arm's."""
        arms, stated = self.design.trial_arms, str(self.file.calibration.get("power", ANY))
        kinds = (*arms.treatments, ALL) if arms.are_several else ()
        return next((kind for kind in kinds if canonical(kind) == canonical(stated) != ANY), ANY)

    @property
    def enrolment_differs(self) -> bool:
        """Whether the expected size is not the expected number enrolled, under some scenario."""
        return any(
            oc.expected_enrolled is not None
            and (
                enrolment_unit(oc) != oc.unit
                or not math.isclose(oc.expected_enrolled, oc.expected_sample_size, rel_tol=_SAME_SIZE)
            )
            for oc in self.found.results.values()
        )

    def evaluate(self, plan: Plan, effects: Sequence[Mapping[str, Any]]) -> list[OperatingCharacteristics]:
        """Evaluate further scenarios, under the file's plan or another."""
        scenarios = [as_scenario(effect, plan.design, plan.accrual) for effect in effects]
        stopping = self.stopping if plan is self.plan else StoppingRule(plan)
        results = evaluate_all(stopping, scenarios, lighter_if_joint(stopping, self.settings))
        self.notes.extend(cautions_in(note for oc in results for note in oc.notes))
        return results

    def error_rate(self, oc: OperatingCharacteristics) -> str:
        """A null's type I error, which with several arms is the family-wise one."""
        return chance(oc, "fwer" if self.design.trial_arms.are_several else "alpha")

    @property
    def error_name(self) -> str:
        """That figure's name."""
        return "Family-wise type I error" if self.design.trial_arms.are_several else "Type I error"


def chance(oc: OperatingCharacteristics, name: str) -> str:
    """One of a result's probabilities, with any standard error."""
    return with_error(percent(getattr(oc, name)), 100 * (oc.standard_error.get(name) or 0))


def sentences(*parts: str) -> str:
    """Those that are not empty, as a paragraph."""
    return " ".join(filter(None, parts))


def in_time(design: Design) -> str:
    """The unit of time in brackets, to follow a heading, if the file names one."""
    unit = design.labels.time_unit
    return f" ({unit})" if unit else ""

"""The designs among which a search may choose."""

import functools
from collections.abc import Collection

import attrs
import numpy as np
from scipy.special import ndtr, ndtri

from ..base.arrays import Array
from ..inputs.conditions import MARGIN
from ..inputs.criteria import Criterion, kind_of, value_of
from ..inputs.plan import Plan
from .shapes import PROFILES, Spending, nominal
from .size_steps import LookSizes
from .template import complement, filled

#: The range of a threshold's z. At the top, a rule all but never fires.
LEAST_Z, MOST_Z = -3.0, 7.0
#: The strictest z at which a rule can still fire.
STRICTEST_Z = 6.0
#: Beyond this z a rule has no gradient left to follow.
FLAT_Z = 5.5


class Space:
    """Turns a vector of threshold parameters, and a schedule, into a plan.

    The vector has the efficacy parameters and then the futility ones: a z for each look if the shape is free,
    and otherwise one constant for each side. Adding a number to all of the efficacy part makes every look stricter.
    Last come those of ``stop_enrolment``: a z for each look, or else one shift of the template's.
    """

    def __init__(self, plan: Plan, vary: Collection[str], shape: str | Spending, per_look: bool) -> None:
        self.base, self.vary, self.shape = plan, vary, shape
        self._design_at = functools.lru_cache(maxsize=256)(plan.design.with_schedule)
        count = plan.design.n_looks
        self._first = {
            side: {look: rule[0] for look, rule in enumerate(plan.decision.by_look(side, count)[:last]) if rule}
            for side, last in (("efficacy", count), ("futility", count - 1), ("stop_enrolment", count - 1))
        }
        #: The looks at which each side's rule is on.
        self.looks = {side: list(first) for side, first in self._first.items()}
        self.per_look = per_look
        self.n_efficacy, self.n_futility, self.n_enrolment = (
            0 if side not in vary else len(looks) if per_look else 1 for side, looks in self.looks.items()
        )
        #: Where the vector holds the futility parameters, and those of ``stop_enrolment``.
        self.futility_part = slice(self.n_efficacy, self.n_efficacy + self.n_futility)
        self.enrolment_part = slice(self.futility_part.stop, None)
        #: If each look has its own thresholds: the side and look of each parameter.
        self.varied = [(side, look) for side, looks in self.looks.items() if side in vary for look in looks]
        #: Corrections that make a spending function's nominal thresholds spend what they should.
        self.offsets = np.zeros(len(self.looks["efficacy"]))

    @property
    def can_trade(self) -> bool:
        """Whether any freedom in the thresholds is left once the type I error is spent."""
        return self.n_efficacy > 1 or self.n_futility > 0 or self.n_enrolment > 0

    def given(self, side: str) -> Array:
        """The z of the template's thresholds."""
        return np.array([ndtri(_strictness(item, side, value_of(item))) for item in self._first[side].values()])

    def fractions(self, schedule: LookSizes) -> Array:
        """The fractions of the final size at which efficacy is tested."""
        return np.array(schedule)[self.looks["efficacy"]] / schedule[-1]

    def efficacy(self, theta: Array, schedule: LookSizes) -> Array:
        """The z of each look that tests efficacy."""
        if self.per_look:
            return theta[: self.n_efficacy]
        if callable(self.shape):
            return nominal(self.shape(self.fractions(schedule))) + self.offsets + theta[0]
        if self.shape == "free":
            return self.given("efficacy") + theta[0]
        return PROFILES[self.shape](theta[0], self.fractions(schedule))

    def enrolment(self, theta: Array) -> Array:
        """The z of each look that may stop enrolment."""
        own = theta[self.enrolment_part]
        return own if self.per_look else self._given_enrolment() + own[0]

    def enrolment_shifts(self) -> tuple[float, float]:
        """The range of a shift: until the laxest threshold is a half, unless it is less already, or hardly fires."""
        laxest = float(self._given_enrolment().min())
        return min(-laxest, 0.0), STRICTEST_Z - laxest

    def _given_enrolment(self) -> Array:
        return np.clip(self.given("stop_enrolment"), LEAST_Z, STRICTEST_Z)

    def _z(self, side: str, theta: Array, schedule: LookSizes) -> Array:
        if side == "efficacy":
            return self.efficacy(theta, schedule)
        return theta[self.futility_part] if side == "futility" else self.enrolment(theta)

    def plan(self, theta: Array, schedule: LookSizes, rounded: bool) -> Plan:
        """The plan at a point. If ``rounded``, each 1 - p has four significant figures."""
        decision, design = self.base.decision, self.base.design
        for side in self.looks:
            if side not in self.vary:
                continue
            z = self._z(side, theta, schedule)
            values: list[float | None] = [None] * design.n_looks
            for (look, first), tail in zip(
                self._first[side].items(), np.resize(ndtr(-z), design.n_looks), strict=False
            ):
                tail = min(tail, 0.9999) if tail >= 1e-10 else 0.0  # a smaller tail is within the rule's margin
                values[look] = _strictness(first, side, complement(float(f"{tail:.3e}") if rounded else tail))
            decision = filled(decision, side, values)
        design = design if schedule == design.schedule else self._design_at(schedule)
        return attrs.evolve(self.base, design=design, decision=decision)


def least_tails(doubt: Array) -> Array:
    """The least 1 - p, of four figures, at which a rule holds where the chance against it is ``doubt``."""
    needed = doubt + MARGIN
    figure = 10 ** (np.floor(np.log10(needed)) - 3)
    return (np.floor(needed / figure) + 1) * figure


def midway(least: float, beyond: float) -> float:
    """A 1 - p of four figures between two of those, so that no verdict is a close call. It is below the second."""
    middle = float(f"{(least + beyond) / 2:.3e}")
    return middle if middle < beyond * (1 - 1e-9) else float(least)


def _strictness(criterion: Criterion, side: str, value: float) -> float:
    """A criterion's value as a probability that makes it stricter as it rises, or the reverse."""
    holds_below = side == "futility" and kind_of(criterion) in ("predictive_prob", "best_prob", "benefit_prob_below")
    return complement(value) if holds_below else value

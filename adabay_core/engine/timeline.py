"""Expected calendar time and enrolment at each look, where they do not depend on the outcomes."""

from typing import NamedTuple

import numpy as np

from ..endpoint import Array
from ..spec.accrual import Accrual
from ..spec.design import Design


class ByLook(NamedTuple):
    """A quantity's mean at each look, and the covariance of those means if they had to be simulated."""

    mean: Array
    covariance: Array | None = None


def timeline(design: Design, accrual: Accrual | None) -> dict[str, ByLook]:
    """The planned ``size`` and, with accrual, the ``time`` and the number ``enrolled``."""
    sizes = np.array(design.schedule, dtype=float)
    known = {"size": ByLook(sizes)}
    kind = design.description.schedule.timeline
    if accrual is None or kind == "simulated":
        return known
    wait = accrual.follow_up if kind == "arrivals" else 0
    enrolled = np.minimum(sizes + accrual.rate * wait, sizes[-1])
    return {**known, "time": ByLook(sizes / accrual.rate + wait), "enrolled": ByLook(enrolled)}

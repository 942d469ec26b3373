"""What the trial loop asks of a sampler, and what it gets."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

from ...base.arrays import Array
from ...contract.trials import State, Truth
from ...inputs.enrolment import Arrival
from ...models.cells import TrialData
from ..progress import Progress
from .streams import Streams


class InterimData(NamedTuple):
    """What a look sees, in every trial of a block."""

    data: TrialData
    #: Each trial's ``"size"``, ``"time"`` and ``"enrolled"``, where those can differ from the plan.
    quantities: Mapping[str, Array]
    #: The trials that have run out of patients, and wait for the last look.
    exhausted: Array | None = None
    #: Where the arms' sizes can vary: each arm's size, and the patients who are new to this look.
    sizes: Array | None = None
    arrivals: Sequence[Arrival] = ()
    #: The endpoint's own record of the trials, if it is to predict from them.
    state: State | None = None


class Sampler(Protocol):
    """The source of the data of a block of ``n`` trials. A trial's data do not depend on any other's."""

    n: int
    streams: Streams
    #: For each arm, the truth of the pair in which the endpoint sees it.
    truths: Mapping[str, Truth]

    def advance(self, progress: Progress) -> InterimData:
        """The data of the next look."""

    def finish(self, look: int, waiting: Array, live: Array) -> InterimData:
        """The final data of the trials that stop enrolling at a look, and wait for those who have entered."""

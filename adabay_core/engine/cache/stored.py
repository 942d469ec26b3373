"""A cache's trials as parts of the trial loop: a sampler that replays them, and the posteriors that it has kept."""

from collections.abc import Mapping
from typing import NoReturn

import attrs

from ...base.arrays import Array
from ...base.errors import InputError
from ...contract.trials import Truth
from ...models.cells import TrialData
from ...models.posterior import BlockPosterior
from ...rules.decisions import apply_rules
from ...rules.stopping import StoppingRule
from ..assessor import Assessment
from ..forecast import forecast_for
from ..progress import Progress
from ..samplers.sampler import InterimData
from ..samplers.streams import Streams
from ..tally import QUANTITIES
from .cache import CacheView

_ONE_COMPARISON = "A cache holds only the probabilities of benefit of one comparison."


@attrs.frozen(eq=False)
class StoredData(TrialData):
    """Some trials of a cache at one look. Their statistics are fetched only for a rule that predicts."""

    view: CacheView = attrs.field(kw_only=True)
    look: int = attrs.field(kw_only=True)
    rows: slice = attrs.field(kw_only=True)

    @classmethod
    def of(cls, view: CacheView, stopping: StoppingRule, look: int, rows: slice) -> "StoredData":
        """The trials in some rows."""
        n = len(range(view.cache.n_trials)[rows])
        data = TrialData.of_pair(view.data(stopping.model, look, rows) if stopping.rules.predicts else {}, n)
        return cls(n, data.cells, data.estimates, view=view, look=look, rows=rows)


class StoredPosteriors(BlockPosterior):
    """The probabilities that were computed when the cache was built."""

    data: StoredData

    def benefit(self, threshold: float, wanted: Array) -> Array:
        """In every trial, wanted or not."""
        return self._benefit(0, None, threshold)[None]

    def _benefit(self, comparison: int, rows: Array | None, threshold: float) -> Array:
        return self.data.view.probability(threshold, self.data.look, self.data.rows)

    def _unheld(self, *_: object, **__: object) -> NoReturn:
        raise InputError(_ONE_COMPARISON)

    _best = _all_within = moments = estimate = _unheld


@attrs.frozen
class ByStoredPosteriors:
    """Applies the rules to every trial of a block, which is quicker than picking out those that still matter."""

    stopping: StoppingRule

    def assess(self, look: int, interim: InterimData, trials: Array, tested: Array, streams: Streams) -> Assessment:
        """The verdicts of some trials."""
        posterior = StoredPosteriors(self.stopping.model, interim.data)
        forecast = forecast_for(self.stopping, look, posterior, interim, trials, streams)
        decisions = apply_rules(self.stopping, look, posterior, tested, forecast)
        return Assessment(decisions.verdicts, readings=decisions.readings)


class CachedTrials:
    """The sampler of one block of a cache, or of any other run of its trials."""

    def __init__(self, view: CacheView, stopping: StoppingRule, block: int | slice) -> None:
        self._view, self._stopping = view, stopping
        self._rows = block if isinstance(block, slice) else view.blocks()[block]
        self.n, self.streams = len(range(view.cache.n_trials)[self._rows]), Streams(view.cache.seed, 0)
        self.truths: Mapping[str, Truth] = {}

    def advance(self, progress: Progress) -> InterimData:
        """The data of the next look."""
        return self.at(progress.look)

    def at(self, look: int) -> InterimData:
        """The data of any look."""
        view, rows = self._view, self._rows
        reported = {name: values for name in QUANTITIES if (values := view.column(name, look, rows)) is not None}
        return InterimData(
            StoredData.of(view, self._stopping, look, rows), reported, view.column("exhausted", look, rows)
        )

    def finish(self, look: int, waiting: Array, live: Array) -> InterimData:
        """A cache holds no pending outcomes."""
        raise InputError("A cache holds no outcomes of the patients who were pending at a look.")

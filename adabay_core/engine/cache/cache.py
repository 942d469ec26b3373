"""Trials that are simulated once, at every candidate look and effect threshold, and then scored under any rule."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from ...base.arrays import Array
from ...base.checks import Range, show
from ...base.errors import InputError
from ...base.files import PathLike, as_path
from ...display.numbers import settings
from ...display.text import paragraph
from ...inputs.accrual import Accrual
from ...inputs.calendar.timeline import callback_paths
from ...inputs.design import Design
from ...inputs.prior import Prior
from ...inputs.wording import describe_analysis, describe_design
from ...models.data import Data
from ...models.model import Model


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Cache:
    """Simulated trials, none of which has stopped. Get one from :func:`build_cache` or :func:`load_cache`.

    Attributes
    ----------
    design, prior, accrual, effect, n_trials, seed
        What was simulated. The design has every candidate look.
    threshold_grid
        The effect thresholds that were asked for, under ``"efficacy"`` and ``"futility"``. Either rule may use any.
    provenance
        The inputs as plain data, and the versions that built it.
    """

    design: Design
    prior: Prior
    accrual: Accrual | None
    effect: Mapping[str, Any]
    threshold_grid: Mapping[str, tuple[float, ...]]
    n_trials: int
    seed: int
    provenance: Mapping[str, Any]
    #: Sums are made block by block, as in a direct evaluation, so that they round alike.
    _block_size: int
    #: Each has a row per look and a column per trial.
    _arrays: Mapping[str, Array]

    @property
    def thresholds(self) -> tuple[float, ...]:
        """The distinct effect thresholds."""
        return distinct_thresholds(self.threshold_grid)

    @property
    def nbytes(self) -> int:
        """The memory that the trials take."""
        return sum(array.nbytes for array in self._arrays.values())

    def save(self, path: PathLike) -> None:
        """Write one Parquet file. If that is interrupted, an older file of that name stays whole."""
        from .file import write_cache  # it needs polars, which is slow to import

        header: dict[str, Any] = {"provenance": self.provenance, "block_size": self._block_size}
        if self.accrual and self.accrual.callback and self.design.description.schedule.timeline != "simulated":
            header["callback_paths"] = callback_paths(self.design, self.accrual).tolist()
        write_cache(as_path(path), header, self._arrays)

    def __repr__(self) -> str:
        thresholds = ", ".join(f"{threshold:g}" for threshold in self.thresholds)
        head = f"Cache of {self.n_trials:,} trials, seed {self.seed}, {self.nbytes / 1e6:,.1f} MB."
        facts = [f"Scenario: {settings(self.effect)}", f"Effect thresholds: {thresholds}"]
        return paragraph([head, describe_design(self.design), *describe_analysis(self.design, self.prior), *facts])


@attrs.frozen
class CacheView:
    """A cache's trials at some of its looks. Looks are counted from 0, within the view."""

    cache: Cache
    looks: Sequence[int]

    @classmethod
    def of(cls, cache: Cache, look_subset: Any) -> "CacheView":
        """Check a user's choice of looks, which are counted from 1."""
        count = cache.design.n_looks
        if look_subset is None:
            return cls(cache, range(count))
        looks = Range(1, count, whole=True).check_each(f"look_subset, in a cache of {count} looks,", look_subset)
        if np.any(np.diff(looks) <= 0):
            raise InputError(f"look_subset must rise, but is {show(look_subset)}. Sort it, and drop repeats.")
        return cls(cache, [look - 1 for look in looks])

    @property
    def design(self) -> Design:
        """The design that has only these looks."""
        whole = self.cache.design
        return (
            whole if len(self.looks) == whole.n_looks else whole.with_schedule([whole.schedule[k] for k in self.looks])
        )

    def blocks(self) -> list[slice]:
        """The trials of each block."""
        size, n = self.cache._block_size, self.cache.n_trials
        return [slice(start, min(start + size, n)) for start in range(0, n, size)]

    def column(self, name: str, look: int, rows: slice = slice(None)) -> Array | None:
        """A quantity of some trials, if the plugin reported it."""
        array = self.cache._arrays.get(name)
        return None if array is None else array[self.looks[look], rows]

    def name_of(self, threshold: float) -> str:
        """The column of a threshold. One that differs by rounding alone, as from ``arange``, is the same."""
        held = self.cache.thresholds
        nearest = int(np.argmin(np.abs(np.array(held) - threshold)))
        if not math.isclose(held[nearest], threshold, abs_tol=1e-14 * max(map(abs, held)), rel_tol=1e-14):
            raise InputError(
                f"The decision has threshold_effect = {threshold:.15g}, but the cache holds only {show(list(held))}. "
                "Use one of those, or build the cache with it in threshold_grid."
            )
        return f"prob{nearest + 1}"

    def probability(self, threshold: float, look: int, rows: slice = slice(None)) -> Array:
        """The posterior probability that the effect is on the favourable side of a threshold."""
        return self.cache._arrays[self.name_of(threshold)][self.looks[look], rows]

    def data(self, model: Model, look: int, rows: slice = slice(None)) -> Data:
        """The statistics, which are kept where rules are staircases, or else any estimate of the effect."""
        return statistics_at(model, self.cache.design, self.cache._arrays, self.looks[look], rows)


def assemble(provenance: Mapping[str, Any], block: int, arrays: Mapping[str, Array], given: Mapping[str, Any]) -> Cache:
    """A cache whose trials can no longer be changed."""
    for array in arrays.values():
        array.flags.writeable = False
    plain = {key: provenance[key] for key in ("effect", "n_trials", "seed")}
    return Cache(**given, **plain, provenance=provenance, block_size=block, arrays=arrays)


def distinct_thresholds(grid: Mapping[str, tuple[float, ...]]) -> tuple[float, ...]:
    """The effect thresholds of every rule, in rising order."""
    return tuple(sorted({threshold for values in grid.values() for threshold in values}))


def statistics_at(model: Model, design: Design, arrays: Mapping[str, Array], look: int, rows: slice) -> Data:
    """The statistics that a cache's arrays hold for some trials at a look."""
    if "effect_estimate" in arrays:
        return {
            "effect": {name: arrays[f"effect_{name}"][look, rows] for name in ("estimate", "standard_error", "size")}
        }
    staircase = model.require_staircase()
    dtype = np.int64 if staircase.discrete else float
    return {
        arm: {staircase.size: sizes[look], staircase.statistic: arrays[arm][look, rows].astype(dtype)}
        for arm, sizes in design.arm_sizes.items()
    }

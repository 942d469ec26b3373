"""Checks of ``simulate_arm`` and ``simulate_arms``. Each yields the faults that it finds, in words."""

import copy
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from ..base.arrays import Array
from ..base.checks import ARMS
from ..contract.trials import Stage, State, Statistics, Step
from ..engine.samplers.streams import Streams
from ..engine.samplers.trials import Block, Trials, quantities
from ..models.choice import model_of
from .comparisons import other_law, rows_of, same

# Any seed but that of the trials which these are compared with.
_SEED = 2


class _Hook:
    """One block of two-arm trials, to be simulated by another hook than ``simulate_increment``."""

    def __init__(self, trials: Trials) -> None:
        self.trials, self.design, self.model = trials, trials.design, model_of(trials.design, trials.prior)
        block = Block(trials, 0)
        self.truth, self.n = block.truth, block.n
        self.even = np.arange(self.n) % 2 == 0

    def reference(self) -> Iterator[tuple[int, State]]:
        block = Block(self.trials, 0)
        return ((look, block.advance()) for look in range(1, self.design.n_looks + 1))

    def compared(self, arm: str) -> Array:
        """Trials that keep the plan. Of drawn truths only the upper half, so that each must meet its own trial."""
        parameter = self.truth.parameter.get(arm, np.nan)
        return self.even & (parameter >= np.median(parameter)) if np.shape(parameter) == (self.n,) else self.even

    def posterior(self, arm: str, statistics: Statistics, component: Any = None) -> dict[str, Any]:
        component = component or self.model.prior.arms[arm].components[0]
        arguments = {"component": component, "statistics": statistics, "design": self.design, "arm": arm}
        return dict(self.model.plugin.call("conjugate_update", **arguments))

    def is_empty(self, arm: str, statistics: Statistics) -> bool:
        """Whether the data leave the prior as it is. Under a prior on the effect, whether their size is 0."""
        if self.model.prior.effect is not None:
            return not np.any(statistics.get(self.design.description.schedule.field or "", 0))
        component, found = self.model.prior.arms[arm].components[0], self.posterior(arm, statistics)
        return same({name: getattr(component, name) for name in found}, found)

    def checked(self, hook: str, statistics: Any) -> dict[str, Array]:
        if not isinstance(statistics, Mapping):
            raise self.model.plugin.fault(hook, "left out a group's statistics, or gave them as other than a dict")
        for name, value in statistics.items():
            self.model.plugin.statistic(hook, value, self.n, repr(name))
        return {name: np.asarray(value) for name, value in statistics.items()}


class OneArm(_Hook):
    """The checks of ``simulate_arm``."""

    def distribution(self) -> Iterator[str]:
        """At the planned sizes, whether or not the other trials have them too."""
        for arm in ARMS:
            rows = self.compared(arm)
            for mixed in (False, True):
                data = None
                for look, state in self.reference():
                    planned = self._planned(arm, look)
                    data = self._add(
                        data, np.where(self.even, planned, self._varied()) if mixed else planned, arm, look
                    )
                    if name := other_law(rows_of(state.statistics[arm], rows), rows_of(data, rows)):
                        yield f"gives {name!r} of arm {arm!r} another distribution than simulate_increment does"

    def independence(self) -> Iterator[str]:
        """Half of the trials keep their sizes, and the others change."""
        for arm in ARMS:
            for sizes in (self._planned(arm, 1), self._varied()):
                kept = rows_of(self._add(None, sizes, arm), self.even)
                for others in (sizes, 0 * sizes, self._varied()[::-1]):
                    if not same(kept, rows_of(self._add(None, np.where(self.even, sizes, others), arm), self.even)):
                        yield "gave a trial other data once other trials' sizes changed; draw from its own uniforms"

    def nobody(self) -> Iterator[str]:
        """In some trials or in all, at first and later."""
        for arm in ARMS:
            before = self._add(None, self._varied(), arm)
            for rows in (self.even, np.ones(self.n, bool)):
                added = np.where(rows, 0, self._varied())
                if not self.is_empty(arm, rows_of(self._add(None, added, arm), rows)):
                    yield "gave data to an arm that has no patients"
                if not same(rows_of(before, rows), rows_of(self._add(before, added, arm, 2), rows)):
                    yield "changed the statistics of a trial to which 0 was added"

    def same_patients(self) -> Iterator[str]:
        """Updating by the old data and then by the new ones alone must give the posterior of the pooled data."""
        for arm in ARMS:
            before, added = self._add(None, self._varied()[::-1].copy(), arm), self._varied()
            untouched = copy.deepcopy(before)
            fresh, pooled = self._add(None, added, arm, 2), self._add(before, added, arm, 2)
            if not same(before, untouched):
                yield "changed its statistics in place"
            if self.model.prior.effect is not None:
                counts = [field.name for field in self.design.description.data_fields if field.range.whole]
                growing = [name for name in pooled if len({x[name].shape[1:] for x in (before, fresh, pooled)}) > 1]
                sums = {name: before[name] + fresh[name] for name in counts if name in pooled and name not in growing}
                are_joined = all(self._are_joined(name, before, fresh, pooled) for name in growing)
                if not (are_joined and same(sums, {name: pooled[name] for name in sums})):
                    yield "added other patients to earlier statistics than to None, or pooled them wrongly"
                continue
            family = type(self.model.prior.arms[arm].components[0])
            for row in range(min(self.n, 30)):
                old, new, both = (rows_of(data, np.arange(self.n) == row) for data in (before, fresh, pooled))
                earlier = family(**{name: np.asarray(value).item() for name, value in self.posterior(arm, old).items()})
                if not same(self.posterior(arm, new, earlier), self.posterior(arm, both)):
                    yield "added other patients to earlier statistics than to None, or pooled them wrongly"

    def planned_data(self) -> dict[str, Statistics]:
        """Each arm's data at the first look."""
        return {arm: self._add(None, self._planned(arm, 1), arm) for arm in ARMS}

    def _are_joined(self, name: str, *groups: Statistics) -> bool:
        """Whether, of a vector that grows, each trial of the last group has the entries of the other two.

        The order is the plugin's own affair, and so is the padding, which is the last column's commonest value.
        """
        values, counts = np.unique(groups[-1][name][:, -1], return_counts=True)
        for rows in zip(*(group[name] for group in groups), strict=True):
            old, new, both = (row[row != values[counts.argmax()]] for row in rows)
            if not np.array_equal(np.sort(np.append(old, new)), np.sort(both)):
                return False
        return True

    def _planned(self, arm: str, look: int) -> Array:
        step = Step(self.design, self.trials.prior, self.trials.accrual, look, self.even)
        return self._in_units(np.full(self.n, step.added(arm)))

    def _varied(self) -> Array:
        """From 0 up to the first look's size."""
        return self._in_units(np.arange(self.n) % 17 / 16 * self.design.schedule[0])

    def _in_units(self, sizes: Array) -> Array:
        return sizes.astype(float if self.design.description.schedule.split == "exact" else np.int64)

    def _add(self, statistics: Statistics | None, added: Array, arm: str, look: int = 1) -> dict[str, Array]:
        plan = {"truth": self.truth, "arm": arm, "design": self.design, "prior": self.trials.prior}
        rng = Streams(_SEED, 0).stage(look - 1)
        return self.checked(
            "simulate_arm", self.model.plugin.call("simulate_arm", statistics=statistics, added=added, rng=rng, **plan)
        )


class AllArms(_Hook):
    """The checks of ``simulate_arms``."""

    def distribution(self) -> Iterator[str]:
        """At the planned shares, while the other trials have others."""
        states = self._run(np.where(self.even, self._planned(), self._varied()))
        for (_, expected), found in zip(self.reference(), states, strict=True):
            for arm in ARMS:
                rows = self.compared(arm)
                one, other = ({**state.statistics[arm], **quantities(state)} for state in (expected, found))
                if name := other_law(rows_of(one, rows), rows_of(other, rows)):
                    yield f"gives {name!r} of arm {arm!r} another distribution than simulate_increment does"

    def independence(self) -> Iterator[str]:
        """Half of the trials keep their shares, and the others change or stop."""
        kept = self._run(self._planned())
        changed = np.where(self.even, self._planned(), self._varied())
        if not self._same_arms(kept, self._run(changed), self.even):
            yield "gave a trial other data once other trials' shares changed"
        if not self._same_arms(kept, self._run(self._planned(), live=self.even), self.even):
            yield "gave a live trial other data once others had stopped"

    def nobody(self) -> Iterator[str]:
        """An arm with no share stays empty. A later stage may recruit nobody at all."""
        states = self._run(np.where(self.even, 0.0, self._planned()))
        if not all(self.is_empty("t", rows_of(state.statistics["t"], self.even)) for state in states):
            yield "gave data to an arm that has no patients"
        last = self._run(self._planned(), recruiting=~self.even, cohorts={"late": ("c", 2)})[-1]
        if not self.is_empty("c", rows_of(last.statistics["late"], self.even)):
            yield "recruited patients in a stage whose shares are all 0"

    def same_patients(self) -> Iterator[str]:
        """Cohorts are views of an arm's own patients."""
        states = self._run(self._planned(), cohorts={"whole": ("t", 1), "late": ("c", 2)})
        if not self._same_arms(self._run(self._planned()), states, np.ones(self.n, bool)):
            yield "gave the arms other data once cohorts were asked for"
        if not all(same(state.statistics["t"], state.statistics["whole"]) for state in states):
            yield "gave a cohort that starts at look 1 other patients than its arm"
        if not self.is_empty("c", states[0].statistics["late"]):
            yield "gave data to a cohort before its first look"

    def planned_data(self) -> Mapping[str, Statistics]:
        """Each arm's data at the last look."""
        return self._run(self._planned())[-1].statistics

    def _planned(self) -> Array:
        """The treatment's share."""
        return np.full(self.n, self.design.allocation_ratio / (1 + self.design.allocation_ratio))

    def _varied(self) -> Array:
        return np.arange(self.n) % 17 / 16

    def _run(self, share: Array, live: Any = True, recruiting: Any = True, cohorts: Any = None) -> list[State]:
        """Every look. ``live`` and ``recruiting`` pick trials from the second look on."""
        state, states, cohorts = None, [], cohorts or {}
        for look in range(1, self.design.n_looks + 1):
            entering = recruiting | (look == 1)
            stage = Stage(
                design=self.design,
                prior=self.trials.prior,
                accrual=self.trials.accrual,
                look=look,
                live=np.full(self.n, look == 1) | live,
                truths=dict.fromkeys(ARMS, self.truth),
                roles={arm: arm for arm in ARMS},
                shares={"c": np.where(entering, 1 - share, 0), "t": np.where(entering, share, 0)},
                cohorts=cohorts,
            )
            state = self.model.plugin.call(
                "simulate_arms", state=state, stage=stage, rng=Streams(_SEED, 0).stage(look - 1)
            )
            if not isinstance(state, State):
                raise self.model.plugin.fault("simulate_arms", "returned no State")
            groups = {name: self.checked("simulate_arms", state.statistics.get(name)) for name in (*ARMS, *cohorts)}
            states.append(copy.deepcopy(attrs.evolve(state, statistics=groups, private=None)))
        return states

    @staticmethod
    def _same_arms(first: list[State], second: list[State], rows: Array) -> bool:
        return all(
            same(*(rows_of({**state.statistics[arm], **quantities(state)}, rows) for state in pair))
            for pair in zip(first, second, strict=True)
            for arm in ARMS
        )

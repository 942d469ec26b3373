"""The stopping rule: from data to verdicts."""

import functools
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, cast

import attrs
import numpy as np

from ..base.arrays import Array
from ..base.checks import ARMS, limit
from ..base.errors import InputError
from ..inputs.conditions import Condition, Enrolled, Rules, is_predictive
from ..inputs.decision import RULES
from ..inputs.plan import Plan
from ..models.data import Data, length, per_distinct_state, select
from ..models.model import Model
from ..priors.mixture import Mixture
from .effect_prediction import predictive_success
from .predictive import SEVERAL_SPANS, Predictor, why_no_prediction
from .staircase.cells import cell_region
from .staircase.cuts import LOWER_END, UPPER_END, CutFinder, Request
from .staircase.regions import Edges, Region, beyond, complement, edges_of, intersection
from .verdicts import BITS

# Where every pair of counts is judged: the most at one look, and the most that are kept for the next time.
_MOST_CELLS, _KEPT_CELLS = 50_000_000, 10_000_000
# A count with no upper end is then followed to this many times what the control's count would lead one to expect.
_WIDE = 5


class StoppingRule:
    """Applies a plan's rules. Looks are counted from 0.

    Pass another stopping rule as ``like`` to share the cuts that it has found. It must have the same prior, and a
    design that differs at most in its schedule. ``rules`` may be the plan's, less some of the final ones.
    """

    def __init__(self, plan: Plan, like: "StoppingRule | None" = None, rules: Rules | None = None) -> None:
        self.plan, self.rules = plan, rules or plan.rules
        self.model: Model = like.model if like else Model(plan.design, plan.prior)
        self._known: dict[Hashable, tuple[Array, Array]] = like._known if like else {}
        self._cells: dict[Hashable, Array] = like._cells if like else {}
        if self.rules.predicts and (reason := why_no_prediction(self.model)):
            raise InputError(f"The decision uses predictive_prob, but {reason}. Use threshold_prob criteria instead.")
        needs_plugin = any(self.rules.stop_enrolment) and plan.design.description.schedule.split == "random"
        if needs_plugin and not (self.model.plugin.offers("finish_follow_up") and self.model.predicts_itself):
            remedy = "Its plugin needs the hooks finish_follow_up, can_predict and predict_success."
            if all(map(self.model.plugin.offers, ("finish_follow_up", "can_predict", "predict_success"))):
                options = ", ".join(plan.design.description.design_options)
                remedy = f"State a model that predicts the unseen data, among the design's options ({options})."
            raise InputError(
                f"stop_enrolment needs the {plan.design.endpoint} endpoint to follow up and predict the patients who "
                f"have entered, which it does not do for this design. {remedy}"
            )

    def copy(self) -> "StoppingRule":
        """A stopping rule that starts with the cuts that this one knows, and learns apart from it."""
        other = StoppingRule(self.plan, self, self.rules)
        other._known = dict(self._known)
        return other

    def on_finishing(self, look: int) -> "StoppingRule":
        """The stopping rule whose one look is the final analysis of a trial that stops enrolling at this one."""
        plan = self.plan
        design = attrs.evolve(plan.design, schedule=(plan.enrolled[look],), enrolled=None)
        last = {side: plan.decision.by_look(side, plan.design.n_looks)[-1] for side in RULES}
        decision = attrs.evolve(plan.decision, **cast(Any, last), stop_enrolment=())
        finished = attrs.evolve(plan, design=design, decision=decision)
        return StoppingRule(
            finished, self, attrs.evolve(finished.rules, final=self.rules.final, covered=self.rules.covered)
        )

    def sizes(self, look: int) -> tuple[float, float]:
        """The planned size of control and of treatment."""
        control, treatment = (self.plan.design.arm_sizes[arm][look] for arm in ARMS)
        return control, treatment

    def measure(self, data: Data, threshold: Any) -> Array:
        """The one-sided probability that conditions of this threshold compare with their levels."""
        if not is_predictive(threshold) and threshold not in (LOWER_END, UPPER_END):
            return self.model.favourable(data, threshold)
        if self.model.predicts_itself:
            raise InputError(
                f"The {self.plan.design.endpoint} endpoint simulates its predictive probability from all of a trial's "
                f"data, so "
                "it has no boundaries, and no cache can hold it. Use evaluate_design, optimise_design or analyse."
            )
        sizes = threshold.sizes if isinstance(threshold, Enrolled) else self.sizes(-1)
        if self.plan.prior.effect is not None:
            return self._predict_from_estimate(data, threshold, sizes)
        if threshold is None and self._predicts_a_span:
            return np.maximum(self.measure(data, LOWER_END) - self.measure(data, UPPER_END), 0)
        predictor = Predictor(
            self.model, self.finder, self.rules.efficacy[-1], cast(Any, sizes), threshold == UPPER_END
        )
        return per_distinct_state(self.model.with_control(data), predictor)

    def _predict_from_estimate(self, data: Data, end: Any, sizes: Any) -> Array:
        found, design = self.model.estimated(data)["effect"], self.plan.design
        arguments = found["estimate"], found["standard_error"], found["size"] / sum(sizes)
        spans = predictive_success(cast(Mixture, self.plan.prior.effect), *arguments, self.rules.efficacy[-1], design)
        if is_predictive(end):
            return np.clip(sum(lower - upper for lower, upper in spans), 0, 1)
        if any((lower > upper).any() for lower, upper in spans[1:]):
            raise InputError(SEVERAL_SPANS)
        return spans[0][end == UPPER_END]

    @property
    def _predicts_a_span(self) -> bool:
        return any(condition.is_interval for condition in self.rules.efficacy[-1])

    def decide(self, look: int, measure: Callable[[float | None], Array], n: int) -> Array:
        """The verdicts of ``n`` trials, given a function that supplies their measures."""
        measures = {threshold: measure(threshold) for threshold in self.rules.thresholds(look)}
        verdicts = np.zeros(n, np.uint8)
        for side, conditions in self.rules.tested(look).items():
            holds = conditions[0].holds(conditions[0].measure(measures))
            for condition in conditions[1:]:
                holds &= condition.holds(condition.measure(measures))
            verdicts += holds.view(np.uint8) * np.uint8(BITS[side])
        return verdicts

    def verdicts(self, look: int, data: Data, wanted: Array) -> Array:
        """The verdicts of the wanted trials, from their posteriors. Those of the others are 0."""
        if wanted.all() and length(data) == len(wanted):
            return self.decide(look, functools.partial(self.measure, self._prepared(look, data)), len(wanted))
        rows = np.flatnonzero(wanted)
        verdicts = np.zeros(len(wanted), np.uint8)
        if len(rows):
            chosen = self._prepared(look, select(data, rows))
            verdicts[rows] = self.decide(look, lambda threshold: self.measure(chosen, threshold), len(rows))
        return verdicts

    def _prepared(self, look: int, data: Data) -> Data:
        """A model is fitted once for all of a look's measures, and not at all if it has none."""
        return self.model.estimated(data) if self.rules.tested(look) else data

    @property
    def finder(self) -> CutFinder:
        """The solver of this plan's staircases."""
        final = self.sizes(-1), self.rules.efficacy[-1]
        return CutFinder(self.measure, self.model.require_staircase(), self.model.sign, self._known, final)

    def regions(
        self, controls: Mapping[int, Array], cores: int = 1, windows: Sequence[range] | None = None
    ) -> dict[int, dict[str, Region]]:
        """Where each rule of some looks holds, at sorted and distinct control statistics.

        Rules that are no staircase are judged only for y in each look's window, which by default is a wide one.
        """
        if not self.model.require_staircase().monotone:
            return {
                look: self._cell_regions(look, values, windows and windows[look]) for look, values in controls.items()
            }
        finder, requests = self.finder, {}
        for look, values in controls.items():
            for condition in self.rules.at(look):
                requests[look, condition] = Request(condition, *self.sizes(look), np.asarray(values, dtype=float))
        # Most conditions have one cut. Those are solved together.
        single = [key for key, request in requests.items() if self._has_one_cut(request.condition)]
        cuts = finder.find([requests[key] for key in single], cores)
        found = {key: beyond(cut, key[1].above) for key, cut in zip(single, cuts, strict=True)}
        for key, request in requests.items():
            if request.condition.is_interval:
                found[key] = finder.region(request)
            elif key not in found:
                spans = finder.spans(request, LOWER_END, UPPER_END)
                found[key] = spans if request.condition.above else complement(spans)
        return {
            look: {side: intersection([found[look, x] for x in rule]) for side, rule in self.rules.tested(look).items()}
            for look in controls
        }

    def _cell_regions(self, look: int, controls: Array, window: Any) -> dict[str, Region]:
        sizes, sign = self.sizes(look), self.model.sign
        if not window:
            bounded = self.model.require_staircase().kind == "bounded"
            top = int(sizes[1] if bounded else _WIDE * (controls.max() * sizes[1] / sizes[0] + 50))
            window = range(top + 1) if sign > 0 else range(-top, 1)
        limit("Judging every pair of counts", len(controls) * len(window), _MOST_CELLS, "pairs")
        ys, place = np.arange(window.start, window.stop), (sizes, hash(controls.tobytes()), window)
        cells = functools.cache(
            lambda: self.model.estimated(
                self.finder.data(*sizes, np.repeat(controls, len(ys)), np.tile(sign * ys, len(controls)))
            )
        )
        measures = {}
        for threshold in self.rules.thresholds(look):
            key = threshold, place, (self.sizes(-1), self.rules.efficacy[-1]) if is_predictive(threshold) else None
            # A search asks for the same cells under many thresholds, so the latest are kept.
            if (measure := self._cells.get(key)) is None:
                measure = self.measure(cells(), threshold).reshape(len(controls), len(ys))
                if sum(kept.size for kept in list(self._cells.values())) + measure.size > _KEPT_CELLS:
                    self._cells.clear()
                self._cells[key] = measure
            measures[threshold] = measure
        return {
            side: intersection([cell_region(item, item.measure(measures), ys) for item in rule])
            for side, rule in self.rules.tested(look).items()
        }

    def _has_one_cut(self, condition: Condition) -> bool:
        return not (condition.is_interval or (condition.threshold is None and self._predicts_a_span))

    def edges(
        self, controls: Mapping[int, Array], cores: int = 1, windows: Sequence[range] | None = None
    ) -> dict[int, Edges]:
        """The same, as the edges at which the verdict changes."""
        return {
            look: edges_of({BITS[side]: region for side, region in regions.items()}, len(controls[look]))
            for look, regions in self.regions(controls, cores, windows).items()
        }

    def cuts(self, controls: Mapping[int, Array], cores: int = 1) -> dict[int, tuple[Array, Array]]:
        """Under plain rules: the cut above which efficacy holds, and that below which futility does."""
        cuts = {}
        for look, regions in self.regions(controls, cores).items():
            never = np.full(len(controls[look]), np.inf)
            efficacy = regions["efficacy"][0][0] if "efficacy" in regions else never
            cuts[look] = efficacy, regions["futility"][0][1] if "futility" in regions else -never
        return cuts

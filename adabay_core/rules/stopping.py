"""A plan's rules with its model and, for one or two arms, the regions of the data in which each rule holds."""

import functools
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, cast

import attrs
import numpy as np

from ..base.arrays import Array
from ..base.checks import ARMS, limit
from ..base.errors import InputError
from ..inputs.conditions import Condition, Rules
from ..inputs.decision import RULES
from ..inputs.measures import AT_FULL_SIZE, Benefit, Ended, Measure, Predictive, Within
from ..inputs.plan import Plan
from ..models.choice import model_of
from ..models.conjugate import ConjugateModel
from ..models.data import Data, length, per_distinct_state
from ..models.model import Model
from ..priors.mixture import Mixture
from .effect_prediction import predictive_success
from .predictive import SEVERAL_SPANS, Predictor, why_no_prediction
from .staircase.cells import cell_region
from .staircase.cuts import LOWER_END, UPPER_END, CutFinder, Request, SpanEnd
from .staircase.regions import Edges, Region, beyond, complement, edges_of, intersection, settled
from .verdicts import BITS

# Where every pair of counts is judged: the most at one look, and the most that are kept for the next time.
_MOST_CELLS, _KEPT_CELLS = 50_000_000, 10_000_000
# A count with no upper end is then followed to this many times what the control's count would lead one to expect.
_WIDE = 5


class StoppingRule:
    """A plan's rules, and the model whose posterior they read. Looks are counted from 0.

    Pass another stopping rule as ``like`` to share the cuts that it has found. It must have the same prior, and a
    design that differs at most in its schedule. ``rules`` may be the plan's, less some of the final ones.
    """

    def __init__(self, plan: Plan, like: "StoppingRule | None" = None, rules: Rules | None = None) -> None:
        self.plan, self.rules = plan, rules or plan.rules
        self.model: Model = like.model if like else model_of(plan.design, plan.prior)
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

    @functools.cached_property
    def last_looks(self) -> Array:
        """Each treatment arm's last look."""
        arms = self.plan.design.trial_arms
        return arms.windows(self.plan.design.n_looks)[1][arms.has_control :]

    @functools.cached_property
    def for_success(self) -> "StoppingRule":
        """The same, for a caller to whom it does not matter how a trial fails at the last look."""
        return StoppingRule(self.plan, self, self.rules.without_final())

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

    def measure(self, data: Data, measure: Measure | SpanEnd) -> Array:
        """A measure at any data of one arm or two. A predictive probability is a sum, or has a closed form."""
        if isinstance(measure, Benefit):
            return self.model.favourable(data, measure.threshold)
        if isinstance(measure, Within):
            return np.abs(self.model.favourable(data, measure.low) - self.model.favourable(data, measure.high))
        if isinstance(measure, Ended):
            return np.zeros(length(data))
        if self.model.simulates_predictions:
            raise InputError(
                f"{self.model.predictor} simulates its predictive probability from all of a trial's data, so it has no "
                "boundaries, and no cache can hold it. Use evaluate_design, optimise_design or analyse."
            )
        sizes: Any = measure.sizes if isinstance(measure, Predictive) and measure.enrolled_only else self.sizes(-1)
        if not isinstance(self.model, ConjugateModel):
            return self._predict_from_estimate(data, measure, sizes)
        if measure == AT_FULL_SIZE and self._predicts_a_span:
            return np.maximum(self.measure(data, LOWER_END) - self.measure(data, UPPER_END), 0)
        predictor = Predictor(self.model, self.finder, self.rules.efficacy[-1], sizes, measure == UPPER_END)
        return per_distinct_state(self.model.with_control(data), predictor)

    def _predict_from_estimate(self, data: Data, measure: Measure | SpanEnd, sizes: Any) -> Array:
        found, design = self.model.estimated(data)["effect"], self.plan.design
        arguments = found["estimate"], found["standard_error"], found["size"] / sum(sizes)
        spans = predictive_success(cast(Mixture, self.plan.prior.effect), *arguments, self.rules.efficacy[-1], design)
        if isinstance(measure, Predictive):
            return np.clip(sum(lower - upper for lower, upper in spans), 0, 1)
        if any((lower > upper).any() for lower, upper in spans[1:]):
            raise InputError(SEVERAL_SPANS)
        return spans[0][measure == UPPER_END]

    @property
    def _predicts_a_span(self) -> bool:
        return any(condition.is_interval for condition in self.rules.efficacy[-1])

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
            if isinstance(request.condition.measure, Ended):
                found[key] = settled(request.condition.holds(0.0), len(request.controls))
            elif request.condition.is_interval:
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
        values = {}
        for measure in self.rules.measures(look):
            key = measure, place, (self.sizes(-1), self.rules.efficacy[-1]) if isinstance(measure, Predictive) else None
            # A search asks for the same cells under many thresholds, so the latest are kept.
            if (found := self._cells.get(key)) is None:
                found = self.measure(cells(), measure).reshape(len(controls), len(ys))
                if sum(kept.size for kept in list(self._cells.values())) + found.size > _KEPT_CELLS:
                    self._cells.clear()
                self._cells[key] = found
            values[measure] = found
        return {
            side: intersection([cell_region(item, values[item.measure], ys) for item in rule])
            for side, rule in self.rules.tested(look).items()
        }

    def _has_one_cut(self, condition: Condition) -> bool:
        is_span = condition.measure == AT_FULL_SIZE and self._predicts_a_span
        return isinstance(condition.measure, Benefit | Predictive) and not is_span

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

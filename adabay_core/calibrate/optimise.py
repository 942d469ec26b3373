"""The design that meets its targets at the least cost."""

from collections.abc import Sequence
from typing import Any, Literal

import attrs

from ..base.arrays import Numbers
from ..base.cautions import gathered_warnings
from ..base.checks import POSITIVE, PROBABILITY, choose, context, is_list, public
from ..base.errors import InputError
from ..engine.method import exactly_or_else
from ..engine.needs import Needs
from ..engine.result.characteristics import OperatingCharacteristics
from ..engine.shortcuts.exact.recursion import require_exact
from ..engine.shortcuts.probe import require_planned_sizes
from ..inputs.accrual import AccrualLike
from ..inputs.decision import Decision, DecisionLike
from ..inputs.design import Design, DesignLike
from ..inputs.plan import Plan
from ..inputs.prior import PriorLike
from ..inputs.scenario import Effect, Scenario, as_scenario
from ..rules.stopping import StoppingRule
from ..workers.progress import counter
from ..workers.settings import Executor, Method, Settings
from .confirm import answer
from .control_range import ControlRange
from .search_problem import VARIABLES, SearchProblem, Variable
from .shapes import Shape, read_shape
from .simulated.goals import ANY, describe_error, describe_power, family_wise_error, power_of, read_power
from .simulated.search import check_arms
from .targets import Expectation, Targets, describe_winner, read_minimise
from .winner_notes import notes_on, unheld_partial_null


@attrs.frozen(repr=False, kw_only=True)
class OptimisedDesign:
    """The result of :func:`optimise_design`.

    Attributes
    ----------
    design, decision
        The trial that was found.
    oc_h0, oc_h1
        Its operating characteristics: exact, or on trials that the search never saw. With several nulls,
        ``oc_h0`` is the one with the largest type I error, and with ``control``, the worst in that range.
    oc_nulls
        Those under every null, in the order given.
    meets_targets
        Whether they meet the targets. Only a simulated confirmation can fail to.
    notes
        Cautions, and other remarks on the result.
    fwer, power, power_kind
        The figures that the targets concern: the largest family-wise error over the nulls, with non-binding rules
        ignored or as run, and the power of the kind that was asked for.
    partial_null
        With several arms, the operating characteristics under a partial null that was not given, if one was found
        whose family-wise error is above both the target and ``fwer``.
    """

    design: Design
    decision: Decision
    oc_h0: OperatingCharacteristics
    oc_h1: OperatingCharacteristics
    oc_nulls: tuple[OperatingCharacteristics, ...]
    meets_targets: bool
    notes: tuple[str, ...] = ()
    power_kind: str = ANY
    partial_null: OperatingCharacteristics | None = None

    @property
    def fwer(self) -> float:
        """The error that the type I target concerns. For one treatment at a fixed ratio, it is ``oc_h0.alpha``."""
        return family_wise_error(self.oc_h0).value if self._is_by_arm else self.oc_h0.alpha

    @property
    def power(self) -> float:
        """The power that the target concerns."""
        return power_of(self.oc_h1, self.power_kind).value

    @property
    def _is_by_arm(self) -> bool:
        return self.oc_h0.arm_size_at_look is not None

    def __repr__(self) -> str:
        goals = []
        if self._is_by_arm:
            goals = [*describe_error(self.oc_h0, self.partial_null), describe_power(self.oc_h1, self.power_kind)]
        is_qualified = self.partial_null is not None
        return describe_winner(self.oc_h0, self.oc_h1, self.meets_targets, self.notes, goals, is_qualified)


@public
def optimise_design(
    design: DesignLike,
    prior: PriorLike,
    decision: DecisionLike,
    *,
    effect_null: Effect | Sequence[Effect],
    effect_alt: Effect,
    alpha_target: float = 0.025,
    power_target: float | None = None,
    power: str = "any",
    control: Numbers | None = None,
    vary: Variable | Sequence[Variable] | set[Variable] | frozenset[Variable] = ("efficacy",),
    shape: Shape = "free",
    minimise: Expectation | Literal["max_sample_size"] = "expected_sample_size",
    null_weight: float = 0,
    max_size: float | None = None,
    accrual: AccrualLike | None = None,
    method: Method = "auto",
    n_trials: int | None = None,
    seed: int | None = None,
    cores: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> OptimisedDesign:
    """Find the thresholds, size and timing that meet the targets at the least cost.

    Thresholds come back with four significant figures in 1 - p, and the targets hold for those digits.
    Targets that cannot be met are an error, which says how near the search came.

    Parameters
    ----------
    decision
        A template. The first criterion on each side is varied, and a rule that is off at a look stays off.
        Rules for harm and equivalence are applied as they stand.
    effect_null, effect_alt
        Scenarios. With a list of nulls, the type I target holds for each.
    alpha_target, power_target
        With no power target, the thresholds of efficacy, of ``stop_enrolment`` or of both are set to spend the type I
        error and no more. With several arms, random or adaptive allocation, or drift, the type I target is for the
        family-wise error, both with non-binding rules ignored and as run.
    power
        With several arms, whose success counts: ``"any"`` arm's, ``"all"`` the truly better arms', or one named arm's.
    control
        ``(low, high)``. The type I target then holds at every control value in that range, with the effect at
        ``delta_null``, or at either end of an efficacy rule's interval. A single arm with a goal has no such range.
    vary
        Any of ``"efficacy"``, ``"futility"``, ``"stop_enrolment"``, ``"sample_size"`` and ``"timing"``. Where
        the target is for the family-wise error, or ``stop_enrolment`` or a prediction must be simulated, the timing
        is fixed, and ``"free"`` always shifts the template's thresholds together.
    shape
        ``"free"`` gives each look its own thresholds or, with no power target, shifts the template's together.
        The others are ``"pocock"``, ``"obrien_fleming"``, ``"haybittle_peto"``, ``"lan_demets_obrien_fleming"``,
        ``"lan_demets_pocock"``, and a spending function ``shape(t)`` or ``shape(t, alpha)``. With those, all
        looks share one futility threshold.
    minimise
        ``"expected_sample_size"``, ``"expected_enrolled"``, ``"expected_duration"`` or ``"max_sample_size"``.
    null_weight
        The weight of the null in that expectation. Several nulls share it equally.
    max_size
        The largest size that a trial may reach. By default twice what the power needs, or the design's own
        if that is more.
    design, prior, accrual, method, n_trials, seed, cores, executor, progress
        As in :func:`evaluate_design`. A simulated search aims a little inside the targets; more trials narrow that.

    Examples
    --------
    >>> best = ab.optimise_design(
    ...     design, prior, decision, effect_null=scenarios["null"], effect_alt=scenarios["alternative"],
    ...     shape="obrien_fleming",
    ... )
    >>> 0.024 < best.oc_h0.alpha <= 0.025
    True
    """
    plan, targets = Plan.read(design, prior, decision, accrual), Targets.read(alpha_target, power_target)
    settings = Settings.read(method, n_trials, seed, cores, executor, False, progress)
    scenarios = _read_scenarios(effect_null, effect_alt, plan)
    chosen: Any = vary if is_list(vary) or isinstance(vary, set | frozenset) else [vary]
    problem = SearchProblem(
        plan,
        scenarios,
        targets,
        frozenset(choose("vary", item, VARIABLES) for item in chosen),
        read_shape(shape, targets.alpha),
        read_minimise(minimise, plan.accrual, plan.design, ["max_sample_size"]),
        PROBABILITY.check("null_weight", null_weight),
        None if max_size is None else POSITIVE.check("max_size", max_size),
        None if control is None else ControlRange.read(control, StoppingRule(plan), scenarios[:-1]),
        settings,
        Needs.of(StoppingRule(plan), scenarios),
    )
    problem = attrs.evolve(problem, power_kind=read_power(power, plan.design.trial_arms, targets))
    return exactly_or_else(
        problem.needs,
        settings,
        lambda: _result(attrs.evolve(problem, exact=True)),
        lambda _: _result(attrs.evolve(problem, settings=attrs.evolve(settings, method="simulate"))),
    )


@gathered_warnings()
def _result(problem: SearchProblem) -> OptimisedDesign:
    if problem.exact:
        require_exact(stopping := StoppingRule(problem.plan))
        require_planned_sizes(stopping, problem.scenarios[0].truth)
    elif problem.needs.follows_arms:
        check_arms(problem)
    with counter(problem.settings, "Searching") as tick:
        found = answer(attrs.evolve(problem, tick=tick))
    partial_null = unheld_partial_null(problem, found) if problem.simulates_afresh else None
    return OptimisedDesign(
        design=found.stopping.plan.design,
        decision=found.stopping.plan.decision,
        power_kind=problem.power_kind,
        partial_null=partial_null,
        oc_h0=found.worst,
        oc_h1=found.alternative,
        oc_nulls=found.nulls,
        meets_targets=not found.missed,
        notes=notes_on(problem, found, partial_null),
    )


def _read_scenarios(effect_null: Any, effect_alt: Any, plan: Plan) -> list[Scenario]:
    nulls = list(effect_null) if is_list(effect_null) else [effect_null]
    if not nulls:
        raise InputError("effect_null is empty. Give a scenario, or a list of them.")
    scenarios = []
    for name, effect in (*(("effect_null", null) for null in nulls), ("effect_alt", effect_alt)):
        with context(name):
            scenarios.append(as_scenario(effect, plan.design, plan.accrual, "The scenario"))
    return scenarios

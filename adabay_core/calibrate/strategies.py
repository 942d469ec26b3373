"""The list of searches: third parties', then our own, and last the general search by simulation."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import EntryPoint
from typing import Any, Protocol

import attrs

from ..base import entry_points
from ..base.errors import PluginError
from ..inputs.decision import Decision
from ..inputs.design import Design
from ..inputs.plan import Plan
from .search_problem import Aim, SearchProblem
from .simulated.search import GeneralSearch
from .size_steps import largest_block
from .template import with_value

#: A design, its decision, and then any notes for the user.
Proposal = tuple[Design, Decision, *tuple[str, ...]]


class Strategy(Protocol):
    """What an entry of ``adabay.searches`` gives when it is called with a ``SearchProblem``."""

    def applies(self) -> bool:
        """Whether it serves the problem."""

    def propose(self, aim: Aim) -> Proposal | None:
        """Its best design under this aim, or ``None`` to leave the problem to the next strategy."""


def strategies_for(problem: SearchProblem) -> Iterator[Strategy]:
    """Those that apply, in order. Each is loaded only when its turn comes."""
    group = entry_points.SEARCHES
    for point in sorted(entry_points.registered(group).values(), key=entry_points.is_own):
        strategy = (
            entry_points.load(group, point.name)(problem) if entry_points.is_own(point) else Guest(point, problem)
        )
        if strategy.applies():
            yield strategy
    if (general := GeneralSearch(problem)).applies():
        yield general


class Guest:
    """A third party's strategy. It is named in any failure, and may change only what the user let vary."""

    def __init__(self, point: EntryPoint, problem: SearchProblem) -> None:
        self.name, self._problem = f"the search {point.name!r} of {entry_points.source(point)}", problem
        make = entry_points.load(point.group, point.name)
        with self._blamed("failed to start"):
            self._strategy = make(problem)

    def applies(self) -> bool:
        """Whether it says so."""
        with self._blamed("failed in applies"):
            return bool(self._strategy.applies())

    def propose(self, aim: Aim) -> Proposal | None:
        """Its proposal, checked as a user's input is."""
        with self._blamed("failed in propose"):
            proposal: Any = self._strategy.propose(aim)
        if proposal is None:
            return None
        with self._blamed("must propose (design, decision) or None, but what it gave was refused"):
            design, decision, *notes = proposal
            plan = Plan.read(design, self._problem.prior, decision, self._problem.accrual)
            if fault := _beyond_limits(self._problem, plan):
                raise ValueError(fault)
        said = [f"The design was proposed by {self.name}.", *map(str, notes)]
        return plan.design, plan.decision, *said

    @contextmanager
    def _blamed(self, what: str) -> Iterator[None]:
        try:
            yield
        except (Exception, SystemExit) as error:
            raise PluginError(f"T{self.name[1:]} {what}: {type(error).__name__}: {error}") from error


def _beyond_limits(problem: SearchProblem, plan: Plan) -> str | None:
    """What a proposal changes that the user did not let vary."""
    vary, old, new = problem.vary, problem.design.schedule, plan.design.schedule
    if len(new) != len(old) or plan.design.to_dict() != problem.design.with_schedule(new).to_dict():
        return "It changes more of the design than the sizes of its looks."
    if "sample_size" not in vary and new[-1] != old[-1]:
        return "It changes the final size, but vary lacks 'sample_size'."
    rounding = largest_block(new[-1]) if "sample_size" in vary else 0
    if "timing" not in vary and any(
        abs(now - was * (new[-1] / old[-1])) > rounding for was, now in zip(old, new, strict=True)
    ):
        return "It moves the looks, but vary lacks 'timing'."
    if problem.max_size is not None and plan.max_size > problem.max_size:
        return f"Its size, {plan.max_size}, is above max_size."

    def fixed(decision: Decision) -> list[Any]:
        """All but the varied thresholds. Only efficacy counts at the last look."""
        rules = []
        for side in ("efficacy", "futility", "stop_enrolment"):
            is_open = side in vary or (side == "futility" and problem.ties_futility)
            for rule in decision.by_look(side, len(old))[: None if side == "efficacy" else -1]:
                rules.append((with_value(rule[0], 0.5), *rule[1:]) if rule and is_open else rule)
        return [*rules, attrs.evolve(decision, efficacy=problem.decision.efficacy, futility=(), stop_enrolment=())]

    if fixed(plan.decision) != fixed(problem.decision):
        return "It changes more of the decision than the first threshold of each rule in vary."
    return None

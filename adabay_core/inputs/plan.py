"""All that is stated about a trial, checked to fit together."""

from typing import Any

import attrs

from ..base.errors import InputError
from .accrual import Accrual, as_accrual
from .calendar.timeline import enrolled_at_looks
from .conditions import Rules
from .decision import Decision, as_decision, for_looks, ranks_arms
from .design import Design, as_design
from .largest_size import largest_size
from .prior import Prior, as_prior, with_external_control


@attrs.frozen
class Plan:
    """A design with its prior, decision and accrual."""

    design: Design
    prior: Prior
    decision: Decision
    accrual: Accrual | None = None
    rules: Rules = attrs.field(init=False)

    @rules.default
    def _apply_decision(self) -> Rules:
        if self.prior.effect is not None and ranks_arms(self.decision):
            raise InputError(
                "best_prob, worst_prob and keep_best need each arm's own posterior, but the prior is on the effect, "
                "so each arm is compared with the control alone. Use threshold_prob criteria, or a prior for each arm."
            )
        return Rules.of(self.design, self.decision, self.enrolled if any(self.decision.stop_enrolment) else None)

    @property
    def enrolled(self) -> tuple[Any, ...]:
        """How many have entered by each look, where the schedule counts patients or exposure."""
        return enrolled_at_looks(self.design, self.accrual)

    @property
    def max_size(self) -> Any:
        """The largest size that a trial can reach, in the schedule's unit."""
        return largest_size(self.design, self.decision, self.accrual)

    @classmethod
    def read(cls, design: Any, prior: Any, decision: Any, accrual: Any) -> "Plan":
        """Check the inputs of a call that runs trials."""
        plan = cls.for_analysis(design, prior, decision)
        return attrs.evolve(plan, accrual=as_accrual(accrual, plan.design))

    @classmethod
    def for_analysis(cls, design: Any, prior: Any, decision: Any) -> "Plan":
        """Check the inputs of a call that only judges data, and so needs no accrual."""
        design = as_design(design)
        prior = as_prior(prior, design)
        return cls(with_external_control(design, prior), prior, for_looks(as_decision(decision), design.n_looks))

    @property
    def is_by_arm(self) -> bool:
        """Whether each arm must be followed by itself, since the arms' sizes are not fixed."""
        return not self.design.trial_arms.have_fixed_sizes

    def to_dict(self) -> dict[str, Any]:
        """The plain form of each part."""
        parts = {name: getattr(self, name) for name in ("design", "prior", "decision", "accrual")}
        return {name: None if part is None else part.to_dict() for name, part in parts.items()}


def with_enrolled_looks(plan: Plan) -> Design:
    """The design with a further look at each number enrolled at which enrolment may stop."""
    stops = [size for size, rule in zip(plan.enrolled, plan.rules.stop_enrolment, strict=True) if rule]
    return attrs.evolve(plan.design, schedule=tuple(sorted({*plan.design.schedule, *stops})), enrolled=None)

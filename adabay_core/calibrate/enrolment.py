"""What a search says of the ``stop_enrolment`` thresholds, when they must hold the type I error."""

from ..inputs.criteria import value_of
from ..inputs.plan import Plan


def cannot_hold(alpha: float) -> str:
    """Why no thresholds were found."""
    return (
        f"The stop_enrolment thresholds cannot hold the type I error to alpha_target = {alpha:g}. It is too high even "
        "if enrolment hardly ever stops early."
    )


def unspent_error(template: Plan, found: Plan) -> list[str]:
    """A note if the thresholds fell as far as a search takes them, so that the target did not decide them."""
    if _laxest(found) > min(_laxest(template), 0.5):
        return []
    return [
        f"The type I target still holds with a stop_enrolment threshold of {_laxest(found):g}, below which the search "
        "does not go. So low a threshold costs power and gives reversals. Give power_target to choose by the power."
    ]


def _laxest(plan: Plan) -> float:
    rules = plan.decision.by_look("stop_enrolment", plan.design.n_looks)[:-1]
    return min(value_of(rule[0]) for rule in rules if rule)

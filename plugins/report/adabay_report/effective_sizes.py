"""What each arm's prior is worth, by the same measures for every arm."""

import math

from adabay_core import InputError
from adabay_core.faces.inputs import Plan, arm_sigma
from adabay_priors.effective_size import signed_size

_METHODS = {"ELIR": "elir", "by moments": "moment"}
# Sizes this close, relatively, read the same in the three figures that a report shows.
_SAME = 1e-3


def effective_sizes(plan: Plan) -> dict[str, dict[str, float | None]]:
    """Each arm's size, by the label of each measure. ``None`` stands for one that does not exist, or is negative.

    A measure that no arm has is left out, and so are moments if they only repeat ELIR.
    """
    sizes = {label: {arm: _size(plan, arm, method) for arm in plan.prior.arms} for label, method in _METHODS.items()}
    if all(_agree(sizes["ELIR"][arm], sizes["by moments"][arm]) for arm in plan.prior.arms):
        del sizes["by moments"]
    return {label: arms for label, arms in sizes.items() if any(size is not None for size in arms.values())}


def _size(plan: Plan, arm: str, method: str) -> float | None:
    prior = plan.prior.arms[arm]
    # A family with its own measure describes the outcome's variance too, and needs no sigma.
    sigma = None if hasattr(prior.components[0], "worth") else arm_sigma(plan.design, arm)
    try:
        size = signed_size(plan.design.endpoint, prior, method, sigma)
    except InputError:
        return None
    return size if 0 <= size < math.inf else None


def _agree(first: float | None, second: float | None) -> bool:
    if first is None or second is None:
        return first is second
    return math.isclose(first, second, rel_tol=_SAME)

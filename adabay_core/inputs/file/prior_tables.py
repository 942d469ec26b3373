"""A design file's priors: [prior], the belief in [design_prior], and the other analysis priors in [sensitivity]."""

from collections.abc import Mapping
from typing import Any

from ...base.checks import ARMS, canonical, context, limit, show, table
from ...base.errors import InputError
from ..design import Design
from ..design_prior import read_design_prior, with_listed_control
from ..joint import SavedFunction, is_joint
from ..plan import Plan
from ..prior import Prior, as_prior

MAX_OTHER_PRIORS = 20


def read_prior_table(value: Any, design: Design) -> Prior:
    """An analysis prior as a file may state it. A file holds no code, and none is ever looked up from one."""
    prior = as_prior(value, design)
    if prior.joint is not None and isinstance(prior.joint.function, SavedFunction):
        raise InputError(
            f"prior.joint names the function {show(prior.joint.name)}, but a design file cannot hold or import code. "
            "Give model = NAME, for a model that is installed or was passed to register_model."
        )
    return prior


def read_design_prior_table(value: Any, design: Design) -> dict[str, Any] | None:
    """Check the table, and return it as ``assurance`` takes it."""
    if value is None:
        return None
    if not isinstance(value, Mapping):
        raise InputError(f"design_prior must be a table with a prior or a number for each arm, but is {show(value)}.")
    read_design_prior(with_listed_control(value, design, {})[0], design)
    return dict(value)


def read_sensitivity_table(value: Any, plan: Plan) -> dict[str, Prior]:
    """Each named prior, checked to fit the design and its rules."""
    if not isinstance(value, Mapping):
        raise InputError(f"sensitivity must be a table of named priors, but is {show(value)}.")
    limit("sensitivity", len(value), MAX_OTHER_PRIORS, "priors")
    priors = {}
    for name, entry in value.items():
        with context(f"sensitivity.{name}"):
            if not isinstance(entry, Mapping) or not entry or "family" in entry:
                key = "effect" if plan.prior.effect else plan.design.trial_arms.given[0]
                raise InputError(
                    f"This is {show(entry)}, but each entry needs a name and then the priors that change, as under "
                    f"[prior]. Write [sensitivity.NAME], and below it {key} = {{ family = ... }}."
                )
            priors[name] = read_prior_table(_completed(entry, plan), plan.design)
            Plan.read(plan.design, priors[name], plan.decision, plan.accrual)
    return priors


def _completed(entry: Mapping[str, Any], plan: Plan) -> Mapping[str, Any]:
    """The entry, with the main prior for each arm that it neither names nor serves by a ``default``."""
    keys, arms = set(map(canonical, entry)), plan.design.trial_arms
    if not plan.prior.arms or "effect" in keys or any(map(is_joint, entry.values())):
        return entry
    if keys & {"arms", "endpoint"}:
        whole = table("prior", entry, ("endpoint", "arms"), ["arms"])
        return {**whole, "arms": _completed(whole["arms"], plan)} if isinstance(whole["arms"], Mapping) else whole
    is_inside = arms.is_pair and keys <= set(ARMS) and keys.isdisjoint(map(canonical, arms.given))
    main = {arm if is_inside else arms.name_of(arm): prior for arm, prior in plan.prior.arms.items()}
    if "default" in keys:
        # A default never serves an external control.
        main = {arm: prior for arm, prior in main.items() if arms.is_single and arm == "c"}
    return {**{arm: prior for arm, prior in main.items() if canonical(arm) not in keys}, **entry}

"""The words in a report that are the user's own."""

from collections.abc import Iterator

from adabay_core.faces.inputs import Plan, origin_of


def names_in(plan: Plan) -> Iterator[str]:
    """What the user calls the arms, the outcome, its units, any model and any past studies."""
    labels, prior = plan.design.labels, plan.prior
    yield from plan.design.trial_arms.given
    yield from filter(None, (*labels.arms.values(), labels.outcome, labels.unit, labels.time_unit))
    if prior.joint is not None:
        yield prior.joint.name
    for mixture in prior.arms.values() if prior.effect is None else [prior.effect]:
        if studies := origin_of(mixture).meta_analysis:
            yield from studies.names

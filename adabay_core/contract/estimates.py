"""An estimate of the effect with its standard error, which is all that a prior on the effect needs of the data."""

from typing import Any

import attrs


@attrs.frozen(eq=False)
class Estimate:
    """What ``estimate_effect`` returns. Each attribute is a number, or an array with an entry per trial.

    Attributes
    ----------
    estimate, standard_error
        On the link scale. An infinite standard error means that the data hold no information.
    events
        The count on which the normal approximation rests, such as the events in the arm that has fewer, or the
        residual degrees of freedom. Too few earn a caution: see ``Regression.fewest``. Leave it out if the
        approximation is exact.
    """

    estimate: Any
    standard_error: Any
    events: Any = None


@attrs.frozen(kw_only=True)
class Regression:
    """What ``describe_model`` returns.

    Attributes
    ----------
    name
        The estimate in words, such as ``"a Cox model, with Efron's handling of ties"``.
    needs_effect_prior
        Whether priors on the arms must be refused, because the conjugate hooks know nothing of this model.
    arm_families
        The names of any families whose priors on the arms are allowed all the same.
    remedy
        A sentence to add to that refusal, if the design could be changed to take priors on the arms.
    covariates
        How many baseline covariates it adjusts for.
    counted
        What ``Estimate.events`` counts, as a caution names it.
    fewest
        The lowest such count that earns no caution. The default suits a count over both arms, and 5 suits one in
        the sparser arm.
    pooled
        What ``pool_nuisance`` estimates, in words, if that gives each arm a likelihood for a joint model.
    """

    name: str
    needs_effect_prior: bool = False
    arm_families: tuple[str, ...] = ()
    remedy: str = ""
    covariates: int = 0
    counted: str = "events"
    fewest: int = 10
    pooled: str = ""

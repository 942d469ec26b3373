"""What crosses the hooks of an analysis model: a block's data going in, and a posterior coming out."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, Literal

import attrs
from attrs.validators import in_

from ..base.arrays import Array
from ..base.checks import as_tuple, show
from ..base.errors import InputError
from .estimates import Estimate

if TYPE_CHECKING:
    from ..inputs.design import Design

Quantity = Literal["parameters", "effects"]
_IS_QUANTITY = in_(("parameters", "effects"))


@attrs.frozen(kw_only=True)
class ModelDescription:
    """What ``describe_joint_model`` returns.

    Attributes
    ----------
    name
        The name that users give as ``model``, and that the entry point has.
    summary
        One line for ``adabay plugins`` and for reports.
    options
        The further keys of ``joint``.
    """

    name: str
    summary: str = ""
    options: tuple[str, ...] = attrs.field(default=(), converter=as_tuple)


@attrs.frozen(eq=False, repr=False)
class ModelData(Mapping[str, Mapping[str, Array]]):
    """The data of a block of trials. ``data[arm][field]`` is a read-only array with an entry for each trial.

    Arms go by the design's names, with any control first. One that has no patients yet has zeros.

    Attributes
    ----------
    design
        The design, which has the goal, the effect scale and the endpoint's options.
    n_trials
        The number of trials. For a real trial it is 1.
    """

    design: Design
    n_trials: int
    _statistics: Mapping[str, Mapping[str, Array]]
    _log_likelihood: Callable[[str, Array], Array]
    _estimate: Callable[[str], Estimate]

    @property
    def arms(self) -> tuple[str, ...]:
        """The names of all the arms."""
        return self.design.trial_arms.given

    @property
    def treatments(self) -> tuple[str, ...]:
        """The same without the control."""
        return self.arms[self.design.trial_arms.has_control :]

    def log_likelihood(self, arm: str, link: Array) -> Array:
        """An arm's log likelihood, at values of its parameter on the link scale, with a row for each trial.

        One row of values may serve every trial. Terms that do not depend on the parameter are left out.
        """
        return self._log_likelihood(arm, link)

    def estimate(self, arm: str) -> Estimate:
        """The estimate of a treatment's effect against the control, on the effect's link scale."""
        return self._estimate(arm)

    def __getitem__(self, arm: str) -> Mapping[str, Array]:
        if arm in self.arms and arm not in self._statistics:
            raise InputError(f"The model reads the totals of {show(arm)}, but the data are only an estimate.")
        return self._statistics[arm]

    def __iter__(self) -> Iterator[str]:
        return iter(self.arms)

    def __len__(self) -> int:
        return len(self.arms)


@attrs.frozen(eq=False)
class Draws:
    """A posterior as joint draws. A plain dict of the ``values`` will do for draws of the parameters.

    Attributes
    ----------
    values
        For each arm by its name, an array with a row for each trial and a column for each draw. They are the
        quantities themselves, such as risks or odds ratios, and not their logits or logarithms.
    of
        ``"parameters"`` for every arm's parameter, or ``"effects"`` for each treatment's effect against the control.
    """

    values: Mapping[str, Any]
    of: Quantity = attrs.field(default="parameters", validator=_IS_QUANTITY)


@attrs.frozen(eq=False)
class NormalMixture:
    """A posterior as a mixture of multivariate normals, on the link scale. The arms are in the design's order.

    Attributes
    ----------
    weights
        By trial and component. They need not sum to 1.
    means
        By trial, component and arm.
    covariances
        By trial, component, arm and arm.
    of
        As for :class:`Draws`.
    """

    weights: Any
    means: Any
    covariances: Any
    of: Quantity = attrs.field(default="parameters", validator=_IS_QUANTITY)

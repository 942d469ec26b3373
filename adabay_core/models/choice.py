"""The model that a prior calls for."""

from ..inputs.design import Design
from ..inputs.prior import Prior
from .conjugate import ConjugateModel
from .effect import EffectModel
from .joint.model import JointModel
from .model import Model


def model_of(design: Design, prior: Prior) -> Model:
    """The analysis of a design under a prior that has been checked against it."""
    if prior.joint is not None:
        return JointModel(design, prior)
    return ConjugateModel(design, prior) if prior.effect is None else EffectModel(design, prior)

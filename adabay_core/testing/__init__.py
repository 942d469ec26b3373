"""Conformance suites for endpoint plugins and for analysis models. In a test file::

from adabay_core.testing import Conformance

class TestMyEndpoint(Conformance):
    design = {"endpoint": "mine", "n_per_look": [40, 80, 120]}
    prior = {"c": {"family": "beta", "a": 4, "b": 6}, "t": {"family": "beta", "a": 3, "b": 5}}
    effect = {"theta_c": 0.3, "theta_t": 0.4}
"""

from .conformance import Conformance
from .model_conformance import ModelConformance

__all__ = ["Conformance", "ModelConformance"]

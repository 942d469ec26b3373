import adabay_core as ab
from adabay_core.testing import Conformance


class TestBinary(Conformance):
    design = {"endpoint": "binary", "n_per_look": [40, 80, 120], "allocation_ratio": 2}
    prior = {"c": ab.Mixture([0.6, 0.4], [ab.Beta(4, 8), ab.Beta(1, 1)]), "t": ab.Beta(3, 4)}
    effect = {"theta_c": 0.3, "theta_t": 0.4}

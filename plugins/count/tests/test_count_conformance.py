import adabay_core as ab
from adabay_core.testing import Conformance


class TestCount(Conformance):
    design = {"endpoint": "count", "exposure_per_look": [30, 70.5], "allocation_ratio": 0.5}
    prior = {"c": ab.Mixture([0.6, 0.4], [ab.Gamma(8, 8), ab.Gamma(2, 1)]), "t": ab.Gamma(3, 2)}
    effect = {"lambda_c": 1, "lambda_t": 1.3}

import adabay_core as ab
from adabay_core.testing import Conformance


class TestSteadyAccrual(Conformance):
    design = {"endpoint": "tte", "d_per_look": [20, 50], "allocation_ratio": 2}
    prior = {"c": ab.Mixture([0.6, 0.4], [ab.Gamma(8, 40), ab.Gamma(3, 10)]), "t": ab.Gamma(4, 20)}
    effect = {"lambda_c": 0.2, "lambda_t": 0.3}
    accrual = {"rate": 8}


class TestPatientByPatient(TestSteadyAccrual):
    accrual = {"rate": 8, "n_max": 150, "dropout": "exponential", "dropout_rate": 0.01}

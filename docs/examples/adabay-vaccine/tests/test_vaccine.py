import tomllib
from pathlib import Path

import pytest

import adabay_core as ab
from adabay_core.testing import Conformance

PFIZER = tomllib.loads((Path(__file__).parents[1] / "pfizer.toml").read_text())


class TestVaccine(Conformance):
    design = ab.set_design("vaccine", cases_per_look=[30, 60], allocation_ratio=2)
    prior = ab.set_prior("vaccine", {"c": ab.Gamma(4, 300), "t": ab.Gamma(3, 400)})
    effect = PFIZER["scenarios"]["null"]


@pytest.mark.parametrize(
    ("cases", "level", "bound"), [(32, 0.995, 6), (62, 0.995, 15), (92, 0.995, 25), (120, 0.995, 35), (164, 0.986, 53)]
)
def test_the_protocols_bounds(cases, level, bound):
    def probability(vaccinated):
        data = {"c": {"cases": cases - vaccinated, "exposure": 1000}, "t": {"cases": vaccinated, "exposure": 1000}}
        return ab.posterior(PFIZER["design"], PFIZER["prior"], data).prob_less(0.7)

    assert probability(bound) > level > probability(bound + 1)


def test_the_protocols_type_i_error():
    trial = PFIZER["design"], PFIZER["prior"], PFIZER["decision"]
    oc = ab.evaluate_design(*trial, PFIZER["scenarios"]["null"], n_trials=400_000, seed=1)
    assert oc.alpha == pytest.approx(0.0218, abs=4 * oc.standard_error["alpha"])

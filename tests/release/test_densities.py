"""However the kernels are written, each model keeps its recorded values to 1e-10 and its gradients to 1e-8."""

import json

import pytest

from tests.release.density_cases import CASES
from tests.release.record_densities import FIXTURE, Measured

RECORDED = json.loads(FIXTURE.read_text())


def test_every_case_is_recorded():
    assert RECORDED.keys() == CASES.keys()


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_the_density_and_its_gradient_are_as_recorded(name):
    measured = Measured(CASES[name]())
    for recorded in RECORDED[name]:
        assert measured.places.keys() == recorded["position"].keys()
        found = measured.at(recorded["position"])
        assert found.keys() == recorded.keys() - {"position"}
        for quantity, value in found.items():
            if quantity.endswith("gradient"):
                expected = {key: pytest.approx(each, rel=1e-8, abs=1e-8) for key, each in recorded[quantity].items()}
            else:
                expected = pytest.approx(recorded[quantity], rel=1e-10)
            assert value == expected, quantity

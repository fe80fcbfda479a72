import pytest

from tests.mixture.reference import TRUTH, model_of, simulated


@pytest.fixture(scope="session")
def panel():
    return simulated(1500)


@pytest.fixture(scope="session")
def panel_estimate(panel):
    return model_of(panel).estimate()


@pytest.fixture(scope="session")
def persistent():
    """With a tenth of the values missing."""
    return simulated(1500, TRUTH | {"rho": 0.6}, seed=1, missing=0.1)


@pytest.fixture(scope="session")
def persistent_estimate(persistent):
    return model_of(persistent, rho="estimate").estimate()


@pytest.fixture(scope="session")
def persistent_posterior(persistent_estimate):
    return persistent_estimate.model.sample()

import pytest

from tests.options.reference import Lognormal, tversky_kahneman


@pytest.fixture(scope="session")
def weighted():
    return Lognormal(300, weighting=lambda p: tversky_kahneman(p, 0.75))


@pytest.fixture(scope="session")
def weighted_model(weighted):
    return weighted.model()


@pytest.fixture(scope="session")
def profile(weighted_model):
    return weighted_model.estimate(replications=100)


@pytest.fixture(scope="session")
def spline_posterior(weighted_model):
    return weighted_model.sample()


@pytest.fixture(scope="session")
def short():
    return Lognormal(14)

import numpy as np
import pytest

from tests.prospect.reference import Person, answered, design, example, model_of

RATIONAL = Person(curvature=(1, 1), gamma=(0.95, 0.95), xi=(0.05, 0.05, 0.05))
DISTORTING = Person((0.8, 1.1), (0.45, 0.55), (0.8, 1.2), loss_aversion=1.8, xi=(0.1, 0.15, 0.08))


@pytest.fixture(scope="session")
def stated():
    """60 people of one type, with certainty equivalents for gains, losses and mixed lotteries."""
    return answered(design(60, tasks=30), lambda row: DISTORTING)


@pytest.fixture(scope="session")
def two_types():
    """Three in ten are nearly rational."""
    return answered(design(70, tasks=30), lambda row: RATIONAL if row["who"] % 10 < 3 else DISTORTING, seed=1)


@pytest.fixture(scope="session")
def class_estimate(two_types):
    return model_of(two_types, classes=2).estimate(starts=4)


@pytest.fixture(scope="session")
def class_posterior():
    return example(classes=2).sample(starts=4)


@pytest.fixture(scope="session")
def own_tastes():
    return np.array([0.8, 0.6, 1.8]) * np.exp([0.2, 0.3, 0.4] * np.random.default_rng(3).normal(size=(50, 3)))


@pytest.fixture(scope="session")
def hierarchy(own_tastes):
    def person(row):
        curvature, gamma, aversion = own_tastes[row["who"]]
        return Person((curvature,) * 2, (gamma,) * 2, loss_aversion=aversion, noise=0.05, weighting="prelec_one")

    keys = {"weighting": "prelec_one", "same_in_domains": ["curvature", "gamma"]}
    frame = answered(design(50, tasks=90, options=2, domains=("gain", "loss", "mixed", "mixed")), person)
    return model_of(frame, hierarchical=["curvature", "gamma", "loss_aversion"], **keys).sample()

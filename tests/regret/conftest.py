import numpy as np
import pytest

from tests.regret.reference import answered, design, model_of


@pytest.fixture(scope="session")
def panel():
    """150 people who follow the classic rule."""
    return answered(design(150), lambda who: {"beta": [-0.6, 0.04], "rule": "classic"})


@pytest.fixture(scope="session")
def two_types():
    """Seven in ten maximise utility and mind the cost. The others follow the mu rule and mind the speed."""
    types = [{"beta": [-1.5, 0.02], "rule": "utility"}, {"beta": [-0.1, 0.12], "rule": "mu", "mu": 0.4}]
    return answered(design(300, tasks=(6, 12), sizes=(3, 4), seed=1), lambda who: types[int(who % 10 >= 7)])


@pytest.fixture(scope="session")
def class_estimate(two_types):
    return model_of(two_types, rule=["utility", "mu"], numeraire="cost").estimate(starts=6)


@pytest.fixture(scope="session")
def class_posterior(class_estimate):
    return class_estimate.model.sample(starts=6)


@pytest.fixture(scope="session")
def own_betas():
    z = np.random.default_rng(2).normal(size=(200, 2))
    return np.column_stack([-0.6 * np.exp(0.6 * z[:, 0]), 0.04 + 0.05 * z[:, 1]])


@pytest.fixture(scope="session")
def varied(own_betas):
    frame = design(200, tasks=(8, 12), sizes=(3, 4), seed=2)
    return answered(frame, lambda who: {"beta": own_betas[who], "rule": "classic"})


@pytest.fixture(scope="session")
def random_posterior(varied):
    return model_of(varied, random={"cost": "lognormal", "speed": "normal"}, numeraire="cost").sample()

import numpy as np
import pytest

from tests.people.reference import answered, column, logit, trips

TRUTH = {"beta[cost]": -1, "beta[speed]": 0.08, "sigma[cost]": 0.6, "sigma[speed]": 0.08}
TRUTH["correlation[cost, speed]"] = 0.6
CORRELATED = {"random": {"cost": "lognormal", "speed": "normal"}, "correlated": True, "numeraire": "cost"}


@pytest.fixture(scope="session")
def commuters():
    z = np.random.default_rng(1).multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], 200).T
    return answered(trips(200, tasks=10), column(-np.exp(0.6 * z[0])), column(0.08 + 0.08 * z[1]))


@pytest.fixture(scope="session")
def simulated_estimate(commuters):
    return logit(commuters, **CORRELATED).estimate()


@pytest.fixture(scope="session")
def correlated_posterior(simulated_estimate):
    return simulated_estimate.model.sample()


@pytest.fixture(scope="session")
def two_kinds():
    """The old tend to mind the cost and the young the speed, and each kind differs within itself."""
    frame, rng = trips(300, tasks=12, seed=2), np.random.default_rng(2)
    age = frame.groupby("who")["age"].first().to_numpy()
    young = rng.logistic(size=300) < -0.7 - (age - age.mean())
    speed = np.where(young, 0.25, 0.0) + np.where(young, 0.08, 0.04) * rng.normal(size=300)
    return answered(frame, column(np.where(young, -0.3, -1.5)), column(speed))

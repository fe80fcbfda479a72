"""One panel from each simulated world. The profile likelihood stands in for the posterior, which takes longer."""

import numpy as np
import pytest

from reports.worlds import mixture

pytestmark = pytest.mark.filterwarnings("ignore::bayesrisk.BayesriskWarning")


@pytest.mark.parametrize("world", mixture.WORLDS, ids=lambda world: world.simulate.__name__)
def test_the_interval_holds_the_permanent_share(world):
    data, truth = world.simulate(np.random.default_rng(0))
    share = mixture.model(data).estimate(starts=3).summary(0.99).loc["permanent_share"]
    assert share["lower"] <= truth <= share["upper"]
    assert (share["upper"] > truth + 0.25) == (world.simulate is mixture.three_waves)  # which cannot rule much out


@pytest.mark.slow
def test_the_posterior_converges_where_the_second_type_is_not_needed():
    data, truth = mixture.person_effect(np.random.default_rng(0))
    posterior = mixture.model(data).sample()
    share = posterior.summary().loc["permanent_share"]
    assert posterior.verdict == "ok" and share["lower"] < truth < share["upper"] < truth + 0.1

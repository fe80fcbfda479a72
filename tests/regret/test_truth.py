"""The headline in the simulated worlds of reports/truth.md, each on one sample."""

import numpy as np
import pytest

import bayesrisk as br
from reports.worlds import regret as worlds


@pytest.mark.parametrize("world", worlds.WORLDS, ids=lambda world: world.title)
def test_the_truth_lies_within_the_interval_widened_by_half(world):
    """That is about three standard errors. The report measures how often the interval itself covers."""
    truth, estimate, lower, upper = world.replicate(2)
    assert estimate - 1.5 * (estimate - lower) < truth < estimate + 1.5 * (upper - estimate)


@pytest.mark.parametrize("random", [None, pytest.param({"time": "normal"}, marks=pytest.mark.slow)])
def test_a_posterior_has_the_clustered_errors_of_any_coefficient_that_it_pools(random):
    model = br.RegretLogit(worlds.placebo(np.random.default_rng(0))[0], **worlds.KEYS, random=random)
    clustered, naive = (model.estimate(errors=errors).summary()["sd"] for errors in ("clustered", "hessian"))
    assert clustered["beta[cost]"] > 1.5 * naive["beta[cost]"]
    np.testing.assert_allclose(model.sample(cores=1).summary()["sd"], clustered, rtol=0.15)


def test_the_origin_of_an_attribute_that_an_opt_out_lacks_moves_only_its_constant():
    rng, offered = np.random.default_rng(0), np.array([1, 1, 0])
    age, cost = rng.integers(-3, 4, (1000, 1, 3)), offered * rng.normal(6, 1.5, (1000, 1, 3))
    frame = worlds.table(rng, offered * (2018 + age), cost, offered * (0.3 * age - 0.6 * cost + 4))
    model = br.RegretLogit(frame, **worlds.KEYS | {"constants": True})
    fit, expected = model.sample(cores=1), model.estimate().summary()
    assert fit.verdict == "ok" and (abs(fit.summary()["estimate"] - expected["estimate"]) < 0.2 * expected["sd"]).all()
    assert expected.loc["beta[time]", "lower"] < 0.3 < expected.loc["beta[time]", "upper"]

"""The default fit in each world of reports/truth.md, and the errors and tests of ML where returns overlap."""

import numpy as np
import pytest

import bayesrisk as br
from reports.worlds import options as worlds


@pytest.mark.parametrize("world", worlds.WORLDS, ids=lambda world: world.title)
def test_the_headline_is_near_the_truth(world):
    """Within the interval stretched to 99.9%, which a right method meets at any seed."""
    truth, estimate, lower, upper = world.replicate(0)
    assert abs(estimate - truth) < 3.3 * (upper - lower) / 3.92


def test_intervals_cover_and_tests_keep_their_size_where_returns_overlap():
    """Weekly expiries that are quoted a quarter ahead."""
    rng, periods = np.random.default_rng(0), [(week, week + 13) for week in range(390)]
    covered, rejected = [], []
    for _ in range(30):
        table, levels = worlds.distributions(periods, worlds.linear, rng)
        fit = br.OptionImplied(table, settlement=levels, weighting="linear").estimate()
        covered.append(fit.summary().loc["gamma", "lower"] < worlds.GAMMA < fit.summary().loc["gamma", "upper"])
        rejected.append(fit.tests()["p_value"] < 0.05)
    assert np.sum(covered) >= 25 and (np.sum(rejected, axis=0) <= 5).all()


def test_american_quotes_give_the_gamma_of_the_true_distributions():
    """Under expected utility, the lognormal estimate is 1/2 plus the sum of the log returns over that of variances."""
    (quotes, levels), _ = worlds.american(np.random.default_rng(0), 20)
    sds = np.log(quotes.groupby("expiry")["strike"].max() / quotes.groupby("expiry")["strike"].min()).to_numpy() / 5
    exact = 0.5 + np.log(levels["level"] / (100 * np.exp(0.06 * 91 / 365))).sum() / (sds @ sds)
    found, kept = (
        br.OptionImplied(quotes, settlement=levels, weighting="linear", smoothing="smile", exercise=style)
        .estimate()
        .parameters["gamma"]
        for style in (None, "european")
    )
    assert found == pytest.approx(exact, abs=0.05) and abs(kept - exact) > 0.25

"""The paper's simulator."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import kstest

import bayesrisk as br
from bayesrisk.families.options.market.dynamics import DYNAMICS, LOG_RETURNS, densities, path
from tests.options.reference import prelec, tversky_kahneman


def physical_pits(factors, states, returns, years):
    mass = densities(factors, states, years)
    cdfs = (np.cumsum(mass, axis=1) - mass / 2) / mass.sum(axis=1, keepdims=True)
    return np.array([np.interp(x, LOG_RETURNS, cdf) for x, cdf in zip(returns, cdfs, strict=True)])


@pytest.mark.parametrize("years", [1 / 12, 1 / 52])
@pytest.mark.parametrize("name", DYNAMICS)
def test_fourier_inversion_gives_the_distribution_of_simulated_paths(name, years):
    factors = DYNAMICS[name]
    pits = physical_pits(factors, *path(factors, factors.mean, years, 5000, np.random.default_rng(0)), years)
    assert kstest(pits, "uniform").pvalue > 0.001
    assert abs(np.mean(pits < 0.01) - 0.01) < 0.005 and abs(np.mean(pits > 0.99) - 0.01) < 0.005


@pytest.mark.parametrize(
    ("weighting", "function"),
    [("tversky_kahneman", lambda p: tversky_kahneman(p, 0.75)), ("prelec", lambda p: prelec(p, 0.9, 1.1))],
)
def test_pits_at_the_truth_are_the_weighted_physical_ones(weighting, function):
    def pits(weighting, gamma):
        market = br.simulate_options(20, weighting=weighting, gamma=gamma, frequency="weekly", strikes=5)
        model = br.OptionImplied(market.densities, settlement=market.settlement)
        return 1 / (1 + np.exp(-model._setup.log_odds(gamma)))

    np.testing.assert_allclose(pits(weighting, 3.0), function(pits("linear", 0.0)), atol=0.002)


@pytest.mark.parametrize(("spread", "tolerance"), [(0, 0.002), (0.05, 0.01)])
def test_quotes_lead_back_to_the_densities(spread, tolerance):
    market = br.simulate_options(10, spread=spread)
    quoted, exact = br.RiskNeutral(market.quotes), br.RiskNeutral(market.densities)
    errors = []
    for expiry in exact.chains.index:
        found, truth = quoted.distribution(expiry), exact.distribution(expiry)
        errors.append(np.abs(np.interp(found["level"], truth["level"], truth["cdf"]) - found["cdf"]).max())
    assert np.median(errors) < tolerance


def test_the_bundled_example_is_what_its_credit_says():
    market = br.simulate_options(240, strikes=20, spread=0.04, seed=1)
    for name, table in (("options", market.quotes), ("settlements", market.settlement)):
        bundled = br.dataset(f"simulated_{name}").select_dtypes("number")
        pd.testing.assert_frame_equal(bundled, table.select_dtypes("number"), atol=0.011, rtol=0)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"parameters": {"alpha": 1}}, "give delta"),
        ({"parameters": {"delta": 0.1}}, "must be above 0.2793"),
        ({"size": 0}, "size"),
    ],
)
def test_bad_arguments_get_a_message(keys, message):
    with pytest.raises(br.InputError, match=message):
        br.simulate_options(**keys)

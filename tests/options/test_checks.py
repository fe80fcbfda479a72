"""Berkowitz's test, the estimator that rests on it, and the check of the quotes."""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import minimize
from scipy.special import logit

import bayesrisk as br
from bayesrisk.families.options.checks import berkowitz
from tests.options.reference import Lognormal


def ratio(pits):
    """Of a stationary AR(1), from its whole covariance matrix."""
    z, lags = stats.norm.ppf(pits), abs(np.subtract.outer(*[np.arange(len(pits))] * 2))

    def misfit(x):
        return -stats.multivariate_normal.logpdf(z, np.full(len(z), x[0]), np.exp(x[1]) * np.tanh(x[2]) ** lags)

    return 2 * (-minimize(misfit, [0, 0, 0.1]).fun - stats.norm.logpdf(z).sum())


def test_the_statistic_is_the_likelihood_ratio_of_an_autoregression():
    noise = np.random.default_rng(0).normal(0.2, 1.1, 41)
    pits = stats.norm.cdf(noise[1:] + 0.5 * noise[:-1])
    assert berkowitz.statistic(logit(pits)) == pytest.approx(ratio(pits), abs=1e-5)


def test_it_has_its_size_for_uniform_pits():
    samples = np.random.default_rng(0).logistic(size=(1000, 200))
    assert stats.kstest([berkowitz.statistic(each) for each in samples], "chi2", (3,)).pvalue > 0.01


def test_it_rejects_expected_utility_for_an_investor_who_weights(profile):
    assert profile.tests().loc["berkowitz", "p_value"] < 0.01


def test_the_estimator_minimises_the_statistic_and_covers_the_truth():
    market = Lognormal(300)
    found = market.model(weighting="linear").estimate().bliss_panigirtzoglou()
    at = {name: berkowitz.statistic(logit(market.pits(found[name]))) for name in ("estimate", "lower", "upper")}
    assert at["estimate"] == pytest.approx(found["statistic"], abs=0.02)
    assert [at["lower"], at["upper"]] == pytest.approx([at["estimate"] + stats.chi2.ppf(0.95, 1)] * 2, abs=0.05)
    assert found["lower"] < 2 < found["upper"] and found["adjusted_p_value"] < found["p_value"]


@pytest.mark.slow
def test_wider_spreads_move_gamma_more():
    def moved(spread):
        market = Lognormal(24)
        quotes = market.quotes()
        for kind in ("call", "put"):
            price = quotes.pop(f"{kind}_price")
            quotes[f"{kind}_bid"], quotes[f"{kind}_ask"] = price * (1 - spread), price * (1 + spread)
        fit = br.OptionImplied(quotes, settlement=market.settlement, weighting="linear", smoothing="smile").estimate()
        row = fit.quote_sensitivity(8).loc["gamma"]
        assert row["estimate"] == pytest.approx(fit.parameters["gamma"], abs=1e-4)
        return row

    narrow, wide = moved(0.0005), moved(0.05)
    assert narrow["mean"] == pytest.approx(narrow["estimate"], abs=0.01)
    assert 0 < 20 * narrow["sd"] < wide["sd"] < wide["sampling_sd"]


def test_ready_made_distributions_have_no_quotes_to_redraw(profile):
    with pytest.raises(br.InputError, match="bids and asks"):
        profile.quote_sensitivity()


def test_the_assessment_says_that_gamma_and_the_shift_look_alike(spline_posterior):
    assert "can hardly tell gamma from shift" in spline_posterior.assessment.loc["identification", "text"]

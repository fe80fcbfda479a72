"""Contrasts, against the delta method by hand and the draws themselves."""

import numpy as np
import pytest
from scipy import stats

import bayesrisk as br


def ratio(p):
    return 60 * p["beta[time]"] / p["beta[ cost ]"]


def test_under_maximum_likelihood_it_is_the_delta_method(fits):
    fit, labels = fits["Long"], ["beta[time]", "beta[cost]"]
    time, cost = fit.summary().loc[labels, "estimate"]
    slope = 60 * np.array([1 / cost, -time / cost**2])
    sd = np.sqrt(slope @ fit.covariance.loc[labels, labels] @ slope)
    law, row = stats.norm(60 * time / cost, sd), fit.contrast({"value": ratio}, level=0.9).loc["value"]
    expected = [law.mean(), sd, *law.interval(0.9), law.sf(0), 2 * law.cdf(0)]
    np.testing.assert_allclose(row[["estimate", "sd", "lower", "upper", "probability", "p_value"]], expected, rtol=1e-5)


def test_for_a_posterior_it_sums_up_the_draws(fits):
    draws = fits["Bayes"].idata["posterior"]["beta"].to_numpy().reshape(-1, 3)
    gaps, row = draws[:, 0] - draws[:, 2], fits["Bayes"].contrast(lambda p: p["beta"][:, 0] - p["beta[cost]"]).iloc[0]
    expected = [gaps.mean(), gaps.std(ddof=1), *np.quantile(gaps, [0.025, 0.975]), np.mean(gaps > 0)]
    np.testing.assert_allclose(row, expected)
    middle = fits["Bayes"].contrast(ratio, median=True)["estimate"].item()
    assert middle == pytest.approx(np.median(60 * draws[:, 0] / draws[:, 2]))


def test_a_bootstrap_gives_its_own_intervals(logit_of):
    fit = logit_of().estimate(errors="bootstrap", replications=39, cores=1)
    row = fit.contrast(lambda p: p["beta[wait]"]).iloc[0]
    np.testing.assert_allclose(row[:4], fit.summary().loc["beta[wait]"])
    assert (row["probability"], row["p_value"]) == (0, 2 / 40)


def test_derived_quantities_can_be_used(posterior, normal_estimate):
    for fit in (posterior, normal_estimate):
        row, summary = fit.contrast(lambda p: p["rra[next]"] - 1).iloc[0], fit.summary().loc["rra[next]"]
        np.testing.assert_allclose(row[["estimate", "sd"]], [summary["estimate"] - 1, summary["sd"]], rtol=1e-6)


def test_a_parameter_on_a_boundary_gives_no_error(frame):
    keys = {"excess": "Mkt-RF", "riskfree": "RF", "units": "percent", "components": 1, "variance": "gjr"}
    fit = br.MixtureGarch(frame, **keys, in_mean=False).estimate()
    assert fit.summary().loc["alpha", "estimate"] == pytest.approx(0, abs=1e-6)
    with pytest.warns(br.ConvergenceWarning, match="lies on a boundary"):
        assert fit.contrast(lambda p: p["alpha"] + p["beta"])[["sd", "probability"]].isna().all(axis=None)


@pytest.mark.parametrize("model", ["Long", "Bayes"])
@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda p: p["beta[tim]"], r"Did you mean 'beta\[time\]'"),
        (lambda p: p["beta"], "one number for each draw"),
        (lambda p: p["beta[time]"].mean(), "one number for each draw"),
        (lambda p: np.log(p["beta[wait]"]), "no finite number"),
        ("beta[time] - beta[cost]", "is a function of the draws"),
    ],
)
def test_a_contrast_that_makes_no_sense_is_refused(fits, model, function, message):
    with pytest.raises(br.InputError, match=message):
        fits[model].contrast(function)

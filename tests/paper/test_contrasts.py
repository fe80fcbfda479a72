"""Contrasts, against the delta method and Fieller's by hand, and the draws themselves."""

import numpy as np
import pytest
from scipy import stats

import bayesrisk as br


def ratio(p):
    return 60 * p["beta[time]"] / p["beta[ cost ]"]


def test_under_maximum_likelihood_it_is_the_delta_method(fits):
    fit, labels = fits["Long"], ["beta[time]", "beta[cost]"]
    time, cost = fit.summary().loc[labels, "estimate"]
    slope = np.array([cost, time]) / 60
    law = stats.norm(time * cost / 60, np.sqrt(slope @ fit.covariance.loc[labels, labels] @ slope))
    row = fit.contrast({"product": lambda p: p["beta[time]"] * p["beta[cost]"] / 60}, level=0.9).loc["product"]
    expected = [law.mean(), law.std(), *law.interval(0.9), law.sf(0), 2 * law.cdf(0)]
    np.testing.assert_allclose(row[["estimate", "sd", "lower", "upper", "probability", "p_value"]], expected, rtol=1e-5)


@pytest.mark.parametrize(
    "spelling",
    [
        ratio,
        lambda p: 60 * p["beta"][:, 0] * (1 / p["beta"][:, 2]),
        lambda p: 60 * p["beta[time]"] * p["beta[cost]"] ** -1.0,
        lambda p: 90 * p["beta[time]"] / p["beta[cost]"] - 30 * p["beta[time]"] / p["beta[cost]"],
    ],
)
def test_a_ratio_gets_fiellers_interval_however_it_is_written(fits, spelling):
    """At each end r, 60 time - r cost is just significant."""
    fit, labels = fits["Long"], ["beta[time]", "beta[cost]"]
    row, estimates = fit.contrast(spelling, level=0.9).iloc[0], fit.summary().loc[labels]
    for weights in np.array([[60, -row["lower"]], [60, -row["upper"]]]):
        score = weights @ estimates["estimate"] / np.sqrt(weights @ fit.covariance.loc[labels, labels] @ weights)
        assert abs(score) == pytest.approx(stats.norm.isf(0.05), rel=1e-5)
    time = estimates.loc["beta[time]"]
    assert row["lower"] < row["estimate"] < row["upper"]
    assert row["p_value"] == pytest.approx(2 * stats.norm.sf(abs(time["estimate"] / time["sd"])), rel=1e-4)


@pytest.mark.parametrize("model", ["Long", "Bayes"])
def test_a_denominator_that_may_be_zero_is_named(fits, model):
    with pytest.warns(br.ConvergenceWarning, match="divides by a quantity that may be 0"):
        fits[model].contrast(ratio, level=0.995)


def test_a_table_shows_an_unbounded_ratio_as_such(fits):
    table = br.table(fits, rows=["beta[time]"], contrasts={"Hour": ratio}, uncertainty="interval", level=0.995)
    assert table.cells["Long"].iloc[3] == "[unbounded]"


def test_the_posterior_of_a_ratio_does_not_change_with_the_seed(fits):
    first, second = (fit.contrast(ratio).iloc[0] for fit in (fits["Bayes"], fits["Bayes"].model.sample(seed=5)))
    np.testing.assert_allclose(first[["estimate", "sd"]], second[["estimate", "sd"]], rtol=0.15)


def test_for_a_posterior_it_sums_up_the_draws(fits):
    draws = fits["Bayes"].idata["posterior"]["beta"].to_numpy().reshape(-1, 3)
    gaps, row = draws[:, 0] - draws[:, 2], fits["Bayes"].contrast(lambda p: p["beta"][:, 0] - p["beta[cost]"]).iloc[0]
    expected = [gaps.mean(), gaps.std(ddof=1), *np.quantile(gaps, [0.025, 0.975]), np.mean(gaps > 0)]
    np.testing.assert_allclose(row, expected)
    for median, average in {None: np.median, False: np.mean}.items():
        estimate = fits["Bayes"].contrast(ratio, median=median)["estimate"].item()
        assert estimate == pytest.approx(average(60 * draws[:, 0] / draws[:, 2]))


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

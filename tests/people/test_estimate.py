"""Maximum simulated likelihood against xlogit, quadrature and simulated truth."""

import numpy as np
import pandas as pd
import pytest
import xlogit
from scipy import stats
from scipy.special import softmax
from statsmodels.tools.numdiff import approx_fprime, approx_hess

import bayesrisk as br
from bayesrisk.inference import simulated
from tests.people.conftest import CORRELATED, TRUTH
from tests.people.reference import (
    answered,
    at_points,
    by_case,
    column,
    grid,
    integral,
    logit,
    person_logs,
    scores,
    trips,
    values,
)
from tests.prospect import reference as lotteries


def quadrature(frame, beta, sigma, correlation):
    """The coefficients at the grid's points, each person's log-likelihood, and the points' weights for each."""
    z, weights = grid(2, correlation, 31)
    own = beta[0] * np.exp(sigma[0] * z[:, 0]), beta[1] + sigma[1] * z[:, 1]
    return np.array(own), *integral(person_logs(frame, *map(at_points, own)), weights)


@pytest.mark.parametrize(("ours", "theirs"), [("normal", "n"), ("triangular", "t"), ("uniform", "u")])
def test_it_is_xlogits_mixed_logit(commuters, ours, theirs):
    frame, names, peer = commuters[commuters["who"] < 80], ["cost", "speed"], xlogit.MixedLogit()
    columns = {"alts": frame["mode"], "ids": frame["case"], "panels": frame["who"]}
    peer.fit(
        frame[names],
        frame["chosen"],
        names,
        **columns,
        randvars={"cost": "n", "speed": theirs},
        n_draws=1000,
        verbose=0,
    )
    fit = logit(frame, random={"cost": "normal", "speed": ours}).estimate(errors="hessian")
    table = fit.summary()
    assert fit.verdict == "ok" and fit.log_likelihood == pytest.approx(peer.loglikelihood, abs=0.25)
    assert (abs(table["estimate"] - np.r_[peer.coeff_[:2], np.abs(peer.coeff_[2:])]) < 0.1 * table["sd"]).all()
    assert fit.criteria["aic"] == pytest.approx(peer.aic, abs=0.5) and fit.criteria["bic"] == pytest.approx(
        peer.bic, abs=0.5
    )


def test_correlated_tastes_are_recovered_with_a_small_error(simulated_estimate):
    fit = simulated_estimate
    assert fit.verdict == "ok" and fit.warnings == [] and scores(fit, TRUTH).max() < 3
    assert 0 < fit.diagnostics["simulation_error"] < 0.01 * np.sqrt(200) and fit.diagnostics["points"] >= 128
    assert fit.model.log_likelihood(fit.parameters) == fit.log_likelihood
    lower, estimate, upper = fit.summary().loc["correlation[cost, speed]", ["lower", "estimate", "upper"]]
    assert np.arctanh(upper) - np.arctanh(estimate) == pytest.approx(np.arctanh(estimate) - np.arctanh(lower))


def test_the_maximum_and_its_errors_are_those_of_quadrature(commuters):
    frame = commuters[commuters["who"] < 60]
    fits = {kind: logit(frame, **CORRELATED).estimate(errors=kind, points=2048) for kind in ("hessian", "clustered")}
    x, sd = fits["hessian"].summary()[["estimate", "sd"]].to_numpy().T

    def terms(step):
        return quadrature(frame, (at := x + sd * step)[:2], at[2:4], at[4])[1]

    slopes = approx_fprime(np.zeros(5), terms, 0.01, centered=True)
    bread = np.linalg.inv(-approx_hess(np.zeros(5), lambda step: terms(step).sum(), 0.02))
    assert np.abs(bread @ slopes.sum(axis=0)).max() < 0.02
    np.testing.assert_allclose(np.diag(bread), 1, rtol=0.03)
    sandwich = np.sqrt(np.diag(bread @ slopes.T @ slopes @ bread) * 60 / 59) * sd
    np.testing.assert_allclose(fits["clustered"].summary()["sd"], sandwich, rtol=0.03)


def test_each_persons_estimates_and_predictions_are_those_of_quadrature(commuters, simulated_estimate):
    fit, (beta, sigma, correlation) = simulated_estimate, simulated_estimate.parameters.values()
    own, _, weights = quadrature(commuters, beta, sigma, correlation[0])
    means, table = own @ weights, fit.person_coefficients()
    sd = np.sqrt(own**2 @ weights - means**2).T.ravel()
    assert (abs(table["estimate"] - means.T.ravel()) < 0.15 * sd).all()
    assert np.median(abs(table["sd"] / sd - 1)) < 0.02

    few = commuters[commuters["who"] < 5]
    chances = softmax(values(few, *map(at_points, own)), axis=3)
    personal = np.einsum("rp,rptm->ptm", weights[:, :5], chances)
    population = np.exp(grid(2, correlation[0], 31)[1]) @ chances.reshape(len(chances), -1)
    np.testing.assert_allclose(fit.predict(few)["probability"], population, atol=0.003)
    for keys in ({"individual": True}, {"history": few}):
        np.testing.assert_allclose(fit.predict(few, **keys)["probability"], personal.ravel(), atol=0.006)
    assert fit.shares(few)["estimate"].to_numpy() == pytest.approx(population.reshape(-1, 3).mean(axis=0), abs=0.003)


def test_the_distributions_of_tastes_and_of_the_value_of_time(simulated_estimate):
    fit, (beta, sigma, (correlation,)) = simulated_estimate, simulated_estimate.parameters.values()
    table = fit.taste_distribution().loc["speed"]
    z = stats.norm.ppf(table.index / 100)
    np.testing.assert_allclose(table["estimate"], beta[1] + sigma[1] * z, atol=0.01 * sigma[1])
    covariance = fit.covariance.loc[["beta[speed]", "sigma[speed]"], ["beta[speed]", "sigma[speed]"]].to_numpy()
    np.testing.assert_allclose(table["sd"] ** 2, [[1, each] @ covariance @ [1, each] for each in z], rtol=0.15)
    a, b = np.random.default_rng(0).multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], 10**6).T
    rates = np.percentile((beta[1] + sigma[1] * b) / (beta[0] * np.exp(sigma[0] * a)), table.index)
    np.testing.assert_allclose(fit.substitution_distribution().loc["speed", "estimate"], rates, atol=0.002)


def test_under_regret_the_rate_is_that_between_equal_alternatives(commuters):
    fit = logit(
        commuters, rule="generalized", utility_attributes="cost", fixed={"gamma": 0.4}, covariates="age"
    ).estimate()
    alike = commuters.head(3).assign(cost=5.0, speed=0.0, age=commuters.groupby("who")["age"].first().median())
    middle = fit.substitution_distribution(numeraire="cost").loc[("speed", 50), "estimate"]
    assert middle == pytest.approx(fit.substitution(alike, numeraire="cost")["estimate"].iloc[0], rel=0.002)


def test_it_is_checked_simulated_saved_and_drawn(commuters, simulated_estimate, tmp_path):
    fit = simulated_estimate
    assert fit.assessment.loc["fit", "status"] == "ok"
    again = logit(fit.model.simulate(fit.parameters, size=6000), **CORRELATED).estimate()
    assert scores(again, fit.summary()["estimate"].to_dict()).max() < 3.5
    run = fit.save(tmp_path / "run")
    page = (run / "report.html").read_text(encoding="utf-8")
    assert "could not be made" not in page and "distribution of the value of time" in page
    pd.testing.assert_frame_equal(br.load(run).person_coefficients(), fit.person_coefficients())
    assert {"taste_distribution.csv", "substitution_distribution.csv"} <= {path.name for path in run.iterdir()}


def test_too_few_points_are_named(commuters):
    fit = logit(commuters, **CORRELATED).estimate(points=20)
    assert fit.diagnostics["points"] == 32 and "simulation error" in fit.warnings[-1] and "'points'" in fit.warnings[-1]


def test_a_start_with_the_wrong_correlation_and_no_spread_is_left(simulated_estimate):
    likelihood = simulated_estimate.model._record.parts.search.likelihood()
    start = simulated_estimate.parameters | {"sigma": np.array([0.0, 0.08]), "correlation": np.array([-0.99])}
    end = simulated.nearest(likelihood, likelihood.coordinates(start), None)
    assert end.value == pytest.approx(simulated_estimate.log_likelihood, abs=0.3)


def test_people_who_do_not_differ_have_a_spread_of_zero_on_a_boundary():
    frame = answered(trips(1, tasks=12), -1.0, 0.08)
    frame = pd.concat([frame.assign(who=n) for n in range(40)])
    fit = logit(frame, random={"cost": "normal"}).estimate(errors="hessian")
    plain = logit(frame).estimate(errors="hessian")
    assert fit.verdict == "ok" and fit.diagnostics["boundaries"] == ["sigma[cost] = 0"]
    np.testing.assert_allclose(fit.summary().iloc[:2], plain.summary(), rtol=1e-3)


def test_without_random_coefficients_willingness_to_pay_is_the_logits_ratio(commuters):
    fit, plain = (
        logit(commuters, numeraire="cost", constants=True, wtp_space=each).estimate() for each in (True, False)
    )
    assert fit.log_likelihood == pytest.approx(plain.log_likelihood, abs=1e-7)
    rate = plain.substitution().iloc[0]
    np.testing.assert_allclose(
        fit.summary().loc["wtp[speed]", ["estimate", "sd"]], [-rate["estimate"], rate["sd"]], 1e-4
    )


def test_covariates_under_utility_are_columns_of_interactions(commuters):
    frame = commuters.assign(
        age=commuters["age"] + 5, a=lambda f: f["cost"] * f["age"], b=lambda f: f["speed"] * f["rain"]
    )
    fit = logit(frame, covariates={"cost": ["age"], "speed": ["rain"]}).estimate()
    plain = logit(frame, attributes=["cost", "speed", "a", "b"]).estimate()
    np.testing.assert_allclose(fit.summary(), plain.summary(), rtol=1e-4)
    np.testing.assert_allclose(fit.predict(frame.head(60)), plain.predict(frame.head(60)), rtol=1e-3, atol=1e-5)


def test_error_components_and_willingness_to_pay_are_recovered():
    frame, (a, b, c) = trips(250, tasks=10, seed=3), np.random.default_rng(3).normal(size=(3, 250))
    cost, wtp = column(-np.exp(0.4 * a)), column(0.08 + 0.05 * b) + 0.05 * by_case(frame, "rain")
    frame = answered(frame, cost, -cost * wtp, column(1.2 * c) * [0, 1, 1])
    keys = CORRELATED | {
        "correlated": False,
        "covariates": {"speed": "rain"},
        "error_components": {"public": ["b", "c"]},
    }
    fit = logit(frame, wtp_space=True, **keys).estimate()
    truth = {"beta[cost]": -1, "wtp[speed]": 0.08, "wtp_effect[speed, rain]": 0.05}
    assert (
        fit.verdict == "ok"
        and scores(fit, truth | {"sigma[cost]": 0.4, "sigma[speed]": 0.05, "sigma[public]": 1.2}).max() < 3
    )


def test_classes_with_traits_and_random_coefficients_are_recovered(two_kinds):
    fit = logit(two_kinds, classes=2, membership="age", random={"speed": "normal"}).estimate(starts=2)
    truth = {"beta[1, cost]": -1.5, "beta[2, speed]": 0.25, "sigma[1, speed]": 0.04, "sigma[2, speed]": 0.08}
    assert fit.verdict == "ok" and scores(fit, truth | {"share_effect[2, age]": -1}).max() < 3
    point, (z, weights), age = fit.parameters, grid(1, size=101), by_case(two_kinds, "age")[:, 0, 0]
    joint = np.log(point["share"])[:, None] + point["share_effect"] * (age - age.mean())
    for row, (cost, speed), sigma in zip(joint, point["beta"], point["sigma"], strict=True):
        row += integral(person_logs(two_kinds, cost, at_points(speed + sigma * z[:, 0])), weights)[0]
    np.testing.assert_allclose(fit.memberships(), softmax(joint, axis=0).T, atol=0.01)


@pytest.mark.slow
def test_the_bootstrap_weights_and_tests_of_the_rule(commuters):
    frame = commuters[commuters["who"] < 80]
    model = logit(frame, random={"cost": "lognormal"})
    ratio = (
        model.estimate(errors="bootstrap", replications=60, cores=1).summary()["sd"] / model.estimate().summary()["sd"]
    )
    assert ratio.between(0.7, 1.4).all()
    twice = pd.concat([frame, frame[frame["who"] < 30].assign(who=lambda rows: rows["who"] + 100)])
    weighted = logit(
        frame.assign(times=1 + (frame["who"] < 30)), random={"cost": "lognormal"}, weight="times", weight_type="counts"
    )
    found = (
        each.estimate(errors="hessian").summary() for each in (weighted, logit(twice, random={"cost": "lognormal"}))
    )
    np.testing.assert_allclose(*found, rtol=0.02)
    free, classic = (logit(frame, rule=rule, random={"cost": "lognormal"}).estimate() for rule in ("mu", "classic"))
    assert free.tests().loc["mu=1", "statistic"] == pytest.approx(
        2 * (free.log_likelihood - classic.log_likelihood), abs=0.05
    )


def test_a_correlated_hierarchy_of_prospect_theory_is_recovered_with_each_person():
    z = np.random.default_rng(4).multivariate_normal([0, 0], [[1, -0.6], [-0.6, 1]], 80)
    own = np.array([0.8, 0.6]) * np.exp([0.2, 0.3] * z)
    people = [lotteries.Person((a,), (b,), weighting="prelec_one", xi=(0.06,)) for a, b in own]
    frame = lotteries.answered(lotteries.design(80, tasks=25, domains=("gain",)), lambda row: people[row["who"]])
    keys = {"weighting": "prelec_one", "hierarchical": True, "correlated": True, "fixed": {"xi": 0.06}}
    fit = lotteries.model_of(frame, **keys).estimate()
    truth = {"curvature[gain]": 0.8, "gamma[gain]": 0.6, "curvature_sigma[gain]": 0.2, "gamma_sigma[gain]": 0.3}
    assert fit.verdict == "ok" and scores(fit, truth | {"correlation[curvature[gain], gamma[gain]]": -0.6}).max() < 3
    assert fit.criteria["aic"] == pytest.approx(10 - 2 * fit.log_likelihood)
    table = fit.person_parameters(0.9).assign(truth=own.ravel())
    assert 0.82 < table.eval("lower < truth < upper").mean() < 0.97
    errors = [
        (fit.predict(individual=each)["certainty_equivalent"].to_numpy() - frame["answer"]).std()
        for each in (True, False)
    ]
    assert errors[0] < 0.9 * errors[1]
    assert fit.taste_distribution().loc[("gamma[gain]", 50), "estimate"] == pytest.approx(
        fit.parameters["gamma"][0], rel=0.01
    )

"""Hierarchies, angles, correlation matrices and custom distributions, against closed forms and quadrature."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import special, stats

import bayesrisk as br
from tests.own import gallery

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_c_compiler")]
Y = np.random.default_rng(1).normal(1, 1, 12)


def assert_matches(fit, grids, logs):
    """``logs`` is the log of the joint density times the volume of a cell of the grids."""
    table, weights = fit.summary(), special.softmax(logs)
    assert fit.verdict == "ok"
    for name, grid in grids.items():
        mean = (weights * grid).sum()
        assert abs(table.loc[name, "estimate"] - mean) < 4 * table.loc[name, "mcse"]
        assert table.loc[name, "sd"] == pytest.approx(np.sqrt((weights * (grid - mean) ** 2).sum()), rel=0.1)


def assert_evidence(fit, exact):
    found = fit.evidence().table.iloc[0]
    assert found["log_evidence_se"] < 0.05 and abs(found["log_evidence"] - exact) < 4 * found["log_evidence_se"]


@pytest.mark.parametrize("centred", [True, False])
def test_a_hierarchy_has_the_posterior_and_evidence_of_quadrature_and_no_false_alarm(centred):
    fit = br.from_pymc(gallery.hierarchy(centred)).sample(cores=1)
    axes = np.linspace(-0.5, 2.5, 81), np.linspace(0.1, 1.6, 81), np.linspace(0.7, 1.4, 81)
    mu, tau, sigma = np.meshgrid(*axes, indexing="ij")
    groups = gallery.GROUPED.reshape(30, 10)
    logs = stats.norm.logpdf(mu, 0, 5) + stats.halfnorm.logpdf(tau, 0, 2) + stats.halfnorm.logpdf(sigma, 0, 2)
    logs += sum(stats.norm.logpdf(mean, mu, np.sqrt(tau**2 + sigma**2 / 10)) for mean in groups.mean(axis=1))
    logs -= 135 * np.log(2 * np.pi * sigma**2) + 15 * np.log(10) + 10 * groups.var(axis=1).sum() / (2 * sigma**2)
    logs += sum(np.log(axis[1] - axis[0]) for axis in axes)
    assert_matches(fit, {"mu": mu, "tau": tau, "sigma": sigma}, logs)
    assert_evidence(fit, special.logsumexp(logs))
    assert len(fit.to_dict()["diagnostics"]["attempts"]) == 1
    assert list(fit.sensitivity().details.columns[2:]) == ["prior[mu]", "prior[tau]", "prior[sigma]"]
    assert {line["status"] for line in fit.to_dict()["assessment"].values()} == {"ok"}


def test_a_prior_so_vague_that_its_draws_overflow_has_the_conjugate_posterior_and_evidence():
    with pm.Model() as model:
        sd = pm.math.sqrt(pm.InverseGamma("variance", 0.001, 0.001))
        pm.Normal("y", pm.Normal("mu", 0, sd), sd, observed=Y)
    fit = br.from_pymc(model).sample(cores=1, starts=4)
    assert abs(fit.parameters["mu"] - Y.sum() / 13) < 4 * fit.summary().loc["mu", "mcse"]
    assert_evidence(fit, stats.multivariate_t(np.zeros(12), 1 + np.eye(12), df=0.002).logpdf(Y))


def test_latent_values_that_can_fit_the_data_exactly_have_a_posterior_but_no_mode():
    y = np.random.default_rng(0).normal(0, 2, 40)
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("latent", shape=40), pm.HalfNormal("sigma", 2), observed=y)
    sigma = np.linspace(0.01, 6, 600)
    logs = stats.halfnorm.logpdf(sigma, 0, 2) + stats.norm.logpdf(y[:, None], 0, np.hypot(1, sigma)).sum(axis=0)
    assert_matches(br.from_pymc(model).sample(cores=1, starts=6), {"sigma": sigma}, logs)
    with pytest.raises(br.EstimationError, match="has no mode"):
        br.from_pymc(model).estimate(starts=6)


def test_a_scale_far_from_its_priors_is_no_funnel():
    x = np.arange(1990.0, 2020.0)
    y = np.random.default_rng(0).normal(1e-4 * x, 1e-5)
    with pm.Model() as model:
        pm.Normal("y", pm.Flat("a") + pm.Flat("b") * x, pm.HalfFlat("sigma"), observed=y)
    found, line = br.from_pymc(model).estimate(starts=4).parameters, stats.linregress(x, y)
    assert found["b"] == pytest.approx(line.slope, abs=0.01 * line.stderr)
    assert found["sigma"] == pytest.approx(np.std(y - line.slope * x), rel=1e-3)


@pytest.mark.parametrize(("spread", "turns"), [(2.0, 1), (8.0, 2)], ids=["near pi", "two modes"])
def test_an_angle_is_integrated_over_one_turn(spread, turns):
    y = stats.vonmises(spread).ppf((np.arange(10) + 0.5) / 10) % (2 * np.pi) - np.pi
    with pm.Model() as model:
        pm.VonMises("y", turns * (angle := pm.VonMises("angle", 1.0, 0.5)), spread, observed=y)
        pm.Deterministic("height", pm.math.sin(angle))
    grid = np.linspace(-np.pi, np.pi, 2000, endpoint=False)
    logs = stats.vonmises.logpdf(grid, 0.5, 1.0) + stats.vonmises.logpdf(y[:, None], spread, turns * grid).sum(axis=0)
    fit = br.from_pymc(model).sample(cores=1)
    assert_matches(fit, {"height": np.sin(grid)}, logs)
    assert_evidence(fit, special.logsumexp(logs) + np.log(2 * np.pi / 2000))
    assert fit.to_dict()["diagnostics"]["modes"] == turns
    assert any("near both -pi and pi" in note for note in fit.warnings) == (turns == 1)


def with_unused_priors():
    """A conjugate normal mean, beside priors that must leave its evidence as it is."""
    with pm.Model() as model:
        pm.LKJCholeskyCov("chol", n=3, eta=4, sd_dist=pm.LogNormal.dist(0, 0.2, shape=3), compute_corr=False)
        pm.LKJCorr("corr", n=2, eta=4)
        functions = {"logp": lambda x, s: 3 - (x / s) ** 2 / 2, "random": lambda s, rng, size: rng.normal(0, s, size)}
        pm.Normal("y", pm.CustomDist("mu", 2.0, **functions), 1, observed=Y)
    return model


def test_the_evidence_is_exact_whatever_the_priors_constants():
    fit = br.from_pymc(with_unused_priors()).sample(cores=1, starts=2)
    assert fit.verdict == "ok" and fit.to_dict()["n_parameters"] == 8
    assert_evidence(fit, stats.multivariate_normal(np.zeros(12), 4 + np.eye(12)).logpdf(Y))


def test_a_transform_that_narrows_a_prior_renormalises_it():
    with pm.Model() as model:
        mu = pm.Uniform("mu", -5, 5, default_transform=pm.distributions.transforms.Interval(0, 3), initval=1)
        pm.Normal("y", mu, 1, observed=Y)
    logs = stats.norm.logpdf(Y[:, None], np.linspace(0, 3, 3000)).sum(axis=0)
    assert_evidence(br.from_pymc(model).sample(cores=1, starts=2), special.logsumexp(logs) - np.log(3000))


def with_custom_parts(sharpness=1.0):
    coords = {"day": pd.date_range("2020", periods=12, tz="Asia/Tokyo"), "bin": pd.cut([1, 5, 9], 3)}
    with pm.Model(coords=coords) as model:
        mu = pm.Normal("mu", 0, 2)
        y = pm.CustomDist(
            "observation", mu, dist=lambda mu, size: mu + pm.Normal.dist(size=size), observed=Y, dims="day"
        )
        pm.Potential("near", -sharpness * (mu - y[0]) ** 2 / 2)
        pm.Normal("forecast", mu, 1, dims="bin")
    return model


def test_a_custom_distribution_odd_labels_and_a_potential_on_the_data_save_load_and_compare(tmp_path):
    fit, mu = br.from_pymc(with_custom_parts()).sample(cores=1, starts=2), np.linspace(-8, 8, 3201)
    prior = special.log_softmax(stats.norm.logpdf(mu, 0, 2) - (mu - Y[0]) ** 2 / 2)
    terms = stats.norm.logpdf(Y[:, None], mu)
    assert_matches(fit, {"mu": mu}, logs := prior + terms.sum(axis=0))
    assert_evidence(fit, special.logsumexp(logs))
    forecasts = fit.summary().filter(like="forecast", axis="index")  # which are exchangeable, and must not be sorted
    assert (abs(forecasts["estimate"] - special.softmax(logs) @ mu) < 4 * forecasts["mcse"]).all()

    run = fit.save(tmp_path / "run")
    found = br.compare({"code": br.load(run, model=with_custom_parts()), "bare": br.load(run)})
    exact = special.logsumexp(logs) - special.logsumexp(logs - terms, axis=1)
    for name in ("code", "bare"):
        np.testing.assert_allclose(found.details.loc[name, "elpd"], exact, atol=0.05)


def test_a_likelihood_of_one_term_is_not_cross_validated():
    fit = br.from_pymc(gallery.autoregression()).sample(cores=1, starts=2, draws=100, tune=100)
    with pytest.raises(br.InputError, match=r"single term.*evidence"):
        br.compare({"one": fit, "again": fit})


def test_a_potential_too_sharp_to_integrate_is_refused_and_the_draws_are_kept():
    fit = br.from_pymc(with_custom_parts(1e10)).sample(cores=1, starts=2, evidence=True)
    assert fit.parameters["mu"] == pytest.approx(Y[0], abs=1e-4) and "log_evidence" not in fit.criteria
    assert any("State a sharp Potential as an observed variable" in note for note in fit.warnings)

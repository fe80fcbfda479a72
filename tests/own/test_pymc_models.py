"""Any PyMC model gets the workflow. Conjugate models and the stock fits say what it should find."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import optimize, stats

import bayesrisk as br
from tests.own.common import garch, regret, stated

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_c_compiler")]
RNG = np.random.default_rng(0)
HEIGHTS, COUNTS = RNG.normal(3e-4, 1e-4, 30), RNG.poisson(4, (5, 2))


def two_samples(belief=2e-4):
    """A tiny normal mean with a prior and a Potential, and a Poisson rate. Both posteriors have closed forms."""
    with pm.Model(coords={"farm": list("abcde"), "year": [2020, 2021]}) as model:
        mean, rate = pm.Normal("mean", 0, 1), pm.Gamma("rate", 2, 1)
        pm.Normal("height", mean, 1e-4, observed=pm.Data("heights", HEIGHTS))
        pm.Potential("belief", -0.5 * ((mean - belief) / 2e-5) ** 2)
        pm.Poisson("count", rate, observed=COUNTS, dims=("farm", "year"))
        pm.Deterministic("wait", 1 / rate)
        pm.Deterministic("curve", rate * np.arange(60))
    return model


PRECISION = 1 + 30 / 1e-4**2 + 1 / 2e-5**2
MEAN = stats.norm((HEIGHTS.sum() / 1e-4**2 + 2e-4 / 2e-5**2) / PRECISION, PRECISION**-0.5)
RATE = stats.gamma(2 + COUNTS.sum(), scale=1 / 11)


@pytest.fixture(scope="module")
def posterior():
    return br.from_pymc(two_samples()).sample()


def test_the_posterior_is_the_conjugate_one(posterior):
    table = posterior.summary()
    assert posterior.verdict == "ok" and list(table.index) == ["mean", "rate", "wait"]
    for name, law in (("mean", MEAN), ("rate", RATE)):
        assert abs(table.loc[name, "estimate"] - law.mean()) < 4 * table.loc[name, "mcse"]
        assert table.loc[name, "sd"] == pytest.approx(law.std(), rel=0.06)
    assert posterior.idata["posterior"]["curve"].shape[2:] == (60,)


def test_the_mode_and_its_errors_are_the_conjugate_ones_and_later_edits_do_not_count():
    model = two_samples()
    own = br.from_pymc(model)
    with model:
        pm.set_data({"heights": 2 * HEIGHTS})
        pm.Potential("more", -100 * model["rate"])
    fit = own.estimate()
    mode = (1 + COUNTS.sum()) / 11
    expected = [[MEAN.mean(), MEAN.std()], [mode, mode / np.sqrt(1 + COUNTS.sum())]]
    np.testing.assert_allclose(fit.summary().loc[["mean", "rate"], ["estimate", "sd"]], expected, rtol=1e-4)
    plain = stats.norm.logpdf(HEIGHTS, MEAN.mean(), 1e-4).sum() + stats.poisson.logpmf(COUNTS, mode).sum()
    assert fit.verdict == "ok" and fit.log_likelihood == pytest.approx(plain, abs=1e-5)
    with pytest.raises(br.InputError, match='Use the method "map"'):
        own.estimate("ml")


def test_loo_is_exact_leave_one_out_over_both_observed_variables(posterior):
    others = PRECISION - 1e8
    centres = (MEAN.mean() * PRECISION - HEIGHTS * 1e8) / others
    heights = stats.norm.logpdf(HEIGHTS, centres, np.sqrt(1e-8 + 1 / others))
    counts = stats.nbinom.logpmf(COUNTS, 2 + COUNTS.sum() - COUNTS, 10 / 11).ravel()
    found = br.compare({"one": posterior, "again": posterior})
    np.testing.assert_allclose(found.details.loc["one", "elpd"], np.r_[heights, counts], atol=0.03)
    folds = np.random.default_rng(0).permutation(40) % 4
    inside = folds[:, None] != folds  # for each unit, those that its refit has
    precisions = 1 + 2e-5**-2 + 1e8 * inside[:30, :30].sum(axis=1)
    centres = (2e-4 / 2e-5**2 + 1e8 * inside[:30, :30] @ HEIGHTS) / precisions
    heights, rates = (
        stats.norm.logpdf(HEIGHTS, centres, np.sqrt(1e-8 + 1 / precisions)),
        1 + inside[30:, 30:].sum(axis=1),
    )
    counts = stats.nbinom.logpmf(COUNTS.ravel(), 2 + inside[30:, 30:] @ COUNTS.ravel(), rates / (rates + 1))
    folded = br.compare({"one": posterior, "again": posterior}, method="kfold", folds=4)
    np.testing.assert_allclose(folded.details.loc["one", "elpd"], np.r_[heights, counts], atol=0.05)


def test_a_potential_counts_as_prior_and_outcomes_can_be_drawn(posterior):
    row = posterior.sensitivity().table.loc["mean"]
    assert (row["block"], row["diagnosis"]) == ("belief", "prior-data conflict")
    draws = posterior.predictive_draws(400)
    assert draws["count"].dims[:2] == ("draw", "farm") and draws["count"].mean() == pytest.approx(RATE.mean(), abs=0.2)
    assert draws.equals(posterior.predictive_draws(400)) and not draws.equals(posterior.predictive_draws(400, seed=1))
    assert not posterior.predictive_check().table.loc["mean of count", "outside"]
    with pytest.raises(br.InputError, match="Potential belief"):
        posterior.model.predictive_check()


def test_a_run_opens_without_the_model_and_takes_back_only_the_same_one(posterior, tmp_path):
    run = posterior.save(tmp_path / "run")
    page = (run / "report.html").read_text()
    assert "could not be made" not in page
    bare = br.load(run)
    pd.testing.assert_frame_equal(bare.summary(0.8), posterior.summary(0.8))
    assert bare.report(tmp_path / "again.html").read_text() == page
    assert br.compare({"fresh": posterior, "bare": bare}).table["elpd_diff"].abs().max() < 1e-4
    with pytest.raises(br.InputError, match=r"load\(RUN, model=\.\.\.\)"):
        bare.sensitivity()
    pd.testing.assert_frame_equal(br.load(run, model=two_samples()).sensitivity().table, posterior.sensitivity().table)
    with pytest.raises(br.InputError, match="does not reproduce the run's prior"):
        br.load(run, model=two_samples(belief=2.1e-4))
    with pytest.raises(br.InputError, match="differs from the run's in"):
        br.load(run, model=garch().to_pymc())


@pytest.mark.parametrize(
    "stock",
    [lambda: garch(components=1), lambda: regret(constants=True), lambda: stated(fixed={"gamma[gain]": 0.6})],
    ids=["garch", "regret", "prospect"],
)
def test_a_stock_model_gives_the_stock_fit(stock):
    model = stock()
    fit, own = model.sample(), br.from_pymc(model.to_pymc()).sample()
    theirs = fit.summary().dropna().drop(index="rra[next]", errors="ignore")
    ours = own.summary().loc[theirs.index]
    assert (
        own.verdict == "ok"
        and (abs(ours["estimate"] - theirs["estimate"]) < 4.5 * np.hypot(ours["mcse"], theirs["mcse"])).all()
    )
    found = br.compare({"own": own, "stock": fit}, refit=False)
    assert found.table["elpd_diff"].min() > -1 and ("future" in repr(found)) == isinstance(model, br.MixtureGarch)


def test_a_model_with_a_loop_needs_no_compiling_and_has_the_plain_formulas_mode(caplog):
    returns = np.random.default_rng(1).standard_t(5, 80)
    with pm.Model() as model:
        omega, alpha = pm.HalfNormal("omega", 1), pm.Uniform("alpha", 0, 0.5)
        pm.GARCH11("returns", omega, alpha, 0.4, 1.0, observed=returns)
    with caplog.at_level("INFO", "bayesrisk"):
        found = br.from_pymc(model).estimate(starts=2).parameters
    assert "as a whole" not in caplog.text

    def loss(x):
        h = [1.0]
        for each in returns[:-1]:
            h.append(x[0] + x[1] * each**2 + 0.4 * h[-1])
        return x[0] ** 2 / 2 - stats.norm.logpdf(returns, 0, np.sqrt(h)).sum()

    best = optimize.minimize(loss, [0.5, 0.2], bounds=[(1e-3, 5), (0, 0.5)], tol=1e-13)
    np.testing.assert_allclose([found["omega"], found["alpha"]], best.x, atol=1e-4)


def test_other_data_does_not_compare(posterior):
    with pytest.raises(br.InputError, match="their units differ: 40 by observation and 400 by date"):
        br.compare({"own": posterior, "stock": garch(components=1).estimate()})


def test_multivariate_variables_and_initial_values():
    values = np.random.default_rng(1).multivariate_normal([1, -1], [[1, 0.6], [0.6, 2]], 200)
    with pm.Model() as model:
        chol, _, _ = pm.LKJCholeskyCov("chol", n=2, eta=1, sd_dist=pm.HalfNormal.dist(5))
        pm.MvNormal("y", pm.Flat("mu", shape=2, initval=np.array([0.5, 0.0])), chol=chol, observed=values)
    fit = br.from_pymc(model).sample()
    table = fit.summary()
    assert fit.verdict == "ok" and fit.to_dict()["n_observations"] == 200
    assert table.loc["chol_corr[0, 1]", "estimate"] == pytest.approx(np.corrcoef(values.T)[0, 1], abs=0.02)
    np.testing.assert_allclose(table.loc[["mu[0]", "mu[1]"], "estimate"], values.mean(axis=0), atol=0.01)
    assert fit.sensitivity().table["prior"].max() < 0.05


def test_models_that_cannot_be_fitted_are_refused():
    with pm.Model() as unobserved:
        pm.Potential("likelihood", -(pm.Normal("x") ** 2))
    with pm.Model() as discrete:
        pm.Normal("y", pm.Poisson("k", 3), observed=[1.0, 2.0])
    with pm.Model() as impossible:
        pm.Uniform("y", 0, pm.Uniform("top", 0, 1), observed=[0.5, 2.0])
    for model, message in ((unobserved, "no observed variable"), (discrete, "k is discrete"), ("model", "is a str")):
        with pytest.raises(br.InputError, match=message):
            br.from_pymc(model)
    with pytest.raises(br.EstimationError, match="zero or undefined at all 24 starting points"):
        br.from_pymc(impossible).sample()

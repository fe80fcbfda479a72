"""The default model, whose premium moves with the variance, through the whole workflow."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import approx_fprime

import bayesrisk as br
from bayesrisk.families.garch.checks.advice import focus
from bayesrisk.inference.centring import shares
from bayesrisk.inference.mode import PosteriorSurface
from tests.common import MARKET_COLUMNS, command
from tests.garch import reference

DEFAULT = {"in_mean": "average", "variance": "gjr"}


def market(frame=None, **keys):
    return br.MixtureGarch(br.dataset("us_market") if frame is None else frame, **MARKET_COLUMNS | keys)


def headline(fit):
    return fit._fit.headline(0.95)


@pytest.fixture(scope="module")
def sampled():
    return market().sample(seed=1)


@pytest.mark.parametrize(
    ("keys", "in_mean", "variance"),
    [
        ({}, "average", "gjr"),
        ({"components": 1, "innovations": "student"}, "average", "gjr"),
        ({"variance": "garch"}, "average", "garch"),
        ({"in_mean": True}, True, "garch"),
        ({"in_mean": False}, False, "garch"),
        ({"variance": "constant"}, False, "constant"),
        ({"mean": "zero"}, False, "garch"),
    ],
)
def test_the_premium_moves_wherever_it_can_and_brings_leverage(keys, in_mean, variance):
    model = market(**keys)
    assert model._setup.settled() == {"in_mean": in_mean, "variance": variance}
    assert ("premium" in model.priors, "leverage" in model.priors) == (bool(in_mean), variance == "gjr")


@pytest.mark.parametrize("keys", [{}, {"in_mean": False, "variance": "gjr"}, {"fixed": {"beta[1]": 0.6}}])
def test_the_mode_under_gjr_is_not_at_the_pole_of_the_priors(keys):
    """The priors are weak, so it fits about as well as the maximum of the likelihood."""
    model = market(**keys)
    mode, top = model.estimate("map"), model.estimate()
    assert mode.verdict == "ok" and mode.log_likelihood > top.log_likelihood - 3


def test_a_simulated_series_has_the_variance_by_which_its_gaps_were_scaled():
    """So the likelihood of the series gives each return the mean that it was drawn with."""
    point = {"weight": [0.3, 0.7], "mu": [-30.0, 20.0], "premium": 0.01, "omega": [1e-6] * 2}
    point |= dict.fromkeys(["alpha", "leverage", "beta"], [1e-9] * 2)
    y = market(market().simulate(point, size=500, seed=0)).returns.to_numpy()
    means = reference.run(DEFAULT, point, y)["mean"]
    assert np.abs(y[:, None] - means[:-1]).min(axis=1).max() < 0.02 < np.ptp(means[-1]) / 5


def test_the_path_solves_the_euler_equation_and_its_averages_are_those_of_the_path():
    fit = market().estimate()
    expected, b = (
        reference.run(DEFAULT, fit.parameters, fit.model.returns.to_numpy()),
        fit.risk_aversion(),
    )
    mean, h, path = expected["mean"][:-1] / 100, expected["h"][:-1] / 1e4, b[["estimate"]].to_numpy()
    left, right = (np.exp(s * mean + s**2 * h / 2) @ fit.parameters["weight"] for s in (1 - path, -path))
    np.testing.assert_allclose(left, right, rtol=1e-10)
    ranked = b["estimate"].iloc[np.argsort(fit.volatility()["estimate"].to_numpy())]
    calm, turbulent = ranked[:183].mean(), ranked[-183:].mean()
    averages = [ranked.mean(), calm, turbulent, turbulent - calm]
    np.testing.assert_allclose(fit.average_risk_aversion()["estimate"], averages, atol=1e-9)


def test_the_market_converges_and_shows_no_movement(sampled):
    assert sampled.verdict == "ok" and sampled.to_dict()["diagnostics"]["draws"] <= 2000
    assert "The data does not show that it moves with volatility" in headline(sampled)
    averages, mode = sampled.average_risk_aversion(), sampled.model.estimate("map").average_risk_aversion()
    assert averages.loc["mean over time", "estimate"] == pytest.approx(sampled.risk_aversion()["estimate"].mean(), 1e-4)
    assert ((averages["estimate"] - mode["estimate"]).abs() < 0.7 * averages["sd"]).all()


@pytest.mark.slow
def test_a_run_has_its_report_and_tables_and_opens_with_its_model(sampled, tmp_path):
    folder = sampled.save(tmp_path / "run")
    page, loaded = (folder / "report.html").read_text(encoding="utf-8"), br.load(folder)
    assert "Average risk aversion" in page and "could not" not in page and "whatever the data" not in page
    assert headline(loaded) == headline(sampled) and loaded.forecast(12).notna().all(axis=None)
    kept = json.loads((folder / "summary.json").read_text(encoding="utf-8"))["average_risk_aversion"]
    table = pd.read_csv(folder / "average_risk_aversion.csv", index_col=0)
    np.testing.assert_allclose([row["upper"] for row in kept.values()], table["upper"], rtol=1e-4)
    assert "rra[turbulent less calm]" in sampled.sensitivity().table.index


def test_a_backtest_and_a_rolling_study_have_the_fit_of_each_window(frame):
    fit = market(frame[:600], components=1).estimate()
    row = br.backtest(market(components=1), window=600, refit_every=200, method="ml", cores=1).forecasts.iloc[0]
    np.testing.assert_allclose(row[["mean", "volatility"]].astype(float), fit.forecast().iloc[0, :2], rtol=1e-4)
    study = br.study(market(components=1), "rolling", estimators="ml", window=600, step=200, cores=1, progress=False)
    found = [row["rra"], study.results["ml/rra[next]"].iloc[0]]
    np.testing.assert_allclose(found, fit.summary().loc["rra[next]", "estimate"], rtol=1e-4)


def test_under_a_constant_mean_the_headline_the_plot_and_the_assessment_say_what_the_path_is(estimate):
    line = estimate.assessment.loc["identification"]
    texts = [headline(estimate), estimate.plot("risk_aversion").texts[0].get_text().replace("\n", " "), line["text"]]
    assert all("the mean over the variance" in text for text in texts)
    assert line["touches_headline"] and "remove in_mean = false" in line["advice"]
    assert np.corrcoef(estimate.risk_aversion()["estimate"], estimate.volatility()["estimate"] ** -2)[0, 1] > 0.95


def test_the_papers_example_is_the_papers_model(estimate):
    found = json.loads(command("fit", "market-wu-lee", "--method", "ml", "--json", "--no-report").out)
    assert found["log_likelihood"] == pytest.approx(estimate.log_likelihood) and "premium" not in found["parameters"]


@pytest.mark.parametrize("method", ["ml", "map"])
def test_no_result_depends_on_the_units_or_on_the_dates_origin(method, frame):
    later = frame.assign(date=(frame["date"].str[:4].astype(int) + 100).astype(str) + frame["date"].str[4:])
    decimals = later.assign(**{name: frame[name] / 100 for name in ("Mkt-RF", "RF")})
    one, other = (model.estimate(method) for model in (market(), market(decimals, units="decimal")))
    np.testing.assert_allclose(one.risk_aversion(), other.risk_aversion(), atol=0.01)
    np.testing.assert_allclose(one.average_risk_aversion(), other.average_risk_aversion(), atol=0.01)
    np.testing.assert_allclose(one.forecast(3), 100 * other.forecast(3), rtol=1e-3)


def test_clusters_widen_the_posterior_as_they_do_the_errors_of_ml(frame):
    """Each return comes four times, so the variance of the mean is four times what independent returns would give."""
    y = np.repeat(frame["Mkt-RF"].to_numpy()[:200], 4)
    keys = {"log_excess": "y", "units": "percent", "components": 1, "variance": "constant", "cluster": "month"}
    model = br.MixtureGarch(pd.DataFrame({"y": y, "month": np.arange(800) // 4}), **keys)
    for fit in (model.estimate(), model.sample()):
        assert fit.summary().loc["mu", "sd"] == pytest.approx(y.std() / np.sqrt(200), rel=0.1)


@pytest.mark.parametrize("keys", [{}, {"components": 3, "fixed": {"beta[1]": 0.5}, "same_in_classes": ["alpha"]}])
def test_the_samplers_coordinates_keep_the_posterior(keys):
    """The density is the model's times the Jacobian of the change, which is taken by differences here."""
    record = market(**keys)._record
    surface, rng = PosteriorSurface(record.bayesian.target, record.priors, jacobian=True), np.random.default_rng(0)
    likelihood = record.parts.search.likelihood()
    peak = surface.coordinates(likelihood.parameters(likelihood.ascend(likelihood.start(None), 5)[1]))
    rescaled = shares.fit(surface, record.bayesian.target.funnel, peak)
    u = rescaled.starts(x := peak[None] + rng.normal(0, 0.1, len(peak)), 0)[0]

    def to_model(position):
        return shares._to_model(position, tuple(rescaled.chart))[0]

    np.testing.assert_allclose(to_model(u), x[0], atol=1e-9)
    np.testing.assert_allclose(shares._to_model(u, tuple(rescaled.chart))[3], surface.parameters(x[0])["weight"])
    (value, gradient), volume = rescaled.callback(u), np.linalg.slogdet(approx_fprime(u, to_model, 1e-7))[1]
    assert value == pytest.approx(surface.evaluate(x[0])[0] + volume, abs=1e-4) and volume > 0.5
    np.testing.assert_allclose(gradient, approx_fprime(u, lambda at: rescaled.callback(at)[0], 1e-7), 1e-3, 1e-3)


@pytest.mark.parametrize(
    ("keys", "unwanted"),
    [({"mean": "zero"}, "ar = "), ({"switching": True}, "switching = true"), ({"variance": "gjr"}, '= "gjr"')],
)
def test_no_remedy_is_set_already_or_would_be_refused(keys, unwanted):
    remedies = [misfit.remedy for misfit in focus(market(**keys).estimate(starts=1)._fit).misfits]
    assert remedies and not any(unwanted in remedy for remedy in remedies)

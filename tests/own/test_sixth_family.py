"""A new family gets classes, random parameters and the whole workflow from one short file."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.special import logsumexp, softmax
from scipy.stats import poisson

import bayesrisk as br
from bayesrisk import loading
from tests.common import command
from tests.own.poisson import PoissonPanel
from tests.people.reference import grid

pytestmark = pytest.mark.slow
TIME, KEYS = np.linspace(-0.5, 0.5, 6), {"person": "id", "period": "year", "count": "visits"}


def panel(rates, trend=0.6, seed=0):
    counts = np.random.default_rng(seed).poisson(rates[:, None] * np.exp(trend * TIME))
    people, years = np.indices(counts.shape)
    return pd.DataFrame({"id": people.ravel(), "year": 2000 + years.ravel(), "visits": counts.ravel()})


TWO_TYPES = panel(np.where(np.arange(120) % 4, 1.0, 5.0))
RATES = 3 * np.exp(0.6 * np.random.default_rng(1).normal(size=60))


@pytest.fixture(autouse=True)
def listed(monkeypatch):
    monkeypatch.setitem(loading.FAMILIES, "poisson", "tests.own.poisson:PoissonPanel")


@pytest.fixture(scope="module")
def classes():
    return PoissonPanel(TWO_TYPES, **KEYS, classes=2, same_in_classes="trend")


@pytest.fixture(scope="module")
def posterior(classes):
    return classes.sample()


def test_its_file_is_short():
    assert len(Path(__file__).with_name("poisson.py").read_text().splitlines()) <= 100


def test_one_class_is_statsmodels_poisson_regression():
    fit = PoissonPanel(TWO_TYPES, **KEYS).estimate()
    by_person = {"groups": np.arange(120).repeat(len(TIME)), "use_correction": False}
    peer = sm.Poisson(TWO_TYPES["visits"], sm.add_constant(np.tile(TIME, 120)))
    peer = peer.fit(disp=0, cov_type="cluster", cov_kwds=by_person)
    assert fit.verdict == "ok" and fit.log_likelihood == pytest.approx(peer.llf, abs=1e-8)
    np.testing.assert_allclose(
        fit.summary().loc["trend", ["estimate", "sd"]], [peer.params["x1"], peer.bse["x1"] * np.sqrt(120 / 119)], 1e-5
    )


def test_classes_have_the_plain_likelihood_and_are_recovered(classes, posterior):
    fit, counts = classes.estimate(starts=6), TWO_TYPES["visits"].to_numpy().reshape(120, -1)
    share, rate, trend = (fit.parameters[name] for name in ("share", "rate", "trend"))
    logs = poisson.logpmf(counts, rate[:, None, None] * np.exp(trend * TIME)).sum(axis=2)
    assert fit.log_likelihood == pytest.approx(logsumexp(np.log(share)[:, None] + logs, axis=0).sum(), abs=1e-8)
    for each in (fit, posterior):
        table = each.summary().loc[["rate[1]", "rate[2]", "trend", "share[2]"]]
        assert each.verdict == "ok" and (abs(table["estimate"] - [1, 5, 0.6, 0.25]) < 3 * table["sd"]).all()


def test_random_parameters_are_recovered_and_preferred():
    frame = panel(RATES)
    fit, pooled = (PoissonPanel(frame, **KEYS, random=random).sample() for random in (["rate"], None))
    table = fit.summary().loc[["rate", "rate_sigma"]]
    assert fit.verdict == "ok" and (abs(table["estimate"] - [3, 0.6]) < 3 * table["sd"]).all()
    own = fit.idata["posterior"]["person_parameter"].mean(["chain", "draw"]).to_numpy()[:, 0]
    point, z = fit.parameters, np.linspace(-6, 6, 601)  # each person's conditional mean, by quadrature
    rates, counts = point["rate"] * np.exp(point["rate_sigma"] * z), frame["visits"].to_numpy().reshape(60, 1, -1)
    logs = poisson.logpmf(counts, rates[:, None] * np.exp(point["trend"] * TIME)).sum(axis=2) - z**2 / 2
    np.testing.assert_allclose(own, softmax(logs, axis=1) @ rates, rtol=0.04)
    ranking = br.compare({"random": fit, "pooled": pooled}, refit=False)
    assert ranking.table.index[0] == "random" and "clear difference" in ranking.finding
    np.testing.assert_allclose(pooled.summary()["sd"], pooled.model.estimate().summary()["sd"], rtol=0.1)
    assert pooled.predictive_check().table.loc["sd of people", "outside"]
    assert not fit.predictive_check().table["outside"].any()


def test_it_is_checked_saved_and_loaded(classes, posterior, tmp_path):
    assert set(posterior.sensitivity().table["diagnosis"]) == {"ok"}
    assert br.calibrate(classes, replications=20, draws=150, tune=150, cores=1).table["uniform"].all()
    run = posterior.save(tmp_path / "run")
    assert "could not be made" not in (run / "report.html").read_text() and (run / "memberships.csv").exists()
    pd.testing.assert_frame_equal(br.load(run).summary(), posterior.summary())
    assert list(classes.simulate(posterior.parameters)) == ["id", "year", "visits"]


def test_the_command_fits_it(tmp_path):
    TWO_TYPES.to_csv(tmp_path / "visits.csv", index=False)
    keys = "\n".join(f'{key} = "{value}"' for key, value in KEYS.items())
    (tmp_path / "spec.toml").write_text(f'family = "poisson"\n[data]\npath = "visits.csv"\n{keys}')
    ran = command("fit", tmp_path / "spec.toml", "--method", "ml", "--out", tmp_path / "run", "--json")
    assert json.loads(ran.out)["parameters"]["rate"]["estimate"] == pytest.approx(2, abs=0.2)


def test_classes_with_correlated_parameters_have_a_simulated_likelihood():
    model = PoissonPanel(panel(RATES), **KEYS, classes=2, random=["rate", "trend"], correlated=True)
    point = {"share": [0.3, 0.7], "rate": [1, 4], "trend": [0, 1], "rate_sigma": [0.3, 0.5], "trend_sigma": [0.4, 0.2]}
    (z, weights), counts, joint = grid(2, 0.5, 61), panel(RATES)["visits"].to_numpy().reshape(60, 1, -1), []
    for share, rate, trend, of_rate, of_trend in zip(*point.values(), strict=True):
        means = rate * np.exp(of_rate * z[:, :1] + (trend + of_trend * z[:, 1:]) * TIME)
        joint.append(np.log(share) + weights + poisson.logpmf(counts, means).sum(axis=2))
    expected = logsumexp(joint, axis=(0, 2)).sum()
    assert model.log_likelihood(point | {"correlation": 0.5}) == pytest.approx(expected, abs=0.15)

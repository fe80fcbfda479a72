"""Posteriors of dependent or weighted observations, against the sandwich errors of maximum likelihood."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st

import bayesrisk as br
from bayesrisk.inference import covariance
from tests.mixture.reference import LONG, long
from tests.regret import reference as choices


@pytest.fixture(scope="module")
def windows():
    rng = np.random.default_rng(0)
    y = rng.normal(size=(300, 6)) + rng.normal(size=(300, 1))
    return br.PanelMixture(long(y), **LONG, window=2, components=1, process="types").sample()


def test_overlapping_windows_get_the_width_of_errors_by_person(windows):
    clustered, plain = (windows.model.estimate(errors=kind).summary()["sd"] for kind in ("clustered", "hessian"))
    assert windows.verdict == "ok" and (clustered > 1.2 * plain).all()
    np.testing.assert_allclose(windows.summary()["sd"], clustered, rtol=0.1)
    np.testing.assert_allclose(windows._fit.unadjusted.summary(0.95)["sd"], plain, rtol=0.1)
    assert any("sandwich adjustment, by person" in note for note in windows.warnings)


def test_what_the_prior_decides_keeps_its_spread():
    rng, prior = np.random.default_rng(0), {"mu": {"dist": "Normal", "mu": 0, "sigma": 0.002}}
    y = rng.normal(size=(100, 6)) + rng.normal(size=(100, 1))
    fit = br.PanelMixture(long(y), **LONG, window=2, components=1, process="types", priors=prior).sample()
    np.testing.assert_allclose(fit.summary()["sd"].filter(like="mu"), 0.002, rtol=0.1)


def test_checks_use_the_unadjusted_draws_or_refuse(windows, tmp_path):
    loaded = br.load(windows.save(tmp_path / "run"))
    assert loaded.summary().equals(windows.summary()) and "unadjusted" in loaded.idata
    unadjusted = type(windows)(windows.model, windows._fit.unadjusted)
    table = br.compare({"a": loaded, "b": unadjusted}, refit=False).table
    assert table.loc["a", "elpd"] == table.loc["b", "elpd"]
    assert loaded.sensitivity().table.equals(unadjusted.sensitivity().table)
    with pytest.raises(br.InputError, match="gives no evidence"):
        windows.evidence()


def test_survey_weights_get_the_weighted_estimate_and_its_sandwich_at_any_scale():
    frame = choices.answered(
        choices.design(400, tasks=(2, 3)), lambda who: {"beta": [-1 + who % 2 / 2, 0.05], "rule": "utility"}
    )
    frame["w"] = np.where(frame["who"] % 2, 5000.0, 1000.0)
    model = choices.model_of(frame, rule="utility", weight="w")
    fit, expected = model.sample(), model.estimate().summary()
    assert fit.verdict == "ok"
    assert (abs(fit.summary()["estimate"] - expected["estimate"]) < 0.2 * expected["sd"]).all()
    np.testing.assert_allclose(fit.summary()["sd"], expected["sd"], rtol=0.1)
    for refused in (
        fit.evidence,
        model.to_pymc,
        lambda: model.estimate("map"),
        lambda: br.compare({"a": fit, "b": fit}),
    ):
        with pytest.raises(br.InputError, match="weight"):
            refused()


def villages(rng, count, people, tasks, between_people):
    """Choices between two options, where the taste for x differs between villages, and perhaps within them."""
    village = np.arange(count).repeat(people)
    taste = 1 + rng.normal(0, 0.6, count)[village] + rng.normal(0, between_people, len(village))
    who = np.arange(len(village)).repeat(tasks)
    x = rng.normal(size=len(who))
    chosen = taste[who] * x + rng.logistic(size=len(who)) > 0
    frame = pd.DataFrame({"who": who, "village": village[who], "x0": 0.0, "x1": x, "choice": chosen.astype(int)})
    keys = {"choice": "choice", "alternatives": [0, 1], "attributes": {"x": ["x0", "x1"]}, "constants": False}
    return frame, keys | {"person": "who", "cluster": "village", "rule": "utility"}


def test_errors_from_five_clusters_cover_the_truth():
    """The truth is the pooled logit's coefficient in a population of very many villages."""
    frame, keys = villages(np.random.default_rng(0), 20_000, 1, 10, 0.0)
    truth = sm.Logit(frame["choice"], frame["x1"]).fit(disp=0).params.item()
    covered = []
    for seed in range(150):
        frame, keys = villages(np.random.default_rng([1, seed]), 5, 20, 10, 0.0)
        row = br.RegretLogit(frame, **keys).estimate().summary().loc["beta[x]"]
        covered.append(row["lower"] < truth < row["upper"])
    assert 0.9 <= np.mean(covered) <= 0.99


@given(st.integers(2, 29), st.integers(0, 2**32 - 1))
def test_few_clusters_never_give_less_than_the_models_own_variance(clusters, seed):
    rng = np.random.default_rng(seed)
    root, scores = rng.normal(size=(4, 8)), rng.normal(size=(60, 4)) * rng.lognormal(-2, 1)
    bread = root @ root.T
    excess = covariance.sandwich(bread, scores, np.arange(60) % clusters) - bread
    assert np.linalg.eigvalsh(excess).min() > -1e-8 * np.abs(excess + bread).max()


def test_a_posterior_from_few_clusters_has_the_width_of_maximum_likelihoods():
    frame, keys = villages(np.random.default_rng(2), 6, 20, 10, 0.0)
    model = br.RegretLogit(frame, **keys)
    fit = model.sample()
    np.testing.assert_allclose(fit.summary()["sd"], model.estimate().summary()["sd"], rtol=0.1)
    assert any("Student's t(5)" in note for note in fit.warnings)
    wide = fit.sensitivity({"wide": {"beta": {"dist": "Normal", "mu": 0, "sigma": 20}}}).table
    np.testing.assert_allclose(wide["sd"], fit.summary()["sd"].item(), rtol=0.15)


@pytest.mark.slow
def test_clusters_above_a_hierarchy_widen_the_population_and_not_each_person():
    frame, keys = villages(np.random.default_rng(3), 30, 6, 30, 0.3)
    model = br.RegretLogit(frame, **keys, random={"x": "normal"})
    fit = model.sample(draws=4000)  # the most extreme person's sd rests on the tail of the spread's draws
    clustered = model.estimate().summary()["sd"]
    unadjusted = type(fit)(model, fit._fit.unadjusted)
    assert clustered["beta[x]"] > 1.5 * unadjusted.summary().loc["beta[x]", "sd"]
    np.testing.assert_allclose(fit.summary()["sd"], clustered, rtol=0.2)
    own, before = (each.person_coefficients() for each in (fit, unadjusted))
    np.testing.assert_allclose(own["sd"], before["sd"], rtol=0.15)

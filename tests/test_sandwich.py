"""Posteriors of overlapping windows and of weighted cases, against the sandwich errors of maximum likelihood."""

import numpy as np
import pytest

import bayesrisk as br
from tests.mixture.reference import LONG, long
from tests.regret import reference as choices


@pytest.fixture(scope="module")
def windows():
    rng = np.random.default_rng(0)
    y = rng.normal(size=(300, 6)) + rng.normal(size=(300, 1))
    return br.PanelMixture(long(y), **LONG, window=2, components=1).sample()


def test_overlapping_windows_get_the_width_of_errors_by_person(windows):
    clustered, plain = (windows.model.estimate(errors=kind).summary()["sd"] for kind in ("clustered", "hessian"))
    assert windows.verdict == "ok" and (clustered > 1.2 * plain).all()
    np.testing.assert_allclose(windows.summary()["sd"], clustered, rtol=0.1)
    np.testing.assert_allclose(windows._fit.unadjusted.summary(0.95)["sd"], plain, rtol=0.1)
    assert any("sandwich adjustment, by person" in note for note in windows.warnings)


def test_what_the_prior_decides_keeps_its_spread():
    rng, prior = np.random.default_rng(0), {"mu": {"dist": "Normal", "mu": 0, "sigma": 0.002}}
    y = rng.normal(size=(100, 6)) + rng.normal(size=(100, 1))
    fit = br.PanelMixture(long(y), **LONG, window=2, components=1, priors=prior).sample()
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

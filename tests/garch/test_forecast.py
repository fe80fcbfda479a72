"""Forecasts give only the moments that exist, and those do not depend on the seed."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from arch.univariate import SkewStudent
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayesrisk as br
from bayesrisk.arrays import as_draws
from bayesrisk.families.garch.laws import LAWS
from bayesrisk.families.garch.outputs.forecast import ForecastKeys, forecast
from bayesrisk.families.garch.outputs.predictive import Mixture
from tests.garch import reference
from tests.garch.test_variants import Y, model_of

FILES = Path(__file__).parent / "files"
MOMENTS = ["mean", "volatility", "expected_shortfall"]


def at(keys, point, **settings):
    model, usual = model_of(keys), {"horizon": 12, "tail": 0.05, "cumulative": False, "paths": 20_000, "seed": 0}
    return forecast(model._setup, as_draws(model._record.point(point)), ForecastKeys(**usual | settings))


@pytest.mark.parametrize(
    ("file", "keys"),
    [("heavier", {"components": 1}), pytest.param("heavy", {"switching": True}, marks=pytest.mark.slow)],
)
def test_egarch_with_students_t_gives_quantiles_in_place_of_moments(file, keys):
    keys = keys | {"log_excess": "r", "units": "percent", "variance": "egarch", "innovations": "student"}
    fit = br.MixtureGarch(FILES / f"{file}_tails.csv", **keys).estimate()
    with pytest.warns(br.ConvergenceWarning, match="From step 2 .* no finite moments"):
        one, other = fit.forecast(6, seed=0), fit.forecast(6, seed=1)
    assert one.loc[1].notna().all() and one.loc[2:, MOMENTS].isna().all(axis=None)
    quantiles = ["value_at_risk", "median_volatility"]
    np.testing.assert_allclose(one[quantiles], other[quantiles], rtol=0.03, equal_nan=False)
    tables = fit._fit.findings.tables(fit._fit, 0.95)
    assert len(tables["forecast"]) == 12 and "no finite moments" in " ".join(fit._fit.findings.shown(fit._fit, tables))


def test_those_quantiles_are_the_ones_of_plain_simulation():
    keys = {"components": 1, "variance": "egarch", "innovations": "student"}
    point = {"mu": 0.0, "omega": 0.0, "alpha": 0.4, "leverage": -0.1, "beta": 0.9, "nu": 2.5}
    rng, h = np.random.default_rng(0), np.full(100_000, reference.run(keys, point, Y)["h"][-1, 0])
    for _ in range(3):
        h = reference.next_variance(keys, point, h, reference.component(point, 0, h).rvs(random_state=rng))
    expected = [-np.quantile(reference.component(point, 0, h).rvs(random_state=rng), 0.05), np.median(h) ** 0.5]
    np.testing.assert_allclose(
        at(keys, point).table.loc[4, ["value_at_risk", "median_volatility"]], expected, rtol=0.03
    )


@pytest.mark.parametrize("cumulative", [False, True])
def test_gjr_has_its_exact_volatility_under_tails_too_heavy_to_simulate(cumulative):
    keys = {"components": 1, "variance": "gjr", "innovations": "student", "in_mean": "average"}
    point = {"mu": 0.02, "premium": 0.1, "omega": 0.1, "alpha": 0.1, "leverage": 0.2, "beta": 0.7, "nu": 2.2}
    h = 1 + (reference.run(keys, point, Y)["h"][-1, 0] - 1) * 0.9 ** np.arange(12)  # its long-run variance is 1
    summed = np.cumsum if cumulative else np.asarray
    table = at(keys, point, cumulative=cumulative).table
    np.testing.assert_allclose(table["volatility"] ** 2, summed(h), rtol=0.03 if cumulative else 1e-6)
    np.testing.assert_allclose(table["mean"], summed(0.02 + 0.1 * h), atol=0.1 if cumulative else 1e-6)


def test_under_a_skewed_t_falls_bring_their_own_share_of_the_expected_variance():
    keys = {"components": 1, "variance": "gjr", "innovations": "skewed_t"}
    point = {"mu": 0.0, "omega": 0.1, "alpha": 0.05, "leverage": 0.2, "beta": 0.7, "nu": 2.5, "skew": -0.4}
    h = [reference.run(keys, point, Y)["h"][-1, 0]]
    for _ in range(11):
        h.append(0.1 + (0.75 + 0.2 * SkewStudent().partial_moment(2, 0, [2.5, -0.4])) * h[-1])
    np.testing.assert_allclose(at(keys, point).table["volatility"] ** 2, h, rtol=1e-6)
    table = at(keys, point, cumulative=True).table
    np.testing.assert_allclose(table["volatility"] ** 2, np.cumsum(h), rtol=0.03)
    np.testing.assert_allclose(table["mean"], 0, atol=0.1)


def test_a_moment_that_a_few_paths_would_decide_is_left_out():
    point = {"mu": 0.0, "omega": 0.001, "alpha": 0.9, "beta": 0.1}
    table, (note,) = at({"components": 1}, point, horizon=30)
    assert table.loc[2].notna().all() and np.isnan(table.loc[30, "volatility"]) and "a few of the simulated" in note


@given(st.floats(1e-4, 0.5), st.floats(0, 30), st.sampled_from([2.1, 5.0, None]))
def test_a_quantile_holds_however_wide_a_rare_component_is(tail, digits, nu):
    weight, sd = np.array([1 - 1e-5, 1e-5]), np.array([1.0, 10**digits])
    record, parameters = (LAWS["normal"], []) if nu is None else (LAWS["student"], [nu])
    quantile = Mixture(weight, np.zeros(2), sd, record, parameters).quantile(tail)
    law = stats.norm(0, sd) if nu is None else stats.t(nu, 0, sd * np.sqrt(1 - 2 / nu))
    assert weight @ law.cdf(quantile) == pytest.approx(tail, rel=1e-8)


def test_a_forecast_with_all_its_moments_has_no_further_column(estimate):
    assert pd.Index(["mean", "volatility", "value_at_risk", "expected_shortfall"]).equals(estimate.forecast(12).columns)

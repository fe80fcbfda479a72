"""The default model in markets whose risk aversion is known, among them those of reports/truth.md."""

import numpy as np
import pytest

import bayesrisk as br
from reports.worlds import garch as worlds


def default(dates, **keys):
    return br.MixtureGarch(dates[["y"]], log_excess="y", **keys)


@pytest.mark.parametrize("world", worlds.WORLDS, ids=lambda world: world.title)
def test_the_headline_is_near_the_truth(world):
    """Within the interval stretched to 99.9%, which a right method meets at any seed."""
    truth, estimate, lower, upper = world.replicate(0)
    assert abs(estimate - truth) < 3.3 * (upper - lower) / 3.92


@pytest.mark.parametrize(("aversion", "word"), [(worlds.rising, "rises"), (worlds.falling, "falls")])
def test_a_long_series_shows_the_direction_and_the_path(aversion, word):
    dates = worlds.market(np.random.default_rng(0), aversion, size=20_000)
    fit = default(dates).estimate(starts=2)
    assert np.corrcoef(fit.risk_aversion()["estimate"], dates["b"])[0, 1] > 0.8
    assert f"The data shows that it {word} with volatility" in fit._fit.headline(0.95)


def test_constant_risk_aversion_seems_to_fall_only_under_a_constant_mean():
    dates = worlds.market(np.random.default_rng(0), worlds.constant, size=20_000)
    free, held = (default(dates, in_mean=key).estimate(starts=2).average_risk_aversion(0.999) for key in (None, False))
    truth = [3, 3, 3, 0]
    assert ((free["lower"] < truth) & (truth < free["upper"])).all()
    assert held.loc[worlds.DIFFERENCE, "upper"] < 0


def test_leverage_is_not_taken_for_risk_aversion():
    dates = worlds.market(np.random.default_rng(0), worlds.constant, worlds.leveraged, size=60_000, sd=worlds.DAILY_SD)
    fits = (default(dates, components=1, variance=key).estimate(starts=1) for key in (None, "garch"))
    with_it, without = (fit.average_risk_aversion(0.999).loc[worlds.MEAN] for fit in fits)
    assert with_it["lower"] < 3 < with_it["upper"] and without["lower"] > 3


@pytest.mark.slow
def test_an_unneeded_component_does_not_lengthen_the_chains():
    fit = default(worlds.market(np.random.default_rng(0), worlds.constant)).sample()
    assert fit.verdict == "ok" and fit.to_dict()["diagnostics"]["draws"] <= 2000

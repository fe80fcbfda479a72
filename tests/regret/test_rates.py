"""The value of time: Fieller's interval, and the mean and the median over people who differ."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayesrisk as br
from bayesrisk.results.intervals import fieller_interval
from reports.worlds import regret as worlds
from tests.regret.reference import TRAVEL

Z = stats.norm.ppf(0.975)


def routes(simulate, seed=0, **keys):
    return br.RegretLogit(simulate(np.random.default_rng(seed))[0], **worlds.KEYS | keys)


def headline(fit):
    return fit._fit.headline(0.95)


@given(st.integers(0, 10_000))
def test_fiellers_ends_are_where_the_test_of_a_ratio_just_rejects(seed):
    rng = np.random.default_rng(seed)
    (top, bottom), (by_top, by_bottom) = rng.normal(0, 4, (2, 1)), rng.normal(size=(2, 3, 1))
    ends = fieller_interval(top, bottom, by_top, by_bottom, 0.95).loc[0, ["lower", "upper"]].to_numpy(float)
    if abs(bottom) < Z * np.linalg.norm(by_bottom):
        assert ends.tolist() == [-np.inf, np.inf]
    else:
        scores = np.abs(top - ends * bottom) / np.linalg.norm(by_top - ends * by_bottom, axis=0)
        assert ends[0] < top / bottom < ends[1] and scores == pytest.approx([Z, Z])


def test_the_travel_logits_value_of_time_has_fiellers_interval():
    fit = br.RegretLogit(br.dataset("travel_mode"), **TRAVEL, rule="utility", numeraire="cost").estimate()
    for hold in ("share", "regret"):
        table = fit.substitution(hold=hold).loc["time"]
        np.testing.assert_allclose(table[["lower", "upper"]], np.tile([0.128, 4.37], (5, 1)), rtol=0.004)
    assert "Fieller interval 0.128 to 4.37" in headline(fit) and "may be 0" not in headline(fit)
    with pytest.warns(br.DataWarning, match="effect of cost may be 0"):
        assert fit.substitution(level=0.99).iloc[0][["lower", "upper"]].tolist() == [-np.inf, np.inf]


@pytest.mark.parametrize("method", ["ml", "map", "nuts"])
def test_every_method_says_when_the_numeraires_effect_may_be_zero(method):
    frame = worlds.weak_price(np.random.default_rng(0))[0]
    model = br.RegretLogit(frame.assign(cost=frame["case"] + np.arange(len(frame)) % 7), **worlds.KEYS)
    fit = model.sample(draws=300, tune=300, cores=1) if method == "nuts" else model.estimate(method)
    assert "The effect of cost may be 0" in headline(fit) and ("has no bounds" in headline(fit)) == (method != "nuts")


def test_the_headline_of_classes_names_the_mean_and_the_median():
    fit = routes(worlds.two_groups, classes=2).estimate()
    beta, share = fit.parameters["beta"], fit.parameters["share"]
    table, own = fit.substitution_averages().loc["time"], beta[:, 0] / beta[:, 1]
    assert table["estimate"].tolist() == pytest.approx([share @ own, own[share.argmax()]])
    assert table.loc["median", "lower"] < 0.15 and table.loc["median", "upper"] > 0.85  # either class may be the larger
    mean, median = table["estimate"]
    assert f"{median:.3g} of cost at the median of people" in headline(
        fit
    ) and f"mean over people is {mean:.3g}" in headline(fit)


def test_with_covariates_they_are_those_of_the_fitted_people():
    frame = worlds.survey_year(np.random.default_rng(0))[0]
    frame["year"] -= 2018
    fit = br.RegretLogit(frame, **worlds.KEYS, covariates={"cost": "year"}).estimate()
    time, cost = fit.parameters["beta"]
    own = time / (cost + fit.parameters["beta_effect"] * frame.groupby("person")["year"].first())
    assert fit.substitution_averages()["estimate"].tolist() == pytest.approx([own.mean(), own.median()], rel=0.02)


def test_a_lognormal_price_has_the_lognormal_mean_and_a_normal_one_has_none():
    fit = routes(worlds.placebo, random={"cost": "lognormal"}).estimate()
    median, sigma = np.divide(*fit.parameters["beta"]), fit.parameters["sigma"][0]
    expected = [median * np.exp(sigma**2 / 2), median]
    assert fit.substitution_averages()["estimate"].tolist() == pytest.approx(expected, rel=0.005)
    normal = routes(worlds.placebo, random={"cost": "normal"}).estimate()
    assert normal.substitution_averages()["estimate"].isna().tolist() == [True, False]
    assert "no mean over people" in headline(normal)

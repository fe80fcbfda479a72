import datetime

import numpy as np
import pandas as pd
import pytest

import bayesrisk as br
from tests.common import MARKET, TRUTH, series_model


@pytest.fixture
def forms(frame):
    """The same returns in each of the four forms."""
    market = frame["Mkt-RF"] + frame["RF"]
    log_excess = 100 * np.log((100 + market) / (100 + frame["RF"]))
    return frame.assign(market=market, log_excess=log_excess, price=np.cumprod(1 + market / 100))


FORMS = [
    {"excess": "Mkt-RF", "riskfree": "RF"},
    {"market": "market", "riskfree": "RF"},
    {"price": "price", "riskfree": "RF"},
    {"log_excess": "log_excess"},
]


@pytest.mark.parametrize("keys", FORMS, ids=lambda keys: next(iter(keys)))
def test_all_forms_give_the_same_returns(forms, keys):
    returns = br.MixtureGarch(forms, **keys, units="percent", start="1950", end=datetime.date(1959, 12, 31)).returns
    assert (returns.index == pd.date_range("1950-01", "1959-12", freq="MS")).all()
    np.testing.assert_allclose(returns, forms["log_excess"][108:228], atol=1e-10)


@pytest.mark.parametrize("keys", FORMS, ids=lambda keys: next(iter(keys)))
@pytest.mark.parametrize("size", [None, 100, 900])
def test_simulated_data_can_be_read_with_the_same_keys(forms, estimate, keys, size):
    model = br.MixtureGarch(forms[1:] if "price" not in keys else forms, **keys, units="percent", in_mean=False)
    plain = series_model(model.returns.to_numpy(), units="percent").simulate(estimate.parameters, size=size, seed=4)
    again = br.MixtureGarch(model.simulate(estimate.parameters, size=size, seed=4), **keys, units="percent")
    np.testing.assert_allclose(again.returns, plain["y"], atol=1e-9)
    assert again.returns.index[0] == pd.Timestamp("1941-02")


def test_the_bundled_data_is_archs(frame):
    from arch.data import frenchdata

    rows = frenchdata.load()[["Mkt-RF", "RF"]].to_numpy()[174:906]
    np.testing.assert_array_equal(frame[["Mkt-RF", "RF"]], rows)


def test_dates_come_from_an_index_or_an_unnamed_column(frame, tmp_path):
    indexed = frame.drop(columns="date").set_axis(pd.period_range("1941-01", periods=732, freq="M"))
    indexed.to_csv(tmp_path / "unnamed.csv")
    for source in (indexed, tmp_path / "unnamed.csv", pd.read_csv(tmp_path / "unnamed.csv")):
        assert br.MixtureGarch(source, **MARKET, start=199001).returns.index[0] == pd.Timestamp("1990-01")


def test_a_leading_empty_return_is_dropped_with_a_note(frame):
    frame.loc[0, "Mkt-RF"] = np.nan
    with pytest.warns(br.DataWarning, match=r"Dropped 1 leading empty value of 'Mkt-RF' \(row 1\)"):
        model = br.MixtureGarch(frame, **MARKET, components=1)
    assert len(model.returns) == 731
    assert "leading" in model.estimate().warnings[0]


def changed(frame, row, column, value):
    frame.loc[row, column] = value
    return frame


BAD = {
    "prices": (lambda f: f, {"excess": "price"}, "looks like prices.*key 'price'"),
    "gross": (lambda f: f.assign(g=1 + f["market"] / 100), {"excess": "g"}, "gross returns"),
    "returns as prices": (lambda f: f, {"excess": None, "price": "market"}, "is not a price"),
    "percent as decimal": (lambda f: f, {"units": "decimal"}, "loss of 100%.*percent"),
    "log percent as decimal": (
        lambda f: f,
        {"excess": None, "riskfree": None, "log_excess": "log_excess", "units": "decimal"},
        "looks like percent",
    ),
    "decimal as percent": (lambda f: f.assign(d=f["Mkt-RF"] / 100), {"excess": "d"}, "looks like decimals"),
    "repeated": (lambda f: changed(f, 5, "date", "1941-05"), {}, "row 6: '1941-05' is a repeated date"),
    "empty return": (lambda f: changed(f, 9, "Mkt-RF", np.nan), {}, "row 10.*gap"),
    "missing code": (lambda f: changed(f, 9, "Mkt-RF", -99.99), {}, "row 10.*gap"),
    "empty rate": (lambda f: changed(f, 9, "RF", np.nan), {}, "'RF', row 10.*gap"),
    "absent month": (lambda f: f.drop(9), {}, "'1941-11' follows 1941-09.*gap"),
    "bad date": (lambda f: changed(f, 3, "date", "1941-13"), {}, "row 4: '1941-13' is not a date"),
    "short": (lambda f: f[:20], {}, "too short.*20 returns"),
    "short for K": (lambda f: f[:60], {"components": 3}, "too short.*14 parameters"),
    "constant": (lambda f: f.assign(c=0.5), {"excess": "c"}, "same return in every period"),
    "empty window": (lambda f: f, {"start": "2010"}, "covers 1941-01 to 2001-12"),
    "bad bound": (lambda f: f, {"start": "spring"}, "'start' is 'spring'"),
    "two series": (lambda f: f, {"market": "market"}, "exactly one.*market, excess"),
    "no series": (lambda f: f, {"excess": None}, "exactly one"),
    "no components": (lambda f: f, {"components": 0}, "'components' is 0"),
    "bad units": (lambda f: f, {"units": "pct"}, "'decimal' or 'percent'"),
    "unknown prior": (lambda f: f, {"priors": {"omeg": {"dist": "Normal"}}}, "Did you mean 'omega'"),
    "prior without dist": (lambda f: f, {"priors": {"mu": {"sigma": 1}}}, "Name a distribution"),
}


@pytest.mark.parametrize("name", BAD)
def test_bad_input_gets_a_message(forms, name):
    spoil, keys, message = BAD[name]
    with pytest.raises(br.InputError, match=message):
        br.MixtureGarch(spoil(forms), **(MARKET | keys))


def test_the_checks_can_be_overruled(frame):
    with pytest.warns(br.DataWarning, match="gaps"):
        assert len(br.MixtureGarch(frame.drop(9), **MARKET, allow_gaps=True).returns) == 731
    assert series_model(frame["Mkt-RF"] / 1000, units="percent", check_scale=False).returns.std() < 0.01


def test_weekends_and_holidays_are_no_gaps_but_a_lost_month_is(frame):
    days = pd.bdate_range("2020-01-01", periods=740).delete(slice(100, 108))
    daily = pd.Series(frame["Mkt-RF"].to_numpy(), days, name="r")
    assert len(br.MixtureGarch(daily, excess="r", units="percent").returns) == 732
    with pytest.raises(br.InputError, match="gap"):
        br.MixtureGarch(daily.drop(days[300:322]), excess="r", units="percent")


def test_an_annual_yield_as_the_riskfree_rate_is_noticed(frame):
    with pytest.warns(br.DataWarning, match="annual yield"):
        br.MixtureGarch(frame.assign(RF=12 * frame["RF"]), **MARKET)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"weight": [0.5, 0.6]}, "sum to 1"),
        ({"beta": [0.95, 0.5]}, "cannot exceed 1"),
        ({"omega": [1, -1]}, "omega = .* must be positive"),
        ({"mu": [1, 2, 3]}, r"mu\[1\], mu\[2\]"),
        ({"omga": 1}, "Did you mean 'omega'"),
    ],
)
def test_bad_parameters_get_a_message(model, change, message):
    with pytest.raises(br.InputError, match=message):
        model.log_likelihood(TRUTH | change)

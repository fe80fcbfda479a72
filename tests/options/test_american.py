"""American quotes, against finite differences that share nothing with the product's tree."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesrisk as br
from bayesrisk.families.options.data.quotes import black, lattice
from reports.worlds import options as worlds
from reports.worlds.option_pricer import Market, with_spreads
from tests.options.reference import Lognormal

MARKETS = {
    "no dividends": Market(),
    "a low rate, for a month": Market(rate=0.02, years=30 / 365),
    "a high rate, for a year": Market(rate=0.12, years=1.0),
    "a yield and no interest": Market(rate=0.0, dividend_yield=0.04),
    "a futures contract": Market(dividend_yield=0.06),
    "crashes": Market(dividend_yield=0.03, crashes=1.0),
    "a dividend half way": Market(lump=0.01),
    "a dividend on the last day": Market(rate=0.04, lump=0.004, when=1.0, years=30 / 365, volatility=0.16),
}


def is_american(neutral):
    return any("as those of American options do" in note for note in neutral.warnings)


def repeated(chain, times):
    later = (
        chain.assign(
            date=chain["date"] + n * pd.Timedelta(weeks=53), expiry=chain["expiry"] + n * pd.Timedelta(weeks=53)
        )
        for n in range(times)
    )
    return pd.concat(later, ignore_index=True)


def premium(sign, moneyness, sd, rate, payout, ex_step=lattice.STEADY_YIELD):
    return lattice.premiums(
        *(np.array([value], dtype=float) for value in (sign, moneyness, sd, rate, payout, ex_step))
    )[0]


@pytest.mark.parametrize(("spot", "american"), [(36, 4.478), (40, 2.314), (44, 1.110)])
def test_the_tree_gives_longstaff_and_schwartzs_puts(spot, american):
    """Their Table 1, for a strike of 40, a rate of 6%, a volatility of 20% and 50 dates of exercise in a year."""
    forward = spot * np.exp(0.06)
    european = spot * (black.price(np.array(40 / forward), 0.2) + max(40 / forward - 1, 0))
    assert european + forward * premium(-1, 40 / forward, 0.2, 0.06, 0) == pytest.approx(american, abs=0.02)


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.floats(0.5, 2), st.floats(0.02, 0.8), st.floats(0, 0.2), st.floats(0, 0.1), st.integers(0, lattice.STEPS + 1))
def test_a_premium_lies_between_nothing_and_what_waiting_forgoes(moneyness, sd, rate, payout, ex_step):
    assert 0 <= premium(-1, moneyness, sd, rate, payout, ex_step) <= -moneyness * np.expm1(-rate) + 1e-12
    assert 0 <= premium(1, moneyness, sd, rate, payout, ex_step) <= np.exp(-rate) * np.expm1(payout) + 1e-12


@pytest.mark.parametrize("market", MARKETS.values(), ids=list(MARKETS))
def test_american_quotes_give_what_their_european_twins_give(market):
    found, twin = (br.RiskNeutral(market.chain(american), smoothing="smile") for american in (True, False))
    assert is_american(found) and not is_american(twin)
    ours, theirs = found.chains.iloc[0], twin.chains.iloc[0]
    # An error in the log forward moves gamma by that over the variance.
    assert abs(np.log(ours["forward"] / market.forward)) < 0.06 * theirs["sd"] ** 2
    assert ours["discount"] == pytest.approx(market.discount, abs=0.002)
    assert ours["sd"] == pytest.approx(theirs["sd"], rel=0.005)
    true = found.quotes["price"].to_numpy() - twin.quotes["price"].to_numpy()
    np.testing.assert_allclose(found.quotes["premium"], true, atol=0.08 * true.max())


@pytest.mark.parametrize("keys", [{}, {"rate": 0.06}, {"rate": 0.06, "forward": Market().forward}])
def test_wide_spreads_leave_no_bias_in_the_forward(keys):
    market = Market()
    quotes = with_spreads(repeated(market.chain(), 12), 0.1, np.random.default_rng(0)).assign(spot=100)
    found, kept = (br.RiskNeutral(quotes, smoothing="smile", exercise=style, **keys) for style in (None, "european"))
    assert is_american(found) and found.chains["within_spread"].mean() > 0.8
    assert found.chains["forward"].mean() == pytest.approx(market.forward, abs=0.05)
    assert found.chains["discount"].max() < 1
    assert keys or (kept.chains["discount"].min() > 1 and kept.chains["forward"].mean() < market.forward - 0.4)


def test_five_strikes_near_the_money_show_their_style_by_the_slope_alone():
    market = Market()
    quotes = with_spreads(repeated(market.chain()[6:15:2], 24), 0.1, np.random.default_rng(0))
    found, kept = (br.RiskNeutral(quotes, exercise=style).chains["forward"].mean() for style in (None, "european"))
    assert abs(found - market.forward) < 0.08 < 0.2 < market.forward - kept


def test_a_straight_line_that_is_too_steep_is_not_taken_for_early_exercise():
    quotes = repeated(Market().chain(False), 12)
    assert not is_american(br.RiskNeutral(quotes.assign(strike=quotes["strike"] / 1.05), smoothing="smile"))


def test_years_of_zero_rates_do_not_hide_the_others():
    quotes = pd.concat([repeated(Market(rate=0.0).chain(), 12), repeated(Market().chain(), 16).tail(4 * 21)])
    found = br.RiskNeutral(with_spreads(quotes, 0.02, np.random.default_rng(0)), smoothing="smile")
    np.testing.assert_allclose(found.chains["forward"], [100] * 12 + [Market().forward] * 4, atol=0.04)


def test_quotes_that_are_all_out_of_the_money_need_their_style_declared():
    market, keys = Market(), {"forward": Market().forward, "rate": 0.06, "smoothing": "smile"}

    def sd(american, **more):
        chain = market.chain(american)
        below = chain["strike"] < market.forward
        chain = chain.assign(call_price=chain["call_price"].mask(below), put_price=chain["put_price"].where(below))
        return br.RiskNeutral(chain, **keys, **more).chains["sd"].iloc[0]

    assert sd(True, exercise="american") == pytest.approx(sd(False), rel=0.001)
    assert sd(True) > 1.003 * sd(False)


@pytest.mark.parametrize("rate", [-0.007, 0.0, 0.06])
@pytest.mark.parametrize("times", [1, 10])
def test_noisy_european_quotes_stay_as_they_are(rate, times):
    quotes = with_spreads(repeated(Market(rate=rate).chain(False), times), 0.1, np.random.default_rng(times))
    found, declared = (br.RiskNeutral(quotes, smoothing="smile", exercise=style) for style in (None, "european"))
    pd.testing.assert_frame_equal(found.quotes, declared.quotes)


RND = {"call_bid": "bid.c", "call_ask": "ask.c", "put_bid": "bid.p", "put_ask": "ask.p"}
SSE = {
    "date": "交易日期",
    "expiry": "到期日期",
    "type": "类型",
    "call": "看涨",
    "put": "看跌",
    "strike": "执行价",
    "price": "收盘价",
}


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("RND_sp500.2013.04.19.csv", RND),
        ("RND_sp500.2013.06.24.csv", RND),
        ("chain_cboe_old_layout_spx_20110124.csv", {}),
        ("sse50etf_monthly_2015_2024_quotes.csv", SSE),
    ],
)
def test_real_european_quotes_stay_as_they_are(shared, name, keys):
    assert "premium" not in br.RiskNeutral(shared / "data/options" / name, smoothing="smile", **keys).quotes


def test_a_run_keeps_its_premiums_and_redraws_without_them(tmp_path):
    (quotes, levels), _ = worlds.american(np.random.default_rng(0), 12)
    br.OptionImplied(quotes, settlement=levels, weighting="linear", smoothing="smile").estimate().save(tmp_path / "run")
    fit = br.load(tmp_path / "run")
    assert fit.model.risk_neutral.quotes["premium"].max() > 1
    row = fit.quote_sensitivity(2).loc["gamma"]
    assert row["mean"] == pytest.approx(row["estimate"], abs=0.05)


@pytest.mark.parametrize("unit", [0.001, 250.0])
def test_nothing_depends_on_the_unit_of_money_or_on_the_year(unit):
    (quotes, levels), _ = worlds.american(np.random.default_rng(1), 12)

    def fitted(unit, weeks):
        tables = [
            table.apply(
                lambda column: column + pd.Timedelta(weeks=weeks) if column.dtype.kind == "M" else column * unit
            )
            for table in (quotes, levels)
        ]
        return br.OptionImplied(tables[0], settlement=tables[1], weighting="prelec", smoothing="smile").estimate()

    usual, other = fitted(1.0, 0), fitted(unit, 1000)
    pd.testing.assert_frame_equal(usual.summary(), other.summary(), rtol=1e-3)
    assert str(usual.model.priors) == str(other.model.priors)


def test_ready_made_distributions_cannot_be_american():
    with pytest.raises(br.InputError, match="Remove 'exercise'"):
        Lognormal(12).model(exercise="american")

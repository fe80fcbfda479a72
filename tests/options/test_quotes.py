"""From one table of quotes to risk-neutral distributions."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.stats import norm

import bayesrisk as br
from bayesrisk.families.options.data.quotes import arbitrage
from tests.common import command
from tests.options.reference import DISCOUNT, FORWARD, STRIKES, chain, long, with_spreads

SKEWED = {"sds": (0.05, 0.11), "means": (1.015, 0.94), "weights": (0.8, 0.2)}
DATES = {"date": "2020-01-02", "expiry": "2020-01-31"}


def cdf_error(neutral, sds=(0.07,), means=(1.0,), weights=(1.0,)):
    table = neutral.distribution()
    parts = zip(sds, means, weights, strict=True)
    return np.abs(table["cdf"] - sum(w * norm.cdf(np.log(table.index / m) / s + s / 2) for s, m, w in parts)).max()


def assert_valid(table):
    assert (table["density"] > 0).all() and table["cdf"].is_monotonic_increasing
    assert table["cdf"].iloc[[0, -1]].tolist() == pytest.approx([0, 1], abs=1e-6)
    for power in (0, 1):
        assert np.trapezoid(table["density"] * table.index**power, table.index) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("market", [{}, SKEWED])
def test_exact_prices_give_the_forward_the_discount_and_the_distribution(market):
    neutral = br.RiskNeutral(chain(**market))
    facts = neutral.chains.iloc[0]
    assert (facts["forward"], facts["discount"]) == pytest.approx((FORWARD, DISCOUNT), rel=1e-9)
    assert facts["method"] == "local_cubic" and facts["relative_error"] < 0.002
    assert cdf_error(neutral, **market) < 0.002


def test_few_strikes_get_a_smile():
    neutral = br.RiskNeutral(chain(strikes=np.arange(90.0, 111.0, 4.0)))
    assert neutral.chains["method"].item() == "smile" and cdf_error(neutral) < 0.005


@given(st.floats(0.015, 0.4), st.integers(5, 50), st.floats(1.0, 4.0), st.floats(0, 0.05), st.integers(0, 99))
def test_any_noisy_chain_gives_a_valid_distribution(sd, size, reach, noise, seed):
    strikes = FORWARD * np.exp(sd * np.linspace(-reach, reach, size + 4))
    frame = chain((0.8 * sd, 1.6 * sd), (1 + sd / 8, 1 - sd / 2), (0.8, 0.2), strikes)
    errors = frame.iloc[:, 1:].min(axis=1) * np.random.default_rng(seed).uniform(-noise, noise, len(strikes))
    frame.iloc[:, 1:] = frame.iloc[:, 1:].add(errors, axis="index")
    assert_valid(br.RiskNeutral(frame).distribution())


@given(st.integers(0, 999))
def test_the_projection_is_the_nearest_monotone_convex_curve(seed):
    rng, k = np.random.default_rng(seed), np.linspace(0.85, 1.15, 9)
    calls = chain(strikes=FORWARD * k)["call_price"].to_numpy() / (FORWARD * DISCOUNT) + rng.normal(0, 0.004, 9)
    floor, noise = (1 - k).clip(min=0), rng.uniform(0.5, 2, 9)

    def slack(c):
        slopes = np.diff(np.r_[1, c, 0]) / np.diff(np.r_[0, k, 10 * k[-1] + 10])
        return np.diff(np.r_[-1, slopes, 0])

    options = {"constraints": {"type": "ineq", "fun": slack}, "method": "SLSQP", "tol": 1e-14}
    nearest = minimize(lambda c: np.sum(((c - calls) / noise) ** 2), calls, **options).x
    np.testing.assert_allclose(arbitrage.project(k, calls - floor, noise) + floor, nearest, atol=1e-5)


def test_bad_quotes_are_counted_by_reason_and_do_no_harm():
    frame = with_spreads(chain(**SKEWED, strikes=STRIKES[:21]))
    frame.loc[3, "put_bid"] = 0
    frame.loc[5, ["put_bid", "put_ask"]] = frame.loc[5, ["put_ask", "put_bid"]].to_numpy()
    frame.loc[8, ["put_bid", "put_ask"]] += 1.5
    frame.loc[16, "call_ask"] = np.nan
    with pytest.warns(br.DataWarning, match="1 missing, 1 crossed, 1 with a zero bid, 1 against arbitrage"):
        neutral = br.RiskNeutral(frame)
    quotes = neutral.quotes.set_index("status")["strike"]
    assert quotes[["zero_bid", "crossed", "arbitrage", "missing"]].tolist() == STRIKES[[3, 5, 8, 16]].tolist()
    assert len(quotes) == 42 and cdf_error(neutral, **SKEWED) < 0.005


def optionmetrics(frame):
    table = long(frame).assign(secid=1, date=20200102, exdate=20200131, strike_price=lambda t: 1000 * t.pop("strike"))
    return table.assign(best_bid=table["price"], best_offer=table.pop("price")).rename(columns={"type": "cp_flag"})


@pytest.mark.parametrize(
    ("layout", "keys"),
    [
        (long, {}),
        (lambda frame: long(frame).sample(frac=1, random_state=0), {}),
        (lambda frame: long(frame).replace({"C": 1, "P": 0}), {"call": 1, "put": 0}),
        (lambda frame: frame.set_axis(["K", "C", "P"], axis=1), {"strike": "K", "call_price": "C", "put_price": "P"}),
        (lambda frame: frame * 37.5, {}),
        (lambda frame: frame.assign(strike=frame["strike"] * 100), {"strike_scale": 100}),
        (optionmetrics, {}),
        (lambda frame: frame.drop(columns="put_price"), {"call_price": "call_price", "forward": 100, "discount": 0.99}),
        (lambda frame: frame.assign(r=-36500 * np.log(DISCOUNT) / 29, **DATES), {"rate": "r", "rate_units": "percent"}),
    ],
)
def test_layouts_orders_and_units_change_nothing(layout, keys):
    expected, found = br.RiskNeutral(chain(**SKEWED)), br.RiskNeutral(layout(chain(**SKEWED)), **keys)
    np.testing.assert_allclose(found.distribution()["cdf"], expected.distribution()["cdf"], atol=1e-4)


def test_cboes_download_needs_no_keys(tmp_path):
    frame = with_spreads(chain(**SKEWED))
    side = "Last Sale,Net,Bid,Ask,Volume,IV,Delta,Gamma,Open Interest"
    lines = ["", "S&P 500 INDEX,Last: 99,Change: 1", '"Date: January 2, 2020 at 4:15 PM EST",Bid: 98,Ask: 99,Size: 1*1']
    lines.append(f"Expiration Date,Calls,{side},Strike,Puts,{side}")
    lines += [
        f"Fri Jan 31 2020,SPXC{k},1,0,{cb},{ca},0,0,0,0,0,{k},SPXP{k},1,0,{pb},{pa},0,0,0,0,0"
        for k, cb, ca, pb, pa in frame.to_numpy()
    ]
    (tmp_path / "spx.csv").write_text("\n".join(lines))
    found = br.RiskNeutral(tmp_path / "spx.csv")
    assert found.chains["days"].to_dict() == {"2020-01-31": 29}
    np.testing.assert_allclose(found.distribution(), br.RiskNeutral(frame).distribution(), rtol=1e-4)


@pytest.mark.parametrize("name", ["RND_sp500.2013.04.19", "RND_sp500.2013.06.24", "chain_cboe_old_layout_spx_20110124"])
def test_real_chains_are_repriced_within_the_spread(shared, name):
    keys = {f"{side}_{price}": f"{price}.{side[0]}" for side in ("call", "put") for price in ("bid", "ask")}
    neutral = br.RiskNeutral(shared / f"data/options/{name}.csv", **(keys if name.startswith("RND") else {}))
    assert (neutral.chains["within_spread"] >= 0.9).all()
    for expiry, facts in neutral.chains.iterrows():
        table, quotes = neutral.distribution(expiry), neutral.quotes.loc[[expiry]].query("status == 'used'")
        assert_valid(table)
        gains = (table["level"].to_numpy() - quotes[["strike"]].to_numpy()) * np.where(quotes[["type"]] == "put", -1, 1)
        prices = facts["discount"] * np.trapezoid(gains.clip(min=0) * table["density"].to_numpy(), table.index)
        np.testing.assert_allclose(prices, quotes["fitted"], rtol=0.003, atol=0.002)


@pytest.mark.parametrize("column", ["density", "cdf"])
def test_ready_made_distributions_are_accepted(column):
    grid, law = np.linspace(0.6, 1.5, 120), norm(-(0.07**2) / 2, 0.07)
    values = law.cdf(np.log(grid)) if column == "cdf" else law.pdf(np.log(grid)) / grid
    neutral = br.RiskNeutral(pd.DataFrame({"grid": grid, column: values}))
    assert cdf_error(neutral) < 1e-4 and len(neutral.plot().axes) == 1
    with pytest.raises(br.InputError, match="total probability of 100"):
        br.RiskNeutral(pd.DataFrame({"grid": grid, column: 100 * values}))


@pytest.mark.parametrize(
    ("change", "keys", "message"),
    [
        (lambda t: t.assign(strike=1000 * t["strike"]), {}, "set 'strike_scale' .* such as 1000"),
        (lambda t: t, {"forward": 0.1}, "same units"),
        (lambda t: t.assign(**DATES), {"rate": 4.5}, "looks like a percentage"),
        (lambda t: t, {"rate": 0.04}, "needs the time to expiry"),
        (lambda t: t, {"discount": 0.04}, "name it in 'rate'"),
        (lambda t: t, {"call_price": "put_price", "put_price": "call_price"}, "not swapped"),
        (lambda t: t, {"call_price": "call_price"}, "give 'forward'"),
        (lambda t: t, {"price": "call_price", "put_price": "put_price"}, "different layouts"),
        (lambda t: t, {"call_bid": "call_price"}, "Name both"),
        (lambda t: t.head(4), {}, "fewer than 5 strikes"),
        (lambda t: t.head(10), {}, "only one side"),
        (lambda t: t.assign(strike=t["strike"] - 75), {}, "row 1.*not a positive strike"),
        (lambda t: t.drop(columns="strike"), {}, "'strike' is missing"),
        (lambda t: t.set_axis(["strike", "x", "y"], axis=1), {}, "named as a price"),
        (lambda t: long(t).replace({"C": "Kauf"}), {}, "Set 'call' and 'put'"),
        (lambda t: pd.concat([t, t * [1, 3, 3]], ignore_index=True), {}, "select one underlying"),
        (lambda t: t.assign(date=DATES["expiry"], expiry=DATES["date"]), {}, "not swapped"),
    ],
)
def test_bad_quotes_get_a_message(change, keys, message):
    with pytest.raises(br.InputError, match=message):
        br.RiskNeutral(change(chain()), **keys)


def test_the_command_takes_a_bare_file_and_writes_tables_and_a_plot(tmp_path):
    with_spreads(chain()).rename(columns={"strike": "K"}).to_csv(tmp_path / "chain.csv", index=False)
    arguments = ["distributions", tmp_path / "chain.csv", "--set", "data.strike=K", "--out", tmp_path / "out"]
    ran = command(*arguments)
    assert ran.code == 0 and "within_spread" in ran.out
    assert_valid(pd.read_csv(tmp_path / "out/distributions.csv", index_col="return"))
    assert len(pd.read_csv(tmp_path / "out/quotes.csv")) == 2 * len(STRIKES)
    assert (tmp_path / "out/plot.png").read_bytes()[1:4] == b"PNG"
    assert "overwrite" in command(*arguments).err and command(*arguments, "--overwrite").code == 0


def test_the_command_takes_a_specification():
    ran = command("distributions", "options", "--set", 'data.where.expiry=["2000-01-21", "2000-02-18"]')
    assert ran.code == 0 and len(ran.out.splitlines()) == 5
    assert "not about option quotes" in command("distributions", "market").err

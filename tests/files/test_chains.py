"""Option chains as vendors give them."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import bayesrisk as br
from tests.common import command

DISCOUNT, STRIKES = 0.9975, np.arange(0.8, 1.2, 0.01)


def chain(forward=1000.0, parts=((1.0, 1.0, 0.05),), strikes=STRIKES, spread=1e-4):
    """Exact prices under a mixture of lognormals, each given by its weight, its mean and its sd."""
    strike = np.round(forward * strikes, 2)
    weight, mean, sd = (np.array(column)[:, None] for column in zip(*parts, strict=True))
    d1 = np.log(forward * mean / strike) / sd + sd / 2
    calls = DISCOUNT * (weight * (forward * mean * norm.cdf(d1) - strike * norm.cdf(d1 - sd))).sum(axis=0)
    prices, half = np.r_[calls, calls - DISCOUNT * (forward - strike)], spread * forward / 2
    columns = {"strike": np.tile(strike, 2), "type": np.repeat(["C", "P"], len(strike))}
    columns |= {"bid": (prices - half).clip(min=0), "ask": prices + half}
    return pd.DataFrame(columns).assign(date="2021-03-01", expiry="2021-03-19")


def symbols(frame, root):
    return [
        f"{root}210319{kind}{1000 * strike:08.0f}" for kind, strike in zip(frame["type"], frame["strike"], strict=True)
    ]


def distributions(frame, folder, *keys):
    frame.to_csv(folder / "chain.csv", index=False)
    ran = command(
        "distributions", folder / "chain.csv", *(f"--set=data.{key}" for key in keys), "--out", folder, "--overwrite"
    )
    return ran, pd.read_csv(folder / "chains.csv") if ran.code == 0 else None


MORNING, AFTERNOON = chain(), chain(parts=[(1, 1, 0.055)])


def test_roots_of_one_expiry_are_not_averaged():
    both = pd.concat([AFTERNOON.assign(s=symbols(AFTERNOON, "SPXW")), MORNING.assign(s=symbols(MORNING, "SPX"))])
    found = br.RiskNeutral(both)
    pd.testing.assert_frame_equal(found.chains, br.RiskNeutral(MORNING).chains)
    assert "rows of SPXW are left out" in found.warnings[0] and "opening quotation" in found.warnings[1]
    pd.testing.assert_frame_equal(br.RiskNeutral(both, root="SPXW").chains, br.RiskNeutral(AFTERNOON).chains)
    with pytest.raises(br.InputError, match="No contract"):
        br.RiskNeutral(both, root="NDX")


def test_optionmetrics_flag_keeps_the_morning_and_its_old_roots_stay_together():
    both = pd.concat([AFTERNOON.assign(am_settlement=0), MORNING.assign(am_settlement=1)])
    both = both.assign(strike=1000 * both["strike"], root=np.where(both["strike"] < 1000, "SXB", "SPT"))
    names = {"expiry": "exdate", "type": "cp_flag", "strike": "strike_price", "bid": "best_bid", "ask": "best_offer"}
    found = br.RiskNeutral(both.rename(columns=names))
    pd.testing.assert_frame_equal(found.chains, br.RiskNeutral(MORNING).chains)
    assert "am_settlement = 0" in found.warnings[0]


@pytest.mark.parametrize(
    ("column", "other"), [("ticker", 1010.0), ("ticker", 100.0), ("firm", 100.0), ("symbols", 100.0)]
)
def test_two_underlyings_are_refused(column, other):
    parts = {"AAA": chain(), "CCC": chain(other)}
    both = pd.concat(
        each.assign(**{column: symbols(each, name) if column == "symbols" else name}) for name, each in parts.items()
    )
    with pytest.raises(br.InputError, match=r"AAA, CCC.*'where'"):
        br.RiskNeutral(both)
    keys = {"root": "CCC"} if column == "symbols" else {"where": {column: "CCC"}}
    assert br.RiskNeutral(both, **keys).chains["forward"].iloc[0] == pytest.approx(other)


def test_the_command_guesses_and_takes_neither_type_nor_date_from_what_only_looks_like_them(tmp_path):
    frame = MORNING.assign(inTheMoney=(MORNING["strike"] < 1000) == (MORNING["type"] == "C"))
    frame = frame.assign(lastTradeDate=pd.date_range("2021-02-01", periods=len(frame), freq="h")).drop(columns="date")
    for table in (
        frame.assign(contractSymbol=symbols(frame, "AAA")).drop(columns=["type", "expiry"]),
        frame.assign(contractSymbol=symbols(frame, "AAA")).drop(columns=["type", "expiry", "strike"]),
        frame.rename(columns={"type": "contractType", "expiry": "expirationDate"}),
    ):
        ran, chains = distributions(table, tmp_path)
        assert chains["expiry"].tolist() == ["2021-03-19"] and chains["forward"][0] == pytest.approx(1000), ran.err
    ran, _ = distributions(frame.drop(columns="type"), tmp_path)
    assert ran.code == 2 and "'type' is missing" in ran.err


def test_a_rate_that_contradicts_parity_is_named():
    frame = MORNING.assign(expiry="2022-03-01")
    with pytest.warns(br.DataWarning, match=r"'rate' contradicts put-call parity.*0\.7788.*0\.9975"):
        br.RiskNeutral(frame, rate=0.25)
    assert not any("parity" in note for note in br.RiskNeutral(frame, rate=0.25, rate_units="percent").warnings)


@pytest.mark.parametrize(
    ("weight", "mean", "sds"), [(0.02, 0.8, (0.025, 0.3)), (0.3, 0.9, (0.02, 0.02)), (0.1, 1.2, (0.03, 0.1))]
)
def test_tight_quotes_of_two_lognormals_are_repriced_with_their_own_sd(weight, mean, sds):
    parts = [(1 - weight, (1 - weight * mean) / (1 - weight), sds[0]), (weight, mean, sds[1])]
    found = br.RiskNeutral(chain(parts=parts, strikes=np.arange(0.3, 1.5, 0.005), spread=1e-5)).chains.iloc[0]
    assert found["within_spread"] >= 0.9
    assert found["sd"] == pytest.approx(np.sqrt(sum(w * m**2 * np.exp(s**2) for w, m, s in parts) - 1), rel=0.01)

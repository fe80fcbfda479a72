"""A history of chains, and its settlement levels."""

import numpy as np
import pandas as pd
import pytest

import bayesrisk as br
from tests.options.reference import FORWARD, Lognormal, chain


def model_of(quotes, settlement, **keys):
    return br.OptionImplied(quotes, settlement=settlement, weighting="linear", **keys)


def test_quotes_and_ready_made_cdfs_give_one_estimate(short):
    estimates = [model_of(table, short.settlement).estimate().parameters for table in (short.quotes(), short.cdfs())]
    assert estimates[0]["gamma"] == pytest.approx(estimates[1]["gamma"], abs=0.02)


def test_a_daily_history_gives_one_date_for_each_expiry(short):
    table = short.cdfs()
    daily = pd.concat([table.assign(date=table["expiry"] - pd.Timedelta(days=n)) for n in (0, 6, 8, 30, 31, 58)])
    for horizon, days in ((7, 8), (None, 30), (55, 58)):
        neutral = model_of(daily, short.settlement, horizon=horizon, overlap="ignore").risk_neutral
        assert neutral.chains["days"].tolist() == [days] * 14
        assert any("13 of 14 returns overlap" in note for note in neutral.warnings) == (days == 58)
    with pytest.raises(br.InputError, match="Set 'horizon' to suit"):
        model_of(daily, short.settlement, horizon=90)


def test_expiries_with_few_quotes_or_no_level_are_named(short):
    fit = model_of(short.quotes().drop(range(15, 27)), short.settlement.drop(3)).estimate()
    notes = " ".join(fit.warnings)
    assert "no settlement level: 2001-03-30" in notes and "fewer than 5 strikes: 2001-02-02" in notes
    assert fit.to_dict()["n_observations"] == 12


def test_levels_may_be_a_column_a_file_or_fridays_before_saturday_expiries(short, tmp_path):
    table, levels = short.cdfs(), short.settlement
    levels.set_axis(["Day", "Close"], axis=1).assign(Open=1).to_csv(tmp_path / "index.csv", index=False)
    for quotes, settlement in [
        (table.merge(levels), {"level": "level"}),
        (table, {"path": tmp_path / "index.csv", "expiry": "Day", "level": "Close"}),
        (table.assign(expiry=table["expiry"] + pd.Timedelta(days=1)), levels),
    ]:
        np.testing.assert_allclose(model_of(quotes, settlement).estimate().pits()["return"], np.exp(short.x), rtol=1e-4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: None, "needs the level"),
        (lambda t: t.assign(level=t["level"] / FORWARD), "same units"),
        (lambda t: t.assign(level=t["level"].mask(t.index == 1, 9000)), "for 2001-02-02, which the options ruled out"),
        (lambda t: t.assign(level=t["level"].mask(t.index == 1, 0)), "not a positive level"),
        (lambda t: t.assign(expiry=t["expiry"] + pd.Timedelta(days=3)), "none of the expiries"),
        (lambda t: pd.concat([t, t.assign(level=1)]), "several levels"),
        (lambda t: t.head(5), "Only 5 expiries"),
        (lambda t: t.rename(columns={"level": "close"}).assign(open=1), "settlement.level"),
    ],
)
def test_bad_levels_get_a_message(short, change, message):
    with pytest.raises(br.InputError, match=message):
        model_of(short.cdfs(), change(short.settlement))


def test_a_single_cross_section_points_to_the_distributions(short):
    for quotes in (chain(), short.quotes().assign(date="2000-12-01")):
        with pytest.raises(br.InputError, match=r"single cross-section.*RiskNeutral"):
            model_of(quotes, short.settlement)


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"order": 3}, "polynomial"), ({"bounds": [3, 1]}, "least and the greatest"), ({"trim": 0.4}, "uncensored")],
)
def test_bad_keys_get_a_message(keys, message):
    with pytest.raises(br.InputError, match=message):
        Lognormal(12).model(**keys)

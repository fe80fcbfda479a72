"""Returns that overlap: which are kept, and what is said of the others."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.special import logit, ndtr, ndtri

import bayesrisk as br
from bayesrisk.families.options.checks import berkowitz
from bayesrisk.families.options.data.quotes import calendar
from bayesrisk.families.options.data.quotes.overlap import Periods
from reports.worlds import options as worlds

THIRD_FRIDAYS = pd.date_range("2001-01-01", periods=120, freq="WOM-3FRI")


def model_of(periods, **keys):
    table, levels = worlds.distributions(periods, worlds.linear, np.random.default_rng(0))
    return br.OptionImplied(table, settlement=levels, weighting="linear", **keys)


def pairs(dates, expiries, longest):
    table = pd.DataFrame(itertools.product(expiries, dates), columns=["expiry", "date"])
    return table[(table["expiry"] - table["date"]).dt.days.between(1, longest)].reset_index(drop=True)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.dictionaries(st.integers(0, 25), st.integers(1, 2) | st.sampled_from([6, 9]), min_size=1, max_size=7))
def test_no_other_choice_without_overlap_is_better(lengths):
    """Days are counted in tens, so that any overlap is more than slight."""
    end = 10 * np.array(sorted(lengths))
    start = end - 10 * np.array([lengths[day] for day in sorted(lengths)])
    periods = Periods(start, end)

    def worth(rows):
        return np.sqrt(end - start)[rows].sum() if (start[rows][1:] >= end[rows][:-1]).all() else -1.0

    best = max(worth(np.array(rows)) for rows in itertools.product([False, True], repeat=len(end)))
    assert periods.apart().all() if periods.are_apart else worth(periods.apart()) == pytest.approx(best)


@pytest.mark.parametrize(
    ("periods", "days", "kept"),
    [
        ([(week, week + 12) for week in range(0, 144, 4)], 84, 12),  # each expiry has one date
        ([(week, week + ahead) for week in range(0, 144, 12) for ahead in (4, 8, 12)], 84, 12),  # a date has three
        ([(week, week + ahead) for week in range(0, 48, 4) for ahead in (4, 8, 12)], 28, 12),
        ([(end - ahead, end) for end in range(13, 160, 13) for ahead in range(1, 14)], 35, 12),  # weekly quotes
        ([(end - ahead, end) for end in range(13, 160, 13) for ahead in range(9, 14)], 84, 12),  # of far expiries only
    ],
)
def test_any_pattern_gives_returns_that_do_not_overlap_and_a_note(periods, days, kept):
    neutral = model_of(periods).risk_neutral
    assert neutral.chains["days"].tolist() == [days] * kept
    assert (neutral.chains["date"].to_numpy()[1:] >= pd.DatetimeIndex(neutral.chains.index)[:-1]).all()
    assert any("overlap those that are kept" in note or "several quote dates" in note for note in neutral.warnings)


@pytest.mark.parametrize(("schedule", "horizon"), [("B", 29), ("W-FRI", 28), ("W-MON", 25), ("WOM-3FRI", 28)])
def test_the_usual_horizon_keeps_every_monthly_expiry(schedule, horizon):
    chains = pairs(pd.date_range("2000-09-01", "2011-01-01", freq=schedule), THIRD_FRIDAYS, 100)
    chosen = chains[calendar.choose(chains, calendar.usual_horizon(chains))[0]]
    assert calendar.days_left(chosen).min() == horizon
    assert calendar.without_overlap(chosen)[0].sum() == len(THIRD_FRIDAYS)


def test_a_saturday_expiry_does_not_overlap_the_friday_before():
    fridays = worlds.FRIDAYS[:20]
    assert Periods.of(pd.DataFrame({"date": fridays, "expiry": fridays + pd.Timedelta(days=8)})).apart().all()


def test_overlap_may_be_ignored_with_a_warning_and_a_run_keeps_its_choice(tmp_path):
    periods = [(week, week + 12) for week in range(0, 144, 4)]
    ignoring = model_of(periods, overlap="ignore").estimate()
    assert len(ignoring.pits()) == 36 and any("35 of 36 returns overlap" in note for note in ignoring.warnings)
    model_of(periods).estimate().save(tmp_path / "run")
    loaded = br.load(tmp_path / "run")
    assert len(loaded.pits()) == 12 and any("24 of 36 expiries" in note for note in loaded.warnings)


def test_the_remedy_for_autocorrelation_names_the_key_that_caused_it():
    fit = model_of([(week, week + 12) for week in range(100)], overlap="ignore").estimate()
    assert "remove the key 'overlap'" in fit.assessment.loc["fit", "text"]


def test_too_few_independent_returns_are_refused_with_the_cause():
    with pytest.raises(br.InputError, match=r"Only 4 expiries can be used.*overlap"):
        model_of([(week, week + 12) for week in range(48)])


def test_without_quote_dates_overlap_is_said_to_be_unknown(short):
    model = br.OptionImplied(short.cdfs().drop(columns="date"), settlement=short.settlement)
    assert any("Name 'date'" in note for note in model.risk_neutral.warnings)


def test_berkowitzs_test_and_simulated_returns_allow_for_a_slight_overlap():
    """Returns of 20 days, every 18 days, of one random walk."""
    start, rng = 18 * np.arange(300), np.random.default_rng(0)
    periods, walks = Periods(start, start + 20), rng.standard_normal((300, start[-1] + 21)).cumsum(axis=1)
    samples = logit(ndtr((walks[:, start + 20] - walks[:, start]) / np.sqrt(20)))
    assert stats.kstest([berkowitz.statistic(each, periods) for each in samples], "chi2", (3,)).pvalue > 0.01
    assert np.mean([berkowitz.statistic(each) > 7.81 for each in samples]) > 0.15
    drawn = ndtri(periods.correlated(rng.uniform(size=(300, 300))))
    assert [np.mean(drawn[:, 1:] * drawn[:, :-1]), drawn.var()] == pytest.approx([0.1, 1], abs=0.015)

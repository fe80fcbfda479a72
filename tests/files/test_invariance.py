"""Row order, labels and units change no estimate. The regret and mixture families have such tests of their own too."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.files.samples import SAMPLES, assert_same_data, model

SEEDS, UNITS = st.integers(0, 10**6), st.floats(-3, 4).map(lambda power: 10**power)
FEW = settings(max_examples=6)


@cache
def estimate(family, **keys):
    return model(family, **keys).estimate()


def shuffled(family, seed, relabel=None):
    frame, rng = SAMPLES[family][1], np.random.default_rng(seed)
    if relabel:
        distinct = frame[relabel].unique()
        frame = frame.assign(
            **{
                relabel: frame[relabel].map(
                    dict(zip(distinct, map("né {}".format, rng.permutation(999)), strict=False))
                )
            }
        )
    return frame.iloc[rng.permutation(len(frame)), rng.permutation(frame.shape[1])]


def assert_same(one, other, labels):
    pd.testing.assert_frame_equal(one.summary().loc[labels], other.summary().loc[labels], rtol=2e-3, atol=1e-5)


@FEW
@given(SEEDS, st.booleans())
@pytest.mark.slow
def test_garch(seed, decimal):
    frame = shuffled("garch", seed)
    scaled = frame.assign(**{name: frame[name] / 100 for name in ("Mkt-RF", "RF")})
    keys = {"variance": "garch"}  # 60 returns do not identify a leverage beside the premium
    other = (model("garch", scaled, units="decimal", **keys) if decimal else model("garch", frame, **keys)).estimate()
    assert_same(other, usual := estimate("garch", **keys), ["rra[next]", "rra_gmm"])
    assert other.log_likelihood == pytest.approx(usual.log_likelihood + decimal * 60 * np.log(100))
    assert "the rows were sorted" in other.warnings[0]


@FEW
@given(SEEDS, UNITS, st.booleans())
@pytest.mark.slow
def test_prospect(seed, unit, percent):
    frame = shuffled("prospect", seed, "person")
    money = {name: frame[name] * unit for name in ("first", "second", "equivalent")}
    frame = frame.assign(**money, probability=frame["probability"] * (100 if percent else 1))
    other = model("prospect", frame, probability_units="percent" if percent else "decimal").estimate()
    assert_same(other, estimate("prospect"), other.summary().index)
    assert other.log_likelihood == pytest.approx(estimate("prospect").log_likelihood - len(frame) * np.log(unit))


@FEW
@given(SEEDS)
@pytest.mark.slow
def test_mixture(seed):
    other = model("mixture", shuffled("mixture", seed, "person")).estimate()
    assert_same(other, estimate("mixture"), other.summary().index)


@FEW
@given(SEEDS, UNITS)
def test_options(seed, unit):
    frame = shuffled("options", seed)
    other = model("options", frame.assign(**{name: frame[name] * unit for name in frame.select_dtypes("number")}))
    assert_same(other.estimate(), estimate("options"), ["gamma"])


@pytest.mark.parametrize("family", SAMPLES)
def test_columns_that_are_not_used_change_nothing(family):
    assert_same_data(model(family, SAMPLES[family][1].assign(remark="n/a", junk=np.nan)), model(family))

"""Intervals from draws, beside their order statistics."""

import numpy as np
import pytest

import bayesrisk as br
from bayesrisk.results.intervals import credible_interval, sample_interval


@pytest.mark.parametrize("interval", [credible_interval, sample_interval])
def test_each_column_gets_its_moments_and_equal_tails(interval):
    draws = np.random.default_rng(0).exponential(size=(101, 300))  # more columns than are summarised at once
    ordered = np.sort(draws, axis=0)
    expected = np.column_stack([draws.mean(axis=0), draws.std(axis=0, ddof=1), ordered[5], ordered[95]])
    np.testing.assert_allclose(interval(draws, 0.9)[["estimate", "sd", "lower", "upper"]], expected)
    with pytest.raises(br.InputError, match="between 0 and 1"):
        interval(draws, 90)

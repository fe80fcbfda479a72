"""The arithmetic that all kernels share, beside NumPy's and SciPy's."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp, softmax

from bayesrisk.inference.jit import mixing, simd


@given(st.integers(1, 6), st.integers(1, 90), st.sampled_from([0.0, 1.0, 2000.0]), st.integers(0, 2**32))
def test_the_softmax_with_ties_huge_gaps_and_empty_rows(rows, columns, spread, seed):
    rng = np.random.default_rng(seed)
    logs = rng.normal(-500, spread, (rows, columns))
    logs[rng.permutation(rows)[: rng.integers(rows)]] = -np.inf
    shares = logs.copy()
    np.testing.assert_allclose(mixing.log_totals(shares), logsumexp(logs, axis=0), rtol=1e-14, atol=1e-14)
    np.testing.assert_allclose(shares, softmax(logs, axis=0), rtol=1e-12, atol=1e-300)
    assert mixing.sum_of_log_totals(logs.copy()) == pytest.approx(logsumexp(logs, axis=0).sum(), rel=1e-12, abs=1e-9)


@given(st.integers(0, 70), st.integers(0, 2**32))
def test_moments_skip_what_is_missing(size, seed):
    rng = np.random.default_rng(seed)
    weights, values, known = rng.random(size), rng.normal(3, 1, size), rng.random(size) < 0.8
    expected = [weights[known] @ (values[known] - 2.5) ** power for power in range(3)]
    np.testing.assert_allclose(simd.moments(weights, np.where(known, values, np.nan), 2.5), expected, atol=1e-12)


@given(st.floats(-708, 709))
def test_vectorised_exp_and_log_keep_double_precision(x):
    assert simd.exp(x) == pytest.approx(math.exp(x), rel=1e-15, abs=0)
    assert simd.log(math.exp(x)) == pytest.approx(math.log(math.exp(x)), rel=1e-15, abs=0)


def test_vectorised_exp_and_log_at_the_extremes():
    assert [simd.exp(x) for x in (-math.inf, -800.0, 800.0, math.inf)] == [0, 0, math.inf, math.inf]
    assert [simd.log(x) for x in (0.0, 1.0, math.inf)] == [-math.inf, 0, math.inf]
    assert np.isnan([simd.exp(math.nan), simd.log(math.nan), simd.log(-1.0)]).all()

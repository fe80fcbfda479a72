"""Bai's (2003) test that the PITs of expected utility are uniform, although gamma is estimated.

Khmaladze's transformation takes from each step of the empirical process what the later steps predict of it along the
model's scores. As in the paper, the primal test covers the low half of the returns, and the dual the high half.
"""

from functools import lru_cache

import numpy as np
import pandas as pd

from bayesrisk.arrays import Array
from bayesrisk.families.options import utility
from bayesrisk.families.options.distributions import Distributions

_BINS, _SAMPLES = 400, 4000
_SIZES = (10, 5, 1)  # percent


def tests(distributions: Distributions, gamma: Array, pits: Array) -> pd.DataFrame:
    """At the expected-utility estimate. Critical values are from as many uniform PITs, transformed alike."""
    quantiles = distributions.quantiles(utility.adjusted(distributions, gamma), (np.arange(_BINS) + 0.5) / _BINS)
    scores = np.column_stack([np.ones(_BINS), *utility.powers(quantiles, len(gamma)).mean(axis=1)])
    observed = np.histogram(pits, _BINS, (0, 1))[0]
    counts, rows = np.vstack([observed, _uniform_counts(len(pits))]).astype(float), {}
    for name, way in (("bai_primal", 1), ("bai_dual", -1)):
        process = counts[:, ::way] @ transformation(scores[::way]).T / np.sqrt(len(pits) / 2)
        statistic, null = np.split(np.abs(process).max(axis=1), [1])
        rows[name] = {
            "statistic": statistic[0],
            "df": np.nan,
            "p_value": (1 + (null >= statistic).sum()) / (1 + _SAMPLES),
            **{f"critical_{size}": np.quantile(null, 1 - size / 100) for size in _SIZES},
        }
    return pd.DataFrame.from_dict(rows, orient="index")


@lru_cache(1)
def _uniform_counts(size: int) -> Array:
    return np.random.default_rng(0).multinomial(size, np.full(_BINS, 1 / _BINS), _SAMPLES).astype(np.int32)


def transformation(scores: Array) -> Array:
    """The matrix that takes the bins' counts to the transformed process, over the first half of the bins."""
    steps = np.eye(len(scores) // 2, len(scores))
    for n, step in enumerate(steps):
        basis = np.linalg.qr(scores[n:])[0]
        step[n:] -= basis @ basis[0]
    return np.cumsum(steps, axis=0)

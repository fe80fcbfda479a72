"""The forward and the discount factor, from put-call parity: C - P = D (F - K)."""

import numpy as np

from bayesrisk.arrays import Array

_NEAREST = 40  # pairs; far from the money one of the two is hardly traded
_OUTLIER = 5.0  # median absolute residuals


def forward_and_discount(strikes: Array, gaps: Array, forward: float, discount: float) -> tuple[float, float]:
    """Whichever of the two is NaN, from call minus put prices at distinct strikes. Too few pairs leave it NaN."""
    nearest = np.argsort(np.abs(gaps), kind="stable")[:_NEAREST]
    strikes, gaps = strikes[nearest], gaps[nearest]
    if not np.isnan(discount):
        return (float(np.median(strikes + gaps / discount)) if np.isnan(forward) and len(gaps) else forward), discount
    if len(gaps) < 2:
        return forward, discount
    first, second = np.triu_indices(len(gaps), 1)
    slope = np.median((gaps[first] - gaps[second]) / (strikes[first] - strikes[second]))  # Theil and Sen's
    intercepts = gaps - slope * strikes
    misses = np.abs(intercepts - np.median(intercepts))
    kept = misses <= _OUTLIER * np.median(misses) + 1e-9 * np.abs(gaps).max()
    centre, height = strikes[kept].mean(), gaps[kept].mean()
    discount = -float((strikes[kept] - centre) @ gaps[kept] / np.square(strikes[kept] - centre).sum())
    return (float(centre + height / discount) if np.isnan(forward) and discount else forward), discount

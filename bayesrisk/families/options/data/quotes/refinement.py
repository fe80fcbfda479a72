"""For quotes so tight that the smoothed distribution misses them: the least bending of it that reprices them.

The local cubic smooths towards a Bates model. Where the market is far from any, as with a distinct state of crash,
that bias can be many spreads wide. The density is then multiplied by the exponential of a cubic spline.
"""

import numpy as np
from scipy.interpolate import BSpline
from scipy.optimize import least_squares
from scipy.special import softmax

from bayesrisk.arrays import Array
from bayesrisk.families.options.distributions import Distributions, cell_payoffs, mean_returns

_ENOUGH, _WORTH_A_BEND = 0.9, 0.02  # of the quotes within their spreads
_CELLS_A_KNOT = 6
_STIFFNESSES = (30.0, 10.0, 3.0, 1.0, 0.3)
_PULL = 0.02  # towards no change, which holds the tails that no quote sees
_FIRM = 100.0  # the weight of the mean, beside the best quote's


def reprices(found: Distributions, moneyness: Array, prices: Array, half_spreads: Array) -> bool:
    return _inside(found, moneyness, prices, half_spreads) >= _ENOUGH


def _inside(found: Distributions, moneyness: Array, prices: Array, half_spreads: Array) -> float:
    return float(np.mean(np.abs(cell_payoffs(found.edges[0], moneyness) @ found.mass[0] - prices) <= half_spreads))


def refined(found: Distributions, moneyness: Array, prices: Array, half_spreads: Array) -> Distributions | None:
    """None if no smooth bending reprices nine tenths of the quotes, as when they are noisier than their spreads."""
    edges, payoffs = found.edges[0], cell_payoffs(found.edges[0], moneyness)
    cells = np.arange(len(edges) - 1)
    knots = _CELLS_A_KNOT * np.arange(-3.0, len(cells) // _CELLS_A_KNOT + 5)
    basis = BSpline.design_matrix(cells.astype(float), knots, 3).toarray()
    errors = np.append(half_spreads, half_spreads.min() / _FIRM)
    rows, wanted = np.vstack([payoffs, mean_returns(edges)]) / errors[:, None], np.append(prices, 1) / errors
    identity, logs = np.eye(basis.shape[1]), np.log(found.mass[0])

    def misfit(tilt: Array, penalty: Array) -> Array:
        return np.append(rows @ softmax(logs + basis @ tilt) - wanted, penalty @ tilt)

    def slopes(tilt: Array, penalty: Array) -> Array:
        mass = softmax(logs + basis @ tilt)
        return np.vstack([rows @ (mass[:, None] * (basis - mass @ basis)), penalty])

    tilt, best, needed = np.zeros(len(identity)), None, _ENOUGH
    for stiffness in _STIFFNESSES:
        penalty = stiffness * np.vstack([np.diff(identity, 2, axis=0), _PULL * identity])
        tilt = least_squares(misfit, tilt, slopes, args=(penalty,), ftol=1e-4, max_nfev=100).x
        bent = Distributions.valid(edges, softmax(logs + basis @ tilt))
        if (share := _inside(bent, moneyness, prices, half_spreads)) >= needed:
            best, needed = bent, share + _WORTH_A_BEND
        if needed > 1:
            break
    return best

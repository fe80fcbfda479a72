"""The physical density (3.3) as a readable PyTensor graph, which integrates over every cell of the distributions."""

from typing import Any

import pytensor
import pytensor.tensor as pt

from bayesrisk.families.options import spline, utility
from bayesrisk.families.options.own import OwnWeighting, physical
from bayesrisk.families.options.split import Split, atoms
from bayesrisk.families.options.weighting import Weighting


def log_densities(theta: Any, returns: Any, edges: Any, heights: Any, order: int, weighting: Weighting) -> Any:
    """log c + log q(R) - log u'(R) + log g(U), for each expiry."""
    x, low, high = pt.log(returns), edges[:, :-1], edges[:, 1:]

    def log_inverse_utility(points: Any) -> Any:
        return sum(theta[n] * utility.powers(points, order, pt)[n] for n in range(order))

    def integral(start: Any, end: Any) -> Any:
        points, weights = atoms(start, end, heights, pt)
        return (weights * pt.exp(log_inverse_utility(points))).sum(axis=1)

    cut = pt.clip(x[:, None], low, high)
    below, above = integral(low, cut), integral(cut, high)
    log_q = pt.log((heights * ((low <= x[:, None]) & (x[:, None] < high))).sum(axis=1)) - x
    return log_q + log_inverse_utility(x) - pt.log(below + above) + _log_g(theta[order:], below, above, weighting)


def from_split(theta: Any, split: Split, order: int, weighting: Weighting) -> Any:
    """The same from the few nodes that the kernel uses in place of all cells, which is far faster."""
    masses = split.weights * pt.exp(sum(theta[n] * split.powers[n] for n in range(order)))
    below, above = masses[: masses.shape[0] // 2].sum(axis=0), masses[masses.shape[0] // 2 :].sum(axis=0)
    own = sum(theta[n] * split.own[n] for n in range(order))
    return split.log_q + own - pt.log(below + above) + _log_g(theta[order:], below, above, weighting)


def _log_g(parameters: Any, below: Any, above: Any, weighting: Weighting) -> Any:
    y = pt.log(below / above)
    if isinstance(weighting, OwnWeighting):
        return physical(weighting.function, y, [parameters[n] for n in range(len(weighting.names))])[1]
    return _LOG_G[weighting.name](parameters, y, weighting.knots)


def _linear(parameters: Any, y: Any, knots: int) -> Any:
    return 0.0


def _tversky_kahneman(parameters: Any, y: Any, knots: int) -> Any:
    """Z has no inverse in closed form. Bisection finds it, and one step of Newton's gives it its derivatives."""
    delta, goal = parameters[0], pt.softplus(y)

    def excess(s: Any, delta: Any, goal: Any) -> Any:
        """-log(1 - Z) at physical log odds s, less its value at the PIT."""
        return pt.softplus(delta * s) / delta - (1 - delta) * pt.softplus(s) - goal

    def rise(s: Any) -> Any:
        return pt.sigmoid(delta * s) - (1 - delta) * pt.sigmoid(s)

    def halve(step: Any, s: Any, delta: Any, goal: Any) -> Any:
        return s - step * pt.sign(excess(s, delta, goal))

    constants = [pytensor.gradient.disconnected_grad(value) for value in (delta, goal)]
    steps = 128 * 0.5 ** pt.arange(60, dtype="float64")
    path = pytensor.scan(halve, [steps], [pt.zeros_like(constants[1])], constants, return_updates=False)
    root = pytensor.gradient.disconnected_grad(path[-1])
    s = root - excess(root, delta, goal) / rise(root)
    return _log_odds_slope(s) + goal - pt.log(rise(s))


def _prelec(parameters: Any, y: Any, knots: int) -> Any:
    alpha, beta, height = parameters[0], parameters[1], pt.softplus(y)
    hazard = height ** (1 / alpha) / beta
    return pt.log(hazard / (alpha * height)) - hazard + height


def _spline(parameters: Any, y: Any, knots: int) -> Any:
    h, rise = ((part * parameters[1:]).sum(axis=1) for part in spline.basis(y, knots, pt))
    return _log_odds_slope(parameters[0] + h) - _log_odds_slope(y) + pt.log(rise)


def _log_odds_slope(odds: Any) -> Any:
    """log p (1 - p)."""
    return odds - 2 * pt.softplus(odds)


_LOG_G = {"linear": _linear, "tversky_kahneman": _tversky_kahneman, "prelec": _prelec, "nonparametric": _spline}

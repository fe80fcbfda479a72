"""One chain, from its quotes to its distribution."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import median_filter
from scipy.special import ndtr

from bayesrisk.arrays import Array
from bayesrisk.families.options.data.quotes import arbitrage, black, refinement, smile, smoothing
from bayesrisk.families.options.data.quotes.parity import forward_and_discount
from bayesrisk.families.options.distributions import EDGES, Distributions, cell_payoffs

STATUSES = ("used", "in_the_money", "missing", "crossed", "zero_bid", "arbitrage")
"""What became of a quote. One in the money serves parity alone, if its strike has a quote that is out of it."""
USED, IN_THE_MONEY, MISSING, CROSSED, ZERO_BID, ARBITRAGE = range(len(STATUSES))

LEAST_STRIKES = {"auto": 5, "smile": 5, "local_cubic": 7}
_MANY_STRIKES, _MOST_UNCOVERED = 8, 0.08
_FAR, _LEAST_REACH = 4.0, 0.25  # in standard deviations, and in log returns
_BEYOND_QUOTES = 1.6  # how far a grid is widened, in log strikes, if that of the usual size fails


class LeftOut(Exception):
    """The chain gives no distribution. The text says why, and follows 'Left out, '."""


@dataclass(frozen=True)
class Chain:
    """Distinct contracts, in order of strike. The bid and the ask are NaN where there is only a price."""

    strike: Array
    is_call: Array
    price: Array
    bid: Array
    ask: Array

    def pairs(self) -> tuple[Array, Array]:
        """The positions of the call and of the put, at each strike that has both."""
        calls, puts = np.flatnonzero(self.is_call), np.flatnonzero(~self.is_call)
        _, call, put = np.intersect1d(self.strike[calls], self.strike[puts], return_indices=True)
        return calls[call], puts[put]

    def parity(self, forward: float, discount: float) -> tuple[float, float]:
        """The forward and the discount factor, where they are not given."""
        calls, puts = self.pairs()
        return forward_and_discount(self.strike[calls], self.price[calls] - self.price[puts], forward, discount)

    def shifted(self, change: Array) -> "Chain":
        """The chain with this added to each price, bid and ask."""
        return replace(self, price=self.price + change, bid=self.bid + change, ask=self.ask + change)


@dataclass(frozen=True)
class Fitted:
    distribution: Distributions
    method: str
    status: Array
    price: Array
    """The price of each contract under the distribution."""


def screen(price: Array, bid: Array, ask: Array) -> Array:
    """The status of quotes that can be judged alone."""
    return np.select([np.isnan(price), bid > ask, (bid <= 0) | (price <= 0)], [MISSING, CROSSED, ZERO_BID], USED)


def fit(chain: Chain, forward: float, discount: float, method: str) -> Fitted:
    unit, moneyness = forward * discount, chain.strike / forward
    floor = np.where(chain.is_call, 1 - moneyness, moneyness - 1).clip(min=0)
    value = chain.price / unit - floor  # that of the out-of-the-money option
    is_out = chain.is_call == (moneyness >= 1)
    status = np.where((value <= 0) | (value >= np.minimum(moneyness, 1)), ARBITRAGE, USED)
    if _has_both_sides(moneyness[is_out & (status == USED)]):  # else parity turns the one type into the other
        status[~is_out] = IN_THE_MONEY
    else:
        status[~is_out & np.isin(moneyness, moneyness[is_out & (status == USED)])] = IN_THE_MONEY

    used = _enough(status, moneyness, method)
    noise = _noise(value[used], (chain.ask - chain.bid)[used] / unit, chain.price.min() / unit)
    wrong = arbitrage.violations(moneyness[used], value[used], np.maximum(noise, median_filter(noise, 5)))
    status[used[wrong]] = ARBITRAGE
    used, noise = _enough(status, moneyness, method), noise[~wrong]
    strikes, prices = moneyness[used], value[used]

    projected = arbitrage.project(strikes, prices, noise)
    sds = black.implied_sd(strikes, projected)
    scale = float(np.median(sds[np.argsort(np.abs(np.log(strikes)))[:3]]))
    method = "smile" if method == "smile" or (method == "auto" and _are_few(strikes, sds)) else "local_cubic"

    def smoothed(edges: Array) -> Distributions:
        if method == "smile":
            mass = smile.masses(strikes, projected, noise, scale, edges)
        else:
            mass = smoothing.masses(strikes, prices, projected, noise, scale, edges)
        if not np.isfinite(mass).all():
            raise LeftOut("since no distribution fits their quotes")
        return Distributions.valid(edges, _drawn_in(mass, edges, strikes, scale))

    found, has_spreads = smoothed(scale * EDGES), (chain.ask[used] > chain.bid[used]).all()
    if method == "local_cubic" and has_spreads and not refinement.reprices(found, strikes, prices, noise):
        wide = max(scale, *(_BEYOND_QUOTES * np.log(strikes[[0, -1]]) / EDGES[[0, -1]]))
        found = refinement.refined(smoothed(wide * EDGES) if wide > scale else found, strikes, prices, noise) or found
    return Fitted(found, method, status, unit * (cell_payoffs(found.edges[0], moneyness) @ found.mass[0] + floor))


def _drawn_in(mass: Array, edges: Array, moneyness: Array, scale: float) -> Array:
    """Tails far beyond all quotes keep their probability but are shortened, since 1 / u' could blow them up."""
    x, ends, widths = (edges[1:] + edges[:-1]) / 2, np.log(moneyness[[0, -1]]), np.diff(edges)
    beyond = x - x.clip(min(ends[0] - scale, -_FAR * scale), max(ends[1] + scale, _FAR * scale))
    stretch = (beyond / max(_FAR * scale, _LEAST_REACH)) ** 2
    return np.interp(x + beyond * stretch, x, mass / widths, 0, 0) * (1 + 3 * stretch) * widths


def _are_few(moneyness: Array, sds: Array) -> bool:
    """In number, or in one tail, where a flexible model would extrapolate wildly."""
    uncovered = ndtr(-np.abs(np.log(moneyness) / sds))[[0, -1]]
    return len(moneyness) < _MANY_STRIKES or bool(uncovered.max() > _MOST_UNCOVERED)


def _has_both_sides(moneyness: Array) -> bool:
    return bool((moneyness < 1).any() and (moneyness >= 1).any())


def _enough(status: Array, moneyness: Array, method: str) -> Array:
    used = np.flatnonzero(status == USED)
    if len(used) < LEAST_STRIKES[method]:
        raise LeftOut(too_few(method))
    if not _has_both_sides(moneyness[used]):
        raise LeftOut("with usable quotes on only one side of the forward")
    return used


def too_few(method: str) -> str:
    return f"with usable quotes at fewer than {LEAST_STRIKES[method]} strikes"


def _noise(values: Array, spreads: Array, least_price: float) -> Array:
    """How far each price may be off: half its spread, or without one about a tick and 2% of a price at the money.

    Neighbours lend their prices, so that a wrong one cannot vouch for itself.
    """
    typical = median_filter(values, 3, mode="nearest")
    tick = min(least_price, 0.01 * typical.max())
    if np.isnan(spreads).any() or not spreads.any():
        return tick / 2 + 0.02 * np.sqrt(typical * typical.max())
    return np.where(spreads > 0, spreads, np.median(spreads[spreads > 0])) / 2

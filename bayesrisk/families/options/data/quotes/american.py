"""Put-call parity for American options, fitted to many chains at once.

With the premiums e of early exercise, the forward F and the discount factor D = exp(-rate),

    C - P = D (F - K) + e_call(K) - e_put(K).

The premiums bend that line and steepen it. They depend on the rate, on the dividends, and on each strike's volatility,
which its out-of-the-money quote gives. So F, the rate and the dividends follow from the quotes alone, with no spot.
"""

from dataclasses import dataclass, fields

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.options.data.quotes import black, lattice
from bayesrisk.families.options.data.quotes.chain import Chain

LOG_FORWARD, RATE, PAYOUT = range(3)
LEAST_RATE = -0.01  # the lowest annual interest rate that a fit may have
_MOST_STRIKES = 40
_ITERATIONS, _STEP, _SETTLED = 20, 2e-5, 2e-6
_DEGREES = 4.0  # degrees of freedom of the Student's t errors in parity, so that a stale quote has little weight
_FINEST = 1e-5  # errors in parity below this share of the forward are rounding
_FAR = 3e-3  # errors above this show a poor start; their weight is then raised, so that the prior does not dominate
_USUAL_RATE = 0.05  # the prior sd of the annual rate and dividend yield, which decides where the quotes do not
_MOST = 0.7  # the bound on the rate and the dividends over an option's life
_STARTS = ([0.0, 0.02, 0.01], [0.0, 0.15, 0.01])  # annual terms; the second start finds high interest rates
_TWELFTH = lattice.STEPS // 12
_LUMP_TRIALS = [(_TWELFTH * n + 1, 0.04) for n in range(1, 13)] + [(_TWELFTH * n + 1, 0.0) for n in range(10, 13)]
"""Starts for a discrete dividend: its step in the tree, and an annual rate. A late one can have two optima."""
_LUMP_GAIN = 10.0  # how much a discrete dividend must lower the deviance to replace a continuous yield
_SLIGHT_BEND = 0.003  # a smaller bend than this share of the price at the money is ignored


@dataclass(frozen=True)
class Pairs:
    """The strikes that have both a call and a put, by (chain, strike). Short rows are padded with a weight of 0."""

    strike: Array
    call: Array
    put: Array
    weight: Array
    """One over the width of the two spreads, relative to the chain's median."""
    years: Array
    forward: Array
    """A first guess of each chain's forward. Strikes and prices are divided by it."""

    @classmethod
    def of(cls, chains: list[Chain], forwards: Array, years: Array) -> "Pairs":
        table = np.zeros((4, len(chains), _MOST_STRIKES))
        table[:3] = np.array([1.0, 0.02, 0.02])[:, None, None]
        for n, chain in enumerate(chains):
            calls, puts = (rows[_evenly(len(rows))] for rows in chain.pairs())
            spreads = np.hypot(*((chain.ask - chain.bid)[rows] for rows in (calls, puts)))
            table[:3, n, : len(calls)] = np.array([chain.strike[calls], chain.price[calls], chain.price[puts]])
            table[:3, n, : len(calls)] /= forwards[n]
            table[3, n, : len(calls)] = _weights(spreads)
        strike, call, put, weight = table[:, :, : (table[3] > 0).sum(axis=1).max(initial=1)]
        return cls(strike, call, put, weight, years, forwards)

    def take(self, rows: Array) -> "Pairs":
        return Pairs(*(getattr(self, field.name)[rows] for field in fields(self)))

    @property
    def sizes(self) -> Array:
        return (self.weight > 0).sum(axis=1)


@dataclass(frozen=True)
class Parity:
    """Put-call parity as fitted to each chain."""

    terms: Array
    """The log forward over its first guess, the rate and the payout, by (chain, term)."""
    ex_step: Array
    """The tree's first step after a discrete dividend, or ``lattice.STEADY_YIELD``."""
    errors: Array
    """The weighted errors in parity, by (chain, strike)."""
    deviance: Array
    """Minus twice the log of the likelihood times the prior."""

    def take(self, rows: Array) -> "Parity":
        return Parity(*(getattr(self, field.name)[rows] for field in fields(self)))

    def improved(self, rows: Array, other: "Parity", margin: float = 0.0) -> "Parity":
        """This fit, replaced in ``rows`` by ``other`` wherever that lowers the deviance by more than ``margin``."""
        found, better = self.take(np.arange(len(self.terms))), other.deviance < self.deviance[rows] - margin
        for field in fields(self):
            getattr(found, field.name)[rows[better]] = getattr(other, field.name)[better]
        return found


def european(pairs: Pairs) -> Parity:
    """Fit European parity, C - P = D (F - K), with an annual rate of at least ``LEAST_RATE``."""
    terms = np.zeros((len(pairs.years), 3))
    return _fit(pairs, terms, np.zeros(terms.shape, bool) | [False, False, True], None)


def american(pairs: Pairs, given: Array) -> Parity:
    """Fit American parity. ``given`` holds the terms that are known, and NaN for the others.

    Dividends are a continuous yield. Where the errors still show a bend, one discrete dividend is tried too, at the
    time that fits best.
    """
    fixed, yields = ~np.isnan(given), np.full(len(given), lattice.STEADY_YIELD)
    low, high = (_fit(pairs, np.where(fixed, given, np.outer(pairs.years, start)), fixed, yields) for start in _STARTS)
    steady = low.improved(np.arange(len(given)), high)
    gain, bend = room_to_bend(pairs, steady, 5)
    at_the_money = np.minimum(pairs.call, pairs.put).max(axis=1, where=pairs.weight > 0, initial=0)
    rows = np.flatnonzero((gain > _LUMP_GAIN / 2) & (bend > _SLIGHT_BEND * at_the_money))
    return steady.improved(rows, _with_lump(pairs.take(rows), given[rows]), _LUMP_GAIN) if len(rows) else steady


def room_to_bend(pairs: Pairs, fit: Parity, degree: int) -> tuple[Array, Array]:
    """Fit a polynomial in the strike to each chain's errors. Returns the fall in deviance, and the curve's RMS."""
    sizes = pairs.sizes
    x = (pairs.strike - 1) / np.abs(pairs.strike - 1).max(axis=1, keepdims=True).clip(min=1e-9)
    powers = pairs.weight[:, :, None] * x[:, :, None] ** np.arange(degree + 1)
    curve = (powers @ (np.linalg.pinv(powers) @ fit.errors[:, :, None]))[:, :, 0]
    gain = _deviance(fit.errors, sizes) - _deviance(fit.errors - curve, sizes)
    return gain * (1 - (degree + 1) / sizes).clip(min=0), np.sqrt((curve**2).sum(axis=1) / sizes)


def _with_lump(pairs: Pairs, given: Array) -> Parity:
    """Fit American parity with one discrete dividend: scan its date, and then try the steps beside the best."""
    fixed, rows = ~np.isnan(given), np.arange(len(given))

    def trial(ex_step: int, rate: float) -> Parity:
        start = np.where(fixed, given, np.outer(pairs.years, [0.0, rate, 0.0]) + np.array([0.0, 0.0, 0.008]))
        return _fit(pairs, start, fixed, np.full(len(rows), ex_step), _ITERATIONS // 4)

    best = trial(*_LUMP_TRIALS[0])
    for each in _LUMP_TRIALS[1:]:
        best = best.improved(rows, trial(*each))
    for move in (0, 2, -2, 1, -1):
        best = best.improved(rows, _fit(pairs, best.terms, fixed, (best.ex_step + move).clip(1, lattice.STEPS + 1)))
    return best


def premiums(chain: Chain, forward: float, rate: float, payout: float, ex_step: float) -> Array:
    """The premium of each contract. One that is in the money takes the volatility of those that are out of it."""
    moneyness, price, sign = chain.strike / forward, chain.price / forward, np.where(chain.is_call, 1.0, -1.0)
    out = chain.is_call == (moneyness >= 1)
    found = np.zeros(len(price))
    for _ in range(3 if out.any() else 0):
        sds = black.implied_sd(moneyness[out], (price - found)[out] * np.exp(rate))
        found = _on_tree(sign, moneyness, np.interp(moneyness, moneyness[out], sds), rate, payout, ex_step)
    return found * forward


def _evenly(size: int) -> Array:
    return np.linspace(0, size - 1, min(size, _MOST_STRIKES)).round().astype(int)


def _weights(spreads: Array) -> Array:
    """One over each spread, relative to the median and at most 3. Without spreads, all weights are 1."""
    if not (spreads > 0).any() or np.isnan(spreads).any():
        return np.ones(len(spreads))
    usual = np.median(spreads[spreads > 0])
    return usual / spreads.clip(min=usual / 3)


def _on_tree(*arguments: Array | float) -> Array:
    arrays = np.broadcast_arrays(*arguments)
    return lattice.premiums(*(np.array(each, dtype=float).ravel() for each in arrays)).reshape(arrays[0].shape)


def _errors(pairs: Pairs, terms: Array, sds: Array, ex_step: Array | None) -> tuple[Array, Array]:
    """The weighted errors in parity, and the premium of each strike's out-of-the-money option."""
    forward, rate, payout = np.exp(terms[:, [LOG_FORWARD]]), terms[:, [RATE]], terms[:, [PAYOUT]]
    of_call = of_put = np.zeros_like(sds)
    if ex_step is not None:
        signs = np.array([1.0, -1.0])[:, None, None]
        of_call, of_put = forward * _on_tree(signs, pairs.strike / forward, sds, rate, payout, ex_step[:, None])
    errors = pairs.call - of_call - pairs.put + of_put - np.exp(-rate) * (forward - pairs.strike)
    return pairs.weight * errors, np.where(pairs.strike >= forward, of_call, of_put)


def _volatilities(pairs: Pairs, terms: Array, premium: Array) -> Array:
    """Each strike's implied volatility over the option's life, from its out-of-the-money quote less the premium."""
    forward = np.exp(terms[:, [LOG_FORWARD]])
    values = (np.where(pairs.strike >= forward, pairs.call, pairs.put) - premium) * np.exp(terms[:, [RATE]]) / forward
    return black.implied_sd((pairs.strike / forward).ravel(), values.ravel(), 14).reshape(values.shape)


def _scale(errors: Array, sizes: Array) -> Array:
    """The maximum-likelihood scale of Student's t for each row's errors, by EM."""
    squares = errors**2
    variance = squares.sum(axis=1) / sizes + _FINEST**2
    for _ in range(8):
        variance = ((_DEGREES + 1) * squares / (_DEGREES + squares / variance[:, None])).sum(axis=1) / sizes
        variance += _FINEST**2
    return np.sqrt(variance)


def _deviance(errors: Array, sizes: Array) -> Array:
    scale = _scale(errors, sizes)
    return 2 * sizes * np.log(scale) + (_DEGREES + 1) * np.log1p((errors / scale[:, None]) ** 2 / _DEGREES).sum(axis=1)


def _fit(pairs: Pairs, start: Array, fixed: Array, ex_step: Array | None, iterations: int = _ITERATIONS) -> Parity:
    """Fit parity by bounded Gauss-Newton steps, with Student's t errors. Without ``ex_step`` there is no premium."""
    terms, premium, errors = start.copy(), np.zeros_like(pairs.strike), np.zeros_like(pairs.strike)
    lower = np.outer(pairs.years, [0.0, LEAST_RATE, 0.0]) - [_MOST, 0.0, 0.0]
    spans = np.column_stack([np.full(len(terms), np.inf), pairs.years, pairs.years.clip(min=0.25)])
    precision = (_USUAL_RATE * spans) ** -2.0  # even a short option may meet a quarter's dividend
    rows = np.arange(len(terms))
    for iteration in range(iterations):
        some, now, when = pairs.take(rows), terms[rows], None if ex_step is None else ex_step[rows]
        sds = premium[rows] if when is None else _volatilities(some, now, premium[rows])
        misses, premium[rows] = _errors(some, now, sds, when)
        errors[rows] = misses
        if iteration == iterations - 1:
            break
        slopes = np.stack([_errors(some, now + _STEP * e, sds, when)[0] - misses for e in np.eye(3)], 2) / _STEP
        variance = _scale(misses, some.sizes)[:, None] ** 2
        weights = (_DEGREES + 1) / (_DEGREES * variance + misses**2) * (variance / _FAR**2).clip(min=1)
        gradient = np.einsum("cs,cs,cst->ct", weights, misses, slopes) + precision[rows] * now
        curvature = np.einsum("cs,cst,csu->ctu", weights, slopes, slopes) + (precision[rows, None] + 1) * np.eye(3)
        step = _bounded_step(gradient, curvature, lower[rows] - now, fixed[rows])
        step *= 1.0 if iteration < _ITERATIONS // 2 else 0.5  # the tree's kinks can make full steps alternate
        moving = (np.abs(step).max(axis=1) > _SETTLED + 0.03 * np.sqrt(variance[:, 0])) | (iteration == 0)
        terms[rows[moving]] = (now + step).clip(max=_MOST)[moving]
        if not len(rows := rows[moving]):
            break
    deviance = _deviance(errors, pairs.sizes) + (precision * terms**2).sum(axis=1)
    return Parity(terms, np.zeros(len(terms)) if ex_step is None else ex_step, errors, deviance)


def _bounded_step(gradient: Array, curvature: Array, least: Array, fixed: Array) -> Array:
    """Newton's step, in which a term that would pass its lower bound stops there, and the others allow for that."""
    held, step = fixed, np.zeros_like(gradient)
    for _ in range(3):
        system = np.where(held[:, :, None], np.eye(3), curvature)
        step = np.linalg.solve(system, np.where(held, np.where(fixed, 0.0, least), -gradient)[:, :, None])[:, :, 0]
        held = held | (step < least)
    return step

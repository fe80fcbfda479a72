"""The paper's simulated market (Section 4.1): returns, risk-neutral densities, and quotes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from bayesrisk.arguments import refusing_unknown_keys
from bayesrisk.arrays import Array, Point, as_draws
from bayesrisk.errors import InputError, listing
from bayesrisk.families.options.distributions import cell_payoffs, mean_returns
from bayesrisk.families.options.keys import MOST_EXPIRIES, MarketKeys, ParametricName, SimulationKeys
from bayesrisk.families.options.market.dynamics import DYNAMICS, LOG_RETURNS, densities, path
from bayesrisk.families.options.weightings import PARAMETRIC

_PAPERS = {"tversky_kahneman": {"delta": 0.75}, "prelec": {"alpha": 0.9, "beta": 1.1}}
_CALENDARS = {"monthly": (12, "WOM-3FRI", 28), "weekly": (52, "W-FRI", 7)}  # a year's periods, expiries, days ahead
_BURN_IN = 20  # years
_TRUNCATION = 1e-4  # of the physical CDF, within the pricing kernel
_LEVEL, _RATE, _TICK = 1000.0, 0.03, 0.01
_QUOTED, _TABULATED = 5e-4, 1e-9  # the probability beyond the outermost strike, and beyond a density's grid


@dataclass(frozen=True)
class SimulatedOptions:
    """Tables that ``OptionImplied`` reads without keys. The underlying stands at 1000 on every quote date."""

    quotes: pd.DataFrame
    """Calls and puts side by side."""
    densities: pd.DataFrame
    """The exact risk-neutral densities of the level at expiry, to use instead of the quotes."""
    settlement: pd.DataFrame


@refusing_unknown_keys
def simulate_options(
    size: int = 300,
    *,
    dynamics: Literal["two_factor", "one_factor"] = "two_factor",
    frequency: Literal["monthly", "weekly"] = "monthly",
    gamma: float = 2.0,
    weighting: ParametricName = "tversky_kahneman",
    parameters: Mapping[str, float] | None = None,
    strikes: int = 40,
    spread: float = 0.0,
    seed: int = 0,
) -> SimulatedOptions:
    """A history of option prices that a rank-dependent investor sets, as in Boswijk et al.'s Monte Carlo study.

    Args:
        size: The number of expiries.
        dynamics: Their model (4.1), or (C.1).
        frequency: Of the expiries, each of which is quoted one period ahead.
        gamma: Relative risk aversion.
        weighting: The weighting function.
        parameters: Its own. By default the paper's: ``delta`` 0.75, or ``alpha`` 0.9 and ``beta`` 1.1.
        strikes: For each expiry.
        spread: With 0, quotes are exact prices. Otherwise they are bids and asks in cents, this share of the
            out-of-the-money price apart and a cent at least, and placed at random around the exact price.
        seed: One seed gives the same returns under all preferences.
    """
    keys = SimulationKeys.check(locals())
    rng = np.random.default_rng(keys.seed)
    history = History.draw(keys, preferences(keys, keys.parameters), size, rng)
    discount = np.exp(-_RATE * _CALENDARS[frequency][2] / 365)
    quotes = history.table([_quotes(row, discount, keys, rng) for row in history.mass])
    return SimulatedOptions(quotes, history.densities(), history.settlement())


def preferences(keys: MarketKeys, parameters: Mapping[str, Any] | None) -> Point:
    """Gamma, and the weighting function's own parameters, which by default are the paper's."""
    weighting = PARAMETRIC[keys.weighting]
    given = _PAPERS.get(keys.weighting, {}) if parameters is None else parameters
    if set(given) != set(weighting.names) or not all(
        type(v) in (int, float) and np.isfinite(v) for v in given.values()
    ):
        wanted = listing(weighting.names) or "none"
        raise InputError(f"'parameters' is {parameters!r}. For {keys.weighting}, give {wanted}.")
    point = {name: np.array(value, dtype=float) for name, value in {"gamma": keys.gamma, **given}.items()}
    weighting.check(point)
    return point


@dataclass(frozen=True)
class History:
    """For each expiry: its dates, the risk-neutral mass at each of ``LOG_RETURNS``, and the log return."""

    dates: pd.DataFrame
    mass: Array
    returns: Array

    @classmethod
    def draw(cls, keys: MarketKeys, point: Point, size: int, rng: np.random.Generator) -> "History":
        if size > MOST_EXPIRIES:
            raise InputError(f"A market of {size} expiries is too long. Simulate {MOST_EXPIRIES} at most.")
        (periods, schedule, ahead), factors = _CALENDARS[keys.frequency], DYNAMICS[keys.dynamics]
        states, returns = (
            part[-size:] for part in path(factors, factors.mean, 1 / periods, _BURN_IN * periods + size, rng)
        )
        physical = densities(factors, states, 1 / periods)
        rows, cells = np.nonzero(physical)
        cdf = ((np.cumsum(physical, axis=1) - physical / 2) / physical.sum(axis=1)[:, None])[rows, cells]
        cdf = cdf.clip(_TRUNCATION, 1 - _TRUNCATION)
        below, above = (PARAMETRIC[keys.weighting].cumulative(as_draws(point), cdf + step)[0] for step in (-1e-7, 1e-7))
        mass = physical * np.exp(-keys.gamma * LOG_RETURNS)
        mass[rows, cells] *= above - below  # (4.3)
        expiries = pd.date_range("2000-01-01", periods=size, freq=schedule, unit="s")
        dates = pd.DataFrame({"date": expiries - pd.Timedelta(days=ahead), "expiry": expiries})
        return cls(dates, mass / mass.sum(axis=1, keepdims=True), returns)

    def table(self, parts: list[dict[str, Array]]) -> pd.DataFrame:
        """From the columns of each expiry."""
        columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        sizes = [len(next(iter(part.values()))) for part in parts]
        return self.dates.loc[self.dates.index.repeat(sizes)].reset_index(drop=True).assign(**columns)

    def densities(self) -> pd.DataFrame:
        return self.table([_density(row) for row in self.mass])

    def settlement(self) -> pd.DataFrame:
        return self.dates[["expiry"]].assign(level=_LEVEL * np.exp(self.returns))


def _span(mass: Array, beyond: float) -> slice:
    return slice(*np.searchsorted(np.cumsum(mass), [beyond, 1 - beyond]))


def _density(mass: Array) -> dict[str, Array]:
    span = _span(mass, _TABULATED)
    levels = _LEVEL * np.exp(LOG_RETURNS[span])
    return {"grid": levels, "density": mass[span] / (levels * (LOG_RETURNS[1] - LOG_RETURNS[0]))}


def _quotes(mass: Array, discount: float, keys: SimulationKeys, rng: np.random.Generator) -> dict[str, Array]:
    """Strikes are closer together near the money."""
    span, step = _span(mass, _TABULATED), LOG_RETURNS[1] - LOG_RETURNS[0]
    edges = LOG_RETURNS[span.start : span.stop + 1] - step / 2
    mean = mass[span] @ mean_returns(edges)
    ends, sd = LOG_RETURNS[_span(mass, _QUOTED)][[0, -1]], np.ptp(LOG_RETURNS[_span(mass, 0.16)]) / 2
    low, high = np.arcsinh((ends - np.log(mean)) / (2 * sd))
    places = np.log(mean) + 2 * sd * np.sinh(np.linspace(low, high, keys.strikes))
    strikes, forward = np.unique((_LEVEL * np.exp(places)).round(1)), _LEVEL * mean
    outside = discount * forward * cell_payoffs(edges - np.log(mean), strikes / forward) @ mass[span]
    columns, width = {"strike": strikes}, np.maximum(keys.spread * outside, _TICK)
    for side, sign in (("call", 1), ("put", -1)):
        price = outside + discount * (sign * (forward - strikes)).clip(min=0)
        if keys.spread:
            bid = price - width * rng.uniform(0.25, 0.75, len(strikes))
            columns[f"{side}_bid"] = (np.floor(bid / _TICK) * _TICK).clip(min=0).round(2)
            columns[f"{side}_ask"] = (np.ceil((bid + width) / _TICK) * _TICK).round(2)
        else:
            columns[f"{side}_price"] = price
    return columns
